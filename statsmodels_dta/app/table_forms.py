"""Build the controls of the step at which the table is confirmed.

A ``ReviewState`` has the user's ``choices``, which hold the project's keywords, and an overview of
the ``table``. A column's *role* is what it is taken to hold. A *condition* is one filter in the
keyword "where", such as "year>=2010". A *draft* is a setting that holds an unfinished entry. A
control's ``change`` takes the choices and the new value, and returns new choices.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..cells.columns import name_key
from ..cells.headers import CELLS
from ..cells.numbers import is_number
from ..errors import DataError
from ..extraction.corrections import correction_at, rows_of
from ..extraction.selection import Condition
from ..extraction.table import WrittenRow
from ..flags import one_or_list
from . import roles
from .choices import DRAFT, Choices, Key
from .controls import Control, Group, as_options, button, choice_menu, choice_text, menu, text, tick
from .overview import FILTERED, Column, ReviewState
from .percentages import number_of

_ENCODINGS = {
    "": "Detect",
    "utf-8": "UTF-8",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "gb18030": "Chinese, simplified",
    "big5": "Chinese, traditional",
    "cp932": "Japanese",
    "cp949": "Korean",
    "mac_roman": "Older Mac",
}
_SEPARATORS = {"": "Detect", ",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Space"}
_MARKS = {"": "Detect", ".": "Point", ",": "Comma"}
#: A filter has a checkbox for each value only if there are at most this many: the first limit is
#: for a column of numbers, which also gets a range, and the second for any other column.
_MOST_NUMBERS, _MOST_VALUES = 12, 500
#: The drafts that hold a correction's new value and its reason, until it is made.
_NEW, _REASON = f"{DRAFT}new value", f"{DRAFT}reason"


def role_menu(column: Column) -> Control:
    """Return the menu that gives ``column`` its role."""

    def change(choices: Choices, role: str) -> Choices:
        return roles.with_role(choices, column.header, role, column.role)

    options = {role: roles.NAMES[role] for role in column.options}
    label = f"Role of {column.header}"
    return Control("menu", label, Key("role", column.header), options, column.role, change=change)


def _count_menu(state: ReviewState, cell: str) -> Control:
    """Return the menu that chooses the column for one ``cell`` of the counts, such as "tp"."""

    def change(choices: Choices, header: str) -> Choices:
        if not header:
            return roles.without_reading(choices, cell)
        return roles.with_role(choices, header, cell, roles.OTHER)

    columns = state.table.unread
    options = {"": "Choose a column"} | as_options([column.header for column in columns])
    present = next((column.header for column in columns if column.role == cell), "")
    label = f"Column of {roles.NAMES[cell].lower()}"
    return Control("menu", label, Key("count", cell), options, present, change=change)


def counts(state: ReviewState) -> Group:
    """Return the menus for the four columns of counts.

    The group is empty unless those columns were not found, or the user has chosen one of them.
    """
    is_chosen = any(cell in roles.of_reading(state.choices) for cell in CELLS)
    is_wanted = state.table.unread and (is_chosen or not state.table.has_counts)
    menus = [_count_menu(state, cell) for cell in CELLS] if is_wanted else []
    return Group("Which columns hold the counts?", menus)


def _conditions(choices: Choices, column: str, columns: list[str]) -> dict[str, Condition]:
    """Return the conditions on ``column``, by their text. ``columns`` names all the columns."""
    conditions = {}
    for written in choices.texts("where"):
        try:
            condition = Condition.of(written, columns)
        except DataError:  # the table's own error names it
            continue
        if name_key(condition.column) == name_key(column):
            conditions[written] = condition
    return conditions


def _filters(state: ReviewState) -> Group:
    """Return the controls that filter the rows by one column, which the first control chooses.

    A column of numbers gets fields for a range. Unless there are too many values, each gets a
    checkbox, and unticking one adds a "!=" condition.
    """
    columns, values = list(state.table.filterable), state.table.values
    headers = {"": "Choose one"} | dict(state.table.filterable)
    controls = [menu("Filter by", FILTERED, headers)]
    column = controls[0].value(state.choices)

    def having(choices: Choices, *signs: str) -> dict[str, Condition]:
        """Return the conditions on the column that have one of these ``signs``, by their text."""
        conditions = _conditions(choices, column, columns).items()
        return {written: condition for written, condition in conditions if condition.sign in signs}

    def replacing(choices: Choices, old: dict[str, Condition], new: list[str]) -> Choices:
        """Return the choices with the conditions ``old`` removed, and those in ``new`` added."""
        others = [written for written in choices.texts("where") if written not in old]
        return choices.setting("where", [*others, *new])

    def left_out(choices: Choices) -> set[str]:
        """Return the column's values that its "=" and "!=" conditions leave out."""
        excluded: set[str] = set()
        for condition in having(choices, "=", "!=").values():
            with suppress(DataError):
                met = condition.met_by(values)
                excluded |= {value for value, is_met in zip(values, met, strict=True) if not is_met}
        return excluded

    def keep(choices: Choices, is_kept: bool, value: str) -> Choices:
        """Return the choices with the rows that have ``value`` kept or left out."""
        out = left_out(choices) - {value} if is_kept else left_out(choices) | {value}
        new = [f"{column}!={other}" for other in values if other in out]
        return replacing(choices, having(choices, "=", "!="), new)

    def limit(choices: Choices, typed: str, sign: str) -> Choices:
        """Return the choices with one end of the range set to ``typed``, or removed if blank."""
        new = [f"{column}{sign}{number_of(typed):.15g}"] if typed else []
        return replacing(choices, having(choices, sign), new)

    if not column or state.table.filtered != column:
        return Group("Filter the rows", controls)
    is_numeric = all(is_number(value) for value in values if value)
    for label, sign in (("From", ">="), ("To", "<=")) if is_numeric else ():
        usual = next((bound.wanted for bound in having(state.choices, sign).values()), "")
        change = partial(limit, sign=sign)
        controls.append(Control("number", label, Key(sign, column), usual=usual, change=change))
    if len(values) <= (_MOST_NUMBERS if is_numeric else _MOST_VALUES):
        out = left_out(state.choices)
        controls += [
            tick(
                cell or "(blank)",
                Key(f"keep {column}", cell),
                cell not in out,
                partial(keep, value=cell),
            )
            for cell in values
        ]
    return Group(
        "Filter the rows", controls, "Rows that are not ticked are left out of everything."
    )


def _row_words(row: WrittenRow) -> str:
    """Return a row's name in a menu: its study, any sheet or file, and its number."""
    return f"{row.study}, {f'{row.place.part} ' if row.place.part else ''}row {row.place.row}"


def _corrections(state: ReviewState) -> Group:
    """Return the controls that correct one cell of the table, with a reason.

    The menus start at the row and column that the latest error names, if it names any. The searches
    for "tudy" and "olumn" match those words with or without a capital.
    """
    rows, choices = state.table.written, state.choices
    if not rows:
        return Group("", [])
    row_menu = menu("Row", f"{DRAFT}row", {str(i): _row_words(row) for i, row in enumerate(rows)})
    named = (str(i) for i, row in enumerate(rows) if f"tudy {row.study!r}" in state.error)
    row_menu = replace(row_menu, usual=next(named, "0"))
    position = int(row_menu.value(choices))
    cells = {
        name: f"{name}: {cell[:40] or '(blank)'}" for name, cell in rows[position].cells.items()
    }
    cell_menu = menu("Cell", f"{DRAFT}cell", cells)
    named = (name for name in cells if f"olumn {name!r}" in state.error)
    cell_menu = replace(cell_menu, usual=next(named, cell_menu.usual))

    def correct(choices: Choices) -> Choices:
        """Return the choices with the drafted correction, in place of any of the same cell."""
        if not choices.get(_REASON):
            raise DataError("Give a reason for the correction. The supplement lists it.")
        at, column = int(row_menu.value(choices)), cell_menu.value(choices)
        if column not in rows[at].cells:
            raise DataError("Choose the cell to correct.")
        correction = correction_at(rows, at, column, choices.get(_NEW), choices.get(_REASON))
        others = [
            earlier
            for earlier in choices.records("corrections")
            if earlier["column"] != column
            or rows_of(rows, earlier["study"], earlier.get("where", {})) != [at]
        ]
        record = {name: value for name, value in correction._asdict().items() if value != {}}
        choices = choices.setting("corrections", [*others, record])
        return choices.changed(Key(_NEW), "").changed(Key(_REASON), "")

    typed = [text("New value", _NEW), text("Reason", _REASON), button("Correct it", correct)]
    hint = "Your file is not changed. The supplement lists each correction."
    return Group("Correct a cell", [row_menu, cell_menu, *typed], hint)


def _with_sheet(choices: Choices, is_read: bool, name: str) -> Choices:
    """Return the choices with the sheet ``name`` among those that are read, or not.

    The table's fingerprint (``recipe.seen``) is taken first, so that each correction stays with the
    sheet for which it was made.
    """
    if choices.recipe.seen is None:
        choices = replace(choices, recipe=choices.recipe.accepted())
    choices = choices.listing("sheet", "all", False).listing("sheet", name, is_read)
    if not choices.recipe.written():  # keep the fingerprint until some rows are read again
        return choices
    return replace(choices, recipe=replace(choices.recipe.accepted(), seen=None))


def _with_part(choices: Choices, header: str, parts: list[str], position: int) -> Choices:
    """Return the choices with ``header`` at ``position`` among the columns that name the tests.

    ``parts`` has those columns as they are now. A blank header removes the column at that position.
    """
    parts = [*parts[:position], *filter(None, [header]), *parts[position + 1 :]]
    return choices.setting(roles.TEST, one_or_list(parts))


def _meaning(state: ReviewState) -> Group:
    """Return the controls for what the cells count, and for further columns that name the tests."""
    controls = [choice_text("The cells count", "unit_of_analysis", state.choices)]
    parts = state.table.having(roles.TEST)
    if len(state.choices.texts(roles.TEST)) > 1:
        parts = state.choices.texts(roles.TEST)
    for position, header in enumerate([*parts[1:], ""] if parts else [], 1):
        options = {"": "No other column"} | as_options(
            [*filter(None, [header]), *state.table.having(roles.OTHER)]
        )
        change = partial(_with_part, parts=parts, position=position)
        label = "Name the tests also by" if position == 1 else f"And by (column {position + 1})"
        controls.append(
            Control("menu", label, Key("part", str(position)), options, header, change=change)
        )
    hint = "Leave the first box blank for people, or write a plural such as “lesions”."
    return Group("What the rows are", controls if state.table.tests else [], hint)


def reading(state: ReviewState) -> list[Group]:
    """Return the form of the step "Confirm": sheets, filters, corrections and the file's format."""
    table, choices = state.table, state.choices
    sheets = [
        tick(
            name,
            Key("sheet", name),
            name in choices.listed("sheet"),
            partial(_with_sheet, name=name),
        )
        for name in table.sheets
    ]
    hint = "Tick several to read each as one test. With none, the one with counts is read."
    rounding = tick(
        "Round counts",
        Key("round_counts"),
        bool(choices.keyword("round_counts")),
        lambda current, is_on: current.setting("round_counts", is_on),
    )
    controls = [
        choice_menu("Encoding", "encoding", _ENCODINGS, choices),
        choice_menu("Separator", "delimiter", _SEPARATORS, choices),
        choice_menu("Decimal mark", "decimal", _MARKS, choices),
        rounding,
    ]
    if len(table.judgement_sheets) > 1:
        options = {"": "Detect"} | as_options(table.judgement_sheets)
        controls.append(choice_menu("Sheet of judgements", "quadas_sheet", options, choices))
    return [
        Group("Sheets", sheets if len(sheets) > 1 else [], hint),
        _filters(state) if table.filterable else Group("", []),
        _corrections(state),
        _meaning(state),
        Group("Reading the file", controls),
    ]
