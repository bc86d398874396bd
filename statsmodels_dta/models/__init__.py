"""One module or sub-package per model: its options, checks, likelihood and description.

Importing a model registers it.
"""

from . import (
    auc,
    bivariate,
    copula,
    hsroc,
    hybrid,
    latent,
    multilevel,
    multivariate,
    normal,
    threshold,
    univariate,
)
