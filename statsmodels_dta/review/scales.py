"""Read each test's thresholds, and find their direction and those that were chosen in advance.

A ``Scale`` holds what is known of one test's thresholds before any fit. Its *direction* is 1 if
high results are positive, and -1 if low results are. A ``Loss`` is some rows that cannot be used,
with the reason.
"""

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

#: The caution for a test whose studies each report a different threshold.
OWN_BEST = (
    "Each study gives one threshold, and they differ. Any that a study chose from its own data, "
    "rather than in advance, flatters the test."
)
#: With fewer distinct thresholds than this, the studies seem to follow conventions, and not to
#: choose their own.
_FEWEST_DISTINCT = 3
#: Studies are taken to choose their own thresholds if at least this share report only one.
_NEARLY_ALL = 0.8


def _losses(rows: pd.DataFrame, studies: Studies, direction: int, is_positive: bool) -> list[Loss]:
    """Return the rows that a threshold model will leave out, by the model's own checks.

    ``studies`` holds ``rows`` as the model reads them. ``is_positive`` says whether the model takes
    the logarithm of the thresholds.
    """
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


def _scale(rows: pd.DataFrame, column: str, typed_direction: int, at: list[float]) -> Scale:
    """Return the scale of one test, whose thresholds in ``column`` are already numbers.

    The counts show the direction if any study has several thresholds. Otherwise it is
    ``typed_direction``, which comes from signs such as ">" and is 0 if there were none, and failing
    that it is 1. Only a test with several thresholds gets a threshold model, so only such a test
    can lose rows.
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
        return Scale(typed_direction or 1, False, at, losses=losses)
    direction = apparent_direction(studies) or typed_direction or 1
    is_positive = bool((cutoffs(studies)[~below_the_scale(studies, direction)] > 0).all())
    if has_several:
        losses += _losses(rows, studies, direction, is_positive)
    return Scale(direction, is_positive, at, losses=[loss for loss in losses if len(loss.rows)])


def _chosen(
    at: list[float] | Mapping[str, list[float]], observed: Mapping[str, pd.Series]
) -> dict[str, list[float]]:
    """Return the thresholds that ``at`` chooses for each test, given each test's ``observed`` ones.

    Tests may be measured on different scales. So a value in a list applies to the tests whose
    thresholds span it, or to every test if none does.
    """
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
        spanning = [
            name
            for name, thresholds in observed.items()
            if thresholds.min() <= value <= thresholds.max()
        ]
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

    ``tests`` has the rows of each test, ``column`` is the header of the thresholds, and ``at`` has
    the thresholds that were chosen in advance. ``pairs`` names the tests that have both sensitivity
    and specificity, since no other has a threshold model. If no test's thresholds can be read, a
    DataError is raised.
    """
    parsed, unread = dict[str, Cutoffs](), dict[str, DataError]()
    for name, rows in tests.items():
        try:
            parsed[name] = read_cutoffs(rows[column].to_numpy(), rows["study"].to_numpy(), column)
        except DataError as error:
            parsed[name], unread[name] = Cutoffs(np.full(len(rows), np.nan), 0), error
    if len(unread) == len(tests):
        raise next(iter(unread.values()))
    numbers = {name: pd.Series(parsed[name].values, rows.index) for name, rows in tests.items()}
    chosen, scales = _chosen(at, numbers), {}
    for name, rows in tests.items():
        numeric = rows.assign(**{column: numbers[name]})
        scales[name] = Scale(1, False, chosen[name])
        if name in pairs:
            scales[name] = _scale(numeric, column, parsed[name].direction, chosen[name])
        if scales[name].is_positive and min(chosen[name], default=1) <= 0:
            raise DataError(
                Message(
                    f"The thresholds of {name!r} are all above zero, so ",
                    Option("at"),
                    " must be too.",
                )
            )
    for name, why in unread.items():
        consequence = f"The thresholds of {name!r} could not be read, so its tables were pooled."
        scales[name] = scales[name]._replace(unread=sentences([consequence, message_of(why)]))
    return pd.concat(numbers.values()), scales


def gives_own_thresholds(rows: pd.DataFrame, column: str) -> bool:
    """Return whether nearly every study of a test reports just one threshold, and these vary."""
    per_study = rows.dropna(subset=column).groupby("study")[column].nunique()
    return rows[column].nunique() >= _FEWEST_DISTINCT and bool(
        np.mean(per_study == 1) >= _NEARLY_ALL
    )
