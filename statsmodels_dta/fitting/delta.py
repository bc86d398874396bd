"""Intervals by the delta method, or from the bootstrap's percentiles."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..data.studies import VARIANCE
from ..errors import UnreliableEstimateWarning, check_alpha, warn
from ..likelihoods.base import REAL, Scale
from . import clusters
from .covariance import matrix_power
from .estimates import Estimate, Estimates, Quantity
from .leverage import Leverage
from .small_sample import Strata, hotelling_df

#: This stands for infinity among resampled values, so that they can be interpolated.
_HUGE = 1e300


def critical_value(alpha: float, df: Array | float) -> Array:
    """The two-sided quantile of t, or of the normal distribution where ``df`` is infinite."""
    check_alpha(alpha)
    return np.where(np.isinf(df), -special.ndtri(alpha / 2), -special.stdtrit(df, alpha / 2))


def two_sided(statistic: Array, df: Array | float) -> Array:
    tail = -np.abs(statistic)
    return 2 * np.where(np.isinf(df), special.ndtr(tail), special.stdtr(df, tail))


def _quantiles(values: Array, shares: Sequence[float]) -> Array:
    """As ``numpy.quantile``, but infinite values count, and give infinite quantiles."""
    found = np.quantile(np.clip(values, -_HUGE, _HUGE), shares)
    return np.where(np.abs(found) > _HUGE**0.5, np.copysign(np.inf, found), found)


@dataclass(frozen=True)
class DeltaMethod(Estimates):
    """Estimates that are taken to be normal, or t.

    ``cov`` has zeros for a parameter that is held on its ``boundary``. ``df`` is the degrees of
    freedom of t without the small-sample correction. ``draws`` holds any bootstrap estimates, and
    ``cov_kwds`` records a bootstrap or the clusters, or that the intervals are exact.
    """

    boundary: Array
    cov_type: str
    small_sample: bool
    use_t: bool
    df: float
    draws: Array | None
    cov_kwds: Mapping[str, Any]

    @cached_property
    def clusters(self) -> Array | None:
        """The number of each study's cluster, if the covariance is clustered."""
        if self.cov_type != "cluster":
            return None
        return clusters.cluster_codes(self.problem.studies, self.cov_kwds["groups"])

    @property
    def uses_leverage(self) -> bool:
        return self.cov_type == "HC2" or (self.cov_type == "cluster" and self.small_sample)

    @property
    def corrects_each_level(self) -> bool:
        """Whether the small-sample correction allows for a variance at each level of a column."""
        return self.small_sample and VARIANCE in self.problem.studies.designs

    @cached_property
    def strata(self) -> Strata:
        return Strata(self.problem, self.x)

    @cached_property
    def _stratum_covs(self) -> Array:
        return self.strata.split(self.cov)

    def shares(self, gradient: Array) -> Array:
        """What each stratum (last axis) adds to the variance of some linear combinations."""
        return np.einsum("...a,jab,...b->...j", gradient, self._stratum_covs, gradient)

    def degrees_of_freedom(self, gradient: Array, use_t: bool | None = None) -> Array:
        """For the linear combinations on the last axis of ``gradient``; infinite for z."""
        use_t = self.use_t if use_t is None else use_t
        if not use_t or not self.small_sample:
            return np.full(gradient.shape[:-1], self.df if use_t else np.inf)
        df = self.strata.satterthwaite(self.shares(gradient))
        if not self.uses_leverage:
            return df
        if self.clusters is not None:
            df = np.minimum(df, self.df)
        rows, index = np.unique(
            np.nan_to_num(gradient).reshape(df.size, -1), axis=0, return_inverse=True
        )
        own = np.array([self._leverage_df(row[None]) for row in rows])[index].reshape(df.shape)
        return np.where(np.isinf(own), df, own)

    def joint_degrees_of_freedom(self, matrix: Array, precision: Array) -> float:
        """The denominator of F, for contrasts whose covariance has the inverse ``precision``."""
        if not self.small_sample:
            return self.df
        if self.uses_leverage and np.isfinite(df := self._leverage_df(matrix)):
            return df
        if self.corrects_each_level and len(matrix) > 1:
            rank = int(np.linalg.matrix_rank(matrix))
            whitened = matrix_power(precision, 0.5) @ matrix
            return hotelling_df(rank, self.strata.wishart_df(whitened, rank, self.cov))
        shares = np.einsum("ab,jba->j", matrix.T @ precision @ matrix, self._stratum_covs)
        df = float(self.strata.satterthwaite(shares))
        return df if self.clusters is None else min(df, self.df)

    @property
    @abstractmethod
    def leverage(self) -> Leverage: ...

    def _leverage_df(self, matrix: Array) -> float:
        return self.leverage.degrees_of_freedom(self.problem.in_working(matrix))

    def interval(
        self, quantity: Quantity, alpha: float, scale: Scale = REAL, percentile: bool = True
    ) -> Estimate:
        value = self.linearise(quantity)
        with np.errstate(all="ignore"):
            df = self.degrees_of_freedom(value.grad)
            half = critical_value(alpha, df) * self.standard_error(value.grad)
            # What rests on coefficients at a boundary alone has no Wald interval.
            n_coef = self.problem.n_coef
            held = value.grad[..., :n_coef][..., self.boundary[:n_coef]].any(-1)
            half = np.where(
                np.isinf(value.value), 0.0, np.where(held & (half < 1e-6), np.nan, half)
            )
            lower, upper = value.value - half, value.value + half
            if self.draws is not None and percentile:
                lower, upper = self._percentiles(quantity, value.value, alpha, df)
            natural = scale.back(value).broadcast()
            se = np.where(np.isfinite(value.value), self.standard_error(natural.grad), np.nan)
            return Estimate(natural.value, se, scale.back(lower), scale.back(upper))

    def _resampled(self, quantity: Quantity, estimate: Array) -> Array:
        """Return a quantity's resampled values, with a row for each entry of ``estimate``."""
        assert self.draws is not None
        # Each parameter is a column of draws, which broadcasts against a row of points.
        values = quantity(list(self.draws.T[:, :, None]))
        values = np.broadcast_to(values, (len(self.draws), *estimate.shape))
        return values.reshape(len(values), -1).T

    def _expansion(self, df: Array) -> Array | float:
        """Hesterberg's expanded percentiles carry the small-sample correction."""
        return np.sqrt(1 + 1 / df) if self.small_sample else 1.0

    def percentile_pvalue(self, quantity: Quantity) -> Array:
        """Return the level at which the bootstrap's percentile interval just reaches zero.

        With ``n`` resamples no p-value is below ``1 / (n + 1)``.
        """
        estimate = self.linearise(quantity)
        df, tails = self.degrees_of_freedom(estimate.grad), []
        with np.errstate(all="ignore"):
            resampled = self._resampled(quantity, estimate.value)
            for values in resampled:
                ordered = np.sort(np.clip(values[~np.isnan(values)], -_HUGE, _HUGE))
                shares = np.linspace(0, 1, len(ordered))
                below = np.interp(0.0, ordered, shares) if len(ordered) else np.nan
                tails.append(min(below, 1 - below))
            statistic = special.ndtri(np.reshape(tails, df.shape)) / self._expansion(df)
        return np.maximum(two_sided(statistic, df), 1 / (resampled.shape[1] + 1))

    def _percentiles(
        self, quantity: Quantity, estimate: Array, alpha: float, df: Array
    ) -> tuple[Array, Array]:
        width = critical_value(alpha, df) * self._expansion(df)
        tails = np.broadcast_to(special.ndtr(-width), estimate.shape).ravel()
        limits = np.full((2, estimate.size), estimate.ravel())
        columns = self._resampled(quantity, estimate)
        for i, column in enumerate(columns):
            if not np.isnan(column).all():
                limits[:, i] = _quantiles(column[~np.isnan(column)], [tails[i], 1 - tails[i]])
        undefined = np.isnan(columns).mean(1)[np.isfinite(estimate.ravel())].max(initial=0.0)
        if undefined > alpha / 2:
            warn(
                f"This quantity is undefined in {undefined:.0%} of the resamples, as when both "
                "taus are 0. Its percentile interval is of the rest, and may be too narrow.",
                UnreliableEstimateWarning,
            )
        return limits[0].reshape(estimate.shape), limits[1].reshape(estimate.shape)

    @cached_property
    def bse(self) -> Array:
        return np.where(self.boundary, np.nan, np.sqrt(np.maximum(np.diag(self.cov), 0.0)))

    def wald_intervals(self, alpha: float) -> Array:
        """Drawn on each parameter's own scale, so that they stay within its range."""
        half = critical_value(alpha, self.degrees_of_freedom(np.eye(len(self.params)))) * self.bse
        limits = np.full((len(self.params), 2), np.nan)
        for i in np.flatnonzero(~self.boundary):
            limits[i] = self.problem.parameters[i].scale.limits(self.params[i], half[i])
        return limits

    def parameter_table(self, alpha: float) -> pd.DataFrame:
        table = Estimate(self.params, self.bse, *self.wald_intervals(alpha).T)
        return pd.DataFrame(table._asdict(), index=self.problem.names)
