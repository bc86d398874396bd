"""Define the results of ``fit_bayes``.

A *margin* is one outcome of a model, such as sensitivity.
"""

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

    It has the members of ``DTAResults``. In comparisons, the column ``probability`` is the
    probability of a difference above zero. A member that needs the maximum of a likelihood, such as
    a test or AIC, raises ``NotSupportedError``.

    Attributes
    ----------
    params, bse : Series
        The posterior medians and standard deviations.
    converged : bool
        Whether the draws passed the checks in ``diagnostics``.
    """

    def _record_method(self) -> None:
        """Set ``cov_type`` alone, since a posterior has no optimiser or choice of covariance."""
        self.cov_type = "posterior"

    @property
    def _posterior(self) -> Posterior:
        """The estimates, typed as the posterior that they are."""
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
        """The checks of the draws, with a row for each parameter.

        ``ess`` is the effective number of draws, and ``mcse`` the Monte Carlo error of the mean.
        ``tail_shape`` describes the tail of the importance weights. ``quadrature_error`` is the
        standard deviation, over the posterior, of the log-likelihood's error.
        """
        return diagnostics(self._posterior)

    def _parameter_frame(self, alpha: float) -> pd.DataFrame:
        """Return the table of medians and credible limits that ``summary2`` shows."""
        return ByPosterior(self._posterior).parameters(alpha)

    def predict(
        self, exog: Covariates | None = None, transform: bool = True, which: str = "mean"
    ) -> pd.DataFrame:
        """Return the posterior medians of the typical study's values at some covariates.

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
        prediction, problem = self.get_prediction(exog, which, transform), self._posterior.problem
        names = list(map(problem.studies.name_of, problem.margins))
        return pd.DataFrame(prediction.predicted, prediction.row_labels, names)

    def probability(
        self,
        *claims: str,
        exog: Covariates | None = None,
        prevalence: float | None = None,
        **limits: float,
    ) -> float | pd.Series:
        """Return the posterior probability that all the limits are exceeded and all claims hold.

        Parameters
        ----------
        *claims
            Inequalities in the parameters, such as ``"sens_age > 0"``.
        exog, prevalence
            As in ``accuracy``. With covariates, the result has a value for each pattern.
        **limits
            Values to be exceeded, each named by a row of ``accuracy()`` or by an outcome, such as
            ``sensitivity=0.9``.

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
        """Return each margin's summary under priors half as wide, as given, and twice as wide.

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
        """Draw a panel for each parameter, with its prior and its posterior.

        Parameters
        ----------
        parameters
            The names of the parameters to show; by default, all.

        Returns
        -------
        Figure
            The figure that was drawn in.
        """
        from ..graphics.posterior import draw_posterior

        return draw_posterior(self._posterior, parameters, plain_names(self._posterior), alpha, ax)

    def to_arviz(self) -> object:
        """Return the draws as one chain, with draws from the prior, in ArviZ's format.

        Resampling repeats some draws, which ArviZ cannot see, so trust ``diagnostics`` for ``ess``.

        Returns
        -------
        InferenceData or DataTree
            The result of ArviZ's ``from_dict``, with the groups posterior and prior.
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
    """Return the results under other ``priors``: "narrower", "as given", "wider", "empirical" or
    "default".
    """
    return BayesResults(results.model, beliefs.under_priors(results._posterior, priors))
