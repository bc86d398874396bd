"""What a manuscript is written from: a plan, its records, and the names to print for them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd

from ...display import ONLY_TEST, PERSONS, PrintedNames, in_a_list, lower_first, so_many, with_unit
from ...extraction.grades import Grade
from ...extraction.people import at_least, patients_by_study
from ...graphics.canvas import Drawn, in_styles
from ...measures.points import AVERAGE
from ...messages import for_journal
from ...options import MARGIN_OF, as_list
from ...results.review.comparison import comparator_of
from ...results.review.grades import key_of
from ...results.review.notes import Note, Remark, worded
from ...results.review.plan import Plan
from ...results.review.questions import by_question
from ...results.review.record import Kind, Record
from ...results.review.rows import with_losses
from ...results.review.summary import Summary, first_of_each, wording_of
from ...results.review.tables import of_kind, summaries_of
from .. import gaps

#: The most tests whose results the main text gives in full.
MOST_IN_FULL = 4
#: The most tests of several questions that one sentence names.
_MOST_LISTED = 6


@dataclass(frozen=True)
class Paper:
    """A review's records, or those of one of its questions.

    A test's name means one result only within a question. So ``by_test``, and all that rests on it,
    is for each of the ``questions``, and not for a whole review that has several.

    With ``in_own_names``, the table's own names replace those that the authors gave.
    """

    plan: Plan
    records: Sequence[Record]
    in_own_names: bool = False

    @cached_property
    def questions(self) -> list["Paper"]:
        """A paper for each question. A review that is not divided is its own only question."""
        if not self.plan.questions:
            return [self]
        parts = by_question(self.plan, self.records)
        return [Paper(plan, records, self.in_own_names) for plan, records in parts]

    @property
    def is_divided(self) -> bool:
        """Whether this is a whole review of several questions."""
        return bool(self.plan.questions)

    def of(self, record: Record) -> "Paper":
        """Return the paper of a record's own question."""
        return next(paper for paper in self.questions if paper.plan.question == record.question)

    def question_name(self, question: str) -> str:
        """Return a question's name in print. A mere number follows its column's name."""
        name = self.labels.level(self.plan.by, question)
        columns = as_list(self.plan.options.by)
        column = columns[0] if len(columns) > 1 else self.plan.by
        first = name.partition(" (")[0] if len(columns) > 1 else name
        if any(map(str.isalpha, first)) and first.lower() not in ("yes", "no", "true", "false"):
            return name
        return f"{self.labels.column(column)} {name}"

    def some_questions(self, questions: Sequence[str]) -> str:
        """Name some questions within a sentence, or count them if they are many."""
        if len(questions) > _MOST_LISTED:
            return so_many(len(questions), len(self.questions), "questions")
        return in_a_list(f"“{self.question_name(question)}”" for question in questions)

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
        assert not self.is_divided, "a test has a result for each question"
        return first_of_each(self.findings)

    @cached_property
    def firsts(self) -> list[Summary]:
        """Each test's first main result in each question, whether or not it could be fitted."""
        return once_each(self.findings)

    @cached_property
    def summarised(self) -> list[Summary]:
        return [finding for finding in self.firsts if finding.done]

    @property
    def tests(self) -> list[str]:
        """Every test of the review, even any that this question lacks."""
        return [*self.plan.margins, *self.plan.other_tests]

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
        """The findings that the prose gives in full."""
        if self.is_divided:
            return [finding for paper in self.questions for finding in paper.main]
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
        losses = [loss for finding in self.firsts for loss in finding.losses]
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
    def has_both_groups(self) -> bool:
        """Whether the studies count people with and without the condition, however few."""
        return self.has_pair or any(f.noted(Remark.BARELY_INFORMED) for f in self.findings)

    @property
    def prevalence(self) -> float | None:
        """The first prevalence. Studies that lack one group of patients suggest none."""
        return self.plan.prevalences[0] if self.plan.prevalences else None

    def grade(self, finding: Summary, measure: str) -> Grade:
        """Return the judgements that the authors made of this very finding."""
        key = key_of(self.plan.grades, finding, measure, is_first=finding in self.firsts)
        return Grade() if key is None else self.plan.grades[key]

    @property
    def labels(self) -> PrintedNames:
        return PrintedNames() if self.in_own_names else self.plan.labels

    @property
    def condition(self) -> str:
        """The target condition in a sentence. It may differ by question, as a stage does."""
        name = self.plan.names.condition
        if name and self.plan.question:
            return f"{name} ({self.question_name(self.plan.question)})"
        return name or "the condition"

    @property
    def people(self) -> str:
        """What the cells count, in plain prose."""
        return self.plan.options.unit_of_analysis or "people"

    @property
    def participants(self) -> str:
        """What the cells count, where the studies are described."""
        return self.plan.options.unit_of_analysis or "participants"

    @property
    def counts_people(self) -> bool:
        return self.people.lower() in PERSONS

    @property
    def whom(self) -> str:
        return "whom" if self.counts_people else "which"

    def patients(self, rows: pd.DataFrame) -> str:
        """Count the patients behind some rows, if the cells count other things. It may be blank."""
        if self.plan.patients is None:
            return ""
        rows = self.plan.rows.loc[rows.index]
        patients = patients_by_study(rows, self.plan.patients)
        if patients.isna().all():
            return ""
        varies = rows.groupby("study")[self.plan.patients].nunique().max() > 1
        may_be_more = patients.isna().any() or (varies and at_least(rows))
        return f"{'at least ' if may_be_more else ''}{patients.sum():,.0f}"

    def in_patients(self, rows: pd.DataFrame) -> str:
        """Return words such as " in 146 patients", or a blank if no column counts them."""
        count = self.patients(rows)
        return count and f" in {count} {'patient' if count == '1' else 'patients'}"

    def name(self, test: str, if_unnamed: str = ONLY_TEST) -> str:
        """Return a test's name in print. The authors may name their only test."""
        given = None if self.in_own_names else self.plan.names.index_test
        if test == AVERAGE and self.plan.test is None:
            return f"{given or if_unnamed} at {AVERAGE}"
        if given and len(self.tests) == 1:
            return given
        name = self.labels.level(self.plan.test, test)
        if name.isdecimal():  # a bare code would read as a count
            return f"Test {name}"
        return if_unnamed if name == ONLY_TEST else name

    def in_a_sentence(self, *tests: str) -> str:
        return in_a_list(self.name(test, "the index test") for test in tests)

    def _with_question(self, text: str, record: Record) -> str:
        return f"{text} ({self.question_name(record.question)})" if self.is_divided else text

    def listed(self, names: Sequence[str], total: int) -> str:
        """List some of a ``total`` of results, or count them if the questions make them too many.

        A test that would be named for each of its thresholds or questions is named once.
        """
        listed = list(names)
        for first in self.firsts:
            each = [self.subject(f) for f in self.findings if f.subject == first.subject]
            listed = _as_one(
                listed, each, self._with_question(self.in_a_sentence(first.test), first)
            )
        for test in self.tests if self.is_divided else ():
            name = self.in_a_sentence(test)
            each = [self._with_question(name, first) for first in self.firsts if first.test == test]
            where = so_many(len(each), len(self.questions), "questions")
            listed = _as_one(listed, each, f"{name} (in {where})")
        if self.is_divided and len(listed) > _MOST_LISTED:
            return so_many(len(names), total, "summaries")
        return in_a_list(listed)

    def whose(self, records: Iterable[Record]) -> str:
        """Name the tests of some records within a sentence, each with any question."""
        names = dict.fromkeys(self._with_question(self.in_a_sentence(r.test), r) for r in records)
        return self.listed(list(names), len(self.firsts))

    @property
    def tests_in_words(self) -> str:
        names = list(map(self.name, self.plan.margins))
        if names == [ONLY_TEST]:
            return gaps.INDEX_TEST.mark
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
        """Return a space and the mark of a gap if a test's thresholds lack a unit, or a blank."""
        if not self.lacks_unit(finding):
            return ""
        return f" {gaps.UNIT.of(finding.test if len(self.tests) > 1 else '').mark}"

    def thresholds(self, finding: Summary) -> str:
        """Return the threshold at which accuracy is reported, or else any that the studies used."""
        text = finding.thresholds.text if finding.threshold is None else f"{finding.threshold:.10g}"
        return with_unit(text, self.unit(finding)) if text else ""

    def label(self, finding: Summary, if_unnamed: str = ONLY_TEST) -> str:
        name = self._with_question(self.name(finding.test, if_unnamed), finding)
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
        subjects: dict[str, list[str]] = {}
        for name, texts in said.items():
            for text in dict.fromkeys(filter(None, texts)):
                subjects.setdefault(text, []).append(name)
        everyone = list(said)
        ordered = sorted(
            subjects, key=lambda t: (-len(subjects[t]), everyone.index(subjects[t][0]))
        )
        # "In each case" would claim too much if the review has tests that are not among these.
        are_all = len(said) >= len(self.summarised)
        is_alone = len(everyone) == 1 or len(self.firsts) == 1
        sentences, last = [], everyone if is_alone else []
        for text in ordered:
            names = subjects[text]
            if names == last == everyone:  # it follows another sentence about them all
                sentences.append(text)
            elif are_all and len(names) == len(everyone) > 2:
                sentences.append(f"In each case, {lower_first(text)}")
            else:
                sentences.append(f"For {self.listed(names, len(said))}, {lower_first(text)}")
            last = names
        return sentences

    def style_places(self, tests: Iterable[str]) -> list[int]:
        """Return each test's place among the figures' styles. A review's only test needs none."""
        order = sorted(self.tests)  # the questions list the tests in different orders
        return [order.index(test) for test in tests] if len(order) > 1 else []

    def other_style_places(self, count: int) -> list[int]:
        """Return places for some series, such as subgroups, that must not look like any test."""
        return list(range(len(self.tests), len(self.tests) + count)) if len(self.tests) > 1 else []

    def styled(self, tests: Iterable[str], draw: Callable[[], Drawn]) -> Callable[[], Drawn]:
        """Return ``draw``, made to give its series in turn the colours and markers of ``tests``."""
        return partial(in_styles, self.style_places(tests), draw)

    def limits(self, summaries: Iterable[Summary]) -> str:
        """Return the name of the intervals in a table of some summaries, such as "95% CI"."""
        return wording_of(summaries).limits(self.alpha)

    def worded(self, notes: Iterable[Note], column: str | None = None) -> str:
        """Word some notes. The levels that they name are of ``column``, or else are tests."""
        return for_journal(worded(notes), printed=self.labels.within(column or self.plan.test))


def _as_one(names: list[str], group: Sequence[str], name: str) -> list[str]:
    """If all of a group of several are among the names, put one name in their place."""
    if len(group) < 2 or not set(group) <= set(names):
        return names
    return list(dict.fromkeys(name if other in group else other for other in names))


def once_each(findings: Iterable[Summary]) -> list[Summary]:
    """Return each test's first finding, of those that it may have at several thresholds."""
    firsts: dict[tuple[str, str], Summary] = {}
    for finding in findings:
        firsts.setdefault(finding.subject, finding)
    return list(firsts.values())
