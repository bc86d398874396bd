"""How measures are named and numbers are shown, in tables and figures alike."""

import re
from collections.abc import Callable, Iterable
from typing import Any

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
