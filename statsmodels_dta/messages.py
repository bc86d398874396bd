"""Reword a message for its reader.

Messages are written once, for Python, with options as ``keyword=value`` and models by their class.
The command line turns these into flags, and a report into plain words. Quoted text is the user's
own, and is left alone.
"""

import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple, TypeAlias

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
    "variance_by": "variances by {}",
    "pooled": "no random effect on {}",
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


class Option(NamedTuple):
    """A keyword, with the value that is advised if there is one."""

    keyword: str
    value: object = None


class Model(NamedTuple):
    """A model, by the name of its class."""

    name: str


Part: TypeAlias = "str | Option | Model"

#: Keywords that only the command line has.
_FLAGS_ONLY = ("where", "exclude")


class Message(str):
    """Text for Python's users, which keeps its parts so that other readers can word them."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> "Message":
        message = super().__new__(cls, _worded(parts, _in_python, _python_has))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[type["Message"], tuple[Part, ...]]:
        return type(self), self.parts


class Remedy(Message):
    """Sentences of advice, which a reader leaves out unless it has all that they name."""


def sentences(texts: Iterable[str]) -> Message:
    """Join texts with spaces, keeping their parts."""
    parts: list[Part] = []
    for text in texts:
        if text or isinstance(text, Remedy):
            parts += [" ", text]
    return Message(*parts[1:])


def _worded(
    parts: Iterable[Part],
    word: Callable[[Option | Model], str],
    has: Callable[[Option | Model], bool],
) -> str:
    text = ""
    for part in parts:
        if isinstance(part, Remedy) and not all(isinstance(p, str) or has(p) for p in part.parts):
            text = text.rstrip()
        elif isinstance(part, Message):
            text += _worded(part.parts, word, has)
        else:
            text += part if isinstance(part, str) else word(part)
    return text


def _in_python(term: Option | Model) -> str:
    if isinstance(term, Model):
        return term.name
    return f"{term.keyword}={'' if term.value is None else repr(term.value)}"


def _python_has(term: Option | Model) -> bool:
    return isinstance(term, Model) or term.keyword not in _FLAGS_ONLY


def _typed(value: object) -> list[str]:
    """A value as the words that would be typed after its flag."""
    if value is None or isinstance(value, bool):
        return []
    if isinstance(value, Mapping):
        return [f"{name}={item}" for name, item in value.items()]
    return list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]


def _as_flag(term: Option | Model) -> str:
    if isinstance(term, Model):
        return f"--model {MODEL_NAMES[term.name]}"
    if term.keyword == "test" and term.value is False:
        return "--one-test"
    return " ".join([flag(term.keyword), *map(shlex.quote, _typed(term.value))])


def _in_report(term: Option | Model) -> str:
    if isinstance(term, Model):
        return f"the {MODEL_NAMES[term.name]} model"
    return _in_words(term.keyword, "" if term.value is None else repr(term.value))


def message_of(problem: BaseException | str) -> str:
    """The text of an error or warning, with its parts if it has them."""
    if isinstance(problem, BaseException) and len(problem.args) == 1:
        (text,) = problem.args
        return text if isinstance(text, Message) else str(problem)
    return problem if isinstance(problem, str) else str(problem)


def for_command_line(text: str, flags: Collection[str]) -> str:
    """``flags`` holds the keywords that have one."""
    if isinstance(text, Message):
        worded = _worded([text], _as_flag, lambda term: True)
        return re.sub(r"(--model [\w-]+) with --", r"\1 --", worded)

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
    if isinstance(text, Message):
        text = _worded([text], _in_report, _python_has)
    else:
        text = _reword(text, keywords, _in_words, "the {} model".format)
    words = _JARGON | {name: f"the {plain}" for name, plain in (names or {}).items()}
    terms = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    pattern = rf"(?<![\w-])(?:(?:{terms})(?!\w)|{_QUOTED})"
    text = re.sub(pattern, lambda match: words.get(match[0], match[0]), text)
    return re.sub(r"(^|\. )the ", r"\1The ", text)
