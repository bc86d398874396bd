"""The innermost integral of the latent-class likelihood: over the effect on specificity.

The integral is given under "The latent-class likelihood" in ``docs/computation.md``. The
*inputs* are the linear predictors of prevalence, of the index test's sensitivity and specificity,
and of the reference's. ``copied`` is the share of results that repeat the reference's.

No other input moves along the grid's last coordinate ``z``, so only the healthy cells are found at
every node. Derivatives follow from the hidden numbers of diseased in the four cells. Given those,
each input's score is binomial, and Louis's identity adds the scores' covariance.

Arrays end with the axes of the nodes of ``z``, where they vary with it, and of the integrals. Cells
are indexed by the index test's result and then the reference's, with positive first.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._typing import Array
from ...numerics.nested import Derivatives
from ...numerics.quadrature import normal_grid
from .cells import Chance, given_reference

#: The position of specificity among the inputs.
_SPEC = 2
#: How a probability and its complement move with that probability.
_UP = np.array([[1.0], [-1.0]])
#: The number of inputs that have a random effect. Any after them are the reference's.
_RANDOM_INPUTS = 3


def _scores(slopes: Array, chances: Array, chance: Chance) -> tuple[Array, Array]:
    """Return the first and second derivatives of the logarithms of ``chances``, in one input.

    ``chance`` is that input's probability, and ``chances`` are linear in it with the given
    ``slopes``.
    """
    first = slopes * chance.slope / chances
    return first, first * (chance.growth - first)


def _binomial_scores(chance: Chance) -> tuple[Array, Array]:
    """Return the two derivatives of ``log p`` and ``log q``, in the input that ``chance`` is of."""
    return _scores(_UP, np.array([chance.p, chance.q]), chance)


class OverSpecificity:
    """Some integrals over the effect on specificity, each with the other effects held fixed.

    ``counts`` is by the two results and integral. ``chances`` has all five probabilities, in the
    order of the inputs. ``u`` is the effect's standard normal coordinate, by node and integral.
    """

    def __init__(self, counts: Array, chances: Sequence[Chance], u: Array, copied: float) -> None:
        self.counts, self.chances, self.copied = counts, chances, copied
        prev, sens, spec, ref_sens, ref_spec = chances
        self.index = [
            given_reference(results, copied) for results in ((sens.p, sens.q), (spec.q, spec.p))
        ]
        self.diseased = (self.index[0] * (prev.p * np.array([ref_sens.p, ref_sens.q])))[:, :, None]
        self.healthy = self.index[1] * (prev.q * np.array([ref_spec.q, ref_spec.p]))[:, None]
        self.cells = self.healthy + (self.diseased + 1e-150)
        basis, _, grid_weight = normal_grid(len(u), 1)
        self.z = basis[1][:, None]
        self.log_terms = np.einsum("tri,trzi->zi", counts, np.log(self.cells))
        self.log_terms += grid_weight[:, None] - 0.5 * u * u

    def _normalised(self) -> tuple[Array, Array]:
        """Return the log of each integral's sum over the nodes, and each node's share of it."""
        peak = self.log_terms.max(0)
        # The floor avoids subnormal numbers, which are slow.
        weight = np.exp(np.maximum(self.log_terms - peak, -500.0))
        mass = weight.sum(0)
        return peak + np.log(mass), weight / mass

    def value(self) -> Array:
        """Return the log of each integral, apart from the factor for the spacing of its nodes."""
        return self._normalised()[0]

    def _hidden(self, weight: Array) -> tuple[Array, Array]:
        """Return the posterior mean and covariance of six hidden variables, with integrals last.

        They are the number of diseased in each of the four cells, the score of specificity, and
        that score times ``z``. The covariance of the last two has the score's expected derivative
        added, as Louis's identity needs. ``weight`` has each node's share.
        """
        slopes = (self.copied - 1) * _UP[:, None, None]
        first, second = _scores(slopes, self.index[1], self.chances[_SPEC])
        share = self.healthy / self.cells
        variables = np.empty((6, *weight.shape))
        diseased = variables[:4].reshape(share.shape)  # a view, so this fills in the first four
        np.divide(self.counts[:, :, None] * self.diseased, self.cells, out=diseased)
        spread = diseased * share  # of the diseased in a cell, given z
        healthy = self.counts[:, :, None] * share
        healthy = healthy if self.copied else healthy.sum(1, keepdims=True)
        variables[4] = np.einsum("trzi,trzi->zi", healthy, first)
        variables[5] = variables[4] * self.z
        mean = np.einsum("azi,zi->ai", variables, weight)
        variables -= mean[:, None]
        cov = np.empty((6, *mean.shape))
        for a, variable in enumerate(variables):
            cov[a, a:] = cov[a:, a] = np.einsum("zi,bzi->bi", variable * weight, variables[a:])

        powers = self.z.T ** np.arange(3)[:, None]
        spread *= weight
        cov[range(4), range(4)] += spread.sum(2).reshape(4, -1)
        spread *= first
        cross = powers[:2] @ spread.reshape(4, *weight.shape)
        cov[:4, 4:] -= cross
        cov[4:, :4] -= cross.swapaxes(0, 1)
        conditional_variance = np.einsum("trzi,trzi->zi", spread, first)
        added = powers @ (
            conditional_variance + weight * np.einsum("trzi,trzi->zi", healthy, second)
        )
        cov[4:, 4:] += added[[[0, 1], [1, 2]]]
        return mean, cov

    def _binomials(self, inputs: int) -> Iterator[tuple[int, bool, tuple[Array, Array]]]:
        """Yield one patient's two derivatives, by cell, in each input other than specificity.

        Each item has the input's position, whether the patient is diseased, and the pair of
        derivatives.
        """
        prev, sens, _, ref_sens, ref_spec = self.chances
        first, second = _binomial_scores(prev)
        yield 0, True, (first[0], second[0])
        yield 0, False, (first[1], second[1])
        yield 1, True, _scores((1 - self.copied) * _UP[:, None], self.index[0], sens)
        if inputs > _RANDOM_INPUTS:
            yield 3, True, _binomial_scores(ref_sens)
            first, second = _binomial_scores(ref_spec)
            yield 4, False, (first[::-1], second[::-1])

    def derivatives(self, inputs: int) -> Derivatives:
        """Return each integral's logarithm, gradient and Hessian.

        The derivatives are in the first ``inputs`` inputs, and then in the slope of specificity's
        predictor in ``z``.
        """
        value, weight = self._normalised()
        mean, cov = self._hidden(weight)
        diseased = mean[:4].reshape(2, 2, -1)
        healthy = self.counts - diseased
        first, diagonal = np.zeros((2, inputs + 1, len(value)))
        loading = np.zeros((inputs + 1, *mean.shape))
        first[[_SPEC, inputs]], loading[_SPEC, 4], loading[inputs, 5] = mean[4:], 1.0, 1.0
        for a, is_diseased, (slopes, curvatures) in self._binomials(inputs):
            patients = diseased if is_diseased else healthy
            first[a] += (patients * slopes).sum((0, 1))
            diagonal[a] += (patients * curvatures).sum((0, 1))
            moved = np.broadcast_to(slopes, patients.shape).reshape(4, -1)
            loading[a, :4] += moved if is_diseased else -moved
        second = np.einsum("aki,bki->abi", np.einsum("aji,jki->aki", loading, cov), loading)
        second[range(inputs + 1), range(inputs + 1)] += diagonal
        return value, first.T, second.transpose(2, 0, 1)
