"""From the flags to a table, with the record of where it came from."""

import hashlib
import io
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .. import datasets
from ..cells.columns import BY_LABEL, members, study_labels
from ..cells.headers import CELLS, role_of
from ..data.effects import outcome_names
from ..errors import DataError, recorded
from ..extraction.copies import without_copies
from ..extraction.formats.source import read_bytes
from ..extraction.reader import Reading, read_table
from ..extraction.selection import select
from ..messages import Message, Option


@dataclass(frozen=True)
class Table:
    """``data`` is everything that was read, and ``rows`` what was selected from it."""

    data: pd.DataFrame
    rows: pd.DataFrame
    source: dict[str, str]
    notes: list[str]


def _contents(arguments: Namespace) -> tuple[dict[str, bytes], dict[str, str]]:
    if (example := arguments.example) is not None:
        contents = {
            example: datasets.load(example).to_csv(index=False, lineterminator="\n").encode()
        }
        name = f"The example {example}. {datasets.citation(example)}"
    else:
        contents = {Path(path).stem: read_bytes(path) for path in arguments.file}
        name = ", ".join(Path(path).name for path in arguments.file)
        if len(contents) < len(arguments.file):
            raise DataError("Each file's name becomes that of its test, so the names must differ.")
    sums = ", ".join(hashlib.sha256(content).hexdigest() for content in contents.values())
    return contents, {"Input": name, "SHA-256 of the input": sums}


def load_table(
    arguments: Namespace, reading: Mapping[str, Any], formula: str = "~ 1", counts: bool = True
) -> Table:
    left, study = outcome_names(formula), getattr(arguments, "study", None)
    if not counts and not left:
        raise DataError(
            Message(
                "The multivariate model needs its outcomes: ", Option("formula", "y1 + y2 ~ 1"), "."
            )
        )
    # If the formula says which columns hold the cells, they keep their own names.
    named = len(left) == 4 and not {role_of(name) for name in left} <= set(CELLS)
    outcomes = left if not counts or (named and "columns" not in reading) else ()
    contents, source = _contents(arguments)
    if len(reading.get("sheet", ())) == 1:
        reading = {**reading, "sheet": reading["sheet"][0]}
    files = {name: io.BytesIO(content) for name, content in contents.items()}
    data = read_table(files, Reading(**reading, outcomes=outcomes, labelled=study is not None))
    rows, notes = select(data, arguments.where, arguments.exclude, study)
    if not outcomes:
        with recorded() as dropped:
            labels = members(rows, BY_LABEL, study_labels(rows, study), study)
            rows = without_copies(rows, labels, rows[list(CELLS)].to_numpy(float))
        notes += dropped
    return Table(data, rows, source, notes)
