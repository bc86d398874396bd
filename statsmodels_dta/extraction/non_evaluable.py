"""Find the columns of non-evaluable results, and say what was found."""

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from .._typing import Array
from ..cells.checks import as_counts
from ..cells.columns import column_named
from ..cells.non_evaluable import mentions_non_evaluable, non_evaluable_columns, status_of
from ..errors import ArgumentError, DataError, listing
from ..messages import Message, Option, Remedy, sentences
from ..options import Columns, Options, as_list
from .table import AS_YOU_SAID, Unusable, WorkingTable


def _given(frame: pd.DataFrame, given: Columns) -> Unusable:
    """Return the columns that the user named, by the group of patients that they count.

    Headers that say whom they count are believed. Otherwise one column is a total, and two are the
    diseased and then the healthy.
    """
    names = [str(column_named(frame, name, Option("non_evaluable"))) for name in as_list(given)]
    by_header = Unusable(
        *(tuple(map(str, non_evaluable_columns(names, s))) for s in Unusable._fields)
    )
    if len(by_header.columns) == len(names) and bool(by_header.diseased) == bool(
        by_header.nondiseased
    ):
        return by_header
    if len(names) > 2:
        raise ArgumentError(
            Message(
                Option("non_evaluable"),
                " takes two columns, of the diseased and the healthy, or one total.",
            )
        )
    return Unusable(total=(names[0],)) if len(names) == 1 else Unusable((names[0],), (names[1],))


def _holds_counts(frame: pd.DataFrame, name: Hashable, labels: Array) -> bool:
    """Return whether the column ``name`` has at least one count, and nothing else but blanks."""
    try:
        return bool((as_counts(frame[name].to_numpy(), labels, name) >= 0).any())
    except DataError:
        return False


def find_non_evaluable(table: WorkingTable, options: Options) -> WorkingTable:
    """Take the columns that count non-evaluable results, as the user named them or by header."""
    frame, labels, account, given = table.frame, table.labels, table.account, options.non_evaluable
    if given is not None:
        unusable = _given(frame, () if given is False else given)
    else:
        mentioned = [name for name in frame.columns if mentions_non_evaluable(name)]
        counts = [name for name in mentioned if _holds_counts(frame, name, labels)]
        diseased, healthy, total = (
            tuple(map(str, non_evaluable_columns(counts, status))) for status in Unusable._fields
        )
        unusable = Unusable(diseased, healthy) if diseased and healthy else Unusable(total=total)
        unused = [
            name
            for name in mentioned
            if (name in counts or status_of(name)) and str(name) not in unusable.columns
        ]
        if unused and not unusable.diseased:
            finding = f"{listing(unused)} may count non-evaluable results, but went unused."
            remedy = Remedy(
                "Name the counts of the diseased and of the healthy, or one total, with ",
                Option("non_evaluable"),
                ".",
            )
            account = account.noting(sentences([finding, remedy]))
    whom = ("of the diseased", "of the healthy", "of all patients")
    if unusable.columns:
        phrases = [
            f"{listing(names)} {who}" for names, who in zip(unusable, whom, strict=True) if names
        ]
        why = f"{' and '.join(phrases)}, {'by their headers' if given is None else AS_YOU_SAID}"
        account = account.taking(" and ".join(unusable.columns), "non_evaluable", why)
        for name in unusable.columns:
            account = account.using(name, "non_evaluable", why)
        if given is None:
            finding = f"Non-evaluable results were counted from {' and '.join(phrases)}."
            remedy = Remedy("To name other columns, or none, use ", Option("non_evaluable"), ".")
            account = account.noting(sentences([finding, remedy]))
    return replace(table, unusable=unusable, account=account)
