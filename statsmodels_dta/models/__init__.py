"""One module or sub-package per model: its options, checks, likelihood and description.

Importing a model registers it.
"""

from .bivariate import BivariateGLMM
from .copula import CopulaBetaBinomial
from .hsroc import HSROC
from .hybrid import HybridGLMM
from .latent import LatentClassGLMM
from .multilevel import MultilevelGLMM
from .multivariate import MultivariateMeta
from .normal import BivariateNormal
from .threshold import ThresholdGLMM

__all__ = [
    "BivariateGLMM",
    "BivariateNormal",
    "CopulaBetaBinomial",
    "HSROC",
    "HybridGLMM",
    "LatentClassGLMM",
    "MultilevelGLMM",
    "MultivariateMeta",
    "ThresholdGLMM",
]
