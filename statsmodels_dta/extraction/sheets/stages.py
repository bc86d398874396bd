"""Turn one sheet's grid of cells into a table of studies, in stages.

A stage takes the ``Grid`` so far and the user's ``Reading``, and returns the next ``Grid``. The
first stages find the header and the rows of studies. The later stages interpret the cells.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from ..._typing import Array, Cell, Sheets
from ...cells.areas import area_columns
from ...cells.columns import name_key
from ...cells.headers import CELLS, HEADERS, RATES, TOTALS, role_of
from ...cells.numbers import as_text
from ...errors import AlteredDataWarning, DataError, listing, quietly, warn
from ...messages import Message, Option, Remedy
from ..formats.grid import MAX_ROWS, MAX_TITLE_ROWS, Row, Sheet, too_large
from ..marked_rows import TITLE
from ..remedies import ANY_HEADER
from ..table import CHECKED, LeftOut, Place, WorkingTable, WrittenRow, through
from .cell_reader import CellReader
from .counts import take_counts
from .labels import joined_labels, label_columns, named_labels
from .layout import PREVALENCE, Unnamed, Wanted, column_names
from .row_numbers import repeating_labels
from .rows import Sorted, body_rows, title_of, without_totals
from .side_by_side import are_copies, stack_tests
from .sizes import sizes_for_rates


@dataclass(frozen=True)
class Reading:
    """The user's options for reading a file. Most are the keywords of ``read_studies``."""

    sheet: Sheets = None
    columns: Mapping[str, str] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    round_counts: bool = False
    designs: Mapping[Hashable, str] | None = None
    #: The columns to find in place of counts, such as effect sizes.
    outcomes: Sequence[str] = ()
    #: The column of labels that the caller will name later, if any.
    study: str | None = None

    def wanted(self) -> Wanted:
        """Return the columns that the table must have, with the user's names for them."""
        return Wanted(self.outcomes, self.columns or {})


@dataclass(frozen=True, kw_only=True)
class Grid(WorkingTable):
    """A table whose cells are not yet interpreted. Its frame is empty until ``read_cells``.

    Attributes
    ----------
    content
        The sheet, as it was opened.
    part
        The name of the file or sheet if there are several, and otherwise "".
    wanted
        The columns to look for.
    header
        The header's position among the sheet's rows.
    names
        The columns' names.
    keys
        The positions of the columns that hold counts.
    roles
        The header for each role, such as "tp" or "study".
    body
        The rows of studies.
    sources
        The headers of the columns that the labels come from.
    read_labels
        Each row's label, as those columns give it.
    """

    content: Sheet
    part: str
    wanted: Wanted
    header: int = 0
    names: list[str] = field(default_factory=list)
    keys: list[int] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)
    body: list[Row] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    read_labels: list[Cell] = field(default_factory=list)

    @property
    def numbers(self) -> list[int]:
        """The number in the file of each row of ``body``."""
        return [number for number, _ in self.body]

    @property
    def columns(self) -> dict[str, Sequence[Cell]]:
        """The cells of each column by name, without the columns that have no header and
        no value.
        """
        columns = zip(*(cells for _, cells in self.body), strict=True)
        return {
            name: cells
            for name, cells in zip(self.names, columns, strict=True)
            if not isinstance(name, Unnamed) or any(cell is not None for cell in cells)
        }

    @property
    def has_own_labels(self) -> bool:
        """Whether some column holds only the labels. Authors and years are kept as
        covariates too.
        """
        return bool(self.sources) and (
            "study" in self.roles or isinstance(self.sources[0], Unnamed)
        )

    def is_labelled(self, reading: Reading) -> bool:
        """Return whether the caller has named the column of labels.

        If the sheet has no header "study", then ``study="study"`` only confirms the labels that are
        found, and names no column.
        """
        if reading.study == "study" and "study" not in map(name_key, self.names):
            return "study" in self.wanted.chosen
        return reading.study is not None or "study" in self.wanted.chosen

    def keeping(self, sorted_rows: Sorted) -> "Grid":
        """Return the grid with the kept rows as its body, and the others recorded as left out."""
        stage = self.account.stage
        rows = (LeftOut(stage, Place(self.part, n), why) for n, why in sorted_rows.left_out.items())
        return replace(self, body=sorted_rows.kept, account=self.account.leaving_out(rows))


def _with_sizes(grid: Grid, reading: Reading) -> Wanted:
    """Return the wanted columns, adding any group sizes that only the rates can identify."""
    wanted, top = grid.wanted, grid.content.rows[:MAX_TITLE_ROWS]
    if reading.outcomes or any(wanted.score(cells) == 1 for _, cells in top):
        return wanted
    if not (sizes := sizes_for_rates(grid.content)):
        return wanted
    choices = " and ".join(f"{name!r} as {role}" for role, name in sizes.items())
    finding = f"Only they make whole counts of the rates, so {choices} were taken. "
    remedy = Remedy("To name others, use ", Option("columns", sizes), ".")
    warn(Message(f"No header gives the groups' sizes. {finding}", remedy), AlteredDataWarning)
    return Wanted((), sizes | wanted.chosen)


def find_header(grid: Grid, reading: Reading) -> Grid:
    """Find the header, the columns' names and roles, and the columns that hold counts."""
    wanted = _with_sizes(grid, reading)
    header = wanted.locate(grid.content.rows)
    names = column_names(grid.content, header)
    sets = wanted.sets(names)
    roles = wanted.roles([n for n in names if not sets or role_of(n) not in CELLS + TOTALS])
    keys = [i for _, at in sets for i in at]
    outcomes = [n if n in names else str(area_columns(names).areas[0]) for n in wanted.outcomes]
    keys = keys or [names.index(name) for name in outcomes or wanted.counted(roles)]
    grid = grid.keeping(Sorted([], grid.content.left_out))
    return replace(grid, wanted=wanted, header=header, names=names, keys=keys, roles=roles)


def drop_remarks(grid: Grid, reading: Reading) -> Grid:
    """Leave out footnotes, headings and repeats of the header.

    If the header is repeated under a second title, a column is added with each row's title.
    """
    sorted_rows = body_rows(grid.content, grid.header, grid.keys, len(grid.names))
    grid = grid.keeping(sorted_rows)
    first = title_of(grid.content.rows[grid.header - 1][1]) if grid.header else "First table"
    titles = {
        n: t for n, t in sorted_rows.titles.items() if not re.search(r"(?i)\bcont(inued|d|\.)", t)
    }
    if not set(titles.values()) - {first} or TITLE in grid.names:
        return grid
    body = []
    for number, cells in grid.body:
        above = [first, *(title for n, title in titles.items() if n < number)]
        body.append((number, [*cells, above[-1]]))
    return replace(grid, body=body, names=[*grid.names, TITLE])


def drop_totals(grid: Grid, reading: Reading) -> Grid:
    """Leave out the rows of totals, and raise a DataError if no study remains."""
    roles = [role for role in ("study", "author", "label") if role in grid.roles]
    labelling = [grid.names.index(grid.roles[role]) for role in roles]
    grid = grid.keeping(without_totals(grid.body, labelling, grid.keys, not reading.outcomes))
    if not grid.body:
        raise DataError("The file has a header but no studies below it.")
    return grid


def drop_copied_counts(grid: Grid, reading: Reading) -> Grid:
    """Drop a second set of the very same counts, which is a working copy and not another test."""
    sets, copies = grid.wanted.sets(grid.names), list[int]()
    for k, (_, columns) in enumerate(sets):
        for _, earlier in sets[:k]:
            if not set(columns) <= set(copies) and are_copies(grid.body, earlier, columns):
                first, second = (listing(grid.names[i] for i in at) for at in (earlier, columns))
                text = (
                    f"The two sets of counts {first} and {second} are equal, so were read as one."
                )
                warn(text, AlteredDataWarning)
                copies += columns
    if not copies:
        return grid
    account, kept = grid.account, [i for i in range(len(grid.names)) if i not in copies]
    for i in copies:
        account = account.using(grid.names[i], CHECKED, "it is a copy of the counts")
    names = [grid.names[i] for i in kept]
    return replace(
        grid,
        names=names,
        body=[(number, [cells[i] for i in kept]) for number, cells in grid.body],
        keys=[kept.index(i) for i in grid.keys if i in kept],
        roles=grid.wanted.roles(names)
        if len(sets) - len(copies) // len(CELLS) == 1
        else grid.roles,
        account=account,
        headers={grid.names[i]: grid.names[i] for i in copies},
    )


def stack_side_by_side(grid: Grid, reading: Reading) -> Grid:
    """Give a row to each test, if several tests' counts stand side by side."""
    names, body, sets = grid.names, grid.body, grid.wanted.sets(grid.names)
    if len(sets) == 1:
        names = [CELLS[grid.keys.index(i)] if i in grid.keys else n for i, n in enumerate(names)]
    elif sets:
        above = grid.content.rows[grid.header - 1][1] if grid.header else []
        names, body = stack_tests(names, body, sets, above)
    if len(body) > MAX_ROWS:
        raise too_large(f"{MAX_ROWS:,} rows")
    roles = grid.wanted.roles(names) if sets else grid.roles
    account, headers = grid.account, {name: name for name in grid.columns}
    for _, at in sets:
        for cell, i in zip(CELLS, at, strict=True):
            account = account.using(grid.names[i], cell, "by its header")
    for name in [name for name in headers if name not in names]:  # one test's, as "cutoff1" is
        headers[name] = max(
            (stacked for stacked in names if stacked in name), key=len, default="test"
        )
    headers |= grid.headers
    return replace(grid, names=names, body=body, roles=roles, account=account, headers=headers)


def read_labels(grid: Grid, reading: Reading) -> Grid:
    """Find each row's label. Without a column of labels, the rows are numbered."""
    columns, is_chosen = grid.columns, grid.is_labelled(reading)
    sources = label_columns(columns, grid.roles)
    if not is_chosen and (named := named_labels(columns, grid.roles, sources)):
        warn(named.statement, AlteredDataWarning)
        account = grid.account.using(sources[0], "study", "it says which rows are one study")
        roles = {role: name for role, name in grid.roles.items() if role != "study"}
        return replace(
            grid, sources=named.columns, read_labels=named.labels, roles=roles, account=account
        )
    if sources:
        labels = joined_labels([columns[name] for name in sources], grid.numbers)
    else:
        # Rows of different sheets that have the same number are not the same study.
        order = {number: i + 1 for i, number in enumerate(dict.fromkeys(grid.numbers))}
        labels = [f"{grid.part} {order[n]}" if grid.part else order[n] for n in grid.numbers]
    return replace(grid, sources=sources, read_labels=labels)


def report_layout(grid: Grid, reading: Reading) -> Grid:
    """Warn of the sheet's remarks, merged cells, hidden rows and tests that stood side by side."""
    content, labelled = grid.content, list(zip(grid.numbers, grid.read_labels, strict=True))
    for remark in content.remarks:
        warn(remark, AlteredDataWarning)
    for rows, message in (
        (content.merged, "Merged cells were repeated in each row that they span, for {}."),
        (content.hidden, "Rows that are hidden in the workbook were read too: {}."),
        (
            {number for number, count in Counter(grid.numbers).items() if count > 1},
            "Tests that stand side by side were given a row each, and the column 'test', for {}.",
        ),
    ):
        if affected := [label for number, label in labelled if number in rows]:
            warn(message.format(listing(dict.fromkeys(affected))), AlteredDataWarning)
    return grid


def read_cells(grid: Grid, reading: Reading) -> Grid:
    """Build the frame: the labels, the four counts, and then every other column in its own type."""
    columns, labels, account = grid.columns, grid.read_labels, grid.account
    headers = dict(grid.headers)
    if grid.has_own_labels:
        del columns[grid.sources[0]]
    reader = CellReader(list(columns.values()), grid.content.delimiter, reading.decimal)
    result: dict[str, Sequence[Cell] | Array | pd.Series] = {"study": labels}
    if not grid.sources:  # until it is read, the user knows a row only by its number
        labels = [f"row {number}" for number in grid.numbers]
    if not reading.outcomes:
        counted = grid.wanted.counted(grid.roles)
        result |= take_counts(columns, grid.roles, counted, reader, labels, reading.round_counts)
        for role, name in grid.roles.items():
            if name in counted or (role == PREVALENCE and grid.wanted.needs_prevalence(grid.roles)):
                account = account.using(name, role, "the counts were read or worked out from it")
            elif role in TOTALS + RATES:
                account = account.using(name, CHECKED, "against the counts")
    for name, cells in columns.items():
        target = "design" if grid.wanted.chosen.get("design") == name else str(name)
        while target in result:
            target += "_"
        column = reader.covariate(cells, labels, name)
        if name in grid.content.categories and any(isinstance(value, str) for value in column):
            order = [as_text(level).strip() for level in grid.content.categories[name]]
            column = column.astype(pd.CategoricalDtype(list(dict.fromkeys(order))))
        result[target] = column
        if name in headers:
            headers[name] = target
    places = [Place(grid.part, number) for number in grid.numbers]
    return replace(
        grid, frame=pd.DataFrame(result), places=places, account=account, headers=headers
    )


def replace_row_numbers(grid: Grid, reading: Reading) -> Grid:
    """Replace labels that only number the rows, if another column names the studies."""
    if grid.is_labelled(reading):
        return grid
    frame, relabelling = grid.frame.copy(), None
    labels: Sequence[Cell] = grid.read_labels if grid.sources else grid.numbers
    if set(CELLS) <= set(frame.columns):
        cells = frame[list(CELLS)].to_numpy(float)
        relabelling = repeating_labels(frame.drop(columns="study"), labels, cells)
    if relabelling is None and not grid.sources:
        message = Message(
            "No column of study labels was recognised, so row numbers stand in, and each row "
            "counts as a study of its own. ",
            Remedy("Name one with ", Option("columns", {"study": ANY_HEADER}), "."),
        )
        warn(message, AlteredDataWarning)
    if relabelling is None:
        return grid
    numbered = str(grid.sources[0]) if grid.sources else None
    if numbered is not None and grid.has_own_labels:
        while numbered in frame.columns:
            numbered += "_"
        frame[numbered] = pd.Series(list(labels), frame.index)
    frame["study"] = pd.Series(relabelling.labels, frame.index)
    warn(relabelling.statement(numbered), AlteredDataWarning)
    return replace(grid, frame=frame, sources=list(map(str, relabelling.columns)))


#: The stages that find the rows of studies. Any corrections to cells are applied after these.
TO_ROWS = (find_header, drop_remarks, drop_totals, drop_copied_counts, stack_side_by_side)
#: The stages that interpret the cells of those rows.
TO_FRAME = (read_labels, report_layout, read_cells, replace_row_numbers)


def find_rows(content: Sheet, reading: Reading, part: str) -> Grid:
    """Return the grid of the sheet ``content``, with its header and its rows of studies found.

    ``part`` is the sheet's name if several are read, and otherwise "".
    """
    blank = Grid(pd.DataFrame(), [], content=content, part=part, wanted=reading.wanted())
    return through(TO_ROWS, blank, reading)


def written_rows(grid: Grid, reading: Reading) -> list[WrittenRow]:
    """Return each row of the grid with its label, and its cells as uninterpreted text."""
    with quietly():
        labelled = read_labels(grid, reading)
    labels, columns = labelled.read_labels, grid.columns
    return [
        WrittenRow(
            Place(grid.part, number),
            as_text(labels[i]),
            {
                str(name): "" if cells[i] is None else as_text(cells[i])
                for name, cells in columns.items()
            },
            tuple(map(str, labelled.sources)),
            tuple(map(str, grid.wanted.counted(grid.roles))),
            grid.content.names,
        )
        for i, number in enumerate(grid.numbers)
    ]


def with_cell(grid: Grid, position: int, column: str, value: Cell) -> Grid:
    """Return the grid with ``value`` in ``column`` of the body's row at ``position``."""
    body, (number, cells) = list(grid.body), grid.body[position]
    named = zip(grid.names, cells, strict=True)
    body[position] = number, [value if name == column else cell for name, cell in named]
    return replace(grid, body=body)


def with_blanks(grid: Grid, rows: Collection[int], is_kept: Callable[[str, Cell], bool]) -> Grid:
    """Return the grid with blank cells in the body's ``rows``, which are positions.

    Labels are kept, and so is any cell for which ``is_kept(header, cell)`` is true.
    """
    with quietly():
        labels = label_columns(grid.columns, grid.roles)
    body = list(grid.body)
    for position in rows:
        number, cells = body[position]
        named = zip(grid.names, cells, strict=True)
        body[position] = (
            number,
            [c if name in labels or is_kept(name, c) else None for name, c in named],
        )
    return replace(grid, body=body)


def read_rows(grid: Grid, reading: Reading) -> WorkingTable:
    """Interpret the cells of a grid from ``find_rows``, and return its table."""
    grid = through(TO_FRAME, grid, reading)
    counted = grid.wanted.counted(grid.roles)
    cells = [grid.roles.get(cell) for cell in CELLS]
    worked_from = " and ".join(name for name in counted if name not in cells)
    grid.frame.attrs[HEADERS] = {cell: str(grid.roles.get(cell, worked_from)) for cell in CELLS}
    grid.frame.attrs[HEADERS]["study"] = " and ".join(grid.sources)
    account = grid.account
    for name in grid.sources:
        account = account.using(name, "study", "its values name the studies")
    return WorkingTable(grid.frame, grid.places, account, is_read=True, headers=grid.headers)
