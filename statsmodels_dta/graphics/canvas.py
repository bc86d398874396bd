"""Provide what all figures share: a grid of panels, a legend, colours and measured text.

A *series* is one of the things that a figure tells apart, such as a test or a subgroup, and each
has a ``Style``. *Ink* is the colour of text in the user's matplotlib style, and *paper* is the
colour of the background. Sizes are in inches, and type is in points, unless a docstring says
otherwise.
"""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from .._docstrings import Function, usual_parameters
from .._extras import require
from .._typing import Array, Labels
from ..display import one_line
from ..errors import ArgumentError, DataError
from ..system.screen import closing_if_refused, joins_pyplot
from .fonts import choose_fonts, families_for, ignoring_glyphs, usual_families
from .settings import showing_data

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.typing import ColorType

#: Keyword arguments that are passed on to matplotlib.
Keywords: TypeAlias = dict[str, Any]
#: A line style as matplotlib takes it: a name, or an offset and the lengths of dashes and gaps.
Dashes: TypeAlias = str | tuple[float, tuple[float, ...]]
#: Where to draw: on the caller's axes, one for each panel or one for all; or, if None, in a new
#: figure.
Panels: TypeAlias = "Axes | Sequence[Axes] | Array | None"

Drawn = TypeVar("Drawn")

#: The usual size of type, in points.
FONT = 8.5
#: A label in a figure is shortened to this many characters.
_LONGEST = 80
#: A word is broken across lines only if it has more characters than this.
LONGEST_WORD = 30
#: Text is never read as mathematics or TeX, so a label prints as it was typed.
PLAIN: Keywords = {"parse_math": False, "usetex": False, "fontsize": FONT}

#: Okabe and Ito's colours for colour-blind readers. None stands for the ink, in place of their
#: black. Markers and dashes also tell the series apart, for printing in greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", None, "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "osD^vPX<>p*h"
_DASHES = ("-", (0, (6, 2)), (0, (6, 2, 1, 2)), (0, (1, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
#: Within ``in_styles``, each series' position in the lists of colours, markers and dashes.
_places: ContextVar[tuple[int, ...]] = ContextVar("places", default=())

#: Journals accept no type smaller than this, in points.
SMALLEST_TYPE = 6.0
CM_PER_INCH = 2.54
#: In inches: the narrowest panel whose ticks can be read, and the room for a legend's key.
_NARROWEST_PANEL, _KEY = 2.1, 0.6
#: The least ``max_rows`` that is accepted. A shorter page would be mostly header and axes.
_FEWEST_ROWS = 5


def in_inches(width: float | None, ax: Panels) -> float | None:
    """Check a figure's ``width`` in centimetres, and return it in inches, or None if it is None.

    A width cannot be given together with the caller's axes, ``ax``.
    """
    if width is None:
        return None
    if ax is not None:
        raise ArgumentError("width is for a new figure, so it cannot go with ax.")
    if isinstance(width, bool) or not isinstance(width, Real) or not 0 < width < np.inf:
        raise ArgumentError(f"width must be a number of centimetres, and not {width!r}.")
    return width / CM_PER_INCH


def too_small(side: str, least: float, advice: str = "") -> DataError:
    """Return the error for a figure whose ``side``, "width" or "height", is under ``least`` inches.

    The message gives the least size in centimetres, and its last sentence ends with ``advice``.
    """
    centimetres = np.ceil(10 * CM_PER_INCH * least) / 10
    return DataError(
        f"This figure cannot be read at that size. Give it a {side} of at least "
        f"{centimetres:g} cm{advice}."
    )


def ink() -> ColorType:
    """Return the colour of text and lines in the caller's matplotlib style."""
    return require("matplotlib").rcParams["text.color"]


def paper() -> ColorType:
    """Return the colour of a figure's background in the caller's matplotlib style."""
    return require("matplotlib").rcParams["figure.facecolor"]


def shade(share: float) -> ColorType:
    """Return the colour that is ``share`` of the way from the paper (0) to the ink (1).

    Transparent paper is taken to be the opposite of the ink.
    """
    colours = require("matplotlib.colors")
    back, front = (np.array(colours.to_rgb(colour)) for colour in (paper(), ink()))
    if colours.to_rgba(paper())[3] == 0:
        back = 1 - front
    return colours.to_hex(back + share * (front - back))


def grey() -> ColorType:
    """Return the middle shade that is used for secondary lines and marks."""
    return shade(0.6)


def faint() -> ColorType:
    """Return the pale shade that is used for grid lines and backgrounds."""
    return shade(0.15)


def figure_of(axes: Axes) -> Figure:
    """Return the figure that holds ``axes``, or the subfigure if they are in a subfigure."""
    return cast("Figure", axes.figure)


class Style(NamedTuple):
    """The appearance of one series."""

    #: The colour of its lines and markers.
    colour: ColorType
    #: The shape of its markers, as a matplotlib code.
    marker: str
    #: The pattern of its lines.
    dashes: Dashes
    #: The outline of a marker whose colour is too pale to be seen alone.
    edge: ColorType | None = None


def in_styles(places: Sequence[int], draw: Callable[[], Drawn]) -> Drawn:
    """Call ``draw`` and return its result, with series ``i`` in the style numbered ``places[i]``.

    A manuscript gives each test one number, so that the test looks the same in every figure.
    """
    token = _places.set(tuple(places))
    try:
        return draw()
    finally:
        _places.reset(token)


def has_chosen_styles() -> bool:
    """Return whether the figure is being drawn within ``in_styles``, with some styles chosen."""
    return bool(_places.get())


def style(i: int) -> Style:
    """Return the colour, marker and dashes of a figure's ``i``-th series.

    Within ``in_styles``, a series beyond the chosen ones takes a style after the last that was
    chosen.
    """
    if places := _places.get():
        i = places[i] if i < len(places) else max(places) + 1 + i - len(places)
    return Style(
        _COLOURS[i % len(_COLOURS)] or ink(), _MARKERS[i % len(_MARKERS)], _DASHES[i % len(_DASHES)]
    )


def shortened(label: object, letters: int = _LONGEST) -> str:
    """Return ``label`` on one line, with at most ``letters`` characters.

    A long label loses its middle, because its end often tells it from other labels.
    """
    text = one_line(label)
    if len(text) <= letters:
        return text
    return f"{text[: letters - letters // 3 - 1].rstrip()}…{text[-(letters // 3) :].lstrip()}"


@lru_cache(maxsize=4096)
def _advance(character: str, bold: bool, family: tuple[str, ...]) -> float:
    """Return a character's width in points, for type whose size is one point."""
    font = require("matplotlib.font_manager").FontProperties(
        family=list(families_for(character, family)), size=100, weight="bold" if bold else "normal"
    )
    measure = require("matplotlib.textpath").text_to_path.get_text_width_height_descent
    with ignoring_glyphs():
        return (measure(f"|{character}|", font, False)[0] - measure("||", font, False)[0]) / 100


def text_width(text: str, bold: bool = False, size: float = FONT) -> float:
    """Return the width of the longest line of ``text``, in inches, with 4% added for hinting."""
    family = usual_families()
    lines = (sum(_advance(c, bold, family) for c in line) for line in text.split("\n"))
    return 1.04 * size * max(lines) / 72


def _is_word(text: str) -> bool:
    """Return whether ``text`` is a word that must not be broken across lines.

    A very long word may be broken, and so may Chinese and Japanese.
    """
    return len(text) <= LONGEST_WORD and all(unicodedata.east_asian_width(c) != "W" for c in text)


def wrapped(text: object, inches: float, bold: bool = False, size: float = FONT) -> str:
    """Return ``text`` broken into lines that are at most ``inches`` wide, if that is possible.

    Lines break at spaces, and within a word only if the word is very long. So a line may be too
    wide.
    """
    text = one_line(text)
    letters = len(text)
    fewest = max([1, *(len(word) for word in text.split() if _is_word(word))])
    while (
        text_width(
            lines := textwrap.fill(text, max(letters, 1), break_on_hyphens=False), bold, size
        )
        > inches
        and letters > fewest
    ):
        letters = max(min(letters, max(map(len, lines.split("\n")))) - 1, fewest)
    return lines


def widest(labels: Labels, bold: bool = False) -> float:
    """Return the width, in inches, of the widest of ``labels`` once they have been shortened."""
    return max((text_width(shortened(label), bold) for label in labels), default=0.0)


@contextmanager
def users_figure() -> Iterator[None]:
    """Draw a figure for a user, within a ``with`` block or a decorated function.

    Any part of the user's style that would hide data is overridden. If the drawing raises an error,
    the unfinished figure is removed from pyplot.
    """
    with showing_data(), closing_if_refused():
        yield


def public_plot(function: Function) -> Function:
    """Complete a plotting function's docstring, and run the function under ``users_figure``."""
    return users_figure()(usual_parameters(function))


def new_figure(
    width: float, height: float, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    """Return an empty figure of the given size in inches.

    The figure belongs to pyplot only if the user is working with pyplot. With a ``layout`` of None,
    the caller must position the axes.
    """
    require("matplotlib")
    from .figure import JournalFigure

    options: Keywords = {"figsize": (width, height), "dpi": 150, "layout": layout or "none"}
    if joins_pyplot():
        figure: Figure = require("matplotlib.pyplot").figure(FigureClass=JournalFigure, **options)
    else:
        figure = JournalFigure(**options)
        require("matplotlib.backends.backend_agg").FigureCanvasAgg(figure)
    if layout == "constrained":
        figure.set_layout_engine("constrained", w_pad=0.07, h_pad=0.07)
    return figure


def panels_across(most: int, width: float) -> int:
    """Return how many panels, from 1 to ``most``, can stand side by side in ``width`` inches."""
    return int(np.clip(width // _NARROWEST_PANEL, 1, most))


def check_width(width: float, texts: Sequence[str]) -> None:
    """Raise ``DataError`` if ``width`` inches cannot hold a panel, or some word of ``texts``.

    ``texts`` are the figure's titles and the labels of its legend.
    """
    lines = [wrapped(shortened(text), width - _KEY - 0.3) for text in texts]
    least = max([_NARROWEST_PANEL, *(text_width(text) + _KEY + 0.3 for text in lines)])
    if width < least:
        raise too_small("width", least)


class Canvas:
    """A grid of panels, with a legend.

    Parameters
    ----------
    ax
        None for a new figure; or the caller's axes, one for each panel; or a single ``Axes``, which
        is divided into the panels.
    count, columns
        The number of panels, and how many stand side by side.
    size
        The width and height of one panel, in inches.
    legend
        The labels that ``add_legend`` will be given. A new figure grows to hold them.
    margin
        Further width for the whole figure, in inches, such as for the labels of rows.
    keeps_width
        Whether to wrap the legend's long labels, so that the figure grows only downwards.

    Attributes
    ----------
    figure, axes
        The figure, and a list of the panels, row by row.
    is_new_figure
        Whether the figure was made here, and is not the caller's.
    legend_columns
        The number of columns in the legend of a new figure.
    """

    def __init__(
        self,
        ax: Panels,
        count: int,
        columns: int,
        size: tuple[float, float],
        legend: Sequence[str] = (),
        margin: float = 0.0,
        keeps_width: bool = False,
    ) -> None:
        rows, self.is_new_figure = -(-count // columns), ax is None
        width = columns * size[0] + margin
        self._label_width = width - _KEY - 0.3 if keeps_width else np.inf
        labels = list(map(self._legend_label, legend))
        entry = max(map(text_width, labels), default=0.0) + _KEY
        width = width if keeps_width else max(width, entry + 0.3)
        self.legend_columns = int(np.clip((width - 0.2) // entry, 1, 3))
        if ax is None:
            legend_height = 0.19 * -(-len(legend) // self.legend_columns) + 0.1 * bool(legend)
            legend_height += 0.14 * sum(label.count("\n") for label in labels)
            self.figure = new_figure(width, rows * size[1] + legend_height)
            self.axes = [self.figure.add_subplot(rows, columns, i + 1) for i in range(count)]
        else:
            self.axes = list(np.asarray(ax, object).ravel())
            self.figure = figure_of(self.axes[0])
            if len(self.axes) == 1 < count:
                host = self.axes[0]
                host.set_axis_off()
                cells = [
                    (i % columns / columns, 1 - (i // columns + 1) / rows) for i in range(count)
                ]
                self.axes = [
                    host.inset_axes(
                        (x + 0.1 / columns, y + 0.1 / rows, 0.72 / columns, 0.72 / rows)
                    )
                    for x, y in cells
                ]
            if len(self.axes) < count:
                raise ArgumentError(f"This figure has {count} panels; pass that many axes, or one.")
        for axes in self.axes:
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=FONT)
            # The caller's axes may be set in TeX. Any later ticks are copied from these.
            for tick in (*axes.xaxis.majorTicks, *axes.yaxis.majorTicks):
                tick.label1.set_usetex(False)
                tick.label2.set_usetex(False)

    def _legend_label(self, label: str) -> str:
        return wrapped(shortened(label), self._label_width)

    def finished(self) -> Figure:
        """Return the figure, after giving each of its texts the fonts that it needs."""
        return choose_fonts(self.figure)

    def add_legend(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        """Add a legend in which each of ``handles`` has its label from ``labels``.

        In a new figure the legend is below the panels, where it hides nothing. In the caller's axes
        it is inside the first panel.
        """
        if not handles:
            return
        options: Keywords = {"frameon": False, "fontsize": FONT, "handlelength": 3.0}
        placeholders = ["x"] * len(handles)  # matplotlib would hide a label that starts with _
        if self.is_new_figure:
            legend = self.figure.legend(
                handles,
                placeholders,
                loc="outside lower center",
                ncols=self.legend_columns,
                **options,
            )
        else:
            legend = self.axes[0].legend(handles, placeholders, loc="best", **options)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=self._legend_label(label), **PLAIN)


def key(**options: Any) -> Line2D:
    """Return a line or marker to show in a legend. ``options`` are passed to ``Line2D``."""
    return require("matplotlib.lines").Line2D([], [], **options)


def name_axes(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Set the labels of the x and y axes and the panel's title, each as one line of plain text."""
    axes.set_xlabel(one_line(x), **PLAIN)
    axes.set_ylabel(one_line(y), **PLAIN)
    axes.set_title(one_line(title), **PLAIN)


def label_rows(axes: Axes, labels: Labels, shown: bool = True) -> None:
    """Make the y axis a list of rows from the top down, with row ``i`` at ``y = i``.

    The ``labels`` are printed only if ``shown``, so that panels side by side can share the first
    panel's.
    """
    axes.set_yticks(
        range(len(labels)), [shortened(label) if shown else "" for label in labels], **PLAIN
    )
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def in_percent(*axis: Axis) -> None:
    """Label the ticks of each ``axis`` of proportions as percentages, as the tables do."""
    for each in axis:
        each.set_major_formatter(_percent_tick)


def _percent_tick(value: float, _: float) -> str:
    return f"{round(100 * value, 6) + 0.0:g}%"


def drop_outer_ticks(axes: Axes) -> None:
    """Keep only the ticks that are in view, so that no label lies outside the figure."""
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if type(axis.get_major_locator()).__name__ != "FixedLocator":
            axis.set_ticks(
                [t for t in axis.get_majorticklocs() if min(low, high) <= t <= max(low, high)]
            )


def log_ticks(axes: Axes) -> None:
    """Make the x axis logarithmic, with a few ticks that are evenly spaced on either side of 1."""
    axes.set_xscale("log")
    low, high = np.log(axes.get_xlim())
    steps = np.log([1.01, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 100, 1e4])
    step = steps[min(np.searchsorted(steps, (high - low) / 3.5), len(steps) - 1)]
    ticks = [float(f"{t:.3g}") for t in np.exp(step * np.arange(np.ceil(low / step), high / step))]
    axes.set_xticks(ticks, [f"{round(tick, 2) or tick:g}" for tick in ticks])
    axes.minorticks_off()


def split_pages(heights: Sequence[float] | Array, max_rows: int | None, ax: Panels) -> list[Any]:
    """Divide lines evenly among pages, and return the positions of the lines on each page.

    ``heights`` has each line's height, in rows. There are as few pages as give an average of at
    most ``max_rows`` rows, or a single page if that is None. Pages cannot be drawn in the caller's
    ``ax``.
    """
    if max_rows is None:
        return [np.arange(len(heights))]
    if ax is not None or not isinstance(max_rows, int) or max_rows < _FEWEST_ROWS:
        raise ArgumentError(
            f"max_rows must be a whole number of at least {_FEWEST_ROWS}, and cannot go with ax."
        )
    ends = np.cumsum(heights)
    page = ((ends - 1e-9) * np.ceil(ends[-1] / max_rows) / ends[-1]).astype(int)
    return np.split(np.arange(len(heights)), np.flatnonzero(np.diff(page)) + 1)
