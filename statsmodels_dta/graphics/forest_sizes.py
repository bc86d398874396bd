"""Lay a forest plot out for a given width, with no type smaller than a journal accepts.

A *table* is a list of the plot's columns. In each function, ``arrange`` builds a table, and
``measures`` is the number of measures, each of which needs a panel.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from .canvas import SMALLEST_TYPE
from .forest_table import SIZE, WIDTH, Column, width_of

#: A function that returns a table. It takes the positions of the measures to show, and the width to
#: fill in inches, or None for a journal's page.
Arrange: TypeAlias = Callable[[Sequence[int], float | None], list[Column]]
#: The type may shrink to this share of its usual size.
SMALLEST_SCALE = SMALLEST_TYPE / SIZE + 1e-9


class Layout(NamedTuple):
    """The columns and size of a forest plot."""

    #: One table with every measure, or a table for each measure, to stand one above another.
    tables: list[list[Column]]
    #: The width of the tables in inches, before they are scaled.
    page: float
    #: The factor by which every size, including that of the type, is multiplied.
    scale: float = 1.0


def usual_layout(arrange: Arrange, measures: int) -> Layout:
    """Return a layout with the measures side by side, as wide as a journal's page or wider."""
    table = arrange(range(measures), None)
    return Layout([table], width_of(table))


def layout_within(width: float, arrange: Arrange, measures: int) -> Layout | None:
    """Return a layout that is ``width`` inches wide, or None if it could not be read.

    If the usual type does not fit, smaller type is tried first, and then a table for each measure.
    """
    for groups in ([range(measures)], [[j] for j in range(measures)]):
        for scale in (max(width / WIDTH, 1.0), 1.0, SMALLEST_SCALE):
            tables = [arrange(group, width / scale) for group in groups]
            if max(map(width_of, tables)) <= width / scale + 1e-9:
                return Layout(tables, width / scale, scale)
    return None


def least_width(arrange: Arrange, measures: int) -> float:
    """Return the least width in inches at which ``layout_within`` succeeds."""
    return SMALLEST_SCALE * max(width_of(arrange([j], 1.0)) for j in range(measures))
