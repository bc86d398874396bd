"""The results of ``fit_bayes``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from .._docstrings import usual_parameters
from .._extras import require
from .._typing import Covariates
from ..errors import check_choice
from ..fitting.bayes.posterior import Posterior
from ..fitting.bayes.priors import Priors
from ..measures import beliefs
from ..summaries.inference.posterior import ByPosterior, diagnostics
from ..summaries.model_tables import plain_names
from .results import DTAResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..graphics.canvas import Panels


class BayesResults(DTAResults):
    """A posterior. Every estimate is a median of its draws, with an equal-tailed credible interval.

    It has the members of ``DTAResults``. In comparisons, ``probability`` is that of a difference
    above zero. What only the maximum of a likelihood has, such as a test or AIC, raises
    ``NotSupportedError``.

    Attributes
    ----------
    params, bse : Series
        The posterior medians and standard deviations.
    converged : bool
        Whether the draws passed the checks in ``diagnostics``.
    """

    def _record_method(self) -> None:
        self.cov_type = "posterior"

    @property
    def _posterior(self) -> Posterior:
        return cast(Posterior, self._estimates)

    @property
    def priors(self) -> Priors:
        """The priors that were used."""
        return self._posterior.options.priors

    @property
    def fit_options(self) -> dict[str, Any]:
        """The keywords of ``fit_bayes`` that repeat this analysis."""
        return ByPosterior(self._posterior).options() | {"priors": self.priors}

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations."""
        return self._series(np.sqrt(np.diag(self._posterior.cov)))

    @property
    def draws(self) -> pd.DataFrame:
        """Equally weighted draws, with the columns of ``params``."""
        return pd.DataFrame(self._posterior.draws, columns=self._names, copy=True)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row per parameter: its effective draws, ``ess``, and its mean's Monte Carlo error.

        ``tail_shape`` is that of the importance weights, and ``quadrature_error`` the standard
        deviation of the log-likelihood's error over the posterior.
        """
        return diagnostics(self._posterior)

    def _parameter_frame(self, alpha: float) -> pd.DataFrame:
        return ByPosterior(self._posterior).parameters(alpha)

    def predict(
        self, exog: Covariates | None = None, transform: bool = True, which: str = "mean"
    ) -> pd.DataFrame:
        """The posterior medians of the typical study's values at some covariates.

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
        check_choice("which", which, ("mean", "linear"))
        found, problem = self.get_prediction(exog, which, transform), self._posterior.problem
        names = list(map(problem.studies.name_of, problem.margins))
        return pd.DataFrame(found.predicted, found.row_labels, names)

    def probability(
        self,
        *claims: str,
        exog: Covariates | None = None,
        prevalence: float | None = None,
        **limits: float,
    ) -> float | pd.Series:
        """The posterior probability that all the limits are exceeded, and all the claims hold.

        Parameters
        ----------
        *claims
            Inequalities in the parameters, such as ``"sens_age > 0"``.
        exog, prevalence
            As in ``accuracy``. With covariates, the result has a value for each pattern.
        **limits
            By a row of ``accuracy()``, such as ``sensitivity=0.9``, or by an outcome's name.

        Returns
        -------
        float or Series
            A Series by pattern, if there are covariates.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("telomerase")).fit_bayes()
        >>> round(results.probability(sensitivity=0.7, specificity=0.7), 1)
        1.0
        """
        return beliefs.probability(self._posterior, claims, limits, exog, prevalence)

    @usual_parameters
    def prior_sensitivity(
        self, exog: Covariates | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Each margin's summary under priors half as wide, as given, and twice as wide.

        Returns
        -------
        DataFrame
            A block for each of "narrower", "as given" and "wider".
        """
        return beliefs.prior_sensitivity(self._posterior, exog, alpha)

    @usual_parameters
    def plot_posterior(
        self,
        parameters: str | Sequence[str] | None = None,
        *,
        alpha: float = 0.05,
        ax: Panels = None,
    ) -> Figure:
        """A panel for each parameter, with its prior and its posterior.

        Parameters
        ----------
        parameters
            The names of those to show; by default, all.

        Returns
        -------
        Figure
            The one that was drawn in.
        """
        from ..graphics.posterior import draw_posterior

        return draw_posterior(self._posterior, parameters, plain_names(self._posterior), alpha, ax)

    def to_arviz(self) -> object:
        """The draws as one chain, and draws from the prior, as ArviZ's ``from_dict`` makes them.

        Resampling repeats some draws, which ArviZ cannot see, so trust ``diagnostics`` for ``ess``.

        Returns
        -------
        InferenceData or DataTree
            With the groups posterior and prior.
        """
        arviz, fit = require("arviz"), self._posterior
        names = [name.replace("/", "|") for name in self._names]  # a slash would start a group
        groups = {
            group: dict(zip(names, draws.T[:, None].copy(), strict=True))
            for group, draws in (
                ("posterior", fit.draws),
                ("prior", fit.prior_draws[: len(fit.draws)]),
            )
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)


def with_priors(results: BayesResults, priors: str) -> BayesResults:
    """Return the posterior under other priors, which are named as ``under_priors`` takes them."""
    return BayesResults(results.model, beliefs.under_priors(results._posterior, priors))
