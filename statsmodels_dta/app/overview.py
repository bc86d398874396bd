"""Describe the user's table in the terms that the page's controls need.

A column's *role* is what it is taken to hold, such as true positives or the name of the test. A
``Grid`` is a table as text. A ``TableCheck`` is the report on how the table was understood.
``Choices`` holds everything that the user has chosen. A review may be divided into *questions*, of
which one is on show.
"""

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
#: The name of the setting that holds the column by which the user is filtering.
FILTERED = f"{DRAFT}filter"


class Column(NamedTuple):
    """One column of the table, as the step "Confirm" shows it."""

    #: The column's header.
    header: str
    #: The role that the column has now.
    role: str
    #: The roles that it may be given. There are none if it is made from other columns.
    options: Sequence[str]


class Overview(NamedTuple):
    """What is known of the table. A field that has not been found keeps its default."""

    #: The names of the first file's sheets that hold a table.
    sheets: Sequence[str] = ()
    #: The same for the file of QUADAS judgements.
    judgement_sheets: Sequence[str] = ()
    #: The columns of the table as it was read, or those of the file if it could not be read.
    columns: Sequence[Column] = ()
    #: The names of the tests.
    tests: Sequence[str] = ()
    #: The labels of the studies that are used, and of those that the user excluded by name.
    studies: Sequence[str] = ()
    #: The columns that the table of included studies shows.
    characteristics: Sequence[str] = ()
    #: Whether there are QUADAS judgements.
    is_judged: bool = False
    #: The test that has the most studies.
    most_studied: str = ""
    #: The measures that the review reports, such as sensitivity.
    measures: Sequence[str] = MEASURES
    #: Whether some column holds thresholds, or seems to.
    has_thresholds: bool = False
    #: The levels of the columns that make subgroups, as in "sex: 1".
    levels: Sequence[str] = ()
    #: The columns as the file has them, before it is read as a table of studies.
    unread: Sequence[Column] = ()
    #: Whether the columns of counts have been found.
    has_counts: bool = True
    #: The studies' rows as the file has them, for making corrections. Only "Confirm" gets them.
    written: Sequence[WrittenRow] = ()
    #: The header of each column, by the name that a filter's condition uses for it.
    filterable: Mapping[str, str] = {}
    #: The column by which the user is filtering, or "".
    filtered: str = ""
    #: The distinct values of that column, in order.
    values: Sequence[str] = ()
    #: The tests of each question, from the most studied. It is empty if the review is not divided.
    questions: Mapping[str, Sequence[str]] = {}
    #: The thresholds at which each test is reported, in the question on show.
    thresholds: Mapping[str, Sequence[float]] = {}

    #: The column that names the tests. Printed names may be given under its header.
    test_column: str = ""
    #: The column that names the questions. Printed names may be given under its header too.
    question_column: str = ""
    #: The column of the studies' references, or "".
    citation: str = ""
    #: The parts of the manuscript that the authors must write, once it has been composed.
    gaps: Sequence[Gap] = ()

    @property
    def has_pair(self) -> bool:
        """Whether the review has both sensitivity and specificity."""
        return set(MEASURES) <= set(self.measures)

    @property
    def of_pair(self) -> list[str]:
        """Whichever of sensitivity and specificity the review has."""
        return [name for name in MEASURES if name in self.measures]

    def having(self, *wanted: str) -> list[str]:
        """Return the headers of the columns that have any of the ``wanted`` roles."""
        return [column.header for column in self.columns if column.role in wanted]


class ReviewState(NamedTuple):
    """The user's choices and what is known of the table, from which each form is built."""

    #: Everything that the user has chosen.
    choices: Choices
    #: The overview of the table.
    table: Overview
    #: The studies' median prevalence as a percentage, or "".
    prevalence: str = ""
    #: The message of the latest error, or "".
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
        """The names that the user wants printed for headers and levels."""
        return PrintedNames(self.choices.table("labels"))

    def test_name(self, test: str) -> str:
        """Return the name that the manuscript prints for a test."""
        if len(self.table.tests) == 1 and (given := self.choices.keyword("index_test")):
            return str(given)
        return self.labels.level(self.table.test_column, test)


def _options(choices: Choices, is_in_file: bool) -> list[str]:
    """Return the roles that a column may be given, starting with "other".

    Only a column that is in the file itself can hold counts or labels. QUADAS roles are offered
    unless the judgements have a file of their own.
    """
    return [
        roles.OTHER,
        *(roles.OF_READING if is_in_file else ()),
        *roles.OF_REVIEW,
        *(roles.OF_QUADAS if choices.recipe.judgements is None else ()),
    ]


def unread_columns(grid: Grid, choices: Choices) -> list[Column]:
    """Return the file's columns, each with the role that was chosen or that its header suggests.

    A header's suggestion is ignored if the user gave that role to another column.
    """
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
    """Return the role of the column ``name``, which holds neither counts nor the studies' labels.

    Without a ``check``, only the user's choices are known, and not what the package guessed.
    """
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
    """Return the columns of ``data``, the table as it was read, with their roles.

    ``in_file`` has the file's own headers. The labels and counts are shown under the headers that
    they came from, and their roles can be changed only if each came directly from one column of the
    file.
    """
    columns = []
    for name in map(str, data.columns):
        if name in ("study", *CELLS):
            header = data.attrs[HEADERS][name]
            is_direct = header in in_file and header not in data.columns.drop(["study", *CELLS])
            is_direct &= name == "study" or list(data.attrs[HEADERS].values()).count(header) == 1
            options = _options(choices, True)[1:] if is_direct else []
            columns.append(
                Column(header or ("Row number" if name == "study" else "No column"), name, options)
            )
        else:
            role, options = _role(name, choices, check), _options(choices, name in in_file)
            columns.append(Column(name, role, options))
    return columns


def as_grid(table: WorkingTable) -> Grid:
    """Return a table that was read as text, with its rows' numbers and its corrected cells."""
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
    """Return the reason why each unused row is left out, by its position among the rows read."""
    filters = {unmet(text): in_words(unmet(text)) for text in choices.texts("where")}
    lines = zip(check._positions, check.rows["used"], check.rows["reason"], strict=True)
    return {
        position: capitalised(filters.get(reason, reason))
        for position, is_used, reason in lines
        if position >= 0 and not is_used
    }


def with_filters(table: Overview, grid: Grid, choices: Choices) -> Overview:
    """Return ``table`` with the columns that can be filtered, and the chosen column's values.

    ``grid`` has every row that was read, under the names of the table's columns.
    """
    names = {name: column.header for name, column in zip(grid.header, table.columns, strict=True)}
    if (column := choices.get(FILTERED)) not in names:
        return table._replace(filterable=names)
    cells = {row[grid.header.index(column)] for row in grid.rows}
    values = sorted(cells, key=lambda cell: (parse(cell, ".") or 0, cell.casefold()))
    return table._replace(filterable=names, filtered=column, values=values)


def tests_by_question(check: TableCheck) -> dict[str, list[str]]:
    """Return the tests of each question, from the most studied to the least."""
    questions = {}
    for question in check.questions:
        rows = check.rows[check.rows["used"] & (check.rows["question"] == question)]
        studies = rows.groupby("test")["study"].nunique()
        questions[question] = list(studies.sort_values(ascending=False, kind="stable").index)
    return questions


def subgroup_levels(grid: Grid, choices: Choices) -> list[str]:
    """Return a name such as "sex: 1" for each level of the columns that make subgroups.

    Blank and unknown values are left out, and so is a column with many levels.
    """
    names = []
    for i, name in enumerate(grid.header):
        if roles.chosen(choices, name) == roles.SUBGROUP:
            levels = sorted({row[i] for row in grid.rows if row[i] and not says_unknown(row[i])})
            names += [f"{name}: {level}" for level in levels if len(levels) <= _MOST_LEVELS]
    return names
