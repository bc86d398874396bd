"""Reword a message for its reader.

Messages are written once, for Python, with options as ``keyword=value`` and models by their class.
The command line turns these into flags, and a report into plain words. Quoted text is the user's
own, and is left alone.
"""

import re
import shlex
from collections.abc import Callable, Collection, Mapping

#: Each model's name on the command line, by its class's name. Registering a model fills it in.
MODEL_NAMES: dict[str, str] = {}

#: Options in plain words: by keyword and value, or by keyword with a place for the value.
_OPTIONS = {
    "small_sample": "the small-sample correction",
    "cov_struct=fixed": "no random effects",
    "cov_struct": "{} random effects",
    "cov_type=nonrobust": "the model-based covariance",
    "cov_type": "the {} covariance",
    "likelihood": "the {} likelihood",
    "estimator=pseudo": "pseudo-REML",
    "estimator=ml": "maximum likelihood",
    "estimator": "the {} estimator",
    "copula": "the {} copula",
    "rotation": "a rotation of {} degrees",
    "link": "the {} link",
    "prevalence": "a prevalence {}",
    "groups": "tables grouped by study",
    "design": "a design {}",
    "exog": "chosen covariate values",
    "maxiter": "the limit on steps {}",
    "missing": "blanks set to {}",
    "formula": "the covariates {}",
    "shape_formula=~ 0": "no shape parameter",
    "shape_formula": "the shape {}",
    "random=none": "no random effects",
    "random=location": "common scales",
    "random=location-scale": "a model with random scales",
    "random": "random {} effects",
    "threshold": "the thresholds in {}",
    "positive": "{} results as positive",
    "reference": "a known accuracy {}",
    "transform": "the {} transform",
    "round_counts": "rounding",
}
#: What only Python has, for the other readers.
_CALLS = {
    "conf_int(method='profile')": "a profile likelihood",
    "heterogeneity()": "Heterogeneity",
    "bias_analysis()": "a bias analysis",
    "reference_accuracy()": "The reference's accuracy",
    "sroc()": "the ROC plane",
    "accuracy()": "The table of accuracy",
    "fit_subgroups": "a separate analysis of each group",
    "compare_lr_test": "a likelihood-ratio test",
}
#: What a statistician says, and a clinician would.
_JARGON = {
    "median study": "typical study",
    "margin": "measure",
    "margins": "measures",
    **{f"the {name} margin ({name[:4]})": name for name in ("sensitivity", "specificity")},
    "the prevalence margin (prev)": "prevalence",
}

_QUOTED = r"'(?:[^'\\]|\\.)*'" + r'|"(?:[^"\\]|\\.)*"'
_VALUE = rf"{_QUOTED}|\[[^]]*\]|{{[^}}]*}}|-?\w+(?:\.\d+)?"


def _words(value: str) -> list[str]:
    """A Python value as the words that would be typed after its flag."""
    items = [item[1:-1] for item in re.findall(_QUOTED, value)] or [value] * bool(value)
    if value.startswith("{"):
        return [f"{k}={v}" for k, v in zip(items[::2], items[1::2], strict=False)]
    return items


def _reword(
    text: str,
    keywords: Collection[str],
    option: Callable[[str, str], str],
    model: Callable[[str], str],
) -> str:
    names = "|".join(map(re.escape, [*_CALLS, *MODEL_NAMES]))
    pattern = rf"(?<![\w-])(?:({names})(?!\w)|({'|'.join(keywords)})=({_VALUE})?|{_QUOTED})"

    def swap(match: re.Match[str]) -> str:
        name, keyword, value = match.groups()
        if name:
            return _CALLS.get(name) or model(MODEL_NAMES[name])
        if not keyword:
            return match[0]
        words = option(keyword, value or "")
        opens = not match.start() or text.endswith(". ", 0, match.start())
        return words[0].upper() + words[1:] if opens else words

    return re.sub(pattern, swap, text)


def _in_words(keyword: str, value: str) -> str:
    value = " and ".join(_words(value))
    form = _OPTIONS.get(f"{keyword}={value}") or _OPTIONS.get(keyword)
    form = form or f"the {keyword.replace('_', ' ')} option {{}}"
    return " ".join(form.format(value).split())


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def for_command_line(text: str, flags: Collection[str]) -> str:
    """``flags`` holds the keywords that have one."""

    def option(keyword: str, value: str) -> str:
        if keyword not in flags:
            return _in_words(keyword, value)
        words = [] if value == "True" else _words(value)
        return " ".join([flag(keyword), *map(shlex.quote, words)])

    reworded = _reword(text, {*flags, "exog"}, option, "--model {}".format)
    return re.sub(r"(--model [\w-]+) with --", r"\1 --", reworded)


def for_report(text: str, names: Mapping[str, str] | None = None) -> str:
    """``names`` has the words for each of a fit's parameters."""
    keywords = {key.partition("=")[0] for key in _OPTIONS}
    keywords |= {"sheet", "columns", "decimal", "designs"}
    text = _reword(text, keywords, _in_words, "the {} model".format)
    words = _JARGON | {name: f"the {plain}" for name, plain in (names or {}).items()}
    terms = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    pattern = rf"(?<![\w-])(?:(?:{terms})(?!\w)|{_QUOTED})"
    text = re.sub(pattern, lambda match: words.get(match[0], match[0]), text)
    return re.sub(r"(^|\. )the ", r"\1The ", text)
