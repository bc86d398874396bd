"""The covariance for few studies."""

import numpy as np

from .._typing import Array
from .fit import Fit


def inflate(fit: Fit) -> Array:
    """Multiply the variances of each margin's coefficients by ``m / (m - p)``."""
    problem = fit.problem
    counts = np.array([problem.studies.count(margin) for margin in problem.margins])
    factor = np.ones(len(fit.params))
    factor[: problem.n_coef] = (counts / problem.margin_df)[problem.margin_of[: problem.n_coef]]
    return fit.cov * np.sqrt(np.outer(factor, factor))
