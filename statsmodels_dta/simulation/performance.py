"""Compute performance measures with Monte Carlo errors, after Morris, White and Crowther (2019)."""

import numpy as np

from .._typing import Array


def _mean(name: str, values: Array) -> dict[str, float]:
    """Return the mean of ``values`` under ``name``, and its Monte Carlo error under
    ``name_mcse``.
    """
    count = len(values)
    return {
        name: values.mean() if count else np.nan,
        f"{name}_mcse": values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan,
    }


def performance(draws: Array, reference: Array, truth: float) -> dict[str, float]:
    """Return the performance measures of one method for one estimand, whose value is ``truth``.

    ``draws`` has a row for each sample, with the estimate, standard error, and lower and upper
    limits. A failed fit is a row of NaN. ``reference`` holds another method's estimates from the
    same samples, which efficiency is relative to.
    """
    fitted = ~np.isnan(draws[:, 0])
    estimate, se, lower, upper = draws[fitted].T
    count = len(estimate)
    spread = estimate.std(ddof=1) if count > 1 else np.nan
    efficiency = efficiency_mcse = np.nan
    if (both := fitted & ~np.isnan(reference)).sum() > 2:
        # By the delta method on the paired squared deviations, which assumes no normality.
        deviations, reference_deviations = (
            (v[both] - v[both].mean()) ** 2 for v in (draws[:, 0], reference)
        )
        efficiency = reference_deviations.mean() / deviations.mean()
        efficiency_mcse = (
            (reference_deviations - efficiency * deviations).std(ddof=1)
            / deviations.mean()
            / np.sqrt(both.sum())
        )
    squares = (
        _mean("variance", (estimate - estimate.mean()) ** 2)
        if count > 1
        else {"variance_mcse": np.nan}
    )
    return {
        "truth": truth,
        "nrep": len(draws),
        "failed": len(draws) - count,
        **_mean("convergence", fitted * 1.0),
        **_mean("bias", estimate - truth),
        "empirical_se": spread,
        "empirical_se_mcse": squares["variance_mcse"] / (2 * spread),
        **_mean("model_se", se[~np.isnan(se)]),
        **_mean("coverage", ((lower <= truth) & (truth <= upper)) * 1.0),
        **_mean("mse", (estimate - truth) ** 2),
        "relative_efficiency": efficiency,
        "relative_efficiency_mcse": efficiency_mcse,
    }
