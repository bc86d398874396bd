"""A review's report, section by section."""

import json
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from .. import graphics
from ..display import percent, plural, with_limits
from ..documents import closing
from ..documents.document import FOREST_LINES, QUADAS_ROWS, Document, Items
from ..documents.model_tables import plain_names
from ..documents.page import CELLS_CAPTION, FOREST_CAPTION
from ..documents.reference import add_bias_analysis
from ..graphics.series import Series, series_of
from ..measures.network import networks
from . import tables
from .analyses import Analyses
from .findings import ENDS
from .ladder import MEASURES, Summary
from .methods import methods

#: The most tests in one figure of ROC planes, and in one of predictive values.
_MOST_PANELS, _MOST_CURVES = 16, 4

_LETTERS = (
    " The QUADAS-2 judgements are of patient selection (P), index test (I), reference standard (R) "
    "and flow and timing (F): + is low, − high and ? unclear."
)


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
        f"{plural(len(frame), 'test')}. Sensitivity is the share of people with the condition whom "
        "a test finds, and specificity the share of people without it whom it clears."
    )
    series = _series(analyses.summaries)
    if len(frame) == len(series) == 1:
        (line,) = frame.to_dict("records")
        said = [with_limits([line[m + end] for end in ENDS.values()], percent) for m in MEASURES]
        if plan.approach.has_point:
            document.say(f"Its sensitivity is {said[0]}, and its specificity {said[1]}.", "finding")
    tables.add_findings(document, analyses)
    plan.approach.add_findings(document, analyses.summaries, plan.alpha)
    if not plan.approach.has_point:
        return
    if len(series) > 1:
        figure = graphics.plot_subgroups(series, measures=MEASURES, alpha=plan.alpha)
        document.figure(figure, "Each test's summary, from its own studies.", "summary")
    if 0 < len(analyses.fits) <= _MOST_CURVES:
        with document.if_possible():
            figure = graphics.plot_predictive_values(series, alpha=plan.alpha)
            document.figure(figure, "Predictive values at each prevalence.", "predictive values")


def _notes(analyses: Analyses, earlier: Sequence[str]) -> list[str]:
    """A note that several tests share is given once."""
    shared: dict[str, list[str]] = {}
    for name, results in analyses.fits.items():
        own = [note for note in results.notes if not note.startswith(f"Test {name!r}: ")]
        for note in closing.remarks(own, plain_names(results._fit)):
            shared.setdefault(note, []).append(name)
    several = len(analyses.summaries) > 1
    return closing.remarks([*earlier, *analyses.plan.notes]) + [
        f"{', '.join(names)}: " * several + note for note, names in shared.items()
    ]


def _add_quality(document: Document, analyses: Analyses) -> None:
    document.heading("Risk of bias and applicability")
    if analyses.plan.judged:
        rows = analyses.plan.rows[["study", *analyses.plan.judged]]
        caption = "QUADAS-2 judgements, as shares of the studies."
        document.figure(graphics.plot_quadas_summary(rows), caption, "quadas summary")
        pages = graphics.plot_quadas(rows, max_rows=QUADAS_ROWS)
        document.figure(pages, "Each study's QUADAS-2 judgements.", "quadas")


def _add_test(document: Document, analyses: Analyses, name: str, summary: Summary) -> None:
    document.heading(name, 2)
    document.say(summary.reason)
    if summary.results is None:
        return
    judged, alpha = analyses.plan.judged, analyses.plan.alpha
    shown = {"sort": "sensitivity", "columns": judged, "summary": summary.specificity is None}
    pages = summary.results.plot_forest(
        alpha=alpha, max_rows=FOREST_LINES, threshold=summary.threshold, **shown
    )
    caption = f"{name}: each study's estimates."
    if name == next(iter(analyses.fits)):
        caption = f"{name}. {FOREST_CAPTION}" if shown["summary"] else caption
        caption += CELLS_CAPTION + _LETTERS * bool(judged)
    document.figure(pages, caption, f"forest {name}")
    analyses.plan.approach.add_figures(document, name, summary, alpha)


def _planes(analyses: Analyses, series: list[Series]) -> list[Any]:
    point, alpha = analyses.plan.approach.has_point, analyses.plan.alpha
    shown: dict[str, Any] = dict.fromkeys(["summary", "confidence", "prediction"], point) | {
        "alpha": alpha
    }
    return [
        graphics.plot_sroc(series[i : i + _MOST_PANELS], panels=len(series) > 2, **shown)
        for i in range(0, len(series), _MOST_PANELS)
    ]


def _add_tests(document: Document, analyses: Analyses) -> bool:
    document.heading("Accuracy of each test")
    with document.if_possible():
        pages = _planes(analyses, _series(analyses.summaries))
        document.figure(pages, "The studies and their summaries in the ROC plane.", "roc")
    with_funnel = tables.add_heterogeneity(document, analyses)
    for name, summary in analyses.progress.over(analyses.summaries.items(), "Forest plots"):
        _add_test(document, analyses, name, summary)
    return with_funnel


def _add_comparisons(document: Document, analyses: Analyses) -> None:
    document.heading("Comparisons of tests")
    _, network, _, notes = analyses.comparisons
    if network is not None:
        notes = [*notes, *network._fit.notes, *network._fit.cautions]
    for note in closing.remarks(notes):
        document.say(note)
    tables.add_comparisons(document, analyses)
    if network is None or not analyses.plan.approach.has_point:
        return
    column = analyses.plan.test
    if networks(network._fit.problem) and len(analyses.summaries) > 2:
        caption = "Which tests were compared within studies. Numbers count the studies."
        document.figure(network.plot_network(column), caption, "network")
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
            series += _series(part.levels, f"{part.test}: " * several)
            if not part.levels and part.regression is not None:
                with document.if_possible():
                    figure = part.regression.plot_covariate(covariate, alpha=alpha)
                    caption = f"{part.test}: accuracy against {covariate}."
                    document.figure(figure, caption, f"trend {covariate} {part.test}")
        pages = (
            _planes(analyses, series)
            if not analyses.plan.approach.has_point
            else [
                graphics.plot_subgroups(series[i : i + QUADAS_ROWS], measures=MEASURES, alpha=alpha)
                for i in range(0, len(series), QUADAS_ROWS)
            ]
        )
        document.figure(pages, f"Subgroups by {covariate}.", f"subgroups {covariate}")


def manuscript(
    analyses: Analyses, title: str | None, source: Mapping[str, str], earlier: Sequence[str]
) -> tuple[Document, Items]:
    """The document, and its list of notes, to which drawing it may add."""
    plan = analyses.plan
    document = Document(title or "Review of diagnostic test accuracy", source.get("Input", ""))
    document.alerts += closing.remarks(analyses.alerts)
    _add_main_result(document, analyses)
    document.heading("Warnings and notes")
    notes = document.items(_notes(analyses, earlier))
    _add_quality(document, analyses)
    with_funnel = _add_tests(document, analyses)
    _add_comparisons(document, analyses)
    _add_subgroups(document, analyses)
    document.heading("Sensitivity analyses")
    tables.add_robustness(document, analyses)
    for name, table in analyses.bias.items():
        add_bias_analysis(document, table, name, plan.alpha)
    document.heading("Methods")
    paragraphs, references = methods(analyses, with_funnel)
    for paragraph in paragraphs:
        document.say(paragraph)
    document.items(references, numbered=True)
    closing.add_terms(document)
    closing.add_data(document, plan.table.drop(columns=plan.judged), plan.table["study"])
    closing.add_record(
        document, {**source, "Options": json.dumps(plan.options, ensure_ascii=False)}
    )
    return document, notes
