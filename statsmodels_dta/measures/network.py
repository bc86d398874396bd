"""Which tests were compared within the same studies."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._typing import Array
from ..data.patterns import categorical, levels_of
from ..errors import NotSupportedError, check_choice, listing
from ..fitting.problem import Problem
from ..messages import Message


class Network(NamedTuple):
    """The levels of a covariate, such as tests, and which studies have each."""

    covariate: str
    levels: list[Hashable]
    rows: list[Array]
    #: Studies by levels.
    has: Array

    @classmethod
    def of(cls, problem: Problem, covariate: str | None) -> "Network":
        studies, inputs = problem.studies, problem.inputs(problem.studies.measured)
        covariate = chosen_covariate(problem, covariate)
        levels = levels_of(studies, inputs, covariate)
        everyone = np.arange(len(studies.study_labels))
        has = np.column_stack([np.isin(everyone, studies.codes[rows]) for rows in levels.values()])
        return cls(covariate, list(levels), list(levels.values()), has)

    @property
    def together(self) -> Array:
        """The number of studies that have both of two levels; on the diagonal, that have one."""
        return self.has.T.astype(int) @ self.has

    @property
    def head_to_head(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in np.argwhere(np.triu(self.together, 1)).tolist()]

    def gaps(self) -> str:
        """A statement of any levels that no chain of studies joins to the rest."""
        count, part = connected_components(self.together > 0)
        if count == 1 or not self.head_to_head:
            return ""
        apart = np.flatnonzero(part != np.bincount(part).argmax())
        return Message(
            "In ",
            listing([self.covariate]),
            ", no study has one of ",
            listing(self.levels[i] for i in apart),
            " together with any of the rest. Comparisons with them rest on different studies "
            "alone, so any other difference between those studies confounds them.",
        )


def compared(problem: Problem) -> list[str]:
    """The categorical covariates of sensitivity and specificity."""
    return (
        categorical(problem.studies, problem.inputs(problem.studies.measured))
        if problem.link
        else []
    )


def chosen_covariate(problem: Problem, covariate: str | None) -> str:
    problem.require_link("A comparison of tests")
    names = compared(problem)
    if not names:
        raise NotSupportedError(
            "There is nothing to compare: fit a formula with a categorical covariate, such as "
            "'~ test'."
        )
    if covariate is None and len(names) == 1:
        return names[0]
    check_choice("covariate", covariate, names)
    return str(covariate)


def networks(problem: Problem) -> list[Network]:
    """One for each covariate whose levels some study compares."""
    found = (Network.of(problem, name) for name in compared(problem) if problem.studies.has_repeats)
    return [network for network in found if network.head_to_head]
