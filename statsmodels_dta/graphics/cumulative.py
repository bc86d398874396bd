"""Plot a cumulative meta-analysis, which shows how the summary changes as studies are added."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..cells.numbers import as_text
from ..display import MEASURE_NAMES, PROPORTIONS, plural
from .canvas import (
    Canvas,
    Panels,
    drop_outer_ticks,
    faint,
    grey,
    in_percent,
    key,
    label_rows,
    name_axes,
    paper,
    style,
    users_figure,
    widest,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Beyond this many steps, the rows close up and only some are labelled.
_MOST_LABELS = 45
#: The legend's label for a step at which a simpler model had to be fitted.
_SIMPLER = "From a simpler model"


def _labels(table: pd.DataFrame) -> list[str]:
    """Return a label for each step, with its number of studies.

    If there are too many steps, only evenly spaced steps that include the last are labelled, and
    the rest get "".
    """
    labels, every = [], -(-len(table) // _MOST_LABELS)
    for i, (step, count) in enumerate(zip(table.index, table["studies"], strict=True)):
        shown = (len(table) - 1 - i) % every == 0
        labels.append(
            f"{as_text(step)[:40]} ({plural(count, 'study', 'studies')})" if shown else ""
        )
    return labels


@users_figure()
def draw_cumulative(table: pd.DataFrame, limits: str, ax: Panels) -> Figure:
    """Return a figure with a panel for each measure, and a row for each step.

    ``table`` is from ``cumulative``, and ``limits`` names its intervals, as in "95% CI". A dotted
    line marks the last estimate, and a hollow marker shows an estimate from a simpler model.
    """
    names = [name for name in table.columns if f"{name}_lower" in table.columns]
    labels, simpler, colour = _labels(table), table["simpler"].to_numpy(), style(0).colour
    legend, rows = [_SIMPLER] if simpler.any() else [], np.arange(len(table))
    height = 0.9 + 0.19 * min(len(table), _MOST_LABELS)
    canvas = Canvas(ax, len(names), len(names), (2.2, height), legend, widest(labels))
    size = 4.5 if len(table) <= _MOST_LABELS else 2.5
    for panel, (axes, name) in enumerate(zip(canvas.axes, names, strict=False)):
        values, lower, upper = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float).T
        axes.hlines(rows, lower, upper, color=colour, linewidth=1.1, gid="interval")
        for chosen, face in ((~simpler, colour), (simpler, paper())):
            axes.plot(
                values[chosen], rows[chosen], "o", color=colour, mfc=face, ms=size, gid="estimate"
            )
        axes.axvline(values[-1], color=grey(), linestyle=":", linewidth=0.8)
        label_rows(axes, labels, panel == 0)
        if name in PROPORTIONS:
            low, high = axes.get_xlim()
            axes.set_xlim(max(low, -0.02), min(high, 1.02))
            in_percent(axes.xaxis)
        axes.locator_params(axis="x", nbins=4)
        drop_outer_ticks(axes)
        axes.grid(axis="x", color=faint(), linewidth=0.5)
        axes.set_axisbelow(True)
        name_axes(axes, f"Estimate and {limits}", title=MEASURE_NAMES.get(name, name))
    if legend:
        canvas.add_legend([key(marker="o", linestyle="", color=colour, mfc=paper())], legend)
    return canvas.finished()
