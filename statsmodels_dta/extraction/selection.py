"""Keep or leave out rows by their values. Nothing here is run as code."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._typing import Array, Column, Labels
from ..cells.checks import is_blank
from ..cells.columns import column_named, study_ids, study_labels
from ..cells.numbers import as_text, parse
from ..cells.spellings import level_key
from ..errors import DataError, DroppedDataWarning, listing, warn
from .table import Table


def _key(value: object) -> Hashable:
    """Equal for values that a reviewer would call the same, such as 1 and "1.0"."""
    if is_blank(value):
        return None
    number = parse(as_text(value).strip(), ".")
    return level_key(value) if number is None else float(number)


def matching(values: Sequence[object], wanted: Sequence[object], what: str) -> Array:
    """Which values are among those wanted, each of which must match something."""
    keys = [_key(value) for value in values]
    if absent := [value for value in wanted if _key(value) not in keys]:
        present = dict.fromkeys(as_text(value) for value in values if not is_blank(value))
        raise DataError(f"No row has {listing(absent)} {what}; there are {listing(present, 40)}.")
    chosen = set(map(_key, wanted))
    return np.array([key in chosen for key in keys], bool)


def named_studies(frame: pd.DataFrame, labels: Labels, wanted: Sequence[object]) -> Array:
    """The rows of some studies: by their labels, or by the IDs that gave way to their names."""
    known, ids = set(map(_key, labels)), study_ids(frame)
    by_id = [value for value in wanted if _key(value) not in known and ids is not None]
    by_id = [value for value in by_id if _key(value) in map(_key, ids or ())]
    rows = matching(list(labels), [value for value in wanted if value not in by_id], "as its label")
    return rows | matching(ids, by_id, "as its label") if ids and by_id else rows


def _condition(frame: pd.DataFrame, text: str) -> Array:
    # A column's name may itself hold "=", so each sign is tried in turn.
    splits = [(text[: m.start()].strip(), m[0], text[m.end() :]) for m in re.finditer("!?=", text)]
    if not splits:
        raise DataError(f"The condition {text!r} is not COLUMN=VALUE[,VALUE] or COLUMN!=VALUE.")
    name, sign, wanted = next((split for split in splits if split[0] in frame.columns), splits[0])
    values = frame[column_named(frame, name, "The condition")].tolist()
    whole = _key(wanted) in map(_key, values)  # a value may hold a comma
    found = matching(values, [wanted] if whole else wanted.split(","), f"in column {name!r}")
    return found if sign == "=" else ~found


def select(
    table: Table, where: Sequence[str], exclude: Sequence[object], study: Column | None = None
) -> Table:
    """The rows that meet every condition and are not excluded."""
    table = replace(table, account=replace(table.account, stage="select"))
    frame, account = table.frame, table.account
    labels, keep = study_labels(frame, study), np.ones(len(frame), bool)
    tests = [(_condition(frame, text), f"not meeting {text!r}") for text in where]
    if len(exclude):
        tests.append((~named_studies(frame, labels, exclude), "excluded by name"))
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
