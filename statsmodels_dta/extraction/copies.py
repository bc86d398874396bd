"""Leave out rows that are no new evidence: each reviewer's copy of a table, and exact repeats."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._typing import Array
from ..cells.columns import numbers_rows
from ..cells.headers import words_of
from ..cells.spellings import level_key
from ..display import plural
from ..errors import DataError, DroppedDataWarning, listing, warn
from ..messages import Message, Option, Remedy
from ..options import Options
from .repeats import MOSTLY, candidates, kind_by_header
from .table import CHECKED, WorkingTable

_REVIEWER = re.compile(r"(reviewer|extractor)( name)?|extracted by")


def _reviewer_column(frame: pd.DataFrame) -> Hashable | None:
    """Return the header of the column that names who extracted each row, or None.

    A "reviewer" may also be a reader of images, whose results are new evidence. So there must be a
    further sign of data extraction, such as a consensus row or a Covidence export.
    """
    is_export = any("covidence" in words_of(name) for name in frame.columns)
    for name in frame.columns:
        header = " ".join(words_of(name))
        if _REVIEWER.fullmatch(header):
            has_consensus = "consensus" in map(level_key, frame[name])
            if is_export or has_consensus or header == "reviewer name":
                return name
    return None


def _agreed_rows(
    cells: Array, reviewers: Array, rows: Array, where: str, column: Hashable
) -> Array:
    """Return the positions to keep among one study's ``rows``.

    They are the consensus rows, or else one reviewer's rows if all who gave counts gave the same.
    Any disagreement raises a DataError whose message starts with ``where``.
    """
    consensus = rows[[level_key(name) == "consensus" for name in reviewers[rows]]]
    if np.isfinite(cells[consensus]).any():
        return consensus
    copies = [rows[reviewers[rows] == name] for name in sorted(set(reviewers[rows]))]
    first, *others = [copy for copy in copies if np.isfinite(cells[copy]).any()] or copies

    def tables(copy: Array) -> list[list[float]]:
        return sorted(np.nan_to_num(cells[copy], nan=-1).tolist())

    for other in others:
        if tables(other) != tables(first):
            names = reviewers[[first[0], other[0]]]
            raise DataError(
                Message(
                    f"{where}: {names[0]!r} and {names[1]!r} extracted different counts, and there "
                    "is no consensus row. Settle it, and keep one copy or mark it 'Consensus'. ",
                    Remedy(
                        "To use one reviewer's, pass ", Option("where", f"{column}={names[0]}"), "."
                    ),
                )
            )
    return first


def drop_reviewers_copies(table: WorkingTable, options: Options) -> WorkingTable:
    """Keep one copy of each study if the table has each reviewer's extraction, as
    from Covidence.
    """
    frame, labels, cells = table.frame, table.labels, table.cells
    if (column := _reviewer_column(frame)) is None:
        return table
    keep = np.ones(len(frame), bool)
    reviewers = np.array([str(name) for name in frame[column]], object)
    codes = pd.factorize(labels)[0]
    for rows in pd.Series(codes).groupby(codes).indices.values():
        rows = np.asarray(rows)
        where = f"Study {str(labels[rows[0]])!r}, column {column!r}"
        keep[rows] = np.isin(rows, _agreed_rows(cells, reviewers, rows, where, column))
    if not keep.all():
        warn(
            f"Column {column!r} shows a copy of the counts from each reviewer. Each study's "
            "consensus was used, or else the copy on which they agree. That leaves out "
            f"{plural(int((~keep).sum()), 'row')}, of {listing(pd.unique(labels[~keep]), 10)}.",
            DroppedDataWarning,
        )
    return table.without(~keep, "it is one reviewer's copy of the counts")


def _without_repeats(table: WorkingTable, telling: Sequence[Hashable]) -> WorkingTable:
    """Keep only the first of any rows with the same label, counts and ``telling`` columns."""
    frame, labels, cells = table.frame, table.labels, table.cells
    if pd.Index(labels).is_unique:
        return table
    columns = [labels, *cells.T, *(frame[name].astype(str).to_numpy() for name in telling)]
    repeats = pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()
    repeats = repeats & np.isfinite(cells).any(1)
    if repeats.any():
        warn(
            f"Left out {plural(int(repeats.sum()), 'row')} whose counts exactly repeat another's "
            f"of the same study and test: {listing(pd.unique(labels[repeats]), 10)}. If they are "
            "of other patients, give them labels of their own.",
            DroppedDataWarning,
        )
    return table.without(repeats, "its counts repeat those of another row of its study and test")


def drop_exact_repeats(table: WorkingTable, options: Options) -> WorkingTable:
    """Leave out each row of a file that differs from an earlier row in nothing but a row number."""
    if not table.is_read:
        return table
    return _without_repeats(table, [n for n in table.frame if not numbers_rows(table.frame, n)])


def drop_repeats_of_a_test(table: WorkingTable, options: Options) -> WorkingTable:
    """Leave out each row that repeats the counts of another row of its study and test.

    Both rows stay if they differ in a column of thresholds, or in a column that tells apart most of
    the other rows that share a study.
    """
    used = table.used
    repeats = pd.DataFrame(table.cells).assign(unit=table.rows(used).units).duplicated().to_numpy()
    if not repeats.any():
        return table
    distinct = table.take(~repeats)
    explaining = candidates(
        distinct.frame, distinct.rows(used), [*used, *table.account.used_as(CHECKED)]
    )
    telling: list[Hashable] = [n for n in table.frame.columns if kind_by_header(n) == "thresholds"]
    telling += [candidate.column for candidate in explaining if candidate.explains >= MOSTLY]
    return _without_repeats(replace(table, telling=telling), [*used, *telling])
