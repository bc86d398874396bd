"""The PRISMA flow diagram."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..extraction.flow import BOXES, STEPS, Flow
from .canvas import PLAIN, faint, ink, new_figure, paper, shortened, wrapped
from .fonts import choose_fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: In inches: a box's width, the left edges of the two columns, a line of text, and the gaps.
_BOX, _LEFT, _RIGHT, _LINE, _PADDING, _ARROW = 2.6, 0.5, 3.55, 0.15, 0.1, 0.3
#: Each phase's name, with its first and last row.
_PHASES = {"Identification": (0, 0), "Screening": (1, 3), "Included": (4, 4)}


def _line(words: str, count: int) -> str:
    text = wrapped(f"{shortened(words)} (n==={count:,})", _BOX - 2 * _PADDING)
    return " = ".join(text.rsplit("===", 1))  # so that the count is not broken


def _text(flow: Flow, name: str) -> str:
    parts = (_line(f"– {part}", count) for part, count in flow.parts.get(name, {}).items())
    return "\n".join([_line(BOXES[name], flow.counts[name]), *parts])


def _height(text: str) -> float:
    return _LINE * (text.count("\n") + 1) + 2 * _PADDING


def _box(axes: Axes, text: str, left: float, middle: float, height: float) -> None:
    axes.bar(left, height, _BOX, middle - height / 2, align="edge", fc=paper(), ec=ink(), lw=0.8)
    axes.text(left + _PADDING, middle, text, va="center", linespacing=1.25, **PLAIN)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    look = {"arrowstyle": "-|>", "color": ink(), "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=look)


def draw_flow(flow: Flow, analysed: int) -> Figure:
    """``analysed`` is the number of the included studies that are in the meta-analysis."""
    last = [_text(flow, "included"), _text(flow, "reports")]
    if analysed < flow.counts["included"]:
        last.append(_line("Studies in the meta-analysis", analysed))
    rows = [(_text(flow, kept), _text(flow, lost)) for kept, lost, _ in STEPS]
    rows.append(("\n".join(last), ""))
    heights = [max(_height(kept), _height(lost), 0.5) for kept, lost in rows]
    heights[0], heights[-1] = max(heights[0], 0.95), max(heights[-1], 0.7)  # for the phases' names
    tops = [_PADDING + sum(heights[:i]) + i * _ARROW for i in range(len(rows))]
    width, height = _RIGHT + _BOX + _PADDING, tops[-1] + heights[-1] + _PADDING
    figure = new_figure(width, height, None)
    axes = figure.add_axes((0, 0, 1, 1))
    for i, (kept, lost) in enumerate(rows):
        middle, bottom = tops[i] + heights[i] / 2, tops[i] + heights[i]
        _box(axes, kept, _LEFT, middle, heights[i])
        if lost:
            _box(axes, lost, _RIGHT, middle, heights[i])
            _arrow(axes, (_LEFT + _BOX, middle), (_RIGHT, middle))
            _arrow(axes, (_LEFT + _BOX / 2, bottom), (_LEFT + _BOX / 2, bottom + _ARROW))
    for name, (first, final) in _PHASES.items():
        top, span = tops[first], tops[final] + heights[final] - tops[first]
        axes.bar(_PADDING, span, 0.28, top, align="edge", color=faint())
        axes.text(0.245, top + span / 2, name, rotation=90, ha="center", va="center", **PLAIN)
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    return choose_fonts(figure)
