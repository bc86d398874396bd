"""A title, height and axes of the user's choosing, for a figure that is already drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, cast

from .._extras import require
from .canvas import CM_PER_INCH, FONT, PLAIN, in_percent, text_width, too_small, wrapped
from .fonts import choose_fonts
from .forest_table import WIDTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .figure import JournalFigure

_TITLE = FONT + 2.5
#: In inches, the lowest ROC plane whose ticks and titles can be read.
_LOWEST_PANEL = 1.7


class Adjustments(NamedTuple):
    """Sizes are in centimetres. ``lowest`` has the least sensitivity and specificity shown."""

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
    if (needed := text_width(text, True, size) + 0.2) > figure.get_figwidth():
        raise too_small("width", needed, ", or shorten its title's longest word")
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
    if wanted.title:
        height += _add_title(figure, wanted.title, _TITLE)
    if wanted.height is not None:
        grid = figure.axes[0].get_gridspec()
        rows, columns = (1, 1) if grid is None else grid.get_geometry()
        least = height - rows * (width / columns - _LOWEST_PANEL)  # each plane was drawn square
        if (height := wanted.height / CM_PER_INCH) < least:
            raise too_small("height", least)
    figure.set_size_inches(width, height)
    choose_fonts(figure)
    if not any(wanted.lowest):
        return 0
    for axes in figure.axes:
        _zoom(axes, *wanted.lowest)
    count = len(studies)
    studies[:] = [(axes, s) for axes, s in studies if axes.viewLim.contains(s.x or 0.0, s.y)]
    return count - len(studies)


def adjust_forest(figure: Figure, wanted: Adjustments) -> None:
    """Give a forest plot its title, and start its panels' axes at the values that are wanted."""
    _, *panels = figure.axes
    for axes, lowest in zip(panels, wanted.lowest, strict=False):
        if lowest:
            ticks, margin = _ticks(lowest, 1, 3), 0.05 * (1 - lowest)
            axes.set_xticks(ticks, [f"{round(100 * tick, 6):g}" for tick in ticks])
            axes.set_xlim(lowest - margin, 1 + margin)
    if wanted.title:
        width, height = figure.get_size_inches()
        size = _TITLE * max(width / WIDTH, 1)  # the type of a wide plot grows with it
        share = height / (height + _add_title(figure, wanted.title, size))
        figure.set_size_inches(width, height / share)
        for axes in figure.axes:
            left, bottom, across, up = axes.get_position().bounds
            axes.set_position((left, share * bottom, across, share * up))
    choose_fonts(figure)
