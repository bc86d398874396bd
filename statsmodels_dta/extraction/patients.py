"""Tell from the sizes of their groups whether rows are of the same patients."""

import numpy as np
import pandas as pd

from .._typing import Array

#: A few patients may lack one test's result, so sizes within this share of each other are alike.
ALIKE = 0.1
#: Totals within this share of each other are of the same people.
_SAME_TOTAL = 0.02
#: Two numbers of diseased patients differ only if the gap is at least this share of the larger, and
#: at least this many people. A smaller gap may be due to a few missing results.
_OTHER_SHARE, _OTHER_PEOPLE = 0.15, 4


def group_sizes(cells: Array) -> Array:
    """Return the numbers of diseased and healthy patients, with shape (rows, 2).

    ``cells`` has the columns tp, fp, fn and tn.
    """
    tp, fp, fn, tn = cells.T
    return np.column_stack([tp + fn, fp + tn])


def same_patients(sizes: Array, groups: Array, slack: float = ALIKE) -> Array:
    """Return, for each group that has several rows, whether its rows' ``sizes`` are alike.

    ``groups`` has each row's group. Sizes are alike if the smallest is within the share ``slack``
    of the largest, for both the diseased and the healthy.
    """
    by_group = pd.DataFrame(sizes).groupby(groups)
    largest, smallest = by_group.max().fillna(0), by_group.min().fillna(0)
    alike = (smallest >= (1 - slack) * largest).all(axis=1)
    return alike[by_group.size() > 1].to_numpy()


def of_other_conditions(first: Array, second: Array) -> bool:
    """Return whether two rows seem to be of the same people, but of different target conditions.

    ``first`` and ``second`` each hold the numbers of diseased and healthy. Their totals must agree,
    and their numbers of diseased must differ.
    """
    least = max(_OTHER_PEOPLE, _OTHER_SHARE * max(first[0], second[0]))
    is_same = abs(first.sum() - second.sum()) <= _SAME_TOTAL * max(first.sum(), second.sum())
    return bool(is_same and abs(first[0] - second[0]) >= least)
