"""Rows of cells, as every kind of file gives them, within the limits on size."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from ..._typing import Cell, Sheets
from ...errors import AlteredDataWarning, DataError, DroppedDataWarning, listing, warn
from ...messages import Message, Option, Remedy

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
#: The header must be among this many non-blank rows at the top.
MAX_TITLE_ROWS = 100

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))

#: How Excel stores a control character, such as the carriage return of a pasted line break.
_ESCAPED = re.compile(r"_x00[01][0-9A-F]_")

#: A row's number in the file, and its cells: stripped text, typed values, or None.
Row = tuple[int, list[Any]]
#: Scores a row: 1 for the header that is wanted, and less for a partial match.
HeaderScore = Callable[[Sequence[Any]], float]


@dataclass
class Sheet:
    """The non-blank rows of a file."""

    rows: list[Row]
    #: None unless the file is text.
    delimiter: str | None = None
    #: The order of the levels of labelled columns.
    categories: dict[str, list[Cell]] = field(default_factory=dict)
    #: By row number, the columns whose value comes from a merged range that starts elsewhere.
    merged: dict[int, set[int]] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)
    #: Rows of a text file that start with a quotation mark.
    quoted: set[int] = field(default_factory=set)
    #: The reason that each of some rows was taken out in opening it, by its number.
    left_out: dict[int, str] = field(default_factory=dict)
    #: What was changed in opening it.
    remarks: list[str] = field(default_factory=list)
    #: The QUADAS-2 judgements that the same file holds apart from the counts, by their name there.
    judgements: dict[str, "Sheet"] = field(default_factory=dict)
    #: In a workbook, the sheet's own name and then those of the others.
    names: tuple[str, ...] = ()


def too_large(limit: str) -> DataError:
    return DataError(
        f"The file exceeds the limit of {limit}. Keep only the table of studies in it."
    )


def _clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if "_x00" in cell:
        cell = _ESCAPED.sub(" ", cell.replace("_x000D_\n", "\n"))
    return (
        cell if cell.isascii() and "\x1a" not in cell else cell.translate(_INVISIBLE)
    ).strip() or None


def collect(rows: Iterable[tuple[int, Sequence[Cell]]]) -> Iterator[Row]:
    kept = cells = 0
    for number, row in rows:
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise too_large(f"{MAX_CELLS:,} cells")
        cleaned = [_clean(cell) for cell in row]
        if any(cell is not None for cell in cleaned[MAX_COLUMNS:]):
            raise too_large(f"{MAX_COLUMNS:,} columns")
        if any(cell is not None for cell in cleaned):
            kept += 1
            if kept > MAX_ROWS + MAX_TITLE_ROWS:
                raise too_large(f"{MAX_ROWS:,} rows")
            yield number, cleaned[:MAX_COLUMNS]


#: The score of a header that has the cells of some measures, but not all four.
PARTIAL = 0.99


def best_score(rows: Iterable[Row], score: HeaderScore) -> float:
    return max((score(cells) for _, cells in islice(rows, MAX_TITLE_ROWS)), default=0.0)


@dataclass(frozen=True)
class Book:
    """A file of several named tables, each of which is opened only if it is wanted."""

    names: list[str]
    #: A sheet's rows, from which only the first are taken.
    top: Callable[[str], Iterable[Row]]
    open: Callable[[str], Sheet]
    hidden: Collection[str] = ()

    def scores(self, score: HeaderScore) -> dict[str, float]:
        return {name: best_score(self.top(name), score) for name in self.names}

    def choose(self, score: HeaderScore, sheet: Sheets) -> list[str]:
        """The sheets that were asked for, or the one with a table."""
        if isinstance(sheet, list | tuple):
            return [name for one in sheet for name in self.choose(score, one)]
        if isinstance(sheet, int) and 0 <= sheet < len(self.names):
            return [self.names[sheet]]
        if sheet in self.names:
            return [sheet]
        if sheet not in (None, "all") or not self.names:
            raise DataError(
                f"There is no sheet {sheet!r}; the file has {listing(self.names) or 'none'}."
            )
        scores = self.scores(score)
        least = 1 if 1 in scores.values() and not sheet else PARTIAL
        tables = self._visible([name for name in self.names if scores[name] >= least])
        if len(tables) > 1 and sheet is None:
            raise DataError(
                Message(
                    f"The sheets {listing(tables)} each hold a table. ",
                    Remedy(
                        "Choose one with ",
                        Option("sheet"),
                        ", or stack them as one test each with ",
                        Option("sheet", "all"),
                        ".",
                    ),
                )
            )
        if (
            tables
            and sheet
            and (rest := [name for name in self.names if 0.5 <= scores[name] < least])
        ):
            warn(
                f"The sheets {listing(rest)} were left out, as they lack some counts.",
                DroppedDataWarning,
            )
        return tables or [max(self.names, key=scores.__getitem__)]

    def _visible(self, tables: list[str]) -> list[str]:
        """A hidden sheet is usually a draft, so it is read only if there is no other."""
        hidden = [name for name in tables if name in self.hidden]
        if not hidden:
            return tables
        if hidden == tables:
            warn(f"The only table is on a hidden sheet: {listing(hidden)}.", AlteredDataWarning)
            return tables
        remedy = Remedy("To read one, name it with ", Option("sheet"), ".")
        warn(
            Message(f"Hidden sheets were left out: {listing(hidden)}. ", remedy), DroppedDataWarning
        )
        return [name for name in tables if name not in hidden]
