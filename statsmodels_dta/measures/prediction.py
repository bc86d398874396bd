"""Predict values for the studies in hand, or for new covariates.

A *margin* is one outcome of a model, such as "sens". A *point* is one set of covariate values at
which to predict.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._docstrings import usual_parameters
from .._typing import Array, Covariates, Labels, Value, Vector
from ..errors import NotSupportedError, check_choice, listing
from ..fitting.estimates import Estimate, Estimates
from ..fitting.problem import Problem
from .accuracy import Measures
from .heterogeneity import prediction_interval
from .points import Points, new_points


def prediction_points(
    problem: Problem,
    exog: Covariates | None,
    transform: bool,
    labels: Labels | None = None,
    spread: bool = False,
) -> Points:
    """Return the points at which to predict: those of ``exog``, or else the rows of the data.

    With ``transform=False``, ``exog`` is already coded as the design matrices are. ``labels``
    replaces the points' labels. With ``spread``, the points also say which between-study variances
    apply to them.
    """
    studies = problem.studies
    if exog is None:
        points = Points(
            dict(problem.matrices), studies.labels, list(np.arange(len(studies))[:, None])
        )
    else:
        points = new_points(studies, problem.inputs(problem.margins, spread), exog, transform)
    return points if labels is None else replace(points, labels=pd.Index(labels))


def predict(problem: Problem, params: Vector, points: Points, which: str) -> pd.DataFrame:
    """Return the predictions, with a row for each point and a column for each margin.

    ``which`` is "mean" for probabilities or effect sizes, or "linear" for linear predictors.
    """
    check_choice("which", which, ("mean", "linear"))
    columns = {}
    for margin in problem.margins:
        eta = problem.predictor(list(np.asarray(params)), margin, points.matrices)
        with np.errstate(invalid="ignore"):
            value = (
                problem.link_at(list(np.asarray(params)), margin).inverse(eta)
                if problem.link and which == "mean"
                else eta
            )
        columns[problem.studies.name_of(margin)] = value
    return pd.DataFrame(columns, points.labels)


def margin_estimate(
    fit: Estimates, points: Points, margin: str, alpha: float, linear: bool = False
) -> Estimate:
    """Return the summary value of ``margin`` at each point, with its error and limits.

    With ``linear``, they are on the link scale.
    """
    problem = fit.problem
    if problem.link and not linear:
        return Measures(fit, points).estimate(problem.studies.name_of(margin), alpha)

    def predictor(params: Sequence[Value]) -> Value:
        return problem.predictor(params, margin, points.matrices)

    return fit.interval(predictor, alpha)


class Prediction:
    """Predictions with their standard errors, for each row and margin, or for one measure."""

    def __init__(self, fit: Estimates, locate: Callable[[bool], Points], which: str) -> None:
        """Prepare the predictions of ``which``: "mean", "linear" or the name of a measure.

        ``locate`` returns the points. Its argument says whether they must include the covariates of
        the between-study variances.
        """
        problem, points = fit.problem, locate(False)
        self._margins = {problem.studies.name_of(margin): margin for margin in problem.margins}
        single = Measures(fit, points).names if problem.link else list(self._margins)
        check_choice("which", which, ["mean", "linear", *single])
        self._fit, self._points, self._which = fit, points, which
        self._locate, self.row_labels = locate, points.labels

    def _estimates(self, alpha: float) -> dict[str, Estimate]:
        """Return the estimates and intervals by the name of each margin, or of the one measure."""
        fit, points, which = self._fit, self._points, self._which
        if which not in ("mean", "linear", *self._margins):
            return {which: Measures(fit, points).estimate(which, alpha)}
        return {
            name: margin_estimate(fit, points, margin, alpha, which == "linear")
            for name, margin in self._margins.items()
            if which in ("mean", "linear", name)
        }

    def _field(self, name: str, alpha: float = 0.05) -> Array:
        """Return the field ``name`` of the estimates, such as "se", in the shape of
        ``predicted``.
        """
        values = np.column_stack([getattr(e, name) for e in self._estimates(alpha).values()])
        return values if self._which in ("mean", "linear") else values[:, 0]

    @property
    def predicted(self) -> Array:
        """The predictions, with a column for each margin, or as a vector for a single measure."""
        return self._field("estimate")

    @property
    def se(self) -> Array:
        """The standard errors, in the shape of ``predicted``."""
        return self._field("se")

    predicted_mean, se_mean = predicted, se

    def _of_new_studies(self, alpha: float) -> Array:
        """Return the prediction intervals, by row, margin and limit."""
        problem, which = self._fit.problem, self._which
        if which not in ("mean", "linear", *self._margins):
            raise NotSupportedError(
                f"There is no prediction interval of {which}, which depends on several random "
                f"effects. There is one of {listing(self._margins)}."
            )
        problem.variation.require("A prediction interval")
        points = self._locate(True)
        limits = [
            prediction_interval(self._fit, points, margin, alpha, on_link=which == "linear")
            for name, margin in self._margins.items()
            if which in ("mean", "linear", name)
        ]
        return np.transpose(limits, (2, 0, 1))

    @usual_parameters
    def conf_int(self, alpha: float = 0.05, *, obs: bool = False) -> Array:
        """Return the intervals of the predictions.

        Parameters
        ----------
        obs
            Give the prediction interval of a new study's true value, as in ``heterogeneity``, in
            place of the interval of the summary value.

        Returns
        -------
        ndarray
            The shape of ``predicted``, with lower and upper limits on a last axis.
        """
        if obs:
            limits = self._of_new_studies(alpha)
            return limits if self._which in ("mean", "linear") else limits[:, 0]
        return np.stack([self._field("lower", alpha), self._field("upper", alpha)], -1)

    @usual_parameters
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions as a table.

        Returns
        -------
        DataFrame
            The columns predicted, se, ci_lower and ci_upper, by row and margin.
        """
        columns = ("predicted", "se", "ci_lower", "ci_upper")
        blocks = {n: dict(zip(columns, e, strict=True)) for n, e in self._estimates(alpha).items()}
        table = self._points.table(blocks, "margin").rename_axis(["row", "margin"])
        return table if self._which in ("mean", "linear") else table.droplevel("margin")
