"""The one list of models, which the command line, the loader and the contract tests read."""

import builtins
from argparse import Action, ArgumentTypeError
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, TypeVar

from ...messages import MODEL_NAMES

Model = TypeVar("Model", bound=type)

#: Each model's class, by the name that ``--model`` takes. They are
#: all ``DTAModel``, which cannot be named here because it imports this module.
MODELS: dict[str, type[Any]] = {}


class Flag(NamedTuple):
    """How the command line offers a keyword. The fields are as in ``argparse``."""

    help: str
    choices: Collection[object] = ()
    metavar: str | None = None
    #: Converts each word that is typed.
    type: Callable[[str], object] | None = None
    #: If the flag takes several words, this turns their list into the keyword's value.
    gather: Callable[[list[Any]], object] | None = None
    action: "str | builtins.type[Action]" = "store"
    nargs: str | None = None


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value.strip()


def number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def register(name: str) -> Callable[[Model], Model]:
    """List a model. Saved files hold its class's name, so that must never change."""

    def add(model: Model) -> Model:
        MODELS[name], MODEL_NAMES[model.__name__] = model, name
        return model

    return add


def saved_name(model: object) -> str:
    """The name of the registered class that a model is, or is derived from."""
    return next(cls.__name__ for cls in type(model).__mro__ if cls in MODELS.values())
