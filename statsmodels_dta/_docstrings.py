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
#: The Parameters section of a docstring.
_PARAMETERS = re.compile(r"Parameters\n-+\n(.*?)\n\n", re.S)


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


def _meanings(text: str) -> dict[str, str]:
    """Return the description of each parameter in the docstring ``text``."""
    meanings: dict[str, str] = {}
    if section := _PARAMETERS.search(text):
        for names, meaning in re.findall(r"^(\S.*)((?:\n .*)+)", section[1], re.M):
            meanings |= dict.fromkeys(names.split(", "), " ".join(meaning.split()))
    return meanings


def _taken(function: Callable[..., object]) -> list[str]:
    """Return the names of the parameters that a user may pass to ``function``."""
    return [
        n for n in inspect.signature(function).parameters if n not in ("self", "cls", "unknown")
    ]


def usual_parameters(function: Function) -> Function:
    """Describe the common parameters that a function takes and its docstring leaves out.

    The function is returned with its Parameters section in the order of its signature.
    """
    return _describing(function, _USUAL)


def _describing(function: Function, usual: Mapping[str, str]) -> Function:
    """Return ``function``, with the ``usual`` words for any parameter that it does not describe."""
    text = inspect.cleandoc(function.__doc__ or "")
    meanings = {**usual, **_meanings(text)}
    in_order = {name: meanings.get(name, "") for name in _taken(function)}
    function.__doc__ = _completed(_PARAMETERS.sub("", text, count=1), in_order)
    return function


def describe_as_in_class(method: Callable[..., object], model: type) -> None:
    """Give ``method`` the words of the class ``model`` for each keyword that they share."""
    _describing(method, _meanings(inspect.cleandoc(model.__doc__ or "")))


def formula_docstring(serves: str, **descriptions: str) -> Callable[[Function], Function]:
    """Return a decorator that writes the docstring of a model's ``from_formula``.

    ``serves`` says which parts of the model get the covariates on the formula's right side.
    ``descriptions`` describes any keyword for which the usual words would be wrong. The keywords
    that the model's constructor takes too are described later, by ``describe_as_in_class``.
    """
    usual = {
        "formula": 'Such as ``"tp + fp + fn + tn ~ year"``. With no left side, the cells are found '
        f"by name. The right side serves {serves}.",
        "data": "A table with those columns.",
        "subset": "Booleans, or index labels, of the rows to use.",
        "eval_env": "Where to find the formula's other variables, as in patsy.",
    }

    def document(method: Function) -> Function:
        meanings = dict.fromkeys(
            (name for name in _taken(method) if name.endswith("_formula")),
            "The covariates of that part of the model, in place of the formula's right side.",
        )
        model = method.__qualname__.partition(".")[0]
        text = f"Build the model from a formula and a table.\n\nReturns\n-------\n{model}"
        method.__doc__ = _completed(
            f"{text}\n    Ready to ``fit``.", meanings | usual | descriptions
        )
        return method

    return document
