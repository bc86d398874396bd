"""The stages that turn one sheet's grid into a table of studies."""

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
from ..table import CHECKED, LeftOut, Place, Table, WrittenRow, through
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
    """The keywords of ``read_studies``.

    With ``outcomes``, the table has those columns in place of counts. ``study`` is the column of
    labels that the caller will name later.
    """

    sheet: Sheets = None
    columns: Mapping[str, str] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    round_counts: bool = False
    designs: Mapping[Hashable, str] | None = None
    outcomes: Sequence[str] = ()
    study: str | None = None

    def wanted(self) -> Wanted:
        return Wanted(self.outcomes, self.columns or {})


@dataclass(frozen=True, kw_only=True)
class Grid(Table):
    """A table that has no frame yet.

    Attributes
    ----------
    header, names
        The header's position among the sheet's rows, and the columns' names.
    keys
        The positions of the columns that hold counts.
    body
        The rows of studies.
    sources, read_labels
        The columns that the labels are from, and the labels as those give them.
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
        return [number for number, _ in self.body]

    @property
    def columns(self) -> dict[str, Sequence[Cell]]:
        """Those that have a header or a value."""
        columns = zip(*(cells for _, cells in self.body), strict=True)
        return {
            name: cells
            for name, cells in zip(self.names, columns, strict=True)
            if not isinstance(name, Unnamed) or any(cell is not None for cell in cells)
        }

    @property
    def has_own_labels(self) -> bool:
        """Whether a column holds nothing but the labels. Authors and years are covariates too."""
        return bool(self.sources) and (
            "study" in self.roles or isinstance(self.sources[0], Unnamed)
        )

    def is_labelled(self, reading: Reading) -> bool:
        """Whether the caller names the labels. With no such header, "study" confirms our own."""
        if reading.study == "study" and "study" not in map(name_key, self.names):
            return "study" in self.wanted.chosen
        return reading.study is not None or "study" in self.wanted.chosen

    def keeping(self, found: Sorted) -> "Grid":
        stage = self.account.stage
        rows = (LeftOut(stage, Place(self.part, n), why) for n, why in found.left_out.items())
        return replace(self, body=found.kept, account=self.account.leaving_out(rows))


def _with_sizes(grid: Grid, reading: Reading) -> Wanted:
    """If the headers do not give the counts, the rates may show which columns are their sizes."""
    wanted, top = grid.wanted, grid.content.rows[:MAX_TITLE_ROWS]
    if reading.outcomes or any(wanted.score(cells) == 1 for _, cells in top):
        return wanted
    if not (sizes := sizes_for_rates(grid.content)):
        return wanted
    told = " and ".join(f"{name!r} as {role}" for role, name in sizes.items())
    finding = f"Only they make whole counts of the rates, so {told} were taken. "
    remedy = Remedy("To name others, use ", Option("columns", sizes), ".")
    warn(Message(f"No header gives the groups' sizes. {finding}", remedy), AlteredDataWarning)
    return Wanted((), sizes | wanted.chosen)


def find_header(grid: Grid, reading: Reading) -> Grid:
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
    """If a second title has its own header, each row is given its title."""
    found = body_rows(grid.content, grid.header, grid.keys, len(grid.names))
    grid = grid.keeping(found)
    first = title_of(grid.content.rows[grid.header - 1][1]) if grid.header else "First table"
    titles = {n: t for n, t in found.titles.items() if not re.search(r"(?i)\bcont(inued|d|\.)", t)}
    if not set(titles.values()) - {first} or TITLE in grid.names:
        return grid
    body = [
        (number, [*cells, [first, *(t for n, t in titles.items() if n < number)][-1]])
        for number, cells in grid.body
    ]
    return replace(grid, body=body, names=[*grid.names, TITLE])


def drop_totals(grid: Grid, reading: Reading) -> Grid:
    roles = [role for role in ("study", "author", "label") if role in grid.roles]
    labelling = [grid.names.index(grid.roles[role]) for role in roles]
    grid = grid.keeping(without_totals(grid.body, labelling, grid.keys, not reading.outcomes))
    if not grid.body:
        raise DataError("The file has a header but no studies below it.")
    return grid


def drop_copied_counts(grid: Grid, reading: Reading) -> Grid:
    """A second set of the very same counts is a working copy, and not another test."""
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
        headers[name] = max((own for own in names if own in name), key=len, default="test")
    headers |= grid.headers
    return replace(grid, names=names, body=body, roles=roles, account=account, headers=headers)


def read_labels(grid: Grid, reading: Reading) -> Grid:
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
        if found := [label for number, label in labelled if number in rows]:
            warn(message.format(listing(dict.fromkeys(found))), AlteredDataWarning)
    return grid


def read_cells(grid: Grid, reading: Reading) -> Grid:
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
    """Labels that only number the rows give way to a column that names the studies."""
    if grid.is_labelled(reading):
        return grid
    frame, found = grid.frame.copy(), None
    labels: Sequence[Cell] = grid.read_labels if grid.sources else grid.numbers
    if set(CELLS) <= set(frame.columns):
        cells = frame[list(CELLS)].to_numpy(float)
        found = repeating_labels(frame.drop(columns="study"), labels, cells)
    if found is None and not grid.sources:
        message = Message(
            "No column of study labels was recognised, so row numbers stand in, and each row "
            "counts as a study of its own. ",
            Remedy("Name one with ", Option("columns", {"study": ANY_HEADER}), "."),
        )
        warn(message, AlteredDataWarning)
    if found is None:
        return grid
    numbered = str(grid.sources[0]) if grid.sources else None
    if numbered is not None and grid.has_own_labels:
        while numbered in frame.columns:
            numbered += "_"
        frame[numbered] = pd.Series(list(labels), frame.index)
    frame["study"] = pd.Series(found.labels, frame.index)
    warn(found.statement(numbered), AlteredDataWarning)
    return replace(grid, frame=frame, sources=list(map(str, found.columns)))


#: Cells are corrected between these two.
TO_ROWS = (find_header, drop_remarks, drop_totals, drop_copied_counts, stack_side_by_side)
TO_FRAME = (read_labels, report_layout, read_cells, replace_row_numbers)


def find_rows(content: Sheet, reading: Reading, part: str) -> Grid:
    blank = Grid(pd.DataFrame(), [], content=content, part=part, wanted=reading.wanted())
    return through(TO_ROWS, blank, reading)


def written_rows(grid: Grid, reading: Reading) -> list[WrittenRow]:
    with quietly():
        labelled = read_labels(grid, reading)
    labels, columns = labelled.read_labels, grid.columns
    return [
        WrittenRow(
            Place(grid.part, number),
            as_text(labels[i]),
            {str(name): "" if own[i] is None else as_text(own[i]) for name, own in columns.items()},
            tuple(map(str, labelled.sources)),
            tuple(map(str, grid.wanted.counted(grid.roles))),
            grid.content.names,
        )
        for i, number in enumerate(grid.numbers)
    ]


def with_cell(grid: Grid, position: int, column: str, value: Cell) -> Grid:
    body, (number, cells) = list(grid.body), grid.body[position]
    named = zip(grid.names, cells, strict=True)
    body[position] = number, [value if name == column else cell for name, cell in named]
    return replace(grid, body=body)


def with_blanks(grid: Grid, rows: Collection[int], is_kept: Callable[[str, Cell], bool]) -> Grid:
    """Blank the cells of some rows, but for their labels and any others that are to be kept."""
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


def read_rows(grid: Grid, reading: Reading) -> Table:
    grid = through(TO_FRAME, grid, reading)
    counted = grid.wanted.counted(grid.roles)
    cells = [grid.roles.get(cell) for cell in CELLS]
    worked_from = " and ".join(name for name in counted if name not in cells)
    grid.frame.attrs[HEADERS] = {cell: str(grid.roles.get(cell, worked_from)) for cell in CELLS}
    grid.frame.attrs[HEADERS]["study"] = " and ".join(grid.sources)
    account = grid.account
    for name in grid.sources:
        account = account.using(name, "study", "its values name the studies")
    return Table(grid.frame, grid.places, account, is_read=True, headers=grid.headers)
