"""A posterior as a table of draws.

A *quantity* is a function of the list of reported parameters, such as a summary sensitivity. Every
interval is taken from a quantity's values at the draws. A *margin* is one outcome of a model, such
as sensitivity. The base class, ``Estimates``, says what each override returns.

The draws are made as described under "The posterior sampler" in ``docs/computation.md``.
"""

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
#: The number of new studies that are simulated for a prediction.
_NEW_STUDIES = 40_000
#: The number of draws at which each study's random effects are predicted.
_REFITS = 200
#: A quantity whose draws differ by no more than this is constant, apart from rounding.
_CONSTANT = 1e-12


@dataclass(frozen=True)
class BayesOptions:
    """The arguments of ``fit_bayes``."""

    #: The priors that the user gave, or the defaults.
    priors: Priors = field(default_factory=Priors)
    #: The number of draws to keep.
    draws: int = 4000
    #: The seed of the random numbers.
    seed: int = 0
    #: Whether to show progress; None shows it on a terminal, once the work is slow.
    progress: bool | None = None
    #: A factor that multiplies the width of every prior.
    spread: float = 1.0


def _columns(draws: Array) -> list[Value]:
    """Return each parameter as a column of draws, which broadcasts against a row of points."""
    return list(draws.T[:, :, None])


def _summary(values: Array, scale: Scale, alpha: float) -> Estimate:
    """Return the median, standard deviation and equal-tailed limits of each column of draws.

    The ``values`` are on ``scale``, and the results are transformed back from it.
    """
    check_alpha(alpha)
    with np.errstate(all="ignore"):
        ordered = np.sort(values, 0)  # which is quicker than numpy's own search for quantiles
        middle, lower, upper = np.quantile(ordered, [0.5, alpha / 2, 1 - alpha / 2], axis=0)
        sd = scale.back(values).std(0)
        return Estimate(scale.back(middle), sd, scale.back(lower), scale.back(upper))


def _above_zero(values: Array) -> Array:
    """Return the share of each column's draws that is above zero, or NaN if it is constant."""
    with np.errstate(invalid="ignore"):
        return np.where(np.ptp(values, axis=0) > _CONSTANT, (values > 0).mean(0), np.nan)


@dataclass(frozen=True)
class Posterior(Estimates):
    """Estimates that are draws from a posterior.

    ``params`` has their medians, and ``cov`` their covariance. ``model`` is built for a posterior,
    so it sets no margin aside.
    """

    #: The draws, with the sampler's diagnostics.
    sampled: Sample
    #: The priors and settings with which they were made.
    options: BayesOptions

    wording = CREDIBLE

    @classmethod
    def of(cls, model: Model, sampled: Sample, options: BayesOptions) -> "Posterior":
        """Return the posterior of ``model`` that has the ``sampled`` draws."""
        params = np.median(sampled.draws, axis=0)
        try:
            x = model._problem.working(params)
        except ValueError:  # unlike their medians, the means of correlations always make a matrix
            x = model._problem.working(sampled.draws.mean(0))
        cov = np.atleast_2d(np.cov(sampled.draws, rowvar=False))
        x = model._problem.likelihood.feasible(x)
        return cls(model, x, params, cov, sampled, options, converged=not sampled.failures)

    @property
    def draws(self) -> Array:
        """The equally weighted draws, by draw and parameter."""
        return self.sampled.draws

    @cached_property
    def prior(self) -> Prior:
        """The joint prior of the parameters."""
        return Prior(self.problem, self.options.priors, self.options.spread)

    @cached_property
    def prior_draws(self) -> Array:
        """Draws from the prior, by draw and parameter. They are the same every time."""
        return self.prior.params(
            np.random.default_rng(0).standard_normal((20_000, self.prior.size))
        )

    @cached_property
    def under_narrower_priors(self) -> "Posterior":
        """An approximate posterior under priors half as wide, from reweighting these draws."""
        weights = importance.normalised(self.sampled.narrower)
        chosen = importance.resampled(weights, len(weights), np.random.default_rng(0))
        return replace(self, sampled=self.sampled._replace(draws=self.draws[chosen]))

    @property
    def conflicts(self) -> list[str]:
        """What is unusual about these studies, if the priors are the empirical ones."""
        return self.prior.conflicts(self.draws) if self.options.priors.is_empirical else []

    @property
    def cautions(self) -> list[str]:
        """Any reasons to doubt the intervals, and any conflict with the empirical priors."""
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
        """No margins, since a posterior gives a credible interval even for a margin at 100%."""
        return []

    def values(self, quantity: Quantity) -> Array:
        """Return the values of ``quantity``, by draw and point."""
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
        """Raise NotSupportedError, since a posterior has no tests."""
        raise NotSupportedError("A posterior has no tests; read the differences' own intervals.")

    def sample(self, count: int, seed: Seed) -> Array:
        """Return the posterior's draws, whatever the ``count`` and ``seed``."""
        return self.draws

    def parameter_table(self, alpha: float) -> pd.DataFrame:
        return pd.DataFrame(_summary(self.draws, REAL, alpha)._asdict(), index=self.problem.names)

    def parameter_evidence(self) -> Array:
        return np.where(self.problem.signed, _above_zero(self.draws), np.nan)

    def _with_scores(self, dimension: int) -> tuple[list[Value], Array]:
        """Return the parameters and the standard normal scores of many new studies.

        Each draw is repeated for several studies. The parameters are a list of columns, and the
        scores have a column for each of ``dimension`` random effects.
        """
        # In this order, the even scores also spread evenly over the draws.
        draws = self.draws[np.lexsort(self.draws.T)]
        draws = draws.repeat(max(1, _NEW_STUDIES // len(draws)), 0)
        return _columns(draws), importance.even_scores(len(draws), dimension).T[:, :, None]

    def new_study(self, margin: str, point: Matrices, alpha: float) -> Array:
        """Return the limits of a new study's value on the link scale, from simulated studies."""
        params, scores = self._with_scores(2)
        values = self.problem.variation.new_value(params, margin, point, scores)
        return np.quantile(values, [alpha / 2, 1 - alpha / 2])

    def region(self, pair: Pair, point: Matrices, varying: Sequence[str], alpha: float) -> Array:
        """Return the boundary of a region that holds ``1 - alpha`` of the draws of two quantities.

        If any margins are ``varying``, each draw has a new study's random effects on them.
        """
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

    def shrunken_values(self, margin: str, alpha: float) -> Array:
        """Return the median and two limits of each row's true value on the link scale.

        At each of the first few draws, a row's effect is taken to be normal about its predicted
        value.
        """
        problem, draws, parts = self.problem, self.draws[:_REFITS], []
        scores = importance.even_scores(len(draws) * 25, 1).reshape(len(draws), -1, 1)
        for params, z in zip(draws, scores, strict=True):
            effect, spread = problem.sampling.effects(problem.working(params), margin)
            parts.append(problem.fitted(params, margin) + effect + spread * z)
        return np.quantile(np.vstack(parts), [0.5, alpha / 2, 1 - alpha / 2], axis=0)
