"""The optimiser: Newton's method with a trust region, on a batch of problems at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array

#: Changes in a log-likelihood below this cannot be told from rounding error.
_NOISE = 1e-7


class Terms(NamedTuple):
    """An objective and its derivatives. The first axis of each field is the batch."""

    total: Array
    gradient: Array
    hessian: Array
    loglike_obs: Array
    score_obs: Array

    def take(self, rows: Any) -> "Terms":
        return Terms(*(field[rows] for field in self))

    def put(self, rows: Any, other: "Terms") -> None:
        for field, new in zip(self, other, strict=True):
            field[rows] = new

    def finite(self) -> Array:
        return np.isfinite(self.total + self.gradient.sum(-1) + self.hessian.sum((-1, -2)))


@dataclass
class Optimum:
    """Where each search ended. ``gain`` is the rise that its quadratic model still promises."""

    x: Array
    terms: Terms
    gain: Array
    iterations: Array

    def take(self, rows: Any) -> "Optimum":
        return Optimum(self.x[rows], self.terms.take(rows), self.gain[rows], self.iterations[rows])

    def put(self, rows: Any, other: "Optimum") -> None:
        self.x[rows], self.gain[rows] = other.x, other.gain
        self.iterations[rows] = other.iterations
        self.terms.put(rows, other.terms)


#: Takes points and the batch rows that they belong to.
Objective = Callable[[Array, Array], Terms]


def _newton_step(
    gradient: Array, hessian: Array, held: Array, radius: Array
) -> tuple[Array, Array]:
    """The step within the trust region, and the gain available within a unit one."""
    if held.any():
        gradient = np.where(held, 0.0, gradient)
        hessian = np.where(held[:, :, None] | held[:, None, :], -np.eye(held.shape[1]), hessian)
    curvature, axes = np.linalg.eigh(-hessian)
    slope = (gradient[:, None, :] @ axes)[:, 0]
    size, steepness = np.abs(curvature) + 1e-12, np.abs(slope)
    # Upward curvature adds a push, so that a stationary point such as tau = 0 is left.
    length = steepness / size + (curvature < -_NOISE) / np.sqrt(size)
    unit = np.minimum(length, 1.0)
    gain = (unit * (steepness - 0.5 * curvature * unit)).sum(1)
    step = np.copysign(np.minimum(length, radius[:, None]), slope)
    return (axes @ step[:, :, None])[:, :, 0], gain


def maximize(
    objective: Objective,
    start: Array,
    bounds: tuple[Array, Array],
    tolerance: Any,
    maxiter: Any,
    terms: Terms | None = None,
    blur: float = 0.0,
) -> Optimum:
    """Maximise from each row of ``start``, within box bounds.

    ``tolerance`` (on the gain) and ``maxiter`` may differ by row. ``terms`` is the objective at
    ``start``, if the caller has it already. An objective from quadrature may disagree with
    its own gradient; by up to ``blur``, the gradient is believed.
    """
    lower, upper = bounds
    x = np.clip(start, lower, upper)
    count = len(x)
    if terms is None:
        terms = objective(x, np.arange(count))
    gain, radius = np.full(count, np.inf), np.ones(count)
    iterations, idle = np.zeros(count, int), np.zeros(count, int)
    rows = np.flatnonzero(terms.finite())
    while len(rows):
        point, gradient, hessian = x[rows], terms.gradient[rows], terms.hessian[rows]
        held = ((point <= lower) & (gradient <= 0)) | ((point >= upper) & (gradient >= 0))
        step, gain[rows] = _newton_step(gradient, hessian, held, radius[rows])
        # Beside a kink the radius collapses, and needs some faint steps to grow again.
        patient = idle < np.where(gain > 10 * _NOISE, 30, 5)
        going = ((gain > tolerance) & (iterations < maxiter) & patient & (radius > 1e-11))[rows]
        if not going.all():
            rows, point, step = rows[going], point[going], step[going]
            gradient, hessian, held = gradient[going], hessian[going], held[going]
            if not len(rows):
                break
        blocked = ((point <= lower) & (step < 0)) | ((point >= upper) & (step > 0))
        if (blocked & ~held).any():
            step = _newton_step(gradient, hessian, held | blocked, radius[rows])[0]
        moved = np.clip(point + step, lower, upper)
        length, step = np.abs(step).max(1), moved - point
        promised = (step * (gradient + 0.5 * (hessian @ step[:, :, None])[:, :, 0])).sum(1)
        trial = objective(moved, rows)
        rise = np.where(trial.finite(), trial.total - terms.total[rows], -np.inf)
        if blur:
            with np.errstate(invalid="ignore"):
                sloped = (step * (gradient + trial.gradient)).sum(1) / 2
                rise = np.where(np.abs(rise - sloped) < blur, sloped, rise)
        faint = np.abs(promised) < _NOISE
        accept = rise > np.where(faint, -_NOISE, 0.0)
        poor = ~accept | (~faint & (rise < 0.2 * promised))
        wider = np.maximum(radius[rows], np.minimum(2 * length, 4.0))
        radius[rows] = np.where(poor, np.minimum(length, radius[rows]) / 4, wider)
        idle[rows] = np.where(faint, idle[rows] + 1, 0)
        iterations[rows] += 1
        x[rows[accept]] = moved[accept]
        terms.put(rows[accept], trial if accept.all() else trial.take(accept))
    return Optimum(x, terms, gain, iterations)
