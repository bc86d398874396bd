"""Find each row's study."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..._typing import Cell
from ...cells.checks import is_blank
from ...cells.headers import role_of
from ...cells.numbers import Uncalculated, as_text, is_error, is_missing, is_number
from ...errors import AlteredDataWarning, listing, warn
from ...messages import Message, Option, Remedy
from .layout import Unnamed
from .rows import CITATION


def _is_text(cells: Sequence[Cell]) -> bool:
    return 2 * sum(isinstance(cell, str) and not is_number(cell) for cell in cells) > len(cells)


def _unrecognised(table: Mapping[str, Sequence[Cell]], roles: Mapping[str, str]) -> str | None:
    """A first column of text that is unnamed or of sources; or one of names with years."""
    first = next(iter(table))
    is_of_sources = first.casefold() == "source" and len(set(table[first])) == len(table[first])
    if (isinstance(first, Unnamed) or is_of_sources) and _is_text(table[first]):
        return first
    for name, cells in table.items():
        dated = sum(bool(CITATION.fullmatch(str(cell))) for cell in cells)
        if name not in roles.values() and role_of(name) != "test" and 2 * dated > len(cells):
            return name
    return None


def label_columns(table: Mapping[str, Sequence[Cell]], roles: Mapping[str, str]) -> list[str]:
    """The column that labels the studies, or those of their authors and years; or none."""
    if "study" in roles:
        return [roles["study"]]
    if "author" in roles:
        return [roles[role] for role in ("author", "year") if role in roles]
    # "Reference" may be the reference standard, and "ID" may only number the rows.
    name = _unrecognised(table, roles) or roles.get("label")
    return [] if name is None else [name]


def joined_labels(parts: Sequence[Sequence[Cell]], numbers: Sequence[int]) -> list[Cell]:
    """Each row's label from its name and any year. ``numbers`` stand in for blank names."""
    labels, unnamed = [], []
    for number, (name, *years) in zip(numbers, zip(*parts, strict=True), strict=True):
        if isinstance(name, Uncalculated) or is_blank(name) or is_error(name):
            name = None
        words = [] if name is None else [as_text(name)]
        years = [
            as_text(getattr(year, "year", year))
            for year in years
            if not (is_missing(year) or is_blank(year) or is_error(year))
        ]
        labels.append(" ".join(words + [y for y in years if y not in str(name)]) or f"row {number}")
        if name is None:
            unnamed.append(labels[-1])
    if unnamed:
        warn(
            f"Some rows have no label, and were taken as studies of their own: {listing(unnamed)}. "
            "If one belongs to the study above it, repeat that label.",
            AlteredDataWarning,
        )
    if all(re.fullmatch(r"0|[1-9][0-9]{0,15}", label) for label in labels):
        return [int(label) for label in labels]
    return list(labels)


NUMBER = re.compile(r"[^\W\d]{0,3}[#_ .-]?\d+([.,]0*)?")


class Named(NamedTuple):
    labels: list[Cell]
    columns: list[str]
    statement: str


def named_labels(
    table: Mapping[str, Sequence[Cell]], roles: Mapping[str, str], sources: Sequence[str]
) -> Named | None:
    """Authors and years, in place of labels that are only IDs. Rows with one ID stay one study."""
    if "author" not in roles or list(sources) != [roles.get("study")]:
        return None
    ids = ["" if is_blank(c) or is_missing(c) else as_text(c) for c in table[sources[0]]]
    columns = [roles[role] for role in ("author", "year") if role in roles]
    if not all(NUMBER.fullmatch(own) for own in ids if own) or any(
        map(is_blank, table[columns[0]])
    ):
        return None
    names = list(map(as_text, joined_labels([table[name] for name in columns], range(len(ids)))))
    if all(ids) and len(set(ids)) == len(ids) > len(set(names)):
        return None  # they only number the rows, and ``repeating_labels`` says so
    name_of = dict(zip(ids[::-1], names[::-1], strict=True))
    namesakes = Counter(name for own, name in name_of.items() if own)
    for own, name in name_of.items():
        name_of[own] = f"{name} ({own})" if namesakes[name] > 1 else name
    labels: list[Cell] = [
        name_of[own] if own else name for own, name in zip(ids, names, strict=True)
    ]
    statement = Message(
        f"The studies are named by {' and '.join(map(repr, columns))}, since column "
        f"{sources[0]!r} has no names. ",
        Remedy("To use its IDs, pass ", Option("study", sources[0]), "."),
    )
    return Named(labels, columns, statement)
