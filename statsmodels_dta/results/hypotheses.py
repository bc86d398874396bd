"""Provide the tests that statsmodels users expect of any results.

A *margin* is one outcome of a model, such as sensitivity.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from .._docstrings import usual_parameters
from .._typing import Table
from ..diagnostics import model_choice, omnibus
from ..fitting import wald
from ..fitting.estimates import JointTest
from ..fitting.wald import Hypothesis
from ..measures.nonlinear import Function, nonlinear_test
from .contract import LikelihoodResults


def _as_series(test: JointTest) -> pd.Series:
    """Return a test's statistic, p-value and degrees of freedom, with ``df_denom`` for an F
    test.
    """
    values = {"statistic": test.statistic, "pvalue": test.pvalue, "df": test.df}
    if not np.isnan(test.df_denom):
        values["df_denom"] = test.df_denom
    return pd.Series(values, dtype=float)


class HypothesisMethods(LikelihoodResults):
    """The methods of ``DTAResults`` that test hypotheses about the parameters."""

    def t_test(
        self, r_matrix: Hypothesis, cov_p: Table | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses one by one.

        Parameters
        ----------
        r_matrix
            A string of constraints on the names of ``params``, a matrix, or a matrix and its
            values.
        cov_p
            A covariance to use in place of the fit's.
        use_t
            Whether to use t in place of z; by default, as the fit does.

        Returns
        -------
        ContrastResults
            Each contrast's estimate, standard error, p-value and interval.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> test = results.t_test("sens_Intercept = spec_Intercept")
        >>> bool(test.pvalue < 0.05)
        True
        """
        return wald.t_test(
            self._fit, r_matrix, self._cov(cov_p), self.use_t if use_t is None else use_t
        )

    def wald_test(
        self,
        r_matrix: Hypothesis,
        cov_p: Table | None = None,
        invcov: Table | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = True,
    ) -> ContrastResults:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix
            A string of constraints on the names of ``params``, a matrix, or a matrix and its
            values.
        cov_p
            A covariance to use in place of the fit's.
        invcov
            The inverse covariance of the contrasts, to use in place of the fit's.
        use_f
            Whether to use F in place of chi-square; by default, ``use_t``.
        df_constraints
            The numerator's degrees of freedom; by default, the rank of the contrasts.
        scalar
            Accepted as in statsmodels. The statistic is always a scalar.

        Returns
        -------
        ContrastResults
            The statistic and its p-value.
        """
        use_f = self.use_t if use_f is None else use_f
        return wald.wald_test(self._fit, r_matrix, self._cov(cov_p), invcov, use_f, df_constraints)

    def f_test(
        self, r_matrix: Hypothesis, cov_p: Table | None = None, invcov: Table | None = None
    ) -> ContrastResults:
        """Test linear hypotheses jointly, by F.

        Parameters
        ----------
        r_matrix, cov_p, invcov
            As in ``wald_test``.

        Returns
        -------
        ContrastResults
            The F statistic and its p-value.
        """
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypothesis]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool | None = True,
    ) -> WaldTestResults:
        """Test each term of each margin.

        Parameters
        ----------
        skip_single
            Leave out terms of one column.
        extra_constraints
            Further tests, as pairs of a name and a hypothesis.
        combine_terms
            Terms to test across the margins, such as ``["year"]``.
        scalar
            Accepted as in statsmodels. The statistics are always scalars.

        Returns
        -------
        WaldTestResults
            Its ``table`` has a row for each test.
        """
        return wald.test_terms(
            self._fit, self._cov(), skip_single, extra_constraints or [], combine_terms or []
        )

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare each pair of a factor's levels.

        Parameters
        ----------
        term_name
            The margin and the term, as in "sens_test".
        method
            One or more adjustments of statsmodels' ``multipletests``.
        alpha
            The level of the tests.
        factor_labels
            Other names for the levels.

        Returns
        -------
        MultiCompResult
            Its ``result_frame`` has a row for each pair.
        """
        return wald.test_pairs(self._fit, self._cov(), term_name, method, alpha, factor_labels)

    @usual_parameters
    def nonlinear_test(self, func: Function, alpha: float = 0.05) -> pd.Series | pd.DataFrame:
        """Estimate any function of the parameters, and test that it is zero.

        A fit uses the delta method, or its bootstrap's percentiles. A posterior uses its draws.

        Parameters
        ----------
        func
            A function that takes a Series like ``params``, and returns a number, or a list or dict
            of numbers.

        Returns
        -------
        Series or DataFrame
            The estimate, se, lower, upper and pvalue, with a row for each of several numbers. In
            place of the p-value, a posterior has the ``probability`` of a value above zero.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> ratio = results.nonlinear_test(lambda p: p["tau_sens"] / p["tau_spec"])
        >>> ratio[["estimate", "se"]].round(1).to_dict()
        {'estimate': 0.9, 'se': 0.2}
        """
        return nonlinear_test(self._estimates, func, alpha)

    def covariates_test(self) -> pd.Series:
        """Return Wald's test that all the slopes are zero, on every margin.

        With fewer than 20 studies it rejects too often, and ``permutation_test`` does not.

        Returns
        -------
        Series
            The chi-square statistic, pvalue and df. With ``use_t`` the statistic is F, and
            df_denom follows.
        """
        return _as_series(omnibus.covariates_test(self._fit))

    def heterogeneity_test(self) -> pd.Series:
        """Return Cochran's test of residual heterogeneity, for the models of normal effect sizes.

        Returns
        -------
        Series
            The statistic Q, pvalue and df, over all the outcomes together.
        """
        return _as_series(omnibus.heterogeneity_test(self._estimates))

    def compare_lr_test(self, restricted: LikelihoodResults) -> tuple[float, float, int]:
        """Return the likelihood-ratio test against a nested fit.

        For composite fits, the p-value is adjusted for the dependence between margins. For those
        fits, and for any fit with ``small_sample``, the p-value also has Bartlett's adjustment for
        few studies. The statistic is returned unadjusted.

        Parameters
        ----------
        restricted
            A fit of the same studies, by a model that is nested in this one.

        Returns
        -------
        tuple
            The statistic, its p-value, and the degrees of freedom.
        """
        return model_choice.lr_test(self._fit, restricted._fit)
