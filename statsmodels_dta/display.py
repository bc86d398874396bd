"""How measures are named and numbers are shown, in tables and figures alike."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

MEASURE_NAMES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "prevalence": "Prevalence",
    "ppv": "Positive predictive value",
    "npv": "Negative predictive value",
    "lr_pos": "Positive likelihood ratio",
    "lr_neg": "Negative likelihood ratio",
    "dor": "Diagnostic odds ratio",
    "youden": "Youden's index",
}
PROPORTIONS = ("sensitivity", "specificity", "prevalence", "ppv", "npv")


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def number(value: float, decimals: int = 3) -> str:
    """Fixed decimals, unless they would hide a small number or stretch a large one."""
    if np.isnan(value):
        return ""
    hidden = 0 < abs(value) < 10.0 ** (1 - decimals)
    return (
        f"{value:.2e}"
        if abs(value) >= 1e7
        else f"{value:.2g}"
        if hidden
        else f"{value + 0.0:.{decimals}f}"
    )


def percent(value: float) -> str:
    """One decimal, or more where that would round to 0% or 100%."""
    if np.isnan(value):
        return ""
    gap = min(value, 1 - value)
    decimals = 1 if gap == 0 else int(np.clip(np.ceil(-np.log10(200 * gap)), 1, 6))
    return f"{100 * value:.{decimals}f}%"


def pvalue(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.3f}" if value >= 0.001 else "<0.001"


def probability(value: float) -> str:
    """A share of a posterior's draws, which is never known to be 0 or 1."""
    if np.isnan(value):
        return ""
    return "<0.01" if value < 0.01 else ">0.99" if value > 0.99 else f"{value:.2f}"


class Wording(NamedTuple):
    """What an interval is called, and how the evidence for a difference is named and shown."""

    interval: str
    short: str
    evidence: str
    heading: str
    show: Callable[[float], str]

    def limits(self, alpha: float) -> str:
        return f"{level(alpha)} {self.short}"


CONFIDENCE = Wording("confidence", "CI", "pvalue", "p", pvalue)
CREDIBLE = Wording("credible", "CrI", "probability", "Pr(higher)", probability)
_EITHER = CONFIDENCE._replace(interval="confidence or credible", short="CI or CrI")


def shared(wordings: Iterable[Wording]) -> Wording:
    """The words for a table or figure of several results."""
    distinct = set(wordings) or {CONFIDENCE}
    return distinct.pop() if len(distinct) == 1 else _EITHER


def with_limits(values: Iterable[Any], show: Callable[[float], str]) -> str:
    """An estimate and its two limits."""
    estimate, lower, upper = values
    return show(estimate) + ("" if np.isnan(lower) else f" ({show(lower)} to {show(upper)})")


def percentage_points(value: float) -> str:
    """A difference of proportions, in percentage points."""
    return "" if np.isnan(value) else f"{round(100 * value, 1) + 0.0:+.1f}".replace("-", "−")


def short_comparison(label: str) -> str:
    """Turn "test=B vs test=A" into "B vs A"."""
    name = label.partition("=")[0] + "="
    second, between, first = label.removeprefix(name).partition(f" vs {name}")
    return f"{second} vs {first}" if between and not re.search(", [^=]*=", second) else label


def plural(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def capitalised(text: str) -> str:
    """Unlike ``str.capitalize``, it leaves the rest alone."""
    return text[:1].upper() + text[1:]
