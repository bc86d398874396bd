"""The sandwich corrected for leverage (HC2), with degrees of freedom for each contrast.

Everything is in the working coefficients, and on the scale on which the outcomes of a unit (a study
or a cluster) are independent with unit variance.
"""

import numpy as np

from .._typing import Array
from .small_sample import hotelling_df


class Leverage:
    """``design`` is units by outcomes by coefficients, and ``residual`` units by outcomes.

    The columns of ``free`` are the directions in which the coefficients were estimated. Many
    corrections are unbiased; ``metric``, a matrix for each unit, picks the one that is symmetric on
    the outcomes' own scale, and without it that is the scale of ``residual``.
    """

    def __init__(
        self, design: Array, residual: Array, free: Array, metric: Array | None = None
    ) -> None:
        flat = design.reshape(-1, design.shape[2]) @ free
        #: A square root of the model's own covariance of the coefficients.
        self.root = free @ np.linalg.inv(np.linalg.qr(flat, "r"))
        self.basis = turned = design @ self.root
        spare, axes = np.linalg.eigh(
            np.eye(design.shape[1]) - self.basis @ self.basis.swapaxes(1, 2)
        )
        # A unit that alone decides a coefficient has no residual, so the model speaks for it.
        alone = spare < 1e-8
        if metric is not None:
            half = (axes * np.sqrt(np.where(alone, 0.0, spare))[:, None]) @ axes.swapaxes(1, 2)
            left, _, right = np.linalg.svd(metric @ half)
            turned = (left @ right).swapaxes(1, 2) @ self.basis
        along = axes.swapaxes(1, 2) @ turned
        self.adjusted = axes @ (along / np.sqrt(np.where(alone, np.inf, spare))[:, :, None])
        #: What each unit moves the coefficients by; then rows for what the model speaks for.
        self.influence = np.einsum("ijp,ij->ip", self.adjusted, residual) @ self.root.T
        self.modelled = along[alone] @ self.root.T
        self.cov = self.influence.T @ self.influence + self.modelled.T @ self.modelled

    def degrees_of_freedom(self, contrasts: Array) -> float:
        """For a t or F test of the rows of ``contrasts``; infinite if no residual informs them."""
        rank, df = self.wishart(contrasts)
        return hotelling_df(rank, df) if rank else np.inf

    def wishart(self, contrasts: Array) -> tuple[int, float]:
        """The number of contrasts that residuals inform, and the degrees of freedom of those.

        The estimated covariance of the contrasts is matched to a Wishart distribution by its mean
        and total variance under the model. For one contrast, that is Satterthwaite's rule.
        """
        pulled = contrasts @ self.root
        loading = self.adjusted @ pulled.T  # study, outcome, contrast
        shared = loading.swapaxes(1, 2) @ self.basis  # study, contrast, coefficient
        mean = (loading.swapaxes(1, 2) @ loading - shared @ shared.swapaxes(1, 2)).sum(0)
        values, vectors = np.linalg.eigh(mean)
        informed = values > 1e-10 * (pulled**2).sum()
        if not (rank := int(informed.sum())):
            return 0, np.inf
        whiten = vectors[:, informed] / np.sqrt(values[informed])
        loading, shared = loading @ whiten, whiten.T @ shared
        own, lost = loading.swapaxes(1, 2) @ loading, shared @ shared.swapaxes(1, 2)
        pairs = np.einsum("isa,itb->satb", shared, shared)
        variance = (
            (own * (own - 2 * lost)).sum()
            + np.einsum("iss,itt->", own, own - 2 * lost)
            + (pairs * (pairs + pairs.swapaxes(0, 2))).sum()
        )
        return rank, rank * (rank + 1) / variance
