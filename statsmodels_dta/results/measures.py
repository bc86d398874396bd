"""What a systematic review reports from a fit."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..diagnostics import assumptions, consistency
from ..diagnostics.curve_tests import curve_tests
from ..diagnostics.equal_variances import warn_of_unequal_variances
from ..diagnostics.influence import Influence
from ..fitting.fit import Fit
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
from ..measures import reference as references


class ReviewMethods:
    """With covariates, tables have one block per row of ``exog``, a DataFrame of covariate values.

    ``exog`` defaults to the observed patterns if there are at most 12.
    """

    _fit: Fit
    model: Any

    def accuracy(
        self,
        exog: Any = None,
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
        return accuracy.Measures.of(self._fit, exog, prevalence, population_average).table(alpha)

    def compare_accuracy(
        self,
        exog: Any = None,
        alpha: float = 0.05,
        population_average: bool = False,
        *,
        reference: Any = None,
    ) -> pd.DataFrame:
        """Differences and ratios of sensitivity and specificity between each pair of rows.

        ``exog`` may also be a covariate's name, to compare its levels with the others held fixed.
        With a ``reference`` level, each of the others is compared with it alone. ``HSROC``
        adds the rows of ``compare_curves``.
        """
        table = comparison.compare(self._fit, exog, alpha, population_average, reference)
        comparison.warn_of_gaps(self._fit)
        warn_of_unequal_variances(self._fit)
        return curves.with_curves(table, self._fit, exog, alpha, reference)

    def compare_curves(
        self,
        exog: Any = None,
        specificity: Any = None,
        alpha: float = 0.05,
        *,
        reference: Any = None,
    ) -> pd.DataFrame:
        """The difference between each pair of areas, and the relative odds ratio.

        Curves of different shapes have no one ratio, and are compared at each ``specificity``: by
        default, at the observed quartiles. ``exog`` and ``reference`` are as in
        ``compare_accuracy``.
        """
        return curves.compare_curves(self._fit, exog, specificity, alpha, reference)

    def curve_tests(self) -> pd.DataFrame:
        """Likelihood-ratio tests of ``HSROC``: that covariates do not affect shape, threshold or
        accuracy, each with the other two as they were fitted; and that the curve is symmetric.
        """
        return curve_tests(self._fit, self.model._rebuild)

    def accuracy_at(
        self,
        specificity: Any = None,
        sensitivity: Any = None,
        exog: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Sensitivity on the summary curve at each ``specificity``, or the other way round.

        The default is the quartiles of the observed specificities. ``extrapolated`` marks points
        beyond the observed range.
        """
        return curves.accuracy_at(self._fit, specificity, sensitivity, exog, alpha)

    def optimal_threshold(
        self,
        weight: float | None = None,
        prevalence: float | None = None,
        costs: Sequence[float] | None = None,
        exog: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The threshold that maximises ``weight * sensitivity + (1 - weight) * specificity``.

        The weight is 0.5 by default, which gives Youden's index. In its place give a
        ``prevalence``, and perhaps the ``costs`` of a false negative and of a false positive. The
        other rows are the accuracy at that threshold, taken as fixed.
        """
        return thresholds.optimal_threshold(self._fit, weight, prevalence, costs, exog, alpha)

    def reference_accuracy(self, alpha: float = 0.05, method: str = "profile") -> pd.DataFrame:
        """An imperfect reference's sensitivity and specificity, with "profile" or "wald" limits.

        With ``reference_formula``, there is a block for each reference.
        """
        return references.reference_accuracy(
            self._fit, self.model.options.get("reference"), alpha, method
        )

    def bias_analysis(
        self,
        sensitivity: Any = references.SENSITIVITIES,
        specificity: Any = references.SPECIFICITIES,
        exog: Any = None,
        alpha: float = 0.05,
        *,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The index test's accuracy for each assumed sensitivity and specificity of the reference.

        A pair is ``contradicted`` if the likelihood-ratio test rejects it beside the best one.
        """
        rebuild = self.model._with_reference
        return references.bias_analysis(
            self._fit, rebuild, sensitivity, specificity, exog, alpha, progress
        )

    def rank_tests(
        self, covariate: str | None = None, seed: Any = None, *, draws: int = 20_000
    ) -> pd.DataFrame:
        """Each test's probability of each rank, by sensitivity, specificity and odds ratio.

        Rank 1 is the best. Ranks hide how small a difference is, so read them beside
        ``compare_accuracy``.
        """
        table = comparison.ranks(self._fit, covariate, seed, draws)
        comparison.warn_of_gaps(self._fit)
        return table

    def check_consistency(
        self, covariate: str | None = None, alpha: float = 0.05, *, progress: bool | None = None
    ) -> pd.DataFrame:
        """For each pair of tests, the head-to-head studies' difference beside the others'.

        ``direct`` and ``indirect`` are differences of proportions. ``inconsistency`` is the gap
        between them on the link scale, which ``pvalue`` tests.
        """
        rebuild = self.model._rebuild
        table = consistency.check_consistency(self._fit, rebuild, covariate, alpha, progress)
        warn_of_unequal_variances(self._fit)
        return table

    def predictive_values(
        self, prevalence: Any = None, exog: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """PPV and NPV at each of several prevalences, with pointwise intervals."""
        return accuracy.predictive_values(self._fit, exog, prevalence, alpha)

    def expected_outcomes(
        self,
        prevalence: float | None = None,
        patients: int = 1000,
        exog: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The true and false results expected among some patients."""
        return accuracy.Measures.of(self._fit, exog, prevalence, average=True).outcomes(
            patients, alpha
        )

    def study_weights(self, exog: Any = None) -> pd.DataFrame:
        """Percentage weights: a row per study, and a column per coefficient that sums to 100.

        With ``exog``, such as a threshold, the columns are the summary values at each of its rows.
        """
        return weights.study_weights(self._fit, exog)

    def borrowing_of_strength(self) -> pd.Series:
        """The percentage of each coefficient's precision that comes from the other outcomes."""
        return weights.borrowing_of_strength(self._fit)

    def association(self, alpha: float = 0.05) -> pd.DataFrame:
        """The dependence parameters. The table is empty if the model estimates none."""
        return association.association(self._fit, alpha)

    def heterogeneity(self, exog: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Each margin's tau and I-squared (or icc and sd), and its prediction interval."""
        return heterogeneity.heterogeneity(self._fit, exog, alpha)

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each study's estimates, shrunk towards the model, with 95% intervals."""
        return heterogeneity.random_effects(self._fit)

    def hsroc(self, exog: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The parameters of the equivalent HSROC model, by Harbord's mapping."""
        return sroc.hsroc(self._fit, exog, alpha)

    def sroc(
        self, exog: Any = None, fpr_range: Sequence[float] | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The summary ROC curve, by default over the observed false-positive rates."""
        return sroc.sroc(self._fit, exog, fpr_range, alpha)

    def auc(
        self, exog: Any = None, fpr_range: Sequence[float] | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The area under the whole curve, and that over ``fpr_range`` divided by its width."""
        return sroc.auc(self._fit, exog, fpr_range, alpha)

    def region(
        self,
        x: str = "specificity",
        y: str = "sensitivity",
        kind: str = "confidence",
        exog: Any = None,
        prevalence: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The boundary of a "confidence" or "prediction" region for two rows of ``accuracy()``."""
        return regions.region(self._fit, x, y, kind, exog, prevalence, alpha)

    def to_revman(self, exog: Any = None) -> pd.Series | pd.DataFrame:
        """The parameters that RevMan asks for; with covariates, a column per pattern."""
        return sroc.revman(self._fit, exog)

    def get_influence(self, n_jobs: int | None = None, progress: bool | None = None) -> Influence:
        """Leave-one-out estimates, Cook's distances and standardised residuals."""
        return Influence(self._fit, n_jobs, progress)

    def check_assumptions(self, by: Any = None) -> pd.DataFrame:
        """Shapiro-Wilk tests by margin and subgroup, and Bartlett's test across the subgroups."""
        return assumptions.check_assumptions(self._fit, by)
