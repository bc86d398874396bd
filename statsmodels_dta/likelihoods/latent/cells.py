"""The four cells of a table, when the index test errs independently or copies the reference.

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


def given_reference(own: Sequence[Array], copied: float) -> Array:
    """The chance of each result of the index test, by the reference's if that matters."""
    chances = np.array(own)[:, None]
    if not copied:
        return chances
    return (1 - copied) * chances + copied * np.eye(2).reshape(2, 2, *[1] * (chances.ndim - 2))


class CellProbabilities:
    """At one node. ``counts`` is by the two results and integral, with a last axis of one."""

    def __init__(self, counts: Array, chances: Sequence[Chance], copied: float) -> None:
        self.counts, self.chances, self.copied = counts, chances, copied
        self.prev, sens, spec, ref_sens, ref_spec = chances
        # Each test's results in the diseased, and in the healthy.
        self.index = [given_reference(own, copied) for own in ((sens.p, sens.q), (spec.q, spec.p))]
        self.reference = np.array([ref_sens.p, ref_sens.q]), np.array([ref_spec.q, ref_spec.p])
        self.given = [a * b for a, b in zip(self.index, self.reference, strict=True)]
        self.cells = self.prev.p * self.given[0] + self.prev.q * self.given[1] + 1e-150

    def loglike(self) -> Array:
        return (self.counts * np.log(self.cells)).sum((0, 1))

    def _changes(self, inputs: int) -> list[Array]:
        """The derivatives of the cells in each probability."""
        share = self.prev.p, -self.prev.q
        changes = [self.given[0] - self.given[1]]
        changes += [_outer((1 - self.copied) * _UP, share[k] * self.reference[k]) for k in range(2)]
        return changes + [share[k] * self.index[k] * _UP for k in range(inputs - 3)]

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
        )
        return (own * counts).sum((1, 2)).T, np.einsum("api,bpi->abi", parts, parts).T
