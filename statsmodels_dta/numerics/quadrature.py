"""Gaussian rules for integrals and long sums. Each rule is a set of nodes with their weights."""

from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np
from scipy import special

from .._typing import Array

#: What ``normal_grid`` returns.
Grid: TypeAlias = tuple[Array, Array, Array]
#: A node with less weight than this is dropped, since the weights of a large rule underflow.
_NEGLIGIBLE = 1e-200


@cache
def normal_rule(size: int) -> tuple[Array, Array]:
    """Return Gauss-Hermite nodes and weights for an expectation over a standard normal variable."""
    nodes, weights = special.roots_hermitenorm(size)
    keep = weights > _NEGLIGIBLE
    return nodes[keep], weights[keep] / np.sqrt(2 * np.pi)


@lru_cache(maxsize=96)
def normal_grid(size: int, dimension: int, last: int | None = None) -> Grid:
    """Return the product of Gauss-Hermite rules, with ``size`` nodes ``z`` in each dimension.

    The last coordinate varies fastest, and may have ``last`` nodes instead. There are three
    results. The first is the basis ``(1, z)``, with a column for each node. The second has the
    products of each pair of its entries, with a row for each node. The third has the log of each
    weight over the normal kernel ``exp(-z'z / 2)``.
    """
    rules = [normal_rule(size)] * (dimension - 1) + [normal_rule(last or size)]
    nodes, weights = (
        np.reshape(np.meshgrid(*parts, indexing="ij"), (dimension, -1))
        for parts in zip(*rules, strict=True)
    )
    basis = np.vstack([np.ones(nodes.shape[1]), nodes])
    products = (basis[:, None] * basis[None]).reshape(-1, basis.shape[1]).T.copy()
    return basis, products, (np.log(weights) + nodes**2 / 2).sum(0)


@cache
def legendre_rule(size: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights for the integral of a smooth function over (0, 1)."""
    nodes, weights = special.roots_legendre(size)
    return (nodes + 1) / 2, weights / 2


@cache
def unit_rule(size: int) -> tuple[Array, Array]:
    """Return a rule on (0, 1) that crowd both ends, where copula densities are singular."""
    t, weights = legendre_rule(size)
    return t**3 * (10 - 15 * t + 6 * t * t), 30 * weights * (t * (1 - t)) ** 2


#: The most nodes in one panel of a sum. A panel with no more terms than this is summed exactly.
_PANEL = 10


@lru_cache(maxsize=4096)
def _panel_rule(length: int) -> tuple[Array, Array]:
    """Return Gaussian nodes and weights for a sum over 0, ..., length - 1 (by Gram polynomials)."""
    if length <= _PANEL:
        return np.arange(float(length)), np.ones(length)
    k = np.arange(1.0, _PANEL)
    nodes, vectors = np.linalg.eigh(np.diag(k * np.sqrt((length**2 - k**2) / (16 * k**2 - 4)), -1))
    return nodes + (length - 1) / 2, length * vectors[0] ** 2


@lru_cache(maxsize=4096)
def sum_rule(length: int) -> tuple[Array, Array]:
    """Return nodes and weights for the sum of a smooth function over 0, ..., length - 1.

    The range is cut into panels that triple in width from both ends. So the rule has O(log length)
    nodes, and resolves a function that changes fastest near the ends.
    """
    edges = [0]
    while (edge := max(3 * edges[-1], _PANEL)) < length / 2:
        edges.append(edge)
    edges += [length // 2] + [length - edge for edge in reversed(edges)]
    rules = [_panel_rule(int(width)) for width in np.diff(edges)]
    nodes = [start + rule[0] for start, rule in zip(edges, rules, strict=False)]
    return np.concatenate(nodes), np.concatenate([rule[1] for rule in rules])
