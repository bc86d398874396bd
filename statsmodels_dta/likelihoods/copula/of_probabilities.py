"""The copula mixed model: a copula joins two latent beta variables, which are integrated out.

The integral is given under "The copula likelihoods" in ``docs/computation.md``.

Each latent variable is a function of a normal score ``z``. The outer integral runs over the
better determined score, and the inner one over the other's conditional distribution, so that
neither a large study nor strong dependence leaves a ridge between the nodes. Scores and Hessians
are posterior moments, with the two independent normal scores held fixed.

A beta distribution has the logit mean ``eta`` and the intraclass correlation ``s^2 / (1 + s^2)``.
``local`` has a row for each study: ``eta`` and ``s`` of each margin, then the copula's working
parameter. ``y`` and ``n`` are the events and patients, by study and margin, and ``flips`` says
which margins the copula's rotation reflects. An *entry* is one margin of one study.
"""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, special

from ..._typing import Array
from ...numerics import jet
from ...numerics.adaptive import log_sum, normalised
from ...numerics.jet import Jet
from ...numerics.links import LOGIT
from ...numerics.nested import Derivatives
from .families import Copula, Unit
from .quantiles import GRID, REACH, logit_quantiles

#: Nodes per dimension, from coarse to fine.
RULES = (18, 26, 38, 56, 84, 128, 192)

#: The nodes of ``separate_posteriors`` are the hyperbolic sines of these, in standard deviations,
#: so that they reach into a long tail.
_SINH_GRID = np.linspace(-3.0, 3.0, 13)

#: To place nodes, ``s`` is taken to be at least this. Narrower beta distributions are slow.
_NARROWEST = 1e-3

#: An integrand is ignored where its logarithm is this far below its peak.
_DEPTH = 22.0

#: The positions of the second derivatives in ``eta`` and ``s``, on the last axis of
#: ``logit_quantiles``.
_SECOND = np.array([[3, 4], [4, 5]])


class LatentMargins:
    """The binomial log-likelihood of each entry, as a function of its normal score.

    The logit of the beta quantile is interpolated by a cubic spline in the score. The arguments
    have a value for each entry, and a ``flipped`` entry has its score negated.
    """

    def __init__(self, eta: Array, s: Array, flipped: Array, y: Array, n: Array) -> None:
        distinct, self.table = np.unique(eta + 1j * s, return_inverse=True)
        values = logit_quantiles(distinct.real, distinct.imag)
        if flipped.any():
            values, self.table = (
                np.vstack([values, values[:, ::-1]]),
                self.table + len(values) * flipped,
            )
        # power of the cubic, derivative of the quantile, (table, piece)
        self.coefficients = (
            interpolate.CubicSpline(GRID, values, axis=1).c.transpose(0, 3, 2, 1).reshape(4, 6, -1)
        )
        self.values = self.coefficients[:, 0].copy()
        self.y, self.n = y, n

    def _piece(self, entries: Array, z: Array, source: Array) -> tuple[Array, Array, Array, Array]:
        """Return the spline's coefficients at the scores ``z``, and their offsets in their pieces.

        ``source`` has the coefficients of every piece. The entries' ``y`` and ``n`` are returned
        too, shaped to broadcast against ``z``.
        """
        shape = (-1,) + (1,) * (z.ndim - 1)
        width, pieces = GRID[1] - GRID[0], len(GRID) - 1
        piece = np.minimum(np.maximum(((z + REACH) / width).astype(int), 0), pieces - 1)
        c = source.take(piece + pieces * self.table[entries].reshape(shape), -1)
        y, n = (part[entries].reshape(shape) for part in (self.y, self.n))
        return c, z + REACH - width * piece, y, n

    def loglike(self, entries: Array, z: Array) -> Array:
        """Return the log-likelihoods of ``entries`` at the scores ``z``, which are by entry."""
        c, t, y, n = self._piece(entries, z, self.values)
        return LOGIT.binomial(((c[0] * t + c[1]) * t + c[2]) * t + c[3], y, n)[0]

    def terms(
        self, entries: Array, z: Array, along: tuple[Array, Array] | None = None
    ) -> Derivatives:
        """Return what ``loglike`` does, with its gradient and Hessian in ``eta`` and ``s``.

        Their axes of parameters come first. If the score moves with a third parameter, ``along``
        has its first and second derivatives in that, and the results include it.
        """
        c, t, y, n = self._piece(entries, z, self.coefficients)
        quantile = ((c[0] * t + c[1]) * t + c[2]) * t + c[3]
        value, slope, curvature = LOGIT.binomial(quantile[0], y, n)
        first, second = quantile[1:3], quantile[_SECOND]
        if along is not None:
            rise, (speed, change) = (3 * c[0, :3] * t + 2 * c[1, :3]) * t + c[2, :3], along
            first, within = np.array([*first, rise[0] * speed]), second
            second = np.empty((3, *first.shape))
            second[:2, :2] = within
            second[:2, 2] = second[2, :2] = rise[1:] * speed
            second[2, 2] = (6 * c[0, 0] * t + 2 * c[1, 0]) * speed**2 + rise[0] * change
        return value, slope * first, (curvature * first)[:, None] * first + slope * second

    def window(self) -> tuple[Array, Array]:
        """Return the lower and upper ends of the range of each entry's score that matters.

        Outside it, the likelihood times the normal density is negligible beside its peak.
        """
        entries = np.arange(len(self.y))

        def rising(z: Array) -> Array:
            c, t, y, n = self._piece(entries, z, self.values)
            first = LOGIT.binomial(((c[0] * t + c[1]) * t + c[2]) * t + c[3], y, n)[1]
            return first * ((3 * c[0] * t + 2 * c[1]) * t + c[2]) > z

        edge = np.full(len(entries), REACH)
        mode = _crossing(rising, -edge, edge)
        floor = self.loglike(entries, mode) - mode**2 / 2 - _DEPTH
        ends = _crossing(
            lambda z: self.loglike(entries, z) - z * z / 2 > floor[:, None, None],
            np.stack([mode, mode], 1),
            np.stack([-edge, edge], 1),
        )
        return ends[:, 0], ends[:, 1]


def _crossing(holds: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    """Return where the condition ``holds`` ends, between points ``inside`` and ``outside`` it.

    The range is cut in eight again and again.
    """
    step = outside - inside
    for _ in range(9):
        step = step / 8
        inside = inside + step * holds(inside[..., None] + step[..., None] * np.arange(1, 8)).sum(
            -1
        )
    return inside


def _midpoints(lower: Array, upper: Array, size: int) -> tuple[Array, Array]:
    """Return the ``size`` nodes of the midpoint rule on a new last axis, and their spacing.

    That rule converges geometrically when an integrand vanishes at both ends.
    """
    width = (upper - lower)[..., None] / size
    return lower[..., None] + width * (np.arange(size) + 0.5), width


def _moments(weight: Array, first: Array) -> tuple[Array, Array]:
    """Return each study's weighted mean and covariance of the gradients ``first``.

    Those are by parameter, study and node, and ``weight`` is by study and node.
    """
    first = first.swapaxes(0, 1)
    mean = first @ weight[:, :, None]
    first = first - mean
    return mean[:, :, 0], (first * weight[:, None]) @ first.swapaxes(1, 2)


def _joint(
    copula: Copula,
    margins: LatentMargins,
    inner: Array,
    z: Array,
    limits: Array,
    outer_terms: Derivatives,
    working: Array,
) -> Derivatives:
    """Return the log of each study's double integral, with its gradient and Hessian.

    The parameters are the outer margin's, the inner margin's, and then the copula's ``working``
    one. ``inner`` has the inner margins' entries. ``z`` has the outer nodes, ``outer_terms`` their
    log weights with derivatives, and ``limits`` the range of the inner integral at each.
    """
    count, size = z.shape
    w, width = _midpoints(limits[..., 0], limits[..., 1], size)
    theta = copula.working.back(jet.variables([working[:, None, None]])[0])
    score = jet.clip(copula.conditional_score(w, z[:, :, None], theta), -REACH, REACH).broadcast()
    value, first, second = margins.terms(
        inner, score.value, (score.grad[..., 0], score.hess[..., 0, 0])
    )
    heights = value - w * w / 2 + np.log(np.maximum(width, 1e-300)) + outer_terms[0][:, :, None]
    log_mass, weight = normalised(heights.reshape(count, -1))
    mean, hessian = _moments(
        weight, np.vstack([outer_terms[1].repeat(size, -1), first.reshape(3, count, -1)])
    )
    hessian[:, :2, :2] += np.einsum(
        "abiz,iz->iab", outer_terms[2], weight.reshape(count, size, -1).sum(2)
    )
    hessian[:, 2:, 2:] += np.einsum("abin,in->iab", second.reshape(3, 3, count, -1), weight)
    return log_mass, mean, hessian


class _Layout:
    """The placing of the nodes for some studies' double integrals.

    ``z`` and ``width`` are each entry's nodes and their spacing. ``outer`` is each study's outer
    entry, which has the narrower range, and ``outer ^ 1`` is its other entry. ``limits`` has the
    range of the inner integral at each outer node.
    """

    def __init__(
        self, copula: Copula, local: Array, y: Array, n: Array, flips: tuple[bool, bool], rule: int
    ) -> None:
        count = len(local)
        eta, s = local[:, :4].reshape(-1, 2).T
        self.margins = LatentMargins(eta, s, np.tile(flips, count), y.ravel(), n.ravel())
        lower, upper = self.margins.window()
        self.z, self.width = _midpoints(lower, upper, RULES[rule])
        self.swapped = (upper - lower).reshape(count, 2).argmin(1)
        self.outer = 2 * np.arange(count) + self.swapped
        self.theta = copula.working.back(local[:, 4, None, None])
        ends = special.ndtr(np.stack([lower, upper], 1))[self.outer ^ 1, None]
        given = special.ndtr(self.z[self.outer])[:, :, None]
        limits = copula.conditional_cdf(ends, given, self.theta)
        self.limits = special.ndtri(np.clip(limits, 1e-11, 1 - 1e-11))
        step = max(1, 6000 // RULES[rule] ** 2)
        #: Studies whose double integrals are taken together.
        self.batches = [slice(start, start + step) for start in range(0, count, step)]


def mixed_values(
    copula: Copula, local: Array, y: Array, n: Array, flips: tuple[bool, bool], rule: int
) -> Array:
    """Return what ``mixed`` does, without derivatives."""
    layout, total = _Layout(copula, local, y, n, flips, rule), np.empty(len(local))
    margins, z = layout.margins, layout.z
    log_weight = margins.loglike(np.arange(len(z)), z) - z * z / 2 + np.log(layout.width)
    for some in layout.batches:
        rows, limits = layout.outer[some], layout.limits[some]
        w, width = _midpoints(limits[..., 0], limits[..., 1], RULES[rule])
        score = copula.conditional_score(w, z[rows, :, None], layout.theta[some])
        heights = margins.loglike(rows ^ 1, np.clip(score, -REACH, REACH)) - w * w / 2
        heights += np.log(np.maximum(width, 1e-300)) + log_weight[rows, :, None]
        total[some] = log_sum(heights.reshape(len(rows), -1))
    return total - log_sum(log_weight).reshape(-1, 2).sum(1)


def mixed(
    copula: Copula, local: Array, y: Array, n: Array, flips: tuple[bool, bool], rule: int
) -> Jet:
    """Return the log of each study's joint probability over the product of its two margins'.

    The result is a jet, which carries two derivatives in ``local``. The margins are integrated on
    the same nodes as the whole, so that their errors cancel. ``rule`` numbers a quadrature rule,
    and 0 is the coarsest.
    """
    layout, count, parts = _Layout(copula, local, y, n, flips, rule), len(local), []
    margins, z, limits = layout.margins, layout.z, layout.limits
    value, first, second = margins.terms(np.arange(2 * count), z)
    value = value - z * z / 2 + np.log(layout.width)
    log_mass, weight = normalised(value)
    mean, margin_hessian = _moments(weight, first)
    margin_hessian += np.einsum("abiz,iz->iab", second, weight)

    for some in layout.batches:
        rows = layout.outer[some]
        outer_terms = value[rows], first[:, rows], second[:, :, rows]
        parts.append(
            _joint(copula, margins, rows ^ 1, z[rows], limits[some], outer_terms, local[some, 4])
        )
    total, grad, hess = map(np.concatenate, zip(*parts, strict=True))
    order = np.array([[0, 1, 2, 3, 4], [2, 3, 0, 1, 4]])[layout.swapped]
    study = np.arange(count)[:, None]
    grad, hess = grad[study, order], hess[study[:, :, None], order[:, :, None], order[:, None]]
    grad[:, :4] -= mean.reshape(count, 4)
    hess[:, :2, :2] -= margin_hessian[::2]
    hess[:, 2:4, 2:4] -= margin_hessian[1::2]
    return Jet(total - log_mass.reshape(count, 2).sum(1), grad, hess)


def separate_posteriors(eta: Array, s: Array, y: Array, n: Array) -> tuple[Array, Array]:
    """Return a coarse quadrature rule for each latent probability, given its own count alone.

    The nodes, on a new last axis, are values of the beta distribution function. The second array
    has the logs of their weights, which sum to one.
    """
    s = np.maximum(s, _NARROWEST)
    a, b = special.expit(eta) / s**2, special.expit(-eta) / s**2
    right, wrong = (a + y)[..., None], (b + n - y)[..., None]
    logit = np.log(right / wrong) + np.sqrt(1 / right + 1 / wrong) * np.sinh(_SINH_GRID)
    log_weight = LOGIT.loglike(logit, right, right + wrong) + np.log(np.cosh(_SINH_GRID))
    below = special.betainc(a[..., None], b[..., None], special.expit(logit))
    return np.clip(below, 1e-15, 1 - 1e-15), log_weight - log_sum(log_weight)[..., None]


def surrogate_log_ratio(
    copula: Copula, local: Array, y: Array, n: Array, flips: tuple[bool, bool]
) -> Array:
    """Return a cheap approximation to ``mixed_values``, which guides the posterior sampler.

    It is the log of the copula's mean density, when each margin's probability has the beta
    distribution that its own count would leave it.
    """
    below, weight = separate_posteriors(
        local[:, 0:4:2], local[:, 1:4:2], y, n
    )  # study, margin, node
    density = copula.log_density(
        Unit.of(below[:, 0, :, None]).flipped(flips[0]),
        Unit.of(below[:, 1, None, :]).flipped(flips[1]),
        copula.working.back(local[..., 4, None, None]),
    )
    joint = density + weight[:, 0, :, None] + weight[:, 1, None, :]
    return log_sum(joint.reshape(len(joint), -1)) * (n > 0).all(1)
