"""Count a review's people: each once, and all of them."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._typing import Array, Labels
from ..cells.headers import CELLS, words_of
from ..cells.spellings import level_key
from .patients import ALIKE, group_sizes, of_other_conditions

#: Headers of columns whose levels cannot hold the same person.
_OF_PEOPLE = re.compile(
    r"((patient|study|age) )?(age|sex|gender|cohort|population|centre|center|site|country|hospital|"
    r"setting|arm|(data ?)?set|hiv)( (group|status|category|band))?|(age|patient) group"
)
#: A level that holds the others.
_WHOLE = re.compile(r"(all|overall|total|mixed|both|combined|any|whole|pooled)\b.*")


def columns_of_people(frame: pd.DataFrame) -> list[Hashable]:
    return [name for name in frame.columns if _OF_PEOPLE.fullmatch(" ".join(words_of(name)))]


def parting_columns(frame: pd.DataFrame, labels: Labels) -> list[Hashable]:
    """Those of them that vary within a study, and so may bear on a count."""
    by_study = frame[columns_of_people(frame)].groupby(np.asarray(labels, object))
    return [name for name, levels in by_study.nunique().items() if levels.max() > 1]


def _groups(rows: pd.DataFrame, sizes: Array) -> list[Array]:
    """One study's sizes, by each group that is plainly of different people."""
    for name in columns_of_people(rows):
        levels = np.array(list(map(level_key, rows[name])))
        if rows[name].isna().any() or any(map(_WHOLE.fullmatch, levels)):
            continue
        groups = [sizes[levels == level] for level in dict.fromkeys(levels)]
        largest = np.array([group.max(0) for group in groups])
        totals = largest.sum(1)
        is_sum_of_others = len(groups) > 2 and (2 * totals == totals.sum()).any()
        if np.ptp(totals) > 0 and not is_sum_of_others:
            return groups
    return [sizes]


def _by_study(rows: pd.DataFrame) -> dict[Hashable, list[Array]]:
    sizes = np.nan_to_num(group_sizes(rows[list(CELLS)].to_numpy(float)))
    places = rows.groupby(rows["study"].to_numpy(), sort=False).indices
    may_part = bool(columns_of_people(rows))
    return {
        study: _groups(rows.iloc[own], sizes[own]) if may_part and len(own) > 1 else [sizes[own]]
        for study, own in ((study, np.asarray(places[study])) for study in rows["study"].unique())
    }


def _people(sizes: Array) -> Array:
    """Of tables that may share them. One who has only some of their conditions counts as a case."""
    most_diseased, most_healthy = sizes[sizes.argmax(0)]
    return most_diseased if of_other_conditions(most_diseased, most_healthy) else sizes.max(0)


def study_sizes(rows: pd.DataFrame) -> pd.DataFrame:
    """Each study's diseased and healthy; 0 where it does not report them."""
    sizes = {study: np.sum(list(map(_people, own)), 0) for study, own in _by_study(rows).items()}
    return pd.DataFrame(list(sizes.values()), list(sizes), ["diseased", "healthy"]).astype(int)


def at_least(rows: pd.DataFrame) -> str:
    """The words that go before a count of people, if it may be too low."""
    totals = [g.sum(1) for own in _by_study(rows).values() for g in own]
    may_differ = any(own.min() < (1 - ALIKE) * own.max() for own in totals)
    blank = rows[list(CELLS)].isna().to_numpy()
    has_gaps = blank[:, ~blank.all(0)].any()  # a cell that no row has is of nobody who is counted
    return "at least " if may_differ or has_gaps else ""
