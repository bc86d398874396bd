"""Plot the estimates of each subgroup.

Each subgroup is a *series*: one fit at one set of covariate values, which is its *point*.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Covariates
from ..cells.areas import AREA
from ..display import MEASURE_NAMES, PROPORTIONS, number, percent, plural, ratio, with_limits
from ..measures.accuracy import Measures
from .canvas import (
    PLAIN,
    Canvas,
    Panels,
    drop_outer_ticks,
    faint,
    grey,
    has_chosen_styles,
    in_percent,
    label_rows,
    name_axes,
    public_plot,
    style,
    widest,
)
from .series import Fits, series_of, with_naive, wording_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _show(measure: str) -> Callable[[float], str]:
    """Return the function that formats a value of ``measure`` as text."""
    if measure in PROPORTIONS:
        return percent
    return partial(number, decimals=2) if measure == "youden" else ratio


@public_plot
def plot_subgroups(
    results: Fits,
    *,
    measures: Sequence[str] | None = None,
    exog: Covariates | None = None,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """Plot each subgroup's estimate and interval, in a panel for each measure.

    This follows Figure 4 of Chen et al. (2015).

    Parameters
    ----------
    results
        The value of ``fit_subgroups``, a list or dict of fits, or one fit with covariates.
    measures
        The measures to show, named as in the rows of ``accuracy()``; by default, the proportions.
    labels
        A name for each series.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    all_series = series_of(results if labels else with_naive(results), exog, True, labels, False)
    tables = [Measures.of(series.fit, series.point) for series in all_series]
    if measures is None:
        measures = [
            name for name in (*PROPORTIONS, AREA) if any(name in table.names for table in tables)
        ]
    counts = [len(set(s.fit.problem.studies.codes[s.point.rows[0]])) for s in all_series]
    rows = []
    for series, count in zip(all_series, counts, strict=True):
        label = series.label or "All studies"
        is_counted = label.endswith("(one study only)")
        rows.append(label if is_counted else f"{label}, {plural(count, 'study', 'studies')}")
    columns = min(len(measures), 2)
    canvas = Canvas(ax, len(measures), columns, (2.7, 0.85 + 0.22 * len(rows)), margin=widest(rows))
    for panel, (axes, name) in enumerate(zip(canvas.axes, measures, strict=False)):
        if not any(name in table.names for table in tables):
            tables[0].check(name)
        for y, table in enumerate(tables):
            result = np.ravel(table.estimate(name, alpha)) if name in table.names else [np.nan]
            if not np.isfinite(result[0]):
                axes.text(
                    0.5,
                    y,
                    "not estimated",
                    transform=axes.get_yaxis_transform(),
                    ha="center",
                    va="center",
                    color=grey(),
                    **PLAIN,
                )
                continue
            look = style(y if has_chosen_styles() else 0)
            axes.hlines(y, result[2], result[3], color=look.colour, linewidth=1.3, gid="interval")
            axes.plot(result[0], y, look.marker, color=look.colour, markersize=5, gid="estimate")
            text = (
                with_limits(np.delete(result, 1), _show(name))
                .replace("%", "")
                .replace(" to ", ", ")
            )
            axes.text(1.02, y, text, transform=axes.get_yaxis_transform(), va="center", **PLAIN)
        label_rows(axes, rows, panel % columns == 0)
        if name in PROPORTIONS:
            axes.set_xlim(-0.04, 1.04)
            axes.set_xticks([0, 0.5, 1])
            in_percent(axes.xaxis)
        drop_outer_ticks(axes)
        axes.grid(axis="x", color=faint(), linewidth=0.5)
        axes.set_axisbelow(True)
        name_axes(
            axes,
            f"Estimate and {wording_of(all_series).limits(alpha)}",
            title=MEASURE_NAMES[name] + (", %" if name in PROPORTIONS else ""),
        )
    return canvas.finished()
