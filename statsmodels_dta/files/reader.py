"""Find the table of studies in a reviewer's file."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DroppedDataWarning, check_choice, listing, warn
from .cells import CellReader, as_text, is_missing, is_number, parse
from .headers import CELLS, TOTALS, find_column, role_of
from .sheets import MAX_ROWS, MAX_TITLE_ROWS, Row, Sheet, open_sheet

_ROLES = (*CELLS, *TOTALS, "study", "author", "year", "design")
_SUMS = (
    ("diseased", "tp", "fn"),
    ("nondiseased", "fp", "tn"),
    ("total", "diseased", "nondiseased"),
)
_TOTAL_ROW = re.compile(
    r"\W*((grand|sub)\W?)?(totals?|sum|overall|pooled|combined|summary|all( studies)?|mean|average)"
    r"( (estimates?|patients|studies))?\W*(\((?!\d{4}\w?\)).*\))?\W*",
    re.I,
)


def read_studies(
    source: Any,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read two-by-two tables from a CSV, TSV, xlsx or Stata file.

    Parameters
    ----------
    source
        A path or an open file.
    sheet
        The name or position (from 0) of a worksheet. Needed only if several hold a table.
    columns
        Headers that are not recognised, as ``{"tp": "Hits"}`` or ``{"Hits": "tp"}``. The roles
        are tp, fp, fn, tn, diseased, nondiseased, total, study, author, year and design.
    encoding, delimiter, decimal
        Override what is detected in a text file.

    Returns
    -------
    DataFrame
        The columns study, tp, fp, fn and tn, then every other column.

    Raises
    ------
    DataError
        If the table cannot be found, a count is impossible, or something is ambiguous.
    """
    return read_table(source, (), sheet, columns, encoding, delimiter, decimal)


def read_table(
    source: Any,
    outcomes: Sequence[str],
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """``read_studies``, or with ``outcomes`` a table that has those columns in place of counts."""
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    wanted = _Header(outcomes, columns or {})
    content = open_sheet(source, wanted.score, sheet, encoding, delimiter)
    position = wanted.locate(content.rows)
    names = _names(content, position)
    roles = wanted.roles(names)
    keys = [names.index(name) for name in outcomes or wanted.counted(roles)]
    rows = _body(content, position, keys, len(names))
    label_columns = [names.index(roles[r]) for r in ("study", "author", "label") if r in roles]
    rows = _without_totals(rows, label_columns, keys, not outcomes)
    if not rows:
        raise DataError("The file has a header but no studies below it.")
    if len(rows) > MAX_ROWS:
        raise DataError(f"The file exceeds the limit of {MAX_ROWS:,} rows.")
    table = {
        name: cells
        for name, cells in zip(names, zip(*(cells for _, cells in rows), strict=True), strict=True)
        if not isinstance(name, _Unnamed) or any(cell is not None for cell in cells)
    }
    labels = _labels(table, roles, [number for number, _ in rows])
    reader = CellReader(list(table.values()), content.delimiter, decimal)
    result: dict[str, Any] = {"study": labels}
    if not outcomes:
        result |= _cells(table, roles, wanted.counted(roles), reader, labels)
    for name, cells in table.items():
        target = "design" if wanted.chosen.get("design") == name else str(name)
        while target in result:
            target += "_"
        column = reader.covariate(cells, labels, name)
        if name in content.categories and column.dtype.kind == "O":
            order = [as_text(level).strip() for level in content.categories[name]]
            column = column.astype(pd.CategoricalDtype(list(dict.fromkeys(order))))
        result[target] = column
    return pd.DataFrame(result)


class _Unnamed(str):
    """The name given to a column without a header."""


def _key(name: Any) -> str:
    return " ".join(as_text(name).split()).casefold()


class _Header:
    """The columns that are wanted, and the caller's names for them."""

    def __init__(self, outcomes: Sequence[str], columns: Mapping[str, str]) -> None:
        self.outcomes = list(outcomes)
        forward = all(str(key).lower() in _ROLES for key in columns)
        pairs = [(k, v) if forward else (v, k) for k, v in columns.items()]
        self.chosen = {str(role).lower(): name for role, name in pairs}
        if len(self.chosen) < len(pairs) or not set(self.chosen) <= set(_ROLES):
            raise DataError(
                f"columns= must pair each header with a different one of {listing(_ROLES)}, "
                "as in {'tp': 'Hits'}."
            )
        self.mapped = {_key(name): role for role, name in self.chosen.items()}
        if len(self.mapped) < len(self.chosen):
            raise DataError("columns= gives one header two roles; give each its own column.")

    @staticmethod
    def _derivable(roles: set[Any]) -> set[Any]:
        for _ in range(3):
            for members in map(set, _SUMS):
                roles = roles | members if len(members - roles) == 1 else roles
        return roles

    def _found(self, cells: Sequence[Any]) -> set[Any]:
        if self.outcomes:
            return {cell for cell in cells if cell in self.outcomes}
        roles = {self.mapped.get(_key(c)) or role_of(c) for c in cells if c is not None}
        return self._derivable(roles) & set(CELLS)

    def score(self, cells: Sequence[Any]) -> float:
        return len(self._found(cells)) / len(self.outcomes or CELLS)

    def locate(self, rows: list[Row]) -> int:
        if not rows:
            raise DataError("The file is empty.")
        top = [cells for _, cells in rows[:MAX_TITLE_ROWS]]
        scores = [self.score(cells) for cells in top]
        if 1 in scores:
            position = scores.index(1)
            # A title that lists the abbreviations can pass for the header just below it.
            return position + (scores[position + 1 : position + 2] == [1])
        nearest = max(zip(scores, top, strict=True), key=lambda p: (p[0], len(p[1])))[1]
        absent = [name for name in self.outcomes or CELLS if name not in self._found(nearest)]
        remedy = (
            "Check the names."
            if self.outcomes
            else (f"Rename the columns, or map them: columns={{{absent[0]!r}: 'your header'}}.")
        )
        shown = listing(str(cell)[:40] for cell in nearest if cell is not None)
        raise DataError(
            f"No column for {listing(absent)} was found; the headers are {shown}. {remedy}"
        )

    def roles(self, names: list[str]) -> dict[str, str]:
        for role, name in self.chosen.items():
            matches = [n for n in names if _key(n) == _key(name)]
            if len(matches) != 1:
                raise DataError(f"columns= names {name!r}, but the headers are {listing(names)}.")
            self.chosen[role] = matches[0]
        roles = dict(self.chosen)
        rest = [name for name in names if name not in roles.values() and name not in self.outcomes]
        for role in (*_ROLES, "label"):
            spare = role in TOTALS and set(CELLS) <= self._derivable(set(roles))
            if role in roles or (self.outcomes and role in CELLS + TOTALS):
                continue
            if spare:  # only used as a check, so only where its name leaves no doubt
                matches = [n for n in rest if role_of(n) == role and "diseased" in n.lower()]
                found = matches[0] if len(matches) == 1 else None
            else:
                found = find_column(rest, role)
            if found is not None:
                roles[role] = found
        return roles

    def counted(self, roles: Mapping[str, str]) -> list[str]:
        """The columns that the four cells come from."""
        used: list[str] = []
        for role in CELLS + TOTALS:
            if role in roles and (role in CELLS or role not in self._derivable(set(used))):
                used.append(role)
        return [roles[role] for role in used]


def _names(content: Sheet, position: int) -> list[str]:
    header = list(content.rows[position][1])
    if content.delimiter is None:
        header += [None] * (max(len(cells) for _, cells in content.rows) - len(header))
    above = content.rows[position - 1][1] if position else []
    if sum(cell is not None for cell in above) > 1:  # a header in two tiers, with merged cells
        for i, cell in enumerate(above[: len(header)]):
            header[i] = cell if header[i] is None else header[i]
    names: list[str] = []
    for i, cell in enumerate(header):
        name = _Unnamed(f"column_{i + 1}") if cell is None else " ".join(as_text(cell).split())
        if name in names and role_of(name) not in CELLS + TOTALS:
            name = f"{name}.{sum(n == name or n.startswith(f'{name}.') for n in names)}"
        names.append(name)
    return names


def _leave_out(rows: list[Row], reason: str) -> None:
    if rows:
        texts = (" ".join(as_text(c) for c in cells if c is not None)[:50] for _, cells in rows)
        numbers = ", ".join(str(number) for number, _ in rows[:20])
        warn(f"Row {numbers} left out, as {reason}: {listing(texts)}.", DroppedDataWarning)


def _body(content: Sheet, position: int, keys: list[int], width: int) -> list[Row]:
    """The rows of studies, each as wide as the header."""
    header = content.rows[position][1]
    below = content.rows[position + 1 :]
    keyed = [[cells[k] if k < len(cells) else None for k in keys] for _, cells in below]
    numeric = [any(map(is_number, values)) for values in keyed]
    last = max((i for i, flag in enumerate(numeric) if flag), default=-1)
    rows, remarks, repeats, short = [], [], [], []
    for i, ((number, cells), values) in enumerate(zip(below, keyed, strict=True)):
        if not numeric[i]:
            if values == [header[k] for k in keys]:
                if [c for c in cells if c is not None] != [c for c in header if c is not None]:
                    raise DataError(f"A second table starts on row {number}. Keep one per sheet.")
                repeats.append((number, cells))
                continue
            if sum(role_of(cell) in CELLS for cell in cells) == 4 and i < last:
                raise DataError(f"A second table starts on row {number}. Keep one per sheet.")
            unreported = all(value is not None and is_missing(value) for value in values)
            alone = sum(cell is not None for cell in cells) == 1
            if all(map(is_missing, cells)) or (not unreported and (alone or i > last)):
                remarks.append((number, cells))
                continue
        if any(cell is not None for cell in cells[width:]):
            raise DataError(
                f"Row {number} ({as_text(cells[0])!r}) has more cells than the header. Put "
                f"quotation marks around values that contain {content.delimiter!r}, or name "
                "every column."
            )
        if content.delimiter and any(name is not None for name in header[len(cells) :]):
            short.append(number)
        rows.append((number, (cells + [None] * width)[:width]))
    _leave_out(remarks, "a footnote or heading without counts")
    _leave_out(repeats, "a repeat of the header")
    if short:
        message = "has fewer cells than the header, and its last columns were read as blank"
        warn(f"Row {', '.join(map(str, short[:20]))} {message}.", DroppedDataWarning)
    return rows


def _without_totals(rows: list[Row], labels: list[int], keys: list[int], counts: bool) -> list[Row]:
    def is_named_total(cells: list[Any]) -> bool:
        names = [cells[i] for i in labels if cells[i] is not None]
        names = names or [cell for cell in cells[: min(keys)] if cell is not None][:1] * bool(
            labels or min(keys) == 1
        )
        return any(isinstance(n, str) and len(n) < 80 and _TOTAL_ROW.fullmatch(n) for n in names)

    named = [is_named_total(cells) for _, cells in rows]
    _leave_out([row for row, flag in zip(rows, named, strict=True) if flag], "a total")
    rows = [row for row, flag in zip(rows, named, strict=True) if not flag]
    if counts and len(rows) > 3:
        values = np.array(
            [
                [parse(cells[k], ".") or parse(cells[k], ",") or 0 for k in keys]
                for _, cells in rows
            ],
            float,
        )
        for i in np.flatnonzero((2 * values == values.sum(0)).all(1) & values.any(1))[-1:]:
            _leave_out([rows.pop(i)], "its counts are the totals of the other rows")
    return rows


def _labels(table: dict[str, Any], roles: Mapping[str, str], numbers: list[int]) -> list[Any]:
    """Take the study labels out of the table; authors and years also stay as covariates."""
    if "study" in roles:
        parts = [table.pop(roles["study"])]
    elif "author" in roles:
        parts = [table[roles[role]] for role in ("author", "year") if role in roles]
    elif "label" in roles:
        parts = [table[roles["label"]]]
    else:
        return list(range(1, len(numbers) + 1))
    labels = []
    for number, (name, *year) in zip(numbers, zip(*parts, strict=True), strict=True):
        words = [] if name is None else [as_text(name)]
        words += [as_text(y) for y in year if not is_missing(y) and as_text(y) not in str(name)]
        labels.append(" ".join(words) or f"row {number}")
    if all(re.fullmatch(r"0|[1-9][0-9]{0,15}", label) for label in labels):
        return [int(label) for label in labels]
    return labels


def _cells(
    table: dict[str, Any],
    roles: Mapping[str, str],
    counted: list[str],
    reader: CellReader,
    labels: list[Any],
) -> dict[str, Array]:
    """Take the counts out of the table, working out cells from totals where needed."""
    values = {
        role: reader.counts(table.pop(name) if name in counted else table[name], labels, name)
        for role in CELLS + TOTALS
        if (name := roles.get(role)) is not None
    }
    for whole, first, second in _SUMS * 3:
        absent = [role for role in (whole, first, second) if role not in values]
        if absent == [whole]:
            values[whole] = values[first] + values[second]
            continue
        if len(absent) == 1:
            given = second if absent == [first] else first
            values[absent[0]] = values[whole] - values[given]
            wrong, problem = values[absent[0]] < 0, f"is less than {roles.get(given, given)!r}"
        elif not absent:
            wrong = np.abs(values[whole] - values[first] - values[second]) > 0
            problem = f"is not {first} + {second}"
        else:
            continue
        for i in np.flatnonzero(wrong):
            raise DataError(
                f"Study {str(labels[i])!r}, column {roles.get(whole, whole)!r}: "
                f"{values[whole][i]:g} {problem}. Correct one of them."
            )
    return {c: values[c] if np.isnan(values[c]).any() else values[c].astype("int64") for c in CELLS}
