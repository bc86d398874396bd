"""Lay a forest plot out for a given width, with no type smaller than a journal accepts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from .canvas import SMALLEST_TYPE
from .forest_table import SIZE, WIDTH, Column, width_of

#: Takes the positions of some measures and a page's width, and returns the plot's columns.
Arrange: TypeAlias = Callable[[Sequence[int], float | None], list[Column]]
#: The type may shrink to this share of its usual size.
SMALLEST_SCALE = SMALLEST_TYPE / SIZE + 1e-9


class Layout(NamedTuple):
    """One or more ``tables`` that stand above each other, all drawn at one ``scale``.

    ``page`` is their width in inches before it is scaled.
    """

    tables: list[list[Column]]
    page: float
    scale: float = 1.0


def usual_layout(arrange: Arrange, measures: int) -> Layout:
    """Put the measures side by side on a journal's page, or wider if they need it."""
    table = arrange(range(measures), None)
    return Layout([table], width_of(table))


def layout_within(width: float, arrange: Arrange, measures: int) -> Layout | None:
    """Fit the plot to so many inches, or return None if it cannot be read at that width.

    Smaller type is tried first, and then a table for each measure.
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
