"""Standard errors that allow for clusters of studies, such as those by one team.

The method is given under "Clustered errors" in ``docs/regression.md``. ``codes`` has the number of
each study's cluster. ``x`` holds the *working* parameters, in which the likelihood is maximised:
the coefficients, and then the variance parameters. ``equations`` has each study's scores in them,
and the total information.
"""

import numpy as np
import pandas as pd

from .._typing import Array, Column
from ..cells.checks import blanks
from ..cells.columns import resolve
from ..data.studies import Studies
from ..errors import ArgumentError, DataError, listing
from ..likelihoods.base import Equations
from ..messages import Message, Option, Remedy
from .covariance import inverse, matrix_power
from .leverage import Leverage
from .problem import Problem

#: The keys that ``cov_kwds`` may have for clustered errors.
OPTIONS = ("groups", "use_correction")


def as_saved(studies: Studies, groups: Column | None) -> str | list[object]:
    """Return the clusters in a form that can be saved: a column's name, or a value for each row."""
    if groups is None:
        raise ArgumentError(
            Message(
                Option("cov_type", "cluster"),
                " needs the cluster of each study. ",
                Remedy("Name its column with ", Option("cov_kwds", {"groups": "team"}), "."),
            )
        )
    return groups if isinstance(groups, str) else resolve(studies.frame, groups, "groups").tolist()


def cluster_codes(studies: Studies, groups: Column) -> Array:
    """Return the number of each study's cluster, from a column's name or a value for each row.

    DataError is raised for a blank, for a study in two clusters, and if there is only one cluster.
    """
    if isinstance(groups, str) and groups not in studies.frame.columns:
        raise DataError(
            f"There is no column {groups!r} of clusters; the columns are "
            f"{listing(studies.frame.columns)}."
        )
    values = resolve(studies.frame, groups, "groups")
    what = f"column {groups!r}" if isinstance(groups, str) else "the clusters"
    if values.ndim != 1:
        raise DataError("The clusters must be one column; clustering in two ways is not supported.")
    for row in np.flatnonzero(blanks(values)).tolist():
        raise DataError(
            f"Study {str(studies.labels[row])!r} is blank in {what}. Give it a cluster, which may "
            "be one of its own."
        )
    by_row, codes = pd.factorize(values)[0], np.zeros(len(studies.study_labels), int)
    codes[studies.codes] = by_row
    for row in np.flatnonzero(codes[studies.codes] != by_row).tolist():
        raise DataError(
            f"Study {str(studies.labels[row])!r} has several values in {what}. All the tables of a "
            "study must be in one cluster."
        )
    if not codes.any():
        raise DataError(f"Every study has one value in {what}; there must be two or more clusters.")
    return codes


def summed(values: Array, codes: Array) -> Array:
    """Sum ``values``, which have a row for each study, to give a row for each cluster."""
    totals = np.zeros((codes.max() + 1, *values.shape[1:]))
    np.add.at(totals, codes, values)
    return totals


def _of_residuals(problem: Problem, x: Array, codes: Array) -> Leverage:
    """Return the clusters' leverage in a normal model, by stacking their studies' outcomes."""
    likelihood = problem.likelihood
    (design, residual), metric = likelihood.whitened(x), likelihood.whitening_metric(x)
    width, place = design.shape[1], pd.Series(codes).groupby(codes).cumcount().to_numpy()
    count, height = codes.max() + 1, (place.max() + 1) * width
    rows = place[:, None] * width + np.arange(width)  # study, outcome
    designs, residuals = np.zeros((count, height, design.shape[2])), np.zeros((count, height))
    designs[codes[:, None], rows], residuals[codes[:, None], rows] = design, residual
    metrics = np.tile(np.eye(height) * metric.max(), (count, 1, 1))
    metrics[codes[:, None, None], rows[:, :, None], rows[:, None, :]] = metric
    return Leverage(designs, residuals, likelihood.directions(x), metrics)


def _of_scores(problem: Problem, x: Array, equations: Equations, codes: Array) -> Leverage:
    """Return the clusters' leverage in a model that is not normal.

    It is that of the normal model which has the same information and scores in each cluster.
    """
    likelihood, (scores, information, free) = problem.likelihood, equations
    directions, coef = likelihood.directions(x), slice(likelihood.n_coef)
    bread = inverse(information, free)
    whiten = matrix_power(directions.T @ bread[coef, coef] @ directions, -0.5)
    # In these coordinates the estimate has unit covariance, and the clusters' shares add to it.
    moves = summed(scores @ bread[:, coef], codes) @ directions @ whiten
    unwhiten = directions @ np.linalg.inv(whiten)
    shares = unwhiten.T @ summed(likelihood.study_information(x), codes) @ unwhiten
    rescale = matrix_power(shares.sum(0), -0.5)
    values, vectors = np.linalg.eigh(rescale @ shares @ rescale)
    roots = np.sqrt(np.maximum(values, 1e-12))
    design = (vectors * roots[:, None]).swapaxes(1, 2) @ whiten @ directions.T
    return Leverage(design, np.einsum("gpk,gp->gk", vectors, moves) / roots, directions)


def leverage(problem: Problem, x: Array, equations: Equations, codes: Array) -> Leverage:
    """Return the sandwich of the coefficients, corrected for each cluster's leverage."""
    if "HC2" in problem.criterion.covariances:
        return _of_residuals(problem, x, codes)
    return _of_scores(problem, x, equations, codes)


def covariance(
    equations: Equations, codes: Array, use_correction: bool, corrected: Leverage | None
) -> Array:
    """Return the clustered sandwich covariance of the working parameters.

    ``use_correction`` multiplies it by ``G / (G - 1)`` for ``G`` clusters. If ``corrected`` is
    given, the coefficients' part comes from that correction for leverage, and the rest has the
    factor.
    """
    moves = summed(equations.scores, codes) @ inverse(equations.information, equations.free)
    if use_correction or corrected:
        moves *= np.sqrt(len(moves) / (len(moves) - 1))
    if corrected:
        n_coef = corrected.influence.shape[1]
        moves[:, :n_coef] = corrected.influence
        moves = np.vstack(
            [moves, np.pad(corrected.modelled, ((0, 0), (0, moves.shape[1] - n_coef)))]
        )
    return moves.T @ moves
