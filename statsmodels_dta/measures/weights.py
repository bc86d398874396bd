"""Percentage study weights (Burke and colleagues, 2018) and borrowing of strength."""

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import NotSupportedError
from ..fitting.fit import Fit
from ..likelihoods.normal.gls import NormalNormal


def contrast_weights(fit: Fit, contrasts: Array) -> Array:
    """Studies by contrasts: ``100 c'C I_i C c / c'C c`` for each row ``c`` of coefficients."""
    problem = fit.problem
    likelihood = problem.likelihood
    information = likelihood.study_information(fit.x)
    working = contrasts[:, problem.active[: likelihood.n_coef]] @ likelihood.to_coef
    pull = np.linalg.solve(information.sum(0), working.T)
    shares = np.maximum(np.einsum("pc,ipc->ic", pull, information @ pull), 0.0)
    for margin in problem.extreme:  # the pooled counts weigh each study by its patients
        patients = problem.studies.patients(margin)
        shares[:, contrasts[:, problem.columns[margin]].any(1)] = patients[:, None]
    weights = 100 * shares / shares.sum(0)
    return np.where(weights < 1e-12, 0.0, weights)


def study_weights(fit: Fit) -> pd.DataFrame:
    problem = fit.problem
    weights = contrast_weights(fit, np.eye(problem.n_coef))
    return pd.DataFrame(weights, problem.studies.study_labels, problem.names[: problem.n_coef])


def borrowing_of_strength(fit: Fit) -> pd.Series:
    """The percentage by which the other outcomes reduce each coefficient's variance."""
    likelihood = fit.problem.likelihood
    if not isinstance(likelihood, NormalNormal):
        raise NotSupportedError(
            "Borrowing of strength compares normal-theory variances, so it is defined for "
            "BivariateNormal and MultivariateMeta only."
        )
    joint, alone = (
        np.diag(likelihood.to_coef @ np.linalg.solve(information.sum(0), likelihood.to_coef.T))
        for information in (likelihood.study_information(fit.x, flag) for flag in (False, True))
    )
    percent = np.maximum(100 * (1 - joint / alone), 0.0)
    return pd.Series(percent, fit.problem.names[: fit.problem.n_coef], name="borrowing_of_strength")
