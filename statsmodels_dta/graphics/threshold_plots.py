"""Draw the figures of a model of several thresholds, along the scale of the test's result.

A *margin* is one outcome of the model, "sens" or "spec". A *point* is a set of covariate values at
which a summary is drawn, and a *series* is one fit at one point.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array, Covariates
from ..data.threshold_counts import cutoff_name, cutoffs
from ..display import MEASURE_NAMES, level
from ..fitting.estimates import Estimates, Results, estimates_of
from ..measures import forest
from ..measures.best_threshold import covariate_points
from ..measures.points import at_cutoffs
from ..measures.prediction import margin_estimate
from .canvas import (
    PLAIN,
    Canvas,
    Keywords,
    Panels,
    drop_outer_ticks,
    grey,
    in_percent,
    ink,
    key,
    name_axes,
    paper,
    public_plot,
    style,
)
from .series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

_MARGINS = ("sens", "spec")
#: A logarithmic axis differs little from a linear one unless its ends differ by more than this
#: factor.
_LEAST_RATIO_FOR_LOG = 8
#: If the ends of a logarithmic axis differ by this factor, it has room for ticks only at powers of
#: ten.
_RATIO_FOR_DECADES = 300
#: Thresholds are labelled in the ROC plane only if they are further apart than this, in units of
#: probability, so that their labels do not collide.
_LABEL_SPACING = 0.11


def _grid(fit: Estimates, beyond: float) -> Array:
    """Return 200 thresholds that span the observed ones, evenly on the model's transformed scale.

    The grid goes on past each end by the share ``beyond`` of the observed range.
    """
    axis = fit.problem.curve.axis("This figure")
    base = axis.base(cutoffs(fit.problem.studies))
    return axis.from_base(base.min() + np.ptp(base) * np.linspace(-beyond, 1 + beyond, 200))


def _name_result(axes: Axes, fit: Estimates, y: str) -> None:
    """Set the scale, ticks and label of the x axis of thresholds, and label the y axis ``y``.

    The x axis is logarithmic if the model transforms the thresholds and their range is wide.
    """
    low, high = axes.get_xlim()
    if fit.problem.curve.axis("").transform != "identity" and high > _LEAST_RATIO_FOR_LOG * low:
        axes.set_xscale("log")
        steps = (1, 2, 5) if high < _RATIO_FOR_DECADES * low else (1,)
        ticks = [s * 10.0**k for k in range(-12, 12) for s in steps if low <= s * 10.0**k <= high]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
    drop_outer_ticks(axes)
    name_axes(axes, cutoff_name(fit.problem.studies), y)


@public_plot
def plot_thresholds(
    results: Results | Estimates,
    exog: Covariates | None = None,
    *,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """Plot sensitivity and specificity against the threshold, with each study's points joined.

    Parameters
    ----------
    results
        A fit or posterior of ``ThresholdGLMM``.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    fit, grid = estimates_of(results), _grid(estimates_of(results), 0.0)
    studies, points = fit.problem.studies, covariate_points(fit, exog)
    labels = [f"Summary and {level(alpha)} band"] if points.labels is None else [*points.labels]
    canvas = Canvas(ax, 2, 2, (3.45, 3.1), [*labels, "One study"])
    observed, levels = forest.study_estimates(fit, alpha)[:, :, 0], cutoffs(studies)
    thin: Keywords = {"marker": "o", "markersize": 2, "linewidth": 0.5, "alpha": 0.5}
    for axes, margin, values in zip(canvas.axes, _MARGINS, observed, strict=False):
        for i, rows in enumerate(points.rows):
            look, rows = style(i), rows[np.lexsort((levels[rows], studies.codes[rows]))]
            breaks = np.flatnonzero(np.diff(studies.codes[rows])) + 1
            path = (np.insert(part[rows], breaks, np.nan) for part in (levels, values))
            axes.plot(
                *path, color=look.colour if len(points) > 1 else grey(), gid="studies", **thin
            )
            at = at_cutoffs(studies, points.take([i]), grid, False)
            value, _, lower, upper = margin_estimate(fit, at, margin, alpha)
            axes.fill_between(
                grid, lower, upper, color=look.colour, alpha=0.25, linewidth=0, gid="band"
            )
            axes.plot(
                grid, value, color=look.colour, linestyle=look.dashes, linewidth=1.8, gid="curve"
            )
        axes.set_ylim(-0.03, 1.03)
        in_percent(axes.yaxis)
        axes.set_xlim(*_grid(fit, 0.02)[[0, -1]])
        _name_result(axes, fit, MEASURE_NAMES[studies.name_of(margin)])
    handles = [key(color=style(i).colour, linestyle=style(i).dashes) for i in range(len(labels))]
    canvas.add_legend([*handles, key(color=grey(), **thin)], [*labels, "One study"])
    return canvas.finished()


@public_plot
def plot_distributions(
    results: Results | Estimates, exog: Covariates | None = None, *, ax: Panels = None
) -> Figure:
    """Plot the fitted densities of the test's result, in people with and without the condition.

    The densities are those of the typical study. Ticks mark the thresholds that the studies used.

    Parameters
    ----------
    results
        A fit or posterior of ``ThresholdGLMM``.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    fit, grid = estimates_of(results), _grid(estimates_of(results), 0.4)
    problem, points = fit.problem, covariate_points(fit, exog)
    labels = ["With the condition", "Without it", "Thresholds in the studies"]
    canvas = Canvas(
        ax, len(points), min(len(points), 2), (4.6 if len(points) < 2 else 3.45, 3.0), labels
    )
    for i, axes in enumerate(canvas.axes[: len(points)]):
        axes.set_xlim(grid[0], grid[-1])
        _name_result(axes, fit, "Density")
        # Areas are probabilities on the axis as it is drawn.
        drawn = np.log(grid) if axes.get_xscale() == "log" else grid
        at, handles = at_cutoffs(problem.studies, points.take([i]), grid, False), []
        for margin, look in zip(_MARGINS, (style(1), style(0)), strict=True):
            share = problem.link_of(margin).inverse(
                problem.predictor(list(fit.params), margin, at.matrices)
            )
            density = np.abs(np.gradient(share, drawn, edge_order=2))
            axes.fill_between(grid, density, color=look.colour, alpha=0.15, linewidth=0)
            handles += axes.plot(
                grid, density, color=look.colour, linestyle=look.dashes, gid=margin
            )
        levels = np.unique(cutoffs(problem.studies))
        handles += axes.plot(levels, 0 * levels, "|", color=ink(), clip_on=False)
        axes.set(ylim=(0, None), yticks=[])
        name_axes(
            axes, axes.get_xlabel(), "Density", "" if points.labels is None else points.labels[i]
        )
    canvas.add_legend(handles, labels)
    return canvas.finished()


def mark_thresholds(axes: Axes, series: Series, colour: ColorType) -> None:
    """Label the summary curve in the ROC plane with observed thresholds that lie well apart.

    The thresholds that are used most often are labelled first. Nothing is drawn for a model without
    thresholds.
    """
    fit, studies = series.fit, series.fit.problem.studies
    levels, counts = np.unique(
        fit.problem.curve.thresholds(series.point.rows[0]), return_counts=True
    )
    if not len(levels):
        return
    at, taken = at_cutoffs(studies, series.point, levels, False), list[Array]()
    sens, spec = (margin_estimate(fit, at, margin, 0.05).estimate for margin in _MARGINS)
    for i in np.argsort(-counts, kind="stable"):
        place = np.array([1 - spec[i], sens[i]])
        if all(np.hypot(*(place - other)) > _LABEL_SPACING for other in taken):
            taken.append(place)
            axes.plot(*place, "o", color=colour, markersize=3.5, zorder=5, gid="threshold")
            backing = {"facecolor": paper(), "edgecolor": "none", "pad": 0.5, "alpha": 0.8}
            where: Keywords = {
                "textcoords": "offset points",
                "va": "top",
                "bbox": backing,
                "zorder": 6,
            }
            axes.annotate(f"{levels[i]:g}", (place[0], place[1]), (5, -3), **where, **PLAIN)
