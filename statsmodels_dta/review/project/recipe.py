"""A review's files, by their contents, with every choice. All three interfaces come to this."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..._typing import Json
from ...cells.columns import column_named
from ...declarations import Topic
from ...errors import (
    AlteredDataWarning,
    ArgumentError,
    DataError,
    DroppedDataWarning,
    listing,
    recorded,
    warn,
)
from ...extraction.changes import Fingerprint, changes, fingerprint
from ...extraction.check import TableCheck
from ...extraction.corrections import Correction
from ...extraction.formats.detect import open_judgements
from ...extraction.formats.grid import Sheet
from ...extraction.questions import joined_names
from ...extraction.reader import as_written, read_files
from ...extraction.selection import select, value_key
from ...extraction.sheets.stages import Reading
from ...extraction.source import Source, Upload
from ...extraction.stages import OF_ROWS
from ...extraction.table import Gravity, Table, WrittenRow, through
from ...messages import Call, Message, Option, message_of
from ...options import KEYS, NAMES, Options, as_list, keys_of
from ...results.review.plan import Plan
from ..planning import understand
from .keys import Choice, each_choice, is_given, without

READING = keys_of(Topic.READING)
CHANGED = "The table has changed since the project was saved."


class Read(NamedTuple):
    """Every row of the files, and the warnings that reading gave."""

    table: Table
    notes: list[str]


def _values(frame: pd.DataFrame, choices: Json) -> set[object]:
    """Return the values of the cells, and the names of any tests or questions that join several."""
    columns = [column for _, column in frame.items()]
    for keyword in ("test", "by"):
        if len(names := as_list(choices.get(keyword))) > 1:
            headers = [column_named(frame, name, Option(keyword)) for name in names]
            columns.append(joined_names(frame[headers]))
    return {value_key(cell) for column in columns for cell in column.unique()}


def _subjects(choice: Choice) -> list[object]:
    """Return any questions, tests and studies that a choice is about."""
    if choice.key == "grade":
        return (
            [choice.value.get(n) for n in ("question", "test")]
            if isinstance(choice.value, dict)
            else []
        )
    if choice.key == "labels":
        return [choice.name.rpartition(": ")[2]]
    if choice.key in ("without", "compare", "comparator"):
        return [choice.name, choice.value]
    return [choice.name, *choice.name.split(": ")]


def _applicable(choices: Json, everything: Table, kept: Table) -> Json:
    """Choices about a question, test or study that was filtered out wait until it is let in."""
    if len(kept.frame) == len(everything.frame):
        return choices
    gone = _values(everything.frame, choices) - _values(kept.frame, choices) - {None}
    waiting, names = [], []
    for choice in each_choice(choices):
        absent = [name for name in _subjects(choice) if value_key(name) in gone]
        if absent and choice.key not in (*READING, "quadas", "priors", "flow"):
            waiting.append(choice)
            names += absent
    if waiting:
        text = f"Choices about {listing(names)} are not used, as their rows are left out."
        warn(text, DroppedDataWarning)
    for choice in waiting:
        choices = without(choices, choice)
    return choices


@dataclass(frozen=True)
class Recipe:
    """``choices`` has the keys of a project but for those that name files, and is never changed.

    Attributes
    ----------
    seen
        The table for which the choices were made, if that is known.
    path, text
        The project file that it is from, and what that held.
    """

    source: Source = Source()
    choices: Json = field(default_factory=dict, hash=False)
    judgements: Upload | None = None
    seen: Fingerprint | None = field(default=None, hash=False)
    path: Path | None = field(default=None, compare=False)
    text: str = field(default="", compare=False)

    def setting(self, key: str, value: object) -> "Recipe":
        """None, or a blank that says nothing, gives the choice back to the program."""
        others = {name: own for name, own in self.choices.items() if name != key}
        return replace(self, choices=others | {key: value} if is_given(key, value) else others)

    def only(self, keys: Collection[str]) -> "Recipe":
        return replace(self, choices={k: v for k, v in self.choices.items() if k in keys})

    def reading(self) -> Reading:
        given = self.only(READING).choices
        if isinstance(sheets := given.get("sheet"), list) and len(sheets) == 1:
            given = given | {"sheet": sheets[0]}
        return Reading(**given, study=self.choices.get("study"))

    def written(self) -> list[WrittenRow]:
        """The rows as the files have them. There are none if no table is found."""
        return _written(Recipe(self.source, self.only([*READING, "study"]).choices))

    def accepted(self) -> "Recipe":
        """Its choices are now for the table as it is."""
        return replace(self, seen=fingerprint(self.source.sha256, self.written()))

    def changes(self) -> str:
        if self.seen is None or self.seen.sha256 == self.source.sha256:
            return ""
        return changes(self.seen, fingerprint(self.source.sha256, self.written()))

    def resting(self) -> list[Choice]:
        """The choices that were made from what the table held."""
        return [choice for choice in each_choice(self.choices) if KEYS[choice.key].rests_on_table]

    def read(self) -> Read:
        corrections = [Correction(**record) for record in self.choices.get("corrections", ())]
        with recorded() as notes:
            table = read_files(self.source.opened(), self.reading(), corrections)
        return Read(table, notes)

    def _beside(self) -> Sheet | None:
        sheet = self.choices.get("quadas_sheet")
        if self.judgements is None and sheet is None:
            return None
        if self.judgements is None and self.source.example:
            raise ArgumentError(
                Message(
                    Option("quadas_sheet"),
                    " needs a workbook; name it with ",
                    Option("quadas_file"),
                    ".",
                )
            )
        return open_judgements(BytesIO((self.judgements or self.source.files[0]).content), sheet)

    def _asking_again(self, table: Table, changed: str) -> Table:
        if not (resting := self.resting()):
            warn(f"{CHANGED} {changed}", AlteredDataWarning)
            return table
        listed = "; ".join(f"{choice.words} ({choice.key})" for choice in resting)
        doubt = Message(
            f"{CHANGED} {changed} These choices were made for the earlier table, and were still "
            f"applied: {listed}. Remove any that no longer holds, and accept the rest with ",
            Call("save()", "--save"),
            ".",
        )
        return replace(table, account=table.account.doubting(Gravity.CHANGED, doubt))

    def _understand(self, read: Read, changed: str) -> tuple[Plan, TableCheck]:
        where, exclude = (self.choices.get(key, ()) for key in ("where", "exclude"))
        with recorded() as earlier:
            table = self._asking_again(read.table, changed) if changed else read.table
            table = select(table, where, exclude, self.choices.get("study"))
            choices = _applicable(self.choices, read.table, table)
            options = Options(None, **{k: v for k, v in choices.items() if k in NAMES})
            table = through(OF_ROWS, replace(table, beside=self._beside()), options)
        return understand(table, options, [*read.notes, *earlier])

    def understand(self, read: Read | None = None) -> tuple[Plan, TableCheck]:
        """``read`` saves reading the files again."""
        changed = self.changes()
        try:
            return self._understand(read or self.read(), changed)
        except DataError as error:
            if not changed:
                raise
            raise DataError(Message(message_of(error), f" {CHANGED} {changed}")) from error


@lru_cache(maxsize=2)
def _written(recipe: Recipe) -> list[WrittenRow]:
    """If a choice no longer fits the file, the table is looked for without it."""
    for own in (recipe, recipe.only(["sheet"]), recipe.only([])):
        try:
            return as_written(own.source.opened(), own.reading())
        except DataError:
            continue
    return []
