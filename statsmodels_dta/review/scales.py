"""Each test's thresholds: their numbers, their direction, and those chosen in advance."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ..cells.cutoffs import Cutoffs, read_cutoffs
from ..data import tables
from ..data.studies import Studies
from ..data.threshold_counts import (
    apparent_direction,
    below_the_scale,
    consistent,
    cutoffs,
    on_positive_scale,
)
from ..errors import DataError, DroppedDataWarning, listing, quietly, warn
from ..messages import Message, Option, message_of, sentences
from ..results.review.notes import Remark
from ..results.review.plan import Scale
from ..results.review.rows import Loss, other_than

OWN_BEST = (
    "Each study gives one threshold, and they differ. Any that a study chose from its own data, "
    "rather than in advance, flatters the test."
)


def _losses(rows: pd.DataFrame, studies: Studies, direction: int, is_positive: bool) -> list[Loss]:
    """Find the rows that a threshold model leaves out, by the model's own checks of the counts."""
    informative = on_positive_scale(studies, direction) if is_positive else studies
    try:
        kept = consistent(informative, direction, "drop")
    except DataError:  # the fit will give the reason
        return []
    given, informative_rows = rows.loc[studies.frame.index], rows.loc[informative.frame.index]
    return [
        Loss(other_than(given, informative_rows), Remark.BELOW_THE_SCALE.of()),
        Loss(other_than(informative_rows, kept.frame), Remark.CONTRADICTED.of()),
    ]


def _scale(rows: pd.DataFrame, column: str, signed: int, at: list[float]) -> Scale:
    """The counts show the direction if any study has several thresholds; else the signs may.

    Only a test with several thresholds gets a threshold model, and so can lose rows to it.
    """
    has_several, losses = rows[column].nunique() > 1, []
    if has_several and (is_blank := rows[column].isna()).any():
        losses.append(Loss(rows[is_blank], Remark.NO_THRESHOLD.of(column=[column])))
        labels = listing(rows["study"][is_blank])
        warn(f"Dropped because column {column!r} is blank: {labels}.", DroppedDataWarning)
    try:
        with quietly():
            layout = tables.Layout(groups="study", threshold=column)
            studies = tables.from_arrays(rows, {"sens": None, "spec": None}, layout)
    except DataError:  # the fit will give the reason
        return Scale(signed or 1, False, at, losses=losses)
    direction = apparent_direction(studies) or signed or 1
    is_positive = bool((cutoffs(studies)[~below_the_scale(studies, direction)] > 0).all())
    if has_several:
        losses += _losses(rows, studies, direction, is_positive)
    return Scale(direction, is_positive, at, losses=[loss for loss in losses if len(loss.rows)])


def _chosen(
    at: list[float] | Mapping[str, list[float]], observed: Mapping[str, pd.Series]
) -> dict[str, list[float]]:
    """Tests may have scales of their own, so a value serves those whose thresholds span it."""
    if isinstance(at, Mapping):
        if unknown := [name for name in at if name not in observed]:
            raise DataError(
                Message(
                    Option("at"),
                    f" names {listing(unknown)}, but the tests are {listing(observed)}.",
                )
            )
        return {name: at.get(name, []) for name in observed}
    chosen: dict[str, list[float]] = {name: [] for name in observed}
    for value in at:
        spanning = [name for name, own in observed.items() if own.min() <= value <= own.max()]
        for name in spanning or observed:
            chosen[name].append(value)
    return chosen


def read_scales(
    tests: Mapping[str, pd.DataFrame],
    column: str,
    at: list[float] | Mapping[str, list[float]],
    pairs: Collection[str],
) -> tuple[pd.Series, dict[str, Scale]]:
    """Return every row's threshold as a number, and each test's scale.

    ``pairs`` are the tests that have both measures. No other has a threshold model.
    """
    read, unread = dict[str, Cutoffs](), dict[str, DataError]()
    for name, rows in tests.items():
        try:
            read[name] = read_cutoffs(rows[column].to_numpy(), rows["study"].to_numpy(), column)
        except DataError as error:
            read[name], unread[name] = Cutoffs(np.full(len(rows), np.nan), 0), error
    if len(unread) == len(tests):
        raise next(iter(unread.values()))
    numbers = {name: pd.Series(read[name].values, rows.index) for name, rows in tests.items()}
    chosen, scales = _chosen(at, numbers), {}
    for name, rows in tests.items():
        numeric = rows.assign(**{column: numbers[name]})
        scales[name] = Scale(1, False, chosen[name])
        if name in pairs:
            scales[name] = _scale(numeric, column, read[name].direction, chosen[name])
        if scales[name].is_positive and min(chosen[name], default=1) <= 0:
            raise DataError(
                Message(
                    f"The thresholds of {name!r} are all above zero, so ",
                    Option("at"),
                    " must be too.",
                )
            )
    for name, why in unread.items():
        said = f"The thresholds of {name!r} could not be read, so its tables were pooled."
        scales[name] = scales[name]._replace(unread=sentences([said, message_of(why)]))
    return pd.concat(numbers.values()), scales


def gives_own_thresholds(rows: pd.DataFrame, column: str) -> bool:
    """Whether nearly every study of a test reports just one threshold, and these vary."""
    each = rows.dropna(subset=column).groupby("study")[column].nunique()
    return rows[column].nunique() >= 3 and bool(np.mean(each == 1) >= 0.8)
