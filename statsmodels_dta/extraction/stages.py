"""List the stages that find what a table means, and define several of them.

A stage takes the ``WorkingTable`` so far and the user's ``Options``, and returns the next
``WorkingTable``. It records what it did in the table's account. The stages that read a file, in
``sheets/stages.py`` and ``reader.py``, come before these.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._typing import Array
from ..cells.checks import as_counts, blanks
from ..cells.columns import (
    BY_LABEL,
    cells_by_name,
    column_named,
    members,
    study_labels,
    threshold_column,
)
from ..cells.cutoffs import thresholds_used
from ..cells.headers import CELLS, HEADERS, find_column, role_of
from ..cells.judgements import holds_judgements
from ..cells.measures import CELLS_OF, PAIR, informs, is_a_design
from ..cells.numbers import as_text, says_unknown
from ..cells.quadas import TOOL
from ..display import MEASURES, plural
from ..errors import AlteredDataWarning, DataError, DroppedDataWarning, listing, warn
from ..messages import Message, Option, Remedy, sentences
from ..options import Options, as_list
from .arithmetic import check_arithmetic, note_further_counts
from .characteristics import choose_characteristics
from .copies import drop_exact_repeats, drop_repeats_of_a_test, drop_reviewers_copies
from .doubts import raise_doubts
from .index_tests import choose_test
from .marked_rows import doubt_marked_rows, doubt_second_title
from .measures import (
    barely_informed,
    find_areas,
    find_measures,
    in_prose,
    summarised,
    too_few_people,
)
from .non_evaluable import find_non_evaluable
from .patients import group_sizes
from .pooling_doubts import doubt_opposite_counts, doubt_pooling
from .quadas.stages import list_unused_judgements, read_quadas
from .questions import find_questions, take_given_test
from .references import find_references
from .repeats import threshold_columns
from .sheets.labels import named_labels
from .sheets.row_numbers import repeating_labels
from .table import AS_YOU_SAID, CHECKED, DESCRIBED, UNUSED, Gravity, WorkingTable
from .units import find_unit

#: The most tests that a review takes. No real review has more, and each costs a second or two.
MOST_TESTS = 100


def _label_headers(frame: pd.DataFrame) -> list[Hashable]:
    """Return the headers of the columns from which a model would take the studies' labels."""
    study, author, year, label = (
        find_column(frame.columns, role) for role in ("study", "author", "year", "label")
    )
    if study is None and author is not None:
        return [author] if year is None else [author, year]
    return as_list(study or label)


def find_studies(table: WorkingTable, options: Options) -> WorkingTable:
    """Find each row's study label and its four counts."""
    frame, study, why = table.frame, options.study, "its values name the studies"
    as_read: Mapping[str, str] = frame.attrs.get(HEADERS, {})
    labels = members(frame, BY_LABEL, study_labels(frame, study), study)
    present = [cell for cell in CELLS if table.is_read or find_column(frame.columns, cell)]
    needed = present if is_a_design(present) else CELLS
    named = cells_by_name(frame[list(CELLS)] if table.is_read else frame, needed)
    cells = np.column_stack([as_counts(values, labels, name) for name, values in named])
    if study is not None:
        header, why = study if isinstance(study, str) else "an array", AS_YOU_SAID
    elif "study" in as_read:  # the reader has already looked for better ones
        header = as_read["study"]
    else:
        headers = _label_headers(frame)
        roles = {r: name for r in ("study", "author", "year") if (name := find_column(frame, r))}
        columns = {name: frame[name].tolist() for name in roles.values()}
        if by_name := named_labels(columns, roles, list(map(str, headers))):
            warn(by_name.statement, AlteredDataWarning)
            labels, headers = np.array(by_name.labels, object), [*by_name.columns]
        better = repeating_labels(frame.drop(columns=headers[:1]), labels.tolist(), cells)
        if better is not None:
            warn(better.statement(headers[0] if headers else None), AlteredDataWarning)
            labels, headers = np.array(better.labels, object), better.columns
        header = " and ".join(map(str, headers))
        for label_header in headers:
            table = replace(table, account=table.account.using(label_header, "study", why))
    why = why if header else "each row counts as a study"
    account = table.account.taking(header or None, "study", why)
    for cell, (name, _) in zip(CELLS, named, strict=True):
        header = as_read.get(cell, str(name))
        why = "by its header" if role_of(header) == cell else "read or worked out from it"
        is_blank = np.isnan(cells[:, CELLS.index(cell)]).all()
        if (role_of(header) != cell and is_blank) or cell not in present:
            account = account.taking(None, cell, "no column was found")
        else:
            account = account.taking(header, cell, why)
    labels = np.array(list(map(as_text, labels)), object)
    return replace(table, labels=labels, cells=cells, account=account)


def _without_unknowns(frame: pd.DataFrame, name: Hashable, labels: Array) -> pd.DataFrame:
    """Return ``frame`` with cells such as "not reported" blanked in the subgroup
    column ``name``.
    """
    column = frame[name]
    unknown = np.array([says_unknown(value) for value in column.tolist()], bool)
    if not unknown.any():
        return frame
    warn(
        f"In column {name!r}, {listing(column[unknown])} was taken as missing, and as no subgroup, "
        f"for {listing(labels[unknown])}.",
        AlteredDataWarning,
    )
    frame, column = frame.copy(), column.mask(unknown)
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    frame[name] = numbers if numbers.count() == column.count() else column
    return frame


def find_covariates(table: WorkingTable, options: Options) -> WorkingTable:
    """Take the columns of subgroups and of thresholds that the options ask for."""
    frame, threshold, why = table.frame, None, "each table is taken as it stands"
    at = options.thresholds()
    subgroups = [column_named(frame, n, Option("subgroups")) for n in as_list(options.subgroups)]
    if options.threshold is not None:
        threshold, why = column_named(frame, options.threshold, Option("threshold")), AS_YOU_SAID
    elif at:
        threshold, why = threshold_column(frame), "by its header"
    account = table.account.taking(threshold, "threshold", why)
    for name in subgroups:
        account = account.using(name, "subgroups", AS_YOU_SAID)
        frame = _without_unknowns(frame, name, table.labels)
    return replace(table, frame=frame, subgroups=subgroups, threshold=threshold, account=account)


def _has_counts(table: WorkingTable) -> Array:
    return informs(table.cells, CELLS_OF)


def find_tests(table: WorkingTable, options: Options) -> WorkingTable:
    """Take the column that names the tests: the user's choice, or else the likeliest column."""
    if not _has_counts(table).any():
        raise DataError(
            f"No study is left to analyse: the {plural(len(table.frame), 'row')} of the table "
            "have no counts. Fill in TP and FN, or FP and TN, or all four."
        )
    counted, account = table.take(_has_counts(table)), table.account
    frame, test = counted.frame, table.test
    if options.test is False:
        why = f"there is one test, {AS_YOU_SAID}"
    elif test is not None:
        why = AS_YOU_SAID
        if holds_judgements(frame[test]):
            note = f"Column {test!r} names the tests, {AS_YOU_SAID}, but holds judgements."
            account = account.noting(note)
    else:
        excluded = [name for name in table.explaining if role_of(name) != "test"]
        excluded += [*as_list(table.question), *table.joined]
        labelling = [name for name in frame.columns if str(name) == account.roles["study"].column]
        taken = [*excluded, *labelling, *table.judged.used, *table.judged.values, *table.areas]
        choice = choose_test(frame, counted.rows(excluded), [*taken, *account.used_as(CHECKED)])
        test, why = choice.column, choice.reason
        account = account.noting(*choice.notes).doubting(Gravity.MIXED, *choice.doubts)
    if test is not None and (count := frame[test].nunique()) > MOST_TESTS:
        raise DataError(
            sentences(
                [
                    f"Column {test!r} names {count} tests, and a review takes at most "
                    f"{MOST_TESTS}. Join names that mean one test, or review some at a time.",
                    Remedy("If another column names the tests, give it as ", Option("test"), "."),
                    Remedy("If none does, pass ", Option("test", False), "."),
                ]
            )
        )
    if (
        test is not None
        and (empty := table.frame[test][~table.frame[test].isin(frame[test])].dropna()).size
    ):
        account = account.noting(f"These tests have no counts in any row: {listing(empty, 5)}.")
    if test in table.subgroups:
        raise DataError(f"Column {test!r} names the tests, so it cannot make subgroups too.")
    return replace(table, test=test, account=account.taking(test, "test", why))


def set_aside_blank_rows(table: WorkingTable, options: Options) -> WorkingTable:
    """Set aside the rows that lack a test, a question, or counts for their test's measures.

    Such rows stay in the frame, marked in ``set_aside``. A note is added for each test that gives
    other measures than sensitivity and specificity.
    """
    account, aside = table.account, np.zeros(len(table.frame), bool)
    pools = table.pools()
    reasons: dict[str, Array] = {}
    is_pair = np.zeros(len(aside), bool)
    for code in np.unique(pools):
        in_pool = pools == code
        studies = table.labels[in_pool]
        margins = summarised(table.cells[in_pool], studies, options) or list(PAIR)
        is_pair[in_pool] = margins == list(PAIR)
        reason = f"it has no counts for {in_prose(margins).replace(' and ', ' or ')}"
        reasons[reason] = reasons.get(reason, False) | (in_pool & ~informs(table.cells, margins))
        if margins != list(PAIR):
            whose = table.pool_name(int(in_pool.argmax())) or "The table"
            note = Message(f"{whose} gives {in_prose(margins)} only.")
            if scant := barely_informed(table.cells[in_pool], studies, options):
                cause = (
                    f"{whose} will have no summary of {in_prose([scant])}, since "
                    f"{too_few_people(scant)}. "
                )
                remedy = Remedy("To summarise both, pass ", Option("measures", list(MEASURES)), ".")
                note = Message(cause, remedy)
            account = account.noting(note)
    for name in (*as_list(table.test), *as_list(table.question)):
        reasons[f"column {name!r} is blank"] = blanks(table.frame[name].to_numpy(object))
    for reason, rows in reasons.items():
        if (lost := rows & ~aside).any():
            warn(f"Dropped because {reason}: {listing(table.labels[lost])}.", DroppedDataWarning)
            account = account.leaving_out(table.left_out(lost, reason))
        aside |= rows
    if aside.all():
        raise DataError("No study is left to analyse.")
    # The groups are reversed, since a row without healthy patients informs only sensitivity.
    for known, measure in zip((group_sizes(table.cells) > 0).T[::-1], MEASURES, strict=True):
        if (partial := ~known & ~aside & is_pair).any():
            studies = listing(table.labels[partial])
            account = account.noting(f"These have counts that inform {measure} only: {studies}.")
    return replace(table, set_aside=aside, account=account)


def find_characteristics(table: WorkingTable, options: Options) -> WorkingTable:
    """Choose the columns to show in the table of included studies."""
    account, judged = table.account, table.judged
    taken = [*(role.column for role in account.roles.values()), *judged.used, *judged.unused]
    taken += [*judged.values, *table.unusable.columns, *account.used_as(UNUSED), TOOL]
    taken += [*account.used_as(CHECKED), *table.areas, *table.joined]
    # The prose only counts definitions of a positive result, so the table of studies has them.
    definitions = [
        name
        for name in threshold_columns(table.frame)
        if thresholds_used(table.frame[name].to_numpy()).definitions
    ]
    described = choose_characteristics(
        table.frame,
        table.labels,
        options.characteristics,
        [*table.explaining, *definitions[:1]],
        taken,
    )
    for name in described:
        account = account.using(name, DESCRIBED, "for the table of included studies")
    return replace(table, described=described, account=account)


#: The stages that find the rows which count as evidence. A single model needs nothing more.
OF_ROWS = (find_studies, drop_reviewers_copies, drop_exact_repeats)
#: The stages that check those rows against the table's other columns.
OF_COLUMNS = (
    find_measures,
    doubt_opposite_counts,
    check_arithmetic,
    note_further_counts,
    doubt_marked_rows,
    doubt_second_title,
)
#: The stages with which a review goes on to give the other columns their roles.
OF_ROLES = (
    take_given_test,
    read_quadas,
    find_covariates,
    find_questions,
    find_areas,
    find_tests,
    drop_repeats_of_a_test,
    find_non_evaluable,
    list_unused_judgements,
    set_aside_blank_rows,
    raise_doubts,
    doubt_pooling,
    find_unit,
    find_references,
    find_characteristics,
)
