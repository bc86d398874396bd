"""Figures. Each function takes results and returns a matplotlib ``Figure``.

Those that say so also take a list or dict of results, and overlay them.
"""

from .bias import plot_bias
from .clinical import plot_fagan, plot_outcomes, plot_predictive_values
from .decisions import plot_net_benefit, plot_selection
from .diagnostics import plot_funnel, plot_influence, plot_qq
from .forest import plot_forest
from .likelihood_ratios import plot_likelihood_ratios
from .network import plot_comparisons, plot_network
from .quadas import plot_quadas, plot_quadas_summary
from .regions import plot_regions
from .roc import plot_sroc
from .subgroups import plot_subgroups
from .threshold_plots import plot_distributions, plot_thresholds
from .trend import plot_covariate

__all__ = [
    "plot_bias",
    "plot_comparisons",
    "plot_covariate",
    "plot_distributions",
    "plot_fagan",
    "plot_forest",
    "plot_funnel",
    "plot_influence",
    "plot_likelihood_ratios",
    "plot_net_benefit",
    "plot_network",
    "plot_outcomes",
    "plot_predictive_values",
    "plot_qq",
    "plot_quadas",
    "plot_quadas_summary",
    "plot_regions",
    "plot_selection",
    "plot_sroc",
    "plot_subgroups",
    "plot_thresholds",
]
