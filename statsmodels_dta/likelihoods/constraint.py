"""Linear restrictions on the working coefficients.

A constrained likelihood keeps all its parameters. It is evaluated at the nearest feasible point,
less a quadratic in the distance to that point, so the search and its restarts need know nothing.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..numerics.optimize import Terms

#: The curvature across the feasible set. Any positive value gives the same maximum.
_STIFFNESS = 100.0


@dataclass(frozen=True)
class Constraint:
    """The coefficients are ``origin`` plus a mix of the orthonormal columns of ``basis``."""

    origin: Array
    basis: Array

    @property
    def count(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    def projector(self, size: int) -> Array:
        """Onto the feasible directions, for the coefficients and whatever follows them."""
        matrix, n_coef = np.eye(size), len(self.origin)
        matrix[:n_coef, :n_coef] = self.basis @ self.basis.T
        return matrix

    def project(self, x: Array) -> Array:
        origin = np.pad(self.origin, (0, x.shape[-1] - len(self.origin)))
        return origin + (x - origin) @ self.projector(x.shape[-1])

    def restrict(self, terms: Terms, x: Array) -> Terms:
        """``terms`` is the likelihood at the projection of ``x``."""
        projector, gap = self.projector(x.shape[-1]), x - self.project(x)
        across = np.eye(len(projector)) - projector
        return Terms(
            terms.total - _STIFFNESS / 2 * (gap**2).sum(-1),
            terms.gradient @ projector - _STIFFNESS * gap,
            projector @ terms.hessian @ projector - _STIFFNESS * across,
            terms.loglike_obs,
            terms.score_obs @ projector,
        )
