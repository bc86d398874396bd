"""Say what a table lacks when its counts are not found, and which columns could supply them.

A *reading* gives roles, such as "tp" or "diseased", to columns whose headers were not recognised. A
reading is offered to the user only if its counts are consistent.
"""

import keyword
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice, permutations, product

import numpy as np

from ..._typing import Array, Cell
from ...cells.areas import area_columns
from ...cells.headers import RATES, role_of
from ...cells.numbers import parse
from ...errors import listing
from ...messages import Call, Message, Option, Remedy, sentences
from ..remedies import ANY_HEADER

#: Each measure's right results, its wrong ones and their sum. Any two give the third.
_GROUPS = (("tp", "fn", "diseased"), ("tn", "fp", "nondiseased"))
_MEANINGS = {
    "tp": "true positives",
    "fn": "false negatives",
    "diseased": "those with the condition",
}
_MEANINGS |= {"tn": "true negatives", "fp": "false positives", "nondiseased": "those without it"}
#: With more readings than this the numbers cannot tell which is right, and none is offered.
_MOST_READINGS = 3
#: The most columns whose arrangements are tried, since their number grows very fast.
_MOST_COLUMNS = 8
#: Counts must add up to their total in more than this share of rows, which allows for slips.
_LEAST_SHARE_ADDING_UP = 0.5


def numeric_columns(header: Sequence[Cell], body: Sequence[Sequence[Cell]]) -> dict[str, Array]:
    """Return the columns that hold mostly numbers, with NaN for any other cell."""
    columns = {}
    for i, name in enumerate(header):
        cells = [parse(row[i], ".") if i < len(row) else None for row in body]
        numbers = np.array([np.nan if cell is None else cell for cell in cells], float)
        if name is not None and 2 * np.isfinite(numbers).sum() > len(numbers):
            columns[" ".join(str(name).split())] = numbers
    return columns


def _size(counts: Mapping[str, Array], group: Sequence[str]) -> Array | None:
    """Return a group's sizes, if its counts are possible and show a test better than chance."""
    right, wrong, size = (counts.get(role) for role in group)
    if right is not None and wrong is not None and size is not None:
        return (
            size
            if np.mean(right + wrong == size) > _LEAST_SHARE_ADDING_UP
            and np.nansum(right - wrong) > 0
            else None
        )
    if right is None and wrong is not None and size is not None:
        right = size - wrong
    elif wrong is None and right is not None and size is not None:
        wrong = size - right
    if right is None or wrong is None or (right < 0).any() or (wrong < 0).any():
        return None
    return right + wrong if np.nansum(right) > np.nansum(wrong) else None


def _readings(
    known: Mapping[str, Array], free: Mapping[str, Array], in_full: bool
) -> Iterator[dict[str, str]]:
    """Yield each way of giving roles to unrecognised columns that makes consistent counts.

    If ``in_full``, a group whose size is known is given both its cells, which must add up to it.
    """
    groups = list(_GROUPS)
    if not known.keys() & set(groups[1]) and len(free) < 4 - len(known.keys() & set(groups[0])):
        del groups[1]  # the table can have only one measure
    choices = []
    for group in groups:
        absent = [role for role in group if role not in known]
        needed = max(len(absent) - 1, 0)
        if in_full and absent == list(group[:2]):
            needed = len(absent)
        choices.append(combinations(absent, needed))
    for chosen in product(*choices):
        roles = [role for of_group in chosen for role in of_group]
        for headers in permutations(free, len(roles)):
            counts = {
                **known,
                **{role: free[name] for role, name in zip(roles, headers, strict=True)},
            }
            sizes = [size for group in groups if (size := _size(counts, group)) is not None]
            if len(sizes) < len(groups) or not roles:
                continue
            if (
                "total" not in known
                or np.mean(np.sum(sizes, 0) == known["total"]) > _LEAST_SHARE_ADDING_UP
            ):
                yield dict(zip(roles, headers, strict=True))


def _offers(columns: Mapping[str, Array], roles: Mapping[str, str | None]) -> list[Remedy]:
    """Return a remedy for each consistent reading of the numeric ``columns``, unless there are
    many.
    """
    known = {role: columns[name] for name in columns if (role := roles[name]) is not None}
    free = {
        name: numbers
        for name, numbers in columns.items()
        if roles[name] is None and not (numbers % 1 > 0).any() and not (numbers < 0).any()
    }
    for rate, (right, _, size) in zip(RATES, _GROUPS, strict=True):
        if {rate, size} <= known.keys() and right not in known:
            shares = np.where(known[rate] > 1, known[rate] / 100, known[rate])
            known[right] = np.round(shares * known[size])
    if len(free) > _MOST_COLUMNS:
        return []
    readings = list(islice(_readings(known, free, in_full=True), _MOST_READINGS + 1))
    readings = readings or list(islice(_readings(known, free, in_full=False), _MOST_READINGS + 1))
    if len(readings) > _MOST_READINGS:
        return []
    # A column that exceeds another in every row is more likely to be a group's size than chance.
    readings.sort(key=lambda reading: -len(reading.keys() & {"diseased", "nondiseased"}))
    remedies = []
    for reading in readings:
        meanings = " and ".join(
            f"{name!r} counts {_MEANINGS[role]}" for role, name in reading.items()
        )
        remedies.append(Remedy(f"If {meanings}, pass ", Option("columns", reading), "."))
    return remedies


def without_counts(
    header: Sequence[Cell],
    body: Sequence[Sequence[Cell]],
    absent: Sequence[str],
    roles: Mapping[str, str | None],
) -> Message:
    """Return the message for a table whose counts were not found, with any remedies.

    ``body`` has the rows below ``header``, ``absent`` the missing cells, and ``roles`` each
    header's role.
    """
    columns, headers = numeric_columns(header, body), [cell for cell in header if cell is not None]
    statements = [
        f"No column for {listing(absent)} was found; the headers are {listing(headers, 100)}."
    ]
    if set(RATES) & set(roles.values()):
        statements.append(
            "Sensitivity and specificity give counts only with the size of each group, or with a "
            "total and either one group's size or the prevalence."
        )
    offers = _offers(columns, roles)
    example = Option("columns", {absent[0]: ANY_HEADER})
    statements += offers or [Remedy("Rename the columns, or map them: ", example, ".")]
    if area_columns(headers).areas:
        model = Call("AUCMeta", "the command fit --model auc")
        statements.append(
            "The areas under the curve can be pooled alone, given each one's standard error, "
            "limits or group sizes."
        )
        statements.append(Remedy("For that, use ", model, "."))
    return sentences(statements)


def without_areas(header: Sequence[Cell], body: Sequence[Sequence[Cell]]) -> Message:
    """Return a message that asks which column has the areas under the curve.

    It suggests any column of proportions that lies between two others, as an area lies between its
    limits.
    """
    columns = numeric_columns(header, body)
    shares = {
        name: x
        for name, x in columns.items()
        if not ((x <= 0) | (x > 1)).any() and role_of(name) is None
    }
    headers = listing(filter(None, header), 100)
    statements = [f"Which column has the areas under the curve? The headers are {headers}."]
    for lower, name, upper in permutations(list(shares)[:_MOST_COLUMNS], 3):
        if not ((shares[lower] > shares[name]) | (shares[name] > shares[upper])).any():
            formula, limits = (
                Option("formula", f"{_term(name)} ~ 1"),
                Option("limits", [lower, upper]),
            )
            statements.append(Remedy(f"If it is {name!r}, pass ", formula, " ", limits, "."))
    if len(statements) == 1:
        statements.append(
            Remedy("Name it on the left of the formula, as in ", Option("formula", "area ~ 1"), ".")
        )
    return sentences(statements[: _MOST_READINGS + 1])


def _term(name: str) -> str:
    """Return the formula term for a column, quoted with ``Q`` unless its name is a plain word."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"Q({name!r})"
