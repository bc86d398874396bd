"""The text of a forest plot, arranged so that it fits a journal's page beside wide panels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Domains
from ..data.judgements import domains_in, require_judgements
from ..data.studies import Studies
from ..errors import check_choice
from ..files.cells.checks import is_blank
from ..files.cells.numbers import as_text
from ..fitting.estimates import Estimates
from ..measures import forest
from .canvas import shortened, text_width, wrapped

#: The size of the text in points, and in inches the page's width and the gap between columns.
SIZE, WIDTH, GAP = 7.0, 7.0, 0.065
#: The panels get at least this share of the width, and each at least this many inches.
_SHARE, _PANEL = 0.38, 1.1
#: The most letters of a study's label.
_LONGEST = 60


class Line(NamedTuple):
    kind: str  # "heading", "study" or "summary"
    label: str
    row: int = -1
    values: Array | None = None  # by margin: estimate, lower, upper
    weights: Array | None = None


class Column(NamedTuple):
    """``tiers`` holds a header and a text per line; two tiers are set one above the other."""

    kind: str  # "left", "right", "panel" or "lights"
    tiers: list[list[str]]
    width: float


def _order(
    section: forest.Section,
    sort: str | Sequence[str] | None,
    studies: Studies,
    named: Mapping[str, Array],
) -> Array:
    """Positions of a section's rows. Weights fall; everything else rises, with blanks last."""
    keys = {}
    for i, name in enumerate([sort] if isinstance(sort, str) else sort or []):
        if name == "weight" and name not in studies.frame:
            keys[str(i)] = -np.nan_to_num(section.weights).sum(0)
        elif name in named:
            keys[str(i)] = named[name][section.rows]
        else:
            check_choice("sort", name, [*named, "weight", *studies.frame.columns])
            keys[str(i)] = studies.frame[name].array[section.rows]
    table = pd.DataFrame(keys, range(len(section.rows)))
    return table.sort_values(list(keys), kind="stable").index.to_numpy()


def lines_of(
    fit: Estimates, sections: list[forest.Section], sort: str | Sequence[str] | None, alpha: float
) -> list[Line]:
    studies, estimates, lines = fit.problem.studies, forest.study_estimates(fit, alpha), []
    names = map(studies.name_of, forest.shown_margins(fit))
    named = {
        "study": studies.labels.to_numpy(),
        **dict(zip(names, estimates[:, :, 0], strict=True)),
    }
    for section in sections:
        if section.heading:
            lines.append(Line("heading", section.heading))
        for i in _order(section, sort, studies, named):
            row = section.rows[i]
            lines.append(
                Line("study", studies.labels[row], row, estimates[:, row], section.weights[:, i])
            )
        if section.summary_label:
            lines.append(Line("summary", section.summary_label, values=section.summary))
    return lines


def _interval(values: Array, decimals: int) -> str:
    if np.isnan(values[0]):
        return "–"
    estimate, lower, upper = (f"{value:.{decimals}f}".replace("-", "−") for value in values)
    return f"{estimate} ({lower}, {upper})"


def _by_row(lines: list[Line], header: str, texts: Sequence[str]) -> list[str]:
    return [header, *(texts[line.row] if line.kind == "study" else "" for line in lines)]


def _results(lines: list[Line], j: int, is_counts: bool, limits: str) -> list[list[str]]:
    """One margin's intervals, and its weights."""
    size = np.nanmedian([np.ptp(line.values[j]) for line in lines if line.values is not None])
    decimals = 2 if is_counts else int(np.clip(np.ceil(-np.log10(size)) + 1, 0, 12))
    intervals = [
        "" if line.values is None else _interval(line.values[j], decimals) for line in lines
    ]
    weights = [
        "" if line.weights is None or np.isnan(line.weights[j]) else f"{line.weights[j]:.1f}%"
        for line in lines
    ]
    columns = [[limits, *intervals]]
    if any(weights):
        columns.append(["Wt", *weights])
    return columns


def _column(kind: str, *tiers: list[str]) -> Column:
    widths = (
        text_width(text, not i, SIZE) for tier in tiers for i, text in enumerate(tier) if text
    )
    return Column(kind, list(tiers), max(widths, default=0.0))


def _extras(
    studies: Studies, lines: list[Line], columns: Sequence[str], quadas: Domains | None
) -> tuple[list[Column], list[Column]]:
    """The caller's covariates, which follow the label, and judgements, which come last."""
    texts, lights = [], []
    for name in columns:
        check_choice("columns", name, ["quadas", *studies.frame.columns])
        wanted = domains_in(studies.frame, name, quadas)
        if wanted or name not in studies.frame:
            table = require_judgements(studies.frame, studies.labels, quadas)
            wanted = wanted or list(table.columns)
            lights += [
                Column("lights", [_by_row(lines, d, table[d].tolist())], 0.075) for d in wanted
            ]
            continue
        values = [
            "" if is_blank(v) else f"{v:.4g}" if isinstance(v, float) and v % 1 else as_text(v)
            for v in studies.frame[name].tolist()
        ]
        cells = [wrapped(shortened(value, _LONGEST), 0.8, size=SIZE) for value in values]
        texts.append(_column("left", _by_row(lines, wrapped(name, 0.8, True, SIZE), cells)))
    return texts, lights


def arrange(
    studies: Studies,
    lines: list[Line],
    names: list[str],
    columns: Sequence[str],
    quadas: Domains | None,
    limits: str,
) -> list[Column]:
    """One line to a study if the panels then have room; else counts and weights go in two tiers."""
    cells = [
        _by_row(lines, name, ["–" if np.isnan(count) else f"{count:.0f}" for count in counts])
        for name, counts in zip(
            ("TP", "FP", "FN", "TN"), studies.endog.T if studies.has_counts else (), strict=False
        )
    ]
    texts, lights = _extras(studies, lines, columns, quadas)
    labels = [shortened(line.label, _LONGEST) for line in lines if line.kind == "study"]
    wanted = max(text_width(label, size=SIZE) for label in ["Study ", *labels])
    for stacked in (False, True):
        counts = [cells[i::2] for i in range(len(cells) // 2)] if stacked else [[c] for c in cells]
        rest = [*texts, *(_column("right", *tiers) for tiers in counts)]
        for j, name in enumerate(names):
            results = _results(lines, j, studies.has_counts, limits)
            rest.append(Column("panel", [[name]], 0.0))
            rest += [
                _column("right", *tiers)
                for tiers in ([results] if stacked else [[r] for r in results])
            ]
        rest += lights
        fixed = sum(column.width + GAP for column in rest) + 2 * GAP
        room = WIDTH - fixed - max(_SHARE * WIDTH, _PANEL * len(names))
        if room >= wanted:
            break
    # A summary's label may run on under the counts, and a heading across the page.
    label_width = max(min(wanted, room), min(wanted, 0.8))
    beyond = sum(c.width + GAP for c in rest[: len(texts) + len(counts)])
    summaries = (text_width(line.label, True, SIZE) for line in lines if line.kind == "summary")
    needed = max(summaries, default=0.0) - beyond
    label_width = max(label_width, min(needed, max(room, 0.9 - beyond)))
    reach = label_width + beyond
    widths = {"study": label_width, "summary": reach, "heading": WIDTH - 2 * GAP}
    first = [
        wrapped(
            shortened(line.label, _LONGEST) if line.kind == "study" else shortened(line.label),
            widths[line.kind] + 1e-9,
            line.kind != "study",
            SIZE,
        )
        for line in lines
    ]
    panel = max((WIDTH - fixed - label_width) / len(names), _PANEL)
    rest = [
        c._replace(width=panel, tiers=[[wrapped(c.tiers[0][0], panel, True, SIZE)]])
        if c.kind == "panel"
        else c
        for c in rest
    ]
    return [Column("left", [["Study", *first]], label_width), *rest]
