"""Change the title, height and axis limits of a figure that is already drawn.

The app uses these functions for its ROC plots and forest plots. A *plane* is one panel of an ROC
plot, with 1 - specificity across and sensitivity up.
"""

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

#: The size of a title's type, in points.
_TITLE = FONT + 2.5
#: The least height, in inches, of an ROC plane whose ticks and titles can be read.
_LOWEST_PANEL = 1.7


class Adjustments(NamedTuple):
    """The changes that a user has asked for in a figure."""

    #: The title to put above the figure, or "" for none.
    title: str = ""
    #: The width in centimetres, or None for the usual width. The caller passes this to the function
    #: that draws the figure, so it is not applied here.
    width: float | None = None
    #: The height of an ROC plot in centimetres, or None for the usual height.
    height: float | None = None
    #: The least sensitivity and the least specificity that the axes show.
    lowest: tuple[float, float] = (0.0, 0.0)


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Return round numbers from ``low`` to ``high`` that make at most ``most`` intervals."""
    ticks = require("matplotlib.ticker").MaxNLocator(most, steps=[1, 2, 2.5, 5, 10])
    return [tick for tick in ticks.tick_values(low, high) if low - 1e-9 <= tick <= high + 1e-9]


def _add_title(figure: Figure, title: str, size: float) -> float:
    """Put a bold title above the figure, and return the height that it needs, in inches.

    ``size`` is in points. The title is wrapped, and refused if a word is wider than the figure.
    """
    text = wrapped(title, figure.get_figwidth() - 0.2, True, size)
    if (needed := text_width(text, True, size) + 0.2) > figure.get_figwidth():
        raise too_small("width", needed, ", or shorten its title's longest word")
    figure.suptitle(text, **PLAIN | {"fontsize": size}, weight="bold")
    return (text.count("\n") + 2) * 1.2 * size / 72


def _zoom(axes: Axes, sensitivity: float, specificity: float) -> None:
    """Limit an ROC plane to the corner where sensitivity and specificity exceed these values."""
    across, up = 1 - specificity, 1 - sensitivity
    axes.set(xticks=_ticks(0, across, 5), yticks=_ticks(sensitivity, 1, 5))
    axes.set(xlim=(-0.04 * across, 1.04 * across), ylim=(sensitivity - 0.04 * up, 1 + 0.04 * up))
    in_percent(axes.xaxis, axes.yaxis)


def adjust_plane(figure: Figure, wanted: Adjustments) -> int:
    """Apply ``wanted`` to an ROC plot, and return the number of study marks now out of view.

    Those marks are also removed from the figure's list of study positions. A height at which the
    planes could not be read raises ``DataError``.
    """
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
    """Give a forest plot its title, and start its first two panels' axes at ``wanted.lowest``.

    The figure grows to hold the title.
    """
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
