"""Find the threshold that maximises a weighted sum of sensitivity and specificity.

That sum is called the *gain*. A *point* is a set of covariate values at which estimates are
reported. The search works on the *base* scale of the thresholds, which is their logarithm unless
the model leaves them untransformed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize

from .._typing import Array, Value
from ..data.threshold_counts import cutoffs
from ..errors import ArgumentError, UnreliableEstimateWarning, warn
from ..fitting.estimates import Estimate, Estimates
from ..likelihoods.base import REAL, Scale
from ..numerics.jet import Jet
from .accuracy import Measures
from .points import Points, Where, at_cutoffs, choose_points, group_points, without_cutoff


def covariate_points(fit: Estimates, exog: Where) -> Points:
    """Return the points of ``exog``, or else one for each group of studies, with no threshold."""
    studies, inputs = fit.problem.studies, without_cutoff(fit.problem.inputs(["sens", "spec"]))
    return group_points(studies, inputs) if exog is None else choose_points(studies, inputs, exog)


def _weight(weight: float | None, prevalence: float | None, costs: Sequence[float] | None) -> float:
    """Return the weight on sensitivity, given directly or implied by a prevalence and costs.

    ``costs`` are those of a false negative and a false positive. The default weight is one half,
    which maximises Youden's index.
    """
    if weight is not None and (prevalence is not None or costs is not None):
        raise ArgumentError(
            "Give a weight on sensitivity, or a prevalence with costs, but not both."
        )
    if costs is not None and (prevalence is None or np.shape(costs) != (2,) or min(costs) <= 0):
        raise ArgumentError(
            "costs needs two positive numbers, of a false negative and a false positive, and a "
            "prevalence to go with them."
        )
    share = next(value for value in (weight, prevalence, 0.5) if value is not None)
    if not 0 < share < 1:
        raise ArgumentError(
            f"A weight or prevalence must lie between 0 and 1, and {share!r} does not."
        )
    missed_cost, alarm_cost = (1.0, 1.0) if costs is None else costs
    return share * missed_cost / (share * missed_cost + (1 - share) * alarm_cost)


def _peaks(heights: Array, grid: Array) -> Array:
    """Return a column with the position on the even ``grid`` at which each row of ``heights``
    peaks.

    The position is refined by a parabola through the highest value and its two neighbours.
    """
    i = np.clip(heights.argmax(1), 1, len(grid) - 2)[:, None]
    left, middle, right = (np.take_along_axis(heights, i + side, 1) for side in (-1, 0, 1))
    offset = (right - left) / (2 * np.maximum(2 * middle - left - right, 1e-300))
    return grid[i] + np.clip(offset, -1, 1) * (grid[1] - grid[0])


def _optimum(fit: Estimates, point: Points, weight: float, alpha: float) -> tuple[Estimate, bool]:
    """Return the best threshold at one point, and whether it is outside those of its studies.

    ``weight`` is the weight on sensitivity. The estimate is NaN if no finite threshold is best.
    """
    axis = fit.problem.curve.axis("optimal_threshold()")
    all_thresholds = axis.base(cutoffs(fit.problem.studies))
    width, point_thresholds = np.ptp(all_thresholds), all_thresholds[point.rows[0]]

    def gain(params: Sequence[Value], base: Array) -> Value:
        measures = Measures(
            fit, at_cutoffs(fit.problem.studies, point, axis.from_base(base), False)
        )
        sens, spec = (np.exp(measures.log_probabilities(params, m)[0]) for m in ("sens", "spec"))
        return sens * weight + spec * (1 - weight)

    params, grid = list(fit.params), np.linspace(-2, 3, 501) * width + all_thresholds.min()
    i = int(np.argmax(gain(params, grid)))
    if i in (0, len(grid) - 1):  # it is best to call everyone positive, or no one
        return Estimate(*np.full((4, 1), np.nan)), True
    step = 1e-4 * width

    def slope(params: Sequence[Value], at: float) -> Value:
        return (gain(params, np.array([at + step])) - gain(params, np.array([at - step]))) / (
            2 * step
        )

    best = optimize.minimize_scalar(
        lambda at: -gain(params, np.array([at]))[0],
        bounds=grid[[i - 1, i + 1]],
        options={"xatol": 1e-9 * width},
    ).x
    curvature = (slope(params, best + step) - slope(params, best - step)) / (2 * step)

    def optimum_at(values: Sequence[Value]) -> Value:
        """Return the optimum as a function of the parameters.

        Each draw's optimum is found on the grid. For the delta method, the optimum moves, to first
        order, so that the slope of the gain stays at zero.
        """
        if not isinstance(values[0], Jet):
            return _peaks(gain(values, grid), grid)
        return best - (slope(values, best) - slope(params, best)) / curvature

    threshold = fit.interval(
        optimum_at, alpha, Scale(REAL.forward, axis.from_base), percentile=False
    )
    return threshold, not point_thresholds.min() <= axis.base(threshold.estimate)[
        0
    ] <= point_thresholds.max()


def reportable(fit: Estimates, point: Points, threshold: float) -> float:
    """Return ``threshold`` rounded for use: to three figures, or else to a whole number.

    A whole number is given if all the studies' thresholds are whole. It is the neighbour that has
    the larger sum of sensitivity and specificity.
    """
    if np.isnan(threshold) or (cutoffs(fit.problem.studies) % 1).any():
        return float(f"{threshold:.3g}")
    nearest = np.array([np.floor(threshold), np.ceil(threshold)])
    if threshold < 1 and cutoffs(fit.problem.studies).min() > 0:
        return 1.0
    measures = Measures(fit, at_cutoffs(fit.problem.studies, point, nearest, False))
    logs = [measures.log_probabilities(list(fit.params), margin)[0] for margin in ("sens", "spec")]
    return float(nearest[np.exp(logs).sum(0).argmax()])


def optimal_threshold(
    fit: Estimates,
    weight: float | None = None,
    prevalence: float | None = None,
    costs: Sequence[float] | None = None,
    exog: Where = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Return the best threshold at each point, with the accuracy at that threshold.

    Sensitivity has the given ``weight``, or the weight that ``prevalence`` and ``costs`` imply. A
    threshold outside those observed gets a warning, and is marked in the column "extrapolated".
    """
    fit.problem.curve.axis("optimal_threshold()")
    points, sens_weight, frames = (
        covariate_points(fit, exog),
        _weight(weight, prevalence, costs),
        [],
    )
    for i in range(len(points)):
        threshold, outside = _optimum(fit, points.take([i]), sens_weight, alpha)
        at = at_cutoffs(fit.problem.studies, points.take([i]), threshold.estimate, False)
        measures = Measures(fit, at, {} if prevalence is None else {"prev": prevalence})
        names = ["sensitivity", "specificity", "youden"]
        if prevalence is not None:
            names += ["ppv", "npv"]
        rows = {"threshold": threshold} | {name: measures.estimate(name, alpha) for name in names}
        table = replace(at, labels=None).table({k: v._asdict() for k, v in rows.items()}, "measure")
        frames.append(table.assign(extrapolated=outside))
        if outside:
            where = "" if points.labels is None else f" for {points.labels[i]}"
            what = "lies outside those observed, and rests on the model's tails"
            if np.isnan(threshold.estimate[0]):
                what = "is not found: it would call everyone positive, or no one"
            warn(f"The best threshold{where} {what}.", UnreliableEstimateWarning)
    table = points.stack(frames)
    return table.rename_axis([*table.index.names[:-1], "measure"])
