"""What a systematic review reports from a fit."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from .._typing import Column, Covariates, Numbers, Seed
from ..diagnostics import assumptions, consistency
from ..diagnostics.equal_variances import warn_of_unequal_variances
from ..diagnostics.influence import Influence
from ..fitting.estimates import Estimates
from ..fitting.fit import fit_of
from ..measures import (
    accuracy,
    association,
    comparison,
    curves,
    heterogeneity,
    regions,
    sroc,
    thresholds,
    weights,
)
from ..measures.points import Where
from .answers import SENSITIVITIES, SPECIFICITIES, Answers


class ReviewMethods:
    """With covariates, tables have one block per row of ``exog``, a DataFrame of covariate values.

    ``exog`` defaults to the observed patterns if there are at most 12.
    """

    _estimates: Estimates
    model: Answers

    def accuracy(
        self,
        exog: Covariates | None = None,
        prevalence: float | None = None,
        alpha: float = 0.05,
        population_average: bool = False,
    ) -> pd.DataFrame:
        """Sensitivity, specificity, predictive values and the ratios that follow from them.

        Parameters
        ----------
        exog
            The covariate values to estimate at.
        prevalence
            A known prevalence for PPV and NPV, in place of any that the model estimates.
        alpha
            One minus the level of the intervals.
        population_average
            Average over the random effects, giving the mean study and not the median one.
        """
        return accuracy.Measures.of(self._estimates, exog, prevalence, population_average).table(
            alpha
        )

    def compare_accuracy(
        self,
        exog: Covariates | str | None = None,
        alpha: float = 0.05,
        population_average: bool = False,
        *,
        reference: object = None,
    ) -> pd.DataFrame:
        """Differences and ratios of sensitivity and specificity between each pair of rows.

        ``exog`` may also be a covariate's name, to compare its levels with the others held fixed.
        With a ``reference`` level, each of the others is compared with it alone. ``HSROC``
        adds the rows of ``compare_curves``.
        """
        table = self.model.comparisons(self._estimates, exog, alpha, population_average, reference)
        comparison.warn_of_gaps(self._estimates)
        warn_of_unequal_variances(self._estimates)
        return table

    def compare_curves(
        self,
        exog: Covariates | str | None = None,
        specificity: Numbers | None = None,
        alpha: float = 0.05,
        *,
        reference: object = None,
    ) -> pd.DataFrame:
        """The difference between each pair of areas, and the relative odds ratio.

        Curves of different shapes have no one ratio, and are compared at each ``specificity``: by
        default, at the observed quartiles. ``exog`` and ``reference`` are as in
        ``compare_accuracy``.
        """
        return curves.compare_curves(self._estimates, exog, specificity, alpha, reference)

    def curve_tests(self) -> pd.DataFrame:
        """Likelihood-ratio tests of ``HSROC``: that covariates do not affect shape, threshold or
        accuracy, each with the other two as they were fitted; and that the curve is symmetric.
        """
        return self.model.curve_tests(fit_of(self))

    def accuracy_at(
        self,
        specificity: Numbers | None = None,
        sensitivity: Numbers | None = None,
        exog: Covariates | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Sensitivity on the summary curve at each ``specificity``, or the other way round.

        The default is the quartiles of the observed specificities. ``extrapolated`` marks points
        beyond the observed range.
        """
        return curves.accuracy_at(self._estimates, specificity, sensitivity, exog, alpha)

    def optimal_threshold(
        self,
        weight: float | None = None,
        prevalence: float | None = None,
        costs: Sequence[float] | None = None,
        exog: Covariates | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The threshold that maximises ``weight * sensitivity + (1 - weight) * specificity``.

        The weight is 0.5 by default, which gives Youden's index. In its place give a
        ``prevalence``, and perhaps the ``costs`` of a false negative and of a false positive. The
        other rows are the accuracy at that threshold, taken as fixed.
        """
        return thresholds.optimal_threshold(self._estimates, weight, prevalence, costs, exog, alpha)

    def reference_accuracy(
        self, alpha: float = 0.05, method: Literal["profile", "wald"] = "profile"
    ) -> pd.DataFrame:
        """An imperfect reference's sensitivity and specificity, with "profile" or "wald" limits.

        With ``reference_formula``, there is a block for each reference.
        """
        return self.model.reference_accuracy(self._estimates, alpha, method)

    def bias_analysis(
        self,
        sensitivity: Numbers = SENSITIVITIES,
        specificity: Numbers = SPECIFICITIES,
        exog: Covariates | None = None,
        alpha: float = 0.05,
        *,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The index test's accuracy for each assumed sensitivity and specificity of the reference.

        A pair is ``contradicted`` if the likelihood-ratio test rejects it beside the best one.
        """
        return self.model.bias_analysis(
            fit_of(self), (sensitivity, specificity), exog, alpha, progress
        )

    def rank_tests(
        self, covariate: str | None = None, seed: Seed = None, *, draws: int = 20_000
    ) -> pd.DataFrame:
        """Each test's probability of each rank, by sensitivity, specificity and odds ratio.

        Rank 1 is the best. Ranks hide how small a difference is, so read them beside
        ``compare_accuracy``.
        """
        table = comparison.ranks(self._estimates, covariate, seed, draws)
        comparison.warn_of_gaps(self._estimates)
        return table

    def check_consistency(
        self, covariate: str | None = None, alpha: float = 0.05, *, progress: bool | None = None
    ) -> pd.DataFrame:
        """For each pair of tests, the head-to-head studies' difference beside the others'.

        ``direct`` and ``indirect`` are differences of proportions. ``inconsistency`` is the gap
        between them on the link scale, which ``pvalue`` tests.
        """
        table = consistency.check_consistency(fit_of(self), covariate, alpha, progress)
        warn_of_unequal_variances(self._estimates)
        return table

    def predictive_values(
        self, prevalence: Numbers | None = None, exog: Covariates | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """PPV and NPV at each of several prevalences, with pointwise intervals."""
        return accuracy.predictive_values(self._estimates, exog, prevalence, alpha)

    def expected_outcomes(
        self,
        prevalence: float | None = None,
        patients: int = 1000,
        exog: Covariates | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The true and false results expected among some patients."""
        return accuracy.Measures.of(self._estimates, exog, prevalence, average=True).outcomes(
            patients, alpha
        )

    def study_weights(self, exog: Covariates | None = None) -> pd.DataFrame:
        """Percentage weights: a row per study, and a column per coefficient that sums to 100.

        With ``exog``, such as a threshold, the columns are the summary values at each of its rows.
        """
        return weights.study_weights(self._estimates, exog)

    def borrowing_of_strength(self) -> pd.Series:
        """The percentage of each coefficient's precision that comes from the other outcomes."""
        return weights.borrowing_of_strength(self._estimates)

    def association(self, alpha: float = 0.05) -> pd.DataFrame:
        """The dependence parameters. The table is empty if the model estimates none."""
        return association.association(self._estimates, alpha)

    def heterogeneity(self, exog: Where = None, alpha: float = 0.05) -> pd.DataFrame:
        """Each margin's tau and I-squared (or icc and sd), and its prediction interval."""
        return heterogeneity.heterogeneity(self._estimates, exog, alpha)

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each study's estimates, shrunk towards the model, with 95% intervals."""
        return heterogeneity.random_effects(self._estimates)

    def hsroc(self, exog: Covariates | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """The parameters of the equivalent HSROC model, by Harbord's mapping."""
        return sroc.hsroc(self._estimates, exog, alpha)

    def sroc(
        self,
        exog: Covariates | None = None,
        fpr_range: Sequence[float] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The summary ROC curve, by default over the observed false-positive rates."""
        return sroc.sroc(self._estimates, exog, fpr_range, alpha)

    def auc(
        self,
        exog: Covariates | None = None,
        fpr_range: Sequence[float] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The area under the whole curve, and that over ``fpr_range`` divided by its width."""
        return sroc.auc(self._estimates, exog, fpr_range, alpha)

    def region(
        self,
        x: str = "specificity",
        y: str = "sensitivity",
        kind: Literal["confidence", "credible", "prediction"] = "confidence",
        exog: Covariates | None = None,
        prevalence: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The boundary of a "confidence" or "prediction" region for two rows of ``accuracy()``.

        For a posterior, the first is its "credible" region.
        """
        return regions.region(self._estimates, x, y, kind, exog, prevalence, alpha)

    def to_revman(self, exog: Covariates | None = None) -> pd.Series | pd.DataFrame:
        """The parameters that RevMan asks for; with covariates, a column per pattern."""
        table = self.model.revman(self._estimates, exog)
        has_covariates = exog is not None or not isinstance(table.index, pd.RangeIndex)
        return table.T if has_covariates else table.iloc[0].rename("RevMan")

    def get_influence(self, n_jobs: int | None = None, progress: bool | None = None) -> Influence:
        """Leave-one-out estimates, Cook's distances and standardised residuals."""
        return Influence(fit_of(self), n_jobs, progress)

    def check_assumptions(self, by: Column | None = None) -> pd.DataFrame:
        """Shapiro-Wilk tests by margin and subgroup, and Bartlett's test across the subgroups."""
        return assumptions.check_assumptions(self._estimates, by)
