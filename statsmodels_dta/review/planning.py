"""Turn a reviewer's table and options into the plan of a review. Nothing here fits a model.

The *plan* is the checked table, with the options as they apply to it. The table arrives as a
``WorkingTable``, which passes through *stages*. Each stage works out one thing, such as which
column names the tests, and enters it in the table's *account* of its rows, columns, notes and
doubts. A *remedy* is a change of options that might settle a doubt, and an ``Attempt`` is a
function that reads the table again with such a change.

A *question* is a part of a review that is analysed separately. A *margin* is a proportion that is
modelled, such as "sens", and ``PAIR`` is sensitivity with specificity. A ``Loss`` is some rows that
cannot be used, with the reason.
"""

from __future__ import annotations

import io
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Quadas
from ..cells import columns
from ..cells.checks import as_counts, is_blank
from ..cells.columns import column_named
from ..cells.frames import as_frame
from ..cells.headers import CELLS, find_column
from ..cells.measures import PAIR
from ..cells.numbers import as_text
from ..cells.quadas import DOMAINS, QUADAS_2, TOOL
from ..data.reference import checked_reference, known_accuracy
from ..declarations import Topic
from ..display import Names, one_line, so_many
from ..errors import (
    ArgumentError,
    DataError,
    check_keywords,
    collecting,
    listing,
    one_thread_at_a_time,
    pass_on,
    recorded,
    warn_of_unused,
)
from ..extraction.account import column_account, correction_account, row_account, row_positions
from ..extraction.check import TableCheck
from ..extraction.flow import read_flow
from ..extraction.formats.detect import open_judgements
from ..extraction.formats.grid import Sheet
from ..extraction.grades import read_grades
from ..extraction.labels import read_labels
from ..extraction.marked_rows import unused_answers
from ..extraction.measures import summarised
from ..extraction.people import parting_columns, study_sizes
from ..extraction.reader import read_files
from ..extraction.remedies import Attempt, Outcome, applied, outcome_of, with_tried_remedies
from ..extraction.repeats import telling_apart, threshold_columns
from ..extraction.selection import matching, named_studies
from ..extraction.sheets.stages import Reading
from ..extraction.stages import OF_COLUMNS, OF_ROLES, OF_ROWS
from ..extraction.table import AS_YOU_SAID, DESCRIBED, Gravity, WorkingTable, through
from ..fitting.bayes.priors import Priors
from ..messages import Message, Option
from ..options import NAMES, Options, Reference, as_list, function_of, keys_of
from ..results.review.notes import Remark
from ..results.review.plan import MEDIAN_OF_STUDIES, Plan, Scale, usual_prevalences
from ..results.review.rows import (
    FEWEST,
    Loss,
    by_test,
    labels_of,
    largest_tables,
    other_than,
    split,
    text_or_none,
    with_losses,
)
from .by_question import of_question, options_by_question
from .scales import OWN_BEST, gives_own_thresholds, read_scales

#: The reason that the account gives for keeping a further column, by the column's use.
_WHY_CARRIED = {"reference": AS_YOU_SAID, "groups": "it tells a study's rows apart"}


def _plain(column: pd.Series) -> Array | pd.Categorical:
    """Return a column as numbers, categories or text, so that it survives being saved as JSON."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = list(dict.fromkeys(map(as_text, column.cat.categories)))
        return pd.Categorical(list(map(text_or_none, column.tolist())), levels)
    values = [None if is_blank(value) else value for value in column.tolist()]
    if all(type(value) in (int, float, type(None)) for value in values):
        return np.array(values, float)
    return np.array(list(map(text_or_none, values)), object)


def _with_columns(table: WorkingTable, wanted: Sequence[Hashable]) -> pd.DataFrame:
    """Return a frame of the study labels, the four counts and the ``wanted`` columns."""
    values: dict[str, Array | pd.Categorical] = {"study": table.labels}
    values |= dict(zip(CELLS, table.cells.T, strict=True))
    for name in wanted:
        values.setdefault(str(name), _plain(table.frame[name]))
    return pd.DataFrame(values)


def _reference(frame: pd.DataFrame, given: Reference) -> Reference:
    """Return the checked option ``reference``, with any headers spelt as ``frame`` spells them."""
    if given is None or given is True:
        return given
    return [
        str(column_named(frame, value, Option("reference"))) if isinstance(value, str) else value
        for value in checked_reference(given) or ()
    ]


def _carried(table: WorkingTable, reference: Reference) -> dict[Hashable, str]:
    """Return the use of each further column that the fits or the manuscript read, by its header."""
    frame = table.frame
    not_judgements = frame.drop(
        columns=[name for name in frame if name in (*table.judged.used, *table.judged.values)]
    )
    distinguishing = telling_apart(
        not_judgements, table.rows(as_list(table.test)), table.explaining
    )
    uses = dict.fromkeys(
        [*table.telling, *parting_columns(frame, table.labels), *distinguishing], "groups"
    )
    uses |= dict.fromkeys(as_list(table.threshold) or threshold_columns(frame), "threshold")
    uses |= dict.fromkeys(table.areas, "auc")
    if reference is not None and reference is not True:
        uses |= {value: "reference" for value in reference if isinstance(value, str)}
    if (design := find_column(frame.columns, "design")) is not None:
        is_known = None not in map(columns.design_word, frame[design].tolist())
        if is_known or reference is not None:
            uses[design] = "design"
    return uses


def _with_carried(table: WorkingTable, options: Options) -> WorkingTable:
    """Return the table with the columns of ``_carried`` listed, and entered in its account."""
    account, carried = table.account, _carried(table, _reference(table.frame, options.reference))
    for name, use in carried.items():
        if name not in (*table.used, *table.described, *table.areas):
            account = account.using(name, use, _WHY_CARRIED.get(use, "by its header"))
    return replace(table, account=account, carried=list(carried))


def _named_tests(tests: list[str], wanted: Sequence[object]) -> list[str]:
    """Return the members of ``tests`` that ``wanted`` names, in the order of ``tests``."""
    chosen = matching(tests, wanted, "as its test")
    return [name for name, is_chosen in zip(tests, chosen, strict=True) if is_chosen]


def _units(given: str | Mapping[str, str] | None, tests: list[str]) -> dict[str, str]:
    """Return the unit of each test's thresholds, from one unit for all or from units by test."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(tests, one_line(given)) if given else {}
    return {
        test: one_line(unit) for name, unit in given.items() for test in _named_tests(tests, [name])
    }


def _priors(options: Options) -> Priors:
    """Return the option ``priors`` as a ``Priors``, unless the estimation rules priors out."""
    priors = Priors.of(options.priors)
    if priors.to_dict() and options.estimation == "likelihood":
        raise ArgumentError(
            Message(
                Option("estimation", "likelihood"), " uses no priors; leave out one or the other."
            )
        )
    return priors


def _prevalences(
    options: Options, rows: pd.DataFrame, margins: Mapping[str, list[str]]
) -> list[float]:
    """Return the prevalences at which results are given.

    The studies' median is the default only if some test has both sensitivity and specificity. A
    review of predictive values alone has none, since a pooled predictive value cannot be moved to
    another prevalence.
    """
    if list(PAIR) in margins.values():
        return options.prevalences() or usual_prevalences(rows)
    if any(margin in PAIR for each in margins.values() for margin in each):
        return options.prevalences()
    if options.prevalence:
        warn_of_unused(Message(Option("prevalence")), "the table gives only predictive values")
    return []


def _margins(rows: pd.DataFrame, test: str | None, options: Options) -> dict[str, list[str]]:
    """Return the margins to summarise for each test that the column ``test`` names."""
    return {
        name: summarised(of_test[list(CELLS)].to_numpy(float), of_test["study"].to_numpy(), options)
        for name, of_test in by_test(rows, test).items()
    }


def _of_question(whole: Plan, question: str, rows: pd.DataFrame, options: Options) -> Plan:
    """Return the plan of one question's rows, from the plan that all the questions share."""
    margins, scales = _margins(rows, whole.test, options), dict[str, Scale]()
    if whole.threshold is not None:
        pairs = [name for name in margins if margins[name] == list(PAIR)]
        tests = by_test(rows, whole.test)
        numbers, scales = read_scales(tests, whole.threshold, options.thresholds(), pairs)
        rows = rows.assign(**{whole.threshold: numbers})
    comparator = _named_tests(list(whole.margins), as_list(options.comparator))[:1]
    if comparator and len(whole.margins) == 1:
        warn_of_unused(Message(Option("comparator")), "the table has only one test")
    return replace(
        whole,
        options=options,
        question=question,
        rows=rows,
        margins=margins,
        other_tests=[test for test in whole.margins if test not in margins],
        scales=scales,
        prevalences=_prevalences(options, rows, margins),
        prevalence_source="" if options.prevalence else MEDIAN_OF_STUDIES,
        compare=list(dict.fromkeys(whole.compare + comparator)) if whole.compare else [],
        comparator=comparator[0] if comparator else None,
        grades={
            which: grade for which, grade in whole.grades.items() if which.question == question
        },
    )


def _saved(table: WorkingTable) -> pd.DataFrame:
    """Return the columns that a review reads, as plain numbers and text."""
    domains = [domain for domain in DOMAINS if domain in table.judged.values]
    saved = _with_columns(table, [*table.used, *table.carried, *as_list(table.patients), *domains])
    if table.judged.tool is not QUADAS_2:
        saved[TOOL] = table.judged.tool.name
    for name in table.unusable.columns:
        saved[name] = as_counts(table.frame[name].to_numpy(), table.labels, name)
    return saved


def _whole_plan(table: WorkingTable, options: Options) -> Plan:
    """Return the plan that all the questions share. Fields that differ by question are blank."""
    test, threshold = (table.account.roles[role].column for role in ("test", "threshold"))
    priors, reference = _priors(options), _reference(table.frame, options.reference)
    saved = _saved(table)
    rows = saved[~table.set_aside]
    margins = _margins(rows, test, options)
    if list(PAIR) not in margins.values() and (keywords := options.needing_pair()):
        text = "No test has both sensitivity and specificity, so leave out "
        raise DataError(Message(text, Option(keywords[0]), "."))
    if reference is not True:
        known_accuracy(rows, rows["study"].to_numpy(), reference)
    named = named_studies(table.frame, table.labels, as_list(options.without))
    tests, described = list(margins), list(map(str, table.described))
    compare = _named_tests(tests, as_list(options.compare))
    if compare and len(tests) == 1:
        warn_of_unused(Message(Option("compare")), "the table has only one test")
    if options.unit and not (threshold or threshold_columns(saved)):
        warn_of_unused(Message(Option("unit")), "no column holds thresholds")
    characteristics = _with_columns(table, table.described)[described]
    citations = None
    if table.citation is not None:
        citations = _with_columns(table, [table.citation])[str(table.citation)]
    return Plan(
        options=replace(options, data=None),
        table=saved,
        rows=rows,
        test=test,
        by=None if table.question is None else str(table.question),
        patients=None if table.patients is None else str(table.patients),
        subgroups=list(dict.fromkeys(map(str, table.subgroups))),
        prevalences=[],
        prevalence_source="",
        without=list(saved["study"][named].unique()),
        threshold=threshold,
        reference=reference,
        unusable=table.unusable,
        priors=priors,
        compare=compare,
        names=Names.of(options.condition, options.reference_standard, options.index_test),
        characteristics=characteristics,
        grades={},
        tool=table.judged.tool,
        labels=read_labels(
            options.labels, table.frame, pd.concat([saved, characteristics], axis=1)
        ),
        units=_units(options.unit, tests),
        flow=read_flow(options.flow, rows["study"].nunique()),
        citations=citations,
        account=row_account(table),
        margins=margins,
        auc=str(table.areas[0]) if table.areas else None,
    )


def _numbers_by_value(name: str) -> list[str | float]:
    """Return a key that sorts "F2" before "F10"."""
    pieces = re.split(r"((?:^-)?\d+(?:\.\d+)?)", name)  # text and numbers alternate
    return [float(piece) if i % 2 else piece for i, piece in enumerate(pieces)]


def _plan(table: WorkingTable, options: Options) -> Plan:
    """Return the plan of a table that has been through every stage, with its questions' plans."""
    whole = _whole_plan(table, options)
    rows = {"": whole.rows} if whole.by is None else split(whole.rows, whole.by)
    if whole.by is not None and not isinstance(whole.rows[whole.by].dtype, pd.CategoricalDtype):
        rows = {question: rows[question] for question in sorted(rows, key=_numbers_by_value)}
    tests = {question: list(by_test(rows[question], whole.test)) for question in rows}
    whole = replace(whole, grades=read_grades(options.grade, tests))
    parts = []
    for question, question_options in options_by_question(whole.options, tests).items():
        with collecting() as notices:
            parts.append(_of_question(whole, question, rows[question], question_options))
        pass_on(of_question(question, notices))
    if whole.by is None:
        return parts[0]
    return replace(whole, rows=pd.concat(part.rows for part in parts).sort_index(), questions=parts)


def _own_thresholds(plan: Plan) -> list[str]:
    """Return a note if some test's studies each report a threshold of their own, or else []."""
    tests = plan.by_test()
    cutoffs = as_list(plan.threshold) or threshold_columns(plan.rows)
    for column in map(str, cutoffs[:1]):
        if affected := [name for name, rows in tests.items() if gives_own_thresholds(rows, column)]:
            where = f"In column {column!r}" + (
                f", for {listing(affected, 5)}" if len(tests) > 1 else ""
            )
            if plan.question:
                where += f", for the question {plan.question!r}"
            return [f"{where}: {OWN_BEST[0].lower()}{OWN_BEST[1:]}"]
    return []


def _foreseen_losses(plan: Plan) -> list[Loss]:
    """Return the rows that the summaries will leave out, as far as the table alone shows."""
    losses: list[Loss] = []
    for test, rows in plan.usable().items():
        losses += plan.losses(test)
        studies = rows["study"].nunique()
        is_too_few = studies == 1 or (studies < FEWEST and plan.options.estimation == "likelihood")
        has_thresholds = plan.threshold is not None and rows[plan.threshold].nunique() > 1
        if (plan.has_curves and plan.has_pair(test)) or (is_too_few and not has_thresholds):
            losses.append(Loss(other_than(rows, largest_tables(rows)), Remark.NOT_LARGEST.of()))
    return losses


def _of_lost_studies(plan: Plan, rows: pd.DataFrame) -> list[str]:
    """Return a note if some studies have no row that is used, or else [].

    ``rows`` is the account of every row, with the columns "study" and "used".
    """
    used = set(rows["study"][rows["used"]])
    lost = [label for label in labels_of(plan.rows) if label not in used]
    if not lost:
        return []
    verb = "is" if len(lost) == 1 else "are"
    return [
        (
            f"{so_many(len(lost), plan.rows['study'].nunique())} {verb} in no analysis: "
            f"{listing(lost)}."
        )
    ]


def planned(table: WorkingTable, options: Options) -> tuple[WorkingTable, Plan]:
    """Run a table's remaining stages, and return the finished table and its plan.

    ``table`` must already have been through the stages ``OF_ROWS``.
    """
    table = through((*OF_COLUMNS, *OF_ROLES, _with_carried), table, options)
    plan = _plan(table, options)
    unread = [scale.unread for part in plan.parts for scale in part.scales.values() if scale.unread]
    return replace(table, account=table.account.doubting(Gravity.MIXED, *unread)), plan


def understand(
    table: WorkingTable, options: Options, earlier: Sequence[str], attempt: Attempt
) -> tuple[Plan, TableCheck]:
    """Return the plan of a review, and the report of how its table was read.

    ``table`` must already have been through the stages ``OF_ROWS``, and ``earlier`` has the text of
    the warnings that were given on the way. ``attempt`` tries each remedy, so that only those which
    work are advised. Each doubt is also given as a warning.
    """
    with recorded() as changes:
        table, plan = planned(table, options)
    account = with_tried_remedies(table, attempt)
    diseased, healthy = study_sizes(plan.rows, plan.by).sum().tolist()
    rows = with_losses(
        plan.account, [loss for part in plan.parts for loss in _foreseen_losses(part)]
    )
    notes = [
        *earlier,
        *changes,
        *account.notes,
        *_of_lost_studies(plan, rows),
        *(note for part in plan.parts for note in _own_thresholds(part)),
    ]
    roles = sorted(account.roles.values(), key=lambda t: t.use in ("threshold", "non_evaluable"))
    check = TableCheck(
        roles={taken.use: taken.column for taken in roles},
        reasons={taken.use: taken.reason for taken in roles},
        studies=plan.rows["study"].nunique(),
        tables=len(plan.rows),
        diseased=diseased,
        healthy=healthy,
        tests={name: included["study"].nunique() for name, included in plan.by_test().items()},
        unused_quadas=list(map(str, table.judged.unused)),
        doubts=account.warn_of_doubts(),
        notes=list(dict.fromkeys(notes)),
        characteristics=account.used_as(DESCRIBED),
        quadas_tool=plan.tool.name if plan.judged else None,
        measures=plan.measures,
        is_lower_bound=bool(plan.at_least),
        rows=rows,
        columns=column_account(table),
        corrections=correction_account(table),
        questions={part.question: part.rows["study"].nunique() for part in plan.questions},
        unit_of_analysis=options.unit_of_analysis,
        answers=unused_answers(table),
        _positions=row_positions(table),
    )
    return plan, check


def _judgements(quadas: Quadas, sheet: str | None) -> Sheet | None:
    """Return the separate table of QUADAS judgements that ``quadas`` gives, if it gives one."""
    if isinstance(quadas, str | os.PathLike | io.IOBase):
        return open_judgements(quadas, sheet)
    if sheet is not None:
        raise ArgumentError(
            Message(Option("quadas_sheet"), " needs a workbook as ", Option("quadas"), ".")
        )
    if quadas is None or isinstance(quadas, Mapping):
        return None
    return open_judgements(as_frame(quadas))


def plan_of(options: Options) -> tuple[Plan, TableCheck]:
    """Return the plan for the frame or file in ``options``, and the report of how it was read."""
    data, judgements = options.data, _judgements(options.quadas, options.quadas_sheet)
    is_file = isinstance(data, str | os.PathLike)

    def evidence(options: Options, reading: Reading) -> WorkingTable:
        """Read the table, and take it through the stages that decide which rows are used."""
        if isinstance(data, str | os.PathLike):
            table = read_files(data, reading)
        else:
            table = WorkingTable.of(as_frame(data))
        return through(OF_ROWS, replace(table, beside=judgements), options)

    def attempt(further: Sequence[Option]) -> Outcome:
        """Read and plan the table again, with the ``further`` options of a remedy."""
        choices = applied({name: getattr(options, name) for name in NAMES}, further)
        of_reading = {name: choices.pop(name) for name in keys_of(Topic.READING) if name in choices}
        if choices.keys() - set(NAMES) or (of_reading and not is_file):
            raise ArgumentError("This remedy is for a file, or for a project.")
        changed = Options(**choices)
        return outcome_of(planned(evidence(changed, Reading(**of_reading)), changed)[0])

    with recorded() as earlier_warnings:
        table = evidence(options, Reading())
    return understand(table, options, earlier_warnings, attempt)


@function_of(Options)
@one_thread_at_a_time()
def check_table(*arguments: Any, **keywords: Any) -> TableCheck:
    """Say how ``Review`` would read a table. Nothing is fitted.

    Parameters
    ----------
    {options}
        As in ``Review``.

    Returns
    -------
    TableCheck
        Its ``roles`` say which column is taken for each purpose, and its ``doubts`` say what is not
        clear. ``summary()`` gives both as text, with the numbers of studies and patients. Each
        doubt is also given as an ``AmbiguousDataWarning``.

    Examples
    --------
    >>> check = dta.check_table(dta.datasets.load("simulated_review"))
    >>> check.tests, check.doubts
    ({'Test A': 11, 'Test B': 12, 'Test C': 9}, [])
    """
    check_keywords("check_table", keywords, NAMES)
    return plan_of(Options(*arguments, **keywords))[1]
