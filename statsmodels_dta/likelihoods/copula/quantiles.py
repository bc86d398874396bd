"""The logit of a beta quantile at each of a grid of normal scores, with its derivatives.

The beta distribution has the logit mean ``eta`` and the intraclass correlation ``s^2 / (1 + s^2)``,
as given under "Beta-binomial margins" in ``docs/computation.md``. Its shapes are ``a`` and ``b``.
The quantile at the normal score ``z`` is that with the probability ``Phi(z)`` below it.

The quantile is differentiated implicitly. The distribution function's derivatives are integrals of
the log density's derivatives up to the quantile, which one fixed matrix takes over the grid. A
*jet* is a value that carries its own derivatives through a formula.
"""

from functools import cache

import numpy as np
from scipy import interpolate, special

from ..._typing import Array, Value
from ...numerics import jet
from ...numerics.jet import Jet

#: The grid of normal scores runs this far on each side of zero.
REACH = 8.0
#: The scores, and the same with room for the integrals to start further out.
GRID, _WIDER = np.linspace(-REACH, REACH, 97), np.linspace(-10, 10, 121)
#: The part of the wider grid that is ``GRID``.
_INSIDE = slice(12, -12)
#: Below this log of ``(a + b) p``, the first term of the tail's series is right to twelve digits.
#: It is used there, since scipy's inverse can return NaN for a quantile near 1e-16.
_LEADING_TERM = -28
#: When the reciprocal of the smaller shape is below this, a logit is so nearly normal that an
#: expansion takes the place of the exact quantile.
_NEARLY_NORMAL = 1e-5


@cache
def _tail_integrals() -> Array:
    """Return the matrix that takes a function ``S`` of the score to ``E[S; Z < z] / density(z)``.

    ``S`` is given on the wider grid and must have a mean of zero. The result is on ``GRID``.
    """
    nodes, weights = special.roots_legendre(5)
    step = _WIDER[1] - _WIDER[0]
    z = _WIDER[:-1, None] + step * (nodes + 1) / 2
    basis = interpolate.make_interp_spline(_WIDER, np.eye(len(_WIDER)), 5)(z)
    pieces = np.einsum("pn,pnb->pb", jet.normal_density(z) * weights * step / 2, basis)
    below, above = np.cumsum(pieces, 0)[11:-12], np.cumsum(pieces[::-1], 0)[::-1][12:-11]
    return np.where(GRID[:, None] <= 0, below, -above) / jet.normal_density(GRID)[:, None]


def _inverted(a: Array, b: Array, z: Array) -> Array:
    """Return the logit of the beta quantile at each normal score ``z``, precisely in both tails."""
    # Solve for whichever of p and 1 - p is below a half, from the nearer tail.
    high = special.ndtr(-z) < special.betainc(b, a, 0.5)
    high = np.where(z < 0, special.ndtr(z) > special.betainc(a, b, 0.5), high)
    a, b, z = np.where(high, b, a), np.where(high, a, b), np.where(high, -z, z)
    log_p = (special.log_ndtr(z) + np.log(a) + special.betaln(a, b)) / a
    logit = log_p.copy()
    exact = log_p + np.log(a + b) > _LEADING_TERM
    for part, inverse in (
        (exact & (z <= 0), special.betaincinv),
        (exact & (z > 0), special.betainccinv),
    ):
        logit[part] = special.logit(inverse(a[part], b[part], special.ndtr(-np.abs(z[part]))))
    return np.where(high, -logit, logit)


def _exact(eta: Value, s: Jet) -> Jet:
    """Return the logit quantiles on ``GRID``, as a jet in the jets ``eta`` and ``s``."""
    a, b = special.expit(eta) / (s * s), special.expit(-eta) / (s * s)
    value = _inverted(*np.broadcast_arrays(a.value, b.value, _WIDER))

    def log_gamma(x: Jet) -> Jet:
        return x.apply(
            special.gammaln(x.value), special.digamma(x.value), special.polygamma(1, x.value)
        )

    density = a * special.log_expit(value) + b * special.log_expit(-value)
    density = (density - log_gamma(a) - log_gamma(b) + log_gamma(a + b)).broadcast()
    score = density.grad  # table, score, parameter
    squares = score[..., :, None] * score[..., None, :] + density.hess
    rise = (jet.normal_density(GRID) * np.exp(-density.value[:, _INSIDE]))[..., None]  # in z
    first = -rise * (_tail_integrals() @ score)
    second = -rise * (_tail_integrals() @ squares.reshape(len(value), -1, 4))
    value, score = value[:, _INSIDE], score[:, _INSIDE]
    growth = (a.value * special.expit(-value) - b.value * special.expit(value))[..., None]
    cross = (score + growth * first / 2)[..., :, None] * first[..., None, :]
    return Jet(value, first, second.reshape(cross.shape) - cross - cross.swapaxes(-1, -2))


def _nearly_normal(eta: Value, s: Value, z: Array = GRID) -> Value:
    """Return the logit quantiles at ``z``, by the Cornish-Fisher expansion in their cumulants."""
    gamma = s * s
    x, y = 1 + np.exp(-eta), 1 + np.exp(eta)  # 1 / a and 1 / b, over gamma
    variance = x + y + gamma * ((x * x + y * y) / 2 + gamma * (x**3 + y**3) / 6)
    skew = s * (y * y - x * x + gamma * (y**3 - x**3)) / variance**1.5
    kurtosis = 2 * gamma * (x**3 + y**3) / variance**2
    score = skew * (z * z - 1) / 6 + kurtosis * (z**3 - 3 * z) / 24 + z
    score = score - skew * skew * (2 * z**3 - 5 * z) / 36
    centre = eta + gamma * ((y - x) / 2 + gamma * (y * y - x * x) / 12)
    return centre + s * np.sqrt(variance) * score


def _is_wide(eta: Array, s: Array) -> Array:
    """Return whether each beta distribution is too wide for ``_nearly_normal``."""
    return s * s * (1 + np.exp(np.abs(eta))) > _NEARLY_NORMAL


def logit_quantile(eta: Array, s: Array, z: Array) -> Array:
    """Return the logit of the beta quantile at the normal scores ``z``. The arguments broadcast."""
    eta, s, z = np.broadcast_arrays(eta, np.abs(s), z)
    result, wide = _nearly_normal(eta, s, z), _is_wide(eta, s)
    a, b = special.expit([eta[wide], -eta[wide]]) / s[wide] ** 2
    result[wide] = _inverted(a, b, z[wide])
    return result


def logit_quantiles(eta: Array, s: Array) -> Array:
    """Return the logit quantiles on ``GRID`` with their derivatives, for each ``eta`` and ``s``.

    The axes are the pair of parameters, the score, and six values: the logit, its derivatives in
    ``eta`` and in ``s``, and its second derivatives in ``eta`` twice, in both, and in ``s`` twice.
    """
    result = np.empty((len(eta), len(GRID), 6))
    wide = _is_wide(eta, s)
    for rows, formula in ((wide, _exact), (~wide, _nearly_normal)):
        if rows.any():
            first, second = jet.variables([eta[rows, None], s[rows, None]])
            quantiles = formula(first, second).broadcast()
            assert quantiles.hess is not None
            result[rows] = np.dstack(
                [quantiles.value, quantiles.grad, quantiles.hess[..., [0, 0, 1], [0, 1, 1]]]
            )
    return np.nan_to_num(result, posinf=0, neginf=0)
