"""Decide which column, if any, names the index tests.

A column may be chosen by its header, or by its contents. A *repeat* is a further row of one study,
and a column *explains* a repeat if it tells that row from the study's others. A column of tests
explains most repeats, and its values recur across studies.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..cells.headers import role_of
from ..cells.judgements import holds_judgements
from ..errors import listing
from ..messages import Option, Remedy, sentences
from .repeats import MOSTLY, NEARLY_ALL, SELDOM_SHARED, Candidate, Rows, candidates, codes_of

ONE_TEST = Remedy("If they are all one test, pass ", Option("test", False), ".")
#: A column whose values typically have this many words may describe a test, and not name it.
_WORDS_OF_PROSE = 3
#: With fewer studies than this, it is no surprise that descriptions differ in every study.
_FEWEST_TO_JUDGE_PROSE = 3
#: With fewer studies than this, it is no surprise that short names differ in every study.
_FEWEST_TO_JUDGE_NAMES = 5
#: A column is a rival if the share of repeats that it explains is within this of the best share.
_CLOSE_RIVAL = 0.1
#: To displace a column headed as the tests, another must explain this much more of the repeats.
_LEAD_OVER_HEADER = 0.25


@dataclass
class Choice:
    """The column that was chosen to name the tests, and what to tell the user about it."""

    #: The column's header, or None if there seems to be one test.
    column: Hashable | None = None
    #: Why the column was chosen.
    reason: str = "no column seems to name tests"
    #: Remarks that need no answer.
    notes: list[str] = field(default_factory=list)
    #: Findings that the user should settle.
    doubts: list[str] = field(default_factory=list)


def names_tests(column: Hashable) -> Remedy:
    """Return the advice to pass ``column`` as the column of tests."""
    return Remedy(f"If {column!r} names the tests, pass ", Option("test", column), ".")


def _is_prose(candidate: Candidate) -> bool:
    """Return whether a column's values are typically descriptions, and not short names."""
    return bool(np.median([len(value.split()) for value in candidate.values]) >= _WORDS_OF_PROSE)


def _by_header(
    frame: pd.DataFrame, rows: Rows, excluded: Collection[Hashable], choice: Choice
) -> list[Candidate]:
    """Return the columns that are headed as tests, unless their contents say otherwise.

    A note or a doubt is added to ``choice`` for each column whose contents rule it out.
    """
    headed, studies = [], len(set(rows.labels))
    for name in frame.columns:
        if name in excluded or role_of(name) != "test" or codes_of(frame[name]).max() < 0:
            continue
        if holds_judgements(frame[name]):
            finding = f"Column {name!r} holds judgements such as low and high, and not tests."
            choice.notes.append(sentences([finding, names_tests(name)]))
            continue
        candidate = Candidate.of(frame, name, rows)
        if _is_prose(candidate):
            differs = studies >= _FEWEST_TO_JUDGE_PROSE and candidate.shared < SELDOM_SHARED
        else:
            differs = studies >= _FEWEST_TO_JUDGE_NAMES and not candidate.shared
        if differs and len(candidate.values) > 2:
            finding = (
                f"Column {name!r} differs in nearly every study ({listing(candidate.values, 2)}), "
                "so it was taken to describe one test, and not to name several."
            )
            if _is_prose(candidate):
                choice.notes.append(sentences([finding, names_tests(name)]))
            else:
                choice.doubts.append(sentences([finding, names_tests(name), ONE_TEST]))
            continue
        headed.append(candidate)
    return headed


def _same_groups(frame: pd.DataFrame, first: Hashable, second: Hashable) -> bool:
    """Return whether each value of the column ``second`` goes with only one value of ``first``."""
    pairs = set(zip(codes_of(frame[first]), codes_of(frame[second]), strict=True))
    return len(pairs) == len({code for _, code in pairs})


def _by_contents(frame: pd.DataFrame, rows: Rows, others: list[Candidate]) -> Candidate | None:
    """Return the column that clearly names tests, going by the repeats that it explains,
    or None.
    """
    usable = [c for c in others if c.recurs and (codes_of(frame[c.column]) >= 0).all()]
    rivals = [c for c in usable if c.kind == "tests" and c.explains >= MOSTLY]
    if not rivals and rows.share_patients and len(rows.repeated) > 1:
        rivals = [c for c in usable if c.explains >= NEARLY_ALL]
    if not rivals or rivals[0].kind in ("thresholds", "other"):
        return None
    best = rivals[0]
    if best.kind == "unknown" and best.is_numeric:
        return None
    close = [c for c in rivals[1:] if c.explains > best.explains - _CLOSE_RIVAL]
    return best if all(_same_groups(frame, c.column, best.column) for c in close) else None


def choose_test(frame: pd.DataFrame, rows: Rows, excluded: Collection[Hashable] = ()) -> Choice:
    """Return the column of ``frame`` that names the tests, with the reason and any doubts.

    ``rows`` has the frame's labels and counts. No column in ``excluded`` is considered.
    """
    choice = Choice()
    headed = max(_by_header(frame, rows, excluded, choice), key=lambda c: c.explains, default=None)
    others = [c for c in candidates(frame, rows, excluded) if role_of(c.column) != "test"]
    clear = _by_contents(frame, rows, others)
    if headed is not None and clear is not None and len(headed.values) > 1:
        is_better = clear.kind == "tests" and clear.explains > headed.explains + _LEAD_OVER_HEADER
        clear = clear if is_better else None
    if clear is not None and (headed is None or clear.explains > headed.explains):
        choice.column = clear.column
        choice.reason = "its values recur across studies, and tell a study's rows apart"
        finding = (
            f"Column {clear.column!r} was taken to name the tests ({listing(clear.values, 4)}), "
            "since it tells a study's rows apart."
        )
        confirm = Remedy("To confirm that, pass ", Option("test", clear.column), ".")
        if headed is not None and len(headed.values) > 1:
            choice.doubts.append(sentences([finding, confirm, names_tests(headed.column)]))
        elif clear.kind != "tests":
            choice.doubts.append(sentences([finding, confirm, ONE_TEST]))
        else:
            choice.notes.append(sentences([finding, ONE_TEST]))
    elif headed is not None:
        choice.column, choice.reason = headed.column, "its header says so, and its contents agree"
        choice.notes.append(f"Column {headed.column!r} was taken to name the tests.")
    choice.doubts += _passed_over(frame, rows, others, choice.column)
    return choice


def _passed_over(
    frame: pd.DataFrame, rows: Rows, others: list[Candidate], chosen: Hashable | None
) -> list[str]:
    """Return doubts about other columns headed like tests, whose values ``chosen`` would pool."""
    within = rows if chosen is None else rows.divided_by(frame[chosen])
    doubts: list[str] = []
    for candidate in others:
        name = candidate.column
        if candidate.kind != "tests" or name == chosen or not candidate.recurs:
            continue
        if within.divided_by(frame[name]).repeats < within.repeats:
            continue  # the doubt about those repeats will name it
        if chosen is None or not _same_groups(frame, name, chosen):
            finding = (
                f"Column {name!r} may name tests ({listing(candidate.values, 4)}), which are "
                "pooled."
            )
            keep = ONE_TEST
            if chosen is not None:
                keep = Remedy(f"To keep {chosen!r}, pass ", Option("test", chosen), ".")
            doubts.append(sentences([finding, names_tests(name), keep]))
    return doubts
