"""The bootstrap over studies, within design. A resample is a set of study weights."""

from typing import Any

import numpy as np

from .._typing import Array
from ..errors import DataError, UnreliableEstimateWarning, warn
from ..likelihoods.base import Likelihood
from ..likelihoods.search import search
from ..numerics.parallel import run_tasks
from .fit import Fit

OPTIONS = ("nrep", "seed", "n_jobs", "progress")


def batch_size(likelihood: Likelihood) -> int:
    """Refits per task. It ignores the number of workers, so that results do too."""
    return max(1, min(125, 4000 // likelihood.n_studies))


def refit(likelihood: Likelihood, start: Array, weights: Array, quick: bool) -> Array:
    """Working estimates for each row of weights; NaN where the fit failed."""
    solution = search(likelihood, weights, start, quick=quick)
    return np.where(solution.converged[:, None], solution.x, np.nan)


def safe_start(fit: Fit) -> Array:
    """The estimate, unless it is on a boundary, which a refit would be slow to leave."""
    likelihood = fit.problem.likelihood
    return likelihood.start() if likelihood.at_boundary(fit.x).any() else fit.x


def _resample(
    likelihood: Likelihood, start: Array, strata: Array, seed: np.random.SeedSequence, count: int
) -> Array:
    rng = np.random.default_rng(seed)
    weights = np.zeros((count, len(strata)))
    for stratum in np.unique(strata):
        size = int((strata == stratum).sum())
        weights[:, strata == stratum] = rng.multinomial(size, np.full(size, 1 / size), count)
    return refit(likelihood, start, weights, quick=True)


def as_seed(seed: Any) -> int:
    """A whole number that reproduces the run, from anything that numpy accepts as a seed."""
    if isinstance(seed, int | np.integer):
        return int(seed)
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31 - 1))
    return int(np.random.default_rng(seed).integers(2**31))


def resample(
    fit: Fit,
    nrep: int = 1000,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> tuple[Array, dict[str, Any]]:
    """Reported estimates of the resamples that could be fitted, and a record of the run."""
    if not isinstance(nrep, int | np.integer) or nrep < 2:
        raise ValueError(f"nrep={nrep!r} must be a whole number of at least 2.")
    problem, seed = fit.problem, as_seed(seed)
    cohort = problem.studies.cohort
    strata = np.zeros(fit.n_studies) if cohort is None else cohort
    size, start = batch_size(problem.likelihood), safe_start(fit)
    counts = [min(size, nrep - done) for done in range(0, nrep, size)]
    seeds = np.random.SeedSequence(seed).spawn(len(counts))
    tasks = [(problem.likelihood, start, strata, *task) for task in zip(seeds, counts, strict=True)]
    x = np.vstack(list(run_tasks(_resample, tasks, n_jobs, progress, "Bootstrap")))
    x = x[~np.isnan(x).any(1)]
    record = {"nrep": int(nrep), "seed": seed, "failed": int(nrep) - len(x)}
    if len(x) < 2:
        raise DataError(f"{describe(record)} Use a simpler model, or cov_type='sandwich'.")
    if record["failed"] > 0.05 * nrep:
        warn(f"{describe(record)} The intervals may be too narrow.", UnreliableEstimateWarning)
    return problem.report(x), record


def describe(record: dict[str, Any]) -> str:
    return (
        f"Bootstrap of {record['nrep']} resamples with seed {record['seed']}; "
        f"{record['failed']} could not be fitted and were left out."
    )
