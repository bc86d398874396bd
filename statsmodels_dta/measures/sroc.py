"""Compute Rutter and Gatsonis's summary ROC curve, its parameters and the area under it.

The parameters come from those of the bivariate model by Harbord's mapping. A *point* is a set of
covariate values, and each point has its own curve.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from .._typing import Array, Value
from ..errors import ArgumentError, NotSupportedError, UnreliableEstimateWarning, warn
from ..fitting.estimates import Estimates
from ..fitting.problem import Problem
from ..likelihoods.base import POSITIVE, PROPORTION, REAL
from ..messages import BAYES, MARGIN, Message, Option, Remedy
from ..numerics import jet
from ..numerics.links import LOGIT
from ..numerics.quadrature import unit_rule
from .points import Points, Where, choose_points, without_cutoff

_MARGINS = ["sens", "spec"]
#: A variance that is at most this share of the product of the two taus is zero apart from rounding.
_ROUNDING = 1e-13
#: A correlation that is held on a boundary, and is larger than this in size, is at -1 or 1.
_PERFECT_CORRELATION = 0.999


def curve_points(fit: Estimates, exog: Where, what: str) -> Points:
    """Return the points of ``exog`` at which to give curves, and refuse a fit that has no curve.

    ``what`` names the caller's result in that refusal.
    """
    problem = fit.problem
    problem.require_pair(what)
    points = choose_points(
        problem.studies, without_cutoff(problem.inputs(_MARGINS, spread=True)), exog, average=True
    )
    problem.curve.require(what, fit.params, points.matrices)
    return points


def _mapping(problem: Problem, params: Sequence[Value], points: Points) -> dict[str, Value]:
    """Return the five HSROC parameters at each point, with the variances as logarithms."""
    sens, spec = (problem.predictor(params, margin, points.matrices) for margin in _MARGINS)
    # This is the square root of tau_spec / tau_sens.
    ratio = problem.curve.slope(params, points.matrices) ** -0.5 * np.ones(len(points))
    var_sens, cov = (
        problem.variation.covariance(params, "sens", other, points.matrices) for other in _MARGINS
    )
    product = var_sens * ratio * ratio  # of the two taus

    def log(variance: Value) -> Value:
        return np.log(variance * (jet.value_of(variance) > _ROUNDING * jet.value_of(product)))

    return {
        "Lambda": sens * ratio + spec / ratio,
        "Theta": (sens * ratio - spec / ratio) / 2,
        "beta": 2 * np.log(ratio),
        "var_accuracy": log(2 * (product + cov)),
        "var_threshold": log((product - cov) / 2),
    }


def hsroc(fit: Estimates, exog: Where, alpha: float) -> pd.DataFrame:
    """Return the HSROC parameters with their intervals, with a row for each point and parameter."""
    points, blocks = curve_points(fit, exog, "hsroc()"), {}
    fit.problem.curve.require_hsroc("hsroc()")
    for name in ("Lambda", "Theta", "beta", "var_accuracy", "var_threshold"):

        def quantity(params: Sequence[Value], name: str = name) -> Value:
            return _mapping(fit.problem, params, points)[name]

        result = fit.interval(quantity, alpha, POSITIVE if name.startswith("var") else REAL)
        # A variance of zero may have percentiles, but has no Wald interval.
        nan_if_no_interval = np.where(
            np.isnan(result.se) & (result.lower == result.upper), np.nan, 0.0
        )
        blocks[name] = result._replace(
            lower=result.lower + nan_if_no_interval, upper=result.upper + nan_if_no_interval
        )._asdict()
    return points.table(blocks, "parameter")


def area(
    fit: Estimates, params: Sequence[Value], points: Points, low: Value, high: Value
) -> list[Value]:
    """Return the mean heights below and above each curve, between two false-positive rates.

    Those rates are ``low`` and ``high``. The two heights add up to 1, and each is computed
    separately so that neither loses precision near zero.
    """
    nodes, weights = (part[:, None, None] for part in unit_rule(200))  # (node, draw, point)
    eta = fit.problem.curve.at(params, "sens", points.matrices, 1 - (low + (high - low) * nodes))
    logs = fit.problem.link_at(params, "sens").log_probabilities(eta)
    sums = [(np.exp(part) * weights).sum(0) for part in logs]
    return [part[0] if isinstance(part, jet.Jet) else part for part in sums]


def observed_range(fit: Estimates, rows: Array) -> tuple[float, float]:
    """Return the lowest and highest false-positive rates among ``rows``.

    A rate of 0 or 1 is moved inwards by half a patient, or the curve would run on into a corner. If
    none of these rows has healthy patients, all the rows are used.
    """
    y, n = (part[rows] for part in fit.problem.studies.binomial("spec"))
    if not n.any():
        y, n = fit.problem.studies.binomial("spec")
    rates = 1 - np.clip(y, 0.5, n - 0.5)[n > 0] / n[n > 0]
    return rates.min(), rates.max()


def _checked_range(fpr_range: Sequence[float]) -> tuple[float, float]:
    """Return the two ends of ``fpr_range``, and refuse any but two increasing rates."""
    if len(fpr_range) != 2 or not 0 <= fpr_range[0] < fpr_range[1] <= 1:
        raise ArgumentError(
            f"fpr_range={fpr_range!r} must be two increasing rates between 0 and 1."
        )
    return fpr_range[0], fpr_range[1]


def sroc(
    fit: Estimates, exog: Where, fpr_range: Sequence[float] | None, alpha: float
) -> pd.DataFrame:
    """Return each point's summary curve, with a pointwise band for its sensitivity.

    By default, a curve spans the false-positive rates of its own studies.
    """
    points = curve_points(fit, exog, "The summary ROC curve")
    frames = []
    for i, rows in enumerate(points.rows):
        low, high = observed_range(fit, rows) if fpr_range is None else _checked_range(fpr_range)
        # The rates lie closer together near the ends of the range.
        fpr = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 200))) / 2
        point = points.take([i])

        def logit(params: Sequence[Value], point: Points = point, fpr: Array = fpr) -> Value:
            eta = fit.problem.curve.at(params, "sens", point.matrices, 1 - fpr)
            return fit.problem.link_at(params, "sens").logit(eta)

        value, _, lower, upper = fit.interval(logit, alpha, PROPORTION)
        frames.append(
            pd.DataFrame(
                {"specificity": 1 - fpr, "sensitivity": value, "lower": lower, "upper": upper}
            )
        )
    return points.stack(frames)


def _warn_of_boundary(fit: Estimates) -> None:
    """Warn if the correlation is at -1 or 1, which makes the curve seem better known than it is."""
    problem = fit.problem
    held = [i for i, name in enumerate(problem.names) if name in fit.at_boundary]
    if any(
        problem.parameters[i].kind == "rho" and abs(fit.params[i]) > _PERFECT_CORRELATION
        for i in held
    ):
        message = Message(
            "The correlation is on a boundary, so the interval of the area under the curve may be "
            "too narrow. ",
            Remedy("Use ", BAYES, "."),
        )
        warn(message, UnreliableEstimateWarning)


def auc(
    fit: Estimates, exog: Where, fpr_range: Sequence[float] | None, alpha: float, part: bool = True
) -> pd.DataFrame:
    """Return the area under each point's curve, with its interval.

    If ``part`` is set, there is also a row "partial_auc". That is the curve's mean height over
    ``fpr_range``, or by default over the observed false-positive rates.
    """
    points = curve_points(fit, exog, "The area under the curve")
    ranges = [
        observed_range(fit, rows) if fpr_range is None else _checked_range(fpr_range)
        for rows in points.rows
    ]
    _warn_of_boundary(fit)
    blocks, spans = {}, {"auc": np.array([0.0, 1.0])}
    if part:
        spans["partial_auc"] = np.transpose(ranges)
    for name, (low, high) in spans.items():

        def logit(params: Sequence[Value], low: Value = low, high: Value = high) -> Value:
            under, over = area(fit, params, points, low, high)
            return np.log(under) - np.log(over)

        columns = fit.interval(logit, alpha, PROPORTION)._asdict()
        blocks[name] = columns | {"fpr_from": low, "fpr_to": high}
    return points.table(blocks, "area")


def revman(fit: Estimates, exog: Where) -> pd.DataFrame:
    """Return a row for each point, with the parameters under the names of RevMan's input boxes."""
    problem, params = fit.problem, list(fit.params)
    if problem.require_pair("to_revman()") is not LOGIT or problem.extreme.keys() - {"prev"}:
        raise NotSupportedError(
            Message(
                "RevMan draws from finite logits, so to_revman() needs ",
                Option("link", "logit"),
                " and no ",
                MARGIN,
                " at 100% or 0% in every study.",
            )
        )
    problem.curve.require_hsroc("to_revman()")
    points = choose_points(problem.studies, problem.inputs(_MARGINS, spread=True), exog)
    var_sens, var_spec, cov = (
        problem.variation.covariance(params, first, second, points.matrices)
        for first, second in (("sens", "sens"), ("spec", "spec"), ("sens", "spec"))
    )
    sens, spec = (
        fit.linearise(partial(problem.predictor, margin=margin, matrices=points.matrices))
        for margin in _MARGINS
    )
    return pd.DataFrame(
        {
            "E(logitSe)": sens.value,
            "E(logitSp)": spec.value,
            "Var(logitSe)": var_sens,
            "Var(logitSp)": var_spec,
            "Cov(logits)": cov,
            "Corr(logits)": cov / np.sqrt(np.where(cov, var_sens * var_spec, 1.0)),
            "SE(E(logitSe))": fit.standard_error(sens.grad),
            "SE(E(logitSp))": fit.standard_error(spec.grad),
            "Cov(Es)": ((sens.grad @ fit.cov) * spec.grad).sum(1),
            "Studies": [len(set(problem.studies.codes[rows])) for rows in points.rows],
        },
        points.labels,
    )
