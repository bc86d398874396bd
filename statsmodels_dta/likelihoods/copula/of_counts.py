"""How a copula joins two counts.

The formulas are given under "The copula likelihoods" in ``docs/computation.md``. ``first`` and
``second`` say where each study's two counts lie in their distributions ``F``. A study's *rectangle*
runs from ``F(y - 1)`` to ``F(y)`` on each side. ``flips`` says which of the two the copula's
rotation reflects. Values may be arrays or jets, which carry derivatives.
"""

import numpy as np

from ..._typing import Value
from ...numerics import jet
from ...numerics.quadrature import unit_rule
from .families import Copula, Unit
from .margins import Position

#: Kuss's Table 6 is reproduced with distribution functions kept this far from 0 and 1.
CLIP = 1e-7

#: When a rectangle's mass is below this, its four corners have cancelled to half their digits.
_CANCELLED = 1e-8


def _inside(position: Position, share: Value, floor: float) -> Unit:
    """Return the points that lie each ``share`` of the way from ``F(y - 1)`` to ``F(y)``.

    They are by study and share, and neither tail is less than ``floor``.
    """
    below, at, above = (part[:, None] for part in position)
    p, q = below + at * share, above + at * (1 - share)
    return Unit(jet.clip(p, floor, np.inf), jet.clip(q, floor, np.inf))


def _grid(u: Unit, v: Unit) -> tuple[Unit, Unit]:
    """Return ``u`` and ``v`` with axes that broadcast to every pair of a study's points."""
    return Unit(u.p[:, :, None], u.q[:, :, None]), Unit(v.p[:, None], v.q[:, None])


def discrete(
    copula: Copula,
    first: Position,
    second: Position,
    theta: Value,
    flips: tuple[bool, bool],
    log_area: Value,
) -> Value:
    """Return the log of the copula's mass on each study's rectangle.

    ``log_area`` is the log of the product of the two counts' own probabilities. A tiny mass is
    found as that area times the copula's mean density.
    """
    ends = np.array([0.0, 1.0])
    u, v = (
        _inside(first, ends, 1e-30).flipped(flips[0]),
        _inside(second, ends, 1e-30).flipped(flips[1]),
    )
    signs = np.array([[1.0, -1.0], [-1.0, 1.0]]) * (-1) ** sum(flips)
    mass = (copula.cdf(*_grid(u, v), theta[:, None, None]) * signs).sum(2).sum(1)
    tiny = np.flatnonzero(~(jet.value_of(mass) > _CANCELLED))
    if not len(tiny):
        return np.log(mass)
    density = _mean_density(copula, first.take(tiny), second.take(tiny), theta[tiny], flips)
    return jet.replaced(np.log(mass), tiny, log_area[tiny] + density)


def _mean_density(
    copula: Copula, first: Position, second: Position, theta: Value, flips: tuple[bool, bool]
) -> Value:
    """Return the log of the copula's mean density on each rectangle, by quadrature."""
    nodes, weights = unit_rule(10)
    u = _inside(first, nodes, 1e-100).flipped(flips[0])
    v = _inside(second, nodes, 1e-100).flipped(flips[1])
    log_density = copula.log_density(*_grid(u, v), theta[:, None, None])
    peak = jet.value_of(log_density).max((1, 2))
    density = np.exp(log_density - peak[:, None, None]) * np.outer(weights, weights)
    return np.log(density.sum(2).sum(1)) + peak


def continuous(
    copula: Copula, first: Position, second: Position, theta: Value, flips: tuple[bool, bool]
) -> Value:
    """Return the copula's log density at the two values of ``F(y)``, as in Kuss's approximation."""
    u, v = (
        Unit(*(jet.clip(p, CLIP, 1 - CLIP) for p in (part.below + part.at, part.above))).flipped(
            flip
        )
        for part, flip in zip((first, second), flips, strict=True)
    )
    return copula.log_density(u, v, theta)
