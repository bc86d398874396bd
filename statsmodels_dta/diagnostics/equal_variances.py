"""Check whether groups that a model compares under one variance plainly vary unequally.

The groups are the *levels* of a categorical covariate. A *margin* is one outcome of the model, such
as sensitivity.
"""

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

#: The variances differ plainly only if the p-value is below this.
_PVALUE = 0.025
#: One level's variance must also be at least this many times another's.
_RATIO = 3.0
#: A level with fewer studies than this says too little of its variance, and is left out.
_FEWEST_STUDIES = 3


class _Bartlett(NamedTuple):
    """Bartlett's test that the levels have equal variances, on one margin."""

    #: The chi-square statistic.
    statistic: float
    #: The degrees of freedom, which are 0 if fewer than two levels have enough studies.
    df: int
    #: The variance of each level's standardised residuals.
    variances: dict[object, float]


def _bartlett(fit: Estimates, margin: str, levels: dict[object, Array]) -> _Bartlett:
    """Return Bartlett's test of the standardised residuals, for ``levels`` that map to their rows.

    A study counts once at each level, however many rows it has. No level is taken to vary less than
    sampling error alone would make it.
    """
    problem, studies = fit.problem, fit.problem.studies
    residual, variance = problem.sampling.residuals(fit.params, margin)
    sampling_share = problem.sampling.observed_values(margin)[1] / variance
    variances, level_dfs = {}, []
    for level, rows in levels.items():
        rows = rows[np.isfinite(residual[rows] / variance[rows])]
        study = np.unique(studies.codes[rows], return_inverse=True)[1]
        if (count := len(set(study))) < _FEWEST_STUDIES:
            continue
        share = 1 / np.bincount(study)[study]
        centred = residual[rows] - np.average(residual[rows], weights=share / variance[rows])
        spread = share @ (centred**2 / variance[rows]) / (count - 1)
        variances[level] = max(float(spread), min(float(share @ sampling_share[rows]) / count, 1.0))
        level_dfs.append(count - 1)
    if len(level_dfs) < 2:
        return _Bartlett(0.0, 0, {})
    level_variances, df = np.array(list(variances.values())), np.array(level_dfs)
    statistic = df @ np.log(np.average(level_variances, weights=df) / level_variances)
    correction = 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1))
    return _Bartlett(statistic / correction, len(df) - 1, variances)


def unequal_variances(fit: Estimates, covariate: str) -> str:
    """Return a statement that the levels of ``covariate`` plainly vary unequally, or else "".

    It is also "" if the model has no random effects, or gives each level its own variance.
    """
    problem, studies = fit.problem, fit.problem.studies
    has_separate_variances = VARIANCE in studies.designs and covariate in covariates(
        studies, [VARIANCE]
    )
    if has_separate_variances or not problem.likelihood.extra:
        return ""
    levels = levels_of(studies, problem.inputs(studies.measured), covariate)
    margins = [margin for margin in estimated_margins(problem) if margin != "prev"]
    tests = {margin: _bartlett(fit, margin, levels) for margin in margins}
    tests = {margin: test for margin, test in tests.items() if test.df}
    if not tests:
        return ""
    pvalues = {margin: special.chdtrc(test.df, test.statistic) for margin, test in tests.items()}
    margin = min(pvalues, key=lambda margin: pvalues[margin])
    joint_pvalue = special.chdtrc(
        sum(test.df for test in tests.values()), sum(test.statistic for test in tests.values())
    )
    variances = tests[margin].variances
    least, *_, most = sorted(variances, key=lambda level: variances[level])
    if (
        min(joint_pvalue, 2 * pvalues[margin]) >= _PVALUE
        or variances[most] < _RATIO * variances[least]
    ):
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
    """Warn of each covariate whose levels plainly vary unequally, and suggest a model for that."""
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
