"""Keep or leave out rows by their values. A condition is parsed, and never run as code."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Column, Labels
from ..cells.checks import is_blank
from ..cells.columns import column_named, name_key, study_ids, study_labels
from ..cells.numbers import as_text, parse
from ..cells.spellings import level_key
from ..display import in_a_list
from ..errors import DataError, DroppedDataWarning, DTAWarning, listing, warn
from ..messages import Message, Name, Unmet
from .table import WorkingTable

_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_IN_WORDS = {"<": "below", "<=": "at most", ">": "above", ">=": "at least"}
BY_NAME = "excluded by name"


def value_key(value: object) -> Hashable:
    """Return a key that is equal for values which a reviewer would call the same, as 1
    and "1.0".
    """
    if is_blank(value):
        return None
    number = parse(as_text(value).strip(), ".")
    return level_key(value) if number is None else float(number)


def matching(values: Sequence[object], wanted: Sequence[object], what: str) -> Array:
    """Return a mask of the ``values`` that are among ``wanted``.

    A wanted value that matches nothing raises a DataError. ``what`` says in its message where the
    value was sought, as "in column 'x'" does.
    """
    keys = [value_key(value) for value in values]
    if absent := [value for value in wanted if value_key(value) not in keys]:
        present = dict.fromkeys(as_text(value) for value in values if not is_blank(value))
        raise DataError(f"No row has {listing(absent)} {what}; there are {listing(present, 40)}.")
    chosen = set(map(value_key, wanted))
    return np.array([key in chosen for key in keys], bool)


def named_studies(frame: pd.DataFrame, labels: Labels, wanted: Sequence[object]) -> Array:
    """Return a mask of the rows of the ``wanted`` studies.

    A study is named by its label, or by its value in a column of study IDs.
    """
    known, ids = set(map(value_key, labels)), study_ids(frame)
    by_id = [value for value in wanted if value_key(value) not in known and ids is not None]
    by_id = [value for value in by_id if value_key(value) in map(value_key, ids or ())]
    rows = matching(list(labels), [value for value in wanted if value not in by_id], "as its label")
    return rows | matching(ids, by_id, "as its label") if ids and by_id else rows


class Condition(NamedTuple):
    """A condition on one column, such as "setting=primary,secondary" or "year>=2010"."""

    #: The column's name, as it was written.
    column: str
    #: One of =, !=, <, <=, > and >=.
    sign: str
    #: The text after the sign: a number, or values separated by commas.
    wanted: str

    @classmethod
    def of(cls, text: str, columns: Collection[Hashable]) -> "Condition":
        """Parse ``text`` as a condition on one of ``columns``, or raise a DataError."""
        # A column's name may itself hold a sign, so each is tried in turn.
        signs = re.finditer("[!<>]?=|[<>]", text)
        splits = [cls(text[: m.start()].strip(), m[0], text[m.end() :]) for m in signs]
        if not splits:
            raise DataError(
                f"The condition {text!r} is not COLUMN=VALUE[,VALUE], COLUMN!=VALUE or a "
                "comparison such as year>=2010."
            )
        known = set(map(name_key, columns))
        return next((split for split in splits if name_key(split.column) in known), splits[0])

    def _compared(self, values: Sequence[object]) -> Array:
        """Return a mask of the ``values`` that meet a numerical comparison. A blank meets none."""
        keys, limit = list(map(value_key, values)), value_key(self.wanted)
        texts = [value for value, key in zip(values, keys, strict=True) if isinstance(key, str)]
        if texts or not isinstance(limit, float):
            raise DataError(
                f"The condition {''.join(self)!r} compares numbers, but "
                f"{listing(texts or [self.wanted], 3)} is not one."
            )
        return np.asarray(_COMPARISONS[self.sign](np.array(keys, float), limit))

    def met_by(self, values: Sequence[object]) -> Array:
        """Return a mask of the column's ``values`` that meet the condition."""
        if self.sign in _COMPARISONS:
            return self._compared(values)
        is_listed = matching(values, self.listed(values), f"in column {self.column!r}")
        return is_listed if self.sign == "=" else ~is_listed

    def listed(self, values: Sequence[object]) -> list[str]:
        """Return the values that the condition names.

        They are split at commas, unless the whole text is one of the column's ``values``.
        """
        is_whole = value_key(self.wanted) in map(value_key, values)
        return [self.wanted] if is_whole else self.wanted.split(",")

    @property
    def words(self) -> str:
        """The condition as a sentence, without its full stop."""
        values = re.split(r",(?! )", self.wanted)  # a value's own comma has a space after it
        value = in_a_list((f"“{value}”" if value else "blank" for value in values), "or")
        if self.sign == "!=":
            return f"Leave out the rows whose {self.column} is {value}"
        if self.sign == "=":
            return f"Keep only the rows whose {self.column} is {value}"
        return f"Keep only the rows whose {self.column} is {_IN_WORDS[self.sign]} {self.wanted}"


class Filters(NamedTuple):
    """The conditions that rows must meet, and the studies that are left out by name."""

    #: The text of each condition.
    where: Sequence[str] = ()
    #: The labels of the studies to leave out.
    exclude: Sequence[object] = ()
    #: The column of labels, if the user named one.
    study: Column | None = None
    #: The conditions and labels that were chosen for an earlier version of the table. If one of
    #: these matches no row, that is a warning. For any other it is an error, as a likely slip.
    outlived: Collection[str] = ()


def _present(wanted: Sequence[object], values: Sequence[object], what: str) -> list[object]:
    """Return the wanted values that some row has, with a note of any that none has."""
    keys = set(map(value_key, values))
    if gone := [value for value in wanted if value_key(value) not in keys]:
        warn(f"No row now has {listing(gone)} {what}, so that filter passes over it.", DTAWarning)
    return [value for value in wanted if value_key(value) in keys]


def _meeting(frame: pd.DataFrame, text: str, is_saved: bool) -> Array:
    """Return a mask of the rows that meet the condition ``text``.

    With ``is_saved``, a value that no row has gives a warning and not an error.
    """
    condition = Condition.of(text, frame.columns)
    values = frame[column_named(frame, condition.column, "The condition")].tolist()
    if not is_saved or condition.sign in _COMPARISONS:
        return condition.met_by(values)
    what = f"in column {condition.column!r}"
    is_listed = matching(values, _present(condition.listed(values), values, what), what)
    return is_listed if condition.sign == "=" else ~is_listed


def _as_numbers_again(frame: pd.DataFrame, left_out: pd.DataFrame) -> pd.DataFrame:
    """Read as numbers each column that was text only because of rows that are left out."""
    frame = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool", "category", "datetime"]).columns:
        kept, lost = (
            [value_key(cell) for cell in rows[name].dropna()] for rows in (frame, left_out)
        )
        has_numbers = bool(kept) and all(isinstance(key, float) for key in kept)
        if name != "study" and has_numbers and any(isinstance(key, str) for key in lost):
            frame[name] = pd.Series(list(map(value_key, frame[name])), frame.index, float)
    return frame


def unmet(condition: str) -> str:
    """Return the reason that is given for each row which a condition leaves out."""
    return Unmet("not meeting ", Name(condition))


def select(table: WorkingTable, filters: Filters) -> WorkingTable:
    """Return the rows that meet every condition and are not excluded."""
    table = replace(table, account=replace(table.account, stage="select"))
    frame, account, exclude = table.frame, table.account, filters.exclude
    labels, keep = study_labels(frame, filters.study), np.ones(len(frame), bool)
    tests = [
        (_meeting(frame, text, text in filters.outlived), unmet(text)) for text in filters.where
    ]
    if old := [label for label in exclude if str(label) in filters.outlived]:
        present = _present(old, [*labels, *(study_ids(frame) or ())], "as its label")
        exclude = [label for label in exclude if label in present or label not in old]
    if len(exclude):
        tests.append((~named_studies(frame, labels, exclude), BY_NAME))
    for passes, reason in tests:
        if (lost := keep & ~passes).any():
            count = f"{lost.sum()} of {len(frame)} rows"
            message = Message("Left out, as ", reason, f" ({count}): {listing(labels[lost])}.")
            warn(message, DroppedDataWarning)
            account = account.leaving_out(table.left_out(lost, reason, labels))
        keep &= passes
    if not keep.any():
        raise DataError("No row meets all the conditions.")
    if keep.all():
        return table
    kept = table.take(keep)
    return replace(kept, frame=_as_numbers_again(kept.frame, frame[~keep]), account=account)
