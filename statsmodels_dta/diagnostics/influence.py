"""Leave-one-out diagnostics."""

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

#: A rough distance this many times the threshold, or this many times below it, is believed.
_CLEAR = 1.4


def most_refits(fit: Fit) -> int:
    """A report refits without only so many studies, so that its time grows only with theirs."""
    return 10 if fit.problem.likelihood.is_slow else 40


def _one_step(fit: Fit) -> tuple[Array, Array]:
    """Newton's first step from the estimate without each study, and the size of that step."""
    likelihood, (scores, information, free) = fit.problem.likelihood, fit.equations
    cov, coef = inverse(information, free), slice(likelihood.n_coef)
    # A study takes its share of the information with it.
    shares = np.einsum("iab,ba->i", likelihood.study_information(fit.x), cov[coef, coef])
    steps = scores @ cov / np.maximum(1 - shares / max(len(likelihood.margins), 1), 0.05)[:, None]
    sizes = (steps[:, coef] @ inverse(cov[coef, coef], free[coef]) * steps[:, coef]).sum(1)
    return np.clip(fit.x - steps, *likelihood.bounds), sizes


def _cooks_distances(fit: Fit, x: Array) -> Array:
    """NaN where a row of ``x`` is."""
    problem = fit.problem
    coef = problem.active[: problem.likelihood.n_coef]
    change = fit.params[coef] - problem.report(np.nan_to_num(x))[:, coef]
    precision = inverse(fit.cov[np.ix_(coef, coef)], ~(fit.boundary | problem.fixed)[coef])
    return np.where(np.isnan(x).any(1), np.nan, ((change @ precision) * change).sum(1))


def _cooks_threshold(fit: Fit) -> float:
    return 4 * (fit.problem.likelihood.n_coef - fit.problem.n_constraints) / fit.n_studies


def influential_studies(fit: Fit) -> pd.Index:
    """Those whose Cook's distance exceeds the usual threshold.

    A slow likelihood is first refitted roughly, and exactly only where the answer is then in doubt.
    """
    likelihood, most, start = fit.problem.likelihood, most_refits(fit), safe_start(fit)
    if not likelihood.is_slow:
        found = Influence(fit, 1, False, most)
        return found.cooks_distance.index[found.cooks_distance > found.cooks_threshold]
    x, sizes = _one_step(fit)
    refitted, threshold = np.argsort(-sizes)[:most], _cooks_threshold(fit)
    x[refitted] = maxima_without(likelihood.rough(), start, refitted, 1, False)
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
    wider = group_points(studies, [block for block in inputs if block != "prev"])
    prevalence = [
        average_design(studies, "prev", np.isin(np.arange(len(studies)), rows))
        for rows in wider.rows
    ]
    matrices = wider.matrices | {"prev": np.vstack(prevalence)}
    names = [AVERAGE] if wider.labels is None else wider.labels
    return Points(
        {block: np.vstack([points.matrices[block], matrices[block]]) for block in inputs},
        pd.Index([*([AVERAGE] if points.labels is None else points.labels), *names]),
        [rows[~blank[rows]] for rows in points.rows] + [rows[blank[rows]] for rows in wider.rows],
    )


class Influence:
    """What changes when each study is left out.

    Attributes
    ----------
    params : DataFrame
        The parameters without each study; NaN where the rest cannot be fitted.
    estimates : DataFrame
        Each margin's summary value without each study. With covariates it is that of the study's
        own group, and NaN for a study that has tables in several groups.
    estimates_by_group : DataFrame
        The same, with a row for each study and each group that it is in.
    dfbetas : DataFrame
        The change in each coefficient from including the study, in standard errors.
    cooks_distance : Series
        ``d' V^-1 d``, for that change ``d`` and the coefficients' covariance ``V``.
    cooks_threshold : float
        The conventional ``4 p / m``.
    standardized_residuals : DataFrame
        By row of the data and margin.
    """

    def __init__(
        self,
        fit: Fit,
        n_jobs: int | None = None,
        progress: bool | None = None,
        most: int | None = None,
    ) -> None:
        """With ``most``, only that many studies are refitted; the rest get one Newton step."""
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
        own = points.take(group)
        self.estimates_by_group = predict(problem, params[study].T, own, "mean").set_axis(
            pd.MultiIndex.from_arrays(
                [labels[study], [""] * len(study) if own.labels is None else own.labels],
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
        """The positions of the studies with the largest Cook's distances, in the data's order."""
        return np.sort(np.argsort(-self.cooks_distance.fillna(np.inf).to_numpy())[:count])

    def summary_frame(self) -> pd.DataFrame:
        """A row per study. With ``groups``, its residual is that of its most extreme row."""
        table = self.estimates.copy()
        table["cooks_distance"] = self.cooks_distance.to_numpy()
        for name, column in self.standardized_residuals.items():
            values = column.to_numpy()
            largest = np.full(len(table), np.nan)
            order = np.argsort(np.nan_to_num(np.abs(values), nan=-1.0))
            largest[self._codes[order]] = values[order]
            table[f"residual_{name}"] = largest
        return table
