"""How measures are named and numbers are printed, in sentences, tables and figures alike.

Each function that prints a number returns a blank for NaN, and never rounds a number so far that it
misleads: a proportion to 100%, a ratio to 1, or a p-value up to 0.05.
"""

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
#: The people who make up the denominator of each proportion.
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

#: From this size, a number is too wide for a table's column unless it has an exponent.
_LEAST_WITH_EXPONENT = 1e7
#: The most that a percentage changes on rounding to no, one and two decimals, as a proportion. A
#: proportion as near as this to 0 or 1 would print as 0% or 100%.
_ROUNDING_OF_PERCENT = (0.005, 0.0005, 0.00005)
#: The most that a number changes on rounding to no, one, two, three and four decimals.
_ROUNDING = (0.5, 0.05, 0.005, 5e-4, 5e-5)
#: A count of people, a size of group and a difference of proportions are taken to be exact if they
#: are within these distances, which only the error of floating-point arithmetic can explain.
_ERROR_IN_COUNT, _ERROR_IN_GROUP, _ERROR_IN_DIFFERENCE = 1e-12, 1e-9, 5e-9
#: Ratios beyond these limits are printed as inequalities, since their digits mean nothing.
_LEAST_RATIO, _GREATEST_RATIO = 1e-3, 1e5
#: The least ratio that has three significant digits when it is rounded to so many decimals.
_LEAST_RATIO_BY_DECIMALS = {0: 99.95, 1: 9.995, 2: 0.0995}
#: The p-values that three decimals can show, without printing 0.000 or 1.000.
_LEAST_PVALUE, _GREATEST_PVALUE = 0.001, 0.9995
#: The usual level of significance, and the least p-value that three decimals would round up to it.
_USUAL_LEVEL, _ROUNDS_TO_USUAL_LEVEL = 0.05, 0.0495
#: A few thousand draws estimate a posterior probability only between these limits.
_LEAST_PROBABILITY, _GREATEST_PROBABILITY = 0.01, 0.99
#: With more tests than this, a manuscript compares each with one test, and not with every other.
MOST_WITHOUT_COMPARATOR = 4


def in_words(measure: str) -> str:
    """Return the name of a measure as it stands within a sentence, such as "diagnostic
    odds ratio".
    """
    return MEASURE_NAMES.get(measure, measure).lower()


def level(alpha: float) -> str:
    """Return the level of an interval, such as "95%" for an ``alpha`` of 0.05."""
    return f"{100 * (1 - alpha):g}%"


def number(value: float, decimals: int = 3) -> str:
    """Print a number with fixed decimals, unless they would hide a small one or stretch a large
    one.
    """
    if np.isnan(value):
        return ""
    if abs(value) >= _LEAST_WITH_EXPONENT:
        return f"{value:.2e}"
    if 0 < abs(value) < 10.0 ** (1 - decimals):
        return f"{value:.2g}"
    return f"{value + 0.0:.{decimals}f}"  # adding zero turns -0.0 into 0.0


def percent(value: float) -> str:
    """Print a proportion as a percentage with one decimal. Only 0 and 1 are shown as 0%
    and 100%.
    """
    if np.isnan(value):
        return ""
    from_end = min(value, 1 - value)
    if 0 < from_end < _ROUNDING_OF_PERCENT[2]:
        return "<0.01%" if value < 0.5 else ">99.99%"
    if 0 < from_end <= _ROUNDING_OF_PERCENT[1]:
        return f"{100 * value:.2f}%"
    return f"{100 * value:.1f}%"


def whole_percent(value: float) -> str:
    """Print a proportion as a whole percentage. Only 0 and 1 are shown as 0% and 100%."""
    if np.isnan(value):
        return ""
    if 0 < min(value, 1 - value) <= _ROUNDING_OF_PERCENT[0]:
        return "<1%" if value < 0.5 else ">99%"
    return f"{100 * value:.0f}%"


def among_100(share: float) -> str:
    """Show a proportion that the user gave, such as a prevalence, with all its digits."""
    return f"{round(100 * share, 7):g}%"


def short_of_ends(value: float) -> float:
    """Keep a model's limit strictly between 0 and 1, which it can reach only by rounding error."""
    return float(np.clip(value, 1e-15, 1 - 1e-15))


def people(count: float, group: float) -> str:
    """Print the expected ``count`` of people in a ``group`` of some size.

    A decimal is shown if rounding would turn a few people into nobody, or nearly all into
    everybody, or if the group's size is not whole.
    """
    if np.isnan(count):
        return ""
    from_end = min(count, group - count)
    if _ERROR_IN_COUNT < from_end < _ROUNDING[1]:
        return "<0.1" if count < group / 2 else f">{group - 0.1:,.1f}"
    if _ERROR_IN_COUNT < from_end <= _ROUNDING[0] or abs(group - round(group)) > _ERROR_IN_GROUP:
        return f"{abs(count):,.1f}"
    return f"{abs(count):,.0f}"


def ratio(value: float) -> str:
    """Print a ratio with about three digits, or with as many as tell it apart from 1."""
    if np.isnan(value):
        return ""
    if value in (0, np.inf):
        return "∞" if value else "0"
    if not _LEAST_RATIO <= value <= _GREATEST_RATIO:
        return "<0.001" if value < 1 else ">100,000"
    enough = [places for places, least in _LEAST_RATIO_BY_DECIMALS.items() if value >= least]
    decimals = min(enough, default=3)
    if _ROUNDING[4] < abs(value - 1) <= _ROUNDING[2]:
        decimals = 3 if abs(value - 1) > _ROUNDING[3] else 4
    return f"{value:,.{decimals}f}"


def pvalue(value: float) -> str:
    """Print a p-value with three decimals; or with four, if three would hide that it is
    below 0.05.
    """
    if np.isnan(value):
        return ""
    if not _LEAST_PVALUE <= value < _GREATEST_PVALUE:
        return "<0.001" if value < 0.5 else ">0.999"
    if _ROUNDS_TO_USUAL_LEVEL <= value < _USUAL_LEVEL:
        return f"{min(value, 0.0499):.4f}"
    return f"{value:.3f}"


def p_equals(value: float) -> str:
    """Print a p-value for a sentence, as in "p = 0.032" or "p < 0.001"."""
    text = pvalue(value)
    return f"p {text[0]} {text[1:]}" if text[:1] in ("<", ">") else f"p = {text}"


def probability(value: float) -> str:
    """Print a posterior probability. It is a share of the draws, so is never shown as 0 or 1."""
    if np.isnan(value):
        return ""
    if value < _LEAST_PROBABILITY:
        return "<0.01"
    if value > _GREATEST_PROBABILITY:
        return ">0.99"
    return f"{value:.2f}"


class Wording(NamedTuple):
    """The words that differ between a fit by likelihood and a posterior.

    ``interval`` is "confidence" or "credible", and ``short`` is its abbreviation. The evidence for
    a difference is a p-value or a posterior probability: ``evidence`` names its column in a table
    of data, ``heading`` names it in print, and ``show`` prints its value.
    """

    interval: str
    short: str
    evidence: str
    heading: str
    show: Callable[[float], str]

    def limits(self, alpha: float) -> str:
        """Return the heading of an interval's limits, such as "95% CI"."""
        return f"{level(alpha)} {self.short}"


CONFIDENCE = Wording("confidence", "CI", "pvalue", "p", pvalue)
CREDIBLE = Wording("credible", "CrI", "probability", "Pr(higher)", probability)
_EITHER = CONFIDENCE._replace(interval="confidence or credible", short="CI or CrI")


def shared(wordings: Iterable[Wording]) -> Wording:
    """Return the wording of a table or figure whose results have these ``wordings``."""
    distinct = set(wordings) or {CONFIDENCE}
    return distinct.pop() if len(distinct) == 1 else _EITHER


def with_limits(values: Iterable[Any], show: Callable[[float], str], name: str = "") -> str:
    """Print an estimate and its interval, as in "64.1% (95% CI 50.2% to 76.0%)".

    ``values`` holds the estimate and its lower and upper limits, ``show`` prints one number, and
    ``name`` goes before the limits. If the limits are NaN, the estimate is printed alone.
    """
    estimate, lower, upper = values
    if np.isnan(lower):
        return show(estimate)
    if show in (percent, whole_percent) and 0 < estimate < 1:
        lower, upper = short_of_ends(lower), short_of_ends(upper)
    interval = f"{show(lower)} to {show(upper)}"
    if name:
        interval = f"{name} {interval}"
    return f"{show(estimate)} ({interval})"


def percentage_points(value: float) -> str:
    """Print a difference of proportions in signed percentage points.

    It gets one decimal, or as many as tell it apart from zero.
    """
    if np.isnan(value):
        return ""
    if abs(value) < _ERROR_IN_DIFFERENCE:
        return "0.0"
    decimals = max(1, int(np.ceil(-np.log10(199.99 * abs(value)))))
    return f"{100 * value:+.{decimals}f}".replace("-", "−")


def in_a_list(items: Iterable[str], last: str = "and") -> str:
    """Join texts for a sentence, as in "a, b and c". ``last`` is the word before the final one."""
    *others, final = list(items) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def short_comparison(label: str) -> str:
    """Turn "test=B vs test=A" into "B vs A"."""
    name = label.partition("=")[0] + "="
    second, between, first = label.removeprefix(name).partition(f" vs {name}")
    return f"{second} vs {first}" if between and not re.search(", [^=]*=", second) else label


def plural(count: int, one: str, several: str = "") -> str:
    """Print a count with its noun, as in "1 study" and "3 studies". By default the plural
    adds s.
    """
    if count == 1:
        return f"{count:,} {one}"
    return f"{count:,} {several or one + 's'}"


def spelt_out(count: int) -> str:
    """Write a count below ten as a word."""
    words = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
    return words[count] if count < len(words) else f"{count:,}"


def capitalised(text: str) -> str:
    """Make the first letter a capital. Unlike ``str.capitalize``, this leaves the rest alone."""
    return text[:1].upper() + text[1:]


def lower_first(text: str) -> str:
    """Put the first letter in lower case, and leave the rest alone."""
    return text[:1].lower() + text[1:]


def reads_as_words(level: str) -> bool:
    """Whether a cell can stand in a sentence, being neither free text nor a code such as "1"."""
    has_word = re.search(r"[^\W\d_]{2}|[^\x00-\u2e7f]", level)  # one ideograph is a word
    is_range = re.search(r"[<>≤≥] ?=? ?\d|\d ?[-–] ?\d", level)
    is_short = len(level.split()) <= _MOST_WORDS_OF_A_LEVEL and not re.search(r"[_;]|\. ", level)
    return is_short and bool(has_word or is_range)


def one_line(label: object) -> str:
    """Return a label as one line of text, with single spaces in place of control characters."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", str(label)).split())


#: The name of the only test, in tables of data.
ONLY_TEST = "Index test"


class Names(NamedTuple):
    """The names that the authors gave for the manuscript's prose. Any may be None."""

    condition: str | None = None
    reference_standard: str | None = None
    index_test: str | None = None

    @classmethod
    def of(cls, *given: str | None) -> "Names":
        """Return the names from the fields' texts in order. A blank text becomes None."""
        return cls(*(None if name is None else one_line(name) or None for name in given))


def ordered_index(keys: Iterable[Sequence[Hashable]], names: list[str]) -> pd.MultiIndex:
    """Return a MultiIndex of ``keys`` whose levels are in order of first appearance.

    That order keeps the index's codes sorted, and pandas warns on selecting from one whose codes
    are not.
    """
    parts = [pd.factorize(pd.Index(part)) for part in zip(*keys, strict=True)]
    levels = [values for _, values in parts]
    return pd.MultiIndex(levels, [codes.tolist() for codes, _ in parts], names=names)


def with_unit(text: str, unit: str) -> str:
    """Put a unit after a printed number. There is no space before a per cent or degree sign."""
    return text + unit if unit[:1] in ("", "%", "°") else f"{text} {unit}"


def so_many(count: int, total: int, what: str = "studies") -> str:
    """Say that ``count`` of ``total`` studies are meant, as in "all 13 studies" or "5 of the 13
    studies".
    """
    if total == 1:
        return "the study" if count else "no study"
    if count == total:
        return f"both {what}" if total == 2 else f"all {total:,} {what}"
    if count == 0:
        return f"none of the {total:,} {what}"
    return f"{count:,} of the {total:,} {what}"


class PrintedNames(dict[str, str]):
    """The names that the authors want printed in place of their table's headers and levels.

    A key is a column's header, a level of any column, or one column's level, as in "sex: 1".
    """

    def column(self, header: object) -> str:
        """Return the name to print for a column."""
        return self.get(str(header), str(header))

    def level(self, header: object, value: str) -> str:
        """Return the name to print for the level ``value`` of the column ``header``."""
        return self.get(f"{header}: {value}", self.get(value, value))

    def level_in_a_sentence(self, header: object, value: str) -> str:
        """Return a level's name, or a blank for a code or free text that has no printed name."""
        name = self.level(header, value)
        return name if name != value or reads_as_words(value) else ""

    def within(self, header: object) -> Callable[[str], str]:
        """Return a function that prints any header, or any level of one column."""
        return partial(self.level, header)

    def in_a_sentence(self, header: object) -> str:
        """Return a column's name for a sentence, as in "the setting". An abbreviation keeps its
        capitals.
        """
        name = self.column(header).removeprefix("Cov: ")  # RevMan's mark of a covariate
        is_word = name.partition(" ")[0][1:].islower()
        return f"the {lower_first(name) if is_word else name}"
