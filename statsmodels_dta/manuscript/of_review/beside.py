"""Beside the main result: the studies' own areas under the curve, and the conventional table."""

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
    plural,
    pvalue,
    ratio,
    whole_percent,
    with_limits,
)
from ...documents import citations
from ...documents.citations import Citations
from ...documents.document import FOREST_LINES, Document
from ...documents.tables import TextTable
from ..parts.paper import in_a_sentence
from .draft import Draft
from .figures import series_of_tests

_AREAS = "reported areas"


def _area(value: float) -> str:
    return number(value, 3 if value > 0.99 else 2)


def say_areas(document: Document, draft: Draft) -> None:
    said: list[str] = []
    for line in draft.analyses.area_table.to_dict("records"):
        if line["test"] in draft.main_tests and not np.isnan(line["auc"]):
            limits = "" if said else CONFIDENCE.limits(draft.plan.alpha)
            value = with_limits([line["auc"], line["lower"], line["upper"]], _area, limits)
            test, count = draft.label(line["test"]), plural(line["studies"], "study", "studies")
            said.append(f"{value} for {in_a_sentence(test)}, from {count}")
    if said:
        document.say(
            f"The areas under the ROC curve that the studies themselves reported pooled to "
            f"{in_a_list(said)}. They cover all of a study's thresholds, and are not the area "
            "under a summary curve.",
            see=[_AREAS],
        )


def add_areas(document: Document, draft: Draft) -> None:
    frame, limits = draft.analyses.area_table, CONFIDENCE.limits(draft.plan.alpha)
    rows = [
        [
            draft.label(line["test"]),
            line["studies"] or "–",
            with_limits([line["auc"], line["lower"], line["upper"]], _area) or "–",
            f"{_area(line['prediction_lower'])} to {_area(line['prediction_upper'])}"
            if line["studies"]
            else "–",
            line["note"],
        ]
        for line in frame.to_dict("records")
    ]
    header = ["Test", "Studies", f"Pooled area ({limits})", "Prediction interval", "Note"]
    table = TextTable("The areas under the ROC curve that the studies reported", header, rows)
    document.table(table, _AREAS, "This is not the area under a summary curve.", frame)
    for test, (results, _) in draft.analyses.areas.items():
        if results is not None and test in draft.main_tests:
            pages = graphics.plot_forest(results, alpha=draft.plan.alpha, max_rows=FOREST_LINES)
            caption = f"The areas that the studies of {in_a_sentence(draft.label(test))} reported."
            document.figure(pages, caption, f"areas {test}")


def _add_table(document: Document, draft: Draft) -> None:
    rows, headings, said, found = list[list[str]](), [], [], draft.analyses.conventional
    for test, own in found.items():
        headings.append(len(rows))
        heading = f"{draft.label(test)}, {plural(own.studies, 'study', 'studies')}"
        rows.append([heading, "", "", "", ""])
        for name, (*limits, q, p, i2) in own.table.iterrows():
            shown = with_limits(limits, percent if name in MEASURES else ratio)
            cells = [shown, number(q, 1), pvalue(p), whole_percent(i2)]
            rows.append([MEASURE_NAMES[str(name)], *(cell or "–" for cell in cells)])
        if not np.isnan(own.correlation):
            value = f"{own.correlation:.2f}".replace("-", "−")
            said.append(f"{value} ({p_equals(own.pvalue)}) for {in_a_sentence(draft.label(test))}")
    note = WHY_IT_DIFFERS
    if said:
        note += (
            " Spearman's correlation of sensitivity and the false-positive rate was "
            f"{in_a_list(said)}; a positive one suggests differing thresholds."
        )
    header = ["Measure", f"Pooled ({CONFIDENCE.limits(draft.plan.alpha)})", "Q", "p", "I²"]
    table = TextTable("Each measure pooled alone", header, rows, headings)
    document.table(table, "conventional", note, draft.analyses.conventional_table)


def add_conventional(document: Document, draft: Draft) -> None:
    rest, alpha = document.supplement, draft.plan.alpha
    if not draft.plan.conventional:
        return
    rest.heading("Conventional analyses")
    if not draft.analyses.conventional:
        rest.say("No test has whole two-by-two tables from enough studies to pool each measure.")
        return
    _add_table(rest, draft)
    tests = [test for test in draft.main_tests if test in draft.analyses.conventional]
    for test in tests if draft.analyses.approach.has_point else ():
        summary, name = draft.analyses.summaries[test], in_a_sentence(draft.label(test))
        assert summary.results is not None
        for measures, words in (
            (["dor"], "odds ratios"),
            (["lr_pos", "lr_neg"], "likelihood ratios"),
        ):
            pages = graphics.plot_forest(
                summary.results,
                alpha=alpha,
                max_rows=FOREST_LINES,
                threshold=summary.threshold,
                labels=draft.plan.labels,
                sort=measures[0],
                measures=measures,
            )
            caption = f"Forest plot of {words} for {name}. The diamond is the main model's."
            rest.figure(pages, caption, f"{words} {test}")
    if tests and draft.analyses.approach.has_point:
        figure = graphics.plot_likelihood_ratios(series_of_tests(draft, tests), alpha=alpha)
        caption = "Likelihood ratios, against the usual limits of 10 and 0.1."
        rest.figure(figure, caption, "likelihood ratio scatter")


def methods(draft: Draft, cite: Citations) -> list[str]:
    said = []
    if draft.plan.decision_thresholds:
        said.append(
            f"We found the net benefit of the summary accuracy {cite(citations.WYNANTS)}. For a "
            "new setting, we joined the distributions behind the prediction intervals by their "
            "correlation, and took the prevalence as known."
        )
    if any(own.results is not None for own in draft.analyses.areas.values()):
        said.append(
            "We pooled the logits of the areas under the curve that studies reported, one from "
            f"each, by REML with Hartung and Knapp's interval {cite(citations.DEBRAY)}, whose "
            "scale we kept above 1. A study's variance came from its standard error, or else its "
            "limits, or else its group sizes."
        )
    if draft.analyses.conventional:
        said.append(
            "The supplement also pools each measure alone, from one table of each study, by "
            f"DerSimonian and Laird's method {cite(citations.DERSIMONIAN)}, with 0.5 added to the "
            "cells of a table with a zero."
        )
    return said
