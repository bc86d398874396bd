"""The covariance for few studies."""

import numpy as np

from .._typing import Array
from .fit import Fit


def inflate(fit: Fit) -> Array:
    """Multiply the variances of each margin's coefficients by ``m / (m - p)``."""
    problem = fit.problem
    counts = np.array([problem.studies.count(block) for block in problem.blocks])
    factor = np.ones(len(fit.params))
    factor[: problem.n_coef] = (counts / problem.block_df)[problem.block_of[: problem.n_coef]]
    inflated = fit.cov * np.sqrt(np.outer(factor, factor))
    if problem.composite or not problem.studies.has_counts or "prev" not in problem.margins:
        return inflated
    # A few cohort studies overfit the correlations with prevalence, and intervals for PPV then
    # cover too rarely. Leaving the covariances between margins uninflated weakens them.
    is_coef = np.arange(len(factor)) < problem.n_coef
    within = np.outer(is_coef, is_coef) & (problem.block_of[:, None] == problem.block_of)
    return np.where(within, inflated, fit.cov)
