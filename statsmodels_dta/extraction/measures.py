"""Find which measures a table allows, and any areas under the curve that it reports.

A *margin* is a measure by its short name: "sens", "spec", "ppv" or "npv". An array of ``cells`` has
a row for each table and the columns tp, fp, fn and tn. An array of ``studies`` has each row's
label.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._typing import Array
from ..cells.areas import area_columns, read_areas
from ..cells.columns import column_named
from ..cells.headers import CELLS, role_of
from ..cells.measures import PAIR, allowed, binomial, cells_of
from ..display import AMONG, in_a_list, in_words
from ..errors import DataError, listing
from ..messages import Message, Option, Remedy, message_of, sentences
from ..options import MARGIN_OF, Options, as_list
from .table import AS_YOU_SAID, Gravity, WorkingTable

#: With this many rows or more, a cell that is always zero is unlikely to be an accident.
_ENOUGH = 3
#: With fewer people than this in all, a summary of several studies would be mostly its prior.
FEWEST_PEOPLE = 5


def names_of(margins: list[str]) -> list[str]:
    """Return the full names of ``margins``, such as "sensitivity", as the option ``measures``
    takes.
    """
    return [name for name, margin in MARGIN_OF.items() if margin in margins]


def in_prose(margins: list[str]) -> str:
    """Return ``margins`` as a phrase, such as "sensitivity and specificity"."""
    return in_a_list(map(in_words, names_of(margins)))


def too_few_people(margin: str) -> str:
    """Say why a margin is barely informed, in words that follow "since"."""
    return f"the studies together have fewer than {FEWEST_PEOPLE} {AMONG[names_of([margin])[0]]}"


def with_few_people(cells: Array, studies: Array) -> list[str]:
    """Return each of "sens" and "spec" that some people inform, but too few to summarise.

    A study's tables may be of the same people, so only its largest is counted. The rule does not
    apply to a single study, whose intervals are exact.
    """
    codes, labels = pd.factorize(studies)
    if len(labels) < 2:
        return []
    people = {
        margin: pd.Series(binomial(cells, margin)[1]).groupby(codes).max().sum() for margin in PAIR
    }
    return [margin for margin in PAIR if 0 < people[margin] < FEWEST_PEOPLE]


def barely_informed(cells: Array, studies: Array, options: Options) -> str | None:
    """Return "sens" or "spec" if just that margin has too few people to be summarised, or None.

    None is also returned if the user chose the measures, or chose an option that needs both.
    """
    if options.measures is not None or options.needing_pair():
        return None
    few = with_few_people(cells, studies)
    if len(few) == 1 and allowed(cells) == list(PAIR):
        return few[0]
    return None


def summarised(cells: Array, studies: Array, options: Options) -> list[str]:
    """Return the margins to summarise from some rows, whose studies are given."""
    if scant := barely_informed(cells, studies, options):
        return [margin for margin in PAIR if margin != scant]
    return allowed(cells, options.margins())


def _unknown_counts(frame: pd.DataFrame) -> list[str]:
    """Return the headers of the columns that hold counts but have no recognised role."""
    numbers = frame.select_dtypes("number").dropna(axis=1, how="all")
    return [
        str(name)
        for name, column in numbers.items()
        if role_of(name) is None and ((column.dropna() % 1 == 0) & (column.dropna() >= 0)).all()
    ]


def _doubt(frame: pd.DataFrame, cells: Array, everything: list[str]) -> str:
    """Return a doubt if one sheet lacks some cells, or has no true negative at all; or else "".

    ``everything`` has the margins that any of the sheets allows, which the remedy names.
    """
    margins, counts = allowed(cells), dict(zip(CELLS, np.nansum(cells, 0), strict=True))
    if margins == list(PAIR):
        if len(cells) < _ENOUGH or counts["tn"] or not counts["tp"]:
            return ""
        wanted = ["sensitivity", "ppv"] if counts["fn"] else ["ppv"]
        return sentences(
            [
                "No study has a true negative. If they were not counted, as for lesions, then a "
                "specificity of 0% means nothing.",
                Remedy("If so, pass ", Option("measures", wanted), "."),
                Remedy("If not, pass ", Option("measures", names_of(margins)), "."),
            ]
        )
    lacking = [cell for cell, column in zip(CELLS, cells.T, strict=True) if np.isnan(column).all()]
    others = _unknown_counts(frame)
    if not margins or not lacking or len(others) < len(lacking) > 1:
        return ""
    return sentences(
        [
            f"No counts of {in_a_list(map(str.upper, lacking))} were found, so only "
            f"{in_prose(margins)} can be given. Check that no column was missed"
            + (f", such as {listing(others, 4)}." if others else "."),
            Remedy("To name one, use ", Option("columns", {lacking[0]: "your header"}), "."),
            Remedy(
                "If there is none, then in a review pass ",
                Option("measures", names_of(everything)),
                ".",
            ),
        ]
    )


def find_measures(table: WorkingTable, options: Options) -> WorkingTable:
    """Check the counts against the measures that the user chose, and blank the unneeded cells.

    If the user chose none, add a doubt for each sheet whose counts seem incomplete.
    """
    account, chosen = table.account, options.margins()
    if options.measures is None:
        parts = np.array([place.part for place in table.places])
        sheets = {part: parts == part for part in dict.fromkeys(parts.tolist())}
        everything = [margin for rows in sheets.values() for margin in allowed(table.cells[rows])]
        for part, rows in sheets.items():
            if doubt := _doubt(table.frame[rows], table.cells[rows], everything):
                where = f"In {part!r}: " if part else ""
                account = account.doubting(
                    Gravity.OTHER_CONDITION, Message(where, doubt), about=part
                )
        return replace(table, account=account)
    for margin in chosen:
        if not allowed(table.cells, [margin]):
            raise DataError(
                Message(
                    f"No study has the counts for {in_prose([margin])}. Fill in "
                    f"{in_a_list(map(str.upper, cells_of([margin])))}, or take it out of ",
                    Option("measures"),
                    ".",
                )
            )
    spare = ~np.isin(CELLS, cells_of(chosen))
    if unused := np.array(CELLS)[spare & ~np.isnan(table.cells).all(0)].tolist():
        cells = in_a_list(map(str.upper, unused))
        account = account.noting(f"The measures that you chose make no use of {cells}.")
    return replace(table, cells=np.where(spare, np.nan, table.cells), account=account)


def find_areas(table: WorkingTable, options: Options) -> WorkingTable:
    """Take the column of areas under the curve, if any, and the columns that give
    their variances.
    """
    recognised, account = area_columns(table.frame.columns), table.account
    if options.auc is False or (options.auc is None and not recognised.areas):
        return table
    if options.auc is None and len(recognised.areas) > 1:
        note = f"Several columns hold areas under the curve ({listing(recognised.areas)}). "
        remedy = Remedy("To pool one, name it with ", Option("auc"), ".")
        return replace(table, account=account.noting(Message(note, remedy)))
    name, why = recognised.areas[0] if recognised.areas else None, "by its header"
    if options.auc is not None:
        name, why = column_named(table.frame, options.auc, Option("auc")), AS_YOU_SAID
    else:
        note = f"The areas under the curve in column {name!r} are pooled beside the main result. "
        remedy = Remedy("To leave them out, pass ", Option("auc", False), ".")
        account = account.noting(Message(note, remedy))
    try:
        read_areas(table.frame[name].to_numpy(), table.labels, name)
    except DataError as error:
        account = account.noting(Message(message_of(error), " That test's areas are not pooled."))
    others = (
        [*as_list(recognised.se), *(recognised.limits or ())] if recognised.areas == [name] else []
    )
    account = account.taking(name, "auc", why)
    for other in others:
        account = account.using(other, "auc", "it gives the areas' variances")
    return replace(table, areas=[name, *others], account=account)
