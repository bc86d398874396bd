"""From a reviewer's table to a plan: the role of each column, and the rows that count."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...cells import columns
from ...cells.checks import as_counts, is_blank
from ...cells.columns import BY_LABEL, cells_by_name, column_named, members, threshold_column
from ...cells.headers import CELLS, find_column, role_of
from ...cells.judgements import holds_judgements
from ...cells.numbers import as_text
from ...cells.quadas import DOMAINS
from ...data.reference import checked_reference, known_accuracy
from ...documents.paper.paper import Names
from ...errors import (
    AlteredDataWarning,
    AmbiguousDataWarning,
    DataError,
    DroppedDataWarning,
    listing,
    recorded,
    warn,
)
from ...extraction.characteristics import choose_characteristics
from ...extraction.copies import agreed_copies, first_copies
from ...extraction.grades import read_grades
from ...extraction.index_tests import choose_test
from ...extraction.reader import HEADERS
from ...extraction.repeats import Rows, candidates, kind_by_header
from ...extraction.selection import matching
from ...extraction.sheets.row_numbers import repeating_labels
from ...messages import Option, Remedy, sentences
from ..options import Options, Reference, as_list
from .check import TableCheck
from .doubts import shared_patients, unexplained_repeats
from .other_columns import find_unusable
from .plan import MOST_TESTS, Plan, Scale, by_test, patients, text_or_none
from .quality import record_unused, with_judgements
from .thresholds import OWN_BEST, gives_own_thresholds, read_scales

_GIVEN = "as you said"


class _Sheet(NamedTuple):
    """The caller's columns, with each row's study and its tp, fp, fn and tn."""

    frame: pd.DataFrame
    labels: Array
    cells: Array

    def take(self, keep: Array) -> "_Sheet":
        return _Sheet(self.frame[keep], self.labels[keep], self.cells[keep])

    def rows(self, divided_by: Sequence[Hashable] = ()) -> Rows:
        rows = Rows.by_study(self.labels, self.cells)
        for name in divided_by:
            rows = rows.divided_by(self.frame[name])
        return rows


def _label_headers(frame: pd.DataFrame) -> list[Hashable]:
    """The columns that the models' own labels come from."""
    study, author, year, label = (
        find_column(frame.columns, role) for role in ("study", "author", "year", "label")
    )
    if study is None and author is not None:
        return [author] if year is None else [author, year]
    return as_list(study or label)


def _labelled(
    frame: pd.DataFrame, study: Hashable | Sequence[object] | None, check: TableCheck
) -> _Sheet:
    as_read: Mapping[str, str] = frame.attrs.get(HEADERS, {})
    labels = members(frame, BY_LABEL, columns.study_labels(frame, study), study)
    named = cells_by_name(frame)
    cells = np.column_stack([as_counts(values, labels, name) for name, values in named])
    if study is not None:
        header, why = study if isinstance(study, str) else "an array", _GIVEN
    elif "study" in as_read:  # the reader has already looked for better ones
        header, why = as_read["study"], "its values name the studies"
    else:
        headers, why = _label_headers(frame), "its values name the studies"
        better = repeating_labels(frame.drop(columns=headers[:1]), labels.tolist(), cells)
        if better is not None:
            warn(better.statement(headers[0] if headers else None), AlteredDataWarning)
            labels, headers = np.array(better.labels, object), better.columns
        header = " and ".join(map(str, headers))
    check.roles["study"] = header or None
    check.reasons["study"] = why if header else "each row counts as a study"
    for cell, (name, _) in zip(CELLS, named, strict=True):
        check.roles[cell] = header = as_read.get(cell, str(name))
        check.reasons[cell] = (
            "by its header" if role_of(header) == cell else "read or worked out from it"
        )
    return _Sheet(frame, np.array(list(map(as_text, labels)), object), cells)


def _test_column(
    sheet: _Sheet,
    given: Hashable | None,
    explaining: list[Hashable],
    other: list[Hashable],
    check: TableCheck,
) -> Hashable | None:
    """The ``explaining`` columns tell rows apart already, and the ``other`` ones have roles."""
    test: Hashable | None = None
    if given is False:
        why = f"there is one test, {_GIVEN}"
    elif given is not None:
        test, why = column_named(sheet.frame, given, Option("test")), _GIVEN
        if holds_judgements(sheet.frame[test]):
            check.notes.append(f"Column {test!r} names the tests, {_GIVEN}, but holds judgements.")
    else:
        excluded = [name for name in explaining if role_of(name) != "test"]
        choice = choose_test(sheet.frame, sheet.rows(excluded), [*excluded, *other])
        test, why = choice.column, choice.reason
        check.notes += choice.notes
        check.doubts += choice.doubts
    check.roles["test"], check.reasons["test"] = None if test is None else str(test), why
    return test


def _telling(sheet: _Sheet, used: list[Hashable]) -> list[Hashable]:
    """Equal counts are two tables only if they differ in a column along which others vary."""
    repeats = pd.DataFrame(sheet.cells).assign(unit=sheet.rows(used).units).duplicated().to_numpy()
    if not repeats.any():
        return []
    distinct = sheet.take(~repeats)
    found = candidates(distinct.frame, distinct.rows(used), used)
    cutoffs = [name for name in sheet.frame.columns if kind_by_header(name) == "thresholds"]
    return cutoffs + [candidate.column for candidate in found if candidate.explains >= 0.5]


def _plain(column: pd.Series) -> Array | pd.Categorical:
    """Numbers, or else text; so that the table can be saved as JSON and come back the same."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = list(dict.fromkeys(map(as_text, column.cat.categories)))
        return pd.Categorical(list(map(text_or_none, column.tolist())), levels)
    values = [None if is_blank(value) else value for value in column.tolist()]
    if all(type(value) in (int, float, type(None)) for value in values):
        return np.array(values, float)
    return np.array(list(map(text_or_none, values)), object)


def _table(sheet: _Sheet, wanted: Sequence[Hashable]) -> pd.DataFrame:
    """The labels, the cells and the wanted columns."""
    table: dict[str, Array | pd.Categorical] = {"study": sheet.labels}
    table |= dict(zip(CELLS, sheet.cells.T, strict=True))
    for name in wanted:
        table.setdefault(str(name), _plain(sheet.frame[name]))
    return pd.DataFrame(table)


def _usable(sheet: _Sheet, test: Hashable | None) -> Array:
    tp, fp, fn, tn = sheet.cells.T
    keep = np.ones(len(tp), bool)
    reasons = {"it has no counts for sensitivity or specificity": (tp + fn > 0) | (fp + tn > 0)}
    if test is not None:
        reasons[f"column {test!r} is blank"] = ~np.array(list(map(is_blank, sheet.frame[test])))
    for reason, usable in reasons.items():
        if (lost := keep & ~usable).any():
            warn(f"Dropped because {reason}: {listing(sheet.labels[lost])}.", DroppedDataWarning)
        keep &= usable
    if not keep.any():
        raise DataError("No study is left to analyse.")
    return keep


def _reference(frame: pd.DataFrame, given: Reference) -> Reference:
    if given is None or given is True:
        return given
    return [
        str(column_named(frame, value, Option("reference"))) if isinstance(value, str) else value
        for value in checked_reference(given) or ()
    ]


def _carried(
    frame: pd.DataFrame, threshold: Hashable | None, reference: Reference
) -> list[Hashable]:
    """Further columns that the fits read."""
    found = as_list(threshold) or [name for name in frame.columns if role_of(name) == "threshold"]
    if reference is not None and reference is not True:
        found += [value for value in reference if isinstance(value, str)]
    if (design := find_column(frame.columns, "design")) is not None:
        is_known = None not in map(columns.design_word, frame[design].tolist())
        if is_known or reference is not None:
            found.append(design)
    return found


def _add_doubts(check: TableCheck, sheet: _Sheet, options: Options, used: list[Hashable]) -> None:
    rows = sheet.rows(used)
    if rows.repeats:
        has_test = check.roles["test"] is not None
        text, is_doubt = unexplained_repeats(
            sheet.frame, rows, used, has_test, options.test is False
        )
        (check.doubts if is_doubt else check.notes).append(text)
    if options.study is None and (doubt := shared_patients(sheet.rows())):
        check.doubts.append(doubt)


def _count(check: TableCheck, plan: Plan) -> None:
    check.studies, check.tables = plan.rows["study"].nunique(), len(plan.rows)
    check.diseased, check.healthy = patients(plan.rows)
    tests = plan.by_test()
    check.tests = {name: rows["study"].nunique() for name, rows in tests.items()}
    cutoffs = as_list(plan.threshold) or [n for n in plan.rows.columns if role_of(n) == "threshold"]
    for column in map(str, cutoffs[:1]):
        if own := [name for name, rows in tests.items() if gives_own_thresholds(rows, column)]:
            where = f"In column {column!r}" + (f", for {listing(own, 5)}" if len(tests) > 1 else "")
            check.notes.append(f"{where}: {OWN_BEST[0].lower()}{OWN_BEST[1:]}")


def _check_number_of_tests(frame: pd.DataFrame, test: Hashable | None) -> None:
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


def _named_tests(tests: list[str], wanted: Sequence[object]) -> list[str]:
    chosen = matching(tests, wanted, "as its test")
    return [name for name, is_chosen in zip(tests, chosen, strict=True) if is_chosen]


def _plan(frame: pd.DataFrame, options: Options, check: TableCheck) -> Plan:
    sheet = _labelled(frame, options.study, check)
    sheet = sheet.take(agreed_copies(*sheet))
    frame, judged = with_judgements(check, sheet.frame, sheet.labels, options)
    sheet, at = sheet._replace(frame=frame), options.thresholds()
    subgroups = [
        column_named(frame, name, Option("subgroups")) for name in as_list(options.subgroups)
    ]
    threshold = None
    if options.threshold is not None:
        threshold = column_named(frame, options.threshold, Option("threshold"))
    elif at:
        threshold = threshold_column(frame)
    domains = [domain for domain in DOMAINS if domain in judged.values]
    explaining = [*subgroups, *as_list(threshold)]
    labelling = [name for name in frame.columns if str(name) == check.roles["study"]]
    test = _test_column(
        sheet, options.test, explaining, [*labelling, *judged.used, *domains], check
    )
    _check_number_of_tests(frame, test)
    if test in subgroups:
        raise DataError(f"Column {test!r} names the tests, so it cannot make subgroups too.")
    check.roles["threshold"] = None if threshold is None else str(threshold)
    check.reasons["threshold"] = (
        "each table is taken as it stands"
        if threshold is None
        else _GIVEN
        if options.threshold
        else "by its header"
    )
    used = [*as_list(test), *explaining]
    telling = _telling(sheet, used)
    sheet = sheet.take(first_copies(*sheet, [*used, *telling]))
    unusable = find_unusable(check, sheet.frame, sheet.labels, options.non_evaluable)
    record_unused(check, judged, options, used)
    reference = _reference(frame, options.reference)
    table = _table(sheet, [*used, *telling, *_carried(frame, threshold, reference), *domains])
    for name in unusable.columns:
        table[name] = as_counts(sheet.frame[name].to_numpy(), sheet.labels, name)
    keep = _usable(sheet, test)
    rows, scales = table[keep], dict[str, Scale]()
    if threshold is not None:
        numbers, scales = read_scales(by_test(rows, check.roles["test"]), str(threshold), at)
        rows = rows.assign(**{str(threshold): numbers})
    if reference is not True:
        known_accuracy(rows, rows["study"].to_numpy(), reference)
    _add_doubts(check, sheet.take(keep), options, used)
    named = matching(table["study"].tolist(), as_list(options.without), "as its label")
    tests = list(by_test(rows, check.roles["test"]))
    compare = _named_tests(tests, as_list(options.compare))
    comparator = _named_tests(tests, as_list(options.comparator))[:1]
    taken = [*check.roles.values(), *judged.used, *judged.unused, *domains, *unusable.columns]
    described = choose_characteristics(
        sheet.frame, sheet.labels, options.characteristics, explaining, taken
    )
    check.characteristics = list(map(str, described))
    return Plan(
        table=table,
        rows=rows,
        test=check.roles["test"],
        subgroups=list(dict.fromkeys(map(str, subgroups))),
        prevalence=options.prevalences(),
        without=list(table["study"][named].unique()),
        alpha=float(options.alpha),
        model=options.model,
        threshold=check.roles["threshold"],
        reference=reference,
        scales=scales,
        unusable=unusable,
        estimation=options.estimation,
        priors=options.priors,
        compare=list(dict.fromkeys(compare + comparator)) if compare else [],
        comparator=comparator[0] if comparator else None,
        names=Names.of(options.condition, options.reference_standard, options.index_test),
        characteristics=_table(sheet, described)[check.characteristics],
        grades=read_grades(options.grade, tests),
    )


def understand(
    frame: pd.DataFrame, options: Options, earlier: Sequence[str] = ()
) -> tuple[Plan, TableCheck]:
    """``earlier`` holds the warnings from reading the table's file."""
    check = TableCheck()
    with recorded() as changes:
        plan = _plan(frame, options, check)
    _count(check, plan)
    check.notes = list(dict.fromkeys([*earlier, *changes, *check.notes]))
    for doubt in check.doubts:
        warn(doubt, AmbiguousDataWarning)
    return plan, check
