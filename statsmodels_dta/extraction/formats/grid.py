"""Hold rows of cells in the form that every kind of file gives, within limits on size."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from ..._typing import Cell, Sheets
from ...errors import AlteredDataWarning, DataError, DroppedDataWarning, listing, warn
from ...messages import Message, Option, Remedy

#: These limits are far above any real review. They stop a wrong or damaged file from using up the
#: memory.
MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
#: The header must be among this many non-blank rows at the top.
MAX_TITLE_ROWS = 100

#: A translation table that deletes byte-order marks and other invisible characters.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))

#: How Excel stores a control character, such as the carriage return of a pasted line break.
_ESCAPED = re.compile(r"_x00[01][0-9A-F]_")

#: A row's number in the file, and its cells: stripped text, typed values, or None.
Row = tuple[int, list[Any]]
#: A function that scores a row: 1 for the header that is wanted, and less for a partial match.
HeaderScore = Callable[[Sequence[Any]], float]
#: A sheet whose header scores this much was probably meant as a table, so its omission is reported.
_WORTH_MENTIONING = 0.5


@dataclass
class Sheet:
    """The non-blank rows of a file or a worksheet, with what is known of their layout."""

    #: Each row's number and cells.
    rows: list[Row]
    #: The character between cells, or None unless the file is text.
    delimiter: str | None = None
    #: The order of the levels of labelled columns.
    categories: dict[str, list[Cell]] = field(default_factory=dict)
    #: By row number, the columns whose value comes from a merged range that starts elsewhere.
    merged: dict[int, set[int]] = field(default_factory=dict)
    #: The numbers of the rows that are hidden in a workbook.
    hidden: set[int] = field(default_factory=set)
    #: The numbers of the rows of a text file that start with a quotation mark.
    quoted: set[int] = field(default_factory=set)
    #: The reason for each row that was removed as the file was opened, by the row's number.
    left_out: dict[int, str] = field(default_factory=dict)
    #: Sentences on what was changed or assumed as the file was opened.
    remarks: list[str] = field(default_factory=list)
    #: Any tables of QUADAS judgements elsewhere in the same file, by their names there.
    judgements: dict[str, "Sheet"] = field(default_factory=dict)
    #: In a workbook, this sheet's name and then the names of the other sheets.
    names: tuple[str, ...] = ()


def too_large(limit: str) -> DataError:
    """Return the error for a file that exceeds ``limit``, which is a phrase such as "50 MB"."""
    return DataError(
        f"The file exceeds the limit of {limit}. Keep only the table of studies in it."
    )


def _clean(cell: Cell) -> Cell:
    """Return text without outer spaces and invisible characters, or None if nothing is left."""
    if not isinstance(cell, str):
        return cell
    if "_x00" in cell:
        cell = _ESCAPED.sub(" ", cell.replace("_x000D_\n", "\n"))
    return (
        cell if cell.isascii() and "\x1a" not in cell else cell.translate(_INVISIBLE)
    ).strip() or None


def collect(rows: Iterable[tuple[int, Sequence[Cell]]]) -> Iterator[Row]:
    """Yield the non-blank ``rows`` with their cells cleaned, and enforce the limits on size."""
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
    """Return the highest ``score`` of any row near the top, or 0 if there are no rows."""
    return max((score(cells) for _, cells in islice(rows, MAX_TITLE_ROWS)), default=0.0)


@dataclass(frozen=True)
class Book:
    """A file of several named tables, each of which is opened only if it is wanted."""

    #: The sheets' names.
    names: list[str]
    #: A function that gives a sheet's rows cheaply, for a look at the first few.
    top: Callable[[str], Iterable[Row]]
    #: A function that opens a sheet in full.
    open: Callable[[str], Sheet]
    #: The names of the hidden sheets.
    hidden: Collection[str] = ()

    def scores(self, score: HeaderScore) -> dict[str, float]:
        """Return the ``score`` of each sheet's likeliest header, by the sheet's name."""
        return {name: best_score(self.top(name), score) for name in self.names}

    def choose(self, score: HeaderScore, sheet: Sheets) -> list[str]:
        """Return the names of the sheets to read.

        ``sheet`` is a name, a position or a list of them. With "all", every sheet with a table is
        read. With None, several such sheets are an error. If no sheet has a table, the best-scoring
        sheet is returned.
        """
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
            and (rest := [name for name in self.names if _WORTH_MENTIONING <= scores[name] < least])
        ):
            warn(
                f"The sheets {listing(rest)} were left out, as they lack some counts.",
                DroppedDataWarning,
            )
        return tables or [max(self.names, key=scores.__getitem__)]

    def _visible(self, tables: list[str]) -> list[str]:
        """Return the ``tables`` that are not hidden, or all if all are. A hidden sheet is often a
        draft.
        """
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
