"""Test covariates by permutation.

A *block* is a set of regression coefficients, such as those of sensitivity. In a permutation, a
row's *donor* is the row whose value it takes. A *pairing* is a study with one assignment of values
to its rows.

The statistic is the score test's, at the fit without the covariate. That fit is the same under
every permutation, and a study's score depends only on its own values. So each distinct pairing is
evaluated once, all in one call, and a permutation merely adds up the scores of its pairings.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from .._typing import Array, Seed
from ..data.designs import Design
from ..data.studies import Studies
from ..data.variables import columns_of, design_for, has_constant, values_of
from ..display import plural
from ..errors import DataError, NotSupportedError, listing, quietly
from ..fitting import bootstrap
from ..fitting.estimation import FitOptions, estimate
from ..fitting.fit import Fit
from ..fitting.problem import Problem
from ..messages import Message, Option, Remedy
from .arrangements import Arrangements

#: With fewer arrangements than this, no p-value can reach 0.05.
_FEWEST = 20
#: A permutation's statistic ties with the observed one if it falls short by only so much, which
#: allows for rounding.
_RELATIVE_TIE, _ABSOLUTE_TIE = 1e-7, 1e-10
#: The same allowance for tail areas, as a share of the observed area.
_TAIL_TIE = 1e-6


class Tested(NamedTuple):
    """A variable, and the blocks in which all its terms are tested."""

    #: The variable's name.
    variable: str
    #: The names of the blocks from which the null model drops the variable.
    blocks: list[str]


def choices(problem: Problem) -> dict[str, Tested]:
    """Return every test that can be asked for, by name.

    A variable's own name, such as ``age``, tests it in all its blocks. A name such as ``sens_age``
    tests it in one block.
    """
    studies, whole, parts = problem.studies, dict[str, Tested](), {}
    for block in problem.likelihood.margins:
        for name in values_of(studies, [block]).columns:
            whole.setdefault(name, Tested(name, [])).blocks.append(block)
            parts[f"{block}_{name}"] = Tested(name, [block])
    return parts | whole


def _null_params(fit: Fit, tested: Tested) -> tuple[Array, Array]:
    """Fit the model without the tested variable, and express that fit in the full model's terms.

    Return the full model's parameters at that fit, and a matrix whose columns span the values that
    the coefficients can take without the variable.
    """
    problem, studies = fit.problem, fit.problem.studies
    designs, identity, spans = dict(studies.designs), np.eye(problem.n_coef), []
    for block in problem.blocks:
        design, block_span = designs[block], identity[:, problem.columns[block]]
        if block in tested.blocks:
            matrix, dropped = design.matrix[design.rows], columns_of(design, tested.variable)
            kept = np.delete(np.eye(len(design.names)), dropped, 1)
            if not kept.size or (has_constant(matrix) and not has_constant(matrix @ kept)):
                constant = np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
                kept = np.column_stack([constant, kept])
            names = [f"x{j}" for j in range(kept.shape[1])]
            terms = {name: [j] for j, name in enumerate(names)}
            designs[block], block_span = (
                Design(design.matrix @ kept, names, terms, design.rows),
                block_span @ kept,
            )
        spans.append(block_span)
    with quietly():
        null = estimate(fit.model._rebuilt(replace(studies, designs=designs)), FitOptions())
    if not null.converged:
        raise NotSupportedError(f"The fit without {tested.variable!r} did not converge.")
    span, (coef, extra) = np.hstack(spans), np.split(null.params, [null.problem.n_coef])
    return np.append(span @ np.where(np.isfinite(coef), coef, 0.0), extra), span


def _arrangements(fit: Fit, tested: Tested, values: Array) -> Arrangements:
    """Return the permutations of the codes ``values``, and refuse a test that would have too
    few.
    """
    studies = fit.problem.studies
    strata = np.zeros(len(studies), bool)
    if "prev" in tested.blocks and studies.cohort is not None:
        strata = studies.cohort  # only cohorts inform prevalence, so they keep their own levels
    arrangements = Arrangements(studies, fit.clusters, values, strata)
    if arrangements.count < _FEWEST:
        raise NotSupportedError(
            Message(
                f"The values of {tested.variable!r} can be arranged among these studies in only "
                f"{plural(arrangements.count, 'way')}, so a permutation test could never reach "
                "p = 0.05. ",
                Remedy("Use the tests of a fit with ", Option("small_sample", True), "."),
            )
        )
    return arrangements


def _pairings(studies: Studies, values: Array, donors: Array) -> tuple[Array, Array, Array, Array]:
    """Return the distinct pairings of a study with values, stacked as the rows of a larger review.

    ``donors`` has the axes (permutation, row). The first three results give, for each stacked row,
    its row in the data, its donor, and the number of its pairing. The last gives the number of each
    study's pairing, with the axes (permutation, study).
    """
    rows, donor_rows, pairing_codes, count = [], [], [], 0
    chosen = np.empty((len(donors), len(studies.study_labels)), int)
    for study in range(chosen.shape[1]):
        study_rows = np.flatnonzero(studies.codes == study)
        _, first, which = np.unique(values[donors[:, study_rows]], True, True, axis=0)
        chosen[:, study] = count + which.ravel()
        rows.append(np.tile(study_rows, len(first)))
        donor_rows.append(donors[first][:, study_rows].ravel())
        pairing_codes.append(np.repeat(count + np.arange(len(first)), len(study_rows)))
        count += len(first)
    return np.concatenate(rows), np.concatenate(donor_rows), np.concatenate(pairing_codes), chosen


def _statistics(fit: Fit, tested: Tested, seed: int, nrep: int) -> tuple[Array, int]:
    """Return the score statistics of the data and then of each permutation, and their df."""
    studies, (params, span) = fit.problem.studies, _null_params(fit, tested)
    table = values_of(studies, tested.blocks)
    values = pd.factorize(table[tested.variable])[0]
    donors = _arrangements(fit, tested, values).donors(nrep, seed)
    rows, donor_rows, pairing_codes, chosen = _pairings(studies, values, donors)
    moved = table.iloc[rows].reset_index(drop=True)
    moved[tested.variable] = table[tested.variable].array.take(donor_rows)
    designs = {}
    for name, design in studies.designs.items():
        matrix = design_for(design, moved, rows) if name in tested.blocks else design.matrix[rows]
        formula = None if name in tested.blocks else design.formula
        designs[name] = replace(design, matrix=matrix, rows=design.rows[rows], formula=formula)
    stacked = replace(studies.take(rows), designs=designs)
    if studies.groups is not None:
        stacked = replace(stacked, groups=pairing_codes)
    with quietly():
        problem = fit.model._rebuilt(stacked)._problem
    likelihood, x = problem.likelihood, problem.working(params)
    scores = likelihood.accurate(x).score_obs[:, : likelihood.n_coef]
    study_information = likelihood.study_information(x)
    score, information = scores[chosen[:, 0]], study_information[chosen[:, 0]]
    for column in chosen.T[1:]:
        score, information = score + scores[column], information + study_information[column]
    kept = np.linalg.solve(likelihood.to_coef, span[problem.active[: likelihood.n_coef]])
    kept = linalg.orth(kept / (np.linalg.norm(kept, axis=0) + 1e-300))
    free = likelihood.directions(x)

    def quadratic(basis: Array) -> Array:
        """Return each permutation's score statistic for the directions in the columns of
        ``basis``.
        """
        inverse = np.linalg.pinv(basis.T @ information @ basis, 1e-10, hermitian=True)
        # The axes are r for the permutation, and a and b for the directions.
        return np.einsum("ra,rab,rb->r", score @ basis, inverse, score @ basis)

    kept = linalg.orth(free @ (free.T @ kept), 1e-9)
    return np.maximum(quadratic(free) - quadratic(kept), 0.0), free.shape[1] - kept.shape[1]


def permutation_test(fit: Fit, terms: Sequence[str] | None, nrep: int, seed: Seed) -> pd.DataFrame:
    """Return a row for each of ``terms``, with its statistic and its permutation p-value.

    By default each variable is tested in all its blocks. The adjusted p-value allows for the number
    of terms, by comparing each with the smallest tail area among the terms in each permutation.
    """
    bootstrap.check_nrep(nrep)
    tests = choices(fit.problem)
    if fit.problem.n_constraints or not tests:
        raise NotSupportedError(
            "A permutation test needs a fit with covariates and no constraints."
        )
    names = [name for name, (variable, _) in tests.items() if name == variable]
    names = names if terms is None else list(terms)
    if unknown := [name for name in names if name not in tests]:
        raise DataError(f"{listing(unknown)} is not among the covariates: {listing(tests)}.")
    integer_seed = bootstrap.as_seed(seed)
    outcomes = [_statistics(fit, tests[name], integer_seed, nrep) for name in names]
    statistics, df = (
        np.array([each for each, _ in outcomes]),
        np.array([each for _, each in outcomes]),
    )
    # Statistics with different degrees of freedom are compared by their tail areas.
    tails = special.chdtrc(df[:, None], statistics)
    observed = tails[:, :1] * (1 + _TAIL_TIE)
    table = {
        "statistic": statistics[:, 0],
        "df": df,
        "pvalue": (statistics >= statistics[:, :1] * (1 - _RELATIVE_TIE) - _ABSOLUTE_TIE).mean(1),
        "pvalue_adjusted": (tails.min(0) <= observed).mean(1),
    }
    table["pvalue_adjusted"] = np.maximum(table["pvalue_adjusted"], table["pvalue"])
    return pd.DataFrame(table, pd.Index(names, name="term"))
