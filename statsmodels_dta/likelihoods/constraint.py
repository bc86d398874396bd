"""Linear restrictions on the working coefficients, in which the likelihood is maximised.

A constrained likelihood keeps all its parameters ``x``. It is evaluated at the nearest feasible
point, less a quadratic in the distance to that point. So the search and its restarts need not know
of the constraints. The formula is given under "Working parameters" in ``docs/computation.md``.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..numerics.optimize import Terms

#: The curvature across the feasible set. Any positive value gives the same maximum.
_STIFFNESS = 100.0


@dataclass(frozen=True)
class Constraint:
    """The feasible coefficients: ``origin`` plus any combination of the columns of ``basis``."""

    #: One set of coefficients that meets the constraints.
    origin: Array
    #: An orthonormal column for each direction in which the coefficients may move.
    basis: Array

    @property
    def count(self) -> int:
        """The number of independent constraints."""
        return self.basis.shape[0] - self.basis.shape[1]

    def projector(self, size: int) -> Array:
        """Return the matrix that projects ``size`` parameters onto the feasible directions.

        The coefficients come first, and the parameters after them are left as they are.
        """
        matrix, n_coef = np.eye(size), len(self.origin)
        matrix[:n_coef, :n_coef] = self.basis @ self.basis.T
        return matrix

    def project(self, x: Array) -> Array:
        """Return the nearest feasible point to each row of ``x``."""
        origin = np.pad(self.origin, (0, x.shape[-1] - len(self.origin)))
        return origin + (x - origin) @ self.projector(x.shape[-1])

    def restrict(self, terms: Terms, x: Array) -> Terms:
        """Return the penalised log-likelihood at each row of ``x``, with its derivatives.

        ``terms`` is the plain log-likelihood at the projections of those rows.
        """
        projector, violation = self.projector(x.shape[-1]), x - self.project(x)
        across = np.eye(len(projector)) - projector
        return Terms(
            terms.total - _STIFFNESS / 2 * (violation**2).sum(-1),
            terms.gradient @ projector - _STIFFNESS * violation,
            projector @ terms.hessian @ projector - _STIFFNESS * across,
            terms.loglike_obs,
            terms.score_obs @ projector,
        )
