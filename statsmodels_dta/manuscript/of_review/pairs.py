"""Arrange the comparisons of tests in pairs, for the prose, the tables and the figures.

A ``Comparison`` is the record of one measure of ``test`` against ``versus``. Its *contrast* is
their difference or ratio. *Head-to-head* studies assessed both tests. The *comparator* is a test
that the others are set against. A ``Paper`` holds a review's *plan*, which is its checked table and
options, and a *record* of each analysis.
"""

from collections.abc import Callable
from typing import NamedTuple

from ...display import number, percentage_points, ratio
from ...results.review.comparison import Comparison, with_direct
from ...results.review.record import Limits
from ..parts.numbers import group_size, with_interval
from ..parts.paper import Paper

#: A change in a number of people below the first is printed as 0. Below the second it gets a
#: decimal, since it would round to no one.
_ROUNDS_TO_NONE, _NEEDS_A_DECIMAL = 0.05, 0.5


class Display(NamedTuple):
    """How one measure's contrast is printed."""

    #: The contrast of two tests that are alike: 0 for a difference, and 1 for a ratio.
    no_difference: float
    #: The function that prints one number.
    show: Callable[[float], str]
    #: The words around that number, with braces in its place.
    unit: str


def _signed(value: float) -> str:
    """Return a number as text, with a plus sign if it is above zero."""
    return ("+" if value > 0 else "") + number(value).replace("-", "−")


DISPLAYS = {
    "sensitivity": Display(0, percentage_points, "{} percentage points"),
    "specificity": Display(0, percentage_points, "{} percentage points"),
    "dor": Display(1, ratio, "ratio {}"),
    "auc": Display(0, _signed, "{}"),
}


class Line(NamedTuple):
    """One measure of a pair of tests: from all the studies, and head to head."""

    #: The comparison from all the studies.
    overall: Comparison
    #: The comparison from the head-to-head studies alone.
    direct: Comparison

    @property
    def measure(self) -> str:
        """The name of the measure that is compared."""
        return self.overall.measure

    @property
    def display(self) -> Display:
        """How the measure's contrast is printed."""
        return DISPLAYS[self.measure]

    @property
    def is_all_direct(self) -> bool:
        """Whether the overall comparison is just the head-to-head one, with no other evidence."""
        return self.direct.done and self.direct.quoted == self.overall.quoted


class Pair(NamedTuple):
    """Two tests that were compared, with a line for each measure."""

    #: The test that is named first.
    test: str
    #: The test that it is set against.
    versus: str
    #: The comparisons on each measure.
    lines: list[Line]

    @property
    def shared(self) -> int:
        """The number of studies that assessed both tests."""
        return max(line.direct.studies for line in self.lines)

    def label(self, paper: Paper) -> str:
        """Return the pair's name for a table or a figure, such as "CT vs MRI"."""
        return f"{paper.name(self.test)} vs {paper.name(self.versus)}"


def direction(comparison: Comparison) -> str:
    """Return "higher" or "lower" if the interval shows a clear difference, and otherwise ""."""
    no_difference = DISPLAYS[comparison.measure].no_difference
    if comparison.quoted.lower > no_difference:
        return "higher"
    return "lower" if comparison.quoted.upper < no_difference else ""


def pairs_of(paper: Paper, comparator: str | None) -> list[Pair]:
    """Return each test against ``comparator``, or every pair of tests if that is None."""
    lines: dict[tuple[str, str], list[Line]] = {}
    for overall, direct in with_direct(paper.records):
        if overall.test == comparator:
            overall, direct = overall.turned_round(), direct.turned_round()
        if comparator in (None, overall.versus):
            lines.setdefault((overall.test, overall.versus), []).append(Line(overall, direct))
    return [Pair(test, versus, each) for (test, versus), each in lines.items()]


def main_pairs(paper: Paper) -> list[Pair]:
    """Return the pairs that the prose gives in full."""
    pairs = pairs_of(paper, paper.comparator)
    return [pair for pair in pairs if {pair.test, pair.versus} <= set(paper.main_tests)]


def errors_per_1000(comparison: Comparison, prevalence: float) -> str:
    """Return the change in missed cases or in false positives among 1,000 people, as text.

    A gain in sensitivity or specificity is a fall in errors, so its sign is reversed.
    """
    group = group_size(comparison.measure, prevalence)
    estimate, lower, upper = comparison.quoted.limits

    def show(count: float) -> str:
        if abs(count) < _ROUNDS_TO_NONE:
            return "0"
        decimals = 1 if abs(count) < _NEEDS_A_DECIMAL else 0
        return f"{count:+,.{decimals}f}".replace("-", "−")

    return with_interval(Limits(-group * estimate, -group * upper, -group * lower), show)
