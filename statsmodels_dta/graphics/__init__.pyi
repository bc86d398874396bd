"""The public figures. ``__init__.py`` reads this list."""

from .bias import plot_bias as plot_bias
from .clinical import plot_fagan as plot_fagan
from .clinical import plot_outcomes as plot_outcomes
from .clinical import plot_predictive_values as plot_predictive_values
from .decisions import plot_net_benefit as plot_net_benefit
from .decisions import plot_selection as plot_selection
from .diagnostics import plot_funnel as plot_funnel
from .diagnostics import plot_influence as plot_influence
from .diagnostics import plot_qq as plot_qq
from .forest import plot_forest as plot_forest
from .likelihood_ratios import plot_likelihood_ratios as plot_likelihood_ratios
from .network import plot_comparisons as plot_comparisons
from .network import plot_network as plot_network
from .quadas import plot_quadas as plot_quadas
from .quadas import plot_quadas_summary as plot_quadas_summary
from .regions import plot_regions as plot_regions
from .roc import plot_sroc as plot_sroc
from .subgroups import plot_subgroups as plot_subgroups
from .threshold_plots import plot_distributions as plot_distributions
from .threshold_plots import plot_thresholds as plot_thresholds
from .trend import plot_covariate as plot_covariate
