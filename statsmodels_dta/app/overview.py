"""What the controls need to know of the table."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ..cells.checks import is_blank
from ..cells.columns import name_key
from ..cells.headers import CELLS, HEADERS, role_of
from ..cells.numbers import as_text, parse, says_unknown
from ..display import MEASURES, PrintedNames, capitalised
from ..extraction.check import TableCheck
from ..extraction.selection import unmet
from ..extraction.table import WorkingTable, WrittenRow
from ..manuscript.gaps import Gap
from . import roles
from .advice import in_words
from .choices import DRAFT, Choices
from .preview import Grid

#: A covariate with more values is not offered a printed name for each.
_MOST_LEVELS = 12
FILTERED = f"{DRAFT}filter"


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
    measures: Sequence[str] = MEASURES
    has_thresholds: bool = False
    #: Those of the subgroups, as in "sex: 1".
    levels: Sequence[str] = ()
    #: The file's own columns, and whether their headers give the counts.
    unread: Sequence[Column] = ()
    has_counts: bool = True
    written: Sequence[WrittenRow] = ()
    #: The headers by the names that conditions use, the one being filtered by, and its values.
    filterable: Mapping[str, str] = {}
    filtered: str = ""
    values: Sequence[str] = ()
    #: The tests of each question, from the most studied. It is empty if the review is not divided.
    questions: Mapping[str, Sequence[str]] = {}
    #: The thresholds of each test's findings, in the question on show.
    thresholds: Mapping[str, Sequence[float]] = {}

    #: The columns that name the tests and the questions, by which printed names may be given.
    test_column: str = ""
    question_column: str = ""
    #: The column of the studies' references, and the gaps of the manuscript once it is composed.
    citation: str = ""
    gaps: Sequence[Gap] = ()

    @property
    def has_pair(self) -> bool:
        return set(MEASURES) <= set(self.measures)

    @property
    def of_pair(self) -> list[str]:
        """Whichever of sensitivity and specificity the review has."""
        return [name for name in MEASURES if name in self.measures]

    def having(self, *wanted: str) -> list[str]:
        return [column.header for column in self.columns if column.role in wanted]


class Known(NamedTuple):
    """What a form is made from. ``prevalence`` is the studies' median, as a percentage."""

    choices: Choices
    table: Overview
    prevalence: str = ""
    error: str = ""

    @property
    def question(self) -> str:
        """The question on show. It is blank if the review is not divided."""
        chosen = self.choices.get("shown_question")
        return chosen if chosen in self.table.questions else next(iter(self.table.questions), "")

    @property
    def tests(self) -> Sequence[str]:
        """The tests of the question on show."""
        of_question = self.table.questions.get(self.question, self.table.tests)
        return [test for test in self.table.tests if test in of_question]

    @property
    def labels(self) -> PrintedNames:
        return PrintedNames(self.choices.table("labels"))

    def test_name(self, test: str) -> str:
        """Return the name that the manuscript prints for a test."""
        if len(self.table.tests) == 1 and (given := self.choices.keyword("index_test")):
            return str(given)
        return self.labels.level(self.table.test_column, test)


def _options(choices: Choices, is_in_file: bool) -> list[str]:
    return [
        roles.OTHER,
        *(roles.OF_READING if is_in_file else ()),
        *roles.OF_REVIEW,
        *(roles.OF_QUADAS if choices.recipe.judgements is None else ()),
    ]


def unread_columns(grid: Grid, choices: Choices) -> list[Column]:
    """The roles are those that were chosen, or else those that the headers suggest."""
    chosen, columns = roles.of_reading(choices), []
    for header in grid.header:
        role = roles.chosen(choices, header) or role_of(header) or roles.OTHER
        if role not in _options(choices, True) or name_key(chosen.get(role, header)) != name_key(
            header
        ):
            role = roles.OTHER
        columns.append(Column(header, role, _options(choices, True)))
    return columns


def _role(name: str, choices: Choices, check: TableCheck | None) -> str:
    if check is None:
        chosen = roles.chosen(choices, name)
        return chosen if chosen in _options(choices, False) else roles.OTHER
    if (chosen := roles.chosen(choices, name)) in (roles.SUBGROUP, roles.QUESTION, roles.TEST):
        return chosen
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
            columns.append(
                Column(header or ("Row number" if name == "study" else "No column"), name, options)
            )
        else:
            role, options = _role(name, choices, check), _options(choices, name in in_file)
            columns.append(Column(name, role, options))
    return columns


def as_grid(table: WorkingTable) -> Grid:
    rows = table.frame.astype(object).to_numpy().tolist()
    cells = [["" if is_blank(cell) else as_text(cell) for cell in row] for row in rows]
    numbers = [f"{place.part} {place.row}".strip() for place in table.places]
    corrected = {
        (position, cell.column): cell.old
        for cell in table.account.corrected
        for position, place in enumerate(table.places)
        if place == cell.place
    }
    return Grid(list(map(str, table.frame.columns)), cells, numbers, corrected=corrected)


def left_out_rows(check: TableCheck, choices: Choices) -> dict[int, str]:
    """Return the reason why each row is not used, by its position among those that were read."""
    filters = {unmet(text): in_words(unmet(text)) for text in choices.texts("where")}
    lines = zip(check._positions, check.rows["used"], check.rows["reason"], strict=True)
    return {
        position: capitalised(filters.get(reason, reason))
        for position, is_used, reason in lines
        if position >= 0 and not is_used
    }


def with_filters(table: Overview, grid: Grid, choices: Choices) -> Overview:
    """``grid`` has every row that was read, under the names of the table's columns."""
    names = {name: column.header for name, column in zip(grid.header, table.columns, strict=True)}
    if (column := choices.get(FILTERED)) not in names:
        return table._replace(filterable=names)
    cells = {row[grid.header.index(column)] for row in grid.rows}
    values = sorted(cells, key=lambda cell: (parse(cell, ".") or 0, cell.casefold()))
    return table._replace(filterable=names, filtered=column, values=values)


def tests_by_question(check: TableCheck) -> dict[str, list[str]]:
    questions = {}
    for question in check.questions:
        rows = check.rows[check.rows["used"] & (check.rows["question"] == question)]
        studies = rows.groupby("test")["study"].nunique()
        questions[question] = list(studies.sort_values(ascending=False, kind="stable").index)
    return questions


def subgroup_levels(grid: Grid, choices: Choices) -> list[str]:
    found = []
    for i, name in enumerate(grid.header):
        if roles.chosen(choices, name) == roles.SUBGROUP:
            levels = sorted({row[i] for row in grid.rows if row[i] and not says_unknown(row[i])})
            found += [f"{name}: {level}" for level in levels if len(levels) <= _MOST_LEVELS]
    return found
