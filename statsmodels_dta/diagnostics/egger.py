"""Run Egger's test for funnel-plot asymmetry, for models of normal effect sizes.

A *margin* is one of the model's outcomes.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.regression.linear_model import WLS

from .._typing import Array
from ..errors import DataError, NotSupportedError, UnreliableEstimateWarning, warn
from ..fitting.estimates import Estimates, Results, estimates_of
from ..fitting.fit import Fit
from ..fitting.problem import Problem
from ..fitting.search import search
from ..likelihoods.normal.gls import NormalNormal
from ..messages import Call, Message, Remedy


def funnel_points(problem: Problem, margin: str) -> pd.DataFrame:
    """Return the effect and the standard error of each study that has the outcome ``margin``."""
    effect, variance = problem.sampling.observed_values(margin)
    table = pd.DataFrame({"effect": effect, "se": np.sqrt(variance)}, problem.studies.labels)
    return table[problem.studies.informs(margin)]


def _residual_variance(effect: Array, se: Array, design: Array) -> float:
    """Return REML's estimate of the variance between studies about a regression."""
    within = se[:, None, None] ** 2
    likelihood = NormalNormal(
        ["effect"], [design], effect[:, None], within, "independent", restricted=True, rescale=True
    )
    return float(likelihood.report(search(likelihood).x[0])[-1] ** 2)


def _regression(problem: Problem, margin: str, random_effects: bool) -> dict[str, float]:
    """Regress one outcome on its standard error and the model's covariates.

    The result is that outcome's row of the table that ``egger_test`` returns.
    """
    effect, se = funnel_points(problem, margin).to_numpy().T
    covariates = problem.free_design(margin)[problem.studies.informs(margin)]
    covariates = np.column_stack([np.ones(len(se)), covariates])
    others = linalg.orth(covariates / np.maximum(np.abs(covariates).max(0), 1e-300), 1e-10)
    unit = se.mean()
    design = np.column_stack([se / unit, others])
    if len(design) <= design.shape[1] or np.linalg.matrix_rank(design, 1e-10) < design.shape[1]:
        raise DataError(
            f"Egger's test of {margin!r} needs three or more studies, and one more for each "
            "covariate. They must not all have the same standard error, or one that the covariates "
            "already give."
        )
    weights = 1 / (se**2 + (_residual_variance(effect, se, design) if random_effects else 0.0))
    # Least squares scales the covariance by the residuals, as Knapp and Hartung do.
    line = WLS(effect, design, weights).fit()
    slope = line.params[0] / unit
    return {
        "slope": slope,
        "se": line.bse[0] / unit,
        "statistic": line.tvalues[0],
        "pvalue": line.pvalues[0],
        "df": line.df_resid,
        "intercept": float(np.average(effect - slope * se, weights=weights)),
    }


def egger_test(results: Results | Estimates, *, random_effects: bool = True) -> pd.DataFrame:
    """Run Egger's test for funnel-plot asymmetry on each outcome of a model of effect sizes.

    It regresses the effects on their standard errors and on the model's covariates, with weights
    that are the inverse variances. A p-value below 0.10 is usually taken as a sign of asymmetry.

    Parameters
    ----------
    results
        A fit or a posterior of ``MultivariateMeta`` or ``AUCMeta``.
    random_effects
        Add the regression's own variance between studies to each study's variance. False gives
        the classical test, which finds asymmetry too often if the studies are heterogeneous.

    Returns
    -------
    DataFrame
        A row for each outcome: the slope, with its se, statistic, pvalue and df; and the
        intercept, which is the line's effect at a standard error of zero.

    Examples
    --------
    >>> data = dta.datasets.load("periodontal")
    >>> results = dta.MultivariateMeta.from_formula("pd ~ 1", data, var="var_pd").fit()
    >>> dta.egger_test(results)["df"].to_dict()
    {'pd': 3.0}
    """
    if not isinstance(results, Estimates) and not hasattr(results, "_estimates"):
        raise TypeError("egger_test takes fitted results, of a model of effect sizes.")
    problem = estimates_of(results).problem
    if problem.studies.has_counts:
        raise NotSupportedError(
            Message(
                "Egger's test finds asymmetry where there is none in two-by-two tables, since a "
                "log odds ratio and its standard error come from the same cells. ",
                Remedy("Use ", Call("deeks_test", "Deeks' test"), "."),
            )
        )
    if isinstance(fit := estimates_of(results), Fit):
        fit.warn_of_clusters("Egger's test")
    if problem.link:
        warn(
            "The standard error of an area's logit grows with the area, so Egger's test can find "
            "asymmetry where there is none.",
            UnreliableEstimateWarning,
        )
    rows = [_regression(problem, margin, random_effects) for margin in problem.margins]
    return pd.DataFrame(rows, pd.Index(problem.margins, name="outcome"))
