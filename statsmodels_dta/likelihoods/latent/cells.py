"""The four cells of a table, when the index test errs independently or copies the reference.

The formula is given under "The latent-class likelihood" in ``docs/computation.md``. ``copied`` is
the share of patients in whom the index test repeats the reference's result.

The *inputs* are the linear predictors of prevalence, of the index test's sensitivity and
specificity, and of the reference's. Cells are indexed by the index test's result and then the
reference's, with positive first. Arrays end with the axes of integrals and of nodes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array


class Chance(NamedTuple):
    """The probability that one input stands for, with what is needed to differentiate it."""

    #: The probability.
    p: Array
    #: Its complement.
    q: Array
    #: The derivative of ``p`` in the input.
    slope: Array | float = 0.0
    #: The derivative of the logarithm of ``slope``.
    growth: Array | float = 0.0


#: How the chances of a positive and a negative result move with the chance of a positive one.
_UP = np.array([1.0, -1.0])[:, None, None]


def _outer(index: Array, reference: Array) -> Array:
    """Return the product of a value for each result of the index test and of the reference."""
    return index[:, None] * reference


def given_reference(uncopied: Sequence[Array], copied: float) -> Array:
    """Return the chance of each result of the index test, given each result of the reference.

    ``uncopied`` has the chances of a positive and a negative result that is not copied. If nothing
    is copied, the reference's axis has length one.
    """
    chances = np.array(uncopied)[:, None]
    if not copied:
        return chances
    return (1 - copied) * chances + copied * np.eye(2).reshape(2, 2, *[1] * (chances.ndim - 2))


class CellProbabilities:
    """The probabilities of the four cells, at one node of each integral.

    ``counts`` is by the two results and integral, with a last axis of length one. ``chances`` has
    all five probabilities, in the order of the inputs.
    """

    def __init__(self, counts: Array, chances: Sequence[Chance], copied: float) -> None:
        self.counts, self.chances, self.copied = counts, chances, copied
        self.prev, sens, spec, ref_sens, ref_spec = chances
        # Each test's results in the diseased, and in the healthy.
        self.index = [
            given_reference(results, copied) for results in ((sens.p, sens.q), (spec.q, spec.p))
        ]
        self.reference = np.array([ref_sens.p, ref_sens.q]), np.array([ref_spec.q, ref_spec.p])
        self.given = [a * b for a, b in zip(self.index, self.reference, strict=True)]
        self.cells = self.prev.p * self.given[0] + self.prev.q * self.given[1] + 1e-150

    def loglike(self) -> Array:
        """Return the multinomial log-likelihood, without its constant, by integral and node."""
        return (self.counts * np.log(self.cells)).sum((0, 1))

    def _changes(self, inputs: int) -> list[Array]:
        """Return the derivatives of the cells in each of the first ``inputs`` probabilities."""
        share = self.prev.p, -self.prev.q
        changes = [self.given[0] - self.given[1]]
        changes += [_outer((1 - self.copied) * _UP, share[k] * self.reference[k]) for k in range(2)]
        return changes + [share[k] * self.index[k] * _UP for k in range(inputs - 3)]

    def scoring(self, inputs: int) -> tuple[Array, Array]:
        """Return each integral's gradient and expected information, in the first ``inputs`` inputs.

        The information in the index test's results is conditional on the reference's observed
        results, as it is in a bivariate model.
        """
        slopes = [
            change * c.slope for change, c in zip(self._changes(inputs), self.chances, strict=False)
        ]
        cells, counts = self.cells[..., 0], self.counts[..., 0]
        moves, by_reference = np.array(slopes)[..., 0], cells.sum(0)  # input, then as the cells
        of_cells, of_reference = moves / cells, moves.sum(1) / by_reference
        given = (of_cells - of_reference[:, None]) * np.sqrt(counts.sum(0) * cells / by_reference)
        parts = np.hstack(
            [
                given.reshape(inputs, 4, -1),
                of_reference * np.sqrt(counts.sum((0, 1)) * by_reference),
            ]
        )
        return (of_cells * counts).sum((1, 2)).T, np.einsum("api,bpi->abi", parts, parts).T
