"""Raise doubts about what pooling the rows would hide.

The rows may be at different thresholds, of different target conditions, or of the same patients
twice. A column may also have been given a role that its header contradicts. A *pool* is the set of
rows of one test and one question.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
import pandas as pd

from ..cells.cutoffs import threshold_range
from ..cells.headers import CELLS, RATES, TOTALS, role_of
from ..cells.numbers import as_text
from ..cells.quadas import DOMAINS, heading_of
from ..cells.spellings import level_key
from ..errors import listing
from ..flags import one_or_list
from ..messages import Option, Remedy, sentences
from ..options import Options, as_list
from .doubts import CONFIRM_LABELS, asks_questions
from .patients import group_sizes, of_other_conditions
from .repeats import codes_of, threshold_columns
from .table import CHECKED, Gravity, Taken, WorkingTable

#: Smaller tables than this can be equal by chance.
_FEWEST_FOR_TWINS = 40
#: Labels are nearly the same if they share this much of their letters, in order.
_NEARLY = 0.85
#: Only this many of a study's rows are compared in pairs, which bounds the time.
_MOST_ROWS_COMPARED = 60
#: Only this many labels with equal group sizes are compared in pairs, which bounds the time.
_MOST_LABELS_COMPARED = 50


def _against_its_header(taken: Taken, says: str) -> str:
    """Return the doubt about a column that was ``taken`` for one use, while its header says
    another.
    """
    return (
        f"Column {taken.column!r} was taken as {taken.use}, as you said, but its header says "
        f"{says}. If the header is right, take that choice back; if not, correct it."
    )


def doubt_opposite_counts(table: WorkingTable, options: Options) -> WorkingTable:
    """Add a doubt for each column that the user mapped to one count, but that is headed
    as another.
    """
    account, of_counts = table.account, CELLS + TOTALS + RATES
    for taken in account.columns:
        says = role_of(taken.column)
        if taken.use in of_counts and says in of_counts and taken.use != says and not taken.is_role:
            account = account.doubting(Gravity.WRONG_ROWS, _against_its_header(taken, str(says)))
    return replace(table, account=account)


def _opposite_roles(table: WorkingTable, options: Options) -> Iterator[str]:
    """Yield a doubt for each test, threshold or QUADAS column whose header says otherwise."""
    for taken in table.account.roles.values():
        says, heading = role_of(taken.column), heading_of(taken.column)
        if taken.use in ("test", "threshold") and says in (
            *CELLS,
            *TOTALS,
            *RATES,
            "study",
            "year",
        ):
            yield _against_its_header(taken, str(says))
        aspect = heading.aspect if heading and taken.use in DOMAINS else None
        if aspect is not None and not taken.use.startswith(aspect):
            yield _against_its_header(taken, "applicability" if aspect == "ac" else "risk of bias")


def _of_other_conditions(table: WorkingTable) -> list[tuple[int, int]]:
    """Return the pairs of one study's rows that seem to be of different target conditions.

    Pairs within a pool are preferred. Pairs between pools matter less, so they are returned only if
    several studies have them, or if FP and FN seem to be exchanged.
    """
    sizes, pairs = group_sizes(table.cells), []
    tests, studies = table.pools(), table.rows(as_list(table.question)).units
    kinds = np.column_stack([sizes, tests])
    for rows in pd.Series(studies).groupby(studies, sort=False).indices.values():
        rows = np.asarray(rows)[np.unique(kinds[rows], axis=0, return_index=True)[1]]
        pairs += [
            (i, j)
            for i, j in combinations(rows[:_MOST_ROWS_COMPARED], 2)
            if of_other_conditions(sizes[i], sizes[j])
        ]
    if within := [(i, j) for i, j in pairs if tests[i] == tests[j]]:
        return within
    positives = table.cells[:, :2].sum(1)  # the diseased, if FP and FN were exchanged
    is_exchanged = any(sizes[j, 0] == positives[i] or sizes[i, 0] == positives[j] for i, j in pairs)
    return pairs if is_exchanged or len({table.labels[i] for i, _ in pairs}) > 1 else []


def _other_condition(table: WorkingTable, options: Options) -> Iterator[str]:
    """Yield a doubt if some study's rows seem to be of different target conditions."""
    if not (pairs := _of_other_conditions(table)):
        return
    (first, second), frame = np.transpose(pairs), table.frame
    spare = [*CELLS, *table.account.used_as(CHECKED), *table.judged.used, *table.judged.values]
    codes = {name: codes_of(frame[name]) for name in frame.columns if name not in spare}
    telling = [
        name
        for name, values_coded in codes.items()
        if (values_coded[first] != values_coded[second]).all()
    ]
    cutoffs = [table.threshold, *threshold_columns(frame)]
    telling = sorted((n for n in telling if n not in cutoffs), key=lambda n: codes[n].max())
    if any(options.names(name) for name in telling):
        return
    statements = [
        f"In {listing(table.labels[first], 4)}, rows have the same total but different numbers "
        "with the condition, so they seem to be of different target conditions, or FP and FN are "
        "exchanged in one."
    ]
    for name in telling[:2]:
        values = frame[name].dropna()
        statements += [
            f"They differ in column {name!r} ({listing(values, 4)}).",
            asks_questions(name, options),
            Remedy("To keep one, pass ", Option("where", f"{name}={as_text(values.iloc[0])}"), "."),
        ]
    if not telling:
        statements.append("No column tells them apart; correct them, or add one that does.")
    yield sentences(statements)


def _mixed_thresholds(table: WorkingTable, options: Options) -> Iterator[str]:
    """Yield a doubt for each unused column whose thresholds differ between the studies of a test.

    Several thresholds within one study are left to the doubt about repeated rows.
    """
    if options.model is not None or table.threshold is not None:
        return
    _, firsts, pools = np.unique(table.pools(), return_index=True, return_inverse=True)
    tests = np.array([table.pool_name(row) for row in firsts])[pools]
    for name in threshold_columns(table.frame):
        rows = table.rows(table.used)
        if name in table.used or rows.divided_by(table.frame[name]).repeats < rows.repeats:
            continue
        parts = table.frame[name].groupby(tests)
        ranges = {
            test: span for test, cells in parts if (span := threshold_range(cells.to_numpy()))
        }
        if not ranges:
            continue
        used = [f"{span} for {test}" if test else span for test, span in ranges.items()]
        usual = as_text(table.frame[name].mode()[0])
        yield sentences(
            [
                f"The studies use different thresholds in column {name!r} ({'; '.join(used[:4])}), "
                "so a pooled point describes none of them.",
                Remedy("For a curve, pass ", Option("model", "hsroc"), "."),
                Remedy("For the threshold model, pass ", Option("threshold", name), "."),
                Remedy("To keep one, pass ", Option("where", f"{name}={usual}"), "."),
                Remedy("To pool them anyway, pass ", Option("model", "bivariate"), "."),
            ]
        )


def _equal_counts(table: WorkingTable, options: Options) -> Iterator[str]:
    """Yield a doubt if large tables of one pool have the same counts under different labels."""
    tables = pd.DataFrame(table.cells).assign(label=table.labels)
    tables["test"] = table.pools()
    tables = tables[table.cells.sum(1) >= _FEWEST_FOR_TWINS].drop_duplicates()
    tables = tables[tables.duplicated([0, 1, 2, 3, "test"], keep=False)]
    groups = [group.tolist() for _, group in tables.groupby([0, 1, 2, 3, "test"])["label"]]
    named = set(map(level_key, as_list(options.without)))
    twins = [group for group in groups if len(group) > 1 and not named & set(map(level_key, group))]
    if twins:
        later = one_or_list(list(dict.fromkeys(label for labels in twins for label in labels[1:])))
        quoted = dict.fromkeys(" and ".join(map(repr, group)) for group in twins)
        yield sentences(
            [
                f"The same counts stand under different labels ({'; '.join(list(quoted)[:4])}), so "
                "one study may have been counted twice.",
                Remedy("To leave one out, pass ", Option("exclude", later), "."),
                Remedy(
                    "To keep both, and see the result without one, pass ",
                    Option("without", later),
                    ".",
                ),
            ]
        )


def _near_labels(table: WorkingTable, options: Options) -> Iterator[str]:
    """Yield a doubt if studies with equal group sizes have nearly the same label.

    The cause may be a misspelt name, or a year that is one out. Labels that an earlier doubt names
    are skipped.
    """
    if options.confirms_labels:
        return
    studies = pd.DataFrame(group_sizes(table.cells)).assign(label=table.labels).drop_duplicates()
    pairs = []
    for _, same_size in studies.groupby([0, 1])["label"]:
        for first, second in combinations(same_size.tolist()[:_MOST_LABELS_COMPARED], 2):
            names = ["".join(filter(str.isalpha, label.casefold())) for label in (first, second)]
            is_numbered = names[0] == names[1] and not re.search(r"(19|20)\d\d", first)
            if (
                all(names)
                and not is_numbered
                and SequenceMatcher(None, names[0], names[1]).ratio() >= _NEARLY
            ):
                pairs.append(f"{first!r} and {second!r}")
    earlier_doubts = " ".join(doubt.text for doubt in table.account.doubts)
    if pairs := [
        pair for pair in pairs if not all(label in earlier_doubts for label in pair.split(" and "))
    ]:
        finding = (
            f"Some labels nearly match, and have the same numbers of patients "
            f"({'; '.join(list(dict.fromkeys(pairs))[:4])}). If they are one study, spell them "
            "alike."
        )
        yield sentences([finding, CONFIRM_LABELS])


def doubt_pooling(table: WorkingTable, options: Options) -> WorkingTable:
    """Add each kind of doubt about pooling, judging only by the rows that can be analysed."""
    for gravity, find in (
        (Gravity.WRONG_ROWS, _opposite_roles),
        (Gravity.OTHER_CONDITION, _other_condition),
        (Gravity.MIXED, _mixed_thresholds),
        (Gravity.COUNTED_TWICE, _equal_counts),
        (Gravity.COUNTED_TWICE, _near_labels),
    ):
        for doubt in find(table.take(~table.set_aside), options):
            table = replace(
                table, account=table.account.doubting(gravity, doubt, about=find.__name__)
            )
    return table
