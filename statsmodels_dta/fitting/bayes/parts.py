"""The priors of one or a few parameters, each written as a function of standard normal scores.

The sampler works with the scores ``u``, which have a row for each draw. Their posterior has no
boundary, and no tail is heavier than the normal's. ``spread`` multiplies a prior's width, to show
how much the prior matters.

The formulas are given under "Priors as normal scores" in ``docs/computation.md``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import interpolate, special

from ..._typing import Array
from .priors import Frozen

#: The normal score of the upper limit of a central 95% range.
Z95 = float(special.ndtri(0.975))


@dataclass(frozen=True)
class Part(ABC):
    """The prior of some parameters, which is independent of the priors of the others."""

    #: The positions of those parameters among all the model's.
    positions: Sequence[int]

    @property
    def size(self) -> int:
        """The number of scores that this prior takes."""
        return len(self.positions)

    @abstractmethod
    def values(self, u: Array, spread: float) -> Array:
        """Return the parameters that the scores ``u`` stand for, with a row for each draw."""

    def log_ratio(self, u: Array, spread: float) -> Array:
        """Return the log density of each draw under ``spread``, less that under a spread of 1.

        A constant is left out.
        """
        return (u * u).sum(1) * (1 - spread**-2) / 2


@dataclass(frozen=True)
class Normal(Part):
    """A multivariate normal prior: the parameters are ``mean + factor @ u``."""

    #: The parameters' means.
    mean: Array
    #: A square root of their covariance. Under constraints it has fewer columns than rows.
    factor: Array

    @property
    def size(self) -> int:
        return self.factor.shape[1]

    def values(self, u: Array, spread: float) -> Array:
        return self.mean + spread * u @ self.factor.T


@dataclass(frozen=True)
class Between(Part):
    """A prior with 95% between two limits, which is normal on the scale of the Wald interval."""

    #: The two limits, on that scale.
    limits: Array
    #: The map from that scale to the parameter.
    back: Callable[[Array], Array]

    def values(self, u: Array, spread: float) -> Array:
        return self.back(self.limits.mean() + spread * u * np.ptp(self.limits) / (2 * Z95))


@dataclass(frozen=True)
class Quantiles(Part):
    """A prior with any distribution: a score becomes the quantile that has the same tail."""

    #: The distribution of the parameter.
    distribution: Frozen
    #: No tail probability is taken to be less than this.
    least_tail: float = 0.0

    def values(self, u: Array, spread: float) -> Array:
        tail = np.maximum(special.ndtr(-np.abs(spread * u)), self.least_tail)
        return np.where(u < 0, self.distribution.ppf(tail), self.distribution.isf(tail))


@dataclass(frozen=True)
class Exponential(Part):
    """An exponential prior on a standard deviation, or on a function of a parameter."""

    #: The point that 5% of the exponential variable exceeds.
    limit: float
    #: The map from that variable to the parameter.
    back: Callable[[Array], Array] = field(default=np.asarray)

    def values(self, u: Array, spread: float) -> Array:
        """Return the parameter at the exponential quantile with each score's upper tail."""
        return self.back(special.log_ndtr(-u) * spread * self.limit / np.log(0.05))

    def log_ratio(self, u: Array, spread: float) -> Array:
        return special.log_ndtr(-u[:, 0]) * (1 / spread - 1)


@cache
def _angles(shape: float) -> Callable[[Array], Array]:
    """Return a function from a normal score to the arctanh of a correlation ``r``.

    The density of ``r`` is then proportional to ``(1 - r^2)^(shape - 1)``.
    """
    scores = np.linspace(-8.0, 0.0, 161)
    half = special.logit(special.betaincinv(shape, shape, special.ndtr(scores))) / 2
    spline = interpolate.CubicSpline(
        np.append(scores, -scores[-2::-1]), np.append(half, -half[-2::-1])
    )
    return lambda u: np.clip(spline(np.clip(u, -8.0, 8.0)), -9.0, 9.0)


@dataclass(frozen=True)
class Correlations(Part):
    """The LKJ prior of a correlation matrix, built from independent partial correlations."""

    #: Each correlation's column and row in the lower triangle of the matrix.
    pairs: Sequence[tuple[int, int]]
    #: The shape of LKJ: 1 is uniform, and more favours zero. It is divided by ``spread``.
    shape: float
    #: The map from the correlations to the parameters, which may be a copula's.
    back: Callable[[Array], Array] = field(default=np.asarray)

    def _partial(self, u: Array, spread: float) -> Array:
        """Return the partial correlations that the scores stand for, by pair and draw."""
        dimension = self.pairs[-1][1] + 1
        shapes = [self.shape / spread + (dimension - 2 - column) / 2 for column, _ in self.pairs]
        return np.tanh([_angles(shape)(z) for shape, z in zip(shapes, u.T, strict=True)])

    def values(self, u: Array, spread: float) -> Array:
        """Return the correlations, through a Cholesky factor built from the partial ones."""
        factor = np.tile(np.eye(self.pairs[-1][1] + 1), (len(u), 1, 1))
        for (column, row), partial in zip(self.pairs, self._partial(u, spread), strict=True):
            factor[:, row, column] = factor[:, row, row] * partial
            factor[:, row, row] *= np.sqrt(1 - partial * partial)
        return self.back(
            np.column_stack([(factor[:, j] * factor[:, k]).sum(1) for j, k in self.pairs])
        )

    def log_ratio(self, u: Array, spread: float) -> Array:
        log_determinant = np.log1p(-(self._partial(u, 1.0) ** 2)).sum(0)
        return self.shape * (1 / spread - 1) * log_determinant
