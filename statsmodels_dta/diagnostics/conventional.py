"""Pool each measure alone, and give the threshold correlation, as referees often ask."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from .._docstrings import usual_parameters
from .._typing import Array, Column
from ..data.patterns import covariates
from ..data.studies import Studies
from ..errors import DataError, UnreliableEstimateWarning, listing, warn
from ..fitting.delta import critical_value
from ..measures.descriptive import Reviewed, as_studies, corrected_cells, log_measures

WHY_IT_DIFFERS = (
    "Where these differ from the main result, prefer that. Pooling each measure alone ignores how "
    "sensitivity and specificity vary together, and its approximation of the counts, with 0.5 "
    "added to zeros, draws small or very accurate studies towards 50%."
)
#: The correlation of fewer studies than this is always -1 or 1, and cannot be tested.
_FEWEST_FOR_CORRELATION = 3


class Correlation(NamedTuple):
    """Spearman's rank correlation, with its test."""

    #: The correlation.
    statistic: float
    #: The two-sided p-value for no correlation.
    pvalue: float


def independent_studies(data: Reviewed, study: Column | None) -> Studies:
    """Return the studies for an analysis that takes every row as an independent study.

    It warns if a fit's covariates will be ignored, or if a study has several rows.
    """
    studies = as_studies(data, study)
    if studies.has_covariates:
        names = listing(covariates(studies, studies.blocks).columns)
        warn(
            "This analysis takes no covariates, so it pools the studies without the fit's "
            f"{names}. To allow for a factor, analyse the rows of each level apart.",
            UnreliableEstimateWarning,
        )
    labels = studies.study_labels[studies.codes]
    if labels.has_duplicates:
        warn(
            "Every row counts as a study, though "
            f"{listing(labels[labels.duplicated()].unique(), 5)} "
            "has several. Choose one test and one row from each study.",
            UnreliableEstimateWarning,
        )
    return studies


def _dersimonian_laird(values: Array, variances: Array, alpha: float) -> list[float]:
    """Return the pooled estimate, its two limits, Cochran's Q, Q's p-value and I-squared.

    All six are NaN if fewer than two studies have a finite value and a positive variance.
    """
    used = np.isfinite(values) & (variances > 0)
    values, weights, df = values[used], 1 / variances[used], used.sum() - 1
    if df < 1:
        return [np.nan] * 6
    q = weights @ (values - np.average(values, weights=weights)) ** 2
    excess = max(q - df, 0.0)
    between = excess / (weights.sum() - weights @ weights / weights.sum())
    weights = 1 / (1 / weights + between)
    centre = np.average(values, weights=weights)
    half_width = float(critical_value(alpha, np.inf)) / np.sqrt(weights.sum())
    i2 = excess / q if excess else 0.0
    return [centre, centre - half_width, centre + half_width, q, special.chdtrc(df, q), i2]


@usual_parameters
def conventional_table(
    data: Reviewed, *, study: Column | None = None, alpha: float = 0.05, correction: float = 0.5
) -> pd.DataFrame:
    """Pool each measure alone, by DerSimonian and Laird's method on its logit or logarithm.

    Report this table beside a bivariate model's result, and not in its place.

    Parameters
    ----------
    data
        A table with the four cells, or a model or fit of one.
    study
        The column that labels the studies.
    correction
        The number to add to every cell of a study that has a zero.

    Returns
    -------
    DataFrame
        The rows sensitivity, specificity, lr_pos, lr_neg and dor. The columns are estimate, lower
        and upper; Cochran's q, with its pvalue; and i2.

    Examples
    --------
    >>> table = dta.conventional_table(dta.datasets.load("telomerase"))
    >>> table.loc["sensitivity", ["estimate", "i2"]].round(2).to_dict()
    {'estimate': 0.76, 'i2': 0.58}
    """
    studies = independent_studies(data, study)
    if len(studies) < 2:
        raise DataError("Pooling needs two studies or more. For one, use describe().")
    rows = {}
    for name, observed in log_measures(corrected_cells(studies.endog, correction)[0]).items():
        pooled = _dersimonian_laird(observed.value, observed.variance, alpha)
        back = special.expit if name in ("sensitivity", "specificity") else np.exp
        rows[name] = [*back(pooled[:3]), *pooled[3:]]
    columns = ["estimate", "lower", "upper", "q", "pvalue", "i2"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="measure"), columns)


def threshold_correlation(data: Reviewed, *, study: Column | None = None) -> Correlation:
    """Return Spearman's correlation of the studies' sensitivities and false-positive rates.

    A positive correlation suggests that the studies' thresholds differ. As in
    ``conventional_table``, 0.5 is added to the cells of a study that has a zero.

    Parameters
    ----------
    data
        A table with the four cells, or a model or fit of one.
    study
        The column that labels the studies.

    Returns
    -------
    Correlation
        Its ``statistic`` and ``pvalue``; both are NaN if either measure is the same in every study.
    """
    observed = log_measures(corrected_cells(independent_studies(data, study).endog, 0.5)[0])
    pairs = np.column_stack([observed["sensitivity"].value, -observed["specificity"].value])
    pairs = pairs[np.isfinite(pairs).all(1)].round(12)
    if len(pairs) < _FEWEST_FOR_CORRELATION:
        raise DataError("A correlation needs three studies or more that have all four counts.")
    if not np.ptp(pairs, axis=0).all():
        return Correlation(np.nan, np.nan)
    result = stats.spearmanr(pairs[:, 0], pairs[:, 1])
    return Correlation(float(result.statistic), float(result.pvalue))
