"""Each test's accuracy, and what it means for 1,000 people: in words and in tables."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import pandas as pd

from ...data.remarks import AT_THEIR_PREVALENCES
from ...display import (
    AMONG,
    MEASURE_NAMES,
    MEASURES,
    RATIOS,
    in_a_list,
    in_words,
    percent,
    plural,
    so_many,
)
from ...documents.document import Document
from ...documents.tables import TextTable
from ...extraction.people import at_least
from .finding import Finding, among_100, among_1000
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
    if not finding.has_pair:
        people = in_a_list(f"{finding.people(m).sum():,} {AMONG[m]}" for m in finding.measured)
    counts = {"none": "", "studies": f" ({studies})", "people": f" ({studies}; {people})"}[counted]
    unit = "" if finding.threshold is None else finding.unit_gap
    first, *others = finding.measured
    value = finding.shown(first, named=is_first or finding.mark is not None)
    opening = f"For {subject(finding)}{unit}{counts}, {in_words(first)} was {value}"
    if finding.accuracy["specificity"].is_fixed:
        return (
            f"{opening} on the summary curve, at a specificity of {finding.shown('specificity')}."
        )
    return f"{in_a_list([opening, *(f'{in_words(m)} {finding.shown(m)}' for m in others)])}."


def imprecise(finding: Finding) -> list[str]:
    limits = finding.accuracy
    return [in_words(m) for m in finding.measured if limits[m].upper - limits[m].lower > _WIDE]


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
    if not set(finding.measured) <= set(MEASURES):
        said.append(AT_THEIR_PREVALENCES)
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


def errors_sentence(paper: Paper, finding: Finding, measure: str) -> str:
    """For a measure that was modelled alone."""
    wrong, test = finding.per_1000(measure, None)[1], subject(finding)
    if measure == "sensitivity":
        return f"Of 1,000 with {paper.condition}, {test} would miss {wrong}."
    if measure == "specificity":
        return f"Of 1,000 without {paper.condition}, {test} would be wrongly positive in {wrong}."
    kind = "positive" if measure == "ppv" else "negative"
    return f"Of 1,000 {kind} results of {test}, {wrong} would be wrong."


def outcomes_sentence(paper: Paper, findings: Sequence[Finding], prevalence: float | None) -> str:
    pairs = [finding for finding in findings if finding.has_pair]
    said = [_among_1000(paper, pairs, prevalence)] if pairs and prevalence is not None else []
    said += [errors_sentence(paper, f, m) for f in findings if not f.has_pair for m in f.measured]
    return " ".join(said)


def _among_1000(paper: Paper, findings: Sequence[Finding], prevalence: float) -> str:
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
    said = [outcomes_sentence(paper, paper.main, paper.prevalence)]
    if first.has_pair and not others:
        said += [outcomes_sentence(paper, paper.main, share) for share in paper.prevalences[1:]]
    document.say(" ".join(said), see=["per 1000", "predictive values"])


def _extent(findings: list[Finding], measure: str) -> str:
    findings = [finding for finding in findings if measure in finding.measured]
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
        first, *rest = (m for m in paper.measured if any(m in f.measured for f in others))
        said = [f"the estimates of {in_words(first)} ran {_extent(others, first)}"]
        said += [f"those of {in_words(name)} {_extent(others, name)}" for name in rest]
        parts.append(
            f"Among the others, {', and '.join(said)}. Each is from its own studies, so they do "
            "not rank the tests."
        )
    if unfitted := [subject(finding) for finding in paper.findings if finding.measures is None]:
        parts.append(f"No summary could be estimated for {in_a_list(unfitted)}.")
    document.say(" ".join(parts), see=["evidence summary", "summary"])


def studies_and_tables(studies: int, tables: int) -> str:
    return f"{studies:,}" if studies == tables else f"{studies:,} ({tables:,} tables)"


def add_ratios(document: Document, paper: Paper, note: str, frame: pd.DataFrame | None) -> None:
    ratios = RATIOS if paper.has_pair else ()
    rows = [
        [
            finding.label,
            studies_and_tables(len(finding.sizes), len(finding.rows)),
            *(finding.marked(finding.shown(name)) for name in (*paper.measured, *ratios)),
        ]
        for finding in paper.findings
    ]
    header, title = ["Test", "Studies", *(MEASURE_NAMES[m] for m in paper.measured)], "Accuracy"
    if ratios:
        header += ["Positive LR", "Negative LR", "Diagnostic odds ratio"]
        title, note = (
            f"{title}, likelihood ratios and odds ratios",
            f"LR is the likelihood ratio. {note}",
        )
    title += f" ({paper.limits(paper.findings)})"
    add_marked(document, TextTable(title, header, rows), "summary of findings", frame, note)


def add_outcomes(document: Document, paper: Paper, findings: list[Finding], name: str) -> None:
    rows, headings = list[list[str]](), []
    findings = [f for f in findings if paper.has_pair and set(f.measured) & set(MEASURES)]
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
