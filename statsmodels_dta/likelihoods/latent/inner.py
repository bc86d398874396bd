"""The innermost integral of the latent-class likelihood: over the effect on specificity.

No other input moves along the grid's last coordinate ``z``, so only the healthy cells are found at
every node. Derivatives follow from the hidden numbers of diseased in the four cells. Given those,
each input's score is binomial, and Louis's identity adds the scores' covariance.

Arrays end with the axes of the nodes of ``z``, where they vary with it, and of the integrals. Cells
are indexed as in ``cells``.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from ...numerics.nested import Derivatives
from ...numerics.quadrature import normal_grid
from .cells import Chance, given_state

#: The position of specificity among the inputs.
_SPEC = 2


def _scores(chance: Chance) -> tuple[Array, Array]:
    """The first and second derivatives of the logarithms of ``p`` and of ``q``."""
    first = np.array([chance.slope / chance.p, -chance.slope / chance.q])
    return first, first * (chance.growth - first)


class OverSpecificity:
    """``u`` is that effect's standard normal coordinate at each node."""

    def __init__(self, counts: Array, chances: Sequence[Chance], u: Array) -> None:
        self.counts, self.chances = counts, chances
        prev, sens, spec, ref_sens, ref_spec = chances
        self.diseased = given_state(prev.p, (sens.p, sens.q), (ref_sens.p, ref_sens.q))[:, :, None]
        self.healthy = given_state(
            prev.q[None], (spec.q, spec.p), (ref_spec.q[None], ref_spec.p[None])
        )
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
        first, second = (part[::-1] for part in _scores(self.chances[_SPEC]))  # by index result
        share = self.healthy / self.cells
        things = np.empty((6, *weight.shape))
        diseased = things[:4].reshape(share.shape)  # a view, so this fills in the first four
        np.divide(self.counts[:, :, None] * self.diseased, self.cells, out=diseased)
        spread = diseased * share  # of the diseased in a cell, given z
        by_result = np.einsum("tri,trzi->tzi", self.counts, share)
        things[4] = np.einsum("tzi,tzi->zi", by_result, first)
        things[5] = things[4] * self.z
        mean = np.einsum("azi,zi->ai", things, weight)
        things -= mean[:, None]
        cov = np.empty((6, *mean.shape))
        for a, thing in enumerate(things):
            cov[a, a:] = cov[a:, a] = np.einsum("zi,bzi->bi", thing * weight, things[a:])

        powers = self.z.T ** np.arange(3)[:, None]
        spread *= weight
        cov[range(4), range(4)] += spread.sum(2).reshape(4, -1)
        spread *= first[:, None]
        cross = powers[:2] @ spread.reshape(4, *weight.shape)
        cov[:4, 4:] -= cross
        cov[4:, :4] -= cross.swapaxes(0, 1)
        bend = np.einsum("trzi,tzi->zi", spread, first)
        own = powers @ (bend + weight * np.einsum("tzi,tzi->zi", by_result, second))
        cov[4:, 4:] += own[[[0, 1], [1, 2]]]
        return mean, cov

    def derivatives(self, inputs: int) -> Derivatives:
        """By integral, in the first ``inputs``, and then in specificity's slope in ``z``."""
        value, weight = self._normalised()
        mean, cov = self._hidden(weight)
        diseased = mean[:4].reshape(2, 2, -1)
        healthy = self.counts - diseased
        # For each binomial input: its successes and failures, and how a diseased patient in each
        # cell, in place of a healthy one, changes those two.
        ones, index, reference = np.ones(4), np.array([1, 1, 0, 0]), np.array([1, 0, 1, 0])
        binomials = {
            0: (np.array([diseased.sum((0, 1)), healthy.sum((0, 1))]), [ones, -ones]),
            1: (diseased.sum(1), [index, 1 - index]),
            3: (diseased.sum(0), [reference, 1 - reference]),
            4: (healthy.sum(0)[::-1], [reference - 1, -reference]),
        }
        first, bends = np.zeros((2, inputs + 1, len(value)))
        loading = np.zeros((inputs + 1, *mean.shape))
        first[[_SPEC, inputs]], loading[_SPEC, 4], loading[inputs, 5] = mean[4:], 1.0, 1.0
        for a in (a for a in binomials if a < inputs):
            (patients, changes), (slopes, curvatures) = binomials[a], _scores(self.chances[a])
            first[a], bends[a] = (patients * slopes).sum(0), (patients * curvatures).sum(0)
            loading[a, :4] = np.transpose(changes) @ slopes
        second = np.einsum("aki,bki->abi", np.einsum("aji,jki->aki", loading, cov), loading)
        second[range(inputs + 1), range(inputs + 1)] += bends
        return value, first.T, second.transpose(2, 0, 1)
