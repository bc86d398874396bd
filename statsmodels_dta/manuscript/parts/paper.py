"""What a manuscript is written from: a plan, its records, and the names to print for them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...display import ONLY_TEST, PrintedNames, in_a_list, lower_first, with_unit
from ...documents.document import gap
from ...extraction.grades import Grade, Graded
from ...measures.points import AVERAGE
from ...messages import for_report
from ...options import MARGIN_OF
from ...results.review.comparison import comparator_of
from ...results.review.notes import Note, worded
from ...results.review.plan import Plan
from ...results.review.record import Kind, Record
from ...results.review.rows import with_losses
from ...results.review.summary import Summary, first_of_each, wording_of
from ...results.review.tables import of_kind, summaries_of

#: The most tests whose results the main text gives in full.
MOST_IN_FULL = 4


@dataclass(frozen=True)
class Paper:
    """With ``in_own_names``, the table's own names replace those that the authors gave."""

    plan: Plan
    records: Sequence[Record]
    in_own_names: bool = False

    def of_kind(self, kind: Kind, test: str | None = None) -> list[Record]:
        return of_kind(self.records, kind, test)

    def summaries(self, kind: Kind, test: str | None = None) -> list[Summary]:
        return summaries_of(self.records, kind, test)

    def done(self, kind: Kind, test: str | None = None) -> list[Record]:
        return [record for record in self.of_kind(kind, test) if record.done]

    @cached_property
    def findings(self) -> list[Summary]:
        """The main results. A test has one for each threshold that was chosen in advance."""
        return self.summaries(Kind.MAIN)

    @cached_property
    def by_test(self) -> dict[str, Summary]:
        """Each test's first main result, whether or not a model could be fitted."""
        return first_of_each(self.findings)

    @cached_property
    def reported(self) -> dict[str, Summary]:
        return {test: finding for test, finding in self.by_test.items() if finding.done}

    @cached_property
    def comparator(self) -> str | None:
        return comparator_of(self.plan, self.by_test)

    @cached_property
    def main_tests(self) -> list[str]:
        """The tests that the prose gives in full: the comparator, and the most studied."""
        tests = [test for test in self.reported if test in self.plan.compare] or list(self.reported)
        if len(tests) > MOST_IN_FULL:
            tests.sort(key=lambda test: -self.by_test[test].studies)
        tests.sort(key=lambda test: test != self.comparator)
        return tests[:MOST_IN_FULL]

    @cached_property
    def main(self) -> list[Summary]:
        return [finding for test in self.main_tests for finding in self.summaries(Kind.MAIN, test)]

    @property
    def others(self) -> list[Summary]:
        return [finding for finding in self.findings if finding.done and finding not in self.main]

    @cached_property
    def analysed(self) -> pd.DataFrame:
        """The rows that some main result used."""
        used = [index for finding in self.findings for index in finding.rows.index]
        return self.plan.rows[self.plan.rows.index.isin(used)]

    @property
    def account(self) -> pd.DataFrame:
        """The account of every row, updated with the rows that the main results left out."""
        losses = [loss for finding in self.by_test.values() for loss in finding.losses]
        return with_losses(self.plan.account, losses)

    @cached_property
    def judgements(self) -> pd.DataFrame:
        """Each included study's least favourable QUADAS judgements."""
        return self.plan.judgements_of(self.plan.rows)

    @property
    def alpha(self) -> float:
        return self.plan.alpha

    @property
    def measured(self) -> list[str]:
        return [name for name in MARGIN_OF if any(name in f.measured for f in self.findings)]

    @property
    def has_pair(self) -> bool:
        return any(finding.has_pair for finding in self.findings)

    @property
    def prevalence(self) -> float | None:
        """The first prevalence. Studies that lack one group of patients suggest none."""
        return self.plan.prevalences[0] if self.plan.prevalences else None

    def grade(self, finding: Summary, measure: str) -> Grade:
        """Return the authors' judgements, which are of a test's first threshold only."""
        if finding is not self.by_test[finding.test]:
            return Grade()
        return self.plan.grades.get(Graded(finding.test, measure), Grade())

    @property
    def labels(self) -> PrintedNames:
        return PrintedNames() if self.in_own_names else self.plan.labels

    @property
    def condition(self) -> str:
        return self.plan.names.condition or "the condition"

    def name(self, test: str, if_unnamed: str = ONLY_TEST) -> str:
        """Return a test's name in print. The authors may name their only test."""
        given = None if self.in_own_names else self.plan.names.index_test
        if test == AVERAGE and self.plan.test is None:
            return f"{given or if_unnamed} at {AVERAGE}"
        if given and len(self.by_test) == 1:
            return given
        name = self.labels.level(self.plan.test, test)
        return if_unnamed if name == ONLY_TEST else name

    def in_a_sentence(self, *tests: str) -> str:
        return in_a_list(self.name(test, "the index test") for test in tests)

    @property
    def tests_in_words(self) -> str:
        names = list(map(self.name, self.by_test))
        if names == [ONLY_TEST]:
            return gap("name the index test")
        if len(names) > 1 and self.plan.names.index_test:
            return self.plan.names.index_test
        return in_a_list(names) if len(names) <= MOST_IN_FULL else f"{len(names)} tests"

    def unit(self, finding: Summary) -> str:
        """Return the unit of a test's thresholds: that of the cells, or else the authors'."""
        if finding.thresholds.needs_unit:
            return self.plan.units.get(finding.test, "")
        return finding.thresholds.unit

    def lacks_unit(self, finding: Summary) -> bool:
        return finding.thresholds.needs_unit and not self.unit(finding)

    def unit_gap(self, finding: Summary) -> str:
        return f" {gap('give the unit')}" if self.lacks_unit(finding) else ""

    def thresholds(self, finding: Summary) -> str:
        """Return the threshold at which accuracy is reported, or else any that the studies used."""
        text = finding.thresholds.text if finding.threshold is None else f"{finding.threshold:.10g}"
        return with_unit(text, self.unit(finding)) if text else ""

    def label(self, finding: Summary, if_unnamed: str = ONLY_TEST) -> str:
        name = self.name(finding.test, if_unnamed)
        if finding.threshold is None:
            return name
        return f"{name} at a threshold of {self.thresholds(finding)}"

    def subject(self, finding: Summary) -> str:
        """Return a finding's label as it stands within a sentence."""
        return self.label(finding, "the index test")

    def other_thresholds(self, summary: Summary) -> str:
        """Give the thresholds of the tables that stand in where a threshold model has failed."""
        main = self.by_test[summary.test]
        if main.threshold is None or summary.threshold is not None:
            return ""
        low, high = summary.rows[str(self.plan.threshold)].agg(["min", "max"])
        values = f"a threshold of {low:g}" if low == high else f"thresholds of {low:g} to {high:g}"
        return with_unit(values, self.unit(main))

    def once_for_all(self, said: Mapping[str, Sequence[str]]) -> list[str]:
        """Give each sentence once, with the subjects of which it is true."""
        return _once_for_all(said, are_all=len(said) >= len(self.reported))

    def limits(self, summaries: Iterable[Summary]) -> str:
        """Return the name of the intervals in a table of some summaries, such as "95% CI"."""
        return wording_of(summaries).limits(self.alpha)

    def worded(self, notes: Iterable[Note], column: str | None = None) -> str:
        """Word some notes. The levels that they name are of ``column``, or else are tests."""
        return for_report(worded(notes), printed=self.labels.within(column or self.plan.test))


def _once_for_all(said: Mapping[str, Sequence[str]], are_all: bool) -> list[str]:
    """Unless the subjects ``are_all`` that the review has, "in each case" would claim too much."""
    subjects: dict[str, list[str]] = {}
    for name, texts in said.items():
        for text in dict.fromkeys(filter(None, texts)):
            subjects.setdefault(text, []).append(name)
    everyone = list(said)
    ordered = sorted(subjects, key=lambda t: (-len(subjects[t]), everyone.index(subjects[t][0])))
    sentences, last = [], everyone if len(everyone) == 1 else []
    for text in ordered:
        names = subjects[text]
        if names == last == everyone:  # it follows another sentence about them all
            sentences.append(text)
        elif are_all and len(names) == len(everyone) > 2:
            sentences.append(f"In each case, {lower_first(text)}")
        else:
            sentences.append(f"For {in_a_list(names)}, {lower_first(text)}")
        last = names
    return sentences


def once_each(findings: Iterable[Summary]) -> list[Summary]:
    """Return each test's first finding, of those that it may have at several thresholds."""
    return list(first_of_each(findings).values())
