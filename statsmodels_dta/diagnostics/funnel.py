"""Run Deeks' test for funnel-plot asymmetry."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.regression.linear_model import WLS

from .._typing import Array, Column
from ..data.studies import Studies
from ..errors import DataError, DroppedDataWarning, listing, warn
from ..fitting.problem import Problem
from ..measures.descriptive import Reviewed, as_studies, corrected_cells
from ..measures.points import group_points

#: The group that is given to a study whose tables have different covariates.
_SEVERAL = "Study with tables in several groups"
#: A line through fewer points than this leaves no degrees of freedom for its test.
_FEWEST_STUDIES = 3


@dataclass(frozen=True)
class DeeksTest:
    """The regression of the log odds ratio on ``1 / sqrt(effective sample size)``.

    Attributes
    ----------
    slope
        The regression's slope, which is zero for a symmetric funnel.
    se
        The slope's standard error.
    statistic
        The slope's t statistic.
    pvalue
        The two-sided p-value.
    df
        The degrees of freedom of the t statistic.
    intercept
        The line's intercept. With covariates, it is the weighted mean of the studies' intercepts.
    studies
        Each table's ``log_dor`` and effective sample size, ``ess``. With categorical covariates,
        the column ``covariates`` names its group.
    points
        The values that were regressed, with a row for each study. A study with several tables has
        their weighted mean.
    """

    slope: float
    se: float
    statistic: float
    pvalue: float
    df: int
    intercept: float
    studies: pd.DataFrame = field(repr=False)
    points: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


def _odds_ratios(studies: Studies, correction: float) -> pd.DataFrame:
    """Return each table's log odds ratio and effective sample size, and its group if there are
    any.
    """
    tp, fp, fn, tn = corrected_cells(studies.endog, correction)[0].T
    diseased, healthy = studies.binomial("sens")[1], studies.binomial("spec")[1]
    with np.errstate(all="ignore"):
        size = 4 * diseased * healthy / (diseased + healthy)
        table = pd.DataFrame({"log_dor": np.log(tp * tn / (fp * fn)), "ess": size}, studies.labels)
    points = group_points(studies, studies.accuracy_blocks)
    if len(points) > 1 and points.labels is not None:
        group = np.full(len(table), -1)
        for i, rows in enumerate(points.rows):
            group[rows] = i
        names = [label.partition(", at its average")[0] for label in points.labels]
        table["covariates"] = pd.Categorical.from_codes(group.tolist(), pd.Index(names))
    return table


def _covariates(data: Reviewed, studies: Studies) -> list[Array]:
    """Return the designs to adjust for, without any columns that a fit's constraints have fixed."""
    problem = getattr(getattr(data, "model", data), "_problem", None)
    if isinstance(problem, Problem):
        return [problem.free_design(block) for block in studies.accuracy_blocks]
    return [studies.designs[block].matrix for block in studies.accuracy_blocks]


def _by_study(columns: Array, size: Array, codes: Array) -> tuple[Array, Array]:
    """Return each study's means of ``columns``, weighted by ``size``, and its mean size.

    ``codes`` gives each table's study. The tables of one study share its patients, so they count
    once.
    """
    codes = pd.factorize(codes)[0]
    total = np.bincount(codes, size)
    means = [np.bincount(codes, size * column) / total for column in columns.T]
    return np.column_stack(means), total / np.bincount(codes)


def _points(table: pd.DataFrame, columns: Array, weights: Array, codes: Array) -> pd.DataFrame:
    """Return a row for each study, with the values that were regressed.

    ``columns`` and ``weights`` are from ``_by_study``. The first two columns are the log odds ratio
    and ``1 / sqrt(effective sample size)``.
    """
    points = table[~pd.Series(codes).duplicated().to_numpy()]
    points = points.assign(log_dor=columns[:, 0], spread=columns[:, 1], ess=weights)
    if "covariates" not in table:
        return points
    is_mixed = table["covariates"].groupby(codes, sort=False).nunique().to_numpy() > 1
    groups = points["covariates"].cat.add_categories(_SEVERAL)
    return points.assign(covariates=groups.mask(is_mixed, _SEVERAL))


def deeks_test(
    data: Reviewed, *, study: Column | None = None, correction: float = 0.5
) -> DeeksTest:
    """Run Deeks' test for funnel-plot asymmetry.

    A p-value below 0.10 is usually taken as a sign of asymmetry.

    Parameters
    ----------
    data
        A table with the four cells, or a model or fit of one. A model's covariates are adjusted
        for, and each of its studies counts once.
    study
        The column that labels the studies.
    correction
        The number to add to the cells of a study that has a zero.

    Returns
    -------
    DeeksTest
        The result has slope, se, statistic, pvalue, df, intercept, studies and points.

    Examples
    --------
    >>> round(dta.deeks_test(dta.datasets.load("fever")).pvalue, 2)
    0.66
    """
    studies = as_studies(data, study)
    table = _odds_ratios(studies, correction)
    usable = np.isfinite(table["log_dor"].to_numpy())
    if not usable.all():
        left_out = listing(studies.labels[~usable])
        warn(f"Left out of Deeks' test, having no odds ratio: {left_out}.", DroppedDataWarning)
    table = table[usable]
    too_few = DataError(
        "Deeks' test needs three or more studies, and one more for each covariate, not all of the "
        "same size."
    )
    if len(table) < _FEWEST_STUDIES:
        raise too_few
    size, log_dor = table["ess"].to_numpy(), table["log_dor"].to_numpy()
    matrices = [matrix[usable] for matrix in _covariates(data, studies)]
    columns = np.column_stack([log_dor, size**-0.5, np.ones(len(size)), *matrices])
    columns, weights = _by_study(columns, size, studies.codes[usable])
    others = linalg.orth(columns[:, 2:] / np.maximum(np.abs(columns[:, 2:]).max(0), 1e-300), 1e-10)
    design = np.column_stack([columns[:, 1], others])
    if np.linalg.matrix_rank(design, 1e-10) < design.shape[1] or len(design) <= design.shape[1]:
        raise too_few
    line = WLS(columns[:, 0], design, weights).fit()
    slope, se, statistic, pvalue = (
        float(v[0]) for v in (line.params, line.bse, line.tvalues, line.pvalues)
    )
    intercept = float(np.average(log_dor - slope * size**-0.5, weights=size))
    points = _points(table, columns, weights, studies.codes[usable])
    return DeeksTest(slope, se, statistic, pvalue, int(line.df_resid), intercept, table, points)
