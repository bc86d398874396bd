"""The bootstrap over studies, within their designs.

A resample is a set of study weights, which say how often each study was drawn. Many resamples are
fitted at once, as one *batch* for the optimiser. The *working* parameters are those in which the
likelihood is maximised.
"""

from collections.abc import Mapping

import numpy as np

from .._typing import Array, Seed
from ..errors import ArgumentError, DataError, UnreliableEstimateWarning, warn
from ..likelihoods.base import Likelihood
from ..messages import Message, Option
from ..system.workers import run_tasks
from .fit import Fit
from .search import search

#: The keys that ``cov_kwds`` may have for a bootstrap.
OPTIONS = ("nrep", "seed", "n_jobs", "progress")
#: If more than this share of the resamples cannot be fitted, there is a warning. It is the share
#: that a 95% interval leaves out.
_MOST_FAILURES = 0.05


def batch_size(likelihood: Likelihood) -> int:
    """Return the number of refits in one task.

    It does not depend on the number of workers, so neither do the results.
    """
    return max(1, min(2 if likelihood.is_slow else 125, 4000 // likelihood.n_studies))


def safe_start(fit: Fit) -> Array:
    """Return the working parameters from which to start refits.

    They are the estimates, unless a variance parameter is on a boundary, which a refit would be
    slow to leave. The default start is then used, provided that no coefficient is at a limit.
    """
    likelihood = fit.problem.likelihood
    stuck = likelihood.at_boundary(fit.x).any() and not likelihood.held(fit.x).any()
    return likelihood.start() if stuck else fit.x


def strata_of(fit: Fit) -> Array:
    """Return a label for each study, such that studies are resampled within labels.

    It separates cohort studies from case-control studies, if the model uses their designs.
    """
    cohort = fit.problem.studies.cohort
    return np.zeros(fit.n_studies) if cohort is None else cohort


def study_counts(strata: Array, seed: Seed, count: int) -> Array:
    """Return how often each study is drawn, with a row for each of ``count`` resamples."""
    rng = np.random.default_rng(seed)
    weights = np.zeros((count, len(strata)))
    for stratum in np.unique(strata):
        size = int((strata == stratum).sum())
        weights[:, strata == stratum] = rng.multinomial(size, np.full(size, 1 / size), count)
    return weights


def check_nrep(nrep: int) -> None:
    """Raise ArgumentError unless ``nrep`` is a usable number of resamples."""
    if not isinstance(nrep, int | np.integer) or nrep < 2:
        raise ArgumentError(Message(Option("nrep", nrep), " must be a whole number of at least 2."))


def _resample(
    likelihood: Likelihood,
    start: Array,
    strata: Array,
    codes: Array,
    seed: np.random.SeedSequence,
    count: int,
) -> tuple[Array, Array]:
    """Fit ``count`` resamples, and return two arrays with a row of working parameters for each.

    The first has those that converged, and the second those in which a coefficient ran off to
    infinity. ``codes`` gives the study of each row of the data.
    """
    weights = study_counts(strata, seed, count)
    solution = search(likelihood, weights, start, quick=True)
    # A coefficient is also undetermined when a resample lacks its level, and then has no value.
    infinite = [
        i
        for i in np.flatnonzero(solution.flat)
        if np.linalg.matrix_rank(np.vstack(likelihood.design[weights[i, codes] > 0]), 1e-8)
        == likelihood.n_coef
    ]
    return solution.x[solution.converged], solution.x[infinite]


def as_seed(seed: Seed) -> int:
    """Return a whole number that reproduces the run, from anything that numpy accepts as a seed."""
    if isinstance(seed, int | np.integer):
        if seed < 0:
            raise ArgumentError(Message(Option("seed", seed), " must not be negative."))
        return int(seed)
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31 - 1))
    return int(np.random.default_rng(seed).integers(2**31))


def resample(
    fit: Fit,
    nrep: int = 1000,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> tuple[Array, Array, dict[str, int]]:
    """Return the reported parameters of ``nrep`` resamples, in two arrays, and a record of the run.

    The first array has those that could be fitted. The second has those with an estimate of 100% or
    0%, which have no variance to give but still belong in a percentile. The record has "nrep",
    "seed", the number "failed", and any number "infinite".
    """
    check_nrep(nrep)
    fit.warn_of_clusters("The bootstrap")
    problem, seed, strata = fit.problem, as_seed(seed), strata_of(fit)
    size, start = batch_size(problem.likelihood), safe_start(fit)
    counts = [min(size, nrep - done) for done in range(0, nrep, size)]
    seeds = np.random.SeedSequence(seed).spawn(len(counts))
    shared = problem.likelihood, start, strata, problem.studies.codes
    tasks = [(*shared, *task) for task in zip(seeds, counts, strict=True)]
    parts = run_tasks(_resample, tasks, n_jobs, progress, "Bootstrap")
    x, infinite = map(np.vstack, zip(*parts, strict=True))
    record = {"nrep": int(nrep), "seed": seed, "failed": int(nrep) - len(x)}
    if len(infinite):
        record["infinite"] = len(infinite)
    if len(x) < 2:
        raise DataError(
            Message(
                f"{describe(record)} Use a simpler model, or ", Option("cov_type", "sandwich"), "."
            )
        )
    if record["failed"] > _MOST_FAILURES * nrep:
        warn(f"{describe(record)} The intervals may be too narrow.", UnreliableEstimateWarning)
    return problem.report(x), problem.report(infinite), record


def describe(record: Mapping[str, int]) -> str:
    """Return the note on a bootstrap, from the ``record`` that ``resample`` gives."""
    text = (
        f"Bootstrap of {record['nrep']} resamples with seed {record['seed']}; "
        f"{record['failed']} could not be fitted and were left out"
    )
    if "infinite" not in record:
        return f"{text}."
    return (
        f"{text} of the standard errors. The {record['infinite']} of them with an estimate of 100% "
        "or 0% still count in the percentile intervals."
    )
