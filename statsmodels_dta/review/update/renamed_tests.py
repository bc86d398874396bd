"""Recognise a test that has a new name, so that its results are set beside its earlier ones.

``names`` maps each renamed test's earlier name to its present name. The data of a version are the
content of its data.json.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import TypeVar, cast

from ..._typing import Json
from ...cells.headers import CELLS
from ...cells.numbers import as_text
from ...results.review.changes import Result

Saved = TypeVar("Saved")
#: The options whose values or keys are the names of tests.
_NAMING_TESTS = ("at", "compare", "comparator")


def _tables_by_test(data: Json, column: str) -> dict[str, set[tuple[object, ...]]]:
    """Return the counts of each test's tables, from the content of a data.json."""
    tables = defaultdict(set)
    for test, *counts in zip(*(data["columns"][name] for name in (column, *CELLS)), strict=True):
        tables[as_text(test)].add(tuple(counts))
    return tables


def renamed_tests(earlier: Json, present: Json, column: str | None) -> dict[str, str]:
    """Return the present name of each renamed test, by its earlier name.

    A test was renamed if its name has gone, and most of its tables are under one new name.
    ``column`` names the tests in both versions' data.
    """
    if column is None or column not in earlier.get("columns", ()):
        return {}
    then, now = _tables_by_test(earlier, column), _tables_by_test(present, column)
    names: dict[str, str] = {}
    for before in sorted(then.keys() - now.keys()):
        for after in sorted(now.keys() - then.keys() - set(names.values())):
            if 2 * len(then[before] & now[after]) > len(then[before]):
                names[before] = after
                break
    return names


def _with_names(saved: Saved, names: Mapping[str, str]) -> Saved:
    """Return a copy of some JSON, with each text or key that is an earlier name replaced."""
    renamed: object = saved
    if isinstance(saved, dict):
        renamed = {names.get(key, key): _with_names(item, names) for key, item in saved.items()}
    elif isinstance(saved, list):
        renamed = [_with_names(item, names) for item in saved]
    elif isinstance(saved, str):
        renamed = names.get(saved, saved)
    return cast(Saved, renamed)


def rename_in_files(saved: Json, data: Json, column: str, names: Mapping[str, str]) -> None:
    """Put the present names of the tests into an earlier folder's content, in place.

    ``saved`` is the content of results.json, of which only the options are changed. ``data`` is the
    content of data.json, in which ``column`` names the tests.
    """
    for part in (data["columns"], data["categories"]):
        if column in part:
            part[column] = [names.get(as_text(test), test) for test in part[column]]
    for option in _NAMING_TESTS:
        if option in saved["options"]:
            saved["options"][option] = _with_names(saved["options"][option], names)


def renamed_result(result: Result, names: Mapping[str, str]) -> Result:
    """Return an earlier result under the present names of its tests."""

    def escaped(name: str) -> str:
        return name.replace("\\", "\\\\").replace("/", "\\/")

    parts = re.findall(r"(?:\\.|[^/])+", result.id)  # as ``Record.id`` joins them
    if result.test in names and escaped(result.test) in parts:
        parts[parts.index(escaped(result.test))] = escaped(names[result.test])
    return result._replace(
        id="/".join(parts),
        test=names.get(result.test, result.test),
        versus=names.get(result.versus, result.versus),
    )
