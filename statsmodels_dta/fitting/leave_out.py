"""Refit a likelihood without each study, as one batch for the optimiser."""

import numpy as np

from .._typing import Array
from ..likelihoods.base import Likelihood
from ..system.workers import run_tasks
from .bootstrap import batch_size
from .search import search

#: With more studies than this, a refit stays near the whole fit and needs few other starts.
_MANY = 30


def _search_without(likelihood: Likelihood, start: Array, studies: Array) -> Array:
    weights = np.ones((len(studies), likelihood.n_studies))
    weights[np.arange(len(studies)), studies] = 0.0
    solution = search(likelihood, weights, start, quick=likelihood.n_studies > _MANY)
    # A rough search may stall beside its maximum, which is near enough.
    is_found = ~solution.flat if likelihood.is_rough else solution.converged
    return np.where(is_found[:, None], solution.x, np.nan)


def maxima_without(
    likelihood: Likelihood, start: Array, studies: Array, n_jobs: int | None, progress: bool | None
) -> Array:
    """Return the working parameters without each of some studies; NaN where there is no maximum."""
    size = batch_size(likelihood)
    tasks = [(likelihood, start, studies[i : i + size]) for i in range(0, len(studies), size)]
    maxima = run_tasks(_search_without, tasks, n_jobs, progress, "Leave one out")
    return np.vstack([np.empty((0, likelihood.size)), *maxima])
