"""Importance weights: how many draws they are worth, whether to trust them, and resampling.

Their use is described under "The posterior sampler" in ``docs/computation.md``.
"""

import numpy as np
from scipy import special

from .._typing import Array

#: With fewer weights than this above the start of the tail, no Pareto distribution is fitted.
_FEWEST_IN_TAIL = 5


def normalised(log_weights: Array) -> Array:
    """Return weights that sum to one, from their logarithms."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_draws(weights: Array) -> float:
    """Return Kish's effective number of draws, for ``weights`` that sum to one."""
    return float(1 / (weights @ weights))


def flattened(log_weights: Array, wanted: float) -> Array:
    """Return the weights, raised to a power that leaves them worth ``wanted`` draws.

    The power starts at one, and falls until they are worth that many, or half the finite ones if
    that is fewer. The results sum to one.
    """
    finite, power = np.isfinite(log_weights), 1.0
    while True:
        weights = normalised(np.where(finite, log_weights * power, -np.inf))
        if effective_draws(weights) >= min(wanted, finite.sum() / 2):
            return weights
        power *= 0.8


def tail_shape(weights: Array) -> float:
    """Return the shape of a generalised Pareto distribution fitted to the largest ``weights``.

    From a shape of 0.5 their variance seems infinite, and from 1 their mean. The estimator is Zhang
    and Stephens': the likelihood is profiled over the ratio of shape to scale, and averaged on a
    grid.
    """
    count = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    top = np.sort(weights)[-count - 1 :]
    excess = top[top > top[0]] - top[0]
    size = len(excess)
    if size < _FEWEST_IN_TAIL:  # the weights are all equal, or a few have everything
        return np.inf if size else -np.inf
    points, quartile = 30 + int(np.sqrt(size)), excess[int(size / 4 + 0.5) - 1]
    with np.errstate(all="ignore"):
        ratios = (np.sqrt(points / np.arange(0.5, points)) - 1) / (3 * quartile) - 1 / excess[-1]
        shapes = np.log1p(np.outer(ratios, excess)).mean(1)
        profile = size * (np.log(ratios / shapes) - shapes - 1)
        shape = np.log1p(normalised(profile) @ ratios * excess).mean()
    # Drawn towards 0.5 as if by ten more weights, as in ArviZ.
    return float((size * shape + 5) / (size + 10)) if np.isfinite(shape) else np.inf


def resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Return ``count`` positions in random order, by systematic resampling.

    Each position occurs as nearly ``count`` times its share of the ``weights`` as it can.
    """
    ends = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * ends[-1]
    return rng.permutation(np.searchsorted(ends, marks))


def even_scores(count: int, dimension: int) -> Array:
    """Return ``count`` rows of standard normal scores that fill their space evenly.

    They come from a sequence of low discrepancy, and are the same every time.
    """
    root = 2.0
    for _ in range(40):  # the golden ratio, generalised
        root = (1 + root) ** (1 / (dimension + 1))
    steps = root ** -np.arange(1.0, dimension + 1)
    return special.ndtri((0.5 + np.arange(1, count + 1)[:, None] * steps) % 1)
