"""The names that the authors want printed for columns and levels."""

from collections.abc import Mapping

import pandas as pd

from ..cells.headers import CELLS
from ..cells.numbers import as_text
from ..display import ONLY_TEST, PrintedNames, one_line
from ..errors import DataError, listing
from ..messages import Message, Option


def _nameable(frame: pd.DataFrame) -> set[str]:
    found = {ONLY_TEST}
    for header, column in frame.items():
        if header not in ("study", *CELLS):
            levels = set(map(as_text, column.dropna().unique()))
            found |= {str(header), *levels, *(f"{header}: {level}" for level in levels)}
    return found


def read_labels(
    given: Mapping[str, str] | None, frame: pd.DataFrame, printed: pd.DataFrame
) -> PrintedNames:
    """Each must name something in the ``frame``. Those of what is ``printed`` are kept."""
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
