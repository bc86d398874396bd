"""Plot the estimates against a continuous covariate.

A *margin* is one outcome of a model, such as sensitivity, and each gets a panel. The studies'
``scale_columns`` hold the thresholds, in a model of several thresholds.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..data.patterns import continuous, covariates, patterns
from ..display import MEASURE_NAMES, level
from ..errors import NotSupportedError, check_choice
from ..fitting.estimates import Estimates, Results, estimates_of
from ..measures import forest
from ..measures.points import average_point, grid_points, usual_cutoffs
from ..measures.prediction import margin_estimate
from .canvas import Canvas, Panels, drop_outer_ticks, in_percent, key, name_axes, public_plot, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public_plot
def plot_covariate(
    results: Results | Estimates,
    covariate: str | None = None,
    *,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """Plot the fitted sensitivity and specificity, with their bands, against a covariate.

    The studies are sized by weight. Each group that the categorical covariates make gets a curve,
    and other continuous covariates are held at their average. With several thresholds, each study
    is shown at its threshold that is nearest to the threshold in the legend.

    Parameters
    ----------
    results
        A fit or a posterior.
    covariate
        The continuous covariate to draw against, if the model has several.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    fit, margins = estimates_of(results), estimates_of(results).problem.studies.measured
    studies, inputs = fit.problem.studies, fit.problem.inputs(margins)
    table = covariates(studies, inputs)
    names = [name for name, column in table.items() if column.dtype.kind in "iuf"]
    names = [name for name in continuous(studies, inputs) if name in names] or names
    names = [name for name in names if name not in studies.scale_columns]
    if not names:
        raise NotSupportedError("This needs a continuous covariate in the formula, as in '~ year'.")
    covariate = str(names[0]) if covariate is None and len(names) == 1 else covariate
    check_choice("covariate", covariate, names)
    groups = patterns(studies, inputs, [*continuous(studies, inputs), str(covariate)]) or {
        "": np.arange(len(studies))
    }
    labels = [label or f"Summary and {level(alpha)} band" for label in groups]
    if studies.scale_columns:
        labels = [f"{label}, at threshold {usual_cutoffs(studies)[0]:g}" for label in labels]
    canvas = Canvas(ax, len(margins), min(len(margins), 2), (3.4, 3.0), labels)
    observed, x = forest.study_estimates(fit, alpha)[:, :, 0], table[covariate].to_numpy(float)
    weights = np.nan_to_num(forest.row_weights(fit, average_point(studies, inputs)))
    for i, rows in enumerate(groups.values()):
        (grid, points), look = grid_points(studies, inputs, str(covariate), rows), style(i)
        if studies.scale_columns:  # a study's other thresholds are not those of the curve
            rows = forest.nearest_rows(studies, rows, usual_cutoffs(studies)[0])
        for j, (axes, margin) in enumerate(zip(canvas.axes, margins, strict=False)):
            value, _, lower, upper = margin_estimate(fit, points, margin, alpha)
            area = 6 + 70 * weights[j, rows] / weights[j].max()
            axes.scatter(
                x[rows],
                observed[j, rows],
                area,
                marker=look.marker,
                facecolors="none",
                edgecolors=look.colour,
                linewidths=0.7,
                gid="studies",
            )
            axes.fill_between(
                grid, lower, upper, color=look.colour, alpha=0.18, linewidth=0, gid="band"
            )
            axes.plot(grid, value, color=look.colour, linestyle=look.dashes, gid="curve")
    for axes, margin in zip(canvas.axes, map(studies.name_of, margins), strict=False):
        if studies.has_counts:
            axes.set_ylim(-0.03, 1.03)
            in_percent(axes.yaxis)
        axes.locator_params(axis="x", nbins=5, integer=bool(np.nanmax(x % 1) == 0))
        drop_outer_ticks(axes)
        name_axes(axes, str(covariate), MEASURE_NAMES[margin] if fit.problem.link else margin)
    canvas.add_legend(
        [key(color=style(i).colour, linestyle=style(i).dashes) for i in range(len(labels))], labels
    )
    return canvas.finished()
