"""Check that each study's counts at several thresholds can be of the same patients.

Throughout, ``direction`` is 1 if high results are positive, and -1 if low results are.
"""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from .._typing import Array
from ..display import plural
from ..errors import DataError, DroppedDataWarning, listing, warn
from ..messages import Message, Option, Remedy
from .studies import CUTOFF, Studies, report_loss

#: Values of a covariate that differ by no more than this differ only by rounding.
_SAME_COVARIATE = 1e-12


def cutoffs(studies: Studies) -> Array:
    """Return each row's threshold."""
    return studies.designs[CUTOFF].matrix[:, 0]


def cutoffs_when_coded(studies: Studies) -> Array:
    """Return the thresholds of all the rows from which the designs were built, in order.

    They include those of any study that cross-validation has since left out.
    """
    formula = studies.designs[CUTOFF].formula
    assert formula is not None
    return np.sort(formula.frame[cutoff_name(studies)].to_numpy(float))


def cutoff_name(studies: Studies) -> str:
    """Return the name of the column of thresholds."""
    return studies.scale_columns[0]


def negatives(studies: Studies) -> tuple[Array, Array]:
    """Return the numbers of patients who test negative, and the numbers of all patients.

    Each array has shape (rows, 2), with the diseased first and the healthy second.
    """
    (tp, diseased), (tn, healthy) = studies.binomial("sens"), studies.binomial("spec")
    return np.column_stack([diseased - tp, tn]), np.column_stack([diseased, healthy])


def _by_study(studies: Studies, direction: int) -> list[Array]:
    """Return the rows of each study that has several, ordered so that negatives should rise."""
    order = np.lexsort(
        (*np.nan_to_num(studies.endog).T, direction * cutoffs(studies), studies.codes)
    )
    parts = np.split(order, np.flatnonzero(np.diff(studies.codes[order])) + 1)
    return [rows for rows in parts if len(rows) > 1]


def apparent_direction(studies: Studies) -> int:
    """Return 1 if more patients test negative at higher thresholds, -1 if fewer, or 0
    if unknown.
    """
    (negative, total), levels, votes = negatives(studies), cutoffs(studies), 0
    share = negative / np.where(total > 0, total, np.nan)
    for rows in _by_study(studies, 1):
        votes += np.nansum(
            np.sign(np.diff(share[rows], axis=0)) * (np.diff(levels[rows]) > 0)[:, None]
        )
    return int(np.sign(votes))


def _longest(rows: list[int], levels: Array, negative: Array, total: Array) -> list[int]:
    """Return the longest subsequence of ``rows`` whose thresholds differ and negatives
    never fall.
    """
    chains: list[list[int]] = []
    for row in rows:

        def allows(chain: list[int], row: int = row) -> bool:
            reached = negative[chain].max(0) * (total[row] > 0)
            return levels[chain[-1]] != levels[row] and bool((reached <= negative[row]).all())

        chains.append([*max(filter(allows, chains), key=len, default=[]), row])
    return max(chains, key=len, default=[])


def _kept(rows: Array, levels: Array, negative: Array, total: Array) -> tuple[list[int], str]:
    """Return the largest set of one study's ``rows`` that agree, and why the others do not."""
    totals = [sorted(set(column[column > 0]), reverse=True) or [0] for column in total[rows].T]
    candidates = [
        rows[((total[rows] == pair) | (total[rows] == 0)).all(1)].tolist()
        for pair in product(*totals)
    ]
    reason = "its counts move the wrong way"
    if any(levels[a] == levels[b] for a, b in pairwise(rows)):
        reason = "it repeats a threshold"
    if len(candidates) > 1:
        reason = "its numbers of patients differ between thresholds"
    return max((_longest(some, levels, negative, total) for some in candidates), key=len), reason


def below_the_scale(studies: Studies, direction: int) -> Array:
    """Return a mask of rows such as "0 or more", whose threshold is at most 0 with nobody
    below it.
    """
    negative, total = negatives(studies)
    below = negative if direction > 0 else total - negative
    return (cutoffs(studies) <= 0) & ~below.any(1)


def on_positive_scale(studies: Studies, direction: int) -> Studies:
    """Return ``studies`` without the rows that ``below_the_scale`` marks, with a warning.

    A result that has a logarithm is never below zero, so those rows hold no information. If every
    row is marked, all are kept.
    """
    empty = below_the_scale(studies, direction)
    if not empty.any() or empty.all():
        return studies
    message = (
        f"Left out {plural(int(empty.sum()), 'row')} in which everyone tests "
        f"{'positive' if direction > 0 else 'negative'} at a threshold of zero or less, since that "
        f"holds no information: {listing(studies.labels[empty].unique(), 5)}."
    )
    notes = (*studies.notes, warn(message, DroppedDataWarning))
    return replace(studies.subset(np.flatnonzero(~empty)), notes=notes)


def consistent(studies: Studies, direction: int, missing: str) -> Studies:
    """Return ``studies`` without the fewest rows whose removal makes each study consistent.

    Unless ``missing`` is "drop", an inconsistent row is an error. Counts that mostly run against
    ``direction`` are always an error.
    """
    if apparent_direction(studies) == -direction:
        high = direction > 0
        raise DataError(
            Message(
                f"As the threshold rises, {'more' if high else 'fewer'} patients test "
                f"positive, so {'low' if high else 'high'} results seem to be the positive "
                "ones. ",
                Remedy(
                    "Pass ",
                    Option("positive", "low" if high else "high"),
                    ", or check the order of the cells.",
                ),
            )
        )
    (negative, total), levels = negatives(studies), cutoffs(studies)
    keep, notes = np.ones(len(studies), bool), list(studies.notes)
    for rows in _by_study(studies, direction):
        _check_covariates(studies, rows)
        steps, same = np.diff(negative[rows], axis=0), total[rows] == total[rows[0]]
        if same.all() and (steps >= 0).all() and np.diff(levels[rows]).all():
            continue
        kept, reason = _kept(rows, levels, negative, total)
        if len(lost := np.setdiff1d(rows, kept)):
            keep[lost] = False
            where = ", ".join(f"{level:g}" for level in np.sort(levels[lost]))
            message = (
                f"Study {str(studies.labels[rows[0]])!r}: left out {plural(len(lost), 'row')}, at "
                f"{cutoff_name(studies)} = {where}, since {reason}. Check the extraction."
            )
            notes.append(report_loss(message, missing))
    return (
        studies if keep.all() else replace(studies.subset(np.flatnonzero(keep)), notes=tuple(notes))
    )


def _check_covariates(studies: Studies, rows: Array) -> None:
    """Raise a DataError if a covariate differs between ``rows``, which are of one study."""
    for design in (studies.designs[block] for block in studies.blocks):
        for column in np.flatnonzero(np.ptp(design.matrix[rows], axis=0) > _SAME_COVARIATE):
            raise DataError(
                Message(
                    f"Study {str(studies.labels[rows[0]])!r}: {design.term_of(int(column))!r} "
                    "differs between its rows, which must be of one test in the same patients. ",
                    Remedy(
                        "Give each test or group of patients a label of its own, or name such a "
                        "column with ",
                        Option("groups"),
                        ".",
                    ),
                )
            )
