"""How the studies' true values vary."""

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
    """A variance on the link scale: the ``rows`` that have it, and its value by row."""

    of_tables: bool
    rows: Array
    variance: Array


@dataclass(frozen=True)
class Variation:
    """As it stands, each margin has one normal random effect."""

    problem: Predictors

    #: The study that the summary point describes.
    typical: ClassVar[str] = Message(Jargon("median", "typical"))

    #: Whether I-squared is Zhou and Dendukuri's, which has a bivariate form too.
    has_joint_i2: ClassVar[bool] = True

    #: What it means when an association parameter is on its boundary.
    singular: ClassVar[str] = "the correlation matrix is singular"

    def tau(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        """The standard deviation of a margin's normal random effect; None if it has none."""
        index = self.problem.find("tau", margin)
        return None if index is None else params[index]

    def covariance(
        self, params: Sequence[Value], first: str, second: str, matrices: Matrices
    ) -> Value:
        """The covariance of two margins' normal random effects."""
        product = self.tau(params, first, matrices) * self.tau(params, second, matrices)
        rho = self.problem.find("rho", first, second)
        return product if first == second else product * (0.0 if rho is None else params[rho])

    def correlation(
        self, params: Sequence[Value], first: str, second: str, point: Matrices
    ) -> float:
        """Of the normal scores of two margins in a new study; zero if either does not vary."""
        both, one, other = (
            float(np.ravel(self.covariance(params, *pair, point))[0])
            for pair in ((first, second), (first, first), (second, second))
        )
        return both / np.sqrt(one * other) if one * other > 0 else 0.0

    def layers(self, params: Array, margin: str) -> list[Layer]:
        """Each variance that is estimated for a margin."""
        everyone = np.ones(len(self.problem.studies))
        tau = self.tau(list(params), margin, self.problem.matrices)
        return [] if tau is None else [Layer(False, everyone, everyone * tau**2)]

    def peers(self, point: Matrices) -> Mask:
        """The rows whose between-study covariance is that at one point; True for all."""
        return True

    def require(self, what: str) -> None:
        if not self.problem.extra:
            raise NotSupportedError(
                Message(
                    what,
                    " needs between-study variation, which a fixed-effect model assumes away. Fit "
                    "a random-effects model.",
                )
            )

    def refuse_pooled(self, what: str) -> None:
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
        """Refuse, with the reason, what needs ``between`` if the model cannot give it."""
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
        """The measures of a margin's heterogeneity, each with the scale of its interval."""
        return {"tau": (self.tau(params, margin, matrices), POSITIVE)}

    def constant(self, parameter: Parameter) -> str:
        """What it means when a measure of heterogeneity is zero."""
        name = self.problem.studies.in_words(parameter.margins[0])
        return f"the studies' {name} varies no more than chance allows"

    def headings(self) -> tuple[str, str]:
        """Titles for the tables of heterogeneity and of association."""
        scale = f", {self.problem.link.name} scale" if self.problem.link else ""
        return (
            f"Heterogeneity (tau: standard deviation between studies{scale})",
            Message("Association between the ", MARGINS, " (rho: correlation)"),
        )

    def implied_association(self, table: pd.DataFrame) -> dict[str, Array]:
        """Further measures of dependence, from each association's estimate, error and limits."""
        return {}

    def new_variance(self, params: Array, margin: str, matrices: Matrices) -> Array:
        """The variance of a new study's value, on the scale of ``precision``."""
        return self.tau(list(params), margin, matrices) ** 2

    def new_studies(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> Iterator[tuple[Value, float]]:
        """Values on the link scale, with weights that average over the studies."""
        eta, tau = (part(params, margin, matrices) for part in (self.problem.predictor, self.tau))
        for node, weight in zip(*normal_rule(1 if tau is None else 61), strict=True):
            yield eta if tau is None else eta + tau * node, weight

    def new_value(
        self, params: Sequence[Value], margin: str, matrices: Matrices, z: Array
    ) -> Array:
        """A new study's value on the link scale, from two normal scores on the first axis."""
        return (
            self.problem.predictor(params, margin, matrices)
            + self.tau(params, margin, matrices) * z[0]
        )

    def skew(self, params: Array, margin: str, matrices: Matrices, z: Array) -> Array | float:
        """How many times further than if it were normal a new study with each score ``z`` lies."""
        return 1.0

    def reach(self, eta: Array, variance: Array, z: Array) -> Array:
        """How far from ``eta`` a new study with the normal score ``z`` lies, per unit of ``z``."""
        return np.sqrt(variance)
