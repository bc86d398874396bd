"""Lay out the supplement's tables of the main results, and of the checks on them.

A *check* is the summary from one sensitivity analysis, and its *baseline* is the summary that it is
compared with. A ``Paper`` holds a review's *plan*, which is its checked table and options, and a
*record* of each analysis. A *finding* is the record of a test's main result.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from ...display import CREDIBLE, MEASURE_NAMES, RATIOS, in_a_list, percent
from ...documents.document import Document
from ...documents.tables import TextTable
from ...measures.beliefs import DEFAULT, EMPIRICAL
from ...results.review.non_evaluable import RATES
from ...results.review.notes import Note, Remark
from ...results.review.record import BAYES, Kind, Limits, Record
from ...results.review.sensitivity import (
    COPULA,
    IMPERFECT,
    REFERENCE_PRIORS,
    UNCORRECTED,
    baseline_in_words,
    cautions,
    moves,
)
from ...results.review.summary import Summary, with_ends
from ...results.review.tables import (
    checks_of,
    checks_of_priors,
    findings,
    other_priors,
    sensitivity,
)
from ...summaries.reference import reference_table
from ..parts.marks import footnotes_of, marked
from ..parts.numbers import shown, studies_and_tables, with_interval
from ..parts.paper import Paper
from ..parts.shared_blocks import add_bias_analysis
from .robustness import WHY_WIDER, checks_named

Listed = TypeVar("Listed", bound=Record)

#: A note lists no more studies than this. The table's CSV file has them all.
_MOST_LISTED = 12


def model_of(summary: Summary) -> str:
    """Return the name of a summary's model for a table, which says if it is Bayesian."""
    return f"{summary.model} (Bayesian)" if summary.estimation == BAYES else summary.model


def _of_models(paper: Paper) -> str:
    """Return the note that names the commonest model, and the tests that had any other."""
    tests: dict[str, list[str]] = {}
    for test, summary in paper.by_test.items():
        tests.setdefault(model_of(summary), []).append(paper.name(test))
    usual = max(tests, key=lambda model: len(tests[model]))
    others = [f"{model} for {in_a_list(names)}" for model, names in tests.items() if model != usual]
    text = f"Models: {'; '.join(others)}; otherwise {usual}." if others else f"Model: {usual}."
    if len(paper.by_test) > 1:
        return f"{text} Each test is summarised from its own studies."
    return text


def add_findings(document: Document, paper: Paper) -> None:
    """Add the table of each finding's accuracy, with its likelihood ratios and odds ratio."""
    names = [*paper.measured, *(RATIOS if paper.has_pair else ())]
    rows = [
        [paper.label(f), studies_and_tables(f), *(marked(shown(f, name), f) for name in names)]
        for f in paper.findings
    ]
    header, title = ["Test", "Studies", *(MEASURE_NAMES[m] for m in paper.measured)], "Accuracy"
    note = f"{_of_models(paper)} {footnotes_of(paper.findings)}"
    if paper.has_pair:
        header += ["Positive LR", "Negative LR", "Diagnostic odds ratio"]
        title += ", likelihood ratios and odds ratios"
        note = f"LR is the likelihood ratio. {note}"
    table = TextTable(f"{title} ({paper.limits(paper.findings)})", header, rows)
    document.table(table, "summary of findings", note, findings(paper.plan, paper.records))


def add_non_evaluable(document: Document, paper: Paper) -> None:
    """Add the table of each test's rates of non-evaluable results."""
    records, is_split = paper.of_kind(Kind.NON_EVALUABLE), bool(paper.plan.unusable.diseased)
    rates, rows = RATES if is_split else RATES[:1], []
    for record in records:
        line = record.numbers
        if line["studies"]:
            extent = f"{percent(line['lowest'])} to {percent(line['highest'])}"
        else:
            extent = "–"
        cells = [
            f"{line['studies']:,}",
            f"{line['results']:,.0f}",
            *(percent(line[r]) or "–" for r in rates),
        ]
        rows.append([paper.name(record.test), *cells, extent])
    groups = [f"Of all {paper.participants}", "Of those with the condition", "Of those without it"]
    header = ["Test", "Studies reporting", "Results", *groups[: len(rates)], "Range of the studies"]
    note = f"The summary of findings leaves these {paper.participants} out. "
    if is_split:
        note += "The sensitivity analysis by intention to diagnose counts their results as wrong."
    else:
        note += "Their true state is not given, so they cannot be counted as wrong results."
    frame = pd.DataFrame([{"test": record.test, **record.numbers} for record in records])
    document.table(TextTable("Non-evaluable results", header, rows), "non_evaluable", note, frame)


def _by_test(
    paper: Paper, records: Sequence[Listed], cells: Callable[[Listed], list[str]]
) -> tuple[list[list[str]], list[int]]:
    """Return a table's rows for ``records``, grouped by test, and the positions of any headings.

    ``cells`` gives the row of one record. A test gets a heading if the paper has several tests, or
    if it is reported at a threshold.
    """
    rows, headings = list[list[str]](), []
    for test, main in paper.by_test.items():
        lines = [cells(record) for record in records if record.test == test]
        if lines and (len(paper.by_test) > 1 or main.threshold is not None):
            headings.append(len(rows))
            rows.append([paper.label(main), *[""] * (len(lines[0]) - 1)])
        rows += lines
    return rows, headings


def _in_brief(note: Note) -> Note:
    """Return ``note`` without any long list of studies, or names of parameters on a boundary.

    The table's CSV file has the whole note.
    """
    if note.remark is Remark.ON_BOUNDARY:
        return Remark.ON_SOME_BOUNDARY.of()
    labels = note.facts.get("labels")
    is_long = isinstance(labels, list) and len(labels) > _MOST_LISTED
    if is_long and note.remark in (Remark.STUDIES_LEFT_OUT, Remark.TABLES_LEFT_OUT):
        return Note(Remark.MANY_LEFT_OUT, note.facts)
    return note


def _note(paper: Paper, check: Summary) -> str:
    """Return the cell of notes on a check: how far it is from its baseline, and what it did."""
    if check.kind is Kind.MAIN:
        return ""
    notes, baseline = cautions(check), check.baseline
    is_beside_another = (
        check.kind is Kind.SENSITIVITY and baseline is not None and baseline.kind is not Kind.MAIN
    )
    if baseline is not None and is_beside_another and check.done and not moves(check):
        notes.insert(0, Remark.SET_BESIDE.of(baseline=baseline_in_words(baseline)))
    return paper.worded(map(_in_brief, [*notes, *check.notes]), check.covariate)


def _with_unlisted_baselines(checks: Iterable[Summary]) -> list[Summary]:
    """Return the checks, each preceded by any of its baselines that is not yet listed.

    The main result is never added in this way.
    """
    listed: list[Summary] = []
    for check in checks:
        chain = [check]
        while (baseline := chain[0].baseline) is not None and baseline.kind is not Kind.MAIN:
            chain.insert(0, baseline)
        listed += [summary for summary in chain if summary not in listed]
    return listed


def add_checks(document: Document, paper: Paper, checks: Sequence[Summary], title: str) -> None:
    """Add a table of ``checks``, with ``title`` as its title and its key.

    A check that found nothing to leave out is only in the table's CSV file.
    """
    measures = paper.plan.measures

    def cells(check: Summary) -> list[str]:
        accuracy = [marked(shown(check, name), check) for name in measures]
        count = studies_and_tables(check) if check.done else "–"
        return [check.title(paper.labels), count, *accuracy, _note(paper, check)]

    printed = _with_unlisted_baselines(
        check for check in checks if not check.noted(Remark.NONE_FOUND)
    )
    rows, headings = _by_test(paper, printed, cells)
    header = [
        "Analysis",
        "Studies",
        *(f"{MEASURE_NAMES[m]} ({paper.limits(printed)})" for m in measures),
        "Note",
    ]
    note = footnotes_of(printed)
    if any(check.analysis == UNCORRECTED for check in checks):
        note = f"{WHY_WIDER} {note}"
    if any(check.analysis == COPULA and check.done for check in checks):
        note = (
            "The beta-binomial model estimates the mean study, which lies nearer 50% than the "
            f"typical study of the other models. {note}"
        )
    document.table(
        TextTable(title, header, rows, headings), title, note, sensitivity(paper.plan, checks)
    )


def add_robustness(document: Document, paper: Paper) -> None:
    """Add the table of sensitivity analyses, and a CSV file of any further baselines."""
    add_checks(document, paper, checks_of(paper.records), "Sensitivity analyses")
    if baselines := paper.summaries(Kind.BASELINE):
        document.files["baselines"] = sensitivity(paper.plan, baselines)


def add_prior_sensitivity(document: Document, paper: Paper) -> None:
    """Add the table of each main posterior under the other priors that were tried."""
    names = paper.plan.measures

    def cells(check: Record) -> list[str]:
        limits = (
            Limits(*(check.numbers.get(end, np.nan) for end in with_ends([name]))) for name in names
        )
        conflict = ", with which the studies conflict" if check.noted(Remark.PRIOR_CONFLICT) else ""
        return [
            check.priors.capitalize() + conflict,
            *(with_interval(each, percent) or "–" for each in limits),
        ]

    rows, headings = _by_test(paper, checks_of_priors(paper.records), cells)
    header = [
        "Priors",
        *(f"{MEASURE_NAMES[name]} ({CREDIBLE.limits(paper.alpha)})" for name in names),
    ]
    table = TextTable("The posteriors under other priors", header, rows, headings)
    note = "The narrower priors are half as wide as those given, and the wider ones twice as wide."
    tried = {check.priors for check in checks_of_priors(paper.records)}
    if EMPIRICAL in tried:
        note += " The empirical priors were learned from other reviews of accuracy."
    if DEFAULT in tried:
        note += " The default priors are weak, and take nothing from other reviews."
    document.table(table, "prior_sensitivity", note, other_priors(paper.plan, paper.records))


def _add_reference(document: Document, paper: Paper, check: Summary) -> None:
    """Add the table of the reference standard's accuracy, from a check's latent-class model."""
    results, kind = check.fits[0], "credible" if check.estimation == BAYES else "profile"
    with document.if_possible():
        accuracy = results.reference_accuracy(paper.alpha)
        table = reference_table(accuracy, results.model.options["reference"], paper.alpha, kind)
        if len(paper.by_test) > 1:
            title = f"{table.title}, in the studies of {paper.name(check.test)}"
            table = TextTable(title, table.header, table.body)
        document.table(table, f"reference {check.test}", frame=accuracy.reset_index())


def add_imperfect_reference(document: Document, paper: Paper) -> None:
    """Add the tables and figures of the analyses that allow for an imperfect reference."""
    for check in checks_named(paper, [IMPERFECT, REFERENCE_PRIORS]):
        if check.done:
            _add_reference(document, paper, check)
        for bias in paper.done(Kind.BIAS):
            if bias.baseline is check:
                add_bias_analysis(
                    document, bias.table, check.test, paper.alpha, paper.in_a_sentence(check.test)
                )
    add_checks(document, paper, checks_of(paper.records, are_copied=True), "If errors are shared")
