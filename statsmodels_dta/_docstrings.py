"""Decorators that complete the docstrings of public functions.

Many functions take the same parameters, such as ``alpha``. Each is described once, here, and the
decorators add that description to every docstring that needs it.
"""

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
    """Return the docstring ``text``, with a Parameters section before its Returns section.

    ``meanings`` describes each parameter. Parameters with the same description share one entry.
    """
    names: dict[str, list[str]] = {}
    for name, meaning in meanings.items():
        names.setdefault(meaning, []).append(name)
    lines = ["Parameters", "----------"]
    for meaning, sharing_names in names.items():
        lines += [
            ", ".join(sharing_names),
            textwrap.indent(textwrap.fill(meaning, 88, break_on_hyphens=False), "    "),
        ]
    return inspect.cleandoc(text).replace("Returns\n---", "\n".join([*lines, "", "Returns\n---"]))


def _taken(function: Callable[..., object]) -> list[str]:
    """Return the names of the parameters that a user may pass to ``function``."""
    return [
        n for n in inspect.signature(function).parameters if n not in ("self", "cls", "unknown")
    ]


def usual_parameters(function: Function) -> Function:
    """Describe the common parameters that a function takes and its docstring leaves out.

    The function is returned with its Parameters section in the order of its signature.
    """
    text, meanings = inspect.cleandoc(function.__doc__ or ""), dict(_USUAL)
    if section := re.search(r"Parameters\n-+\n(.*?)\n\n", text, re.S):
        text = text.replace(section[0], "")
        for names, meaning in re.findall(r"^(\S.*)((?:\n .*)+)", section[1], re.M):
            meanings |= dict.fromkeys(names.split(", "), " ".join(meaning.split()))
    function.__doc__ = _completed(text, {name: meanings.get(name, "") for name in _taken(function)})
    return function


def formula_docstring(serves: str, **descriptions: str) -> Callable[[Function], Function]:
    """Return a decorator that writes the docstring of a model's ``from_formula``.

    ``serves`` says which parts of the model get the covariates on the formula's right side.
    ``descriptions`` describes any keyword for which the usual words would be wrong.
    """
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
        method.__doc__ = _completed(
            f"{text}\n    Ready to ``fit``.", meanings | usual | descriptions
        )
        return method

    return document
