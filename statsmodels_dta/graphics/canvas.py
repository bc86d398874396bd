"""Figures, text and styles."""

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

#: Where to draw: on the caller's axes, one for each panel or one for all; or in a new figure.
#: Passed on to matplotlib.
Keywords: TypeAlias = dict[str, Any]
Dashes: TypeAlias = str | tuple[float, tuple[float, ...]]
Panels: TypeAlias = "Axes | Sequence[Axes] | Array | None"

Drawn = TypeVar("Drawn")

FONT = 8.5
#: The most letters of a label in a figure.
_LONGEST = 80
#: Only a word of more letters is ever broken.
LONGEST_WORD = 30
#: Text is never read as mathematics or TeX, so a label prints as it was typed.
PLAIN: Keywords = {"parse_math": False, "usetex": False, "fontsize": FONT}

# Okabe and Ito's colours for colour-blind readers; markers and dashes repeat them in greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", None, "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "osD^vPX<>p*h"
_DASHES = ("-", (0, (6, 2)), (0, (6, 2, 1, 2)), (0, (1, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_places: ContextVar[tuple[int, ...]] = ContextVar("places", default=())

#: Journals accept no type smaller than this, in points.
SMALLEST_TYPE = 6.0
CM_PER_INCH = 2.54
#: In inches: the narrowest panel whose ticks can be read, and the room for a legend's key.
_NARROWEST_PANEL, _KEY = 2.1, 0.6


def in_inches(width: float | None, ax: Panels) -> float | None:
    """Check a figure's ``width`` in centimetres, and return it in inches."""
    if width is None:
        return None
    if ax is not None:
        raise ArgumentError("width is for a new figure, so it cannot go with ax.")
    if isinstance(width, bool) or not isinstance(width, Real) or not 0 < width < np.inf:
        raise ArgumentError(f"width must be a number of centimetres, and not {width!r}.")
    return width / CM_PER_INCH


def too_small(side: str, least: float, advice: str = "") -> DataError:
    """Return the error for a figure whose ``side`` must be at least so many inches."""
    centimetres = np.ceil(10 * CM_PER_INCH * least) / 10
    return DataError(
        f"This figure cannot be read at that size. Give it a {side} of at least "
        f"{centimetres:g} cm{advice}."
    )


def ink() -> ColorType:
    """The colour of text and lines in the caller's style."""
    return require("matplotlib").rcParams["text.color"]


def paper() -> ColorType:
    return require("matplotlib").rcParams["figure.facecolor"]


def shade(share: float) -> ColorType:
    """A colour between paper (0) and ink (1)."""
    colours = require("matplotlib.colors")
    back, front = (np.array(colours.to_rgb(colour)) for colour in (paper(), ink()))
    if colours.to_rgba(paper())[3] == 0:
        back = 1 - front
    return colours.to_hex(back + share * (front - back))


def grey() -> ColorType:
    return shade(0.6)


def faint() -> ColorType:
    return shade(0.15)


def figure_of(axes: Axes) -> Figure:
    """As users get it back; for axes in a subfigure, that subfigure."""
    return cast("Figure", axes.figure)


class Style(NamedTuple):
    colour: ColorType
    marker: str
    dashes: Dashes
    #: The outline of a marker whose colour is too pale to be seen alone.
    edge: ColorType | None = None


def in_styles(places: Sequence[int], draw: Callable[[], Drawn]) -> Drawn:
    """Draw a figure whose series take the styles at these ``places`` in the usual order.

    A manuscript gives each test one place, so that the test looks the same in every figure.
    """
    token = _places.set(tuple(places))
    try:
        return draw()
    finally:
        _places.reset(token)


def has_chosen_styles() -> bool:
    """Whether the figure is being drawn within ``in_styles``."""
    return bool(_places.get())


def style(i: int) -> Style:
    """Return the colour, marker and dashes of a figure's ``i``-th series."""
    if places := _places.get():
        i = places[i] if i < len(places) else max(places) + 1 + i - len(places)
    return Style(
        _COLOURS[i % len(_COLOURS)] or ink(), _MARKERS[i % len(_MARKERS)], _DASHES[i % len(_DASHES)]
    )


def shortened(label: object, letters: int = _LONGEST) -> str:
    """On one line, and without its middle if it is long: its end often tells it from others."""
    text = one_line(label)
    if len(text) <= letters:
        return text
    return f"{text[: letters - letters // 3 - 1].rstrip()}…{text[-(letters // 3) :].lstrip()}"


@lru_cache(maxsize=4096)
def _advance(character: str, bold: bool, family: tuple[str, ...]) -> float:
    """A character's width at a size of one point, in points."""
    font = require("matplotlib.font_manager").FontProperties(
        family=list(families_for(character, family)), size=100, weight="bold" if bold else "normal"
    )
    measure = require("matplotlib.textpath").text_to_path.get_text_width_height_descent
    with ignoring_glyphs():
        return (measure(f"|{character}|", font, False)[0] - measure("||", font, False)[0]) / 100


def text_width(text: str, bold: bool = False, size: float = FONT) -> float:
    """In inches, with a margin for hinting."""
    family = usual_families()
    lines = (sum(_advance(c, bold, family) for c in line) for line in text.split("\n"))
    return 1.04 * size * max(lines) / 72


def _is_word(text: str) -> bool:
    """Chinese and Japanese may break anywhere."""
    return len(text) <= LONGEST_WORD and all(unicodedata.east_asian_width(c) != "W" for c in text)


def wrapped(text: object, inches: float, bold: bool = False, size: float = FONT) -> str:
    """Break a label at spaces, and within a word only if that is very long."""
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
    return max((text_width(shortened(label), bold) for label in labels), default=0.0)


@contextmanager
def users_figure() -> Iterator[None]:
    """See that the user's style hides no data, and that an error leaves pyplot no figure."""
    with showing_data(), closing_if_refused():
        yield


def public_plot(function: Function) -> Function:
    """Complete a plotting function's docstring, and run the function under ``users_figure``."""
    return users_figure()(usual_parameters(function))


def new_figure(
    width: float, height: float, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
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
    """Return how many panels, up to ``most``, can stand side by side in so many inches."""
    return int(np.clip(width // _NARROWEST_PANEL, 1, most))


def check_width(width: float, texts: Sequence[str]) -> None:
    """Refuse a width in inches that holds no panel, or not every word of its legend and titles."""
    lines = [wrapped(shortened(text), width - _KEY - 0.3) for text in texts]
    least = max([_NARROWEST_PANEL, *(text_width(text) + _KEY + 0.3 for text in lines)])
    if width < least:
        raise too_small("width", least)


class Canvas:
    """A grid of panels: in a new figure, in the caller's axes, or within one of the caller's.

    A new figure grows to hold ``legend``, the labels that ``add_legend`` will be given. If it
    ``keeps_width``, long labels are broken into lines and the figure grows only downwards.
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
        rows, self.own = -(-count // columns), ax is None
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
        return choose_fonts(self.figure)

    def add_legend(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        """Below the panels, where it hides nothing."""
        if not handles:
            return
        options: Keywords = {"frameon": False, "fontsize": FONT, "handlelength": 3.0}
        placeholders = ["x"] * len(handles)  # matplotlib would hide a label that starts with _
        if self.own:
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
    """A line or marker to show in a legend."""
    return require("matplotlib.lines").Line2D([], [], **options)


def name_axes(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    axes.set_xlabel(one_line(x), **PLAIN)
    axes.set_ylabel(one_line(y), **PLAIN)
    axes.set_title(one_line(title), **PLAIN)


def label_rows(axes: Axes, labels: Labels, shown: bool = True) -> None:
    """One labelled row per item, from the top down."""
    axes.set_yticks(
        range(len(labels)), [shortened(label) if shown else "" for label in labels], **PLAIN
    )
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def in_percent(*axis: Axis) -> None:
    """Label axes of proportions as the tables give them."""
    for each in axis:
        each.set_major_formatter(_percent_tick)


def _percent_tick(value: float, _: float) -> str:
    return f"{round(100 * value, 6) + 0.0:g}%"


def drop_outer_ticks(axes: Axes) -> None:
    """Fix the ticks to those in view, so that no label lies outside the figure."""
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if type(axis.get_major_locator()).__name__ != "FixedLocator":
            axis.set_ticks(
                [t for t in axis.get_majorticklocs() if min(low, high) <= t <= max(low, high)]
            )


def log_ticks(axes: Axes) -> None:
    """A logarithmic x axis with a few plain ticks, one of them at 1."""
    axes.set_xscale("log")
    low, high = np.log(axes.get_xlim())
    steps = np.log([1.01, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 100, 1e4])
    step = steps[min(np.searchsorted(steps, (high - low) / 3.5), len(steps) - 1)]
    ticks = [float(f"{t:.3g}") for t in np.exp(step * np.arange(np.ceil(low / step), high / step))]
    axes.set_xticks(ticks, [f"{round(tick, 2) or tick:g}" for tick in ticks])
    axes.minorticks_off()


def split_pages(heights: Sequence[float] | Array, max_rows: int | None, ax: Panels) -> list[Any]:
    """The positions of some lines, on as few pages as hold them, and evenly."""
    if max_rows is None:
        return [np.arange(len(heights))]
    if ax is not None or not isinstance(max_rows, int) or max_rows < 5:
        raise ArgumentError("max_rows must be a whole number of at least 5, and cannot go with ax.")
    ends = np.cumsum(heights)
    page = ((ends - 1e-9) * np.ceil(ends[-1] / max_rows) / ends[-1]).astype(int)
    return np.split(np.arange(len(heights)), np.flatnonzero(np.diff(page)) + 1)
