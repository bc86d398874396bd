"""What the controls need to know of the table."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..cells.checks import is_blank
from ..cells.headers import CELLS, role_of
from ..cells.numbers import as_text
from ..extraction.check import TableCheck
from ..extraction.table import HEADERS
from . import roles
from .choices import Choices
from .preview import Grid


class Column(NamedTuple):
    """``options`` are the roles that it may be given: none, if it is made from other columns."""

    header: str
    role: str
    options: Sequence[str]


class Overview(NamedTuple):
    """As much as could be read."""

    sheets: Sequence[str] = ()
    judgement_sheets: Sequence[str] = ()
    columns: Sequence[Column] = ()
    tests: Sequence[str] = ()
    studies: Sequence[str] = ()
    characteristics: Sequence[str] = ()
    is_judged: bool = False
    most_studied: str = ""

    def having(self, *wanted: str) -> list[str]:
        return [column.header for column in self.columns if column.role in wanted]


def _options(choices: Choices, is_in_file: bool) -> list[str]:
    return [
        roles.OTHER,
        *(roles.OF_READING if is_in_file else ()),
        *roles.OF_REVIEW,
        *(roles.OF_QUADAS if choices.judgements is None else ()),
    ]


def unread_columns(grid: Grid, choices: Choices) -> list[Column]:
    """The roles are those that were chosen, or else those that the headers suggest."""
    chosen, columns = roles.one_each(choices, roles.OF_READING, grid.header), []
    for header in grid.header:
        role = choices.get("role", header) or role_of(header) or roles.OTHER
        if role not in _options(choices, True) or chosen.get(role, header) != header:
            role = roles.OTHER
        columns.append(Column(header, role, _options(choices, True)))
    return columns


def _role(name: str, choices: Choices, check: TableCheck | None) -> str:
    if check is None:
        chosen = choices.get("role", name)
        return chosen if chosen in _options(choices, False) else roles.OTHER
    if choices.get("role", name) == roles.SUBGROUP:
        return roles.SUBGROUP
    if name in (check.roles.get(roles.UNUSABLE) or "").split(" and "):
        return roles.UNUSABLE
    taken = [role for role in _options(choices, False) if check.roles.get(role) == name]
    return taken[0] if taken else roles.OTHER


def read_columns(
    data: pd.DataFrame, in_file: Sequence[str], choices: Choices, check: TableCheck | None
) -> list[Column]:
    columns = []
    for name in map(str, data.columns):
        if name in ("study", *CELLS):
            header = data.attrs[HEADERS][name]
            is_own = header in in_file and header not in data.columns.drop(["study", *CELLS])
            is_own &= name == "study" or list(data.attrs[HEADERS].values()).count(header) == 1
            options = _options(choices, True)[1:] if is_own else []
            columns.append(Column(header or "Row number", name, options))
        else:
            role, options = _role(name, choices, check), _options(choices, name in in_file)
            columns.append(Column(name, role, options))
    return columns


def as_grid(data: pd.DataFrame) -> Grid:
    rows = data.astype(object).to_numpy().tolist()
    cells = [["" if is_blank(cell) else as_text(cell) for cell in row] for row in rows]
    return Grid(list(map(str, data.columns)), cells)
