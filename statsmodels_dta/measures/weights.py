"""Compute percentage study weights (Burke and colleagues, 2018) and borrowing of strength.

A *contrast* ``c`` is a linear combination of the coefficients. ``I_i`` is study i's information
about the coefficients, and ``C`` is the inverse of the total information. The *working*
coefficients are the likelihood's own, which multiply orthonormal covariates. A *margin* is one
outcome of a model, such as "sens", and it is *extreme* if it is at 100% or 0% in every study.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import NotSupportedError
from ..fitting.covariance import matrix_power
from ..fitting.estimates import Estimates
from ..likelihoods.normal.gls import NormalNormal
from ..messages import Message, Model
from .points import Points, Where, new_points

#: A contrast is fixed by the constraints if they leave less than this share of its length free.
_FIXED = 1e-9
#: A percentage below this is an error of rounding, and is reported as zero.
_ROUNDING = 1e-12


def _times_covariance(fit: Estimates, information: Array, contrasts: Array) -> Array:
    """Return ``C c`` in the working coefficients, with a column for each row ``c`` of
    ``contrasts``.

    ``information`` has the axes (study, coefficient, coefficient). A contrast that the constraints
    fix gets a column of zeros.
    """
    working = fit.problem.in_working(contrasts)
    free = fit.problem.likelihood.directions(fit.x)
    moved = free.T @ working.T
    moved[:, np.linalg.norm(moved, axis=0) < _FIXED * np.linalg.norm(working, axis=1)] = 0.0
    return free @ np.linalg.solve(free.T @ information.sum(0) @ free, moved)


def contrast_weights(fit: Estimates, contrasts: Array) -> Array:
    """Return each study's percentage weight in each contrast, with the axes (study, contrast).

    The weight is ``100 c'C I_i C c / c'C c``, for each row ``c`` of ``contrasts``.
    """
    problem = fit.problem
    information = problem.likelihood.study_information(fit.x)
    projected = _times_covariance(fit, information, contrasts)
    # The axes are i for the study, p for the coefficient and c for the contrast.
    shares = np.maximum(np.einsum("pc,ipc->ic", projected, information @ projected), 0.0)
    for margin in problem.extreme:  # the pooled counts weigh each study by its patients
        patients = problem.studies.patients(margin)
        shares[:, contrasts[:, problem.columns[margin]].any(1)] = patients[:, None]
    weights = 100 * shares / np.where(shares.any(0), shares.sum(0), np.nan)
    return np.where(weights < _ROUNDING, 0.0, weights)


def joint_weights(fit: Estimates, positions: Sequence[int]) -> Array:
    """Return each study's one weight in the coefficients at ``positions``, such as a spline's.

    It is the mean of the study's weights in uncorrelated combinations of those coefficients. So it
    does not depend on the basis in which they are written.
    """
    contrasts = np.eye(fit.problem.n_coef)[list(positions)]
    information = fit.problem.likelihood.study_information(fit.x)
    projected = _times_covariance(fit, information, contrasts)
    if not projected.any():  # the margin is at 100% or 0%, or the coefficients are fixed
        return contrast_weights(fit, contrasts[:1])[:, 0]
    projected /= np.linalg.norm(projected, axis=0) + 1e-300
    projected = projected @ matrix_power(projected.T @ information.sum(0) @ projected, -0.5)
    shares = np.maximum(np.einsum("pc,ipc->i", projected, information @ projected), 0.0)
    return 100 * shares / shares.sum()


def summary_weights(fit: Estimates, point: Points, margins: Sequence[str]) -> Array:
    """Return the percentage weights in each margin's summary value at one set of covariates.

    The axes are (margin, study). A margin that has no summary value at ``point`` is NaN.
    """
    problem = fit.problem
    contrasts = np.zeros((len(margins), problem.n_coef))
    for row, margin in zip(contrasts, margins, strict=True):
        if margin in problem.extreme:
            row[problem.columns[margin]] = point.matrices[margin][0]
        else:
            summary = partial(problem.predictor, margin=margin, matrices=point.matrices)
            row[:] = fit.linearise(summary).grad[0, : problem.n_coef]
    weights = np.full((len(margins), fit.n_studies), np.nan)
    has_summary = np.isfinite(contrasts).all(1) & contrasts.any(1)
    weights[has_summary] = contrast_weights(fit, contrasts[has_summary]).T
    return weights


def study_weights(fit: Estimates, exog: Where = None) -> pd.DataFrame:
    """Return each study's percentage weight in each coefficient, with a row for each study.

    With ``exog``, the weights are instead in each margin's summary value at those covariates.
    """
    problem, studies = fit.problem, fit.problem.studies
    if exog is None:
        weights = contrast_weights(fit, np.eye(problem.n_coef))
        return pd.DataFrame(weights, studies.study_labels, problem.names[: problem.n_coef])
    points = new_points(studies, problem.inputs(problem.margins), exog)
    names = list(map(studies.name_of, problem.margins))
    tables = [
        pd.DataFrame(
            summary_weights(fit, points.take([i]), problem.margins).T, studies.study_labels, names
        )
        for i in range(len(points))
    ]
    return tables[0] if len(tables) == 1 else pd.concat(tables, axis=1, keys=points.labels)


def borrowing_of_strength(fit: Estimates) -> pd.Series:
    """Return the percentage by which the other outcomes reduce each coefficient's variance."""
    likelihood = fit.problem.likelihood
    if not isinstance(likelihood, NormalNormal):
        raise NotSupportedError(
            Message(
                "Borrowing of strength compares normal-theory variances, so it is defined for ",
                Model("BivariateNormal"),
                " and ",
                Model("MultivariateMeta"),
                " only.",
            )
        )
    free = likelihood.directions(fit.x)
    moves = fit.problem.free_part(np.eye(len(fit.params))[: fit.problem.n_coef])
    joint, alone = (
        np.diag(moves @ np.linalg.solve(free.T @ information.sum(0) @ free, moves.T))
        for information in (likelihood.study_information(fit.x, flag) for flag in (False, True))
    )
    alone = np.where(alone > 0, alone, np.nan)  # a constrained coefficient has no variance
    percent = np.maximum(100 * (1 - joint / alone), 0.0)
    return pd.Series(percent, fit.problem.names[: fit.problem.n_coef], name="borrowing_of_strength")
