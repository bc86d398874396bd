"""What may explain why a study has several rows, judged by columns' contents and headers."""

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

#: What a column seems to hold. "other" is known to be something else, such as the reader.
Kind: TypeAlias = Literal["tests", "thresholds", "other", "unknown"]

#: Shares of the repeats that a column tells apart. A header that speaks of tests needs only the
#: first; one that says nothing needs the second, and rows of the same patients.
MOSTLY, NEARLY_ALL = 0.5, 0.9
#: If fewer rows than this share their value with another study, prose describes and does not name.
SELDOM_SHARED = 1 / 3
#: The most columns that tell rows apart in a figure, and the most letters in one.
_MOST_SHOWN, _LONGEST_SHOWN = 2, 40
#: Sizes are alike by chance in some studies, so this share of them must have the same patients.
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


def kind_by_header(name: Hashable) -> Kind:
    header = " ".join(words_of(name))
    if role_of(name) == "threshold" or _OF_THRESHOLDS.search(header):
        return "thresholds"
    if role_of(name) == "test" or _OF_TESTS.fullmatch(header):
        return "tests"
    return "other" if _OF_OTHERS.search(header) else "unknown"


def threshold_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Those that are headed as thresholds, and are not a question about them."""
    return [
        name
        for name, column in frame.items()
        if kind_by_header(name) == "thresholds"
        and not _OF_RESULTS.search(" ".join(words_of(name)))
        and not re.search(r"(?i)\?|pre\W?(specified|defined)|method|chosen|selection", str(name))
        and not (holds_answers(column) or holds_judgements(column))
    ]


def codes_of(column: pd.Series) -> Array:
    """A number for each row's value, whatever its case or spacing; -1 for a blank."""
    values = column.to_numpy(object)
    codes, distinct = pd.factorize(np.where(blanks(values), "", values.astype(str)))
    keys = np.array([level_key(value) or None for value in distinct], object)
    return pd.factorize(keys)[0][codes]


@dataclass(frozen=True)
class Rows:
    """Two-by-two tables. Those with the same number in ``units`` have not been told apart."""

    labels: Array
    #: The columns tp, fp, fn and tn.
    cells: Array
    units: Array

    @classmethod
    def by_study(cls, labels: Array, cells: Array) -> "Rows":
        return cls(labels, cells, pd.factorize(labels)[0])

    def divided_by(self, column: pd.Series) -> "Rows":
        pairs = self.units * (len(column) + 1) + codes_of(column) + 1
        return replace(self, units=pd.factorize(pairs)[0])

    @property
    def repeats(self) -> int:
        """The rows beyond the first of each unit."""
        return len(self.units) - len(np.unique(self.units))

    @property
    def repeated(self) -> Array:
        """The labels of the studies that have repeats."""
        return pd.unique(self.labels[np.bincount(self.units)[self.units] > 1])

    @property
    def share_patients(self) -> bool:
        """Whether the rows of most units have the same numbers of diseased and healthy."""
        alike = same_patients(group_sizes(self.cells), self.units)
        return bool(len(alike) and alike.mean() >= _SAME_PATIENTS)

    def nested(self, order: Array | None = None) -> bool:
        """Whether, along some order, the positives only rise or only fall in the same patients."""
        tp, fp = np.nan_to_num(self.cells[:, :2]).T
        rows = np.lexsort((tp + fp, tp + fp if order is None else order, self.units))
        within = np.diff(self.units[rows]) == 0
        steps = np.diff(np.column_stack([tp, fp])[rows], axis=0)[within]
        steps = steps[steps.any(1)]
        if len(steps) < 3 or not self.share_patients:
            return False
        return bool(max((steps >= 0).all(1).mean(), (steps <= 0).all(1).mean()) >= 0.9)


def telling_apart(frame: pd.DataFrame, rows: Rows, first: Sequence[Hashable]) -> list[Hashable]:
    """A few columns that show a reader how the rows of one unit differ, besides those ``first``."""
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
    found: list[Hashable] = []
    while others and rows.repeats and len(found) < _MOST_SHOWN:
        divided = {name: rows.divided_by(frame[name]) for name in others}
        left = {name: (own.repeats, frame[name].nunique()) for name, own in divided.items()}
        best = min(left, key=left.__getitem__)
        if divided[best].repeats == rows.repeats:
            break
        found, rows = [*found, best], divided[best]
    return found


@dataclass(frozen=True)
class Candidate:
    """A column that could tell rows apart.

    Attributes
    ----------
    values
        Its distinct values, as text.
    explains
        The share of the repeats that it tells apart.
    shared
        The share of the rows whose value another study has too.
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
        return self.shared >= 0.5

    @classmethod
    def of(cls, frame: pd.DataFrame, name: Hashable, rows: Rows) -> "Candidate":
        column, codes = frame[name], codes_of(frame[name])
        left = rows.divided_by(column).repeats
        explains = 1 - left / rows.repeats if rows.repeats else 0.0
        studies = pd.Series(pd.factorize(rows.labels)[0]).groupby(codes).transform("nunique")
        shared = float((studies.to_numpy()[codes >= 0] > 1).mean())
        distinct, first = np.unique(codes, return_index=True)
        values = sorted(as_text(value) for value in column.iloc[first[distinct >= 0]])
        numbers = as_cutoffs(column.to_numpy(object))
        kind = kind_by_header(name)
        if kind == "unknown" and numbers is not None and explains > 0.8 and rows.nested(numbers):
            kind = "thresholds"
        return cls(name, kind, values, explains, shared, numbers is not None)


def _holds_years(name: Hashable, column: pd.Series) -> bool:
    is_headed = "year" in "".join(words_of(name))
    is_numeric = column.dtype.kind in "iuf"
    return is_numeric and is_headed and bool(column.dropna().between(1900, 2100).all())


def _describes_tables(frame: pd.DataFrame, name: Hashable) -> bool:
    """False for counts, what is worked out from them, labels, judgements and answers."""
    if role_of(name) not in (None, "test", "threshold", "label", "design"):
        return False
    if domain_of(name) or mentions_non_evaluable(name) or numbers_rows(frame, name):
        return False
    if _OF_RESULTS.search(" ".join(words_of(name))) or _holds_years(name, frame[name]):
        return False
    return codes_of(frame[name]).max(initial=-1) > 0 and not holds_judgements(frame[name])


def candidates(frame: pd.DataFrame, rows: Rows, excluded: Collection[Hashable]) -> list[Candidate]:
    """Columns that explain some repeats or are headed like tests, those that explain most first."""
    found = []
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
            found.append(candidate)
    return sorted(found, key=lambda c: (-round(c.explains, 1), c.kind != "tests", not c.recurs))


NESTED = (
    "Within a study the rows have the same patients, and the positives of each include those of "
    "the next, so they look like thresholds. Pooling them describes no one threshold."
)
