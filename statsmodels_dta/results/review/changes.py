"""How a review differs from an earlier version of itself: in its studies, and in its results."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from .record import Kind, Limits

#: What has become of a study.
ADDED, REMOVED, CORRECTED, RENAMED = "added", "removed", "corrected", "renamed"
#: What has become of a result. A folder of version 0.3 did not record every kind of result.
NEW, GONE, CHANGED, UNCHANGED, UNRECORDED = "new", "gone", "changed", "unchanged", "not recorded"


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

    ``threshold`` is one that was chosen in advance, and ``versus`` the other test of a comparison.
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


class Change(NamedTuple):
    """A result beside its earlier self. Either may be None.

    Attributes
    ----------
    reanalysed
        What the present software gives for the earlier data and options.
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
        return self.result.measure

    @property
    def has_new_conclusion(self) -> bool:
        if self.then is None or self.now is None:
            return False
        conclusions = self.then.conclusion, self.now.conclusion
        return None not in conclusions and conclusions[0] != conclusions[1]


class StudyChange(NamedTuple):
    """A study that is new, gone or different. ``detail`` says which of its cells differ."""

    label: str
    change: str
    earlier_label: str = ""
    detail: str = ""


class Update(NamedTuple):
    """All that differs from the earlier version.

    Attributes
    ----------
    study_counts
        The numbers of studies then and now. The first is None if the earlier data are unreadable.
    options
        The names of the options of the analyses that differ.
    is_regraded
        Whether the authors' GRADE judgements differ.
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
        return [change for change in self.results if change.has_new_conclusion]


def _columns(result: Result | None, when: str) -> dict[str, object]:
    limits = Limits() if result is None else result.limits
    columns: dict[str, object] = {f"{name}_{when}": v for name, v in limits._asdict().items()}
    columns[f"studies_{when}"] = np.nan if result is None else result.studies
    conclusion = result and result.conclusion
    return columns | {f"conclusion_{when}": conclusion.value if conclusion else ""}


def table_of_changes(update: Update) -> pd.DataFrame:
    """Return a line for each study that changed, and then one for every result."""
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
