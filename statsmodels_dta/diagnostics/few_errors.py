"""Whether a margin has so few errors that a likelihood's interval for it is useless."""

import numpy as np
from scipy import special

from .._typing import Array
from ..fitting.estimates import Estimates
from ..measures.accuracy import Measures

#: Fewer errors than this may say nothing of how the studies vary.
FEW_ERRORS = 5


def _counts(fit: Estimates, margin: str) -> tuple[Array, Array] | None:
    """Each study's right and wrong results, if the margin has one mean and a random effect."""
    problem, studies = fit.problem, fit.problem.studies
    if problem.observation != "binomial" or not problem.extra or margin in fit.exact_margins:
        return None
    if studies.has_covariates:
        return None
    right, total = (np.bincount(studies.codes, part) for part in studies.binomial(margin))
    return right[total > 0], (total - right)[total > 0]


def has_few_errors(fit: Estimates, margin: str) -> bool:
    counts = _counts(fit, margin)
    return counts is not None and min(part.sum() for part in counts) < FEW_ERRORS


def is_useless(fit: Estimates, margin: str) -> bool:
    """Whether errors are rare, and the interval reaches beyond what any one study alone allows."""
    if (counts := _counts(fit, margin)) is None:
        return False
    few, many = sorted(counts, key=np.sum)
    if few.sum() >= FEW_ERRORS and np.mean(few == 0) <= 0.5:
        return False
    name = fit.problem.studies.name_of(margin)
    found = Measures.of(fit, with_prevalence=False).estimate(name, 0.05)
    limit = found.lower[0] if many is counts[0] else 1 - found.upper[0]
    return bool(limit < np.nan_to_num(special.betaincinv(many, few + 1, 0.025)).min())
