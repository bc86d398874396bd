"""Find the columns that may explain why a study has several rows.

A *unit* is a set of rows that have not been told apart. At first each study is a unit, and dividing
by a column splits the units by its values. A *repeat* is any row beyond the first of its unit. A
column *explains* the repeats that dividing by it removes.
"""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from ..cells.checks import blanks
from ..cells.columns import numbers_rows
from ..cells.cutoffs import as_cutoffs
from ..cells.headers import cell_and_tag, role_of, words_of
from ..cells.judgements import holds_answers, holds_judgements
from ..cells.non_evaluable import mentions_non_evaluable
from ..cells.numbers import as_text
from ..cells.quadas import domain_of
from ..cells.spellings import level_key
from .patients import group_sizes, same_patients

#: What a column seems to hold. "other" means that it is known to be something else, such as the
#: reader of a scan.
Kind: TypeAlias = Literal["tests", "thresholds", "other", "unknown"]

#: The shares of the repeats that a column must explain to be taken as the tests. A column headed
#: like tests needs the first. Any other needs the second, and rows of the same patients.
MOSTLY, NEARLY_ALL = 0.5, 0.9
#: A column of prose describes one test, and does not name several, if less than this share of its
#: rows have a value that another study has too.
SELDOM_SHARED = 1 / 3
#: The most columns that tell rows apart in a figure, and the most letters in one.
_MOST_SHOWN, _LONGEST_SHOWN = 2, 40
#: Sizes are alike by chance in some studies, so they must be alike in this share of the units with
#: repeats before the rows are taken to be of the same patients.
_SAME_PATIENTS = 0.7

_OF_TESTS = re.compile(
    r"((index|imaging|diagnostic|screening|name of|type of) )*"
    r"(test|index|technique|(bio ?)?marker|assay|modalit(y|ie)|analyte|questionnaire|instrument|"
    r"imaging|technolog(y|ie)|(decision|prediction) rule|(?<=[gct] )(method|tool))s?"
    r"( (test|name|type|used|evaluated|studied|assessed))*"
)
_OF_THRESHOLDS = re.compile(r"\b(thresholds?|thresh|cut ?offs?|cut ?points?|cut)\b")
_OF_RESULTS = re.compile(
    r"\b(sen(s|sitivity)?|spe(c|cificity)?|[pn]pv|lr|dor|auc|youden|accuracy)\b"
)
_OF_OTHERS = re.compile(
    r"\b(reader|observer|rater|reviewer|operator|radiologist|sample|specimen|time|timing|day|visit|"
    r"subgroup|group|population|cohort|set|arm|site|centre|center|setting|country|sex|gender|age|"
    r"reference|outcome|target|condition|disease|stage|analysis|unit|level|notes?|comments?)s?\b"
)
#: Counts must change this many times within units before their order is more than chance.
_FEWEST_STEPS = 3
#: This share of the changes must go the same way, which allows for a few slips in extraction.
_LEAST_SHARE_IN_ORDER = 0.9
#: A column's values recur if this share of the rows have a value that another study has too.
_LEAST_SHARE_RECURRING = 0.5
#: Numbers under an unknown header are thresholds only if they explain more than this share of the
#: repeats.
_EXPLAINED_BY_THRESHOLDS = 0.8
#: Numbers outside this range are not calendar years, and may be ages or durations.
_EARLIEST_YEAR, _LATEST_YEAR = 1900, 2100


def kind_by_header(name: Hashable) -> Kind:
    """Return what the column ``name`` seems to hold, judging only by its header."""
    header = " ".join(words_of(name))
    if role_of(name) == "threshold" or _OF_THRESHOLDS.search(header):
        return "thresholds"
    if role_of(name) == "test" or _OF_TESTS.fullmatch(header):
        return "tests"
    return "other" if _OF_OTHERS.search(header) else "unknown"


def threshold_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Return the headers of the columns of thresholds.

    Columns that only say something about thresholds, such as "Threshold pre-specified?", are left
    out.
    """
    return [
        name
        for name, column in frame.items()
        if kind_by_header(name) == "thresholds"
        and not _OF_RESULTS.search(" ".join(words_of(name)))
        and not re.search(r"(?i)\?|pre\W?(specified|defined)|method|chosen|selection", str(name))
        and not (holds_answers(column) or holds_judgements(column))
    ]


def codes_of(column: pd.Series) -> Array:
    """Return an integer for each row's value, ignoring case and spacing, and -1 for a blank."""
    values = column.to_numpy(object)
    codes, distinct = pd.factorize(np.where(blanks(values), "", values.astype(str)))
    keys = np.array([level_key(value) or None for value in distinct], object)
    return pd.factorize(keys)[0][codes]


@dataclass(frozen=True)
class Rows:
    """Two-by-two tables, grouped into units of rows that have not been told apart."""

    #: Each row's study.
    labels: Array
    #: The counts, with the columns tp, fp, fn and tn.
    cells: Array
    #: The number of each row's unit.
    units: Array

    @classmethod
    def by_study(cls, labels: Array, cells: Array) -> "Rows":
        """Return the rows with one unit for each label."""
        return cls(labels, cells, pd.factorize(labels)[0])

    def divided_by(self, column: pd.Series) -> "Rows":
        """Return the rows with each unit split by the values of ``column``."""
        pairs = self.units * (len(column) + 1) + codes_of(column) + 1
        return replace(self, units=pd.factorize(pairs)[0])

    @property
    def repeats(self) -> int:
        """The number of rows beyond the first of each unit."""
        return len(self.units) - len(np.unique(self.units))

    @property
    def repeated(self) -> Array:
        """The labels of the studies that have repeats."""
        return pd.unique(self.labels[np.bincount(self.units)[self.units] > 1])

    @property
    def share_patients(self) -> bool:
        """Whether, in most units with repeats, the rows have alike numbers of diseased
        and healthy.
        """
        alike = same_patients(group_sizes(self.cells), self.units)
        return bool(len(alike) and alike.mean() >= _SAME_PATIENTS)

    def nested(self, order: Array | None = None) -> bool:
        """Return whether the rows of each unit look like one test at several thresholds.

        They must be of the same patients, and TP and FP must nearly always rise together, or nearly
        always fall together, along ``order``. By default the rows are ordered by their numbers of
        positives.
        """
        tp, fp = np.nan_to_num(self.cells[:, :2]).T
        rows = np.lexsort((tp + fp, tp + fp if order is None else order, self.units))
        within = np.diff(self.units[rows]) == 0
        steps = np.diff(np.column_stack([tp, fp])[rows], axis=0)[within]
        steps = steps[steps.any(1)]
        if len(steps) < _FEWEST_STEPS or not self.share_patients:
            return False
        return bool(
            max((steps >= 0).all(1).mean(), (steps <= 0).all(1).mean()) >= _LEAST_SHARE_IN_ORDER
        )


def telling_apart(frame: pd.DataFrame, rows: Rows, first: Sequence[Hashable]) -> list[Hashable]:
    """Return the headers of a few columns that show a reader how the rows of one unit differ.

    The rows are divided by the columns in ``first`` beforehand, and only the remaining repeats need
    explaining.
    """
    for name in first:
        rows = rows.divided_by(frame[name])
    if not rows.repeats:
        return []
    # A result or a remark differs in every row, and explains nothing.
    others = [
        name
        for name, column in frame.items()
        if role_of(name) in (None, "test", "threshold", "design")
        and (role_of(name) or not cell_and_tag(name))
        and column.astype(str).str.len().max() <= _LONGEST_SHOWN
        and (
            column.dtype.kind == "O"
            or column.nunique() <= len(column) / 2
            or kind_by_header(name) != "unknown"
        )
    ]
    chosen: list[Hashable] = []
    while others and rows.repeats and len(chosen) < _MOST_SHOWN:
        divided = {name: rows.divided_by(frame[name]) for name in others}
        left = {name: (split.repeats, frame[name].nunique()) for name, split in divided.items()}
        best = min(left, key=left.__getitem__)
        if divided[best].repeats == rows.repeats:
            break
        chosen, rows = [*chosen, best], divided[best]
    return chosen


@dataclass(frozen=True)
class Candidate:
    """A column that could tell rows apart.

    Attributes
    ----------
    column
        Its header.
    kind
        What it seems to hold.
    values
        Its distinct values, as text.
    explains
        The share of the repeats that it tells apart.
    shared
        The share of the rows whose value another study has too.
    is_numeric
        Whether each value is a number, with or without a sign and a unit.
    """

    column: Hashable
    kind: Kind
    values: list[str]
    explains: float
    shared: float
    is_numeric: bool

    @property
    def recurs(self) -> bool:
        """Whether its values recur across studies, as the names of tests would."""
        return self.shared >= _LEAST_SHARE_RECURRING

    @classmethod
    def of(cls, frame: pd.DataFrame, name: Hashable, rows: Rows) -> "Candidate":
        """Measure how well the column ``name`` of ``frame`` explains the repeats of ``rows``."""
        column, codes = frame[name], codes_of(frame[name])
        left = rows.divided_by(column).repeats
        explains = 1 - left / rows.repeats if rows.repeats else 0.0
        studies = pd.Series(pd.factorize(rows.labels)[0]).groupby(codes).transform("nunique")
        shared = float((studies.to_numpy()[codes >= 0] > 1).mean())
        distinct, first = np.unique(codes, return_index=True)
        values = sorted(as_text(value) for value in column.iloc[first[distinct >= 0]])
        numbers = as_cutoffs(column.to_numpy(object))
        kind = kind_by_header(name)
        if (
            kind == "unknown"
            and numbers is not None
            and explains > _EXPLAINED_BY_THRESHOLDS
            and rows.nested(numbers)
        ):
            kind = "thresholds"
        return cls(name, kind, values, explains, shared, numbers is not None)


def _holds_years(name: Hashable, column: pd.Series) -> bool:
    is_headed = "year" in "".join(words_of(name))
    is_numeric = column.dtype.kind in "iuf"
    return (
        is_numeric
        and is_headed
        and bool(column.dropna().between(_EARLIEST_YEAR, _LATEST_YEAR).all())
    )


def _describes_tables(frame: pd.DataFrame, name: Hashable) -> bool:
    """Return whether a column could say how one study's tables differ.

    Counts, results worked out from them, study labels, years and judgements cannot, and nor can a
    constant.
    """
    if role_of(name) not in (None, "test", "threshold", "label", "design"):
        return False
    if domain_of(name) or mentions_non_evaluable(name) or numbers_rows(frame, name):
        return False
    if _OF_RESULTS.search(" ".join(words_of(name))) or _holds_years(name, frame[name]):
        return False
    return codes_of(frame[name]).max(initial=-1) > 0 and not holds_judgements(frame[name])


def candidates(frame: pd.DataFrame, rows: Rows, excluded: Collection[Hashable]) -> list[Candidate]:
    """Return the columns that explain some repeats or are headed like tests, the best first.

    No column in ``excluded`` is considered.
    """
    kept = []
    for name in frame.columns:
        headed = kind_by_header(name) == "tests"
        if name in excluded or not (rows.repeats or headed) or not _describes_tables(frame, name):
            continue
        candidate = Candidate.of(frame, name, rows)
        # A measurement that differs from row to row tells them apart without explaining them.
        is_measurement = candidate.is_numeric and not candidate.recurs
        if candidate.kind != "thresholds" and is_measurement:
            continue
        if headed or candidate.explains:
            kept.append(candidate)
    return sorted(kept, key=lambda c: (-round(c.explains, 1), c.kind != "tests", not c.recurs))


NESTED = (
    "Within a study the rows have the same patients, and the positives of each include those of "
    "the next, so they look like thresholds. Pooling them describes no one threshold."
)
