"""Plot studies and their summaries in the ROC plane.

A *series* is one fit at one set of covariate values, which is its *point*. A *group* is the series
that share a panel. An *outline* is a summary curve, a confidence region or a prediction region. A
*look* is a ``Style``: a colour, marker and dashes. If the studies are coloured by a column, a
``ColourGroup`` has the rows of one colour, and *shades* are those groups' looks, by their names in
the legend.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from .._extras import require
from .._typing import Covariates, Domains
from ..display import PrintedNames, level
from ..errors import NotSupportedError, check_choice, warn_of_unused
from ..measures.regions import region
from ..measures.sroc import sroc
from .canvas import (
    PLAIN,
    Canvas,
    Dashes,
    Keywords,
    Panels,
    Style,
    check_width,
    faint,
    grey,
    has_chosen_styles,
    in_inches,
    in_percent,
    ink,
    key,
    name_axes,
    panels_across,
    paper,
    public_plot,
    shortened,
    style,
    wrapped,
)
from .roc_labels import label_studies
from .roc_studies import (
    ColourGroup,
    colour_groups,
    draw_studies,
    oval_sizes,
    study_paths,
)
from .series import Fits, Series, series_of, summary_point, with_naive, wording_of
from .threshold_plots import mark_thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

#: The ways to draw the studies, which ``plot_sroc`` describes.
StudyMarks: TypeAlias = Literal["weights", "size", "crosshairs", "points", "none"]

#: The kinds of line that summarise a series.
Outline: TypeAlias = Literal["confidence", "prediction", "curve"]
#: Each outline's name in the legend, dashes and width.
_OUTLINES: dict[Outline, tuple[str, Dashes, float]] = {
    "curve": ("Summary ROC curve", "-", 1.5),
    "confidence": ("{} {} region", (0, (4, 2)), 1.2),
    "prediction": ("{} prediction region", (0, (1, 2)), 1.2),
}
#: The legend's label for each way to draw the studies.
_STUDIES = {
    "weights": "Study, sized by weight",
    "size": "Study, sized by its total",
    "crosshairs": "Study, with {} intervals",
    "points": "Study",
}
#: More series than this are hard to tell apart by their colours, so each gets a panel.
_MOST_TOGETHER = 4
#: A panel whose side is no more than this many inches has three ticks on each axis, and not six.
_SMALL_PANEL = 3


def _joining_line() -> Keywords:
    """Return matplotlib's options for the thin line that joins the tables of one study."""
    return {"color": grey(), "linewidth": 0.5, "alpha": 0.6}


def _outlines(
    group: list[Series], kinds: Sequence[Outline], alpha: float
) -> list[tuple[int, Outline, pd.DataFrame]]:
    """Return each outline of these ``kinds`` that the models of ``group`` can give.

    Each item has the series' position in the group, the kind of outline, and a table of its
    specificities and sensitivities.
    """
    outlines: list[tuple[int, Outline, pd.DataFrame]] = []
    for (i, (_, fit, point)), name in product(enumerate(group), kinds):
        with suppress(NotSupportedError):  # the legend lists only what the model has
            table = (
                sroc(fit, point, None, alpha)
                if name == "curve"
                else region(fit, "specificity", "sensitivity", name, point, None, alpha)
            )
            outlines.append((i, name, table))
    return outlines


def _shades(colours: Mapping[int, dict[str, ColourGroup]], first: int) -> dict[str, Style]:
    """Return the look of each colour group that has some study, by its name in the legend.

    ``colours`` has each fit's colour groups. A group with no look of its own takes a numbered
    style. The numbers start at ``first``, since the summaries have the earlier styles.
    """
    looks = {
        name: group.look
        for groups in colours.values()
        for name, group in groups.items()
        if len(group.rows)
    }
    return {name: look or style(i) for i, (name, look) in enumerate(looks.items(), first)}


def _legend(
    series: list[Series],
    looks: list[Style],
    studies: str,
    shades: dict[str, Style],
    joined: bool,
    drawn: set[str],
    alpha: float,
) -> list[tuple[Line2D, str]]:
    """Return the legend's entries, each as a key and its label.

    Parameters
    ----------
    series, looks
        Every series, and the style of each. ``looks`` is empty if the summaries are drawn alike.
    studies
        The way in which the studies are drawn, which is one of ``StudyMarks``.
    shades
        The look of each colour group, by name.
    joined
        Whether the tables of some study are joined by a line.
    drawn
        The parts of the summaries that are drawn: "point", "band" and the kinds of outline.
    alpha
        One minus the level of the intervals and regions.
    """
    entries = [
        (key(marker=look.marker, color=look.colour, linestyle=""), each.label)
        for each, look in zip(series, looks, strict=False)
    ] or [
        (
            key(marker=style(0).marker, color=ink(), linestyle=""),
            series[0].label if len(series) == 1 else "",
        )
    ]
    several, interval = bool(looks), wording_of(series).interval
    if "point" in drawn:
        entries = [(handle, label or "Summary point") for handle, label in entries]
    elif not several:
        entries = []
    if "band" in drawn:
        entries.append((key(linewidth=7, color=ink(), alpha=0.15), f"{level(alpha)} band"))
    if studies != "none":
        mark = key(
            marker={"crosshairs": "+", "points": "."}.get(studies, "o"),
            markersize=8,
            fillstyle="full" if studies == "points" else "none",
            linestyle="",
            color=grey() if several or shades else style(0).colour,
        )
        entries.append((mark, _STUDIES[studies].format(level(alpha))))
        for name, look in shades.items():
            outline = {"mec": look.edge or look.colour, "mew": 0.5, "ms": 7 if look.edge else 4}
            entries.append(
                (key(marker=look.marker, color=look.colour, linestyle="", **outline), name)
            )
    if joined:
        entries.append((key(**_joining_line()), "Tables of one study"))
    return entries + [
        (
            key(linestyle=dashes, linewidth=width, color=grey() if several else ink()),
            label.format(level(alpha), interval),
        )
        for name, (label, dashes, width) in _OUTLINES.items()
        if name in drawn
    ]


def _draw_all_studies(
    axes: Axes,
    group: list[Series],
    looks: list[Style],
    kind: str,
    colours: dict[int, dict[str, ColourGroup]],
    shades: dict[str, Style],
    named: bool,
    inches: float,
    largest: float,
    alpha: float,
) -> None:
    """Draw the studies of every series in one panel.

    Studies that several series share are drawn once, and in grey unless there are ``shades``.

    Parameters
    ----------
    axes, group, looks
        The panel, its series, and their styles. ``looks`` is empty if all are drawn alike.
    kind
        The way to draw the studies, which is one of ``StudyMarks``.
    colours, shades
        The colour groups of each fit, by the fit's ``id``, and the look of each group. Both are
        empty unless the studies are coloured by a column.
    named, inches
        Whether to label each study, and the width of the panel for placing the labels.
    largest
        The weight or size that gets the largest oval, which is the same in every panel.
    alpha
        One minus the level of any crosshairs.
    """
    counts = [series.fit.problem.studies.endog[series.point.rows[0]].tobytes() for series in group]
    shown = []
    for i, series in enumerate(group):
        if counts.index(counts[i]) < i:  # fits of the same studies show them once
            continue
        rows, shared = series.point.rows[0], counts.count(counts[i]) > 1
        parts = [(rows, Style(grey(), "o", "-") if shared else looks[i] if looks else style(0))]
        if shades:
            groups = colours[id(series.fit)]
            parts = [
                (np.intersect1d(rows, groups[name].rows).astype(int), look)
                for name, look in shades.items()
                if name in groups
            ]
        for part_rows, look in parts:
            marked = bool(shades) or kind == "size" or (bool(looks) and not shared)
            draw_studies(axes, series, part_rows, look, kind, largest, marked, alpha)
        shown.append((series.fit, rows))
    if named:
        label_studies(axes, shown, inches)


def _draw_summaries(
    axes: Axes,
    group: list[Series],
    looks: list[Style],
    outlines: list[tuple[int, Outline, pd.DataFrame]],
    drawn: set[str],
    alpha: float,
) -> None:
    """Draw the summary points, outlines and bands of one panel's series, above the studies.

    Points and outlines are edged with the background's colour, so that they stand clear of the
    studies. ``outlines`` is from ``_outlines``. Points and bands are drawn only if ``drawn`` has
    "point" and "band".
    """
    looks = looks or [style(0)._replace(colour=ink())]
    colours = [look.colour for look in looks]
    for i, series in enumerate(group if "point" in drawn else []):
        spec, sens = summary_point(series, ("specificity", "sensitivity"), None, alpha)
        axes.plot(
            1 - spec,
            sens,
            looks[i].marker,
            color=colours[i],
            markersize=8,
            markeredgecolor=paper(),
            zorder=5,
            gid="summary",
        )
    for i, name, table in outlines:
        if name == "curve":
            mark_thresholds(axes, group[i], colours[i])
        _, dashes, width = _OUTLINES[name]
        if name == "curve" and "band" in drawn:
            limits = 1 - table["specificity"], table["lower"], table["upper"]
            axes.fill_between(*limits, color=colours[i], alpha=0.15, linewidth=0, gid="band")
        edge = require("matplotlib.patheffects").withStroke(
            linewidth=width + 1.2, foreground=paper()
        )
        axes.plot(
            1 - table["specificity"].to_numpy(),
            table["sensitivity"].to_numpy(),
            linestyle=dashes,
            linewidth=width,
            color=colours[i],
            path_effects=[edge],
            zorder=4,
            gid=group[i].fit.wording.interval if name == "confidence" else name,
        )


@public_plot
def plot_sroc(
    results: Fits,
    *,
    studies: StudyMarks = "weights",
    confidence: bool = True,
    prediction: bool = True,
    curve: bool = True,
    exog: Covariates | None = None,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Panels = None,
    join: bool = True,
    study_labels: bool = False,
    color_by: str | None = None,
    quadas: Domains | None = None,
    panels: bool | None = None,
    summary: bool = True,
    band: bool | None = None,
    color_labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Figure:
    """Plot the studies in the ROC plane, with the model's summary point, regions and curve.

    Parameters
    ----------
    results
        One fit, or a list or dict of fits.
    studies
        How to draw the studies. "weights" gives ovals whose height and width are the weights in
        sensitivity and specificity. "size" gives ovals that are sized by the square roots of the
        group sizes. The other choices are "crosshairs", "points" and "none".
    confidence, prediction, curve
        Whether to draw the confidence region, the prediction region and the summary curve.
    exog, labels
        The covariate values to show, and a name for each series.
    join
        Draw a line through the tables of each study that has several.
    study_labels
        Name each study beside its mark.
    color_by, quadas
        Colour the studies by a column, or by "risk_of_bias": high if any QUADAS-2 domain is, and
        low if all are. ``quadas`` maps domains such as "rob_PS" to other headers.
    panels
        Give each series a panel of its own; by default, if there are more than four.
    summary, band
        Whether to draw the summary point, and the band around the curve. By default the band is
        drawn only for ``HSROC``.
    color_labels
        Names to print for the column ``color_by`` and its levels, keyed by their names in the data.
    width
        The figure's width in centimetres, such as 8.5 for a journal's column. The type keeps its
        size. If the width is too small, the error gives the least width that works.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    check_choice("studies", studies, get_args(StudyMarks))
    if quadas is not None and color_by is None:
        warn_of_unused("quadas", "color_by was not given")
    if color_labels and color_by is None:
        warn_of_unused("color_labels", "color_by was not given")
    if studies == "none" and (study_labels or color_by is not None):
        warn_of_unused("study_labels" if study_labels else "color_by", "no studies are drawn")
    if band and not curve:
        warn_of_unused("band", "no curve is drawn")
    all_series = series_of(results if labels else with_naive(results), exog, False, labels)
    panels = len(all_series) > _MOST_TOGETHER if panels is None else panels and len(all_series) > 1
    groups = [[series] for series in all_series] if panels else [all_series]
    kinds = [
        name for name, on in zip(_OUTLINES, (curve, confidence, prediction), strict=True) if on
    ]
    outlines = [_outlines(group, kinds, alpha) for group in groups]
    printed = PrintedNames(color_labels or {})
    all_studies = [series.fit.problem.studies for series in all_series]
    colours = {
        id(series.fit): colour_groups(
            series.fit.problem.studies, color_by, quadas, printed, all_studies
        )
        for series in all_series
        if color_by is not None
    }
    is_styled = len(all_series) > 1 or has_chosen_styles()
    if panels and len(all_series) > _MOST_TOGETHER and not has_chosen_styles():
        is_styled = False
    looks = [style(i) for i in range(len(all_series))] if is_styled else []
    shades = _shades(colours, len(looks))
    paths = [study_paths(group) if join and studies != "none" else [] for group in groups]
    drawn: set[str] = {name for group_outlines in outlines for _, name, _ in group_outlines}
    if band is None:
        band = any("band" in series.fit.problem.curve.drawn_with for series in all_series)
    drawn |= {name for name, on in (("point", summary), ("band", band and "curve" in drawn)) if on}
    entries = _legend(all_series, looks, studies, shades, any(paths), drawn, alpha)
    legend = [label for _, label in entries]
    across = min(len(groups), 2 if len(groups) <= _MOST_TOGETHER else 3)
    side = 6.9 / across if panels else 4.9
    if (inches := in_inches(width, ax)) is not None:
        check_width(inches, [*legend, *(series.label for series in all_series)])
        across = panels_across(across, inches)
        side = inches / across
    titles = [wrapped(shortened(group[0].label), side - 0.75) if panels else "" for group in groups]
    size = (side, side + 0.05 + 0.14 * max(len(title.splitlines()) for title in titles))
    canvas = Canvas(ax, len(groups), across, size, legend, keeps_width=inches is not None)
    largest = max(oval_sizes(series, studies).max() for series in all_series)  # in every panel
    for i, (axes, group) in enumerate(zip(canvas.axes, groups, strict=False)):
        group_looks = looks[i : i + 1] if panels else looks
        axes.plot([0, 1], [0, 1], color=faint(), linewidth=0.8, zorder=0)
        for path in paths[i]:
            axes.plot(*path.T, zorder=1, gid="joined", **_joining_line())
        if studies != "none":
            _draw_all_studies(
                axes,
                group,
                group_looks,
                studies,
                colours,
                shades,
                study_labels,
                side - 0.75,
                largest,
                alpha,
            )
        _draw_summaries(axes, group, group_looks, outlines[i], drawn, alpha)
        ticks = np.linspace(0, 1, 6 if side > _SMALL_PANEL else 3)
        axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=ticks, yticks=ticks)
        in_percent(axes.xaxis, axes.yaxis)
        name_axes(axes, "1 − specificity", "Sensitivity")
        axes.set_title(titles[i], **PLAIN)
    canvas.add_legend(*zip(*entries, strict=True))
    return canvas.finished()
