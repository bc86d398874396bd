"""The sandwich corrected for leverage (HC2), with degrees of freedom for each contrast.

The formula is given under "Covariances" in ``docs/inference.md``. A *unit* is a study, or a cluster
of studies. Everything is in the *working* coefficients, in which the likelihood is maximised, and
on the scale on which a unit's outcomes are independent with unit variance.
"""

import numpy as np

from .._typing import Array
from .small_sample import hotelling_df

#: In a direction where one minus the leverage is below this, a unit has no residual.
_NO_RESIDUAL = 1e-8
#: If the residuals hold less than this share of a contrast's variance, they do not inform it.
_UNINFORMED = 1e-10


class Leverage:
    """The corrected sandwich of one regression. Its covariance of the coefficients is ``cov``.

    Parameters
    ----------
    design
        The covariates, by unit, outcome and coefficient.
    residual
        The residuals, by unit and outcome.
    free
        A column for each direction in which the coefficients were estimated.
    metric
        A matrix for each unit. Many corrections are unbiased, and this picks the one that is
        symmetric on the outcomes' own scale. Without it, that is the scale of ``residual``.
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
        # A unit that alone decides a coefficient has no residual, so the model's variance is used.
        alone = spare < _NO_RESIDUAL
        if metric is not None:
            half = (axes * np.sqrt(np.where(alone, 0.0, spare))[:, None]) @ axes.swapaxes(1, 2)
            left, _, right = np.linalg.svd(metric @ half)
            turned = (left @ right).swapaxes(1, 2) @ self.basis
        along = axes.swapaxes(1, 2) @ turned
        self.adjusted = axes @ (along / np.sqrt(np.where(alone, np.inf, spare))[:, :, None])
        #: The change in the coefficients that is due to each unit, by row.
        self.influence = np.einsum("ijp,ij->ip", self.adjusted, residual) @ self.root.T
        #: A further such row for each direction that takes the model's variance.
        self.modelled = along[alone] @ self.root.T
        self.cov = self.influence.T @ self.influence + self.modelled.T @ self.modelled

    def degrees_of_freedom(self, contrasts: Array) -> float:
        """Return the degrees of freedom of a t or F test of the rows of ``contrasts``.

        They are infinite if no residual informs the contrasts.
        """
        rank, df = self.wishart(contrasts)
        return hotelling_df(rank, df) if rank else np.inf

    def wishart(self, contrasts: Array) -> tuple[int, float]:
        """Return the number of ``contrasts`` that residuals inform, and their degrees of freedom.

        The estimated covariance of the contrasts is matched to a Wishart distribution by its mean
        and total variance under the model. For one contrast, that is Satterthwaite's rule.
        """
        pulled = contrasts @ self.root
        loading = self.adjusted @ pulled.T  # study, outcome, contrast
        shared = loading.swapaxes(1, 2) @ self.basis  # study, contrast, coefficient
        mean = (loading.swapaxes(1, 2) @ loading - shared @ shared.swapaxes(1, 2)).sum(0)
        values, vectors = np.linalg.eigh(mean)
        informed = values > _UNINFORMED * (pulled**2).sum()
        if not (rank := int(informed.sum())):
            return 0, np.inf
        whiten = vectors[:, informed] / np.sqrt(values[informed])
        loading, shared = loading @ whiten, whiten.T @ shared
        squares, lost = loading.swapaxes(1, 2) @ loading, shared @ shared.swapaxes(1, 2)
        pairs = np.einsum("isa,itb->satb", shared, shared)
        variance = (
            (squares * (squares - 2 * lost)).sum()
            + np.einsum("iss,itt->", squares, squares - 2 * lost)
            + (pairs * (pairs + pairs.swapaxes(0, 2))).sum()
        )
        return rank, rank * (rank + 1) / variance
