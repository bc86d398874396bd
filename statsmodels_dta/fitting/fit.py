"""A model that was fitted by maximum likelihood, as plain arrays. It never changes once made.

``params`` holds the parameters as they are reported, and ``x`` the *working* parameters, in which
the likelihood is maximised. A *margin* is one outcome of a model, such as sensitivity. The base
classes, ``Estimates`` and ``DeltaMethod``, have the other fields, and say what each override
returns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array, Seed
from ..errors import NotSupportedError, UnreliableEstimateWarning, warn
from ..likelihoods.base import Equations, Scale
from ..messages import Call, Message
from ..numerics.optimize import Terms
from . import clusters, contrasts, lopsided, new_study, regions, wald
from .delta import DeltaMethod, critical_value, two_sided
from .estimates import Contrast, Estimates, JointTest, Pair, Quantity, Results, estimates_of
from .leverage import Leverage
from .problem import Matrices


@dataclass(frozen=True)
class Fit(DeltaMethod):
    """The maximum of a likelihood, and how it was found."""

    #: The number of Newton's steps that the search took.
    iterations: int
    #: The log-likelihood with its derivatives at the estimate, if the search has it already.
    known_terms: Terms | None = None
    #: Whether the search reached a maximum that leaves a coefficient undetermined.
    is_flat: bool = False

    @cached_property
    def terms(self) -> Terms:
        """The log-likelihood at the estimate, with its derivatives in the working parameters."""
        return self.known_terms or self.problem.likelihood.accurate(self.x)

    @cached_property
    def equations(self) -> Equations:
        """The studies' scores and the information, from which covariances are built."""
        return self.problem.likelihood.equations(self.x, self.terms)

    @cached_property
    def leverage(self) -> Leverage:
        """The coefficients' sandwich, corrected for the leverage of any clusters or of studies."""
        likelihood = self.problem.likelihood
        if self.clusters is not None:
            return clusters.leverage(self.problem, self.x, self.equations, self.clusters)
        return Leverage(*likelihood.whitened(self.x), likelihood.directions(self.x))

    @property
    def is_exact(self) -> bool:
        return bool(self.cov_kwds.get("exact"))

    @property
    def at_boundary(self) -> list[str]:
        return [name for name, held in zip(self.problem.names, self.boundary, strict=True) if held]

    @property
    def public_cov(self) -> Array:
        """The covariance as users see it, with NaN for a parameter on a boundary."""
        return np.where(self.boundary[:, None] | self.boundary, np.nan, self.cov)

    @property
    def tvalues(self) -> Array:
        """Each parameter's Wald statistic, or NaN if it is on a boundary or fixed by a constraint.

        An association is set against independence, on the scale of its interval.
        """
        distances = self.params.copy()
        for i, parameter in enumerate(self.problem.parameters):
            if parameter.is_association:
                distances[i] = parameter.scale.distance_from_zero(self.params[i])
        with np.errstate(all="ignore"):
            return np.where(self.problem.fixed, np.nan, distances / self.bse)

    @property
    def pvalues(self) -> Array:
        """The two-sided p-values, with NaN for a tau or icc, whose zero is the end of its range."""
        pvalues = two_sided(self.tvalues, self.degrees_of_freedom(np.eye(len(self.params))))
        is_variance = [parameter.kind in ("tau", "icc") for parameter in self.problem.parameters]
        return np.where(is_variance, np.nan, pvalues)

    @property
    def has_default_covariance(self) -> bool:
        """Whether ``cov_type`` is the one that the model would choose unasked."""
        return self.cov_type == self.problem.criterion.covariance_type(None, self.small_sample)

    @property
    def keywords(self) -> dict[str, object]:
        """The keywords of a model's ``fit`` that repeat this analysis."""
        keywords: dict[str, object] = {"cov_type": self.cov_type, "small_sample": self.small_sample}
        if self.use_t != bool(self.small_sample or self.model._published_df()):
            keywords["use_t"] = self.use_t
        if self.cov_type == "bootstrap":
            keywords["cov_kwds"] = {key: self.cov_kwds[key] for key in ("nrep", "seed")}
        if self.cov_type == "cluster":
            keywords["cov_kwds"] = {key: self.cov_kwds[key] for key in clusters.OPTIONS}
        return keywords

    @cached_property
    def doubts(self) -> list[str]:
        """Those reasons to doubt the intervals that depend on the covariance."""
        messages = self.problem.doubts(self.x, self.cov) + lopsided.cautions(self)
        if self.cov_type not in ("cluster", "sandwich", "bootstrap"):
            messages += self.problem.dependence()
        return messages

    @property
    def cautions(self) -> list[str]:
        return self.problem.cautions(self.x) + self.doubts

    def warn_of_cautions(self) -> None:
        """Warn of each reason to doubt the intervals that does not depend on the covariance."""
        for message in self.problem.cautions(self.x):
            warn(message, UnreliableEstimateWarning)

    def warn_of_clusters(self, what: str) -> None:
        """If the errors are clustered, warn that the method ``what`` ignores the clusters."""
        if self.clusters is not None:
            message = f"{what} takes the studies to be independent, and so ignores the clusters."
            warn(message, UnreliableEstimateWarning)

    def parameter_evidence(self) -> Array:
        return self.pvalues

    def shrunken_values(self, margin: str, alpha: float) -> Array:
        """Return each row's shrunken estimate on the link scale, and then its two limits.

        The limits take the parameters as known.
        """
        eta = self.problem.fitted(self.params, margin)
        if margin in self.problem.extreme:
            return np.tile(eta, (3, 1))
        effect, spread = self.problem.sampling.effects(self.x, margin)
        return eta + effect + np.array([[0], [-1], [1]]) * critical_value(alpha, np.inf) * spread

    def contrast(
        self, quantity: Quantity, scale: Scale, alpha: float, on_link: Quantity | None = None
    ) -> Contrast:
        return contrasts.contrast(self, quantity, scale, alpha, on_link)

    def joint_test(self, matrix: Array, target: Array) -> JointTest:
        """Return Wald's test of ``matrix @ params = target``, by F or by chi-square."""
        test = wald.wald_test(self, (matrix, target), self.cov, None, self.use_t, None)
        if self.use_t:
            return JointTest(test.statistic, test.df_num, test.df_denom, float(test.pvalue))
        return JointTest(test.statistic, test.df_denom, np.nan, float(test.pvalue))

    def sample(self, count: int, seed: Seed) -> Array:
        return contrasts.sample(self, count, seed)

    def region(self, pair: Pair, point: Matrices, varying: Sequence[str], alpha: float) -> Array:
        return regions.ellipse(self, pair, point, varying, alpha)

    def new_study(self, margin: str, point: Matrices, alpha: float) -> Array:
        return new_study.limits(self, margin, point, alpha)


class _NoMaximumError(NotSupportedError, AttributeError):
    """The error for asking a posterior for what only a maximum has.

    It is an AttributeError too, so that ``hasattr`` and ``inspect.getmembers`` pass over it.
    """


def fit_of(source: Results | Estimates) -> Fit:
    """Return the fit inside a user's results. A posterior is refused with NotSupportedError."""
    if not isinstance(estimates := estimates_of(source), Fit):
        raise _NoMaximumError(
            Message(
                "This belongs to a fit by maximum likelihood, and these results are a posterior. "
                "Use ",
                Call("the results of fit(), or probability()", "a fit by maximum likelihood"),
                ".",
            )
        )
    return estimates
