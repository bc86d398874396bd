"""A posterior as a table of draws. Every interval is of a quantity's values at those draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from ..._typing import Array, Seed, Value
from ...display import CREDIBLE, in_a_list
from ...errors import NotSupportedError, check_alpha
from ...likelihoods.base import REAL, Scale
from ...messages import Message, Remedy
from ...numerics import importance
from ..estimates import Contrast, Estimate, Estimates, Model, Pair, Quantity
from ..problem import Matrices
from . import regions
from .normal_scores import Prior
from .priors import Priors
from .sampler import Sample

#: Draws whose quantities are found at once, which bounds the memory used.
_CHUNK = 1000
#: The new studies behind a prediction, and the draws at which each study's own effects are found.
_NEW_STUDIES, _REFITS = 40_000, 200


@dataclass(frozen=True)
class BayesOptions:
    """The arguments of ``fit_bayes``. ``spread`` multiplies the priors' widths."""

    priors: Priors = field(default_factory=Priors)
    draws: int = 4000
    seed: int = 0
    progress: bool | None = None
    spread: float = 1.0


def _columns(draws: Array) -> list[Value]:
    """Each parameter as a column of draws, which broadcasts against a row of points."""
    return list(draws.T[:, :, None])


def _summary(values: Array, scale: Scale, alpha: float) -> Estimate:
    check_alpha(alpha)
    with np.errstate(all="ignore"):
        ordered = np.sort(values, 0)  # which is quicker than numpy's own search for quantiles
        middle, lower, upper = np.quantile(ordered, [0.5, alpha / 2, 1 - alpha / 2], axis=0)
        sd = scale.back(values).std(0)
        return Estimate(scale.back(middle), sd, scale.back(lower), scale.back(upper))


def _above_zero(values: Array) -> Array:
    """NaN for what the model holds constant."""
    with np.errstate(invalid="ignore"):
        return np.where(np.ptp(values, axis=0) > 1e-12, (values > 0).mean(0), np.nan)


@dataclass(frozen=True)
class Posterior(Estimates):
    """``params`` are medians. ``model`` is of studies ``with_priors``."""

    found: Sample
    options: BayesOptions

    wording = CREDIBLE

    @classmethod
    def of(cls, model: Model, found: Sample, options: BayesOptions) -> "Posterior":
        params = np.median(found.draws, axis=0)
        try:
            x = model._problem.working(params)
        except ValueError:  # unlike their medians, the means of correlations always make a matrix
            x = model._problem.working(found.draws.mean(0))
        cov = np.atleast_2d(np.cov(found.draws, rowvar=False))
        x = model._problem.likelihood.feasible(x)
        return cls(model, x, params, cov, found, options, converged=not found.failures)

    @property
    def draws(self) -> Array:
        return self.found.draws

    @cached_property
    def prior(self) -> Prior:
        return Prior(self.problem, self.options.priors, self.options.spread)

    @cached_property
    def prior_draws(self) -> Array:
        return self.prior.params(
            np.random.default_rng(0).standard_normal((20_000, self.prior.size))
        )

    @cached_property
    def under_narrower_priors(self) -> "Posterior":
        """Roughly, by weighting these draws."""
        weights = importance.normalised(self.found.narrower)
        chosen = importance.resampled(weights, len(weights), np.random.default_rng(0))
        return replace(self, found=self.found._replace(draws=self.draws[chosen]))

    @property
    def conflicts(self) -> list[str]:
        """What is unusual about these studies, if the priors are the empirical ones."""
        return self.prior.conflicts(self.draws) if self.options.priors.is_empirical else []

    @property
    def cautions(self) -> list[str]:
        if not self.conflicts:
            return super().cautions
        conflict = Message(
            f"The studies conflict with the empirical priors, since {in_a_list(self.conflicts)} "
            "would be unusual among other tests. Those priors may pull the result towards what is "
            "usual. ",
            Remedy("Report the default priors' result instead, or beside this one."),
        )
        return [*super().cautions, conflict]

    @property
    def exact_margins(self) -> list[str]:
        return []

    def values(self, quantity: Quantity) -> Array:
        """A row for each draw."""
        parts = []
        for draws in np.split(self.draws, range(_CHUNK, len(self.draws), _CHUNK)):
            with np.errstate(all="ignore"):
                parts.append(quantity(_columns(draws)) + np.zeros((len(draws), 1)))
        return np.concatenate(parts)

    def interval(
        self, quantity: Quantity, alpha: float, scale: Scale = REAL, percentile: bool = True
    ) -> Estimate:
        return _summary(self.values(quantity), scale, alpha)

    def contrast(
        self, quantity: Quantity, scale: Scale, alpha: float, on_link: Quantity | None = None
    ) -> Contrast:
        values = self.values(quantity)
        return Contrast(*_summary(values, scale, alpha), _above_zero(values))

    def joint_test(self, matrix: Array, target: Array) -> NoReturn:
        raise NotSupportedError("A posterior has no tests; read the differences' own intervals.")

    def sample(self, count: int, seed: Seed) -> Array:
        return self.draws

    def parameter_table(self, alpha: float) -> pd.DataFrame:
        return pd.DataFrame(_summary(self.draws, REAL, alpha)._asdict(), index=self.problem.names)

    def parameter_evidence(self) -> Array:
        return np.where(self.problem.signed, _above_zero(self.draws), np.nan)

    def _with_scores(self, dimension: int) -> tuple[list[Value], Array]:
        """The draws, repeated as need be, and a column of normal scores for each dimension."""
        # In this order, the even scores also spread evenly over the draws.
        draws = self.draws[np.lexsort(self.draws.T)]
        draws = draws.repeat(max(1, _NEW_STUDIES // len(draws)), 0)
        return _columns(draws), importance.even_scores(len(draws), dimension).T[:, :, None]

    def new_study(self, margin: str, point: Matrices, alpha: float) -> Array:
        params, scores = self._with_scores(2)
        values = self.problem.variation.new_value(params, margin, point, scores)
        return np.quantile(values, [alpha / 2, 1 - alpha / 2])

    def region(self, pair: Pair, point: Matrices, varying: Sequence[str], alpha: float) -> Array:
        params, shifts = _columns(self.draws), {}
        if varying:
            params, scores = self._with_scores(len(varying))
            covariance, zero = self.problem.variation.covariance, 0 * params[0]
            cov = np.array(
                [[covariance(params, a, b, point) + zero for a in varying] for b in varying]
            )
            variances, axes = np.linalg.eigh(np.moveaxis(cov[..., 0], 2, 0))
            effects = np.einsum("ijk,ik,ki->ji", axes, np.sqrt(np.abs(variances)), scores[..., 0])
            shifts = dict(zip(varying, effects[:, :, None], strict=True))
        first, second = (np.ravel(values) for values in pair(params, shifts))
        return regions.boundary(first, second, alpha)

    def own_values(self, margin: str, alpha: float) -> Array:
        """At each of some draws, a row's effect is taken to be normal."""
        problem, draws, parts = self.problem, self.draws[:_REFITS], []
        scores = importance.even_scores(len(draws) * 25, 1).reshape(len(draws), -1, 1)
        for params, z in zip(draws, scores, strict=True):
            effect, spread = problem.sampling.effects(problem.working(params), margin)
            parts.append(problem.fitted(params, margin) + effect + spread * z)
        return np.quantile(np.vstack(parts), [0.5, alpha / 2, 1 - alpha / 2], axis=0)
