"""What can be said before any model: each study's accuracy."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.stats.proportion import proportion_confint

from .._docstrings import usual_parameters
from .._typing import Array, Column, Table
from ..cells.columns import study_labels
from ..cells.frames import named_table
from ..cells.headers import CELLS
from ..data import tables
from ..data.studies import Studies
from ..display import RATIOS
from ..errors import ArgumentError, NotSupportedError, check_choice
from ..fitting.delta import critical_value
from ..fitting.estimates import Estimates, Results
from ..messages import Message, Option

#: A table of studies, or a fit of one.
Reviewed: TypeAlias = Table | Studies | Results | Estimates


def as_studies(given: Reviewed, study: Column | None) -> Studies:
    """The studies of a table, a model or a fit."""
    data = named_table(given)
    model = data if isinstance(data, pd.DataFrame) else getattr(data, "model", data)
    studies = (
        model if isinstance(model, Studies | pd.DataFrame) else getattr(model, "_studies", model)
    )
    if not isinstance(studies, Studies):
        return tables.from_arrays(data, {"sens": None, "spec": None}, tables.Layout(study))
    if not studies.has_counts:
        raise NotSupportedError("This needs two-by-two tables, and the model has effect sizes.")
    studies.require_pair("This")
    if study is not None:
        return replace(studies, labels=study_labels(studies.frame, study))
    return studies


def corrected_cells(
    endog: Array, correction: float, correct_all: bool = False
) -> tuple[Array, Array]:
    """The cells with the continuity correction, and which rows received it.

    A margin with no patients is blanked: a correction must not invent it.
    """
    if not 0 <= correction < np.inf:
        raise ArgumentError(
            Message(Option("correction", correction), " must be zero or positive, such as 0.5.")
        )
    cells = np.where(endog + endog[:, [2, 3, 0, 1]] > 0, endog, np.nan)
    received = ((cells == 0).any(1) | correct_all) & (correction > 0)
    return cells + correction * received[:, None], received


class Observed(NamedTuple):
    value: Array
    variance: Array


def log_measures(cells: Array) -> dict[str, Observed]:
    """The logits of sensitivity and specificity, and the logarithms of the three ratios."""
    tp, fp, fn, tn = cells.T
    diseased, healthy = tp + fn, fp + tn
    with np.errstate(all="ignore"):
        sizes = 1 / diseased + 1 / healthy
        return {
            "sensitivity": Observed(np.log(tp / fn), 1 / tp + 1 / fn),
            "specificity": Observed(np.log(tn / fp), 1 / tn + 1 / fp),
            "lr_pos": Observed(np.log(tp * healthy / (fp * diseased)), 1 / tp + 1 / fp - sizes),
            "lr_neg": Observed(np.log(fn * healthy / (tn * diseased)), 1 / fn + 1 / tn - sizes),
            "dor": Observed(np.log(tp * tn / (fp * fn)), (1 / cells).sum(1)),
        }


def own_proportions(studies: Studies, margin: str, alpha: float, method: str = "beta") -> Array:
    """Each row's estimate and its two limits, on the first axis."""
    y, n = studies.binomial(margin)
    known, n = np.where(n > 0, 1.0, np.nan), np.maximum(n, 1)
    return known * np.array([y / n, *proportion_confint(y, n, alpha, method)])


@usual_parameters
def describe(
    data: Reviewed,
    *,
    study: Column | None = None,
    alpha: float = 0.05,
    method: str = "beta",
    correction: float = 0.5,
) -> pd.DataFrame:
    """Each study's accuracy, with intervals.

    Parameters
    ----------
    data
        A table with the four cells, or a model or fit of one.
    study
        The label column.
    method
        The interval for proportions: "beta" (Clopper-Pearson), "wilson" or "jeffreys".
    correction
        Added to the cells of a study with a zero, for its ratios only.

    Returns
    -------
    DataFrame
        The cells; sensitivity, specificity, lr_pos, lr_neg and dor, each with ``_lower`` and
        ``_upper``; and ``corrected``.

    Examples
    --------
    >>> dta.describe(dta.datasets.load("fever"))[["sensitivity", "specificity"]].round(2).head(2)
               sensitivity  specificity
    study
    Akinyinka         0.73         0.95
    Bernardo          0.00         0.94
    """
    check_choice("method", method, ("beta", "wilson", "jeffreys"))
    studies, z = as_studies(data, study), critical_value(alpha, np.inf)
    columns: dict[str, Array] = dict(zip(CELLS, studies.endog.T, strict=True))

    def add(name: str, value: Array, lower: Array, upper: Array) -> None:
        columns.update({name: value, f"{name}_lower": lower, f"{name}_upper": upper})

    for margin in ("sens", "spec"):
        add(studies.name_of(margin), *own_proportions(studies, margin, alpha, method))
    cells, corrected = corrected_cells(studies.endog, correction)
    logs = log_measures(cells)
    for name in RATIOS:
        with np.errstate(all="ignore"):
            ratio, factor = np.exp(logs[name].value), np.exp(z * np.sqrt(logs[name].variance))
            add(name, ratio, ratio / factor, ratio * factor)
    return pd.DataFrame(columns | {"corrected": corrected}, studies.labels)
