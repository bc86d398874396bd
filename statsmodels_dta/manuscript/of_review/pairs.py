"""The comparisons of tests, arranged in pairs for the prose, the tables and the figures."""

from collections.abc import Callable
from typing import NamedTuple

from ...display import number, percentage_points, ratio
from ...results.review.comparison import Comparison, with_direct
from ...results.review.record import Limits
from ..parts.numbers import group_size, with_interval
from ..parts.paper import Paper


class Display(NamedTuple):
    """How one measure's contrast is shown. ``unit`` has a place for the number."""

    no_difference: float
    show: Callable[[float], str]
    unit: str


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value).replace("-", "−")


DISPLAYS = {
    "sensitivity": Display(0, percentage_points, "{} percentage points"),
    "specificity": Display(0, percentage_points, "{} percentage points"),
    "dor": Display(1, ratio, "ratio {}"),
    "auc": Display(0, _signed, "{}"),
}


class Line(NamedTuple):
    """One measure of a pair of tests: from all the studies, and head to head."""

    overall: Comparison
    direct: Comparison

    @property
    def measure(self) -> str:
        return self.overall.measure

    @property
    def display(self) -> Display:
        return DISPLAYS[self.measure]

    @property
    def is_all_direct(self) -> bool:
        """Whether the head-to-head studies are all that there are."""
        return self.direct.done and self.direct.quoted == self.overall.quoted


class Pair(NamedTuple):
    """Two tests that were compared, with a line for each measure."""

    test: str
    versus: str
    lines: list[Line]

    @property
    def shared(self) -> int:
        """The number of studies that assessed both tests."""
        return max(line.direct.studies for line in self.lines)

    def label(self, paper: Paper) -> str:
        return f"{paper.name(self.test)} vs {paper.name(self.versus)}"


def direction(comparison: Comparison) -> str:
    """Return "higher" or "lower" if the interval excludes no difference, and otherwise a blank."""
    no_difference = DISPLAYS[comparison.measure].no_difference
    if comparison.quoted.lower > no_difference:
        return "higher"
    return "lower" if comparison.quoted.upper < no_difference else ""


def pairs_of(paper: Paper, comparator: str | None) -> list[Pair]:
    """Return every pair; or the pairs that have a comparator, which is then named second."""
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
    """Show the change in the number who are missed, or who are wrongly positive."""
    group = group_size(comparison.measure, prevalence)
    estimate, lower, upper = comparison.quoted.limits

    def show(count: float) -> str:
        if abs(count) < 0.05:
            return "0"
        return f"{count:+,.{1 if abs(count) < 0.5 else 0}f}".replace("-", "−")

    return with_interval(Limits(-group * estimate, -group * upper, -group * lower), show)
