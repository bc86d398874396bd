"""Give an interval and a test for any function of the parameters that a user writes.

A fit by maximum likelihood uses the delta method or its bootstrap, and a posterior uses its draws.
The function may give several *values*, and each is treated separately.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array, Numbers, Value
from ..errors import ArgumentError, UnreliableEstimateWarning, listing, warn
from ..fitting.delta import critical_value
from ..fitting.estimates import Contrast, Estimates
from ..fitting.fit import Fit
from ..likelihoods.base import REAL
from ..messages import BAYES, Message, Option, Remedy
from ..numerics.jet import Jet

#: A user's function. It takes the parameters as a Series, and gives a number, several numbers, or a
#: dict or Series of numbers.
Function: TypeAlias = Callable[[pd.Series], Numbers | Mapping[str, float]]

#: A difference quotient's step: in a linear predictor, or as a share of a variance parameter.
_STEP = 1e-6
#: The delta method takes a function to be straight across its interval. It is doubted if, at an
#: end, the function misses that line by this share of the half-width.
_BENT = 0.5


class _OfParameters:
    """A user's function, checked at the estimates, which can be applied to rows of parameters.

    Attributes
    ----------
    function
        The function as the user gave it.
    names
        The parameters' names.
    is_scalar
        Whether the function gives one bare number.
    estimate
        The function's values at the fit's estimates.
    """

    def __init__(self, function: Function, fit: Estimates) -> None:
        if not callable(function):
            raise ArgumentError(
                "nonlinear_test takes a function of the parameters, as in "
                "lambda p: p['sens_x'] / p['spec_x']. For a linear hypothesis as text, use t_test."
            )
        self.function, self.names = function, pd.Index(fit.problem.names)
        try:
            value = self._at(fit.params)
        except KeyError as error:
            raise ArgumentError(
                f"The function asks for {error}, which is not among the parameters: "
                f"{listing(self.names, 60)}."
            ) from error
        self.is_scalar = not isinstance(value, Mapping) and np.ndim(value) == 0
        self.estimate = self._as_series(value)
        if self.estimate.empty or not np.isfinite(self.estimate).all():
            raise ArgumentError(
                f"At the estimates the function gives {value!r}, and it must give finite numbers."
            )

    def _at(self, params: Array) -> Numbers | Mapping[str, float]:
        """Return what the user's function gives for one vector of parameters."""
        with np.errstate(all="ignore"):
            return self.function(pd.Series(params, self.names, copy=True))

    @staticmethod
    def _as_series(value: Numbers | Mapping[str, float]) -> pd.Series:
        """Return the function's result as a Series, and refuse a result that is not numbers."""
        try:
            return pd.Series(value, dtype=float)
        except (TypeError, ValueError) as error:
            raise ArgumentError(
                f"The function must give a number or a list of numbers, and it gave {value!r}."
            ) from error

    def __call__(self, rows: Array) -> Array:
        """Return a row of values for each row of parameters; NaN where the function has none."""
        values = np.full((len(rows), len(self.estimate)), np.nan)
        for i, params in enumerate(rows):
            with suppress(ArithmeticError, ValueError):  # as from math.log of a negative number
                value = self._at(params)
                values[i] = list(value.values()) if isinstance(value, Mapping) else value
        return values


def _gradient(function: _OfParameters, fit: Fit) -> Array:
    """Return the derivatives, with the axes (value, parameter). An infinite parameter is not moved.

    The coefficients are moved together, along their orthonormal covariates. If the coefficients of
    a raw year and its square were moved one at a time, the small errors would swamp the variance.
    """
    problem, sizes = fit.problem, np.nan_to_num(np.fmax(np.abs(fit.params), fit.bse), posinf=0.0)
    steps = np.diag(np.where(sizes > 0, sizes, 1.0))  # a column for each step
    coefficients = problem.active[: problem.likelihood.n_coef]
    steps[np.ix_(coefficients, coefficients)] = problem.likelihood.to_coef
    above, below = (function(fit.params + side * _STEP * steps.T) for side in (1, -1))
    rises = (above - below) / (2 * _STEP)
    # The function may have no value beyond the boundary of a variance parameter.
    rises[fit.boundary & (np.arange(len(rises)) >= problem.n_coef)] = 0.0
    return np.linalg.solve(steps.T, rises).T


def _depends_on_boundary(function: _OfParameters, fit: Fit) -> Array:
    """Return, by value and parameter, whether the value changes with a parameter on a boundary."""
    moved = function(fit.params + _STEP * np.eye(len(fit.params)))
    return (moved != function.estimate.to_numpy()).T & fit.boundary


def _warn_if_bent(function: _OfParameters, fit: Fit, gradient: Array, alpha: float) -> None:
    """Warn if a value is far from straight along the direction in which it is most uncertain."""
    se = fit.standard_error(gradient)
    critical = critical_value(alpha, fit.degrees_of_freedom(gradient))
    for i in np.flatnonzero(se > 0):
        move = critical[i] * fit.cov @ gradient[i] / se[i]
        ends = function(fit.params + np.array([-move, move]))[:, i]
        reached = (ends - function.estimate.iloc[i]) / (critical[i] * se[i])
        if not (np.abs(reached - [-1, 1]) < _BENT).all():
            message = Message(
                "The function is far from linear across its interval, as is a ratio whose "
                "denominator may be near zero, so the delta method is unreliable. ",
                Remedy("Use ", Option("cov_type", "bootstrap"), " or ", BAYES, "."),
            )
            warn(message, UnreliableEstimateWarning)
            return


def _by_delta_method(function: _OfParameters, fit: Fit, alpha: float) -> Contrast:
    """Return the estimate, interval and p-value of each value, for a fit by maximum likelihood.

    After a bootstrap, the limits and the p-value come from its percentiles. Otherwise a value that
    depends on a parameter on a boundary gets only its estimate, with a warning.
    """
    gradient = np.where(fit.boundary, 0.0, _gradient(function, fit))
    on_boundary = _depends_on_boundary(function, fit)

    def quantity(params: Sequence[Value]) -> Value:
        if isinstance(params[0], Jet):
            return Jet(function.estimate.to_numpy(), gradient, None)
        return function(np.hstack(params))

    estimate, *uncertainty = fit.contrast(quantity, REAL, alpha)
    if fit.draws is not None:
        return Contrast(estimate, *uncertainty)
    _warn_if_bent(function, fit, gradient, alpha)
    if on_boundary.any():
        names = listing(function.names[np.flatnonzero(on_boundary.any(0))])
        message = Message(
            f"The function depends on {names}, which is on a boundary, so it has no standard "
            "error. ",
            Remedy("Use ", Option("cov_type", "bootstrap"), " or ", BAYES, "."),
        )
        warn(message, UnreliableEstimateWarning)
    return Contrast(estimate, *np.where(on_boundary.any(1), np.nan, uncertainty))


def _from_draws(function: _OfParameters, posterior: Estimates, alpha: float) -> Contrast:
    """Return the estimate, interval and probability above zero of each value, for a posterior."""

    def quantity(params: Sequence[Value]) -> Value:
        values = function(np.hstack(params))
        if np.isnan(values).any():
            raise ArgumentError(
                "The function has no value at some of the posterior's draws, as when it takes the "
                "log of a parameter that may be negative. Write one that is defined at all of them."
            )
        return values

    return posterior.contrast(quantity, REAL, alpha)


def nonlinear_test(fit: Estimates, given: Function, alpha: float) -> pd.Series | pd.DataFrame:
    """Return the estimate, error, limits and evidence against zero of the function ``given``.

    A function that gives one number gets a Series. Any other gets a row for each of its values.
    """
    function = _OfParameters(given, fit)
    if isinstance(fit, Fit):
        contrast = _by_delta_method(function, fit, alpha)
    else:
        contrast = _from_draws(function, fit, alpha)
    table = pd.DataFrame(contrast.columns(fit.wording), function.estimate.index)
    return table.iloc[0].rename(None) if function.is_scalar else table
