"""Sensitivity, specificity and the measures that follow from them."""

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

_SIGNED = Scale(lambda j: 2 * np.arctanh(j), lambda z: np.tanh(z / 2))

#: The scale on which each measure's interval is drawn.
SCALES = {
    **dict.fromkeys(["sensitivity", "specificity", "prevalence", "ppv", "npv"], PROPORTION),
    **dict.fromkeys(["lr_pos", "lr_neg", "dor"], POSITIVE),
    "youden": _SIGNED,
    "auc": PROPORTION,
}
MARGIN_OF = {"sensitivity": "sens", "specificity": "spec", "prevalence": "prev"}
NEEDS_PREVALENCE = ("prevalence", "ppv", "npv")


@dataclass(frozen=True)
class Measures:
    """Accuracy measures at some points, as functions of the parameters.

    ``given`` fixes a margin's probability: the caller's prevalence, or an extreme margin's limit.
    With ``on_curve``, it fixes sensitivity or specificity, and the other follows the summary curve.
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
        problem = fit.problem
        problem.require_link("An accuracy measure")
        estimated = with_prevalence and prevalence is None
        margins = [margin for margin in problem.margins if estimated or margin != "prev"]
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
        proportion = values.dtype.kind == "f" and ((values > 0) & (values < 1)).all()
        if not proportion or values.shape not in ((), (len(points),)):
            raise ArgumentError(
                Message(
                    Option("prevalence", prevalence),
                    " must be one proportion between 0 and 1, such as 0.2 for 20%, or one for each "
                    "row of exog.",
                )
            )
        return cls(fit, points, {"prev": values}, population_average)

    def at_prevalence(self, prevalence: float) -> "Measures":
        return replace(self, given={**self.given, "prev": prevalence})

    @property
    def _own(self) -> dict[str, str]:
        """The margins that are measures themselves, by their names."""
        studies = self.fit.problem.studies
        return {studies.name_of(margin): margin for margin in ("prev", *studies.measured)}

    @property
    def names(self) -> list[str]:
        studies = self.fit.problem.studies
        if not studies.has_pair:
            return [studies.name_of(margin) for margin in studies.measured]
        known = "prev" in self.given or "prev" in self.points.matrices
        return [
            name for name in SCALES if name != "auc" and (known or name not in NEEDS_PREVALENCE)
        ]

    def check(self, name: str) -> None:
        if name in self.names:
            return
        check_choice("measure", name, [known for known in SCALES if known != "auc"])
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
        """A measure on its own scale, in a study whose random effects are ``shifts``."""

        def measure(params: Sequence[Value]) -> Value:
            def logs(margin: str) -> tuple[Value, Value]:
                return self.log_probabilities(params, margin, (shifts or {}).get(margin, 0.0))

            if name in self._own:
                log_p, log_q = logs(self._own[name])
                return log_p - log_q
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
        """The delta method, with the exact interval of any margin that has no random effect."""
        result = self.fit.interval(build(self), alpha, scale)
        problem = self.fit.problem
        margins = [margin for margin in self.fit.exact_margins if margin not in self.given]
        if not margins:
            return result
        lower, upper = (result.estimate,) * 2 if self.fit.is_exact or problem.pooled else result[2:]
        for corner in product(
            *(exact_interval(problem, self.points, margin, alpha) for margin in margins)
        ):
            moved = replace(self, given={**self.given, **dict(zip(margins, corner, strict=True))})
            other = self.fit.interval(build(moved), alpha, scale)
            lower, upper = np.fmin(lower, other.lower), np.fmax(upper, other.upper)
        return Estimate(result.estimate, np.where(result.se > 0, result.se, np.nan), lower, upper)

    def estimate(self, name: str, alpha: float) -> Estimate:
        self.check(name)
        if name == "prevalence" and "prev" in self.given:
            value = self.given["prev"] + np.zeros(len(self.points))
            return Estimate(value, 0 * value, value, value)
        return self.interval(lambda measures: measures.quantity(name), SCALES[name], alpha)

    def table(self, alpha: float) -> pd.DataFrame:
        blocks = {name: self.estimate(name, alpha)._asdict() for name in self.names}
        return self.points.table(blocks, "measure")

    def outcomes(self, patients: int, alpha: float) -> pd.DataFrame:
        """The cells expected among some patients, with the uncertainty of the test's accuracy."""
        share = self.estimate("prevalence", alpha).estimate
        blocks = {}
        for name, size, right, wrong in (
            ("sensitivity", patients * share, "tp", "fn"),
            ("specificity", patients * (1 - share), "tn", "fp"),
        ):
            value, _, lower, upper = (size * part for part in self.estimate(name, alpha))
            blocks[right] = {"estimate": value, "lower": lower, "upper": upper}
            blocks[wrong] = {"estimate": size - value, "lower": size - upper, "upper": size - lower}
        return self.points.table(blocks, "cell")


def _pooled_interval(studies: Studies, margin: str, alpha: float) -> tuple[float, float]:
    """If the studies differ by more than chance, their patients count for so much less."""
    y, n = (np.bincount(studies.codes, part) for part in studies.binomial(margin))
    share, count, size = y.sum() / n.sum(), studies.count(margin), studies.patients(margin).sum()
    if count > 1:
        variance = count / (count - 1) * ((y - share * n) ** 2).sum() / n.sum() ** 2
        size /= max(1.0, size * variance / (share * (1 - share)))
    right, wrong = size * share, size * (1 - share)
    lower = special.betaincinv(right, wrong + 1, alpha / 2)
    return float(lower), float(special.betaincinv(right + 1, wrong, 1 - alpha / 2))


def exact_interval(problem: Problem, points: Points, margin: str, alpha: float) -> Array:
    """Clopper and Pearson's limits for a margin's pooled patients, each counted once."""
    studies = problem.studies
    if margin not in problem.extreme:
        return np.outer(_pooled_interval(studies, margin, alpha), np.ones(len(points)))
    patients = np.full(len(points), studies.patients(margin).sum())
    if studies.has_repeats:
        patients = np.array([studies.patients(margin, rows).sum() for rows in points.rows])
    reach = (alpha / 2) ** (1 / np.maximum(patients, 1e-3))
    return np.array(
        [reach, np.ones(len(points))] if problem.extreme[margin] else [0 * reach, 1 - reach]
    )


def predictive_values(
    fit: Estimates, exog: Where, prevalence: Numbers | None, alpha: float
) -> pd.DataFrame:
    """PPV and NPV against prevalence, with pointwise intervals."""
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
    """Whether the pooled odds ratio is below 1."""
    point = average_point(fit.problem.studies, fit.problem.inputs(["sens", "spec"]))
    return bool(fit.linearise(Measures(fit, point).quantity("dor")).value[0] < -1e-9)
