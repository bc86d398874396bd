"""Find and read the column that has each study's reference, as a citation or a DOI.

A table is read in *stages*. Each stage takes the table so far and returns the next, entering any
column that it takes in the table's *account*.
"""

import re
from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from ..cells.checks import is_blank
from ..cells.columns import column_named
from ..cells.headers import words_of
from ..cells.numbers import as_text, says_unknown
from ..display import one_line
from ..messages import Option
from ..options import Options
from .table import AS_YOU_SAID, WorkingTable

#: The headers that a column of references may have.
_HEADER = re.compile(
    r"((full|study|article|paper|source|bibliographic) )?"
    r"(citations?|references?|ref|bibliography|doi)( (details|link|url|doi|or doi))?"
)
#: A DOI, with or without a prefix. The first group is the DOI itself.
_DOI = re.compile(r"(?i)(?:https?://(?:dx\.)?doi\.org/|doi:?\s*)?(10\.\d{4,9}/\S+)")
#: Text with a year and fewer words than this is a study's label, such as "Smith et al. 2004".
_FEWEST_WORDS = 6


def _is_in_full(text: str) -> bool:
    """Return whether a cell is a whole citation, and not a label or a reference standard's name."""
    return len(text.split()) >= _FEWEST_WORDS and bool(re.search(r"\b(19|20)\d\d\b", text))


def _texts(column: pd.Series) -> list[str]:
    """Return a column's cells as text on one line, without any that are blank or say "unknown"."""
    cells = [cell for cell in column.tolist() if not is_blank(cell) and not says_unknown(cell)]
    return [one_line(as_text(cell)) for cell in cells]


def _likely_column(table: WorkingTable) -> Hashable | None:
    """Return the header of the column of references, or None if there seems to be none.

    The column must be unused and be headed like references, and most of its filled cells must be
    citations or DOIs. Of several such columns, the one with the most whole citations is chosen.
    """
    in_full: dict[Hashable, int] = {}
    for header, column in table.frame.items():
        if header in table.used or not _HEADER.fullmatch(" ".join(words_of(header))):
            continue
        texts = _texts(column)
        if 2 * sum(_is_in_full(text) or bool(_DOI.search(text)) for text in texts) > len(texts):
            in_full[header] = sum(map(_is_in_full, texts))
    return max(in_full, key=in_full.__getitem__, default=None)


def find_references(table: WorkingTable, options: Options) -> WorkingTable:
    """Return the table with its column of references taken, if it has one. This is a stage."""
    if options.citation is False:
        return table
    column: Hashable | None
    if options.citation is None:
        column, why = _likely_column(table), "by its header and its cells"
    else:
        column, why = column_named(table.frame, options.citation, Option("citation")), AS_YOU_SAID
    if column is None:
        return table
    return replace(table, citation=column, account=table.account.taking(column, "citation", why))


def references_by_study(column: pd.Series, labels: pd.Series) -> dict[str, list[str]]:
    """Return each study's distinct references, by its label. A bare DOI becomes a web address.

    ``labels`` has the study of each cell in ``column``.
    """
    references = {}
    for label, cells in column.groupby(labels, sort=False):
        texts = [
            f"https://doi.org/{doi[1]}" if (doi := _DOI.fullmatch(text)) else text
            for text in _texts(cells)
        ]
        references[str(label)] = list(dict.fromkeys(texts))
    return references
