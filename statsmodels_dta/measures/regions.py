"""Outline joint confidence, credible and prediction regions for a pair of measures.

A *margin* is a measure that the model fits directly: sensitivity, specificity or prevalence. A
*point* is a set of covariate values, and each point has its own region.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from .._typing import Numbers, Value
from ..errors import ArgumentError, check_alpha, check_choice, warn_of_unused
from ..fitting.estimates import Estimates
from ..messages import Message, Option
from .accuracy import MARGIN_OF, NEEDS_PREVALENCE, SCALES, Measures
from .points import Where


def _on_scales(
    measures: Measures, names: Sequence[str], params: Sequence[Value], shifts: Mapping[str, Value]
) -> list[Value]:
    """Return the measures ``names`` in a study whose random effects, by margin, are ``shifts``.

    A margin is on the link scale. Any other measure is on its scale in ``SCALES``, such as the
    logarithm of a ratio.
    """
    problem, values = measures.fit.problem, []
    for name in names:
        if (margin := MARGIN_OF.get(name)) is None:
            values.append(measures.quantity(name, shifts)(params))
        else:
            eta = problem.predictor(params, margin, measures.points.matrices)
            values.append(eta + shifts.get(margin, 0.0))
    return values


def region(
    fit: Estimates,
    x: str,
    y: str,
    kind: Literal["confidence", "credible", "prediction"],
    exog: Where,
    prevalence: Numbers | None,
    alpha: float,
) -> pd.DataFrame:
    """Return the closed boundary of each point's region, with a column for each of ``x`` and ``y``.

    The boundary is found on the link, logit or log scale, and transformed back.
    """
    check_choice("kind", kind, dict.fromkeys(["confidence", fit.wording.interval, "prediction"]))
    check_alpha(alpha)
    problem, varying, frames = fit.problem, [], []
    problem.require_pair("A region")
    if fit.exact_margins:
        problem.variation.refuse_pooled("A region")
    needs_prevalence = x in NEEDS_PREVALENCE or y in NEEDS_PREVALENCE
    if prevalence is not None and not needs_prevalence and "prevalence" not in (x, y):
        warn_of_unused(Message(Option("prevalence")), "neither measure depends on it")
    measures = Measures.of(
        fit, exog, prevalence, average=True, with_prevalence=needs_prevalence, spread=True
    )
    for name in (x, y):
        measures.check(name)
    if x == y or (prevalence is not None and "prevalence" in (x, y)):
        raise ArgumentError("A region needs two different measures, both of them estimated.")
    if kind == "prediction":
        problem.variation.require_normal("A prediction region")
        varying = [m for m in problem.margins if m != "prev" or m in measures.points.matrices]
    for i in range(len(measures.points)):
        given = {m: np.broadcast_to(v, len(measures.points))[i] for m, v in measures.given.items()}
        at_point = replace(measures, points=measures.points.take([i]), given=given)
        boundary = fit.region(
            partial(_on_scales, at_point, (x, y)), at_point.points.matrices, varying, alpha
        )
        columns = {}
        for name, values in zip((x, y), boundary, strict=True):
            back = (
                problem.link_at(list(fit.params), MARGIN_OF[name]).inverse
                if name in MARGIN_OF
                else SCALES[name].back
            )
            with np.errstate(invalid="ignore", over="ignore"):
                columns[name] = back(values)
        frames.append(pd.DataFrame(columns))
    return measures.points.stack(frames)
