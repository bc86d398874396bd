"""Permute a covariate's values in the ways that they could have fallen if it had no effect.

Rows lie within studies, and studies perhaps within clusters. Each of those three is a *unit*, and
the units of one size make a *layer*. Units exchange values only inside their *parent*, which is the
next larger unit, or the whole review. A unit with one value can exchange it whatever the unit's
size. A unit with several values exchanges them as a set with another of the same shape, and they
are also shuffled inside it. A row's *donor* is the row whose value it takes.
"""

from collections import Counter
from dataclasses import dataclass
from math import factorial, prod

import numpy as np

from .._typing import Array
from ..data.studies import Studies


@dataclass(frozen=True)
class _Unit:
    """A cluster, a study or a row.

    Attributes
    ----------
    rows
        The positions of the unit's rows.
    kind
        The unit's parent and shape. Only units of the same kind can exchange values.
    values
        The sorted codes of the unit's values, or the one code that all its rows have.
    """

    rows: Array
    kind: tuple[object, ...]
    values: tuple[int, ...]


def _units(
    parents: Array, unit_codes: Array, values: Array, shapes: Array, order: Array
) -> list[_Unit]:
    """Return the units of one layer, in the order in which their rows appear in ``order``.

    ``unit_codes`` and ``parents`` give each row's unit and that unit's parent. ``shapes`` has a row
    for each row of the data: whether its value is blank, its stratum, and its study's number of
    rows.
    """
    units = []
    for code in dict.fromkeys(unit_codes[order].tolist()):
        rows = order[unit_codes[order] == code]
        rows = rows[np.lexsort(shapes[rows].T)]
        if np.ptp(values[rows]):
            shape, unit_values = shapes[rows], np.sort(values[rows])
        else:
            shape, unit_values = shapes[rows[:1], :-1], values[rows[:1]]
        units.append(_Unit(rows, (parents[rows[0]], *shape.flat), tuple(unit_values)))
    return units


def _count(units: list[_Unit]) -> int:
    """Return the number of distinct ways in which ``units`` can exchange their values."""
    kinds = Counter(unit.kind for unit in units)
    twins = Counter((unit.kind, unit.values) for unit in units)
    return prod(map(factorial, kinds.values())) // prod(map(factorial, twins.values()))


def _exchange(units: list[_Unit], nrep: int, rng: np.random.Generator) -> Array:
    """Return each row's donor when the ``units`` of each kind are permuted ``nrep`` times.

    The axes are (permutation, row). An extra first permutation leaves every value in place.
    """
    kinds = list(dict.fromkeys(unit.kind for unit in units))
    strata = np.array([kinds.index(unit.kind) for unit in units])
    keys = rng.random((nrep + 1, len(units)))
    keys[0] = np.linspace(0, 0.5, len(units))
    moved = np.empty(keys.shape, int)
    moved[:, np.argsort(strata, kind="stable")] = np.argsort(keys + strata, axis=1)
    longest = max(len(unit.rows) for unit in units)
    # A unit of one value repeats its rows, and so can give to a longer one.
    donor_rows = np.array([np.resize(unit.rows, longest) for unit in units])
    donors = np.empty((nrep + 1, sum(len(unit.rows) for unit in units)), int)
    for i, unit in enumerate(units):
        donors[:, unit.rows] = donor_rows[moved[:, i], : len(unit.rows)]
    return donors


class Arrangements:
    """The permutations of a covariate that respect the studies and their clusters.

    ``values`` has a code for each row, which is negative for a blank. ``strata`` labels the rows,
    and no value leaves its stratum. ``clusters`` has each study's cluster, or is None.

    Attributes
    ----------
    size
        The number of rows.
    count
        The number of distinct arrangements.
    """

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
        units_by_layer = [
            _units(parents, unit_codes, values, shapes, order)
            for parents, unit_codes in zip(layers, layers[1:], strict=False)
        ]
        #: The layers in which something can move, from the smallest units up.
        self.layers = [units for units in reversed(units_by_layer) if _count(units) > 1]
        self.count = prod(map(_count, self.layers))

    def donors(self, nrep: int, seed: int) -> Array:
        """Return each row's donor in ``nrep`` random permutations, with the axes (permutation,
        row).

        An extra first permutation is the data as observed.
        """
        rng, donors = np.random.default_rng(seed), np.tile(np.arange(self.size), (nrep + 1, 1))
        for units in self.layers:
            donors = np.take_along_axis(donors, _exchange(units, nrep, rng), axis=1)
        return donors
