"""Report two analyses beside the main result: reported areas, and the conventional table.

The first pools the areas under the ROC curve that the studies themselves reported. The second pools
each measure alone, as older programs do. A ``Paper`` holds a review's *plan*, which is its checked
table and options, and a *record* of each analysis. The *main* tests and findings are those that the
prose gives in full.
"""

from functools import partial

import numpy as np

from ... import graphics
from ...diagnostics.conventional import WHY_IT_DIFFERS
from ...display import (
    CONFIDENCE,
    MEASURE_NAMES,
    MEASURES,
    in_a_list,
    number,
    p_equals,
    percent,
    pvalue,
    ratio,
    whole_percent,
    with_limits,
)
from ...documents.document import FOREST_LINES, Document, Paragraph
from ...documents.tables import TextTable
from ...results.review.record import Kind, Record
from ...results.review.tables import areas, conventional, reported_areas
from ..parts.numbers import studies
from ..parts.paper import Paper
from .figures import series_of_tests, tests_in_planes

#: An area above this gets a third decimal, or it could be rounded to 1.
_NEAR_ONE = 0.99


def _area(value: float) -> str:
    return number(value, 3 if value > _NEAR_ONE else 2)


def _pooled_area(record: Record, interval: str = "") -> str:
    """Return a pooled area with its limits. ``interval`` is any name for them, such as "95% CI"."""
    return with_limits(
        [record.numbers[name] for name in ("auc", "lower", "upper")], _area, interval
    )


def say_areas(document: Document, paper: Paper) -> Paragraph:
    """Add a paragraph on the main tests' pooled areas, if they have any, and return it."""
    clauses: list[str] = []
    for record in paper.done(Kind.AREA):
        if record.test in paper.main_tests:
            value = _pooled_area(record, "" if clauses else CONFIDENCE.limits(paper.alpha))
            clauses.append(
                f"{value} for {paper.in_a_sentence(record.test)}, from {studies(record.studies)}"
            )
    if not clauses:
        return document.say("")
    return document.say(
        f"The areas under the ROC curve that the studies themselves reported pooled to "
        f"{in_a_list(clauses)}. They cover all of a study's thresholds, and are not the area under "
        "a summary curve."
    )


def add_areas(document: Document, paper: Paper) -> None:
    """Add the table of every test's pooled area, and a forest plot for each main test."""
    rows, limits = [], CONFIDENCE.limits(paper.alpha)
    for record in reported_areas(paper.records):
        cells = ["–"] * 3
        if record.done:
            lower, upper = (
                _area(record.numbers[f"prediction_{end}"]) for end in ("lower", "upper")
            )
            cells = [f"{record.studies:,}", _pooled_area(record), f"{lower} to {upper}"]
        rows.append([paper.name(record.test), *cells, paper.worded(record.notes)])
    header = ["Test", "Studies", f"Pooled area ({limits})", "Prediction interval", "Note"]
    table = TextTable("The areas under the ROC curve that the studies reported", header, rows)
    note = "This is not the area under a summary curve."
    document.table(table, "reported areas", note, areas(paper.records))
    for record in paper.done(Kind.AREA):
        if record.test in paper.main_tests:
            draw = partial(
                graphics.plot_forest, record.fits[0], alpha=paper.alpha, max_rows=FOREST_LINES
            )
            caption = f"The areas that the studies of {paper.in_a_sentence(record.test)} reported."
            document.figure(paper.styled([record.test], draw), caption, f"areas {record.test}")


def _add_table(document: Document, paper: Paper) -> None:
    """Add the table of each measure pooled alone, with a note of any threshold correlations."""
    rows, headings, correlations = list[list[str]](), [], []
    for record in paper.done(Kind.CONVENTIONAL):
        headings.append(len(rows))
        rows.append([f"{paper.name(record.test)}, {studies(record.studies)}", "", "", "", ""])
        for name, (*limits, q, p, i2) in record.table.iterrows():
            pooled = with_limits(limits, percent if name in MEASURES else ratio)
            cells = [pooled, number(q, 1), pvalue(p), whole_percent(i2)]
            rows.append([MEASURE_NAMES[str(name)], *(cell or "–" for cell in cells)])
        if not np.isnan(record.numbers["correlation"]):
            value = f"{record.numbers['correlation']:.2f}".replace("-", "−")
            correlations.append(
                f"{value} ({p_equals(record.numbers['pvalue'])}) for "
                f"{paper.in_a_sentence(record.test)}"
            )
    note = WHY_IT_DIFFERS
    if correlations:
        note += (
            " Spearman's correlation of sensitivity and the false-positive rate was "
            f"{in_a_list(correlations)}; a positive one suggests differing thresholds."
        )
    header = ["Measure", f"Pooled ({CONFIDENCE.limits(paper.alpha)})", "Q", "p", "I²"]
    table = TextTable("Each measure pooled alone", header, rows, headings)
    document.table(table, "conventional", note, conventional(paper.records))


def add_conventional(document: Document, paper: Paper) -> None:
    """Add the conventional table and, unless the review is of curves, figures of the ratios."""
    _add_table(document, paper)
    tests = [test for test in paper.main_tests if paper.done(Kind.CONVENTIONAL, test)]
    if not tests or paper.plan.has_curves:
        return
    for test in tests:
        summary = paper.by_test[test]
        for measures, words in (
            (["dor"], "odds ratios"),
            (["lr_pos", "lr_neg"], "likelihood ratios"),
        ):
            draw = partial(
                graphics.plot_forest,
                summary.fits[0],
                alpha=paper.alpha,
                max_rows=FOREST_LINES,
                threshold=summary.threshold,
                labels=paper.labels,
                sort=measures[0],
                measures=measures,
            )
            caption = (
                f"Forest plot of {words} for {paper.in_a_sentence(test)}. The diamond is the main "
                "model's."
            )
            document.figure(paper.styled([test], draw), caption, f"{words} {test}")
    scatter = partial(
        graphics.plot_likelihood_ratios, series_of_tests(paper, tests), alpha=paper.alpha
    )
    caption = "Likelihood ratios, against the usual limits of 10 and 0.1."
    document.figure(
        paper.styled(tests_in_planes(paper, tests), scatter), caption, "likelihood ratio scatter"
    )
