"""How a keyword is offered on the command line, and the functions that read what is typed there.

A ``Flag``'s ``type`` function converts each word, and its ``gather`` function turns the list of
converted words into the keyword's value.
"""

import builtins
import re
from argparse import Action, ArgumentTypeError
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from .errors import ArgumentError
from .messages import Message, Option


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
    """Read NAME=VALUE as a name and a value. Only the value may hold an equals sign."""
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value.strip()


def only_one(words: list[str]) -> str:
    """Return the only word that was typed, or raise an error if there were several."""
    if len(words) != 1:
        raise ArgumentError(f"This model takes one column there, and was given {len(words)}.")
    return words[0]


def number_or_column(text: str) -> float | str:
    """Return a word as a number if it is one, and otherwise as the name of a column."""
    try:
        return float(text)
    except ValueError:
        return text


def column_or_false(text: str) -> str | bool:
    """Return False for the word "false" in any case, and any other word as a column's name."""
    return False if text.lower() == "false" else text


def prior(text: str) -> tuple[str, object]:
    """Read a name with one number, or with the two limits of a range; or the word "empirical"."""
    if text.strip().lower() == "empirical":
        return "empirical", True
    name, _, value = text.rpartition("=")
    try:
        numbers = [float(word) for word in value.split(",")]
    except ValueError:
        numbers = []
    if not name or len(numbers) not in (1, 2):
        raise ArgumentTypeError(f"{text!r} is not empirical, NAME=NUMBER or NAME=LOW,HIGH")
    return name.strip(), numbers[0] if len(numbers) == 1 else tuple(numbers)


def named_number(text: str) -> tuple[str, float]:
    """Read a number, perhaps after the name of its test or question."""
    name, _, number = text.rpartition("=")
    try:
        return name.strip(), float(number)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number, or NAME=NUMBER") from None


def gather_numbers(
    keyword: str, given: list[tuple[str, float]]
) -> list[float] | dict[str, list[float]]:
    """Gather the results of ``named_number`` into a list; or, if they have names, a list by name.

    ``keyword`` names the option in the error for a mixture of named and unnamed numbers.
    """
    by_name: dict[str, list[float]] = {}
    for name, number in given:
        by_name.setdefault(name, []).append(number)
    if "" in by_name and len(by_name) > 1:
        whose = "test or question of every threshold" if keyword == "at" else "question of each"
        raise ArgumentError(Message("With ", Option(keyword), f", name the {whose}, or of none."))
    return by_name.get("", by_name)


def one_or_list(words: list[str]) -> str | list[str]:
    """Return a single word as itself, and several words as a list."""
    return words[0] if len(words) == 1 else words


def by_question(keyword: str, given: str | list[str]) -> str | dict[str, str]:
    """Read one value, or several as QUESTION=VALUE. The sign of a name such as "F>=2" is kept."""
    words = [given] if isinstance(given, str) else given
    pairs = [re.split("(?<![<>!])=", word, maxsplit=1) for word in words]
    if all(len(parts) == 2 for parts in pairs):
        return {question.strip(): value.strip() for question, value in pairs}
    if len(words) > 1:
        raise ArgumentError(
            Message("With ", Option(keyword), ", give one test, or each as QUESTION=TEST.")
        )
    return words[0]


def named_value(text: str) -> tuple[str, str]:
    """Read a value, perhaps after a name. Only the name may hold an equals sign."""
    name, _, value = text.rpartition("=")
    return name.strip(), value.strip()


def gather_units(given: list[tuple[str, str]]) -> str | dict[str, str]:
    """Return one unit for every test, or else the units by test, from pairs of test and unit."""
    units = dict(given)
    if "" in units and len(given) > 1:
        raise ArgumentError(
            Message("With ", Option("unit"), ", give one unit, or name the test of each.")
        )
    return units.get("", units)


def gather_flow(given: list[tuple[str, str]]) -> dict[str, int | dict[str, int]]:
    """Return the counts of the flow diagram, from pairs of a box's name and its count as typed.

    A name such as "reports_excluded:Adults" gives one part of a box, and that box's value is then a
    dict of its parts. If its total is given too, the parts must add up to it.
    """
    totals, parts = dict[str, int](), dict[str, dict[str, int]]()
    for names, count in given:
        name, _, part = names.partition(":")
        if not count.isdecimal():
            raise ArgumentError(
                Message(
                    "With ",
                    Option("flow"),
                    f", give {names or count!r} a whole number, as NAME=COUNT.",
                )
            )
        if [other for other, _ in given].count(names) > 1:
            raise ArgumentError(Message("With ", Option("flow"), f", {names!r} is given twice."))
        if part:
            parts.setdefault(name.strip(), {})[part.strip()] = int(count)
        else:
            totals[name] = int(count)
    for name, counts in parts.items():
        if totals.get(name, sum(counts.values())) != sum(counts.values()):
            raise ArgumentError(
                Message(
                    "With ",
                    Option("flow"),
                    f", the parts of {name!r} do not add up to {totals[name]}.",
                )
            )
    return {**totals, **parts}
