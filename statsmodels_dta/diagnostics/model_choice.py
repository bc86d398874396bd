"""Give information criteria and likelihood-ratio tests, for full and composite likelihoods.

A *margin* is one outcome of a model, such as sensitivity. The *working* coefficients are the
likelihood's own, which multiply orthonormal covariates. A *direction* is a vector of changes to
them, and a set of directions is a matrix with a column for each.
"""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy import linalg, special

from .._typing import Array
from ..errors import ArgumentError, NotSupportedError, check_choice
from ..fitting.covariance import covariance, inverse
from ..fitting.fit import Fit
from ..fitting.problem import Problem
from ..messages import MARGINS, Call, Message, Option, Remedy

#: The columns of ``comparison_table``.
COMPARED = ("n_params", "d", "llf", "minus_2_llf", "aic", "bic", "delta_aic", "rank")
#: A unit vector lies in a space if no entry differs from its projection by this much.
_IN_SPAN = 1e-7
#: A direction whose squared length within a margin is no more than this does not involve that
#: margin.
_ROUNDING = 1e-9


def effective_parameters(fit: Fit, penalty: str = "trace") -> float:
    """Return the number of parameters that the information criteria penalise.

    For a composite likelihood with ``penalty="trace"``, it is ``trace(J H^-1)``, where ``J`` is the
    sum of the scores' outer products and ``H`` is the information. Otherwise it is the number of
    free parameters.
    """
    check_choice("penalty", penalty, ("trace", "count"))
    if penalty == "count" or not fit.problem.composite:
        return float(len(fit.params) - len(fit.problem.absent) - fit.problem.n_constraints)
    scores, information, free = fit.equations
    return float(np.trace(scores.T @ scores @ inverse(information, free)))


def criterion(
    fit: Fit, name: str, penalty: str = "trace", studies: int | None = None, gamma: float = 0.0
) -> float:
    """Return the AIC or the BIC, as ``name`` says.

    ``studies`` replaces the fit's number of studies in BIC. With ``gamma``, BIC gains ``2 gamma d
    log(P)``, for ``d`` effective parameters and ``P`` free parameters.
    """
    check_choice("crit", name, ("aic", "bic"))
    if isinstance(gamma, bool) or not isinstance(gamma, Real) or not 0 <= gamma < np.inf:
        raise ArgumentError(Message(Option("gamma", gamma), " must be a number, of 0 or more."))
    price = 2.0
    if name == "bic":
        price = np.log(studies or fit.n_studies)
        price += 2 * gamma * np.log(effective_parameters(fit, "count"))
    elif gamma:
        raise ArgumentError(Message(Option("gamma"), " belongs to BIC, and AIC has none."))
    return float(-2 * fit.terms.total + price * effective_parameters(fit, penalty))


def _row_order(problem: Problem) -> Array:
    """Return an order of the rows that depends only on their data."""
    return np.lexsort(problem.data().T)


def _spans(outer: Array, inner: Array) -> bool:
    """Return whether every column of ``inner`` is a linear combination of the columns of
    ``outer``.
    """
    if not inner.size:
        return True
    basis, inner = np.linalg.qr(outer)[0], np.linalg.qr(inner)[0]
    return bool(np.abs(inner - basis @ (basis.T @ inner)).max() < _IN_SPAN)


def _paired_designs(first: Problem, second: Problem, margin: str) -> tuple[Array, Array]:
    """Return the design matrices of ``margin`` in two models of the same data, with rows
    aligned.
    """
    same = np.array_equal(first.data(), second.data())
    matrices = []
    for problem in (first, second):
        rows = np.arange(len(problem.studies)) if same else _row_order(problem)
        design = problem.studies.designs.get(margin)
        matrix = np.empty((len(rows), 0)) if design is None else design.matrix
        matrices.append(matrix[rows[problem.studies.informs(margin)[rows]]])
    return matrices[0], matrices[1]


def check_comparable(first: Fit, second: Fit) -> None:
    """Raise NotSupportedError unless the likelihoods of two fits can be compared."""
    a, b = first.problem, second.problem
    for fit in (first, second):
        if reason := fit.problem.criterion.incomparable:
            raise NotSupportedError(reason)
        if not fit.converged:
            raise NotSupportedError("A fit that did not converge cannot be compared.")
    kinds = [f"{problem.criterion.name} {problem.observation}" for problem in (a, b)]
    if kinds[0] != kinds[1]:
        raise NotSupportedError(
            f"The likelihood types differ ({kinds[0]} and {kinds[1]}), so the fits cannot be "
            "compared. Refit them with one type, or use compare_models with cross_validate=True."
        )
    same_margins = set(a.margins) == set(b.margins)
    if not same_margins or not np.array_equal(a.data()[_row_order(a)], b.data()[_row_order(b)]):
        raise NotSupportedError(
            Message(
                "The fits use different data (studies, counts or ",
                MARGINS,
                "), so their likelihoods cannot be compared. A blank covariate may have "
                "dropped a study from one of them.",
            )
        )
    if a.criterion.restricted and (a.n_constraints or b.n_constraints):
        raise NotSupportedError(
            Message(
                "REML likelihoods with constraints cannot be compared. ",
                Remedy("Refit with ", Option("estimator", "ml"), ", or use score_test."),
            )
        )
    if a.criterion.restricted:
        for margin in a.margins:
            left, right = _paired_designs(a, b, margin)
            if not (_spans(left, right) and _spans(right, left)):
                raise NotSupportedError(
                    Message(
                        "REML likelihoods with different covariates cannot be compared. ",
                        Remedy(
                            "Refit with ", Option("estimator", "ml"), ", or use wald_test_terms."
                        ),
                    )
                )


def comparison_table(fits: Sequence[Fit], penalty: str, gamma: float) -> pd.DataFrame:
    """Return a row for each fit, with its likelihood, information criteria and rank by AIC."""
    for fit in fits:
        check_comparable(fits[0], fit)
    # A fit that takes each table for a study must pay the same price as one that does not.
    studies = min(fit.n_studies for fit in fits)
    table = pd.DataFrame(
        {
            "n_params": [len(fit.params) - fit.problem.n_constraints for fit in fits],
            "d": [effective_parameters(fit, penalty) for fit in fits],
            "llf": [float(fit.terms.total) for fit in fits],
            "minus_2_llf": [-2 * float(fit.terms.total) for fit in fits],
            "aic": [criterion(fit, "aic", penalty) for fit in fits],
            "bic": [criterion(fit, "bic", penalty, studies, gamma) for fit in fits],
        }
    )
    table["delta_aic"] = table["aic"] - table["aic"].min()
    table["rank"] = table["aic"].rank(method="min").astype(int)
    return table


def _free_size(problem: Problem) -> int:
    """Return the number of estimated parameters, less the number of constraints."""
    return len(problem.active) - problem.n_constraints


def _not_nested() -> NotSupportedError:
    """Return the error to raise when the restricted model is not a special case of the full
    model.
    """
    return NotSupportedError(
        Message(
            "The restricted model is not nested in this one. Call ",
            Call("compare_lr_test", "a likelihood-ratio test"),
            " on the larger fit, with the same link and family in both, or use compare_models.",
        )
    )


def _reach(problem: Problem, like: Problem, x: Array) -> tuple[Array, Array]:
    """Express the coefficients of ``problem`` in the working coefficients of the model ``like``.

    Return the directions in which they are free to move, and their values at the working parameters
    ``x``.
    """
    source, target = problem.likelihood, like.likelihood
    mapping = np.zeros((target.n_coef, source.n_coef))
    for margin, block in zip(source.margins, source.slices, strict=True):
        span = target.slices[target.margins.index(margin)]
        large, small = _paired_designs(like, problem, margin)
        large, small = large @ target.to_coef[span, span], small @ source.to_coef[block, block]
        mapping[span, block] = np.linalg.lstsq(large, small, rcond=None)[0]
    basis = source.constraint.basis if source.constraint else np.eye(source.n_coef)
    return mapping @ basis, mapping @ x[: source.n_coef]


def _constrained_restrictions(full: Fit, restricted: Fit) -> list[Array]:
    """Return the directions that the smaller model drops, when either model has constraints.

    There is a set for each margin, or one set for them all if a constraint ties margins together.
    """
    kept, point = _reach(restricted.problem, full.problem, restricted.x)
    free = _reach(full.problem, full.problem, full.x)[0]
    moved = point - full.x[: len(point)]
    if not _spans(free, kept) or not np.allclose(free @ (free.T @ moved), moved, 0, 1e-6):
        raise _not_nested()
    dropped = free @ linalg.null_space(kept.T @ free, 1e-9) if kept.size else free
    by_margin = []
    for block in full.problem.likelihood.slices:
        squares, directions = np.linalg.eigh(dropped[block].T @ dropped[block])
        by_margin.append(dropped @ directions[:, squares > _ROUNDING])
    is_tied = sum(directions.shape[1] for directions in by_margin) > dropped.shape[1]
    return [dropped] if is_tied else by_margin


def _restrictions(full: Problem, restricted: Problem) -> list[Array]:
    """Return, for each margin, the directions of the coefficients that the smaller model drops.

    NotSupportedError is raised if the models are not nested.
    """
    likelihood = full.likelihood
    nested = full.contains(restricted) and (
        len(restricted.names) - restricted.n_constraints < len(full.names) - full.n_constraints
    )
    nested, directions = nested and set(restricted.blocks) <= set(full.blocks), []
    for margin, block in zip(likelihood.margins, likelihood.slices, strict=True):
        if not nested:
            break
        large, small = _paired_designs(full, restricted, margin)
        nested = _spans(large, small)
        kept = np.linalg.qr(small)[0].T @ large @ likelihood.to_coef[block, block]
        dropped = linalg.null_space(kept) if small.size else np.eye(large.shape[1])
        directions.append(np.eye(likelihood.n_coef)[:, block] @ dropped)
    if not nested:
        raise _not_nested()
    return directions


def lr_test(full: Fit, restricted: Fit) -> tuple[float, float, int]:
    """Return the likelihood-ratio statistic, its p-value and the number of restrictions.

    For a composite likelihood, or with the small-sample correction, the p-value treats the
    statistic as a weighted sum of chi-squares.
    """
    check_comparable(full, restricted)
    problem = full.problem
    directions = _restrictions(problem, restricted.problem)
    if problem.n_constraints or restricted.problem.n_constraints:
        directions = _constrained_restrictions(full, restricted)
    full.warn_of_cautions()
    full.warn_of_clusters("A likelihood-ratio test")
    statistic = max(2 * float(full.terms.total - restricted.terms.total), 0.0)
    df = _free_size(problem) - _free_size(restricted.problem)
    if not df:
        return statistic, np.nan, df
    likelihood = problem.likelihood
    rows, bartlett_factors = [], []
    for dropped_directions in directions:
        dropped = dropped_directions.shape[1]
        rows.append(np.pad(dropped_directions, ((0, len(likelihood.extra)), (0, 0))))
        # Bartlett's factor: the statistic's mean in a normal regression on this many studies.
        if dropped:
            contrasts = np.zeros((dropped, len(full.params)))
            contrasts[:, problem.active[: len(dropped_directions)]] = (
                dropped_directions.T @ np.linalg.inv(likelihood.to_coef)
            )
            shares = full.shares(contrasts).sum(0)
            spare = full.strata.satterthwaite(shares) - 1 + dropped / 2
            bartlett_factors += [float(full.strata.units(shares) / max(spare, 0.5))] * dropped
    weights = np.ones(df)
    if problem.composite and bartlett_factors:
        matrix = np.hstack(rows).T
        naive = matrix @ covariance(likelihood, full.equations, "nonrobust", False)[0] @ matrix.T
        kind = "composite" if "composite" in problem.criterion.covariances else "sandwich"
        actual = matrix @ covariance(likelihood, full.equations, kind, True)[0] @ matrix.T
        weights[: len(bartlett_factors)] = linalg.eigvalsh(
            actual * np.sqrt(np.outer(bartlett_factors, bartlett_factors)), naive
        )
    elif full.small_sample:
        weights[: len(bartlett_factors)] = bartlett_factors
    # The statistic is a weighted sum of chi-squares; match its first two moments.
    scale = (weights**2).sum() / weights.sum()
    return statistic, float(special.chdtrc(weights.sum() / scale, statistic / scale)), df
