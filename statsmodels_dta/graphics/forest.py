"""Draw the forest plot, which is a table of text with a panel of intervals for each measure.

A ``Line`` is one row of the plot: a heading, a study or a summary. A ``Column`` holds text, a
panel, or *lights*, which are coloured discs for QUADAS judgements. A ``Layout`` has one or more
*tables*, each a list of columns, and a *scale* by which all sizes are multiplied. A *page* is an
array of the positions of the lines in one figure. The *host* is the invisible axes on which the
text is placed. Its coordinates are inches before scaling, from the top left.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._extras import require
from .._typing import Array, Domains
from ..display import CONFIDENCE, PrintedNames, level, one_line
from ..errors import DTAWarning, warn, warn_of_unused
from ..fitting.estimates import Estimates, Results, estimates_of
from ..fitting.refits import naive_estimates
from ..measures import forest
from .canvas import (
    PLAIN,
    SMALLEST_TYPE,
    Keywords,
    faint,
    figure_of,
    grey,
    in_inches,
    ink,
    log_ticks,
    new_figure,
    public_plot,
    split_pages,
    style,
    too_small,
)
from .fonts import choose_fonts
from .forest_sizes import Arrange, Layout, layout_within, least_width, usual_layout
from .forest_table import GAP, SIZE, Column, Line, Panel, arrange, lines_of
from .quadas import draw_lights
from .series import NAIVE
from .study_positions import StudyPosition, note_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Inches: the height of a line of text, and the space that a row adds to its lines.
_TEXT, _PADDING = 0.118, 0.045
#: In inches, the room below a table for its axes' ticks.
_BELOW = 0.27
#: In a caller's large axes, the type grows to no more than this multiple of its usual size.
_LARGEST_SCALE = 1.3
#: If no study's weight is above this, the panel has no weights and its markers are all one size.
_NO_WEIGHT = 1e-9
#: A panel that takes more than this share of the figure's width has room for more ticks.
_WIDE_PANEL = 0.4


def _add_arrows(axes: Axes, ys: Array, lower: Array, upper: Array, scale: float) -> None:
    """Put an arrow at the axis's end for each interval that goes beyond it, even after a zoom."""
    look: Keywords = {"color": ink(), "markersize": 3.5 * scale, "markeredgewidth": 0}
    look |= {"transform": axes.get_yaxis_transform(), "clip_on": False, "zorder": 4}
    (left,) = axes.plot([], [], "<", gid="beyond left", **look)
    (right,) = axes.plot([], [], ">", gid="beyond right", **look)

    def update(changed: Axes) -> None:
        low, high = changed.get_xlim()
        left.set_data(np.zeros((lower < low).sum()), ys[lower < low])
        right.set_data(np.ones((upper > high).sum()), ys[upper > high])

    update(axes)
    axes.callbacks.connect("xlim_changed", update)


def _number_a_zoomed_axis(axes: Axes) -> None:
    """Give an axis of percentages round ticks again, once a user has changed its limits."""
    ticker = require("matplotlib.ticker")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 2.5, 5, 10], min_n_ticks=2))
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda x, _: f"{round(100 * x, 6):g}"))


def _draw_panel(
    axes: Axes,
    lines: list[Line],
    ys: Array,
    all_lines: list[Line],
    j: int,
    panel: Panel,
    scale: float,
) -> None:
    """Draw one measure's intervals, study markers and summary diamonds for one page.

    ``lines`` are the page's lines, and ``ys`` their vertical positions. ``j`` is the measure's
    position in each line's values. ``all_lines`` has the lines of every page, so that the pages
    share their axis limits and marker sizes.
    """
    studies = [
        (y, *line.values[j], line.weights[j])
        for y, line in zip(ys, lines, strict=True)
        if line.values is not None and line.weights is not None and not np.isnan(line.values[j, 0])
    ]
    y, estimate, lower, upper, weight = np.array(studies).reshape(-1, 5).T
    if panel.scale == "log":  # a limit of zero or infinity must still be drawn to the axis's end
        lower, upper = np.clip([lower, upper], 1e-30, 1e30)
    heaviest = np.nanmax(
        [_NO_WEIGHT, *(line.weights[j] for line in all_lines if line.weights is not None)]
    )
    area: Any = np.maximum(55 * np.nan_to_num(weight) / heaviest, 1.5) * scale**2
    if heaviest <= _NO_WEIGHT:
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
    values = [(line.kind, line.values[j]) for line in all_lines if line.values is not None]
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
        axes.callbacks.connect("xlim_changed", _number_a_zoomed_axis)
    else:
        low, high = (end([value for _, value in values]) for end in (np.nanmin, np.nanmax))
        axes.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        axes.locator_params(axis="x", nbins=7 if axes.get_position().width > _WIDE_PANEL else 3)
        low, high = axes.get_xlim()
        ticks = [tick for tick in axes.get_xticks() if low <= tick <= high]
        axes.set_xticks(ticks, [f"{round(tick, 14) + 0.0:g}".replace("-", "−") for tick in ticks])
        if low < 0 < high:
            axes.axvline(0, color=faint(), linewidth=0.8, zorder=0)
    limits = [
        (at, *line.values[j, 1:])
        for at, line in zip(ys, lines, strict=True)
        if line.values is not None
    ]
    heights, lower, upper = np.array(limits).reshape(-1, 3).T
    _add_arrows(axes, heights, lower, upper, scale)
    axes.set_yticks([])
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.patch.set_visible(False)
    axes.tick_params(labelsize=SIZE * scale, length=2.5, pad=2)


def _heights(columns: list[Column], lines: list[Line]) -> Array:
    """Return the height of the header and then of each line, in inches before scaling."""
    text_lines = np.ones(len(lines) + 1)
    for column in (c for c in columns if c.kind != "lights"):
        needed = [text.count("\n") + 1 for text in column.texts]
        text_lines[: len(needed)] = np.maximum(text_lines[: len(needed)], needed)
    if any(column.kind == "lights" for column in columns):
        text_lines[0] = max(text_lines[0], 2)
    return (
        _TEXT * text_lines
        + _PADDING
        + 0.07 * np.array([0, *(line.kind == "summary" for line in lines)])
    )


def _light_headers(
    host: Axes, columns: list[Column], edges: Array, y: float, font: Keywords
) -> None:
    """Head each column of lights with its domain's letter, and each group of them with a title.

    The groups are risk of bias ("rob") and applicability concerns ("ac"). ``edges`` has each
    column's left edge, and ``y`` is the middle of the header.
    """
    for aspect, title in (("rob", "Bias"), ("ac", "Applic.")):
        centres = [
            (c.texts[0], left + c.width / 2)
            for c, left in zip(columns, edges, strict=False)
            if c.kind == "lights" and c.texts[0].startswith(aspect)
        ]
        for header, x in centres:
            host.text(x, y + _TEXT / 2, header[-1], ha="center", **font)
        if centres:
            host.text(
                np.mean([x for _, x in centres]),
                y - _TEXT / 2,
                title if len(centres) > 2 else title[0],
                ha="center",
                **font,
            )


def _height(columns: list[Column], lines: list[Line], page: Array) -> float:
    """Return the height in inches of one table with the lines of one ``page``, and its axes."""
    return float(_heights(columns, lines)[[0, *(page + 1)]].sum()) + _BELOW


def _draw_table(
    host: Axes,
    columns: list[Column],
    lines: list[Line],
    page: Array,
    panels: list[Panel],
    top: float,
    scale: float,
    is_inset: bool,
) -> None:
    """Draw one table's header, text, lights and panels for the lines of ``page``, below ``top``.

    If ``is_inset``, the host is the caller's axes and the panels are placed within it. Otherwise
    they are added to the figure.
    """
    heights = _heights(columns, lines)[[0, *(page + 1)]]
    ys = top + np.cumsum(heights) - heights / 2
    rule, floor = top + heights[0], top + heights.sum() + 0.03
    edges = np.cumsum([GAP, *(column.width + GAP for column in columns)])
    width, height, shown = host.get_xlim()[1], host.get_ylim()[0], [lines[i] for i in page]
    host.hlines(rule, GAP, width - GAP, color=ink(), linewidth=0.7)
    font: Keywords = {**PLAIN, "fontsize": SIZE * scale, "va": "center"}
    for i, (column, left) in enumerate(zip(columns, edges, strict=False)):
        if column.kind == "panel":
            bounds = (
                left / width,
                1 - floor / height,
                column.width / width,
                (floor - rule) / height,
            )
            panel = host.inset_axes(bounds) if is_inset else host.figure.add_axes(bounds)
            _draw_panel(panel, shown, ys[1:], lines, column.margin, panels[column.margin], scale)
            panel.set_ylim(floor, rule)
            host.text(
                left + column.width / 2, ys[0], column.texts[0], ha="center", weight="bold", **font
            )
        elif column.kind == "lights":
            values = [column.texts[k + 1] for k in page]
            draw_lights(
                host, np.full(len(page), left + column.width / 2), ys[1:], values, 7.5 * scale
            )
        else:
            x = left + column.width if column.kind == "right" else left
            for k, y in zip([0, *(page + 1)], ys, strict=True):
                is_bold = not k or (not i and lines[k - 1].kind != "study")
                if text := column.texts[k]:
                    weight = "bold" if is_bold else "normal"
                    host.text(x, y, text, ha=column.kind, weight=weight, **font)
    _light_headers(host, columns, edges, ys[0], font)
    for line, y in zip(shown, ys[1:], strict=True):
        if line.kind == "study":
            note_study(host, StudyPosition(one_line(line.label), None, y))


def _draw_page(
    layout: Layout, lines: list[Line], page: Array, panels: list[Panel], ax: Axes | None
) -> Figure:
    """Return the figure of one ``page``, with the layout's tables one above another.

    The page is drawn in ``ax``, or in a new figure if that is None.
    """
    heights = [_height(table, lines, page) for table in layout.tables]
    host = ax
    if host is None:
        figure = new_figure(layout.page * layout.scale, sum(heights) * layout.scale, None)
        host = figure.add_axes((0, 0, 1, 1))
    host.set(xlim=(0, layout.page), ylim=(sum(heights), 0))
    host.set_axis_off()
    for i, table in enumerate(layout.tables):
        _draw_table(
            host, table, lines, page, panels, sum(heights[:i]), layout.scale, ax is not None
        )
    return choose_fonts(figure_of(host))


def _layout_in(ax: Axes, arrange: Arrange, measures: int, lines: list[Line]) -> Layout:
    """Return the layout that has the largest type within the caller's axes.

    ``measures`` is the number of panels. A warning is given if the type is too small for a journal.
    """
    box = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
    whole_page, scaled = np.arange(len(lines)), []
    for layout in filter(
        None, [usual_layout(arrange, measures), layout_within(box.width, arrange, measures)]
    ):
        height = sum(_height(table, lines, whole_page) for table in layout.tables)
        scale = min(_LARGEST_SCALE, box.width / layout.page, box.height / height)
        scaled.append(layout._replace(scale=scale))
    best = max(scaled, key=lambda layout: layout.scale)
    if best.scale * SIZE < SMALLEST_TYPE:
        warn(
            f"These axes are so small that the forest plot has {best.scale * SIZE:.1f}-point type. "
            "Make them larger, or give width in place of ax.",
            DTAWarning,
        )
    return best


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
    width: float | None = None,
) -> Figure | list[Figure]:
    """Plot each study's counts, estimates and percentage weights, with summary diamonds.

    A marker's area is its study's weight in the summary below it. Categorical covariates make
    sections.

    Parameters
    ----------
    results
        A fit or a posterior.
    subgroups
        The rows and the fit of each subgroup, as two dicts, to give each subgroup a section.
        ``results.plot_forest(by=...)`` supplies these.
    sort
        What to sort each section's rows by: "study", "weight", a measure such as "sensitivity", or
        columns of the data.
    columns
        Columns of the data to show; "quadas" stands for all its QUADAS-2 judgements. Any columns
        that are needed to tell apart a study's rows are added.
    quadas
        Maps domains such as "rob_PS" to other headers.
    max_rows
        Split the plot into pages of this many single lines, and return a list of figures.
    summary
        Whether to show the summaries and the weights in them.
    threshold
        For ``ThresholdGLMM``, the threshold of the summary, which by default is the median. Each
        study is shown at its own threshold that is nearest to this.
    labels
        Printed names for the headers and values of ``columns``.
    measures
        The panels: any of the model's own measures, "lr_pos", "lr_neg" and "dor". A ratio's diamond
        comes from the model. For a study's ratio, 0.5 is added to its cells if one is zero.
    width
        The figure's width in centimetres, such as 8.5 for a journal's column. A narrow figure has
        its measures above each other. If it is too narrow, the error gives the least width
        that works.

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
    further = list(dict.fromkeys([*studies.scale_columns, *columns]))
    if (naive := naive_estimates(fit)) is not None:
        sections += forest.summaries_alone(forest.sections(naive, alpha, None, None, names), NAIVE)
    if not summary:
        sections = [s._replace(summary_label="", weights=np.nan * s.weights) for s in sections]
    lines, panels = lines_of(fit, sections, sort, alpha, names), [Panel.of(fit, n) for n in names]
    # The studies' own intervals are never credible ones.
    limits = fit.wording.limits(alpha) if fit.wording is CONFIDENCE else f"{level(alpha)} limits"

    def arranged(shown: Sequence[int], page: float | None) -> list[Column]:
        chosen, printed = {j: panels[j] for j in shown}, PrintedNames(labels or {})
        return arrange(studies, lines, chosen, further, quadas, limits, printed, page)

    layout: Layout | None
    if (inches := in_inches(width, ax)) is not None:
        layout = layout_within(inches, arranged, len(panels))
    elif ax is not None:
        layout = _layout_in(ax, arranged, len(panels), lines)
    else:
        layout = usual_layout(arranged, len(panels))
    if layout is None:
        advice = ", or leave out some columns" if further else ""
        raise too_small("width", least_width(arranged, len(panels)), advice)
    heights = np.sum([_heights(table, lines)[1:] for table in layout.tables], axis=0)
    pages = split_pages(heights / (_TEXT + _PADDING), max_rows, ax)
    for i in range(len(pages) - 1):
        before, after = pages[i : i + 2]
        if len(after) > 1 and lines[after[0]].kind == "summary":  # keep it with its studies
            pages[i], pages[i + 1] = np.append(before, after[0]), after[1:]
        elif len(before) > 1 and lines[before[-1]].kind == "heading":
            pages[i], pages[i + 1] = before[:-1], np.append(before[-1], after)
    figures = [_draw_page(layout, lines, page, panels, ax) for page in pages]
    return figures if max_rows else figures[0]
