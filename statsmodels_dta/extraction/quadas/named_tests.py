"""Match the name of a test, or of a group of tests, to the tests of a table."""

import re
from collections.abc import Collection, Hashable
from itertools import accumulate

import pandas as pd

from ...cells.checks import is_blank
from ...cells.headers import role_of, words_of
from ...cells.numbers import as_text


def _tokens(name: object) -> list[str]:
    return re.findall(r"[^\W\d]+|\d+", " ".join(words_of(name)))


def _runs(name: object, anywhere: bool) -> set[str]:
    """Whole words in a row, run together: "CA-125" then begins "CA125 at 35", and "IL-1" does
    not begin "IL-10"."""
    tokens = _tokens(name)[:30]
    starts = range(len(tokens) if anywhere else 1)
    return {run for start in starts for run in accumulate(tokens[start:])}


def group_of(test: object, groups: Collection[str]) -> str | None:
    """The longest name that begins the test's; or else the only one that is in it, or holds it."""
    keys, own = {group: "".join(_tokens(group)) for group in groups}, "".join(_tokens(test))
    if beginning := [group for group in groups if keys[group] in _runs(test, False)]:
        return max(beginning, key=lambda group: len(keys[group]))
    inside = [g for g in groups if keys[g] in _runs(test, True) or own in _runs(g, True)]
    return inside[0] if len(inside) == 1 else None


def rival_groups(test: object, chosen: str, groups: Collection[str]) -> list[str]:
    """Other names that are in the test's, and are no part of the chosen one."""
    inside = [group for group in groups if "".join(_tokens(group)) in _runs(test, True)]
    return [group for group in inside if "".join(_tokens(group)) not in _runs(chosen, True)]


def tests_of_rows(frame: pd.DataFrame, groups: Collection[str], test: Hashable | None) -> list[str]:
    """Each row's test: from the column ``test``, or else the one that has most of these names.

    The list is empty if no column names tests.
    """

    def names(column: Hashable) -> list[str]:
        return ["" if is_blank(value) else as_text(value) for value in frame[column].tolist()]

    def merit(column: Hashable) -> tuple[int, bool]:
        values = set(names(column)) - {""}
        is_short = len(values) <= 300 and role_of(column) in (None, "test")
        found = {group_of(value, groups) for value in values} - {None} if is_short else set()
        is_test = role_of(column) == "test"
        return len(found) if is_test or len(found) > 1 else 0, is_test

    if test is not None and test is not False and test in frame.columns:
        return names(test)
    texts = [column for column in frame.columns if frame[column].dtype.kind == "O"]
    best = max(texts, key=merit, default=None)
    return names(best) if best is not None and any(merit(best)) else []
