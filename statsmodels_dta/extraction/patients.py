"""Tell from the sizes of their groups whether rows are of the same patients."""

import numpy as np
import pandas as pd

from .._typing import Array

#: A few patients may lack one test's result, so sizes within this share of each other are alike.
_SLACK = 0.1


def group_sizes(cells: Array) -> Array:
    """By row: the diseased and the healthy, from the columns tp, fp, fn and tn."""
    tp, fp, fn, tn = cells.T
    return np.column_stack([tp + fn, fp + tn])


def same_patients(sizes: Array, groups: Array, slack: float = _SLACK) -> Array:
    """For each group that has several rows, whether their sizes are alike."""
    by_group = pd.DataFrame(sizes).groupby(groups)
    largest, smallest = by_group.max().fillna(0), by_group.min().fillna(0)
    alike = (smallest >= (1 - slack) * largest).all(axis=1)
    return alike[by_group.size() > 1].to_numpy()
