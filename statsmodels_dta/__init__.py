"""Meta-analysis of diagnostic test accuracy, as a statsmodels extension."""

from . import datasets, graphics, simulation
from ._version import __version__
from .diagnostics.funnel import deeks_test
from .errors import (
    AlteredDataWarning,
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
from .files.reader import read_studies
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
from .models.persistence import _restore as _restore
from .results.results import DTAResults, compare_models
from .review.review import Review
from .review.subgroups import fit_subgroups

__all__ = [
    "AlteredDataWarning",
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
    "Review",
    "ThresholdGLMM",
    "TooFewStudiesError",
    "UnreliableEstimateWarning",
    "__version__",
    "compare_models",
    "datasets",
    "deeks_test",
    "describe",
    "fit_subgroups",
    "graphics",
    "read_studies",
    "simulation",
]
