"""The summary ROC curve of Rutter and Gatsonis, by Harbord's mapping from the bivariate model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Value
from ..errors import NotSupportedError
from ..fitting.fit import Fit
from ..likelihoods.base import POSITIVE, PROPORTION, REAL
from ..numerics.links import LOGIT
from ..numerics.quadrature import unit_rule
from .points import Points, choose_points

_MARGINS = ["sens", "spec"]


def _points(fit: Fit, exog: Any, what: str) -> Points:
    problem = fit.problem
    problem.require_counts(what)
    problem.require_between(what, correlation=False)
    points = choose_points(
        problem.studies, problem.inputs(_MARGINS, spread=True), exog, average=True
    )
    for margin in _MARGINS:
        if not np.all(problem.tau(list(fit.params), margin, points.matrices)):
            raise NotSupportedError(
                f"{what} takes its shape from the ratio of tau_sens to tau_spec, and tau_{margin} "
                "is 0. Report the summary point instead."
            )
    return points


def _means_and_taus(fit: Fit, params: Sequence[Value], points: Points) -> list[Value]:
    parts = (fit.problem.predictor, fit.problem.tau)
    return [part(params, margin, points.matrices) for part in parts for margin in _MARGINS]


def hsroc(fit: Fit, exog: Any, alpha: float) -> pd.DataFrame:
    points = _points(fit, exog, "hsroc()")
    fit.problem.require_between("hsroc()")

    def mapping(params: Sequence[Value]) -> dict[str, Value]:
        sens, spec, tau_sens, tau_spec = _means_and_taus(fit, params, points)
        cov = fit.problem.between(params, "sens", "spec", points.matrices)
        ratio, one = np.sqrt(tau_spec / tau_sens), np.ones(len(points))
        return {
            "Lambda": sens * ratio + spec / ratio,
            "Theta": (sens * ratio - spec / ratio) / 2,
            "beta": 2 * np.log(ratio) * one,
            "var_accuracy": np.log(2 * (tau_sens * tau_spec + cov)) * one,
            "var_threshold": np.log((tau_sens * tau_spec - cov) / 2) * one,
        }

    blocks = {}
    for name in ("Lambda", "Theta", "beta", "var_accuracy", "var_threshold"):

        def quantity(params: Sequence[Value], name: str = name) -> Value:
            return mapping(params)[name]

        result = fit.delta(quantity, alpha, POSITIVE if name.startswith("var") else REAL)
        # A variance of zero has percentiles, but no Wald interval.
        unknown = 0 * result.se if fit.draws is None else 0.0
        blocks[name] = result._replace(
            lower=result.lower + unknown, upper=result.upper + unknown
        )._asdict()
    return points.table(blocks, "parameter")


def _log_sensitivity(
    fit: Fit, params: Sequence[Value], point: Points, fpr: Array
) -> tuple[Value, Value]:
    """``log(sens)`` and ``log(1 - sens)`` on the curve."""
    link = fit.problem.require_counts("The curve")
    sens, spec, tau_sens, tau_spec = _means_and_taus(fit, params, point)
    along = link.function(np.clip(1 - fpr, 1e-9, 1 - 1e-9))
    return link.log_probabilities(sens - tau_sens / tau_spec * (along - spec))


def observed_range(fit: Fit, rows: Array) -> tuple[float, float]:
    """The lowest and highest false-positive rates of some rows.

    A rate of 0 or 1 counts as half a patient from it, or the curve would run on into a corner.
    """
    y, n = (part[rows] for part in fit.problem.studies.binomial("spec"))
    if not n.any():
        y, n = fit.problem.studies.binomial("spec")
    rates = 1 - np.clip(y, 0.5, n - 0.5)[n > 0] / n[n > 0]
    return rates.min(), rates.max()


def _checked_range(fpr_range: Sequence[float]) -> tuple[float, float]:
    if len(fpr_range) != 2 or not 0 <= fpr_range[0] < fpr_range[1] <= 1:
        raise ValueError(f"fpr_range={fpr_range!r} must be two increasing rates between 0 and 1.")
    return fpr_range[0], fpr_range[1]


def sroc(fit: Fit, exog: Any, fpr_range: Sequence[float] | None, alpha: float) -> pd.DataFrame:
    points = _points(fit, exog, "The summary ROC curve")
    frames = []
    for i, rows in enumerate(points.rows):
        low, high = observed_range(fit, rows) if fpr_range is None else _checked_range(fpr_range)
        fpr = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 200))) / 2
        point = points.take([i])

        def logit(params: Sequence[Value], point: Points = point, fpr: Array = fpr) -> Value:
            log_p, log_q = _log_sensitivity(fit, params, point, fpr)
            return log_p - log_q

        value, _, lower, upper = fit.delta(logit, alpha, PROPORTION)
        frames.append(
            pd.DataFrame(
                {"specificity": 1 - fpr, "sensitivity": value, "lower": lower, "upper": upper}
            )
        )
    return points.stack(frames)


def auc(fit: Fit, exog: Any, fpr_range: Sequence[float] | None, alpha: float) -> pd.DataFrame:
    """The mean height of the curve: over all false-positive rates, and over part of them."""
    points = _points(fit, exog, "The area under the curve")
    nodes, weights = unit_rule(200)
    blocks = {}
    for name in ("auc", "partial_auc"):
        results = []
        for i, rows in enumerate(points.rows):
            low, high = (
                observed_range(fit, rows) if fpr_range is None else _checked_range(fpr_range)
            )
            low, high = (0.0, 1.0) if name == "auc" else (low, high)
            fpr, point = low + (high - low) * nodes, points.take([i])

            def logit(params: Sequence[Value], point: Points = point, fpr: Array = fpr) -> Value:
                logs = _log_sensitivity(fit, params, point, fpr)
                under, over = ((np.exp(part) * weights).sum(-1) for part in logs)
                return np.log(under) - np.log(over)

            results.append([*fit.delta(logit, alpha, PROPORTION), low, high])
        columns = ("estimate", "se", "lower", "upper", "fpr_from", "fpr_to")
        blocks[name] = dict(zip(columns, np.array(results, float).T, strict=True))
    return points.table(blocks, "area")


def revman(fit: Fit, exog: Any) -> pd.Series | pd.DataFrame:
    """The bivariate model's parameters, under the names of RevMan's input boxes."""
    problem, params = fit.problem, list(fit.params)
    if problem.require_counts("to_revman()") is not LOGIT or problem.extreme.keys() - {"prev"}:
        raise NotSupportedError(
            "RevMan draws from finite logits, so to_revman() needs link='logit' and no margin at "
            "100% or 0% in every study."
        )
    problem.require_between("to_revman()")
    points = choose_points(problem.studies, problem.inputs(_MARGINS, spread=True), exog)
    var_sens, var_spec, cov = (
        problem.between(params, first, second, points.matrices)
        for first, second in (("sens", "sens"), ("spec", "spec"), ("sens", "spec"))
    )
    sens, spec = (
        fit.linearise(partial(problem.predictor, margin=margin, matrices=points.matrices))
        for margin in _MARGINS
    )
    table = pd.DataFrame(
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
    return table.iloc[0].rename("RevMan") if points.labels is None else table.T
