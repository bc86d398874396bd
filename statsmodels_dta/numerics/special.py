"""Special functions with two derivatives, exact at their removable singularities.

A *jet* is a value that carries its own derivatives. A function that takes a ``Value`` gives a jet
if it is given one, and otherwise an array.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from .._typing import Array, Value
from . import jet

#: A function's value, with its first and second derivatives.
Triple = tuple[Array, Array, Array]

#: This stands for zero in a ratio that has a limit there.
_TINY = 1e-100
#: For ``t`` below this, Stirling's series gives ``log Gamma(1 / t)``.
_STIRLING = 1 / 15
#: Nearer to zero than this, the direct formulas cancel, and a Taylor series is used.
_NEAR_ZERO = 0.02


def _with_series(
    direct: Callable[[Array], Triple], series: list[float]
) -> Callable[[Array], Triple]:
    """Return the function ``direct``, with a Taylor series in its place near zero.

    ``series`` has the coefficients, from the constant upwards.
    """
    table = np.array([np.pad(polynomial.polyder(series, k), (0, k)) for k in range(3)])

    def function(x: Array) -> Triple:
        small = np.abs(x) < _NEAR_ZERO
        if not small.any():
            return direct(x)
        values = np.array(direct(np.where(small, 1.0, x)))
        values[:, small] = table @ np.vander(x[small], len(series), increasing=True).T
        return values[0], values[1], values[2]

    return function


def _log1p_ratio(x: Array) -> Triple:
    """Return ``log(1 + x) / x`` and its two derivatives, for ``x`` away from zero."""
    value, inverse = np.log1p(x) / x, 1 / (1 + x)
    first = (inverse - value) / x
    return value, first, -(inverse * inverse + 2 * first) / x


def _log_expm1_ratio(x: Array) -> Triple:
    """Return ``log((exp(x) - 1) / x)`` and its two derivatives, for ``x`` away from zero."""
    size = np.abs(x)
    rise = -np.expm1(-size)
    first = 0.5 + np.sign(x) * (1 / rise - 0.5 - 1 / size)
    return np.maximum(x, 0) + np.log(rise / size), first, 1 / (x * x) - np.exp(-size) / rise**2


_log1p_ratio_terms = _with_series(_log1p_ratio, [(-1) ** k / (k + 1) for k in range(10)])
_log_expm1_ratio_terms = _with_series(
    _log_expm1_ratio, [0, 1 / 2, 1 / 24, 0, -1 / 2880, 0, 1 / 181440]
)


def log1p_ratio(x: Value) -> Value:
    """Return ``log(1 + x) / x``, which is 1 at zero."""
    if isinstance(x, jet.Jet):
        return x.apply(*_log1p_ratio_terms(x.value))
    x = np.where(x == 0, _TINY, x)
    return np.log1p(x) / x


def log_expm1_ratio(x: Value) -> Value:
    """Return ``log((exp(x) - 1) / x)``, which is 0 at zero."""
    if isinstance(x, jet.Jet):
        return x.apply(*_log_expm1_ratio_terms(x.value))
    below = np.minimum(-np.abs(x), -_TINY)
    return np.maximum(x, 0) + np.log(np.expm1(below) / below)


def _trigamma(x: Array) -> Array:
    """Return the second derivative of ``log Gamma(x)``, by a recurrence and a series."""
    # scipy's goes through the Hurwitz zeta function, which is ten times slower.
    w = 1 / (x + 5)
    v = w * w
    tail = w + v / 2 + w * v * (1 / 6 - v * (1 / 30 - v * (1 / 42 - v * (1 / 30 - v * 5 / 66))))
    return tail + sum(1 / np.square(x + i) for i in range(5))


def _remainder(w: Array) -> Array:
    """Return the remainder of Stirling's series for ``log Gamma(1 / w)``."""
    v = w * w
    return w * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v / 1680)))


def _stirling_remainder(w: Array) -> Triple:
    """Return ``_remainder`` with its two derivatives in ``w``."""
    v = w * w
    return (
        _remainder(w),
        1 / 12 - v * (1 / 120 - v * (1 / 252 - v / 240)),
        -w * (1 / 60 - v * (1 / 63 - v / 40)),
    )


def _log_rising_stirling(t: Array, k: Array) -> Triple:
    """Return what ``log_rising`` does, by Stirling's series, which suits a small ``t``."""
    x = k * t
    ratio, first, second = _log1p_ratio_terms(x)
    grown = 1 + x
    shrink = 1 / grown
    square = shrink * shrink
    end, start = _stirling_remainder(t * shrink), _stirling_remainder(t)
    return (
        k * (grown * ratio - 1) - 0.5 * x * ratio + end[0] - start[0],
        k * (k * (ratio + grown * first) - 0.5 * shrink) + end[1] * square - start[1],
        k * k * (k * (2 * first + grown * second) + 0.5 * square)
        + square * (end[2] * square - 2 * k * end[1] * shrink)
        - start[2],
    )


def _log_rising_gamma(t: Array, k: Array) -> Triple:
    """Return what ``log_rising`` does, by the gamma function, which suits a larger ``t``."""
    a = 1 / t
    end = a + k
    digamma = special.digamma(end) - special.digamma(a)
    return (
        special.gammaln(end) - special.gammaln(a) + k * np.log(t),
        a * (k - a * digamma),
        a * a * (2 * a * digamma - k + a * a * (_trigamma(end) - _trigamma(a))),
    )


def log_rising(t: Array, k: Array) -> Array:
    """Return ``sum(log(1 + i t) for i < k)`` and its two derivatives in ``t``, on a new first axis.

    ``t`` has one value for each row of ``k``, which need not be whole. The result is exact down to
    ``t = 0``.
    """
    result = np.empty((3, *k.shape))
    small = t < _STIRLING
    for rows, formula in ((small, _log_rising_stirling), (~small, _log_rising_gamma)):
        if rows.any():
            result[:, rows] = formula(t[rows, None], k[rows])
    return result


def log_rising_value(t: Array, k: Array) -> Array:
    """Return the value of ``log_rising``, without its derivatives."""
    result, small = np.empty(k.shape), t < _STIRLING
    small_t, steps = t[small, None], k[small]
    x = steps * small_t
    result[small] = (steps * (1 + x) - x / 2) * log1p_ratio(x) - steps
    result[small] += _remainder(small_t / (1 + x)) - _remainder(small_t)
    a, steps = 1 / t[~small, None], k[~small]
    result[~small] = special.gammaln(a + steps) - special.gammaln(a) - steps * np.log(a)
    return result


def bivariate_normal_cdf(h: Value, k: Value, rho: Value) -> Value:
    """Return the chance that two standard normal variables are below ``h`` and ``k``.

    Their correlation is ``rho``. The value comes from Owen's T function, and the derivatives from
    closed forms.
    """
    x, y, r = np.broadcast_arrays(*map(jet.value_of, (h, k, rho)))
    x, y = np.where(x == 0, 1e-100, x), np.where(y == 0, 1e-100, y)
    rest = (1 - r) * (1 + r)
    sd = np.sqrt(rest)
    given_x, given_y = (y - r * x) / sd, (x - r * y) / sd
    value = (special.ndtr(x) + special.ndtr(y) - ((x < 0) != (y < 0))) / 2
    value = value - special.owens_t(x, given_x / x) - special.owens_t(y, given_y / y)
    like = next((item for item in (h, k, rho) if isinstance(item, jet.Jet)), None)
    if like is None:
        return value
    density = jet.normal_density(x) * jet.normal_density(given_x) / sd
    dx = jet.normal_density(x) * special.ndtr(given_x)
    dy = jet.normal_density(y) * special.ndtr(given_y)
    xr, yr = -density * given_y / sd, -density * given_x / sd
    hess = [
        [-x * dx - r * density, density, xr],
        [density, -y * dy - r * density, yr],
        [xr, yr, density * (r + given_x * given_y) / rest],
    ]
    return jet.compose(
        value,
        np.stack([dx, dy, density], -1),
        np.moveaxis(np.array(hess), (0, 1), (-2, -1)),
        jet.stack([h, k, rho], like),
    )
