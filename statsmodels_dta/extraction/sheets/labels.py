"""Find the label of each row's study.

Throughout, ``table`` has each column's cells by header, and ``roles`` has the header for each role
such as "study", "author" or "year".
"""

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
    """Return whether most of ``cells`` are text that is not a number."""
    return 2 * sum(isinstance(cell, str) and not is_number(cell) for cell in cells) > len(cells)


def _unrecognised(table: Mapping[str, Sequence[Cell]], roles: Mapping[str, str]) -> str | None:
    """Return the header of a column that holds labels although its header does not say so, or None.

    It is a first column of text that is unnamed or headed "Source", or else a column of names with
    years.
    """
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
    """Return the header of the labels, or the headers of the authors and years, or else []."""
    if "study" in roles:
        return [roles["study"]]
    if "author" in roles:
        return [roles[role] for role in ("author", "year") if role in roles]
    # "Reference" may be the reference standard, and "ID" may only number the rows.
    name = _unrecognised(table, roles) or roles.get("label")
    return [] if name is None else [name]


def joined_labels(parts: Sequence[Sequence[Cell]], numbers: Sequence[int]) -> list[Cell]:
    """Return each row's label, from ``parts``, which are a column of names and any column of years.

    A row with neither is labelled by its entry in ``numbers``. Labels that are all whole numbers
    are returned as ints.
    """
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


#: A label that is only a number or an ID, such as "12", "#12" or "S12".
NUMBER = re.compile(r"[^\W\d]{0,3}[#_ .-]?\d+([.,]0*)?")


class Named(NamedTuple):
    """Labels made from authors and years, in place of IDs."""

    #: Each row's label.
    labels: list[Cell]
    #: The headers that the labels come from.
    columns: list[str]
    #: The message that tells the user of the change.
    statement: str


def named_labels(
    table: Mapping[str, Sequence[Cell]], roles: Mapping[str, str], sources: Sequence[str]
) -> Named | None:
    """Return labels made of authors and years if the column ``sources`` has only IDs, or else None.

    Rows with one ID stay one study. Studies with the same author and year keep their IDs in
    brackets.
    """
    if "author" not in roles or list(sources) != [roles.get("study")]:
        return None
    ids = ["" if is_blank(c) or is_missing(c) else as_text(c) for c in table[sources[0]]]
    columns = [roles[role] for role in ("author", "year") if role in roles]
    if not all(NUMBER.fullmatch(study_id) for study_id in ids if study_id) or any(
        map(is_blank, table[columns[0]])
    ):
        return None
    names = list(map(as_text, joined_labels([table[name] for name in columns], range(len(ids)))))
    if all(ids) and len(set(ids)) == len(ids) > len(set(names)):
        return None  # they only number the rows, and ``repeating_labels`` says so
    name_of = dict(zip(ids[::-1], names[::-1], strict=True))
    namesakes = Counter(name for study_id, name in name_of.items() if study_id)
    for study_id, name in name_of.items():
        name_of[study_id] = f"{name} ({study_id})" if namesakes[name] > 1 else name
    labels: list[Cell] = [
        name_of[study_id] if study_id else name for study_id, name in zip(ids, names, strict=True)
    ]
    statement = Message(
        f"The studies are named by {' and '.join(map(repr, columns))}, since column "
        f"{sources[0]!r} has no names. ",
        Remedy("To use its IDs, pass ", Option("study", sources[0]), "."),
    )
    return Named(labels, columns, statement)
