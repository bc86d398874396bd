"""Wald tests that leave other tests finite when one parameter is on a boundary.

Such a parameter has NaN in ``cov``, the covariance of the reported parameters. A hypothesis is
``matrix @ params = target``. An *association* is a correlation or a copula's theta. Its test of
independence is made on the scale of its interval, as described under "Tests and intervals agree" in
``docs/inference.md``.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import TypeAlias

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults
from statsmodels.stats.multitest import multipletests

from .._typing import Array, Table
from ..cells.labelled import by_name
from ..errors import ArgumentError, NotSupportedError, UnreliableEstimateWarning, listing, warn
from ..likelihoods.base import Scale
from ..messages import PROFILE, Call, Message, Remedy
from .delta import DeltaMethod
from .problem import Problem

#: Text such as "sens_Intercept = 0", a list of such, a matrix, or a matrix and its target.
Hypothesis: TypeAlias = str | Sequence[object] | Array | pd.DataFrame


def constraints(problem: Problem, hypothesis: Hypothesis) -> tuple[Array, Array]:
    """Return ``R`` and ``q`` of ``R params = q``, from any form that statsmodels accepts."""
    if isinstance(hypothesis, tuple) and len(hypothesis) == 2:
        matrix, target = hypothesis
        if isinstance(matrix, pd.DataFrame):
            target = by_name(target, list(matrix.index), "The hypothesis's target")
        hypothesis = by_name(matrix, problem.names, "The hypothesis"), target
    hypothesis = by_name(hypothesis, problem.names, "The hypothesis")
    try:
        parsed = patsy.DesignInfo(problem.names).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError) as error:
        raise ArgumentError(
            f"The hypothesis cannot be read ({getattr(error, 'message', error)}). "
            f"The parameters are {listing(problem.names, 60)}."
        ) from error
    return np.asarray(parsed.coefs, float), np.asarray(parsed.constants, float).ravel()


def transform_cov(cov: Array, left: Array, right: Array) -> Array:
    """Return ``left cov right'``, with NaN only where it involves a parameter on a boundary."""
    unknown = np.isnan(np.diag(cov))
    result = left @ np.where(unknown[:, None] | unknown, 0.0, cov) @ right.T
    return np.where(
        np.logical_or.outer(left[..., unknown].any(-1), right[..., unknown].any(-1)), np.nan, result
    )


def _effect(fit: DeltaMethod, matrix: Array) -> Array:
    """Return ``matrix @ params``, in which an infinite parameter with no weight adds nothing."""
    with np.errstate(invalid="ignore"):
        return np.where(matrix != 0, matrix * fit.params, 0.0).sum(1)


def _associations(fit: DeltaMethod, matrix: Array, target: Array) -> dict[int, tuple[float, Scale]]:
    """Return the rows of a hypothesis that set one association parameter at independence.

    Each has that parameter's multiplier and the scale of its interval.
    """
    rows = {}
    for row, weights in enumerate(matrix):
        named = [fit.problem.parameters[i] for i in np.flatnonzero(weights)]
        if len(named) == 1 and named[0].is_association:
            weight, scale = float(weights.sum()), named[0].scale
            if target[row] == weight * scale.back(0.0):
                rows[row] = weight, scale
    return rows


def _distances(fit: DeltaMethod, matrix: Array, target: Array) -> Array:
    """Return each row's estimate less its target.

    A row that tests independence is measured on the scale of its interval, as in ``pvalues``.
    """
    effect = _effect(fit, matrix)
    distances = effect - target
    for row, (weight, scale) in _associations(fit, matrix, target).items():
        distances[row] = weight * scale.distance_from_zero(effect[row] / weight)
    return distances


class _TTest(ContrastResults):
    """Results of ``t_test``, in which a test of independence has its parameter's usual interval."""

    #: For each row that tests independence, its parameter's multiplier and scale.
    associations: dict[int, tuple[float, Scale]]

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return a row of two limits for each contrast."""
        limits = super().conf_int(alpha)
        for row, (weight, scale) in self.associations.items():
            half_width = (limits[row, 1] - self.effect[row]) / weight
            limits[row] = weight * scale.limits(self.effect[row] / weight, half_width)
        return limits


def t_test(fit: DeltaMethod, hypothesis: Hypothesis, cov: Array, use_t: bool) -> ContrastResults:
    """Return statsmodels' results for a separate t or z test of each row of ``hypothesis``.

    A row that the fit's constraints fix has NaN as its statistic.
    """
    matrix, target = constraints(fit.problem, hypothesis)
    variance = np.maximum(np.diag(transform_cov(cov, matrix, matrix)), 0.0)
    variance[fit.problem.are_fixed(matrix)] = 0.0  # rounding would leave it just off zero
    effect, sd = _effect(fit, matrix), np.sqrt(variance)
    statistic = _distances(fit, matrix, target) / np.where(sd > 0, sd, np.nan)
    df = fit.degrees_of_freedom(matrix, True)
    df_denom = float(df[0]) if np.ptp(df) == 0 else df
    if use_t:
        test = _TTest(effect=effect, t=statistic, sd=sd, df_denom=df_denom)
    else:
        test = _TTest(
            effect=effect, statistic=statistic, sd=sd, df_denom=df_denom, distribution="norm"
        )
    test.associations = _associations(fit, matrix, target)
    return test


def _testable_rows(problem: Problem, matrix: Array) -> list[int]:
    """Return the rows of a hypothesis that add to the fit's constraints and to the earlier rows."""
    coefficients = problem.active[: problem.likelihood.n_coef]
    free = np.hstack([problem.free_part(matrix), np.delete(matrix, coefficients, axis=1)])
    free /= np.linalg.norm(free, axis=1, keepdims=True) + 1e-300
    rows: list[int] = []
    for row in range(len(matrix)):
        if np.linalg.matrix_rank(free[[*rows, row]], 1e-10) > len(rows):
            rows.append(row)
    return rows


def wald_test(
    fit: DeltaMethod,
    hypothesis: Hypothesis,
    cov: Array,
    invcov: Table | None,
    use_f: bool,
    df_constraints: int | None,
) -> ContrastResults:
    """Return statsmodels' results for a joint test of ``hypothesis``, by F or by chi-square.

    ``invcov`` replaces the inverse covariance of the contrasts, and ``df_constraints`` their
    number. Rows that the fit's constraints settle are dropped with a warning. A test of a parameter
    on a boundary is refused.
    """
    matrix, target = constraints(fit.problem, hypothesis)
    if fit.problem.n_constraints and invcov is None:
        rows = _testable_rows(fit.problem, matrix)
        if len(rows) < len(matrix):
            message = (
                f"The fit's constraints already settle {len(matrix) - len(rows)} of these "
                f"{len(matrix)} hypotheses, which cannot be tested."
            )
            warn(message, UnreliableEstimateWarning)
        matrix, target = matrix[rows], target[rows]
    if not matrix.any():
        if use_f:
            return ContrastResults(F=np.nan, df_denom=np.nan, df_num=0)
        return ContrastResults(chi2=np.nan, statistic=np.nan, df_denom=0, distribution="chi2")
    distances, rank = _distances(fit, matrix, target), len(matrix)
    if invcov is None:
        block = transform_cov(cov, matrix, matrix)
        if np.isnan(block).any():
            names = np.array(fit.problem.names)[matrix.any(0) & np.isnan(np.diag(cov))]
            raise NotSupportedError(
                Message(
                    f"There is no Wald test for {listing(names)}, which is on a boundary. ",
                    Remedy(
                        "Use ",
                        Call("compare_lr_test", "a likelihood-ratio test"),
                        " or ",
                        PROFILE,
                        ".",
                    ),
                )
            )
        scale = np.sqrt(np.where(np.diag(block) > 0, np.diag(block), 1.0))
        scale = np.outer(scale, scale)
        rank = int(np.linalg.matrix_rank(block / scale, hermitian=True))
        if fit.clusters is not None:  # the clusters' scores sum to zero
            rank = min(rank, int(fit.clusters.max()))
        variances, axes = np.linalg.eigh(block / scale)
        kept = np.argsort(-np.abs(variances))[:rank]
        invcov = (axes[:, kept] / variances[kept]) @ axes[:, kept].T / scale
        if rank < len(matrix):
            message = f"The covariance of these {len(matrix)} constraints has rank {rank}."
            warn(message, UnreliableEstimateWarning)
    rank = df_constraints or rank
    statistic = float(distances @ np.asarray(invcov) @ distances)
    if use_f and fit.uses_leverage and fit.clusters is not None:
        informed, df = fit.leverage.wishart(fit.problem.in_working(matrix))
        if informed == rank > 1:  # Hotelling's statistic
            spare = max(df - rank + 1, 0.5)
            scaled = statistic / rank * spare / (spare + rank - 1)
            return ContrastResults(F=scaled, df_denom=spare, df_num=rank)
    if use_f:
        df = fit.joint_degrees_of_freedom(matrix, np.asarray(invcov))
        return ContrastResults(F=statistic / rank, df_denom=df, df_num=rank)
    return ContrastResults(chi2=statistic, statistic=statistic, df_denom=rank, distribution="chi2")


def term_columns(fit: DeltaMethod) -> dict[str, list[int]]:
    """Return the positions of each term's coefficients, under names such as ``sens_C(test)``."""
    return {
        f"{margin}_{term}": [fit.problem.columns[margin][c] for c in columns]
        for margin, design in fit.problem.designs.items()
        for term, columns in design.terms.items()
    }


def test_terms(
    fit: DeltaMethod,
    cov: Array,
    skip_single: bool,
    extra: Sequence[tuple[str, Hypothesis]],
    combine: Sequence[str],
) -> WaldTestResults:
    """Return statsmodels' table with a joint Wald test of each term's coefficients.

    ``skip_single`` leaves out terms that have one coefficient. Each string in ``combine`` adds a
    test of all the terms that contain it, and ``extra`` adds hypotheses with their names. A test
    that cannot be made has NaN.
    """
    identity, terms = np.eye(len(fit.params)), term_columns(fit)
    tests = [(name, identity[c]) for name, c in terms.items() if len(c) > 1 or not skip_single]
    designs = fit.problem.designs.items()
    bare = {f"{margin}_{term}": term for margin, design in designs for term in design.terms}
    for part in [combine] if isinstance(combine, str) else combine:
        # "prev" may name a covariate, and must not then match the prevalence margin's prefix.
        matches = [name for name, term in bare.items() if part in term]
        matches = matches or [
            name
            for name, term in bare.items()
            if name.startswith(part) and len(part) >= len(name) - len(term)
        ]
        columns = [i for name in matches for i in terms[name]]
        if not columns:
            raise ArgumentError(f"No term contains {part!r}; the terms are {listing(terms)}.")
        tests.append((part, identity[columns]))
    rows = []
    for _, hypothesis in [*tests, *extra]:
        matrix, target = constraints(fit.problem, hypothesis)
        # The table's degrees of freedom show what the fit's constraints have left to test.
        kept = _testable_rows(fit.problem, matrix) if fit.problem.n_constraints else slice(None)
        if not len(matrix[kept]):
            rows.append([np.nan, np.nan, 0, np.nan])
            continue
        try:
            test = wald_test(fit, (matrix[kept], target[kept]), cov, None, fit.use_t, None)
        except NotSupportedError:
            rows.append([np.nan, np.nan, len(matrix), np.nan])
            continue
        rank = test.df_num if fit.use_t else test.df_denom
        rows.append([test.statistic, float(test.pvalue), rank, test.df_denom])
    names = ["statistic", "pvalue", "df_constraint", "df_denom"]
    table = pd.DataFrame(rows, [name for name, _ in [*tests, *extra]], names)
    return WaldTestResults(None, "F" if fit.use_t else "chi2", None, table.iloc[:, : 3 + fit.use_t])


def test_pairs(
    fit: DeltaMethod,
    cov: Array,
    term: str,
    methods: str | Sequence[str],
    alpha: float,
    labels: Sequence[str] | None,
) -> MultiCompResult:
    """Compare each pair of levels of a categorical ``term``, such as ``sens_C(test)``.

    Return statsmodels' table, with p-values adjusted by each of the ``methods`` of
    ``multipletests``. ``labels`` replaces the levels' names.
    """
    codings = {}
    for margin, design in fit.problem.designs.items():
        if design.formula is None or not design.formula.variables:
            continue
        info = design.formula.fitted.design_info
        for patsy_term, (coding, *_) in info.term_codings.items():
            if len(patsy_term.factors) == 1 and coding.contrast_matrices:
                (factor,) = patsy_term.factors
                levels = info.factor_infos[factor].categories
                codings[f"{margin}_{patsy_term.name()}"] = (
                    levels,
                    coding.contrast_matrices[factor].matrix,
                )
    if term not in codings:
        raise ArgumentError(
            f"{term!r} is not among the categorical terms: {listing(codings) or 'none'}."
        )
    levels, coding = codings[term]
    if labels is not None and len(labels) != len(levels):
        raise ArgumentError(f"factor_labels needs {len(levels)} labels.")
    levels = levels if labels is None else labels
    pairs = list(combinations(range(len(levels)), 2))
    matrix = np.zeros((len(pairs), len(fit.params)))
    matrix[:, term_columns(fit)[term]] = [coding[j] - coding[i] for i, j in pairs]
    names = [f"{levels[j]}-{levels[i]}" for i, j in pairs]
    test = t_test(fit, matrix, cov, fit.use_t)
    table = test.summary_frame(xname=names, alpha=alpha)
    for method in [methods] if isinstance(methods, str) else methods:
        reject, adjusted, *_ = multipletests(np.atleast_1d(test.pvalue), alpha, method)
        table[f"pvalue-{method}"], table[f"reject-{method}"] = adjusted, reject
    return MultiCompResult(
        result_frame=table,
        contrasts=matrix,
        term=term,
        contrast_labels=names,
        term_encoding_matrix=coding,
    )
