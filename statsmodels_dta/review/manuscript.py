"""A review's report, section by section."""

import json
from collections.abc import Mapping, Sequence
from itertools import groupby

from .. import graphics
from ..display import plural
from ..documents import closing
from ..documents.document import FOREST_LINES, QUADAS_ROWS, Document, Items
from ..documents.model_tables import plain_names
from ..documents.page import CELLS_CAPTION, FOREST_CAPTION
from ..documents.prose import findings
from ..measures.network import networks
from . import tables
from .analyses import Analyses
from .ladder import MEASURES, Summary
from .methods import methods

#: The most tests in one figure of ROC planes, and in one of predictive values.
_MOST_PANELS, _MOST_CURVES = 16, 4

_LETTERS = (
    " The QUADAS-2 judgements are of patient selection (P), index test (I), reference standard (R) "
    "and flow and timing (F): + is low, − high and ? unclear."
)


def _add_main_result(document: Document, analyses: Analyses) -> None:
    plan, frame = analyses.plan, analyses.findings
    document.heading("Summary of findings")
    document.say(
        f"This review has {plural(len(plan.rows), 'table')} from "
        f"{plural(plan.rows['study'].nunique(), 'study', 'studies')}, on "
        f"{plural(len(frame), 'test')}. Sensitivity is the share of people with the condition whom "
        "a test finds, and specificity the share of people without it whom it clears."
    )
    if len(frame) == len(analyses.fits) == 1:
        (results,) = analyses.fits.values()
        for paragraph in findings(results._fit, plan.alpha, None):
            document.say(paragraph, "finding")
    tables.add_findings(document, analyses)
    if len(analyses.fits) > 1:
        figure = graphics.plot_subgroups(analyses.fits, measures=MEASURES, alpha=plan.alpha)
        document.figure(figure, "Each test's summary, from its own studies.", "summary")
    if 0 < len(analyses.fits) <= _MOST_CURVES:
        with document.if_possible():
            figure = graphics.plot_predictive_values(analyses.fits, alpha=plan.alpha)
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
    if summary.results is not None:
        judged = analyses.plan.judged
        pages = summary.results.plot_forest(
            alpha=analyses.plan.alpha, sort="sensitivity", columns=judged, max_rows=FOREST_LINES
        )
        caption = f"{name}. {FOREST_CAPTION}{CELLS_CAPTION}{_LETTERS * bool(judged)}"
        first = name == next(iter(analyses.fits))
        document.figure(
            pages,
            caption if first else f"{name}: each study's estimates, and their summary.",
            f"forest {name}",
        )


def _add_tests(document: Document, analyses: Analyses) -> bool:
    document.heading("Accuracy of each test")
    fits, alpha = list(analyses.fits.items()), analyses.plan.alpha
    groups = [dict(fits[i : i + _MOST_PANELS]) for i in range(0, len(fits), _MOST_PANELS)]
    shown = [group if len(fits) > 1 else fits[0][1] for group in groups]
    with document.if_possible():
        pages = [graphics.plot_sroc(part, alpha=alpha, panels=len(fits) > 2) for part in shown]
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
    if network is None:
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
        fits = []
        for part in parts:
            fits += [
                (f"{part.test}: " * several + name, level.results)
                for name, level in part.levels.items()
                if level.results is not None
            ]
            if not part.levels and part.regression is not None:
                with document.if_possible():
                    figure = part.regression.plot_covariate(covariate, alpha=alpha)
                    caption = f"{part.test}: accuracy against {covariate}."
                    document.figure(figure, caption, f"trend {covariate} {part.test}")
        pages = [
            graphics.plot_subgroups(dict(fits[i : i + QUADAS_ROWS]), measures=MEASURES, alpha=alpha)
            for i in range(0, len(fits), QUADAS_ROWS)
        ]
        document.figure(pages, f"Subgroups by {covariate}.", f"subgroups {covariate}")


def manuscript(
    analyses: Analyses, title: str | None, source: Mapping[str, str], earlier: Sequence[str]
) -> tuple[Document, Items]:
    """The document, and its list of notes, to which drawing it may add."""
    plan = analyses.plan
    document = Document(title or "Review of diagnostic test accuracy", source.get("Input", ""))
    _add_main_result(document, analyses)
    document.heading("Warnings and notes")
    notes = document.items(_notes(analyses, earlier))
    _add_quality(document, analyses)
    with_funnel = _add_tests(document, analyses)
    _add_comparisons(document, analyses)
    _add_subgroups(document, analyses)
    document.heading("Sensitivity analyses")
    tables.add_robustness(document, analyses)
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
