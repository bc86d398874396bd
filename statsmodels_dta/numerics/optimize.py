"""The optimiser: Newton's method with a trust region, on a batch of problems at once.

The method is given under "Newton's method" in ``docs/computation.md``. A *batch* is several
separate searches, with a row for each in every array. A search's *gain* is the rise in the
objective that its quadratic model still promises. A step is *faint* if it promises no more than
rounding error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array, Rows

#: Changes in a log-likelihood below this cannot be told from rounding error.
_NOISE = 1e-7
#: A search is given up after this many faint steps in a row.
_PATIENCE = 5
#: It may take this many, if its gain is still clearly more than rounding error.
_LONG_PATIENCE = 30
#: A gain above this is clearly more than rounding error.
_CLEAR_GAIN = 10 * _NOISE
#: A search is given up when its trust region has shrunk to this.
_LEAST_RADIUS = 1e-11
#: The trust region shrinks after a step that brings less than this share of the promised rise.
_GOOD_SHARE = 0.2


class Terms(NamedTuple):
    """An objective and its derivatives. The first axis of each field is the batch."""

    #: The objective's value, which is usually a weighted sum of the studies' log-likelihoods.
    total: Array
    #: Its first derivatives.
    gradient: Array
    #: Its second derivatives.
    hessian: Array
    #: Each study's log-likelihood, without its weight.
    loglike_obs: Array
    #: Each study's score, by study and parameter, without its weight.
    score_obs: Array

    def take(self, rows: Rows) -> "Terms":
        """Return the terms of some ``rows`` of the batch."""
        return Terms(*(field[rows] for field in self))

    def put(self, rows: Rows, other: "Terms") -> None:
        """Overwrite some ``rows`` of the batch with ``other``, in place."""
        for field, new in zip(self, other, strict=True):
            field[rows] = new

    def finite(self) -> Array:
        """Return whether the value, the gradient and the Hessian of each row are all finite."""
        return np.isfinite(self.total + self.gradient.sum(-1) + self.hessian.sum((-1, -2)))


@dataclass
class Optimum:
    """Where each search of a batch ended."""

    #: The parameters.
    x: Array
    #: The objective and its derivatives there.
    terms: Terms
    #: The rise that the quadratic model still promises; infinite if the start was not finite.
    gain: Array
    #: The number of steps that were tried.
    iterations: Array
    #: The next step, which was not taken.
    step: Array

    def take(self, rows: Rows) -> "Optimum":
        """Return the results of some ``rows`` of the batch."""
        arrays = (field[rows] for field in (self.gain, self.iterations, self.step))
        return Optimum(self.x[rows], self.terms.take(rows), *arrays)

    def put(self, rows: Rows, other: "Optimum") -> None:
        """Overwrite some ``rows`` of the batch with ``other``, in place."""
        self.x[rows], self.gain[rows] = other.x, other.gain
        self.iterations[rows], self.step[rows] = other.iterations, other.step
        self.terms.put(rows, other.terms)


#: A function to maximise. It takes points, and the rows of the batch that they belong to.
Objective = Callable[[Array, Array], Terms]


def _newton_step(
    gradient: Array, hessian: Array, held: Array | None, radius: Array
) -> tuple[Array, Array]:
    """Return each row's step within its trust ``radius``, and its gain within a radius of 1.

    The step is limited separately along each eigenvector of the Hessian, and always goes uphill.
    The parameters that are ``held`` on a bound do not move.
    """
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
    """Maximise ``objective`` from each row of ``start``, between lower and upper ``bounds``.

    A search ends when its gain is at most ``tolerance``, after ``maxiter`` steps, or when it
    stalls. Those two may differ by row. ``terms`` is the objective at ``start``, if the caller has
    it already. An objective from quadrature may disagree with its own gradient. If a step's rise
    differs from what the gradients imply by less than ``mismatch``, the gradients are believed.
    """
    lower, upper = bounds
    x = np.minimum(np.maximum(start, lower), upper)
    count = len(x)
    terms = objective(x, np.arange(count)) if terms is None else terms
    results = Optimum(x, terms, np.full(count, np.inf), np.zeros(count, int), np.zeros_like(x))
    tolerance, maxiter = np.zeros(count) + tolerance, np.zeros(count) + maxiter
    # The searches that are still going have arrays of their own, which shrink as they end.
    rows = np.flatnonzero(terms.finite())
    active = results if len(rows) == count else results.take(rows)
    radius, idle = np.ones(len(rows)), np.zeros(len(rows), int)
    while len(rows):
        point, gradient, hessian = active.x, active.terms.gradient, active.terms.hessian
        low, high, held = point <= lower, point >= upper, None
        if (low | high).any():
            held = (low & (gradient <= 0)) | (high & (gradient >= 0))
        active.step, active.gain = _newton_step(gradient, hessian, held, radius)
        # Beside a kink the radius collapses, and needs some faint steps to grow again.
        patient = (idle < _PATIENCE) | ((idle < _LONG_PATIENCE) & (active.gain > _CLEAR_GAIN))
        going = (
            (active.gain > tolerance[rows])
            & (active.iterations < maxiter[rows])
            & patient
            & (radius > _LEAST_RADIUS)
        )
        if not going.all():
            if active is not results:
                results.put(rows, active)
            if not going.any():
                break
            rows, active, radius, idle = rows[going], active.take(going), radius[going], idle[going]
            continue
        step = active.step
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
            rise = np.where(trial.finite(), trial.total - active.terms.total, -np.inf)
            if mismatch:
                sloped = (step * (gradient + trial.gradient)).sum(1) / 2
                rise = np.where(np.abs(rise - sloped) < mismatch, sloped, rise)
        faint = np.abs(promised) < _NOISE
        accept = rise > -_NOISE * faint
        good = accept & (faint | (rise >= _GOOD_SHARE * promised))
        wider = np.maximum(radius, np.minimum(2 * length, 4.0))
        radius, idle = np.where(good, wider, np.minimum(length, radius) / 4), (idle + 1) * faint
        active.iterations += 1
        if accept.all():
            active.x, active.terms = moved, trial
        else:
            active.x[accept] = moved[accept]
            active.terms.put(accept, trial.take(accept))
    return results
