"""Hold a reviewer's table as far as it is understood, with an account of what was done to it.

A table is read in *stages*. Each is a function that takes the ``WorkingTable`` so far and returns
the next. In the table's ``Account`` it records the rows that it leaves out, the columns that it
uses, its *notes*, which need no answer, and its *doubts*, which the user should settle.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._typing import Array, Labels
from ..cells.numbers import as_text
from ..errors import AmbiguousDataWarning, warn
from ..options import as_list
from .formats.grid import Sheet
from .quadas.domains import Judged
from .repeats import Rows

AS_YOU_SAID = "as you said"
#: What may become of a column that has no role.
CHECKED, DESCRIBED, UNUSED = "checked", "described", "unused"


class Place(NamedTuple):
    """Where a row stood in the user's files."""

    #: The name of the file or sheet if there are several, and otherwise "".
    part: str
    #: The row's number, as a spreadsheet shows it. A frame's header counts as row 1.
    row: int


class WrittenRow(NamedTuple):
    """A study's row as its file has it, before any cell is interpreted."""

    #: Where the row stood.
    place: Place
    #: The study's label.
    study: str
    #: The text of each cell, by its header.
    cells: Mapping[str, str]
    #: The headers of the cells that make up the label.
    labelled_by: tuple[str, ...] = ()
    #: The headers of the cells that the counts come from.
    counted: tuple[str, ...] = ()
    #: The name of the row's sheet, and then the names of the workbook's other sheets.
    sheets: tuple[str, ...] = ()


class Corrected(NamedTuple):
    """A cell that was corrected: where it is, its old and new values, and the user's reason."""

    place: Place
    study: str
    column: str
    old: str
    new: str | float
    reason: str


class LeftOut(NamedTuple):
    """A row that was left out."""

    #: The name of the stage that left it out.
    stage: str
    #: Where the row stood.
    place: Place
    #: Why it was left out.
    reason: str
    #: The study's label, or "" for a row such as a footnote.
    study: str = ""
    #: The row's values by header. This is empty for a row such as a footnote.
    cells: Mapping[Hashable, object] = {}
    #: The row's position among the rows that were read from the files, or -1.
    position: int = -1


class Taken(NamedTuple):
    """The use that a stage made of a column."""

    #: The name of the stage.
    stage: str
    #: The header. For a role it may join several headers, or be None if no column has the role.
    column: str | None
    #: A role such as "tp" or "test", or else another use such as CHECKED.
    use: str
    #: Why the column has this use.
    reason: str
    #: Whether this entry is listed among the roles in ``TableCheck``.
    is_role: bool


class Gravity(IntEnum):
    """How wrong a result may be if a doubt is ignored. A lower number is graver."""

    #: The table has changed, so that a saved choice such as a correction no longer applies.
    CHANGED = 0
    #: Some rows or counts may be wrong, or may not belong in the analysis.
    WRONG_ROWS = 1
    #: The rows may be of different target conditions, or may lack some counts.
    OTHER_CONDITION = 2
    #: Different tests or thresholds may be pooled.
    MIXED = 3
    #: Some patients may be counted twice.
    COUNTED_TWICE = 4
    #: Only the QUADAS judgements may be wrong.
    JUDGEMENTS = 5


class Doubt(NamedTuple):
    """A finding about the table that the user should settle."""

    #: How wrong a result may be.
    gravity: Gravity
    #: The message, with its remedies.
    text: str
    #: A key for what is in doubt, which stays the same if other options change the message.
    topic: str


@dataclass(frozen=True)
class Account:
    """A record of what the stages have done. Each method that adds to it returns a new account."""

    #: The name of the stage that is running.
    stage: str = ""
    #: The rows that were left out.
    rows: tuple[LeftOut, ...] = ()
    #: The uses that were made of columns.
    columns: tuple[Taken, ...] = ()
    #: Remarks that need no answer.
    notes: tuple[str, ...] = ()
    #: Findings that the user should settle.
    doubts: tuple[Doubt, ...] = ()
    #: The cells that were corrected.
    corrected: tuple[Corrected, ...] = ()

    def leaving_out(self, rows: Iterable[LeftOut]) -> "Account":
        """Return the account with ``rows`` recorded as left out."""
        return replace(self, rows=(*self.rows, *rows))

    def using(self, column: Hashable, use: str, reason: str, is_role: bool = False) -> "Account":
        """Return the account with ``column`` recorded as having ``use``, for ``reason``."""
        taken = Taken(self.stage, None if column is None else str(column), use, reason, is_role)
        return replace(self, columns=(*self.columns, taken))

    def taking(self, column: Hashable | None, role: str, reason: str) -> "Account":
        """Return the account with ``column`` taken for ``role``. None says that no column
        has it.
        """
        return self.using(column, role, reason, is_role=True)

    def noting(self, *notes: str) -> "Account":
        """Return the account with ``notes`` added."""
        return replace(self, notes=(*self.notes, *notes))

    def doubting(self, gravity: Gravity, *texts: str, about: Hashable = "") -> "Account":
        """Return the account with a doubt for each of ``texts``.

        ``about`` tells these doubts from any others that the same stage may raise.
        """
        doubts = (Doubt(gravity, text, f"{self.stage} {about}") for text in texts)
        return replace(self, doubts=(*self.doubts, *doubts))

    def warn_of_doubts(self) -> list[str]:
        """Warn once of each doubt, the gravest first, and return the warnings' texts."""
        doubts = (doubt.text for doubt in sorted(self.doubts, key=lambda doubt: doubt.gravity))
        return [warn(text, AmbiguousDataWarning) for text in dict.fromkeys(doubts)]

    @property
    def roles(self) -> dict[str, Taken]:
        """The latest entry for each role, by the role's name."""
        return {taken.use: taken for taken in self.columns if taken.is_role}

    def used_as(self, use: str) -> list[str]:
        """Return the headers of the columns that were given ``use``."""
        return [t.column for t in self.columns if t.use == use and t.column is not None]


class Unusable(NamedTuple):
    """The headers of the columns that count non-evaluable results, by disease status or
    in total.
    """

    diseased: tuple[str, ...] = ()
    nondiseased: tuple[str, ...] = ()
    total: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        """The headers of all three kinds."""
        return [*self.diseased, *self.nondiseased, *self.total]


@dataclass(frozen=True)
class WorkingTable:
    """The user's columns, and where each row stood. The stages fill in the rest.

    Attributes
    ----------
    frame
        The user's columns, for the rows that remain.
    places
        Where each row stood in the files.
    account
        What the stages have done so far.
    is_read
        Whether the frame comes straight from a file, and so has study, tp, fp, fn and tn.
    beside
        A separate table of QUADAS judgements, if the user gave one.
    headers
        For each of the file's headers, the name of its column in the frame.
    added
        The frame's columns once the files were read, including any that the headers lacked.
    labels
        Each row's study.
    cells
        The counts, with the columns tp, fp, fn and tn, and NaN for a blank.
    judged
        The QUADAS judgements.
    subgroups
        The columns that make subgroups.
    threshold
        The column of thresholds, if the analysis uses one.
    test
        The column that names the tests, if there is one.
    question
        The column whose values are the review's questions, if it has several.
    parts_of
        For a column that was made to name the tests or the questions, the columns that it joins.
    patients
        The column that counts the patients, if the cells count other things.
    telling
        Columns with no role that tell apart rows with equal counts.
    unusable
        The columns that count non-evaluable results.
    """

    frame: pd.DataFrame
    places: Sequence[Place]
    account: Account = Account()
    is_read: bool = False
    beside: Sheet | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    added: Sequence[Hashable] = ()
    labels: Array = field(default_factory=lambda: np.empty(0, object))
    cells: Array = field(default_factory=lambda: np.empty((0, 4)))
    judged: Judged = field(default_factory=Judged)
    subgroups: Sequence[Hashable] = ()
    threshold: Hashable | None = None
    test: Hashable | None = None
    question: Hashable | None = None
    parts_of: Mapping[Hashable, Sequence[Hashable]] = field(default_factory=dict)
    patients: Hashable | None = None
    telling: Sequence[Hashable] = ()
    unusable: Unusable = Unusable()
    #: A mask of the rows that a review saves with its data, but cannot analyse.
    set_aside: Array = field(default_factory=lambda: np.empty(0, bool))
    #: The columns for the table of included studies.
    described: Sequence[Hashable] = ()
    #: The column of reported areas under the curve, and any that give their variances.
    areas: Sequence[Hashable] = ()
    #: The column of the studies' references.
    citation: Hashable | None = None
    #: Further columns that the fits or the manuscript read.
    carried: Sequence[Hashable] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "WorkingTable":
        """Return a table of the user's ``frame``, with its rows numbered from 2 as below
        a header.
        """
        return cls(frame, [Place("", i + 2) for i in range(len(frame))])

    @property
    def explaining(self) -> list[Hashable]:
        """The columns that tell one test's rows apart."""
        return [*as_list(self.question), *self.subgroups, *as_list(self.threshold)]

    @property
    def used(self) -> list[Hashable]:
        """The columns that tell a study's rows apart: the test, question, subgroups
        and threshold.
        """
        return [*as_list(self.test), *self.explaining]

    @property
    def joined(self) -> list[Hashable]:
        """The columns that are parts of the names of the tests or the questions."""
        return [header for headers in self.parts_of.values() for header in headers]

    @property
    def positions(self) -> Array:
        """Each row's position among those that were read from the files, or else -1."""
        return self.frame.index.to_numpy() if self.is_read else np.full(len(self.frame), -1)

    def pools(self) -> Array:
        """Return a number for each row, which is the same for rows of one question and test."""
        rows = Rows(self.labels, self.cells, np.zeros(len(self.frame), int))
        for name in (*as_list(self.question), *as_list(self.test)):
            rows = rows.divided_by(self.frame[name])
        return rows.units

    def pool_name(self, row: int) -> str:
        """Quote the test and the question of one row, as far as the table names them."""
        names = [self.frame[n].iloc[row] for n in (*as_list(self.test), *as_list(self.question))]
        return " in ".join(repr(as_text(name)) for name in names)

    def places_of(self, rows: Array) -> list[Place]:
        """Return the places of the rows that the mask ``rows`` selects."""
        return [self.places[i] for i in np.flatnonzero(rows).tolist()]

    def take(self, keep: Array) -> "WorkingTable":
        """Return the rows that the mask ``keep`` selects, without recording the others.

        The account and ``set_aside`` are left as they are. To drop rows for good, use ``without``.
        """
        table = replace(self, frame=self.frame[keep], places=self.places_of(keep))
        if not len(self.labels):
            return table
        return replace(table, labels=self.labels[keep], cells=self.cells[keep])

    def left_out(self, rows: Array, reason: str, labels: Labels | None = None) -> list[LeftOut]:
        """Return an entry for the account for each row that the mask ``rows`` selects.

        ``labels`` stands in for the table's labels before those have been found.
        """
        names = np.asarray(self.labels if labels is None else labels, object)[rows]
        lines = zip(self.places_of(rows), names, self.frame[rows].to_dict("records"), strict=True)
        return [
            LeftOut(self.account.stage, place, reason, as_text(name), cells, position)
            for (place, name, cells), position in zip(lines, self.positions[rows], strict=True)
        ]

    def without(self, rows: Array, reason: str) -> "WorkingTable":
        """Return the table without the rows that the mask ``rows`` selects, and
        record ``reason``.
        """
        account = self.account.leaving_out(self.left_out(rows, reason))
        return replace(self.take(~rows), account=account)

    def rows(self, divided_by: Sequence[Hashable] = ()) -> Rows:
        """Return the labels and counts, grouped by study and by the columns in ``divided_by``."""
        rows = Rows.by_study(self.labels, self.cells)
        for name in divided_by:
            rows = rows.divided_by(self.frame[name])
        return rows


SoFar = TypeVar("SoFar", bound=WorkingTable)
Asked = TypeVar("Asked")


def through(stages: Sequence[Callable[[SoFar, Asked], SoFar]], table: SoFar, asked: Asked) -> SoFar:
    """Run each of ``stages`` on ``table`` in order, and return the last result.

    Each stage is given ``asked``, the user's options. Its entries in the account bear its name.
    """
    for stage in stages:
        table = stage(replace(table, account=replace(table.account, stage=stage.__name__)), asked)
    return table
