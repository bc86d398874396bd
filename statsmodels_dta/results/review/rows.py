"""Divide and choose among a review's rows. Nothing here loads a model.

``rows`` is a DataFrame with a row for each two-by-two table, and the columns study, tp, fp, fn and
tn among others.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.checks import is_blank
from ...cells.headers import CELLS
from ...cells.numbers import as_text
from ...display import ONLY_TEST
from ...extraction.patients import group_sizes
from .notes import Note

#: Fewer studies than this cannot show how much they vary.
FEWEST = 3
#: Two thresholds are alike if the model's sensitivity and specificity differ by no more than this.
NEAR = 0.05


class Loss(NamedTuple):
    """Some rows of one test that its summary does not use, and the reason."""

    #: The rows that are not used.
    rows: pd.DataFrame
    #: The note that gives the reason.
    why: Note


def with_losses(account: pd.DataFrame, losses: Iterable[Loss]) -> pd.DataFrame:
    """Return a copy of ``account`` in which the rows of ``losses`` are marked as not used.

    The account says what became of every row of the user's file.
    """
    account = account.copy()
    for rows, why in losses:
        is_lost = account.index.isin(rows.index)
        account.loc[is_lost, "used"] = False
        account.loc[is_lost, "reason"] = str(why.message)
    return account.reset_index(drop=True)


def text_or_none(value: object) -> str | None:
    """Return a cell's value as text, or None if it is blank."""
    return None if is_blank(value) else as_text(value)


def split(rows: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """Return the rows at each value of ``column``, in order, by that value as text.

    Rows in which the column is blank are left out.
    """
    return {as_text(level): part for level, part in rows.groupby(column, observed=True)}


def by_test(rows: pd.DataFrame, test: str | None) -> dict[str, pd.DataFrame]:
    """Return the rows of each test that the column ``test`` names, or all as one test if it is
    None.
    """
    return {ONLY_TEST: rows} if test is None else split(rows, test)


def with_levels(rows: pd.DataFrame, column: str, order: Sequence[str]) -> pd.DataFrame:
    """Return a copy of the rows whose ``column`` is in ``order``, with that column categorical."""
    names = pd.Series(list(map(text_or_none, rows[column].tolist())), rows.index, object)
    rows = rows[names.isin(order)].copy()
    rows[column] = pd.Categorical(names[rows.index], list(order))
    return rows


def other_than(rows: pd.DataFrame, some: pd.DataFrame) -> pd.DataFrame:
    """Return the part of ``rows`` whose index is not in that of ``some``."""
    return rows[~rows.index.isin(some.index)]


def labels_of(rows: pd.DataFrame) -> list[str]:
    """Return the labels of the distinct studies in ``rows``, in order of appearance."""
    return list(rows["study"].unique())


def largest_tables(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the largest table of each study.

    Ties are broken by the counts, so the order of the rows cannot matter.
    """
    cells = np.nan_to_num(rows[list(CELLS)].to_numpy())
    order = np.lexsort((*cells.T, -cells.sum(1)))
    return rows.iloc[np.sort(order[~rows["study"].iloc[order].duplicated().to_numpy()])]


def whole_tables(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that have people both with and without the condition."""
    return rows.iloc[np.flatnonzero((group_sizes(rows[list(CELLS)].to_numpy(float)) > 0).all(1))]
