"""A reviewer's table as far as it is understood, with what each stage did to it."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._typing import Array
from ..options import as_list
from .formats.grid import Sheet
from .quadas.domains import Judged
from .repeats import Rows

#: Where, in a frame's ``attrs``, the reader records the file's own headers of the labels and cells.
HEADERS = "headers"
AS_YOU_SAID = "as you said"
#: What may become of a column that has no role.
CHECKED, DESCRIBED, UNUSED = "checked", "described", "unused"


class Place(NamedTuple):
    """``part`` names one of several files or sheets. A frame's rows are numbered from 1."""

    part: str
    row: int


class LeftOut(NamedTuple):
    stage: str
    place: Place
    reason: str


class Taken(NamedTuple):
    """``column`` is None if no column has a role that one might have had."""

    stage: str
    column: str | None
    use: str
    reason: str


@dataclass(frozen=True)
class Account:
    """What the stages have done. A note needs no answer, and a doubt does."""

    #: The one that is at work.
    stage: str = ""
    rows: tuple[LeftOut, ...] = ()
    columns: tuple[Taken, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def leaving_out(self, places: Iterable[Place], reason: str) -> "Account":
        return replace(self, rows=(*self.rows, *(LeftOut(self.stage, p, reason) for p in places)))

    def taking(self, column: Hashable | None, use: str, reason: str) -> "Account":
        taken = Taken(self.stage, None if column is None else str(column), use, reason)
        return replace(self, columns=(*self.columns, taken))

    def saying(self, notes: Sequence[str] = (), doubts: Sequence[str] = ()) -> "Account":
        return replace(self, notes=(*self.notes, *notes), doubts=(*self.doubts, *doubts))

    @property
    def roles(self) -> dict[str, Taken]:
        return {t.use: t for t in self.columns if t.use not in (CHECKED, DESCRIBED, UNUSED)}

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
    labels, cells
        Each row's study, and its tp, fp, fn and tn.
    telling
        Columns with no role that tell apart rows with equal counts.
    """

    frame: pd.DataFrame
    places: Sequence[Place]
    account: Account = Account()
    is_read: bool = False
    beside: Sheet | None = None
    labels: Array = field(default_factory=lambda: np.empty(0, object))
    cells: Array = field(default_factory=lambda: np.empty((0, 4)))
    judged: Judged = field(default_factory=Judged)
    subgroups: Sequence[Hashable] = ()
    threshold: Hashable | None = None
    test: Hashable | None = None
    telling: Sequence[Hashable] = ()
    unusable: Unusable = Unusable()
    #: Rows that a review saves with its data, but cannot analyse.
    set_aside: Array = field(default_factory=lambda: np.empty(0, bool))
    described: Sequence[Hashable] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        return cls(frame, [Place("", i + 1) for i in range(len(frame))])

    @property
    def explaining(self) -> list[Hashable]:
        """The columns that tell one test's rows apart."""
        return [*self.subgroups, *as_list(self.threshold)]

    @property
    def used(self) -> list[Hashable]:
        return [*as_list(self.test), *self.explaining]

    def places_of(self, rows: Array) -> list[Place]:
        return [self.places[i] for i in np.flatnonzero(rows).tolist()]

    def take(self, keep: Array) -> "Table":
        table = replace(self, frame=self.frame[keep], places=self.places_of(keep))
        if not len(self.labels):
            return table
        return replace(table, labels=self.labels[keep], cells=self.cells[keep])

    def without(self, rows: Array, reason: str) -> "Table":
        account = self.account.leaving_out(self.places_of(rows), reason)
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
