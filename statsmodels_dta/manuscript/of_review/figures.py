"""A review's figures. The main text has about five, and the supplement the rest."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from ... import graphics
from ...cells.quadas import TOOL
from ...display import in_a_list, in_words, level
from ...documents.document import FOREST_LINES, QUADAS_ROWS, Document, Section
from ...fitting.estimates import estimates_of
from ...graphics.quadas import named_by_tests, plot_quadas_by_test
from ...graphics.series import Series, series_of
from ...measures.forest import shown_measures
from ...measures.network import networks
from ...messages import for_report
from ...results.review.analyses import Subgroups
from ...results.review.plan import Plan
from ...results.review.summary import Summary
from ..parts import shared_blocks
from ..parts.paper import MOST_IN_FULL, in_a_sentence, once_each
from ..parts.variation import FUNNEL_CAPTION
from .comparisons import add_linked
from .draft import Draft

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The most ROC planes on a page, and the most studies in the main text's forest plots.
_PANELS, _FOREST_ROWS = 4, 2 * FOREST_LINES


def _letters(plan: Plan) -> str:
    """The key to a forest plot's judgements."""
    if not plan.judged:
        return ""
    names = dict.fromkeys(plan.tool.domains[domain] for domain in plan.judged)
    keyed = in_a_list(f"{name.lower()} ({name[0]})" for name in names)
    return (
        f" The {plan.tool.name} judgements are of {keyed}: + is low, − high and ? "
        f"{plan.tool.unclear}."
    )


def _series(summaries: Mapping[str, Summary], of_pairs: bool = True) -> list[Series]:
    """Each summary as the figures take it, at the point that the tables give."""
    found = []
    for name, summary in summaries.items():
        for own in summary.each() if summary.has_pair or not of_pairs else ():
            found += series_of({name: own.fit}, own.points, False, of_pair=False)
    return found


def series_of_tests(draft: Draft, tests: list[str], of_pairs: bool = True) -> list[Series]:
    return _series({draft.label(test): draft.analyses.summaries[test] for test in tests}, of_pairs)


def series_of_subgroups(
    draft: Draft, part: Subgroups, prefix: str = "", of_pairs: bool = True
) -> list[Series]:
    printed = partial(draft.plan.labels.level, part.covariate)
    return _series({prefix + printed(name): own for name, own in part.levels.items()}, of_pairs)


def _planes(draft: Draft, series: list[Series]) -> list[Figure]:
    point = draft.analyses.approach.has_point
    return [
        graphics.plot_sroc(
            series[i : i + _PANELS],
            studies="size" if len(series) > 1 else "weights",  # a weight is only within a test
            panels=len(series) > 2,
            summary=point,
            confidence=point,
            prediction=point,
            alpha=draft.plan.alpha,
        )
        for i in range(0, len(series), _PANELS)
    ]


def _summaries(draft: Draft, series: list[Series]) -> list[Figure]:
    """Those of the same measures share a figure."""
    alike: dict[tuple[str, ...], list[Series]] = {}
    for own in series:
        alike.setdefault(tuple(shown_measures(own.fit)), []).append(own)
    return [
        graphics.plot_subgroups(own[i : i + QUADAS_ROWS], measures=names, alpha=draft.plan.alpha)
        for names, own in alike.items()
        for i in range(0, len(own), QUADAS_ROWS)
    ]


def add_quality(document: Document, draft: Draft) -> None:
    plan = draft.plan
    tests = {draft.label(name): rows for name, rows in plan.by_test().items()}
    if not plan.judged:
        return
    tool = plan.tool.name
    of_index = [domain for domain in plan.judged if domain.endswith("_IT")]
    if of_index and len(tests) > 1:
        figure = plot_quadas_by_test(
            {name: own[["study", *of_index]] for name, own in tests.items()}, plan.tool
        )
        caption = f"{tool} judgements of the index test, as shares of each test's own studies."
        document.figure(figure, caption, "quadas by test")
    rows = named_by_tests(tests, plan.judged).assign(**{TOOL: tool})
    pages = graphics.plot_quadas(rows, max_rows=QUADAS_ROWS)
    document.figure(pages, f"Each study's {tool} judgements.", "quadas")


def _add_forest(document: Document, draft: Draft, test: str, is_first: bool) -> None:
    summary, plan = draft.analyses.summaries[test], draft.plan
    has_point = summary.specificity is None
    for i, fit in enumerate(map(estimates_of, summary.fits)):
        names = shown_measures(fit)
        pages = graphics.plot_forest(
            fit,
            labels=plan.labels,
            alpha=plan.alpha,
            max_rows=FOREST_LINES,
            threshold=summary.threshold,
            sort=names[0],
            columns=plan.judged,
            summary=has_point,
        )
        what = in_a_list(map(in_words, names))
        caption = f"Forest plot of {what} for {in_a_sentence(draft.label(test))}."
        if is_first and not i:  # the first of a document explains itself
            if has_point:
                caption += f" {shared_blocks.forest_caption(fit)}"
            caption += shared_blocks.cells_caption(summary.by_margin) + _letters(plan)
        if summary.threshold is not None:
            caption += f" Each study is shown at its threshold nearest to {summary.threshold:g}."
        document.figure(pages, caption, f"forest {test}" + f" {names[0]}" * bool(i))


def _in_main_text(draft: Draft) -> list[str]:
    """The tests whose forest plots it has room for."""
    tests = draft.main_tests[:1] if draft.paper.others else draft.main_tests
    for chosen in (tests, tests[:1]):
        if sum(draft.analyses.summaries[test].studies for test in chosen) <= _FOREST_ROWS:
            return chosen
    return []


def add_planes(document: Document, draft: Draft, tests: list[str], name: str) -> None:
    caption = "The studies and their summary curves in the ROC plane."
    if draft.analyses.approach.has_point:
        caption = (
            "The studies and their summaries in the ROC plane. Where they are drawn, the inner "
            f"{level(draft.plan.alpha)} region shows how precisely the summary is known, and the "
            "outer one where a new study is expected to lie."
        )
    with document.if_possible():
        document.figure(_planes(draft, series_of_tests(draft, tests)), caption, name)


def _add_summaries(document: Document, draft: Draft) -> None:
    tests, rest = list(draft.analyses.reported), document.supplement
    if len(tests) > 1:
        pages = _summaries(draft, series_of_tests(draft, tests, False))
        what = in_a_list(map(in_words, draft.plan.measures))
        caption = f"Each test's summary {what}, from its own studies."
        (document if len(tests) > MOST_IN_FULL else rest).figure(pages, caption, "summary")
    if series := series_of_tests(draft, draft.main_tests):
        has_room = len(tests) == 1 and draft.plan.flow is None and draft.plan.threshold is None
        shared_blocks.add_predictive_values(
            document if has_room else rest, series, draft.plan.alpha
        )


def _add_other_planes(document: Document, draft: Draft) -> None:
    tests = [test for test in draft.analyses.reported if test not in draft.main_tests]
    add_planes(document.supplement, draft, tests, "roc of other tests")


def add_thresholds(document: Document, draft: Draft, test: str) -> None:
    finding = next(own for own in draft.paper.findings if own.test == test)
    if finding.measures is not None and finding.threshold is not None:
        name = draft.plan.labels.get(str(draft.plan.threshold), "Threshold")
        axis = f"{name} ({finding.unit})" if finding.unit else name
        shared_blocks.add_thresholds(
            document, finding.measures.fit, finding.alpha, finding.name, axis
        )


def _add_test(document: Document, draft: Draft, test: str, forests: list[str]) -> None:
    """``forests`` are the tests whose forest plots are in the supplement."""
    analyses, rest = draft.analyses, document.supplement
    summary = analyses.summaries[test]
    rest.heading(draft.label(test), 2)
    rest.say(draft.plan.labels.in_note(for_report(summary.reason)))
    if test in forests:
        _add_forest(rest, draft, test, test == forests[0])
    place = document if len(analyses.reported) == 1 else rest
    add_thresholds(place, draft, test)


def of_accuracy(draft: Draft) -> list[Section]:
    in_main = _in_main_text(draft)
    others = [test for test in draft.analyses.reported if test not in in_main]
    found: list[Section] = [
        partial(_add_forest, draft=draft, test=test, is_first=not i)
        for i, test in enumerate(in_main)
    ]
    found.append(partial(add_planes, draft=draft, tests=draft.main_tests, name="roc"))
    if draft.analyses.approach.has_point:
        found.append(partial(_add_summaries, draft=draft))
    found.append(partial(_add_other_planes, draft=draft))
    for test in draft.analyses.summaries:
        found.append(partial(_add_test, draft=draft, test=test, forests=others))
    return found


def add_funnels(document: Document, draft: Draft) -> None:
    has_room = len(draft.paper.tests) == 1 and draft.plan.threshold is None
    for finding in once_each(draft.paper.findings):
        if finding.measures is not None and finding.funnel is not None:
            caption = (
                f"Funnel plot for {in_a_sentence(draft.label(finding.test))}. {FUNNEL_CAPTION}"
            )
            figure = graphics.plot_funnel(finding.measures.fit)
            place = document if has_room else document.supplement
            place.figure(figure, caption, f"funnel {finding.test}")


def add_comparisons(document: Document, draft: Draft) -> None:
    add_linked(document, draft)
    analyses, column = draft.analyses, draft.plan.test
    network, comparator = analyses.comparisons.network, analyses.comparator
    if network is None or column is None or not analyses.approach.has_point:
        return
    labels, fit = {test: draft.label(test) for test in analyses.summaries}, estimates_of(network)
    if networks(fit.problem) and len(analyses.summaries) > 2:
        shared_blocks.add_network(document.supplement, fit, column, "tests", labels)
    counts = network.model.studies.frame[column].value_counts(sort=False)
    reference = comparator if comparator in counts.index else counts.idxmax()
    with document.supplement.if_possible():
        figure = graphics.plot_comparisons(
            fit, column, reference=reference, alpha=draft.plan.alpha, labels=labels
        )
        caption = f"Each test against {draft.label(str(reference))}, from all the studies."
        document.supplement.figure(figure, caption, "comparisons")


def add_subgroups(document: Document, draft: Draft, covariate: str) -> None:
    analyses, found, name = draft.analyses, [], draft.plan.labels.column(covariate)
    for part in (part for part in analyses.subgroups if part.covariate == covariate):
        test = draft.label(part.test)
        prefix = f"{test}: " * (len(analyses.summaries) > 1)
        found += series_of_subgroups(draft, part, prefix, not analyses.approach.has_point)
        for fit in map(estimates_of, [] if part.levels else part.effect.regressions):
            shared_blocks.add_trend(document, fit, covariate, draft.plan.alpha, test, name)
    pages = _summaries(draft, found) if analyses.approach.has_point else _planes(draft, found)
    document.figure(pages, f"Accuracy in the subgroups by {name}.", f"subgroups {covariate}")
