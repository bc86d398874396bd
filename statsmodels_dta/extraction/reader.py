"""Find the table of studies in a reviewer's files.

Each file or sheet that holds studies is a *part*. A part is first read as a ``Grid`` of raw cells,
to which any corrections are applied. Its cells are then interpreted, and the parts are stacked into
one ``WorkingTable``.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._typing import Cell, File
from ..cells.checks import is_blank
from ..cells.columns import name_key
from ..cells.headers import CELLS, RATES, TOTALS, find_column
from ..cells.numbers import Uncalculated, as_text
from ..cells.spellings import join_spellings, level_key
from ..errors import DataError, check_choice, collecting, listing, quietly, recorded, warn
from ..messages import Message, Option, message_of
from ..options import Options
from .corrections import Correction, correct
from .formats.detect import open_sheets
from .formats.grid import MAX_ROWS, Sheet, too_large
from .formats.revman import tidy_table
from .quadas.joining import add_judgements
from .remedies import ANY_HEADER
from .selection import Condition, Filters, select
from .sheets.cell_reader import has_two_readings
from .sheets.stages import Grid, Reading, find_rows, read_rows, with_blanks, with_cell, written_rows
from .stages import OF_COLUMNS, OF_ROWS
from .table import Account, Gravity, WorkingTable, WrittenRow, through

Sources: TypeAlias = File | Sequence[File] | Mapping[str, File]


def read_studies(
    source: Sources,
    *,
    sheet: str | int | Sequence[str | int] | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    round_counts: bool = False,
    designs: Mapping[Hashable, str] | None = None,
) -> pd.DataFrame:
    """Read two-by-two tables from text, a workbook, or a RevMan, Stata, SPSS or R file.

    Parameters
    ----------
    source
        A path or an open file. A list of them, or a dict by name, is stacked as one test each.
    sheet
        The name or position (from 0) of a worksheet, or the name of an R data frame. Needed only if
        several hold a table. A list of them, or "all", is stacked as one test each.
    columns
        Headers that are not recognised, as ``{"tp": "Hits"}`` or ``{"Hits": "tp"}``. The roles are
        tp, fp, fn, tn, diseased, nondiseased, total, sensitivity, specificity, prevalence, study,
        author, year and design.
    encoding, delimiter, decimal
        Override what is detected in a text file.
    round_counts
        Round counts that are not whole, with a warning.
    designs
        What the design column's values mean, as in ``{"Cross-sectional": "cohort"}``.

    Returns
    -------
    DataFrame
        The columns study, tp, fp, fn and tn, then every other column. Exact repeats of a row, and
        each reviewer's copy in a Covidence export, are left out with a warning. A table of one or
        two measures has blanks for the cells that it lacks.

    Raises
    ------
    DataError
        If the table cannot be found, a count is impossible, or something is ambiguous.

    Examples
    --------
    >>> import io
    >>> text = "Author;True positives;FP;FN;TN\\nA 2020;45;12;5;138"
    >>> dta.read_studies(io.StringIO(text))
        study  tp  fp  fn   tn  Author
    0  A 2020  45  12   5  138  A 2020
    """
    reading = Reading(sheet, columns, encoding, delimiter, decimal, round_counts, designs)
    table = through((*OF_ROWS, *OF_COLUMNS), read_files(source, reading), Options(source))
    table.account.warn_of_doubts()
    return table.frame.reset_index(drop=True)


def _named_sources(source: Sources) -> Mapping[str, File]:
    """Return the files by name. A single file that is not in a list or a dict is named ""."""
    if isinstance(source, str | bytes) or not isinstance(source, Sequence | Mapping):
        return {"": source}
    if isinstance(source, Mapping):
        named = source
    else:
        named = {
            Path(item if isinstance(item, str | Path) else getattr(item, "name", str(i))).stem: item
            for i, item in enumerate(source, 1)
        }
    if not named or len(named) < len(source):
        raise DataError("Give one or more files, each named differently after its test.")
    return named


def _sheets(source: Sources, reading: Reading) -> Iterator[tuple[str, Sheet]]:
    """Yield the name and the content of each part. The name is "" if there is only one part."""
    sources = _named_sources(source)
    for file, item in sources.items():
        of_file = [str(file)] if len(sources) > 1 else []
        with _within("".join(of_file)):
            score = reading.wanted().score
            sheets = open_sheets(item, score, reading.sheet, reading.encoding, reading.delimiter)
        for name, content in sheets.items():
            tidy_table(content)
            yield ", ".join([*of_file, name] if len(sheets) > 1 else of_file), content


def _grids(source: Sources, reading: Reading) -> dict[str, Grid]:
    """Return each part's grid, in which the header and the rows of studies have been found."""
    if reading.decimal is not None:
        check_choice("decimal", reading.decimal, (".", ","))
    grids = {}
    for part, content in _sheets(source, reading):
        with _within(part):
            grids[part] = find_rows(content, reading, part)
    return grids


def _written(grids: Mapping[str, Grid], reading: Reading) -> list[WrittenRow]:
    return [row for grid in grids.values() for row in written_rows(grid, reading)]


def as_written(source: Sources, reading: Reading) -> list[WrittenRow]:
    """Return the studies' rows as text. No cell is interpreted, so a bad count is no error."""
    with quietly():
        return _written(_grids(source, reading), reading)


def read_files(
    source: Sources,
    reading: Reading,
    corrections: Sequence[Correction] = (),
    filters: Filters | None = None,
) -> WorkingTable:
    """Return every row of the files that has a study's results.

    A cell that cannot be read is an error, unless the ``filters`` will leave out its row.
    """
    grids = _grids(source, reading)
    corrected, lapsed = correct(_written(grids, reading) if corrections else [], corrections)
    positions = [i for grid in grids.values() for i in range(len(grid.body))]
    for position, cell in corrected:
        part, value = cell.place.part, None if is_blank(cell.new) else cell.new
        grids[part] = with_cell(grids[part], positions[position], cell.column, value)
    try:
        with recorded():
            table = _table(grids, reading)
    except DataError:
        if filters is None or not (filters.where or filters.exclude):
            raise
        table = _table(_without_filtered_counts(grids, reading, filters), reading)
    account = replace(table.account, corrected=tuple(cell for _, cell in corrected))
    for doubt in lapsed:
        account = account.doubting(Gravity.CHANGED, doubt, about=doubt)
    return replace(table, account=account)


def _without_filtered_counts(
    grids: Mapping[str, Grid], reading: Reading, filters: Filters
) -> dict[str, Grid]:
    """Return the grids with blank counts in the rows that the ``filters`` leave out.

    To find those rows, only the labels and the columns that the filters name are interpreted.
    """
    headers = [name for grid in grids.values() for name in grid.names]
    wanted = [Condition.of(text, headers).column for text in filters.where]
    wanted = [
        name_key(name) for name in (*wanted, *(f"Cov: {name}" for name in wanted), reading.study)
    ]

    def is_filtered(name: str, _: Cell) -> bool:
        return name_key(name) in wanted

    with quietly():
        bare = {
            part: with_blanks(grid, range(len(grid.body)), is_filtered)
            for part, grid in grids.items()
        }
        kept, blanked, first = set(select(_table(bare, reading), filters).frame.index), {}, 0
    for part, grid in grids.items():
        lost = [i for i in range(len(grid.body)) if first + i not in kept]
        counts = [name for role, name in grid.roles.items() if role in (*CELLS, *TOTALS, *RATES)]

        def is_kept(name: str, cell: Cell, counts: list[str] = counts) -> bool:
            is_plain = not isinstance(cell, Uncalculated) and not has_two_readings(cell)
            return is_filtered(name, cell) or (is_plain and name not in counts)

        blanked[part], first = with_blanks(grid, lost, is_kept), first + len(grid.body)
    return blanked


def _table(grids: Mapping[str, Grid], reading: Reading) -> WorkingTable:
    """Interpret the grids' cells, stack the parts, and add any judgements from other sheets."""
    parts = {}
    for part, grid in grids.items():
        with _within(part):
            parts[part] = read_rows(grid, reading)
    beside = {part: grid.content.judgements for part, grid in grids.items()}
    table = _stacked(parts) if len(parts) > 1 else next(iter(parts.values()))
    for judgements in {id(sheets): sheets for sheets in beside.values() if sheets}.values():
        rows = np.array([beside[place.part] is judgements for place in table.places])
        doubts = add_judgements(table.frame, rows, judgements)
        table = replace(table, account=table.account.doubting(Gravity.JUDGEMENTS, *doubts))
    table = replace(table, added=list(table.frame.columns))
    return through((join_levels, map_designs), table, reading)


@contextmanager
def _within(name: object) -> Iterator[None]:
    """Say which of several files or sheets a message is about."""
    if not name:
        yield
        return
    try:
        with collecting() as notices:
            yield
    except DataError as error:
        raise DataError(Message(f"In {str(name)!r}: ", message_of(error))) from error
    for message, category in notices:
        warn(Message(f"In {str(name)!r}: ", message), category)


def _stacked(tables: Mapping[str, WorkingTable]) -> WorkingTable:
    """Return the parts as one table, with a new column that holds each row's part.

    The column is called "test", or "source" if the parts already have a column of that name.
    """
    spelling: dict[str, str] = {}
    frames = {part: table.frame for part, table in tables.items()}
    parts = [
        frame.rename(columns=lambda name: spelling.setdefault(name_key(name), name))
        if frame.columns.map(name_key).is_unique
        else frame
        for frame in frames.values()
    ]
    name = "source" if "test" in spelling else "test"
    while name in spelling:
        name += "_"
    for part, test in zip(parts, frames, strict=True):
        part.insert(min(5, part.shape[1]), name, test)
    stacked = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    if len(stacked) > MAX_ROWS:
        raise too_large(f"{MAX_ROWS:,} rows")
    for column, values in stacked.items():
        is_text = any(isinstance(value, str) for value in values)
        stacked[column] = pd.Series([as_text(v) if is_text and pd.notna(v) else v for v in values])
    stacked.attrs = dict(parts[0].attrs)
    account = Account(
        rows=tuple(row for table in tables.values() for row in table.account.rows),
        columns=tuple(taken for table in tables.values() for taken in table.account.columns),
    )
    places = [place for table in tables.values() for place in table.places]
    header_pairs = (pair for table in tables.values() for pair in table.headers.items())
    headers = {header: spelling.get(name_key(name), name) for header, name in header_pairs}
    return WorkingTable(stacked, places, account, True, headers=headers)


def join_levels(table: WorkingTable, reading: Reading) -> WorkingTable:
    """Give each level of each column of text its commonest spelling."""
    frame = table.frame.copy()
    for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        frame[name] = join_spellings(frame[name], frame["study"])
    return replace(table, frame=frame)


def map_designs(table: WorkingTable, reading: Reading) -> WorkingTable:
    """Replace the design column's values by the meanings that ``reading.designs`` gives them."""
    frame, designs = table.frame, reading.designs
    if not designs:
        return table
    if (column := find_column(frame.columns, "design")) is None:
        raise DataError(
            Message(
                Option("designs"),
                " needs a design column; name it with ",
                Option("columns", {"design": ANY_HEADER}),
                ".",
            )
        )
    present = {level_key(value) for value in frame[column].dropna()}
    for value, meaning in designs.items():
        check_choice(f"designs[{value!r}]", meaning, ("cohort", "case-control"))
        if level_key(value) not in present:
            raise DataError(
                Message(
                    Option("designs"),
                    f" names {value!r}, but column {column!r} has only "
                    f"{listing(frame[column].dropna().unique())}.",
                )
            )
    meanings = {level_key(value): meaning for value, meaning in designs.items()}
    mapped = [meanings.get(level_key(value), value) for value in frame[column]]
    return replace(table, frame=frame.assign(**{column: mapped}))
