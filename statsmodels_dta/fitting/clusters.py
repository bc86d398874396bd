"""Standard errors that allow for clusters of studies, such as those by one team."""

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

OPTIONS = ("groups", "use_correction")


def as_saved(studies: Studies, groups: Column | None) -> str | list[object]:
    """A column's name, or else a value for each row."""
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
    """The number of each study's cluster."""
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
    """From a row per study to one per cluster."""
    totals = np.zeros((codes.max() + 1, *values.shape[1:]))
    np.add.at(totals, codes, values)
    return totals


def _of_residuals(problem: Problem, x: Array, codes: Array) -> Leverage:
    """For a normal model, whose studies' outcomes are stacked by cluster."""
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
    """For any other: the normal model with the same information and scores in each cluster."""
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
    if "HC2" in problem.criterion.covariances:
        return _of_residuals(problem, x, codes)
    return _of_scores(problem, x, equations, codes)


def covariance(
    equations: Equations, codes: Array, use_correction: bool, corrected: Leverage | None
) -> Array:
    """In the working parameters. With ``corrected``, the coefficients' part comes from that."""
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
