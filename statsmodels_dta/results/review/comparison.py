"""Define the record of a comparison of two tests on one measure, and choose the tests to compare.

A *record* holds one analysis of a review. The *plan* is the review's checked table and options.
``mains`` maps each test to the summary that is its main result. *Head-to-head* studies assessed
both of two tests.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...display import MEASURE_NAMES, MOST_WITHOUT_COMPARATOR, PrintedNames
from .notes import Note
from .plan import Plan
from .record import Kind, Limits, Record
from .summary import Summary

#: The ``model`` of a difference that is the mean of the differences within studies, and the
#: ``model`` of a difference that is found from the two tests' summaries.
WITHIN, FROM_SUMMARIES = "within studies", "two summaries"
#: The contrasts of each measure, as the table of comparisons names them. The prose gives the first.
CONTRASTS = {
    "sensitivity": ("sensitivity_difference", "sensitivity_ratio"),
    "specificity": ("specificity_difference", "specificity_ratio"),
    "dor": ("relative_odds_ratio",),
    "auc": ("auc_difference",),
}
#: The contrasts that are ratios. The others are differences.
_RATIOS = ("sensitivity_ratio", "specificity_ratio", "relative_odds_ratio")
#: A joint model's interval may reach this far beyond the range that the two summaries allow.
MARGIN = 0.02


class Contrast(NamedTuple):
    """A difference or a ratio between two tests. Its fields are NaN if it was not estimated."""

    #: The difference or ratio.
    estimate: float = np.nan
    #: The lower limit of its interval.
    lower: float = np.nan
    #: The upper limit of its interval.
    upper: float = np.nan
    #: The p-value for no difference.
    pvalue: float = np.nan

    @property
    def limits(self) -> Limits:
        """The estimate and its limits, without the p-value."""
        return Limits(self.estimate, self.lower, self.upper)


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Record):
    """The record of one measure of ``test`` against another test.

    A comparison in the head-to-head studies alone has, as its ``baseline``, the same comparison in
    all the studies.

    Attributes
    ----------
    versus
        The name of the other test.
    measure
        The measure that is compared, which is a key of ``CONTRASTS``.
    contrasts
        The difference and the ratio, by their names in ``CONTRASTS``.
    accuracy
        Each test's own accuracy in the head-to-head studies.
    caution
        The note, if any, that must stand beside the numbers.
    """

    kind: Kind = Kind.COMPARISON
    versus: str
    measure: str
    contrasts: Mapping[str, Contrast] = field(default_factory=dict)
    accuracy: Mapping[str, Limits] = field(default_factory=dict)
    caution: Note | None = None

    @property
    def is_direct(self) -> bool:
        """Whether this comparison uses only the head-to-head studies."""
        return self.baseline is not None

    @property
    def quoted(self) -> Contrast:
        """The contrast that the prose gives: a difference, unless the measure is an odds ratio."""
        return self.contrasts.get(CONTRASTS[self.measure][0], Contrast())

    def turned_round(self) -> "Comparison":
        """Return the same comparison, of ``versus`` against ``test``."""
        contrasts = {}
        for name, (*limits, pvalue) in self.contrasts.items():
            with np.errstate(divide="ignore"):
                estimate, upper, lower = (
                    1 / np.array(limits) if name in _RATIOS else -np.array(limits)
                )
            contrasts[name] = Contrast(estimate, lower, upper, pvalue)
        return replace(self, test=self.versus, versus=self.test, contrasts=contrasts)

    def title(self, names: PrintedNames) -> str:
        """Return a title that names the measure, the other test and the studies that were used."""
        studies = "head to head" if self.is_direct else "from all the studies"
        return f"{MEASURE_NAMES[self.measure]} against {names.column(self.versus)}, {studies}"


def with_direct(records: Iterable[Record]) -> list[tuple[Comparison, Comparison]]:
    """Return pairs of a comparison in all the studies and the same in the head-to-head studies."""
    return [
        (record.baseline, record)
        for record in records
        if isinstance(record, Comparison) and isinstance(record.baseline, Comparison)
    ]


def compared_rows(plan: Plan, mains: Mapping[str, Summary]) -> dict[str, pd.DataFrame]:
    """Return the rows by which to compare each test, for the tests that are wanted and have any."""
    return {
        test: main.comparable
        for test, main in mains.items()
        if main.comparable is not None and len(main.comparable) > 0
        if test in plan.compare or not plan.compare
    }


def comparator_of(plan: Plan, mains: Mapping[str, Summary]) -> str | None:
    """Return the test that the main text sets the others against, or None to give every pair.

    It is the authors' choice, or else, if the tests are many, the test with the most studies.
    """
    studies = {test: rows["study"].nunique() for test, rows in compared_rows(plan, mains).items()}
    if plan.comparator in studies and len(studies) > 1:
        return plan.comparator
    if len(studies) > MOST_WITHOUT_COMPARATOR:
        return max(studies, key=studies.__getitem__)
    return None
