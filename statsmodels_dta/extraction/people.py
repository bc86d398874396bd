"""Count the people in a review, without counting anyone twice.

A study's rows are taken to be of the same people, unless a column such as sex or centre shows that
they are not. A frame of ``rows`` has the columns study, tp, fp, fn and tn, and any others.
"""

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
#: A level, such as "overall", that includes the people of the other levels.
_WHOLE = re.compile(r"(all|overall|total|mixed|both|combined|any|whole|pooled)\b.*")


def columns_of_people(frame: pd.DataFrame) -> list[Hashable]:
    """Return the headers of the columns, such as sex, whose levels are of different people."""
    return [name for name in frame.columns if _OF_PEOPLE.fullmatch(" ".join(words_of(name)))]


def parting_columns(frame: pd.DataFrame, labels: Labels) -> list[Hashable]:
    """Return the ``columns_of_people`` that vary within some study, and so may affect a count."""
    by_study = frame[columns_of_people(frame)].groupby(np.asarray(labels, object))
    return [name for name, levels in by_study.nunique().items() if levels.max() > 1]


def _groups(rows: pd.DataFrame, sizes: Array) -> list[Array]:
    """Divide one study's rows into groups that are plainly of different people, by position."""
    for name in columns_of_people(rows):
        levels = np.array(list(map(level_key, rows[name])))
        if rows[name].isna().any() or any(map(_WHOLE.fullmatch, levels)):
            continue
        groups = [np.flatnonzero(levels == level) for level in dict.fromkeys(levels)]
        totals = np.array([sizes[group].max(0).sum() for group in groups])
        is_sum_of_others = len(groups) > 2 and (2 * totals == totals.sum()).any()
        if np.ptp(totals) > 0 and not is_sum_of_others:
            return groups
    return [np.arange(len(rows))]


def _sizes(rows: pd.DataFrame) -> Array:
    """Return each row's numbers of diseased and healthy people, with 0 for a blank."""
    return np.nan_to_num(group_sizes(rows[list(CELLS)].to_numpy(float)))


def _by_study(rows: pd.DataFrame) -> dict[Hashable, list[Array]]:
    """Return the positions of each study's rows, in groups that are of different people."""
    sizes, may_part, groups = _sizes(rows), bool(columns_of_people(rows)), {}
    places = rows.groupby(rows["study"].to_numpy(), sort=False).indices
    for study in rows["study"].unique():
        positions = np.asarray(places[study])
        groups[study] = [positions]
        if may_part and len(positions) > 1:
            parts = _groups(rows.iloc[positions], sizes[positions])
            groups[study] = [positions[part] for part in parts]
    return groups


def _people(sizes: Array) -> Array:
    """Return the numbers of diseased and healthy people behind tables that may share them.

    If the tables are of different target conditions, the table with the most diseased people is
    used, so that nobody counts as both diseased and healthy.
    """
    most_diseased, most_healthy = sizes[sizes.argmax(0)]
    return most_diseased if of_other_conditions(most_diseased, most_healthy) else sizes.max(0)


def study_sizes(rows: pd.DataFrame, by: str | None = None) -> pd.DataFrame:
    """Return each study's diseased and healthy, with 0 where it does not report them.

    ``by`` is a column of questions. People who may be in several are counted from the largest.
    """
    sizes, counts = _sizes(rows), {}
    questions = np.zeros(len(rows)) if by is None else pd.factorize(rows[by])[0]
    for study, groups in _by_study(rows).items():
        counts[study] = np.zeros(2)
        for group in groups:
            of_group = questions[group]
            each = [_people(sizes[group[of_group == code]]) for code in np.unique(of_group)]
            counts[study] += max(each, key=lambda people: (people.sum(), people[0]))
    return pd.DataFrame(list(counts.values()), list(counts), ["diseased", "healthy"]).astype(int)


def patients_by_study(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return each study's patients, from a column that counts them. It is NaN if none is given."""
    patients = rows[column].reset_index(drop=True)
    counts = {
        study: pd.Series([patients[group].max() for group in groups]).sum(min_count=1)
        for study, groups in _by_study(rows).items()
    }
    return pd.Series(counts, dtype=float)


def questions_may_differ(rows: pd.DataFrame, by: str, counts_people: bool) -> bool:
    """Return whether some study's questions were counted once, but may be of different people.

    ``by`` is the column of questions. Two questions of equal size are counted as the same people,
    even if they differ in a column such as age. Unless ``counts_people``, the cells count samples
    or lesions, which may always differ between questions.
    """
    if counts_people and not columns_of_people(rows):
        return False
    telling = rows[columns_of_people(rows) if counts_people else [by]]
    return any(
        rows[by].iloc[group].nunique() > 1 and telling.iloc[group].nunique().max() > 1
        for groups in _by_study(rows).values()
        for group in groups
    )


def at_least(rows: pd.DataFrame) -> str:
    """Return "at least " if the count of people in ``rows`` may be too low, and otherwise ""."""
    sizes = _sizes(rows)
    totals = [sizes[group].sum(1) for groups in _by_study(rows).values() for group in groups]
    may_differ = any(of_group.min() < (1 - ALIKE) * of_group.max() for of_group in totals)
    blank = rows[list(CELLS)].isna().to_numpy()
    has_gaps = blank[:, ~blank.all(0)].any()  # a cell that no row has is of nobody who is counted
    return "at least " if may_differ or has_gaps else ""
