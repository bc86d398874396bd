"""The likelihood of prevalence, sensitivity and specificity, joined by Gauss's copula.

The model is given under "Prevalence" in ``docs/copula.md``. ``x`` holds the *working*
parameters, in which the likelihood is maximised. ``local`` has a row for each ``study``, with the
logit mean and the spread ``s`` of each margin, and then three angles. The base classes say what
each override returns.

The correlation matrix is ``L L'``, and each row of ``L`` is a point on the unit sphere:

    sensitivity    1
    specificity    sin c    cos c
    prevalence     sin a    cos a sin b    cos a cos b

The angles ``a``, ``b`` and ``c`` are the last working parameters. They are reported as the
correlations of prevalence with sensitivity, of prevalence with specificity, and of sensitivity with
specificity. The matrix is singular where a cosine is zero, which is an ordinary point for Newton's
method.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array, Value
from ...numerics import jet
from ...numerics.jet import Jet
from ..between import BetweenCovariance, cholesky
from . import three_counts, three_probabilities
from .families import Gauss
from .independent import Counts
from .joint import JoinedMargins
from .margins import Position

#: The margins in the order of the rows of ``L``.
_ROWS = [1, 2, 0]
#: The discrete likelihood has kinks at a singular matrix. Shrinking the correlations by this
#: factor rounds them off, as the limit of theta does for two margins.
_ROUNDED = 1 - 1e-6
#: A cosine below this stands for zero. It leaves a score under 1% of its standard deviation.
_SINGULAR = 0.01
#: A smaller cosine than this is near enough to a boundary for the maximum to have rivals.
_STRONG = 0.55
#: A U-shaped beta distribution makes a step in the integrand, on which the rules converge slowly.
_MIXED_AGREEMENT = 5e-5
#: The correlations that start a search, or that weight the studies, are shrunk by these factors.
_AT_START, _IN_WEIGHTS = 0.8, 0.95
#: Only an angle this near to a right angle, in radians, may be set to it.
_NEAR_RIGHT_ANGLE = 0.3
#: It is set there if that lowers twice the log-likelihood by less than this.
_NEGLIGIBLE_LOSS = 1e-7


def _factor(angles: Sequence[Value] | Array) -> list[Value]:
    """Return the entries of ``L``, row by row."""
    (sin_a, sin_b, sin_c), (cos_a, cos_b, cos_c) = map(np.sin, angles), map(np.cos, angles)
    return [1.0, sin_c, cos_c, sin_a, cos_a * sin_b, cos_a * cos_b]


def _correlations(angles: Sequence[Value] | Array) -> list[Value]:
    """Return the correlations in the order in which they are reported."""
    _, sin_c, cos_c, sin_a, across, _ = _factor(angles)
    return [sin_a, sin_a * sin_c + across * cos_c, sin_c]


def _angles(correlations: Sequence[Value] | Array) -> list[Value]:
    """Return the angles that give some correlations. An undetermined angle is zero."""
    prev_sens, prev_spec, sens_spec = correlations
    factor = cholesky(
        [[1.0, sens_spec, prev_sens], [sens_spec, 1.0, prev_spec], [prev_sens, prev_spec, 1.0]]
    )
    cos_a = jet.root(1 - prev_sens * prev_sens)
    sin_b = factor[2][1] / jet.where(jet.value_of(cos_a) > 0, cos_a, 1.0)
    return [np.arcsin(jet.clip(sine, -1.0, 1.0)) for sine in (prev_sens, sin_b, sens_spec)]


class TrivariateGauss(JoinedMargins):
    """Three beta-binomial margins and Gauss's copula. A study contributes the margins that it has.

    ``kind`` is "discrete", which joins the counts, or "mixed", which joins the probabilities behind
    them.
    """

    def __init__(
        self, margins: Sequence[str], exog: Sequence[Array], counts: Counts, kind: str
    ) -> None:
        super().__init__(margins, exog, counts, Gauss(), kind)
        self.signature = (self.copula.name, 0, kind)
        self.bounds[0][self.dependence], self.bounds[1][self.dependence] = -np.inf, np.inf
        self.n_rules = len(three_counts.RULES)
        if kind == "mixed":
            self.n_rules, self.has_surrogate = len(three_probabilities.RULES), True
            self.agreement, self.has_slow_derivatives = _MIXED_AGREEMENT, True

    def _latent(self, local: Array, study: Array) -> three_probabilities.Latent:
        """Return the studies' counts, beta parameters and ``L``, ordered as the rows of ``L``."""
        factor = np.zeros((3, 3, len(local)))
        factor[three_probabilities.ENTRIES] = np.broadcast_arrays(*_factor(local[:, 6:].T))
        by_margin = local[:, 0:6:2], local[:, 1:6:2], self.y[study], self.n[study]
        eta, s, y, n = (part[:, _ROWS] for part in by_margin)
        return three_probabilities.Latent(eta, s, y, n, factor.transpose(2, 0, 1))

    def _studies(self, local: Array, study: Array, rule: int) -> Jet:
        """Return each study's log-likelihood, with two derivatives in its row of ``local``."""
        variables = jet.variables(local.T)
        angles = variables[6:]
        if self.kind == "discrete":
            return _log_mass(self._margins(local, study)[1], angles, rule)
        eta, s = ([variables[2 * j + offset] for j in _ROWS] for offset in (0, 1))
        inputs = jet.stack([*eta, *s, *_factor(angles)], variables[0])
        return three_probabilities.log_probability(self._latent(local, study), inputs, rule)

    def _study_values(self, local: Array, study: Array, rule: int) -> Array:
        """Return each study's log-likelihood at its row of ``local``, without derivatives."""
        if self.kind == "discrete":
            return _log_mass(self._margin_values(local, study)[1], local[:, 6:].T, rule)
        return three_probabilities.log_probability_values(self._latent(local, study), rule)

    def _surrogate(self, x: Array) -> Array:
        """Return a cheap approximation to the mixed log-likelihood at each row of ``x``."""

        def approximate(local: Array, study: Array) -> Array:
            log_ratio = three_probabilities.surrogate_log_ratio(self._latent(local, study))
            return self._margin_values(local, study)[0] + log_ratio

        return self._in_chunks(x, approximate)

    def start(self) -> Array:
        """Return moment estimates, with the angles from the residuals' shrunken correlations."""
        coef, s, residual = self._moments()
        residual = residual / (np.linalg.norm(residual, axis=0) + 1e-9)
        corr = _AT_START * residual.T @ residual
        return np.concatenate([coef, s, _angles(corr[np.triu_indices(3, 1)])])

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return starts with other iccs and with strong correlations, and their slack.

        There are none unless ``thorough``. The correlations have each pattern of signs, and each
        pair is also correlated alone. A start's *slack* is how far below the best log-likelihood it
        may be, and still be followed.
        """
        if not thorough:
            return np.empty((len(x), 0, self.size)), np.empty(0)
        coef, s, _ = self._moments()
        matrices = BetweenCovariance(self.margins, "unstructured").strong_correlations()
        afar = [
            np.concatenate([coef, 1.1 * s, _angles(0.9 * corr[np.triu_indices(3, 1)])])
            for corr in matrices
        ]
        near, slack = super().restarts(x, thorough)
        points = np.hstack([near, np.tile(afar, (len(x), 1, 1))])
        return points, np.append(slack, np.full(len(afar), 30.0))

    def may_have_rivals(self, x: Array, hessian: Array) -> bool:
        """Return whether an icc is near zero, or the correlation matrix is near to singular."""
        is_strong = (np.abs(np.cos(x[:, self.dependence])) < _STRONG).any()
        return super().may_have_rivals(x, hessian) or bool(is_strong)

    def settle(self, x: Array, hessian: Array) -> Array:
        """Return ``x`` with negligible iccs at zero, and an all but singular matrix made singular.

        A correlation that is not defined is set to zero.
        """
        x = super().settle(x, hessian)
        angles = x[:, self.dependence]
        curvature = np.abs(np.diagonal(hessian, axis1=1, axis2=2))[:, self.dependence]
        # The likelihood may flatten as a cosine nears zero, so that a search stops short of it.
        nearest = np.pi * (np.floor(angles / np.pi) + 0.5)
        is_there = np.abs(angles - nearest) < _NEAR_RIGHT_ANGLE
        is_there &= curvature * (angles - nearest) ** 2 < _NEGLIGIBLE_LOSS
        correlations = np.column_stack(_correlations(np.where(is_there, nearest, angles).T))
        correlations[self._is_undefined(x)] = 0.0
        x[:, self.dependence] = np.column_stack(_angles(correlations.T))
        return x

    def _is_undefined(self, x: Array) -> Array:
        """Return whether each correlation involves a latent probability that does not vary."""
        is_constant = self._is_binomial(x) & (self.kind == "mixed")
        first, second = np.triu_indices(3, 1)
        return is_constant[..., first] | is_constant[..., second]

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        correlations = [jet.clip(rho, -1.0, 1.0) for rho in _correlations(x[-3:])]
        return [*super()._report_extra(x), *correlations]

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return [*super()._working_extra(params), *_angles(params[-3:])]

    def is_singular(self, x: Array) -> bool:
        return bool((np.abs(np.cos(x[self.dependence])) < _SINGULAR).any())

    def at_boundary(self, x: Array) -> Array:
        return np.append(super().at_boundary(x), self._is_undefined(x) | self.is_singular(x))

    def free(self, x: Array) -> Array:
        """Return whether each working parameter can move while ``x`` stays on its boundary.

        On a singular matrix, the angles whose cosines are not zero can still move, except that
        ``b`` needs all three cosines.
        """
        free = super().free(x)
        a, b, c = np.abs(np.cos(x[self.dependence])) >= _SINGULAR
        free[self.dependence] = np.array([a, a and b and c, c]) & ~self._is_undefined(x)
        return free

    def _score_correlations(self, x: Array) -> Array:
        """Return the correlation matrix of the normal scores, shrunk so that it is not singular."""
        upper = np.zeros((3, 3))
        upper[np.triu_indices(3, 1)] = _correlations(x[self.dependence])
        return np.eye(3) + _IN_WEIGHTS * (upper + upper.T)


def _log_mass(positions: Sequence[Position], angles: Sequence[Value] | Array, rule: int) -> Value:
    """Return each study's discrete log-likelihood."""
    of_the_other_two = [_ROUNDED * rho for rho in reversed(_correlations(angles))]
    return three_counts.log_mass(positions, of_the_other_two, rule)
