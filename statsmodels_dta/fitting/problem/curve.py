"""The summary ROC curve, and the thresholds along it.

The formula is given under "Curves and regions" in ``docs/inference.md``. The two *margins* are
"sens" and "spec". ``params`` holds the reported parameters. ``matrices`` holds the covariates of
some points, as a matrix for each design with a row for each point. ``what`` names the method or
figure that was asked for, for an error's message.
"""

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
    """The curve that the margins' two taus imply, which has no known thresholds.

    A model with a curve of another kind overrides the methods that differ.
    """

    #: The model's parameters and predictors.
    problem: Predictors
    #: How its studies' true values vary.
    variation: Variation

    #: What a figure draws with the curve, unless it is told otherwise.
    drawn_with: ClassVar[tuple[str, ...]] = ()

    def slope(self, params: Sequence[Value], matrices: Matrices) -> Value:
        """Return how fast sensitivity falls as specificity rises, both on the link scale."""
        return self.variation.tau(params, "sens", matrices) / self.variation.tau(
            params, "spec", matrices
        )

    def at(self, params: Sequence[Value], margin: str, matrices: Matrices, other: Array) -> Value:
        """Return ``margin`` on the link scale, where the other margin's accuracy is ``other``."""
        rest = "spec" if margin == "sens" else "sens"
        moved = self.problem.link_at(params, rest).predictor(other)
        moved = moved - self.problem.predictor(params, rest, matrices)
        slope = self.slope(params, matrices)
        return self.problem.predictor(params, margin, matrices) - moved * (
            slope if margin == "sens" else 1 / slope
        )

    def require(self, what: str, params: Array, matrices: Matrices) -> None:
        """Refuse ``what`` if these estimates give no curve, as when a tau is zero."""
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
        """Refuse ``what`` unless the model is equivalent to Rutter and Gatsonis's."""
        self.variation.require_normal(what)

    def axis(self, what: str) -> Axis:
        """Return the scale of the test's result, or refuse ``what`` if there are no thresholds."""
        raise NotSupportedError(
            Message(
                what, " needs each table's threshold. ", Remedy("Use ", Model("ThresholdGLMM"), ".")
            )
        )

    def thresholds(self, rows: Array) -> Array:
        """Return the known thresholds of ``rows``. By default there are none."""
        return np.empty(0)

    def summary_threshold(self, chosen: float | None) -> float | None:
        """Return the threshold at which to summarise the test, or None if there are no thresholds.

        Such a model refuses a ``chosen`` threshold.
        """
        if chosen is not None:
            self.axis("A summary at a threshold")
        return None
