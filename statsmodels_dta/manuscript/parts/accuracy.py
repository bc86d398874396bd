"""Each test's accuracy, and what it means for 1,000 people: in words and in tables."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import pandas as pd

from ...display import MEASURES, in_a_list, percent, plural, so_many
from ...documents.document import Document
from ...documents.tables import TextTable
from ...extraction.people import at_least
from .finding import RATIOS, Finding, among_100, among_1000
from .marks import add_marked
from .paper import Paper, once_for_all, subject

#: How much of the evidence a sentence counts.
Counted: TypeAlias = Literal["none", "studies", "people"]
#: An interval wider than this is called imprecise.
_WIDE = 0.3
_OUTCOMES = ["True positives", "False negatives", "False positives", "True negatives"]
_OUTCOMES += ["Positive predictive value", "Negative predictive value"]


def _accuracy_sentence(finding: Finding, counted: Counted, is_first: bool) -> str:
    """The first of a paragraph names its interval."""
    (diseased, healthy), least = finding.sizes.sum(), at_least(finding.rows)
    studies = plural(len(finding.sizes), "study", "studies")
    people = f"{least}{diseased:,} people with the condition and {least}{healthy:,} without"
    counts = {"none": "", "studies": f" ({studies})", "people": f" ({studies}; {people})"}[counted]
    unit = "" if finding.threshold is None else finding.unit_gap
    sensitivity = finding.shown("sensitivity", named=is_first or finding.mark is not None)
    opening = f"For {subject(finding)}{unit}{counts}, sensitivity was {sensitivity}"
    if finding.accuracy["specificity"].is_fixed:
        return (
            f"{opening} on the summary curve, at a specificity of {finding.shown('specificity')}."
        )
    return f"{opening} and specificity {finding.shown('specificity')}."


def imprecise(finding: Finding) -> list[str]:
    limits = finding.accuracy
    return [name for name in MEASURES if limits[name].upper - limits[name].lower > _WIDE]


def thresholds_sentence(finding: Finding) -> str:
    """Those of its studies, if the summary is not read at one."""
    used, said = finding.used, f"{finding.thresholds}{finding.unit_gap}"
    if finding.threshold is not None or not used.text:
        return ""
    text = f"The threshold was {said}"
    if used.is_mixed and finding.accuracy["specificity"].is_fixed:
        text = f"The studies used different thresholds ({said}), which the curve allows for"
    elif used.is_mixed:
        text = f"The summary pools different thresholds ({said}), and describes no one of them"
    if used.unreported:
        text += f"; none was given for {so_many(used.unreported, len(finding.rows), 'tables')}"
    return f"{text}."


def cautions(finding: Finding) -> list[str]:
    said = [thresholds_sentence(finding), finding.mark.caveat if finding.mark else ""]
    said += finding.caveats
    if wide := imprecise(finding):
        said.append(f"The studies leave {in_a_list(wide)} very uncertain.")
    if finding.accuracy["dor"].upper < 1:
        said.append("The result is worse than chance, as it would be if the cells were swapped.")
    elif finding.accuracy["dor"].lower <= 1:
        said.append("The interval of the odds ratio allows a test no better than chance.")
    return list(filter(None, said))


def accuracy_sentences(findings: Sequence[Finding], counted: Counted = "people") -> list[str]:
    """Each one's estimates, and then what must be said of them."""
    said = [
        _accuracy_sentence(finding, counted, not i or findings[i - 1].mark is not None)
        for i, finding in enumerate(findings)
    ]
    return said + once_for_all({subject(finding): cautions(finding) for finding in findings})


def outcomes_sentence(paper: Paper, findings: Sequence[Finding], prevalence: float) -> str:
    (first, *others), said = findings, []
    for finding in others:
        own = finding.outcomes(prevalence)
        said.append(f"{own.fn} and {own.fp} for {subject(finding)}")
    found = first.outcomes(prevalence)
    text = (
        f"Among 1,000 people of whom {among_1000(prevalence)} have {paper.condition}, "
        f"{subject(first)} would miss {found.fn} of those, and be wrongly positive in {found.fp} "
        f"of the other {among_1000(1 - prevalence)}."
    )
    return f"{text} Those numbers would be {'; '.join(said)}." if said else text


def say_accuracy(document: Document, paper: Paper, see: list[str]) -> None:
    if not paper.main:
        return
    parts, (first, *others) = accuracy_sentences(paper.main), paper.main
    if not others and first.shown("lr_pos") and first.shown("lr_neg"):
        parts.append(
            f"The positive likelihood ratio was {first.shown('lr_pos')}, and the negative "
            f"{first.shown('lr_neg')}."
        )
    document.say(" ".join(parts), see=see)
    prevalences = paper.prevalences[:1] if others else paper.prevalences
    said = [outcomes_sentence(paper, paper.main, share) for share in prevalences]
    document.say(" ".join(said), see=["per 1000", "predictive values"])


def _extent(findings: list[Finding], measure: str) -> str:
    ordered = sorted(findings, key=lambda finding: finding.accuracy[measure].estimate)
    low, high = (
        f"{percent(finding.accuracy[measure].estimate)} for {finding.label}"
        for finding in (ordered[0], ordered[-1])
    )
    return f"from {low} to {high}"


def say_others(document: Document, paper: Paper) -> None:
    """The findings that the prose does not give in full."""
    parts, others = [], paper.others
    if len(others) == 1:
        parts += accuracy_sentences(others)
    elif others:
        parts.append(
            f"Among the others, the estimates of sensitivity ran {_extent(others, 'sensitivity')}, "
            f"and those of specificity {_extent(others, 'specificity')}. Each is from its own "
            "studies, so they do not rank the tests."
        )
    if unfitted := [subject(finding) for finding in paper.findings if finding.measures is None]:
        parts.append(f"No summary could be estimated for {in_a_list(unfitted)}.")
    document.say(" ".join(parts), see=["evidence summary", "summary"])


def studies_and_tables(studies: int, tables: int) -> str:
    return f"{studies:,}" if studies == tables else f"{studies:,} ({tables:,} tables)"


def add_ratios(document: Document, paper: Paper, note: str, frame: pd.DataFrame | None) -> None:
    rows = [
        [
            finding.label,
            studies_and_tables(len(finding.sizes), len(finding.rows)),
            *(finding.marked(finding.shown(name)) for name in (*MEASURES, *RATIOS)),
        ]
        for finding in paper.findings
    ]
    header = ["Test", "Studies", "Sensitivity", "Specificity"]
    header += ["Positive LR", "Negative LR", "Diagnostic odds ratio"]
    title = f"Accuracy, likelihood ratios and odds ratios ({paper.limits(paper.findings)})"
    note = f"LR is the likelihood ratio. {note}"
    add_marked(document, TextTable(title, header, rows), "summary of findings", frame, note)


def add_outcomes(document: Document, paper: Paper, findings: list[Finding], name: str) -> None:
    rows, headings = list[list[str]](), []
    for prevalence in paper.prevalences if findings else []:
        headings.append(len(rows))
        heading = (
            f"At a prevalence of {among_100(prevalence)}: {among_1000(prevalence)} with the "
            f"condition and {among_1000(1 - prevalence)} without"
        )
        rows.append([heading, *[""] * len(_OUTCOMES)])
        rows += [[f.label, *map(f.marked, f.outcomes(prevalence))] for f in findings]
    title = f"Expected results among 1,000 people ({paper.limits(findings)})"
    table = TextTable(title, ["Test", *_OUTCOMES], rows, headings)
    add_marked(document, table, name, None, "The intervals take the prevalence as known.")
