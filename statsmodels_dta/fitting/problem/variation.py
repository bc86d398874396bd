"""How the studies' true values vary.

A *margin* is one outcome of a model, such as sensitivity. ``params`` holds the reported parameters.
``matrices`` holds the covariates of some points, as a matrix for each design with a row for each
point. A ``point`` is one such row. ``what`` names the method or figure that was asked for, for an
error's message.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array, Mask, Value
from ...errors import NotSupportedError
from ...likelihoods.base import POSITIVE, Parameter, Scale
from ...messages import MARGINS, Jargon, Message, Remedy
from ...numerics.quadrature import normal_rule
from .parameters import Matrices
from .predictors import Predictors


class Layer(NamedTuple):
    """One of a margin's variances, on the link scale."""

    #: Whether it is between the tables of one study, and not between studies.
    of_tables: bool
    #: 1 for each row of the data that has this variance, and 0 for the others.
    rows: Array
    #: Its value, by row.
    variance: Array


@dataclass(frozen=True)
class Variation:
    """One normal random effect for each margin. Other models override what differs."""

    #: The model's studies, parameters and predictors.
    problem: Predictors

    #: The word for the study that the summary point describes.
    typical: ClassVar[str] = Message(Jargon("median", "typical"))

    #: Whether I-squared is Zhou and Dendukuri's, which has a bivariate form too.
    has_joint_i2: ClassVar[bool] = True

    #: The words for what it means when an association parameter is on its boundary.
    singular: ClassVar[str] = "the correlation matrix is singular"

    def tau(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        """Return the standard deviation of a margin's normal random effect, or None without one."""
        index = self.problem.find("tau", margin)
        return None if index is None else params[index]

    def covariance(
        self, params: Sequence[Value], first: str, second: str, matrices: Matrices
    ) -> Value:
        """Return the covariance of the normal random effects of two margins."""
        product = self.tau(params, first, matrices) * self.tau(params, second, matrices)
        rho = self.problem.find("rho", first, second)
        return product if first == second else product * (0.0 if rho is None else params[rho])

    def correlation(
        self, params: Sequence[Value], first: str, second: str, point: Matrices
    ) -> float:
        """Return the correlation of two margins' normal scores in a new study at ``point``.

        It is zero if either margin does not vary.
        """
        both, one, other = (
            float(np.ravel(self.covariance(params, *pair, point))[0])
            for pair in ((first, second), (first, first), (second, second))
        )
        return both / np.sqrt(one * other) if one * other > 0 else 0.0

    def layers(self, params: Array, margin: str) -> list[Layer]:
        """Return each variance that is estimated for ``margin``."""
        everyone = np.ones(len(self.problem.studies))
        tau = self.tau(list(params), margin, self.problem.matrices)
        return [] if tau is None else [Layer(False, everyone, everyone * tau**2)]

    def peers(self, point: Matrices) -> Mask:
        """Return the mask of rows with the between-study covariance of ``point``; True for all."""
        return True

    def require(self, what: str) -> None:
        """Refuse ``what`` if the model has no variation between studies."""
        if not self.problem.extra:
            raise NotSupportedError(
                Message(
                    what,
                    " needs between-study variation, which a fixed-effect model assumes away. Fit "
                    "a random-effects model.",
                )
            )

    def refuse_pooled(self, what: str) -> None:
        """Refuse ``what`` if some margin was given no random effect."""
        if self.problem.pooled:
            raise NotSupportedError(
                Message(
                    what,
                    " needs the variation between studies in "
                    f"{self.problem.studies.in_words(self.problem.pooled[0])}, which was not "
                    "estimated.",
                )
            )

    def require_normal(self, what: str, correlation: bool = True) -> None:
        """Refuse ``what`` unless every margin has a normal random effect.

        With ``correlation``, the model must estimate their correlation too.
        """
        self.require(what)
        self.refuse_pooled(what)
        if correlation and self.problem.composite:
            raise NotSupportedError(
                Message(
                    what,
                    " needs the between-study correlation, which a composite likelihood does not "
                    "estimate. ",
                    Remedy("Use ", self.problem.criterion.correlated, "."),
                )
            )

    def spreads(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> dict[str, tuple[Value, Scale]]:
        """Return the measures of a margin's heterogeneity by name, with their intervals' scales."""
        return {"tau": (self.tau(params, margin, matrices), POSITIVE)}

    def constant(self, parameter: Parameter) -> str:
        """Return a clause that says what it means when ``parameter``, a tau or an icc, is zero."""
        name = self.problem.studies.in_words(parameter.margins[0])
        return f"the studies' {name} varies no more than chance allows"

    def headings(self) -> tuple[str, str]:
        """Return the titles of the tables of heterogeneity and of association."""
        scale = f", {self.problem.link.name} scale" if self.problem.link else ""
        return (
            f"Heterogeneity (tau: standard deviation between studies{scale})",
            Message("Association between the ", MARGINS, " (rho: correlation)"),
        )

    def implied_association(self, table: pd.DataFrame) -> dict[str, Array]:
        """Return any further measures of dependence, by name. By default there are none.

        ``table`` has each association parameter's estimate, standard error and two limits, and each
        result has the same four numbers.
        """
        return {}

    def new_variance(self, params: Array, margin: str, matrices: Matrices) -> Array:
        """Return the variance of a new study's value, on the scale of ``Sampling.precision``."""
        return self.tau(list(params), margin, matrices) ** 2

    def new_studies(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> Iterator[tuple[Value, float]]:
        """Yield a margin's values on the link scale, with weights that average over studies."""
        eta, tau = (part(params, margin, matrices) for part in (self.problem.predictor, self.tau))
        for node, weight in zip(*normal_rule(1 if tau is None else 61), strict=True):
            yield eta if tau is None else eta + tau * node, weight

    def new_value(
        self, params: Sequence[Value], margin: str, matrices: Matrices, z: Array
    ) -> Array:
        """Return the value on the link scale of a new study whose standard normal scores are ``z``.

        ``z`` has two scores on its first axis. Only a model with random scales uses the second.
        """
        return (
            self.problem.predictor(params, margin, matrices)
            + self.tau(params, margin, matrices) * z[0]
        )

    def skew(self, params: Array, margin: str, matrices: Matrices, z: Array) -> Array | float:
        """Return how many times further out a new study with score ``z`` lies than if normal."""
        return 1.0

    def reach(self, eta: Array, variance: Array, z: Array) -> Array:
        """Return how far from ``eta`` a new study with the score ``z`` lies, per unit of ``z``.

        ``eta`` is the summary value on the link scale, and ``variance`` is from ``new_variance``.
        """
        return np.sqrt(variance)
