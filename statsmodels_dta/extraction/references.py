"""The column that has each study's reference, as a citation or a DOI."""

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
from .table import AS_YOU_SAID, Table

_HEADER = re.compile(
    r"((full|study|article|paper|source|bibliographic) )?"
    r"(citations?|references?|ref|bibliography|doi)( (details|link|url|doi|or doi))?"
)
_DOI = re.compile(r"(?i)(?:https?://(?:dx\.)?doi\.org/|doi:?\s*)?(10\.\d{4,9}/\S+)")
#: Text with a year and fewer words than this is a study's label, such as "Smith et al. 2004".
_FEWEST_WORDS = 6


def _is_in_full(text: str) -> bool:
    """Whether a cell is a whole citation, and not a label or the name of a reference standard."""
    return len(text.split()) >= _FEWEST_WORDS and bool(re.search(r"\b(19|20)\d\d\b", text))


def _texts(column: pd.Series) -> list[str]:
    cells = [cell for cell in column.tolist() if not is_blank(cell) and not says_unknown(cell)]
    return [one_line(as_text(cell)) for cell in cells]


def _likely_column(table: Table) -> Hashable | None:
    """Return the column whose header and cells both say so. Whole citations outrank DOIs."""
    in_full: dict[Hashable, int] = {}
    for header, column in table.frame.items():
        if header in table.used or not _HEADER.fullmatch(" ".join(words_of(header))):
            continue
        texts = _texts(column)
        if 2 * sum(_is_in_full(text) or bool(_DOI.search(text)) for text in texts) > len(texts):
            in_full[header] = sum(map(_is_in_full, texts))
    return max(in_full, key=in_full.__getitem__, default=None)


def find_references(table: Table, options: Options) -> Table:
    """The stage that takes the column of references, if the table has one."""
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
    """Return each study's different references. A DOI alone is written as its web address."""
    references = {}
    for label, cells in column.groupby(labels, sort=False):
        texts = [
            f"https://doi.org/{doi[1]}" if (doi := _DOI.fullmatch(text)) else text
            for text in _texts(cells)
        ]
        references[str(label)] = list(dict.fromkeys(texts))
    return references
