"""Lay out several fits side by side, as a journal prints a regression table.

An ``Entry`` is one parameter of one fit, with its numbers. A *block* is a group of rows under one
heading, such as the coefficients of sensitivity. The last block, ``ABOUT``, describes each fit as a
whole. *Evidence* is a p-value, or a posterior's probability of a value above zero.
"""

import html
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from .._typing import File
from ..display import capitalised, level, number, ordered_index, shared
from ..documents.booktabs import as_booktabs
from ..documents.document import Document
from ..documents.tables import TextTable, csv_rows
from ..documents.word import as_docx
from ..errors import ArgumentError, check_alpha, check_choice, listing
from ..fitting.estimates import Estimates
from ..messages import Message, Option, Remedy, for_report
from ..system.files import check_suffix, write_whole
from .inference import inference_of
from .regression_rows import ABOUT, ASSOCIATION, HETEROGENEITY, Entry, cautions, entries, statistics
from .terms import term_label

#: What may be printed beneath each estimate.
Below: TypeAlias = Literal["se", "ci", "pvalue", "probability"]

#: For each choice of ``below``, the fields of an entry that it shows.
_FIELDS = {
    "se": ["se"],
    "ci": ["lower", "upper"],
    "pvalue": ["evidence"],
    "probability": ["evidence"],
}
#: The conventional p-values below which an estimate gets one, two and three stars.
_STARS = (0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Style:
    """The keywords of ``regression_table`` that say how the table looks.

    Attributes
    ----------
    labels
        New labels for rows or blocks, by any of their names.
    drop
        The names of the rows or blocks to leave out.
    below
        What to print beneath each estimate.
    stars
        Whether to mark significant coefficients with stars.
    odds_ratios
        Whether to print logit coefficients as odds ratios.
    alpha
        One minus the level of the intervals.
    decimals
        The number of decimal places.
    title
        The table's title.
    """

    labels: Mapping[str, str]
    drop: Collection[str]
    below: Below
    stars: bool
    odds_ratios: bool
    alpha: float
    decimals: int
    title: str


def _aligned(columns: Sequence[Sequence[str]]) -> list[str]:
    """Return the labels of all ``columns`` in one order, with each label once.

    A new label goes just before the next label of its column that has been placed already, or else
    at the end.
    """
    order: list[str] = []
    for labels in columns:
        for i, label in enumerate(labels):
            if label not in order:
                later = [order.index(other) for other in labels[i + 1 :] if other in order]
                order.insert(later[0] if later else len(order), label)
    return order


def _relabelled(entry: Entry, labels: Mapping[str, str]) -> str:
    """Return the label to print for ``entry``, after applying the user's ``labels``.

    A new label for a categorical variable replaces only the variable's name. Its levels are kept,
    since they would otherwise all read alike.
    """
    term = entry.term or ()
    has_levels = any(factor.level is not None for factor in term)
    # The first three names belong to this row alone, and the rest to its whole variable.
    for name in entry.names[:3] if has_levels else entry.names:
        if name in labels:
            return labels[name]
    if not term:
        return entry.label
    columns = [labels.get(factor.column, factor.column) for factor in term]
    if len(term) == 1:  # it may also be called by its code in the formula, such as C(stage)
        columns = [labels.get(entry.names[3], columns[0])]
    return term_label(tuple(f._replace(column=c) for f, c in zip(term, columns, strict=True)))


class RegressionTable:
    """A table of coefficients, with a column for each fit.

    Attributes
    ----------
    names
        The heading of each fit's column.
    title
        The table's title.
    notes
        The legend, and then any cautions, such as which fits cannot be compared.
    """

    def __init__(self, fits: Sequence[Estimates], names: Sequence[str], style: Style) -> None:
        check_alpha(style.alpha)
        check_choice("below", style.below, _FIELDS)
        self.names, self.title, self._style = list(names), style.title, style
        self._inferences = list(map(inference_of, fits))
        self._wording = shared(fit.wording for fit in fits)
        if _FIELDS[style.below] == ["evidence"] and any(f.wording != self._wording for f in fits):
            raise ArgumentError(
                Message(
                    "A test and a posterior's probability cannot share a row. ",
                    Remedy("Use ", Option("below", "ci"), "."),
                )
            )
        columns = [entries(fit, style.alpha, style.odds_ratios) for fit in fits]
        about = [statistics(fit) for fit in fits]
        all_entries = [entry for column in columns for entry in column]
        row_names = {name for entry in all_entries for name in (entry.block, *entry.names)}
        row_names |= {ABOUT, *(name for column in about for name in column)}
        if unknown := [name for name in (*style.labels, *style.drop) if name not in row_names]:
            shown = dict.fromkeys(entry.label for entry in all_entries)
            raise ArgumentError(
                f"No row is called {listing(unknown)}; the rows are {listing(shown, 40)}."
            )
        columns = [
            [e for e in column if not {e.block, *e.names} & set(style.drop)] for column in columns
        ]
        #: By block and then by label, each fit's entry, or None if the fit lacks that row.
        self._rows: dict[str, dict[str, list[Entry | None]]] = {}
        blocks = _aligned([list(dict.fromkeys(e.block for e in column)) for column in columns])
        for block in sorted(blocks, key=lambda name: (name == ASSOCIATION, name == HETEROGENEITY)):
            by_label = [{e.label: e for e in column if e.block == block} for column in columns]
            labels = _aligned([list(column) for column in by_label])
            self._rows[block] = {
                label: [column.get(label) for column in by_label] for label in labels
            }
        #: The rows of the last block, by label, with a value for each fit.
        self._about = {
            name: [column.get(name, np.nan) for column in about]
            for name in _aligned([list(column) for column in about])
            if name not in style.drop and ABOUT not in style.drop
        }
        self.notes = [self._legend(), *map(for_report, cautions(fits, names))]

    def _legend(self) -> str:
        """Return the first note, which says what the numbers, brackets and stars mean."""
        style = self._style
        errors = " or ".join(dict.fromkeys(inference.errors for inference in self._inferences))
        text = {
            "se": f"{capitalised(errors)} in parentheses.",
            "lower": f"{level(style.alpha)} {self._wording.interval} intervals in brackets.",
            "evidence": f"{self._inferences[0].evidence} in parentheses.",
        }[_FIELDS[style.below][0]]
        if not all(inference.has_tests for inference in self._inferences):
            text += " A posterior's estimates are its medians."
        if style.stars and any(inference.has_tests for inference in self._inferences):
            text += " " + ", ".join(f"{'*' * n} p < {p:g}" for n, p in enumerate(_STARS, 1)) + "."
        if style.odds_ratios:
            text += " Only blocks that say so are odds ratios, and their intercepts are odds."
        every = (e for rows in self._rows.values() for row in rows.values() for e in row if e)
        if any(np.isnan(entry.se) for entry in every):
            text += " An estimate on a boundary has nothing beneath it."
        return text

    def _label(self, row: Sequence[Entry | None]) -> str:
        """Return the label to print for a row, which has an entry or None for each fit."""
        return _relabelled(next(entry for entry in row if entry), self._style.labels)

    def _cells(self, entry: Entry | None) -> tuple[str, str]:
        """Return the printed estimate of ``entry``, with any stars, and the text to go beneath
        it.
        """
        if entry is None:
            return "", ""
        style = self._style

        def show(value: float) -> str:
            return number(value, style.decimals)

        count = sum(entry.evidence < p for p in _STARS) if style.stars and entry.is_tested else 0
        beneath = f"[{show(entry.lower)}, {show(entry.upper)}]" if entry.se > 0 else ""
        if style.below != "ci":
            text = show(entry.se) if style.below == "se" else self._wording.show(entry.evidence)
            beneath = f"({text})" if text else ""
        return show(entry.estimate) + "*" * count, beneath

    def as_table(self) -> TextTable:
        """Return the cells as they are printed, without the notes."""
        body, headings, labels = list[list[str]](), [], self._style.labels
        blank = [""] * len(self.names)
        for block, rows in self._rows.items():
            headings.append(len(body))
            body.append([labels.get(block, block), *blank])
            for row in rows.values():
                values, beneath = zip(*map(self._cells, row), strict=True)
                body.append([self._label(row), *values])
                if any(beneath):
                    body.append(["", *beneath])
        if self._about:
            headings.append(len(body))
            body.append([labels.get(ABOUT, ABOUT), *blank])
        for name, cells in self._about.items():
            body.append([labels.get(name, name), *(_statistic(name, cell) for cell in cells)])
        return TextTable(self.title, ["", *self.names], body, headings)

    def to_frame(self) -> pd.DataFrame:
        """Return the unrounded numbers, with a row for each block, term and statistic."""
        index, body, labels = [], list[Sequence[object]](), self._style.labels
        for block, rows in self._rows.items():
            for row in rows.values():
                for field in ["estimate", *_FIELDS[self._style.below]]:
                    name = self._wording.evidence if field == "evidence" else field
                    index.append((labels.get(block, block), self._label(row), name))
                    body.append([float(getattr(e, field)) if e else np.nan for e in row])
        for name, cells in self._about.items():
            index.append((labels.get(ABOUT, ABOUT), labels.get(name, name), "value"))
            body.append(cells)
        rows_index = ordered_index(index, ["block", "term", "statistic"])
        return pd.DataFrame(body, rows_index, self.names)

    def as_text(self) -> str:
        """Return the table and its notes as plain text."""
        table = self.as_table().as_text()
        width = max(map(len, table.splitlines()))
        return "\n".join([table, "=" * width, *(textwrap.fill(note, width) for note in self.notes)])

    def as_html(self) -> str:
        """Return the table and its notes as HTML."""
        notes = (f"<p><small>{html.escape(note)}</small></p>" for note in self.notes)
        return "\n".join([self.as_table().as_html(), *notes])

    def as_csv(self) -> str:
        """Return the rows of ``to_frame``, and then the notes, as CSV text."""
        frame = self.to_frame().reset_index(allow_duplicates=True)
        rows = [["" if pd.isna(cell) else str(cell) for cell in row] for row in frame.to_numpy()]
        blank = [""] * (len(frame.columns) - 2)
        return csv_rows(
            [list(frame.columns), *rows, *(["Note", text, *blank] for text in self.notes)]
        )

    def as_latex(self, label: str | None = None) -> str:
        """Return a LaTeX ``table`` environment that needs only the booktabs package.

        Parameters
        ----------
        label
            A LaTeX label, for cross-references.

        Returns
        -------
        str
            The LaTeX.
        """
        return as_booktabs(self.as_table(), self.notes, label)

    def to_docx(self, path: File) -> None:
        """Write the table, with its notes, as a Word file.

        Parameters
        ----------
        path
            The file to write.
        """
        check_suffix(path, "docx")
        document = Document("", "")
        document.table(self.as_table(), note=" ".join(self.notes))
        write_whole(path, as_docx(document))

    __str__ = __repr__ = as_text
    _repr_html_ = as_html


def _statistic(name: str, value: float | str) -> str:
    """Return the text of one cell of the last block, in the row ``name``."""
    if isinstance(value, str | int):
        return str(value)
    return "" if np.isnan(value) else f"{value:.{0 if name.endswith('(%)') else 2}f}"
