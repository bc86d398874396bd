"""Describe each study's own accuracy, before any model is fitted.

A *margin* is one proportion of a two-by-two table, such as "sens" or "spec". An array of *cells*
has a row for each table, and the columns tp, fp, fn and tn.
"""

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
    """Return the studies of a table, a model or a fit, labelled by the column ``study``.

    A model is refused unless it has counts for both sensitivity and specificity.
    """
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
    """Return the cells with the continuity correction added, and a mask of the corrected rows.

    A row is corrected if it has a zero, or if ``correct_all`` is set. A margin with no patients
    becomes NaN, so that the correction does not invent data for it.
    """
    if not 0 <= correction < np.inf:
        raise ArgumentError(
            Message(Option("correction", correction), " must be zero or positive, such as 0.5.")
        )
    # Each cell is added to the other cell of its margin: tp to fn, and fp to tn.
    cells = np.where(endog + endog[:, [2, 3, 0, 1]] > 0, endog, np.nan)
    received = ((cells == 0).any(1) | correct_all) & (correction > 0)
    return cells + correction * received[:, None], received


class Observed(NamedTuple):
    """One measure in each study, on the logit or log scale."""

    #: Each study's estimate.
    value: Array
    #: The large-sample variance of each estimate.
    variance: Array


def log_measures(cells: Array) -> dict[str, Observed]:
    """Return the logits of sensitivity and specificity, and the logarithms of the three ratios."""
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


def observed_proportions(
    studies: Studies, margin: str, alpha: float, method: str = "beta"
) -> Array:
    """Return each table's observed proportion on ``margin``, with its confidence limits.

    The result has rows for the estimate, the lower limit and the upper limit, and a column for each
    table. A table with no patients on the margin is NaN.
    """
    y, n = studies.binomial(margin)
    one_or_nan, n = np.where(n > 0, 1.0, np.nan), np.maximum(n, 1)
    return one_or_nan * np.array([y / n, *proportion_confint(y, n, alpha, method)])


@usual_parameters
def describe(
    data: Reviewed,
    *,
    study: Column | None = None,
    alpha: float = 0.05,
    method: str = "beta",
    correction: float = 0.5,
) -> pd.DataFrame:
    """Return each study's accuracy, with intervals.

    Parameters
    ----------
    data
        A table with the four cells, or a model or fit of one.
    study
        The column that labels the studies.
    method
        The interval for proportions: "beta" (Clopper-Pearson), "wilson" or "jeffreys".
    correction
        The number to add to the cells of a study that has a zero. It affects only the ratios.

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
        add(studies.name_of(margin), *observed_proportions(studies, margin, alpha, method))
    cells, corrected = corrected_cells(studies.endog, correction)
    logs = log_measures(cells)
    for name in RATIOS:
        with np.errstate(all="ignore"):
            ratio, factor = np.exp(logs[name].value), np.exp(z * np.sqrt(logs[name].variance))
            add(name, ratio, ratio / factor, ratio * factor)
    return pd.DataFrame(columns | {"corrected": corrected}, studies.labels)
