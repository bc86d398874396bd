"""Test a whole model in two ways: that all its slopes are zero, and that its studies are alike."""

import numpy as np
from scipy import linalg, special

from ..errors import NotSupportedError, UnreliableEstimateWarning, quietly, warn
from ..fitting.estimates import Estimates, JointTest
from ..fitting.fit import Fit
from ..messages import Call, Message, Option, Remedy


def covariates_test(fit: Fit) -> JointTest:
    """Return Wald's test that no covariate moves any linear predictor.

    The contrasts span the differences between the rows' predictors. So the test is the same however
    the covariates are coded, and with an intercept or without one.
    """
    problem, contrasts = fit.problem, []
    for block, design in problem.designs.items():
        if block in problem.extreme or not design.varies:
            continue
        matrix = design.matrix[problem.studies.informs(block)]
        centred = matrix - matrix.mean(0)
        basis = linalg.orth(centred / np.abs(matrix).max(0), 1e-12)
        contrasts.append(basis.T @ centred @ np.eye(len(fit.params))[problem.columns[block]])
    if not contrasts:
        raise NotSupportedError("There are no slopes to test; fit a formula such as '~ year'.")
    matrix = np.vstack(contrasts)
    if fit.clusters is not None and len(matrix) - problem.n_constraints > fit.clusters.max():
        raise NotSupportedError(
            f"{fit.clusters.max() + 1} clusters are too few to test {len(matrix)} slopes together. "
            "There must be more clusters than slopes."
        )
    if not problem.n_constraints:
        return fit.joint_test(matrix, np.zeros(len(matrix)))
    with quietly():  # the degrees of freedom show what the constraints have left to test
        test = fit.joint_test(matrix, np.zeros(len(matrix)))
    if not test.df:
        raise NotSupportedError(
            "The fit's constraints have fixed every slope, so none is left to test."
        )
    return test


def heterogeneity_test(fit: Estimates) -> JointTest:
    """Return Cochran's Q test, from the weighted squared residuals of the fixed-effect model."""
    problem = fit.problem
    if problem.observation != "normal":
        raise NotSupportedError(
            Message(
                "Cochran's Q needs normal effect sizes with known variances, and this model is of "
                "binomial counts. ",
                Remedy(
                    "Read tau and the prediction interval in ",
                    Call("heterogeneity()", "the table of heterogeneity"),
                    ".",
                ),
            )
        )
    statistic, df = problem.likelihood.cochrans_q()
    if df < 1:
        raise NotSupportedError("Cochran's Q needs more studies than coefficients.")
    if problem.sampling.ignores_correlations:
        warn(
            Message(
                "This Q takes the outcomes of a study to be uncorrelated. If they are correlated, "
                "it rejects somewhat too often. ",
                Remedy("Give ", Option("within_corr"), ", with ", Option("estimator", "reml"), "."),
            ),
            UnreliableEstimateWarning,
        )
    return JointTest(statistic, df, np.nan, float(special.chdtrc(df, statistic)))
