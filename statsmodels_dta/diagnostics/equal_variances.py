"""Whether groups that a model compares under one variance plainly vary unequally."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array
from ..data.patterns import covariates, levels_of
from ..data.studies import VARIANCE
from ..errors import UnreliableEstimateWarning, listing, warn
from ..fitting.estimates import Estimates
from ..measures.network import compared
from ..messages import Message, Model, Option, Remedy
from .assumptions import estimated_margins

#: "Plainly" is a p-value below this, with one group's variance so many times another's.
_PVALUE, _RATIO = 0.025, 3.0


class _Bartlett(NamedTuple):
    statistic: float
    df: int
    #: The variance of each level's standardised residuals.
    variances: dict[object, float]


def _bartlett(fit: Estimates, margin: str, levels: dict[object, Array]) -> _Bartlett:
    """A study counts once at a level, and no level is taken to vary less than chance."""
    problem, studies = fit.problem, fit.problem.studies
    residual, variance = problem.sampling.residuals(fit.params, margin)
    chance = problem.sampling.observed_values(margin)[1] / variance
    variances, spare = {}, []
    for level, rows in levels.items():
        rows = rows[np.isfinite(residual[rows] / variance[rows])]
        study = np.unique(studies.codes[rows], return_inverse=True)[1]
        if (count := len(set(study))) < 3:
            continue
        share = 1 / np.bincount(study)[study]
        centred = residual[rows] - np.average(residual[rows], weights=share / variance[rows])
        spread = share @ (centred**2 / variance[rows]) / (count - 1)
        variances[level] = max(float(spread), min(float(share @ chance[rows]) / count, 1.0))
        spare.append(count - 1)
    if len(spare) < 2:
        return _Bartlett(0.0, 0, {})
    each, df = np.array(list(variances.values())), np.array(spare)
    statistic = df @ np.log(np.average(each, weights=df) / each)
    correction = 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1))
    return _Bartlett(statistic / correction, len(df) - 1, variances)


def unequal_variances(fit: Estimates, covariate: str) -> str:
    """A statement that a covariate's levels vary unequally; blank unless they plainly do."""
    problem, studies = fit.problem, fit.problem.studies
    has_own = VARIANCE in studies.designs and covariate in covariates(studies, [VARIANCE])
    if has_own or not problem.likelihood.extra:
        return ""
    levels = levels_of(studies, problem.inputs(studies.measured), covariate)
    margins = [margin for margin in estimated_margins(problem) if margin != "prev"]
    tests = {margin: _bartlett(fit, margin, levels) for margin in margins}
    tests = {margin: test for margin, test in tests.items() if test.df}
    if not tests:
        return ""
    pvalues = {margin: special.chdtrc(test.df, test.statistic) for margin, test in tests.items()}
    margin = min(pvalues, key=lambda margin: pvalues[margin])
    together = special.chdtrc(
        sum(test.df for test in tests.values()), sum(test.statistic for test in tests.values())
    )
    variances = tests[margin].variances
    least, *_, most = sorted(variances, key=lambda level: variances[level])
    if min(together, 2 * pvalues[margin]) >= _PVALUE or variances[most] < _RATIO * variances[least]:
        return ""
    return Message(
        "The levels of ",
        listing([covariate]),
        f" vary unequally between studies: {studies.in_words(margin)} varies much more for ",
        listing([most]),
        " than for ",
        listing([least]),
        ". This model gives them one variance, so its comparisons are too confident where the "
        "smaller group varies more.",
    )


def warn_of_unequal_variances(fit: Estimates) -> None:
    model = type(fit.model).__name__ if "variance_by" in fit.model._flags else "BivariateGLMM"
    if fit.problem.studies.has_repeats:
        model = "MultilevelGLMM"
    for covariate in compared(fit.problem):
        if finding := unequal_variances(fit, covariate):
            remedy = Remedy("Use ", Model(model, Option("variance_by", covariate)), ".")
            warn(
                Message(f"{finding} ", remedy if fit.problem.studies.has_pair else ""),
                UnreliableEstimateWarning,
            )
