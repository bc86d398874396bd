"""Draw the linked ROC plot, which shows two tests in the same studies with a line per study."""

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
    """Two tests' accuracy in the studies that assessed both."""

    #: The names of the tests.
    tests: tuple[str, str]
    #: The observed values, with the axes (test, study, measure). The measures are sensitivity and
    #: specificity, in that order.
    studies: Array
    #: The summaries of those studies, with the axes (test, measure).
    summaries: Array


def draw_linked(pairs: Sequence[Linked]) -> Figure:
    """Return a figure with an ROC panel for each pair of tests.

    A line joins each study's two points, and larger markers show the summaries. A test has the same
    style in every panel.
    """
    names = list(dict.fromkeys(name for pair in pairs for name in pair.tests))
    looks = {name: style(i) for i, name in enumerate(names)}
    handles = [key(marker=look.marker, color=look.colour, linestyle="") for look in looks.values()]
    handles.append(key(color=grey(), linewidth=0.6))
    handles.append(key(marker="o", markersize=9, color=grey(), mec=ink(), linestyle=""))
    labels = [*names, "One study", "Summary of these studies"]
    across = min(len(pairs), 2 if len(pairs) in (2, 4) else 3)
    side = min(6.9 / across, 4.4)
    canvas = Canvas(None, len(pairs), across, (side, side + 0.2), labels)
    for axes, (tests, studies, summaries) in zip(canvas.axes, pairs, strict=True):
        axes.plot([0, 1], [0, 1], color=faint(), linewidth=0.8, zorder=0)
        axes.plot(1 - studies[..., 1], studies[..., 0], color=grey(), linewidth=0.6, gid="joined")
        for name, observed, (sens, spec) in zip(tests, studies, summaries, strict=True):
            colour, marker = looks[name].colour, looks[name].marker
            axes.plot(
                1 - observed[:, 1], observed[:, 0], marker, color=colour, ms=4, mec=paper(), mew=0.3
            )
            axes.plot(1 - spec, sens, marker, color=colour, ms=9, mec=ink(), zorder=5)
        ticks = np.linspace(0, 1, 3 if across > 2 else 6)
        axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=ticks, yticks=ticks)
        in_percent(axes.xaxis, axes.yaxis)
        name_axes(axes, "1 − specificity", "Sensitivity")
        axes.set_title(wrapped(" and ".join(map(shortened, tests)), side - 0.6), **PLAIN)
    canvas.add_legend(handles, labels)
    return canvas.finished()
