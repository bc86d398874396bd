"""The controls of the step at which the table is confirmed."""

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
from .overview import FILTERED, Column, Known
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
#: The most values of a column that get a box each: of numbers, and of any kind.
_MOST_NUMBERS, _MOST_VALUES = 12, 500
_NEW, _REASON = f"{DRAFT}new value", f"{DRAFT}reason"


def role_menu(column: Column) -> Control:
    def change(choices: Choices, role: str) -> Choices:
        return roles.with_role(choices, column.header, role, column.role)

    options = {role: roles.NAMES[role] for role in column.options}
    label = f"Role of {column.header}"
    return Control("menu", label, Key("role", column.header), options, column.role, change=change)


def _count_menu(known: Known, cell: str) -> Control:
    def change(choices: Choices, header: str) -> Choices:
        if not header:
            return roles.without_reading(choices, cell)
        return roles.with_role(choices, header, cell, roles.OTHER)

    columns = known.table.unread
    options = {"": "Choose a column"} | as_options([column.header for column in columns])
    found = next((column.header for column in columns if column.role == cell), "")
    label = f"Column of {roles.NAMES[cell].lower()}"
    return Control("menu", label, Key("count", cell), options, found, change=change)


def counts(known: Known) -> Group:
    """They are asked for while they are not found, and stay if they were chosen here."""
    is_chosen = any(cell in roles.of_reading(known.choices) for cell in CELLS)
    is_wanted = known.table.unread and (is_chosen or not known.table.has_counts)
    menus = [_count_menu(known, cell) for cell in CELLS] if is_wanted else []
    return Group("Which columns hold the counts?", menus)


def _conditions(choices: Choices, column: str, columns: list[str]) -> dict[str, Condition]:
    """Those on one column, by their text."""
    found = {}
    for own in choices.texts("where"):
        try:
            condition = Condition.of(own, columns)
        except DataError:  # the table's own error names it
            continue
        if name_key(condition.column) == name_key(column):
            found[own] = condition
    return found


def _filters(known: Known) -> Group:
    columns, values = list(known.table.filterable), known.table.values
    headers = {"": "Choose one"} | dict(known.table.filterable)
    controls = [menu("Filter by", FILTERED, headers)]
    column = controls[0].value(known.choices)

    def having(choices: Choices, *signs: str) -> dict[str, Condition]:
        conditions = _conditions(choices, column, columns).items()
        return {own: condition for own, condition in conditions if condition.sign in signs}

    def replacing(choices: Choices, old: dict[str, Condition], new: list[str]) -> Choices:
        others = [own for own in choices.texts("where") if own not in old]
        return choices.setting("where", [*others, *new])

    def left_out(choices: Choices) -> set[str]:
        found: set[str] = set()
        for condition in having(choices, "=", "!=").values():
            with suppress(DataError):
                met = condition.met_by(values)
                found |= {value for value, is_met in zip(values, met, strict=True) if not is_met}
        return found

    def keep(choices: Choices, is_kept: bool, value: str) -> Choices:
        out = left_out(choices) - {value} if is_kept else left_out(choices) | {value}
        new = [f"{column}!={own}" for own in values if own in out]
        return replacing(choices, having(choices, "=", "!="), new)

    def limit(choices: Choices, typed: str, sign: str) -> Choices:
        new = [f"{column}{sign}{number_of(typed):.15g}"] if typed else []
        return replacing(choices, having(choices, sign), new)

    if not column or known.table.filtered != column:
        return Group("Filter the rows", controls)
    is_numeric = all(is_number(value) for value in values if value)
    for label, sign in (("From", ">="), ("To", "<=")) if is_numeric else ():
        usual = next((own.wanted for own in having(known.choices, sign).values()), "")
        change = partial(limit, sign=sign)
        controls.append(Control("number", label, Key(sign, column), usual=usual, change=change))
    if len(values) <= (_MOST_NUMBERS if is_numeric else _MOST_VALUES):
        out = left_out(known.choices)
        controls += [
            tick(
                own or "(blank)",
                Key(f"keep {column}", own),
                own not in out,
                partial(keep, value=own),
            )
            for own in values
        ]
    return Group(
        "Filter the rows", controls, "Rows that are not ticked are left out of everything."
    )


def _row_words(row: WrittenRow) -> str:
    return f"{row.study}, {f'{row.place.part} ' if row.place.part else ''}row {row.place.row}"


def _corrections(known: Known) -> Group:
    rows, choices = known.table.written, known.choices
    if not rows:
        return Group("", [])
    row_menu = menu("Row", f"{DRAFT}row", {str(i): _row_words(row) for i, row in enumerate(rows)})
    named = (str(i) for i, row in enumerate(rows) if f"tudy {row.study!r}" in known.error)
    row_menu = replace(row_menu, usual=next(named, "0"))
    position = int(row_menu.value(choices))
    cells = {
        name: f"{name}: {cell[:40] or '(blank)'}" for name, cell in rows[position].cells.items()
    }
    cell_menu = menu("Cell", f"{DRAFT}cell", cells)
    named = (name for name in cells if f"olumn {name!r}" in known.error)
    cell_menu = replace(cell_menu, usual=next(named, cell_menu.usual))

    def correct(choices: Choices) -> Choices:
        if not choices.get(_REASON):
            raise DataError("Give a reason for the correction. The supplement lists it.")
        at, column = int(row_menu.value(choices)), cell_menu.value(choices)
        if column not in rows[at].cells:
            raise DataError("Choose the cell to correct.")
        made = correction_at(rows, at, column, choices.get(_NEW), choices.get(_REASON))
        others = [
            own
            for own in choices.records("corrections")
            if own["column"] != column or rows_of(rows, own["study"], own.get("where", {})) != [at]
        ]
        record = {name: value for name, value in made._asdict().items() if value != {}}
        choices = choices.setting("corrections", [*others, record])
        return choices.changed(Key(_NEW), "").changed(Key(_REASON), "")

    typed = [text("New value", _NEW), text("Reason", _REASON), button("Correct it", correct)]
    hint = "Your file is not changed. The supplement lists each correction."
    return Group("Correct a cell", [row_menu, cell_menu, *typed], hint)


def _with_sheet(choices: Choices, is_read: bool, name: str) -> Choices:
    """Each correction stays with the sheet for which it was made."""
    if choices.recipe.seen is None:
        choices = replace(choices, recipe=choices.recipe.accepted())
    choices = choices.listing("sheet", "all", False).listing("sheet", name, is_read)
    if not choices.recipe.written():  # the record of the rows is kept until some are read again
        return choices
    return replace(choices, recipe=replace(choices.recipe.accepted(), seen=None))


def _with_part(choices: Choices, header: str, parts: list[str], position: int) -> Choices:
    """Change one of the columns that name the tests together. A blank header takes it out."""
    parts = [*parts[:position], *filter(None, [header]), *parts[position + 1 :]]
    return choices.setting(roles.TEST, one_or_list(parts))


def _meaning(known: Known) -> Group:
    """Ask what the cells count, and whether further columns are parts of the tests' names."""
    controls = [choice_text("The cells count", "unit_of_analysis", known.choices)]
    parts = known.table.having(roles.TEST)
    if len(known.choices.texts(roles.TEST)) > 1:
        parts = known.choices.texts(roles.TEST)
    for position, header in enumerate([*parts[1:], ""] if parts else [], 1):
        options = {"": "No other column"} | as_options(
            [*filter(None, [header]), *known.table.having(roles.OTHER)]
        )
        change = partial(_with_part, parts=parts, position=position)
        label = "Name the tests also by" if position == 1 else f"And by (column {position + 1})"
        controls.append(
            Control("menu", label, Key("part", str(position)), options, header, change=change)
        )
    hint = "Leave the first box blank for people, or write a plural such as “lesions”."
    return Group("What the rows are", controls if known.table.tests else [], hint)


def reading(known: Known) -> list[Group]:
    table, choices = known.table, known.choices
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
        lambda own, is_on: own.setting("round_counts", is_on),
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
        _filters(known) if table.filterable else Group("", []),
        _corrections(known),
        _meaning(known),
        Group("Reading the file", controls),
    ]
