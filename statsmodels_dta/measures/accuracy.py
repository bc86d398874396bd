"""Sensitivity, specificity and the measures that follow from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.proportion import proportion_confint

from .._typing import Value
from ..data.patterns import covariates, patterns
from ..errors import NotSupportedError, check_choice
from ..fitting.fit import Estimate, Fit, Quantity, two_sided
from ..fitting.problem import Problem
from ..likelihoods.base import POSITIVE, PROPORTION, REAL, Scale
from ..numerics.quadrature import normal_rule
from .points import Points, average_point, choose_points

_SIGNED = Scale(lambda j: 2 * np.arctanh(j), lambda z: np.tanh(z / 2))

#: The scale on which each measure's interval is drawn.
SCALES = {
    **dict.fromkeys(["sensitivity", "specificity", "prevalence", "ppv", "npv"], PROPORTION),
    **dict.fromkeys(["lr_pos", "lr_neg", "dor"], POSITIVE),
    "youden": _SIGNED,
}
NEEDS_PREVALENCE = ("prevalence", "ppv", "npv")
MARGIN_OF = {"sensitivity": "sens", "specificity": "spec", "prevalence": "prev"}


@dataclass(frozen=True)
class Measures:
    """Accuracy measures at some points, as functions of the parameters.

    ``given`` fixes a margin's probability: the caller's prevalence, or an extreme margin's limit.
    """

    fit: Fit
    points: Points
    given: Mapping[str, Any] = field(default_factory=dict)
    population_average: bool = False

    @classmethod
    def of(
        cls,
        fit: Fit,
        exog: Any = None,
        prevalence: Any = None,
        population_average: bool = False,
        average: bool = False,
        with_prevalence: bool = True,
    ) -> "Measures":
        problem = fit.problem
        problem.require_counts("An accuracy measure")
        estimated = with_prevalence and prevalence is None
        margins = [margin for margin in problem.margins if estimated or margin != "prev"]
        points = choose_points(problem.studies, problem.inputs(margins), exog, average)
        if prevalence is None:
            return cls(fit, points, {}, population_average)
        values = np.asarray(prevalence)
        proportion = values.dtype.kind == "f" and ((values > 0) & (values < 1)).all()
        if not proportion or values.shape not in ((), (len(points),)):
            raise ValueError(
                f"prevalence={prevalence!r} must be one proportion between 0 and 1, such as 0.2 "
                "for 20%, or one for each row of exog."
            )
        return cls(fit, points, {"prev": values}, population_average)

    @property
    def names(self) -> list[str]:
        known = "prev" in self.given or "prev" in self.points.matrices
        return [name for name in SCALES if known or name not in NEEDS_PREVALENCE]

    def check(self, name: str) -> None:
        check_choice("measure", name, SCALES)
        if name not in self.names:
            raise NotSupportedError(
                f"{name} depends on prevalence, which this model does not estimate. Pass "
                "prevalence=, or fit HybridGLMM to a review with cohort studies."
            )

    def log_probabilities(
        self, params: Sequence[Value], margin: str, shift: Value = 0.0
    ) -> tuple[Value, Value]:
        problem = self.fit.problem
        assert problem.link is not None
        fixed = self.given.get(margin, problem.extreme.get(margin))
        if fixed is not None:
            fixed = fixed + np.zeros(len(self.points))
            return np.log(fixed), np.log1p(-fixed)
        eta = problem.predictor(params, margin, self.points.matrices) + shift
        tau = problem.tau(params, margin, self.points.matrices) if self.population_average else None
        if tau is None:
            return problem.link.log_probabilities(eta)
        p = q = 0.0
        for node, weight in zip(*normal_rule(61), strict=True):
            log_p, log_q = problem.link.log_probabilities(eta + tau * node)
            p, q = p + np.exp(log_p) * weight, q + np.exp(log_q) * weight
        return np.log(p), np.log(q)

    def quantity(self, name: str, shifts: Mapping[str, Value] | None = None) -> Quantity:
        """A measure on its own scale, in a study whose random effects are ``shifts``."""

        def measure(params: Sequence[Value]) -> Value:
            def logs(margin: str) -> tuple[Value, Value]:
                return self.log_probabilities(params, margin, (shifts or {}).get(margin, 0.0))

            if name in MARGIN_OF:
                log_p, log_q = logs(MARGIN_OF[name])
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
        """The delta method, widened to cover the exact interval of any extreme margin."""
        result = self.fit.delta(build(self), alpha, scale)
        problem = self.fit.problem
        margins = [margin for margin in problem.extreme if margin not in self.given]
        if not margins:
            return result
        lower, upper = result.lower, result.upper
        for corner in product(*(exact_interval(problem, margin, alpha) for margin in margins)):
            moved = replace(self, given={**self.given, **dict(zip(margins, corner, strict=True))})
            other = self.fit.delta(build(moved), alpha, scale)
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


def exact_interval(problem: Problem, margin: str, alpha: float) -> tuple[float, float]:
    """Clopper and Pearson's interval for a margin's pooled counts."""
    y, n = problem.studies.binomial(margin)
    return proportion_confint(int(y.sum()), int(n.sum()), alpha, "beta")


def predictive_values(fit: Fit, exog: Any, prevalence: Any, alpha: float) -> pd.DataFrame:
    """PPV and NPV against prevalence, with pointwise intervals."""
    grid = np.linspace(0.002, 0.998, 250) if prevalence is None else np.atleast_1d(prevalence)
    if not ((grid > 0) & (grid < 1)).all():
        raise ValueError("Each prevalence must lie between 0 and 1, such as 0.2 for 20%.")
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


def expected_outcomes(
    fit: Fit, exog: Any, prevalence: Any, patients: int, alpha: float
) -> pd.DataFrame:
    """The cells expected among some patients, with the uncertainty of the test's accuracy."""
    measures = Measures.of(fit, exog, prevalence, average=True)
    share = measures.estimate("prevalence", alpha).estimate
    blocks = {}
    for name, size, right, wrong in (
        ("sensitivity", patients * share, "tp", "fn"),
        ("specificity", patients * (1 - share), "tn", "fp"),
    ):
        value, _, lower, upper = (size * part for part in measures.estimate(name, alpha))
        blocks[right] = {"estimate": value, "lower": lower, "upper": upper}
        blocks[wrong] = {"estimate": size - value, "lower": size - upper, "upper": size - lower}
    return measures.points.table(blocks, "cell")


def _pairs(fit: Fit, points: Points, covariate: str | None) -> list[tuple[int, int]]:
    pairs = list(combinations(range(len(points)), 2))
    if covariate is not None:
        table = covariates(fit.problem.studies, list(points.matrices))
        check_choice("covariate", covariate, list(table.columns))
        found = patterns(fit.problem.studies, list(points.matrices)) or {}
        others = table.drop(columns=covariate).to_numpy()[[rows[0] for rows in found.values()]]
        pairs = [(i, j) for i, j in pairs if (others[i] == others[j]).all()]
    if not pairs:
        raise NotSupportedError(
            "There is nothing to compare: fit a formula with a covariate, such as '~ test', and "
            "give exog two or more rows if that covariate is continuous."
        )
    return pairs


def compare(fit: Fit, exog: Any, alpha: float, population_average: bool) -> pd.DataFrame:
    """Differences and ratios of sensitivity and specificity between each pair of points."""
    covariate, exog = (exog, None) if isinstance(exog, str) else (None, exog)
    measures = Measures.of(fit, exog, None, population_average, with_prevalence=False)
    first, second = map(
        measures.points.take, zip(*_pairs(fit, measures.points, covariate), strict=True)
    )
    blocks = {}
    for name, kind in product(("sensitivity", "specificity"), ("difference", "ratio")):

        def contrast(
            params: Sequence[Value], margin: str = MARGIN_OF[name], kind: str = kind
        ) -> Value:
            a, b = (
                replace(measures, points=p).log_probabilities(params, margin)[0]
                for p in (second, first)
            )
            return a - b if kind == "ratio" else np.exp(a) - np.exp(b)

        result = fit.delta(contrast, alpha, POSITIVE if kind == "ratio" else REAL)._asdict()
        value = fit.linearise(contrast)
        se = fit.standard_error(value.grad)
        result["pvalue"] = two_sided(
            value.value / np.where(se > 1e-12, se, np.nan), fit.degrees_of_freedom(value.grad)
        )
        for limit in ("lower", "upper"):
            bounded = np.clip(result[limit], -1, 1) if kind == "difference" else result[limit]
            result[limit] = np.where(se > 1e-12, bounded, np.nan)
        blocks[f"{name}_{kind}"] = result
    assert first.labels is not None and second.labels is not None
    labels = pd.Index([f"{b} vs {a}" for a, b in zip(first.labels, second.labels, strict=True)])
    return (
        replace(first, labels=labels)
        .table(blocks, "measure")
        .rename_axis(["comparison", "measure"])
    )


def looks_swapped(fit: Fit) -> bool:
    """Whether the pooled odds ratio is below 1."""
    point = average_point(fit.problem.studies, fit.problem.inputs(["sens", "spec"]))
    return bool(fit.linearise(Measures(fit, point).quantity("dor")).value[0] < -1e-9)
