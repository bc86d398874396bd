"""Define ``Paper``, from which a manuscript is written: a plan, its records and the names to print.

The *plan* is a review's checked table and options, and a *record* holds one of its analyses. A
*finding* is the record of a test's main result. A test has a finding for each threshold that was
chosen in advance, or else just one. A *question* is a part of a review that is analysed separately.
A *gap* is a marked place for the authors' own text.
"""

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
    """The plan and records of a review, or of one of its questions, with ways to word them.

    A test's name identifies one result only within a question. So ``by_test``, and everything that
    uses it, must be asked of each of the ``questions`` if the review has several.
    """

    #: The plan of the review, or of the one question.
    plan: Plan
    #: The records of its analyses.
    records: Sequence[Record]
    #: Whether to print the table's own names for columns, levels and tests, and not the authors'
    #: labels.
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
        """Return the paper of the question that ``record`` belongs to."""
        return next(paper for paper in self.questions if paper.plan.question == record.question)

    def question_name(self, question: str) -> str:
        """Return a question's name in print.

        A name that would mean nothing alone, such as a number or "yes", follows its column's name.
        """
        name = self.labels.level(self.plan.by, question)
        columns = as_list(self.plan.options.by)
        column = columns[0] if len(columns) > 1 else self.plan.by
        first = name.partition(" (")[0] if len(columns) > 1 else name
        if any(map(str.isalpha, first)) and first.lower() not in ("yes", "no", "true", "false"):
            return name
        return f"{self.labels.column(column)} {name}"

    def some_questions(self, questions: Sequence[str]) -> str:
        """Return the names of ``questions`` for a sentence, or their number if they are many."""
        if len(questions) > _MOST_LISTED:
            return so_many(len(questions), len(self.questions), "questions")
        return in_a_list(f"“{self.question_name(question)}”" for question in questions)

    def of_kind(self, kind: Kind, test: str | None = None) -> list[Record]:
        """Return the records of one ``kind``, and only those of ``test`` if it is given."""
        return of_kind(self.records, kind, test)

    def summaries(self, kind: Kind, test: str | None = None) -> list[Summary]:
        """Return the records of ``of_kind`` that are summaries of accuracy."""
        return summaries_of(self.records, kind, test)

    def done(self, kind: Kind, test: str | None = None) -> list[Record]:
        """Return the records of ``of_kind`` whose analyses could be done."""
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
        """Each test's first main result in each question, if a model could be fitted."""
        return [finding for finding in self.firsts if finding.done]

    @property
    def tests(self) -> list[str]:
        """Every test of the review, even any that this question lacks."""
        return [*self.plan.margins, *self.plan.other_tests]

    @cached_property
    def reported(self) -> dict[str, Summary]:
        """Each test's first main result by the test's name, if a model could be fitted."""
        return {test: finding for test, finding in self.by_test.items() if finding.done}

    @cached_property
    def comparator(self) -> str | None:
        """The test that the main text sets the others against, or None if it gives every pair."""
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
        """The findings that were fitted, but that the prose does not give in full."""
        return [finding for finding in self.findings if finding.done and finding not in self.main]

    @cached_property
    def analysed(self) -> pd.DataFrame:
        """The rows that some main result used."""
        used = [index for finding in self.findings for index in finding.rows.index]
        return self.plan.rows[self.plan.rows.index.isin(used)]

    @property
    def account(self) -> pd.DataFrame:
        """The table of what became of each row of the file, with the main results' losses."""
        losses = [loss for finding in self.firsts for loss in finding.losses]
        return with_losses(self.plan.account, losses)

    @cached_property
    def judgements(self) -> pd.DataFrame:
        """Each included study's least favourable QUADAS judgements."""
        return self.plan.judgements_of(self.plan.rows)

    @property
    def alpha(self) -> float:
        """One minus the level of the review's intervals."""
        return self.plan.alpha

    @property
    def measured(self) -> list[str]:
        """The names of the measures that at least one finding has, in the usual order."""
        return [name for name in MARGIN_OF if any(name in f.measured for f in self.findings)]

    @property
    def has_pair(self) -> bool:
        """Whether any finding has both sensitivity and specificity."""
        return any(finding.has_pair for finding in self.findings)

    @property
    def has_both_groups(self) -> bool:
        """Whether the studies count people with and without the condition, however few."""
        return self.has_pair or any(f.noted(Remark.BARELY_INFORMED) for f in self.findings)

    @property
    def prevalence(self) -> float | None:
        """The first prevalence at which results are given, or None if there is none."""
        return self.plan.prevalences[0] if self.plan.prevalences else None

    def grade(self, finding: Summary, measure: str) -> Grade:
        """Return the authors' GRADE judgements of one measure of a finding, which may be blank."""
        key = key_of(self.plan.grades, finding, measure, is_first=finding in self.firsts)
        return Grade() if key is None else self.plan.grades[key]

    @property
    def labels(self) -> PrintedNames:
        """The names to print for columns and levels."""
        return PrintedNames() if self.in_own_names else self.plan.labels

    @property
    def condition(self) -> str:
        """The target condition as it stands in a sentence.

        It is followed by any question's name, since questions may differ in it, as in a stage.
        """
        name = self.plan.names.condition
        if name and self.plan.question:
            return f"{name} ({self.question_name(self.plan.question)})"
        return name or "the condition"

    @property
    def people(self) -> str:
        """The word for what the two-by-two tables count. By default it is "people"."""
        return self.plan.options.unit_of_analysis or "people"

    @property
    def participants(self) -> str:
        """The same as ``people``, but by default "participants", for describing the studies."""
        return self.plan.options.unit_of_analysis or "participants"

    @property
    def counts_people(self) -> bool:
        """Whether the two-by-two tables count people, and not things such as lesions."""
        return self.people.lower() in PERSONS

    @property
    def whom(self) -> str:
        """The pronoun for what is counted: "whom" for people, and "which" for things."""
        return "whom" if self.counts_people else "which"

    def patients(self, rows: pd.DataFrame) -> str:
        """Return the number of patients behind ``rows``, as text, if the tables count things.

        The result is "" if no column gives the number of patients.
        """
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
        """Return words such as " in 146 patients", or "" if no column counts the patients."""
        count = self.patients(rows)
        return count and f" in {count} {'patient' if count == '1' else 'patients'}"

    def name(self, test: str, if_unnamed: str = ONLY_TEST) -> str:
        """Return a test's name in print.

        A review's only test has any name that the authors gave it. If neither they nor the table
        name it, the result is ``if_unnamed``.
        """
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
        """Return the names of ``tests``, listed as they stand within a sentence."""
        return in_a_list(self.name(test, "the index test") for test in tests)

    def _with_question(self, text: str, record: Record) -> str:
        """Return ``text``, followed by the record's question if this paper has several."""
        return f"{text} ({self.question_name(record.question)})" if self.is_divided else text

    def listed(self, names: Sequence[str], total: int) -> str:
        """Return the ``names`` of some results as a list within a sentence.

        A test that would be named for each of its thresholds or questions is named once. If a
        review of several questions still has too many names, they are counted out of ``total``.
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
        """Return the names of the tests of ``records`` for a sentence, each with any question."""
        names = dict.fromkeys(self._with_question(self.in_a_sentence(r.test), r) for r in records)
        return self.listed(list(names), len(self.firsts))

    @property
    def tests_in_words(self) -> str:
        """The review's tests as a title names them: a list, a count, or a gap for the authors."""
        names = list(map(self.name, self.plan.margins))
        if names == [ONLY_TEST]:
            return gaps.INDEX_TEST.mark
        if len(names) > 1 and self.plan.names.index_test:
            return self.plan.names.index_test
        return in_a_list(names) if len(names) <= MOST_IN_FULL else f"{len(names)} tests"

    def unit(self, finding: Summary) -> str:
        """Return the unit of a test's thresholds: from the table's cells, or else the authors'."""
        if finding.thresholds.needs_unit:
            return self.plan.units.get(finding.test, "")
        return finding.thresholds.unit

    def lacks_unit(self, finding: Summary) -> bool:
        """Return whether a finding's thresholds need a unit that nobody has given."""
        return finding.thresholds.needs_unit and not self.unit(finding)

    def unit_gap(self, finding: Summary) -> str:
        """Return a space and the mark of a gap if a test's thresholds lack a unit, or else ""."""
        if not self.lacks_unit(finding):
            return ""
        return f" {gaps.UNIT.of(finding.test if len(self.tests) > 1 else '').mark}"

    def thresholds(self, finding: Summary) -> str:
        """Return the threshold at which accuracy is reported, or else any that the studies used."""
        text = finding.thresholds.text if finding.threshold is None else f"{finding.threshold:.10g}"
        return with_unit(text, self.unit(finding)) if text else ""

    def label(self, finding: Summary, if_unnamed: str = ONLY_TEST) -> str:
        """Return a finding's name for a table: its test, with any question and threshold."""
        name = self._with_question(self.name(finding.test, if_unnamed), finding)
        if finding.threshold is None:
            return name
        return f"{name} at a threshold of {self.thresholds(finding)}"

    def subject(self, finding: Summary) -> str:
        """Return a finding's label as it stands within a sentence."""
        return self.label(finding, "the index test")

    def other_thresholds(self, summary: Summary) -> str:
        """Return words for the thresholds of the tables that ``summary`` pools.

        The result is "" unless the test's main result has a threshold model and ``summary`` has
        none.
        """
        main = self.by_test[summary.test]
        if main.threshold is None or summary.threshold is not None:
            return ""
        low, high = summary.rows[str(self.plan.threshold)].agg(["min", "max"])
        values = f"a threshold of {low:g}" if low == high else f"thresholds of {low:g} to {high:g}"
        return with_unit(values, self.unit(main))

    def once_for_all(self, by_subject: Mapping[str, Sequence[str]]) -> list[str]:
        """Return each sentence once, beginning with the subjects of which it is true.

        ``by_subject`` gives the sentences about each subject, such as a test. Blank sentences are
        dropped, and those that are true of most subjects come first. The subjects are not named if
        there is only one, or if the sentence follows another about them all.
        """
        subjects: dict[str, list[str]] = {}
        for name, texts in by_subject.items():
            for text in dict.fromkeys(filter(None, texts)):
                subjects.setdefault(text, []).append(name)
        everyone = list(by_subject)
        ordered = sorted(
            subjects, key=lambda t: (-len(subjects[t]), everyone.index(subjects[t][0]))
        )
        # "In each case" would claim too much if the review has tests that are not among these.
        are_all = len(by_subject) >= len(self.summarised)
        is_alone = len(everyone) == 1 or len(self.firsts) == 1
        sentences, last = [], everyone if is_alone else []
        for text in ordered:
            names = subjects[text]
            if names == last == everyone:  # it follows another sentence about them all
                sentences.append(text)
            elif are_all and len(names) == len(everyone) > 2:
                sentences.append(f"In each case, {lower_first(text)}")
            else:
                sentences.append(f"For {self.listed(names, len(by_subject))}, {lower_first(text)}")
            last = names
        return sentences

    def style_places(self, tests: Iterable[str]) -> list[int]:
        """Return each test's position in the order of the figures' colours and markers.

        A test then looks the same in every figure. The list is empty if the review has only one
        test.
        """
        order = sorted(self.tests)  # the questions list the tests in different orders
        return [order.index(test) for test in tests] if len(order) > 1 else []

    def other_style_places(self, count: int) -> list[int]:
        """Return ``count`` positions among the styles that no test has, as for subgroups."""
        return list(range(len(self.tests), len(self.tests) + count)) if len(self.tests) > 1 else []

    def styled(self, tests: Iterable[str], draw: Callable[[], Drawn]) -> Callable[[], Drawn]:
        """Return ``draw``, changed to give its series the colours and markers of ``tests``."""
        return partial(in_styles, self.style_places(tests), draw)

    def limits(self, summaries: Iterable[Summary]) -> str:
        """Return the name of the intervals in a table of some summaries, such as "95% CI"."""
        return wording_of(summaries).limits(self.alpha)

    def worded(self, notes: Iterable[Note], column: str | None = None) -> str:
        """Return ``notes`` as sentences for a journal's readers, with the names for print.

        Any levels that they name are taken to be of ``column``, or by default to be tests.
        """
        return for_journal(worded(notes), printed=self.labels.within(column or self.plan.test))


def _as_one(names: list[str], group: Sequence[str], name: str) -> list[str]:
    """Return ``names`` with ``name`` in place of a ``group`` of several, if all are there."""
    if len(group) < 2 or not set(group) <= set(names):
        return names
    return list(dict.fromkeys(name if other in group else other for other in names))


def once_each(findings: Iterable[Summary]) -> list[Summary]:
    """Return only the first finding of each test, in each question."""
    firsts: dict[tuple[str, str], Summary] = {}
    for finding in findings:
        firsts.setdefault(finding.subject, finding)
    return list(firsts.values())
