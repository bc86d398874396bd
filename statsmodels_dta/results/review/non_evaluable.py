"""Patients with no usable result: how many there were, and the tables that count them as wrong."""

import numpy as np
import pandas as pd

from ...cells.headers import CELLS
from ...extraction.table import Unusable
from .notes import Note, Remark
from .rows import largest_tables

RATES = ["non_evaluable", "non_evaluable_diseased", "non_evaluable_healthy"]


def _sum(rows: pd.DataFrame, columns: tuple[str, ...]) -> pd.Series:
    """Blank where the study reports none of the columns."""
    return rows[list(columns)].sum(axis=1, min_count=1).astype(float)


def _rate(unusable: pd.Series, usable: pd.Series) -> float:
    """Among the studies that report both."""
    everyone = (unusable + usable).dropna()
    return unusable[everyone.index].sum() / everyone.sum() if everyone.sum() else np.nan


def rates(rows: pd.DataFrame, unusable: Unusable) -> dict[str, float]:
    """The shares of everyone, the diseased and the healthy, from one table of each study."""
    rows = largest_tables(rows)
    tp, fp, fn, tn = (rows[cell] for cell in CELLS)
    diseased, healthy = _sum(rows, unusable.diseased), _sum(rows, unusable.nondiseased)
    total = _sum(rows, unusable.total) if unusable.total else diseased + healthy
    each = (total / (total + tp + fp + fn + tn)).dropna()
    shares = [_rate(total, tp + fp + fn + tn), _rate(diseased, tp + fn), _rate(healthy, fp + tn)]
    return {
        "studies": len(each),
        "results": total.sum(),
        **dict(zip(RATES, shares, strict=True)),
        "lowest": each.min(),
        "highest": each.max(),
    }


def counted_as_wrong(rows: pd.DataFrame, unusable: Unusable) -> tuple[pd.DataFrame, list[Note]]:
    """Return the tables by intention to diagnose, and the notes on them."""
    diseased, healthy = _sum(rows, unusable.diseased), _sum(rows, unusable.nondiseased)
    notes = [Remark.COUNTED_AS_WRONG.of()]
    if silent := rows["study"][diseased.isna() | healthy.isna()].nunique():
        notes.append(Remark.TAKEN_AS_NONE.of(studies=silent))
    return rows.assign(fn=rows["fn"] + diseased.fillna(0), fp=rows["fp"] + healthy.fillna(0)), notes
