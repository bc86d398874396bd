"""What a manuscript is written from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...cells.columns import design_word
from ...cells.headers import find_column
from ...cells.quadas import Tool
from ...display import ONLY_TEST, Names, shared
from ...documents.document import gap
from ...extraction.grades import Grades
from ...extraction.people import study_sizes
from .finding import Finding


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

    @property
    def condition(self) -> str:
        return self.names.condition or "the condition"

    @property
    def tests(self) -> list[str]:
        return list(dict.fromkeys(finding.test for finding in self.findings))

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


def median_prevalence(rows: pd.DataFrame) -> float:
    """Among the studies that have both groups, and are not known to be case-control."""
    design = find_column(rows.columns, "design")
    if design is not None:
        is_cohort = [design_word(value) is not False for value in rows[design].tolist()]
        rows = rows[is_cohort] if any(is_cohort) else rows
    sizes = study_sizes(rows)
    both = sizes[(sizes > 0).all(axis=1)]
    sizes = sizes if both.empty else both
    return rounded_prevalence(float((sizes["diseased"] / sizes.sum(axis=1)).median()))
