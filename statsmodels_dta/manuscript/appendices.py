"""Add the sections that end every report: its terms, its data, and what is needed to repeat it."""

import platform
from collections.abc import Mapping
from importlib import metadata

import numpy as np
import pandas as pd

from .._typing import Labels
from .._version import __version__
from ..cells.headers import CELLS
from ..display import PrintedNames
from ..documents.document import Document
from ..documents.tables import TextTable
from .glossary import explanations

#: The data table is split into parts of this many columns, so that each fits a page.
_MOST_COLUMNS = 8


def add_terms(document: Document, people: str) -> None:
    """Add a glossary of the statistical terms that the document uses, in any supplement.

    ``people`` is the word for what the two-by-two tables count.
    """
    blocks = [block for part in document.parts for block in part.blocks]
    if used := explanations(blocks, people=people):
        document.supplement.heading("Terms")
        document.supplement.items(used)


def _cell(value: object) -> str:
    if pd.isna(np.array([value], object)).all():
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def add_data(document: Document, data: pd.DataFrame, labels: Labels, printed: PrintedNames) -> None:
    """Add the table of the data, in several parts if it is too wide for a page.

    ``labels`` has each row's study, and ``printed`` has the names to print for columns and levels.
    The table's CSV file keeps the data's own names.
    """
    document.heading("Data")
    data = data.drop(columns=[name for name in data.columns if list(data[name]) == list(labels)])
    for first in range(0, data.shape[1], _MOST_COLUMNS):
        part = data.iloc[:, first : first + _MOST_COLUMNS]
        rows = [
            [label, *map(_cell, row)]
            for label, row in zip(labels, part.astype(object).to_numpy(), strict=True)
        ]
        title = "The studies, with further columns" if first else "The studies"
        as_given = TextTable(title, ["Study", *map(str, part.columns)], rows)
        header = [
            name.upper() if name in CELLS else printed.column(name) for name in as_given.lines[0]
        ]
        rows = [
            [
                c if n in ("Study", *CELLS) else printed.level(n, c)
                for n, c in zip(as_given.lines[0], row, strict=True)
            ]
            for row in as_given.body
        ]
        document.table(TextTable(title, header, rows), "studies", frame=as_given)


def add_record(document: Document, rows: Mapping[str, str]) -> None:
    """Add the table of what is needed to repeat the analysis: ``rows``, and software versions."""
    versions = [f"statsmodels-dta {__version__}", f"Python {platform.python_version()}"]
    versions += [
        f"{name} {metadata.version(name)}"
        for name in ("statsmodels", "numpy", "scipy", "pandas", "patsy", "matplotlib")
    ]
    lines = [*rows.items(), ("Versions", ", ".join(versions))]
    document.heading("Reproducibility")
    document.table(TextTable("What is needed to repeat this analysis", None, lines), "record")
