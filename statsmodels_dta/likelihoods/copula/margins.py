"""Beta-binomial probabilities and tail sums, with derivatives.

The formulas are given under "Beta-binomial margins" in ``docs/computation.md``. The parameters are
the logit of the mean, ``eta``, and ``s`` with ``icc = s^2 / (1 + s^2)``, so that the binomial
distribution is the ordinary point ``s = 0``. A count is ``y`` events among ``n`` patients. A *jet*
is a value that carries its own derivatives through a formula.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array, Rows, Value
from ...numerics import jet
from ...numerics.jet import Jet
from ...numerics.quadrature import sum_rule
from ...numerics.special import log_rising, log_rising_value
from ..base import log_choose


class Position(NamedTuple):
    """Where a count lies in its distribution: P(Y < y), P(Y = y) and P(Y > y)."""

    below: Value
    at: Value
    above: Value

    def take(self, rows: Rows) -> "Position":
        """Return the positions of the counts in ``rows``."""
        return Position(*(part[rows] for part in self))


class Nodes(NamedTuple):
    """The terms from which each count's probability and tails are summed.

    The axes are the count, the side (lower or upper) and the node. The first node is the count
    itself.
    """

    #: The number of events at each node, which need not be whole.
    k: Array
    #: The log of the node's weight in the sum, times the binomial coefficient at ``k``.
    log_weight: Array


def tail_nodes(y: Array, n: Array, tails: bool) -> Nodes:
    """Return the nodes for summing both tails of each count, or without ``tails`` only the counts.

    A long tail is summed by a Gaussian rule, so the nodes grow only with the logarithm of its
    length.
    """
    lengths = np.stack([y, n - y], 1).astype(int) * tails
    rules = {length: sum_rule(length) for length in np.unique(lengths).tolist()}
    width = 1 + max(len(nodes) for nodes, _ in rules.values())
    steps, weights = np.zeros((2, len(rules), width))
    weights[:, 0] = 1.0
    for i, (nodes, weight) in enumerate(rules.values()):
        steps[i, 1 : len(nodes) + 1], weights[i, 1 : len(nodes) + 1] = nodes + 1, weight
    index = np.searchsorted(list(rules), lengths)
    k = y[:, None, None] + steps[index] * np.array([[-1.0], [1.0]])
    with np.errstate(divide="ignore"):
        return Nodes(k, np.log(weights[index]) + log_choose(n[:, None, None], k))


def _position(at: Value, near: Value, upper: Array) -> Position:
    """Return the position of counts that have the probability ``at``.

    ``near`` is the tail away from the mean, which is the upper tail wherever ``upper`` is true.
    """
    far = 1 - near - at
    return Position(jet.where(upper, far, near), at, jet.where(upper, near, far))


def probabilities(
    eta: Value, s: Jet, y: Array, n: Array, nodes: Nodes, index: Array
) -> tuple[Jet, Position | None]:
    """Return the log probability of each count, and its position if ``nodes`` has tails.

    ``eta`` and ``s`` are jets, and so are the results. ``index`` gives each count's row of
    ``nodes``. Only the tail away from the mean is summed, and the other is found by subtraction.
    """
    upper = y > n * special.expit(eta.value)
    k, log_weight = nodes.k[index, upper * 1], nodes.log_weight[index, upper * 1]
    gamma = s * s
    # The reciprocals of the beta distribution's two shape parameters.
    inverse_a, inverse_b = gamma * (1 + np.exp(-eta)), gamma * (1 + np.exp(eta))
    events = log_rising(inverse_a.value, k)
    rest = log_rising(inverse_b.value, n[:, None] - k)
    log_at = (
        y * special.log_expit(eta)
        + (n - y) * special.log_expit(-eta)
        + inverse_a.apply(*events[:, :, 0])
        + inverse_b.apply(*rest[:, :, 0])
        - gamma.apply(*log_rising(gamma.value, n[:, None])[:, :, 0])
        + log_weight[:, 0]
    )
    if k.shape[1] == 1:
        return log_at, None

    events, rest = events[:, :, 1:] - events[:, :, :1], rest[:, :, 1:] - rest[:, :, :1]
    steps = k[:, 1:] - k[:, :1]
    log_ratio = log_weight[:, 1:] - log_weight[:, :1] + steps * eta.value[:, None]
    ratio = np.exp(log_ratio + events[0] + rest[0])
    slopes = np.stack([steps, events[1], rest[1]], 1)
    weighted = slopes * ratio[:, None]
    hess = weighted @ slopes.swapaxes(1, 2)
    hess[:, 1, 1] += (ratio * events[2]).sum(1)
    hess[:, 2, 2] += (ratio * rest[2]).sum(1)
    inner = jet.stack([eta, inverse_a, inverse_b], eta)
    at = np.exp(log_at)
    near = at * jet.compose(ratio.sum(1), weighted.sum(2), hess, inner)
    return log_at, _position(at, near, upper)


def probability_values(
    eta: Array, s: Array, y: Array, n: Array, nodes: Nodes, index: Array
) -> tuple[Array, Position]:
    """Return what ``probabilities`` does, without derivatives.

    The position means nothing unless ``nodes`` has tails.
    """
    upper = y > n * special.expit(eta)
    k, log_weight = nodes.k[index, upper * 1], nodes.log_weight[index, upper * 1]
    gamma = s * s
    shared = n * special.log_expit(-eta) - log_rising_value(gamma, n[:, None])[:, 0]
    terms = log_weight + k * eta[:, None] + shared[:, None]
    terms += log_rising_value(gamma * (1 + np.exp(-eta)), k)
    terms += log_rising_value(gamma * (1 + np.exp(eta)), n[:, None] - k)
    return terms[:, 0], _position(np.exp(terms[:, 0]), np.exp(terms[:, 1:]).sum(1), upper)
