"""What was understood of a table, for its owner to confirm."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field

from ..cells.quadas import DOMAINS
from ..display import one_line, plural
from ..messages import Message, Option, Remedy

_WIDTH = 88


def _wrapped(label: str, text: str, indent: int) -> str:
    return textwrap.fill(
        one_line(text),
        _WIDTH,
        initial_indent=f"  {label}".ljust(indent),
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


@dataclass
class TableCheck:
    """How ``Review`` reads a table.

    Attributes
    ----------
    roles : dict
        The column taken for each role, such as "study", "tp", "test" or "rob_PS". "test" and
        "threshold" are None if no column has the role.
    reasons : dict
        Why each was taken.
    studies, tables, diseased, healthy : int
        What will be analysed. A study's patients are counted once.
    tests : dict
        Each test's number of studies.
    unused_quadas : list of str
        Columns that look like QUADAS-2 judgements, but were not used.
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

    def summary(self, reword: Callable[[str], str] = str) -> str:
        """The roles, counts, notes and doubts as text.

        Parameters
        ----------
        reword
            Words each message for a reader whose options are not Python's.

        Returns
        -------
        str
            To be printed.
        """
        counts = [plural(self.studies, "study", "studies"), plural(len(self.tests), "test")]
        lines = [
            f"The table has {', '.join(counts)} and {plural(self.tables, 'table')}, of "
            f"{plural(self.diseased + self.healthy, 'patient')}:",
            f"{self.diseased:,} with the condition and {self.healthy:,} without.",
            "",
            "Columns",
        ]
        indent = max(map(len, [*self.roles, "described"])) + 4
        for role in sorted(self.roles, key=DOMAINS.__contains__):
            column = self.roles[role]
            taken = repr(column) if column else "none"
            lines.append(_wrapped(role, f"{taken}: {self.reasons[role]}", indent))
        if not any(role.startswith(("rob_", "ac_")) for role in self.roles):
            lines.append(_wrapped("QUADAS-2", "no domain was found", indent))
        if self.unused_quadas:
            unused = ", ".join(map(repr, self.unused_quadas))
            lines.append(_wrapped("not used", f"{unused}: they may be QUADAS-2 domains", indent))
        if self.characteristics:
            shown = (
                f"{', '.join(map(repr, self.characteristics))}: for the table of included studies. "
            )
            remedy = Remedy("Name others with ", Option("characteristics"), ".")
            lines.append(_wrapped("described", reword(Message(shown, remedy)), indent))
        if self.roles["test"] is not None:
            lines += ["", "Tests"]
            for name, count in self.tests.items():
                lines.append(f"  {one_line(name)}: {plural(count, 'study', 'studies')}")
        if self.notes:
            lines += ["", "Notes", *(_wrapped("-", reword(note), 4) for note in self.notes)]
        lines += ["", "Doubts" if self.doubts else "There are no doubts."]
        # A doubt is not wrapped, so that its flags can be copied whole.
        for number, doubt in enumerate(self.doubts, 1):
            lines.append(f"  {number}. {one_line(reword(doubt))}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()
