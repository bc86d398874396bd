"""Run a cumulative meta-analysis, which gives the summary as studies are added in order."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array, Column, Covariates
from ..data.studies import Studies
from ..errors import ArgumentError, DataError, FallbackWarning, listing, quietly, warn
from ..fitting.estimates import Estimates
from ..measures import points
from ..measures.prediction import margin_estimate
from ..system.progress import Progress

#: A function that fits the rows at some positions. It returns the fit, and whether a simpler model
#: had to be used.
FitRows: TypeAlias = Callable[[Array], tuple[Estimates, bool]]


def _steps(studies: Studies, by: Column | None) -> dict[object, Array]:
    """Return the codes of the studies that enter at each step, by the step's value of ``by``.

    A study with several values enters at the first. Without ``by``, each study is a step, under its
    label.
    """
    if by is None:
        return {label: np.array([code]) for code, label in enumerate(studies.study_labels)}
    steps: dict[object, Array] = {}
    seen = np.zeros(len(studies.study_labels), bool)
    for value, rows in studies.subgroups(by).items():
        codes = np.unique(studies.codes[rows])
        if len(new := codes[~seen[codes]]):
            steps[value], seen[new] = new, True
    return steps


def _summary(
    fit: Estimates, whole: Estimates, exog: Covariates | None, alpha: float
) -> dict[str, float]:
    """Return the summary value and limits of each outcome, for the ``fit`` of one step.

    They are at ``exog``, or else at the step's average covariates. A model of thresholds is read at
    the median threshold of ``whole``, which is the fit of all the studies.
    """
    studies, inputs = fit.problem.studies, fit.problem.inputs(fit.problem.margins)
    if exog is not None:
        point = points.new_points(studies, inputs, exog)
    elif studies.scale_columns:  # every step is read at one threshold
        point = points.average_point(studies, points.without_cutoff(inputs))
        point = points.at_cutoffs(studies, point, points.usual_cutoffs(whole.problem.studies))
    else:
        point = points.average_point(studies, inputs)
    columns: dict[str, float] = {}
    for margin in fit.problem.margins:
        name = studies.name_of(margin)
        value, _, lower, upper = np.ravel(margin_estimate(fit, point, margin, alpha))
        columns |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
    return columns


def cumulative(
    fit: Estimates,
    fit_rows: FitRows,
    by: Column | None,
    exog: Covariates | None,
    alpha: float,
    progress: bool | None,
) -> pd.DataFrame:
    """Return a row for each step, with the summary of all the studies that have entered so far.

    ``fit`` is of all the studies, and ``fit_rows`` refits some of its rows. Steps that needed a
    simpler model, or could not be fitted, are marked in the table and listed in a warning.
    """
    studies, inputs = fit.problem.studies, fit.problem.inputs(fit.problem.margins)
    if exog is not None and len(points.new_points(studies, inputs, exog)) > 1:
        raise ArgumentError("A cumulative analysis is of one row of exog; run one for each.")
    blank = dict.fromkeys(_summary(fit, fit, exog, alpha), np.nan)
    steps, included, lines = _steps(studies, by), np.empty(0, int), []
    for codes in Progress(progress).over(steps.values(), "Cumulative"):
        included = np.append(included, codes)
        line = {"added": "; ".join(sorted(map(str, studies.study_labels[codes])))}
        numbers, title, simpler = {}, "not fitted", False
        try:
            with quietly():
                step, simpler = fit_rows(np.flatnonzero(np.isin(studies.codes, included)))
                if step.converged:
                    numbers, title = _summary(step, fit, exog, alpha), step.model.title
        except DataError:
            pass  # the table says so, and one warning lists such steps
        lines.append(
            {
                **line,
                "studies": len(included),
                **blank,
                **numbers,
                "model": title,
                "simpler": simpler,
            }
        )
    name = by if isinstance(by, str) else "step"
    table = pd.DataFrame(lines, pd.Index(list(steps), name=name, tupleize_cols=False))
    failed = (table["model"] == "not fitted").to_numpy()
    simplified = table["simpler"].to_numpy() & ~failed
    if simplified.any():
        message = (
            f"With so few studies, a simpler model was fitted at {listing(table.index[simplified])}"
            "; the column 'model' names it. A fixed-effect interval ignores heterogeneity."
        )
        warn(message, FallbackWarning)
    if failed.any():
        warn(f"No model could be fitted at {listing(table.index[failed])}.", FallbackWarning)
    return table
