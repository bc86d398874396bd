"""The members that statsmodels users expect of any results."""

import pickle
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from .._typing import Array, Covariates, File, Labels, Optimiser, Seed, Table
from ..diagnostics import assumptions, model_choice
from ..errors import NotSupportedError, check_choice
from ..files.writing.file import check_suffix, write_whole
from ..fitting import bootstrap, covariance, profile, wald
from ..fitting.estimates import Estimates
from ..fitting.estimation import METHODS
from ..fitting.fit import Fit, fit_of
from ..fitting.wald import Hypothesis
from ..measures import prediction
from ..messages import Call, Message
from .answers import Answers


class LikelihoodResults(GenericLikelihoodModelResults):
    """Estimates, one covariance, and the tests and intervals that follow from it."""

    scale = 1.0

    def __init__(self, model: Answers, estimates: Estimates) -> None:
        # The base constructor copies another results object; here the numbers live in Estimates.
        self.model, self._estimates, self._names = model, estimates, estimates.problem.names
        self.endog, self.exog, self.nobs = model.endog, model.exog, model.nobs
        self.df_model, self.df_resid = model.df_model, model.df_resid
        self.k_constant, self.at_boundary = model.k_constant, estimates.at_boundary
        self.converged: bool = estimates.converged
        self._cache: dict[str, Any] = {}
        self._record_method()

    def _record_method(self) -> None:
        fit = self._fit
        self.df_resid_inference = fit.df
        self.cov_type, self.small_sample = fit.cov_type, fit.small_sample
        self.cov_kwds: dict[str, object] = {
            "description": f"From {covariance.DESCRIPTIONS[fit.cov_type]}.",
            **fit.cov_kwds,
        }
        self.mle_retvals = {"converged": fit.converged, "iterations": fit.iterations}
        self.mle_settings = {"optimizer": "newton"}

    @property
    def _fit(self) -> Fit:
        """Whatever reads this is refused, with the reason, if the results are a posterior."""
        return fit_of(self._estimates)

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names, copy=True)

    @property
    def use_t(self) -> bool:
        return self._fit.use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._estimates = replace(self._fit, use_t=bool(value))

    @property
    def fit_options(self) -> dict[str, Any]:
        """The keywords of ``fit`` that repeat this analysis."""
        return self._fit.keywords

    @property
    def params(self) -> pd.Series:
        return self._series(self._estimates.params)

    @property
    def bse(self) -> pd.Series:
        return self._series(self._fit.bse)

    @property
    def tvalues(self) -> pd.Series:
        return self._series(self._fit.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        return self._series(self._fit.pvalues)

    @property
    def llf(self) -> float:
        return float(self._fit.terms.total)

    @property
    def aic(self) -> float:
        """For a composite likelihood, CL-AIC."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """For a composite likelihood, CL-BIC. The sample size is the number of studies."""
        return self.info_criteria("bic")

    def info_criteria(self, crit: str, penalty: str = "trace") -> float:
        """AIC or BIC. A composite fit's ``penalty`` is "trace", ``trace(J H^-1)``, or "count"."""
        return model_choice.criterion(self._fit, crit, penalty)

    @property
    def df_modelwc(self) -> float:
        return model_choice.effective_parameters(self._fit)

    def _cov(self, cov_p: Table | None = None) -> Array:
        return self._estimates.public_cov if cov_p is None else np.asarray(cov_p, float)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._cov(), self._names, self._names)

    def cov_params(
        self,
        r_matrix: Table | None = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Table | None = None,
        other: Table | None = None,
    ) -> Any:
        """The covariance that ``cov_type`` chose; NaN for a parameter on a boundary."""
        cov = self._cov(cov_p) * (1.0 if scale is None else scale)
        if r_matrix is not None and column is None:
            left = np.asarray(r_matrix, float)
            return wald.transform_cov(
                cov, left, left if other is None else np.asarray(other, float)
            )[()]
        if r_matrix is not None or other is not None:
            raise ValueError("Give either column, or r_matrix with or without other.")
        table = pd.DataFrame(cov, self._names, self._names)
        if column is None:
            return table
        return (table.loc if np.asarray(column).dtype.kind in "UO" else table.iloc)[column, column]

    def conf_int(
        self,
        alpha: float = 0.05,
        cols: int | str | Labels | None = None,
        method: Literal["wald", "profile"] = "wald",
    ) -> pd.DataFrame:
        """Intervals that stay within each parameter's range.

        ``method="profile"`` inverts the likelihood-ratio test. It needs a full likelihood, and
        also gives an interval to a parameter on a boundary.
        """
        check_choice("method", method, ("wald", "profile"))
        if method == "profile":
            limits = profile.profile_intervals(self._fit, alpha)
        else:
            limits = self._estimates.parameter_table(alpha)[["lower", "upper"]].to_numpy()
        table = pd.DataFrame(limits, self._names)
        if cols is None:
            return table
        rows = np.atleast_1d(np.asarray(cols))
        return table.loc[rows] if rows.dtype.kind in "UO" else table.iloc[rows]

    def t_test(
        self, r_matrix: Hypothesis, cov_p: Table | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses one by one, such as ``"sens_Intercept = spec_Intercept"``."""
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
        """Test linear hypotheses jointly. The statistic is always a scalar."""
        use_f = self.use_t if use_f is None else use_f
        return wald.wald_test(self._fit, r_matrix, self._cov(cov_p), invcov, use_f, df_constraints)

    def f_test(
        self, r_matrix: Hypothesis, cov_p: Table | None = None, invcov: Table | None = None
    ) -> ContrastResults:
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypothesis]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool | None = True,
    ) -> WaldTestResults:
        """Test each term of each margin. ``combine_terms=["year"]`` tests one across margins."""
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
        """Compare each pair of levels of a term such as ``"sens_test"``."""
        return wald.test_pairs(self._fit, self._cov(), term_name, method, alpha, factor_labels)

    def compare_lr_test(self, restricted: "LikelihoodResults") -> tuple[float, float, int]:
        """The likelihood-ratio statistic, p-value and degrees of freedom against a nested fit.

        For composite fits the p-value is adjusted for the dependence between margins.
        """
        return model_choice.lr_test(self._fit, restricted._fit)

    def predict(
        self, exog: Covariates | None = None, transform: bool = True, which: str = "mean"
    ) -> pd.DataFrame:
        """A column per margin: summary values ("mean") or linear predictors ("linear").

        A frame of covariates keeps its index. Without one, rows are labelled by study.
        """
        points = prediction.prediction_points(self._fit.problem, exog, transform)
        return prediction.predict(self._fit.problem, self._fit.params, points, which)

    def get_prediction(
        self,
        exog: Covariates | None = None,
        which: str = "mean",
        transform: bool = True,
        row_labels: Labels | None = None,
    ) -> prediction.Prediction:
        """Predictions with intervals. ``which`` may also be one measure, such as "ppv"."""
        points = prediction.prediction_points(self._estimates.problem, exog, transform, row_labels)
        return prediction.Prediction(self._estimates, points, which)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """``predict()`` for the studies in use, indexed by their labels."""
        return self.predict()

    @property
    def resid(self) -> pd.DataFrame:
        """Observed values on the link scale, less the linear predictors."""
        return assumptions.link_residuals(self._estimates)

    def bootstrap(
        self,
        nrep: int = 100,
        method: Optimiser = "newton",
        disp: bool = False,
        store: bool = True,
        rng: Seed = None,
        *,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> tuple[Array, Array, Array]:
        """Resample studies within design: the mean, standard deviation and table of estimates.

        Resamples that cannot be fitted are left out and counted in ``bootstrap_failed``.
        ``rng`` is another name for ``seed``. Refits use Newton's method whatever ``method`` is.
        """
        check_choice("method", method, METHODS)
        draws, _, record = bootstrap.resample(
            self._fit, nrep, rng if seed is None else seed, n_jobs, bool(disp) or None
        )
        self.bootstrap_failed = record["failed"]
        if store:
            self.bootstrap_results = draws
        with np.errstate(invalid="ignore"):
            return draws.mean(0), draws.std(0), draws

    @cached_property
    def score_obsv(self) -> Array:
        return self.model.score_obs(self._fit.params)

    @cached_property
    def hessv(self) -> Array:
        return self.model.hessian(self._fit.params)

    @property
    def covjac(self) -> Array:
        """The inverse outer product of the scores, whatever ``cov_type`` is."""
        free = ~self._fit.boundary
        return self._cov() * 0 + covariance.inverse(self.score_obsv.T @ self.score_obsv, free)

    @property
    def covjhj(self) -> Array:
        """The sandwich of the model's scores and Hessian, whatever ``cov_type`` is."""
        half = self.score_obsv @ covariance.inverse(-self.hessv, ~self._fit.boundary)
        return self._cov() * 0 + half.T @ half

    def get_nlfun(self, fun: object) -> NoReturn:
        raise NotSupportedError(
            Message(
                "get_nlfun is not available; use ",
                Call("accuracy()", "the table of accuracy"),
                " or bootstrap().",
            )
        )

    def remove_data(self) -> NoReturn:
        raise NotSupportedError(
            "Weights, figures and predictions need the studies, so they cannot be removed."
        )

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write the fit, with its data, to a file that ``load`` reads in any later version."""
        if remove_data:
            self.remove_data()
        check_suffix(fname, "pickle")
        write_whole(fname, pickle.dumps(self, protocol=4))

    def __reduce__(self) -> tuple[object, ...]:
        return self.model.reduced(self._estimates)
