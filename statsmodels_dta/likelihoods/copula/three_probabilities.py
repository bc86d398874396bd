"""How Gauss's copula joins three latent beta probabilities, which are integrated out.

The formula is given under "Prevalence" in ``docs/copula.md``.

Each probability is the beta quantile of a normal score, and the three scores are ``L u`` for a
standard normal ``u``. That is the form of a GLMM, so the same adaptive Gauss-Hermite rule serves,
and a singular correlation matrix is an ordinary point. The matrix ``[mode, C]`` places the nodes
at ``u = mode + C z``, for standard nodes ``z``. ``rule`` is a position in ``RULES``.

Arrays are by study and margin, with the margins in the order of the rows of ``L``. Prevalence is
last. Given the other two scores its own is nearly normal, and needs fewer nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...numerics import adaptive, jet, tiny_matrices
from ...numerics.jet import Jet
from ..base import log_choose
from .of_probabilities import LatentMargins, separate_posteriors
from .quantiles import REACH

#: From coarse to fine: the nodes in each of the first two dimensions, and those in the last.
RULES = ((5, 3), (9, 5), (13, 7), (19, 9), (29, 11), (45, 13), (71, 15), (121, 17))
#: The rows and columns of the entries of ``L``.
ENTRIES = np.tril_indices(3)
#: A score's variance, given its count, is never taken to be below this.
_LEAST_VARIANCE = 1e-8


class Latent(NamedTuple):
    """Some studies' counts, the parameters of their beta distributions, and their ``L``."""

    #: The logit of each beta distribution's mean.
    eta: Array
    #: The square root of the odds of its intraclass correlation.
    s: Array
    #: The events.
    y: Array
    #: The patients.
    n: Array
    #: ``L``, by study, row and column.
    factor: Array


class _Integrand(NamedTuple):
    """The binomial log-likelihoods as functions of the scores.

    A margin's inputs are its ``eta``, its ``s`` and its score. ``entries`` has the place of each
    study and margin in ``margins``.
    """

    margins: LatentMargins
    entries: Array

    @property
    def width(self) -> int:
        """About how many values an integral has at each node, for sizing the work."""
        return 8

    def take(self, integrals: slice | Array) -> "_Integrand":
        return _Integrand(self.margins, self.entries[integrals])

    def loglike(self, margin: int, effects: Array) -> Array:
        return self.margins.loglike(self.entries[:, margin], np.clip(effects, -REACH, REACH))

    def at_nodes(self, margin: int, effects: Array) -> tuple[Array, Array, Array]:
        """Return a margin's log-likelihood at the scores ``effects``, with two derivatives."""
        scores, unit_speed = np.clip(effects, -REACH, REACH), (np.ones(1), np.zeros(1))
        value, first, second = self.margins.terms(self.entries[:, margin], scores, unit_speed)
        return value, first.swapaxes(0, 1), np.moveaxis(second, 2, 0)


def _normal_approximation(latent: Latent) -> tuple[Array, Array]:
    """Return the slope and the precision of a normal approximation to each count's likelihood.

    The approximation is ``exp(slope z - precision z^2 / 2)``. It gives the score ``z`` the mean and
    the variance that the count alone would give it.
    """
    below, log_weight = separate_posteriors(latent.eta, latent.s, latent.y, latent.n)
    scores, weight = special.ndtri(below), np.exp(log_weight)
    mean = (weight * scores).sum(-1)
    variance = (weight * (scores - mean[..., None]) ** 2).sum(-1)
    variance, has_patients = np.clip(variance, _LEAST_VARIANCE, 1.0), latent.n > 0
    slope, precision = mean / variance, 1 / variance - 1
    return np.nan_to_num(slope) * has_patients, np.nan_to_num(precision) * has_patients


def _placement(factor: Array, slope: Array, precision: Array) -> Array:
    """Return ``[mode, C]`` of ``u`` under the normal approximation."""
    transpose = factor.swapaxes(1, 2)
    curvature = np.eye(3) + (transpose * precision[:, None]) @ factor
    mode = tiny_matrices.solve(curvature, tiny_matrices.times(transpose, slope))
    return np.concatenate([mode[:, :, None], tiny_matrices.inverse_factor(curvature)], 2)


def surrogate_log_ratio(latent: Latent) -> Array:
    """Return a cheap approximation to the log of the joint probability over the margins' product.

    Each count's likelihood is taken to be normal in its score, so the integral has a closed form.
    """
    slope, precision = _normal_approximation(latent)
    affine = _placement(latent.factor, slope, precision)
    scores = tiny_matrices.times(latent.factor, affine[:, :, 0])
    joint = (slope * scores).sum(1) / 2 + adaptive.log_volume(affine)
    return joint - (slope**2 / (1 + precision) - np.log1p(precision)).sum(1) / 2


def _groups(latent: Latent, rule: int) -> Iterator[tuple[Array, _Integrand, Array, int]]:
    """Yield the studies that have the last margin, and those that lack it and so need one node.

    With each group go its integrand, its ``[mode, C]`` and the size of its last dimension.
    """
    eta, s, y, n = (part.ravel() for part in latent[:4])
    margins = LatentMargins(eta, s, np.zeros(len(eta), bool), y, n)
    integrand = _Integrand(margins, np.arange(len(eta)).reshape(-1, 3))
    affine = _placement(latent.factor, *_normal_approximation(latent))
    has_last = latent.n[:, -1] > 0
    for studies, last in (
        (np.flatnonzero(has_last), RULES[rule][1]),
        (np.flatnonzero(~has_last), 1),
    ):
        if len(studies):
            yield studies, integrand.take(studies), affine[studies], last


def log_probability_values(latent: Latent, rule: int) -> Array:
    """Return each study's log-likelihood, without derivatives."""
    total = log_choose(latent.n, latent.y).sum(1)
    for studies, integrand, affine, last in _groups(latent, rule):
        factor = latent.factor[studies]
        total[studies] += adaptive.log_integrals(integrand, factor, affine, RULES[rule][0], last)
    return total


def log_probability(latent: Latent, inputs: Jet, rule: int) -> Jet:
    """Return each study's log-likelihood as a jet.

    The first axis of ``inputs`` has the jets of the three ``eta``, the three ``s``, and the
    ``ENTRIES`` of ``L``.
    """
    count, size, margins = len(latent.y), len(inputs.value), np.arange(3)
    of_inputs = np.zeros((3, 3, size))  # margin, input of that margin, entry of ``inputs``
    of_inputs[margins, 0, margins] = of_inputs[margins, 1, 3 + margins] = 1.0
    of_factor = np.zeros((3, 3, size))  # row, column, entry of ``inputs``
    of_factor[(*ENTRIES, np.arange(6, size))] = 1.0
    total = log_choose(latent.n, latent.y).sum(1)
    grad, hess = np.zeros((count, size)), np.zeros((count, size, size))
    for studies, integrand, affine, last in _groups(latent, rule):
        factor = latent.factor[studies]
        moments = adaptive.integrate(integrand, factor, affine, RULES[rule][0], last=last)
        slopes = adaptive.input_slopes(affine, of_inputs, of_factor, np.array([0.0, 0.0, 1.0]))
        total[studies] += moments.log_integral
        grad[studies] = (moments.mean[:, None] @ slopes)[:, 0]
        hess[studies] = slopes.swapaxes(1, 2) @ moments.hessian @ slopes
    return jet.compose(total, grad, hess, inputs)
