"""The index test's accuracy against what is assumed of the reference standard."""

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
    def bias_analysis(self) -> pd.DataFrame: ...


@public_plot
def plot_bias(
    results: _Analyses, *, analysis: pd.DataFrame | None = None, ax: Panels = None
) -> Figure:
    """The index test's accuracy under each assumed accuracy of the reference.

    Parameters
    ----------
    results
        A fit of ``LatentClassGLMM``.
    analysis
        Its ``bias_analysis()``, to save refitting.

    Returns
    -------
    Figure
        The one that was drawn in.
    """
    return draw_bias(results.bias_analysis() if analysis is None else analysis, ax)


def draw_bias(table: pd.DataFrame, ax: Panels = None) -> Figure:
    across = "copied" if "copied" in table.index.names else "reference_sensitivity"
    others = [name for name in table.index.names if name != across]
    parts = list(table.reset_index(others).groupby(others, sort=False))
    labels = []
    for _, part in parts:
        said = (f"{str(name).partition('_')[2]} {100 * part[name].iloc[0]:g}%" for name in others)
        labels.append(f"Reference's {', '.join(said)}")
    canvas = Canvas(ax, 2, 2, (3.45, 3.0), [*labels, "Contradicted by the data"])
    assumed = table.index.unique(across).sort_values()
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
            for mark, face in ((False, look.colour), (True, paper())):
                own = part["contradicted"].to_numpy() == mark
                shown: Keywords = {"color": look.colour, "markerfacecolor": face, "markersize": 5.5}
                axes.plot(
                    x[own],
                    part[name].to_numpy()[own],
                    look.marker,
                    gid="contradicted" if mark else "allowed",
                    **shown,
                )
        axes.set_xticks(assumed)
        in_percent(axes.xaxis, axes.yaxis)
        drop_outer_ticks(axes)
        what = "If this share is copied" if across == "copied" else "Reference's sensitivity"
        name_axes(axes, what, f"{MEASURE_NAMES[name]} of the index test")
    handles = [
        key(color=s.colour, linestyle=s.dashes, marker=s.marker)
        for s in map(style, range(len(parts)))
    ]
    hollow = key(color=grey(), marker="o", markerfacecolor=paper(), linestyle="")
    canvas.add_legend([*handles, hollow], [*labels, "Contradicted by the data"])
    return canvas.finished()
