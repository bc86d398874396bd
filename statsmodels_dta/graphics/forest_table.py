"""Arrange the text of a forest plot so that it fits a journal's page beside wide panels.

A *section* is a block of the plot: a heading, some rows of the data, and their summary. A *panel*
is the column in which one measure's intervals are drawn. *Lights* are coloured discs that show
QUADAS judgements. Widths are in inches.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Domains
from ..cells.checks import is_blank
from ..cells.headers import CELLS
from ..cells.measures import cells_of
from ..cells.numbers import as_text
from ..cells.quadas import DOMAINS
from ..data.judgements import domains_in, require_judgements, tool_of
from ..data.studies import Studies
from ..display import (
    MEASURE_NAMES,
    RATIOS,
    PrintedNames,
    percent,
    ratio,
    whole_percent,
    with_limits,
)
from ..errors import check_choice
from ..extraction.repeats import Rows, telling_apart
from ..fitting.estimates import Estimates
from ..measures import forest
from ..options import MARGIN_OF
from .canvas import LONGEST_WORD, shortened, text_width, wrapped

#: The size of the text in points, and in inches the page's width and the gap between columns.
SIZE, WIDTH, GAP = 7.0, 7.0, 0.06
#: In inches: the narrowest panel, and the room that labels are sure of before they wrap.
_PANEL, _LABEL = 0.8, 1.15
#: The narrowest panel and the room for labels, in a figure that must fit a given width.
_TIGHT_PANEL, _TIGHT_LABEL = 0.6, 0.8
#: A study's label is shortened to this many characters.
_LONGEST = 60


class Line(NamedTuple):
    """One row of a forest plot."""

    #: "heading", "study" or "summary".
    kind: str
    #: The text in the first column.
    label: str
    #: The position of a study's row in the data, or -1 for a heading or a summary.
    row: int = -1
    #: A row for each measure, with the estimate and its lower and upper limits. A heading has None.
    values: Array | None = None
    #: A study's percentage weight in each measure's summary. Other lines have None.
    weights: Array | None = None


class Panel(NamedTuple):
    """The description of one measure's panel."""

    #: The text above the panel.
    title: str
    #: The kind of axis: for proportions, ratios or effect sizes.
    scale: Literal["percent", "log", "linear"]
    #: The counts that the measure is worked out from.
    cells: Sequence[str] = CELLS

    @classmethod
    def of(cls, fit: Estimates, name: str) -> "Panel":
        """Return the panel for the measure ``name`` of ``fit``."""
        if not fit.problem.studies.has_counts:
            return cls(MEASURE_NAMES[name] if fit.problem.link else name, "linear")
        if name in RATIOS:
            return cls(MEASURE_NAMES[name], "log")
        return cls(
            MEASURE_NAMES[name],
            "percent",
            cells_of([MARGIN_OF[name]]) if name in MARGIN_OF else CELLS,
        )


class Column(NamedTuple):
    """One column of a forest plot."""

    #: "left" or "right" for text with that alignment; or "panel"; or "lights".
    kind: str
    #: The header, and then a text for each line. A panel has only the header. Lights have
    #: judgements as their texts, and a header such as "rob_P", for risk of bias in the domain whose
    #: initial is P.
    texts: list[str]
    #: The width in inches, at the usual size of type.
    width: float
    #: For a panel, the position of its measure in each line's values.
    margin: int = -1


def _order(
    section: forest.Section,
    sort: str | Sequence[str] | None,
    studies: Studies,
    named: Mapping[str, Array],
) -> Array:
    """Return the positions within ``section`` of its rows, in the order that ``sort`` asks for.

    Weights are sorted downwards, and everything else upwards with blanks last. ``named`` has the
    values to sort by for "study" and for each measure. Any other name is a column of the data.
    """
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
    fit: Estimates,
    sections: list[forest.Section],
    sort: str | Sequence[str] | None,
    alpha: float,
    names: Sequence[str],
) -> list[Line]:
    """Return the plot's lines: each section's heading, its sorted studies, and its summary.

    ``names`` are the measures to show, and ``alpha`` sets the level of the studies' intervals.
    """
    studies, estimates, lines = fit.problem.studies, forest.study_estimates(fit, alpha, names), []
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


def _interval(values: Array, show: Callable[[float], str]) -> str:
    """Return an estimate and its limits as text such as "64 (50, 76)", or a dash if it is NaN."""
    if np.isnan(values[0]):
        return "–"
    return with_limits(values, show).replace("%", "").replace(" to ", ", ").replace("-", "−")


def _by_row(lines: list[Line], header: str, texts: Sequence[str]) -> list[str]:
    """Return a column's texts, given ``texts`` for the rows of the data. Other lines get ""."""
    return [header, *(texts[line.row] if line.kind == "study" else "" for line in lines)]


def _decimals(values: Array) -> int:
    """Return the decimals that give two digits of a typical effect, and of a typical interval.

    ``values`` has a row for each effect, with its limits. If the effects are nearly zero beside
    their intervals, they get at most two decimals more than the intervals need.
    """
    effect, width = np.nanmedian(np.abs(values[:, 0])), np.nanmedian(np.ptp(values, axis=1))
    smallest = np.clip(effect, width / 100, width)
    return int(np.clip(np.ceil(-np.log10(smallest)) + 1, 0, 12))


def _results(lines: list[Line], j: int, panel: Panel, limits: str) -> list[Column]:
    """Return the column of intervals for measure ``j``, and the column of weights if it has any.

    ``limits`` names the intervals in the header. A summary's percentages have one more decimal than
    a study's, so its text may run on into the column of weights, where it has no entry.
    """
    formatters: dict[str, Callable[[float], str]] = {"study": whole_percent, "summary": percent}
    if panel.scale == "log":
        formatters = dict.fromkeys(formatters, ratio)
    elif panel.scale == "linear":
        decimals = _decimals(
            np.array([line.values[j] for line in lines if line.values is not None])
        )
        formatters = dict.fromkeys(formatters, lambda x: f"{round(x, decimals) + 0.0:.{decimals}f}")
    intervals = [
        "" if v is None else _interval(v[j], formatters[kind]) for kind, _, _, v, _ in lines
    ]
    weights = [
        "" if line.weights is None or np.isnan(line.weights[j]) else percent(line.weights[j] / 100)
        for line in lines
    ]
    header = f"Percent\n({limits})" if panel.scale == "percent" else limits
    interval_column = _column("left", [header, *intervals])
    if not any(weights):
        return [interval_column]
    study_intervals = [
        text for text, line in zip(intervals, lines, strict=True) if line.kind == "study"
    ]
    weight_column = _column("right", ["Wt", *weights])
    width = max(
        _column("left", [header, *study_intervals]).width + 0.04,
        interval_column.width - weight_column.width - GAP,
    )
    return [interval_column._replace(width=width), weight_column]


def _column(kind: str, texts: list[str]) -> Column:
    """Return a column of text that is as wide as its widest entry. The header is in bold."""
    widths = (text_width(text, not i, SIZE) for i, text in enumerate(texts) if text)
    return Column(kind, texts, max(widths, default=0.0))


def _repeats(studies: Studies, lines: list[Line]) -> tuple[pd.DataFrame, Rows]:
    """Return the plotted rows of the data, and the same rows grouped by study and section."""
    sections = np.cumsum([line.kind != "study" for line in lines])
    plotted = [
        (line.row, section) for line, section in zip(lines, sections, strict=True) if line.row >= 0
    ]
    positions, sections = np.array(plotted, int).reshape(-1, 2).T
    rows = Rows.by_study(studies.labels.to_numpy()[positions], studies.endog[positions])
    return studies.frame.take(positions), rows.divided_by(pd.Series(sections))


def _apart(studies: Studies, lines: list[Line], columns: Sequence[str]) -> list[str]:
    """Return the columns of the data to add to ``columns``, to tell apart one study's lines."""
    frame, rows = _repeats(studies, lines)
    judged = [name for name in frame if name in DOMAINS or name in studies.endog_names]
    first = [name for name in columns if name in frame and name not in judged]
    return list(map(str, telling_apart(frame.drop(columns=judged), rows, first)))


def _text_column(lines: list[Line], header: str, values: Sequence[str]) -> Column:
    """Return a narrow, wrapped column that shows ``values``, one for each row of the data."""
    cells = [wrapped(shortened(value, _LONGEST), 0.8, size=SIZE) for value in values]
    return _column("left", _by_row(lines, wrapped(header, 0.8, True, SIZE), cells))


def _extras(
    studies: Studies,
    lines: list[Line],
    columns: Sequence[str],
    quadas: Domains | None,
    labels: PrintedNames,
) -> tuple[list[Column], list[Column]]:
    """Return the columns of covariates, and the columns of lights, that ``columns`` asks for.

    Any covariates that are needed to tell apart a study's lines are added. ``quadas`` maps domains
    to the data's headers, and ``labels`` has the names to print.
    """
    texts, lights = [], []
    for name in [*columns, *_apart(studies, lines, columns)]:
        check_choice("columns", name, ["quadas", *studies.frame.columns])
        wanted = domains_in(studies.frame, name, quadas)
        if wanted or name not in studies.frame:
            table = require_judgements(studies.frame, studies.labels, quadas)
            wanted = wanted or list(table.columns)
            tool = tool_of(studies.frame, quadas)
            for domain in wanted:
                header = f"{domain.partition('_')[0]}_{tool.domains[domain][0]}"
                lights.append(
                    Column("lights", _by_row(lines, header, table[domain].tolist()), 0.06)
                )
            continue
        values = [
            "" if is_blank(v) else f"{v:.4g}" if isinstance(v, float) and v % 1 else as_text(v)
            for v in studies.frame[name].tolist()
        ]
        printed = [labels.level(name, value) for value in values]
        texts.append(_text_column(lines, labels.column(name), printed))
    return texts, lights


def width_of(table: Sequence[Column]) -> float:
    """Return the width of the columns in ``table`` with their gaps, at the usual size of type."""
    return GAP + sum(column.width + GAP for column in table)


def arrange(
    studies: Studies,
    lines: list[Line],
    panels: Mapping[int, Panel],
    columns: Sequence[str],
    quadas: Domains | None,
    limits: str,
    printed: PrintedNames,
    page: float | None = None,
) -> list[Column]:
    """Return all the columns of a forest plot, from left to right, with their widths.

    Parameters
    ----------
    studies, lines
        The data, and the rows of the plot.
    panels
        The measures to show, by their positions in each line's values.
    columns
        Further columns of the data to show, where "quadas" stands for all the judgements.
    quadas
        The header of each QUADAS domain, if it would not be recognised.
    limits
        The name of the intervals, such as "95% CI".
    printed
        The names to print for the headers and values of ``columns``.
    page
        The width to fill, in inches, which by default is a journal's page. The columns overrun it
        only if they cannot fit.
    """
    least_panel, least_label = (_PANEL, _LABEL) if page is None else (_TIGHT_PANEL, _TIGHT_LABEL)
    page = page or WIDTH
    cells = cells_of(studies.measured) if studies.has_counts else []
    if len(panels) < max(len(line.values) for line in lines if line.values is not None):
        cells = [cell for cell in cells if any(cell in panel.cells for panel in panels.values())]
    counts = []
    for cell in cells:
        count_texts = [
            "–" if np.isnan(n) else f"{n:.0f}" for n in studies.endog[:, CELLS.index(cell)]
        ]
        counts.append(_column("right", _by_row(lines, cell.upper(), count_texts)))
    texts, lights = _extras(studies, lines, columns, quadas, printed)
    if 0 not in panels:  # the first measure's plot has shown the judgements
        lights = []
    results = [_results(lines, j, panel, limits) for j, panel in panels.items()]
    others = [*texts, *counts, *(column for numbers in results for column in numbers), *lights]
    room = page - width_of(others) - (len(panels) + 1) * GAP
    labels = [shortened(line.label, _LONGEST if line.kind == "study" else 80) for line in lines]
    # A summary's label may run on under the counts, and a heading across the page.
    overrun = {
        "study": 0.0,
        "summary": sum(c.width + GAP for c in [*texts, *counts]),
        "heading": page,
    }
    wanted = max(
        text_width(label, line.kind != "study", SIZE) - overrun[line.kind]
        for label, line in zip([*labels, "Study"], [*lines, Line("study", "")], strict=True)
    )
    width = min(wanted + 0.03, max(room - least_panel * len(panels), least_label), 2.2)
    words = [word for line in lines if line.kind == "study" for word in str(line.label).split()]
    width = max([width, *(text_width(word[:LONGEST_WORD], size=SIZE) for word in words)])
    overrun["heading"] = page - width - 2 * GAP
    wrapped_labels = [
        wrapped(label, width + overrun[line.kind], line.kind != "study", SIZE)
        for label, line in zip(labels, lines, strict=True)
    ]
    panel = max((room - width) / len(panels), least_panel)
    table = [Column("left", ["Study", *wrapped_labels], width), *texts, *counts]
    for j, numbers in zip(panels, results, strict=True):
        table += [
            Column("panel", [wrapped(panels[j].title, panel, True, SIZE)], panel, j),
            *numbers,
        ]
    return table + lights
