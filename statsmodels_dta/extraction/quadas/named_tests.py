"""Match the name of a test, or of a group of tests, to the tests of a table.

A *group* is a name that judgements are filed under, as "MRI" is in the header "Index test: MRI". It
may cover several tests, such as "MRI 1.5T" and "MRI 3T".
"""

import re
from collections.abc import Collection, Hashable
from itertools import accumulate

import pandas as pd

from ...cells.checks import is_blank
from ...cells.headers import role_of, words_of
from ...cells.numbers import as_text

#: Only this many words of a name are matched, which bounds the time for a cell of prose.
_MOST_WORDS = 30
#: A column with more different values than this does not name tests, and is not searched.
_MOST_NAMES = 300


def _tokens(name: object) -> list[str]:
    """Return the words of ``name`` in lower case, with letters and digits split apart."""
    return re.findall(r"[^\W\d]+|\d+", " ".join(words_of(name)))


def _runs(name: object, anywhere: bool) -> set[str]:
    """Return each run of consecutive whole words in ``name``, joined without spaces.

    The runs start at the first word, or with ``anywhere`` at any word. So "CA-125" begins "CA125 at
    35", but "IL-1" does not begin "IL-10".
    """
    tokens = _tokens(name)[:_MOST_WORDS]
    starts = range(len(tokens) if anywhere else 1)
    return {run for start in starts for run in accumulate(tokens[start:])}


def group_of(test: object, groups: Collection[str]) -> str | None:
    """Return the one of ``groups`` that ``test`` belongs to, or None.

    It is the longest group that begins the test's name. Failing that, it is the only group that is
    within the test's name or contains it.
    """
    keys, test_key = {group: "".join(_tokens(group)) for group in groups}, "".join(_tokens(test))
    if beginning := [group for group in groups if keys[group] in _runs(test, False)]:
        return max(beginning, key=lambda group: len(keys[group]))
    inside = [g for g in groups if keys[g] in _runs(test, True) or test_key in _runs(g, True)]
    return inside[0] if len(inside) == 1 else None


def rival_groups(test: object, chosen: str, groups: Collection[str]) -> list[str]:
    """Return the other ``groups`` that are within the test's name, and are no part
    of ``chosen``.
    """
    inside = [group for group in groups if "".join(_tokens(group)) in _runs(test, True)]
    return [group for group in inside if "".join(_tokens(group)) not in _runs(chosen, True)]


def tests_of_rows(frame: pd.DataFrame, groups: Collection[str], test: Hashable | None) -> list[str]:
    """Return each row's test, from the column ``test`` or else the column that matches most groups.

    The list is empty if no column names tests.
    """

    def names(column: Hashable) -> list[str]:
        return ["" if is_blank(value) else as_text(value) for value in frame[column].tolist()]

    def merit(column: Hashable) -> tuple[int, bool]:
        """Rank a column by the groups that it matches, and then by whether it is headed
        as tests.
        """
        values = set(names(column)) - {""}
        is_short = len(values) <= _MOST_NAMES and role_of(column) in (None, "test")
        matched = {group_of(value, groups) for value in values} - {None} if is_short else set()
        is_test = role_of(column) == "test"
        return len(matched) if is_test or len(matched) > 1 else 0, is_test

    if test is not None and test is not False and test in frame.columns:
        return names(test)
    texts = [column for column in frame.columns if frame[column].dtype.kind == "O"]
    best = max(texts, key=merit, default=None)
    return names(best) if best is not None and any(merit(best)) else []
