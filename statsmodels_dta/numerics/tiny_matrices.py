"""Linear algebra on many tiny matrices, where LAPACK's cost is all overhead.

The matrices are the last two axes of an array, and the vectors its last axis.
"""

import numpy as np

from .._typing import Array

#: With this many matrices, a loop over their entries is quicker than LAPACK's over the matrices.
_MANY = 300
#: From this many entries in all, einsum is quicker than matmul. It takes longer to start, and less
#: for each matrix.
_MANY_ENTRIES = 400


def times(matrix: Array, vector: Array) -> Array:
    """Return the product of each matrix and its vector."""
    if matrix.size < _MANY_ENTRIES:
        return (matrix @ vector[..., None])[..., 0]
    return np.einsum("...jk,...k->...j", matrix, vector)


def solve(matrix: Array, vector: Array) -> Array:
    """Return ``x`` with ``matrix @ x = vector``, for each symmetric positive definite matrix."""
    if matrix.shape[-1] == 1:
        return vector / matrix[..., 0]
    if matrix.shape[-1] > 2 and len(matrix) >= _MANY:
        factor = inverse_factor(matrix)
        return times(factor, times(factor.swapaxes(-1, -2), vector))
    if matrix.shape[-1] > 2:
        return np.linalg.solve(matrix, vector[..., None])[..., 0]
    ratio, result = matrix[..., 0, 1] / matrix[..., 1, 1], np.empty_like(vector)
    rest = matrix[..., 0, 0] - ratio * matrix[..., 0, 1]
    result[..., 0] = first = (vector[..., 0] - ratio * vector[..., 1]) / rest
    result[..., 1] = vector[..., 1] / matrix[..., 1, 1] - ratio * first
    return result


def inverse_factor(matrix: Array) -> Array:
    """Return the lower triangle ``C`` for which ``C C'`` inverts each positive definite matrix."""
    if matrix.shape[-1] == 1:
        return 1 / np.sqrt(matrix)
    if matrix.shape[-1] > 2 and len(matrix) >= _MANY:
        return by_elimination(matrix)
    if matrix.shape[-1] > 2:
        # Reversing the axes turns a lower factor of the matrix into a lower factor of its inverse.
        upper = np.linalg.cholesky(matrix[..., ::-1, ::-1])[..., ::-1, ::-1]
        return np.linalg.inv(upper).swapaxes(-1, -2)
    ratio, factor = matrix[..., 0, 1] / matrix[..., 1, 1], np.zeros_like(matrix)
    factor[..., 0, 0] = first = 1 / np.sqrt(matrix[..., 0, 0] - ratio * matrix[..., 0, 1])
    factor[..., 1, 0], factor[..., 1, 1] = -ratio * first, 1 / np.sqrt(matrix[..., 1, 1])
    return factor


def by_elimination(matrix: Array) -> Array:
    """Return what ``inverse_factor`` does, by a loop over the entries of all the matrices at once.

    The last coordinate is eliminated first.
    """
    left = np.moveaxis(matrix, (-2, -1), (0, 1)).copy()
    factor = np.zeros_like(left)
    factor[range(len(left)), range(len(left))] = 1.0
    for k in reversed(range(len(left))):
        ratios = left[k, :k] / left[k, k]
        left[:k, :k] -= left[:k, k, None] * ratios
        factor[k:, :k] -= factor[k:, k, None] * ratios
        factor[k:, k] /= np.sqrt(left[k, k])
    return np.moveaxis(factor, (0, 1), (-2, -1))


def with_effects(information: Array, factor: Array) -> Array:
    """Return ``(W^-1 + L L')^-1``: what is left of ``information`` once random effects are added.

    ``W`` is the information, which may be singular. The effects are ``L u`` for a standard normal
    ``u``, and ``factor`` is ``L``.
    """
    product = information @ factor
    inner = np.eye(factor.shape[-1]) + factor.swapaxes(-1, -2) @ product
    return information - product @ np.linalg.solve(inner, product.swapaxes(-1, -2))


def lower_factor(loadings: Array) -> Array:
    """Return a lower triangle ``L`` for which ``L L'`` is ``loadings @ loadings'``."""
    return np.linalg.qr(loadings.swapaxes(-1, -2))[1].swapaxes(-1, -2)
