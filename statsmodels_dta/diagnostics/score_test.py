"""Run score tests, which need only the fit of the smaller model.

``wide`` is the larger model, which is built but never fitted. A *block* is a set of regression
coefficients, such as those of sensitivity. The *working* parameters, ``x``, are the likelihood's
own form of the parameters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from .._typing import Array, Covariates
from ..cells.checks import blanks
from ..cells.columns import aligned
from ..data.studies import Studies
from ..errors import DataError, NotSupportedError, quietly
from ..fitting import clusters
from ..fitting.constraints import Equality, describe, in_working
from ..fitting.covariance import covariance, inverse
from ..fitting.estimates import Model
from ..fitting.fit import Fit
from ..likelihoods.base import Equations


class ScoreTest(NamedTuple):
    """A joint score test of several restrictions."""

    #: The chi-square statistic.
    statistic: float
    #: The statistic's upper tail area.
    pvalue: float
    #: The number of independent restrictions.
    df: int


class SeparateScoreTests(NamedTuple):
    """A z statistic for each coefficient or constraint, with the others held at their nulls."""

    #: The z statistics, by the name of the coefficient or constraint.
    statistic: pd.Series
    #: The two-sided p-values, by the same names.
    pvalue: pd.Series


def _columns(studies: Studies, given: Covariates, block: str) -> pd.DataFrame:
    """Return the extra covariates ``given`` as numbers, with a row for each row of the data.

    A column of text becomes a dummy for each level but the first. A blank is refused in any row
    that has data on ``block``.
    """
    table = pd.DataFrame(aligned(given, studies.frame, "exog_extra"))
    names = [name if isinstance(name, str) else f"extra{j + 1}" for j, name in enumerate(table)]
    table, used = table.set_axis(names, axis=1).reset_index(drop=True), studies.informs(block)
    for name in names:
        for row in np.flatnonzero(blanks(table[name].to_numpy()) & used).tolist():
            raise DataError(
                f"Study {str(studies.labels[row])!r} is blank in {name!r} of exog_extra. Fill it "
                "in, or fit the model without that study."
            )
    dummies = pd.get_dummies(table[used].infer_objects(), drop_first=True, dtype=float)
    return dummies.loc[:, dummies.any() | dummies.columns.isin(names)].reindex(table.index)


def widened(model: Model, exog_extra: Covariates) -> Model:
    """Return ``model`` with the covariates ``exog_extra`` added.

    They join every block that the main formula serves, unless ``exog_extra`` maps the names of
    blocks to their own covariates.
    """
    problem, designs = model._problem, dict(model._studies.designs)
    by_block = dict.fromkeys(problem.regressed, exog_extra)
    if isinstance(exog_extra, Mapping) and set(exog_extra) <= set(problem.blocks):
        by_block = dict(exog_extra)
    for block, given in by_block.items():
        design, extra = designs[block], _columns(model._studies, given, block)
        if clash := [name for name in extra.columns if name in design.names]:
            raise DataError(f"{clash[0]!r}, in exog_extra, is in the model already.")
        added = {name: [len(design.names) + j] for j, name in enumerate(extra.columns)}
        designs[block] = replace(
            design,
            matrix=np.hstack([design.matrix, extra.to_numpy(float)]),
            names=[*design.names, *added],
            terms=design.terms | added,
            formula=None,
        )
    with quietly():
        return model._rebuilt(replace(model._studies, designs=designs))


def _equations(wide: Model, x: Array, observed: bool) -> tuple[Equations, Array]:
    """Return the larger model's scores and information at ``x``, and its gradient there.

    The gradient is set to zero for the variance parameters. Unless the ``observed`` information is
    wanted and is positive definite, its entries between coefficients and variances are set to zero
    too.
    """
    likelihood = wide._problem.likelihood
    terms, n_coef = likelihood.accurate(x, derivatives=True), likelihood.n_coef
    scores, information, free = likelihood.equations(x, terms)
    # Far from the maximum the information may not be positive. Its expectation is, and there the
    # coefficients are nearly orthogonal to the variances.
    if not observed or np.linalg.eigvalsh(information[np.ix_(free, free)])[0] <= 0:
        information = information.copy()
        information[:n_coef, n_coef:] = information[n_coef:, :n_coef] = 0.0
    gradient = np.pad(terms.gradient[:n_coef], (0, len(likelihood.extra)))
    return Equations(scores, information, free), gradient


def _step_and_variance(fit: Fit, wide: Model, observed: bool) -> tuple[Array, Array, Array]:
    """Return the larger model's gradient and inverse information, at the smaller model's estimate.

    Their product is Newton's step. The third result is the covariance of that step, of the kind
    that suits the fit's ``cov_type``.
    """
    problem = wide._problem
    params = pd.Series(fit.params, fit.problem.names)
    x = problem.working(params.reindex(problem.names, fill_value=0.0))
    equations, gradient = _equations(wide, x, observed)
    if fit.clusters is not None:
        variance = clusters.covariance(equations, fit.clusters, False, None)
    else:
        kind = fit.cov_type
        if kind == "opg" or (problem.composite and fit.has_default_covariance):
            kind = "composite" if "composite" in problem.criterion.covariances else "sandwich"
        elif kind in ("HC2", "bootstrap"):
            kind = "sandwich"
        variance = covariance(problem.likelihood, equations, kind, True)[0]
    return gradient, inverse(equations.information, equations.free), variance


def _test(
    fit: Fit, wide: Model, tested: pd.DataFrame, joint: bool, observed: bool
) -> ScoreTest | SeparateScoreTests:
    """Return the joint test of some restrictions, or else a separate test of each.

    ``tested`` has a row for each restriction, in the working coefficients of ``wide``.
    """
    criterion = wide._problem.criterion
    if not criterion.maximised:
        raise NotSupportedError(criterion.incomparable)
    if not fit.converged:
        raise NotSupportedError(
            "A score test starts from a maximum, and this fit did not converge."
        )
    if tested.empty:
        raise NotSupportedError("These data leave no coefficient to test.")
    gradient, bread, variance = _step_and_variance(fit, wide, observed)
    rows = np.pad(tested.to_numpy(), ((0, 0), (0, len(wide._problem.likelihood.extra))))
    if joint:
        rows = linalg.orth(rows.T, 1e-10).T
    step, spread = rows @ bread @ gradient, rows @ variance @ rows.T
    if joint:
        df = int(np.linalg.matrix_rank(spread, 1e-10 * np.abs(spread).max()))
        statistic = float(step @ np.linalg.pinv(spread, 1e-10, hermitian=True) @ step)
        return ScoreTest(statistic, float(special.chdtrc(df, statistic)), df)
    back = np.linalg.pinv(rows @ bread @ rows.T, hermitian=True)
    z = pd.Series(back @ step / np.sqrt(np.diag(back @ spread @ back)), tested.index)
    return SeparateScoreTests(z, pd.Series(2 * special.ndtr(-np.abs(z.to_numpy())), z.index))


def of_covariates(
    fit: Fit, exog_extra: Covariates, joint: bool, observed: bool
) -> ScoreTest | SeparateScoreTests:
    """Return the score test of adding the covariates ``exog_extra`` to a fit.

    ``joint`` asks for one test of all the new coefficients, and ``observed`` for the observed
    information.
    """
    wide = widened(fit.model, exog_extra)
    likelihood = wide._problem.likelihood
    names = [wide._problem.names[i] for i in wide._problem.active[: likelihood.n_coef]]
    rows = likelihood.to_coef / np.linalg.norm(likelihood.to_coef, axis=1, keepdims=True)
    if likelihood.constraint is not None:
        rows = rows @ likelihood.constraint.projector(likelihood.n_coef)
    tested = pd.DataFrame(rows, names).drop(index=fit.problem.names, errors="ignore")
    return _test(fit, wide, tested, joint, observed)


def of_constraints(
    fit: Fit, equalities: Sequence[Equality], joint: bool, observed: bool
) -> ScoreTest | SeparateScoreTests:
    """Return the score test of the ``equalities`` under which ``fit`` was constrained.

    ``joint`` asks for one test of them all, and ``observed`` for the observed information.
    """
    wide = fit.model._unconstrained()
    names = [describe([equality]) for equality in equalities]
    tested = pd.DataFrame(in_working(wide._problem, equalities)[0], names)
    return _test(fit, wide, tested, joint, observed)
