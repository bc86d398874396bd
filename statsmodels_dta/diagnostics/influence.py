"""Measure each study's influence, by refitting the model without that study.

The *working* parameters, ``x``, are the likelihood's own form of the parameters. A *margin* is one
outcome of the model, such as sensitivity. A *rough* likelihood uses a coarse quadrature rule, and
is quicker to maximise.
"""

import numpy as np
import pandas as pd

from .._typing import Array
from ..data.averages import average_design
from ..errors import UnreliableEstimateWarning, listing, warn
from ..fitting.bootstrap import safe_start
from ..fitting.covariance import inverse
from ..fitting.fit import Fit
from ..fitting.leave_out import maxima_without
from ..fitting.problem import Problem
from ..measures.points import AVERAGE, Points, group_points
from ..measures.prediction import predict
from .assumptions import standardised_residuals

#: A rough Cook's distance is believed if it is above or below the threshold by more than this
#: factor.
_CLEAR = 1.4
#: The most studies that a report leaves out in turn, for a slow likelihood and for any other.
_MOST_REFITS_IF_SLOW, _MOST_REFITS = 10, 40


def most_refits(fit: Fit) -> int:
    """Return the most leave-one-out refits that a report may make.

    With this limit, a report's time grows only in proportion to the number of studies.
    """
    return _MOST_REFITS_IF_SLOW if fit.problem.likelihood.is_slow else _MOST_REFITS


def _one_step(fit: Fit) -> tuple[Array, Array]:
    """Approximate each leave-one-out fit by one Newton step from the estimate.

    Return the working parameters, with a row for each study, and the size of each step as an
    approximate Cook's distance.
    """
    likelihood, (scores, information, free) = fit.problem.likelihood, fit.equations
    cov, coef = inverse(information, free), slice(likelihood.n_coef)
    # A study takes its share of the information with it.
    shares = np.einsum("iab,ba->i", likelihood.study_information(fit.x), cov[coef, coef])
    steps = scores @ cov / np.maximum(1 - shares / max(len(likelihood.margins), 1), 0.05)[:, None]
    sizes = (steps[:, coef] @ inverse(cov[coef, coef], free[coef]) * steps[:, coef]).sum(1)
    return np.clip(fit.x - steps, *likelihood.bounds), sizes


def _cooks_distances(fit: Fit, x: Array) -> Array:
    """Return Cook's distance for each row of working parameters, or NaN if the row has a NaN."""
    problem = fit.problem
    coef = problem.active[: problem.likelihood.n_coef]
    change = fit.params[coef] - problem.report(np.nan_to_num(x))[:, coef]
    precision = inverse(fit.cov[np.ix_(coef, coef)], ~(fit.boundary | problem.fixed)[coef])
    return np.where(np.isnan(x).any(1), np.nan, ((change @ precision) * change).sum(1))


def _cooks_threshold(fit: Fit) -> float:
    """Return the conventional ``4 p / m``, for ``p`` free coefficients and ``m`` studies."""
    return 4 * (fit.problem.likelihood.n_coef - fit.problem.n_constraints) / fit.n_studies


def influential_studies(fit: Fit) -> pd.Index:
    """Return the labels of the studies whose Cook's distance exceeds the usual threshold.

    A slow likelihood is first refitted roughly, and exactly only where the answer is then in doubt.
    """
    likelihood, most, start = fit.problem.likelihood, most_refits(fit), safe_start(fit)
    if not likelihood.is_slow:
        influence = Influence(fit, 1, False, most)
        return influence.cooks_distance.index[influence.cooks_distance > influence.cooks_threshold]
    x, sizes = _one_step(fit)
    refitted, threshold = np.argsort(-sizes)[:most], _cooks_threshold(fit)
    x[refitted] = maxima_without(likelihood.coarse_copy(), start, refitted, 1, False)
    ratio = _cooks_distances(fit, x[refitted]) / threshold
    in_doubt = refitted[~((ratio < 1 / _CLEAR) | (ratio > _CLEAR))]
    x[in_doubt] = maxima_without(likelihood, start, in_doubt, 1, False)
    return fit.problem.studies.study_labels[_cooks_distances(fit, x) > threshold]


def _groups(problem: Problem) -> Points:
    """Return a point for each group of rows, such that every row is in a group.

    A case-control study may be blank in a covariate of prevalence. Its group is then that of its
    other covariates, with the average prevalence of that group.
    """
    studies, inputs = problem.studies, problem.inputs(problem.margins)
    points = group_points(studies, inputs)
    if "prev" not in inputs or not studies.has_counts:
        return points
    blank = np.isnan(studies.designs["prev"].matrix.sum(1))
    if not blank.any() or len(points.rows[0]) == len(studies):
        return points
    without_prevalence = group_points(studies, [block for block in inputs if block != "prev"])
    prevalence = [
        average_design(studies, "prev", np.isin(np.arange(len(studies)), rows))
        for rows in without_prevalence.rows
    ]
    matrices = without_prevalence.matrices | {"prev": np.vstack(prevalence)}
    names = [AVERAGE] if without_prevalence.labels is None else without_prevalence.labels
    return Points(
        {block: np.vstack([points.matrices[block], matrices[block]]) for block in inputs},
        pd.Index([*([AVERAGE] if points.labels is None else points.labels), *names]),
        [rows[~blank[rows]] for rows in points.rows]
        + [rows[blank[rows]] for rows in without_prevalence.rows],
    )


class Influence:
    """The changes in a fit when each study is left out.

    Attributes
    ----------
    params : DataFrame
        The parameters without each study; NaN where the rest cannot be fitted.
    estimates : DataFrame
        Each margin's summary value without each study. With covariates it is that of the study's
        own group, and NaN for a study that has tables in several groups.
    estimates_by_group : DataFrame
        The same summary values, with a row for each study and each group that it is in.
    dfbetas : DataFrame
        The change in each coefficient from including the study, in standard errors.
    cooks_distance : Series
        ``d' V^-1 d``, for that change ``d`` and the coefficients' covariance ``V``.
    cooks_threshold : float
        The conventional ``4 p / m``, for ``p`` coefficients and ``m`` studies.
    standardized_residuals : DataFrame
        The residuals of the whole fit, with a row for each row of the data and a column for each
        margin.
    """

    def __init__(
        self,
        fit: Fit,
        n_jobs: int | None = None,
        progress: bool | None = None,
        most: int | None = None,
    ) -> None:
        """Refit the model without each study.

        With ``most``, only that many studies are refitted. They are those that seem the most
        influential after one Newton step, and that step serves for the rest.
        """
        problem, likelihood = fit.problem, fit.problem.likelihood
        labels = problem.studies.study_labels
        studies = refitted = np.arange(len(labels))
        x = np.empty((len(labels), likelihood.size))
        if most is not None and most < len(labels):
            x, sizes = _one_step(fit)
            refitted = np.argsort(-sizes)[:most]
        x[refitted] = maxima_without(likelihood, safe_start(fit), refitted, n_jobs, progress)
        failed = np.isnan(x).any(1)
        if failed.any():
            warn(
                f"The model cannot be fitted without {listing(labels[np.flatnonzero(failed)])}, "
                "on which it depends entirely; those rows are NaN.",
                UnreliableEstimateWarning,
            )
        params = problem.report(np.nan_to_num(x))
        params[failed] = np.nan
        self.params = pd.DataFrame(params, labels, problem.names)
        points, codes = _groups(problem), problem.studies.codes
        pairs = sorted({(code, i) for i, rows in enumerate(points.rows) for code in codes[rows]})
        study, group = np.array(pairs).T
        group_of_pair = points.take(group)
        self.estimates_by_group = predict(problem, params[study].T, group_of_pair, "mean").set_axis(
            pd.MultiIndex.from_arrays(
                [
                    labels[study],
                    [""] * len(study) if group_of_pair.labels is None else group_of_pair.labels,
                ],
                names=["study", "covariates"],
            )
        )
        single = self.estimates_by_group.set_axis(study)[np.bincount(study)[study] == 1]
        self.estimates = single.reindex(studies).set_axis(labels)
        #: The study of each row of ``estimates_by_group``.
        self.study_of_row = study

        coef = problem.active[: likelihood.n_coef]
        change = fit.params[coef] - params[:, coef]
        self.dfbetas = pd.DataFrame(
            change / np.where(problem.fixed, np.nan, fit.bse)[coef],
            labels,
            np.array(problem.names)[coef],
        )
        self.cooks_distance = pd.Series(_cooks_distances(fit, x), labels, name="cooks_distance")
        self.cooks_threshold = _cooks_threshold(fit)
        self.standardized_residuals = standardised_residuals(fit)
        self._codes = problem.studies.codes

    def largest(self, count: int | None) -> Array:
        """Return the positions of the ``count`` most influential studies, in the data's order.

        They are ranked by Cook's distance, and a study without which the fit fails comes first.
        """
        return np.sort(np.argsort(-self.cooks_distance.fillna(np.inf).to_numpy())[:count])

    def summary_frame(self) -> pd.DataFrame:
        """Return a row for each study, with its estimates, Cook's distance and residuals.

        A study with several rows has the most extreme of their residuals.
        """
        table = self.estimates.copy()
        table["cooks_distance"] = self.cooks_distance.to_numpy()
        for name, column in self.standardized_residuals.items():
            values = column.to_numpy()
            largest = np.full(len(table), np.nan)
            order = np.argsort(np.nan_to_num(np.abs(values), nan=-1.0))
            largest[self._codes[order]] = values[order]
            table[f"residual_{name}"] = largest
        return table
