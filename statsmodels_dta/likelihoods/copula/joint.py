"""What the likelihoods of two and of three margins that a copula joins have in common.

They are given under "The copula likelihoods" in ``docs/computation.md``. The "discrete" and
"continuous" kinds join the counts, and the "mixed" kind joins the probabilities behind them. A
*margin* is one outcome of a model, such as sensitivity. ``x`` holds the *working* parameters, in
which the likelihood is maximised: the coefficients, and then the variance parameters.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import special

from ..._typing import Array
from ...numerics.optimize import Terms
from ..base import Equations, Parameter
from .families import Copula
from .independent import BetaBinomials, Counts, icc_of


def theta_parameters(margins: Sequence[str], copula: Copula) -> list[Parameter]:
    """Return the copula's parameter for each pair of margins. A lone one is plain "theta"."""
    if len(margins) == 2:
        return [Parameter("theta", "theta", tuple(margins), copula.interval)]
    return [
        Parameter(f"theta_{first}_{second}", "theta", (first, second), copula.interval)
        for first, second in combinations(margins, 2)
    ]


class JoinedMargins(BetaBinomials):
    """Beta-binomial margins and a copula. ``kind`` is "discrete", "continuous" or "mixed"."""

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        counts: Counts,
        copula: Copula,
        kind: str,
    ) -> None:
        thetas = theta_parameters(margins, copula)
        super().__init__(margins, exog, counts, thetas, with_tails=kind != "mixed")
        self.copula, self.kind = copula, kind
        if kind == "mixed":  # a negative s would reflect the copula
            self.bounds[0][self.spread] = 0.0

    def rank_correlations(self, theta: float) -> Array:
        """Return Kendall's tau and Spearman's rho of a pair of margins with this ``theta``."""
        theta = np.clip(theta, *self.copula.working.back(np.array(self.copula.limits)))
        with np.errstate(all="ignore"):
            return np.clip(self.copula.rank_correlations(theta), -1, 1)

    def is_singular(self, x: Array) -> bool:
        """Return whether the dependence at ``x`` is perfect, so that one margin is determined."""
        raise NotImplementedError

    def _score_correlations(self, x: Array) -> Array:
        """Return the correlation matrix of the margins' normal scores, kept clear of singular.

        Counts with different distributions cannot be perfectly correlated.
        """
        raise NotImplementedError

    def _count_correlations(self, x: Array) -> Array:
        """Return the approximate correlation matrix of each study's counts, under the copula."""
        loading = self.observed * 1.0
        if self.kind == "mixed":  # binomial noise weakens the latent correlation
            between = np.maximum(self.n - 1, 0) * icc_of(x[self.spread_of])
            loading = np.sqrt(between / (1 + between))
        corr = loading[:, :, None] * self._score_correlations(x) * loading[:, None]
        return np.where(np.eye(len(self.margins), dtype=bool), 1.0, corr)

    def _is_kinked(self, x: Array) -> bool:
        """Return whether ``x`` is on a kink, where counts are joined with perfect dependence."""
        return self.kind != "mixed" and self.is_singular(x)

    def equations(self, x: Array, terms: Terms) -> Equations:
        """Return the scores and information at the estimate ``x``.

        On a kink, those of the coefficients come from generalised least squares, with the
        beta-binomial variances and the copula's correlation. Those of the iccs come from the
        margins alone.
        """
        if not self._is_kinked(x):
            return super().equations(x, terms)
        # The curvature at a kink is arbitrarily large, and would give standard errors near zero.
        mean = special.expit(self.design @ x[: self.n_coef])
        residual = (self.y / np.maximum(self.n, 1) - mean) / (mean * (1 - mean))
        log_product, _ = self._margins(self.local @ x, np.arange(self.n_studies))
        scores = np.einsum("il,ilp->ip", log_product.grad, self.local)
        information = np.diag((scores**2).sum(0))
        coef = slice(self.n_coef)
        scores[:, coef] = np.einsum("ijp,ijk,ik->ip", self.design, self._precision(x), residual)
        information[coef, coef] = self.study_information(x).sum(0)
        free = ~np.append(self.held(x), self.at_boundary(x))
        return Equations(scores * free, information, free)

    def remarks(self, x: Array) -> list[str]:
        """Return a note if the estimate is on a kink, which changes the standard errors."""
        if not self._is_kinked(x):
            return []
        return [
            "The likelihood has no usable curvature at this limit of theta, so standard errors "
            "come from the beta-binomial variances and the copula's correlation."
        ]
