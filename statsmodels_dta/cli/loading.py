"""From the flags to a table, with the record of where it came from."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .. import datasets
from ..cells.headers import CELLS, role_of
from ..data.syntax import outcome_names
from ..errors import ArgumentError, DataError, Notice, recorded
from ..extraction.formats.source import read_bytes
from ..extraction.remedies import with_tried_remedies
from ..extraction.selection import select
from ..extraction.source import Source, Upload
from ..extraction.stages import OF_COLUMNS
from ..extraction.table import Table, through
from ..fitting.bayes.priors import Priors
from ..flags import Flag
from ..messages import Message, Option, Reader
from ..options import Options
from ..review.project.archive import example_source, is_project
from ..review.project.keys import checked
from ..review.project.recipe import Recipe
from . import options


@dataclass(frozen=True)
class Run:
    """One use of a command. ``notices`` fills with its warnings."""

    arguments: Namespace
    typed: str
    reader: Reader
    notices: list[Notice]

    def messages(self) -> list[str]:
        return list(dict.fromkeys(notice.message for notice in self.notices))


@dataclass(frozen=True)
class Loaded:
    """``data`` is everything that was read, and ``notes`` say why ``table`` has less."""

    data: pd.DataFrame
    table: Table
    source: dict[str, str]
    notes: list[str]


def given_flags(arguments: Namespace, flags: Mapping[str, Flag]) -> dict[str, Any]:
    """The keywords of the flags that were typed. Their values are whatever each flag makes."""
    given = {}
    for name, offer in flags.items():
        if hasattr(arguments, name):
            value = getattr(arguments, name)
            given[name] = offer.gather(value) if offer.gather else value
    return given


def priors_of(arguments: Namespace) -> Priors:
    given = given_flags(arguments, options.PRIORS)
    return Priors.of(given.pop("priors", {}) | given)


def _source(arguments: Namespace) -> Source:
    if arguments.example is not None:
        return example_source(arguments.example)
    if any(map(is_project, arguments.file)):
        raise ArgumentError(
            f"A project is for check, review and app. Give {arguments.command} the table."
        )
    return Source(tuple(Upload(Path(path).name, read_bytes(path)) for path in arguments.file))


def _as_for_one_model(table: Table, options: Options) -> Table:
    """One model needs no roles for the other columns, only what they say against the rows."""
    return through(OF_COLUMNS, table, options)


def load_table(
    arguments: Namespace, formula: str = "~ 1", counts: bool = True, usual: Sequence[str] = ()
) -> Loaded:
    """A model that has no ``counts`` may have ``usual`` outcomes."""
    reading = given_flags(arguments, options.READING)
    left, study = outcome_names(formula) or usual, getattr(arguments, "study", None)
    if not counts and not left:
        raise DataError(
            Message(
                "The multivariate model needs its outcomes: ", Option("formula", "y1 + y2 ~ 1"), "."
            )
        )
    # If the formula says which columns hold the cells, they keep their own names.
    named = len(left) in (2, 4) and not {role_of(name) for name in left} <= set(CELLS)
    outcomes = left if not counts or (named and "columns" not in reading) else ()
    choices = reading | {"where": arguments.where, "exclude": arguments.exclude, "study": study}
    choices["characteristics"] = getattr(arguments, "characteristics", None)
    recipe = Recipe(_source(arguments), checked(choices), outcomes=tuple(outcomes))
    with recipe.advising(_as_for_one_model):
        read = recipe.read()
        with recorded() as notes:
            if outcomes:
                table = select(read.table, recipe.filters())
            else:
                table = _as_for_one_model(*recipe.evidence(read.table))
                attempt = recipe.attempts(read, _as_for_one_model)
                with_tried_remedies(table, attempt).warn_of_doubts()
    return Loaded(read.table.frame, table, recipe.source.record(datasets.citation), notes)
