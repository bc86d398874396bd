"""The share of the heterogeneity that a regression's covariates explain."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg

from .._typing import Array, Seed
from ..data.designs import Source
from ..errors import NotSupportedError, UnreliableEstimateWarning, check_alpha, quietly, warn
from ..fitting import bootstrap
from ..fitting.estimation import FitOptions, estimate
from ..fitting.fit import Fit
from ..fitting.problem import Problem
from ..fitting.search import search
from ..likelihoods.base import Likelihood
from ..measures.points import average_point
from ..system.workers import run_tasks


def _without_covariates(fit: Fit) -> Fit:
    """The intercepts-only fit of the same rows."""
    studies = fit.problem.studies
    constant = Source().build(studies.frame, np.ones(len(studies), bool), studies.labels)
    designs = studies.designs | dict.fromkeys(fit.problem.regressed, constant)
    with quietly():
        model = fit.model._unconstrained()._rebuilt(replace(studies, designs=designs))
        return estimate(model, FitOptions())


def _variances(problem: Problem, params: Array) -> Array:
    """Draws by margins: the variance of all random effects, or else the intraclass correlation."""
    point = average_point(problem.studies, problem.inputs(problem.margins, spread=True)).matrices
    found = np.full((len(params), len(problem.margins)), np.nan)
    for j, margin in enumerate(problem.margins):
        if margin in problem.unvarying:
            continue
        spreads = problem.variation.spreads(list(params.T[:, :, None]), margin, point)
        parts = [value**2 for name, (value, _) in spreads.items() if name.startswith("tau")]
        found[:, j] = np.ravel(sum(parts) if parts else spreads["icc"][0])
    return found


def _share(left: Array, whole: Array, if_none: float) -> Array:
    with np.errstate(all="ignore"):
        return np.where(whole < 1e-12, if_none, np.maximum(1 - left / whole, 0.0))


def _estimates(fit: Fit) -> tuple[Array, Fit]:
    fit.problem.variation.require("Heterogeneity explained")
    null = _without_covariates(fit)
    if not (fit.converged and null.converged):
        raise NotSupportedError(
            "Heterogeneity explained needs converged fits, both with covariates and without."
        )
    left, whole = (_variances(each.problem, each.params[None])[0] for each in (fit, null))
    return _share(left, whole, np.nan), null


def shares_explained(fit: Fit) -> dict[str, float]:
    """By margin; NaN where the studies do not vary even without covariates."""
    return dict(zip(fit.problem.margins, _estimates(fit)[0].tolist(), strict=True))


def _refits(likelihoods: list[Likelihood], starts: list[Array], weights: Array) -> list[Array]:
    """Each likelihood's estimates, in the resamples in which all converge."""
    found = [
        search(*task, quick=True) for task in zip(likelihoods, [weights] * 2, starts, strict=True)
    ]
    return [each.x[found[0].converged & found[1].converged] for each in found]


def _is_shown(fit: Fit, margin: str, alpha: float) -> bool:
    """Whether the studies' fitted values on a margin differ significantly."""
    problem, likelihood = fit.problem, fit.problem.likelihood
    fitted = partial(problem.predictor, margin=margin, matrices=problem.matrices)
    slopes = fit.linearise(fitted).grad[problem.studies.informs(margin)]
    columns = [i for block in problem.regressed for i in problem.columns[block]]
    slopes = (slopes - slopes.mean(0)) * np.isin(np.arange(len(fit.params)), columns)
    # In the working coefficients, the rank does not depend on the covariates' units.
    coef = problem.active[: likelihood.n_coef]
    if margin in problem.extreme or np.abs(slopes).max() < 1e-12:
        return False
    axes = linalg.orth(problem.in_working(slopes).T, 1e-7).T
    rows = np.zeros((len(axes), len(fit.params)))
    rows[:, coef] = axes @ np.linalg.inv(likelihood.to_coef)
    with quietly(), suppress(NotSupportedError):
        return fit.joint_test(rows, np.zeros(len(rows))).pvalue < alpha
    return False


def explained_heterogeneity(
    fit: Fit, alpha: float, nrep: int, seed: Seed, n_jobs: int | None, progress: bool | None
) -> pd.DataFrame:
    check_alpha(alpha)
    bootstrap.check_nrep(nrep)
    (shares, null), problem = _estimates(fit), fit.problem
    fit.warn_of_clusters("The interval of heterogeneity explained")
    weights = bootstrap.study_counts(bootstrap.strata_of(fit), bootstrap.as_seed(seed), nrep)
    size, both = bootstrap.batch_size(problem.likelihood), (fit, null)
    shared = [each.problem.likelihood for each in both], list(map(bootstrap.safe_start, both))
    tasks = [(*shared, weights[first : first + size]) for first in range(0, nrep, size)]
    parts = zip(*run_tasks(_refits, tasks, n_jobs, progress, "Resamples"), strict=True)
    left, whole = (
        _variances(each.problem, each.problem.report(np.vstack(part)))
        for each, part in zip(both, parts, strict=True)
    )
    if len(left) < 0.9 * nrep:
        message = f"Only {len(left)} of {nrep} resamples could be fitted; the interval is of those."
        warn(message, UnreliableEstimateWarning)
    lower, upper = np.full((2, len(shares)), np.nan)
    if len(left) > 1:
        lower, upper = np.quantile(_share(left, whole, 0.0), [alpha / 2, 1 - alpha / 2], axis=0)
    # Any covariate takes up a little of the variance by chance, in every resample.
    lower = lower * [_is_shown(fit, margin, alpha) for margin in problem.margins]
    table = {"r2": shares, "lower": np.minimum(lower, shares), "upper": np.maximum(upper, shares)}
    names = [problem.studies.name_of(margin) for margin in problem.margins]
    return pd.DataFrame(table, pd.Index(names, name="margin"))
