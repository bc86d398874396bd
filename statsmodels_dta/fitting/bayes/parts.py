"""The priors of one or a few parameters, each written as a function of standard normal scores.

The sampler works with the scores. Their posterior has no boundary, and no tail is heavier than the
normal's. ``spread`` multiplies a prior's width, to show how much it matters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import interpolate, special

from ..._typing import Array
from .priors import Frozen

#: The normal score of a range's upper limit.
Z95 = float(special.ndtri(0.975))


@dataclass(frozen=True)
class Part(ABC):
    """``positions`` are those of its parameters."""

    positions: Sequence[int]

    @property
    def size(self) -> int:
        """The number of its scores."""
        return len(self.positions)

    @abstractmethod
    def values(self, u: Array, spread: float) -> Array:
        """Parameters from scores, with a row for each draw."""

    def log_ratio(self, u: Array, spread: float) -> Array:
        """The log density under another spread over that under this one, up to a constant."""
        return (u * u).sum(1) * (1 - spread**-2) / 2


@dataclass(frozen=True)
class Normal(Part):
    mean: Array
    factor: Array

    @property
    def size(self) -> int:
        return self.factor.shape[1]

    def values(self, u: Array, spread: float) -> Array:
        return self.mean + spread * u @ self.factor.T


@dataclass(frozen=True)
class Between(Part):
    """Normal on the scale of a parameter's intervals. ``back`` leads from that scale."""

    limits: Array
    back: Callable[[Array], Array]

    def values(self, u: Array, spread: float) -> Array:
        return self.back(self.limits.mean() + spread * u * np.ptp(self.limits) / (2 * Z95))


@dataclass(frozen=True)
class Quantiles(Part):
    """Any distribution, through its quantiles. No tail is taken to be less than ``least_tail``."""

    distribution: Frozen
    least_tail: float = 0.0

    def values(self, u: Array, spread: float) -> Array:
        tail = np.maximum(special.ndtr(-np.abs(spread * u)), self.least_tail)
        return np.where(u < 0, self.distribution.ppf(tail), self.distribution.isf(tail))


@dataclass(frozen=True)
class Exponential(Part):
    """5% of it lies above ``limit``. The parameter is ``back`` of it."""

    limit: float
    back: Callable[[Array], Array] = field(default=np.asarray)

    def values(self, u: Array, spread: float) -> Array:
        return self.back(special.log_ndtr(-u) * spread * self.limit / np.log(0.05))

    def log_ratio(self, u: Array, spread: float) -> Array:
        return special.log_ndtr(-u[:, 0]) * (1 / spread - 1)


@cache
def _angles(shape: float) -> Callable[[Array], Array]:
    """From a score to the arctanh of a correlation whose density is ``(1 - r^2)^(shape - 1)``."""
    scores = np.linspace(-8.0, 0.0, 161)
    half = special.logit(special.betaincinv(shape, shape, special.ndtr(scores))) / 2
    spline = interpolate.CubicSpline(
        np.append(scores, -scores[-2::-1]), np.append(half, -half[-2::-1])
    )
    return lambda u: np.clip(spline(np.clip(u, -8.0, 8.0)), -9.0, 9.0)


@dataclass(frozen=True)
class Correlations(Part):
    """The LKJ distribution, built from partial correlations. The parameters are ``back`` of them.

    ``pairs`` has each correlation's column and row in its matrix.
    """

    pairs: Sequence[tuple[int, int]]
    shape: float
    back: Callable[[Array], Array] = field(default=np.asarray)

    def _partial(self, u: Array, spread: float) -> Array:
        dimension = self.pairs[-1][1] + 1
        shapes = [self.shape / spread + (dimension - 2 - column) / 2 for column, _ in self.pairs]
        return np.tanh([_angles(shape)(z) for shape, z in zip(shapes, u.T, strict=True)])

    def values(self, u: Array, spread: float) -> Array:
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
