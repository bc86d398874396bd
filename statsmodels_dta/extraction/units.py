"""Find the unit of analysis, which is what the cells count.

The cells may count participants, or things such as lesions, of which one person may have several.
"""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._nouns import EVERYONE, THINGS, in_the_plural
from .._typing import Array
from ..cells.headers import words_of
from ..cells.numbers import parse, says_unknown
from ..display import PERSONS
from ..errors import listing
from ..messages import Option, Remedy, sentences
from ..options import Options
from .table import Gravity, WorkingTable

#: Words that may stand beside a noun in the header of its count.
_OF_A_COUNT = {"n", "no", "nr", "num", "number", "of", "total", "all", "count", "the", "in"}
_OF_A_COUNT |= {"included", "enrolled", "analysed", "analyzed", "tested", "study"}
_OF_THE_UNIT = re.compile(r"(unit|level|basis)( of analysis)?|analysis( (unit|level|basis|type))?")


def _nouns(text: object) -> list[str]:
    """Return the words of a header or a cell, with the nouns that we know in the plural."""
    return list(map(in_the_plural, words_of(text)))


def _counts(column: pd.Series) -> Array | None:
    """Return a column's numbers, if it has some and all of them are whole and positive."""
    numbers = np.array([parse(cell, ".") for cell in column.tolist()], float)
    known = numbers[np.isfinite(numbers)]
    return numbers if len(known) and (known >= 1).all() and (known % 1 == 0).all() else None


def _column_of_patients(frame: pd.DataFrame) -> Hashable | None:
    """Return the header of the first column that counts people, or None."""
    for header, column in frame.items():
        nouns = [word for word in _nouns(header) if word not in _OF_A_COUNT]
        is_of_people = len(nouns) == 1 and nouns[0] in EVERYONE
        if is_of_people and "%" not in str(header) and _counts(column) is not None:
            return header
    return None


def _things_counted(table: WorkingTable) -> tuple[str, str] | None:
    """Return what a column says the cells count, such as "lesions", and the evidence; or None."""
    totals = table.cells.sum(1)
    for header, column in table.frame.items():
        words = _nouns(header)
        things = [word for word in words if word in THINGS and "size" not in words]
        if things and (counts := _counts(column)) is not None:
            if 2 * (counts == totals).sum() > np.isfinite(counts + totals).sum():
                return things[-1], f"The totals of the cells match column {header!r}."
        elif _OF_THE_UNIT.fullmatch(" ".join(words_of(header))):
            for value in column.dropna().unique():
                if things := [word for word in _nouns(value) if word in THINGS]:
                    return things[-1], f"Column {header!r} says {listing([value])}."
    return None


def _doubt(table: WorkingTable, patients: Hashable | None) -> str:
    """Return a doubt, if the cells seem to count something other than people."""
    totals, findings, noun = table.cells.sum(1), [], "lesions"
    people = None if patients is None else _counts(table.frame[patients])
    if people is not None and (people == totals).all():  # each person gave just one
        return ""
    if (things := _things_counted(table)) is not None:
        noun, evidence = things
        findings.append(evidence)
    if people is not None and (totals > people).any():
        studies = listing(table.labels[totals > people], 4)
        findings.append(f"The cells add up to more than column {patients!r} in {studies}.")
    if not findings:
        return ""
    return sentences(
        [
            *findings,
            f"So they may count {noun}, which would be reported as participants.",
            Remedy("If they do, pass ", Option("unit_of_analysis", noun), "."),
            Remedy("If they count people, pass ", Option("unit_of_analysis", "participants"), "."),
        ]
    )


def find_unit(table: WorkingTable, options: Options) -> WorkingTable:
    """Take the column of patients if the user says that the cells count other things.

    If the user gave no unit, add a doubt when the cells seem to count something other than people.
    """
    patients, account = _column_of_patients(table.frame), table.account
    if options.unit_of_analysis is None:
        if doubt := _doubt(table.take(~table.set_aside), patients):
            account = account.doubting(Gravity.COUNTED_TWICE, doubt)
        return replace(table, account=account)
    if options.unit_of_analysis.lower() in PERSONS or patients is None:
        return table
    account = account.taking(patients, "patients", "by its header; rename it if it counts others")
    frame = table.frame.copy()
    frame[patients] = _counts(frame[patients])
    given = table.frame[patients]
    is_unread = (frame[patients].isna() & given.notna() & ~given.map(says_unknown)).to_numpy(bool)
    if is_unread.any():
        account = account.noting(
            f"Column {patients!r} is not a plain number for {listing(table.labels[is_unread], 5)} "
            f"({listing(given[is_unread], 5)}), so their patients are not counted. Write just the "
            "number of those who are in the two-by-two table."
        )
    return replace(table, frame=frame, patients=patients, account=account)
