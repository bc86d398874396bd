"""Intervals by the delta method, or from the bootstrap's percentiles.

A *quantity* is a function of the list of reported parameters, such as a summary sensitivity. A
``gradient`` has a quantity's derivatives in those parameters on its last axis. A *stratum* is one
source of information, with its own degrees of freedom: a margin's studies, those at one level of
``variance_by``, or the tables within studies.

The correction ``small_sample`` is given under "Few studies" in ``docs/inference.md``.
"""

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
#: An interval whose half width is below this has none, apart from rounding.
_NO_WIDTH = 1e-6


def critical_value(alpha: float, df: Array | float) -> Array:
    """Return the two-sided quantile of t, or of the normal where ``df`` is infinite."""
    check_alpha(alpha)
    return np.where(np.isinf(df), -special.ndtri(alpha / 2), -special.stdtrit(df, alpha / 2))


def two_sided(statistic: Array, df: Array | float) -> Array:
    """Return the two-sided p-value of a t statistic, or of z where ``df`` is infinite."""
    tail = -np.abs(statistic)
    return 2 * np.where(np.isinf(df), special.ndtr(tail), special.stdtr(df, tail))


def _quantiles(values: Array, shares: Sequence[float]) -> Array:
    """Return the quantiles ``shares`` of ``values``, any of which may be infinite."""
    quantiles = np.quantile(np.clip(values, -_HUGE, _HUGE), shares)
    return np.where(np.abs(quantiles) > _HUGE**0.5, np.copysign(np.inf, quantiles), quantiles)


@dataclass(frozen=True)
class DeltaMethod(Estimates):
    """Estimates whose sampling distribution is taken to be normal, or t."""

    #: Whether each parameter is held on a boundary. It then has zeros in ``cov``.
    boundary: Array
    #: The name of the covariance, as ``fit`` takes it.
    cov_type: str
    #: Whether the correction for few studies is applied.
    small_sample: bool
    #: Whether t and F take the place of z and chi-square.
    use_t: bool
    #: The degrees of freedom of t without the small-sample correction.
    df: float
    #: The bootstrap's estimates by resample and parameter, or None if there was no bootstrap.
    draws: Array | None
    #: The record of a bootstrap or of the clusters, or that the intervals are exact.
    cov_kwds: Mapping[str, Any]

    @cached_property
    def clusters(self) -> Array | None:
        """The number of each study's cluster, if the covariance is clustered."""
        if self.cov_type != "cluster":
            return None
        return clusters.cluster_codes(self.problem.studies, self.cov_kwds["groups"])

    @property
    def uses_leverage(self) -> bool:
        """Whether the covariance and its degrees of freedom are corrected for leverage."""
        return self.cov_type == "HC2" or (self.cov_type == "cluster" and self.small_sample)

    @property
    def corrects_each_level(self) -> bool:
        """Whether the small-sample correction allows for a variance at each level of a column."""
        return self.small_sample and VARIANCE in self.problem.studies.designs

    @cached_property
    def strata(self) -> Strata:
        """The sources of information, with their degrees of freedom."""
        return Strata(self.problem, self.x)

    @cached_property
    def _stratum_covs(self) -> Array:
        """The part of ``cov`` that is due to each stratum, by stratum and two parameters."""
        return self.strata.split(self.cov)

    def shares(self, gradient: Array) -> Array:
        """Return what each stratum, on the last axis, adds to the variance of each ``gradient``."""
        return np.einsum("...a,jab,...b->...j", gradient, self._stratum_covs, gradient)

    def degrees_of_freedom(self, gradient: Array, use_t: bool | None = None) -> Array:
        """Return the degrees of freedom of each linear combination in ``gradient``; infinite for z.

        Under ``small_sample`` they are Satterthwaite's, from the leverages if those are used and
        otherwise from the strata. ``use_t`` overrides the fit's choice.
        """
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
        from_leverage = np.array([self._leverage_df(row[None]) for row in rows])[index].reshape(
            df.shape
        )
        return np.where(np.isinf(from_leverage), df, from_leverage)

    def joint_degrees_of_freedom(self, matrix: Array, precision: Array) -> float:
        """Return the denominator's degrees of freedom in an F test of the rows of ``matrix``.

        ``precision`` is the inverse of the covariance of those contrasts.
        """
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
    def leverage(self) -> Leverage:
        """The sandwich of the coefficients, corrected for the leverage of studies or clusters."""

    def _leverage_df(self, matrix: Array) -> float:
        """Return the degrees of freedom from the leverages, for a test of ``matrix``."""
        return self.leverage.degrees_of_freedom(self.problem.in_working(matrix))

    def interval(
        self, quantity: Quantity, alpha: float, scale: Scale = REAL, percentile: bool = True
    ) -> Estimate:
        """Return a quantity's estimate, standard error and limits, transformed back from ``scale``.

        The limits are Wald's on ``scale``. After a bootstrap they are its percentiles, unless
        ``percentile`` is False.
        """
        value = self.linearise(quantity)
        with np.errstate(all="ignore"):
            df = self.degrees_of_freedom(value.grad)
            half = critical_value(alpha, df) * self.standard_error(value.grad)
            # A quantity that rests only on coefficients at a boundary has no Wald interval.
            n_coef = self.problem.n_coef
            held = value.grad[..., :n_coef][..., self.boundary[:n_coef]].any(-1)
            half = np.where(
                np.isinf(value.value), 0.0, np.where(held & (half < _NO_WIDTH), np.nan, half)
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
        """Return the factor by which ``small_sample`` widens percentiles, after Hesterberg."""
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
        """Return the two percentile limits of ``quantity``, each shaped like ``estimate``.

        Resamples in which it is undefined are left out, with a warning if they outnumber one tail.
        """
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
        """The parameters' standard errors, with NaN for any on a boundary."""
        return np.where(self.boundary, np.nan, np.sqrt(np.maximum(np.diag(self.cov), 0.0)))

    def wald_intervals(self, alpha: float) -> Array:
        """Return a row of two limits for each parameter, with NaN for any on a boundary.

        Each interval is drawn on its parameter's own scale, so that it stays within the range.
        """
        half = critical_value(alpha, self.degrees_of_freedom(np.eye(len(self.params)))) * self.bse
        limits = np.full((len(self.params), 2), np.nan)
        for i in np.flatnonzero(~self.boundary):
            limits[i] = self.problem.parameters[i].scale.limits(self.params[i], half[i])
        return limits

    def parameter_table(self, alpha: float) -> pd.DataFrame:
        table = Estimate(self.params, self.bse, *self.wald_intervals(alpha).T)
        return pd.DataFrame(table._asdict(), index=self.problem.names)
