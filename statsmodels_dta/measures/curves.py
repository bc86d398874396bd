"""Read summary ROC curves at a stated sensitivity or specificity, and compare the curves.

A *point* is a set of covariate values, and each point has its own curve.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from .._typing import Array, Numbers, Value
from ..errors import ArgumentError
from ..fitting.estimates import Estimates
from ..likelihoods.base import POSITIVE
from ..numerics.links import LOGIT
from .accuracy import MARGIN_OF, Measures
from .comparison import DIFFERENCE, paired_points, pairs_table
from .points import Where, without_cutoff
from .sroc import area, curve_points, observed_range

#: A false-positive rate this close to the observed range is inside it, apart from rounding.
_ROUNDING = 1e-12


def quartiles(fit: Estimates) -> Array:
    """Return the three quartiles of the observed specificities.

    A specificity of 100% or 0% is first moved inwards by half a patient.
    """
    y, n = fit.problem.studies.binomial("spec")
    return np.quantile(np.clip(y, 0.5, n - 0.5)[n > 0] / n[n > 0], [0.25, 0.5, 0.75])


def _checked(name: str, given: Numbers) -> Array:
    """Return the argument ``name`` as a vector, and refuse it unless it holds proportions."""
    values = np.atleast_1d(given)
    if values.ndim > 1 or values.dtype.kind != "f" or not ((values > 0) & (values < 1)).all():
        raise ArgumentError(f"{name}={given!r} must be proportions between 0 and 1, such as 0.9.")
    return values


def accuracy_at(
    fit: Estimates,
    specificity: Numbers | None,
    sensitivity: Numbers | None,
    exog: Where,
    alpha: float,
) -> pd.DataFrame:
    """Return each curve's sensitivity at each ``specificity``, or the reverse, with intervals.

    With neither given, the curves are read at the quartiles of the observed specificities. The
    column "extrapolated" marks readings beyond the range of the studies.
    """
    if specificity is not None and sensitivity is not None:
        raise ArgumentError("Give specificity= or sensitivity=, and the curve gives the other.")
    points, frames = curve_points(fit, exog, "accuracy_at()"), []
    given, wanted = "specificity", "sensitivity"
    if sensitivity is not None:
        given, wanted = wanted, given
    values = sensitivity if specificity is None else specificity
    values = quartiles(fit) if values is None else _checked(given, values)
    for i, rows in enumerate(points.rows):
        at = Measures(
            fit, points.take([i] * len(values)), {MARGIN_OF[given]: values}, on_curve=True
        )
        estimate, se, lower, upper = at.estimate(wanted, alpha)
        table = pd.DataFrame(
            {given: values, wanted: estimate, "se": se, "lower": lower, "upper": upper}
        )
        (low, high), fpr = observed_range(fit, rows), 1 - table["specificity"]
        frames.append(table.assign(extrapolated=(fpr < low - _ROUNDING) | (fpr > high + _ROUNDING)))
    return points.stack(frames)


def compare_curves(
    fit: Estimates, exog: Where | str, specificity: Numbers | None, alpha: float, reference: object
) -> pd.DataFrame:
    """Return the contrasts between each pair of summary curves, with the difference in area.

    Curves that are parallel on the logit scale have one relative odds ratio. Other curves are
    compared at the quartiles of the observed specificities. If ``specificity`` is given, curves of
    either kind are compared there.
    """
    problem = fit.problem
    problem.require_pair("A comparison of curves")
    sides = paired_points(
        fit, exog, without_cutoff(problem.inputs(["sens", "spec"], True)), reference
    )
    for side in sides:
        problem.curve.require("A comparison of curves", fit.params, side.matrices)

    def gap(params: Sequence[Value], at: float, odds: bool) -> Value:
        """Return the difference in sensitivity at the specificity ``at``, or the log odds ratio."""
        first, second = (
            Measures(fit, side, {"spec": at}, on_curve=True).log_probabilities(params, "sens")
            for side in sides
        )
        if odds:
            return (second[0] - second[1]) - (first[0] - first[1])
        return np.exp(second[0]) - np.exp(first[0])

    def areas(params: Sequence[Value]) -> Value:
        first, second = (area(fit, params, side, 0.0, 1.0)[0] for side in sides)
        return second - first

    first_slope, second_slope = (
        fit.linearise(partial(problem.curve.slope, matrices=s.matrices)) for s in sides
    )
    parallel = problem.link is LOGIT and np.allclose(
        first_slope.grad, second_slope.grad, 1e-12, 1e-12
    )
    blocks = {"auc_difference": fit.contrast(areas, DIFFERENCE, alpha)}
    if parallel:
        odds = fit.contrast(partial(gap, at=0.5, odds=True), POSITIVE, alpha)
        blocks = {"relative_odds_ratio": odds} | blocks
    default_specificities = np.empty(0) if parallel else quartiles(fit)
    for at in (
        default_specificities if specificity is None else _checked("specificity", specificity)
    ):
        for name, scale in (
            ("sensitivity_difference", DIFFERENCE),
            ("relative_odds_ratio", POSITIVE),
        ):
            quantity = partial(gap, at=at, odds=scale is POSITIVE)
            blocks[f"{name}_at_{at:.6g}"] = fit.contrast(quantity, scale, alpha)
    return pairs_table(fit, sides, blocks)
