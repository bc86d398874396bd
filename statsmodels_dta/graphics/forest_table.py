"""The text of a forest plot, arranged so that it fits a journal's page beside wide panels."""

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
#: The same two, in a figure that must fit a given width.
_TIGHT_PANEL, _TIGHT_LABEL = 0.6, 0.8
#: The most letters of a study's label.
_LONGEST = 60


class Line(NamedTuple):
    kind: str  # "heading", "study" or "summary"
    label: str
    row: int = -1
    values: Array | None = None  # by margin: estimate, lower, upper
    weights: Array | None = None


class Panel(NamedTuple):
    title: str
    scale: Literal["percent", "log", "linear"]
    #: The counts that the measure is worked out from.
    cells: Sequence[str] = CELLS

    @classmethod
    def of(cls, fit: Estimates, name: str) -> "Panel":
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
    """``texts`` holds a header, and then a text for each line. Lights are headed as "rob_P"."""

    kind: str  # "left", "right", "panel" or "lights"
    texts: list[str]
    width: float
    #: For a panel, the position of its measure in each line's values.
    margin: int = -1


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
    fit: Estimates,
    sections: list[forest.Section],
    sort: str | Sequence[str] | None,
    alpha: float,
    names: Sequence[str],
) -> list[Line]:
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
    if np.isnan(values[0]):
        return "–"
    return with_limits(values, show).replace("%", "").replace(" to ", ", ").replace("-", "−")


def _by_row(lines: list[Line], header: str, texts: Sequence[str]) -> list[str]:
    return [header, *(texts[line.row] if line.kind == "study" else "" for line in lines)]


def _decimals(values: Array) -> int:
    """Return the decimals that give two digits of a typical effect, and of a typical interval.

    ``values`` has a row for each effect, with its limits. Effects that are nearly zero beside their
    intervals get only two decimals more than those need.
    """
    effect, width = np.nanmedian(np.abs(values[:, 0])), np.nanmedian(np.ptp(values, axis=1))
    smallest = np.clip(effect, width / 100, width)
    return int(np.clip(np.ceil(-np.log10(smallest)) + 1, 0, 12))


def _results(lines: list[Line], j: int, panel: Panel, limits: str) -> list[Column]:
    """One margin's intervals, and its weights. A summary has the tables' decimal, and so runs on
    below the weights."""
    shows: dict[str, Callable[[float], str]] = {"study": whole_percent, "summary": percent}
    if panel.scale == "log":
        shows = dict.fromkeys(shows, ratio)
    elif panel.scale == "linear":
        decimals = _decimals(
            np.array([line.values[j] for line in lines if line.values is not None])
        )
        shows = dict.fromkeys(shows, lambda x: f"{round(x, decimals) + 0.0:.{decimals}f}")
    intervals = ["" if v is None else _interval(v[j], shows[kind]) for kind, _, _, v, _ in lines]
    weights = [
        "" if line.weights is None or np.isnan(line.weights[j]) else percent(line.weights[j] / 100)
        for line in lines
    ]
    header = f"Percent\n({limits})" if panel.scale == "percent" else limits
    whole = _column("left", [header, *intervals])
    if not any(weights):
        return [whole]
    own = [text for text, line in zip(intervals, lines, strict=True) if line.kind == "study"]
    last = _column("right", ["Wt", *weights])
    width = max(_column("left", [header, *own]).width + 0.04, whole.width - last.width - GAP)
    return [whole._replace(width=width), last]


def _column(kind: str, texts: list[str]) -> Column:
    widths = (text_width(text, not i, SIZE) for i, text in enumerate(texts) if text)
    return Column(kind, texts, max(widths, default=0.0))


def _repeats(studies: Studies, lines: list[Line]) -> tuple[pd.DataFrame, Rows]:
    """The rows on show, with a unit for each study in each section."""
    sections = np.cumsum([line.kind != "study" for line in lines])
    own = [
        (line.row, section) for line, section in zip(lines, sections, strict=True) if line.row >= 0
    ]
    positions, sections = np.array(own, int).reshape(-1, 2).T
    rows = Rows.by_study(studies.labels.to_numpy()[positions], studies.endog[positions])
    return studies.frame.take(positions), rows.divided_by(pd.Series(sections))


def _apart(studies: Studies, lines: list[Line], columns: Sequence[str]) -> list[str]:
    """Columns to add, so that no two lines of a study look alike."""
    frame, rows = _repeats(studies, lines)
    judged = [name for name in frame if name in DOMAINS or name in studies.endog_names]
    first = [name for name in columns if name in frame and name not in judged]
    return list(map(str, telling_apart(frame.drop(columns=judged), rows, first)))


def _text_column(lines: list[Line], header: str, values: Sequence[str]) -> Column:
    cells = [wrapped(shortened(value, _LONGEST), 0.8, size=SIZE) for value in values]
    return _column("left", _by_row(lines, wrapped(header, 0.8, True, SIZE), cells))


def _extras(
    studies: Studies,
    lines: list[Line],
    columns: Sequence[str],
    quadas: Domains | None,
    labels: PrintedNames,
) -> tuple[list[Column], list[Column]]:
    """The caller's covariates, which follow the label, and judgements, which come last."""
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
    """Return the width of some columns in inches, at the usual size of type."""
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
    """Return the columns of a plot with a line for each study.

    ``panels`` has the measures to show, by their positions in each line's values. The columns fill
    a ``page`` of so many inches, by default a journal's, and overrun it only if they cannot fit.
    """
    least_panel, least_label = (_PANEL, _LABEL) if page is None else (_TIGHT_PANEL, _TIGHT_LABEL)
    page = page or WIDTH
    cells = cells_of(studies.measured) if studies.has_counts else []
    if len(panels) < max(len(line.values) for line in lines if line.values is not None):
        cells = [cell for cell in cells if any(cell in panel.cells for panel in panels.values())]
    counts = []
    for cell in cells:
        own = ["–" if np.isnan(n) else f"{n:.0f}" for n in studies.endog[:, CELLS.index(cell)]]
        counts.append(_column("right", _by_row(lines, cell.upper(), own)))
    texts, lights = _extras(studies, lines, columns, quadas, printed)
    if 0 not in panels:  # the first measure's plot has shown the judgements
        lights = []
    results = [_results(lines, j, panel, limits) for j, panel in panels.items()]
    others = [*texts, *counts, *(column for own in results for column in own), *lights]
    room = page - width_of(others) - (len(panels) + 1) * GAP
    labels = [shortened(line.label, _LONGEST if line.kind == "study" else 80) for line in lines]
    # A summary's label may run on under the counts, and a heading across the page.
    beyond = {
        "study": 0.0,
        "summary": sum(c.width + GAP for c in [*texts, *counts]),
        "heading": page,
    }
    wanted = max(
        text_width(label, line.kind != "study", SIZE) - beyond[line.kind]
        for label, line in zip([*labels, "Study"], [*lines, Line("study", "")], strict=True)
    )
    width = min(wanted + 0.03, max(room - least_panel * len(panels), least_label), 2.2)
    words = [word for line in lines if line.kind == "study" for word in str(line.label).split()]
    width = max([width, *(text_width(word[:LONGEST_WORD], size=SIZE) for word in words)])
    beyond["heading"] = page - width - 2 * GAP
    first = [
        wrapped(label, width + beyond[line.kind], line.kind != "study", SIZE)
        for label, line in zip(labels, lines, strict=True)
    ]
    panel = max((room - width) / len(panels), least_panel)
    table = [Column("left", ["Study", *first], width), *texts, *counts]
    for j, numbers in zip(panels, results, strict=True):
        table += [
            Column("panel", [wrapped(panels[j].title, panel, True, SIZE)], panel, j),
            *numbers,
        ]
    return table + lights
