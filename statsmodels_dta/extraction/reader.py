"""Find the table of studies in a reviewer's files."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array, Cell, File, Sheets
from ..cells.columns import name_key
from ..cells.headers import CELLS, TOTALS, find_column, role_of
from ..cells.numbers import as_text
from ..cells.spellings import join_spellings, level_key
from ..errors import AlteredDataWarning, DataError, DTAWarning, check_choice, listing, warn
from ..messages import Message, Option, Remedy, message_of
from .copies import without_copies
from .formats.detect import open_sheets
from .formats.grid import MAX_ROWS, Row, Sheet, too_large
from .formats.revman import tidy_table
from .quadas.joining import add_judgements
from .sheets.cell_reader import CellReader
from .sheets.counts import take_counts
from .sheets.labels import joined_labels, label_columns
from .sheets.layout import Unnamed, Wanted, column_names
from .sheets.row_numbers import repeating_labels
from .sheets.rows import body_rows, without_totals
from .sheets.side_by_side import stack_tests

#: Where, in a frame's ``attrs``, the reader records the file's own headers of the labels and cells.
HEADERS = "headers"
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
        tp, fp, fn, tn, diseased, nondiseased, total, sensitivity, specificity, study, author, year
        and design.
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
        each reviewer's copy in a Covidence export, are left out with a warning.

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
    options = Reading(sheet, columns, encoding, delimiter, decimal, round_counts, designs)
    frame = read_table(source, options)
    cells = frame[list(CELLS)].to_numpy(float)
    return without_copies(frame, frame["study"].to_numpy(), cells).reset_index(drop=True)


@dataclass(frozen=True)
class Reading:
    """The keywords of ``read_studies``.

    With ``outcomes``, the table has those columns in place of counts. ``labelled`` says that the
    caller will name a column of labels later.
    """

    sheet: Sheets = None
    columns: Mapping[str, str] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    round_counts: bool = False
    designs: Mapping[Hashable, str] | None = None
    outcomes: Sequence[str] = ()
    labelled: bool = False

    def wanted(self) -> Wanted:
        return Wanted(self.outcomes, self.columns or {})


def _named_sources(source: Sources) -> Mapping[str, File]:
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


def read_table(source: Sources, options: Reading) -> pd.DataFrame:
    if options.decimal is not None:
        check_choice("decimal", options.decimal, (".", ","))
    sources, frames = _named_sources(source), {}
    beside: dict[str, dict[str, Sheet]] = {}
    for file, item in sources.items():
        with _within(file if len(sources) > 1 else ""):
            sheets = open_sheets(
                item, options.wanted().score, options.sheet, options.encoding, options.delimiter
            )
        for name, content in sheets.items():
            tidy_table(content)
            test = ", ".join([str(file)] * (len(sources) > 1) + [name] * (len(sheets) > 1))
            with _within(test):
                frames[test] = _read_sheet(content, options, test)
            beside[test] = content.judgements
    frame = _stacked(frames) if len(frames) > 1 else next(iter(frames.values()))
    parts = np.repeat(list(frames), [len(part) for part in frames.values()])
    for judgements in {id(own): own for own in beside.values() if own}.values():
        rows = np.isin(parts, [test for test, own in beside.items() if own is judgements])
        add_judgements(frame, rows, judgements)
    for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        frame[name] = join_spellings(frame[name], frame["study"])
    return _with_designs(frame, options.designs) if options.designs else frame


@contextmanager
def _within(name: object) -> Iterator[None]:
    """Say which of several files or sheets a message is about."""
    if not name:
        yield
        return
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DTAWarning)
            yield
    except DataError as error:
        raise DataError(Message(f"In {str(name)!r}: ", message_of(error))) from error
    for item in caught:
        warn(Message(f"In {str(name)!r}: ", message_of(item.message)), item.category)


def _study_rows(content: Sheet, wanted: Wanted) -> tuple[list[str], list[Row], dict[str, str]]:
    """The columns' names, a row for each table, and the column that plays each role."""
    position = wanted.locate(content.rows)
    names = column_names(content, position)
    sets = wanted.sets(names)
    keys = [i for _, at in sets for i in at]
    roles = wanted.roles([n for n in names if not sets or role_of(n) not in CELLS + TOTALS])
    keys = keys or [names.index(name) for name in wanted.outcomes or wanted.counted(roles)]
    labelling = [names.index(roles[r]) for r in ("study", "author", "label") if r in roles]
    rows = body_rows(content, position, keys, len(names))
    rows = without_totals(rows, labelling, keys, not wanted.outcomes)
    if not rows:
        raise DataError("The file has a header but no studies below it.")
    if len(sets) == 1:
        names = [CELLS[keys.index(i)] if i in keys else name for i, name in enumerate(names)]
    elif sets:
        names, rows = stack_tests(
            names, rows, sets, content.rows[position - 1][1] if position else []
        )
    if len(rows) > MAX_ROWS:
        raise too_large(f"{MAX_ROWS:,} rows")
    return names, rows, wanted.roles(names) if sets else roles


def _report(content: Sheet, numbers: list[int], labels: list[Cell]) -> None:
    for remark in content.remarks:
        warn(remark, AlteredDataWarning)
    for rows, message in (
        (content.merged, "Merged cells were repeated in each row that they span, for {}."),
        (content.hidden, "Rows that are hidden in the workbook were read too: {}."),
        (
            {number for number, count in Counter(numbers).items() if count > 1},
            "Tests that stand side by side were given a row each, and the column 'test', for {}.",
        ),
    ):
        if found := [
            label for number, label in zip(numbers, labels, strict=True) if number in rows
        ]:
            warn(message.format(listing(dict.fromkeys(found))), AlteredDataWarning)


def _read_sheet(content: Sheet, options: Reading, test: str) -> pd.DataFrame:
    wanted = options.wanted()
    names, rows, roles = _study_rows(content, wanted)
    numbers = [number for number, _ in rows]
    table = {
        name: cells
        for name, cells in zip(names, zip(*(cells for _, cells in rows), strict=True), strict=True)
        if not isinstance(name, Unnamed) or any(cell is not None for cell in cells)
    }
    sources, own = label_columns(table, roles), None
    if sources:
        labels = joined_labels([table[name] for name in sources], numbers)
        # Authors and years stay as covariates too.
        if "study" in roles or isinstance(sources[0], Unnamed):
            own = table.pop(sources[0])
    else:
        # Rows of different sheets that have the same number are not the same study.
        labels = [
            f"{test} {i + 1}" if test else i + 1
            for i in pd.factorize(np.array(numbers))[0].tolist()
        ]
    _report(content, numbers, labels)
    reader = CellReader(list(table.values()), content.delimiter, options.decimal)
    result: dict[str, Sequence[Cell] | Array | pd.Series] = {"study": labels}
    if not options.outcomes:
        result |= take_counts(
            table, roles, wanted.counted(roles), reader, labels, options.round_counts
        )
    for name, cells in table.items():
        target = "design" if wanted.chosen.get("design") == name else str(name)
        while target in result:
            target += "_"
        column = reader.covariate(cells, labels, name)
        if name in content.categories and any(isinstance(value, str) for value in column):
            order = [as_text(level).strip() for level in content.categories[name]]
            column = column.astype(pd.CategoricalDtype(list(dict.fromkeys(order))))
        result[target] = column
    frame = pd.DataFrame(result)
    if not options.labelled and "study" not in wanted.chosen:
        sources = _relabel(frame, sources, numbers if not sources else labels, own is not None)
    worked_from = " and ".join(name for name in wanted.counted(roles) if role_of(name) not in CELLS)
    frame.attrs[HEADERS] = {cell: str(roles.get(cell, worked_from)) for cell in CELLS}
    frame.attrs[HEADERS]["study"] = " and ".join(sources)
    return frame


def _relabel(
    frame: pd.DataFrame, sources: list[str], labels: Sequence[Cell], was_taken: bool
) -> list[str]:
    """Replace labels that only number the rows. Returns the columns that the labels are now from.

    ``was_taken`` says that the numbers' own column is no longer in the frame.
    """
    found = None
    if set(CELLS) <= set(frame.columns):
        cells = frame[list(CELLS)].to_numpy(float)
        found = repeating_labels(frame.drop(columns="study"), labels, cells)
    if found is None:
        if not sources:
            warn(
                Message(
                    "No column of study labels was recognised, so row numbers stand in, and each "
                    "row counts as a study of its own. ",
                    Remedy("Name one with ", Option("columns", {"study": "your header"}), "."),
                ),
                AlteredDataWarning,
            )
        return sources
    numbered = str(sources[0]) if sources else None
    if numbered is not None and was_taken:
        while numbered in frame.columns:
            numbered += "_"
        frame[numbered] = pd.Series(list(labels), frame.index)
    frame["study"] = pd.Series(found.labels, frame.index)
    warn(found.statement(numbered), AlteredDataWarning)
    return list(map(str, found.columns))


def _stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with each part's name as its test; or as its source, if it names its own tests."""
    spelling: dict[str, str] = {}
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
    return stacked


def _with_designs(frame: pd.DataFrame, designs: Mapping[Hashable, str]) -> pd.DataFrame:
    if (column := find_column(frame.columns, "design")) is None:
        raise DataError(
            Message(
                Option("designs"),
                " needs a design column; name it with ",
                Option("columns", {"design": "header"}),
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
    return frame.assign(**{column: [meanings.get(level_key(v), v) for v in frame[column]]})
