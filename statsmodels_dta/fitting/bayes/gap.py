"""The gap between a likelihood and its sketch, as a regression on the priors' scores.

The gap is small, and nearly linear over a posterior. A few hundred points can therefore give it,
and show how well they do.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array

#: Beyond this many standard deviations there are no points to learn it from, so it is held level.
_REACH = 4.0


def _features(z: Array) -> Array:
    near = np.clip(z, -_REACH, _REACH)
    return np.hstack([np.ones((len(z), 1)), near, near * near])


class Gap(NamedTuple):
    """``error`` is the root mean square of what it misses at a point that it was not fitted to."""

    centre: Array
    spread: Array
    coef: Array
    error: float

    @classmethod
    def fitted(cls, u: Array, gaps: Array, weights: Array) -> "Gap":
        """The weights sum to one."""
        centre = weights @ u
        spread = np.sqrt(weights @ (u - centre) ** 2) + 1e-9
        features = _features((u - centre) / spread)
        weighted = features.T * weights
        solver = np.linalg.solve(weighted @ features + 1e-6 * np.eye(len(weighted)), weighted)
        coef, leverage = solver @ gaps, (features * solver.T).sum(1)
        missed = (gaps - features @ coef) / (1 - leverage)
        return cls(centre, spread, coef, float(np.sqrt(weights @ missed**2)))

    def at(self, u: Array) -> Array:
        return _features((u - self.centre) / self.spread) @ self.coef
