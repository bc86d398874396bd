"""Binomial counts as an integrand. Arrays are by integral, margin and table of the study."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array, Rows
from ...numerics.links import Link


class Counts(NamedTuple):
    """Events, totals, and the normal approximation to them that the search for a mode starts at."""

    y: Array
    n: Array
    observed: Array
    precision: Array

    def take(self, index: Rows) -> "Counts":
        return Counts(*(field[index] for field in self))

    def tiled(self, times: int) -> "Counts":
        return self if times == 1 else Counts(*(np.tile(field, (times, 1, 1)) for field in self))


class Binomials(NamedTuple):
    """The inputs are the tables' linear predictors ``eta``, to which a margin's effect is added."""

    eta: Array
    counts: Counts
    link: Link

    @property
    def width(self) -> int:
        return self.eta.shape[2]

    def take(self, integrals: slice) -> "Binomials":
        return Binomials(self.eta[integrals], self.counts.take(integrals), self.link)

    def guess(self) -> tuple[Array, Array]:
        _, _, observed, precision = self.counts
        return (precision * (observed - self.eta)).sum(2), precision.sum(2)

    def slopes(self, effects: Array) -> tuple[Array, Array]:
        _, first, second = self.link.binomial(self.eta + effects[:, :, None], *self.counts[:2])
        if self.width == 1:
            return first[:, :, 0], -second[:, :, 0]
        return first.sum(2), -second.sum(2)

    def loglike(self, margin: int, effects: Array) -> Array:
        eta, y, n = (part[:, margin, :, None] for part in (self.eta, *self.counts[:2]))
        loglike = self.link.loglike(eta + effects[:, None], y, n)
        return loglike[:, 0] if self.width == 1 else loglike.sum(1)

    def at_nodes(self, margin: int, effects: Array) -> tuple[Array, Array, Array]:
        eta, y, n = (part[:, margin, :, None] for part in (self.eta, *self.counts[:2]))
        loglike, first, second = self.link.binomial(eta + effects[:, None], y, n)
        return loglike[:, 0] if self.width == 1 else loglike.sum(1), first, second
