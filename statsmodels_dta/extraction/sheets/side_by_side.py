"""Turn rows that hold the counts of two or more tests into a row per test.

Each test has a *set* of four columns. Its *tag* is the part of their headers that tells it from the
other tests, such as "2" in "tp2" or "CT" in "CT TP".
"""

import re
from collections import Counter
from collections.abc import Sequence

from ..._typing import Cell
from ...cells.headers import CELLS, cell_and_tag, role_of
from ...cells.numbers import as_text, is_missing, parse
from ...errors import DataError
from ..formats.grid import Row

#: The columns that name the first and second tests, in metadta's layout.
_PAIR = ("index", "comparator")


def count_sets(names: Sequence[Cell]) -> list[tuple[str, list[int]]]:
    """Return each test's tag and the positions of its tp, fp, fn and tn; [] for an
    ordinary table.
    """
    positions: dict[tuple[str, int], dict[str, int]] = {}
    seen, tags = Counter[tuple[str, str]](), dict[str, str]()
    for position, name in enumerate(names):
        if parts := cell_and_tag(name):
            cell, tag = parts[0], tags.setdefault(parts[1].casefold(), parts[1])
            positions.setdefault((tag, seen[cell, tag]), {})[cell] = position
            seen[cell, tag] += 1
    sets = [(tag, [at[c] for c in CELLS]) for (tag, _), at in positions.items() if len(at) == 4]
    if any(not tag for tag, _ in sets):  # beside plain counts, "TP verified" is something else
        sets = [(tag, at) for tag, at in sets if not tag or tag.isdigit()]
    for (tag, repeat), at in positions.items():
        if len(sets) > 1 and len(at) == 3:
            absent = next(cell for cell in CELLS if cell not in at)
            raise DataError(
                f"The counts of test {tag or repeat + 1!r} have no column for {absent}."
            )
    return sets if len(sets) > 1 or any(tag for tag, _ in sets) else []


def are_copies(rows: list[Row], first: Sequence[int], second: Sequence[int]) -> bool:
    """Return whether the columns at ``first`` and at ``second`` have the same numbers in
    every row.
    """

    def numbers(columns: Sequence[int]) -> list[object]:
        return [parse(cells[i], ".") for _, cells in rows for i in columns]

    return numbers(first) == numbers(second) and any(numbers(first))


def _stem(name: str, tag: str) -> str | None:
    """Return the header ``name`` without ``tag``, as "cutoff" for "cutoff1", or None if it has
    none.
    """
    match = re.fullmatch(rf"(?i)(.+?)[\W_]*{re.escape(tag)}\)?|{re.escape(tag)}[\W_]+(.+)", name)
    return match and (match[1] or match[2]) if tag else None


def _titles(sets: list[tuple[str, list[int]]], above: Sequence[Cell]) -> list[str]:
    """Return the tests' names: from the header's tier ``above``, or their tags, or else numbers."""
    tops = [
        next((above[i] for i in sorted(at) if i < len(above) and above[i]), None) for _, at in sets
    ]
    for titles in (tops, [tag for tag, _ in sets]):
        if all(titles) and len(set(titles)) == len(sets):
            return list(map(as_text, titles))
    return [str(i + 1) for i in range(len(sets))]


def stack_tests(
    names: list[str], rows: list[Row], sets: list[tuple[str, list[int]]], above: Sequence[Cell]
) -> tuple[list[str], list[Row]]:
    """Return the headers and the rows of the table with a row per test, and a column "test".

    Other columns with a version for each test, such as cutoff1 and cutoff2, are stacked too.
    ``above`` is the row above the header, which may name the tests.
    """
    counted = {i for _, at in sets for i in at}
    stems = [
        {stem: i for i, name in enumerate(names) if i not in counted and (stem := _stem(name, tag))}
        for tag, _ in sets
    ]
    stacked = {
        stem: [of_test[stem] for of_test in stems]
        for stem in stems[0]
        if all(stem in s for s in stems)
    }
    lowered = [name.lower() for name in names]
    if len(sets) == 2 and set(_PAIR) <= set(lowered):
        stacked["test"] = [lowered.index(name) for name in _PAIR]
    naming = next((stacked.pop(stem) for stem in list(stacked) if role_of(stem) == "test"), [])
    taken = counted | set(naming) | {i for at in stacked.values() for i in at}
    shared, titles, long = (
        [i for i in range(len(names)) if i not in taken],
        _titles(sets, above),
        [],
    )
    for number, cells in rows:
        reported = [
            k for k, (_, at) in enumerate(sets) if not all(is_missing(cells[i]) for i in at)
        ]
        for k in reported or [0]:
            test = cells[naming[k]] if naming else titles[k]
            positions = [*sets[k][1], *shared, *(at[k] for at in stacked.values())]
            long.append((number, [test, *(cells[i] for i in positions)]))
    others = ["test_" if names[i] == "test" else names[i] for i in shared]
    return ["test", *CELLS, *others, *stacked], long
