"""Meta-analysis of diagnostic test accuracy, as a statsmodels extension."""

from . import datasets, graphics, simulation
from ._version import __version__
from .diagnostics.funnel import deeks_test
from .errors import (
    AlteredDataWarning,
    AmbiguousDataWarning,
    ConvergenceWarning,
    DataError,
    DroppedDataWarning,
    DTAWarning,
    ExtremeMarginWarning,
    FallbackWarning,
    NotSupportedError,
    TooFewStudiesError,
    UnreliableEstimateWarning,
)
from .extraction.reader import read_studies
from .fitting.bayes.priors import Priors
from .measures.descriptive import describe
from .models import (
    HSROC,
    BivariateGLMM,
    BivariateNormal,
    CopulaBetaBinomial,
    HybridGLMM,
    LatentClassGLMM,
    MultilevelGLMM,
    MultivariateMeta,
    ThresholdGLMM,
)
from .models.shared.persistence import _restore as _restore
from .results.bayes import BayesResults
from .results.results import DTAResults
from .results.several import compare_models, regression_table
from .review.fit_subgroups import fit_subgroups
from .review.review import Review, check_table

__all__ = [
    "AlteredDataWarning",
    "AmbiguousDataWarning",
    "BayesResults",
    "BivariateGLMM",
    "BivariateNormal",
    "ConvergenceWarning",
    "CopulaBetaBinomial",
    "DTAResults",
    "DTAWarning",
    "DataError",
    "DroppedDataWarning",
    "ExtremeMarginWarning",
    "FallbackWarning",
    "HSROC",
    "HybridGLMM",
    "LatentClassGLMM",
    "MultilevelGLMM",
    "MultivariateMeta",
    "NotSupportedError",
    "Priors",
    "Review",
    "ThresholdGLMM",
    "TooFewStudiesError",
    "UnreliableEstimateWarning",
    "__version__",
    "check_table",
    "compare_models",
    "datasets",
    "deeks_test",
    "describe",
    "fit_subgroups",
    "graphics",
    "read_studies",
    "regression_table",
    "simulation",
]
