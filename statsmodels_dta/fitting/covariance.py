"""Covariances of the estimates, from per-study scores and information.

The formulas are given under "Covariances" in ``docs/inference.md``. Everything is in the *working*
parameters, in which the likelihood is maximised. A parameter is *free* unless it is held on a
boundary. A *margin* is one outcome of a model, such as sensitivity.
"""

import numpy as np

from .._typing import Array
from ..likelihoods.base import Equations, Likelihood

#: The words with which a summary explains each value of ``cov_type``.
DESCRIPTIONS = {
    "nonrobust": "the inverse of the information",
    "composite": "each margin's information, joined by the sandwich",
    "sandwich": "the sandwich, which is robust to a wrong model",
    "opg": "each margin's squared scores, joined by the sandwich",
    "HC2": "the sandwich, corrected for each study's leverage",
    "hartung-knapp": "the model's, scaled by the studies' scatter",
    "cluster": "the sandwich, with scores summed within clusters",
    "bootstrap": "resampling studies",
}
#: An eigenvalue below this share of the largest is taken to be zero.
_ZERO_EIGENVALUE = 1e-12


def inverse(information: Array, free: Array) -> Array:
    """Return the inverse of ``information`` over the ``free`` parameters, with zeros for the rest.

    A direction in which the likelihood is flat gets a huge variance, and never zero.
    """
    block = np.ix_(free, free)
    result = np.zeros_like(information)
    if not np.isfinite(information[block]).all():
        result[block] = np.nan
        return result
    scale = np.sqrt(np.maximum(np.abs(np.diag(information[block])), 1e-24))
    values, vectors = np.linalg.eigh(information[block] / np.outer(scale, scale))
    vectors = vectors / scale[:, None]
    result[block] = (vectors / np.maximum(np.abs(values), 1e-14)) @ vectors.T
    return result


def matrix_power(matrix: Array, exponent: float) -> Array:
    """Return a power of a positive semi-definite matrix, in which zero eigenvalues stay zero."""
    values, vectors = np.linalg.eigh(matrix)
    keep = values > _ZERO_EIGENVALUE * values.max(initial=0.0)
    return (vectors[:, keep] * values[keep] ** exponent) @ vectors[:, keep].T


def _owners(likelihood: Likelihood) -> Array:
    """Return the number of the margin to which each parameter of a composite likelihood belongs."""
    widths = [block.stop - block.start for block in likelihood.slices]
    extra = [likelihood.margins.index(parameter.margins[0]) for parameter in likelihood.extra]
    return np.concatenate([np.repeat(np.arange(len(widths)), widths), extra])


def covariance(
    likelihood: Likelihood, equations: Equations, cov_type: str, small_sample: bool
) -> tuple[Array, bool]:
    """Return the covariance of type ``cov_type``, and whether to report that it was repaired.

    The types are "nonrobust", "sandwich", "composite" and "opg". The last two need not be positive
    semi-definite. If the coefficients' block is not, or under ``small_sample``, the correlations
    between margins become the sandwich's. That counts as a repair only without ``small_sample``.
    """
    scores, information, free = equations
    if cov_type == "nonrobust":
        return inverse(information, free), False
    meat = scores.T @ scores
    if cov_type == "sandwich":
        bread = inverse(information, free)
        return bread @ meat @ bread, False

    owners = _owners(likelihood)
    same = owners[:, None] == owners
    if cov_type == "opg":
        bread = inverse(meat * same, free | scores.any(0))
    else:
        bread = inverse(information * same, free)
    cov = np.where(same, bread, bread @ meat @ bread) * np.outer(free, free)
    if not np.isfinite(cov).all():
        return cov, False
    coef = slice(likelihood.n_coef)
    invalid = _room(cov[coef, coef] * same[coef, coef], cov[coef, coef]) < 1
    if small_sample or invalid:
        sandwich, _ = covariance(likelihood, equations, "sandwich", False)
        return _with_correlations(likelihood, cov, sandwich), not small_sample
    # The coefficients' block is valid: shrink only what involves a variance parameter.
    kept = np.diag(np.diag(cov))
    kept[coef, coef] = cov[coef, coef]
    room = _room(kept, cov)
    return (cov if room >= 1 else kept + 0.99 * room * (cov - kept)), False


def _room(base: Array, target: Array) -> float:
    """Return how far a matrix can move from ``base`` to ``target`` and stay positive semi-definite.

    The result is a share of the way, or infinity if it can go all the way.
    """
    scale = np.sqrt(np.where(np.diag(base) > 0, np.diag(base), 1.0))
    root = matrix_power(base / np.outer(scale, scale), -0.5) / scale
    lowest = np.linalg.eigvalsh(root @ (target - base) @ root.T).min(initial=0.0)
    return np.inf if lowest > -1 - 1e-10 else -1 / lowest


def _with_correlations(likelihood: Likelihood, cov: Array, source: Array) -> Array:
    """Return ``cov`` with each margin's block kept, and the other correlations from ``source``.

    Whole blocks are rescaled, not single entries, so the result does not depend on how the
    covariates are coded.
    """
    blocks = likelihood.slices + [slice(i, i + 1) for i in range(likelihood.n_coef, len(cov))]
    scaling = np.zeros_like(cov)
    for block in blocks:
        scaling[block, block] = matrix_power(cov[block, block], 0.5) @ matrix_power(
            source[block, block], -0.5
        )
    result = scaling @ source @ scaling.T
    for block in blocks:
        result[block, block] = cov[block, block]
    return result
