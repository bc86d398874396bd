"""The forest plot: a table of text with a panel for each margin."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Array, Domains
from ..display import CONFIDENCE, PrintedNames, level, one_line
from ..errors import warn_of_unused
from ..fitting.estimates import Estimates, Results, estimates_of
from ..fitting.refits import naive_estimates
from ..measures import forest
from .canvas import (
    PLAIN,
    Keywords,
    faint,
    figure_of,
    grey,
    ink,
    log_ticks,
    new_figure,
    public_plot,
    split_pages,
    style,
)
from .fonts import choose_fonts
from .forest_table import GAP, SIZE, Column, Line, Panel, arrange, lines_of
from .quadas import draw_lights
from .series import NAIVE
from .study_positions import StudyPosition, note_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Inches: the height of a line of text, and the space that a row adds to its lines.
_TEXT, _PADDING = 0.118, 0.045


def _draw_panel(
    axes: Axes,
    lines: list[Line],
    ys: Array,
    everything: list[Line],
    j: int,
    panel: Panel,
    scale: float,
) -> None:
    """``everything`` has the lines of every page, which share their scale and marker sizes."""
    studies = [
        (y, *line.values[j], line.weights[j])
        for y, line in zip(ys, lines, strict=True)
        if line.values is not None and line.weights is not None and not np.isnan(line.values[j, 0])
    ]
    y, estimate, lower, upper, weight = np.array(studies).reshape(-1, 5).T
    heaviest = np.nanmax(
        [1e-9, *(line.weights[j] for line in everything if line.weights is not None)]
    )
    area: Any = np.maximum(55 * np.nan_to_num(weight) / heaviest, 1.5) * scale**2
    if heaviest <= 1e-9:  # there are no weights to show
        area = 12 * scale**2
    # The interval is drawn over a pale marker, so that even a short one shows.
    axes.scatter(
        estimate,
        y,
        area,
        color=style(0).colour,
        alpha=0.45,
        marker="s",
        linewidths=0,
        gid="studies",
    )
    axes.hlines(y, lower, upper, color=ink(), linewidth=0.7 * scale, zorder=3, gid="intervals")
    axes.vlines(estimate, y - 0.018, y + 0.018, color=ink(), linewidth=0.7 * scale, zorder=3)
    for at, line in zip(ys, lines, strict=True):
        if line.kind == "summary" and line.values is not None:
            across, up = line.values[j, [1, 0, 2, 0]], at + np.array([0, -0.06, 0, 0.06])
            axes.fill(across, up, color=ink(), linewidth=0.4, gid="summary")
    values = [(line.kind, line.values[j]) for line in everything if line.values is not None]
    if len(centres := [value[0] for kind, value in values if kind == "summary"]) == 1:
        axes.axvline(centres[0], color=grey(), linewidth=0.6, linestyle=(0, (3, 3)), zorder=1)
    if panel.scale == "log":
        shown = np.clip([value for _, value in values], 1e-4, 1e5)
        axes.set_xlim(min(np.nanmin(shown), 1) / 1.3, max(np.nanmax(shown), 1) * 1.3)
        log_ticks(axes)
        axes.axvline(1, color=faint(), linewidth=0.8, zorder=0)
    elif panel.scale == "percent":
        axes.set_xlim(-0.05, 1.05)
        axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "", "50", "", "100"])
    else:
        low, high = (end([value for _, value in values]) for end in (np.nanmin, np.nanmax))
        axes.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        axes.locator_params(axis="x", nbins=7 if axes.get_position().width > 0.4 else 3)
        low, high = axes.get_xlim()
        ticks = [tick for tick in axes.get_xticks() if low <= tick <= high]
        axes.set_xticks(ticks, [f"{round(tick, 14) + 0.0:g}".replace("-", "−") for tick in ticks])
        if low < 0 < high:
            axes.axvline(0, color=faint(), linewidth=0.8, zorder=0)
    axes.set_yticks([])
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.patch.set_visible(False)
    axes.tick_params(labelsize=SIZE * scale, length=2.5, pad=2)


def _heights(columns: list[Column], lines: list[Line]) -> Array:
    """In inches: the header's, then each line's."""
    texts = np.ones(len(lines) + 1)
    for column in (c for c in columns if c.kind != "lights"):
        needed = [text.count("\n") + 1 for text in column.texts]
        texts[: len(needed)] = np.maximum(texts[: len(needed)], needed)
    if any(column.kind == "lights" for column in columns):
        texts[0] = max(texts[0], 2)
    return (
        _TEXT * texts + _PADDING + 0.07 * np.array([0, *(line.kind == "summary" for line in lines)])
    )


def _light_headers(
    host: Axes, columns: list[Column], edges: Array, y: float, font: Keywords
) -> None:
    for aspect, title in (("rob", "Bias"), ("ac", "Applic.")):
        own = [
            (c.texts[0], left + c.width / 2)
            for c, left in zip(columns, edges, strict=False)
            if c.kind == "lights" and c.texts[0].startswith(aspect)
        ]
        for header, x in own:
            host.text(x, y + _TEXT / 2, header[-1], ha="center", **font)
        if own:
            host.text(
                np.mean([x for _, x in own]),
                y - _TEXT / 2,
                title if len(own) > 2 else title[0],
                ha="center",
                **font,
            )


def _draw_page(
    columns: list[Column], lines: list[Line], page: Array, panels: list[Panel], ax: Axes | None
) -> Figure:
    heights = _heights(columns, lines)[[0, *(page + 1)]]
    ys, rule, floor = np.cumsum(heights) - heights / 2, heights[0], heights.sum() + 0.03
    edges = np.cumsum([GAP, *(column.width + GAP for column in columns)])
    width, height, shown = edges[-1], floor + 0.24, [lines[i] for i in page]
    if ax is None:
        host, scale = new_figure(width, height, None).add_axes((0, 0, 1, 1)), 1.0
    else:
        box = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
        host, scale = ax, min(1.3, box.width / width, box.height / height)
    host.set(xlim=(0, width), ylim=(height, 0))
    host.set_axis_off()
    host.hlines(rule, GAP, width - GAP, color=ink(), linewidth=0.7)
    font: Keywords = {**PLAIN, "fontsize": SIZE * scale, "va": "center"}
    margin = 0
    for i, (column, left) in enumerate(zip(columns, edges, strict=False)):
        if column.kind == "panel":
            bounds = (
                left / width,
                1 - floor / height,
                column.width / width,
                (floor - rule) / height,
            )
            panel = host.figure.add_axes(bounds) if ax is None else host.inset_axes(bounds)
            _draw_panel(panel, shown, ys[1:], lines, margin, panels[margin], scale)
            panel.set_ylim(floor, rule)
            host.text(
                left + column.width / 2, ys[0], column.texts[0], ha="center", weight="bold", **font
            )
            margin += 1
        elif column.kind == "lights":
            values = [column.texts[k + 1] for k in page]
            draw_lights(
                host, np.full(len(page), left + column.width / 2), ys[1:], values, 7.5 * scale
            )
        else:
            x = left + column.width * (column.kind == "right")
            for k, y in zip([0, *(page + 1)], ys, strict=True):
                is_bold = not k or (not i and lines[k - 1].kind != "study")
                if text := column.texts[k]:
                    weight = "bold" if is_bold else "normal"
                    host.text(x, y, text, ha=column.kind, weight=weight, **font)
    _light_headers(host, columns, edges, ys[0], font)
    for line, y in zip(shown, ys[1:], strict=True):
        if line.kind == "study":
            note_study(host, StudyPosition(one_line(line.label), None, y))
    return choose_fonts(figure_of(host))


@public_plot
def plot_forest(
    results: Results | Estimates,
    *,
    subgroups: tuple[Mapping[Hashable, Array], Mapping[Hashable, Results]] | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
    sort: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    quadas: Domains | None = None,
    max_rows: int | None = None,
    summary: bool = True,
    threshold: float | None = None,
    labels: Mapping[str, str] | None = None,
    measures: str | Sequence[str] | None = None,
) -> Figure | list[Figure]:
    """Each study's counts, estimates and percentage weights, with summary diamonds.

    A marker's area is its study's weight in the summary below it. Categorical covariates make
    sections.

    Parameters
    ----------
    results
        A fit or a posterior.
    subgroups
        Other sections, as ``results.plot_forest(by=...)`` fills them in.
    sort
        Within each section, by "study", "weight", a measure such as "sensitivity", or columns.
    columns
        Columns of the data to show; "quadas" stands for all its QUADAS-2 judgements. Any that tell
        apart a study's rows are added.
    quadas
        Maps domains such as "rob_PS" to other headers.
    max_rows
        Split the plot into pages of this many single lines, and return a list of figures.
    summary
        Whether to show the summaries and the weights in them.
    threshold
        For ``ThresholdGLMM``: the summary's, by default the median. Each study shows its nearest.
    labels
        Printed names for the headers and values of ``columns``.
    measures
        The panels: any of the model's own measures, "lr_pos", "lr_neg" and "dor". A ratio's diamond
        is the model's, and a study that has a zero has 0.5 added to its cells.

    Returns
    -------
    Figure or list of Figure
        A list of pages if ``max_rows`` is given.
    """
    fit = estimates_of(results)
    studies = fit.problem.studies
    parts = None
    if subgroups is not None:
        parts = subgroups[0], {name: estimates_of(item) for name, item in subgroups[1].items()}
    names = forest.shown_measures(fit, measures)
    sections = forest.sections(fit, alpha, parts, threshold, names)
    columns = [columns] if isinstance(columns, str) else list(columns or [])
    if quadas is not None and not columns:
        warn_of_unused("quadas", "columns names no judgement to show")
    columns = list(dict.fromkeys([*studies.scale_columns, *columns]))
    if (naive := naive_estimates(fit)) is not None:
        sections += forest.summaries_alone(forest.sections(naive, alpha, None, None, names), NAIVE)
    if not summary:
        sections = [s._replace(summary_label="", weights=np.nan * s.weights) for s in sections]
    lines, panels = lines_of(fit, sections, sort, alpha, names), [Panel.of(fit, n) for n in names]
    # The studies' own intervals are never credible ones.
    limits = fit.wording.limits(alpha) if fit.wording is CONFIDENCE else f"{level(alpha)} limits"
    table = arrange(studies, lines, panels, columns, quadas, limits, PrintedNames(labels or {}))
    pages = split_pages(_heights(table, lines)[1:] / (_TEXT + _PADDING), max_rows, ax)
    for i in range(len(pages) - 1):
        before, after = pages[i : i + 2]
        if len(after) > 1 and lines[after[0]].kind == "summary":  # each stays with its studies
            pages[i], pages[i + 1] = np.append(before, after[0]), after[1:]
        elif len(before) > 1 and lines[before[-1]].kind == "heading":
            pages[i], pages[i + 1] = before[:-1], np.append(before[-1], after)
    figures = [_draw_page(table, lines, page, panels, ax) for page in pages]
    return figures if max_rows else figures[0]
