"""Estimate what the summary would be if studies with poor results had gone unpublished.

The model is bivariate normal on the logits. Its six parameters ``x`` are the two means, the three
entries of the lower triangular root of the between-study covariance, and the *slope*. The slope
says how steeply a study's chance of publication rises with the t statistic of its log odds ratio.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from .._docstrings import usual_parameters
from .._typing import Array, Column, Numbers, Value
from ..errors import (
    ArgumentError,
    DataError,
    DroppedDataWarning,
    UnreliableEstimateWarning,
    listing,
    warn,
)
from ..fitting.covariance import inverse
from ..fitting.delta import critical_value
from ..likelihoods.normal.selection import STEEPEST, Selection
from ..measures.descriptive import Reviewed, corrected_cells, log_measures
from ..numerics import jet
from ..numerics.optimize import Optimum
from ..numerics.quadrature import unit_rule
from .conventional import independent_studies

#: The shares of the studies that are assumed to have been published, by default.
PUBLISHED = (1.0, 0.8, 0.6, 0.4)
ASSUMES = (
    "Each row says what the summary would be if only that share of the studies had been published, "
    "and a study's chance of that rose with the significance of its odds ratio. It is no "
    "correction. Read it against the row in which all are published, since this normal model "
    "differs from the binomial one before any selection."
)
NAMES = ("sensitivity", "specificity", "auc")
#: The analysis is refused with fewer studies than the first number, and gets a warning with fewer
#: than the second.
_FEWEST, _FEW = 5, 10
#: The slopes over which the intervals are joined.
_SLOPES = STEEPEST * np.array([0, 0.05, 0.125, 0.25, 0.5, 0.75, 1])
#: The position of the slope, which is the last parameter.
_SLOPE_POSITION = 5
#: A between-study standard deviation no larger than this is taken as zero, which leaves no curve.
_LEAST_TAU = 1e-3
#: A fit has converged if a further step promises to raise its log-likelihood by less than this.
_CONVERGED = 1e-6


def _likelihood(data: Reviewed, study: Column | None) -> Selection:
    """Return the selection model of the studies that have all four counts, if there are enough."""
    studies = independent_studies(data, study)
    observed = log_measures(corrected_cells(studies.endog, 0.5)[0])
    logits, variances = np.stack([observed["sensitivity"], observed["specificity"]], 1)
    if not (is_complete := np.isfinite(logits).all(0)).all():
        lacking = listing(studies.labels[~is_complete])
        warn(f"Left out, for want of an odds ratio: {lacking}.", DroppedDataWarning)
    if is_complete.sum() < _FEWEST:
        raise DataError(
            f"A selection analysis needs {_FEWEST} studies with all four counts, and has "
            f"{is_complete.sum()}."
        )
    if is_complete.sum() < _FEW:
        warn(f"Fewer than {_FEW} studies say little of selection.", UnreliableEstimateWarning)
    return Selection(logits[:, is_complete, None], variances[:, is_complete, None])


def _logits(x: Sequence[Value]) -> list[Value]:
    """Return the logits of sensitivity, specificity and the area under the summary curve."""
    sens, spec, l11, l21, l22, _ = x
    nodes, weights = (part[:, None] for part in unit_rule(200))
    steepness = np.sqrt(l11 * l11 / (l21 * l21 + l22 * l22))
    area = (special.expit(sens + steepness * (spec + special.logit(nodes))) * weights).sum(0)
    return [sens, spec, np.log(area) - np.log(1 - area)]


def _line(fits: Optimum, critical: float, inflation: float) -> dict[str, float]:
    """Return one row of the table, from the ``fits`` at each slope for one share published.

    The estimates are those of the best fit. Each interval is the union of the Wald intervals at the
    slopes, each narrowed by how far its likelihood falls below the best. That is a profile interval
    to second order, which holds when the slope is on a bound. ``inflation`` multiplies the squared
    ``critical`` value.
    """
    best = int(np.nan_to_num(fits.terms.total, nan=-np.inf).argmax())
    room = critical**2 * inflation - 2 * (fits.terms.total[best] - fits.terms.total)
    covariances = np.array(
        [inverse(-h, np.arange(len(h)) < _SLOPE_POSITION) for h in fits.terms.hessian]
    )
    varies = min(abs(fits.x[best, 2]), np.hypot(*fits.x[best, 3:5])) > _LEAST_TAU
    line: dict[str, float] = {}
    with np.errstate(all="ignore"):
        for name, logit in zip(NAMES, _logits(jet.variables(fits.x.T, second=False)), strict=True):
            logit = logit.broadcast()
            half_width = np.sqrt(
                room * np.einsum("ia,iab,ib->i", logit.grad, covariances, logit.grad)
            )
            logits = [np.nan] * 3
            if fits.gain[best] < _CONVERGED and (varies or name != "auc"):
                logits = [
                    logit.value[best],
                    np.nanmin(logit.value - half_width),
                    np.nanmax(logit.value + half_width),
                ]
            line |= zip(
                (name, f"{name}_lower", f"{name}_upper"), special.expit(logits), strict=True
            )
    return line | {"slope": fits.x[best, -1]}


def _fits(model: Selection, plain: Array, share: float) -> Optimum:
    """Return the fits at each of ``_SLOPES`` and then at the best slope, for one ``share``
    published.

    ``plain`` holds the parameters of the fit without selection.
    """
    starts, shares = np.tile(plain, (len(_SLOPES) + 1, 1)), np.full(len(_SLOPES) + 1, share)
    starts[:, -1] = [*_SLOPES, 0.0] if share < 1 else 0.0
    fits = model.maximum(starts, shares, False)
    if share < 1:
        # At a slope of zero its gradient vanishes, so the search starts from the best other slope.
        best = fits.x[[1 + fits.terms.total[1:-1].argmax()]]
        fits.put([-1], model.maximum(best, shares[:1], True))
    return fits


@usual_parameters
def selection_analysis(
    data: Reviewed,
    published: Numbers = PUBLISHED,
    *,
    study: Column | None = None,
    alpha: float = 0.05,
    small_sample: bool = False,
) -> pd.DataFrame:
    """Estimate the summary accuracy if only some share of the studies had been published.

    This is Zhou, Huang and Hattori's (2023) sensitivity analysis, and is not a correction. A
    study's chance of publication is taken to rise with the t statistic of its log odds ratio.

    Parameters
    ----------
    data
        A table with the four cells and a row for each study, or a model or fit of one.
    published
        The shares to assume were published. Compare each row with the row for a share of 1.
    study
        The column that labels the studies.
    small_sample
        Widen the intervals for few studies.

    Returns
    -------
    DataFrame
        By share: sensitivity, specificity and auc, each with ``_lower`` and ``_upper``; the number
        ``unpublished``; and the ``slope`` of the selection, from 0 to 2. The area is blank if a
        measure does not vary between studies. ``attrs["note"]`` says what it assumes.

    Examples
    --------
    >>> table = dta.selection_analysis(dta.datasets.load("fever"), [1, 0.5])
    >>> table["unpublished"].tolist()
    [0.0, 23.0]
    """
    shares = np.atleast_1d(np.asarray(published, float))
    if shares.ndim != 1 or not len(shares) or not ((shares > 0) & (shares <= 1)).all():
        raise ArgumentError(f"published={published!r} must be shares above 0, and up to 1.")
    model = _likelihood(data, study)
    count, plain = model.logits.shape[1], model.maximum(model.start()[None], np.ones(1), False).x[0]
    critical = float(critical_value(alpha, count - 1 if small_sample else np.inf))
    inflation = count / (count - 1) if small_sample else 1.0
    lines = [_line(_fits(model, plain, share), critical, inflation) for share in shares]
    table = pd.DataFrame(lines, pd.Index(shares, name="published"))
    table.insert(len(table.columns) - 1, "unpublished", count / shares - count)
    if (failed := table["sensitivity"].isna()).any():
        message = f"The fit did not converge with {listing(shares[failed])} published."
        warn(message, UnreliableEstimateWarning)
    table.attrs["note"] = ASSUMES
    return table
