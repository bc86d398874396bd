"""Provide the members that statsmodels users expect of any results.

The numbers live in an ``Estimates`` object, which is either a ``Fit`` by maximum likelihood or a
posterior. A *margin* is one outcome of a model, such as sensitivity.
"""

from __future__ import annotations

import pickle
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults

from .._docstrings import usual_parameters
from .._typing import Array, Covariates, File, Labels, Optimiser, Seed, Table
from ..cells.labelled import by_name, square_by_name
from ..diagnostics import assumptions, model_choice
from ..errors import ArgumentError, NotSupportedError, check_choice, warn_of_unused
from ..fitting import bootstrap, covariance, profile, wald
from ..fitting.estimates import Estimates
from ..fitting.estimation import METHODS
from ..fitting.fit import Fit, fit_of
from ..measures import prediction
from ..system.files import check_suffix, write_whole
from .answers import Answers


class LikelihoodResults(GenericLikelihoodModelResults):
    """Estimates with one covariance, and the intervals and predictions that follow from them."""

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
        """Set the attributes by which statsmodels describes the covariance and the optimiser."""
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
        """The fit by maximum likelihood. For a posterior, reading it raises NotSupportedError."""
        return fit_of(self._estimates)

    def _series(self, values: Array) -> pd.Series:
        """Return a copy of ``values`` as a Series indexed by the parameters' names."""
        return pd.Series(values, self._names, copy=True)

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use t and F, in place of z and chi-square."""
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
        """The estimates: coefficients, then the spreads between studies, then associations."""
        return self._series(self._estimates.params)

    @property
    def bse(self) -> pd.Series:
        """The standard errors; NaN for a parameter on a boundary."""
        return self._series(self._fit.bse)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates divided by their standard errors.

        A correlation, or a copula's theta, is set against independence on its interval's scale.
        """
        return self._series(self._fit.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values.

        Each is below ``alpha`` exactly when ``conf_int`` excludes the value for no effect. A
        variance has no p-value, since Wald's test does not hold at zero.
        """
        return self._series(self._fit.pvalues)

    @property
    def llf(self) -> float:
        """The log-likelihood at the maximum, with its binomial coefficients."""
        return float(self._fit.terms.total)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, which for a composite likelihood is CL-AIC."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, which for a composite likelihood is CL-BIC.

        The sample size is the number of studies.
        """
        return self.info_criteria("bic")

    def info_criteria(self, crit: str, penalty: str = "trace", gamma: float = 0.0) -> float:
        """Return an information criterion.

        Parameters
        ----------
        crit
            "aic" or "bic".
        penalty
            For a composite fit: "trace" for ``trace(J H^-1)``, or "count" for the number of
            parameters.
        gamma
            For BIC, the tuning parameter of Chen's CL-BIC. It adds ``2 gamma d log(P)``, for
            ``P`` parameters of which ``d`` count. Leave it at 0 unless ``P`` is large beside the
            number of studies.

        Returns
        -------
        float
            The criterion. Lower is better.
        """
        return model_choice.criterion(self._fit, crit, penalty, gamma=gamma)

    @property
    def df_modelwc(self) -> float:
        """The number of parameters that AIC and BIC count."""
        return model_choice.effective_parameters(self._fit)

    def _cov(self, cov_p: Table | None = None) -> Array:
        """Return the user's ``cov_p`` in the order of the parameters, or else the fit's
        covariance.
        """
        if cov_p is None:
            return self._estimates.public_cov
        return np.asarray(square_by_name(cov_p, self._names, "cov_p"), float)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The same as ``cov_params()``, since the scale is 1."""
        return pd.DataFrame(self._cov(), self._names, self._names)

    def cov_params(
        self,
        r_matrix: Table | None = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Table | None = None,
        other: Table | None = None,
    ) -> Any:
        """Return the covariance that ``cov_type`` chose, with NaN for a parameter on a boundary.

        Parameters
        ----------
        r_matrix, other
            Linear combinations, to give ``r_matrix @ cov @ other.T``. They are the same by default.
        column
            The names or positions of the parameters to keep.
        scale
            A number to multiply by.
        cov_p
            A covariance to use in place of the fit's.

        Returns
        -------
        DataFrame or ndarray
            The covariance of the parameters, or with ``r_matrix`` that of the combinations.
        """
        cov = self._cov(cov_p) * (1.0 if scale is None else scale)
        if r_matrix is not None and column is None:
            left = right = np.asarray(by_name(r_matrix, self._names, "r_matrix"), float)
            if other is not None:
                right = np.asarray(by_name(other, self._names, "other"), float)
            return wald.transform_cov(cov, left, right)[()]
        if r_matrix is not None or other is not None:
            raise ArgumentError("Give either column, or r_matrix with or without other.")
        table = pd.DataFrame(cov, self._names, self._names)
        if column is None:
            return table
        return (table.loc if np.asarray(column).dtype.kind in "UO" else table.iloc)[column, column]

    @usual_parameters
    def conf_int(
        self,
        alpha: float = 0.05,
        cols: int | str | Labels | None = None,
        method: Literal["wald", "profile"] = "wald",
    ) -> pd.DataFrame:
        """Return intervals that stay within each parameter's range.

        Parameters
        ----------
        cols
            The names or positions of the parameters to keep.
        method
            "wald", or "profile" to invert the likelihood-ratio test. A profile needs a full
            likelihood or REML, and also gives an interval to a parameter on a boundary.

        Returns
        -------
        DataFrame
            The lower and upper limits, in the columns 0 and 1.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> results.conf_int(cols="tau_sens", method="profile").round(2)
                     0     1
        tau_sens  0.74  1.72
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

    def predict(
        self, exog: Covariates | None = None, transform: bool = True, which: str = "mean"
    ) -> pd.DataFrame:
        """Return the typical study's values at some covariates.

        Parameters
        ----------
        exog
            A table of covariates, whose index is kept. By default, the studies in use.
        transform
            False takes ``exog`` as a matrix like ``model.exog``.
        which
            "mean" for summary values, or "linear" for linear predictors.

        Returns
        -------
        DataFrame
            A column for each margin.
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
        """Return predictions with their standard errors and intervals.

        Parameters
        ----------
        exog, transform
            As in ``predict``.
        which
            "mean", "linear", or one measure, such as "ppv".
        row_labels
            Names for the rows.

        Returns
        -------
        Prediction
            An object with ``predicted``, ``se``, ``conf_int()`` and ``summary_frame()``.
        """
        points = partial(
            prediction.prediction_points, self._estimates.problem, copy(exog), transform, row_labels
        )
        return prediction.Prediction(self._estimates, points, which)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The result of ``predict()`` for the studies in use, indexed by their labels.

        Those labels are not your table's index, so assigning this to a column gives NaN. Write
        ``data["fit"] = results.predict(data)["sensitivity"]``.
        """
        return self.predict()

    @property
    def resid(self) -> pd.DataFrame:
        """The observed values on the link scale, less the linear predictors."""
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
        """Resample the studies within each design, and fit each resample.

        Resamples that cannot be fitted are left out, and counted in ``bootstrap_failed``.

        Parameters
        ----------
        nrep
            The number of resamples.
        method
            Accepted as in statsmodels. Refits use Newton's method.
        disp
            Show progress.
        store
            Keep the table as ``bootstrap_results``.
        rng, seed
            Two names for the seed or generator.
        n_jobs
            The number of workers, as in joblib.

        Returns
        -------
        tuple of ndarray
            The mean and standard deviation of the estimates, and their table.
        """
        check_choice("method", method, METHODS)
        if rng is not None and seed is not None:
            warn_of_unused("rng", "seed was given too")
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
        """Each study's score at the estimates."""
        return self.model.score_obs(self._fit.params)

    @cached_property
    def hessv(self) -> Array:
        """The Hessian of the log-likelihood at the estimates."""
        return self.model.hessian(self._fit.params)

    @property
    def covjac(self) -> Array:
        """The inverse outer product of the scores, whatever ``cov_type`` is."""
        free = ~self._fit.boundary
        # Multiplying by zero keeps only the NaN of any parameter on a boundary.
        return self._cov() * 0 + covariance.inverse(self.score_obsv.T @ self.score_obsv, free)

    @property
    def covjhj(self) -> Array:
        """The sandwich of the model's scores and Hessian, whatever ``cov_type`` is."""
        half = self.score_obsv @ covariance.inverse(-self.hessv, ~self._fit.boundary)
        # Multiplying by zero keeps only the NaN of any parameter on a boundary.
        return self._cov() * 0 + half.T @ half

    def get_nlfun(self, fun: object) -> NoReturn:
        """Raise ``NotSupportedError``. Use ``nonlinear_test``.

        Parameters
        ----------
        fun
            Accepted as in statsmodels.
        """
        raise NotSupportedError("get_nlfun is not available; use nonlinear_test.")

    def remove_data(self) -> NoReturn:
        """Raise ``NotSupportedError``, since weights, figures and predictions need the studies."""
        raise NotSupportedError(
            "Weights, figures and predictions need the studies, so they cannot be removed."
        )

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write the fit, with its data, to a file that ``load`` reads in any later version.

        Parameters
        ----------
        fname
            A path, or a file that is open for bytes. It is a pickle, so load only files that you
            trust.
        remove_data
            True raises ``NotSupportedError``.
        """
        if remove_data:
            self.remove_data()
        check_suffix(fname, "pickle")
        write_whole(fname, pickle.dumps(self, protocol=4))

    def __reduce__(self) -> tuple[object, ...]:
        return self.model._reduced(self._estimates)
