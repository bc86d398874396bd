"""Several fits side by side, as a journal prints them."""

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

Below: TypeAlias = Literal["se", "ci", "pvalue", "probability"]

_FIELDS = {
    "se": ["se"],
    "ci": ["lower", "upper"],
    "pvalue": ["evidence"],
    "probability": ["evidence"],
}
_STARS = (0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Style:
    """The keywords of ``regression_table`` that say how it looks."""

    labels: Mapping[str, str]
    drop: Collection[str]
    below: Below
    stars: bool
    odds_ratios: bool
    alpha: float
    decimals: int
    title: str


def _aligned(columns: Sequence[Sequence[str]]) -> list[str]:
    """The labels of all columns. A new one goes before the next that is placed already."""
    order: list[str] = []
    for labels in columns:
        for i, label in enumerate(labels):
            if label not in order:
                later = [order.index(other) for other in labels[i + 1 :] if other in order]
                order.insert(later[0] if later else len(order), label)
    return order


def _relabelled(entry: Entry, labels: Mapping[str, str]) -> str:
    """A factor's new label leaves its levels, which would otherwise all read alike."""
    term = entry.term or ()
    has_levels = any(factor.level is not None for factor in term)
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
    """A column for each fit. ``notes`` explain it, and say what cannot be compared."""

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
        known = {name for own in columns for entry in own for name in (entry.block, *entry.names)}
        known |= {ABOUT, *(name for own in about for name in own)}
        if unknown := [name for name in (*style.labels, *style.drop) if name not in known]:
            shown = dict.fromkeys(entry.label for own in columns for entry in own)
            raise ArgumentError(
                f"No row is called {listing(unknown)}; the rows are {listing(shown, 40)}."
            )
        columns = [[e for e in own if not {e.block, *e.names} & set(style.drop)] for own in columns]
        #: By block and label, each fit's entry if it has one.
        self._rows: dict[str, dict[str, list[Entry | None]]] = {}
        blocks = _aligned([list(dict.fromkeys(e.block for e in own)) for own in columns])
        for block in sorted(blocks, key=lambda name: (name == ASSOCIATION, name == HETEROGENEITY)):
            found = [{e.label: e for e in own if e.block == block} for own in columns]
            labels = _aligned([list(own) for own in found])
            self._rows[block] = {label: [own.get(label) for own in found] for label in labels}
        self._about = {
            name: [own.get(name, np.nan) for own in about]
            for name in _aligned([list(own) for own in about])
            if name not in style.drop and ABOUT not in style.drop
        }
        self.notes = [self._legend(), *map(for_report, cautions(fits, names))]

    def _legend(self) -> str:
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
        return _relabelled(next(entry for entry in row if entry), self._style.labels)

    def _cells(self, entry: Entry | None) -> tuple[str, str]:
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
        """The cells as they are printed."""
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
        """The unrounded numbers, by block, term and statistic."""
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
        """The table and its notes as plain text."""
        table = self.as_table().as_text()
        width = max(map(len, table.splitlines()))
        return "\n".join([table, "=" * width, *(textwrap.fill(note, width) for note in self.notes)])

    def as_html(self) -> str:
        """The table and its notes as HTML."""
        notes = (f"<p><small>{html.escape(note)}</small></p>" for note in self.notes)
        return "\n".join([self.as_table().as_html(), *notes])

    def as_csv(self) -> str:
        """The rows of ``to_frame``, then the notes."""
        frame = self.to_frame().reset_index(allow_duplicates=True)
        rows = [["" if pd.isna(cell) else str(cell) for cell in row] for row in frame.to_numpy()]
        blank = [""] * (len(frame.columns) - 2)
        return csv_rows(
            [list(frame.columns), *rows, *(["Note", text, *blank] for text in self.notes)]
        )

    def as_latex(self, label: str | None = None) -> str:
        """A ``table`` that needs only the booktabs package.

        Parameters
        ----------
        label
            For cross-references.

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
            Where to write it.
        """
        check_suffix(path, "docx")
        document = Document("", "")
        document.table(self.as_table(), note=" ".join(self.notes))
        write_whole(path, as_docx(document))

    __str__ = __repr__ = as_text
    _repr_html_ = as_html


def _statistic(name: str, value: float | str) -> str:
    if isinstance(value, str | int):
        return str(value)
    return "" if np.isnan(value) else f"{value:.{0 if name.endswith('(%)') else 2}f}"
