"""The ROC plane, and confidence regions for other pairs of measures."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._extras import require
from ..display import MEASURE_NAMES, PROPORTIONS, level
from ..errors import NotSupportedError, check_choice
from ..measures import forest
from ..measures.accuracy import NEEDS_PREVALENCE, Measures
from ..measures.regions import region
from ..measures.sroc import sroc
from .canvas import FAINT, GREY, INK, Canvas, Style, drop_outer_ticks, key, name_axes, style
from .series import Series, series_of

_CONFIDENCE, _PREDICTION = (0, (4, 2)), (0, (1, 2))
#: The diameter of the largest oval, in units of probability.
_OVAL = 0.07

_PAIRS = (
    ("specificity", "sensitivity"),
    ("npv", "ppv"),
    ("prevalence", "sensitivity"),
    ("prevalence", "specificity"),
    ("prevalence", "ppv"),
    ("prevalence", "npv"),
)


def _oval_sizes(series: Series, kind: str) -> Any:
    """By margin and row, what the height and width of each oval are proportional to."""
    if kind == "weights":
        return np.nan_to_num(forest.row_weights(series.fit, series.point))
    return np.sqrt([series.fit.problem.studies.binomial(margin)[1] for margin in ("sens", "spec")])


def _draw_studies(
    axes: Any, series: Series, look: Style, kind: str, largest: float, marked: bool, alpha: float
) -> None:
    rows = series.point.rows[0]
    sens, spec = forest.study_estimates(series.fit, alpha)[:, rows]
    known = ~np.isnan(sens[:, 0] + spec[:, 0])
    sens, fpr = sens[known], 1 - spec[known]
    if kind == "crosshairs":
        axes.hlines(
            sens[:, 0],
            fpr[:, 1],
            fpr[:, 2],
            color=look.colour,
            linewidth=0.6,
            alpha=0.6,
            gid="crosshairs",
        )
        axes.vlines(
            fpr[:, 0],
            sens[:, 1],
            sens[:, 2],
            color=look.colour,
            linewidth=0.6,
            alpha=0.6,
            gid="crosshairs",
        )
    elif kind != "points":
        heights, widths = _OVAL * _oval_sizes(series, kind)[:, rows[known]] / largest
        for x, y, width, height in zip(fpr[:, 0], sens[:, 0], widths, heights, strict=True):
            oval = require("matplotlib.patches").Ellipse(
                (x, y), width, height, fill=False, gid="study"
            )
            axes.add_patch(oval).set(edgecolor=look.colour, linewidth=0.7, alpha=0.75)
    if marked or kind in ("points", "crosshairs"):
        size = 4.5 if kind == "points" else 2.5
        axes.plot(
            fpr[:, 0],
            sens[:, 0],
            look.marker,
            color=look.colour,
            markersize=size,
            markeredgewidth=0,
            gid="studies",
        )


def _study_paths(everything: list[Series]) -> list[Any]:
    """The false-positive rates and sensitivities of each study that has several tables on show."""
    paths = []
    for fit in {id(series.fit): series.fit for series in everything}.values():
        studies = fit.problem.studies
        rows = np.unique(np.concatenate([s.point.rows[0] for s in everything if s.fit is fit]))
        sens, spec = forest.study_estimates(fit, 0.05)[:, :, 0]
        rows = rows[~np.isnan(sens + spec)[rows]]
        rows = rows[np.lexsort((sens[rows], -spec[rows], studies.codes[rows]))]
        parts = np.split(rows, np.flatnonzero(np.diff(studies.codes[rows])) + 1)
        paths += [np.column_stack([1 - spec[part], sens[part]]) for part in parts if len(part) > 1]
    return paths


def _summary_point(
    series: Series, names: Sequence[str], prevalence: Any, alpha: float
) -> list[float]:
    needs = bool(set(names) & set(NEEDS_PREVALENCE))
    measures = Measures.of(series.fit, series.point, prevalence, with_prevalence=needs)
    return [measures.estimate(name, alpha).estimate[0] for name in names]


def plot_sroc(
    results: Any,
    *,
    studies: str = "weights",
    confidence: bool = True,
    prediction: bool = True,
    curve: bool = True,
    exog: Any = None,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Any = None,
    join: bool = True,
) -> Any:
    """Studies in the ROC plane, with the summary point, regions and curve that the model has.

    Parameters
    ----------
    results
        One fit, or a list or dict of them.
    studies
        "weights": ovals whose height and width are the weights in sensitivity and specificity.
        "size": ovals by the square roots of the group sizes. Or "crosshairs", "points", "none".
    confidence, prediction, curve
        Whether to draw each.
    exog, labels
        The covariate values to show, and a name for each series.
    join
        Draw a line through the tables of each study that has several.
    """
    check_choice("studies", studies, ("weights", "size", "crosshairs", "points", "none"))
    everything = series_of(results, exog, False, labels)
    several = len(everything) > 1
    parts = {
        "curve": ("Summary ROC curve", "-", 1.5, curve),
        "confidence": (f"{level(alpha)} confidence region", _CONFIDENCE, 1.2, confidence),
        "prediction": (f"{level(alpha)} prediction region", _PREDICTION, 1.2, prediction),
    }
    outlines = []
    for i, (_, fit, point) in enumerate(everything):
        for name in (name for name, part in parts.items() if part[-1]):
            with suppress(NotSupportedError):  # the legend lists only what the model has
                table = (
                    sroc(fit, point, None, alpha)
                    if name == "curve"
                    else region(fit, "specificity", "sensitivity", name, point, None, alpha)
                )
                outlines.append((i, name, table))

    ink = INK if not several else GREY
    entries = [
        (
            key(marker=style(i).marker, color=style(i).colour if several else INK, linestyle=""),
            series.label or "Summary point",
        )
        for i, series in enumerate(everything)
    ]
    study_label = {
        "weights": "Study, sized by weight",
        "size": "Study, sized by patients",
        "crosshairs": f"Study, with {level(alpha)} intervals",
        "points": "Study",
    }
    if studies != "none":
        marker = {"crosshairs": "+", "points": "."}.get(studies, "o")
        entries.append(
            (
                key(
                    marker=marker,
                    markersize=8,
                    fillstyle="full" if studies == "points" else "none",
                    linestyle="",
                    color=GREY if several else style(0).colour,
                ),
                study_label[studies],
            )
        )
    paths = _study_paths(everything) if join and studies != "none" else []
    thread: dict[str, Any] = {"color": GREY, "linewidth": 0.5, "alpha": 0.6}
    entries += [(key(**thread), "Tables of one study")] * bool(paths)
    drawn = {name for _, name, _ in outlines}
    entries += [
        (key(linestyle=dashes, linewidth=width, color=ink), label)
        for name, (label, dashes, width, _) in parts.items()
        if name in drawn
    ]

    canvas = Canvas(ax, 1, 1, (4.9, 4.95), [label for _, label in entries])
    (axes,) = canvas.axes[:1]
    axes.plot([0, 1], [0, 1], color=FAINT, linewidth=0.8, zorder=0)
    for path in paths:
        axes.plot(*path.T, zorder=1, gid="joined", **thread)
    largest = max(_oval_sizes(series, studies).max() for series in everything)
    seen = set()
    for i, series in enumerate(everything):
        look = style(i)
        rows = series.fit.problem.studies.endog[series.point.rows[0]].tobytes()
        if studies != "none" and rows not in seen:  # fits of the same studies show them once
            seen.add(rows)
            shared = (
                sum(
                    s.fit.problem.studies.endog[s.point.rows[0]].tobytes() == rows
                    for s in everything
                )
                > 1
            )
            _draw_studies(
                axes,
                series,
                Style(GREY, "o", "-") if shared else look,
                studies,
                largest,
                several and not shared,
                alpha,
            )
        spec, sens = _summary_point(series, ("specificity", "sensitivity"), None, alpha)
        colour = look.colour if several else INK
        axes.plot(
            1 - spec,
            sens,
            look.marker,
            color=colour,
            markersize=8,
            markeredgecolor="white",
            zorder=5,
            gid="summary",
        )
    for i, name, table in outlines:
        _, dashes, width, _ = parts[name]
        colour = style(i).colour if several else INK
        axes.plot(
            1 - table["specificity"].to_numpy(),
            table["sensitivity"].to_numpy(),
            linestyle=dashes,
            linewidth=width,
            color=colour,
            gid=name,
        )
    ticks = np.linspace(0, 1, 6)
    axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=ticks, yticks=ticks)
    name_axes(axes, "1 − specificity", "Sensitivity")
    canvas.add_legend(*zip(*entries, strict=True))
    return canvas.figure


def plot_regions(
    results: Any,
    *,
    pairs: Sequence[tuple[str, str]] | None = None,
    prevalence: float | None = None,
    exog: Any = None,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Any = None,
) -> Any:
    """Summary points with confidence regions for pairs of measures, as in Chen's Figure 5.

    ``results`` is one fit, or a list or dict of them. ``pairs`` holds (x, y) rows of
    ``accuracy()``; by default, those of Chen's six that the fits have.
    """
    everything = series_of(results, exog, prevalence is None, labels)
    if pairs is None:
        estimated = any("prev" in series.point.matrices for series in everything)
        pairs = _PAIRS[: 6 if estimated else 1 if prevalence is None else 2]
    names = [
        series.label or f"Summary point and {level(alpha)} confidence region"
        for series in everything
    ]
    canvas = Canvas(ax, len(pairs), min(len(pairs), 2), (3.2, 2.8), names)
    for axes, (x, y) in zip(canvas.axes, pairs, strict=False):
        flip = (x, y) == _PAIRS[0]
        errors = []
        for i, series in enumerate(everything):
            look = style(i)
            try:
                centre = _summary_point(series, (x, y), prevalence, alpha)
                axes.plot(
                    1 - centre[0] if flip else centre[0],
                    centre[1],
                    look.marker,
                    color=look.colour,
                    markersize=5,
                    gid="summary",
                )
                across, up = (
                    region(series.fit, x, y, "confidence", series.point, prevalence, alpha)
                    .to_numpy()
                    .T
                )
                axes.plot(
                    1 - across if flip else across,
                    up,
                    color=look.colour,
                    linestyle=look.dashes,
                    linewidth=1.2,
                    gid="confidence",
                )
            except NotSupportedError as error:
                errors.append(error)
        if len(errors) == len(everything):
            raise errors[0]
        for name, limit in ((x, axes.set_xlim), (y, axes.set_ylim)):
            if name in PROPORTIONS:
                limit(-0.02, 1.02)
        drop_outer_ticks(axes)
        name_axes(axes, "1 − specificity" if flip else MEASURE_NAMES[x], MEASURE_NAMES[y])
    looks = map(style, range(len(everything)))
    canvas.add_legend(
        [key(color=s.colour, marker=s.marker, linestyle=s.dashes) for s in looks], names
    )
    return canvas.figure
