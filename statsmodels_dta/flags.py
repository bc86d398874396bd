"""How a keyword is offered on the command line."""

import builtins
from argparse import Action, ArgumentTypeError
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from .errors import ArgumentError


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


def only_one(words: list[str]) -> str:
    if len(words) != 1:
        raise ArgumentError(f"This model takes one column there, and was given {len(words)}.")
    return words[0]


def number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
