"""Binomial counts as an integrand for adaptive quadrature.

The integral is given under "Adaptive quadrature" in ``docs/computation.md``. Many integrals are
taken at once, and arrays are by integral, margin and table. A *margin* is one outcome, such as
sensitivity, and has one random effect, which all the tables of an integral share.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array, Rows
from ...numerics.links import Link


class Counts(NamedTuple):
    """Binomial counts, with a normal approximation from which the search for a mode starts."""

    #: The events.
    y: Array
    #: The patients.
    n: Array
    #: The observed proportion on the link scale, with a half added to each count.
    observed: Array
    #: The inverse of that value's variance, or zero where there are no patients.
    precision: Array

    def take(self, index: Rows) -> "Counts":
        """Return the counts at ``index``."""
        return Counts(*(field[index] for field in self))

    def tiled(self, times: int) -> "Counts":
        """Return the counts repeated ``times`` over, end to end along the first axis."""
        return self if times == 1 else Counts(*(np.tile(field, (times, 1, 1)) for field in self))


class Binomials(NamedTuple):
    """The log-likelihood of binomial counts, as a function of each margin's random effect."""

    #: The tables' linear predictors, to which the margin's effect is added.
    eta: Array
    #: The tables' counts.
    counts: Counts
    #: The link between a predictor and a probability.
    link: Link

    @property
    def width(self) -> int:
        """The number of tables in each integral."""
        return self.eta.shape[2]

    def take(self, integrals: slice) -> "Binomials":
        """Return the integrand of some of the ``integrals``."""
        return Binomials(self.eta[integrals], self.counts.take(integrals), self.link)

    def guess(self) -> tuple[Array, Array]:
        """Return a normal approximation's slope at zero and precision, by integral and margin."""
        _, _, observed, precision = self.counts
        return (precision * (observed - self.eta)).sum(2), precision.sum(2)

    def slopes(self, effects: Array) -> tuple[Array, Array]:
        """Return the slope and minus the curvature, at ``effects`` by integral and margin."""
        _, first, second = self.link.binomial(self.eta + effects[:, :, None], *self.counts[:2])
        if self.width == 1:
            return first[:, :, 0], -second[:, :, 0]
        return first.sum(2), -second.sum(2)

    def loglike(self, margin: int, effects: Array) -> Array:
        """Return one margin's log-likelihood, at ``effects`` by integral and node."""
        eta, y, n = (part[:, margin, :, None] for part in (self.eta, *self.counts[:2]))
        loglike = self.link.loglike(eta + effects[:, None], y, n)
        return loglike[:, 0] if self.width == 1 else loglike.sum(1)

    def at_nodes(self, margin: int, effects: Array) -> tuple[Array, Array, Array]:
        """Return what ``loglike`` does, and its two derivatives by integral, table and node."""
        eta, y, n = (part[:, margin, :, None] for part in (self.eta, *self.counts[:2]))
        loglike, first, second = self.link.binomial(eta + effects[:, None], y, n)
        return loglike[:, 0] if self.width == 1 else loglike.sum(1), first, second
