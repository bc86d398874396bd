"""The linked ROC plot: two tests in the same studies, with a line for each study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._typing import Array
from .canvas import (
    PLAIN,
    Canvas,
    faint,
    grey,
    in_percent,
    ink,
    key,
    name_axes,
    paper,
    shortened,
    style,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Linked(NamedTuple):
    """``studies`` is by test, study and measure, and ``summaries`` by test and measure."""

    tests: tuple[str, str]
    studies: Array
    summaries: Array


def draw_linked(pairs: Sequence[Linked]) -> Figure:
    names = list(dict.fromkeys(name for pair in pairs for name in pair.tests))
    looks = {name: style(i) for i, name in enumerate(names)}
    handles = [key(marker=own.marker, color=own.colour, linestyle="") for own in looks.values()]
    handles.append(key(color=grey(), linewidth=0.6))
    handles.append(key(marker="o", markersize=9, color=grey(), mec=ink(), linestyle=""))
    labels = [*names, "One study", "Summary of these studies"]
    across = min(len(pairs), 2 if len(pairs) in (2, 4) else 3)
    side = min(6.9 / across, 4.4)
    canvas = Canvas(None, len(pairs), across, (side, side + 0.2), labels)
    for axes, (tests, studies, summaries) in zip(canvas.axes, pairs, strict=True):
        axes.plot([0, 1], [0, 1], color=faint(), linewidth=0.8, zorder=0)
        axes.plot(1 - studies[..., 1], studies[..., 0], color=grey(), linewidth=0.6, gid="joined")
        for name, own, (sens, spec) in zip(tests, studies, summaries, strict=True):
            colour, marker = looks[name].colour, looks[name].marker
            axes.plot(1 - own[:, 1], own[:, 0], marker, color=colour, ms=4, mec=paper(), mew=0.3)
            axes.plot(1 - spec, sens, marker, color=colour, ms=9, mec=ink(), zorder=5)
        ticks = np.linspace(0, 1, 3 if across > 2 else 6)
        axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=ticks, yticks=ticks)
        in_percent(axes.xaxis, axes.yaxis)
        name_axes(axes, "1 − specificity", "Sensitivity")
        axes.set_title(wrapped(" and ".join(map(shortened, tests)), side - 0.6), **PLAIN)
    canvas.add_legend(handles, labels)
    return canvas.finished()
