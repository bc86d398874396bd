"""Parameters that many public functions take are described once, here."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

_USUAL = {
    "alpha": "One minus the level of the intervals.",
    "ax": "Axes to draw in, in place of a new figure.",
    "exog": "A table of covariate values, with a row for each estimate.",
    "params": "On the scale of the results' ``params``.",
}


def _completed(text: str, meanings: Mapping[str, str]) -> str:
    """A docstring, with a section of parameters before that of what it returns."""
    names: dict[str, list[str]] = {}
    for name, meaning in meanings.items():
        names.setdefault(meaning, []).append(name)
    lines = ["Parameters", "----------"]
    for meaning, own in names.items():
        lines += [
            ", ".join(own),
            textwrap.indent(textwrap.fill(meaning, 88, break_on_hyphens=False), "    "),
        ]
    return inspect.cleandoc(text).replace("Returns\n---", "\n".join([*lines, "", "Returns\n---"]))


def _taken(function: Callable[..., object]) -> list[str]:
    return [
        n for n in inspect.signature(function).parameters if n not in ("self", "cls", "unknown")
    ]


def usual_parameters(function: Function) -> Function:
    """Add those of them that a docstring leaves out, in the order of the signature."""
    text, meanings = inspect.cleandoc(function.__doc__ or ""), dict(_USUAL)
    if own := re.search(r"Parameters\n-+\n(.*?)\n\n", text, re.S):
        text = text.replace(own[0], "")
        for names, meaning in re.findall(r"^(\S.*)((?:\n .*)+)", own[1], re.M):
            meanings |= dict.fromkeys(names.split(", "), " ".join(meaning.split()))
    function.__doc__ = _completed(text, {name: meanings.get(name, "") for name in _taken(function)})
    return function


def formula_docstring(serves: str, **own: str) -> Callable[[Function], Function]:
    """That of a model's ``from_formula``. ``own`` has any other words for a keyword."""
    usual = {
        "formula": 'Such as ``"tp + fp + fn + tn ~ year"``. With no left side, the cells are found '
        f"by name. The right side serves {serves}.",
        "data": "A table with those columns.",
        "subset": "Booleans, or index labels, of the rows to use.",
        "eval_env": "Where to find the formula's other variables, as in patsy.",
    }

    def document(method: Function) -> Function:
        meanings = dict.fromkeys(_taken(method), "As in the class.")
        for name in [name for name in meanings if name.endswith("_formula")]:
            meanings[name] = "Its own covariates, in place of the right side."
        model = method.__qualname__.partition(".")[0]
        text = f"Build the model from a formula and a table.\n\nReturns\n-------\n{model}"
        method.__doc__ = _completed(f"{text}\n    Ready to ``fit``.", meanings | usual | own)
        return method

    return document
