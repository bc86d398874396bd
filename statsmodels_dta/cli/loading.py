"""Read the table that the flags name, and record where it came from."""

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
from ..extraction.table import WorkingTable, through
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
    """One use of a command.

    Attributes
    ----------
    arguments
        The parsed flags.
    typed
        The whole command, as text.
    reader
        The object that words messages in terms of this command's flags.
    notices
        The warnings so far. The list grows as the command runs.
    """

    arguments: Namespace
    typed: str
    reader: Reader
    notices: list[Notice]

    def messages(self) -> list[str]:
        """Return the distinct messages of the warnings so far, in order."""
        return list(dict.fromkeys(notice.message for notice in self.notices))


@dataclass(frozen=True)
class Loaded:
    """A table that has been read for a command.

    Attributes
    ----------
    data
        Everything that was read.
    table
        The rows to analyse.
    source
        Labelled facts about where the data came from, for a report.
    notes
        The notes made while choosing and checking the rows, such as why any were left out.
    """

    data: pd.DataFrame
    table: WorkingTable
    source: dict[str, str]
    notes: list[str]


def given_flags(arguments: Namespace, flags: Mapping[str, Flag]) -> dict[str, Any]:
    """Return the value of each of ``flags`` that was typed, by its keyword.

    A flag that takes several words has them combined by its ``gather`` function.
    """
    given = {}
    for name, offer in flags.items():
        if hasattr(arguments, name):
            value = getattr(arguments, name)
            given[name] = offer.gather(value) if offer.gather else value
    return given


def priors_of(arguments: Namespace) -> Priors:
    """Return the priors that the flags describe, which are the defaults if none was typed."""
    given = given_flags(arguments, options.PRIORS)
    return Priors.of(given.pop("priors", {}) | given)


def _source(arguments: Namespace) -> Source:
    """Return the example or the files that the command names. A project file is refused."""
    if arguments.example is not None:
        return example_source(arguments.example)
    if any(map(is_project, arguments.file)):
        raise ArgumentError(
            f"A project is for check, review and app. Give {arguments.command} the table."
        )
    return Source(tuple(Upload(Path(path).name, read_bytes(path)) for path in arguments.file))


def _as_for_one_model(table: WorkingTable, options: Options) -> WorkingTable:
    """Check the table's other columns for doubts about its rows.

    A single model needs no roles, such as test or subgroup, for those columns.
    """
    return through(OF_COLUMNS, table, options)


def load_table(
    arguments: Namespace, formula: str = "~ 1", counts: bool = True, usual: Sequence[str] = ()
) -> Loaded:
    """Read the command's files, and return the rows to which ``formula`` is to be fitted.

    ``counts`` is False for a model of effect sizes. Its outcomes are the columns on the formula's
    left side, or else those in ``usual``.
    """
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
