"""The four cells of a table, when the index and reference tests err independently.

The *inputs* are the predictors of prevalence, of the index test's sensitivity and specificity, and
of the reference's. Cells are indexed by the index test's result and then the reference's, with
positive first. Arrays end with the axes of integrals and of nodes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array


class Chance(NamedTuple):
    """A probability and its complement, with its derivative and that derivative's growth."""

    p: Array
    q: Array
    slope: Array | float = 0.0
    growth: Array | float = 0.0


#: How the chances of a positive and a negative result move with the chance of a positive one.
_UP = np.array([1.0, -1.0])[:, None, None]


def _outer(index: Array, reference: Array) -> Array:
    return index[:, None] * reference


def given_state(share: Array, index: Sequence[Array], reference: Sequence[Array]) -> Array:
    """The chance of each cell together with one true state, whose own chance is ``share``."""
    return _outer(np.array(index), share * np.array(reference))


class Table:
    """At one node. ``counts`` is by the two results and integral, with a last axis of one."""

    def __init__(self, counts: Array, chances: Sequence[Chance]) -> None:
        self.counts, self.chances = counts, chances
        self.prev, sens, spec, ref_sens, ref_spec = chances
        # Each test's results in the diseased, and in the healthy.
        self.index = np.array([sens.p, sens.q]), np.array([spec.q, spec.p])
        self.reference = np.array([ref_sens.p, ref_sens.q]), np.array([ref_spec.q, ref_spec.p])
        self.given = [_outer(*pair) for pair in zip(self.index, self.reference, strict=True)]
        self.cells = self.prev.p * self.given[0] + self.prev.q * self.given[1] + 1e-150

    def loglike(self) -> Array:
        return (self.counts * np.log(self.cells)).sum((0, 1))

    def _changes(self, inputs: int) -> list[Array]:
        """The derivatives of the cells in each probability."""
        share = self.prev.p, -self.prev.q
        changes = [self.given[0] - self.given[1]]
        changes += [_outer(_UP, share[k] * self.reference[k]) for k in range(2)]
        return changes + [_outer(share[k] * self.index[k], _UP) for k in range(inputs - 3)]

    def scoring(self, inputs: int) -> tuple[Array, Array]:
        """The gradient and the expected information, by integral, for a single node.

        The index test's results are expected given the reference's, as a bivariate model has them.
        """
        slopes = [
            change * c.slope for change, c in zip(self._changes(inputs), self.chances, strict=False)
        ]
        cells, counts = self.cells[..., 0], self.counts[..., 0]
        moves, by_reference = np.array(slopes)[..., 0], cells.sum(0)  # input, then as the cells
        own, shared = moves / cells, moves.sum(1) / by_reference
        given = (own - shared[:, None]) * np.sqrt(counts.sum(0) * cells / by_reference)
        parts = np.hstack(
            [given.reshape(inputs, 4, -1), shared * np.sqrt(counts.sum((0, 1)) * by_reference)]
        ).T
        return (own * counts).sum((1, 2)).T, parts.swapaxes(1, 2) @ parts
