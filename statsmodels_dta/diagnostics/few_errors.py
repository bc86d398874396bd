"""Check whether a margin has so few errors that a likelihood's interval for it is useless.

A *margin* is sensitivity or specificity, and its *errors* are the false negatives or the false
positives. If right results are the rarer kind, they take the place of the errors.
"""

import numpy as np
from scipy import special

from .._typing import Array
from ..fitting.estimates import Estimates
from ..measures.accuracy import Measures

#: Fewer errors than this may say nothing of how the studies vary.
FEW_ERRORS = 5
#: Errors also count as rare if more than this share of the studies have none.
_MOST_STUDIES = 0.5


def _counts(fit: Estimates, margin: str) -> tuple[Array, Array] | None:
    """Return each study's numbers of right and of wrong results on ``margin``.

    The result is None unless the margin is binomial, with a random effect and no covariates.
    """
    problem, studies = fit.problem, fit.problem.studies
    if problem.observation != "binomial" or not problem.extra or margin in fit.exact_margins:
        return None
    if studies.has_covariates:
        return None
    right, total = (np.bincount(studies.codes, part) for part in studies.binomial(margin))
    return right[total > 0], (total - right)[total > 0]


def has_few_errors(fit: Estimates, margin: str) -> bool:
    """Return whether all the studies together have fewer than ``FEW_ERRORS`` errors on
    ``margin``.
    """
    counts = _counts(fit, margin)
    return counts is not None and min(part.sum() for part in counts) < FEW_ERRORS


def is_useless(fit: Estimates, margin: str) -> bool:
    """Return whether errors are rare, and the 95% interval is wider than the studies can justify.

    That is so if the interval allows more errors than the exact interval of every single study
    does.
    """
    if (counts := _counts(fit, margin)) is None:
        return False
    few, many = sorted(counts, key=np.sum)
    if few.sum() >= FEW_ERRORS and np.mean(few == 0) <= _MOST_STUDIES:
        return False
    name = fit.problem.studies.name_of(margin)
    summary = Measures.of(fit, with_prevalence=False).estimate(name, 0.05)
    limit = summary.lower[0] if many is counts[0] else 1 - summary.upper[0]
    return bool(limit < np.nan_to_num(special.betaincinv(many, few + 1, 0.025)).min())
