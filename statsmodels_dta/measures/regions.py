"""Joint confidence and prediction regions for a pair of measures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Value
from ..errors import NotSupportedError, check_alpha, check_choice
from ..fitting.fit import Fit
from ..numerics import jet
from .accuracy import MARGIN_OF, NEEDS_PREVALENCE, SCALES, Measures
from .new_study import new_covariance, prediction_df, radius


def region(
    fit: Fit, x: str, y: str, kind: str, exog: Any, prevalence: Any, alpha: float
) -> pd.DataFrame:
    """The closed boundary of an ellipse on the link, logit or log scale, transformed back."""
    check_choice("kind", kind, ("confidence", "prediction"))
    check_alpha(alpha)
    problem, size = fit.problem, len(fit.params)
    problem.require_counts("region()")
    problem.refuse_pooled("A region")
    needs = x in NEEDS_PREVALENCE or y in NEEDS_PREVALENCE
    measures = Measures.of(fit, exog, prevalence, average=True, with_prevalence=needs, spread=True)
    margins = [m for m in problem.margins if m != "prev" or m in measures.points.matrices]
    for name in (x, y):
        measures.check(name)
    if x == y or (prevalence is not None and "prevalence" in (x, y)):
        raise ValueError("A region needs two different measures, both of them estimated.")
    if fit.n_studies < 3:
        raise NotSupportedError("A region needs at least three studies.")

    # A new study's random effects join the parameters as variables with a known covariance.
    cov = np.zeros((size + len(margins),) * 2)
    cov[:size, :size] = fit.cov
    if kind == "prediction":
        problem.require_between("A prediction region")
    variables = jet.variables(np.append(fit.params, np.zeros(len(margins))), second=False)
    shifts = dict(zip(margins, variables[size:], strict=True))

    def on_scale(name: str, params: Sequence[Value]) -> Value:
        if (margin := MARGIN_OF.get(name)) is None:
            return measures.quantity(name, shifts)(params)
        return problem.predictor(params, margin, measures.points.matrices) + shifts[margin]

    with np.errstate(all="ignore"):
        pair = jet.stack([on_scale(name, variables) for name in (x, y)], variables[0])
    if np.isinf(pair.value).any():
        raise NotSupportedError(
            "A margin is at 100% or 0% in every study, so there is no Wald region. "
            "accuracy() gives its exact interval."
        )
    angle = np.linspace(0, 2 * np.pi, 361)
    frames = []
    for i in range(len(measures.points)):
        point = measures.points.take([i])
        if kind == "prediction":
            cov[size:, size:] = new_covariance(fit, point, margins, alpha)
        gradient = np.nan_to_num(pair.grad[:, i])
        df = problem.studies.count("any", problem.peers(point.matrices)) - 2.0
        if fit.small_sample and kind == "prediction":
            df = prediction_df(fit, point, margins)
        elif fit.small_sample:
            df = min(df, fit.degrees_of_freedom(gradient[:, :size], True).min())
        boundary = pair.value[:, i, None] + radius(2, alpha, df) * _ellipse(
            gradient @ cov @ gradient.T, angle
        )
        with np.errstate(invalid="ignore", over="ignore"):
            columns = {
                name: problem.link_of(MARGIN_OF[name]).inverse(values)
                if name in MARGIN_OF
                else SCALES[name].back(values)
                for name, values in zip((x, y), boundary, strict=True)
            }
        frames.append(pd.DataFrame(columns))
    return measures.points.stack(frames)


def _ellipse(cov: Array, angle: Array) -> Array:
    sd = np.sqrt(np.diag(cov))
    phase = np.arccos(np.clip(cov[0, 1] / (sd.prod() + 1e-300), -1, 1))
    return sd[:, None] * np.cos([angle, angle + phase])
