"""Write GRADE evidence profiles: the evidence that can be computed, beside the authors' ratings.

GRADE rates the certainty of each measure of each finding, and lowers it for any of five *domains*,
such as imprecision. A ``Paper`` holds a review's *plan*, which is its checked table and options,
and a *record* of each analysis. A *finding* is the record of a test's main result. The *main* tests
and findings are those that the prose gives in full.
"""

import numpy as np
import pandas as pd

from ...cells.measures import CELLS_OF
from ...data.judgements import overall_risk
from ...display import (
    MEASURE_NAMES,
    MEASURES,
    among_100,
    in_a_list,
    in_words,
    level,
    p_equals,
    whole_percent,
)
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...extraction.grades import DOMAINS, NOT_RATED
from ...options import MARGIN_OF
from ...results.review.notes import Remark
from ...results.review.record import Kind
from ...results.review.summary import Spread, Summary
from .. import gaps
from .decisions import selection_evidence
from .numbers import per_1000, reach, shown, studies
from .paper import Paper

_NOTE = (
    "TP, FN, TN and FP are true positives, false negatives, true negatives and false positives. "
    "Weight is a study's share in the summary. The judgements are the authors'."
)


def _weight_judged(paper: Paper, finding: Summary, measure: str, aspect: str, what: str) -> str:
    """Return words on how much of a measure's weight is in studies judged high, or unclear.

    ``aspect`` is "rob" for the risk of bias or "ac" for applicability, and ``what`` is its name in
    the sentence.
    """
    judged = paper.plan.judgements_of(finding.offered).filter(regex=f"^{aspect}_")
    if judged.columns.empty:
        return "Not assessed"
    weights = finding.weights(measure)
    if weights.isna().any():
        return "The studies have no weights"
    judged = judged.reindex(weights.index).fillna("")
    overall = overall_risk(judged.add_prefix("rob_"))
    high, unclear = (
        whole_percent(round(weights[overall == word].sum(), 12)) for word in ("high", "unclear")
    )
    return f"{high} of the weight at high {what}; {unclear} {paper.plan.tool.unclear}"


def _inconsistency(finding: Summary, measure: str) -> str:
    """Return the evidence on inconsistency: a measure's prediction interval and I-squared."""
    spread = finding.spreads.get(measure, Spread())
    if not spread.is_known:
        return "Variation between studies was not estimated"
    share = "" if np.isnan(spread.i2) else f"; I² {whole_percent(spread.i2)}"
    return f"{level(finding.alpha)} prediction interval {reach(spread)}{share}"


def _imprecision(finding: Summary, measure: str) -> str:
    """Return the evidence on imprecision: the width of a measure's interval."""
    limits = finding.limits(measure)
    if limits.is_fixed:
        return "Fixed, to read the curve there"
    width = f"{max(100 * limits.width, 0.1):.1f}"
    return f"The {finding.wording.limits(finding.alpha)} is {width} points wide"


def _publication_bias(paper: Paper, finding: Summary) -> str:
    """Return the evidence on publication bias: the result of Deeks' test, or why there is none."""
    (funnel,) = paper.of_kind(Kind.FUNNEL, finding.test)
    if funnel.done:
        return f"Deeks' test, {p_equals(funnel.numbers['pvalue'])}"
    if funnel.noted(Remark.NEEDS_STUDIES):
        return "Too few studies to test"
    return "Deeks' test could not be made"


def _evidence(paper: Paper, finding: Summary, measure: str) -> dict[str, str]:
    """Return the evidence for each of GRADE's domains."""
    evidence = [
        _weight_judged(paper, finding, measure, "rob", "risk"),
        _weight_judged(paper, finding, measure, "ac", "concern about applicability"),
        _inconsistency(finding, measure),
        _imprecision(finding, measure),
        _publication_bias(paper, finding) + selection_evidence(paper, finding, measure),
    ]
    return dict(zip(DOMAINS, evidence, strict=True))


def _per_1000(finding: Summary, measure: str, prevalence: float) -> str:
    """Return the right and wrong results among 1,000 people, or "" for a predictive value."""
    if measure not in MEASURES:
        return ""
    cells, counts = CELLS_OF[MARGIN_OF[measure]], per_1000(finding, measure, prevalence)
    return "; ".join(f"{cell.upper()} {n}" for cell, n in zip(cells, counts, strict=True))


def grade_frame(paper: Paper) -> pd.DataFrame:
    """Return the form that the authors fill in, with a row for each finding and measure.

    ``paper`` is of one question, or of a review that is not divided into questions.
    """
    lines = []
    for finding in (finding for finding in paper.findings if finding.done):
        for measure in finding.measured:
            grade, people = paper.grade(finding, measure), finding.people(measure)
            line: dict[str, object] = {"test": finding.test}
            if paper.plan.threshold is not None:
                line["threshold"] = "" if finding.threshold is None else f"{finding.threshold:.10g}"
            line["measure"] = measure
            line |= {"studies": len(people), "participants": people.sum()}
            line["summary"] = shown(finding, measure, named=True)
            for prevalence in paper.plan.prevalences:
                line[f"per_1000_at_{prevalence:.10g}"] = _per_1000(finding, measure, prevalence)
            for domain, evidence in _evidence(paper, finding, measure).items():
                line |= {f"{domain}_evidence": evidence, domain: grade.domains.get(domain, "")}
            lines.append(line | {"certainty": grade.certainty, "explanation": grade.explanation})
    return pd.DataFrame(
        lines, columns=None if lines else ["test", "measure", *DOMAINS, "certainty"]
    )


def _column(paper: Paper, finding: Summary, measure: str) -> dict[str, list[str]]:
    """Return one measure's two cells, the evidence and the judgement, by the profile's row."""
    grade, people = paper.grade(finding, measure), finding.people(measure)
    rows = {
        f"Studies and {paper.participants}": [f"{studies(len(people))}; {people.sum():,}", ""],
        "Summary": [shown(finding, measure, named=True), ""],
    }
    for prevalence in paper.plan.prevalences:
        name = f"Per 1,000, at {among_100(prevalence)} prevalence"
        rows[name] = [_per_1000(finding, measure, prevalence), ""]
    for domain, evidence in _evidence(paper, finding, measure).items():
        rows[domain.replace("_", " ").capitalize()] = [
            evidence,
            grade.domains.get(domain, NOT_RATED),
        ]
    return rows | {"Certainty": [grade.explanation, grade.certainty]}


def add_profiles(document: Document, paper: Paper, findings: list[Summary], name: str) -> None:
    """Add one table of the evidence profiles of ``findings``, under the key ``name``."""
    rows, headings = list[list[str]](), []
    for finding in findings:
        headings.append(len(rows))
        rows.append([paper.label(finding), *[""] * 2 * len(paper.measured)])
        columns = {measure: _column(paper, finding, measure) for measure in finding.measured}
        for item in columns[finding.measured[0]]:
            cells = (columns[m][item] if m in columns else ["", ""] for m in paper.measured)
            rows.append([item, *(cell for both in cells for cell in both)])
    header = [""]
    for measure in paper.measured:
        header += [f"{MEASURE_NAMES[measure]}: evidence", "Judgement"]
    document.table(TextTable("GRADE evidence profile", header, rows, headings), name, _NOTE)


def _certainty(paper: Paper, finding: Summary) -> str:
    """Return the sentence that gives a finding's certainty, or "" if no measure is rated."""
    rated = {
        m: certainty
        for m in finding.measured
        if (certainty := paper.grade(finding, m).certainty) != NOT_RATED
    }
    ratings = in_a_list(
        f"{certainty} for {in_words(measure)}" for measure, certainty in rated.items()
    )
    if len(rated) == len(MEASURES) and len(set(rated.values())) == 1:
        ratings = f"{rated[finding.measured[0]]} for both measures"
    return ratings and f"The certainty of the evidence was {ratings}."


def _lowered(paper: Paper, finding: Summary) -> list[str]:
    """Return sentences that say for which domains the finding's measures were rated down."""
    reasons: dict[str, list[str]] = {}
    for measure in finding.measured:
        grade = paper.grade(finding, measure)
        if grade.certainty != NOT_RATED and grade.lowered():
            why = in_a_list(name.replace("_", " ") for name in grade.lowered())
            reasons.setdefault(why, []).append(in_words(measure))
    return [f"We rated down {in_a_list(measures)} for {why}." for why, measures in reasons.items()]


def certainty_sentences(
    paper: Paper, findings: list[Summary], with_reasons: bool = False
) -> list[str]:
    """Return sentences on the certainty of any ``findings`` that the authors have rated."""
    return paper.once_for_all(
        {
            paper.subject(f): [_certainty(paper, f), *(_lowered(paper, f) if with_reasons else ())]
            for f in findings
        }
    )


def say_certainty(document: Document, paper: Paper) -> Paragraph:
    """Add a paragraph on the main findings' certainty, and return it.

    If any measure is not rated, the paragraph has a gap for the authors to fill.
    """
    parts = certainty_sentences(paper, paper.main, with_reasons=True)
    unrated = [paper.subject(f) for f in paper.main if not _certainty(paper, f)]
    if unrated and not parts:
        parts.append("The certainty of the evidence is not rated.")
    elif unrated:
        parts.append(f"It is not rated for {in_a_list(unrated, 'or')}.")
    if any(paper.grade(f, m).certainty == NOT_RATED for f in paper.main for m in f.measured):
        parts.append(document.once(gaps.CERTAINTY.mark))
    return document.say(" ".join(parts))
