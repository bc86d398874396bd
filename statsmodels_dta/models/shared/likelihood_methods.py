"""The methods that statsmodels expects of any likelihood model.

``params`` is always on the scale that is reported. A *margin* is one outcome of a model, such as
sensitivity.
"""

from __future__ import annotations

from typing import Literal

import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from ..._docstrings import usual_parameters
from ..._typing import Array, Covariates, Vector
from ...errors import NotSupportedError
from ...fitting.problem import Problem
from ...measures import prediction


class LikelihoodMethods(GenericLikelihoodModel):
    """The part of every model that evaluates its likelihood and its predictions."""

    #: The model's studies, likelihood and parameters.
    _problem: Problem

    @usual_parameters
    def loglikeobs(self, params: Vector) -> Array:
        """Return the log-likelihood of each study.

        Returns
        -------
        ndarray
            A value for each study.
        """
        return self._problem.likelihood.accurate(self._problem.working(params)).loglike_obs

    @usual_parameters
    def loglike(self, params: Vector) -> float:
        """Return the log-likelihood.

        Returns
        -------
        float
            The sum over the studies.
        """
        return float(self.loglikeobs(params).sum())

    def nloglikeobs(self, params: Vector) -> Array:
        return -self.loglikeobs(params)

    @usual_parameters
    def score_obs(self, params: Vector) -> Array:
        """Return the gradient of each study's log-likelihood.

        Returns
        -------
        ndarray
            Studies by parameters.
        """
        return self._problem.terms(params).score_obs

    @usual_parameters
    def score(self, params: Vector) -> Array:
        """Return the gradient of the log-likelihood.

        Returns
        -------
        ndarray
            A value for each parameter.
        """
        return self._problem.terms(params).gradient

    @usual_parameters
    def hessian(self, params: Vector) -> Array:
        """Return the second derivatives of the log-likelihood.

        Returns
        -------
        ndarray
            Parameters by parameters.
        """
        return self._problem.terms(params).hessian

    @usual_parameters
    def information(self, params: Vector) -> Array:
        """Return the observed information.

        Returns
        -------
        ndarray
            The negative of the Hessian.
        """
        return -self.hessian(params)

    def hessian_factor(self, *args: object, **kwargs: object) -> Array:
        raise NotSupportedError(
            "A model with several margins has no Hessian factor; use hessian()."
        )

    def expandparams(self, params: Vector) -> Array:
        raise NotSupportedError("These models do not support holding parameters fixed.")

    reduceparams = expandparams

    @property
    def start_params(self) -> Array:
        """Where ``fit`` starts by default."""
        return self._problem.report(self._problem.likelihood.start())

    @usual_parameters
    def predict(
        self,
        params: Vector,
        exog: Covariates | None = None,
        which: Literal["mean", "linear"] = "mean",
        transform: bool = True,
    ) -> pd.DataFrame:
        """Return the typical study's values, under some parameters.

        Parameters
        ----------
        exog, which, transform
            As in the results' ``predict``.

        Returns
        -------
        DataFrame
            A column for each margin.
        """
        points = prediction.prediction_points(self._problem, exog, transform)
        return prediction.predict(self._problem, params, points, which)
