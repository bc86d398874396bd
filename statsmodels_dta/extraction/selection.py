"""Keep or leave out rows by their values. Nothing here is run as code."""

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
from ..errors import DataError, DroppedDataWarning, listing, warn
from .table import Table

_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
BY_NAME = "excluded by name"


def value_key(value: object) -> Hashable:
    """Equal for values that a reviewer would call the same, such as 1 and "1.0"."""
    if is_blank(value):
        return None
    number = parse(as_text(value).strip(), ".")
    return level_key(value) if number is None else float(number)


def matching(values: Sequence[object], wanted: Sequence[object], what: str) -> Array:
    """Which values are among those wanted, each of which must match something."""
    keys = [value_key(value) for value in values]
    if absent := [value for value in wanted if value_key(value) not in keys]:
        present = dict.fromkeys(as_text(value) for value in values if not is_blank(value))
        raise DataError(f"No row has {listing(absent)} {what}; there are {listing(present, 40)}.")
    chosen = set(map(value_key, wanted))
    return np.array([key in chosen for key in keys], bool)


def named_studies(frame: pd.DataFrame, labels: Labels, wanted: Sequence[object]) -> Array:
    """The rows of some studies: by their labels, or by the IDs that gave way to their names."""
    known, ids = set(map(value_key, labels)), study_ids(frame)
    by_id = [value for value in wanted if value_key(value) not in known and ids is not None]
    by_id = [value for value in by_id if value_key(value) in map(value_key, ids or ())]
    rows = matching(list(labels), [value for value in wanted if value not in by_id], "as its label")
    return rows | matching(ids, by_id, "as its label") if ids and by_id else rows


class Condition(NamedTuple):
    """Written as COLUMN=VALUE[,VALUE], or with != for the others, or as in year>=2010."""

    column: str
    sign: str
    wanted: str

    @classmethod
    def of(cls, text: str, columns: Collection[Hashable]) -> "Condition":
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
        """A blank meets no comparison."""
        keys, limit = list(map(value_key, values)), value_key(self.wanted)
        texts = [value for value, key in zip(values, keys, strict=True) if isinstance(key, str)]
        if texts or not isinstance(limit, float):
            raise DataError(
                f"The condition {''.join(self)!r} compares numbers, but "
                f"{listing(texts or [self.wanted], 3)} is not one."
            )
        return np.asarray(_COMPARISONS[self.sign](np.array(keys, float), limit))

    def met_by(self, values: Sequence[object]) -> Array:
        if self.sign in _COMPARISONS:
            return self._compared(values)
        is_whole = value_key(self.wanted) in map(value_key, values)  # a value may hold a comma
        wanted = [self.wanted] if is_whole else self.wanted.split(",")
        found = matching(values, wanted, f"in column {self.column!r}")
        return found if self.sign == "=" else ~found


def _meeting(frame: pd.DataFrame, text: str) -> Array:
    condition = Condition.of(text, frame.columns)
    return condition.met_by(frame[column_named(frame, condition.column, "The condition")].tolist())


def select(
    table: Table, where: Sequence[str], exclude: Sequence[object], study: Column | None = None
) -> Table:
    """The rows that meet every condition and are not excluded."""
    table = replace(table, account=replace(table.account, stage="select"))
    frame, account = table.frame, table.account
    labels, keep = study_labels(frame, study), np.ones(len(frame), bool)
    tests = [(_meeting(frame, text), f"not meeting {text!r}") for text in where]
    if len(exclude):
        tests.append((~named_studies(frame, labels, exclude), BY_NAME))
    for passes, reason in tests:
        if (lost := keep & ~passes).any():
            count = f"{lost.sum()} of {len(frame)} rows"
            message = f"Left out, as {reason} ({count}): {listing(labels[lost].unique())}."
            warn(message, DroppedDataWarning)
            account = account.leaving_out(table.left_out(lost, reason, labels))
        keep &= passes
    if not keep.any():
        raise DataError("No row meets all the conditions.")
    return replace(table.take(keep), account=account)
