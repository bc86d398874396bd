"""Define the recipe of a review: the bytes of its files, with every choice about them.

A project file, the command line and the app each make a ``Recipe``, and analyse only that. It reads
its table into a ``WorkingTable``, which passes through *stages* and keeps an *account* of its rows
and doubts. The *evidence* is the rows that remain once the filters and the stages ``OF_ROWS`` have
run. The *plan* is the checked table and options from which the review is analysed.

A *fingerprint* is a set of checksums of a table. It is saved with the choices, so that later
changes to the table are noticed. A *remedy* is a change of options that might settle a doubt or an
error.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..._typing import Json
from ...cells.columns import column_named
from ...declarations import Topic
from ...display import plural
from ...errors import (
    AlteredDataWarning,
    ArgumentError,
    DataError,
    DroppedDataWarning,
    listing,
    quietly,
    recorded,
    warn,
)
from ...extraction.authors_text import TEXT_FILE, decoded_text, has_writing
from ...extraction.changes import Fingerprint, added_rows, changes, fingerprint
from ...extraction.check import TableCheck
from ...extraction.corrections import Correction, as_record, following
from ...extraction.formats.detect import open_judgements
from ...extraction.formats.grid import Sheet
from ...extraction.questions import joined_names
from ...extraction.reader import as_written, read_files
from ...extraction.remedies import Attempt, Outcome, applied, error_with_tried_remedies, outcome_of
from ...extraction.selection import BY_NAME, Filters, select, value_key
from ...extraction.sheets.stages import Reading
from ...extraction.source import Source, Upload
from ...extraction.stages import OF_ROWS
from ...extraction.table import Gravity, WorkingTable, WrittenRow, through
from ...messages import Call, Message, Option, message_of, sentences
from ...options import KEYS, NAMES, Options, as_list, keys_of
from ...results.review.plan import Plan
from ..planning import planned, understand
from .earlier import files_in, without_text
from .keys import Choice, each_choice, is_given, without

#: The keys that say how the files are read, such as "sheet" and "encoding".
READING = keys_of(Topic.READING)
#: The keys that affect which rows are read and what they hold, apart from the filters.
READ = (*READING, "corrections", "study")
#: The sentence that begins every message about a table that has changed.
CHANGED = "The table has changed since the project was saved."


class Read(NamedTuple):
    """The result of reading a recipe's files."""

    #: Every row of the files.
    table: WorkingTable
    #: The text of the warnings that reading gave.
    notes: list[str]


def _values(frame: pd.DataFrame, choices: Json) -> set[object]:
    """Return the value of every cell, in the standard form by which names are matched.

    If the names of the tests or the questions are joined from several columns, they are included.
    """
    columns = [column for _, column in frame.items()]
    for keyword in ("test", "by"):
        if len(names := as_list(choices.get(keyword))) > 1:
            headers = [column_named(frame, name, Option(keyword)) for name in names]
            columns.append(joined_names(frame[headers]))
    return {value_key(cell) for column in columns for cell in column.unique()}


def _subjects(choice: Choice) -> list[object]:
    """Return the names in a choice that could be those of questions, tests or studies."""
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


def _applicable(choices: Json, everything: WorkingTable, kept: WorkingTable) -> Json:
    """Return ``choices`` without any about a question, test or study that was filtered out.

    ``everything`` is the table before the filters, and ``kept`` is the table after them. A warning
    names what is missing. The recipe still has those choices, so they apply again if the rows
    return.
    """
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
    """A review's files and choices. A recipe never changes, so each edit returns a new one.

    Attributes
    ----------
    source
        The files that hold the table of studies.
    choices
        The keys and values of a project, except for the keys that name files.
    judgements
        A separate file of QUADAS judgements, if there is one.
    seen
        The fingerprint of the table for which the choices were made, if that is known.
    path, text
        The path and the text of the project file that the recipe was read from, if any.
    outlived
        The filters and exclusions that were chosen for an earlier table. The values that they name
        may no longer be in the table.
    outcomes
        For the fit of a single model, the columns that the table has in place of counts.
    authors_text
        The content of the authors' text.md.
    earlier
        An archive of the files of an earlier version of the review, if this is an update.
    """

    source: Source = Source()
    choices: Json = field(default_factory=dict, hash=False)
    judgements: Upload | None = None
    seen: Fingerprint | None = field(default=None, hash=False)
    path: Path | None = field(default=None, compare=False)
    text: str = field(default="", compare=False)
    outlived: tuple[str, ...] = field(default=(), compare=False)
    outcomes: tuple[str, ...] = ()
    authors_text: str = ""
    earlier: Upload | None = None

    @property
    def has_work(self) -> bool:
        """Whether the authors have chosen or written anything."""
        return bool(self.choices or self.earlier) or has_writing(self.authors_text)

    def setting(self, key: str, value: object) -> "Recipe":
        """Return the recipe with ``key`` set to ``value``. A blank value restores the default."""
        others = {name: chosen for name, chosen in self.choices.items() if name != key}
        return replace(self, choices=others | {key: value} if is_given(key, value) else others)

    def only(self, keys: Collection[str]) -> "Recipe":
        """Return the recipe with only the choices in ``keys``, and no text or earlier version."""
        choices = {key: value for key, value in self.choices.items() if key in keys}
        return replace(self, choices=choices, authors_text="", earlier=None)

    def with_earlier_text(self) -> "Recipe":
        """Return the recipe with the earlier version's text, unless the authors have written anew.

        In either case, the text is removed from the archive of the earlier version.
        """
        if self.earlier is None:
            return self
        text = self.authors_text
        if not has_writing(text) and (content := files_in(self.earlier).get(TEXT_FILE)):
            text = decoded_text(content, f"The earlier {TEXT_FILE}")
        return replace(self, authors_text=text, earlier=without_text(self.earlier))

    def reading(self) -> Reading:
        """Return the options for reading the files."""
        given = self.only(READING).choices
        if isinstance(sheets := given.get("sheet"), list) and len(sheets) == 1:
            given = given | {"sheet": sheets[0]}
        return Reading(**given, outcomes=self.outcomes, study=self.choices.get("study"))

    def written(self) -> list[WrittenRow]:
        """Return the studies' rows as text, as the files have them, or [] if no table is found."""
        return _written(Recipe(self.source, self.only([*READING, "study"]).choices))

    def _has_changed(self) -> bool:
        """Return whether the files differ from those for which the choices were made."""
        return self.seen is not None and self.seen.sha256 != self.source.sha256

    def corrections(self) -> list[Correction]:
        """Return the corrections of cells, each rewritten to name its row in the present table."""
        given = [Correction(**record) for record in self.choices.get("corrections", ())]
        if self.seen is None or not given or not self.written():
            return given
        return [following(c, self.seen, self.written(), self._has_changed()) for c in given]

    def accepted(self) -> "Recipe":
        """Return the recipe with its choices accepted for the table as it now is.

        The fingerprint becomes that of the present table, and the corrections name its rows.
        """
        recipe, records = self, list(map(as_record, self.corrections()))
        if records != self.choices.get("corrections", []):
            recipe = self.setting("corrections", records)
        seen = fingerprint(self.source.sha256, self.written())._replace(outlived=self._outlived())
        return replace(recipe, seen=seen, outlived=seen.outlived)

    def changes(self) -> str:
        """Return words on how the table has changed since the choices were made, or else ""."""
        if self.seen is None or not self._has_changed():
            return ""
        return changes(self.seen, fingerprint(self.source.sha256, self.written()))

    def filters(self) -> Filters:
        """Return the conditions that rows must meet, and the studies that are excluded."""
        where, exclude = (self.choices.get(key, ()) for key in ("where", "exclude"))
        return Filters(where, exclude, self.choices.get("study"), self._outlived())

    def _outlived(self) -> tuple[str, ...]:
        """Return the filters and exclusions that were chosen for an earlier table."""
        given = [str(value) for key in ("where", "exclude") for value in self.choices.get(key, ())]
        return tuple(text for text in given if self._has_changed() or text in self.outlived)

    def filtered_additions(self) -> str:
        """Return sentences on any new rows that a saved filter leaves out, or "" if there are none.

        A row is new if it was added to the table after the choices were saved.
        """
        if self.seen is None or not self._has_changed() or not self.choices.get("where"):
            return ""
        try:
            with quietly():
                left_out = select(self.read().table, self.filters()).account.rows
        except DataError:  # reading the table will say why
            return ""
        added, labels = added_rows(self.seen, self.written()), dict[str, list[str]]()
        for row in left_out:
            if row.position in added and row.reason != BY_NAME:
                labels.setdefault(row.reason, []).append(row.study)
        return sentences(
            Message(
                f"{plural(len(studies), 'new row is', 'new rows are')} left out, as ",
                reason,
                f": {listing(studies, 8)}.",
            )
            for reason, studies in labels.items()
        )

    def resting(self) -> list[Choice]:
        """Return the choices that depend on the table's content, and may not suit a new table."""
        return [choice for choice in each_choice(self.choices) if KEYS[choice.key].rests_on_table]

    def read(self) -> Read:
        """Read the files and apply the corrections. Return the table with any warnings' text."""
        with recorded() as notes:
            table = read_files(
                self.source.opened(), self.reading(), self.corrections(), self.filters()
            )
        return Read(table, notes)

    def _judgements_sheet(self) -> Sheet | None:
        """Return the separate sheet of QUADAS judgements, or None if there is none.

        If a sheet is named without a file, it is looked for in the first file of studies.
        """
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

    def _with_doubts_of_change(self, table: WorkingTable, changed: str) -> WorkingTable:
        """Return the changed table, with doubts that ask whether the choices still hold.

        ``changed`` says how it has changed. If no choice rests on the table, there is only a
        warning.
        """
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
        account = table.account.doubting(Gravity.CHANGED, doubt, about="choices")
        if additions := self.filtered_additions():
            text = (
                f"{additions} That filter was chosen before they were added. Change it, or keep it "
            )
            doubt = Message(text, "with ", Call("save()", "--save"), ".")
            account = account.doubting(Gravity.CHANGED, doubt, about="additions")
        return replace(table, account=account)

    def evidence(self, table: WorkingTable) -> tuple[WorkingTable, Options]:
        """Return the rows of ``table`` that the review uses, and the options that apply to them."""
        kept = select(table, self.filters())
        choices = _applicable(self.choices, table, kept)
        options = Options(None, **{k: v for k, v in choices.items() if k in NAMES})
        return through(OF_ROWS, replace(kept, beside=self._judgements_sheet()), options), options

    def attempts(
        self, read: Read | None, finish: Callable[[WorkingTable, Options], WorkingTable]
    ) -> Attempt:
        """Return a function that tries a remedy, by reading the table again with further options.

        ``read`` is any table that was already read, which is reused unless the remedy changes how
        the files are read. ``finish`` runs the later stages on the evidence.
        """

        def attempt(further: Sequence[Option]) -> Outcome:
            recipe = replace(self, choices=applied(self.choices, further))
            is_read_alike = all(option.keyword not in READ for option in further)
            table = read.table if read and is_read_alike else recipe.read().table
            return outcome_of(finish(*recipe.evidence(table)))

        return attempt

    def plan(self, read: Read) -> Plan:
        """Return the review's plan, without the trials of remedies that ``understand`` makes."""
        return planned(*self.evidence(read.table))[1]

    @contextmanager
    def advising(self, finish: Callable[[WorkingTable, Options], WorkingTable]) -> Iterator[None]:
        """Improve the message of any DataError that is raised within the block.

        The error's remedies are tried, with ``finish`` to run the later stages, and only those that
        work are advised. The message also says if the table has changed since it was saved.
        """
        try:
            yield
        except DataError as error:
            message = error_with_tried_remedies(message_of(error), self.attempts(None, finish))
            if changed := self.changes():
                message = Message(message, f" {CHANGED} {changed}")
            raise type(error)(message) from error

    def understand(self, read: Read | None = None) -> tuple[Plan, TableCheck]:
        """Return the review's plan, and the report of how its table was read.

        ``read`` is the result of ``Recipe.read``, if the caller already has it.
        """
        with self.advising(as_for_review):
            read = read or self.read()
            with recorded() as earlier_warnings:
                changed = self.changes()
                table, options = self.evidence(
                    self._with_doubts_of_change(read.table, changed) if changed else read.table
                )
            return understand(
                table, options, [*read.notes, *earlier_warnings], self.attempts(read, as_for_review)
            )


def as_for_review(table: WorkingTable, options: Options) -> WorkingTable:
    """Return the evidence after it has been through the remaining stages of a review."""
    return planned(table, options)[0]


@lru_cache(maxsize=2)
def _written(recipe: Recipe) -> list[WrittenRow]:
    """Return the rows of a recipe's files as text, or [] if no table is found.

    The choices about reading may no longer fit the file. So if they fail, only the sheet is kept,
    and then no choice at all.
    """
    for candidate in (recipe, recipe.only(["sheet"]), recipe.only([])):
        try:
            return as_written(candidate.source.opened(), candidate.reading())
        except DataError:
            continue
    return []
