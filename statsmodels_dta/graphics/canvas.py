"""Figures, text and styles."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, cast

import numpy as np

from .._docstrings import Function, usual_parameters
from .._extras import require
from .._typing import Array, Labels
from ..display import one_line
from ..errors import ArgumentError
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


def style(i: int) -> Style:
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


class Canvas:
    """A grid of panels: in a new figure, in the caller's axes, or within one of the caller's.

    A new figure grows to hold ``legend``, the labels that ``add_legend`` will be given.
    """

    def __init__(
        self,
        ax: Panels,
        count: int,
        columns: int,
        size: tuple[float, float],
        legend: Sequence[str] = (),
        margin: float = 0.0,
    ) -> None:
        rows, self.own = -(-count // columns), ax is None
        entry = widest(legend) + 0.6
        width = max(columns * size[0] + margin, entry + 0.3)
        self.legend_columns = int(np.clip((width - 0.2) // entry, 1, 3))
        if ax is None:
            legend_height = 0.19 * -(-len(legend) // self.legend_columns) + 0.1 * bool(legend)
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
            text.set(text=shortened(label), **PLAIN)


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
