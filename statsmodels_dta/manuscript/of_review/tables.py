"""The tables of a review's supplement, and the note on its findings."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from ...display import CONFIDENCE, CREDIBLE, MEASURE_NAMES, in_a_list, percent, shared
from ...documents.document import Document
from ...documents.tables import TextTable
from ...results.results import DTAResults
from ...results.review.analyses import Analyses
from ...results.review.non_evaluable import RATES, rates
from ...results.review.plan import Plan
from ...results.review.sensitivity import (
    IMPERFECT,
    MAIN,
    NAMED,
    NONE_FOUND,
    REFERENCE_PRIORS,
    table_of,
)
from ...results.review.summary import BAYES, ENDS, FAILED
from ...summaries.reference import reference_table
from ..parts.accuracy import studies_and_tables
from ..parts.finding import Limits
from ..parts.marks import add_marked
from ..parts.paper import in_a_sentence
from ..parts.shared_blocks import add_bias_analysis
from .draft import Draft, label_of, mark_of

#: One row of a table of findings, by column.
_Line: TypeAlias = Mapping[Hashable, Any]


def _shown(line: _Line, measure: str) -> str:
    return Limits(*(line[measure + end] for end in ENDS.values())).text(percent)


def model_of(line: _Line) -> str:
    return f"{line['model']} (Bayesian)" if line["estimation"] == BAYES else line["model"]


def _accuracy(line: _Line, plan: Plan) -> list[str]:
    mark = mark_of(line["model"], line["estimation"])
    cells = [_shown(line, name) for name in plan.measures]
    return [cell + (mark.sign if mark else "") if cell else "–" for cell in cells]


def _limits(frame: pd.DataFrame, alpha: float) -> str:
    kinds = frame["estimation"][frame["model"] != FAILED]
    return shared(CREDIBLE if kind == BAYES else CONFIDENCE for kind in kinds).limits(alpha)


def _accuracy_header(frame: pd.DataFrame, plan: Plan) -> list[str]:
    return [f"{MEASURE_NAMES[name]} ({_limits(frame, plan.alpha)})" for name in plan.measures]


def findings_note(draft: Draft) -> str:
    analyses, by_model = draft.analyses, dict[str, list[str]]()
    for line in analyses.findings.drop_duplicates("test").to_dict("records"):
        by_model.setdefault(model_of(line), []).append(draft.label(line["test"]))
    if len(by_model) == 1:
        parts = [f"Model: {next(iter(by_model))}."]
    else:
        usual = max(by_model, key=lambda model: len(by_model[model]))
        others = [
            f"{model} for {in_a_list(own)}" for model, own in by_model.items() if model != usual
        ]
        parts = [f"Models: {'; '.join(others)}; otherwise {usual}."]
    if len(analyses.summaries) > 1:
        parts.append("Each test is summarised from its own studies.")
    return " ".join(parts)


def add_non_evaluable(document: Document, analyses: Analyses) -> None:
    unusable = analyses.plan.unusable
    if not unusable.columns:
        return
    lines = {name: rates(summary.rows, unusable) for name, summary in analyses.summaries.items()}
    shown = RATES if unusable.diseased else RATES[:1]
    rows = [
        [
            label_of(analyses.plan, name),
            line["studies"],
            f"{line['results']:,.0f}",
            *(percent(line[rate]) or "–" for rate in shown),
            f"{percent(line['lowest'])} to {percent(line['highest'])}" if line["studies"] else "–",
        ]
        for name, line in lines.items()
    ]
    groups = ["Of all patients", "Of those with the condition", "Of those without it"]
    header = ["Test", "Studies reporting", "Results", *groups[: len(shown)], "Range of the studies"]
    note = "The summary of findings leaves these patients out. "
    if unusable.diseased:
        note += "The sensitivity analysis by intention to diagnose counts their results as wrong."
    else:
        note += "Their true state is not given, so they cannot be counted as wrong results."
    frame = pd.DataFrame([{"test": name, **line} for name, line in lines.items()])
    document.table(TextTable("Non-evaluable results", header, rows), "non_evaluable", note, frame)


def _by_test(
    plan: Plan, frame: pd.DataFrame, cells: Callable[[_Line], list[str]]
) -> tuple[list[list[str]], list[int]]:
    """Rows, under a heading for each test if there are several; and the headings' positions."""
    rows, headings = list[list[str]](), []
    for test, part in frame.groupby("test", sort=False):
        own = [cells(line) for line in part.to_dict("records")]
        if len(plan.by_test()) > 1:
            headings.append(len(rows))
            rows.append([label_of(plan, str(test)), *[""] * (len(own[0]) - 1)])
        rows += own
    return rows, headings


def _analysis(plan: Plan, name: str) -> str:
    for column in plan.subgroups:
        start, found, level = name.partition(f", where {column} is ")
        if found:
            return (
                f"{start}, where {plan.labels.column(column)} is {plan.labels.level(column, level)}"
            )
    return name


def _add_analyses(document: Document, frame: pd.DataFrame, plan: Plan, title: str) -> None:
    """An analysis that found nothing to leave out is only in the CSV file."""

    def cells(line: _Line) -> list[str]:
        count = studies_and_tables(line["studies"], line["tables"])
        return [
            _analysis(plan, line["analysis"]),
            count,
            *_accuracy(line, plan),
            _brief(line["note"]),
        ]

    rows, headings = _by_test(plan, frame[frame["note"] != NONE_FOUND], cells)
    header = ["Analysis", "Studies", *_accuracy_header(frame, plan), "Note"]
    note = ""
    if "copula" in set(frame["model"]):
        note = (
            "The beta-binomial model estimates the mean study, which lies nearer 50% than the "
            "typical study of the other models."
        )
    add_marked(document, TextTable(title, header, rows, headings), title, frame, note)


def add_robustness(document: Document, analyses: Analyses, only: Collection[str] = ()) -> None:
    frame = analyses.robustness_table
    if only:
        frame = frame[frame["analysis"].isin(only)]
    _add_analyses(document, frame, analyses.plan, "Sensitivity analyses")


def add_left_out(document: Document, analyses: Analyses, labels: Collection[str]) -> None:
    """One sensitivity analysis, without the cost of the others."""
    without = analyses.without(labels) if labels else {}
    found = {test: {MAIN: replace(main, reason="")} for test, main in analyses.summaries.items()}
    for test, summary in without.items():
        found[test][NAMED] = summary
    frame = table_of(found, analyses.plan)
    _add_analyses(document, frame, analyses.plan, "With and without the chosen studies")


def add_prior_sensitivity(document: Document, analyses: Analyses) -> None:
    frame, alpha, names = analyses.prior_sensitivity, analyses.plan.alpha, analyses.plan.measures
    rows, headings = _by_test(
        analyses.plan,
        frame,
        lambda line: [line["priors"].capitalize(), *(_shown(line, m) or "–" for m in names)],
    )
    header = ["Priors", *(f"{MEASURE_NAMES[name]} ({CREDIBLE.limits(alpha)})" for name in names)]
    table = TextTable("The posteriors under other priors", header, rows, headings)
    note = "The narrower priors are half as wide as those given, and the wider ones twice as wide."
    document.table(table, "prior_sensitivity", note, frame)


def _brief(note: str) -> str:
    """The table's CSV file has any long list of studies, and the parameters on a boundary."""
    note = re.sub(r"It ended on a boundary \(.*?\)\.", "It ended on a boundary.", note)
    return re.sub(r": '.{250,}'(?=\.)", ", listed in the CSV file", note)


def _add_reference(
    document: Document, analyses: Analyses, name: str, results: DTAResults, kind: str
) -> None:
    """``kind`` is that of the intervals."""
    with document.if_possible():
        accuracy = results.reference_accuracy(analyses.plan.alpha)
        table = reference_table(
            accuracy, results.model.options["reference"], analyses.plan.alpha, kind
        )
        if len(analyses.summaries) > 1:
            table = TextTable(
                f"{table.title}, in the studies of {label_of(analyses.plan, name)}",
                table.header,
                table.body,
            )
        document.table(table, f"reference {name}", frame=accuracy.reset_index())


def add_imperfect_reference(document: Document, analyses: Analyses) -> None:
    for name, results in analyses.results_of(IMPERFECT).items():
        _add_reference(document, analyses, name, results, "profile")
        printed = in_a_sentence(label_of(analyses.plan, name))
        add_bias_analysis(document, analyses.bias[name], name, analyses.plan.alpha, printed)
    for name, results in analyses.results_of(REFERENCE_PRIORS).items():
        _add_reference(document, analyses, name, results, "credible")
    if not analyses.copied_table.empty:
        _add_analyses(document, analyses.copied_table, analyses.plan, "If errors are shared")
