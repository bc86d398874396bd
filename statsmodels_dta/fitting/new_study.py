"""Where the true values of a new study should lie.

The usual intervals and regions take the between-study covariance as known, and collapse where it is
estimated to be singular. Under ``small_sample`` it is widened by its own uncertainty. The formulas
are given under "A new study" in ``docs/inference.md``, where ``m`` counts the studies and ``p`` the
coefficients.

A *margin* is one outcome of a model, such as sensitivity. A ``point`` is the new study's
covariates, as a matrix of one row for each design.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._typing import Array
from ..numerics.tiny_matrices import with_effects
from .delta import DeltaMethod, critical_value
from .problem import Matrices, Problem


def radius(dimension: int, alpha: float, df: float) -> float:
    """Return the half width, in standard deviations, of an interval or region with this dimension.

    It is t for an interval and ``sqrt(2 F)`` for a region, or their limits if ``df`` is infinite.
    """
    if np.isinf(df):
        return np.sqrt(special.chdtri(dimension, alpha))
    return np.sqrt(dimension * special.fdtri(dimension, df, 1 - alpha))


def _replication(problem: Problem, point: Matrices, margin: str) -> tuple[int, int]:
    """Return ``m`` and ``m - p``, for the studies that have the covariance of one at ``point``.

    If the margin draws on several regressions, ``m - p`` is the least of theirs, and at least 1.
    """
    studies, rows = problem.studies, problem.variation.peers(point)
    residual_df = min(
        problem.residual_df(b, rows) for b in problem.inputs([margin]) if b in problem.blocks
    )
    return studies.count(margin, rows), max(residual_df, 1)


def prediction_df(fit: DeltaMethod, point: Matrices, margins: Sequence[str]) -> float:
    """Return the degrees of freedom of a prediction: the margins' least ``m - p - 1``, or 1."""
    return max(min(_replication(fit.problem, point, margin)[1] for margin in margins) - 1, 1)


def _allowance(between: Array, precision: Array, residual_df: float) -> Array:
    """Return what to add to the covariance ``between``, for its sampling uncertainty.

    ``precision`` is by study and margin, and ``residual_df`` is ``m - p``. Along each principal
    axis, the variance ``v`` has a standard error ``s``. Of ``s^2``, ``2 v^2 / (m - p)`` would
    remain if every study were huge, and t or F allows for that part. The result is finite at a
    boundary.
    """
    # Two very precise studies that happen to agree would otherwise leave no uncertainty at all.
    typical = np.ma.median(np.ma.masked_equal(precision, 0), 0).filled(1.0)
    precision, scale = np.minimum(precision, 4 * typical), np.sqrt(typical)
    variance, axes = np.linalg.eigh(between * np.outer(scale, scale))
    variance, axes = np.maximum(variance, 0.0), axes / scale[:, None]
    left = with_effects(precision[:, :, None] * np.eye(len(between)), axes * np.sqrt(variance))
    weight = np.einsum("ja,ijk,ka->ia", axes, left, axes)  # study, axis
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second, third = ((weight**power).sum(0) for power in (1, 2, 3))
        restricted = second - 2 * third / first + (second / first) ** 2  # twice REML's information
        square = 2 / restricted * ((precision > 0).sum(0).min() - 1) / residual_df
        excess = np.maximum(square - 2 * variance**2 / residual_df, 0.0)
        added = np.nan_to_num(2 * excess / (variance + 2 * np.sqrt(square)))
    return (axes * added) @ axes.T


def _widened(
    fit: DeltaMethod,
    point: Matrices,
    between: Array,
    margins: Sequence[str],
    dimension: int,
    alpha: float,
) -> Array:
    """Return the between-study covariance to predict with, which is ``between`` unless corrected.

    ``dimension`` is 1 for an interval, and 2 for a region.
    """
    if not fit.small_sample:
        return between
    problem, df = fit.problem, prediction_df(fit, point, margins)
    counts, residual_df = np.array([_replication(problem, point, margin) for margin in margins]).T
    # With huge studies these factors give Student's interval and Hotelling's region exactly.
    factor = np.sqrt(counts / np.maximum(residual_df - dimension + 1, 1))
    rows, codes = problem.variation.peers(point), problem.studies.codes
    precision = np.column_stack(
        [np.bincount(codes, problem.sampling.precision(fit.x, margin) * rows) for margin in margins]
    )
    # The allowance is not itself an estimate, so it is counted at the normal radius, not at t's.
    discount = (radius(dimension, alpha, np.inf) / radius(dimension, alpha, df)) ** 2
    allowance = dimension * discount * _allowance(between, precision, residual_df.min())
    return between * np.outer(factor, factor) + allowance


def new_covariance(
    fit: DeltaMethod, point: Matrices, margins: Sequence[str], alpha: float
) -> Array:
    """Return the covariance of a new study's random effects on ``margins``, for a region."""
    problem, params = fit.problem, list(fit.params)
    cov = np.array(
        [
            [np.ravel(problem.variation.covariance(params, a, b, point))[0] for a in margins]
            for b in margins
        ]
    )
    if varying := [i for i, margin in enumerate(margins) if margin not in problem.extreme]:
        block = np.ix_(varying, varying)
        cov[block] = _widened(fit, point, cov[block], [margins[i] for i in varying], 2, alpha)
    return cov


def limits(fit: DeltaMethod, margin: str, point: Matrices, alpha: float) -> Array:
    """Return the two prediction limits of a new study's value of ``margin``, on the link scale."""
    variation = fit.problem.variation
    eta = fit.linearise(lambda params: fit.problem.predictor(params, margin, point))
    between = np.reshape(variation.new_variance(fit.params, margin, point), (1, 1))
    variance = _widened(fit, point, between, [margin], 1, alpha)[0]
    sides = np.array([[-1.0], [1.0]])
    with np.errstate(all="ignore"):
        z = sides * critical_value(alpha, np.inf)
        reach = variation.reach(eta.value, variance, z) * variation.skew(
            fit.params, margin, point, z
        )
        critical = critical_value(alpha, prediction_df(fit, point, [margin]))
        return (eta.value + sides * critical * np.hypot(fit.standard_error(eta.grad), reach))[:, 0]
