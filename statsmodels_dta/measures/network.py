"""Find which tests were compared within the same studies.

The tests are the *levels* of a categorical covariate. Two levels are compared *head to head* if
some study has rows of both.
"""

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

    #: The covariate's name.
    covariate: str
    #: The covariate's distinct values.
    levels: list[Hashable]
    #: For each level, the positions of its rows in the data.
    rows: list[Array]
    #: Whether each study has each level, with the axes (study, level).
    has: Array

    @classmethod
    def of(cls, problem: Problem, covariate: str | None) -> "Network":
        """Return the network of ``covariate``, or of the model's only categorical covariate."""
        studies, inputs = problem.studies, problem.inputs(problem.studies.measured)
        covariate = chosen_covariate(problem, covariate)
        levels = levels_of(studies, inputs, covariate)
        everyone = np.arange(len(studies.study_labels))
        has = np.column_stack([np.isin(everyone, studies.codes[rows]) for rows in levels.values()])
        return cls(covariate, list(levels), list(levels.values()), has)

    @property
    def together(self) -> Array:
        """The matrix of the numbers of studies that have both of two levels.

        Its diagonal holds the number of studies that have each level.
        """
        return self.has.T.astype(int) @ self.has

    @property
    def head_to_head(self) -> list[tuple[int, int]]:
        """The positions of each pair of levels that some study compares, the lower position
        first.
        """
        return [(i, j) for i, j in np.argwhere(np.triu(self.together, 1)).tolist()]

    def gaps(self) -> str:
        """Return a sentence naming any levels that no chain of studies joins to the largest group.

        It is "" if all the levels are joined, or if no study compares any two.
        """
        count, component = connected_components(self.together > 0)
        if count == 1 or not self.head_to_head:
            return ""
        apart = np.flatnonzero(component != np.bincount(component).argmax())
        return Message(
            "In ",
            listing([self.covariate]),
            ", no study has one of ",
            listing(self.levels[i] for i in apart),
            " together with any of the rest. Comparisons with them rest on different studies "
            "alone, so any other difference between those studies confounds them.",
        )


def compared(problem: Problem) -> list[str]:
    """Return the names of the categorical covariates of the measured margins, such as sensitivity.

    A model of general effect sizes has none.
    """
    return (
        categorical(problem.studies, problem.inputs(problem.studies.measured))
        if problem.link
        else []
    )


def chosen_covariate(problem: Problem, covariate: str | None) -> str:
    """Return the name of the categorical covariate to compare, after checking it.

    ``covariate`` may be None if the model has only one.
    """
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
    """Return a network for each covariate whose levels some study compares head to head."""
    candidates = (
        Network.of(problem, name) for name in compared(problem) if problem.studies.has_repeats
    )
    return [network for network in candidates if network.head_to_head]
