"""The copula mixed model: a copula joins two latent beta variables, which are integrated out.

Each latent variable is a function of a normal score ``z``. The outer integral runs over the
better determined score, and the inner one over the other's conditional distribution, so that
neither a large study nor strong dependence leaves a ridge between the nodes.

Beta quantiles have no usable derivatives in their shape parameters, so this likelihood is
differentiated by central differences.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import interpolate, special

from ..._typing import Array
from ...numerics.jet import Jet
from ...numerics.links import LOGIT
from .families import Copula

#: Nodes per dimension, from coarse to fine.
RULES = (18, 26, 38, 56, 84, 128, 192)

_REACH = 8.0
_GRID = np.linspace(-_REACH, _REACH, 97)
#: An integrand is ignored where its logarithm is this far below its peak.
_DEPTH = 22.0

_UNIT = np.eye(5)
_PAIRS = list(combinations(range(5), 2))
_STEPS = np.vstack([_UNIT, [_UNIT[i] + _UNIT[j] for i, j in _PAIRS]])
_STENCIL = np.vstack([np.zeros(5), _STEPS, -_STEPS])


def logit_quantiles(eta: Array, s: Array, z: Array) -> Array:
    """The logit of the beta quantile at each normal score. A negative ``s`` reverses the scores."""
    eta, s, z = np.broadcast_arrays(eta, s, z)
    z = np.where(s < 0, -z, z)
    x, y = s * s * (1 + np.exp(-eta)), s * s * (1 + np.exp(eta))  # 1 / a and 1 / b

    # Nearly normal: the Cornish-Fisher expansion, with the cumulants of a logit-beta variable.
    variance = x + y + (x * x + y * y) / 2 + (x**3 + y**3) / 6 + 1e-150
    skew = (y * y + y**3 - x * x - x**3) / variance**1.5
    kurtosis = 2 * (x**3 + y**3) / variance**2
    score = z + skew * (z * z - 1) / 6 + kurtosis * (z**3 - 3 * z) / 24
    score -= skew**2 * (2 * z**3 - 5 * z) / 36
    result = eta + (y - x) / 2 + (y * y - x * x) / 12 + np.sqrt(variance) * score

    wide = np.maximum(x, y) > 1e-5
    a, b, z = 1 / x[wide], 1 / y[wide], z[wide]
    # Solve for whichever of p and 1 - p is below a half, from the nearer tail.
    high = special.ndtr(-z) < special.betainc(b, a, 0.5)
    high = np.where(z < 0, special.ndtr(z) > special.betainc(a, b, 0.5), high)
    a, b, z = np.where(high, b, a), np.where(high, a, b), np.where(high, -z, z)
    log_p = (special.log_ndtr(z) + np.log(a) + special.betaln(a, b)) / a
    logit = log_p.copy()
    exact = log_p + np.log(a + b) > -36
    for part, inverse in (
        (exact & (z <= 0), special.betaincinv),
        (exact & (z > 0), special.betainccinv),
    ):
        logit[part] = special.logit(inverse(a[part], b[part], special.ndtr(-np.abs(z[part]))))
    result[wide] = np.where(high, -logit, logit)
    return result


class _Margins:
    """Binomial log-likelihoods as functions of the normal score, one per entry."""

    def __init__(self, eta: Array, s: Array, y: Array, n: Array) -> None:
        distinct, self.table = np.unique(eta + 1j * s, return_inverse=True)
        values = logit_quantiles(distinct.real[:, None], distinct.imag[:, None], _GRID)
        spline = interpolate.CubicSpline(_GRID, np.nan_to_num(values, posinf=0, neginf=0), axis=1)
        self.coefficients = spline.c.swapaxes(1, 2).reshape(4, -1)
        self.y, self.n = y, n

    def _piece(self, entries: Array, z: Array) -> tuple[Array, Array, Array, Array]:
        shape = (-1,) + (1,) * (z.ndim - 1)
        width, pieces = _GRID[1] - _GRID[0], len(_GRID) - 1
        piece = np.clip(((z + _REACH) / width).astype(int), 0, pieces - 1)
        c = self.coefficients.take(piece + pieces * self.table[entries].reshape(shape), 1)
        return (
            c,
            z + _REACH - width * piece,
            self.y[entries].reshape(shape),
            self.n[entries].reshape(shape),
        )

    def loglike(self, entries: Array, z: Array) -> Array:
        c, t, y, n = self._piece(entries, z)
        eta = ((c[0] * t + c[1]) * t + c[2]) * t + c[3]
        positive = np.maximum(eta, 0)
        return y * (eta - positive) - (n - y) * positive - n * np.log1p(np.exp(-np.abs(eta)))

    def window(self) -> tuple[Array, Array, Array]:
        """The peak of each score's log posterior, and the ends of the range that matters."""
        entries = np.arange(len(self.y))

        def rising(z: Array) -> Array:
            c, t, y, n = self._piece(entries, z)
            first = LOGIT.binomial(((c[0] * t + c[1]) * t + c[2]) * t + c[3], y, n)[1]
            return first * ((3 * c[0] * t + 2 * c[1]) * t + c[2]) > z

        edge = np.full(len(entries), _REACH)
        mode = _bisect(rising, -edge, edge)
        peak = self.loglike(entries, mode) - mode**2 / 2
        ends = _bisect(
            lambda z: self.loglike(entries, z) - z * z / 2 > peak[:, None] - _DEPTH,
            np.stack([mode, mode], 1),
            np.stack([-edge, edge], 1),
        )
        return peak, ends[:, 0], ends[:, 1]


def _bisect(holds: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    for _ in range(32):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside


def _midpoints(lower: Array, upper: Array, size: int) -> tuple[Array, Array]:
    """The midpoint rule, which converges geometrically when an integrand vanishes at both ends."""
    width = (upper - lower)[..., None] / size
    return lower[..., None] + width * (np.arange(size) + 0.5), width


def _log_ratio(copula: Copula, points: Array, y: Array, n: Array, size: int) -> Array:
    """``points`` is studies by stencil by (eta, s, eta, s, working theta)."""
    stencil = points.shape[1]
    y, n = np.repeat(y, stencil, 0).ravel(), np.repeat(n, stencil, 0).ravel()
    margins = _Margins(points[..., 0:4:2].ravel(), points[..., 1:4:2].ravel(), y, n)
    peak, lower, upper = margins.window()
    z, width = _midpoints(lower, upper, size)
    marginal = width * np.exp(margins.loglike(np.arange(len(y)), z) - z * z / 2 - peak[:, None])
    marginal_mass = marginal.sum(1)

    span = (upper - lower).reshape(len(points), stencil, 2)[:, 0]
    all_outer = 2 * np.arange(len(y) // 2) + np.repeat(span.argmin(1), stencil)
    thetas = copula.working.back(points[..., 4].reshape(-1, 1, 1))
    ratio = np.empty(len(all_outer))
    step = max(1, 16_000 // size**2)
    ends = special.ndtr(np.stack([lower, upper], 1))[all_outer ^ 1, None]
    limits = copula.conditional_cdf(ends, special.ndtr(z[all_outer])[:, :, None], thetas)
    limits = special.ndtri(np.clip(limits, 1e-11, 1 - 1e-11))
    for first in range(0, len(ratio), step):
        part = slice(first, first + step)
        outer = all_outer[part]
        inner = outer ^ 1
        w, w_width = _midpoints(limits[part, :, 0], limits[part, :, 1], size)
        score = np.clip(
            copula.conditional_score(w, z[outer, :, None], thetas[part]), -_REACH, _REACH
        )
        height = margins.loglike(inner, score) - w * w / 2 - peak[inner, None, None]
        given = np.exp(np.maximum(height, -500.0)).sum(2) * w_width[:, :, 0]
        ratio[part] = (marginal[outer] * given).sum(1) / (
            marginal_mass[outer] * marginal_mass[inner]
        )
    return np.log(ratio).reshape(len(points), stencil)


def mixed(
    copula: Copula,
    local: Array,
    y: Array,
    n: Array,
    flips: tuple[bool, bool],
    largest: float,
    rule: int,
) -> Jet:
    """The log of the joint probability over the product of the margins.

    ``local`` holds (eta, s, eta, s, working theta) for each study, and the result is a jet in them.
    """
    steps = np.full_like(local, 1e-3)
    # Steps common to all studies let those with equal covariates share their quantiles.
    steps[:, :4] *= np.repeat(np.sqrt(local[:, 1:4:2] ** 2 + 1 / largest), 2, 1)
    signs = np.array([1, 1 - 2 * flips[0], 1, 1 - 2 * flips[1], 1])
    points = (local[:, None] + _STENCIL * steps[:, None]) * signs
    values = _log_ratio(copula, points, y, n, RULES[rule])
    centre, (up, down) = values[:, :1], np.split(values[:, 1:], 2, 1)
    bend = up + down - 2 * centre
    hess = bend[:, :5, None] * _UNIT
    for k, (i, j) in enumerate(_PAIRS, 5):
        hess[:, i, j] = hess[:, j, i] = (bend[:, k] - bend[:, i] - bend[:, j]) / 2
    return Jet(
        centre[:, 0], (up - down)[:, :5] / (2 * steps), hess / steps[:, :, None] / steps[:, None]
    )
