"""Define the four proportions of a two-by-two table, and find which of them some counts allow.

Each proportion is called a *margin*: "sens", "spec", "ppv" or "npv". An array of ``cells`` has a
row for each table and the columns tp, fp, fn and tn, with NaN for a blank.
"""

from collections.abc import Collection, Iterable

import numpy as np

from .._typing import Array
from .headers import CELLS

#: For each margin, the cell that counts correct results and the cell that counts wrong results.
CELLS_OF = {"sens": ("tp", "fn"), "spec": ("tn", "fp"), "ppv": ("tp", "fp"), "npv": ("tn", "fn")}
PAIR = ("sens", "spec")


def cells_of(margins: Iterable[str]) -> list[str]:
    """Return the names of the cells that ``margins`` need, in the order tp, fp, fn, tn."""
    needed = {cell for margin in margins for cell in CELLS_OF[margin]}
    return [cell for cell in CELLS if cell in needed]


def is_a_design(cells: Collection[object]) -> bool:
    """Return whether a real study could report exactly the named ``cells``.

    A study may report all four, the two of one margin, or all but the true negatives.
    """
    designs = [CELLS, *CELLS_OF.values(), cells_of(["sens", "ppv"])]
    return any(set(cells) == set(design) for design in designs)


def binomial(cells: Array, margin: str) -> tuple[Array, Array]:
    """Return each row's number of correct results on ``margin``, and its number of results.

    Both are zero for a row that does not inform the margin. A study of only diseased or only
    healthy patients does not inform a predictive value.
    """
    right, wrong = (cells[:, CELLS.index(cell)] for cell in CELLS_OF[margin])
    known = right + wrong > 0
    if margin not in PAIR:
        known &= (cells[:, :2] + cells[:, 2:] != 0).all(1)
    return np.where(known, right, 0.0), np.where(known, right + wrong, 0.0)


def informs(cells: Array, margins: Iterable[str]) -> Array:
    """Return whether each row has counts for at least one of ``margins``."""
    return np.sum([np.zeros(len(cells)), *(binomial(cells, m)[1] for m in margins)], 0) > 0


def allowed(cells: Array, among: Collection[str] = tuple(CELLS_OF)) -> list[str]:
    """Return the margins to summarise, chosen from ``among``.

    They are sensitivity and specificity if the rows inform both, and otherwise every margin that
    some row informs.
    """
    informed = [
        margin for margin in CELLS_OF if margin in among and binomial(cells, margin)[1].any()
    ]
    return list(PAIR) if set(PAIR) <= set(informed) else informed
