"""Priors that were learned from real meta-analyses, and the constants of the check on them.

The priors are given under "Priors learned from other reviews" in ``docs/bayes.md``, and
``tests/benchmarks/empirical_priors.py`` estimates their numbers. They are released, and must never
change: a saved project asks for them by name.

The prior of a logit is a mixture of a narrow normal distribution, for *usual* tests, and a wide
one, for *unusual* tests. Like every prior, it is written as a function of standard normal *scores*
``u``, with which the sampler works.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special

from ..._typing import Array
from ...numerics.links import LOGIT
from ..problem import Problem
from .parts import Part
from .priors import Distribution


class Usual(NamedTuple):
    """The logit of one measure among usual tests, and the gamma distribution of its tau."""

    #: The mean of the logit.
    centre: float
    #: Its standard deviation among usual tests.
    sd: float
    #: The shape of tau's gamma distribution.
    tau_shape: float
    #: The scale of tau's gamma distribution.
    tau_scale: float


#: The priors of sensitivity and of specificity.
USUAL = {"sens": Usual(1.5, 0.96, 3.7, 0.25), "spec": Usual(2.05, 1.43, 3.7, 0.28)}
#: The two shapes of the beta distribution of ``(1 + rho) / 2``.
RHO_SHAPES = (2.6, 5.0)
#: At this tail probability, rho rounds to -1 or 1. Much farther out, scipy cannot find the
#: quantile.
LEAST_TAIL = 1e-50
#: This share of the prior on a logit is kept for unusual tests, and has this standard deviation.
UNUSUAL_SHARE, UNUSUAL_SD = 0.5, 5.0
#: The studies conflict with the priors if the posterior has this share on unusual tests, or if the
#: median of a tau is above this quantile of its prior.
UNUSUAL_ENOUGH, HIGH_QUANTILE = 0.85, 0.99


def tau_prior(margin: str) -> Distribution:
    """Return the gamma prior of the tau of ``margin``, which is "sens" or "spec"."""
    return Distribution("gamma", (USUAL[margin].tau_shape, 0.0, USUAL[margin].tau_scale))


def rho_prior() -> Distribution:
    """Return the prior of the correlation, which is a beta distribution from -1 to 1."""
    return Distribution("beta", (*RHO_SHAPES, -1.0, 2.0))


def what_is_lacking(problem: Problem) -> str:
    """Return words for what a model has in place of logit sensitivity and specificity.

    The result is "" if the model has those logits, so that these priors can serve it.
    """
    studies = problem.studies
    if not studies.has_counts:
        return "areas under the curve" if problem.link else "general effect sizes"
    if not set(studies.measured) & USUAL.keys():
        return f"only {studies.in_words(studies.measured[0])}"
    if not set(problem.blocks) & USUAL.keys():
        return "the parameters of a curve"
    if problem.link is not LOGIT:
        return f"the {problem.require_link('A prior').name} link"
    return ""


@cache
def _stretch(sd: float, dimension: int) -> Callable[[Array], Array]:
    """Return a function from the length of standard normal scores to a factor that multiplies them.

    The products follow the mixture whose usual part has the standard deviation ``sd``. Both its
    parts are spherical, so only the length of the scores need change. It becomes the length that
    the mixture exceeds equally often.
    """
    lengths = np.sqrt(dimension) * np.geomspace(0.05 * sd, 10 * UNUSUAL_SD, 400)
    shares, squares = [1 - UNUSUAL_SHARE, UNUSUAL_SHARE], (lengths / [[sd], [UNUSUAL_SD]]) ** 2
    below, above = (
        shares @ special.chdtr(dimension, squares),
        shares @ special.chdtrc(dimension, squares),
    )
    from_below = 2 * special.gammaincinv(dimension / 2, below)
    # The quantile is taken from the smaller tail, which is the more precise.
    normal = np.sqrt(np.where(below < 0.5, from_below, special.chdtri(dimension, above)))
    usable = (normal > 0) & np.isfinite(normal)
    spline = interpolate.CubicSpline(normal[usable], (lengths / normal)[usable])
    return lambda length: spline(np.clip(length, normal[usable][0], normal[usable][-1]))


@dataclass(frozen=True)
class UsualOrNot(Part):
    """The prior of one margin's coefficients: normal, with either ``sd`` or ``UNUSUAL_SD``."""

    #: The coefficients' mean.
    mean: Array
    #: Multiplied by either standard deviation, this is a square root of their covariance.
    factor: Array
    #: The standard deviation of the logit among usual tests.
    sd: float

    def values(self, u: Array, spread: float) -> Array:
        """Return a row of coefficients for each row of scores, widened by ``spread``."""
        scores = spread * u
        stretch = _stretch(self.sd, self.size)(np.linalg.norm(scores, axis=1, keepdims=True))
        return self.mean + stretch * scores @ self.factor.T

    def unusual_share(self, coefficients: Array) -> float:
        """Return the probability that the test is unusual, given draws of its coefficients."""
        squares = (np.linalg.solve(self.factor, (coefficients - self.mean).T) ** 2).sum(0)
        log_odds = special.logit(UNUSUAL_SHARE) + self.size * np.log(self.sd / UNUSUAL_SD)
        return float(special.expit(log_odds + squares * (self.sd**-2 - UNUSUAL_SD**-2) / 2).mean())
