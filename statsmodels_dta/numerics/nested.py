"""An outer integral, whose integrand may itself be a product of integrals.

The formulas are given under "Nested integrals" in ``docs/computation.md``. The outer variable
``u`` is standard normal, and the matrix ``affine = [mode, C]`` places its nodes at
``u = mode + C z``, with ``size`` standard nodes ``z`` in each dimension.

A *piece* is one summand of an integrand's logarithm, such as a table of a study. An integral's
pieces are consecutive, and ``starts`` holds the first of each. A piece is differentiated in its
*inputs*, such as its linear predictors. Those are linear in the basis ``(1, z)``, whose entries are
the *terms*. A *margin* is a part of the log-likelihood that has one random effect.
"""

from typing import TypeAlias

import numpy as np

from .._typing import Array
from .adaptive import (
    ConcaveIntegrand,
    Moments,
    input_slopes,
    integrate,
    log_sum,
    log_volume,
    normalised,
    posterior_mode,
)
from .quadrature import normal_grid
from .runs import Runs

#: Values, gradients and Hessians.
Derivatives: TypeAlias = tuple[Array, Array, Array]


def in_parameters(moments: Moments, slopes: Array) -> Derivatives:
    """Return each integral's logarithm, score and Hessian, from its posterior ``moments``.

    ``slopes`` has the inputs' derivatives in the parameters, as ``adaptive.input_slopes`` gives
    them.
    """
    score = (moments.mean[:, None] @ slopes)[:, 0]
    return moments.log_integral, score, slopes.swapaxes(1, 2) @ moments.hessian @ slopes


def integrate_loadings(
    integrand: ConcaveIntegrand, loadings: Array, of_inputs: Array, of_loadings: Array, size: int
) -> Derivatives:
    """Return each integral's logarithm, score and Hessian, when its effects are ``loadings @ u``.

    The loadings may be any matrix, and ``u`` may be longer than the effects. Each margin has one
    input. ``u`` is rotated so that the loadings become a triangle. Its other coordinates are then
    independent of the data, and only add to the Hessian.

    Parameters
    ----------
    loadings
        By integral, margin and coordinate of ``u``.
    of_inputs, of_loadings
        The derivatives of the inputs and of the loadings in the parameters, which are the last
        axis.
    """
    count, dimension, _ = loadings.shape
    turn, upper = np.linalg.qr(loadings.swapaxes(1, 2), "complete")
    factor = upper[:, :dimension].swapaxes(1, 2)
    turned = turn.swapaxes(1, 2)[:, None] @ of_loadings  # integral, margin, coordinate, parameter
    affine = posterior_mode(integrand, factor)
    moments = integrate(integrand, factor, affine, size, dense=True)
    slopes = input_slopes(affine, of_inputs[..., None, :], turned[:, :, :dimension], np.ones(1))
    value, score, hessian = in_parameters(moments, slopes)
    mean, second = (
        moments.mean[:, :: dimension + 1],
        moments.hessian[:, :: dimension + 1, :: dimension + 1],
    )
    square = second + mean[:, :, None] * mean[:, None]  # E[g g' + h]: integral, margin, margin
    for rest in np.moveaxis(turned[:, :, dimension:], 2, 0):
        hessian += rest.swapaxes(1, 2) @ square @ rest
    return value, score, hessian


def log_outer_integral(pieces: Array, affine: Array, size: int, starts: Array) -> Array:
    """Return the logarithms that ``outer_integral`` gives, without derivatives.

    ``pieces`` has the pieces' logarithms, by piece and node.
    """
    basis, _, grid_weight = normal_grid(size, affine.shape[1])
    summed = pieces if len(starts) == len(pieces) else np.add.reduceat(pieces, starts)
    return log_sum(summed - 0.5 * ((affine @ basis) ** 2).sum(1) + grid_weight) + log_volume(affine)


def outer_integral(
    pieces: Derivatives, slopes: Array, affine: Array, size: int, starts: Array
) -> Derivatives:
    """Return each outer integral's logarithm, score and Hessian.

    Parameters
    ----------
    pieces
        The pieces' logarithms and two derivatives in their inputs: piece, node, then inputs.
    slopes
        The inputs' derivatives in the parameters: piece, input, term, parameter.
    affine
        ``[mode, C]`` by integral.
    """
    value, first, second = pieces
    count, inputs, terms, _ = slopes.shape
    basis, products, grid_weight = normal_grid(size, terms - 1)
    slopes = slopes.reshape(count, inputs * terms, -1)
    owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=count))
    summed = Runs(starts, count).sums
    log_mass, weight = normalised(
        summed(value) - 0.5 * ((affine @ basis) ** 2).sum(1) + grid_weight
    )
    # The pieces' scores at each node: piece, (input, term), node.
    scores = (first.swapaxes(1, 2)[:, :, None] * basis).reshape(count, inputs * terms, -1)
    # Louis's identity needs E[h b b']: piece, input, input, term, term.
    weighted = second.reshape(count, -1, inputs * inputs).swapaxes(1, 2) * weight[owner, None]
    expected = (weighted.reshape(-1, len(products)) @ products).reshape(
        count, inputs, inputs, terms, terms
    )
    expected = expected.swapaxes(2, 3).reshape(count, inputs * terms, -1)
    hessian = summed(slopes.swapaxes(1, 2) @ expected @ slopes)
    # Fisher's identity needs the whole score at each node: integral, parameter, node.
    at_nodes = summed(slopes.swapaxes(1, 2) @ scores)
    score = (at_nodes @ weight[:, :, None])[:, :, 0]
    at_nodes -= score[:, :, None]
    hessian += (at_nodes * weight[:, None]) @ at_nodes.swapaxes(1, 2)
    return log_mass + log_volume(affine), score, hessian
