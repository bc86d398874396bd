"""The forest plot: a table of text with a panel for each margin."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..display import MEASURE_NAMES, level
from ..measures import forest
from .canvas import FAINT, FONT, GREY, INK, PLAIN, new_figure, one_line, style, text_width

#: Inches: the height of a line, the width of a panel, and the space between columns.
_LINE, _PANEL, _GAP = 0.19, 1.55, 0.14


class _Line(NamedTuple):
    kind: str  # "heading", "study" or "summary"
    y: float
    label: str
    counts: Sequence[str] = ("",) * 4
    values: Array | None = None  # by margin: estimate, lower, upper
    weights: Array | None = None


def _lines(
    sections: list[forest.Section], estimates: Array, labels: Any, cells: Array
) -> list[_Line]:
    lines, y = [], 0.0
    for section in sections:
        if section.heading:
            lines.append(_Line("heading", y, one_line(section.heading)))
            y += 1
        for row, weights in zip(section.rows, section.weights.T, strict=True):
            counts = ["–" if np.isnan(count) else f"{count:.0f}" for count in cells[row]]
            lines.append(
                _Line("study", y, one_line(labels[row]), counts, estimates[:, row], weights)
            )
            y += 1
        if section.summary_label:
            lines.append(
                _Line("summary", y + 0.2, one_line(section.summary_label), values=section.summary)
            )
        y += 1.7
    return lines


def _interval(values: Array, decimals: int) -> str:
    if np.isnan(values[0]):
        return "–"
    estimate, lower, upper = (f"{value:.{decimals}f}".replace("-", "−") for value in values)
    return f"{estimate} ({lower}, {upper})"


def _columns(lines: list[_Line], names: list[str], is_counts: bool, alpha: float) -> list[Any]:
    """Each column's header and texts; a panel is its margin's position."""
    columns: list[Any] = [["Study", *(line.label for line in lines)]]
    for i, cell in enumerate(("TP", "FP", "FN", "TN") if is_counts else ()):
        columns.append([cell, *(line.counts[i] for line in lines)])
    for j in range(len(names)):
        size = np.nanmedian(
            [line.values[j, 2] - line.values[j, 1] for line in lines if line.values is not None]
        )
        decimals = 2 if is_counts else int(np.clip(np.ceil(-np.log10(size)) + 1, 0, 12))
        intervals = [
            "" if line.values is None else _interval(line.values[j], decimals) for line in lines
        ]
        weights = [
            "" if line.weights is None or np.isnan(line.weights[j]) else f"{line.weights[j]:.1f}%"
            for line in lines
        ]
        columns += [j, [f"Estimate ({level(alpha)} CI)", *intervals], ["Weight", *weights]]
    return columns


def _draw_panel(axes: Any, lines: list[_Line], j: int, is_counts: bool, scale: float) -> None:
    studies = [
        (line.y, *line.values[j], line.weights[j])
        for line in lines
        if line.values is not None and line.weights is not None
    ]
    y, estimate, lower, upper, weight = (
        np.array([row for row in studies if not np.isnan(row[1])]).reshape(-1, 5).T
    )
    weight = np.nan_to_num(weight)
    axes.hlines(y, lower, upper, color=INK, linewidth=0.8 * scale, gid="intervals")
    area = np.maximum(70 * weight / weight.max(initial=1e-9), 2.0) * scale**2
    axes.scatter(
        estimate, y, area, color=style(0).colour, marker="s", linewidths=0, zorder=3, gid="studies"
    )
    summaries = [
        (line.y, *line.values[j])
        for line in lines
        if line.kind == "summary" and line.values is not None
    ]
    for at, centre, low, high in summaries:
        axes.fill(
            [low, centre, high, centre],
            at + np.array([0, -0.38, 0, 0.38]),
            color=INK,
            linewidth=0.4,
            gid="summary",
        )
    if len(summaries) == 1:
        axes.axvline(summaries[0][1], color=GREY, linewidth=0.6, linestyle=(0, (3, 3)), zorder=1)
    if is_counts:
        axes.set_xlim(-0.05, 1.05)
        axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "", "0.5", "", "1"])
    else:
        axes.locator_params(axis="x", nbins=3)
        low, high = axes.get_xlim()
        ticks = [tick for tick in axes.get_xticks() if low <= tick <= high]
        axes.set_xticks(ticks, [f"{round(tick, 14) + 0.0:g}".replace("-", "−") for tick in ticks])
        if low < 0 < high:
            axes.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    axes.set_yticks([])
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.patch.set_visible(False)
    axes.tick_params(labelsize=FONT * scale)


def plot_forest(results: Any, *, subgroups: Any = None, alpha: float = 0.05, ax: Any = None) -> Any:
    """Each study's counts, estimates and percentage weights, with summary diamonds.

    A marker's area is its study's weight in the summary below it. Covariate patterns get a section
    each. For other subgroups use ``results.plot_forest(by=...)``, which fills in ``subgroups``.
    """
    fit = results._fit
    studies = fit.problem.studies
    if subgroups is not None:
        subgroups = subgroups[0], {name: item._fit for name, item in subgroups[1].items()}
    cells = studies.endog if studies.has_counts else np.zeros((len(studies), 4))
    lines = _lines(
        forest.sections(fit, alpha, subgroups),
        forest.study_estimates(fit, alpha),
        studies.labels,
        cells,
    )
    names = [studies.name_of(margin) for margin in forest.shown_margins(fit)]
    names = [MEASURE_NAMES[name] if studies.has_counts else one_line(name) for name in names]
    columns = _columns(lines, names, studies.has_counts, alpha)
    bold = [True, *(line.kind != "study" for line in lines)]
    widths = [
        max(_PANEL, text_width(names[column], True))
        if isinstance(column, int)
        else max(map(text_width, column, bold))
        for column in columns
    ]
    edges = np.cumsum([_GAP, *np.add(widths, _GAP)])
    top, floor, bottom = -2.2, lines[-1].y + 0.9, lines[-1].y + 2.6
    width, height = edges[-1], (bottom - top) * _LINE

    if ax is None:
        host, scale = new_figure(width, height, "none").add_axes((0, 0, 1, 1)), 1.0
    else:
        box = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
        host, scale = ax, min(1.0, box.width / width, box.height / height)
    host.set(xlim=(0, width), ylim=(bottom, top))
    host.set_axis_off()
    host.hlines(-0.75, _GAP, width - _GAP, color=INK, linewidth=0.8)
    font = PLAIN | {"fontsize": FONT * scale, "va": "center"}
    for i, (column, left, size) in enumerate(zip(columns, edges, widths, strict=False)):
        if isinstance(column, int):
            bounds = (
                left / width,
                (bottom - floor) / (bottom - top),
                size / width,
                (floor + 0.75) / (bottom - top),
            )
            panel = host.figure.add_axes(bounds) if ax is None else host.inset_axes(bounds)
            _draw_panel(panel, lines, column, studies.has_counts, scale)
            panel.set_ylim(floor, -0.75)
            host.text(left + size / 2, -1.35, names[column], ha="center", weight="bold", **font)
            continue
        for text, y, heavy in zip(column, [-1.35, *(line.y for line in lines)], bold, strict=True):
            if text:
                x, align = (left + size, "right") if i else (left, "left")
                host.text(x, y, text, ha=align, weight="bold" if heavy else "normal", **font)
    return host.figure
