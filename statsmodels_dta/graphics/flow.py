"""Draw the PRISMA 2020 flow diagram.

A ``Flow`` holds the counts of a search by name, and any *parts* of a count, such as its sources or
the reasons for exclusion. An *arm* is one route by which records were found: databases, or other
methods. Each arm takes two columns of boxes, one for the records that go on and one for those that
leave.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..extraction.flow import BOXES, REMOVED, Flow
from .canvas import FONT, PLAIN, Keywords, faint, ink, new_figure, paper, shortened, wrapped
from .fonts import choose_fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: In inches: the figure's width, the room for the phases' names, and the gaps in and between boxes.
_WIDTH, _PHASE, _PADDING, _ARROW = 6.69, 0.42, 0.07, 0.22
#: The size of the type in points, when two arms stand side by side.
_SMALL = 7.0
#: The rows of the arm for databases. Each has the name of the count that goes on, and the names of
#: the counts that leave in the box beside it.
_DATABASES = [
    ("identified", ["duplicates", *REMOVED]),
    ("screened", ["excluded"]),
    ("sought", ["not_retrieved"]),
    ("assessed", ["reports_excluded"]),
]
#: The same for the arm of other methods, by row. That arm has no box for screening.
_OTHER_METHODS = {
    0: ("other_identified", ["other_excluded"]),
    2: ("other_sought", ["other_not_retrieved"]),
    3: ("other_assessed", ["other_reports_excluded"]),
}


class _Place(NamedTuple):
    """The position of a box in the diagram's grid."""

    #: The row, counted from 0 at the top.
    row: int
    #: The column, counted from 0 at the left.
    column: int


class _Layout(NamedTuple):
    """The contents of the diagram, before any sizes are worked out."""

    #: The entries of each box. An entry is some words and a count.
    boxes: dict[_Place, list[tuple[str, int]]]
    #: The box at which each arrow starts, and the box at which it ends.
    arrows: list[tuple[_Place, _Place]]


def _entries(flow: Flow, names: Sequence[str]) -> list[tuple[str, int]]:
    """Return the words and count for each of ``names`` that ``flow`` has, followed by its parts."""
    entries = []
    for name in (name for name in names if name in flow.counts):
        words = BOXES[name]
        if name == "duplicates" and any(other in flow.counts for other in REMOVED):
            # Alone, this count stands for every record that was removed before screening.
            words = "Duplicate records removed"
        entries.append((words, flow.counts[name]))
        entries += [(f"– {part}", count) for part, count in flow.parts.get(name, {}).items()]
    return entries


def _add_arm(
    layout: _Layout, flow: Flow, rows: dict[int, tuple[str, list[str]]], column: int
) -> None:
    """Add the boxes and arrows of one arm to ``layout``, in ``column`` and the column after it.

    The arm's last box leads to the box of the studies that were included.
    """
    places = [_Place(row, column) for row in rows]
    for place, (kept, lost) in zip(places, rows.values(), strict=True):
        layout.boxes[place] = _entries(flow, [kept])
        if lost == ["other_excluded"] and not flow.counts["other_excluded"]:
            continue  # PRISMA's diagram has no such box, so it is drawn only if it is needed
        beside = _Place(place.row, column + 1)
        layout.boxes[beside] = _entries(flow, lost)
        layout.arrows.append((place, beside))
    layout.arrows.extend(zip(places, [*places[1:], _Place(len(_DATABASES), 0)], strict=True))


def _layout(flow: Flow, analysed: int) -> _Layout:
    """Return the boxes and arrows of the whole diagram.

    An updated review has a further row, in which the new studies join the previous version's.
    ``analysed`` is the number of studies in the meta-analysis, and is shown if it is less than the
    number included.
    """
    layout, last = _Layout({}, []), _Place(len(_DATABASES), 0)
    _add_arm(layout, flow, dict(enumerate(_DATABASES)), 0)
    if flow.has_other_methods:
        _add_arm(layout, flow, _OTHER_METHODS, 2)
    if flow.is_update:
        new, last, previous = last, _Place(last.row + 1, 0), _Place(last.row + 1, 1)
        names = ["previous_studies", "previous_reports"]
        names += [n for n in ("previous_excluded", "previous_reports_excluded") if flow.counts[n]]
        layout.boxes[new] = _entries(flow, ["new_studies", "new_reports"])
        layout.boxes[previous] = _entries(flow, names)
        layout.arrows.extend([(new, last), (previous, last)])
    layout.boxes[last] = _entries(flow, ["included", "reports"])
    if analysed < flow.counts["included"]:
        layout.boxes[last].append(("Studies in the meta-analysis", analysed))
    return layout


def _text(entries: Sequence[tuple[str, int]], inches: float, size: float) -> str:
    """Return the text of a box that is ``inches`` wide, with each entry as "words (n = count)"."""
    lines = []
    for words, count in entries:
        # "n===12" stands for "n = 12" during wrapping, so that no line breaks inside it.
        text = wrapped(f"{shortened(words)} (n==={count:,})", inches, size=size)
        lines.append(" = ".join(text.rsplit("===", 1)))
    return "\n".join(lines)


def _draw_arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    look = {"arrowstyle": "-|>", "color": ink(), "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=look)


def draw_flow(flow: Flow, analysed: int) -> Figure:
    """Return the diagram. ``analysed`` is the number of included studies in the meta-analysis."""
    boxes, arrows = _layout(flow, analysed)
    columns, rows = (4 if flow.has_other_methods else 2), 1 + max(place.row for place in boxes)
    size = _SMALL if flow.has_other_methods else FONT
    width = (_WIDTH - _PHASE - _PADDING - (columns - 1) * _ARROW) / columns
    texts = {place: _text(boxes[place], width - 2 * _PADDING, size) for place in boxes}
    # The rows must be this tall, in inches, for the labels such as "Screening" at their left.
    heights = [0.95, *[0.45] * (rows - 2), 0.7]
    for place, text in texts.items():
        needed = 1.3 * size / 72 * (text.count("\n") + 1) + 2 * _PADDING
        heights[place.row] = max(heights[place.row], needed)
    tops = [_PADDING + sum(heights[:row]) + row * _ARROW for row in range(rows)]
    bottoms = [top + height for top, height in zip(tops, heights, strict=True)]
    middles = [(top + bottom) / 2 for top, bottom in zip(tops, bottoms, strict=True)]
    lefts = [_PHASE + column * (width + _ARROW) for column in range(columns)]

    figure = new_figure(_WIDTH, bottoms[-1] + _PADDING, None)
    axes = figure.add_axes((0, 0, 1, 1))
    font: Keywords = {**PLAIN, "fontsize": size, "va": "center"}
    outline: Keywords = {"align": "edge", "fc": paper(), "ec": ink(), "lw": 0.8}
    for (row, column), text in texts.items():
        axes.bar(lefts[column], heights[row], width, tops[row], **outline)
        axes.text(lefts[column] + _PADDING, middles[row], text, linespacing=1.25, **font)
    for start, end in arrows:
        centre, level = lefts[start.column] + width / 2, middles[end.row]
        if start.column == end.column:
            _draw_arrow(axes, (centre, bottoms[start.row]), (centre, tops[end.row]))
        elif start.column < end.column:
            _draw_arrow(axes, (lefts[start.column] + width, level), (lefts[end.column], level))
        elif start.row == end.row:
            _draw_arrow(axes, (lefts[start.column], level), (lefts[end.column] + width, level))
        else:  # the other arm turns a corner to join the first
            axes.plot([centre, centre], [bottoms[start.row], level], color=ink(), lw=0.8)
            _draw_arrow(axes, (centre, level), (lefts[end.column] + width, level))
    phases = {"Identification": (0, 0), "Screening": (1, 3), "Included": (4, rows - 1)}
    for name, (first, final) in phases.items():
        top, span = tops[first], bottoms[final] - tops[first]
        axes.bar(_PADDING, span, 0.26, top, align="edge", color=faint())
        axes.text(_PADDING + 0.135, top + span / 2, name, rotation=90, ha="center", **font)
    axes.set(xlim=(0, _WIDTH), ylim=(bottoms[-1] + _PADDING, 0))
    axes.set_axis_off()
    return choose_fonts(figure)
