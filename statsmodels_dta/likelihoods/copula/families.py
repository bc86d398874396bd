"""Copula families. Their formulas accept jets, which are values that carry derivatives.

The formulas are given under "Copula families" in ``docs/computation.md``, and each family's methods
rearrange them so that no terms cancel. To add a family, subclass ``Copula`` and list it in
``COPULAS``. It must be exchangeable.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...numerics import jet
from ...numerics.quadrature import unit_rule
from ...numerics.special import bivariate_normal_cdf, log1p_ratio, log_expm1_ratio
from ..base import CORRELATION, POSITIVE, REAL, Scale

#: When the logarithm of ``r`` is above this, ``1 + r`` rounds to ``r``. Its logarithm is then found
#: without ``r`` itself, which could overflow.
_LOG_HUGE = 40


class Unit(NamedTuple):
    """A probability ``p`` with its complement ``q``, so that both tails keep their precision."""

    p: Value
    q: Value

    @classmethod
    def of(cls, p: Value) -> "Unit":
        """Return ``p`` with its complement, which is found by subtraction."""
        return cls(p, 1 - p)

    def flipped(self, where: Value = True) -> "Unit":
        """Return the same with ``p`` and ``q`` exchanged, wherever ``where`` is true."""
        if np.all(where) or not np.any(where):
            return Unit(self.q, self.p) if np.all(where) else self
        return Unit(jet.where(where, self.q, self.p), jet.where(where, self.p, self.q))

    def normal_score(self) -> Value:
        """Return the standard normal quantile of ``p``, which is computed from the smaller tail."""
        upper = jet.value_of(self.p) > 0.5
        return special.ndtri(jet.where(upper, self.q, self.p)) * np.where(upper, -1.0, 1.0)


class Copula:
    """A one-parameter family whose dependence rises with ``theta``."""

    #: The value of the option ``copula`` that chooses it.
    name: str
    #: The map from theta to the working parameter, in which the search is made. That is zero at
    #: independence.
    working: Scale
    #: The scale of Wald intervals for theta.
    interval: Scale
    #: The working values at which Kendall's tau is -0.999 and 0.999: perfect dependence.
    limits: tuple[float, float]
    #: The working value below which the density is unbounded, if there is one.
    bounded_from = -np.inf
    #: Versions whose kinks are ever more rounded, through which a search can approach a maximum on
    #: a kink.
    smoothed: tuple["Copula", ...] = ()

    def cdf(self, u: Unit, v: Unit, theta: Value) -> Value:
        """Return ``C(u, v)``, the chance that U is at most ``u`` and V is at most ``v``."""
        raise NotImplementedError

    def log_density(self, u: Unit, v: Unit, theta: Value) -> Value:
        """Return the logarithm of the copula's density at ``(u, v)``."""
        raise NotImplementedError

    def conditional_quantile(self, w: Array, u: Array, theta: Value) -> Value:
        """Return the ``w`` quantile of V, given that U is ``u``."""
        raise NotImplementedError

    def conditional_cdf(self, v: Array, u: Array, theta: Value) -> Array:
        """Return the chance that V is at most ``v`` given that U is ``u``, which is ``dC / du``."""
        (variable,) = jet.variables([u], second=False)
        return self.cdf(Unit.of(variable), Unit.of(v), theta).grad[..., 0]

    def conditional_score(self, w: Array, u: Array, theta: Value) -> Value:
        """Return ``conditional_quantile``, with normal scores for all three probabilities."""
        v = self.conditional_quantile(special.ndtr(w), special.ndtr(u), theta)
        return special.ndtri(jet.clip(v, 1e-16, 1 - 1e-16))

    def rank_correlations(self, theta: float) -> tuple[float, float]:
        """Return Kendall's tau and Spearman's rho, which by default are found by quadrature."""
        nodes, weights = unit_rule(80)
        u = nodes[:, None]
        v = np.clip(self.conditional_quantile(nodes, u, theta), 1e-16, 1 - 1e-16)
        joint = self.cdf(Unit.of(u), Unit.of(v), np.asarray(theta))
        return float(4 * weights @ joint @ weights - 1), float(12 * weights @ (u * v) @ weights - 3)


class Gauss(Copula):
    """The copula of two normal variables whose correlation is ``theta``."""

    name = "gauss"
    working = interval = CORRELATION
    limits = (-7.15, 7.15)

    def cdf(self, u: Unit, v: Unit, theta: Value) -> Value:
        return bivariate_normal_cdf(u.normal_score(), v.normal_score(), theta)

    def log_density(self, u: Unit, v: Unit, theta: Value) -> Value:
        x, y, rest = u.normal_score(), v.normal_score(), (1 - theta) * (1 + theta)
        gap = y - theta * x
        return 0.5 * (y * y - gap * gap / rest - np.log(rest))

    def conditional_score(self, w: Array, u: Array, theta: Value) -> Value:
        return theta * u + np.sqrt(1 - theta * theta) * w

    def conditional_quantile(self, w: Array, u: Array, theta: Value) -> Value:
        return special.ndtr(self.conditional_score(special.ndtri(w), special.ndtri(u), theta))

    def rank_correlations(self, theta: float) -> tuple[float, float]:
        return 2 / np.pi * np.arcsin(theta), 6 / np.pi * np.arcsin(theta / 2)


class Plackett(Copula):
    """Plackett's copula, whose ``theta`` is the odds ratio of the four quadrants at any point."""

    name = "plackett"
    working = Scale(lambda theta: np.log(theta) / 2, lambda t: np.exp(2 * t))
    interval = POSITIVE
    limits = (-7.8, 7.8)

    @staticmethod
    def _parts(u: Unit, v: Unit, theta: Value) -> tuple[Value, Unit, Value, Value, Value]:
        """Return the terms that the distribution function and the density share.

        They are: whether theta is below 1; ``v``, reflected if so; the resulting theta less 1,
        which is ``excess``; ``excess (u (1 - v) + v (1 - u))``; and the square that is under the
        formula's root.
        """
        # Reflecting v inverts theta; above 1, no term cancels another.
        negative = jet.value_of(theta) < 1
        v, excess = v.flipped(negative), jet.where(negative, 1 / theta, theta) - 1
        apart, gap = excess * (u.p * v.q + u.q * v.p), excess * (u.p - v.p)
        return negative, v, excess, apart, 1 + 2 * apart + gap * gap

    def cdf(self, u: Unit, v: Unit, theta: Value) -> Value:
        negative, v, excess, _, square = self._parts(u, v, theta)
        joint = 2 * (1 + excess) * u.p * v.p / (1 + excess * (u.p + v.p) + np.sqrt(square))
        return jet.where(negative, u.p - joint, joint)

    def log_density(self, u: Unit, v: Unit, theta: Value) -> Value:
        _, _, excess, apart, square = self._parts(u, v, theta)
        return np.log1p(excess) + np.log1p(apart) - 1.5 * np.log(square)

    def conditional_quantile(self, w: Array, u: Array, theta: Value) -> Value:
        spread = w * (1 - w)
        square = (theta - 1) * (theta - 1)
        scale = theta + spread * square
        centre = 2 * spread * (u * (theta * theta) + (1 - u)) + theta * (1 - 2 * spread)
        root = np.sqrt(theta * (theta + 4 * spread * u * (1 - u) * square))
        return (centre - (1 - 2 * w) * root) / (2 * scale)


class Clayton(Copula):
    """Clayton's copula. For negative ``theta``, the corner near (0, 0) has no mass."""

    name = "clayton"
    working = interval = Scale(np.log1p, np.expm1)
    limits = (-7.6, 7.6)
    bounded_from = float(np.log1p(-0.499))

    def __init__(self, edge: float = 1e-4, smoothed: tuple[Copula, ...] = ()) -> None:
        # As theta nears -1, the edge of the support becomes a kink, on which a maximum often lies
        # and Newton's method cannot settle. The distribution function is rounded within ``edge``.
        self.edge, self.smoothed = edge, smoothed

    @staticmethod
    def _parts(u: Unit, v: Unit, theta: Value) -> tuple[Value, Value, Value]:
        """Return ``-log min(u, v)``, ``-log(u v)`` and ``r``.

        ``r`` is defined by ``C = min(u, v) (1 + theta r)^(-1 / theta)``.
        """
        x, y = -np.log(u.p), -np.log(v.p)
        first = jet.value_of(x) > jet.value_of(y)
        large, small = jet.where(first, x, y), jet.where(first, y, x)
        ratio = small * np.exp(log_expm1_ratio(-theta * small) - theta * (large - small))
        return large, x + y, ratio

    def cdf(self, u: Unit, v: Unit, theta: Value) -> Value:
        """Return ``C(u, v)``, with the kink at the edge of its support rounded by a parabola."""
        large, _, ratio = self._parts(u, v, theta)
        inner = theta * ratio
        depth = 1 + jet.value_of(inner)
        inside, edge = depth >= self.edge, np.abs(depth) < self.edge
        log_share = -ratio * log1p_ratio(jet.where(inside, inner, 0.0))
        if edge.any():
            rounded = jet.where(edge, inner + 1 + self.edge, 1.0) ** 2 / (4 * self.edge)
            log_share = jet.where(edge, -np.log(rounded) / jet.where(edge, theta, 1.0), log_share)
        return jet.where(inside | edge, np.exp(log_share - large), 0.0)

    def log_density(self, u: Unit, v: Unit, theta: Value) -> Value:
        large, total, ratio = self._parts(u, v, theta)
        inner = theta * ratio
        inside = jet.value_of(inner) > -1
        log_joint = -large - ratio * log1p_ratio(jet.where(inside, inner, 0.0))
        value = np.log1p(theta) + (1 + theta) * total + (1 + 2 * theta) * log_joint
        return jet.where(inside, value, -np.inf)

    def conditional_quantile(self, w: Array, u: Array, theta: Value) -> Value:
        """Return the ``w`` quantile of V given U = u, in logs so that a large theta is safe."""
        rate = -np.log(w) / (1 + theta)
        # v^-theta = 1 + theta exp(log_rest)
        log_rest = np.log(rate) + log_expm1_ratio(theta * rate) - theta * np.log(u)
        large = (jet.value_of(log_rest) > _LOG_HUGE) & (jet.value_of(theta) > 0)
        rest = np.exp(jet.where(large, 0.0, log_rest))
        log_v = -rest * log1p_ratio(jet.clip(theta * rest, 1e-15 - 1, np.inf))
        if large.any():
            safe = jet.where(large, theta, 1.0)
            log_v = jet.where(large, -(log_rest + np.log(safe)) / safe, log_v)
        return np.exp(log_v)

    def rank_correlations(self, theta: float) -> tuple[float, float]:
        return theta / (theta + 2), super().rank_correlations(theta)[1]


class Frank(Copula):
    """Frank's copula, whose ``theta`` may be any number and is zero at independence."""

    name = "frank"
    working = Scale(lambda theta: np.arcsinh(theta / 3), lambda t: 3 * np.sinh(t))
    interval = REAL
    limits = (-7.9, 7.9)

    @staticmethod
    def _parts(u: Unit, v: Unit, theta: Value) -> tuple[Value, Unit, Value, Value]:
        """Return the terms that the distribution function and the density share.

        They are: whether theta is positive; ``v``, reflected if so; the absolute value of theta;
        and ``C(u, v)`` for that ``v`` and a negative theta of that size.
        """
        # Reflecting v negates theta; below 0, no term cancels another.
        positive = jet.value_of(theta) > 0
        v, size = v.flipped(positive), theta * np.where(positive, 1.0, -1.0)
        log_ratio = np.log(u.p) + np.log(v.p) - log_expm1_ratio(size)
        log_ratio = log_ratio + log_expm1_ratio(size * u.p) + log_expm1_ratio(size * v.p)
        large = jet.value_of(log_ratio) > _LOG_HUGE
        ratio = np.exp(jet.where(large, 0.0, log_ratio))
        joint = ratio * log1p_ratio(size * ratio)
        if large.any():
            safe = jet.where(large, size, 1.0)
            joint = jet.where(large, (log_ratio + np.log(safe)) / safe, joint)
        return positive, v, size, joint

    def cdf(self, u: Unit, v: Unit, theta: Value) -> Value:
        positive, _, _, joint = self._parts(u, v, theta)
        return jet.where(positive, u.p - joint, joint)

    def log_density(self, u: Unit, v: Unit, theta: Value) -> Value:
        _, v, size, joint = self._parts(u, v, theta)
        return size * (u.p + v.p - 2 * joint) - log_expm1_ratio(size)

    def conditional_quantile(self, w: Array, u: Array, theta: Value) -> Value:
        """Return the ``w`` quantile of V given U = u.

        One form of it avoids overflow when theta is beyond 1 in size, and another is exact near
        zero.
        """
        odds, strong = special.logit(w), np.abs(jet.value_of(theta)) > 1
        v: Value = 0.0
        if strong.any():
            safe = jet.where(strong, theta, 1.0)
            shifted = odds + safe * u
            v = (special.log_expit(safe - shifted) - special.log_expit(-shifted)) / safe
        if strong.all():
            return v
        weak = jet.where(strong, 0.0, theta)
        share = special.expit(odds + weak * u) * special.exprel(-weak)
        return jet.where(strong, v, share * log1p_ratio(-weak * share))


_CLAYTON = Clayton(smoothed=tuple(map(Clayton, (4e-4, 2e-3, 1e-2, 4e-2))))

#: Each family, by name. Independence needs no formulas: it is the absence of a copula.
COPULAS: dict[str, Copula | None] = {
    **{copula.name: copula for copula in (Gauss(), Plackett(), _CLAYTON, Frank())},
    "independence": None,
}

#: Which of the two margins each rotation reflects.
ROTATIONS = {0: (False, False), 90: (True, False), 180: (True, True), 270: (False, True)}
