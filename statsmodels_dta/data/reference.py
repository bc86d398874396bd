"""Check the data and the options of a model with an imperfect reference standard."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._typing import Array, Column, KnownAccuracy, Labels
from ..cells.checks import as_numbers
from ..cells.columns import design_values, design_word, resolve
from ..cells.headers import find_column
from ..cells.labelled import by_name
from ..errors import ArgumentError, DataError, listing
from ..messages import Message, Option
from .studies import Studies, report_loss


def checked_reference(reference: KnownAccuracy | None) -> KnownAccuracy | None:
    """Return the user's ``reference`` as a pair of its sensitivity and specificity, or None.

    Each member is a number or the name of a column. Anything but a pair is an ArgumentError.
    """
    if reference is None:
        return None
    if isinstance(reference, str) or np.shape(reference) != (2,):
        raise ArgumentError(
            Message(
                Option("reference", reference),
                " must be the reference's sensitivity and specificity, as two proportions or "
                "two column names; or be left out, to estimate them.",
            )
        )
    pair = by_name(reference, ["sensitivity", "specificity"], "reference")
    return tuple(value if isinstance(value, str) else float(value) for value in pair)


def known_accuracy(
    frame: pd.DataFrame, labels: Labels, reference: KnownAccuracy | None
) -> Array | None:
    """Return the reference standard's sensitivity and specificity, with shape (studies, 2).

    None is returned if ``reference`` is None. A reference no better than chance is a DataError.
    """
    if reference is None:
        return None
    known = np.column_stack(
        [
            as_numbers(resolve(frame, value, "reference"), labels, value)
            if isinstance(value, str)
            else np.full(len(frame), value)
            for value in reference
        ]
    )
    for i in np.flatnonzero(~((known <= 1).all(1) & (known.sum(1) > 1))).tolist():
        names = [value for value in reference if isinstance(value, str)]
        where = f"Study {str(labels[i])!r}, column {listing(names)}: t" if names else "T"
        raise DataError(
            f"{where}he reference cannot have a sensitivity of {known[i, 0]:g} and a specificity "
            f"of {known[i, 1]:g}. Give proportions, such as 0.9, that add to more than 1."
        )
    return known


def whole_cohorts(studies: Studies, design: Column | None, missing: str) -> Studies:
    """Return ``studies`` without the tables that lack a cell, and refuse case-control studies.

    ``design`` gives the studies' designs, and is found by its header if None. Unless ``missing`` is
    "drop", an incomplete table is an error too.
    """
    if design is not None or find_column(studies.frame.columns, "design") is not None:
        values, column = design_values(studies.frame, design)
        selected = np.array([design_word(value) is False for value in values.tolist()])
        if selected.any():
            raise DataError(
                f"Column {column!r} marks {listing(studies.labels[selected], 5)} as case-control. "
                "Such studies choose patients by the reference's result, so their tables cannot "
                "show the true prevalence, from which this model learns its errors. Leave them out."
            )
    if not (partial := np.isnan(studies.endog).any(1)).any():
        return studies
    note = report_loss(
        "Dropped, as this model needs all four cells: "
        f"{listing(studies.labels[np.flatnonzero(partial)])}.",
        missing,
    )
    return replace(studies.subset(np.flatnonzero(~partial)), notes=(*studies.notes, note))
