"""A review's report, section by section."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from ... import graphics
from ...data.pooling import ignored_structure
from ...display import percent, plural, with_limits
from ...documents import sections
from ...documents.document import FOREST_LINES, QUADAS_ROWS, Document
from ...documents.model_tables import plain_names
from ...documents.reference import add_bias_analysis, reference_table
from ...documents.report import Report, remarks
from ...documents.sections import CELLS_CAPTION, forest_caption
from ...documents.tables import TextTable
from ...fitting.estimates import estimates_of
from ...graphics.quadas import named_by_tests, plot_quadas_by_test
from ...graphics.series import Series, series_of
from ...measures.network import networks
from ...results.results import DTAResults
from ..analyses.analyses import Analyses
from ..analyses.findings import ENDS
from ..analyses.robustness import IMPERFECT, REFERENCE_PRIORS
from ..analyses.summaries import MEASURES, Summary
from ..table.check import TableCheck
from . import tables
from .methods import methods

#: The most tests in one figure of ROC planes, and in one of predictive values.
_MOST_PANELS, _MOST_CURVES = 16, 4

_LETTERS = (
    " The QUADAS-2 judgements are of patient selection (P), index test (I), reference standard (R) "
    "and flow and timing (F): + is low, − high and ? unclear."
)


class Origin(NamedTuple):
    """What was understood of the table, where it came from, and how its owner names options."""

    check: TableCheck
    source: Mapping[str, str]
    reword: Callable[[str], str] = str


def _series(summaries: Mapping[str, Summary], prefix: str = "") -> list[Series]:
    """Each summary as the figures take it, at the point that the tables give."""
    found = []
    for name, summary in summaries.items():
        if summary.results is not None:
            measures = summary.measures()
            found += series_of({prefix + name: summary.results}, measures.points, False)
    return found


def _add_main_result(document: Document, analyses: Analyses) -> None:
    plan, frame = analyses.plan, analyses.findings
    document.heading("Summary of findings")
    document.say(
        f"This review has {plural(len(plan.rows), 'table')} from "
        f"{plural(plan.rows['study'].nunique(), 'study', 'studies')}, on "
        f"{plural(len(analyses.summaries), 'test')}. Sensitivity is the share of people with the "
        "condition whom a test finds, and specificity the share of people without it whom it "
        "clears."
    )
    series = _series(analyses.summaries)
    if len(frame) == len(series) == 1:
        (line,) = frame.to_dict("records")
        said = [with_limits([line[m + end] for end in ENDS.values()], percent) for m in MEASURES]
        if analyses.approach.has_point:
            text = f"Its sensitivity is {said[0]}, and its specificity {said[1]}."
            if analyses.posteriors:
                text += " These are posterior medians, with credible intervals."
            document.say(text, "finding")
    tables.add_findings(document, analyses)
    tables.add_non_evaluable(document, analyses)
    analyses.approach.add_findings(document, analyses.summaries, plan.alpha)
    if not analyses.approach.has_point:
        return
    if len(series) > 1:
        figure = graphics.plot_subgroups(series, measures=MEASURES, alpha=plan.alpha)
        document.figure(figure, "Each test's summary, from its own studies.", "summary")
    if 0 < len(analyses.reported) <= _MOST_CURVES:
        sections.add_predictive_values(document, series, plan.alpha)


def _notes(analyses: Analyses, origin: Origin) -> list[str]:
    """A note that several tests share is given once."""
    shared: dict[str, list[str]] = {}
    for name, results in analyses.reported.items():
        # The check of the table has said which rows were pooled, and the test's section why.
        told = ignored_structure(results.model.studies)
        own = [n for n in results.notes if n != told and not n.startswith(f"Test {name!r}: ")]
        for note in remarks(own, plain_names(estimates_of(results))):
            shared.setdefault(note, []).append(name)
    for analysis in (IMPERFECT, REFERENCE_PRIORS):
        for name, results in analyses.results_of(analysis).items():
            for note in remarks(results.notes, plain_names(estimates_of(results))):
                shared.setdefault(f"{analysis}: {note}", []).append(name)
    notes = [origin.reword(note) for note in origin.check.notes]
    for note, names in shared.items():
        notes.append(f"{', '.join(names)}: {note}" if len(analyses.summaries) > 1 else note)
    return notes + _pointers(analyses)


def _pointers(analyses: Analyses) -> list[str]:
    """Where else the report has cautions, so that this list never says that there are none."""
    places = []
    if any(summary.is_fallback for summary in analyses.summaries.values()):
        places.append("the tests that have too few studies for the usual model")
    if analyses.comparisons.notes:
        places.append("the comparisons")
    if any(part.effect.note for part in analyses.subgroups):
        places.append("the subgroups")
    if any(s.cautions for own in analyses.robustness.values() for s in own.values()):
        places.append(
            "the sensitivity analyses that ended on a boundary or far from the main result"
        )
    return [f"See also the notes beside {'; '.join(places)}."] if places else []


def _add_quality(document: Document, analyses: Analyses) -> None:
    document.heading("Risk of bias and applicability")
    plan = analyses.plan
    if not plan.judged:
        return
    rows = plan.rows[["study", *plan.judged]]
    caption = "QUADAS-2 judgements, as shares of the studies."
    distinct = rows.drop_duplicates()
    if len(distinct) > rows["study"].nunique():
        caption += (
            " A study whose tables were judged differently counts once, at its least favourable."
        )
    document.figure(graphics.plot_quadas_summary(rows), caption, "quadas summary")
    of_index = [domain for domain in plan.judged if domain.endswith("_IT")]
    tests = plan.by_test()
    if of_index and len(tests) > 1:
        figure = plot_quadas_by_test(
            {name: own[["study", *of_index]] for name, own in tests.items()}
        )
        caption = "QUADAS-2 judgements of the index test, as shares of each test's own studies."
        document.figure(figure, caption, "quadas by test")
    pages = graphics.plot_quadas(named_by_tests(tests, plan.judged), max_rows=QUADAS_ROWS)
    document.figure(pages, "Each study's QUADAS-2 judgements.", "quadas")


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


def _add_sensitivity_analyses(document: Document, analyses: Analyses) -> None:
    document.heading("Sensitivity analyses")
    tables.add_robustness(document, analyses)
    for name, results in analyses.results_of(IMPERFECT).items():
        _add_reference(document, analyses, name, results, "profile")
        add_bias_analysis(document, analyses.bias[name], name, analyses.plan.alpha)
    for name, results in analyses.results_of(REFERENCE_PRIORS).items():
        _add_reference(document, analyses, name, results, "credible")
    tables.add_prior_sensitivity(document, analyses)


def _add_test(document: Document, analyses: Analyses, name: str, summary: Summary) -> None:
    document.heading(name, 2)
    document.say(summary.reason)
    if summary.results is None:
        return
    judged, alpha = analyses.plan.judged, analyses.plan.alpha
    has_point = summary.specificity is None
    pages = summary.results.plot_forest(
        alpha=alpha,
        max_rows=FOREST_LINES,
        threshold=summary.threshold,
        sort="sensitivity",
        columns=judged,
        summary=has_point,
    )
    caption = f"{name}: each study's estimates."
    if name == next(iter(analyses.reported)):
        caption = (
            f"{name}. {forest_caption(estimates_of(summary.results))}" if has_point else caption
        )
        caption += CELLS_CAPTION
        if judged:
            caption += _LETTERS
    document.figure(pages, caption, f"forest {name}")
    analyses.approach.add_figures(document, name, summary, alpha)


def _planes(analyses: Analyses, series: list[Series]) -> list[Any]:
    point, alpha = analyses.approach.has_point, analyses.plan.alpha
    return [
        graphics.plot_sroc(
            series[i : i + _MOST_PANELS],
            panels=len(series) > 2,
            summary=point,
            confidence=point,
            prediction=point,
            alpha=alpha,
        )
        for i in range(0, len(series), _MOST_PANELS)
    ]


def _add_tests(document: Document, analyses: Analyses) -> None:
    document.heading("Accuracy of each test")
    with document.if_possible():
        pages = _planes(analyses, _series(analyses.summaries))
        document.figure(pages, "The studies and their summaries in the ROC plane.", "roc")
    tables.add_heterogeneity(document, analyses)
    for name, summary in analyses.progress.over(analyses.summaries.items(), "Forest plots"):
        _add_test(document, analyses, name, summary)


def _add_comparisons(document: Document, analyses: Analyses) -> None:
    document.heading("Comparisons of tests")
    network, notes = analyses.comparisons.network, analyses.comparisons.notes
    if network is not None:
        notes = [*notes, *estimates_of(network).notes, *estimates_of(network).cautions]
    for note in remarks(notes):
        document.say(note)
    tables.add_comparisons(document, analyses)
    column = analyses.plan.test
    if network is None or column is None or not analyses.approach.has_point:
        return
    if networks(estimates_of(network).problem) and len(analyses.summaries) > 2:
        sections.add_network(document, estimates_of(network), column, "tests")
    reference = network.model.studies.frame[column].value_counts(sort=False).idxmax()
    with document.if_possible():
        figure = network.plot_comparisons(column, reference=reference, alpha=analyses.plan.alpha)
        caption = f"Each test against {reference}, which has the most tables, in the joint model."
        document.figure(figure, caption, "comparisons")


def _add_subgroups(document: Document, analyses: Analyses) -> None:
    document.heading("Subgroups")
    alpha, several = analyses.plan.alpha, len(analyses.summaries) > 1
    for covariate, parts in groupby(analyses.subgroups, lambda part: part.covariate):
        tables.add_subgroups(document, analyses, covariate)
        series = []
        for part in parts:
            series += _series(part.levels, f"{part.test}: " if several else "")
            if not part.levels and part.effect.regression is not None:
                sections.add_trend(
                    document, estimates_of(part.effect.regression), covariate, alpha, part.test
                )
        pages = (
            _planes(analyses, series)
            if not analyses.approach.has_point
            else [
                graphics.plot_subgroups(series[i : i + QUADAS_ROWS], measures=MEASURES, alpha=alpha)
                for i in range(0, len(series), QUADAS_ROWS)
            ]
        )
        document.figure(pages, f"Subgroups by {covariate}.", f"subgroups {covariate}")


def _add_methods(document: Document, analyses: Analyses) -> None:
    sections.add_methods(document, *methods(analyses, "funnel" in document.topics))


def manuscript(analyses: Analyses, title: str | None, origin: Origin) -> Report:
    plan = analyses.plan
    parts = [
        _add_quality,
        _add_tests,
        _add_comparisons,
        _add_subgroups,
        _add_sensitivity_analyses,
        _add_methods,
    ]
    return Report(
        title=title or "Review of diagnostic test accuracy",
        subtitle=origin.source.get("Input", ""),
        alerts=[origin.reword(doubt) for doubt in origin.check.doubts],
        findings=partial(_add_main_result, analyses=analyses),
        notes=_notes(analyses, origin),
        sections=[partial(part, analyses=analyses) for part in parts],
        data=plan.table.drop(columns=plan.judged),
        labels=plan.table["study"],
        record={**origin.source, "Options": json.dumps(plan.options, ensure_ascii=False)},
    )
