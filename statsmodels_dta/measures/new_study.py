"""Where the true values of a new study should lie.

The usual intervals and regions take the between-study covariance as known, and collapse where it
is estimated to be singular. Under ``small_sample`` it is widened by its own uncertainty.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._typing import Array
from ..fitting.fit import Fit
from ..likelihoods.copula.of_probabilities import logit_quantiles
from .points import Points
from .prediction import margin_estimate


def radius(dimension: int, alpha: float, df: float) -> float:
    """In standard deviations: t for an interval, and ``sqrt(2 F)`` for a region."""
    if np.isinf(df):
        return np.sqrt(special.chdtri(dimension, alpha))
    return np.sqrt(dimension * special.fdtri(dimension, df, 1 - alpha))


def prediction_df(fit: Fit, margins: Sequence[str]) -> float:
    """``m - p - 1``, on the margin with the fewest to spare."""
    problem = fit.problem
    return max(min(problem.margin_df[problem.margins.index(m)] for m in margins) - 1, 1)


def _precision(fit: Fit, margin: str) -> Array:
    """Each study's within-study precision, on the scale of the between-study variance."""
    problem, studies = fit.problem, fit.problem.studies
    if problem.family == "normal":
        return np.nan_to_num(1 / problem.observed_values(margin)[1])
    precision = studies.binomial(margin)[1]
    if problem.family == "glmm":
        effects = problem.likelihood.random_effects(fit.x)[0]
        eta = problem.linear_predictor(list(fit.params), margin, studies.designs[margin].matrix)
        eta = eta + effects[studies.codes, problem.likelihood.margins.index(margin)]
        precision = precision * problem.require_counts("").information(np.nan_to_num(eta))
    return np.bincount(studies.codes, precision)


def _doubt(between: Array, precision: Array, spare: float) -> Array:
    """What to add to ``between`` because within-study noise blurs it; finite at a boundary.

    Along each principal axis, the variance ``v`` has a standard error ``s``. Of ``s^2``,
    ``2 v^2 / (m - p)`` would remain if every study were huge, and t or F allows for that part.
    """
    # Two very precise studies that happen to agree would otherwise leave no doubt at all.
    typical = np.ma.median(np.ma.masked_equal(precision, 0), 0).filled(1.0)
    precision, scale = np.minimum(precision, 4 * typical), np.sqrt(typical)
    variance, axes = np.linalg.eigh(between * np.outer(scale, scale))
    variance, axes = np.maximum(variance, 0.0), axes / scale[:, None]
    loading = np.sqrt(precision)[:, :, None] * axes  # study, margin, axis
    total = np.eye(len(between)) + (loading * variance) @ loading.swapaxes(1, 2)
    weight = (loading * np.linalg.solve(total, loading)).sum(1)  # study, axis
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second, third = ((weight**power).sum(0) for power in (1, 2, 3))
        restricted = second - 2 * third / first + (second / first) ** 2  # twice REML's information
        square = 2 / restricted * ((precision > 0).sum(0).min() - 1) / spare
        excess = np.maximum(square - 2 * variance**2 / spare, 0.0)
        added = np.nan_to_num(2 * excess / (variance + 2 * np.sqrt(square)))
    return (axes * added) @ axes.T


def widened(
    fit: Fit, between: Array, margins: Sequence[str], dimension: int, alpha: float
) -> Array:
    """The between-study covariance to predict with, in an interval (1) or a region (2)."""
    if not fit.small_sample:
        return between
    problem, df = fit.problem, prediction_df(fit, margins)
    spare = problem.margin_df[[problem.margins.index(margin) for margin in margins]]
    # With huge studies these factors give Student's interval and Hotelling's region exactly.
    counts = np.array([problem.studies.count(margin) for margin in margins])
    factor = np.sqrt(counts / np.maximum(spare - dimension + 1, 1))
    precision = np.column_stack([_precision(fit, margin) for margin in margins])
    # The doubt is not itself an estimate, so it is counted at the normal radius and not at t's.
    discount = (radius(dimension, alpha, np.inf) / radius(dimension, alpha, df)) ** 2
    doubt = dimension * discount * _doubt(between, precision, spare.min())
    return between * np.outer(factor, factor) + doubt


def prediction_interval(fit: Fit, points: Points, margin: str, alpha: float) -> Array:
    """The lower and upper limits at each point."""
    problem = fit.problem
    if margin in problem.extreme:
        return np.full((2, len(points)), np.nan)
    eta, se, _, _ = margin_estimate(fit, points, margin, alpha, linear=True)
    sides, icc = np.array([[-1.0], [1.0]]), problem.find("icc", margin)
    if icc is None:
        variance = fit.params[problem.find("tau", margin)] ** 2
    else:
        variance = fit.params[icc] / (1 - fit.params[icc])
    reach = np.sqrt(widened(fit, np.array([[variance]]), [margin], 1, alpha)[0, 0])
    with np.errstate(all="ignore"):
        if icc is not None:
            z = radius(1, alpha, np.inf)
            reach = (logit_quantiles(eta, reach, z * sides) - eta) / z
        limits = eta + sides * radius(1, alpha, prediction_df(fit, [margin])) * np.hypot(se, reach)
        return problem.link.inverse(limits) if problem.link else limits
