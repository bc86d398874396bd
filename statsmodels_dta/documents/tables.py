"""Write tables of text as plain text, HTML, LaTeX or CSV.

Users' labels are escaped in each format, so that they are never read as markup or as a
spreadsheet's formula.
"""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from .text_layout import PAGE, WIDTH, with_header, without_header

#: The LaTeX for its own special characters, and for common symbols that are not ASCII.
_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: "{" + c + "}" for c in "[]*"},  # LaTeX reads \\[ and \\* as part of a row's ending
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}", "–": "--", "—": "---", "−": "$-$", "‘": "`", "’": "'", "“": "``",
    "”": "''", "≤": r"$\leq$", "≥": r"$\geq$", "±": r"$\pm$", "×": r"$\times$", "†": r"\dag{}",
    "°": r"$^\circ$", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}",
    "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}",
    "²": "$^2$", "³": "$^3$",
    **dict(zip("αβγδεκλμπρστχω", (rf"$\{name}$" for name in [
        "alpha", "beta", "gamma", "delta", "epsilon", "kappa", "lambda", "mu", "pi", "rho",
        "sigma", "tau", "chi", "omega"]), strict=True)),
}  # fmt: skip
#: The name of LaTeX's command for each combining accent.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def latex_text(text: str) -> str:
    """Return ``text`` as ASCII that LaTeX can set without further packages.

    A character that LaTeX's fonts lack appears as its code point, as in "[U+4E2D]".
    """
    parts = []
    for character in unicodedata.normalize("NFC", " ".join(text.split())):
        base, *marks = list(unicodedata.normalize("NFKD", character))
        if character in _LATEX or (not marks and base in _LATEX):
            parts.append(_LATEX.get(character) or _LATEX[base])
        elif " " <= base <= "~" and (
            not marks or (base.isalpha() and set(marks) <= _ACCENTS.keys())
        ):
            for mark in marks:
                base = f"\\{_ACCENTS[mark]}{{{base}}}"
            parts.append(base)
        else:
            parts.append(f"{{[}}U+{ord(character):04X}{{]}}")
    return "".join(parts)


def csv_text(text: str) -> str:
    """Return a cell's text, after an apostrophe if a spreadsheet would read it as a formula."""
    is_number = re.fullmatch(r"-\d+(\.\d+)?(e[+-]?\d+|%)?", text)
    return "'" + text if text.lstrip().startswith(tuple("=+-@")) and not is_number else text


def csv_rows(rows: Sequence[Sequence[str]]) -> str:
    """Return ``rows`` as the text of a CSV file, in which no cell can be read as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([map(csv_text, row) for row in rows])
    return buffer.getvalue()


def csv_bytes(text: str) -> bytes:
    """Return the bytes of a CSV file, with the byte-order mark that Excel needs beyond ASCII."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


class TextTable(SimpleTable):
    """A statsmodels ``SimpleTable`` whose first column holds labels, with escaping in every format.

    Attributes
    ----------
    title
        The table's title.
    header
        The name of each column, or None for a table without a header.
    body
        The ``rows`` that were given, with each cell as one line of text.
    headings
        The positions in ``body`` of any rows that head a block of other rows.
    """

    def __init__(
        self,
        title: str,
        header: Sequence[str] | None,
        rows: Sequence[Sequence[object]],
        headings: Sequence[int] = (),
    ) -> None:
        self.headings = list(headings)
        self.header = list(header) if header else None
        self.body = [
            [" ".join(re.sub(r"[\x00-\x1f\x7f]", " ", str(c)).split()) for c in row] for row in rows
        ]
        super().__init__(self.body, self.header, title=title)

    @property
    def lines(self) -> list[list[str]]:
        """The header, if there is one, followed by the rows of the body."""
        return [self.header, *self.body] if self.header else self.body

    def as_text(self, page: int | None = None, **options: object) -> str:
        """Return the table as plain text, kept within ``page`` characters if given and possible."""
        body = self.body
        if self.headings:
            body = [r if i in self.headings else ["  " + r[0], *r[1:]] for i, r in enumerate(body)]
        lines = with_header(self.header, body, page) if self.header else without_header(body, page)
        title = self.title if page is None else textwrap.fill(self.title, page)
        return "\n".join([title, "=" * max(WIDTH, *map(len, lines)), *lines])

    def as_csv(self, **options: object) -> str:
        """Return the table as CSV, with the title in the first row."""
        return csv_rows([[self.title], *self.lines])

    def as_html(self, **options: object) -> str:
        """Return the table as HTML, with the rows of each block indented under its heading."""

        def cells(tag: str, values: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(value)}</{tag}>" for value in values)

        head = f"<thead><tr>{cells('th', self.header)}</tr></thead>\n" if self.header else ""

        def line(i: int, row: Sequence[str]) -> str:
            if not self.headings:
                return f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>"
            start = f'colspan="{len(row)}" style="text-align:left"'
            if i not in self.headings:
                start = 'style="text-align:left;padding-left:1.5em;font-weight:normal"'
            values = "" if i in self.headings else cells("td", row[1:])
            values = values.replace("<td>", '<td style="text-align:center;white-space:nowrap">')
            return f"<tr><th {start}>{html.escape(row[0])}</th>{values}</tr>"

        rows = "\n".join(line(i, row) for i, row in enumerate(self.body))
        caption = cells("caption", [self.title])
        return f'<table class="simpletable">\n{caption}\n{head}<tbody>\n{rows}\n</tbody>\n</table>'

    def as_latex_tabular(self, center: bool = True, **options: object) -> str:
        """Return the title in bold above a LaTeX ``tabular``, both centred if ``center``."""
        rows = [" & ".join(map(latex_text, row)) + r" \\" for row in self.lines]
        if self.header:
            rows.insert(1, r"\hline")
        columns = "l" + ("r" if self.header else "l") * (len(self.lines[0]) - 1)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *rows, r"\hline", r"\end{tabular}"]
        lines.insert(0, rf"\textbf{{{latex_text(self.title)}}}\par\nopagebreak\smallskip")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def __reduce__(self) -> tuple[object, ...]:
        return TextTable, (self.title, self.header, self.body, self.headings)


def stacked(tables: Mapping[str, pd.DataFrame | TextTable]) -> pd.DataFrame:
    """Return one table that stacks a table from each of a review's questions.

    ``tables`` is keyed by question. The result has a first column, "question", and then every
    column that any of the tables has. A cell is NaN where its table lacks the column.
    """
    columns, lines = {("question", 0): "question"}, []
    for question, table in tables.items():
        if isinstance(table, TextTable):
            table = pd.DataFrame(table.body, columns=table.header)
        # A header may occur twice, so each is paired with its number of earlier occurrences.
        headers = list(table.columns)
        keys = [(header, headers[:i].count(header)) for i, header in enumerate(headers)]
        columns |= dict(zip(keys, headers, strict=True))
        for row in table.itertuples(index=False):
            lines.append({("question", 0): question, **dict(zip(keys, row, strict=True))})
    rows = [[line.get(key, float("nan")) for key in columns] for line in lines]
    return pd.DataFrame(rows, columns=list(columns.values()))


class TextSummary(Summary):
    """A statsmodels ``Summary`` of ``TextTable`` objects, with numbered notes."""

    def __init__(self, tables: list[TextTable], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = tables
        numbered = [f"[{i}] {' '.join(note.split())}" for i, note in enumerate(notes, 1)]
        self.extra_txt = "\n".join(["Notes:", *numbered]) if notes else None

    @property
    def _notes(self) -> list[str]:
        """The lines of the notes, starting with "Notes:", or an empty list if there are none."""
        return self.extra_txt.split("\n") if self.extra_txt else []

    def as_text(self) -> str:
        """Return the tables and notes as plain text, laid out for a terminal."""
        notes = [
            textwrap.fill(
                note,
                WIDTH,
                subsequent_indent="    ",
                break_on_hyphens=False,
            )
            for note in self._notes
        ]
        blocks = [table.as_text(PAGE) for table in self.tables]
        if notes:
            blocks.append("\n".join(notes))
        return "\n\n".join(blocks)

    def as_html(self) -> str:
        """Return the tables as HTML, followed by a paragraph for each note."""
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes]
        return "\n".join([table.as_html() for table in self.tables] + notes)

    def as_latex(self) -> str:
        """Return the tables as LaTeX, followed by a paragraph for each note."""
        notes = [rf"\noindent {latex_text(note)}" for note in self._notes]
        return "\n\n".join([table.as_latex_tabular() for table in self.tables] + notes)

    def as_csv(self) -> str:
        """Return the tables as CSV, one after another, followed by a row for each note."""
        return "\n".join(
            [table.as_csv() for table in self.tables] + [csv_rows([[n] for n in self._notes])]
        )
