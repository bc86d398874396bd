"""Tests of contrasts between groups, and draws from which to rank the groups.

A *quantity* is a function of the list of reported parameters, such as a summary sensitivity. A
contrast is a quantity that is zero when the groups are alike. ``on_link`` is the same contrast of
the linear predictors.
"""

import numpy as np

from .._typing import Array, Seed
from ..likelihoods.base import Scale
from ..numerics import jet
from .covariance import matrix_power
from .delta import DeltaMethod, critical_value, two_sided
from .estimates import Contrast, Quantity

#: A contrast whose standard error is no more than this is fixed by the model, and has no test.
_NO_ERROR = 1e-12


def _limits_along(fit: DeltaMethod, quantity: Quantity, on_link: Quantity, alpha: float) -> Array:
    """Return the lower and upper limits of ``quantity``, by point.

    They exclude zero exactly when those of ``on_link`` do. The parameters are moved until
    ``on_link`` is at each of its limits. The uncertainty that the quantity still has there, with
    ``on_link`` held fixed, is added in squares.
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
    """Return a contrast with its interval, and the p-value for zero on ``scale``.

    A level with few studies that vary widely has a skewed proportion. So under the small-sample
    correction, if levels have separate variances, the test is of ``on_link``. A contrast that the
    model fixes has NaN for its limits and p-value.
    """
    interval, tested = fit.interval(quantity, alpha, scale), fit.linearise(quantity)
    lower, upper = interval.lower, interval.upper
    if on_link is not None and fit.corrects_each_level and fit.draws is None:
        with np.errstate(over="ignore"):  # a ratio that the studies barely inform has no limit
            lower, upper = scale.back(_limits_along(fit, quantity, on_link, alpha))
        tested = fit.linearise(on_link)
    se = fit.standard_error(tested.grad)
    one_or_nan = np.where(se > _NO_ERROR, 1.0, np.nan)
    if fit.draws is None:
        pvalue = two_sided(tested.value / (se * one_or_nan), fit.degrees_of_freedom(tested.grad))
    else:
        pvalue = fit.percentile_pvalue(quantity) * one_or_nan
    return Contrast(interval.estimate, interval.se, lower * one_or_nan, upper * one_or_nan, pvalue)


def sample(fit: DeltaMethod, count: int, seed: Seed) -> Array:
    """Return draws of the reported parameters, with a row for each draw.

    They are the bootstrap's, if there was one. Otherwise ``count`` draws of the coefficients come
    from the normal or t distribution behind the intervals, and the other parameters keep their
    estimates.
    """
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
