"""The tables of a review's supplement, and the note on its findings."""

import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from ...data.studies import MARGIN_NAMES
from ...display import CONFIDENCE, CREDIBLE, MEASURES, in_a_list, percent, pvalue, shared
from ...documents.document import Document
from ...documents.tables import TextTable
from ...errors import quietly
from ...fitting.estimates import estimates_of
from ...messages import for_report
from ...results.results import DTAResults
from ...results.review.analyses import Adjusted, Analyses, tested
from ...results.review.non_evaluable import RATES, rates
from ...results.review.sensitivity import IMPERFECT, MAIN, NAMED, REFERENCE_PRIORS, table_of
from ...results.review.summary import BAYES, ENDS, FAILED
from ...results.several import regression_table
from ...summaries.reference import reference_table
from ..parts.finding import Limits
from ..parts.marks import add_marked
from ..parts.shared_blocks import add_bias_analysis
from .draft import Draft, mark_of

#: One row of a table of findings, by column.
_Line: TypeAlias = Mapping[Hashable, Any]


def _shown(line: _Line, measure: str) -> str:
    return Limits(*(line[measure + end] for end in ENDS.values())).text(percent)


def model_of(line: _Line) -> str:
    return f"{line['model']} (Bayesian)" if line["estimation"] == BAYES else line["model"]


def _accuracy(line: _Line) -> list[str]:
    mark = mark_of(line["model"], line["estimation"])
    cells = [_shown(line, name) for name in MEASURES]
    return [cell + (mark.sign if mark else "") if cell else "–" for cell in cells]


def _limits(frame: pd.DataFrame, alpha: float) -> str:
    kinds = frame["estimation"][frame["model"] != FAILED]
    return shared(CREDIBLE if kind == BAYES else CONFIDENCE for kind in kinds).limits(alpha)


def _accuracy_header(frame: pd.DataFrame, alpha: float) -> list[str]:
    return [f"{name.capitalize()} ({_limits(frame, alpha)})" for name in MEASURES]


def _blank_repeats(rows: list[list[Any]]) -> list[list[Any]]:
    """Name each test once."""
    names = [None, *(row[0] for row in rows)]
    return [
        ["" if row[0] == last else row[0], *row[1:]] for row, last in zip(rows, names, strict=False)
    ]


def findings_note(draft: Draft) -> str:
    analyses, by_model = draft.analyses, dict[str, list[str]]()
    for line in analyses.findings.drop_duplicates("test").to_dict("records"):
        by_model.setdefault(model_of(line), []).append(line["test"])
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
    parts.append(analyses.approach.summary_methods)
    for name, results in analyses.reported.items():
        for margin in estimates_of(results).problem.pooled:
            parts.append(
                f"For {name}, the variation in {MARGIN_NAMES[margin]} could not be estimated, so "
                "its counts were pooled."
            )
    return " ".join(parts)


def add_non_evaluable(document: Document, analyses: Analyses) -> None:
    unusable = analyses.plan.unusable
    if not unusable.columns:
        return
    lines = {name: rates(summary.rows, unusable) for name, summary in analyses.summaries.items()}
    shown = RATES if unusable.diseased else RATES[:1]
    rows = [
        [
            name,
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


def add_subgroups(document: Document, analyses: Analyses, covariate: str) -> None:
    frame = analyses.subgroup_table[analyses.subgroup_table["covariate"] == covariate]
    is_trend, rows, notes = analyses.plan.is_trend(covariate), [], []
    names = tested(analyses.approach)
    for test, part in frame.groupby("test", sort=False):
        for i, line in enumerate(part.to_dict("records")):
            middle = [line["studies"]]
            if not is_trend:
                middle = [line["subgroup"], line["studies"], *_accuracy(line)]
            rows.append(
                [test, *middle, *("" if i else pvalue(line[f"pvalue_{p}"]) or "–" for p in names)]
            )
        if line["note"]:
            notes.append(f"{test}: {line['note']}")
    middle = (
        ["Studies"]
        if is_trend
        else [covariate, "Studies", *_accuracy_header(frame, analyses.plan.alpha)]
    )
    header = ["Test", *middle, *(f"p for {name}" for name in names)]
    title = f"Tests for a trend with {covariate}" if is_trend else f"Subgroups by {covariate}"
    note = "" if is_trend else "The p-values test for any difference between a test's subgroups."
    table = TextTable(title, header, _blank_repeats(rows))
    add_marked(document, table, f"subgroups {covariate}", frame, " ".join([note, *notes]))


def add_regressions(document: Document, analyses: Analyses) -> None:
    """For each test: each covariate alone, and all together."""
    for test in analyses.summaries:
        fits = {
            f"{part.covariate} alone": part.effect.regression
            for part in analyses.subgroups
            if part.test == test and part.effect.regression is not None
        }
        together = analyses.adjusted.get(test, Adjusted(None, ""))
        if together.regression is not None:
            fits["All together"] = together.regression
        if not fits:
            continue
        title = "Meta-regression" + (f" for {test}" if len(analyses.summaries) > 1 else "")
        with quietly():
            table = regression_table(fits, below="ci", alpha=analyses.plan.alpha, title=title)
        note = " ".join([*map(for_report, table.notes), together.note])
        frame = table.to_frame().reset_index(allow_duplicates=True)
        document.table(table.as_table(), f"meta regression {test}", note, frame)


def _add_analyses(document: Document, frame: pd.DataFrame, alpha: float, title: str) -> None:
    rows = [
        [r["test"], r["analysis"], r["studies"], *_accuracy(r), _brief(r["note"])]
        for r in frame.to_dict("records")
    ]
    header = ["Test", "Analysis", "Studies", *_accuracy_header(frame, alpha), "Note"]
    note = ""
    if "copula" in set(frame["model"]):
        note = (
            "The beta-binomial model estimates the mean study, which lies nearer 50% than the "
            "typical study of the other models."
        )
    add_marked(document, TextTable(title, header, _blank_repeats(rows)), title, frame, note)


def add_robustness(document: Document, analyses: Analyses, only: Collection[str] = ()) -> None:
    frame = analyses.robustness_table
    if only:
        frame = frame[frame["analysis"].isin(only)]
    _add_analyses(document, frame, analyses.plan.alpha, "Sensitivity analyses")


def add_left_out(document: Document, analyses: Analyses, labels: Collection[str]) -> None:
    """One sensitivity analysis, without the cost of the others."""
    without = analyses.without(labels) if labels else {}
    found = {test: {MAIN: replace(main, reason="")} for test, main in analyses.summaries.items()}
    for test, summary in without.items():
        found[test][NAMED] = summary
    frame = table_of(found, analyses.plan.alpha)
    _add_analyses(document, frame, analyses.plan.alpha, "With and without the chosen studies")


def add_prior_sensitivity(document: Document, analyses: Analyses) -> None:
    frame, alpha = analyses.prior_sensitivity, analyses.plan.alpha
    rows = [
        [r["test"], r["priors"].capitalize(), *(_shown(r, name) or "–" for name in MEASURES)]
        for r in frame.to_dict("records")
    ]
    header = [
        "Test",
        "Priors",
        *(f"{name.capitalize()} ({CREDIBLE.limits(alpha)})" for name in MEASURES),
    ]
    table = TextTable("The posteriors under other priors", header, _blank_repeats(rows))
    note = "The narrower priors are half as wide as those given, and the wider ones twice as wide."
    document.table(table, "prior_sensitivity", note, frame)


def _brief(note: str) -> str:
    """A long list of studies is whole in the table's CSV file."""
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
            table = TextTable(f"{table.title}, in the studies of {name}", table.header, table.body)
        document.table(table, f"reference {name}", frame=accuracy.reset_index())


def add_imperfect_reference(document: Document, analyses: Analyses) -> None:
    for name, results in analyses.results_of(IMPERFECT).items():
        _add_reference(document, analyses, name, results, "profile")
        add_bias_analysis(document, analyses.bias[name], name, analyses.plan.alpha)
    for name, results in analyses.results_of(REFERENCE_PRIORS).items():
        _add_reference(document, analyses, name, results, "credible")
