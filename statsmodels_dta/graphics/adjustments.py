"""A title, size and axes of the user's choosing, for a figure that is already drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .._extras import require
from .canvas import FONT, PLAIN, in_percent, wrapped
from .fonts import choose_fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .figure import JournalFigure

_TITLE = FONT + 2.5


class Adjustments(NamedTuple):
    """Sizes are in inches. ``lowest`` has the least sensitivity and specificity on the axes."""

    title: str = ""
    width: float | None = None
    height: float | None = None
    lowest: tuple[float, float] = (0.0, 0.0)


def _ticks(low: float, high: float, most: int) -> list[float]:
    ticks = require("matplotlib.ticker").MaxNLocator(most, steps=[1, 2, 2.5, 5, 10])
    return [tick for tick in ticks.tick_values(low, high) if low - 1e-9 <= tick <= high + 1e-9]


def _add_title(figure: Figure, title: str, size: float) -> float:
    """Returns its height in inches."""
    text = wrapped(title, figure.get_figwidth() - 0.2, True, size)
    figure.suptitle(text, **PLAIN | {"fontsize": size}, weight="bold")
    return (text.count("\n") + 2) * 1.2 * size / 72


def _zoom(axes: Axes, sensitivity: float, specificity: float) -> None:
    across, up = 1 - specificity, 1 - sensitivity
    axes.set(xticks=_ticks(0, across, 5), yticks=_ticks(sensitivity, 1, 5))
    axes.set(xlim=(-0.04 * across, 1.04 * across), ylim=(sensitivity - 0.04 * up, 1 + 0.04 * up))
    in_percent(axes.xaxis, axes.yaxis)


def adjust_plane(figure: Figure, wanted: Adjustments) -> int:
    """Returns the number of studies' marks that the axes now leave out."""
    studies, (width, height) = cast("JournalFigure", figure).studies, figure.get_size_inches()
    scale = (wanted.width or width) / width
    figure.set_size_inches(scale * width, wanted.height or scale * height)
    if wanted.title:
        _add_title(figure, wanted.title, _TITLE)
    choose_fonts(figure)
    if not any(wanted.lowest):
        return 0
    for axes in figure.axes:
        _zoom(axes, *wanted.lowest)
    count = len(studies)
    studies[:] = [(axes, s) for axes, s in studies if axes.viewLim.contains(s.x or 0.0, s.y)]
    return count - len(studies)


def adjust_forest(figure: Figure, wanted: Adjustments) -> None:
    """Its rows fix its shape, so its text and marks are scaled with its width."""
    _, *panels = figure.axes
    scale = (wanted.width or figure.get_figwidth()) / figure.get_figwidth()
    for axes, lowest in zip(panels, wanted.lowest, strict=False):
        if lowest:
            ticks, margin = _ticks(lowest, 1, 3), 0.05 * (1 - lowest)
            axes.set_xticks(ticks, [f"{round(100 * tick, 6):g}" for tick in ticks])
            axes.set_xlim(lowest - margin, 1 + margin)
    for text in figure.findobj(require("matplotlib.text").Text):
        text.set_fontsize(scale * text.get_fontsize())
    for marks in figure.findobj(require("matplotlib.collections").PathCollection):
        marks.set_sizes(scale**2 * marks.get_sizes())
    width, height = scale * np.asarray(figure.get_size_inches())
    figure.set_size_inches(width, height)
    if wanted.title:
        share = height / (height + _add_title(figure, wanted.title, scale * _TITLE))
        figure.set_size_inches(width, height / share)
        for axes in figure.axes:
            left, bottom, across, up = axes.get_position().bounds
            axes.set_position((left, share * bottom, across, share * up))
    choose_fonts(figure)
