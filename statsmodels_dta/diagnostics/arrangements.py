"""The ways in which a covariate's values could have fallen, if it had no effect.

Rows lie within studies, and studies perhaps within clusters. Inside each such unit, the next
smaller ones exchange their values. Those that have one value exchange it whatever their size. Those
that have several exchange them as a set with others of the same shape, and shuffle them inside.
"""

from collections import Counter
from dataclasses import dataclass
from math import factorial, prod

import numpy as np

from .._typing import Array
from ..data.studies import Studies


@dataclass(frozen=True)
class _Unit:
    """A cluster, study or row. Those of one ``kind`` can exchange their ``values``."""

    rows: Array
    kind: tuple[object, ...]
    values: tuple[int, ...]


def _units(parents: Array, own: Array, values: Array, shapes: Array, order: Array) -> list[_Unit]:
    units = []
    for code in dict.fromkeys(own[order].tolist()):
        rows = order[own[order] == code]
        rows = rows[np.lexsort(shapes[rows].T)]
        if np.ptp(values[rows]):
            shape, held = shapes[rows], np.sort(values[rows])
        else:
            shape, held = shapes[rows[:1], :-1], values[rows[:1]]
        units.append(_Unit(rows, (parents[rows[0]], *shape.flat), tuple(held)))
    return units


def _count(units: list[_Unit]) -> int:
    kinds = Counter(unit.kind for unit in units)
    twins = Counter((unit.kind, unit.values) for unit in units)
    return prod(map(factorial, kinds.values())) // prod(map(factorial, twins.values()))


def _exchange(units: list[_Unit], nrep: int, rng: np.random.Generator) -> Array:
    """Whose value each row takes: its own, and then in each permutation of the units."""
    kinds = list(dict.fromkeys(unit.kind for unit in units))
    strata = np.array([kinds.index(unit.kind) for unit in units])
    keys = rng.random((nrep + 1, len(units)))
    keys[0] = np.linspace(0, 0.5, len(units))
    moved = np.empty(keys.shape, int)
    moved[:, np.argsort(strata, kind="stable")] = np.argsort(keys + strata, axis=1)
    longest = max(len(unit.rows) for unit in units)
    # A unit of one value repeats its rows, and so can give to a longer one.
    given = np.array([np.resize(unit.rows, longest) for unit in units])
    donors = np.empty((nrep + 1, sum(len(unit.rows) for unit in units)), int)
    for i, unit in enumerate(units):
        donors[:, unit.rows] = given[moved[:, i], : len(unit.rows)]
    return donors


class Arrangements:
    """``values`` are codes by row, and negative where blank. No value leaves its ``strata``."""

    def __init__(
        self, studies: Studies, clusters: Array | None, values: Array, strata: Array
    ) -> None:
        self.size = len(studies)
        layers = [np.zeros(self.size, int), studies.codes, np.arange(self.size)]
        if clusters is not None:
            layers.insert(1, clusters[studies.codes])
        shapes = np.column_stack([values < 0, strata, np.bincount(studies.codes)[studies.codes]])
        # The order follows the labels, so that the order of the rows does not matter.
        order = np.lexsort([*np.nan_to_num(studies.endog).T, studies.labels.to_numpy().astype(str)])
        found = [
            _units(parents, own, values, shapes, order)
            for parents, own in zip(layers, layers[1:], strict=False)
        ]
        #: The layers in which something can move, from the smallest units up.
        self.layers = [units for units in reversed(found) if _count(units) > 1]
        self.count = prod(map(_count, self.layers))

    def donors(self, nrep: int, seed: int) -> Array:
        """Whose value each row takes, in the data and then in each permutation."""
        rng, donors = np.random.default_rng(seed), np.tile(np.arange(self.size), (nrep + 1, 1))
        for units in self.layers:
            donors = np.take_along_axis(donors, _exchange(units, nrep, rng), axis=1)
        return donors
