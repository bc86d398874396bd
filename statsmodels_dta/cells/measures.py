"""The four proportions of a two-by-two table, and which of them some counts allow."""

from collections.abc import Collection, Iterable

import numpy as np

from .._typing import Array
from .headers import CELLS

#: Each margin's cells of right and of wrong results.
CELLS_OF = {"sens": ("tp", "fn"), "spec": ("tn", "fp"), "ppv": ("tp", "fp"), "npv": ("tn", "fn")}
PAIR = ("sens", "spec")


def cells_of(margins: Iterable[str]) -> list[str]:
    """Those that some margins need."""
    needed = {cell for margin in margins for cell in CELLS_OF[margin]}
    return [cell for cell in CELLS if cell in needed]


def is_a_design(cells: Collection[object]) -> bool:
    """Whether some studies give just these cells: all four, those of one measure, or all but TN."""
    designs = [CELLS, *CELLS_OF.values(), cells_of(["sens", "ppv"])]
    return any(set(cells) == set(design) for design in designs)


def binomial(cells: Array, margin: str) -> tuple[Array, Array]:
    """Each row's right results, and all its results; both are zero where it has none.

    A study of only one kind of patient says nothing of a predictive value.
    """
    right, wrong = (cells[:, CELLS.index(cell)] for cell in CELLS_OF[margin])
    known = right + wrong > 0
    if margin not in PAIR:
        known &= (cells[:, :2] + cells[:, 2:] != 0).all(1)
    return np.where(known, right, 0.0), np.where(known, right + wrong, 0.0)


def informs(cells: Array, margins: Iterable[str]) -> Array:
    """Whether each row has counts for any of some margins."""
    return np.sum([np.zeros(len(cells)), *(binomial(cells, m)[1] for m in margins)], 0) > 0


def allowed(cells: Array, among: Collection[str] = tuple(CELLS_OF)) -> list[str]:
    """The margins to summarise: sensitivity and specificity, or else whichever the rows have."""
    found = [margin for margin in CELLS_OF if margin in among and binomial(cells, margin)[1].any()]
    return list(PAIR) if set(PAIR) <= set(found) else found
