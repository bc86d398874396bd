"""The signs that follow a number in a table, and their footnotes."""

import re
from typing import NamedTuple

import pandas as pd

from ...documents.document import Document
from ...documents.tables import TextTable


class Mark(NamedTuple):
    """``caveat`` is what the prose says in place of the sign."""

    sign: str
    footnote: str
    caveat: str = ""


FIXED = Mark(
    "*",
    "Ignores differences between studies, so the interval may be far too narrow.",
    "The intervals ignore differences between studies, and may be far too narrow.",
)
SINGLE = Mark(
    "†",
    "One study's own result.",
    "The result rests on one study, and may not hold in other settings.",
)
WITHIN = Mark(
    "‡",
    "The mean of the studies' own differences. They are too few, or too extreme, for an interval.",
)
NOTED = Mark("§", "The supplement has a caution about this comparison.")
BAYES = Mark(
    "¶",
    "Bayesian: the posterior median, with its credible interval (CrI). The methods give the "
    "priors.",
    "The estimates are Bayesian, and depend in part on the priors.",
)


def add_marked(
    document: Document, table: TextTable, name: str, frame: pd.DataFrame | None, note: str = ""
) -> None:
    """A table, with the footnote of each sign in it."""
    signs = {cell[-1:] for row in table.body for cell in row[1:] if re.search(r"[\d)%].$", cell)}
    marks = [mark for mark in (FIXED, SINGLE, WITHIN, NOTED, BAYES) if mark.sign in signs]
    footnotes = [f"{mark.sign} {mark.footnote}" for mark in marks]
    document.table(table, name, " ".join([note, *footnotes]), frame)
