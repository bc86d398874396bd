"""A fitted model as plain arrays. It never changes once made."""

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
    """The maximum of a likelihood, and how it was found.

    ``known_terms`` is the likelihood at the estimate, if the search has it already.
    ``is_flat`` says that the search reached a maximum, but one that leaves a coefficient free.
    """

    iterations: int
    known_terms: Terms | None = None
    is_flat: bool = False

    @cached_property
    def terms(self) -> Terms:
        return self.known_terms or self.problem.likelihood.accurate(self.x)

    @cached_property
    def equations(self) -> Equations:
        return self.problem.likelihood.equations(self.x, self.terms)

    @cached_property
    def leverage(self) -> Leverage:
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
        """As users see it: NaN for a parameter on a boundary."""
        return np.where(self.boundary[:, None] | self.boundary, np.nan, self.cov)

    @property
    def tvalues(self) -> Array:
        """An association is set against independence, on the scale of its interval."""
        distances = self.params.copy()
        for i, parameter in enumerate(self.problem.parameters):
            if parameter.is_association:
                distances[i] = parameter.scale.distance_from_zero(self.params[i])
        with np.errstate(all="ignore"):
            return np.where(self.problem.fixed, np.nan, distances / self.bse)

    @property
    def pvalues(self) -> Array:
        """NaN for a variance, since Wald's test does not hold at the end of a range."""
        pvalues = two_sided(self.tvalues, self.degrees_of_freedom(np.eye(len(self.params))))
        is_variance = [parameter.kind in ("tau", "icc") for parameter in self.problem.parameters]
        return np.where(is_variance, np.nan, pvalues)

    @property
    def has_default_covariance(self) -> bool:
        return self.cov_type == self.problem.criterion.covariance_type(None, self.small_sample)

    @property
    def keywords(self) -> dict[str, object]:
        """Those of ``fit`` that repeat this analysis."""
        found: dict[str, object] = {"cov_type": self.cov_type, "small_sample": self.small_sample}
        if self.use_t != bool(self.small_sample or self.model._published_df()):
            found["use_t"] = self.use_t
        if self.cov_type == "bootstrap":
            found["cov_kwds"] = {key: self.cov_kwds[key] for key in ("nrep", "seed")}
        if self.cov_type == "cluster":
            found["cov_kwds"] = {key: self.cov_kwds[key] for key in clusters.OPTIONS}
        return found

    @cached_property
    def doubts(self) -> list[str]:
        """Reasons to doubt the intervals that depend on the covariance."""
        found = self.problem.doubts(self.x, self.cov) + lopsided.cautions(self)
        if self.cov_type not in ("cluster", "sandwich", "bootstrap"):
            found += self.problem.dependence()
        return found

    @property
    def cautions(self) -> list[str]:
        return self.problem.cautions(self.x) + self.doubts

    def warn_of_cautions(self) -> None:
        for message in self.problem.cautions(self.x):
            warn(message, UnreliableEstimateWarning)

    def warn_of_clusters(self, what: str) -> None:
        if self.clusters is not None:
            message = f"{what} takes the studies to be independent, and so ignores the clusters."
            warn(message, UnreliableEstimateWarning)

    def parameter_evidence(self) -> Array:
        return self.pvalues

    def own_values(self, margin: str, alpha: float) -> Array:
        """The limits take the parameters as known."""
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
    """So that ``hasattr`` and ``inspect.getmembers`` pass over what a posterior lacks."""


def fit_of(source: Results | Estimates) -> Fit:
    """The same as ``estimates_of``, for what only the maximum of a likelihood has."""
    if not isinstance(found := estimates_of(source), Fit):
        raise _NoMaximumError(
            Message(
                "This belongs to a fit by maximum likelihood, and these results are a posterior. "
                "Use ",
                Call("the results of fit(), or probability()", "a fit by maximum likelihood"),
                ".",
            )
        )
    return found
