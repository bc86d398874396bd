"""Add a review's figures. The main text has about five, and the supplement has the rest.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. The *main* tests are those that the prose gives in full. A ``Series`` is one summary as a
figure takes it, and a *plane* is a plot in ROC space. With ``of_pairs``, only summaries that have
both sensitivity and specificity give a series.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from ... import graphics
from ...cells.quadas import TOOL
from ...display import in_a_list, in_words, level
from ...documents.document import FOREST_LINES, QUADAS_ROWS, Document
from ...fitting.estimates import estimates_of
from ...graphics.canvas import in_styles
from ...graphics.quadas import named_by_tests, plot_quadas_by_test
from ...graphics.series import Series, series_of
from ...measures.forest import shown_measures
from ...options import MARGIN_OF
from ...results.review.plan import Plan
from ...results.review.record import Kind, Record
from ...results.review.summary import Summary
from ...results.review.tables import levels_of
from ..parts import shared_blocks
from ..parts.paper import MOST_IN_FULL, Paper
from ..parts.variation import FUNNEL_CAPTION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The most ROC planes on a page, and the most studies in the main text's forest plots.
_PANELS, _FOREST_ROWS = 4, 2 * FOREST_LINES


def _letters(plan: Plan) -> str:
    """Return a space and the sentence that explains a forest plot's QUADAS columns, or else ""."""
    if not plan.judged:
        return ""
    names = dict.fromkeys(plan.tool.domains[domain] for domain in plan.judged)
    keyed = in_a_list(f"{name.lower()} ({name[0]})" for name in names)
    return (
        f" The {plan.tool.name} judgements are of {keyed}: + is low, − high and ? "
        f"{plan.tool.unclear}."
    )


def _series(summaries: Mapping[str, Summary], of_pairs: bool = True) -> list[Series]:
    """Return the series of some summaries, by name, each at the point that the tables report."""
    series = []
    for name, summary in summaries.items():
        for measures in summary.measures if summary.has_pair or not of_pairs else ():
            series += series_of({name: measures.fit}, measures.points, False, of_pair=False)
    return series


def series_of_tests(paper: Paper, tests: Iterable[str], of_pairs: bool = True) -> list[Series]:
    """Return the series of the main results of ``tests``, under their names for print."""
    return _series({paper.name(test): paper.by_test[test] for test in tests}, of_pairs)


def series_of_subgroups(
    paper: Paper, regression: Record, prefix: str = "", of_pairs: bool = True
) -> list[Series]:
    """Return the series of the subgroups that ``regression`` compares, named after ``prefix``."""
    printed = paper.labels.within(regression.covariate)
    levels = levels_of(paper.records, regression, Kind.SUBGROUP)
    return _series({prefix + printed(subgroup.level): subgroup for subgroup in levels}, of_pairs)


def tests_in_planes(paper: Paper, tests: Iterable[str]) -> list[str]:
    """Return the members of ``tests`` that can be drawn in the ROC plane."""
    return [test for test in tests if paper.by_test[test].done and paper.by_test[test].has_pair]


def _planes(paper: Paper, series: list[Series], places: Sequence[int]) -> list[Figure]:
    """Draw the ROC plots of ``series``, and return a figure for each page.

    ``places`` has each series' position in the order of colours and markers, or is empty.
    """
    has_point = not paper.plan.has_curves
    draw = partial(
        graphics.plot_sroc,
        studies="size" if len(series) > 1 else "weights",  # a weight is only within a test
        panels=len(series) > 2,
        summary=has_point,
        confidence=has_point,
        prediction=has_point,
        alpha=paper.alpha,
    )
    return [
        in_styles(places[i : i + _PANELS], partial(draw, series[i : i + _PANELS]))
        for i in range(0, len(series), _PANELS)
    ]


def _summaries(paper: Paper, series: list[Series], tests: Sequence[str]) -> list[Figure]:
    """Draw the estimates of ``series`` with their intervals, and return a figure for each page.

    Series share a page only if they have the same measures. ``tests`` has each series' test.
    """
    by_measures: dict[tuple[str, ...], list[int]] = {}
    for i, each in enumerate(series):
        by_measures.setdefault(tuple(shown_measures(each.fit)), []).append(i)
    figures = []
    for names, alike in by_measures.items():
        for page in (alike[i : i + QUADAS_ROWS] for i in range(0, len(alike), QUADAS_ROWS)):
            shown = [series[i] for i in page]
            draw = partial(graphics.plot_subgroups, shown, measures=names, alpha=paper.alpha)
            figures.append(paper.styled([tests[i] for i in page], draw)())
    return figures


def add_quality(document: Document, paper: Paper) -> None:
    """Add the figure of each study's QUADAS judgements, and one of the index test's by test."""
    plan, tool = paper.plan, paper.plan.tool.name
    if not plan.judged:
        return
    tests = {paper.name(test): rows for test, rows in plan.by_test().items()}
    of_index = [domain for domain in plan.judged if domain.endswith("_IT")]
    if of_index and len(tests) > 1:
        judged = {name: rows[["study", *of_index]] for name, rows in tests.items()}
        caption = f"{tool} judgements of the index test, as shares of each test's own studies."
        document.figure(partial(plot_quadas_by_test, judged, plan.tool), caption, "quadas by test")
    rows = named_by_tests(tests, plan.judged).assign(**{TOOL: tool})
    draw = partial(graphics.plot_quadas, rows, max_rows=QUADAS_ROWS)
    document.figure(draw, f"Each study's {tool} judgements.", "quadas")


def add_forest(document: Document, paper: Paper, test: str, explained: bool) -> None:
    """Add a forest plot for each of a test's fits.

    If ``explained`` is true, as it is for a document's first forest plot, the caption has a key.
    """
    summary, plan = paper.by_test[test], paper.plan
    has_point = summary.specificity is None
    for i, fit in enumerate(map(estimates_of, summary.fits)):
        names = shown_measures(fit)
        draw = partial(
            graphics.plot_forest,
            fit,
            labels=paper.labels,
            alpha=plan.alpha,
            max_rows=FOREST_LINES,
            threshold=summary.threshold,
            sort=names[0],
            columns=plan.judged,
            summary=has_point,
        )
        caption = (
            f"Forest plot of {in_a_list(map(in_words, names))} for {paper.in_a_sentence(test)}."
        )
        if explained and i == 0:
            if has_point:
                caption += f" {shared_blocks.forest_caption(fit)}"
            caption += shared_blocks.cells_caption(MARGIN_OF[name] for name in summary.measured)
            caption += _letters(plan)
        if summary.threshold is not None:
            caption += f" Each study is shown at its threshold nearest to {summary.threshold:g}."
        name = f"forest {test} {names[0]}" if i else f"forest {test}"
        document.figure(paper.styled([test], draw), caption, name)


def forests_in_main_text(paper: Paper) -> list[str]:
    """Return the tests whose forest plots the main text has room for."""
    if paper.plan.question:
        return []
    tests = paper.main_tests[:1] if paper.others else paper.main_tests
    for chosen in (tests, tests[:1]):
        if sum(paper.by_test[test].studies for test in chosen) <= _FOREST_ROWS:
            return chosen
    return []


def add_planes(document: Document, paper: Paper, tests: Iterable[str], name: str) -> None:
    """Add the ROC plot of the studies and summaries of ``tests``, under the key ``name``."""
    caption = "The studies and their summary curves in the ROC plane."
    if not paper.plan.has_curves:
        caption = (
            "The studies and their summaries in the ROC plane. Where they are drawn, the inner "
            f"{level(paper.alpha)} region shows how precisely the summary is known, and the "
            "outer one where a new study is expected to lie."
        )
    if tests := tests_in_planes(paper, tests):
        draw = partial(_planes, paper, series_of_tests(paper, tests), paper.style_places(tests))
        document.figure(draw, caption, name)


def add_summaries(document: Document, paper: Paper) -> None:
    """Add the figure of every test's estimates, in the main text if the tests are many."""
    if len(paper.reported) > 1 and not paper.plan.has_curves:
        pairs = [
            (test, s) for test in paper.reported for s in series_of_tests(paper, [test], False)
        ]
        draw = partial(_summaries, paper, [s for _, s in pairs], [test for test, _ in pairs])
        caption = (
            f"Each test's summary {in_a_list(map(in_words, paper.measured))}, from its own studies."
        )
        place = document if len(paper.reported) > MOST_IN_FULL else document.supplement
        place.figure(draw, caption, "summary")


def add_predictive_values(document: Document, paper: Paper) -> None:
    """Add the figure of the main tests' predictive values, in the main text if it has room."""
    plan = paper.plan
    if not plan.has_curves and (series := series_of_tests(paper, paper.main_tests)):
        has_room = len(paper.reported) == 1 and plan.flow is None and plan.threshold is None
        has_room = has_room and not plan.question
        shared_blocks.add_predictive_values(
            document if has_room else document.supplement,
            series,
            plan.alpha,
            paper.other_style_places(2),
        )


def add_thresholds(document: Document, paper: Paper, test: str) -> None:
    """Add the figures of a test's threshold model, if it has one."""
    finding = paper.by_test[test]
    if finding.done and finding.threshold is not None:
        name = paper.labels.get(str(paper.plan.threshold), "Threshold")
        axis = f"{name} ({paper.unit(finding)})" if paper.unit(finding) else name
        shared_blocks.add_thresholds(
            document,
            finding.measures[0].fit,
            paper.alpha,
            paper.name(test),
            axis,
            paper.style_places([test]),
        )


def add_funnels(document: Document, paper: Paper) -> None:
    """Add a funnel plot for each test that had Deeks' test, in the main text if it has room."""
    has_room = len(paper.by_test) == 1 and paper.plan.threshold is None and not paper.plan.question
    for funnel in paper.done(Kind.FUNNEL):
        draw = partial(graphics.plot_funnel, paper.by_test[funnel.test].measures[0].fit)
        caption = f"Funnel plot for {paper.in_a_sentence(funnel.test)}. {FUNNEL_CAPTION}"
        (document if has_room else document.supplement).figure(
            paper.styled([funnel.test], draw), caption, f"funnel {funnel.test}"
        )


def add_subgroups(document: Document, paper: Paper, covariate: str) -> None:
    """Add the figure of the subgroups by ``covariate``, or of each test's trend with it."""
    series, tests = list[Series](), list[str]()
    name, has_curves = paper.labels.column(covariate), paper.plan.has_curves
    for regression in paper.of_kind(Kind.REGRESSION):
        if regression.covariate != covariate:
            continue
        test = paper.name(regression.test)
        prefix = f"{test}: " if len(paper.by_test) > 1 else ""
        series += series_of_subgroups(paper, regression, prefix, of_pairs=has_curves)
        tests += [regression.test] * (len(series) - len(tests))
        for results in regression.fits if paper.plan.is_trend(covariate) else ():
            shared_blocks.add_trend(
                document,
                estimates_of(results),
                covariate,
                paper.alpha,
                test,
                name,
                paper.style_places([regression.test]),
            )
    if series:
        draw = partial(_summaries, paper, series, tests)
        if has_curves:
            draw = partial(_planes, paper, series, paper.other_style_places(len(series)))
        document.figure(draw, f"Accuracy in the subgroups by {name}.", f"subgroups {covariate}")
