"""Each test's accuracy, and what it means for 1,000 people: in words and in tables."""

import pandas as pd

from ...display import MEASURES, in_a_list, percent, plural
from ...documents.document import Document
from ...documents.tables import TextTable
from ...extraction.people import at_least
from .finding import RATIOS, Finding, among_100, among_1000
from .marks import add_marked
from .paper import Paper, subject

#: An interval wider than this is called imprecise.
_WIDE = 0.3
_OUTCOMES = ["True positives", "False negatives", "False positives", "True negatives"]
_OUTCOMES += ["Positive predictive value", "Negative predictive value"]


def accuracy_sentence(finding: Finding, with_counts: bool = True) -> str:
    (diseased, healthy), counts = finding.sizes.sum(), ""
    if with_counts:
        counts = (
            f" ({plural(len(finding.sizes), 'study', 'studies')}; {at_least(finding.rows)}"
            f"{diseased:,} participants with the condition and {healthy:,} without)"
        )
    sensitivity = finding.shown("sensitivity", named=True)
    opening = f"For {subject(finding)}{counts}, sensitivity was {sensitivity}"
    if finding.accuracy["specificity"].is_fixed:
        return (
            f"{opening} on the summary curve, at a specificity of {finding.shown('specificity')}."
        )
    return f"{opening} and specificity {finding.shown('specificity')}."


def imprecise(finding: Finding) -> list[str]:
    limits = finding.accuracy
    return [name for name in MEASURES if limits[name].upper - limits[name].lower > _WIDE]


def cautions(finding: Finding) -> list[str]:
    said = [finding.mark.caveat if finding.mark else "", finding.caveat]
    if wide := imprecise(finding):
        said.append(f"The studies leave {in_a_list(wide)} very uncertain.")
    if finding.accuracy["dor"].upper < 1:
        said.append("That is worse than chance, as it would be if the cells had been swapped.")
    elif finding.accuracy["dor"].lower <= 1:
        said.append(
            "The interval of the odds ratio does not rule out a test no better than chance."
        )
    return list(filter(None, said))


def outcomes_sentence(paper: Paper, finding: Finding, prevalence: float) -> str:
    found = finding.outcomes(prevalence)
    return (
        f"Among 1,000 people of whom {among_1000(prevalence)} have {paper.condition}, it would be "
        f"expected to miss {found.fn} of those, and to be wrongly positive in {found.fp} of the "
        f"other {among_1000(1 - prevalence)}."
    )


def say_accuracy(document: Document, paper: Paper, finding: Finding, see: list[str]) -> None:
    parts = [accuracy_sentence(finding), *cautions(finding)]
    if finding.shown("lr_pos") and finding.shown("lr_neg"):
        parts.append(
            f"The positive likelihood ratio was {finding.shown('lr_pos')}, and the negative "
            f"{finding.shown('lr_neg')}."
        )
    parts += [outcomes_sentence(paper, finding, share) for share in paper.prevalences]
    document.say(" ".join(parts), see=see)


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
        parts += [accuracy_sentence(others[0]), *cautions(others[0])]
    elif others:
        parts.append(
            f"Among the others, the estimates of sensitivity ran {_extent(others, 'sensitivity')}, "
            f"and those of specificity {_extent(others, 'specificity')}. These come from different "
            "studies, so they do not rank the tests."
        )
    if unfitted := [subject(finding) for finding in paper.findings if finding.measures is None]:
        parts.append(f"No summary could be estimated for {in_a_list(unfitted)}.")
    document.say(" ".join(parts), see=["summary of findings", "summary"])


def findings_table(paper: Paper) -> TextTable:
    rows = [
        [
            finding.label,
            f"{len(finding.sizes):,}",
            *(f"{count:,}" for count in finding.sizes.sum()),
            *(finding.marked(finding.shown(name)) for name in (*MEASURES, *RATIOS)),
        ]
        for finding in paper.findings
    ]
    header = ["Test", "Studies", "With the condition", "Without it", "Sensitivity", "Specificity"]
    header += ["Positive LR", "Negative LR", "Diagnostic odds ratio"]
    return TextTable(f"Summary of findings ({paper.limits(paper.findings)})", header, rows)


def add_findings(document: Document, paper: Paper, note: str, frame: pd.DataFrame | None) -> None:
    about = [f"The condition is {paper.names.condition}." if paper.names.condition else ""]
    if paper.names.reference_standard:
        about.append(f"The reference standard is {paper.names.reference_standard}.")
    note = " ".join([*about, "LR is the likelihood ratio.", note])
    add_marked(document, findings_table(paper), "summary of findings", frame, note)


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
    note = f"The intervals take the prevalence as known. {paper.prevalence_gap()}"
    add_marked(document, table, name, None, note)
