"""Estimate the share of the heterogeneity that a regression's covariates explain.

The share is one less the ratio of the between-study variances with and without the covariates, and
is never below zero. It is found for each *margin*, which is an outcome such as sensitivity.
"""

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

#: A variance or a gradient below this is zero, apart from rounding.
_ROUNDING = 1e-12
#: If less than this share of the resamples can be fitted, the interval gets a warning.
_LEAST_SHARE_FITTED = 0.9


def _without_covariates(fit: Fit) -> Fit:
    """Return the fit of the same rows with intercepts alone."""
    studies = fit.problem.studies
    constant = Source().build(studies.frame, np.ones(len(studies), bool), studies.labels)
    designs = studies.designs | dict.fromkeys(fit.problem.regressed, constant)
    with quietly():
        model = fit.model._unconstrained()._rebuilt(replace(studies, designs=designs))
        return estimate(model, FitOptions())


def _variances(problem: Problem, params: Array) -> Array:
    """Return the heterogeneity for each row of ``params``, with the axes (row, margin).

    It is the total variance of the margin's random effects, or the intraclass correlation in a
    model without taus. It is NaN for a margin whose heterogeneity is not estimated.
    """
    point = average_point(problem.studies, problem.inputs(problem.margins, spread=True)).matrices
    variances = np.full((len(params), len(problem.margins)), np.nan)
    for j, margin in enumerate(problem.margins):
        if margin in problem.unvarying:
            continue
        spreads = problem.variation.spreads(list(params.T[:, :, None]), margin, point)
        parts = [value**2 for name, (value, _) in spreads.items() if name.startswith("tau")]
        variances[:, j] = np.ravel(sum(parts) if parts else spreads["icc"][0])
    return variances


def _share(left: Array, whole: Array, if_none: float) -> Array:
    """Return ``1 - left / whole``, but at least 0, or ``if_none`` where ``whole`` is zero."""
    with np.errstate(all="ignore"):
        return np.where(whole < _ROUNDING, if_none, np.maximum(1 - left / whole, 0.0))


def _estimates(fit: Fit) -> tuple[Array, Fit]:
    """Return the share explained in each margin, and the fit without covariates."""
    fit.problem.variation.require("Heterogeneity explained")
    null = _without_covariates(fit)
    if not (fit.converged and null.converged):
        raise NotSupportedError(
            "Heterogeneity explained needs converged fits, both with covariates and without."
        )
    left, whole = (_variances(each.problem, each.params[None])[0] for each in (fit, null))
    return _share(left, whole, np.nan), null


def shares_explained(fit: Fit) -> dict[str, float]:
    """Return the share explained, by margin.

    It is NaN where the studies do not vary even without covariates.
    """
    return dict(zip(fit.problem.margins, _estimates(fit)[0].tolist(), strict=True))


def _refits(likelihoods: list[Likelihood], starts: list[Array], weights: Array) -> list[Array]:
    """Refit two likelihoods to each resample, whose study weights are a row of ``weights``.

    Each likelihood gets an array of its internal parameters, with a row for each resample in which
    both fits converge.
    """
    solutions = [
        search(*task, quick=True) for task in zip(likelihoods, [weights] * 2, starts, strict=True)
    ]
    return [solution.x[solutions[0].converged & solutions[1].converged] for solution in solutions]


def _has_significant_covariates(fit: Fit, margin: str, alpha: float) -> bool:
    """Return whether the studies' fitted values on ``margin`` differ significantly."""
    problem, likelihood = fit.problem, fit.problem.likelihood
    fitted = partial(problem.predictor, margin=margin, matrices=problem.matrices)
    slopes = fit.linearise(fitted).grad[problem.studies.informs(margin)]
    columns = [i for block in problem.regressed for i in problem.columns[block]]
    slopes = (slopes - slopes.mean(0)) * np.isin(np.arange(len(fit.params)), columns)
    # In the working coefficients, the rank does not depend on the covariates' units.
    coef = problem.active[: likelihood.n_coef]
    if margin in problem.extreme or np.abs(slopes).max() < _ROUNDING:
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
    """Return the share explained in each margin, with a percentile interval from ``nrep``
    resamples.

    The lower limit is zero unless the margin's covariates are significant at ``alpha``.
    """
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
    if len(left) < _LEAST_SHARE_FITTED * nrep:
        message = f"Only {len(left)} of {nrep} resamples could be fitted; the interval is of those."
        warn(message, UnreliableEstimateWarning)
    lower, upper = np.full((2, len(shares)), np.nan)
    if len(left) > 1:
        lower, upper = np.quantile(_share(left, whole, 0.0), [alpha / 2, 1 - alpha / 2], axis=0)
    # Any covariate takes up a little of the variance by chance, in every resample.
    is_significant = [_has_significant_covariates(fit, m, alpha) for m in problem.margins]
    lower = lower * is_significant
    table = {"r2": shares, "lower": np.minimum(lower, shares), "upper": np.maximum(upper, shares)}
    names = [problem.studies.name_of(margin) for margin in problem.margins]
    return pd.DataFrame(table, pd.Index(names, name="margin"))
