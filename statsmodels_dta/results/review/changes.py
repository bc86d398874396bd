"""Describe how a review differs from an earlier version of itself, in its studies and results.

A *record* holds one analysis of a review. A *question* is a part of a review that is analysed
separately. "Then" is the earlier version, and "now" is the present one.
"""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from .record import BAYES, FIXED, LIKELIHOOD, SINGLE, Kind, Limits

#: The ways in which a study can have changed.
ADDED, REMOVED, CORRECTED, RENAMED = "added", "removed", "corrected", "renamed"
#: The ways in which a result can compare with the earlier version. ``UNRECORDED`` is needed because
#: a folder of version 0.3 did not record every kind of result.
NEW, GONE, CHANGED, UNCHANGED, UNRECORDED = "new", "gone", "changed", "unchanged", "not recorded"
#: The ways to summarise a test whose intervals mean different things, with the words for each.
METHODS = {
    SINGLE: "one study's own result",
    FIXED: "a fixed-effect summary",
    BAYES: "a Bayesian summary",
    LIKELIHOOD: "a random-effects summary by maximum likelihood",
}


class Cause(Enum):
    """What made a result change."""

    SOFTWARE = "software"
    OPTIONS = "options"
    DATA = "data"
    #: Both changed, and the new options could not be applied to the earlier data.
    DATA_OR_OPTIONS = "data or options"
    #: The earlier data could not be analysed again.
    UNKNOWN = "not known"


class Conclusion(Enum):
    """What the manuscript concludes from a result. Each value can follow "is" or "was"."""

    PRECISE = "less uncertain"
    IMPRECISE = "very uncertain"
    HIGHER = "clearly higher"
    LOWER = "clearly lower"
    DIFFERENT = "clearly different"
    ALIKE = "not clearly different"
    ASYMMETRIC = "asymmetric"
    SYMMETRIC = "not clearly asymmetric"
    FAR = "far from its baseline"
    NEAR = "close to its baseline"
    BENEFICIAL = "better than treating everyone or no one"
    NOT_BENEFICIAL = "no better than treating everyone or no one"


class Result(NamedTuple):
    """One number of one record, with any interval and any conclusion that is drawn from it.

    Attributes
    ----------
    id
        The record's name, which is the same from one run to the next.
    kind
        The kind of analysis.
    question
        The question that the record belongs to, or "".
    test
        The name of the test.
    analysis
        The title of the analysis.
    measure
        The name of the number, such as "sensitivity".
    limits
        The estimate with its limits.
    studies
        The number of studies behind it.
    conclusion
        What the manuscript concludes from it, if anything.
    threshold
        The threshold of the result, if that was chosen in advance.
    versus
        The other test of a comparison.
    is_direct
        Whether a comparison uses only the studies that assessed both tests.
    covariate
        The covariate of a subgroup or a regression.
    method
        For a main result, one of the keys of ``METHODS``. Otherwise it is "".
    """

    id: str
    kind: Kind
    question: str
    test: str
    analysis: str
    measure: str
    limits: Limits
    studies: int
    conclusion: Conclusion | None = None
    threshold: float | None = None
    versus: str = ""
    is_direct: bool = False
    covariate: str = ""
    method: str = ""


class Change(NamedTuple):
    """A result beside its earlier self.

    Attributes
    ----------
    then, now
        The earlier and the present result. One of them is None if that version lacks it.
    change
        ``NEW``, ``GONE``, ``CHANGED``, ``UNCHANGED`` or ``UNRECORDED``.
    reanalysed
        The result that the present software gives for the earlier data and options.
    causes, conclusion_causes
        What changed the numbers, and what changed the conclusion.
    """

    then: Result | None
    now: Result | None
    change: str
    reanalysed: Result | None = None
    causes: Sequence[Cause] = ()
    conclusion_causes: Sequence[Cause] = ()

    @property
    def result(self) -> Result:
        """The present result, or the earlier one if it has gone."""
        result = self.now or self.then
        assert result is not None
        return result

    @property
    def measure(self) -> str:
        """The name of the result's measure, such as "sensitivity"."""
        return self.result.measure

    @property
    def methods(self) -> tuple[str, str] | None:
        """The words for the earlier and the present method, or None unless they differ."""
        if self.then is None or self.now is None:
            return None
        then, now = self.then.method, self.now.method
        return (METHODS[then], METHODS[now]) if then and now and then != now else None

    @property
    def has_new_conclusion(self) -> bool:
        """Whether both versions draw a conclusion from the result, and those differ."""
        if self.then is None or self.now is None:
            return False
        conclusions = self.then.conclusion, self.now.conclusion
        return None not in conclusions and conclusions[0] != conclusions[1]


class StudyChange(NamedTuple):
    """A study that is new, gone or different."""

    #: The study's label.
    label: str
    #: ``ADDED``, ``REMOVED``, ``CORRECTED`` or ``RENAMED``.
    change: str
    #: The study's label in the earlier version, or "" if it was added.
    earlier_label: str = ""
    #: Words that say which of the study's cells differ, or what it was called before.
    detail: str = ""


class Update(NamedTuple):
    """All that differs from the earlier version.

    Attributes
    ----------
    studies
        The studies that changed.
    results
        Every result beside its earlier self, whether or not it changed.
    study_counts
        The numbers of studies then and now. The first is None if the earlier data are unreadable.
    options
        The names of the options of the analyses that differ.
    earlier_version
        The version of this package that wrote the earlier review.
    is_regraded
        Whether the authors' GRADE judgements differ.
    earlier_alpha
        One minus the level of the earlier intervals.
    renamed_tests
        The present name of each test that has a new one, by its earlier name.
    """

    studies: Sequence[StudyChange]
    results: Sequence[Change]
    study_counts: tuple[int | None, int]
    options: Sequence[str]
    earlier_version: str
    is_regraded: bool
    earlier_alpha: float
    renamed_tests: Mapping[str, str]

    @property
    def main_changes(self) -> list[Change]:
        """The changes to each test's main results."""
        changes = [c for c in self.results if c.change in (NEW, GONE, CHANGED)]
        return [change for change in changes if change.result.kind is Kind.MAIN]

    @property
    def new_conclusions(self) -> list[Change]:
        """The changes that altered a conclusion."""
        return [change for change in self.results if change.has_new_conclusion]


def _columns(result: Result | None, when: str) -> dict[str, object]:
    """Return the cells that describe ``result``, with names that end in ``when``: "then" or
    "now".
    """
    limits = Limits() if result is None else result.limits
    columns: dict[str, object] = {f"{name}_{when}": v for name, v in limits._asdict().items()}
    columns[f"studies_{when}"] = np.nan if result is None else result.studies
    conclusion = result and result.conclusion
    return columns | {f"conclusion_{when}": conclusion.value if conclusion else ""}


def table_of_changes(update: Update) -> pd.DataFrame:
    """Return a table with a row for each study that changed, and then a row for every result."""
    lines: list[dict[str, object]] = [
        {"kind": "study", "study": study.label, "change": study.change, "detail": study.detail}
        for study in update.studies
    ]
    for change in update.results:
        result = change.result
        line: dict[str, object] = {"id": result.id, "kind": result.kind.value}
        line |= {"question": result.question, "test": result.test, "analysis": result.analysis}
        line |= {"measure": result.measure, "change": change.change}
        line["cause"] = " and ".join(cause.value for cause in change.causes)
        line |= _columns(change.then, "then") | _columns(change.now, "now")
        line["conclusion_changed"] = change.has_new_conclusion
        if change.reanalysed is not None:
            line["estimate_reanalysed"] = change.reanalysed.limits.estimate
        lines.append(line)
    columns = ["id", "kind", "question", "test", "analysis", "measure", "study", "change", "cause"]
    columns += [*_columns(None, "then"), *_columns(None, "now")]
    columns += ["conclusion_changed", "estimate_reanalysed", "detail"]
    return pd.DataFrame(lines, columns=columns, dtype=object)
