"""Jackson, White and Riley's (2013) matrix method of moments, in time linear in the studies.

The estimator is given under "The normal likelihood" in ``docs/computation.md``. ``W_i`` is the
inverse of study ``i``'s within-study covariance, and ``e_i`` is its fixed-effect residual.
``weights`` has a row of study weights for each of several fits. ``x`` holds the *working*
parameters: the coefficients, and then the triangular factor of the covariance between studies.
"""

from itertools import product

import numpy as np

from ..._typing import Array
from ...numerics.optimize import Terms
from ..base import Equations
from .gls import NormalNormal


class MatrixMoments(NormalNormal):
    """The estimator that sets ``Q = sum(W_i e_i e_i')`` equal to its expectation."""

    def _gls(self, inverse: Array, weights: Array) -> tuple[Array, Array]:
        """Return the GLS coefficients and their covariance, for each row of ``weights``.

        ``inverse`` has the inverse of each study's covariance.
        """
        weighted = weights[:, :, None, None] * (inverse @ self.design)
        cov = np.linalg.pinv(np.einsum("bijp,ijq->bpq", weighted, self.design), hermitian=True)
        return np.einsum("bpq,bq->bp", cov, np.einsum("bijp,ij->bp", weighted, self.y)), cov

    def _moments(self, weights: Array) -> tuple[Array, Array]:
        """Return each study's excess in Q, and the matrix that gives its expectation.

        The excess is the study's term less its expectation without heterogeneity, by fit, study and
        entry of Q. The matrix has a further axis, and multiplies the flattened covariance between
        studies.
        """
        size, seen = len(self.margins), self.observed[:, None, :]
        inverse = self.invert(self.within)[0]
        coef, cov = self._gls(inverse, weights)
        residual = (self.y - np.einsum("ijp,bp->bij", self.design, coef))[..., None]
        spread = self.design @ cov[:, None]
        fitted_cov = spread @ self.design.swapaxes(1, 2)
        excess = inverse @ (residual * residual.swapaxes(2, 3) - self.within + fitted_cov) * seen
        hat, scaled = fitted_cov @ inverse, inverse @ self.design
        columns = []
        for j, k in product(range(size), repeat=2):
            unit = np.outer(np.eye(size)[j], np.eye(size)[k])
            middle = (weights[:, None, :] * scaled[:, j].T) @ scaled[:, k]
            residual_cov = unit - hat @ unit - unit @ hat.swapaxes(2, 3)
            residual_cov += spread @ middle[:, None] @ spread.swapaxes(2, 3)
            columns.append((inverse @ residual_cov * seen).reshape(*weights.shape, -1))
        return excess.reshape(*weights.shape, -1), np.stack(columns, -1)

    def closed_form(self, weights: Array) -> Array:
        """Return the working estimates for each row of ``weights``.

        Negative eigenvalues of the covariance between studies are set to zero, and the coefficients
        are then found by GLS.
        """
        size = len(self.margins)
        excess, linear = self._moments(weights)
        solver = np.linalg.pinv(np.einsum("bi,bijk->bjk", weights, linear))
        raw = (solver @ np.einsum("bi,bij->bj", weights, excess)[:, :, None]).reshape(
            -1, size, size
        )
        values, vectors = np.linalg.eigh((raw + raw.swapaxes(1, 2)) / 2)
        between = (vectors * np.maximum(values, 0)[:, None]) @ vectors.swapaxes(1, 2)
        coef, _ = self._gls(self.invert(self.within + between[:, None])[0], weights)
        return np.hstack([coef, self.between.from_matrix(between)])

    def _covariance_of_q(self, x: Array) -> Array:
        """Return the covariance of the entries of Q, if the studies follow the fitted model.

        The residuals are normal, so Isserlis' theorem gives the covariance of their products. Those
        of studies ``i`` and ``j`` have the covariance ``L_i K L_j'`` from sharing the coefficients,
        to which a study's own total covariance ``V_i`` is added where ``i = j``.
        """
        total, inverse = self.covariance(x) * self.mask, self.invert(self.within)[0]
        coef_cov = self._gls(inverse, np.ones((1, self.n_studies)))[1][0]
        scaled = inverse @ self.design
        spread = coef_cov @ np.einsum("ijp,ijk,ikq->pq", scaled, total, scaled) @ coef_cov
        loadings = np.concatenate([self.design, total @ scaled], axis=2)  # L
        middle = np.block([[spread, -coef_cov], [-coef_cov, 0 * coef_cov]])  # K

        # Below, i is a study; ab and cd are two entries of Q; and p, q, r and s are columns of L.
        def within_studies(residual_cov: Array) -> Array:
            cross = inverse @ residual_cov
            first = np.einsum("iac,ibd->abcd", cross @ inverse, residual_cov)
            return first + np.einsum("iad,icb->abcd", cross, cross)

        sums = np.einsum("iap,ibq->abpq", inverse @ loadings, loadings)
        shared = np.einsum("abrs,cdrs->abcd", middle @ sums @ middle, sums + sums.swapaxes(2, 3))
        same_study = loadings @ middle @ loadings.swapaxes(1, 2)
        cov = shared - within_studies(same_study) + within_studies(total + same_study)
        return cov.reshape(len(self.margins) ** 2, -1)

    def equations(self, x: Array, terms: Terms) -> Equations:
        """Return scores and information, with the variance parameters' from the moment equations.

        Their information comes from the covariance of Q under the model. The spread of the studies'
        own terms in Q gives their scores, and so the sandwich. That spread is usually too small,
        because a few precise studies make most of Q.
        """
        scores, information, free = super().equations(x, terms)
        size, moving = len(self.margins), np.flatnonzero(free[self.n_coef :])
        excess, linear = (part[0] for part in self._moments(np.ones((1, self.n_studies))))
        expected = linear @ self.between.matrix(x[self.n_coef :]).ravel()
        slope = self._total_covariance(x[None, self.n_coef :]).grad.reshape(size * size, -1)
        # This maps a change in Q to the change in the variance parameters.
        response = np.linalg.pinv(slope[:, moving]) @ np.linalg.pinv(linear.sum(0))
        cov = response @ self._covariance_of_q(x) @ response.T
        block, index = np.linalg.inv(cov + 1e-12 * np.eye(len(moving))), self.n_coef + moving
        scores[:, index] = (excess - expected) @ response.T @ block
        information[np.ix_(index, index)] = block
        return Equations(scores, information, free)
