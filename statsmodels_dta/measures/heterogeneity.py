"""Measure how much studies differ: tau, prediction intervals, I-squared and shrunken estimates.

A *margin* is one outcome of a model, such as "sens". A margin is *extreme* if it is at 100% or 0%
in every study, and *pooled* if it has no random effect. A *point* is a set of covariate values at
which estimates are reported. ``problem.extra`` lists the variance parameters, so it is empty for a
fixed-effect model.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Value
from ..extraction.patients import group_sizes, same_patients
from ..fitting.estimates import Estimate, Estimates
from ..fitting.problem import Matrices, Problem
from ..likelihoods.base import Scale
from ..messages import Call, Message
from ..numerics.links import LOGIT
from .points import Points, Where, choose_points

#: The two variances and the covariance of the between-study covariance matrix.
_PAIRS = (("sens", "sens"), ("spec", "spec"), ("sens", "spec"))
SHARED_PATIENTS = (
    "Some studies' tables seem to be of the same patients. Their chance errors then agree, and "
    "pass for variation between studies, so I-squared and tau are inflated."
)
#: If one less the squared correlation is no more than this, the correlation is -1 or 1 apart from
#: rounding.
_SINGULAR = 2e-9


def spreads(fit: Estimates, points: Points, margin: str, alpha: float) -> dict[str, Estimate]:
    """Return each measure of the heterogeneity of ``margin``, such as "tau", with its interval.

    A measure that is zero has no Wald interval, so its error and limits are NaN. A pooled margin is
    NaN throughout.
    """
    estimates = {}
    for name, (value, scale) in fit.problem.variation.spreads(
        list(fit.params), margin, points.matrices
    ).items():

        def on_scale(params: Sequence[Value], name: str = name, scale: Scale = scale) -> Value:
            return scale.forward(
                fit.problem.variation.spreads(params, margin, points.matrices)[name][0]
            )

        estimate, *uncertainty = fit.interval(on_scale, alpha, scale, percentile=False)
        value = np.where(value > 0, estimate, value)
        if margin in fit.problem.pooled:
            value = value * np.nan
        estimates[name] = Estimate(
            value, *(np.where(value > 0, part, np.nan) for part in uncertainty)
        )
    return estimates


def _has_joint_i2(problem: Problem) -> bool:
    """Return whether the model has one I-squared for sensitivity and specificity together."""
    return (
        bool(problem.extra)
        and problem.studies.has_pair
        and problem.variation.has_joint_i2
        and not (problem.composite or problem.pooled)
    )


def _root_determinant(fit: Estimates, matrices: Matrices) -> Array:
    """Return the square root of the determinant of the between-study covariance, at each point.

    It is NaN where the determinant is zero although the studies vary.
    """
    sens, spec, both = (
        fit.problem.variation.covariance(list(fit.params), *pair, matrices) for pair in _PAIRS
    )
    determinant = sens * spec - both**2
    singular = (determinant <= _SINGULAR * sens * spec) & (sens + spec > 0)
    return np.sqrt(np.where(singular, np.nan, determinant))


def joint_i2_is_undefined(fit: Estimates) -> bool:
    """Return whether a singular between-study covariance leaves the bivariate I-squared
    undefined.
    """
    problem = fit.problem
    if not _has_joint_i2(problem) or problem.link is not LOGIT or problem.extreme.keys() - {"prev"}:
        return False
    return bool(np.isnan(_root_determinant(fit, problem.matrices)).any())


def inflated_i2(fit: Estimates) -> str:
    """Return a caution if I-squared is inflated by tables of the same patients, or else ""."""
    problem, studies = fit.problem, fit.problem.studies
    if not (studies.has_counts and studies.has_repeats and problem.likelihood.extra):
        return ""
    if problem.sampling.within_variance(fit.params, problem.margins[0], True) is None:
        return ""
    return SHARED_PATIENTS if same_patients(group_sizes(studies.endog), studies.codes).any() else ""


def prediction_interval(
    fit: Estimates, points: Points, margin: str, alpha: float, on_link: bool = False
) -> Array:
    """Return the limits of a new study's true value on ``margin``, with the axes (limit, point).

    With ``on_link`` they stay on the link scale. They are NaN if the margin's heterogeneity is not
    estimated.
    """
    problem = fit.problem
    if margin in problem.unvarying:
        return np.full((2, len(points)), np.nan)
    limits = [fit.new_study(margin, points.take([i]).matrices, alpha) for i in range(len(points))]
    if on_link or not problem.link:
        return np.transpose(limits)
    with np.errstate(all="ignore"):
        return problem.link_at(list(fit.params), margin).inverse(np.transpose(limits))


def heterogeneity(fit: Estimates, exog: Where, alpha: float) -> pd.DataFrame:
    """Return the measures of heterogeneity and the prediction interval, by point and margin.

    A model with a joint I-squared for sensitivity and specificity has a further row, "bivariate".
    """
    problem = fit.problem
    problem.variation.require(Message(Call("heterogeneity()", "heterogeneity")))
    points = choose_points(
        problem.studies, problem.inputs(problem.margins, spread=True), exog, average=True
    )
    blocks: dict[str, dict[str, Any]] = {}
    within: dict[str, Array] = {}
    # For each point, the rows that share its between-study covariance.
    peers = [problem.variation.peers(points.take([i]).matrices) for i in range(len(points))]
    for margin in problem.margins:
        block = blocks[problem.studies.name_of(margin)] = {}
        for name, (value, _, lower, upper) in spreads(fit, points, margin, alpha).items():
            block |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
        typical = [problem.sampling.within_variance(fit.params, margin, rows) for rows in peers]
        if typical[0] is not None:
            within[margin] = np.array(typical)
            variance = problem.variation.new_variance(fit.params, margin, points.matrices)
            block["i2"] = variance / (variance + within[margin])
        lower, upper = prediction_interval(fit, points, margin, alpha)
        block |= {"prediction_lower": lower, "prediction_upper": upper}
    if _has_joint_i2(problem):
        root = _root_determinant(fit, points.matrices)
        joint = root / (root + np.sqrt(within["sens"] * within["spec"]))
        blocks["bivariate"] = dict.fromkeys(blocks["sensitivity"], np.nan) | {"i2": joint}
    table = points.table(blocks, "margin")
    if note := inflated_i2(fit):
        table.attrs["note"] = note
    return table


def random_effects(fit: Estimates) -> pd.DataFrame:
    """Return each row's shrunken estimate of each margin, with its 95% interval."""
    problem, studies = fit.problem, fit.problem.studies
    problem.variation.require("random_effects")
    estimates, limits = {}, {}
    for margin in problem.margins:
        with np.errstate(invalid="ignore"):
            values = fit.shrunken_values(margin, 0.05)
            values = (
                problem.link_at(list(fit.params), margin).inverse(values)
                if problem.link
                else values
            )
        if problem.link and margin == "prev":  # a case-control study has no prevalence of its own
            values[:, ~studies.informs(margin)] = np.nan
        name = studies.name_of(margin)
        estimates[name], limits[f"{name}_lower"], limits[f"{name}_upper"] = values
    return pd.DataFrame(estimates | limits, studies.labels)
