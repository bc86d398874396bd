"""Performance measures with Monte Carlo errors, as defined by Morris, White and Crowther (2019)."""

import numpy as np

from .._typing import Array


def _mean(name: str, values: Array) -> dict[str, float]:
    count = len(values)
    return {
        name: values.mean() if count else np.nan,
        f"{name}_mcse": values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan,
    }


def performance(draws: Array, reference: Array, truth: float) -> dict[str, float]:
    """``draws`` has a row per sample: estimate, standard error, lower and upper limit.

    A failed fit is a row of NaN. ``reference`` holds the estimates that efficiency is relative to.
    """
    fitted = ~np.isnan(draws[:, 0])
    estimate, se, lower, upper = draws[fitted].T
    count = len(estimate)
    spread = estimate.std(ddof=1) if count > 1 else np.nan
    efficiency = efficiency_mcse = np.nan
    if (both := fitted & ~np.isnan(reference)).sum() > 2:
        # By the delta method on the paired squared deviations, which assumes no normality.
        own, other = ((v[both] - v[both].mean()) ** 2 for v in (draws[:, 0], reference))
        efficiency = other.mean() / own.mean()
        efficiency_mcse = (other - efficiency * own).std(ddof=1) / own.mean() / np.sqrt(both.sum())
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
