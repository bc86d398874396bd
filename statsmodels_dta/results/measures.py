"""Provide the methods of results that give what a systematic review reports.

A *margin* is one outcome of a model, such as sensitivity. A *pattern* is a combination of covariate
values that the data have.
"""

from __future__ import annotations

from typing import Literal

import pandas as pd

from .._docstrings import usual_parameters
from .._typing import Column, Covariates, Numbers, Seed
from ..diagnostics import assumptions, consistency, cross_validation
from ..diagnostics.equal_variances import warn_of_unequal_variances
from ..diagnostics.influence import Influence
from ..errors import warn_of_unused
from ..fitting.estimates import Estimates
from ..fitting.fit import Fit, fit_of
from ..measures import accuracy, association, comparison, heterogeneity, weights
from ..measures.net_benefit import net_benefit
from ..measures.points import Where
from .answers import SENSITIVITIES, SPECIFICITIES, Answers, Assumed


class ReviewMethods:
    """The methods of ``DTAResults`` for accuracy, comparisons, heterogeneity and diagnostics.

    With covariates, a table has one block for each row of ``exog``, a DataFrame of covariate
    values. ``exog`` defaults to the observed patterns if there are at most 12.
    """

    _estimates: Estimates
    model: Answers

    @usual_parameters
    def accuracy(
        self,
        exog: Covariates | None = None,
        prevalence: float | None = None,
        alpha: float = 0.05,
        population_average: bool = False,
    ) -> pd.DataFrame:
        """Return sensitivity, specificity, predictive values and the ratios that follow from them.

        Parameters
        ----------
        exog
            A table of covariate values, each of whose rows gets a block of the result. By default,
            the observed patterns if there are at most 12. A covariate that it lacks is held at its
            average, with a warning that says so.
        prevalence
            A known prevalence for PPV and NPV, in place of any that the model estimates.
        population_average
            Average over the random effects, giving the mean study and not the median one.

        Returns
        -------
        DataFrame
            The rows sensitivity, specificity, lr_pos, lr_neg, dor and youden; given a prevalence,
            also prevalence, ppv and npv. It has the columns estimate, se, lower and upper.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> results.accuracy(prevalence=0.2)["estimate"].round(2).head(5).to_dict()
        {'sensitivity': 0.71, 'specificity': 0.96, 'prevalence': 0.2, 'ppv': 0.81, 'npv': 0.93}
        """
        return accuracy.Measures.of(self._estimates, exog, prevalence, population_average).table(
            alpha
        )

    @usual_parameters
    def compare_accuracy(
        self,
        exog: Covariates | str | None = None,
        alpha: float = 0.05,
        population_average: bool = False,
        *,
        reference: object = None,
    ) -> pd.DataFrame:
        """Return differences and ratios of sensitivity and specificity between each pair of groups.

        Parameters
        ----------
        exog
            A table of covariate values; or a covariate's name, to compare its levels with the
            others held fixed.
        population_average
            Compare the mean studies, and not the median ones.
        reference
            A level to compare each other level with, in place of comparing every pair.

        Returns
        -------
        DataFrame
            By pair and measure: the estimate, its limits and its p-value. ``HSROC`` adds the rows
            of ``compare_curves``.

        Examples
        --------
        >>> data = dta.datasets.load("simulated_review")
        >>> results = dta.MultilevelGLMM.from_formula("~ test", data).fit()
        >>> results.compare_accuracy(reference="Test A")["estimate"].round(2).head(4)
        comparison                  measure
        test=Test B vs test=Test A  sensitivity_difference    0.11
                                    sensitivity_ratio         1.16
                                    specificity_difference   -0.05
                                    specificity_ratio         0.95
        Name: estimate, dtype: float64
        """
        table = self.model._comparisons(self._estimates, exog, alpha, population_average, reference)
        comparison.warn_of_gaps(self._estimates)
        warn_of_unequal_variances(self._estimates)
        return table

    @usual_parameters
    def reference_accuracy(
        self, alpha: float = 0.05, method: Literal["profile", "wald"] = "profile"
    ) -> pd.DataFrame:
        """Return an imperfect reference standard's sensitivity and specificity.

        Parameters
        ----------
        method
            The kind of limits: "profile" or "wald".

        Returns
        -------
        DataFrame
            The two estimates with their limits. With ``reference_formula``, a block for each
            reference.
        """
        if method == "wald" and not isinstance(self._estimates, Fit):
            warn_of_unused('method="wald"', "a posterior's limits are its quantiles")
        return self.model._reference_accuracy(self._estimates, alpha, method)

    @usual_parameters
    def bias_analysis(
        self,
        sensitivity: Numbers = SENSITIVITIES,
        specificity: Numbers = SPECIFICITIES,
        exog: Covariates | None = None,
        alpha: float = 0.05,
        *,
        progress: bool | None = None,
        copied: Numbers | None = None,
    ) -> pd.DataFrame:
        """Return the index test's accuracy under each assumed accuracy of the reference standard.

        Parameters
        ----------
        sensitivity, specificity
            The values to assume for the reference standard. Every pair of them is tried.
        progress
            Whether to show progress; by default, on a terminal once the work is slow.
        copied
            Shares of patients in whom the index test repeats the reference. Each is tried with
            every pair, and adds a level to the index.

        Returns
        -------
        DataFrame
            A row for each pair. A pair is ``contradicted`` if the likelihood-ratio test rejects it
            in favour of the pair that fits best.
        """
        return self.model._bias_analysis(
            fit_of(self), Assumed(sensitivity, specificity, copied), exog, alpha, progress
        )

    def rank_tests(
        self,
        covariate: str | None = None,
        seed: Seed = None,
        *,
        draws: int = comparison.RANKED_DRAWS,
    ) -> pd.DataFrame:
        """Return each test's probability of each rank, by sensitivity, specificity and odds ratio.

        Rank 1 is the best. Ranks hide how small a difference is, so read them beside
        ``compare_accuracy``.

        Parameters
        ----------
        covariate
            The factor that names the tests, if the model has several.
        seed
            An integer or a generator, for repeatable draws.
        draws
            The number of draws from the estimates' distribution. A posterior or a bootstrap uses
            its own draws.

        Returns
        -------
        DataFrame
            A row for each measure and test, with the probability of each rank.
        """
        table = comparison.ranks(self._estimates, covariate, seed, draws)
        comparison.warn_of_gaps(self._estimates)
        return table

    @usual_parameters
    def check_consistency(
        self, covariate: str | None = None, alpha: float = 0.05, *, progress: bool | None = None
    ) -> pd.DataFrame:
        """Compare each pair of tests' difference in head-to-head studies with that in the rest.

        Parameters
        ----------
        covariate
            The factor that names the tests, if the model has several.
        progress
            Whether to show progress; by default, on a terminal once the work is slow.

        Returns
        -------
        DataFrame
            ``direct`` and ``indirect`` are differences of proportions. ``inconsistency`` is the gap
            between them on the link scale, which ``pvalue`` tests.
        """
        table = consistency.check_consistency(fit_of(self), covariate, alpha, progress)
        warn_of_unequal_variances(self._estimates)
        return table

    @usual_parameters
    def predictive_values(
        self, prevalence: Numbers | None = None, exog: Covariates | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return PPV and NPV at each of several prevalences, with pointwise intervals.

        Parameters
        ----------
        prevalence
            Proportions; by default, a grid over the whole range.

        Returns
        -------
        DataFrame
            A row for each prevalence.
        """
        return accuracy.predictive_values(self._estimates, exog, prevalence, alpha)

    @usual_parameters
    def expected_outcomes(
        self,
        prevalence: float | None = None,
        patients: int = 1000,
        exog: Covariates | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the true and false results expected among some patients.

        Parameters
        ----------
        prevalence
            A known prevalence, in place of any that the model estimates.
        patients
            The number of patients who are tested.

        Returns
        -------
        DataFrame
            A row for each cell, with its limits.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> results.expected_outcomes(prevalence=0.2)["estimate"].round().to_dict()
        {'tp': 141.0, 'fn': 59.0, 'tn': 767.0, 'fp': 33.0}
        """
        return accuracy.Measures.of(self._estimates, exog, prevalence, average=True).outcomes(
            patients, alpha
        )

    @usual_parameters
    def net_benefit(
        self,
        thresholds: Numbers | None = None,
        prevalence: float | None = None,
        exog: Covariates | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the net benefit of acting on the test, at each risk at which one would treat.

        Parameters
        ----------
        thresholds
            Those risks; by default, 1% to 75%. At 0.1, one case is worth nine false alarms.
        prevalence
            A known prevalence, in place of any that the model estimates.

        Returns
        -------
        DataFrame
            A row for each threshold. ``net_benefit`` is that of the typical study, with ``lower``
            and ``upper``, and ``treat_all`` is that of treating everyone. Then come the prediction
            limits, and ``probability_useful``, the chance that in a new setting the test beats
            treating both everyone and no one. Those last three need random effects on each margin.
            ``attrs["note"]`` states the assumptions.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> results.net_benefit([0.2], prevalence=0.2)["net_benefit"].round(2).to_dict()
        {0.2: 0.13}
        """
        return net_benefit(self._estimates, thresholds, prevalence, exog, alpha)

    def study_weights(self, exog: Covariates | None = None) -> pd.DataFrame:
        """Return each study's percentage weight in each coefficient.

        Parameters
        ----------
        exog
            Covariate values, such as a threshold. The columns are then the summary values at each.

        Returns
        -------
        DataFrame
            A row for each study, and a column for each coefficient. Each column sums to 100.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> results.study_weights().round(1).head(2)
                   sens_Intercept  spec_Intercept
        study
        Akinyinka             5.1             5.6
        Bernardo              2.7             3.8
        """
        return weights.study_weights(self._estimates, exog)

    def borrowing_of_strength(self) -> pd.Series:
        """Return the percentage of each coefficient's precision that comes from the other outcomes.

        Returns
        -------
        Series
            A percentage for each coefficient.
        """
        return weights.borrowing_of_strength(self._estimates)

    @usual_parameters
    def association(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the dependence between the margins.

        Returns
        -------
        DataFrame
            Correlations, or a copula's theta, kendall_tau and spearman_rho, with their limits. With
            prevalence, each pair of margins has its own. It is empty if the model estimates none.
        """
        return association.association(self._estimates, alpha)

    @usual_parameters
    def heterogeneity(self, exog: Where = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return each margin's tau and I-squared (or icc and sd), and its prediction interval.

        Returns
        -------
        DataFrame
            A row for each margin, and one for the two together if the model has that I-squared.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> results.heterogeneity()[["tau", "i2"]].round(2)
                      tau    i2
        margin
        sensitivity  1.11  0.72
        specificity  1.21  0.57
        bivariate     NaN  0.59
        """
        return heterogeneity.heterogeneity(self._estimates, exog, alpha)

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each study's estimates, shrunk towards the model, with 95% intervals."""
        return heterogeneity.random_effects(self._estimates)

    def get_influence(self, n_jobs: int | None = None, progress: bool | None = None) -> Influence:
        """Return leave-one-out estimates, Cook's distances and standardised residuals.

        Parameters
        ----------
        n_jobs
            The number of workers, as in joblib.
        progress
            Whether to show progress; by default, on a terminal once the work is slow.

        Returns
        -------
        Influence
            Its ``summary_frame()`` has a row for each study.
        """
        return Influence(fit_of(self), n_jobs, progress)

    def cross_validate(
        self, n_jobs: int | None = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Score each study under the fit of the others.

        Parameters
        ----------
        n_jobs, progress
            As in ``get_influence``.

        Returns
        -------
        DataFrame
            A row for each study. ``log_score`` is the log probability of its data. Each margin has
            a mid-p value, such as ``sensitivity_p``, which is near 0 or 1 if the study's result is
            lower or higher than the model expected. ``attrs["note"]`` has any cautions.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> round(float(results.cross_validate()["log_score"].sum()), 1)
        -147.5
        """
        return cross_validation.cross_validate(self._estimates, n_jobs, progress)

    def check_assumptions(self, by: Column | None = None) -> pd.DataFrame:
        """Return Shapiro-Wilk tests by margin and subgroup, and Bartlett's test across subgroups.

        Parameters
        ----------
        by
            The column, or values, that make the subgroups.

        Returns
        -------
        DataFrame
            A row for each test, with its statistic and p-value.
        """
        return assumptions.check_assumptions(self._estimates, by)
