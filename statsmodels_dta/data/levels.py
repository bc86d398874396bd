"""Give each level of the column ``variance_by`` a between-study covariance.

A level with too few studies to estimate one *borrows* the covariance of another level.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..errors import DataError, TooFewStudiesError, listing
from ..messages import Message, Model, Option, Remedy
from .studies import VARIANCE, Studies

#: A level needs this many studies on each margin for a covariance of its own.
FEWEST = 3


@dataclass(frozen=True)
class VarianceLevels:
    """The between-study covariance that each level of ``variance_by`` uses.

    Attributes
    ----------
    levels
        Every level, in the order of the design's columns.
    owner
        For each level, the position of the level whose covariance it uses. That is its own
        position, unless it borrows.
    of_row
        The position of each row's level.
    within_studies
        Whether some study has rows at several levels.
    """

    levels: list[str]
    owner: Array
    of_row: Array
    within_studies: bool

    @classmethod
    def of(cls, studies: Studies) -> "VarianceLevels":
        """Return the levels of ``studies``.

        A level with too few studies borrows from the level that varies most. If every level has too
        few, TooFewStudiesError is raised.
        """
        design = studies.designs[VARIANCE]
        term = next(iter(design.terms))
        levels = [name.removeprefix(term)[1:-1] for name in design.names]
        of_row, owner = design.matrix.argmax(1), np.arange(len(levels))
        enough = [i for i in owner if _fewest_studies(studies, of_row == i) >= FEWEST]
        if not enough:
            raise _too_few(studies, levels[0], of_row == 0)
        lender = max(enough, key=lambda i: _rough_variance(studies, of_row == i))
        owner[~np.isin(owner, enough)] = lender
        pairs = np.unique(np.column_stack([studies.codes, of_row]), axis=0)
        return cls(levels, owner, of_row, len(pairs) > len(studies.study_labels))

    @property
    def tags(self) -> list[str]:
        """The suffix of the names of each covariance's parameters, such as "[PCR]"."""
        return [f"[{self.levels[i]}]" for i in np.unique(self.owner)]

    @property
    def covariance_of_level(self) -> Array:
        """The position of each level's covariance among ``tags``."""
        return np.unique(self.owner, return_inverse=True)[1]

    @property
    def covariance_of_row(self) -> Array:
        """The position of each row's covariance among ``tags``."""
        return self.covariance_of_level[self.of_row]

    @property
    def borrowers(self) -> list[str]:
        """The levels that use another level's covariance."""
        return [level for i, level in enumerate(self.levels) if self.owner[i] != i]

    def borrowing(self) -> str:
        """Return a note that names the levels which borrow a covariance, or "" if none does."""
        if not self.borrowers:
            return ""
        lender = self.levels[self.owner[self.levels.index(self.borrowers[0])]]
        return Message(
            f"Fewer than {FEWEST} studies cannot show how much ",
            "each of " if len(self.borrowers) > 1 else "",
            listing(self.borrowers),
            " varies, so it was given the variance of ",
            listing([lender]),
            ", the largest that could be estimated. If it varies more than that, comparisons with "
            "it are too confident.",
        )

    def require_own(self, studies: Studies) -> None:
        """Raise an error if some study has rows at several levels, or if some level must borrow."""
        if self.within_studies:
            first = np.unique(studies.codes, return_index=True)[1]
            label = studies.labels[self.of_row != self.of_row[first][studies.codes]][0]
            raise DataError(
                Message(
                    f"Study {str(label)!r} has tables at several levels of ",
                    Option("variance_by"),
                    ", but with ",
                    Option("groups"),
                    " they share one random effect. ",
                    Remedy("Leave one of the two out, or use ", Model("MultilevelGLMM"), "."),
                )
            )
        if self.borrowers:
            level = self.borrowers[0]
            raise _too_few(studies, level, self.of_row == self.levels.index(level))


def _fewest_studies(studies: Studies, rows: Array) -> int:
    """Return the number of studies among ``rows`` on the margin that has fewest."""
    return min(studies.count(margin, rows) for margin in studies.blocks)


def _too_few(studies: Studies, level: str, rows: Array) -> TooFewStudiesError:
    """Return the error for a ``level`` whose ``rows`` are too few for a covariance."""
    margin = min(studies.blocks, key=lambda margin: studies.count(margin, rows))
    return TooFewStudiesError(
        Message(
            f"Too few studies for a variance of its own at the level {level!r}: "
            f"{studies.count(margin, rows)} inform {studies.in_words(margin)}, and it needs "
            f"at least {FEWEST}. ",
            Remedy("Use fewer levels, or leave ", Option("variance_by"), " out."),
        )
    )


def _rough_variance(studies: Studies, rows: Array) -> float:
    """Return a moment estimate of the logits' between-study variance, summed over the margins."""
    total = 0.0
    for margin in studies.blocks:
        y, n = (part[rows & studies.informs(margin)] for part in studies.binomial(margin))
        right, wrong = y + 0.5, n - y + 0.5
        total += max(np.log(right / wrong).var(ddof=1) - np.mean(1 / right + 1 / wrong), 0.0)
    return total
