"""Name each row's question, and each row's test when that takes several columns.

A *question* is a part of the review that is analysed alone. The option ``by`` names its columns.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import pandas as pd

from ..cells.checks import is_blank
from ..cells.columns import column_named
from ..cells.headers import CELLS, role_of
from ..cells.numbers import as_text
from ..cells.spellings import join_spellings
from ..display import in_a_list
from ..errors import DataError, listing
from ..messages import Message, Option
from ..options import Options, as_list
from .table import AS_YOU_SAID, WorkingTable

#: More questions than any real review asks. A column with more values is some measurement.
MOST_QUESTIONS = 100


def joined_name(cells: Sequence[object]) -> str | None:
    """Join one row's cells into a name such as "CEA (serum)", or None if the first is blank."""
    first, *others = cells
    if is_blank(first):
        return None
    details = ", ".join(as_text(value) for value in others if not is_blank(value))
    return f"{as_text(first)} ({details})" if details else as_text(first)


def joined_names(columns: pd.DataFrame) -> pd.Series:
    """Return the ``joined_name`` of each row of ``columns``."""
    rows = columns.astype(object).to_numpy().tolist()
    return pd.Series(list(map(joined_name, rows)), columns.index, object)


def _with_names(
    table: WorkingTable, given: Sequence[Hashable], keyword: str
) -> tuple[WorkingTable, Hashable]:
    """Return the table and the header of the column that the option ``keyword`` names.

    If ``given`` names several columns, the table gains a column that joins them, and that header is
    returned.
    """
    headers = list(dict.fromkeys(column_named(table.frame, n, Option(keyword)) for n in given))
    if len(headers) == 1:
        return table, headers[0]
    frame, account = table.frame.copy(), table.account
    for header in headers:
        frame[header] = join_spellings(frame[header], table.labels)
        account = account.using(header, keyword, AS_YOU_SAID)
    names, column = joined_names(frame[headers]), in_a_list(map(str, headers))
    while column in frame:
        column += " together"
    is_named = names.notna().to_numpy()
    cells = frame[headers].astype(object).fillna("").astype(str)
    distinct = names[is_named & ~cells.duplicated().to_numpy()]
    if distinct.duplicated().any():
        raise DataError(
            f"Different values of {listing(headers)} make the same name "
            f"({listing(distinct[distinct.duplicated()], 3)}). Write those cells in one way."
        )
    if (is_partial := is_named & frame[headers].isna().any(axis=1).to_numpy()).any():
        account = account.noting(
            f"One of {listing(headers)} is blank for {listing(table.labels[is_partial], 5)}, so "
            f"those rows are named by the rest ({listing(names[is_partial], 5)})."
        )
    frame[column] = names
    parts_of = {**table.parts_of, column: headers}
    return replace(table, frame=frame, account=account, parts_of=parts_of), column


def take_given_test(table: WorkingTable, options: Options) -> WorkingTable:
    """Take the columns that the user says name the tests, if the user names any."""
    if options.test is False or not (given := as_list(options.test)):
        return table
    table, column = _with_names(table, given, "test")
    return replace(table, test=column)


def find_questions(table: WorkingTable, options: Options) -> WorkingTable:
    """Take the columns whose values are questions that must never be pooled or compared."""
    if not (given := as_list(options.by)):
        return table
    taken = {"make subgroups": table.subgroups, "hold thresholds": [table.threshold]}
    taken["name the tests"] = [table.test, *table.joined]
    for header in (column_named(table.frame, name, Option("by")) for name in given):
        uses = [use for use, headers in taken.items() if header in headers]
        if role_of(header) in ("study", *CELLS):
            uses.append("give the studies' labels or counts")
        if uses:
            text = f" names column {header!r}, so that column cannot {uses[0]} too."
            raise DataError(Message(Option("by"), text))
    table, column = _with_names(table, given, "by")
    frame = table.frame.copy()
    frame[column] = join_spellings(frame[column], table.labels)
    if (count := frame[column].nunique()) > MOST_QUESTIONS:
        raise DataError(
            f"Column {column!r} has {count} values, and a review takes at most {MOST_QUESTIONS} "
            "questions. Group its values, or name another column."
        )
    account = table.account.taking(column, "by", f"its values are questions, {AS_YOU_SAID}")
    return replace(table, frame=frame, question=column, account=account)
