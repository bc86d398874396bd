"""The sandwich corrected for leverage (HC2), with degrees of freedom for each contrast.

It serves normal models. Everything is in the working coefficients, and on the scale on which a
study's outcomes are independent with unit variance.
"""

import numpy as np

from .._typing import Array
from .small_sample import hotelling_df


class Leverage:
    """``design`` is studies by outcomes by coefficients, and ``residual`` studies by outcomes."""

    def __init__(self, design: Array, residual: Array) -> None:
        flat = design.reshape(-1, design.shape[2])
        #: A square root of the model's own covariance of the coefficients.
        self.root = np.linalg.inv(np.linalg.qr(flat, "r"))
        self.basis = design @ self.root
        spare, axes = np.linalg.eigh(
            np.eye(design.shape[1]) - self.basis @ self.basis.swapaxes(1, 2)
        )
        # A study that alone decides a coefficient has no residual, so the model speaks for it.
        alone = spare < 1e-8
        along = axes.swapaxes(1, 2) @ self.basis
        self.adjusted = axes @ (along / np.sqrt(np.where(alone, np.inf, spare))[:, :, None])
        scores = np.einsum("ijp,ij->ip", self.adjusted, residual)
        self.cov = self.root @ (scores.T @ scores + along[alone].T @ along[alone]) @ self.root.T

    def degrees_of_freedom(self, contrasts: Array) -> float:
        """For a t or F test of the rows of ``contrasts``; infinite if no residual informs them.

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
            return np.inf
        whiten = vectors[:, informed] / np.sqrt(values[informed])
        loading, shared = loading @ whiten, whiten.T @ shared
        own, lost = loading.swapaxes(1, 2) @ loading, shared @ shared.swapaxes(1, 2)
        pairs = np.einsum("isa,itb->satb", shared, shared)
        variance = (
            (own * (own - 2 * lost)).sum()
            + np.einsum("iss,itt->", own, own - 2 * lost)
            + (pairs * (pairs + pairs.swapaxes(0, 2))).sum()
        )
        return hotelling_df(rank, rank * (rank + 1) / variance)
