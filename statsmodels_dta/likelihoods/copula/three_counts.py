"""How Gauss's copula joins three counts: the trivariate normal mass of a box.

The formula is given under "Prevalence" in ``docs/copula.md``. ``F`` is a margin's
distribution function, and a ``Position`` has its mass below, at and above the count ``y``.

On each margin the box runs between the normal scores of ``F(y - 1)`` and ``F(y)``. A margin without
patients spans the whole line, so a case-control study gets the bivariate mass unasked.

The mass is an integral over one margin, of the bivariate mass of the other two given that margin.
Its derivatives need no quadrature. The derivative in a limit is the mass of one face of the box,
and the derivative in a correlation is a signed sum over four edges (Plackett's identity).

Arrays of limits are by study, margin and end. Arrays of correlations are by study and margin, and
hold the correlation of the *other* two margins.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...numerics import jet
from ...numerics.jet import Jet
from ...numerics.quadrature import legendre_rule
from . import of_counts
from .families import Gauss, Unit
from .margins import Position

#: Nodes in each panel of the integral, from coarse to fine.
RULES = (3, 6, 12, 24, 48, 96)
#: The integral is also divided at these normal scores, so that no panel is wide.
_CUTS = np.array([-7.0, -5.0, -3.5, -2.25, -1.1, 0.0, 1.1, 2.25, 3.5, 5.0, 7.0])
#: A tail is never taken to be smaller than this, which is a normal score of 21.
_SMALLEST_TAIL = 1e-100
#: In a box thinner than this, as of a huge study, the derivatives would cancel to a few digits.
_THINNEST = 2e-3
#: For each margin, the other two.
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
#: The mass falls with a lower limit, and rises with an upper one.
_SIGNS = np.array([-1.0, 1.0])


def _between(lower: Value, upper: Value) -> Position:
    """Return the standard normal mass below, between and above two limits."""
    # Subtracting in the nearer tail keeps the precision of a small mass.
    side = np.where(jet.value_of(lower + upper) > 0, -1.0, 1.0)
    mass = (special.ndtr(upper * side) - special.ndtr(lower * side)) * side
    return Position(special.ndtr(lower), jet.clip(mass, 1e-300, np.inf), special.ndtr(-upper))


def _limits(position: Position) -> tuple[list[Value], Value]:
    """Return the normal scores of ``F(y - 1)`` and ``F(y)``, and the log of a correction.

    A very thin side is widened to ``_THINNEST``, and the correction shrinks the mass back in
    proportion. That takes the copula's density to be straight across so short a distance.
    """
    below, at, above = position
    lower, upper = (
        Unit(*(jet.clip(tail, _SMALLEST_TAIL, np.inf) for tail in end)).normal_score()
        for end in ((below, at + above), (below + at, above))
    )
    is_thin, middle = jet.value_of(upper - lower) < _THINNEST, (lower + upper) / 2
    lower = jet.where(is_thin, middle - _THINNEST / 2, lower)
    upper = jet.where(is_thin, middle + _THINNEST / 2, upper)
    return [lower, upper], jet.where(is_thin, np.log(at / _between(lower, upper).at), 0.0)


def _log_density(z: Value) -> Value:
    return -0.5 * (z * z + np.log(2 * np.pi))


def _log_slices(limits: Value, corr: Value, study: Array, margin: Array, z: Value) -> Value:
    """Return the log of the mass of some slices of the boxes, per unit of their thickness.

    Each slice is through one ``study``'s box, where one ``margin`` has the normal score ``z``.
    """
    second, third = _NEXT[margin], _LAST[margin]
    with_second, with_third = corr[study, third], corr[study, second]
    sd_second, sd_third = np.sqrt(1 - with_second**2), np.sqrt(1 - with_third**2)
    partial = (corr[study, margin] - with_second * with_third) / (sd_second * sd_third)
    u = _between(*((limits[study, second, end] - with_second * z) / sd_second for end in (0, 1)))
    v = _between(*((limits[study, third, end] - with_third * z) / sd_third for end in (0, 1)))
    log_area = np.log(u.at) + np.log(v.at)
    return _log_density(z) + of_counts.discrete(Gauss(), u, v, partial, (False, False), log_area)


def _panels(limits: Array, corr: Array, outer: Array) -> tuple[Array, Array, Array]:
    """Divide each study's ``outer`` margin into panels within which the slices change smoothly.

    Near a singular matrix they change abruptly where the line of the other margins' conditional
    means meets a side of their rectangle, and where their conditional axis meets one of its
    corners. Returns each panel's study, start and width.
    """
    study, second, third = np.arange(len(limits)), _NEXT[outer], _LAST[outer]
    with_second, with_third = corr[study, third, None], corr[study, second, None]
    sides = [limits[study, second] / with_second, limits[study, third] / with_third]
    slope = (corr[study, outer, None] - with_second * with_third) / (1 - with_second**2)
    # study, end of the second margin, end of the third
    corners = limits[study, third][:, None] - (slope * limits[study, second])[:, :, None]
    corners = corners.reshape(-1, 4) / (with_third - slope * with_second)
    ends = limits[study, outer]
    cuts = np.hstack([ends, *sides, corners, np.tile(_CUTS, (len(study), 1))])
    cuts = np.sort(np.clip(np.nan_to_num(cuts), ends[:, :1], ends[:, 1:]), 1)
    widths = np.diff(cuts, axis=1)
    owner, place = np.nonzero(widths > 0)
    return owner, cuts[owner, place], widths[owner, place]


def _mass(limits: Array, corr: Array, outer: Array, rule: int) -> Array:
    """Return the normal mass of each study's box, by integrating along its ``outer`` margin.

    ``rule`` chooses the number of Gauss-Legendre nodes in each panel.
    """
    owner, start, width = _panels(limits, corr, outer)
    nodes, weights = legendre_rule(RULES[rule])
    study, z = owner.repeat(len(nodes)), (start[:, None] + width[:, None] * nodes).ravel()
    slices = np.exp(_log_slices(limits, corr, study, outer[study], z))
    return np.bincount(study, slices * np.outer(width, weights).ravel(), len(limits))


def _slopes_in_limits(limits: Jet, corr: Jet) -> Jet:
    """Return the derivatives of the mass in the six limits, by study and then by margin and end."""
    study, margin, end = np.indices(limits.value.shape).reshape(3, -1)
    faces = np.exp(_log_slices(limits, corr, study, margin, limits[study, margin, end]))
    return (faces * _SIGNS[end])[np.arange(len(study)).reshape(-1, 6)]


def _slopes_in_correlations(limits: Jet, corr: Jet) -> Jet:
    """Return the derivatives of the mass by study and correlation."""
    # The axes are: study, margin along the edge, end of the next margin, end of the last.
    z_next, z_last = limits[:, _NEXT, :, None], limits[:, _LAST, None, :]
    rho = corr[:, :, None, None]
    with_next, with_last = corr[:, _LAST, None, None], corr[:, _NEXT, None, None]
    sd_last = np.sqrt(1 - rho**2)
    residual = (z_last - rho * z_next) / sd_last
    density = np.exp(_log_density(z_next) + _log_density(residual)) / sd_last
    loading = (with_last - rho * with_next) / sd_last
    mean = with_next * z_next + loading * residual
    sd = np.sqrt(1 - with_next**2 - loading**2)
    along = _between(*((limits[:, :, end, None, None] - mean) / sd for end in (0, 1))).at
    return (density * along * np.outer(_SIGNS, _SIGNS)).sum(3).sum(2)


def log_mass(positions: Sequence[Position], correlations: Sequence[Value], rule: int) -> Value:
    """Return the log of the copula's mass on each study's box, with derivatives if given jets.

    ``positions`` has each margin's counts, and ``correlations`` has, for each margin, the
    correlation of the other two. ``rule`` numbers a quadrature rule, and 0 is the coarsest.
    """
    sides, corrections = zip(*map(_limits, positions), strict=True)
    inputs = [limit for side in sides for limit in side] + list(correlations)
    values = np.column_stack([jet.value_of(value) for value in inputs])
    limit_columns, corr_columns = np.arange(6).reshape(3, 2), np.arange(6, 9)
    narrowest = np.argmin([jet.value_of(position.at) for position in positions], 0)
    mass = _mass(values[:, limit_columns], values[:, corr_columns], narrowest, rule)
    if not isinstance(inputs[0], Jet):
        return np.log(mass) + sum(corrections)
    # The first derivatives are formulas, so jets of the first order give the second derivatives.
    variables = Jet(values, np.eye(values.shape[1]), None)
    limits, corr = variables[:, limit_columns], variables[:, corr_columns]
    slopes = [_slopes_in_limits(limits, corr), _slopes_in_correlations(limits, corr)]
    grad = np.hstack([slope.value for slope in slopes]) / mass[:, None]
    hess = np.hstack([slope.grad for slope in slopes]) / mass[:, None, None]
    hess = (hess + hess.swapaxes(1, 2)) / 2
    # The terms for a narrow box's two ends nearly cancel, so the logarithm is taken afterwards.
    relative = jet.compose(np.ones(len(mass)), grad, hess, jet.stack(inputs, inputs[0]))
    return np.log(relative) + np.log(mass) + sum(corrections)
