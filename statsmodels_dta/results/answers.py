"""Define what results may ask of the model that was fitted.

Some methods belong to only a few models. Their defaults here raise NotSupportedError.
"""

from collections.abc import Hashable, Mapping
from typing import Literal, NamedTuple

import pandas as pd

from .._typing import Array, Column, Covariates, Numbers, Vector
from ..data.studies import Studies
from ..errors import NotSupportedError
from ..fitting.estimates import Estimates, Results
from ..fitting.fit import Fit
from ..fitting.refits import Method
from ..measures import sroc
from ..measures.points import Where
from ..messages import Call, Message, Model, Remedy
from ..summaries.presenter import Authors, Presenter, Subject

#: The reference standard's accuracies that a bias analysis assumes, unless it is given others.
SENSITIVITIES, SPECIFICITIES = (1.0, 0.95, 0.9, 0.8), (1.0, 0.95, 0.9)


class Assumed(NamedTuple):
    """The values that a bias analysis assumes for an imperfect reference standard."""

    #: The reference's sensitivities to try.
    sensitivity: Numbers = SENSITIVITIES
    #: The reference's specificities to try.
    specificity: Numbers = SPECIFICITIES
    #: The shares of patients in whom the index test repeats the reference, or None for the model's
    #: share.
    copied: Numbers | None = None


def _perfect_reference(what: str) -> NotSupportedError:
    """Return the error for asking ``what`` of a model that takes its reference as perfect."""
    return NotSupportedError(
        Message(
            what,
            " is of an imperfect reference standard, and this model takes it as perfect. ",
            Remedy("Use ", Model("LatentClassGLMM"), "."),
        )
    )


class Answers(Presenter):
    """The base class through which results call back on their model. Every model inherits from it.

    ``_studies`` is the validated data. The other attributes are as in any statsmodels model.
    """

    _studies: Studies
    formula: str | None
    endog_names: str
    endog: Array
    exog: Array
    nobs: int
    df_model: int
    df_resid: int
    k_constant: int

    def _subgroups(self, by: Column, options: Method) -> Mapping[Hashable, Results]:
        """Return the results of a separate fit, made with ``options``, for each level of ``by``."""
        raise NotImplementedError

    def _fit_part(self, rows: Array, options: Method) -> tuple[Results, str | None]:
        """Fit the model to the rows at the positions ``rows``.

        Return the results, and the reason if a simpler model had to be used, or else None.
        """
        raise NotImplementedError

    def _reduced(self, fit: Estimates | None) -> tuple[object, ...]:
        """Return the value of ``__reduce__``, which ``pickle`` stores, for the model or its
        ``fit``.
        """
        raise NotImplementedError

    def _report(
        self,
        subject: Subject,
        form: Literal["html", "docx"],
        title: str | None,
        alpha: float,
        prevalence: float | None,
        authors: Authors,
    ) -> bytes:
        """Return the bytes of the report of one fit, as an HTML page or a Word file."""
        raise NotImplementedError

    def score_obs(self, params: Vector) -> Array:
        """Return the gradient of each study's log-likelihood at ``params``, with a row per
        study.
        """
        raise NotImplementedError

    def hessian(self, params: Vector) -> Array:
        """Return the matrix of the log-likelihood's second derivatives at ``params``."""
        raise NotImplementedError

    def _revman(self, fit: Estimates, exog: Where) -> pd.DataFrame:
        """Return the parameters that RevMan asks for, with a row for each pattern of covariates."""
        return sroc.revman(fit, exog)

    def _curve_tests(self, fit: Fit) -> pd.DataFrame:
        """Return the table of ``curve_tests``, which only HSROC has."""
        raise NotSupportedError(
            Message(
                "These tests are of the accuracy, threshold and shape of HSROC. For this "
                "model, use ",
                Call("compare_lr_test", "a likelihood-ratio test"),
                " or wald_test_terms.",
            )
        )

    def _reference_accuracy(
        self, fit: Estimates, alpha: float, method: Literal["profile", "wald"]
    ) -> pd.DataFrame:
        """Return the table of ``reference_accuracy``, which only a latent class model has."""
        raise _perfect_reference("The reference's accuracy")

    def _bias_analysis(
        self,
        fit: Fit,
        assumed: Assumed,
        exog: Covariates | None,
        alpha: float,
        progress: bool | None,
    ) -> pd.DataFrame:
        """Return the table of ``bias_analysis``, which only a latent class model has."""
        raise _perfect_reference("A bias analysis")
