"""Where the true values of a new study should lie.

The usual intervals and regions take the between-study covariance as known, and collapse where it
is estimated to be singular. Under ``small_sample`` it is widened by its own uncertainty.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._typing import Array
from ..numerics.tiny_matrices import with_effects
from .delta import DeltaMethod, critical_value
from .problem import Matrices, Problem


def radius(dimension: int, alpha: float, df: float) -> float:
    """In standard deviations: t for an interval, and ``sqrt(2 F)`` for a region."""
    if np.isinf(df):
        return np.sqrt(special.chdtri(dimension, alpha))
    return np.sqrt(dimension * special.fdtri(dimension, df, 1 - alpha))


def _replication(problem: Problem, point: Matrices, margin: str) -> tuple[int, int]:
    """``m`` and ``m - p`` for the studies that are like a new one, on the block with the fewest."""
    studies, rows = problem.studies, problem.variation.peers(point)
    spare = min(problem.spare(b, rows) for b in problem.inputs([margin]) if b in problem.blocks)
    return studies.count(margin, rows), max(spare, 1)


def prediction_df(fit: DeltaMethod, point: Matrices, margins: Sequence[str]) -> float:
    return max(min(_replication(fit.problem, point, margin)[1] for margin in margins) - 1, 1)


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
    left = with_effects(precision[:, :, None] * np.eye(len(between)), axes * np.sqrt(variance))
    weight = np.einsum("ja,ijk,ka->ia", axes, left, axes)  # study, axis
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second, third = ((weight**power).sum(0) for power in (1, 2, 3))
        restricted = second - 2 * third / first + (second / first) ** 2  # twice REML's information
        square = 2 / restricted * ((precision > 0).sum(0).min() - 1) / spare
        excess = np.maximum(square - 2 * variance**2 / spare, 0.0)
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
    """The between-study covariance to predict with, in an interval (1) or a region (2)."""
    if not fit.small_sample:
        return between
    problem, df = fit.problem, prediction_df(fit, point, margins)
    counts, spare = np.array([_replication(problem, point, margin) for margin in margins]).T
    # With huge studies these factors give Student's interval and Hotelling's region exactly.
    factor = np.sqrt(counts / np.maximum(spare - dimension + 1, 1))
    rows, codes = problem.variation.peers(point), problem.studies.codes
    precision = np.column_stack(
        [np.bincount(codes, problem.sampling.precision(fit.x, margin) * rows) for margin in margins]
    )
    # The doubt is not itself an estimate, so it is counted at the normal radius and not at t's.
    discount = (radius(dimension, alpha, np.inf) / radius(dimension, alpha, df)) ** 2
    doubt = dimension * discount * _doubt(between, precision, spare.min())
    return between * np.outer(factor, factor) + doubt


def new_covariance(
    fit: DeltaMethod, point: Matrices, margins: Sequence[str], alpha: float
) -> Array:
    """The covariance of a new study's random effects, for a region."""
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
    """On the link scale."""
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
