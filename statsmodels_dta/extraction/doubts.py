"""Raise doubts about which rows belong together, once the labels and the tests are chosen.

A *doubt* is a finding that the user should settle. It offers *remedies*, which are options that
might settle it. A *repeat* is a further row of one study that no column in use tells apart.
"""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..cells.headers import find_column
from ..cells.numbers import as_text
from ..display import plural
from ..errors import listing
from ..messages import Option, Remedy, sentences
from ..options import Options, as_list
from .index_tests import ONE_TEST, names_tests
from .patients import group_sizes, same_patients
from .repeats import NESTED, Candidate, Rows, candidates
from .table import CHECKED, Gravity, WorkingTable

CONFIRM_LABELS = Remedy("If they are not, confirm the labels with ", Option("study", "study"), ".")
#: Equal group sizes under unrelated labels are doubted only if this share of studies have them.
_LEAST_SHARE_OF_TWINS = 0.6
#: There must also be this many different pairs of sizes that recur, since a design may fix one.
_FEWEST_SHARED_SIZES = 3


def asks_questions(column: Hashable, options: Options) -> Remedy:
    """Return the advice to add ``column`` to ``by``, so that each value is a separate question."""
    columns = [*as_list(options.by), column] if as_list(options.by) else column
    return Remedy("To make each a question of its own, pass ", Option("by", columns), ".")


def _remedies(candidate: Candidate, table: WorkingTable, rows: Rows, options: Options) -> list[str]:
    """Return a sentence on the column ``candidate``, and a remedy for each use that it might have.

    The remedies are tried on the table later, and any that do not work are then removed.
    """
    column = candidate.column
    advice = [f"They differ in column {column!r} ({listing(candidate.values, 4)})."]
    if candidate.kind == "thresholds" and candidate.is_numeric:
        return [*advice, Remedy("If it holds thresholds, pass ", Option("threshold", column), ".")]
    if not candidate.recurs and not rows.share_patients:
        advice.append(Remedy("If it labels the studies, pass ", Option("study", column), "."))
    # Rows of the same patients may be of different tests, and others of different questions.
    is_of_tests = candidate.kind == "tests" or rows.share_patients
    if candidate.kind != "thresholds" and not is_of_tests:
        advice.append(asks_questions(column, options))
    may_name_tests = candidate.kind == "unknown" or (candidate.kind == "other" and is_of_tests)
    if candidate.kind == "tests" or (table.test is None and may_name_tests):
        advice.append(names_tests(column))
    if table.test is not None and candidate.kind != "thresholds" and is_of_tests:
        both = Option("test", [*(as_list(options.test) or [table.test]), column])
        advice.append(Remedy("If it is a part of each test's name, pass ", both, "."))
    if candidate.shared:
        subgroups = Option("subgroups", column)
        advice.append(
            Remedy("To give each a summary of its own within a test, pass ", subgroups, ".")
        )
    keep = Option("where", f"{column}={candidate.values[0]}")
    return [*advice, Remedy("To keep one, pass ", keep, ".")]


def _by_year(table: WorkingTable, rows: Rows) -> list[str]:
    """Return advice if one label covers an author's studies of different years, or else []."""
    year, labels = find_column(table.frame.columns, "year"), table.account.roles["study"].column
    if year is None or rows.divided_by(table.frame[year]).repeats == rows.repeats:
        return []
    option = Option("columns", {"author": labels})
    return [
        f"They differ in column {year!r}.",
        Remedy("To label each study by its name and year, pass ", option, "."),
    ]


def unexplained_repeats(table: WorkingTable, rows: Rows, options: Options) -> tuple[str, bool]:
    """Return what to say of rows that no column in use tells apart, and whether it is a doubt."""
    is_settled = options.test is False  # the user has declared them all to be of one test
    used = [*table.used, *table.account.used_as(CHECKED)]
    explaining = [
        candidate for candidate in candidates(table.frame, rows, used) if candidate.explains
    ]
    explaining = [c for c in explaining if c.explains >= explaining[0].explains / 2][:3]
    thresholds = [candidate for candidate in explaining if candidate.kind == "thresholds"]
    count = plural(len(rows.repeated), "study has", "studies have")
    statements = [
        f"{count} several tables that were pooled as one test ({listing(rows.repeated, 3)})."
    ]
    if not explaining and rows.nested():
        add = Remedy("Add a column of thresholds, and name it with ", Option("threshold"), ".")
        return sentences([*statements, NESTED, add]), True
    if is_settled and not thresholds:
        return statements[0], False
    if rows.share_patients:
        is_equal = same_patients(group_sizes(rows.cells), rows.units, 0.0).all()
        how = "equal" if is_equal else "mostly within a tenth of each other"
        statements.append(f"Their group sizes are {how}, so they seem to be of the same patients.")
    else:
        statements.append(
            "Their group sizes differ. If they are separate studies, label them apart."
        )
    for candidate in thresholds if is_settled else explaining:
        statements += _remedies(candidate, table, rows, options)
    statements += (by_year := _by_year(table, rows))
    if not explaining and not by_year:
        statements.append(
            "No column tells them apart; add one that does, or keep one table of each."
        )
    if table.test is None and not thresholds:
        statements.append(ONE_TEST)
    return sentences(statements), True


def _stem(label: object) -> str:
    """Return a label's name and year, without a suffix such as "a" or "(MRI)"; "" without
    a year.
    """
    match = re.match(r".*?\D(19|20)\d\d", as_text(label))
    return match[0].casefold() if match else ""


def shared_patients(rows: Rows) -> str:
    """Return a doubt about studies whose labels differ but whose patients seem the same, or ""."""
    sizes = pd.DataFrame(group_sizes(rows.cells), columns=["diseased", "healthy"])
    studies = sizes.assign(label=rows.labels).dropna().drop_duplicates()
    studies["stem"] = [_stem(label) for label in studies["label"]]
    twins = studies.duplicated(["diseased", "healthy"], keep=False)
    namesakes = studies.duplicated(["diseased", "healthy", "stem"], keep=False)
    namesakes &= studies["stem"] != ""
    # Studies may share a size by chance, and a design may fix it; so most studies must share
    # their sizes, and several different sizes must be shared.
    kinds = len(studies[twins].drop_duplicates(["diseased", "healthy"]))
    is_common = twins.sum() >= _LEAST_SHARE_OF_TWINS * len(studies) and kinds >= max(
        _FEWEST_SHARED_SIZES, np.sqrt(len(studies))
    )
    doubtful = studies[twins if is_common else namesakes].sort_values(["diseased", "healthy"])
    if doubtful.empty:
        return ""
    finding = (
        f"{doubtful['label'].nunique()} labels share their numbers of patients with another "
        f"({listing(doubtful['label'].unique(), 4)}), yet each was counted as a study. If they are "
        "of the same patients, give them one label."
    )
    return sentences([finding, CONFIRM_LABELS])


def raise_doubts(table: WorkingTable, options: Options) -> WorkingTable:
    """Add any doubts about unexplained repeats, and about patients who seem to be counted twice."""
    kept, account = table.take(~table.set_aside), table.account
    if (rows := kept.rows(table.used)).repeats:
        text, is_doubt = unexplained_repeats(kept, rows, options)
        account = account.doubting(Gravity.MIXED, text) if is_doubt else account.noting(text)
    if not options.confirms_labels and (doubt := shared_patients(kept.rows())):
        account = account.doubting(Gravity.COUNTED_TWICE, doubt)
    return replace(table, account=account)
