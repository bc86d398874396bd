"""Plot the index test's accuracy against what is assumed of the reference standard.

A *bias analysis* refits a latent-class model under each of several assumptions. These may fix the
sensitivity and specificity of the reference, or the share *copied*, which is the share of patients
in whom the index test repeats the reference's result.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd

from ..display import MEASURE_NAMES
from .canvas import (
    Canvas,
    Keywords,
    Panels,
    drop_outer_ticks,
    grey,
    in_percent,
    key,
    name_axes,
    paper,
    public_plot,
    style,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Analyses(Protocol):
    """Any results that have the method ``bias_analysis``."""

    def bias_analysis(self) -> pd.DataFrame: ...


@public_plot
def plot_bias(
    results: _Analyses, *, analysis: pd.DataFrame | None = None, ax: Panels = None
) -> Figure:
    """Plot the index test's accuracy under each assumed accuracy of the reference.

    Parameters
    ----------
    results
        A fit of ``LatentClassGLMM``.
    analysis
        The table from ``results.bias_analysis()``, if you have it already, to save refitting.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    return draw_bias(results.bias_analysis() if analysis is None else analysis, ax)


def draw_bias(table: pd.DataFrame, ax: Panels = None) -> Figure:
    """Return a figure of a bias analysis, with a panel each for sensitivity and specificity.

    ``table`` is from ``bias_analysis``, and its index holds the assumptions. The x axis is the
    share copied if the index has it, and otherwise the reference's sensitivity. Each combination of
    the other assumptions gets a line. A hollow marker shows an assumption that the data contradict.
    """
    x_name = "copied" if "copied" in table.index.names else "reference_sensitivity"
    other_names = [name for name in table.index.names if name != x_name]
    parts = list(table.reset_index(other_names).groupby(other_names, sort=False))
    labels = []
    for _, part in parts:
        assumptions = (
            f"{str(name).partition('_')[2]} {100 * part[name].iloc[0]:g}%" for name in other_names
        )
        labels.append(f"Reference's {', '.join(assumptions)}")
    canvas = Canvas(ax, 2, 2, (3.45, 3.0), [*labels, "Contradicted by the data"])
    assumed = table.index.unique(x_name).sort_values()
    step = np.diff(assumed).min(initial=0.1) / (2 * len(parts) + 2)
    for axes, name in zip(canvas.axes, ("sensitivity", "specificity"), strict=False):
        for i, (_, part) in enumerate(parts):
            part, look = part.sort_index(), style(i)
            x = part.index.to_numpy() + step * (i - (len(parts) - 1) / 2)
            axes.vlines(
                x, part[f"{name}_lower"], part[f"{name}_upper"], color=look.colour, linewidth=0.7
            )
            axes.plot(
                x,
                part[name].to_numpy(),
                color=look.colour,
                linestyle=look.dashes,
                linewidth=1,
                gid="estimate",
            )
            for is_contradicted, face in ((False, look.colour), (True, paper())):
                rows = part["contradicted"].to_numpy() == is_contradicted
                marker_options: Keywords = {
                    "color": look.colour,
                    "markerfacecolor": face,
                    "markersize": 5.5,
                }
                axes.plot(
                    x[rows],
                    part[name].to_numpy()[rows],
                    look.marker,
                    gid="contradicted" if is_contradicted else "allowed",
                    **marker_options,
                )
        axes.set_xticks(assumed)
        in_percent(axes.xaxis, axes.yaxis)
        drop_outer_ticks(axes)
        x_label = "If this share is copied" if x_name == "copied" else "Reference's sensitivity"
        name_axes(axes, x_label, f"{MEASURE_NAMES[name]} of the index test")
    handles = [
        key(color=s.colour, linestyle=s.dashes, marker=s.marker)
        for s in map(style, range(len(parts)))
    ]
    hollow = key(color=grey(), marker="o", markerfacecolor=paper(), linestyle="")
    canvas.add_legend([*handles, hollow], [*labels, "Contradicted by the data"])
    return canvas.finished()
