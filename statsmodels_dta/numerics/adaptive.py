"""Adaptive Gauss-Hermite integration over normal random effects, one effect to a margin.

The formulas are given under "Adaptive quadrature" in ``docs/computation.md``.

The random effects are ``L u`` with ``u`` standard normal. Nodes are placed at ``u = mode + C z``,
where ``C C'`` is the inverse curvature at the mode. ``L`` and ``C`` are both lower triangular, so
margin ``j`` depends on the first ``j + 1`` coordinates alone and only the last margin is evaluated
on the whole grid. In the code, ``factor`` is ``L`` and ``affine`` is the matrix ``[mode, C]``.

The axes are:

integral
    Many are done at once, each with its own ``L``: studies, or tables at an outer rule's nodes.
margin
    A part of the log-likelihood that has one random effect.
input
    What a margin is differentiated in: each table's linear predictor, or a location and a scale.
term
    An entry of the basis ``b = (1, z)``. Whatever is linear in ``u`` is a combination of these.
node
    A point of the grid, whose last coordinate varies fastest.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Array
from . import tiny_matrices
from .quadrature import Grid, normal_grid

#: The number of nodes that are evaluated at once: few enough to stay in the processor's cache.
_CHUNK = 48_000
#: The search for a mode goes on while a step moves some effect by more than this.
_SHORT_STEP = 0.02
#: A search for a mode caps the precision of the data here. Beside a larger one, the random effect's
#: own precision of 1 would be lost in rounding, and the curvature could become singular.
MAX_PRECISION = 1e13


class Integrand(Protocol):
    """A log-likelihood given the random effects, which is a sum over margins."""

    @property
    def width(self) -> int:
        """About how many values an integral has at each node, for sizing the work."""

    def take(self, integrals: slice) -> "Integrand":
        """Return the integrand of some of the ``integrals``."""

    def loglike(self, margin: int, effects: Array) -> Array:
        """Return one margin's log-likelihood, for ``effects`` by integral and node."""

    def at_nodes(self, margin: int, effects: Array) -> tuple[Array, Array, Array]:
        """Return what ``loglike`` does, with its first two derivatives in the margin's inputs.

        The first derivative is by integral, input and node. So is the second if inputs do not
        interact; otherwise it has two axes of inputs.
        """


class ConcaveIntegrand(Integrand, Protocol):
    """An integrand that is concave in each margin's effect, so that its mode can be found."""

    def guess(self) -> tuple[Array, Array]:
        """Return a quadratic approximation's slope at 0 and precision, by integral and margin."""

    def slopes(self, effects: Array) -> tuple[Array, Array]:
        """Return the slope and minus the curvature, at ``effects`` by integral and margin."""


class Moments(NamedTuple):
    """Log integrals, with the posterior moments that give their scores and Hessians.

    ``g`` and ``h`` are the log-likelihood's first and second derivatives in the inputs. After the
    axis of integrals, each axis of the moments is flattened over margin, input and term.
    """

    #: The logarithm of each integral.
    log_integral: Array
    #: ``E[g b]``, which gives the score by Fisher's identity.
    mean: Array
    #: ``Cov[g b] + E[h b b']``, which gives the Hessian by Louis's identity.
    hessian: Array


def posterior_mode(integrand: ConcaveIntegrand, factor: Array, tolerance: float = 1e-3) -> Array:
    """Return ``[mode, C]`` by integral, coordinate of ``u`` and term, from damped Newton steps.

    The steps end when they are short and gain less than ``tolerance``. The default is enough to
    place nodes, which need not be centred exactly.
    """
    if factor.shape[-1] == 2:
        return _mode_of_two_effects(integrand, factor, tolerance)
    identity, transpose = np.eye(factor.shape[-1]), factor.swapaxes(1, 2)
    slope, precision = integrand.guess()
    curvature = identity + (transpose * precision[:, None]) @ factor
    mode = tiny_matrices.solve(curvature, tiny_matrices.times(transpose, slope))
    for _ in range(100):
        slope, precision = integrand.slopes(tiny_matrices.times(factor, mode))
        gradient = tiny_matrices.times(transpose, slope) - mode
        curvature = identity + (transpose * np.minimum(precision, MAX_PRECISION)[:, None]) @ factor
        step = tiny_matrices.solve(curvature, gradient)
        length = np.abs(tiny_matrices.times(factor, step)).max(1, keepdims=True)
        mode = mode + step * damping(length)
        if not (((step * gradient).sum(1) > tolerance) | (length[:, 0] > _SHORT_STEP)).any():
            break
    return np.concatenate([mode[:, :, None], tiny_matrices.inverse_factor(curvature)], 2)


def _mode_of_two_effects(integrand: ConcaveIntegrand, factor: Array, tolerance: float) -> Array:
    """Take the steps of ``posterior_mode`` for two effects, with each matrix written out by entry.

    Without this, the posterior of a threshold model with random scales takes a quarter longer
    (14.5 seconds for 11.5, on the hba1c review).

    The lower triangular ``factor`` is ``[[a, 0], [b, c]]``, and the two coordinates are ``u`` and
    ``v``. Each Newton step is solved by eliminating ``v``. The first step goes the whole way to
    the mode of the integrand's quadratic approximation.
    """
    a, b, c = factor[:, 0, 0], factor[:, 1, 0], factor[:, 1, 1]
    aa, bb, bc, cc = a * a, b * b, b * c, c * c
    effects, u, v = np.zeros((2, len(a))), 0.0, 0.0
    slope, precision = integrand.guess()
    for steps_taken in range(100):
        first_slope, second_slope = slope.T
        first_precision, second_precision = np.minimum(precision, MAX_PRECISION).T
        gradient_u, gradient_v = a * first_slope + b * second_slope - u, c * second_slope - v
        curvature_v = 1 + cc * second_precision
        coupling = bc * second_precision / curvature_v
        curvature_u = 1 + aa * first_precision + bb * second_precision / curvature_v  # without v
        step_u = (gradient_u - coupling * gradient_v) / curvature_u
        step_v = gradient_v / curvature_v - coupling * step_u
        moves = np.array([a * step_u, b * step_u + c * step_v])
        length = np.maximum(*np.abs(moves))
        share = damping(length) if steps_taken > 0 else 1.0
        u, v, effects = u + share * step_u, v + share * step_v, effects + share * moves
        gain = step_u * gradient_u + step_v * gradient_v
        if steps_taken > 0 and not ((gain > tolerance) | (length > _SHORT_STEP)).any():
            break
        slope, precision = integrand.slopes(effects.T)
    spread_u, spread_v = 1 / np.sqrt(curvature_u), 1 / np.sqrt(curvature_v)
    entries = [[u, spread_u, np.zeros_like(a)], [v, -coupling * spread_u, spread_v]]
    return np.array(entries).transpose(2, 0, 1).copy()


def damping(length: Array) -> Array:
    """Return the share of Newton's step to take, when the whole step has this ``length``.

    The length is on the link scale. With this share, the steps converge from anywhere for a
    logistic likelihood.
    """
    length = length + 1e-300
    return np.log1p(length) / length


def normalised(log_weight: Array) -> tuple[Array, Array]:
    """Return the log of the sum of weights over the nodes (last axis), and each node's share."""
    peak = log_weight.max(-1)
    # The floor avoids subnormal numbers, which are slow.
    weight = np.exp(np.maximum(log_weight - peak[..., None], -500.0))
    mass = weight.sum(-1)
    weight /= mass[..., None]
    return peak + np.log(mass), weight


def log_sum(log_weight: Array) -> Array:
    """Return the log of the sum of weights over the last axis, from the weights' logarithms."""
    peak = log_weight.max(-1, keepdims=True)
    weight = np.exp(np.maximum(log_weight - peak, -500.0))
    return peak[..., 0] + np.log(weight @ np.ones(weight.shape[-1]))


def log_volume(affine: Array) -> Array:
    """Return the log determinant of ``C``, from ``[mode, C]``."""
    return np.log(np.diagonal(affine[..., 1:], axis1=-2, axis2=-1).prod(-1))


def _grids(size: int, dimension: int, last: int | None) -> list[Grid]:
    """Return, for each margin, the rule of the coordinates on which it depends."""
    return [
        *(normal_grid(size, j) for j in range(1, dimension)),
        normal_grid(size, dimension, last),
    ]


def integrate(
    integrand: Integrand,
    factor: Array,
    affine: Array,
    size: int,
    dense: bool = False,
    last: int | None = None,
) -> Moments:
    """Return each integral's logarithm and moments, with ``size`` nodes a dimension.

    The ``last`` dimension may have another number. Moments of a margin with the terms after its own
    are left at zero unless ``dense``. They matter only if a parameter moves ``L`` above its
    diagonal.
    """
    grids = _grids(size, factor.shape[1], last)
    step = max(1, _CHUNK // (grids[-1][0].shape[1] * integrand.width))
    if step >= len(factor):
        return _integrate(integrand, factor, affine, grids, dense)
    parts = (slice(first, first + step) for first in range(0, len(factor), step))
    chunks = [_integrate(integrand.take(p), factor[p], affine[p], grids, dense) for p in parts]
    return Moments(*map(np.concatenate, zip(*chunks, strict=True)))


def log_integrals(
    integrand: Integrand, factor: Array, affine: Array, size: int, last: int | None = None
) -> Array:
    """Return the logarithms that ``integrate`` gives, without the moments that are its main work.

    Inside this function the integrals are the last axis, since numpy is slow over a short one such
    as the nodes.
    """
    log_sums, dimension = np.empty(len(factor)), factor.shape[1]
    factor, places = factor.transpose(1, 2, 0).copy(), affine.transpose(1, 2, 0).copy()
    effects = np.einsum("jki,kti->jti", factor, places)  # margin, term, integral
    grids = _grids(size, dimension, last)
    step = max(1, _CHUNK // (grids[-1][0].shape[1] * integrand.width))
    for part in (slice(first, first + step) for first in range(0, len(log_sums), step)):
        some, log_weight = integrand.take(part), np.zeros((1, 1))
        for j in range(dimension):
            basis, _, grid_weight = grids[j]
            u, effect = (basis.T @ terms[j, : j + 2, part] for terms in (places, effects))
            level = some.loglike(j, effect.T).T - 0.5 * u * u
            # node of the earlier margins, node of this one, integral
            level = level.reshape(len(log_weight), -1, u.shape[1]) + log_weight[:, None]
            log_weight = level.reshape(u.shape)
        log_sums[part] = log_sum(log_weight.T + grid_weight)
    return log_sums + log_volume(affine)


def _with_margin(log_weight: Array, loglike: Array, u: Array) -> Array:
    """Return log weights on a grid with one more coordinate ``u``, which is that of a new margin.

    Each is the earlier margins' ``log_weight``, plus the new ``loglike`` and the normal kernel of
    ``u``.
    """
    # integral, node of the earlier margins, node of this one
    level = (loglike - 0.5 * u * u).reshape(*log_weight.shape, -1)
    return (level + log_weight[:, :, None]).reshape(len(level), -1)


def _integrate(
    integrand: Integrand, factor: Array, affine: Array, grids: list[Grid], dense: bool
) -> Moments:
    """Return what ``integrate`` does, for few enough integrals to be taken at once."""
    count, dimension, _ = factor.shape
    effects = factor @ affine  # integral, margin, term
    log_weight = np.zeros((count, 1))  # integral, node of the margins so far
    firsts, seconds = [], []
    for j in range(dimension):
        basis, _, grid_weight = grids[j]  # term, node
        loglike, first, second = integrand.at_nodes(j, effects[:, j, : j + 2] @ basis)
        log_weight = _with_margin(log_weight, loglike, affine[:, j, : j + 2] @ basis)
        if dense:
            later = grids[-1][0].shape[1] // basis.shape[1]
            first, second = np.repeat(first, later, -1), np.repeat(second, later, -1)
        firsts.append(first)
        seconds.append(second)
    log_mass, weight = normalised(log_weight + grid_weight)
    return Moments(log_mass + log_volume(affine), *_moments(weight, firsts, seconds, grids, dense))


def _moments(
    weight: Array, firsts: list[Array], seconds: list[Array], grids: list[Grid], dense: bool
) -> tuple[Array, Array]:
    """Return the ``mean`` and ``hessian`` of ``Moments``, from each node's share ``weight``.

    ``firsts`` and ``seconds`` have each margin's derivatives at its nodes. The margins are taken
    from last to first, and the weights are summed over one more coordinate each time.
    """
    dimension, (count, inputs, _) = len(firsts), firsts[0].shape
    shape = (dimension, inputs, dimension + 1)  # margin, input, term
    mean, square = np.zeros((count, *shape)), np.zeros((count, *shape, *shape))
    for j in reversed(range(dimension)):
        basis, products, _ = grids[-1 if dense else j]  # products: node, pair of terms
        terms, nodes = basis.shape
        if weight.shape[1] > nodes:
            finer = weight.shape[1] // nodes
            weight = (weight.reshape(-1, finer) @ np.ones(finer)).reshape(count, nodes)
        weighted = weight[:, None] * firsts[j]  # integral, input, node
        mean[:, j, :, :terms] = (weighted.reshape(-1, nodes) @ basis.T).reshape(
            count, inputs, terms
        )
        for k in range(j + 1):
            # integral, input of j, input of k, node of k, node of the coordinates after k
            coarse = firsts[k].shape[2]
            pair = weighted.reshape(count, inputs, 1, coarse, -1) * firsts[k][:, None, :, :, None]
            pair = pair.reshape(count, inputs * inputs, nodes)
            if k == j and seconds[j].ndim == 3:
                pair[:, :: inputs + 1] += weight[:, None] * seconds[j]
            elif k == j:
                pair += weight[:, None] * seconds[j].reshape(pair.shape)
            # integral, input of j, input of k, term, term
            block = (pair.reshape(-1, nodes) @ products).reshape(
                count, inputs, inputs, terms, terms
            )
            square[:, j, :, :terms, k, :, :terms] = block.transpose(0, 1, 3, 2, 4)
            if k < j:
                square[:, k, :, :terms, j, :, :terms] = block.transpose(0, 2, 4, 1, 3)
    flat = mean.reshape(count, -1)
    return flat, square.reshape(count, flat.shape[1], -1) - flat[:, :, None] * flat[:, None, :]


def input_slopes(affine: Array, of_inputs: Array, of_factor: Array, shifted: Array) -> Array:
    """Return the derivatives of the inputs in some parameters, laid out like the moments.

    Then ``mean @ slopes`` is the score, and ``slopes' hessian slopes`` the Hessian.

    Parameters
    ----------
    affine
        ``[mode, C]``, after any leading axes.
    of_inputs
        The derivatives of the inputs without their random effects: margin, input, parameter.
    of_factor
        The derivatives of ``L``: margin, coordinate of ``u``, parameter.
    shifted
        By input: 1 if the margin's random effect is added to it, and otherwise 0.
    """
    effects = affine[..., None, :, :].swapaxes(-1, -2) @ of_factor  # margin, term, parameter
    slopes = effects[..., None, :, :] * shifted[:, None, None]  # margin, input, term, parameter
    slopes[..., 0, :] += of_inputs
    return slopes.reshape(*slopes.shape[:-4], -1, slopes.shape[-1])
