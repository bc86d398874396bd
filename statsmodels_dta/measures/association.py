"""Dependence between the margins."""

import numpy as np
import pandas as pd

from ..fitting.fit import Fit
from ..likelihoods.copula.joint import BetaBinomialCopula


def association(fit: Fit, alpha: float) -> pd.DataFrame:
    """Correlations, or a copula's theta with the rank correlations that it implies."""
    table = fit.parameter_table(alpha)
    table = table[[parameter.kind in ("rho", "theta") for parameter in fit.problem.parameters]]
    likelihood = fit.problem.likelihood
    if table.empty or fit.problem.family != "beta":
        return table
    ranks = np.full((2, 4), np.nan)
    if isinstance(likelihood, BetaBinomialCopula) and likelihood.copula is not None:
        theta, se, lower, upper = table.loc["theta"]
        ranks[:, 0] = likelihood.rank_correlations(theta)
        if np.isfinite(se):
            # Both rise with theta (or fall, when rotated), so its interval maps onto theirs.
            ends = [likelihood.rank_correlations(end) for end in (lower, upper)]
            ranks[:, 2:] = np.sort(ends, 0).T
            near = likelihood.copula.working.back(fit.x[-1] + np.array([-1e-4, 1e-4]))
            rise = likelihood.rank_correlations(near[1]) - likelihood.rank_correlations(near[0])
            ranks[:, 1] = np.abs(rise / (near[1] - near[0])) * se
    return pd.concat([table, pd.DataFrame(ranks, ["kendall_tau", "spearman_rho"], table.columns)])
