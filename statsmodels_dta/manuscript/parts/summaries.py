"""Drafts of the abstract's results and of a plain-language summary."""

import re

from ...display import in_a_list, plural
from ...documents.document import Document, gap
from .accuracy import accuracy_sentence, cautions, imprecise, outcomes_sentence
from .finding import Finding, among_1000
from .grade import certainty_sentence
from .included import risk_sentence, studies_sentence
from .paper import Paper, once_each, subject

#: A prediction interval wider than this is a sign that accuracy depends on the setting.
_VARIED = 0.3


def _varied(finding: Finding) -> list[str]:
    return [
        name
        for name, spread in finding.spreads.items()
        if spread.prediction_upper - spread.prediction_lower > _VARIED
    ]


def abstract_results(paper: Paper) -> list[str]:
    parts, findings = [studies_sentence(paper), risk_sentence(paper)], once_each(paper.main)
    for finding in findings:
        parts += [
            accuracy_sentence(finding, with_counts=len(paper.tests) > 1),
            *cautions(finding),
            certainty_sentence(paper, finding),
        ]
    if len(findings) == 1:
        parts.append(outcomes_sentence(paper, findings[0], paper.prevalences[0]))
    if varied := [subject(finding) for finding in findings if _varied(finding)]:
        which = f" of {in_a_list(varied)}" if len(findings) > 1 else ""
        parts.append(f"In a new setting, the accuracy{which} could be far from these summaries.")
    return list(filter(None, parts))


def _plainly(count: str) -> str:
    """Turn "85 (80 to 90)" into words."""
    count = re.sub(r"(.*) \((.*)\)", r"\1 (it could be from \2)", count)
    if count[0] not in "<>":
        count = f"about {count}"
    return count.replace("<", "fewer than ").replace(">", "more than ")


def _plain_result(paper: Paper, finding: Finding) -> str:
    found = finding.outcomes(paper.prevalences[0])
    parts = [
        f"With {subject(finding)}, {_plainly(found.tp)} of those with {paper.condition} would be "
        f"found, and {_plainly(found.fn)} would be missed. Of those without it, "
        f"{_plainly(found.fp)} would wrongly test positive."
    ]
    if imprecise(finding) or (finding.mark and len(finding.sizes) < 5):
        parts.append("There is little evidence, so these numbers are uncertain.")
    if _varied(finding):
        parts.append("The test may do much better or worse than this in some places.")
    return " ".join(
        [*parts, certainty_sentence(paper, finding).replace("both measures", "these numbers")]
    )


def add_plain_summary(document: Document, paper: Paper) -> None:
    document.heading("Plain-language summary")
    document.say(
        gap("say in plain words what the condition is, and why a good test for it matters")
    )
    count, prevalence = paper.rows["study"].nunique(), paper.prevalences[0]
    parts = [f"We combined the results of {plural(count, 'study', 'studies')}."]
    if count == 1:
        parts = ["We found only one study."]
    if paper.names.reference_standard:
        parts.append(
            f"Whether a person really had {paper.condition} was decided by "
            f"{paper.names.reference_standard}."
        )
    if paper.main:
        parts.append(
            f"Imagine that 1,000 people are tested, and that {among_1000(prevalence)} of them have "
            f"{paper.condition} and {among_1000(1 - prevalence)} do not. {paper.prevalence_gap()}"
        )
    document.say(" ".join(parts))
    for finding in once_each(paper.main):
        document.say(_plain_result(paper, finding))
    if len(once_each(paper.main)) > 1:
        document.say(
            "These numbers may come from different studies, so they do not show which test is best."
        )
    if (paper.judgements.filter(regex="^rob_") == "high").to_numpy().any():
        document.say(
            "Some studies were done in ways that could make a test look better or worse than it is."
        )
    document.say(
        gap("say to whom the results apply, what they mean for them, and how up to date they are")
    )
