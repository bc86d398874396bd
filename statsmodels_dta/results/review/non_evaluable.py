"""Count the patients with no usable result, and build tables that count their results as wrong.

``rows`` has a row for each two-by-two table of one test. ``unusable`` names its columns that count
non-evaluable results among the diseased, the healthy, or everyone.
"""

import numpy as np
import pandas as pd

from ...cells.headers import CELLS
from ...extraction.table import Unusable
from .notes import Note, Remark
from .rows import largest_tables

#: The names of the shares with no usable result: of everyone, the diseased and the healthy.
RATES = ["non_evaluable", "non_evaluable_diseased", "non_evaluable_healthy"]


def _sum(rows: pd.DataFrame, columns: tuple[str, ...]) -> pd.Series:
    """Return each row's total over ``columns``, which is NaN if the row reports none of them."""
    return rows[list(columns)].sum(axis=1, min_count=1).astype(float)


def _rate(unusable: pd.Series, usable: pd.Series) -> float:
    """Return the pooled share of results that were unusable, among rows that report both counts."""
    everyone = (unusable + usable).dropna()
    return unusable[everyone.index].sum() / everyone.sum() if everyone.sum() else np.nan


def rates(rows: pd.DataFrame, unusable: Unusable) -> dict[str, float]:
    """Return a summary of the non-evaluable results, from the largest table of each study.

    It has the number of studies that report them, the number of such results, the ``RATES``, and
    the lowest and highest share in any study.
    """
    rows = largest_tables(rows)
    tp, fp, fn, tn = (rows[cell] for cell in CELLS)
    diseased, healthy = _sum(rows, unusable.diseased), _sum(rows, unusable.nondiseased)
    total = _sum(rows, unusable.total) if unusable.total else diseased + healthy
    study_shares = (total / (total + tp + fp + fn + tn)).dropna()
    shares = [_rate(total, tp + fp + fn + tn), _rate(diseased, tp + fn), _rate(healthy, fp + tn)]
    return {
        "studies": len(study_shares),
        "results": total.sum(),
        **dict(zip(RATES, shares, strict=True)),
        "lowest": study_shares.min(),
        "highest": study_shares.max(),
    }


def counted_as_wrong(rows: pd.DataFrame, unusable: Unusable) -> tuple[pd.DataFrame, list[Note]]:
    """Return the tables by intention to diagnose, and the notes on them.

    Non-evaluable results are added to the false negatives and the false positives.
    """
    diseased, healthy = _sum(rows, unusable.diseased), _sum(rows, unusable.nondiseased)
    notes = [Remark.COUNTED_AS_WRONG.of()]
    if n_unreported := rows["study"][diseased.isna() | healthy.isna()].nunique():
        notes.append(Remark.TAKEN_AS_NONE.of(studies=n_unreported))
    return rows.assign(fn=rows["fn"] + diseased.fillna(0), fp=rows["fp"] + healthy.fillna(0)), notes
