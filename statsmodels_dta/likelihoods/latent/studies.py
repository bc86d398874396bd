"""The latent-class likelihood: a random prevalence, and a correlated pair for the index test.

The model is given under "LatentClassGLMM" in ``docs/latent.md``, and its integral under
"The latent-class likelihood" in ``docs/computation.md``.

The *inputs* are the linear predictors named in ``BLOCKS``. In a study they are ``eta + L u``, for
three standard normal ``u``, and ``factor`` is ``L``. The matrix ``affine = [mode, C]`` places the
nodes at ``u = mode + C z``, for standard nodes ``z``. Where a method takes ``x`` and ``studies``,
it evaluates each study at its own row of ``x``.

``x`` holds the *working* parameters, in which the likelihood is maximised. A block's working
coefficients are its predictor's values in a few of the studies, one for each level of a factor. So
an accuracy of 100% is a bound on one parameter.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy import linalg, special

from ..._typing import Array
from ...numerics import tiny_matrices
from ...numerics.adaptive import damping, input_slopes, normalised
from ...numerics.links import Link
from ...numerics.nested import Derivatives, log_outer_integral, outer_integral
from ...numerics.quadrature import normal_grid, normal_rule
from ..between import BetweenCovariance
from ..binomial_normal.base import LIMIT
from ..random_effects import Covariances, RandomEffectsLikelihood
from .cells import CellProbabilities, Chance
from .inner import OverSpecificity

BLOCKS = ("prev", "sens", "spec", "ref_sens", "ref_spec")

#: Nodes per dimension, from coarse to fine.
_RULES = (5, 8, 12, 17, 24, 34)
#: The number of nodes that are evaluated at once: few enough to stay in the processor's cache.
_CHUNK = 24_000
#: The number of integrals whose nodes are placed at once, when only their values are wanted.
_PLACED_AT_ONCE = 3000
#: A probability this near to 0 or 1 stands for it.
_EDGE = 1e-6
#: Accuracies of the reference to start from: the first by default, and the rest as rivals.
_REFERENCES = ((0.93, 0.95), (0.75, 0.99), (0.99, 0.8), (0.995, 0.995))
_IDENTITY = np.eye(3)[:, :, None]
#: An entry of ``to_coef`` below this share of its row's largest is an error of rounding.
_ROUNDING = 1e-13
#: With this many studies, starts with strong correlations are no longer tried.
_MANY_STUDIES = 40
#: A coefficient with less curvature than this may still be creeping towards 100% or 0%.
_FLAT = 1e-4
#: Such a coefficient is put at its bound if it has gone this share of the way there.
_MOST_OF_THE_WAY = 0.6


def _scoring_step(
    u: Array, factor: Array, slope: Array, information: Array
) -> tuple[Array, Array, Array]:
    """Return the damped step of Fisher's scoring from ``u``, twice the gain it promises, and ``C``.

    ``slope`` and ``information`` are those of the log-likelihood in the three random inputs. The
    integrals are the last axis of every array.
    """
    moved = np.einsum("jki,kli->jli", np.minimum(information, 1e12), factor)
    curvature = _IDENTITY + np.einsum("jki,jli->kli", factor, moved)
    spread = tiny_matrices.by_elimination(curvature.T).transpose(1, 2, 0)
    gradient = np.einsum("jki,ji->ki", factor, slope) - u
    whitened = np.einsum("jki,ji->ki", spread, gradient)
    step = np.einsum("jki,ki->ji", spread, whitened)
    length = np.abs(np.einsum("jki,ki->ji", factor, step)).max(0)
    return step * damping(length), (whitened**2).sum(0), spread


class LatentClass(RandomEffectsLikelihood):
    """The likelihood of two-by-two tables whose reference standard errs.

    Parameters
    ----------
    exog
        The design matrix of each of ``BLOCKS``, without the last two if the reference is known.
    counts
        A row for each study: tp, fp, fn and tn, against the reference.
    known_reference
        A row for each study with its reference's sensitivity and specificity, or None to estimate.
    copied
        The share of patients in whom the index test repeats the reference's result.
    """

    # Long flat tails make each further rule costly, so two rules may differ by more than usual. The
    # error of the finer one, which is used, is well within this.
    agreement = 5e-5
    n_rules = len(_RULES)
    has_slow_derivatives = is_slow = has_surrogate = True

    def __init__(
        self,
        exog: Sequence[Array],
        counts: Array,
        known_reference: Array | None,
        link: Link,
        copied: float = 0.0,
    ) -> None:
        super().__init__(BLOCKS[: len(exog)], exog, np.ones((len(counts), len(exog)), bool))
        # Floats, and always picked by `take`: sums are slow unless the last axis is contiguous.
        self.counts = np.ascontiguousarray(counts.T, float).reshape(2, 2, -1, 1)
        self.known_reference, self.link, self.copied = known_reference, link, copied
        self.pair = BetweenCovariance(BLOCKS[1:3], "unstructured")
        self._declare_covariances(
            Covariances(BetweenCovariance(BLOCKS[:1], "independent"), self.pair), LIMIT
        )
        self.constant = special.gammaln(counts.sum(1) + 1) - special.gammaln(counts + 1).sum(1)
        #: For each block, the studies whose predictors are its working coefficients.
        self.pivots = []
        for j, block in enumerate(self.slices):
            basis = self.design[:, j, block]
            self.pivots.append(
                np.sort(linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
            )
            change = np.linalg.inv(basis[self.pivots[-1]])
            self.design[:, j, block], self.to_coef[:, block] = (
                basis @ change,
                self.to_coef[:, block] @ change,
            )
        self.to_coef[
            np.abs(self.to_coef) < _ROUNDING * np.abs(self.to_coef).max(1, keepdims=True)
        ] = 0
        self.limits = link.function(np.array([_EDGE, 1 - _EDGE]))
        self.bounds[0][: self.n_coef], self.bounds[1][: self.n_coef] = self.limits
        #: d inputs / d x, by study; and d L / d x: input, coordinate of u, parameter.
        self.slopes = np.pad(self.design, ((0, 0), (0, 0), (0, len(self.extra))))
        self.basis = np.zeros((len(exog), 3, self.size))
        self.basis[0, 0, self.n_coef], self.basis[1:3, 1:, self.n_coef + 1 :] = 1.0, self.pair.basis

    def _chances(self, studies: Array, inputs: Sequence[Array] | Array) -> list[Chance]:
        """Return the five probabilities, from the ``inputs`` and any known reference.

        ``studies`` has the studies' numbers, in the shape that the known accuracies should take.
        """
        chances = [Chance(*self.link.distribution(eta)) for eta in inputs]
        if self.known_reference is not None:
            chances += [Chance(p[studies], 1 - p[studies]) for p in self.known_reference.T]
        return chances

    def _table(self, studies: Array, inputs: Array) -> CellProbabilities:
        """Return the studies' cell probabilities at one node each.

        ``inputs`` is by input and integral, with a last axis of length one.
        """
        return CellProbabilities(
            self.counts.take(studies, 2), self._chances(studies[:, None], inputs), self.copied
        )

    def _inner(
        self, studies: Array, eta: Array, factor: Array, affine: Array, size: int, last: int
    ) -> OverSpecificity:
        """Return an integral over the third coordinate by study, at each node of the first two.

        The first two coordinates have ``size`` nodes each, and the third has ``last``.
        """
        basis, z = normal_grid(size, 2)[0], normal_rule(last)[0][:, None]
        owner = np.arange(len(studies)).repeat(basis.shape[1])
        effects = factor @ affine  # integral, input, term
        moved = eta[:, :, None] + effects[:, :, :3] @ basis
        inputs = list(moved.swapaxes(0, 1).reshape(eta.shape[1], -1))
        inputs[2] = inputs[2] + z * effects[owner, 2, 3]
        u = (affine[:, 2, :3] @ basis).ravel() + z * affine[owner, 2, 3]
        chances = self._chances(studies[owner], inputs)
        return OverSpecificity(self.counts[..., 0].take(studies[owner], 2), chances, u, self.copied)

    def _mode(self, studies: Array, eta: Array, factor: Array, tolerance: float) -> Array:
        """Return ``[mode, C]`` of each study's ``u``, by Fisher's scoring.

        Its curvature is positive even where the posterior's is not. A step that does not climb is
        halved, and the steps end when they promise less than ``tolerance``. Inside this method the
        integrals are the last axis, since numpy is slow over a short one.
        """
        count, rows = len(eta), np.arange(len(eta))
        eta, factor = eta.T.copy(), factor[:, :3].transpose(1, 2, 0).copy()  # input, coordinate
        u, step, height = np.zeros((3, count)), np.zeros((3, count)), np.full(count, -np.inf)
        spread, gain = np.tile(_IDENTITY, count), np.ones(count)
        for _ in range(60):
            trial, inputs = u.take(rows, 1) + step.take(rows, 1), eta.take(rows, 1)
            inputs[:3] += (factor.take(rows, 2) * trial).sum(1)
            table = self._table(studies[rows], inputs[:, :, None])
            value = table.loglike()[:, 0] - (trial**2).sum(0) / 2
            higher = value >= height[rows] - 1e-9
            down, up = rows[~higher], rows[higher]
            step[:, down] /= 2
            gain[down] /= 2
            slope, information = (part.T.compress(higher, -1) for part in table.scoring(3))
            u[:, up], height[up] = trial.compress(higher, 1), value[higher]
            step[:, up], gain[up], spread[..., up] = _scoring_step(
                u.take(up, 1), factor.take(up, 2), slope, information
            )
            if not len(rows := np.flatnonzero(gain > tolerance)):
                break
        return np.concatenate([u[:, None], spread], 1).transpose(2, 0, 1).copy()

    def _moments(self, studies: Array, eta: Array, factor: Array, affine: Array) -> Array:
        """Return ``affine`` with the posterior's mean and spread for its mode and curvature.

        These suit a skewed posterior better. They are found on a grid of five nodes a dimension.
        """
        basis, _, weight = normal_grid(5, 2)
        outer = weight - ((affine[:, :2, :3] @ basis) ** 2).sum(1) / 2
        terms = np.nan_to_num(self._inner(studies, eta, factor, affine, 5, 5).log_terms)
        share = normalised((terms + outer.ravel()).T.reshape(len(eta), -1))[1]
        products = normal_grid(5, 3)[1]
        # The Cholesky factor of E[b b'] has the mean in its first column, and then the spread's.
        square = (share @ products).reshape(-1, 4, 4) + np.diag([0, 0.02, 0.02, 0.02])
        return affine @ np.linalg.cholesky(square)

    def _placed(
        self, x: Array, studies: Array, is_moved: bool = True
    ) -> tuple[Array, Array, Array]:
        """Return ``eta``, ``L``, and the matrix that places each study's nodes.

        The nodes are about the posterior's mean if ``is_moved``, and otherwise about its mode.
        """
        eta = tiny_matrices.times(self.slopes[studies], x)
        factor = np.einsum("jkp,ip->ijk", self.basis, x)
        mode = self._mode(studies, eta, factor, 1e-2)
        return eta, factor, self._moments(studies, eta, factor, mode) if is_moved else mode

    def _is_swapped(self, eta: Array) -> Array:
        """Return whether each row of ``eta`` has an estimated reference no better than chance.

        Swapping diseased and healthy gives the same likelihood, so such points are not allowed.
        """
        return (self.link.inverse(eta[:, 3:]).sum(1) <= 1) & (self.known_reference is None)

    def _value(self, x: Array, studies: Array, size: int, last: int, is_moved: bool) -> Array:
        """Return each study's log integral, or NaN if its classes are swapped.

        The first two coordinates have ``size`` nodes each, and the third has ``last``.
        """
        eta, factor, affine = self._placed(x, studies, is_moved)
        step = max(_CHUNK // (size**2 * last), 1)
        inner = [
            self._inner(studies[some], eta[some], factor[some], affine[some], size, last).value()
            for some in (slice(first, first + step) for first in range(0, len(x), step))
        ]
        pieces = np.concatenate(inner).reshape(len(x), -1)
        log_integral = log_outer_integral(pieces, affine[:, :2, :3], size, np.arange(len(x)))
        log_integral += np.log(affine[:, 2, 3])
        return np.where(self._is_swapped(eta), np.nan, log_integral)

    def _values(self, x: Array, rule: int) -> Array:
        return self._totals(x, _RULES[rule], _RULES[rule], is_moved=True)

    def _surrogate(self, x: Array) -> Array:
        """Return a cheap approximation to the log-likelihood at each row of ``x``.

        The nodes stay about the mode, and most go to specificity, whose tail is longest.
        """
        return self._totals(x, 3, 8, is_moved=False)

    def _totals(self, x: Array, size: int, last: int, is_moved: bool) -> Array:
        """Return the total log-likelihood at each row of ``x``, by summing ``_value``."""
        value = partial(self._value, size=size, last=last, is_moved=is_moved)
        everyone = np.arange(self.n_studies)
        return self._each_study(x, everyone, 1 / _PLACED_AT_ONCE, value) + self.constant.sum()

    def _terms(self, x: Array, studies: Array, size: int) -> Derivatives:
        """Return each study's log integral, score and Hessian, with ``size`` nodes a dimension."""
        eta, factor, affine = self._placed(x, studies)
        inputs, step, parts = eta.shape[1], max(_CHUNK // size**3, 1), []
        slopes = input_slopes(affine, self.slopes[studies, :, None], self.basis, np.ones(1))
        whole = slopes.reshape(len(x), inputs, 4, -1)
        # Specificity's term in the last coordinate is one more input.
        slopes = np.concatenate([whole[:, :, :3], 0 * whole[:, :1, :3]], 1)
        slopes[:, inputs, 0] = whole[:, 2, 3]
        for some in (slice(first, first + step) for first in range(0, len(x), step)):
            inner = self._inner(studies[some], eta[some], factor[some], affine[some], size, size)
            count = len(studies[some])
            value, first, second = (
                part.reshape(count, -1, *part.shape[1:]) for part in inner.derivatives(inputs)
            )
            outer, each = affine[some, :2, :3], np.arange(count)
            parts.append(outer_integral((value, first, second), slopes[some], outer, size, each))
        value, score, hessian = map(np.concatenate, zip(*parts, strict=True))
        value += np.log(affine[:, 2, 3])
        value[self._is_swapped(eta)] = np.nan
        return value, score, hessian

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        """Return each study's log-likelihood and score, and the weighted Hessian, by point."""
        cost, terms = np.full(self.n_studies, 1 / 600), partial(self._terms, size=_RULES[rule])
        loglike, score, hessian = self._study_by_study(x, weights, cost, terms)
        return loglike + self.constant, score, hessian

    def _from_reference(self, reference: Sequence[float]) -> Array:
        """Return moment estimates, from the counts corrected for a reference of this accuracy.

        ``reference`` is a sensitivity and a specificity. A known reference takes its place.
        """
        sens, spec = np.broadcast_to(
            reference if self.known_reference is None else self.known_reference, (self.n_studies, 2)
        ).T
        positive, total = self.counts[:, 0, :, 0], self.counts[..., 0].sum(1)  # index result, study
        diseased = np.clip(
            (positive - (1 - spec) * total) / (sens + spec - 1),
            0.3 * positive,
            total - 0.3 * (total - positive),
        )
        healthy = total - diseased
        y = np.column_stack([diseased.sum(0), diseased[0], healthy[1]])
        values, precision = self.link.empirical(
            y, np.column_stack([total.sum(0), diseased.sum(0), healthy.sum(0)])
        )
        x, n_random = np.zeros(self.size), self.slices[2].stop
        moments = BetweenCovariance(BLOCKS[:3], "independent").start(
            self.design[:, :3, :n_random], values, precision + 1e-6, 0.3
        )
        x[:n_random], x[self.n_coef : -1] = (
            np.clip(moments[:n_random], *self.limits / 2),
            moments[n_random:],
        )
        for block, value in zip(self.slices[3:], reference, strict=False):
            x[block] = self.link.function(np.array(value))
        return x

    @cached_property
    def _starts(self) -> Array:
        """A row of moment estimates for each assumed reference, or one row for a known one."""
        return np.array(
            [
                self._from_reference(pair)
                for pair in _REFERENCES[: 4 if self.known_reference is None else 1]
            ]
        )

    def start(self) -> Array:
        return self._starts[0]

    def may_have_rivals(self, x: Array, hessian: Array) -> bool:
        """Return whether the reference is estimated, or a tau is near zero."""
        return self.known_reference is None or super().may_have_rivals(x, hessian)

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return starts with each tau at zero, and the slack of each start.

        ``thorough`` adds starts with other references, and with strong correlations. A start's
        *slack* is how far below the best log-likelihood it may be, and still be followed.
        """
        near = [
            x * ~np.isin(np.arange(self.size) - self.n_coef, entries)
            for entries in ([0], [1, 3], [2, 3])
        ]
        far = list(self._starts[1:])
        for sign in (-1, 1) if self.n_studies < _MANY_STUDIES else ():
            far.append(self.start().copy())
            far[-1][-2:] = np.array([0.3, sign]) * max(far[-1][-2], 0.6)
        points = list(near)
        if thorough:
            points += [np.tile(point, (len(x), 1)) for point in far]
        return np.stack(points, 1), np.array(
            [3.0] * len(near) + [np.inf] * (len(points) - len(near))
        )

    def settle(self, x: Array, hessian: Array) -> Array:
        """Return ``x`` with negligible taus at zero, and coefficients near 100% or 0% put there."""
        x, coef = super().settle(x, hessian), slice(self.n_coef)
        flat = np.abs(np.diagonal(hessian, axis1=1, axis2=2))[:, coef] < _FLAT
        for limit in self.limits:
            x[:, coef][flat & (x[:, coef] / limit > _MOST_OF_THE_WAY)] = limit
        return x

    def held(self, x: Array) -> Array:
        """Return whether each working coefficient is at its bound, which stands for 100% or 0%."""
        return (x[: self.n_coef] <= self.limits[0]) | (x[: self.n_coef] >= self.limits[1])

    def diverged(self, x: Array) -> Array:
        return np.abs(x[:, self.n_coef :]).max(1) >= LIMIT

    def posterior(self, x: Array) -> tuple[Array, Array, Array]:
        """Return each study's predicted effects, and its gradient and information in the inputs.

        The effects are by study and margin, with a last axis that has the mode and then a square
        root of the covariance.
        """
        studies, eta = np.arange(self.n_studies), self.slopes @ x
        factor = np.broadcast_to(self.basis @ x, (self.n_studies, len(self.basis), 3))
        effects = factor @ self._mode(studies, eta, factor, 1e-10)
        table = self._table(studies, (eta + effects[:, :, 0]).T[:, :, None])
        return effects[:, :3], *table.scoring(len(self.basis))

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        effects = self.posterior(x)[0]
        return effects[:, :, 0], np.linalg.norm(effects[:, :, 1:], axis=2)

    def study_information(self, x: Array) -> Array:
        """Return each study's information on the coefficients, allowing for its random effects."""
        left = tiny_matrices.with_effects(self.posterior(x)[2], self.basis @ x)
        return self.design.swapaxes(1, 2) @ left @ self.design
