"""The bivariate normal model of studies that were published for their significance.

The likelihood is given under "Selective publication" in ``docs/computation.md``. A study is
published with the chance ``Phi(a + slope t)``, where ``t`` is its log odds ratio over its standard
error. ``share`` is the share of all studies that is supposed to have been published.

The parameters ``x`` are the two means, the three entries of the triangle ``L`` whose square ``L
L'`` is the covariance between studies, and the slope. Several fits are made at once, and arrays are
by study and then by fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...numerics import jet
from ...numerics.optimize import Optimum, Terms, maximize

#: The upper bound of the slope.
STEEPEST = 2.0
_BOUNDS = np.array([[-np.inf] * 5 + [0.0], [np.inf] * 5 + [STEEPEST]])
#: The search for the intercept ends when no step is longer than this.
_SOLVED = 1e-11


def _intercept(centre: Value, scale: Value, share: Array) -> Value:
    """Return the intercept ``a`` at which the studies stand for ``1 / share`` times their number.

    A study of each one's size is published with the chance ``Phi((a + centre) / scale)``, and
    stands for the reciprocal of that many. If ``centre`` and ``scale`` carry derivatives, so does
    the result.
    """
    c, d = jet.value_of(centre), jet.value_of(scale)
    a, target = (d * special.ndtri(share / len(c)) - c).max(0), len(c) / share
    # The function is convex and the start is on the left, so Newton's steps never overshoot.
    for _ in range(100):
        z = (a + c) / d
        inverse = 1 / special.ndtr(z)
        total, slope = inverse.sum(0), -(jet.normal_density(z) * inverse**2 / d).sum(0)
        step = np.log(total / target) * total / slope
        a = a - step
        if not (np.abs(step) > _SOLVED).any():
            break
    for _ in range(2):  # two more steps leave the value as it is, and give it exact derivatives
        a = a - (np.exp(-special.log_ndtr((centre + a) / scale)).sum(0) - target) / slope
    return a


@dataclass(frozen=True)
class Selection:
    """The likelihood of the published studies' logit sensitivities and specificities."""

    #: The two observed logits, by measure and study, with a last axis of length one.
    logits: Array
    #: Their sampling variances, in the same shape.
    variances: Array

    def loglike(self, x: Sequence[Value], share: Array) -> Value:
        """Return each fit's log-likelihood, without its constant, given publication.

        With a ``share`` of 1 it is that of the plain bivariate normal model.
        """
        mean_sens, mean_spec, l11, l21, l22, slope = x
        one, both, other = l11 * l11, l11 * l21, l21 * l21 + l22 * l22
        first, second = one + self.variances[0], other + self.variances[1]
        u, v = mean_sens - self.logits[0], mean_spec - self.logits[1]
        determinant = first * second - both * both
        misfit = (u * u * second - 2 * u * v * both + v * v * first) / determinant
        se = np.sqrt(self.variances.sum(0))
        centre = slope * (mean_sens + mean_spec) / se
        scale = np.sqrt(slope * slope * ((one + 2 * both + other) / se**2 + 1) + 1)
        a = _intercept(centre, scale, np.minimum(share, 0.9999))
        published = special.log_ndtr(a + slope * (self.logits.sum(0) / se))
        selection = published - special.log_ndtr((centre + a) / scale)
        return (selection * (share < 1) - (np.log(determinant) + misfit) / 2).sum(0)

    def start(self) -> Array:
        """Return the observed means and standard deviations, with no correlation or selection."""
        sd = np.maximum(self.logits.std(1)[:, 0], 0.3)
        return np.array([*self.logits.mean(1)[:, 0], sd[0], 0.0, sd[1], 0.0])

    def maximum(self, start: Array, shares: Array, has_free_slope: bool) -> Optimum:
        """Return the maximum from each row of ``start``, with that row's share published.

        Unless ``has_free_slope``, the slope keeps its starting value.
        """

        def objective(x: Array, rows: Array) -> Terms:
            with np.errstate(all="ignore"):
                loglike = self.loglike(jet.variables(x.T), shares[rows]).broadcast()
            gradient, hessian = loglike.grad.copy(), loglike.hess.copy()
            if not has_free_slope:
                gradient[:, -1] = hessian[:, -1] = hessian[:, :, -1] = 0.0
                hessian[:, -1, -1] = -1.0
            unused = np.zeros(len(x))
            return Terms(loglike.value.copy(), gradient, hessian, unused, unused.copy())

        return maximize(objective, start, (_BOUNDS[0], _BOUNDS[1]), 1e-10, 200)
