"""From the linear constraints that a user writes to a problem that obeys them.

A *problem* is a model before fitting: its studies, its likelihood and its parameters' names. Its
likelihood is maximised in *working* coefficients, which are a linear function of those that are
reported.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import TypedDict

import numpy as np
from scipy import linalg

from .._typing import Array
from ..errors import ArgumentError, DataError, NotSupportedError, listing
from ..likelihoods.constraint import Constraint
from .problem import Problem
from .wald import Hypothesis, constraints


class Equality(TypedDict):
    """One constraint, in the form in which ``model.options`` and saved fits hold it."""

    #: The multiplier of each coefficient, by name.
    weights: dict[str, float]
    #: The value that the weighted sum must have.
    equals: float


def parse(problem: Problem, hypothesis: Hypothesis) -> list[Equality]:
    """Return the constraints in ``hypothesis``, which may have any form that ``t_test`` accepts."""
    equalities = []
    for row, value in zip(*constraints(problem, hypothesis), strict=True):
        weights = {problem.names[i]: float(row[i]) for i in np.flatnonzero(row)}
        equalities.append(Equality(weights=weights, equals=float(value)))
    return equalities


def describe(equalities: Sequence[Equality]) -> str:
    """Return the constraints as text, such as "sens_age - spec_age = 0"."""

    def side(weights: dict[str, float]) -> str:
        text = ""
        for name, weight in weights.items():
            size = "" if abs(weight) == 1 else f"{abs(weight):g} "
            text += f" {'+' if weight > 0 else '-'} {size}{name}"
        return text.removeprefix(" +").strip()

    return "; ".join(f"{side(each['weights'])} = {each['equals'] + 0.0:g}" for each in equalities)


def in_working(problem: Problem, equalities: Sequence[Equality]) -> tuple[Array, Array]:
    """Return ``R`` and ``q``, such that the working coefficients ``x`` must have ``R x = q``.

    The rows of ``R`` have unit length. A constraint on anything but an estimated coefficient is
    refused.
    """
    likelihood = problem.likelihood
    names = [problem.names[i] for i in problem.active[: likelihood.n_coef]]
    for name in (name for each in equalities for name in each["weights"] if name not in names):
        if name not in problem.names:
            raise DataError(f"A constraint names {name!r}, which these studies do not estimate.")
        raise NotSupportedError(
            f"{name!r} cannot be constrained; the coefficients that can are {listing(names, 60)}. "
            "For fewer variance parameters, fit a simpler model."
        )
    matrix = np.array([[each["weights"].get(name, 0.0) for name in names] for each in equalities])
    offset = np.array(likelihood.report(np.zeros(likelihood.size))[: len(names)], float)
    target = np.array([each["equals"] for each in equalities]) - matrix @ offset
    matrix = matrix @ likelihood.to_coef
    length = np.linalg.norm(matrix, axis=1) + 1e-300
    return matrix / length[:, None], target / length


def constrained(problem: Problem, equalities: Sequence[Equality]) -> Problem:
    """Return a copy of ``problem`` whose likelihood obeys ``equalities``, with a note of them.

    Constraints that contradict one another are refused, as is an estimator that maximises nothing.
    """
    criterion, likelihood = problem.criterion, copy(problem.likelihood)
    if not criterion.maximised:
        raise NotSupportedError(criterion.incomparable)
    matrix, target = in_working(problem, equalities)
    origin = np.linalg.lstsq(matrix, target, rcond=1e-10)[0]
    if not np.allclose(matrix @ origin, target, 1e-8, 1e-8):
        raise ArgumentError(f"The constraints contradict one another: {describe(equalities)}.")
    likelihood.constraint = Constraint(origin, linalg.null_space(matrix, 1e-10))
    note = f"The coefficients are constrained: {describe(equalities)}."
    problem = replace(problem, likelihood=likelihood, notes=(*problem.notes, note))
    ties_margins = len(set(problem.tied_blocks)) < len(problem.blocks)
    if criterion.composite and ties_margins:
        # A shared coefficient has no margin of its own, so only the whole sandwich is left.
        others = [name for name in criterion.covariances if name not in ("composite", "opg")]
        criterion = replace(criterion, covariances=("sandwich", *others))
    return replace(problem, criterion=criterion)
