"""Check the names that the authors want printed in place of headers and levels."""

from collections.abc import Mapping

import pandas as pd

from ..cells.headers import CELLS
from ..cells.numbers import as_text
from ..display import ONLY_TEST, PrintedNames, one_line
from ..errors import DataError, listing
from ..messages import Message, Option


def _nameable(frame: pd.DataFrame) -> set[str]:
    """Return every header, level and "header: level" in ``frame`` that can be given a new name."""
    names = {ONLY_TEST}
    for header, column in frame.items():
        if header not in ("study", *CELLS):
            levels = set(map(as_text, column.dropna().unique()))
            names |= {str(header), *levels, *(f"{header}: {level}" for level in levels)}
    return names


def read_labels(
    given: Mapping[str, str] | None, frame: pd.DataFrame, printed: pd.DataFrame
) -> PrintedNames:
    """Return the names to print, from the user's mapping ``given`` of old names to new names.

    Each old name must be a header or a level in ``frame``. Only the names that are also in
    ``printed``, the part of the table that reports show, are kept.
    """
    names = {as_text(old): one_line(new) for old, new in dict(given or {}).items()}
    if not names:
        return PrintedNames()
    known, kept = _nameable(frame), _nameable(printed)
    if unknown := [old for old, new in names.items() if old not in known or not new]:
        raise DataError(
            Message(
                Option("labels"),
                f" cannot rename {listing(unknown)}. Give a new name to a header or a level, spelt "
                f"as in the table. The columns are {listing(frame.columns)}.",
            )
        )
    return PrintedNames({old: new for old, new in names.items() if old in kept})
