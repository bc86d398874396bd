"""Accuracy at any threshold, from the distributions of the test's result.

The formula is given under "ThresholdGLMM" in ``docs/threshold.md``. The two *margins* are "sens"
and "spec". Each has a location and a log scale, and ``eta`` is its value on the link scale at some
threshold.

``params`` holds the parameters as they are reported, and ``x`` the *working* parameters, in which
the likelihood is maximised. ``matrices`` holds the covariates of some points, as a matrix for each
design with a row for each point.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special

from ..._typing import Array, Mask, Value
from ...data.studies import CUTOFF
from ...data.threshold_counts import cutoffs
from ...errors import DataError, NotSupportedError
from ...fitting.problem import (
    Curve,
    JointProblem,
    Matrices,
    PriorUnit,
    Problem,
    Sampling,
    Variation,
)
from ...likelihoods.base import Parameter
from ...likelihoods.threshold.axis import Axis
from ...likelihoods.threshold.studies import BLOCKS, LocationScale
from ...measures.points import usual_cutoffs
from ...messages import Call, Message, Option, Remedy
from ...numerics.jet import root
from ...numerics.links import Link
from ...numerics.quadrature import normal_rule

#: By margin: the names of its location and its log scale, and the sign that turns ``(g(threshold) -
#: location) / scale`` into ``eta`` when high results are positive.
_PARTS = {"sens": (BLOCKS[0], BLOCKS[2], -1), "spec": (BLOCKS[1], BLOCKS[3], 1)}
#: Below these numbers of studies, and of those with several thresholds, scales are barely known.
_FEW, _FEW_WITH_SEVERAL = 10, 6
#: The significance level at which the deviance within studies rejects the distributions.
_MISFIT = 0.01
#: A working log scale above this is over 50 times the first estimate of the scale, and is taken to
#: be running to infinity.
_FLAT_LOG_SCALE = 4
#: With common scales there are this many variance parameters: two taus and a correlation.
_COMMON_SCALES = 3


class ThresholdVariation(Variation):
    """The variation in accuracy that follows from random locations, and perhaps random scales."""

    problem: "ThresholdProblem"
    has_joint_i2 = False

    def _cov(self, params: Sequence[Value], first: str, second: str) -> Value:
        """Return the covariance of two effects on locations or log scales; 0 if one is absent."""
        one, other = self.problem.find("tau", first), self.problem.find("tau", second)
        if one is None or other is None:
            return 0.0
        rho = self.problem.find("rho", first, second)
        return params[one] * params[other] * (1.0 if rho is None else params[rho])

    def covariance(
        self, params: Sequence[Value], first: str, second: str, matrices: Matrices
    ) -> Value:
        """Return the covariance of two margins on the link scale, by the delta method.

        It is exact if the scales are common to all studies.
        """
        slopes = (
            zip(
                _PARTS[m][:2],
                (self.problem.rate(params, m), self.problem.predictor(params, m, matrices)),
                strict=False,
            )
            for m in (first, second)
        )
        return sum(a * b * self._cov(params, j, k) for (j, a), (k, b) in product(*slopes))

    def tau(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        return root(self.covariance(params, margin, margin, matrices))

    def _effects(
        self, params: Sequence[Value], margin: str, a: Value, b: Value
    ) -> tuple[Value, Value]:
        """Return a study's effects on a margin's location and log scale.

        ``a`` and ``b`` are independent standard normal scores, and ``b`` alone sets the scale.
        """
        location, scale, _ = _PARTS[margin]
        spread, rho = (
            params[i] if (i := self.problem.find(*key)) else 0.0
            for key in (("tau", scale), ("rho", location, scale))
        )
        return root(self._cov(params, location, location)) * (
            rho * b + root(1 - rho * rho) * a
        ), spread * b

    def in_study(
        self, params: Sequence[Value], margin: str, eta: Value, effects: tuple[Value, Value]
    ) -> Value:
        """Return a margin's value in a study with these ``effects`` on its location and log scale.

        ``eta`` is its value, on the same link scale, in a study whose effects are zero.
        """
        return (eta - effects[0] * self.problem.rate(params, margin)) * np.exp(-effects[1])

    def new_studies(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> Iterator[tuple[Value, float]]:
        """Yield a margin's values and their weights on a Gauss-Hermite grid of its two effects."""
        eta = self.problem.predictor(params, margin, matrices)
        rules = (
            zip(*normal_rule(size), strict=True)
            for size in (31, 9 if len(self.problem.extra) > _COMMON_SCALES else 1)
        )
        for (a, one), (b, other) in product(*rules):
            yield (
                self.in_study(params, margin, eta, self._effects(params, margin, a, b)),
                one * other,
            )

    def new_value(
        self, params: Sequence[Value], margin: str, matrices: Matrices, z: Array
    ) -> Array:
        eta = self.problem.predictor(params, margin, matrices)
        return self.in_study(params, margin, eta, self._effects(params, margin, z[0], z[1]))

    def skew(self, params: Array, margin: str, matrices: Matrices, z: Array) -> Array | float:
        """Return the ratio of a new study's true quantile to its normal one, measured from ``eta``.

        The true quantile is taken over an even grid of the two effects' probabilities. The result
        is by score in ``z`` and by point.
        """
        if len(self.problem.extra) == _COMMON_SCALES:
            return 1.0
        values, scores = list(params), special.ndtri((np.arange(301) + 0.5) / 301)
        effects = self._effects(values, margin, scores[:, None], scores)
        eta, tau = (part(values, margin, matrices) for part in (self.problem.predictor, self.tau))
        quantiles = [
            np.quantile(self.in_study(values, margin, e, effects), special.ndtr(z[:, 0]))
            for e in eta
        ]
        return np.where(tau > 0, (np.transpose(quantiles) - eta) / (z * tau + 1e-300), 1.0)

    def constant(self, parameter: Parameter) -> str:
        return "the studies vary in it no more than chance allows"

    def headings(self) -> tuple[str, str]:
        return (
            "Heterogeneity (tau: standard deviation between studies)",
            "Association between the effects (rho: correlation)",
        )


class ThresholdSampling(Sampling):
    """What each row says, when a study's rows are the same patients at several thresholds."""

    problem: "ThresholdProblem"
    variation: ThresholdVariation

    def effects(self, x: Array, margin: str) -> tuple[Array, Array]:
        """Return each row's predicted departure from ``eta``, and its standard deviation.

        The departure combines the study's effects on the location and on the scale.
        """
        params, j = list(self.problem.report(x)), list(_PARTS).index(margin)
        (effects, spread), eta = (
            self.problem.likelihood.random_effects(x),
            self.problem.fitted(self.problem.report(x), margin),
        )
        in_study = self.variation.in_study(params, margin, eta, (effects[:, j], effects[:, 2 + j]))
        rate = self.problem.rate(params, margin) * np.exp(-effects[:, 2 + j])
        moves = rate[:, None] * spread[:, j] + in_study[:, None] * spread[:, 2 + j]
        return in_study - eta, np.linalg.norm(moves, axis=1)

    def precision(self, x: Array, margin: str) -> Array:
        """Return each row's precision, divided by the number of rows that share its patients."""
        return super().precision(x, margin) / self.problem.sizes[self.problem.studies.codes]

    def within_variance(self, params: Array, margin: str, rows: Mask) -> None:
        """Return None, since this model has no I-squared."""
        return None


class ThresholdCurve(Curve):
    """The summary curve that the two distributions trace as the threshold moves."""

    problem: "ThresholdProblem"

    def slope(self, params: Sequence[Value], matrices: Matrices) -> Value:
        return -self.problem.rate(params, "sens") / self.problem.rate(params, "spec")

    def require(self, what: str, params: Array, matrices: Matrices) -> None:
        """Refuse nothing, since the two distributions always give a curve."""

    def require_hsroc(self, what: str) -> None:
        """Refuse ``what``, since HSROC describes studies whose thresholds are unknown."""
        raise NotSupportedError(
            Message(
                what,
                " describes studies that each have one unknown threshold, and this model's are "
                "known. ",
                Remedy("Use ", Call("sroc()", "the ROC plane"), " for its curve."),
            )
        )

    def axis(self, what: str) -> Axis:
        return self.problem.axis

    def thresholds(self, rows: Array) -> Array:
        return cutoffs(self.problem.studies)[rows]

    def summary_threshold(self, chosen: float | None) -> float:
        """Return the ``chosen`` threshold, or by default the median of those that were observed."""
        return float(usual_cutoffs(self.problem.studies)[0]) if chosen is None else chosen


class ThresholdProblem(JointProblem):
    """The studies, likelihood and parameters of a threshold model.

    On the link scale, a margin is ``(g(threshold) - location) / scale``, with a sign.
    """

    likelihood: LocationScale

    observation = "multinomial"

    scalars = BLOCKS[2:]

    @cached_property
    def variation(self) -> ThresholdVariation:
        return ThresholdVariation(self)

    @cached_property
    def sampling(self) -> ThresholdSampling:
        return ThresholdSampling(self, self.variation)

    @cached_property
    def curve(self) -> ThresholdCurve:
        return ThresholdCurve(self, self.variation)

    @property
    def axis(self) -> Axis:
        """The transform of the thresholds, and the direction in which results are positive."""
        return self.likelihood.axis

    @cached_property
    def sizes(self) -> Array:
        """The number of rows of each study."""
        return np.bincount(self.studies.codes)

    def prior_unit(self, block: str) -> PriorUnit:
        """Return the centre and units of a block's default priors.

        The result has no natural unit, so a first estimate of its scale serves as one. Locations
        are centred on the middle threshold.
        """
        unit = abs(self.likelihood.unit)
        if block in BLOCKS[:2]:
            size = unit * super().prior_unit(block).size
            return PriorUnit(size, size, float(self.axis.base(np.array(self.axis.middle))))
        return PriorUnit(0.2, 1 / 3, 0.0 if block == "power" else float(np.log(unit)))

    def link_of(self, margin: str) -> Link:
        """Return a margin's link. Sensitivity is an upper tail, so its link is reflected."""
        link = self.require_pair(margin)
        return link.reflected if margin == "sens" else link

    def rate(self, params: Sequence[Value], margin: str) -> Value:
        """Return the rise in a margin's ``eta`` for each unit of the transformed threshold."""
        _, scale, sign = _PARTS[margin]
        return np.exp(-params[self.columns[scale][0]]) * (sign * self.axis.direction)

    def predictor(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        """Return a margin's ``eta`` at the thresholds and covariates in ``matrices``.

        A curve needs no particular threshold, so the middle one is used if none is given.
        """
        levels = matrices[CUTOFF][:, 0] if CUTOFF in matrices else np.array(self.axis.middle)
        if self.axis.transform != "identity" and (levels <= 0).any():
            raise DataError(
                f"The threshold {levels.min():g} has no logarithm; give a positive one."
            )
        position = self.axis.powered(self.axis.base(levels), params[self.n_coef - 1])
        location = self.regression(params, _PARTS[margin][0], matrices)
        return (position - location) * self.rate(params, margin)

    def data(self) -> Array:
        """Return the counts and the threshold of each row."""
        return np.column_stack([super().data(), cutoffs(self.studies)])

    def contains(self, other: Problem) -> bool:
        """Return whether ``other`` is a special case of this one. Box-Cox contains the others."""
        return (
            isinstance(other, ThresholdProblem)
            and super().contains(other)
            and self.axis.transform in (other.axis.transform, "boxcox")
        )

    def misfit(self, x: Array) -> str:
        """Return a note if the within-study deviance rejects the distributions; otherwise ""."""
        if not self.likelihood.misfit(x) < _MISFIT:
            return ""
        return (
            "The model does not fit the counts well: its distributions do not match those within "
            "studies, so estimates at outer thresholds may be biased."
        )

    def remarks(self, x: Array) -> list[str]:
        """Return notes on the scales, on the distributions, and on a lack of repeated rows."""
        count, several, notes = len(self.sizes), int((self.sizes > 1).sum()), list[str]()
        if len(self.extra) == _COMMON_SCALES:
            notes.append(
                Message(
                    "Every study is taken to have the same two scales. If they differ, these "
                    "intervals are too narrow, most of all at outer thresholds. ",
                    Remedy(Option("random", "location-scale"), " allows for that."),
                )
            )
        elif count < _FEW or several < _FEW_WITH_SEVERAL:
            notes.append(
                Message(
                    f"With {count} studies, {several} of them with several thresholds, the ten "
                    "variance parameters are barely determined. ",
                    Remedy("The simpler model is ", Option("random", "location"), "."),
                )
            )
        usual = (
            "Estimates at outer thresholds rest on the tails of the assumed distribution, and the "
            "intervals do not allow for another."
        )
        notes.append(
            Message(self.misfit(x) or usual, " ", Remedy("Compare other links and transforms."))
        )
        if not several:
            notes.append(
                "No study has several thresholds, so their effect is judged between studies alone, "
                "and any other difference between those confounds it. If each study chose the "
                "threshold at which it did best, that also flatters the test."
            )
        return notes

    def cautions(self, x: Array) -> list[str]:
        """Return a caution if the power is at its bound, or if a scale runs to infinity."""
        if self.likelihood.held(x).any():
            return ["The power is on a boundary, so the transform does not suit these thresholds."]
        flat = (x[[self.columns[block][0] for block in BLOCKS[2:4]]] > _FLAT_LOG_SCALE).any()
        if not flat:
            return []
        other = "low" if self.axis.direction > 0 else "high"
        return [
            Message(
                "Accuracy hardly moves with the threshold, or moves the wrong way, so a scale "
                "runs to infinity. Check the units of the thresholds. ",
                Remedy("Or try ", Option("positive", other), "."),
            )
        ]
