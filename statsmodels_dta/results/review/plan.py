"""Define a review's plan: its checked table, and the options as they apply to that table.

A *margin* is a proportion that is modelled, by its short name, such as "sens". A *measure* is the
same by its full name. A *question* is a part of a review that is analysed separately. A ``Loss`` is
some rows that cannot be used, with the reason.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.columns import design_word
from ...cells.headers import find_column
from ...cells.measures import PAIR
from ...cells.quadas import DOMAINS, Tool
from ...data.judgements import worst_by_study
from ...display import MEASURES, PERSONS, Names, PrintedNames
from ...extraction.flow import Flow
from ...extraction.grades import Grades, as_records
from ...extraction.measures import names_of
from ...extraction.people import at_least, questions_may_differ, study_sizes
from ...extraction.table import Unusable
from ...fitting.bayes.priors import Priors
from ...options import OF_REVIEW, Options, Reference, subject_name
from .rows import Loss, by_test, other_than

#: A numeric covariate with more values than this is a trend, and not a set of subgroups.
_MOST_LEVELS = 6
#: The source of a prevalence that the authors did not give.
MEDIAN_OF_STUDIES = "the median of the studies"
#: A prevalence outside these limits keeps another decimal, or it could round to 0% or 100%.
_NEAR_NONE, _NEAR_ALL = 0.01, 0.99


class Scale(NamedTuple):
    """What is known of one test's thresholds before any fit."""

    #: 1 if high results are positive, and -1 if low results are.
    direction: int
    #: Whether all the thresholds that hold information are above zero, and so have a logarithm.
    is_positive: bool
    #: The thresholds that were chosen in advance.
    at: list[float]
    #: A message, if the thresholds could not be read as numbers.
    unread: str = ""
    #: The rows that a threshold model cannot use.
    losses: Sequence[Loss] = ()


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Everything that a review's analyses need, with every guess about the table already made.

    A second review of ``table`` therefore needs to guess nothing. The report of a single fit has a
    plan too, with only the fields that have no default.

    Attributes
    ----------
    options
        The options as they were given. Those that name columns, tests or studies are resolved in
        the other fields.
    table
        The columns that are used, as plain numbers and text.
    rows
        The rows of ``table`` that the review includes, with thresholds as numbers.
    margins
        For each test, the margins that its counts allow, among those that were asked for.
    characteristics
        The columns that describe the studies, for each row of ``table``. No fit reads them.
    prevalences
        The prevalences at which results are given.
    prevalence_source
        The source of those prevalences, if the authors gave none.
    names
        The authors' names for the condition, the reference standard and the index test.
    grades
        The authors' GRADE judgements.
    tool
        The version of QUADAS that the table's judgements follow.
    account
        What became of each row of the file. The index is its row in ``table``, or -1.
    test, threshold, auc
        The headers of the columns of the tests, the thresholds and the studies' areas under the
        curve. Each is None if there is no such column.
    subgroups
        The headers of the columns by which each test's studies are divided.
    without
        The labels of the studies to leave out in a sensitivity analysis.
    reference
        The reference standard's sensitivity and specificity, as numbers or headers. True asks for
        them to be estimated, and None takes the reference as perfect.
    scales
        What is known of the thresholds, by test.
    unusable
        The headers of the columns that count non-evaluable results.
    priors
        The priors for any posterior.
    compare
        The tests to compare. If it is empty, all are compared.
    comparator
        The test that the authors want the others set against.
    labels
        The names to print for columns and levels.
    units
        The thresholds' units that the authors gave, by test.
    flow
        The counts for the flow diagram of the search, if they were given.
    citations
        The column of the studies' references, for each row of ``table``, if there is one.
    by
        The header of the column of the questions.
    patients
        The header of the column of the patients, if the cells count other things.
    questions
        With ``by``, a plan for each question, which is that of a review of its rows alone.
    question
        In the plan of one question, that question's name.
    other_tests
        In the plan of one question, the review's tests of which that question has no study.
    """

    options: Options
    table: pd.DataFrame
    rows: pd.DataFrame
    margins: dict[str, list[str]]
    characteristics: pd.DataFrame
    prevalences: list[float]
    prevalence_source: str
    names: Names
    grades: Grades
    tool: Tool
    account: pd.DataFrame = field(default_factory=pd.DataFrame)
    test: str | None = None
    threshold: str | None = None
    auc: str | None = None
    subgroups: list[str] = field(default_factory=list)
    without: list[str] = field(default_factory=list)
    reference: Reference = None
    scales: dict[str, Scale] = field(default_factory=dict)
    unusable: Unusable = Unusable()
    priors: Priors = field(default_factory=Priors)
    compare: list[str] = field(default_factory=list)
    comparator: str | None = None
    labels: PrintedNames = field(default_factory=PrintedNames)
    units: dict[str, str] = field(default_factory=dict)
    flow: Flow | None = None
    citations: pd.Series | None = None
    by: str | None = None
    patients: str | None = None
    questions: Sequence["Plan"] = ()
    question: str = ""
    other_tests: Sequence[str] = ()

    @property
    def at_least(self) -> str:
        """The words "at least " if the count of people in all the rows may be too low, or else
        "".
        """
        counts_people = (self.options.unit_of_analysis or "people").lower() in PERSONS
        if self.by and self.questions and questions_may_differ(self.rows, self.by, counts_people):
            return "at least "
        return at_least(self.rows)

    @property
    def parts(self) -> Sequence["Plan"]:
        """The plans that are analysed: one for each question, or else this plan alone."""
        return self.questions or [self]

    @property
    def alpha(self) -> float:
        """One minus the level of the review's intervals."""
        return self.options.alpha

    @property
    def has_curves(self) -> bool:
        """Whether each test is summarised by a curve, and not by a point."""
        return self.options.model == "hsroc"

    @property
    def measures(self) -> list[str]:
        """The names of the measures that at least one test has."""
        return names_of([margin for margins in self.margins.values() for margin in margins])

    @property
    def predictive(self) -> list[str]:
        """The pooled predictive values, for which the tables of data have further columns."""
        return [name for name in self.measures if name not in MEASURES]

    def has_pair(self, test: str | None = None) -> bool:
        """Return whether ``test``, or by default any test, has both sensitivity and specificity."""
        return list(PAIR) in (self.margins.values() if test is None else [self.margins[test]])

    @property
    def tested_in_pairs(self) -> list[str]:
        """The two quantities in which subgroups are compared, for a test that has both measures."""
        return ["accuracy", "threshold"] if self.has_curves else list(MEASURES)

    def tested(self, test: str) -> list[str]:
        """Return the names of the quantities in which the subgroups of ``test`` are compared."""
        return self.tested_in_pairs if self.has_pair(test) else names_of(self.margins[test])

    @property
    def all_tested(self) -> list[str]:
        """The names of all the p-values that the subgroups of any test have."""
        together = [*self.tested_in_pairs, "both"] if self.has_pair() else []
        return list(dict.fromkeys([*together, *(n for t in self.margins for n in self.tested(t))]))

    @property
    def recorded_options(self) -> dict[str, object]:
        """The options as the results list them: resolved if need be, and in plain types."""
        resolved = {
            "test": self.test,
            "by": [],
            "subgroups": self.subgroups,
            "without": self.without,
            "threshold": self.threshold,
            "reference": self.reference,
            "at": {
                subject_name(part.question, test): scale.at
                for part in self.parts
                for test, scale in part.scales.items()
                if scale.at
            }
            or None,
            "non_evaluable": self.unusable.columns,
            "priors": self.priors.to_dict() or None,
            "compare": self.compare,
            "comparator": self.comparator,
            **self.names._asdict(),
            "characteristics": list(self.characteristics.columns),
            "grade": as_records(self.grades) or None,
            "unit": self.units or None,
            "flow": self.flow and self.flow.to_dict(),
            "auc": self.auc,
            "conventional": bool(self.options.conventional),
        }
        if self.by is not None:
            resolved["by"] = [self.by]
            resolved["comparator"] = {
                p.question: p.comparator for p in self.parts if p.comparator
            } or None
        if self.citations is not None:
            resolved["citation"] = self.citations.name
        if self.options.auc is False:
            resolved["auc"] = False
        names = [name for name, key in OF_REVIEW.items() if key.is_recorded]
        return {name: resolved.get(name, getattr(self.options, name)) for name in names}

    @property
    def keywords(self) -> dict[str, object]:
        """The keywords of ``Review`` that give this plan from ``table``."""
        given = {"test": False if self.test is None else self.test, "study": "study"}
        return self.recorded_options | given | {"labels": dict(self.labels) or None}

    @property
    def known_reference(self) -> Sequence[float | str] | None:
        """The reference standard's given sensitivity and specificity, or None if they were not
        given.
        """
        return None if self.reference is True else self.reference

    def by_test(self) -> dict[str, pd.DataFrame]:
        """Return the included rows of each test, by the test's name."""
        return by_test(self.rows, self.test)

    def losses(self, test: str) -> Sequence[Loss]:
        """Return the rows of a test that no analysis can use, with the reasons."""
        return self.scales[test].losses if test in self.scales else ()

    def usable(self) -> dict[str, pd.DataFrame]:
        """Return the rows of each test that its analyses can use."""
        tests = self.by_test()
        for test in tests:
            for loss in self.losses(test):
                tests[test] = other_than(tests[test], loss.rows)
        return tests

    def is_trend(self, name: str) -> bool:
        """Return whether the covariate ``name`` is analysed as a continuous trend, and not by
        subgroup.
        """
        return self.rows[name].dtype.kind == "f" and self.rows[name].nunique() > _MOST_LEVELS

    @property
    def judged(self) -> list[str]:
        """The QUADAS domains that the table has."""
        return [domain for domain in DOMAINS if domain in self.rows]

    def judgements_of(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return each study's least favourable judgement of each domain, among some rows."""
        words = rows[self.judged].astype(object).fillna("")
        return worst_by_study(words.set_axis(pd.Index(rows["study"])))

    def judgements(self) -> pd.DataFrame:
        """Return a row for each study and test of one question, in the order of the studies."""
        parts = []
        for name, rows in self.by_test().items():
            part = self.judgements_of(rows).reset_index()
            part.insert(1, "test", name)
            parts.append(part)
        table = pd.concat(parts)
        order = pd.Index(self.rows["study"].unique()).get_indexer(pd.Index(table["study"]))
        return table.iloc[np.argsort(order, kind="stable")].reset_index(drop=True)


def rounded_prevalence(share: float) -> float:
    """Return ``share`` rounded to a whole percent, or to a tenth of a percent near 0 or 1."""
    decimals = 2 if _NEAR_NONE <= share <= _NEAR_ALL else 3
    return float(np.clip(round(share, decimals), 0.001, 0.999))


def usual_prevalences(rows: pd.DataFrame) -> list[float]:
    """Return the default prevalences: a list of the studies' median, or [] if there is none."""
    return [] if np.isnan(median := median_prevalence(rows)) else [median]


def median_prevalence(rows: pd.DataFrame) -> float:
    """Return the rounded median prevalence of the studies that have both diseased and healthy
    people.

    Case-control studies are left out unless there are no others. The result is NaN if no study has
    diseased people, or none has healthy people.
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
