"""A reviewer's table as far as it is understood, with what each stage did to it."""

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
    """``part`` names one of several files or sheets. A frame's header counts as its row 1."""

    part: str
    row: int


class WrittenRow(NamedTuple):
    """A study's row as its file has it: each cell as text, by its header.

    ``labelled_by`` has the headers of the cells that make up the study's label, and ``counted``
    those that the counts come from. ``sheets`` has the name of its own sheet, and then any others.
    """

    place: Place
    study: str
    cells: Mapping[str, str]
    labelled_by: tuple[str, ...] = ()
    counted: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()


class Corrected(NamedTuple):
    place: Place
    study: str
    column: str
    old: str
    new: str | float
    reason: str


class LeftOut(NamedTuple):
    """``cells`` is empty for a row that is no study's, such as a footnote."""

    stage: str
    place: Place
    reason: str
    study: str = ""
    cells: Mapping[Hashable, object] = {}
    #: The row's position among those that were read from the files.
    position: int = -1


class Taken(NamedTuple):
    """A role is one that the check lists. Its ``column`` may be None, or join several."""

    stage: str
    column: str | None
    use: str
    reason: str
    is_role: bool


class Gravity(IntEnum):
    """How wrong a result may be, from the worst."""

    CHANGED = 0
    WRONG_ROWS = 1
    OTHER_CONDITION = 2
    MIXED = 3
    COUNTED_TWICE = 4
    JUDGEMENTS = 5


class Doubt(NamedTuple):
    """``topic`` names what is in doubt, and stays the same if other options change its words."""

    gravity: Gravity
    text: str
    topic: str


@dataclass(frozen=True)
class Account:
    """What the stages have done. A note needs no answer, and a doubt does."""

    #: The one that is at work.
    stage: str = ""
    rows: tuple[LeftOut, ...] = ()
    columns: tuple[Taken, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    corrected: tuple[Corrected, ...] = ()

    def leaving_out(self, rows: Iterable[LeftOut]) -> "Account":
        return replace(self, rows=(*self.rows, *rows))

    def using(self, column: Hashable, use: str, reason: str, is_role: bool = False) -> "Account":
        taken = Taken(self.stage, None if column is None else str(column), use, reason, is_role)
        return replace(self, columns=(*self.columns, taken))

    def taking(self, column: Hashable | None, role: str, reason: str) -> "Account":
        return self.using(column, role, reason, is_role=True)

    def noting(self, *notes: str) -> "Account":
        return replace(self, notes=(*self.notes, *notes))

    def doubting(self, gravity: Gravity, *texts: str, about: Hashable = "") -> "Account":
        """Raise doubts. ``about`` tells them from any others that the same stage may raise."""
        doubts = (Doubt(gravity, text, f"{self.stage} {about}") for text in texts)
        return replace(self, doubts=(*self.doubts, *doubts))

    def warn_of_doubts(self) -> list[str]:
        """The gravest first."""
        doubts = (doubt.text for doubt in sorted(self.doubts, key=lambda doubt: doubt.gravity))
        return [warn(text, AmbiguousDataWarning) for text in dict.fromkeys(doubts)]

    @property
    def roles(self) -> dict[str, Taken]:
        return {taken.use: taken for taken in self.columns if taken.is_role}

    def used_as(self, use: str) -> list[str]:
        return [t.column for t in self.columns if t.use == use and t.column is not None]


class Unusable(NamedTuple):
    """The columns that count non-evaluable results: by disease status, or else in all."""

    diseased: tuple[str, ...] = ()
    nondiseased: tuple[str, ...] = ()
    total: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return [*self.diseased, *self.nondiseased, *self.total]


@dataclass(frozen=True)
class Table:
    """The user's columns, and where each row stood. The stages fill in the rest.

    Attributes
    ----------
    is_read
        Whether it comes straight from a file, and so has the columns study, tp, fp, fn and tn.
    beside
        A table of QUADAS-2 judgements that was given apart from it.
    headers, added
        A file's own headers, each with its column in the frame; and the columns that it lacked.
    labels, cells
        Each row's study, and its tp, fp, fn and tn.
    question
        The column whose values are the review's questions, if it has several.
    parts_of
        For a column that was made to name the tests or the questions, the columns that it joins.
    patients
        The column that counts the patients, if the cells count other things.
    telling
        Columns with no role that tell apart rows with equal counts.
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
    #: Rows that a review saves with its data, but cannot analyse.
    set_aside: Array = field(default_factory=lambda: np.empty(0, bool))
    described: Sequence[Hashable] = ()
    #: The column of reported areas under the curve, and any that give their variances.
    areas: Sequence[Hashable] = ()
    #: The column of the studies' references.
    citation: Hashable | None = None
    #: Further columns that the fits or the manuscript read.
    carried: Sequence[Hashable] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        return cls(frame, [Place("", i + 2) for i in range(len(frame))])

    @property
    def explaining(self) -> list[Hashable]:
        """The columns that tell one test's rows apart."""
        return [*as_list(self.question), *self.subgroups, *as_list(self.threshold)]

    @property
    def used(self) -> list[Hashable]:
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
        return [self.places[i] for i in np.flatnonzero(rows).tolist()]

    def take(self, keep: Array) -> "Table":
        table = replace(self, frame=self.frame[keep], places=self.places_of(keep))
        if not len(self.labels):
            return table
        return replace(table, labels=self.labels[keep], cells=self.cells[keep])

    def left_out(self, rows: Array, reason: str, labels: Labels | None = None) -> list[LeftOut]:
        names = np.asarray(self.labels if labels is None else labels, object)[rows]
        lines = zip(self.places_of(rows), names, self.frame[rows].to_dict("records"), strict=True)
        return [
            LeftOut(self.account.stage, place, reason, as_text(name), cells, position)
            for (place, name, cells), position in zip(lines, self.positions[rows], strict=True)
        ]

    def without(self, rows: Array, reason: str) -> "Table":
        account = self.account.leaving_out(self.left_out(rows, reason))
        return replace(self.take(~rows), account=account)

    def rows(self, divided_by: Sequence[Hashable] = ()) -> Rows:
        rows = Rows.by_study(self.labels, self.cells)
        for name in divided_by:
            rows = rows.divided_by(self.frame[name])
        return rows


SoFar = TypeVar("SoFar", bound=Table)
Asked = TypeVar("Asked")


def through(stages: Sequence[Callable[[SoFar, Asked], SoFar]], table: SoFar, asked: Asked) -> SoFar:
    """Run each stage once, in order, under its own name in the account."""
    for stage in stages:
        table = stage(replace(table, account=replace(table.account, stage=stage.__name__)), asked)
    return table
