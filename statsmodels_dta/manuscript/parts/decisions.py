"""Give net benefit, and the effect of selective publication, in words, tables and figures.

A *risk threshold* is the risk of disease above which one would treat. A *selection analysis*
estimates what the accuracy would be if only a share of the studies had been published.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result. A function named ``say_...`` adds a
paragraph to the document and returns it, so that the caller can point it to tables and figures.
"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...diagnostics import selection
from ...display import (
    MEASURES,
    among_100,
    in_a_list,
    level,
    number,
    percent,
    whole_percent,
    with_limits,
)
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...graphics.canvas import in_styles
from ...graphics.decisions import draw_net_benefit, plot_selection
from ...measures import net_benefit
from ...results.review.record import Kind
from ...results.review.summary import Summary, with_ends
from .marks import footnotes_of, marked
from .numbers import studies
from .paper import Paper, once_each

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The share of studies that is supposed to have been published, in the result that the prose
#: quotes.
_QUOTED = 0.6


def _per_1000(value: float) -> str:
    """Return a net benefit as a whole number per 1,000 people, or "" if it is NaN."""
    return "" if np.isnan(value) else f"{round(1000 * value):,}".replace("-", "−")


def _false_alarms(risk: float) -> str:
    """Return words for the false alarms that a risk threshold accepts for each case found."""
    odds = (1 - risk) / risk
    if odds < 1:
        return f"one false alarm to find {1 / odds:.3g} cases"
    alarms = "false alarm" if round(odds, 2) == 1 else "false alarms"
    return f"{odds:.3g} {alarms} to find one case"


def _benefits(
    paper: Paper, findings: Sequence[Summary], prevalence: float
) -> list[tuple[Summary, pd.DataFrame]]:
    """Return each of ``findings`` that has a net benefit at ``prevalence``, with its table.

    The table has a row for each risk threshold.
    """
    records = [record for record in paper.done(Kind.NET_BENEFIT) if record.prevalence == prevalence]
    return [(f, record.table) for f in findings for record in records if record.baseline is f]


def benefit_frame(paper: Paper) -> pd.DataFrame:
    """Return the unrounded net benefits, with a row for each prevalence, finding and risk."""
    return pd.DataFrame(
        {"test": finding.test, "cutoff": paper.thresholds(finding), "prevalence": share, **line}
        for share in paper.plan.prevalences
        for finding, table in _benefits(paper, paper.findings, share)
        for line in table.reset_index().to_dict("records")
    )


def _at_risk(paper: Paper, benefits: Sequence[tuple[Summary, pd.DataFrame]], row: int) -> str:
    """Return the text on the risk threshold in one ``row`` of the tables, to follow the word "at".

    It also says if any test does worse than treating everyone, or no one.
    """
    parts, losers = list[str](), []
    is_mixed = len({finding.wording for finding, _ in benefits}) > 1
    for finding, table in benefits:
        value, lower, upper, treat_all, *_, useful = table.iloc[row]
        is_named = is_mixed or not (row or parts)
        limits = finding.wording.limits(paper.alpha) if is_named else ""
        parts.append(
            f"{with_limits((value, lower, upper), _per_1000, limits)} for {paper.subject(finding)}"
        )
        if not np.isnan(useful):
            parts[-1] += (
                f", whose chance of beating both in a new setting is {whole_percent(useful)}"
            )
        if value < max(treat_all, 0):
            losers.append(paper.subject(finding))
    risk = table.index[row]
    text = (
        f"a risk threshold of {among_100(round(risk, 3))}, which accepts {_false_alarms(risk)}, "
        f"treating everyone would have a net benefit of {_per_1000(treat_all)} per 1,000, and "
        f"treating no one 0. It would be {'; '.join(parts)}."
    )
    if losers:
        policy = "everyone" if treat_all > 0 else "no one"
        text += (
            f" By these estimates, treating {policy} is better than using "
            f"{in_a_list(losers, 'or')}."
        )
    return text


def say_benefit(document: Document, paper: Paper, findings: Sequence[Summary]) -> Paragraph:
    """Add a paragraph on net benefit for each prevalence, and return the last."""
    paragraph = document.say("")
    for share in paper.plan.prevalences:
        if benefits := _benefits(paper, findings, share):
            first, *rest = (_at_risk(paper, benefits, row) for row in range(len(benefits[0][1])))
            sentences = [
                f"At a prevalence of {among_100(share)} and {first}",
                *(f"At {text}" for text in rest),
            ]
            paragraph = document.say(" ".join(sentences))
    return paragraph


def _decision_curve(paper: Paper, findings: Sequence[Summary], prevalence: float) -> "Figure":
    """Draw the net benefit of ``findings`` against the risk threshold, at one prevalence."""
    highest = min(max(0.5, 1.2 * max(paper.plan.options.risks())), 0.99)
    risks = np.linspace(0.01, highest, 50)
    curves = {
        paper.label(f): net_benefit.at_point(
            f.measures[0].at_prevalence(prevalence), risks, paper.alpha
        )
        for f in findings
    }
    # A test's further thresholds take styles that no test has.
    firsts, places = once_each(findings), list[int]()
    spare = iter(paper.other_style_places(len(findings)))
    for finding in findings if len(paper.tests) > 1 else ():
        places += paper.style_places([finding.test]) if finding in firsts else [next(spare)]
    return in_styles(places, partial(draw_net_benefit, curves, paper.alpha))


def add_benefit(document: Document, paper: Paper, drawn: Sequence[Summary]) -> None:
    """Add the table of every finding's net benefit, and decision curves for those in ``drawn``."""
    rows, headings, findings = list[list[str]](), [], []
    for share in paper.plan.prevalences if paper.done(Kind.NET_BENEFIT) else ():
        headings.append(len(rows))
        rows.append([f"At a prevalence of {among_100(share)}", *[""] * 5])
        for finding, table in _benefits(paper, paper.findings, share):
            findings.append(finding)
            for risk, *benefit, treat_all, lower, upper, useful in table.itertuples():
                predicted = "–" if np.isnan(lower) else f"{_per_1000(lower)} to {_per_1000(upper)}"
                cells = [marked(with_limits(benefit, _per_1000), finding), _per_1000(treat_all)]
                cells += [predicted, whole_percent(useful) or "–"]
                rows.append([paper.label(finding), among_100(round(risk, 3)), *cells])
    header = ["Test", "Risk threshold", f"Net benefit ({paper.limits(findings)})", "Treat all"]
    header += [f"{level(paper.alpha)} prediction interval", "Useful in a new setting"]
    note = (
        f"{net_benefit.ASSUMES} The prevalence is taken as known. A test is useful if it beats "
        f"both treating all and treating none. {footnotes_of(findings)}"
    )
    content = TextTable(
        f"Net benefit, in true positives per 1,000 {paper.people}", header, rows, headings
    )
    document.table(content, "net benefit", note, benefit_frame(paper))
    for share in paper.plan.prevalences:
        if with_benefit := [finding for finding, _ in _benefits(paper, drawn, share)]:
            if share == paper.prevalence:
                name = "decision curve"
            else:
                name = f"decision curve {among_100(share)}"
            caption = f"Decision curve, at a prevalence of {among_100(share)}."
            document.figure(partial(_decision_curve, paper, with_benefit, share), caption, name)


def _if_unpublished(paper: Paper, test: str, measure: str) -> str:
    """Return words that set a measure under selective publication beside its usual value.

    The result is "" if the test has no selection analysis.
    """
    for record in paper.done(Kind.SELECTION, test):
        if record.table[measure].notna().all():
            every, some = record.table[measure][[1.0, _QUOTED]]
            return f"{percent(some)} in place of {percent(every)}"
    return ""


def _whose(paper: Paper, test: str) -> str:
    """Return a clause that counts a selection analysis's studies, or "" if it used them all."""
    for record in paper.done(Kind.SELECTION, test):
        if record.studies < paper.by_test[test].studies:
            return f", in the {studies(record.studies)} that the model could use"
    return ""


def say_selection(document: Document, paper: Paper) -> Paragraph:
    """Say what each main test's accuracy would be if some studies had gone unpublished."""
    clauses = []
    for finding in once_each(paper.main):
        first, second = (_if_unpublished(paper, finding.test, measure) for measure in MEASURES)
        if first:
            clauses.append(
                f"{paper.subject(finding)} would have a sensitivity of {first}, and a "
                f"specificity of {second}{_whose(paper, finding.test)}"
            )
    if not clauses:
        return document.say("")
    return document.say(
        f"If {among_100(1 - _QUOTED)} of studies had gone unpublished, and the less significant "
        f"more often, then in a normal model {'; '.join(clauses)}. This is a supposition, and no "
        "correction."
    )


def selection_evidence(paper: Paper, finding: Summary, measure: str) -> str:
    """Return a clause on the selection analysis, for GRADE's domain of publication bias.

    It is "" unless this is the test's first finding, at whose threshold the analysis was done.
    """
    moved = _if_unpublished(paper, finding.test, measure)
    if not moved or finding not in paper.firsts:
        return ""
    return (
        f"; if {among_100(1 - _QUOTED)} of studies were unpublished, "
        f"{moved}{_whose(paper, finding.test)}"
    )


def add_selection(document: Document, paper: Paper) -> None:
    """Add the table of the selection analyses, and a figure for each main test."""
    records, rows, headings = paper.done(Kind.SELECTION), list[list[str]](), []
    if not records:
        return
    for record in records:
        headings.append(len(rows))
        rows.append([f"{paper.name(record.test)}, {studies(record.studies)}", *[""] * 4])
        for share, (_, line) in zip(record.table.index, record.table.iterrows(), strict=True):
            cells = [
                with_limits(line[with_ends([name])], show) or "–"
                for name, show in zip(selection.NAMES, (percent, percent, number), strict=True)
            ]
            rows.append([among_100(share), f"{line['unpublished']:.0f}", *cells])
    header = ["If published", "Studies missing", "Sensitivity", "Specificity"]
    header.append("Area under the curve")
    title = f"If studies with poor results went unpublished ({level(paper.alpha)} CI)"
    frame = pd.concat({r.test: r.table for r in records}, names=["test"]).reset_index()
    document.table(TextTable(title, header, rows, headings), "selection", selection.ASSUMES, frame)
    for record in records:
        if record.test in paper.main_tests:
            subject = paper.subject(paper.by_test[record.test])
            caption = f"The accuracy of {subject}, if only some studies were published."
            document.figure(
                paper.styled([record.test], partial(plot_selection, record.table)),
                caption,
                f"selection {record.test}",
            )
