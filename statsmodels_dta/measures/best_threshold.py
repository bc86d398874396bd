"""The threshold that does best."""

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
    """The groups to report on, without a threshold."""
    studies, inputs = fit.problem.studies, without_cutoff(fit.problem.inputs(["sens", "spec"]))
    return group_points(studies, inputs) if exog is None else choose_points(studies, inputs, exog)


def _weight(weight: float | None, prevalence: float | None, costs: Sequence[float] | None) -> float:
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
    missed, alarm = (1.0, 1.0) if costs is None else costs
    return share * missed / (share * missed + (1 - share) * alarm)


def _peaks(heights: Array, grid: Array) -> Array:
    """Where each row is highest, by a parabola through three points of an even grid."""
    i = np.clip(heights.argmax(1), 1, len(grid) - 2)[:, None]
    left, middle, right = (np.take_along_axis(heights, i + side, 1) for side in (-1, 0, 1))
    offset = (right - left) / (2 * np.maximum(2 * middle - left - right, 1e-300))
    return grid[i] + np.clip(offset, -1, 1) * (grid[1] - grid[0])


def _optimum(fit: Estimates, point: Points, weight: float, alpha: float) -> tuple[Estimate, bool]:
    """The threshold, and whether it lies outside those of the point's studies."""
    axis = fit.problem.curve.axis("optimal_threshold()")
    everywhere = axis.base(cutoffs(fit.problem.studies))
    width, seen = np.ptp(everywhere), everywhere[point.rows[0]]

    def gain(params: Sequence[Value], base: Array) -> Value:
        measures = Measures(
            fit, at_cutoffs(fit.problem.studies, point, axis.from_base(base), False)
        )
        sens, spec = (np.exp(measures.log_probabilities(params, m)[0]) for m in ("sens", "spec"))
        return sens * weight + spec * (1 - weight)

    params, grid = list(fit.params), np.linspace(-2, 3, 501) * width + everywhere.min()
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
    bend = (slope(params, best + step) - slope(params, best - step)) / (2 * step)

    def moved(values: Sequence[Value]) -> Value:
        """To first order, the optimum moves so that the slope stays at zero."""
        if not isinstance(values[0], Jet):
            return _peaks(gain(values, grid), grid)
        return best - (slope(values, best) - slope(params, best)) / bend

    found = fit.interval(moved, alpha, Scale(REAL.forward, axis.from_base), percentile=False)
    return found, not seen.min() <= axis.base(found.estimate)[0] <= seen.max()


def reportable(fit: Estimates, point: Points, threshold: float) -> float:
    """A best threshold as it can be used: to three figures, or a whole number if all others are."""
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
    fit.problem.curve.axis("optimal_threshold()")
    points, share, frames = covariate_points(fit, exog), _weight(weight, prevalence, costs), []
    for i in range(len(points)):
        found, outside = _optimum(fit, points.take([i]), share, alpha)
        at = at_cutoffs(fit.problem.studies, points.take([i]), found.estimate, False)
        measures = Measures(fit, at, {} if prevalence is None else {"prev": prevalence})
        names = ["sensitivity", "specificity", "youden"]
        if prevalence is not None:
            names += ["ppv", "npv"]
        rows = {"threshold": found} | {name: measures.estimate(name, alpha) for name in names}
        table = replace(at, labels=None).table({k: v._asdict() for k, v in rows.items()}, "measure")
        frames.append(table.assign(extrapolated=outside))
        if outside:
            where = "" if points.labels is None else f" for {points.labels[i]}"
            what = "lies outside those observed, and rests on the model's tails"
            if np.isnan(found.estimate[0]):
                what = "is not found: it would call everyone positive, or no one"
            warn(f"The best threshold{where} {what}.", UnreliableEstimateWarning)
    table = points.stack(frames)
    return table.rename_axis([*table.index.names[:-1], "measure"])
