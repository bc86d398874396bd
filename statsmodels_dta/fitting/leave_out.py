"""Refit a likelihood without each study in turn.

A study is left out by giving it a weight of zero, so that the optimiser can do many refits at once.
The *working* parameters are those in which the likelihood is maximised.
"""

import numpy as np

from .._typing import Array
from ..likelihoods.base import Likelihood
from ..system.workers import run_tasks
from .bootstrap import batch_size
from .search import search

#: With more studies than this, a refit stays near the whole fit and needs few other starts.
_MANY = 30


def _search_without(likelihood: Likelihood, start: Array, studies: Array) -> Array:
    """Return a row of working parameters without each of ``studies``; NaN where none is found."""
    weights = np.ones((len(studies), likelihood.n_studies))
    weights[np.arange(len(studies)), studies] = 0.0
    solution = search(likelihood, weights, start, quick=likelihood.n_studies > _MANY)
    # A search on coarse quadrature may stall beside its maximum, which is near enough.
    is_found = ~solution.flat if likelihood.is_coarse_copy else solution.converged
    return np.where(is_found[:, None], solution.x, np.nan)


def maxima_without(
    likelihood: Likelihood, start: Array, studies: Array, n_jobs: int | None, progress: bool | None
) -> Array:
    """Return a row of working parameters without each of ``studies``; NaN if there is no maximum.

    ``studies`` has their numbers. Each search begins at ``start``, and ``n_jobs`` workers share
    them.
    """
    size = batch_size(likelihood)
    tasks = [(likelihood, start, studies[i : i + size]) for i in range(0, len(studies), size)]
    maxima = run_tasks(_search_without, tasks, n_jobs, progress, "Leave one out")
    return np.vstack([np.empty((0, likelihood.size)), *maxima])
