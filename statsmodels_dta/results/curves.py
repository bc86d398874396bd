"""Provide the methods of results that concern the ROC plane and thresholds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from .._docstrings import usual_parameters
from .._typing import Covariates, Numbers
from ..fitting.estimates import Estimates
from ..fitting.fit import fit_of
from ..measures import best_threshold, curves, regions, sroc
from .answers import Answers


class CurveMethods:
    """The methods of ``DTAResults`` for summary curves, regions and thresholds."""

    _estimates: Estimates
    model: Answers

    @usual_parameters
    def compare_curves(
        self,
        exog: Covariates | str | None = None,
        specificity: Numbers | None = None,
        alpha: float = 0.05,
        *,
        reference: object = None,
    ) -> pd.DataFrame:
        """Compare each pair of summary curves, by their areas and their relative odds ratio.

        Parameters
        ----------
        exog, reference
            As in ``compare_accuracy``.
        specificity
            Where to compare curves of different shapes, which have no one ratio; by default, at the
            observed quartiles.

        Returns
        -------
        DataFrame
            By pair and measure: the estimate, its limits and its p-value.
        """
        return curves.compare_curves(self._estimates, exog, specificity, alpha, reference)

    def curve_tests(self) -> pd.DataFrame:
        """Return the likelihood-ratio tests of an ``HSROC`` fit.

        They test that covariates do not affect shape, threshold or accuracy, each with the other
        two as they were fitted; and that the curve is symmetric.

        Returns
        -------
        DataFrame
            A row for each test, with its statistic, degrees of freedom and p-value.
        """
        return self.model._curve_tests(fit_of(self))

    @usual_parameters
    def accuracy_at(
        self,
        specificity: Numbers | None = None,
        sensitivity: Numbers | None = None,
        exog: Covariates | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the sensitivity on the summary curve at each specificity, or the other way round.

        Parameters
        ----------
        specificity, sensitivity
            Give values of one of them. By default, the quartiles of the observed specificities.

        Returns
        -------
        DataFrame
            A row for each point, with its limits. ``extrapolated`` marks points beyond the observed
            range.
        """
        return curves.accuracy_at(self._estimates, specificity, sensitivity, exog, alpha)

    @usual_parameters
    def optimal_threshold(
        self,
        weight: float | None = None,
        prevalence: float | None = None,
        costs: Sequence[float] | None = None,
        exog: Covariates | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Find the threshold that maximises ``weight * sensitivity + (1 - weight) * specificity``.

        Parameters
        ----------
        weight
            The weight on sensitivity. By default it is 0.5, which gives Youden's index.
        prevalence, costs
            In place of a weight: a prevalence, and perhaps the costs of a false negative and of a
            false positive.

        Returns
        -------
        DataFrame
            The threshold with its limits, and then the accuracy there, with the threshold fixed.
        """
        return best_threshold.optimal_threshold(
            self._estimates, weight, prevalence, costs, exog, alpha
        )

    @usual_parameters
    def hsroc(self, exog: Covariates | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return the parameters of the equivalent HSROC model, by Harbord's mapping.

        Returns
        -------
        DataFrame
            The rows Lambda, Theta, beta, var_accuracy and var_threshold, with their limits.
        """
        return sroc.hsroc(self._estimates, exog, alpha)

    @usual_parameters
    def sroc(
        self,
        exog: Covariates | None = None,
        fpr_range: Sequence[float] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the summary ROC curve.

        Parameters
        ----------
        fpr_range
            The lowest and highest false-positive rates; by default, those observed.

        Returns
        -------
        DataFrame
            Points along the curve, with a pointwise band.
        """
        return sroc.sroc(self._estimates, exog, fpr_range, alpha)

    @usual_parameters
    def auc(
        self,
        exog: Covariates | None = None,
        fpr_range: Sequence[float] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the area under the whole curve, and the area over ``fpr_range`` per unit width.

        Parameters
        ----------
        fpr_range
            The lowest and highest false-positive rates; by default, those observed.

        Returns
        -------
        DataFrame
            The rows auc and partial_auc, with their limits.
        """
        return sroc.auc(self._estimates, exog, fpr_range, alpha)

    @usual_parameters
    def region(
        self,
        x: str = "specificity",
        y: str = "sensitivity",
        kind: Literal["confidence", "credible", "prediction"] = "confidence",
        exog: Covariates | None = None,
        prevalence: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the boundary of a joint region for two measures.

        Parameters
        ----------
        x, y
            The two measures, named as the rows of ``accuracy()`` are.
        kind
            "confidence" ("credible" for a posterior) for the summary, or "prediction" for a new
            study.
        prevalence
            A known prevalence, in place of any that the model estimates.

        Returns
        -------
        DataFrame
            Points around the boundary.
        """
        return regions.region(self._estimates, x, y, kind, exog, prevalence, alpha)

    @usual_parameters
    def to_revman(self, exog: Covariates | None = None) -> pd.Series | pd.DataFrame:
        """Return the parameters that RevMan asks for.

        Returns
        -------
        Series or DataFrame
            A row for each of RevMan's boxes. With covariates, there is a column for each pattern.
        """
        table = self.model._revman(self._estimates, exog)
        has_covariates = exog is not None or not isinstance(table.index, pd.RangeIndex)
        return table.T if has_covariates else table.iloc[0].rename("RevMan")
