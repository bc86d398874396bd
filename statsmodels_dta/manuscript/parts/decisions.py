"""Net benefit, and what selective publication would do: in words, tables and figures."""

import numpy as np
import pandas as pd

from ...diagnostics import selection
from ...display import MEASURES, level, number, percent, whole_percent, with_limits
from ...documents.document import Document
from ...documents.tables import TextTable
from ...graphics.decisions import draw_net_benefit, plot_selection
from ...measures import net_benefit
from .finding import Finding, among_100
from .marks import add_marked
from .paper import Paper, once_each, subject

BENEFIT, SELECTION = "net benefit", "selection"
#: The share of published studies that the prose quotes.
_QUOTED = 0.6


def _per_1000(value: float) -> str:
    return "" if np.isnan(value) else f"{round(1000 * value):,}".replace("-", "−")


def _false_alarms(risk: float) -> str:
    odds = (1 - risk) / risk
    if odds < 1:
        return f"one false alarm to find {1 / odds:.3g} cases"
    return f"{odds:.3g} false alarm{'s' * (round(odds, 2) != 1)} to find one case"


def _able(findings: list[Finding]) -> list[Finding]:
    return [
        f for f in findings if f.has_pair and f.measures is not None and not f.measures.on_curve
    ]


def benefit_frame(paper: Paper) -> pd.DataFrame:
    risks = list(paper.decision_thresholds)
    return pd.DataFrame(
        {"test": finding.test, "cutoff": finding.thresholds, "prevalence": share, **line}
        for share in (paper.prevalences if risks else ())
        for finding in _able(paper.findings)
        for line in finding.benefit(share, risks).reset_index().to_dict("records")
    )


def say_benefit(document: Document, paper: Paper) -> None:
    findings, risks, share = _able(paper.main), list(paper.decision_thresholds), paper.prevalence
    if not findings or not risks or share is None:
        return
    tables, said = [finding.benefit(share, risks) for finding in findings], list[str]()
    for i, risk in enumerate(risks):
        parts: list[str] = []
        for finding, table in zip(findings, tables, strict=True):
            value, lower, upper, treat_all, *_, useful = table.iloc[i]
            limits = "" if said or parts else finding.wording.limits(paper.alpha)
            parts.append(
                f"{with_limits((value, lower, upper), _per_1000, limits)} for {subject(finding)}"
            )
            if not np.isnan(useful):
                parts[-1] += (
                    f", whose chance of beating both in a new setting is {whole_percent(useful)}"
                )
        opening = "At" if said else f"At a prevalence of {among_100(share)} and"
        said.append(
            f"{opening} a risk threshold of {among_100(round(risk, 3))}, which accepts "
            f"{_false_alarms(risk)}, treating everyone would have a net benefit of "
            f"{_per_1000(treat_all)} per 1,000, and treating no one 0. It would be "
            f"{'; '.join(parts)}."
        )
    document.say(" ".join(said), see=[BENEFIT, "decision curve"])


def add_benefit(document: Document, paper: Paper) -> None:
    risks, findings = list(paper.decision_thresholds), _able(paper.findings)
    if not risks or not findings or paper.prevalence is None:
        return
    rows, headings = list[list[str]](), []
    for share in paper.prevalences:
        headings.append(len(rows))
        rows.append([f"At a prevalence of {among_100(share)}", *[""] * 5])
        for finding in findings:
            for risk, line in zip(risks, finding.benefit(share, risks).to_numpy(), strict=True):
                *summary, treat_all, lower, upper, useful = line
                reach = "" if np.isnan(lower) else f"{_per_1000(lower)} to {_per_1000(upper)}"
                cells = [finding.marked(with_limits(summary, _per_1000)), _per_1000(treat_all)]
                cells += [reach or "–", whole_percent(useful) or "–"]
                rows.append([finding.label, among_100(round(risk, 3)), *cells])
    header = ["Test", "Risk threshold", f"Net benefit ({paper.limits(findings)})", "Treat all"]
    header += [f"{level(paper.alpha)} prediction interval", "Useful in a new setting"]
    note = (
        f"{net_benefit.ASSUMES} The prevalence is taken as known. A test is useful if it beats "
        "both treating all and treating none."
    )
    table = TextTable("Net benefit, in true positives per 1,000 people", header, rows, headings)
    add_marked(document, table, BENEFIT, benefit_frame(paper), note)
    grid = np.linspace(0.01, min(max(0.5, 1.2 * max(risks)), 0.99), 50).tolist()
    if curves := {f.label: f.benefit(paper.prevalence, grid) for f in _able(paper.main)}:
        caption = f"Decision curve, at a prevalence of {among_100(paper.prevalence)}."
        document.figure(draw_net_benefit(curves, paper.alpha), caption, "decision curve")


def if_unpublished(finding: Finding, measure: str) -> str:
    """Blank if there was no selection analysis."""
    if finding.selection is None or finding.selection[measure].isna().any():
        return ""
    every, some = finding.selection[measure][[1.0, _QUOTED]]
    return f"{percent(some)} in place of {percent(every)}"


def say_selection(document: Document, paper: Paper) -> None:
    said = []
    for finding in once_each(paper.main):
        first, second = (if_unpublished(finding, measure) for measure in MEASURES)
        if first:
            said.append(
                f"{subject(finding)} would have a sensitivity of {first}, and a specificity of "
                f"{second}"
            )
    if said:
        document.say(
            f"If {among_100(1 - _QUOTED)} of studies had gone unpublished, and the less "
            "significant "
            f"more often, then in a normal model {'; '.join(said)}. This is a supposition, and no "
            "correction.",
            see=[SELECTION],
        )


def selection_evidence(finding: Finding, measure: str) -> str:
    """For GRADE's publication bias."""
    moved = if_unpublished(finding, measure)
    return moved and f"; if {among_100(1 - _QUOTED)} of studies were unpublished, {moved}"


def add_selection(document: Document, paper: Paper) -> None:
    tables = {f: f.selection for f in once_each(paper.findings) if f.selection is not None}
    rows, headings = list[list[str]](), []
    for finding, table in tables.items():
        headings.append(len(rows))
        rows.append([finding.name, *[""] * 4])
        for share, (_, line) in zip(table.index, table.iterrows(), strict=True):
            cells = [
                with_limits(line[[name, f"{name}_lower", f"{name}_upper"]], show) or "–"
                for name, show in zip(selection.NAMES, (percent, percent, number), strict=True)
            ]
            rows.append([among_100(share), f"{line['unpublished']:.0f}", *cells])
    if not tables:
        return
    header = [
        "If published",
        "Studies missing",
        "Sensitivity",
        "Specificity",
        "Area under the curve",
    ]
    title = f"If studies with poor results went unpublished ({level(paper.alpha)} CI)"
    frame = pd.concat({f.test: table for f, table in tables.items()}, names=["test"]).reset_index()
    document.table(TextTable(title, header, rows, headings), SELECTION, selection.ASSUMES, frame)
    for finding in (finding for finding in tables if finding in paper.main):
        caption = f"The accuracy of {subject(finding)}, if only some studies were published."
        document.figure(plot_selection(tables[finding]), caption, f"selection {finding.test}")
