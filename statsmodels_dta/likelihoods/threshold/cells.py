"""The multinomial counts between a study's thresholds, as an integrand.

The likelihood is given under "The threshold likelihood" in ``docs/computation.md``.

With ``z = (position - location) / scale``, a patient tests negative with probability ``F(z)``. A
threshold's *position* is its transformed value. The *cell* that ends at a threshold has the
probability ``F(z) - F(z before)``, and the top cell has the rest. The two *margins* are the
diseased and the healthy. Many integrals are taken at once. Each has a *row* for each threshold of
its study, and its rows are consecutive.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...numerics.links import Link
from ...numerics.runs import Runs

#: No cell has less probability than this, which keeps its ratios finite.
_TINY = 1e-100


class Series(NamedTuple):
    """One margin's counts, by study or integral and then by threshold. Each has a row or more."""

    #: By study: its number of rows.
    sizes: Array
    #: By study: the patients who test positive even at its last threshold.
    top: Array
    #: By row: the threshold's position, before any Box-Cox power is applied.
    position: Array
    #: By row: the patients in the cell that ends at its threshold.
    below: Array
    #: By row: the observed ``z``, with a half added to each count.
    observed: Array
    #: By row: the precision of that ``z``, divided by its study's number of rows.
    precision: Array

    @property
    def starts(self) -> Array:
        """The first row of each study."""
        return np.cumsum(self.sizes) - self.sizes

    def take(self, studies: Array | slice) -> "Series":
        """Return the series of ``studies``, in that order. A study may be taken several times."""
        sizes = self.sizes[studies]
        shift = self.starts[studies] - np.cumsum(sizes) + sizes
        rows = np.repeat(shift, sizes) + np.arange(sizes.sum())
        return Series(sizes, self.top[studies], *(field[rows] for field in self[2:]))


class Chances(NamedTuple):
    """One margin's probabilities. Arrays are by row and node, except for ``rest``."""

    #: 0 for the diseased, and 1 for the healthy.
    margin: int
    #: The standardised threshold.
    z: Array
    #: The probability of the cell that ends at the threshold.
    cell: Array
    #: The probability of the top cell, by integral and node.
    rest: Array
    #: The derivative of ``F`` at ``z``.
    density: Array
    #: The derivative of the logarithm of that density.
    growth: Array


#: A function of positions and Box-Cox powers. It gives the positions in working units, and for
#: Box-Cox their first two derivatives in the power.
Transform = Callable[[Array, Array], Sequence[Array]]


class Cells:
    """Both margins' log-likelihoods, as functions of random effects on their locations.

    ``local`` has a row for each integral: the two locations, the two log scales, and any power. A
    margin's *inputs* are its location, its log scale and any power. ``guess`` and ``slopes`` take
    effects in units of the scale, which suit the search for a mode.
    """

    def __init__(
        self, series: Sequence[Series], local: Array, transform: Transform, link: Link
    ) -> None:
        self.series, self.local, self.transform, self.link = series, local, transform, link
        self.inputs, self.rate = local.shape[1] - 2, np.exp(-local[:, 2:4])

    @property
    def width(self) -> int:
        """About how many values an integral has at each node, for sizing the work."""
        return max(self.inputs, len(self.series[1].position) // len(self.local))

    def take(self, integrals: slice) -> "Cells":
        """Return the integrand of some of the ``integrals``."""
        series = [part.take(integrals) for part in self.series]
        return Cells(series, self.local[integrals], self.transform, self.link)

    @cached_property
    def _rows(self) -> list[tuple[Runs, list[Array]]]:
        """For each margin: the means of summing rows by integral, and a list of columns by row.

        The columns are ``1 / scale``, ``z``, and any two derivatives of ``z`` in the power.
        """
        by_margin = []
        for j, part in enumerate(self.series):
            columns = self.rate[:, j], self.local[:, j], self.local[:, -1]
            rate, location, power = (np.repeat(column, part.sizes) for column in columns)
            position, *in_power = self.transform(part.position, power)
            terms = [
                rate,
                (position - location) * rate,
                *(derivative * rate for derivative in in_power),
            ]
            by_margin.append((Runs(part.starts, len(rate)), [term[:, None] for term in terms]))
        return by_margin

    def at(self, margin: int, shift: Array | None = None) -> Chances:
        """Return a margin's probabilities, with its location moved by any ``shift``.

        ``shift`` is by integral and node, in units of the scale. Without it there is one node.
        """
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
        """Return a margin's log-likelihood at the probabilities ``at``, by integral and node."""
        part, (runs, _) = self.series[at.margin], self._rows[at.margin]
        below, top = part.below[:, None], part.top[:, None]
        return runs.sums(below * np.log(at.cell)) + top * np.log(at.rest)

    def derivatives(self, at: Chances, inputs: int, curved: bool = True) -> tuple[Array, Array]:
        """Return the gradient and Hessian of ``value`` in the margin's first ``inputs`` inputs.

        They are by integral, then input (twice for the Hessian), then node. Unless ``curved``,
        ``z`` is taken as linear in the inputs, so that the Hessian is never positive.
        """
        margin, z, cell, rest, density, growth = at
        part, (runs, (rate, _, *in_power)) = self.series[margin], self._rows[margin]
        starts, ends = runs.starts, runs.starts + part.sizes - 1
        ratio, top_ratio = part.below[:, None] / cell, part.top[:, None] / rest
        in_z = np.empty_like(z)  # d loglike / dz
        np.subtract(ratio[:-1], ratio[1:], out=in_z[:-1])
        in_z[ends] = ratio[ends] - top_ratio
        in_z *= density
        ratio /= cell
        top_ratio /= rest

        def by_move(values: Array, i: int) -> Array:
            """Return ``values`` times dz / d input ``i``, without the shared ``factors[i]``."""
            return values * (z, *in_power)[i - 1] if i else values

        factors: list[Array | float] = [-rate[starts], -1.0, 1.0]
        changes, tops = [], []
        first = np.empty((len(starts), inputs, z.shape[1]))
        for i in range(inputs):
            first[:, i] = factors[i] * runs.sums(by_move(in_z, i))
            flow = by_move(density, i)
            change = np.empty_like(z)
            np.subtract(flow[1:], flow[:-1], out=change[1:])
            change[starts] = flow[starts]
            changes.append(change)
            tops.append(flow[ends])
        second, growth = np.empty((len(starts), inputs, *first.shape[1:])), growth * in_z
        for a in range(inputs):
            grown, changed, topped = by_move(growth, a), ratio * changes[a], top_ratio * tops[a]
            for b in range(a, inputs):
                terms = by_move(grown, b) - changed * changes[b]
                if curved and a == 2:
                    terms += in_z * in_power[1]
                total = (runs.sums(terms) - topped * tops[b]) * (factors[a] * factors[b])
                if curved and 1 in (a, b):  # every dz is inversely proportional to the scale
                    total -= first[:, a + b - 1]
                second[:, a, b] = second[:, b, a] = total
        return first, second

    def approximate(self, margin: int) -> tuple[Array, Array]:
        """Return each integral's gradient and information in a margin's location and log scale.

        They come from a normal approximation to the observed ``z``, which is safe far from the
        mode.
        """
        part, (runs, (rate, z, *_)) = self.series[margin], self._rows[margin]
        moves = -np.hstack([rate, z])
        weighted = moves * part.precision[:, None]
        return (
            runs.sums(weighted * (part.observed[:, None] - z)),
            runs.sums(weighted[:, :, None] * moves[:, None]),
        )

    def guess(self) -> tuple[Array, Array]:
        """Return a normal approximation's slope at zero and precision, by integral and margin."""
        slope, precision = np.empty((2, len(self.local), 2))
        for j, (part, (runs, (_, z, *_))) in enumerate(zip(self.series, self._rows, strict=True)):
            slope[:, j] = runs.sums(part.precision * (z[:, 0] - part.observed))
            precision[:, j] = runs.sums(part.precision)
        return slope, precision

    def slopes(self, effects: Array) -> tuple[Array, Array]:
        """Return the slope and minus the curvature, at ``effects`` by integral and margin."""
        first, second = zip(
            *(self.derivatives(self.at(j, effects[:, j, None]), 1) for j in range(2)), strict=True
        )
        slope, curvature = (
            np.column_stack([part.ravel() for part in pair]) for pair in (first, second)
        )
        return slope / self.rate, np.maximum(-curvature, 0.0) / self.rate**2

    def loglike(self, margin: int, effects: Array) -> Array:
        """Return a margin's log-likelihood, at location ``effects`` by integral and node."""
        return self.value(self.at(margin, effects * self.rate[:, margin, None]))

    def at_nodes(self, margin: int, effects: Array) -> tuple[Array, Array, Array]:
        """Return what ``loglike`` does, with its gradient and Hessian in the margin's inputs."""
        at = self.at(margin, effects * self.rate[:, margin, None])
        return self.value(at), *self.derivatives(at, self.inputs)
