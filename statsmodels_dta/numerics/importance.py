"""Importance weights: how many draws they are worth, whether to trust them, and resampling."""

import numpy as np
from scipy import special

from .._typing import Array


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_draws(weights: Array) -> float:
    """Kish's number, for weights that sum to one."""
    return float(1 / (weights @ weights))


def flattened(log_weights: Array, wanted: float) -> Array:
    """The weights, raised to the highest power up to one that leaves them worth so many draws."""
    finite, power = np.isfinite(log_weights), 1.0
    while True:
        weights = normalised(np.where(finite, log_weights * power, -np.inf))
        if effective_draws(weights) >= min(wanted, finite.sum() / 2):
            return weights
        power *= 0.8


def tail_shape(weights: Array) -> float:
    """The shape of a Pareto distribution fitted to the largest weights, by probability-weighted
    moments. From 0.5 up their variance seems infinite, and from 1 up their mean."""
    count = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    top = np.sort(weights)[-count - 1 :]
    excess = top[1:] - top[0]
    first, second = excess.mean(), (excess * (1 - (np.arange(count) + 0.65) / count)).mean()
    return float(2 - first / (first - 2 * second)) if first > 0 else -np.inf


def resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Positions in random order, each as near to ``count`` times its weight as can be."""
    ends = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * ends[-1]
    return rng.permutation(np.searchsorted(ends, marks))


def even_scores(count: int, dimension: int) -> Array:
    """Standard normal scores that fill their space evenly, and are the same every time."""
    root = 2.0
    for _ in range(40):  # the golden ratio, generalised
        root = (1 + root) ** (1 / (dimension + 1))
    steps = root ** -np.arange(1.0, dimension + 1)
    return special.ndtri((0.5 + np.arange(1, count + 1)[:, None] * steps) % 1)
