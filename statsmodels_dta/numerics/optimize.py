"""The optimiser: Newton's method with a trust region, on a batch of problems at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array, Rows

#: Changes in a log-likelihood below this cannot be told from rounding error.
_NOISE = 1e-7


class Terms(NamedTuple):
    """An objective and its derivatives. The first axis of each field is the batch."""

    total: Array
    gradient: Array
    hessian: Array
    loglike_obs: Array
    score_obs: Array

    def take(self, rows: Rows) -> "Terms":
        return Terms(*(field[rows] for field in self))

    def put(self, rows: Rows, other: "Terms") -> None:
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
    #: The step that would bring that gain.
    step: Array

    def take(self, rows: Rows) -> "Optimum":
        arrays = (field[rows] for field in (self.gain, self.iterations, self.step))
        return Optimum(self.x[rows], self.terms.take(rows), *arrays)

    def put(self, rows: Rows, other: "Optimum") -> None:
        self.x[rows], self.gain[rows] = other.x, other.gain
        self.iterations[rows], self.step[rows] = other.iterations, other.step
        self.terms.put(rows, other.terms)


#: Takes points and the batch rows that they belong to.
Objective = Callable[[Array, Array], Terms]


def _newton_step(
    gradient: Array, hessian: Array, held: Array | None, radius: Array
) -> tuple[Array, Array]:
    """The step within the trust region, and the gain available within a unit one."""
    if held is not None:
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
    tolerance: float | Array,
    maxiter: int | Array,
    terms: Terms | None = None,
    mismatch: float = 0.0,
) -> Optimum:
    """Maximise from each row of ``start``, within box bounds.

    ``tolerance`` (on the gain) and ``maxiter`` may differ by row. ``terms`` is the objective at
    ``start``, if the caller has it already. An objective from quadrature may disagree with
    its own gradient; by up to ``mismatch``, the gradient is believed.
    """
    lower, upper = bounds
    x = np.minimum(np.maximum(start, lower), upper)
    count = len(x)
    terms = objective(x, np.arange(count)) if terms is None else terms
    found = Optimum(x, terms, np.full(count, np.inf), np.zeros(count, int), np.zeros_like(x))
    tolerance, maxiter = np.zeros(count) + tolerance, np.zeros(count) + maxiter
    # The searches that are still going have arrays of their own, which shrink as they end.
    rows = np.flatnonzero(terms.finite())
    own = found if len(rows) == count else found.take(rows)
    radius, idle = np.ones(len(rows)), np.zeros(len(rows), int)
    while len(rows):
        point, gradient, hessian = own.x, own.terms.gradient, own.terms.hessian
        low, high, held = point <= lower, point >= upper, None
        if (low | high).any():
            held = (low & (gradient <= 0)) | (high & (gradient >= 0))
        own.step, own.gain = _newton_step(gradient, hessian, held, radius)
        # Beside a kink the radius collapses, and needs some faint steps to grow again.
        patient = (idle < 5) | ((idle < 30) & (own.gain > 10 * _NOISE))
        going = (
            (own.gain > tolerance[rows])
            & (own.iterations < maxiter[rows])
            & patient
            & (radius > 1e-11)
        )
        if not going.all():
            if own is not found:
                found.put(rows, own)
            if not going.any():
                break
            rows, own, radius, idle = rows[going], own.take(going), radius[going], idle[going]
            continue
        step = own.step
        if (
            held is not None
            and ((blocked := (low & (step < 0)) | (high & (step > 0))) & ~held).any()
        ):
            step = _newton_step(gradient, hessian, held | blocked, radius)[0]
        moved = np.minimum(np.maximum(point + step, lower), upper)
        length, step = np.abs(step).max(1), moved - point
        promised = (step * (gradient + 0.5 * (hessian @ step[:, :, None])[:, :, 0])).sum(1)
        trial = objective(moved, rows)
        with np.errstate(invalid="ignore"):
            rise = np.where(trial.finite(), trial.total - own.terms.total, -np.inf)
            if mismatch:
                sloped = (step * (gradient + trial.gradient)).sum(1) / 2
                rise = np.where(np.abs(rise - sloped) < mismatch, sloped, rise)
        faint = np.abs(promised) < _NOISE
        accept = rise > -_NOISE * faint
        good = accept & (faint | (rise >= 0.2 * promised))
        wider = np.maximum(radius, np.minimum(2 * length, 4.0))
        radius, idle = np.where(good, wider, np.minimum(length, radius) / 4), (idle + 1) * faint
        own.iterations += 1
        if accept.all():
            own.x, own.terms = moved, trial
        else:
            own.x[accept] = moved[accept]
            own.terms.put(accept, trial.take(accept))
    return found
