"""Meta-analysis of diagnostic test accuracy, as a statsmodels extension."""

from typing import Any

from . import datasets, graphics, simulation
from ._version import __version__
from .data.reader import read_studies
from .errors import (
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
from .inference.descriptive import describe
from .inference.funnel import deeks_test
from .models import persistence as _persistence
from .models.bivariate import BivariateGLMM
from .models.copula import CopulaBetaBinomial
from .models.hybrid import HybridGLMM
from .models.multivariate import MultivariateMeta
from .models.normal import BivariateNormal
from .models.subgroups import fit_subgroups
from .results.results import DTAResults, compare_models

__all__ = [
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
    "HybridGLMM",
    "MultivariateMeta",
    "NotSupportedError",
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


def _restore(state: dict[str, Any]) -> Any:
    """Rebuild a saved model or fit. Saved files name this function, so it must never move."""
    classes = (BivariateGLMM, BivariateNormal, CopulaBetaBinomial, HybridGLMM, MultivariateMeta)
    return _persistence.restore(state, {model._saved_as: model for model in classes})
