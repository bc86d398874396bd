"""How studies vary when each margin's true proportions follow a beta distribution."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from ..._typing import Array, Mask, Value
from ...errors import NotSupportedError
from ...fitting.problem import Layer, Matrices, PriorUnit, Problem, Sampling, Variation
from ...likelihoods.base import PROPORTION, Likelihood, Scale
from ...likelihoods.copula.joint import BetaBinomialCopula
from ...likelihoods.copula.quantiles import logit_quantile
from ...messages import MARGINS, Message, Model, Option, Remedy
from ...numerics import jet
from ...numerics.links import LOGIT

#: No proportions have a standard deviation above a half.
_SD = Scale(np.log, lambda x: jet.clip(np.exp(x), 0.0, 0.5))


def _joined(likelihood: Likelihood) -> BetaBinomialCopula | None:
    """The likelihood, unless it has no copula."""
    return likelihood if isinstance(likelihood, BetaBinomialCopula) and likelihood.copula else None


class BetaVariation(Variation):
    typical = "mean"

    has_joint_i2 = False

    singular = "the strongest dependence that the copula allows"

    def icc(self, params: Sequence[Value] | Array, margin: str) -> Value:
        return params[self.problem.names.index(f"icc_{margin}")]

    def require_normal(self, what: str, correlation: bool = True) -> None:
        raise NotSupportedError(
            Message(
                what,
                " needs normal random effects on the link scale, and this model has beta ",
                MARGINS,
                ". ",
                Remedy("Use ", Model("BivariateGLMM"), "."),
            )
        )

    def spreads(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> dict[str, tuple[Value, Scale]]:
        icc, eta = self.icc(params, margin), self.problem.predictor(params, margin, matrices)
        sd = np.sqrt(special.expit(eta) * special.expit(-eta) * icc)
        return {"icc": (icc, PROPORTION), "sd": (sd, _SD)}

    def headings(self) -> tuple[str, str]:
        return (
            "Heterogeneity (icc: intraclass correlation; sd: of the studies' proportions)",
            Message("Association between the ", MARGINS),
        )

    def implied_association(self, x: Array, rows: Array) -> dict[str, Array]:
        ranks, joined = np.full((2, 4), np.nan), _joined(self.problem.likelihood)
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

    def correlation(
        self, params: Sequence[Value], first: str, second: str, point: Matrices
    ) -> float:
        """That of the Gauss copula with the same rank correlation."""
        joined = _joined(self.problem.likelihood)
        if joined is None or "prev" in (first, second):
            return 0.0
        return float(2 * np.sin(np.pi * joined.rank_correlations(params[-1])[1] / 6))

    def new_variance(self, params: Array, margin: str, matrices: Matrices) -> Array:
        return self.icc(params, margin) / (1 - self.icc(params, margin))

    def layers(self, params: Array, margin: str) -> list[Layer]:
        information = LOGIT.information(np.nan_to_num(self.problem.fitted(params, margin)))
        variance = self.new_variance(params, margin, self.problem.matrices) / information
        return [Layer(False, np.ones(len(variance)), variance)]

    def new_value(
        self, params: Sequence[Value], margin: str, matrices: Matrices, z: Array
    ) -> Array:
        icc, eta = self.icc(params, margin), self.problem.predictor(params, margin, matrices)
        return logit_quantile(eta, np.sqrt(icc / (1 - icc)), z[0])

    def reach(self, eta: Array, variance: Array, z: Array) -> Array:
        return (logit_quantile(eta, np.sqrt(variance), z) - eta) / np.abs(z)


class BetaSampling(Sampling):
    variation: BetaVariation

    def residuals(self, params: Array, margin: str) -> tuple[Array, Array]:
        used = self.problem.studies.informs(margin)
        y, n = (np.where(used, part, np.nan) for part in self.problem.studies.binomial(margin))
        mean = special.expit(np.nan_to_num(self.problem.fitted(params, margin)))
        variance = (1 + (n - 1) * self.variation.icc(params, margin)) / (n * mean * (1 - mean))
        return (y / n - mean) / (mean * (1 - mean)), variance

    def precision(self, x: Array, margin: str) -> Array:
        return self.problem.studies.binomial(margin)[1]

    def within_variance(self, params: Array, margin: str, rows: Mask) -> None:
        return None


class BetaProblem(Problem):
    @cached_property
    def variation(self) -> BetaVariation:
        return BetaVariation(self)

    @cached_property
    def sampling(self) -> BetaSampling:
        return BetaSampling(self, self.variation)

    def prior_unit(self, block: str) -> PriorUnit:
        """Near a mean of 85%, the square root of the icc's odds is a third of tau."""
        return PriorUnit(1.0, 1 / 3)

    def contains(self, other: Problem) -> bool:
        same_copula = self.likelihood.signature == other.likelihood.signature
        return super().contains(other) and (same_copula or "theta" not in other.names)

    def cautions(self, x: Array) -> list[str]:
        joined = _joined(self.likelihood)
        if self.studies.with_priors:  # this concerns the curvature at a maximum
            return []
        if not joined or not joined.copula or joined.copula.bounded_from == -np.inf or x[-1] >= 0:
            return []
        first, second = (0, 180) if sum(joined.flips) == 1 else (90, 270)
        return [
            Message(
                f"{joined.copula.name.capitalize()}'s theta is negative, so the copula has a "
                "corner with no mass, whose edge moves with the parameters. Standard errors, "
                "intervals and p-values are then unreliable, and often show dependence where "
                "there is none. ",
                Remedy(
                    "Use ",
                    Option("rotation", first),
                    " or ",
                    Option("rotation", second),
                    ", which make theta positive for dependence in this direction.",
                ),
            )
        ]
