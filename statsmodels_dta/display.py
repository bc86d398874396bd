"""How measures are named and numbers are shown, in tables and figures alike."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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
    "auc": "Area under the curve",
}
MEASURES = ("sensitivity", "specificity")
RATIOS = ("lr_pos", "lr_neg", "dor")
#: The people of whom each is a share.
AMONG = {
    "sensitivity": "with the condition",
    "specificity": "without the condition",
    "ppv": "with a positive result",
    "npv": "with a negative result",
}
#: Units of analysis that are people, so that nobody can give several.
PERSONS = {"participants", "patients", "people", "persons", "subjects", "individuals"}
PERSONS |= {"adults", "children", "infants", "neonates", "babies", "women", "men"}
#: A cell with more words than this is free text, and not the name of a category.
_MOST_WORDS_OF_A_LEVEL = 4
PROPORTIONS = ("sensitivity", "specificity", "prevalence", "ppv", "npv")


def in_words(measure: str) -> str:
    """As it stands within a sentence."""
    return MEASURE_NAMES.get(measure, measure).lower()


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
    """One decimal. Only 0 and 1 themselves are shown as 0% and 100%."""
    if np.isnan(value):
        return ""
    gap = min(value, 1 - value)
    if 0 < gap < 0.00005:
        return "<0.01%" if value < 0.5 else ">99.99%"
    return f"{100 * value:.{2 if 0 < gap <= 0.0005 else 1}f}%"


def whole_percent(value: float) -> str:
    if np.isnan(value):
        return ""
    if 0 < min(value, 1 - value) <= 0.005:
        return "<1%" if value < 0.5 else ">99%"
    return f"{100 * value:.0f}%"


def among_100(share: float) -> str:
    """Show a proportion that the user gave, such as a prevalence, with all its digits."""
    return f"{round(100 * share, 7):g}%"


def short_of_ends(value: float) -> float:
    """For a model's limit, which reaches 0 or 1 only by rounding."""
    return float(np.clip(value, 1e-15, 1 - 1e-15))


def people(count: float, group: float) -> str:
    """So many of a group. A few are not rounded to nobody, nor nearly all to everybody."""
    if np.isnan(count):
        return ""
    gap = min(count, group - count)
    if 1e-12 < gap < 0.05:
        return "<0.1" if count < group / 2 else f">{group - 0.1:,.1f}"
    return f"{abs(count):,.{int(1e-12 < gap <= 0.5 or abs(group - round(group)) > 1e-9)}f}"


def ratio(value: float) -> str:
    """About three digits, or as many as tell it from 1."""
    if np.isnan(value):
        return ""
    if value in (0, np.inf):
        return "∞" if value else "0"
    if not 1e-3 <= value <= 1e5:
        return "<0.001" if value < 1 else ">100,000"
    decimals = 0 if value >= 99.95 else 1 if value >= 9.995 else 2 if value >= 0.0995 else 3
    if 5e-5 < abs(value - 1) <= 0.005:
        decimals = 3 if abs(value - 1) > 5e-4 else 4
    return f"{value:,.{decimals}f}"


def pvalue(value: float) -> str:
    """Three decimals; or four, if three would hide that it is below 0.05."""
    if np.isnan(value):
        return ""
    if not 0.001 <= value < 0.9995:
        return "<0.001" if value < 0.5 else ">0.999"
    return f"{min(value, 0.0499):.4f}" if 0.0495 <= value < 0.05 else f"{value:.3f}"


def p_equals(value: float) -> str:
    """As in a sentence."""
    text = pvalue(value)
    return f"p {text[0]} {text[1:]}" if text[:1] in ("<", ">") else f"p = {text}"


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


def with_limits(values: Iterable[Any], show: Callable[[float], str], name: str = "") -> str:
    """An estimate and its two limits, which may be given a name such as "95% CI"."""
    estimate, lower, upper = values
    if np.isnan(lower):
        return show(estimate)
    if show in (percent, whole_percent) and 0 < estimate < 1:
        lower, upper = short_of_ends(lower), short_of_ends(upper)
    return f"{show(estimate)} ({f'{name} ' if name else ''}{show(lower)} to {show(upper)})"


def percentage_points(value: float) -> str:
    """A difference of proportions, with as many decimals as tell it from zero."""
    if np.isnan(value):
        return ""
    if abs(value) < 5e-9:
        return "0.0"
    decimals = max(1, int(np.ceil(-np.log10(199.99 * abs(value)))))
    return f"{100 * value:+.{decimals}f}".replace("-", "−")


def in_a_list(items: Iterable[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    *others, final = list(items) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def short_comparison(label: str) -> str:
    """Turn "test=B vs test=A" into "B vs A"."""
    name = label.partition("=")[0] + "="
    second, between, first = label.removeprefix(name).partition(f" vs {name}")
    return f"{second} vs {first}" if between and not re.search(", [^=]*=", second) else label


def plural(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def spelt_out(count: int) -> str:
    """Write a count below ten as a word."""
    words = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
    return words[count] if count < len(words) else f"{count:,}"


def capitalised(text: str) -> str:
    """Unlike ``str.capitalize``, it leaves the rest alone."""
    return text[:1].upper() + text[1:]


def lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]


def reads_as_words(level: str) -> bool:
    """Whether a cell can stand in a sentence, being neither free text nor a code such as "1"."""
    has_word = re.search(r"[^\W\d_]{2}|[^\x00-\u2e7f]", level)  # one ideograph is a word
    is_range = re.search(r"[<>≤≥] ?=? ?\d|\d ?[-–] ?\d", level)
    is_short = len(level.split()) <= _MOST_WORDS_OF_A_LEVEL and not re.search(r"[_;]|\. ", level)
    return is_short and bool(has_word or is_range)


def one_line(label: object) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", str(label)).split())


#: The name of the only test, in tables of data.
ONLY_TEST = "Index test"


class Names(NamedTuple):
    """Those that the authors gave, for the prose."""

    condition: str | None = None
    reference_standard: str | None = None
    index_test: str | None = None

    @classmethod
    def of(cls, *given: str | None) -> "Names":
        return cls(*(None if name is None else one_line(name) or None for name in given))


def ordered_index(keys: Iterable[Sequence[Hashable]], names: list[str]) -> pd.MultiIndex:
    """Levels in order of appearance keep the codes sorted, which pandas needs to index quickly."""
    parts = [pd.factorize(pd.Index(part)) for part in zip(*keys, strict=True)]
    return pd.MultiIndex([own for _, own in parts], [c.tolist() for c, _ in parts], names=names)


def with_unit(text: str, unit: str) -> str:
    return text + unit if unit[:1] in ("", "%", "°") else f"{text} {unit}"


def so_many(count: int, total: int, what: str = "studies") -> str:
    """Of some studies, as in "all 13 studies" and "5 of the 13 studies"."""
    if total == 1:
        return "the study" if count else "no study"
    if count == total:
        return f"both {what}" if total == 2 else f"all {total:,} {what}"
    return f"{f'{count:,}' if count else 'none'} of the {total:,} {what}"


class PrintedNames(dict[str, str]):
    """By a column's header or a level; or for one column's level, as in "sex: 1"."""

    def column(self, header: object) -> str:
        return self.get(str(header), str(header))

    def level(self, header: object, value: str) -> str:
        return self.get(f"{header}: {value}", self.get(value, value))

    def level_in_a_sentence(self, header: object, value: str) -> str:
        """Return a level's name, or a blank for a code or free text that has no printed name."""
        name = self.level(header, value)
        return name if name != value or reads_as_words(value) else ""

    def within(self, header: object) -> Callable[[str], str]:
        """Return a function that prints any header, or any level of one column."""
        return partial(self.level, header)

    def in_a_sentence(self, header: object) -> str:
        """As in "the setting". An abbreviation keeps its capitals."""
        name = self.column(header).removeprefix("Cov: ")  # RevMan's mark of a covariate
        is_word = name.partition(" ")[0][1:].islower()
        return f"the {lower_first(name) if is_word else name}"
