"""Tests of contrasts between groups, and draws from which to rank them."""

import numpy as np

from .._typing import Array, Seed
from ..likelihoods.base import Scale
from ..numerics import jet
from .covariance import matrix_power
from .delta import DeltaMethod, critical_value, two_sided
from .estimates import Contrast, Quantity


def _limits_along(fit: DeltaMethod, quantity: Quantity, on_link: Quantity, alpha: float) -> Array:
    """Limits of a quantity that exclude zero exactly when those of ``on_link`` do.

    The parameters are moved until ``on_link`` is at each of its limits. What they could do to the
    quantity there, without moving ``on_link``, is added in squares.
    """
    estimate, gradient = fit.linearise(quantity).value, fit.linearise(on_link).grad
    critical, limits = critical_value(alpha, fit.degrees_of_freedom(gradient)), []
    with np.errstate(all="ignore"):
        direction = gradient @ fit.cov / fit.standard_error(gradient)[:, None]  # point, parameter
        for side in (-1, 1):
            moved = fit.params + side * critical[:, None] * np.nan_to_num(direction)
            variables = jet.variables(moved.T, second=False)
            there = jet.as_jet(quantity(variables), variables[0]).broadcast()
            across = fit.standard_error(there.grad) ** 2 - (there.grad * direction).sum(1) ** 2
            reach = np.hypot(there.value - estimate, critical * np.sqrt(np.maximum(across, 0.0)))
            limits.append(estimate + side * reach)
    return np.array(limits)


def contrast(
    fit: DeltaMethod, quantity: Quantity, scale: Scale, alpha: float, on_link: Quantity | None
) -> Contrast:
    """A level with few studies that vary widely has a skewed proportion.

    So where levels have their own variances, the test is made ``on_link``.
    """
    found, tested = fit.interval(quantity, alpha, scale), fit.linearise(quantity)
    lower, upper = found.lower, found.upper
    if on_link is not None and fit.corrects_each_level and fit.draws is None:
        with np.errstate(over="ignore"):  # a ratio that the studies barely inform has no limit
            lower, upper = scale.back(_limits_along(fit, quantity, on_link, alpha))
        tested = fit.linearise(on_link)
    se = fit.standard_error(tested.grad)
    known = np.where(se > 1e-12, 1.0, np.nan)
    if fit.draws is None:
        pvalue = two_sided(tested.value / (se * known), fit.degrees_of_freedom(tested.grad))
    else:
        pvalue = fit.percentile_pvalue(quantity) * known
    return Contrast(found.estimate, found.se, lower * known, upper * known, pvalue)


def sample(fit: DeltaMethod, count: int, seed: Seed) -> Array:
    """Of the parameters: the bootstrap's, or else from the distribution behind the intervals."""
    if fit.draws is not None:
        return fit.draws
    rng, problem = np.random.default_rng(seed), fit.problem
    coef = problem.active[: problem.likelihood.n_coef]
    coef = coef[~(fit.boundary | problem.fixed)[coef]]
    scale = fit.bse[coef]
    root = matrix_power(fit.cov[np.ix_(coef, coef)] / np.outer(scale, scale), 0.5) * scale
    noise = rng.standard_normal((count, len(coef))) @ root
    df = fit.degrees_of_freedom(np.eye(len(fit.params))[coef]).min(initial=np.inf)
    draws = np.tile(fit.params, (count, 1))
    draws[:, coef] += noise / np.sqrt(1.0 if np.isinf(df) else rng.chisquare(df, (count, 1)) / df)
    return draws
