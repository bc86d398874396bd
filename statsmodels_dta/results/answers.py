"""What results ask of their model. By default it refuses what only some models have."""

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
    """The reference's accuracies to try; and the shares copied, or None for the model's own."""

    sensitivity: Numbers = SENSITIVITIES
    specificity: Numbers = SPECIFICITIES
    copied: Numbers | None = None


def _perfect_reference(what: str) -> NotSupportedError:
    return NotSupportedError(
        Message(
            what,
            " is of an imperfect reference standard, and this model takes it as perfect. ",
            Remedy("Use ", Model("LatentClassGLMM"), "."),
        )
    )


class Answers(Presenter):
    """Every model is one."""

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
        raise NotImplementedError

    def _fit_part(self, rows: Array, options: Method) -> tuple[Results, str | None]:
        """The fit of some rows, with the reason if it is of a simpler model."""
        raise NotImplementedError

    def _reduced(self, fit: Estimates | None) -> tuple[object, ...]:
        """What ``pickle`` stores."""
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
        raise NotImplementedError

    def score_obs(self, params: Vector) -> Array:
        raise NotImplementedError

    def hessian(self, params: Vector) -> Array:
        raise NotImplementedError

    def _revman(self, fit: Estimates, exog: Where) -> pd.DataFrame:
        return sroc.revman(fit, exog)

    def _curve_tests(self, fit: Fit) -> pd.DataFrame:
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
        raise _perfect_reference("The reference's accuracy")

    def _bias_analysis(
        self,
        fit: Fit,
        assumed: Assumed,
        exog: Covariates | None,
        alpha: float,
        progress: bool | None,
    ) -> pd.DataFrame:
        raise _perfect_reference("A bias analysis")
