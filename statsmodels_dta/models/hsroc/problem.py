"""Sensitivity and specificity from a curve's accuracy, threshold and shape.

The formula is given under "HSROC" in ``docs/hsroc.md``. The two *margins* are "sens" and "spec",
and the three *blocks* of coefficients are "accuracy", "threshold" and "shape".

``params`` holds the parameters as they are reported, and ``x`` the *working* parameters, in which
the likelihood is maximised. ``matrices`` holds the covariates of some points, as a matrix for each
design with a row for each point.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._typing import Array, Value
from ...errors import NotSupportedError
from ...fitting.problem import Curve, JointProblem, Matrices, PriorUnit, Variation
from ...likelihoods.base import Parameter
from ...likelihoods.binomial_normal.hsroc import BLOCKS
from ...messages import Message, Option, Remedy
from ...numerics.jet import root

#: Which way the threshold moves each margin.
SIGN = {"sens": 1.0, "spec": -1.0}
_SYMMETRIC = Remedy("Fit the symmetric curve: ", Option("shape_formula", "~ 0"), ".")


class CurveVariation(Variation):
    """The variation in the two margins that follows from that in accuracy and threshold."""

    problem: "CurveProblem"

    def _variances(self, params: Sequence[Value]) -> list[Value]:
        """Return what accuracy and threshold each add to a margin's variance on a symmetric curve.

        These are ``tau_accuracy^2 / 4`` and ``tau_threshold^2``, or zero for an effect that the
        model lacks.
        """
        positions = (self.problem.find("tau", name) for name in BLOCKS[:2])
        return [
            0.0 if i is None else params[i] * params[i] / divisor
            for i, divisor in zip(positions, (4, 1), strict=True)
        ]

    def covariance(
        self, params: Sequence[Value], first: str, second: str, matrices: Matrices
    ) -> Value:
        """Return the covariance of two margins on the link scale, which depends on the shape."""
        accuracy, threshold = self._variances(params)
        scale = np.exp(self.problem.shape(params, matrices) * (-(SIGN[first] + SIGN[second]) / 2))
        return (accuracy + threshold * (SIGN[first] * SIGN[second])) * scale

    def tau(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        return (
            root(self.covariance(params, margin, margin, matrices)) if self.problem.extra else None
        )

    def constant(self, parameter: Parameter) -> str:
        return f"the studies' {parameter.margins[0]} varies no more than chance allows"

    def headings(self) -> tuple[str, str]:
        return "Heterogeneity (tau: standard deviation between studies)", ""


class ModelledCurve(Curve):
    """The summary curve whose slope on the link scale is set by the shape parameter."""

    problem: "CurveProblem"
    drawn_with = ("band",)

    def slope(self, params: Sequence[Value], matrices: Matrices) -> Value:
        return np.exp(-self.problem.shape(params, matrices))

    def require(self, what: str, params: Array, matrices: Matrices) -> None:
        """Refuse ``what`` if the shape is on a boundary, where there is no curve."""
        if self.problem.likelihood.held(self.problem.working(params)).any():
            raise NotSupportedError(
                Message(what, " needs the shape, which these studies cannot give. ", _SYMMETRIC)
            )

    def require_hsroc(self, what: str) -> None:
        """Refuse nothing, since this is Rutter and Gatsonis's model."""


class CurveProblem(JointProblem):
    """The studies, likelihood and parameters of an HSROC model."""

    apart = ("shape",)

    @cached_property
    def variation(self) -> CurveVariation:
        return CurveVariation(self)

    @cached_property
    def curve(self) -> ModelledCurve:
        return ModelledCurve(self, self.variation)

    def prior_unit(self, block: str) -> PriorUnit:
        """Return the size of a block's default priors, as a multiple of a logit's.

        Accuracy is the sum of two logits, and threshold is half their difference. Shape is the log
        of a ratio, and has no random effect.
        """
        if block == "shape":
            return PriorUnit(0.2, 0.0)
        size = super().prior_unit(block).size * np.sqrt(2.0 if block == "accuracy" else 0.5)
        return PriorUnit(size, size)

    def shape(self, params: Sequence[Value], matrices: Matrices) -> Value:
        """Return the shape at some points, which is zero for a symmetric curve."""
        return self.regression(params, "shape", matrices) if "shape" in self.blocks else 0.0

    def predictor(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        """Return a margin's summary value on the link scale, from all three regressions."""
        accuracy, threshold = (self.regression(params, name, matrices) for name in BLOCKS[:2])
        scale = np.exp(self.shape(params, matrices) * (-SIGN[margin] / 2))
        return (accuracy / 2 + threshold * SIGN[margin]) * scale

    def cautions(self, x: Array) -> list[str]:
        """Return a caution if the shape is infinite or is not determined."""
        if not self.likelihood.held(x).any():
            return []
        shape = self.shape(list(self.report(x)), self.matrices).mean()
        reason = (
            f"runs to infinity, since {'sensitivity' if shape > 0 else 'specificity'} varies no "
            "more than chance allows"
            if shape
            else "is not determined, since no variation between studies traces it, and is set to 0"
        )
        return [
            Message(
                f"On a boundary: the shape {reason}. Sensitivity and specificity are still "
                "estimated, but there is no curve, and the coefficients mean nothing. ",
                _SYMMETRIC,
            )
        ]
