"""One module or sub-package per model: its options, checks, likelihood and description.

Importing a model registers it.
"""

from . import bivariate, copula, hsroc, hybrid, latent, multilevel, multivariate, normal, threshold
