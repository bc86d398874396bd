"""The multinomial counts between a study's thresholds, as an integrand.

With ``z = (position - location) / scale``, a patient tests negative with probability ``F(z)``. The
cell that ends at a threshold has the probability ``F(z) - F(z before)``, and the top one the rest.
An integral has a *row* for each threshold of its study, and its rows are consecutive.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...numerics.links import Link
from ...numerics.runs import Runs

#: Keeps the ratios of a cell finite where it has no chance.
_TINY = 1e-100


class Series(NamedTuple):
    """One margin's counts, by study or integral and then by threshold. Each has at least a row."""

    #: By study: its number of rows, and the patients above its last threshold.
    sizes: Array
    top: Array
    #: By row: the threshold's position, the patients in the cell that ends there, and the observed
    #: ``z`` with a rough precision.
    position: Array
    below: Array
    observed: Array
    precision: Array

    @property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    def take(self, studies: Array | slice) -> "Series":
        sizes = self.sizes[studies]
        shift = self.starts[studies] - np.cumsum(sizes) + sizes
        rows = np.repeat(shift, sizes) + np.arange(sizes.sum())
        return Series(sizes, self.top[studies], *(field[rows] for field in self[2:]))


class Chances(NamedTuple):
    """One margin's, by row and node: ``z``, the cell that ends there, and ``F``'s density with its
    logarithm's slope. ``rest`` is the top cell, by integral and node."""

    margin: int
    z: Array
    cell: Array
    rest: Array
    density: Array
    growth: Array


#: Takes positions and powers, and gives them transformed, then two derivatives in the power if any.
Transform = Callable[[Array, Array], Sequence[Array]]


class Cells:
    """``local`` is by integral: the two locations, the two log scales, and any power.

    A margin's inputs are its location, its log scale and the power. ``guess`` and ``slopes`` take
    effects in units of the scale, which suit the search for a mode.
    """

    def __init__(
        self, series: Sequence[Series], local: Array, transform: Transform, link: Link
    ) -> None:
        self.series, self.local, self.transform, self.link = series, local, transform, link
        self.inputs, self.rate = local.shape[1] - 2, np.exp(-local[:, 2:4])

    @property
    def width(self) -> int:
        return max(self.inputs, len(self.series[1].position) // len(self.local))

    def take(self, integrals: slice) -> "Cells":
        series = [part.take(integrals) for part in self.series]
        return Cells(series, self.local[integrals], self.transform, self.link)

    @cached_property
    def _rows(self) -> list[tuple[Runs, list[Array]]]:
        """By margin: the rows, then ``1 / scale``, ``z`` and its derivatives in the power."""
        found = []
        for j, part in enumerate(self.series):
            columns = self.rate[:, j], self.local[:, j], self.local[:, -1]
            rate, location, power = (np.repeat(column, part.sizes) for column in columns)
            position, *bends = self.transform(part.position, power)
            terms = [rate, (position - location) * rate, *(bend * rate for bend in bends)]
            found.append((Runs(part.starts, len(rate)), [term[:, None] for term in terms]))
        return found

    def at(self, margin: int, shift: Array | None = None) -> Chances:
        """With the location moved by any ``shift`` scales (integral, node)."""
        part, (runs, (_, z, *_)) = self.series[margin], self._rows[margin]
        if shift is not None:
            z = z - np.repeat(shift, part.sizes, 0)
        lower, upper, density, growth = self.link.distribution(z)
        # F(z) - F(before), in a form that is exact in both tails
        cell = lower.copy()
        cell[1:] *= upper[:-1]
        cell[1:] -= lower[:-1] * upper[1:]
        cell[runs.starts] = lower[runs.starts]
        rest = upper[runs.starts + part.sizes - 1]
        return Chances(margin, z, np.maximum(cell, _TINY, out=cell), rest, density, growth)

    def value(self, at: Chances) -> Array:
        part, (runs, _) = self.series[at.margin], self._rows[at.margin]
        below, top = part.below[:, None], part.top[:, None]
        return runs.sums(below * np.log(at.cell)) + top * np.log(at.rest)

    def derivatives(self, at: Chances, inputs: int, curved: bool = True) -> tuple[Array, Array]:
        """The first and second, in the first ``inputs``.

        Unless ``curved``, ``z`` is taken as linear in them, so that the Hessian is never positive.
        """
        margin, z, cell, rest, density, growth = at
        part, (runs, (rate, _, *bends)) = self.series[margin], self._rows[margin]
        starts, ends = runs.starts, runs.starts + part.sizes - 1
        ratio, top_ratio = part.below[:, None] / cell, part.top[:, None] / rest
        pull = np.empty_like(z)  # d loglike / dz
        np.subtract(ratio[:-1], ratio[1:], out=pull[:-1])
        pull[ends] = ratio[ends] - top_ratio
        pull *= density
        ratio /= cell
        top_ratio /= rest

        def by_move(values: Array, i: int) -> Array:
            """Times dz / d input, leaving out ``factors[i]``, which is the same in all rows."""
            return values * (z, *bends)[i - 1] if i else values

        factors: list[Array | float] = [-rate[starts], -1.0, 1.0]
        changes, tops = [], []
        first = np.empty((len(starts), inputs, z.shape[1]))
        for i in range(inputs):
            first[:, i] = factors[i] * runs.sums(by_move(pull, i))
            flow = by_move(density, i)
            change = np.empty_like(z)
            np.subtract(flow[1:], flow[:-1], out=change[1:])
            change[starts] = flow[starts]
            changes.append(change)
            tops.append(flow[ends])
        second, growth = np.empty((len(starts), inputs, *first.shape[1:])), growth * pull
        for a in range(inputs):
            grown, changed, topped = by_move(growth, a), ratio * changes[a], top_ratio * tops[a]
            for b in range(a, inputs):
                terms = by_move(grown, b) - changed * changes[b]
                if curved and a == 2:
                    terms += pull * bends[1]
                total = (runs.sums(terms) - topped * tops[b]) * (factors[a] * factors[b])
                if curved and 1 in (a, b):  # every dz is inversely proportional to the scale
                    total -= first[:, a + b - 1]
                second[:, a, b] = second[:, b, a] = total
        return first, second

    def approximate(self, margin: int) -> tuple[Array, Array]:
        """A gradient and information in location and log scale, from the observed ``z`` alone."""
        part, (runs, (rate, z, *_)) = self.series[margin], self._rows[margin]
        moves = -np.hstack([rate, z])
        weighted = moves * part.precision[:, None]
        return (
            runs.sums(weighted * (part.observed[:, None] - z)),
            runs.sums(weighted[:, :, None] * moves[:, None]),
        )

    def guess(self) -> tuple[Array, Array]:
        pull, precision = np.empty((2, len(self.local), 2))
        for j, (part, (runs, (_, z, *_))) in enumerate(zip(self.series, self._rows, strict=True)):
            pull[:, j] = runs.sums(part.precision * (z[:, 0] - part.observed))
            precision[:, j] = runs.sums(part.precision)
        return pull, precision

    def slopes(self, effects: Array) -> tuple[Array, Array]:
        first, second = zip(
            *(self.derivatives(self.at(j, effects[:, j, None]), 1) for j in range(2)), strict=True
        )
        pull, bend = (np.column_stack([part.ravel() for part in pair]) for pair in (first, second))
        return pull / self.rate, np.maximum(-bend, 0.0) / self.rate**2

    def loglike(self, margin: int, effects: Array) -> Array:
        return self.value(self.at(margin, effects * self.rate[:, margin, None]))

    def at_nodes(self, margin: int, effects: Array) -> tuple[Array, Array, Array]:
        at = self.at(margin, effects * self.rate[:, margin, None])
        return self.value(at), *self.derivatives(at, self.inputs)
