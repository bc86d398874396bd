"""The one list of models, which the command line, the loader and the contract tests read."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..._docstrings import describe_as_in_class
from ...messages import MODEL_NAMES

Model = TypeVar("Model", bound=type)

#: Each model's class, by the name that ``--model`` takes. They are
#: all ``DTAModel``, which cannot be named here because it imports this module.
MODELS: dict[str, type[Any]] = {}


def register(name: str) -> Callable[[Model], Model]:
    """Return a class decorator that lists a model under ``name``.

    It also completes the docstring of the model's ``from_formula``.
    Saved files hold the name of the model's class, so that must never change.
    """

    def add(model: Model) -> Model:
        MODELS[name], MODEL_NAMES[model.__name__] = model, name
        describe_as_in_class(vars(model)["from_formula"].__func__, model)
        return model

    return add


def saved_name(model: object) -> str:
    """Return the name of the registered class that ``model`` belongs to, perhaps by a subclass."""
    return next(cls.__name__ for cls in type(model).__mro__ if cls in MODELS.values())
