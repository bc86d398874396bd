"""Show how a table was understood, for its owner to confirm."""

import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ..cells.quadas import DOMAINS, QUADAS_2
from ..display import MEASURES, in_a_list, in_words, one_line, plural
from ..errors import listing
from ..messages import Message, Option, Remedy
from .account import COLUMN_COLUMNS, CORRECTION_COLUMNS, ROW_COLUMNS
from .table import CHECKED, UNUSED

#: The width in characters to which the summary is wrapped.
_WIDTH = 88
#: The most row numbers that are printed for one reason.
_MOST_ROWS = 8


def _empty(columns: list[str]) -> Callable[[], pd.DataFrame]:
    """Return a function that makes an empty frame with ``columns``, as a field's default."""
    return lambda: pd.DataFrame(columns=columns)


def _wrapped(label: str, text: str, indent: int) -> str:
    """Return ``label`` and then ``text``, wrapped with a hanging indent of ``indent`` spaces."""
    return textwrap.fill(
        one_line(text),
        _WIDTH,
        initial_indent=f"  {label}".ljust(indent),
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def answers_in_words(answers: Mapping[str, Mapping[str, int]]) -> list[str]:
    """Return a line for each column of yes and no, with its counts."""
    return [
        f"{name!r}: {', '.join(f'{value} ({count:,})' for value, count in counts.items())}"
        for name, counts in answers.items()
    ]


@dataclass
class TableCheck:
    """A description of how ``Review`` reads a table.

    Attributes
    ----------
    roles : dict
        The column taken for each role, such as "study", "tp", "test" or "rob_PS". "test" and
        "threshold" are None if no column has the role.
    reasons : dict
        Why the column of each role was taken.
    studies, tables, diseased, healthy : int
        What the review includes. No patient is counted twice. A model may use fewer, as ``rows``
        says.
    is_lower_bound : bool
        Whether there may be more patients, since a study's tables may be of different ones.
    rows : DataFrame
        A line for each row of the file: its ``row`` as a spreadsheet numbers it, ``study``,
        ``test``, whether it is ``used``, and if not the ``reason``. With ``by`` it has the
        ``question`` too.
    columns : DataFrame
        A line for each ``column``: its ``use`` (a role, "checked", "described" or "unused") and
        the ``reason``.
    corrections : DataFrame
        A line for each cell that a project corrected: its ``row``, ``study`` and ``column``, the
        ``old`` and ``new`` values, and the ``reason``.
    quadas_tool : str or None
        "QUADAS-2" or "QUADAS-3".
    measures : list of str
        The measures that the counts allow for some test.
    tests : dict
        The number of included studies of each test.
    questions : dict
        The number of included studies of each question. It is empty without ``by``.
    unit_of_analysis : str or None
        What the cells count, if that was given.
    answers : dict
        For each column of yes and no that chose no rows, the number of rows with each value.
    unused_quadas : list of str
        Columns that look like QUADAS judgements, but were not used.
    characteristics : list of str
        The columns for the table of included studies.
    doubts : list of str
        What is not clear, each with the way to settle it.
    notes : list of str
        What was left out, changed or assumed.
    """

    roles: dict[str, str | None] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    studies: int = 0
    tables: int = 0
    diseased: int = 0
    healthy: int = 0
    tests: dict[str, int] = field(default_factory=dict)
    unused_quadas: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    characteristics: list[str] = field(default_factory=list)
    quadas_tool: str | None = None
    is_lower_bound: bool = False
    rows: pd.DataFrame = field(default_factory=_empty(ROW_COLUMNS), compare=False)
    columns: pd.DataFrame = field(default_factory=_empty(COLUMN_COLUMNS), compare=False)
    corrections: pd.DataFrame = field(default_factory=_empty(CORRECTION_COLUMNS), compare=False)
    measures: list[str] = field(default_factory=lambda: list(MEASURES))
    questions: dict[str, int] = field(default_factory=dict)
    unit_of_analysis: str | None = None
    answers: dict[str, dict[str, int]] = field(default_factory=dict)
    #: For each line of ``rows``, its position among the rows that were read from the files, or -1.
    _positions: list[int] = field(default_factory=list, compare=False)

    def _rows_in_brief(self) -> list[str]:
        """Return lines that count the rows in use, and list the other rows by reason."""
        left_out = self.rows[~self.rows["used"].astype(bool)]
        if left_out.empty:
            return ["Every row is used."]
        lines = [f"Rows: {len(self.rows) - len(left_out):,} used, and {len(left_out):,} left out"]
        for reason, with_reason in left_out.groupby("reason", sort=False):
            numbers = list(map(str, with_reason["row"].unique()))
            shown = ", ".join(numbers[:_MOST_ROWS]) + (", …" if len(numbers) > _MOST_ROWS else "")
            lines.append(_wrapped("-", f"{reason}: {'rows' if numbers[1:] else 'row'} {shown}", 4))
        return lines

    def _studies_of(self, column: str, name: str, included: int) -> str:
        """Return a phrase that counts the studies of one test or question, and how many
        are usable.
        """
        is_used = self.rows["used"].astype(bool) & (self.rows[column] == name)
        text, used = plural(included, "study", "studies"), self.rows["study"][is_used].nunique()
        return f"{text}, of which {used:,} can be analysed" if used < included else text

    def summary(self, reword: Callable[[str], str] = str) -> str:
        """Return the roles, counts, notes and doubts as text.

        Parameters
        ----------
        reword
            A function that rewords each message, as the command line does to name its flags.

        Returns
        -------
        str
            The text, ready to be printed.
        """
        counts = [plural(self.studies, "study", "studies"), plural(len(self.tests), "test")]
        total, unit = self.diseased + self.healthy, self.unit_of_analysis
        people = f", of {'at least ' if self.is_lower_bound else ''}"
        people += f"{total:,} {unit}" if unit else plural(total, "patient")
        if self.questions:
            counts.insert(1, plural(len(self.questions), "question"))
            people += "."
        else:
            people += f":\n{self.diseased:,} with the condition and {self.healthy:,} without."
        if not set(MEASURES) <= set(self.measures):
            people = f".\nIt gives {in_a_list(map(in_words, self.measures))} only."
        lines = [
            f"The table has {', '.join(counts)} and {plural(self.tables, 'table')}{people}",
            "",
            *self._rows_in_brief(),
            "",
            "Columns",
        ]
        indent = max(map(len, [*self.roles, "described"])) + 4
        for role in sorted(self.roles, key=DOMAINS.__contains__):
            column = self.roles[role]
            taken = repr(column) if column else "none"
            lines.append(_wrapped(role, f"{taken}: {self.reasons[role]}", indent))
        if self.quadas_tool is None:
            lines.append(_wrapped("QUADAS", "no domain was found", indent))
        elif self.quadas_tool != QUADAS_2.name:
            lines.append(_wrapped("QUADAS", f"the judgements are of {self.quadas_tool}", indent))
        if self.characteristics:
            shown = (
                f"{', '.join(map(repr, self.characteristics))}: for the table of included studies. "
            )
            remedy = Remedy("Name others with ", Option("characteristics"), ".")
            lines.append(_wrapped("described", reword(Message(shown, remedy)), indent))
        for use, label in ((CHECKED, "checked"), (UNUSED, "not used")):
            if names := self.columns["column"][self.columns["use"] == use].tolist():
                lines.append(_wrapped(label, listing(names), indent))
        if self.answers:
            lines += ["", "Columns of yes and no, which chose no rows"]
            lines += [_wrapped("-", text, 4) for text in answers_in_words(self.answers)]
        if self.questions:
            lines += ["", "Questions"]
            for name, count in self.questions.items():
                lines.append(f"  {one_line(name)}: {self._studies_of('question', name, count)}")
        if self.roles["test"] is not None:
            lines += ["", "Tests"]
            for name, count in self.tests.items():
                lines.append(f"  {one_line(name)}: {self._studies_of('test', name, count)}")
        if self.notes:
            lines += ["", "Notes", *(_wrapped("-", reword(note), 4) for note in self.notes)]
        lines += ["", "Doubts" if self.doubts else "There are no doubts."]
        # A doubt is not wrapped, so that its flags can be copied whole.
        for number, doubt in enumerate(self.doubts, 1):
            lines.append(f"  {number}. {one_line(reword(doubt))}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()
