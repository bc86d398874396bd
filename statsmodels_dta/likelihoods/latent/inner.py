"""The innermost integral of the latent-class likelihood: over the effect on specificity.

No other input moves along the grid's last coordinate ``z``, so only the healthy cells are found at
every node. Derivatives follow from the hidden numbers of diseased in the four cells. Given those,
each input's score is binomial, and Louis's identity adds the scores' covariance.

Arrays end with the axes of the nodes of ``z``, where they vary with it, and of the integrals. Cells
are indexed as in ``cells``.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._typing import Array
from ...numerics.nested import Derivatives
from ...numerics.quadrature import normal_grid
from .cells import Chance, given_reference

#: The position of specificity among the inputs.
_SPEC = 2
_UP = np.array([[1.0], [-1.0]])


def _scores(slopes: Array, chances: Array, chance: Chance) -> tuple[Array, Array]:
    """The first and second derivatives of the logarithms of some ``chances``.

    They move with ``chance`` at the rates ``slopes``.
    """
    first = slopes * chance.slope / chances
    return first, first * (chance.growth - first)


def _own_scores(chance: Chance) -> tuple[Array, Array]:
    """Those of its ``p`` and its ``q``."""
    return _scores(_UP, np.array([chance.p, chance.q]), chance)


class OverSpecificity:
    """``u`` is that effect's standard normal coordinate at each node."""

    def __init__(self, counts: Array, chances: Sequence[Chance], u: Array, copied: float) -> None:
        self.counts, self.chances, self.copied = counts, chances, copied
        prev, sens, spec, ref_sens, ref_spec = chances
        self.index = [given_reference(own, copied) for own in ((sens.p, sens.q), (spec.q, spec.p))]
        self.diseased = (self.index[0] * (prev.p * np.array([ref_sens.p, ref_sens.q])))[:, :, None]
        self.healthy = self.index[1] * (prev.q * np.array([ref_spec.q, ref_spec.p]))[:, None]
        self.cells = self.healthy + (self.diseased + 1e-150)
        basis, _, grid_weight = normal_grid(len(u), 1)
        self.z = basis[1][:, None]
        self.log_terms = np.einsum("tri,trzi->zi", counts, np.log(self.cells))
        self.log_terms += grid_weight[:, None] - 0.5 * u * u

    def _normalised(self) -> tuple[Array, Array]:
        peak = self.log_terms.max(0)
        # The floor avoids subnormal numbers, which are slow.
        weight = np.exp(np.maximum(self.log_terms - peak, -500.0))
        mass = weight.sum(0)
        return peak + np.log(mass), weight / mass

    def value(self) -> Array:
        return self._normalised()[0]

    def _hidden(self, weight: Array) -> tuple[Array, Array]:
        """The mean and covariance of six things: the diseased in each cell, then the score of
        specificity, alone and times ``z``. The last two include that score's own derivative."""
        slopes = (self.copied - 1) * _UP[:, None, None]
        first, second = _scores(slopes, self.index[1], self.chances[_SPEC])
        share = self.healthy / self.cells
        things = np.empty((6, *weight.shape))
        diseased = things[:4].reshape(share.shape)  # a view, so this fills in the first four
        np.divide(self.counts[:, :, None] * self.diseased, self.cells, out=diseased)
        spread = diseased * share  # of the diseased in a cell, given z
        healthy = self.counts[:, :, None] * share
        healthy = healthy if self.copied else healthy.sum(1, keepdims=True)
        things[4] = np.einsum("trzi,trzi->zi", healthy, first)
        things[5] = things[4] * self.z
        mean = np.einsum("azi,zi->ai", things, weight)
        things -= mean[:, None]
        cov = np.empty((6, *mean.shape))
        for a, thing in enumerate(things):
            cov[a, a:] = cov[a:, a] = np.einsum("zi,bzi->bi", thing * weight, things[a:])

        powers = self.z.T ** np.arange(3)[:, None]
        spread *= weight
        cov[range(4), range(4)] += spread.sum(2).reshape(4, -1)
        spread *= first
        cross = powers[:2] @ spread.reshape(4, *weight.shape)
        cov[:4, 4:] -= cross
        cov[4:, :4] -= cross.swapaxes(0, 1)
        bend = np.einsum("trzi,trzi->zi", spread, first)
        own = powers @ (bend + weight * np.einsum("trzi,trzi->zi", healthy, second))
        cov[4:, 4:] += own[[[0, 1], [1, 2]]]
        return mean, cov

    def _binomials(self, inputs: int) -> Iterator[tuple[int, bool, tuple[Array, Array]]]:
        """Each other input, with a diseased patient's scores by cell, or a healthy one's."""
        prev, sens, _, ref_sens, ref_spec = self.chances
        first, second = _own_scores(prev)
        yield 0, True, (first[0], second[0])
        yield 0, False, (first[1], second[1])
        yield 1, True, _scores((1 - self.copied) * _UP[:, None], self.index[0], sens)
        if inputs > 3:
            yield 3, True, _own_scores(ref_sens)
            first, second = _own_scores(ref_spec)
            yield 4, False, (first[::-1], second[::-1])

    def derivatives(self, inputs: int) -> Derivatives:
        """By integral, in the first ``inputs``, and then in specificity's slope in ``z``."""
        value, weight = self._normalised()
        mean, cov = self._hidden(weight)
        diseased = mean[:4].reshape(2, 2, -1)
        healthy = self.counts - diseased
        first, bends = np.zeros((2, inputs + 1, len(value)))
        loading = np.zeros((inputs + 1, *mean.shape))
        first[[_SPEC, inputs]], loading[_SPEC, 4], loading[inputs, 5] = mean[4:], 1.0, 1.0
        for a, has_it, (slopes, curvatures) in self._binomials(inputs):
            patients = diseased if has_it else healthy
            first[a] += (patients * slopes).sum((0, 1))
            bends[a] += (patients * curvatures).sum((0, 1))
            moved = np.broadcast_to(slopes, patients.shape).reshape(4, -1)
            loading[a, :4] += moved if has_it else -moved
        second = np.einsum("aki,bki->abi", np.einsum("aji,jki->aki", loading, cov), loading)
        second[range(inputs + 1), range(inputs + 1)] += bends
        return value, first.T, second.transpose(2, 0, 1)
