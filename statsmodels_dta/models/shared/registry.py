"""The one list of models, which the command line, the loader and the contract tests read."""

from argparse import ArgumentTypeError
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, TypeVar

from ...messages import MODEL_NAMES

Model = TypeVar("Model", bound=type)

#: Each model's class, by the name that ``--model`` takes.
MODELS: dict[str, Any] = {}


class Flag(NamedTuple):
    """How the command line offers one of a model's keywords."""

    help: str
    choices: Collection[Any] = ()
    metavar: str | None = None
    #: Converts each word that is typed.
    type: Callable[[str], Any] | None = None
    #: If the flag takes several words, this turns their list into the keyword's value.
    gather: Callable[[list[Any]], Any] | None = None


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


def saved_name(model: Any) -> str:
    """The name of the registered class that a model is, or is derived from."""
    return next(cls.__name__ for cls in type(model).__mro__ if cls in MODELS.values())
