"""How studies vary when each margin's true proportions follow a beta distribution.

A *margin* is one outcome of a model, such as sensitivity. Its heterogeneity is an intraclass
correlation, or *icc*. With ``variance_by``, each *level* of that column has its own iccs.

``params`` holds the parameters as they are reported, and ``x`` the *working* parameters, in which
the likelihood is maximised. ``matrices`` holds the covariates of some points, as a matrix for each
design with a row for each point.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array, Mask, Value
from ...data.studies import VARIANCE
from ...errors import NotSupportedError
from ...fitting.problem import Layer, Matrices, PriorUnit, Problem, Sampling, Stratum
from ...likelihoods.base import PROPORTION, Scale
from ...likelihoods.copula.bivariate import BivariateCopula
from ...likelihoods.copula.joint import JoinedMargins
from ...likelihoods.copula.quantiles import logit_quantile
from ...messages import MARGINS, Message, Model, Option, Remedy
from ...numerics import jet
from ...numerics.links import LOGIT
from ..shared.several_covariances import VariationByLevel

#: The scale of intervals for the standard deviation of proportions, which cannot exceed a half.
_SD = Scale(np.log, lambda x: jet.clip(np.exp(x), 0.0, 0.5))


def _rank_correlations(
    likelihood: JoinedMargins, theta: float, se: float, lower: float, upper: float
) -> Array:
    """Return a row for Kendall's tau and a row for Spearman's rho.

    Each has the estimate, standard error, lower limit and upper limit that follow from those of the
    copula's parameter ``theta``. The last three are NaN if ``se`` is not finite.
    """
    ranks = np.full((2, 4), np.nan)
    ranks[:, 0] = likelihood.rank_correlations(theta)
    if np.isfinite(se):
        # Both rise with theta (or fall, when rotated), so theta's limits map onto their limits.
        ranks[:, 2:] = np.sort([likelihood.rank_correlations(end) for end in (lower, upper)], 0).T
        working = likelihood.copula.working
        below, above = working.back(working.forward(theta) + np.array([-1e-4, 1e-4]))
        rise = likelihood.rank_correlations(above) - likelihood.rank_correlations(below)
        ranks[:, 1] = np.abs(rise / (above - below)) * se
    return ranks


class BetaVariation(VariationByLevel):
    """The variation between studies whose true proportions are beta variables."""

    typical = "mean"

    has_joint_i2 = False

    singular = "the strongest dependence that the copula allows"

    def icc(self, params: Sequence[Value] | Array, margin: str, matrices: Matrices) -> Value:
        """Return a margin's intraclass correlation at some points."""
        return sum(
            params[self.problem.names.index(f"icc_{margin}{level}")] * weight
            for level, weight in self.weights_of_iccs(matrices).items()
        )

    def weights_of_iccs(self, matrices: Matrices) -> dict[str, Value]:
        """Return the weight of each level's iccs at some points.

        This is ``weights`` without the entry for the copula, whose theta is common to all levels.
        """
        levels = {parameter.level for parameter in self.problem.extra if parameter.kind == "icc"}
        return {level: w for level, w in self.weights(matrices).items() if level in levels}

    def require_normal(self, what: str, correlation: bool = True) -> None:
        """Refuse ``what``, since this model never has normal random effects."""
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
        """Return the icc, and the standard deviation of the true proportions, with their scales."""
        icc = self.icc(params, margin, matrices)
        eta = self.problem.predictor(params, margin, matrices)
        sd = np.sqrt(special.expit(eta) * special.expit(-eta) * icc)
        return {"icc": (icc, PROPORTION), "sd": (sd, _SD)}

    def headings(self) -> tuple[str, str]:
        return (
            "Heterogeneity (icc: intraclass correlation; sd: of the studies' proportions)",
            Message("Association between the ", MARGINS),
        )

    def implied_association(self, table: pd.DataFrame) -> dict[str, Array]:
        """Return Kendall's tau and Spearman's rho of each pair of margins, by name.

        ``table`` has a row for each theta, with its estimate, standard error and two limits. Each
        result has the same four numbers.
        """
        likelihood, implied = self.problem.likelihood, dict[str, Array]()
        for name, row in zip(table.index, table.to_numpy(), strict=True):
            ranks = np.full((2, 4), np.nan)
            is_estimated = self.problem.names.index(name) in self.problem.active
            if is_estimated and isinstance(likelihood, JoinedMargins):
                ranks = _rank_correlations(likelihood, *row)
            pair = name.removeprefix("theta")
            implied |= {f"kendall_tau{pair}": ranks[0], f"spearman_rho{pair}": ranks[1]}
        return implied

    def correlation(
        self, params: Sequence[Value], first: str, second: str, point: Matrices
    ) -> float:
        """Return the correlation of the Gauss copula that has this copula's Spearman's rho."""
        likelihood, theta = self.problem.likelihood, self.problem.find("theta", first, second)
        if theta is None or not isinstance(likelihood, JoinedMargins):
            return 0.0
        return float(2 * np.sin(np.pi * likelihood.rank_correlations(params[theta])[1] / 6))

    def new_variance(self, params: Array, margin: str, matrices: Matrices) -> Array:
        """Return ``icc / (1 - icc)``, which is to ``1 / n`` as tau^2 is to a sampling variance."""
        icc = self.icc(params, margin, matrices)
        return icc / (1 - icc)

    def layers(self, params: Array, margin: str) -> list[Layer]:
        """Return each level's between-study variance, on the logit scale (by the delta method)."""
        matrices = self.problem.matrices
        information = LOGIT.information(np.nan_to_num(self.problem.fitted(params, margin)))
        variance = self.new_variance(params, margin, matrices) / information
        return [
            Layer(False, np.ones(len(variance)) * weight, variance)
            for weight in self.weights_of_iccs(matrices).values()
        ]

    def new_value(
        self, params: Sequence[Value], margin: str, matrices: Matrices, z: Array
    ) -> Array:
        """Return the logit of the beta quantile that has the normal score ``z[0]``."""
        icc = self.icc(params, margin, matrices)
        eta = self.problem.predictor(params, margin, matrices)
        return logit_quantile(eta, np.sqrt(icc / (1 - icc)), z[0])

    def reach(self, eta: Array, variance: Array, z: Array) -> Array:
        """Return the distance from ``eta`` to the logit beta quantile at ``z``, over ``|z|``."""
        return (logit_quantile(eta, np.sqrt(variance), z) - eta) / np.abs(z)


class BetaSampling(Sampling):
    """The sampling variation of beta-binomial counts."""

    variation: BetaVariation

    def residuals(self, params: Array, margin: str) -> tuple[Array, Array]:
        """Return each row's observed proportion less its mean, and the variance of that difference.

        Both are moved to the logit scale by the delta method.
        """
        used = self.problem.studies.informs(margin)
        y, n = (np.where(used, part, np.nan) for part in self.problem.studies.binomial(margin))
        mean = special.expit(np.nan_to_num(self.problem.fitted(params, margin)))
        icc = self.variation.icc(params, margin, self.problem.matrices)
        variance = (1 + (n - 1) * icc) / (n * mean * (1 - mean))
        return (y / n - mean) / (mean * (1 - mean)), variance

    def precision(self, x: Array, margin: str) -> Array:
        """Return each row's number of patients, which is on the scale of ``new_variance``."""
        return self.problem.studies.binomial(margin)[1]

    def within_variance(self, params: Array, margin: str, rows: Mask) -> None:
        """Return None, since beta margins have no I-squared."""
        return None

    def strata(self, x: Array, block: str) -> dict[str, Stratum]:
        """Return the studies and information of each level of ``variance_by``, if it is given."""
        problem = self.problem
        if VARIANCE not in problem.studies.designs:
            return {}
        j = problem.likelihood.margins.index(block)
        design = problem.likelihood.design[:, j, problem.likelihood.slices[j]]
        precision = np.nan_to_num(1 / self.residuals(problem.report(x), block)[1])
        return {
            level: Stratum(
                problem.studies.count(block, at > 0), design.T * (precision * at) @ design
            )
            for level, at in self.variation.weights_of_iccs(problem.matrices).items()
        }


class BetaProblem(Problem):
    """The studies, likelihood and parameters of a model with beta-binomial margins."""

    @cached_property
    def variation(self) -> BetaVariation:
        return BetaVariation(self)

    @cached_property
    def sampling(self) -> BetaSampling:
        return BetaSampling(self, self.variation)

    def prior_unit(self, block: str) -> PriorUnit:
        """Return the logit's default prior for the means, and a third of tau's for the spread.

        Near a mean of 85%, the square root of the icc's odds is a third of tau.
        """
        return PriorUnit(1.0, 1 / 3)

    def contains(self, other: Problem) -> bool:
        """Return whether ``other`` has only this model's variance parameters, and no other copula.

        An icc that is common to all levels is a special case of an icc for each.
        """

        def kinds(problem: Problem, with_levels: bool) -> set[tuple[str, tuple[str, ...], str]]:
            return {(p.kind, p.margins, p.level if with_levels else "") for p in problem.extra}

        has_copula = any(parameter.is_association for parameter in other.extra)
        return (
            isinstance(other, BetaProblem)
            and kinds(other, True) <= kinds(self, True) | kinds(self, False)
            and (not has_copula or self.likelihood.signature == other.likelihood.signature)
        )

    def cautions(self, x: Array) -> list[str]:
        """Return a caution if the maximum has a negative Clayton theta, where no interval holds."""
        joined = self.likelihood
        if self.studies.with_priors:  # the caution concerns the curvature at a maximum
            return []
        if not isinstance(joined, BivariateCopula) or joined.copula.bounded_from == -np.inf:
            return []
        if x[-1] >= 0:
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
