"""Adaptive Gauss-Hermite integration of binomial likelihoods over normal random effects.

The random effects are ``L u`` with ``u`` standard normal. Nodes are placed at ``u = mode + C z``,
where ``C C'`` is the inverse curvature at the mode. ``L`` and ``C`` are both lower triangular, so
margin ``j`` depends on the first ``j + 1`` coordinates alone and only the last margin is evaluated
on the whole grid.

Arrays have the axes: integral, margin, row of the study.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..numerics.links import Link
from ..numerics.quadrature import normal_grid


class Counts(NamedTuple):
    """Events, totals, and the normal approximation to them that the search for a mode starts at."""

    y: Array
    n: Array
    observed: Array
    precision: Array


def _solve(matrix: Array, vector: Array) -> Array:
    if matrix.shape[-1] == 1:
        return vector / matrix[:, 0]
    return np.linalg.solve(matrix, vector[:, :, None])[:, :, 0]


def _times(matrix: Array, vector: Array) -> Array:
    return np.einsum("njk,nk->nj", matrix, vector)


def posterior_mode(
    eta: Array, factor: Array, counts: Counts, link: Link, tolerance: float = 1e-3
) -> tuple[Array, Array]:
    """The mode of ``u`` and the factor ``C`` of its inverse curvature.

    The default tolerance is enough to place nodes, which need not be centred exactly.
    """
    identity = np.eye(factor.shape[-1])
    transpose = factor.swapaxes(1, 2)

    def curvature_for(weights: Array) -> Array:
        return identity + np.einsum("nji,nj,njk->nik", factor, weights.sum(2), factor)

    pull = (counts.precision * (counts.observed - eta)).sum(2)
    mode = _solve(curvature_for(counts.precision), _times(transpose, pull))
    for _ in range(100):
        _, first, second = link.binomial(eta + _times(factor, mode)[:, :, None], counts.y, counts.n)
        gradient = _times(transpose, first.sum(2)) - mode
        curvature = curvature_for(np.minimum(-second, 1e13))
        step = _solve(curvature, gradient)
        # This damping makes Newton's method converge from anywhere for a logistic likelihood.
        length = np.abs(_times(factor, step)).max(1, keepdims=True) + 1e-300
        mode = mode + step * (np.log1p(length) / length)
        if not (((step * gradient).sum(1) > tolerance) | (length[:, 0] > 0.02)).any():
            break
    if len(identity) == 1:
        return mode, curvature**-0.5
    # Reversing the axes turns a lower factor of the curvature into a lower factor of its inverse.
    upper = np.linalg.cholesky(curvature[:, ::-1, ::-1])[:, ::-1, ::-1]
    return mode, np.linalg.inv(upper).swapaxes(1, 2)


def integrate(
    eta: Array, factor: Array, affine: Array, counts: Counts, link: Link, size: int
) -> tuple[Array, Array, Array]:
    """Log integrals, with the posterior moments that give scores and Hessians.

    ``affine`` is ``[mode, C]``. With ``g`` and ``h`` the derivatives of the binomial terms in
    ``eta`` and ``b = (1, z)``, the moments are ``E[g b]`` (Fisher's identity) and
    ``Cov[g b] + E[h b b']`` (Louis's), flattened over margin, row and ``b``.
    """
    count, dimension, rows = eta.shape
    shift = factor @ affine
    log_weight = np.zeros((count, 1))
    firsts, seconds = [], []
    for j in range(dimension):
        basis, _, grid_weight = normal_grid(size, j + 1)
        at_nodes = (shift[:, j, : j + 2] @ basis)[:, None] + eta[:, j, :, None]
        loglike, first, second = link.binomial(
            at_nodes, counts.y[:, j, :, None], counts.n[:, j, :, None]
        )
        u = affine[:, j, : j + 2] @ basis
        level = (loglike[:, 0] if rows == 1 else loglike.sum(1)) - 0.5 * u * u
        level = level.reshape(count, log_weight.shape[1], -1) + log_weight[:, :, None]
        log_weight = level.reshape(count, -1)
        firsts.append(first)
        seconds.append(second)

    log_weight += grid_weight
    peak = log_weight.max(1)
    # The floor avoids subnormal numbers, which are slow.
    weight = np.exp(np.maximum(log_weight - peak[:, None], -500.0))
    mass = weight.sum(1)
    weight /= mass[:, None]
    determinant = np.diagonal(affine[:, :, 1:], axis1=1, axis2=2).prod(1)

    shape = (dimension, rows, dimension + 1)
    mean, moment = np.zeros((count, *shape)), np.zeros((count, *shape, *shape))
    for j in reversed(range(dimension)):
        basis, products, _ = normal_grid(size, j + 1)
        nodes, width = basis.shape[1], j + 2
        if weight.shape[1] > nodes:
            inner = weight.shape[1] // nodes
            weight = (weight.reshape(-1, inner) @ np.ones(inner)).reshape(count, nodes)
        weighted = weight[:, None] * firsts[j]
        mean[:, j, :, :width] = (weighted.reshape(-1, nodes) @ basis.T).reshape(count, rows, width)
        for k in range(j + 1):
            coarse = firsts[k].shape[2]
            pair = weighted.reshape(count, rows, 1, coarse, -1) * firsts[k][:, None, :, :, None]
            pair = pair.reshape(count, rows * rows, nodes)
            if k == j:
                pair[:, :: rows + 1] += weight[:, None] * seconds[j]
            block = (pair.reshape(-1, nodes) @ products).reshape(count, rows, rows, width, width)
            moment[:, j, :, :width, k, :, :width] = block.transpose(0, 1, 3, 2, 4)
            if k < j:
                moment[:, k, :, :width, j, :, :width] = block.transpose(0, 2, 4, 1, 3)
    mean = mean.reshape(count, -1)
    moment = moment.reshape(count, mean.shape[1], -1) - mean[:, :, None] * mean[:, None, :]
    return peak + np.log(mass * determinant), mean, moment
