"""Estimate sensitivity, specificity and the measures that follow from them.

A *margin* is one outcome of a model, such as "sens", "spec" or "prev". A margin is *extreme* if it
is at 100% or 0% in every study, and *pooled* if it has no random effect. A *point* is a set of
covariate values at which estimates are reported. A *quantity* is a function of the list of
parameters, to which a fit can give an interval. A *scale* is the transformation, such as the logit,
on which that interval is computed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Numbers, Value
from ..cells.labelled import by_name
from ..data.studies import Studies
from ..errors import ArgumentError, NotSupportedError, check_choice
from ..fitting.estimates import Estimate, Estimates, Quantity
from ..fitting.problem import Problem
from ..likelihoods.base import POSITIVE, PROPORTION, Scale
from ..messages import Message, Model, Option, Remedy
from .points import Points, Where, average_point, choose_points

#: The scale of Youden's index, which lies between -1 and 1.
_SIGNED = Scale(lambda j: 2 * np.arctanh(j), lambda z: np.tanh(z / 2))

#: The scale on which each measure's interval is computed.
SCALES = {
    **dict.fromkeys(["sensitivity", "specificity", "prevalence", "ppv", "npv"], PROPORTION),
    **dict.fromkeys(["lr_pos", "lr_neg", "dor"], POSITIVE),
    "youden": _SIGNED,
    "auc": PROPORTION,
}
#: For each measure that is itself a margin, the margin's short name.
MARGIN_OF = {"sensitivity": "sens", "specificity": "spec", "prevalence": "prev"}
#: The measures that exist only if prevalence is given or estimated.
NEEDS_PREVALENCE = ("prevalence", "ppv", "npv")
#: A log odds ratio this close to zero is taken as zero, since its sign may be due to rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Measures:
    """The accuracy measures of a fit at some points, as functions of the parameters.

    Attributes
    ----------
    fit
        The fit or posterior.
    points
        The covariate values at which the measures are evaluated.
    given
        Probabilities that are held fixed, by margin. One may be the user's prevalence, or a limit
        of a margin's exact interval.
    population_average
        Whether to average each probability over the random effects, in place of setting the
        random effects to zero.
    on_curve
        Whether ``given`` fixes sensitivity or specificity, and the other follows the summary curve.
    """

    fit: Estimates
    points: Points
    given: Mapping[str, Any] = field(default_factory=dict)
    population_average: bool = False
    on_curve: bool = False

    @classmethod
    def of(
        cls,
        fit: Estimates,
        exog: Where = None,
        prevalence: Numbers | None = None,
        population_average: bool = False,
        average: bool = False,
        with_prevalence: bool = True,
        spread: bool = False,
    ) -> "Measures":
        """Return the measures at the points of ``exog``, after checking the user's ``prevalence``.

        Without ``exog``, the points are the observed patterns of covariates. If those are too many,
        ``average`` allows the average study to be used. ``with_prevalence=False`` leaves out the
        model's own prevalence. ``spread`` includes the covariates on which the between-study
        variances depend.
        """
        problem = fit.problem
        problem.require_link("An accuracy measure")
        uses_model_prevalence = with_prevalence and prevalence is None
        margins = [
            margin for margin in problem.margins if uses_model_prevalence or margin != "prev"
        ]
        if problem.n_constraints and not fit.params[problem.slopes].any():
            average = True  # every pattern of covariates has the same accuracy
        points = choose_points(
            problem.studies, problem.inputs(margins, spread or population_average), exog, average
        )
        if prevalence is None:
            return cls(fit, points, {}, population_average)
        problem.require_pair(Message(Option("prevalence")))
        # The rows of a dict of new data are only numbered, so they have no labels to match.
        if points.labels is not None and points.labels.is_unique and not isinstance(exog, dict):
            prevalence = by_name(prevalence, list(points.labels), "prevalence")
        values = np.asarray(prevalence)
        is_proportion = values.dtype.kind == "f" and ((values > 0) & (values < 1)).all()
        if not is_proportion or values.shape not in ((), (len(points),)):
            raise ArgumentError(
                Message(
                    Option("prevalence", prevalence),
                    " must be one proportion between 0 and 1, such as 0.2 for 20%, or one for each "
                    "row of exog.",
                )
            )
        return cls(fit, points, {"prev": values}, population_average)

    def at_prevalence(self, prevalence: float) -> "Measures":
        """Return the same measures with prevalence held at ``prevalence``."""
        return replace(self, given={**self.given, "prev": prevalence})

    @property
    def _margin_by_name(self) -> dict[str, str]:
        """The margin of each measure that is itself a margin, by the measure's name."""
        studies = self.fit.problem.studies
        return {studies.name_of(margin): margin for margin in ("prev", *studies.measured)}

    @property
    def names(self) -> list[str]:
        """The names of the measures that can be estimated."""
        studies = self.fit.problem.studies
        if not studies.has_pair:
            return [studies.name_of(margin) for margin in studies.measured]
        has_prevalence = "prev" in self.given or "prev" in self.points.matrices
        return [
            name
            for name in SCALES
            if name != "auc" and (has_prevalence or name not in NEEDS_PREVALENCE)
        ]

    def check(self, name: str) -> None:
        """Raise an error that says why, unless the measure ``name`` can be estimated."""
        if name in self.names:
            return
        check_choice("measure", name, [choice for choice in SCALES if choice != "auc"])
        self.fit.problem.require_pair(name)
        raise NotSupportedError(
            Message(
                f"{name} depends on prevalence, which this model does not estimate. ",
                Remedy(
                    "Pass ",
                    Option("prevalence"),
                    ", or fit ",
                    Model("HybridGLMM"),
                    " to a review with cohort studies.",
                ),
            )
        )

    def log_probabilities(
        self, params: Sequence[Value], margin: str, shift: Value = 0.0
    ) -> tuple[Value, Value]:
        """Return ``log(p)`` and ``log(1 - p)`` at each point, for the probability of ``margin``.

        ``shift`` is a random effect to add on the link scale. It has no effect on a probability
        that is fixed or read from the summary curve.
        """
        problem, link = self.fit.problem, self.fit.problem.link_at(params, margin)
        fixed = self.given.get(margin, problem.extreme.get(margin))
        if fixed is not None:
            fixed = fixed + np.zeros(len(self.points))
            return np.log(fixed), np.log1p(-fixed)
        if self.on_curve and margin != "prev":
            other = self.given["spec" if margin == "sens" else "sens"]
            return link.log_probabilities(
                problem.curve.at(params, margin, self.points.matrices, other)
            )
        matrices = self.points.matrices
        if not self.population_average:
            return link.log_probabilities(problem.predictor(params, margin, matrices) + shift)
        p = q = 0.0
        for eta, weight in problem.variation.new_studies(params, margin, matrices):
            log_p, log_q = link.log_probabilities(eta + shift)
            p, q = p + np.exp(log_p) * weight, q + np.exp(log_q) * weight
        return np.log(p), np.log(q)

    def quantity(self, name: str, shifts: Mapping[str, Value] | None = None) -> Quantity:
        """Return the function of the parameters that gives the measure ``name`` at each point.

        Its values are on the measure's scale in ``SCALES``: the logit of a proportion, or the
        logarithm of a ratio. ``shifts`` gives a study's random effects by margin, which are
        otherwise zero.
        """

        def measure(params: Sequence[Value]) -> Value:
            def logs(margin: str) -> tuple[Value, Value]:
                return self.log_probabilities(params, margin, (shifts or {}).get(margin, 0.0))

            if name in self._margin_by_name:
                log_p, log_q = logs(self._margin_by_name[name])
                return log_p - log_q
            # Each of these, and each ratio below, is a logarithm.
            (sens, missed), (spec, false_alarm) = logs("sens"), logs("spec")
            lr_pos, lr_neg = sens - false_alarm, missed - spec
            if name in ("ppv", "npv"):
                diseased, healthy = logs("prev")
                return lr_pos + diseased - healthy if name == "ppv" else healthy - diseased - lr_neg
            if name == "youden":
                right, wrong = np.exp(sens) + np.exp(spec), np.exp(missed) + np.exp(false_alarm)
                return np.log(right) - np.log(wrong)
            return {"lr_pos": lr_pos, "lr_neg": lr_neg}[name] if name != "dor" else lr_pos - lr_neg

        return measure

    def interval(
        self, build: Callable[["Measures"], Quantity], scale: Scale, alpha: float
    ) -> Estimate:
        """Return the estimate and interval of the quantity that ``build`` makes of these measures.

        Some margins have exact binomial intervals, such as one without a random effect. The
        quantity is then evaluated again with those margins held at each combination of their
        limits, and the interval is widened to cover every result.
        """
        result = self.fit.interval(build(self), alpha, scale)
        problem = self.fit.problem
        margins = [margin for margin in self.fit.exact_margins if margin not in self.given]
        if not margins:
            return result
        lower, upper = (result.estimate,) * 2 if self.fit.is_exact or problem.pooled else result[2:]
        for corner in product(
            *(exact_interval(problem, self.points, margin, alpha) for margin in margins)
        ):
            at_corner = replace(
                self, given={**self.given, **dict(zip(margins, corner, strict=True))}
            )
            corner_result = self.fit.interval(build(at_corner), alpha, scale)
            lower, upper = np.fmin(lower, corner_result.lower), np.fmax(upper, corner_result.upper)
        return Estimate(result.estimate, np.where(result.se > 0, result.se, np.nan), lower, upper)

    def estimate(self, name: str, alpha: float) -> Estimate:
        """Return the estimate, standard error and limits of the measure ``name`` at each point."""
        self.check(name)
        if name == "prevalence" and "prev" in self.given:
            value = self.given["prev"] + np.zeros(len(self.points))
            return Estimate(value, 0 * value, value, value)
        return self.interval(lambda measures: measures.quantity(name), SCALES[name], alpha)

    def table(self, alpha: float) -> pd.DataFrame:
        """Return every measure's estimate and interval, with a row for each point and measure."""
        blocks = {name: self.estimate(name, alpha)._asdict() for name in self.names}
        return self.points.table(blocks, "measure")

    def outcomes(self, patients: int, alpha: float) -> pd.DataFrame:
        """Return the expected counts of tp, fn, tn and fp among ``patients`` people, at each point.

        The limits reflect the uncertainty of sensitivity and specificity, and take prevalence as
        known.
        """
        prevalence = self.estimate("prevalence", alpha).estimate
        blocks = {}
        for name, size, right, wrong in (
            ("sensitivity", patients * prevalence, "tp", "fn"),
            ("specificity", patients * (1 - prevalence), "tn", "fp"),
        ):
            value, _, lower, upper = (size * part for part in self.estimate(name, alpha))
            blocks[right] = {"estimate": value, "lower": lower, "upper": upper}
            blocks[wrong] = {"estimate": size - value, "lower": size - upper, "upper": size - lower}
        return self.points.table(blocks, "cell")


def _pooled_interval(studies: Studies, margin: str, alpha: float) -> tuple[float, float]:
    """Return Clopper and Pearson's limits for the pooled proportion of ``margin``.

    If the studies differ by more than chance, the number of patients is first divided by the design
    effect, which is the ratio of the observed variance to the binomial variance.
    """
    y, n = (np.bincount(studies.codes, part) for part in studies.binomial(margin))
    share, count, size = y.sum() / n.sum(), studies.count(margin), studies.patients(margin).sum()
    if count > 1:
        variance = count / (count - 1) * ((y - share * n) ** 2).sum() / n.sum() ** 2
        size /= max(1.0, size * variance / (share * (1 - share)))
    right, wrong = size * share, size * (1 - share)
    lower = special.betaincinv(right, wrong + 1, alpha / 2)
    return float(lower), float(special.betaincinv(right + 1, wrong, 1 - alpha / 2))


def exact_interval(problem: Problem, points: Points, margin: str, alpha: float) -> Array:
    """Return Clopper and Pearson's limits for a margin's pooled patients, each counted once.

    The result has a row of lower limits and a row of upper limits, with a column for each point.
    """
    studies = problem.studies
    if margin not in problem.extreme:
        return np.outer(_pooled_interval(studies, margin, alpha), np.ones(len(points)))
    patients = np.full(len(points), studies.patients(margin).sum())
    if studies.has_repeats:
        patients = np.array([studies.patients(margin, rows).sum() for rows in points.rows])
    lower_if_perfect = (alpha / 2) ** (1 / np.maximum(patients, 1e-3))
    return np.array(
        [lower_if_perfect, np.ones(len(points))]
        if problem.extreme[margin]
        else [0 * lower_if_perfect, 1 - lower_if_perfect]
    )


def predictive_values(
    fit: Estimates, exog: Where, prevalence: Numbers | None, alpha: float
) -> pd.DataFrame:
    """Return PPV and NPV at each ``prevalence`` and point, with pointwise intervals.

    By default the prevalences are a fine grid between 0 and 1.
    """
    grid = np.linspace(0.002, 0.998, 250) if prevalence is None else np.atleast_1d(prevalence)
    if not ((grid > 0) & (grid < 1)).all():
        raise ArgumentError("Each prevalence must lie between 0 and 1, such as 0.2 for 20%.")
    fit.problem.require_pair("A predictive value at a prevalence")
    points = Measures.of(fit, exog, average=True, with_prevalence=False).points
    frames = []
    for i in range(len(points)):
        measures = Measures(fit, points.take([i] * len(grid)), {"prev": grid})
        columns = {"prevalence": grid}
        for name in ("ppv", "npv"):
            value, _, lower, upper = measures.estimate(name, alpha)
            columns |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
        frames.append(pd.DataFrame(columns))
    return points.stack(frames)


def looks_swapped(fit: Estimates) -> bool:
    """Return whether the average study's odds ratio is below 1, as when columns are swapped."""
    point = average_point(fit.problem.studies, fit.problem.inputs(["sens", "spec"]))
    return bool(fit.linearise(Measures(fit, point).quantity("dor")).value[0] < -_ROUNDING)
