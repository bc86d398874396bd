"""Draw the figures that compare tests: the network of studies, and the pairwise contrasts."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from ..display import MEASURE_NAMES, percentage_points, ratio, short_comparison, with_limits
from ..fitting.estimates import Estimates, Results, estimates_of
from ..measures.comparison import compare
from ..measures.forest import shown_measures
from ..measures.network import Network
from ..measures.points import Where
from .canvas import (
    PLAIN,
    Canvas,
    Keywords,
    Panels,
    drop_outer_ticks,
    grey,
    label_rows,
    log_ticks,
    name_axes,
    paper,
    public_plot,
    shortened,
    style,
    widest,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public_plot
def plot_network(
    results: Results | Estimates,
    covariate: str | None = None,
    *,
    ax: Panels = None,
    labels: Mapping[str, str] | None = None,
) -> Figure:
    """Draw the network of tests, with a line between each pair that some study compares.

    The areas of the discs and the widths of the lines show the numbers of studies.

    Parameters
    ----------
    results
        A fit or a posterior.
    covariate
        The factor that names the tests, if the model has several.
    labels
        Printed names for the levels.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    network = Network.of(estimates_of(results).problem, covariate)
    together, count = network.together, len(network.levels)
    names = [
        f"{shortened((labels or {}).get(str(name), name))} ({n})"
        for name, n in zip(network.levels, np.diag(together), strict=True)
    ]
    names = [wrapped(name, 1.5) for name in names]
    side, margin = 2.2 + 0.13 * count, widest([line for name in names for line in name.split("\n")])
    canvas = Canvas(ax, 1, 1, (side + 2 * margin + 0.7, side + 1.1))
    axes, angle = canvas.axes[0], 2 * np.pi * (np.arange(count) + 0.5 * (count == 2)) / count
    x, y = np.sin(angle), np.cos(angle)
    backing = {"facecolor": paper(), "edgecolor": "none", "pad": 0.8}
    for i, j in network.head_to_head:
        width = 0.6 + 4 * together[i, j] / together[np.triu_indices(count, 1)].max()
        axes.plot(
            x[[i, j]], y[[i, j]], color=grey(), linewidth=width, alpha=0.6, zorder=1, gid="edge"
        )
        # Off centre, since the midpoints of crossing chords coincide.
        left, low = (part[i] + 0.42 * (part[j] - part[i]) for part in (x, y))
        axes.text(left, low, str(together[i, j]), ha="center", va="center", bbox=backing, **PLAIN)
    area = 40 + 500 * np.diag(together) / together.max()
    axes.scatter(x, y, area, color=style(0).colour, zorder=3, clip_on=False, gid="tests")
    for name, across, up, reach in zip(names, x, y, np.sqrt(area) / 2 + 5, strict=True):
        align: Keywords = {
            "ha": ("right", "center", "left")[np.digitize(across, (-0.1, 0.1))],
            "va": ("top", "center", "bottom")[np.digitize(up, (-0.7, 0.7))],
        }
        axes.annotate(
            name,
            (across, up),
            (reach * across, reach * up),
            textcoords="offset points",
            **align,
            **PLAIN,
        )
    wide, tall = 1 + (2 * margin + 0.6) / side, 1 + 1.0 / side
    axes.set(xlim=(-wide, wide), ylim=(-tall, tall))
    axes.set_axis_off()
    return canvas.finished()


@public_plot
def plot_comparisons(
    results: Results | Estimates,
    exog: Where | str = None,
    *,
    reference: object = None,
    alpha: float = 0.05,
    ax: Panels = None,
    labels: Mapping[str, str] | None = None,
) -> Figure:
    """Draw a forest plot of ``compare_accuracy``, with differences above and ratios below.

    Parameters
    ----------
    results
        A fit or a posterior.
    exog, reference
        As in ``compare_accuracy``.
    labels
        Printed names for the levels.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    table = compare(estimates_of(results), exog, alpha, reference=reference)
    pairs = list(table.index.unique(0))
    sides = (short_comparison(pair).split(" vs ") for pair in pairs)
    printed = [
        " vs ".join((labels or {}).get(side, side) for side in pair_sides) for pair_sides in sides
    ]
    contrasts = {}
    for name in shown_measures(estimates_of(results)):
        differences, ratios = (
            table.xs(f"{name}_{kind}", level="measure")[["estimate", "lower", "upper"]].to_numpy()
            for kind in ("difference", "ratio")
        )
        contrasts[name] = differences, ratios
    return draw_comparisons(contrasts, printed, estimates_of(results).wording.limits(alpha), ax)


def draw_comparisons(
    contrasts: Mapping[str, tuple[Array, Array]], pairs: list[str], interval: str, ax: Panels = None
) -> Figure:
    """Return a figure with panels for each measure's differences and ratios, and a row per pair.

    ``contrasts`` maps a measure's name to its differences and its ratios. Each of those arrays has
    a row for each label in ``pairs``, with the estimate and its lower and upper limits.
    ``interval`` names the limits, as in "95% CI".
    """
    canvas = Canvas(ax, 2 * len(contrasts), 2, (3.3, 0.9 + 0.21 * len(pairs)), margin=widest(pairs))
    panels = product(("difference", "ratio"), contrasts)
    for i, (axes, (kind, name)) in enumerate(zip(canvas.axes, panels, strict=False)):
        differences, ratios = contrasts[name]
        part = differences if kind == "difference" else ratios
        show = percentage_points if kind == "difference" else ratio
        values, rows = part * (100 if kind == "difference" else 1), np.arange(len(pairs))
        no_effect = 1 if kind == "ratio" else 0
        axes.axvline(no_effect, color=grey(), linewidth=0.7, linestyle=(0, (3, 3)))
        axes.hlines(
            rows, values[:, 1], values[:, 2], color=style(0).colour, linewidth=1.2, gid="interval"
        )
        axes.plot(values[:, 0], rows, "s", color=style(0).colour, markersize=3.5, gid="estimate")
        if kind == "ratio":
            log_ticks(axes)
        else:
            axes.locator_params(axis="x", nbins=4)
        label_rows(axes, pairs, i % 2 == 0)
        drop_outer_ticks(axes)
        for row, limits in zip(rows.tolist(), part, strict=True):
            axes.text(
                1.03,
                row,
                with_limits(limits, show),
                transform=axes.get_yaxis_transform(),
                va="center",
                **PLAIN,
            )
        unit = "Percentage points" if kind == "difference" else "Ratio"
        name_axes(axes, f"{unit} ({interval})", title=f"{MEASURE_NAMES[name]} {kind}")
    return canvas.finished()
