"""What a manuscript is written from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...cells.columns import design_word
from ...cells.headers import find_column
from ...cells.quadas import Tool
from ...display import ONLY_TEST, Names, PrintedNames, in_a_list, lower_first, shared
from ...documents.document import gap
from ...extraction.grades import Grade, Graded, Grades
from ...extraction.people import study_sizes
from ...options import MARGIN_OF
from .finding import Finding

#: The most tests whose results the main text gives in full.
MOST_IN_FULL = 4


@dataclass(frozen=True)
class Paper:
    """
    Attributes
    ----------
    rows
        Every table, with the columns study, tp, fp, fn and tn.
    characteristics, judgements
        By study: text that describes it, and its least favourable judgements by the ``tool``.
    main
        The findings that the prose gives in full. Each has a model.
    prevalence_source
        Where the prevalence came from; blank if the authors gave it.
    """

    names: Names
    rows: pd.DataFrame
    characteristics: pd.DataFrame
    judgements: pd.DataFrame
    findings: list[Finding]
    main: list[Finding]
    prevalences: list[float]
    prevalence_source: str
    grades: Grades
    alpha: float
    tool: Tool
    labels: PrintedNames = field(default_factory=PrintedNames)
    decision_thresholds: Sequence[float] = ()

    @property
    def condition(self) -> str:
        return self.names.condition or "the condition"

    @property
    def measured(self) -> list[str]:
        return [name for name in MARGIN_OF if any(name in f.measured for f in self.findings)]

    @property
    def has_pair(self) -> bool:
        return any(finding.has_pair for finding in self.findings)

    @property
    def prevalence(self) -> float | None:
        """The first. Studies that lack one group of patients suggest none."""
        return self.prevalences[0] if self.prevalences else None

    @property
    def tests(self) -> list[str]:
        return list(dict.fromkeys(finding.test for finding in self.findings))

    @property
    def tests_in_words(self) -> str:
        names = list(dict.fromkeys(finding.name for finding in self.findings))
        if names == [ONLY_TEST]:
            return gap("name the index test")
        if len(names) > 1 and self.names.index_test:
            return self.names.index_test
        return in_a_list(names) if len(names) <= MOST_IN_FULL else f"{len(names)} tests"

    def grade(self, finding: Finding, measure: str) -> Grade:
        return self.grades.get(Graded(finding.test, measure), Grade())

    @property
    def others(self) -> list[Finding]:
        return [f for f in self.findings if f.measures is not None and f not in self.main]

    def limits(self, findings: list[Finding]) -> str:
        """As in "95% CI", for a table of some findings."""
        return shared(f.wording for f in findings if f.measures is not None).limits(self.alpha)

    def prevalence_gap(self) -> str:
        if not self.prevalence_source:
            return ""
        return gap(
            f"this prevalence is {self.prevalence_source}; give the one where the test would be "
            "used"
        )


def in_a_sentence(label: str) -> str:
    if label == ONLY_TEST or label.startswith(f"{ONLY_TEST} at "):
        return f"the index test{label.removeprefix(ONLY_TEST)}"
    return label


def subject(finding: Finding) -> str:
    return in_a_sentence(finding.label)


def once_for_all(said: Mapping[str, Sequence[str]]) -> list[str]:
    """Each sentence once, with the subjects of which it is true."""
    subjects: dict[str, list[str]] = {}
    for name, texts in said.items():
        for text in filter(None, texts):
            subjects.setdefault(text, []).append(name)
    everyone = list(said)
    ordered = sorted(subjects, key=lambda t: (-len(subjects[t]), everyone.index(subjects[t][0])))
    found, last = [], everyone if len(everyone) == 1 else []
    for text in ordered:
        names = subjects[text]
        if names == last == everyone:  # it follows another sentence about them all
            found.append(text)
        elif len(names) == len(everyone) > 2:
            found.append(f"In each case, {lower_first(text)}")
        else:
            found.append(f"For {in_a_list(names)}, {lower_first(text)}")
        last = names
    return found


def once_each(findings: list[Finding]) -> list[Finding]:
    """The first of each test's, which may be at several thresholds."""
    first: dict[str, Finding] = {}
    for finding in findings:
        first.setdefault(finding.test, finding)
    return list(first.values())


def rounded_prevalence(share: float) -> float:
    """To a whole percent, or a tenth of one near the ends."""
    decimals = 2 if 0.01 <= share <= 0.99 else 3
    return float(np.clip(round(share, decimals), 0.001, 0.999))


def usual_prevalences(rows: pd.DataFrame) -> list[float]:
    return [] if np.isnan(median := median_prevalence(rows)) else [median]


def median_prevalence(rows: pd.DataFrame) -> float:
    """Among the studies that have both groups, and are not known to be case-control.

    It is NaN if one group is in no study.
    """
    design = find_column(rows.columns, "design")
    if design is not None:
        is_cohort = [design_word(value) is not False for value in rows[design].tolist()]
        rows = rows[is_cohort] if any(is_cohort) else rows
    sizes = study_sizes(rows)
    both = sizes[(sizes > 0).all(axis=1)]
    if both.empty and not (sizes > 0).any().all():
        return np.nan
    sizes = sizes if both.empty else both
    return rounded_prevalence(float((sizes["diseased"] / sizes.sum(axis=1)).median()))
