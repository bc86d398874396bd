"""How studies vary when each margin's true proportions follow a beta distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...errors import NotSupportedError
from ...fitting.problem.parameters import Matrices
from ...fitting.problem.problem import Problem
from ...likelihoods.base import PROPORTION, Scale
from ...likelihoods.copula.joint import BetaBinomialCopula
from ...likelihoods.copula.quantiles import logit_quantile
from ...numerics import jet

#: No proportions have a standard deviation above a half.
_SD = Scale(np.log, lambda x: jet.clip(np.exp(x), 0.0, 0.5))


class BetaProblem(Problem):
    typical = "mean"
    has_joint_i2 = False
    singular = "the strongest dependence that the copula allows"

    @property
    def _joined(self) -> BetaBinomialCopula | None:
        """The likelihood, unless it has no copula."""
        likelihood = self.likelihood
        return (
            likelihood if isinstance(likelihood, BetaBinomialCopula) and likelihood.copula else None
        )

    def _icc(self, params: Sequence[Value] | Array, margin: str) -> Value:
        return params[self.names.index(f"icc_{margin}")]

    def require_between(self, what: str, correlation: bool = True) -> None:
        raise NotSupportedError(
            f"{what} needs normal random effects on the link scale, and this model has beta "
            "margins. Use BivariateGLMM."
        )

    def spreads(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> dict[str, tuple[Value, Scale]]:
        icc, eta = self._icc(params, margin), self.predictor(params, margin, matrices)
        sd = np.sqrt(special.expit(eta) * special.expit(-eta) * icc)
        return {"icc": (icc, PROPORTION), "sd": (sd, _SD)}

    def headings(self) -> tuple[str, str]:
        return (
            "Heterogeneity (icc: intraclass correlation; sd: of the studies' proportions)",
            "Association between the margins",
        )

    def implied_association(self, x: Array, rows: Array) -> dict[str, Array]:
        ranks, joined = np.full((2, 4), np.nan), self._joined
        if joined and joined.copula:
            ((theta, se, *limits),) = rows
            ranks[:, 0] = joined.rank_correlations(theta)
            if np.isfinite(se):
                # Both rise with theta (or fall, when rotated), so its interval maps onto theirs.
                ranks[:, 2:] = np.sort([joined.rank_correlations(end) for end in limits], 0).T
                below, above = joined.copula.working.back(x[-1] + np.array([-1e-4, 1e-4]))
                rise = joined.rank_correlations(above) - joined.rank_correlations(below)
                ranks[:, 1] = np.abs(rise / (above - below)) * se
        return {"kendall_tau": ranks[0], "spearman_rho": ranks[1]} if len(rows) else {}

    def new_variance(self, params: Array, margin: str, matrices: Matrices) -> Array:
        return self._icc(params, margin) / (1 - self._icc(params, margin))

    def reach(self, eta: Array, variance: Array, z: Array) -> Array:
        return (logit_quantile(eta, np.sqrt(variance), z) - eta) / np.abs(z)

    def residuals(self, params: Array, margin: str) -> tuple[Array, Array]:
        used = self.studies.informs(margin)
        y, n = (np.where(used, part, np.nan) for part in self.studies.binomial(margin))
        mean = special.expit(np.nan_to_num(self.fitted(params, margin)))
        variance = (1 + (n - 1) * self._icc(params, margin)) / (n * mean * (1 - mean))
        return (y / n - mean) / (mean * (1 - mean)), variance

    def precision(self, x: Array, margin: str) -> Array:
        return self.studies.binomial(margin)[1]

    def within_variance(self, params: Array, margin: str, rows: Any) -> None:
        return None

    def contains(self, other: Problem) -> bool:
        same_copula = self.likelihood.signature == other.likelihood.signature
        return super().contains(other) and (same_copula or "theta" not in other.names)

    def cautions(self, x: Array) -> list[str]:
        joined = self._joined
        if not joined or not joined.copula or joined.copula.bounded_from == -np.inf or x[-1] >= 0:
            return []
        first, second = (0, 180) if sum(joined.flips) == 1 else (90, 270)
        return [
            f"{joined.copula.name.capitalize()}'s theta is negative, so the copula has a corner "
            "with no mass, whose edge moves with the parameters. Standard errors, intervals and "
            "p-values are then unreliable, and often show dependence where there is none. Use "
            f"rotation={first} or rotation={second}, which make theta positive for dependence in "
            "this direction."
        ]
