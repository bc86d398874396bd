"""The summary ROC curve, and the thresholds along it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._typing import Array, Value
from ...errors import NotSupportedError
from ...likelihoods.threshold.axis import Axis
from ...messages import Message, Model, ParameterName, Remedy
from .parameters import Matrices
from .predictors import Predictors
from .variation import Variation


@dataclass(frozen=True)
class Curve:
    """As it stands, the curve is implied by how the margins vary, and has no known thresholds."""

    problem: Predictors
    variation: Variation

    #: What a figure draws with the curve, unless it is told otherwise.
    drawn_with: ClassVar[tuple[str, ...]] = ()

    def slope(self, params: Sequence[Value], matrices: Matrices) -> Value:
        """How fast sensitivity falls as specificity rises along the curve, on the link scale."""
        return self.variation.tau(params, "sens", matrices) / self.variation.tau(
            params, "spec", matrices
        )

    def at(self, params: Sequence[Value], margin: str, matrices: Matrices, other: Array) -> Value:
        """A margin's value on the link scale, where the other margin's probability is given."""
        rest = "spec" if margin == "sens" else "sens"
        moved = self.problem.link_at(params, rest).predictor(other)
        moved = moved - self.problem.predictor(params, rest, matrices)
        slope = self.slope(params, matrices)
        return self.problem.predictor(params, margin, matrices) - moved * (
            slope if margin == "sens" else 1 / slope
        )

    def require(self, what: str, params: Array, matrices: Matrices) -> None:
        self.variation.require_normal(what, correlation=False)
        for margin in ("sens", "spec"):
            if not np.all(self.variation.tau(list(params), margin, matrices)):
                raise NotSupportedError(
                    Message(
                        what,
                        " takes its shape from the ratio of ",
                        ParameterName("tau_sens"),
                        " to ",
                        ParameterName("tau_spec"),
                        ", and ",
                        ParameterName(f"tau_{margin}"),
                        " is 0. Report the summary point instead.",
                    )
                )

    def require_hsroc(self, what: str) -> None:
        """Refuse what needs the model to be equivalent to Rutter and Gatsonis's, if it is not."""
        self.variation.require_normal(what)

    def axis(self, what: str) -> Axis:
        """The scale of the test's result."""
        raise NotSupportedError(
            Message(
                what, " needs each table's threshold. ", Remedy("Use ", Model("ThresholdGLMM"), ".")
            )
        )

    def thresholds(self, rows: Array) -> Array:
        """The known thresholds of some rows."""
        return np.empty(0)

    def summary_threshold(self, chosen: float | None) -> float | None:
        """Where on the curve to summarise, if the model lets that be chosen."""
        if chosen is not None:
            self.axis("A summary at a threshold")
        return None
