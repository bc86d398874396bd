"""Drafts of the abstract's results and of a plain-language summary."""

import re

from ...display import ONLY_TEST, in_a_list, plural, so_many
from ...documents.document import Document, gap
from ...extraction.grades import NOT_RATED
from .accuracy import accuracy_sentences, errors_sentence, imprecise, outcomes_sentence
from .finding import Finding, among_1000
from .grade import certainty_sentences
from .included import judged_as, risk_sentence, studies_sentence
from .paper import Paper, once_each, once_for_all, subject
from .variation import varied

#: What each measure is of, in plain words.
_NUMBERS = {"sensitivity": "found and missed", "specificity": "who would wrongly test positive"}
_NUMBERS |= {"ppv": "of wrong positive results", "npv": "of wrong negative results"}


def abstract_results(paper: Paper) -> list[str]:
    parts, findings = [studies_sentence(paper), risk_sentence(paper)], once_each(paper.main)
    parts += accuracy_sentences(findings, "studies" if len(paper.tests) > 1 else "none")
    parts += certainty_sentences(paper)
    if len(findings) == 1:
        parts.append(outcomes_sentence(paper, findings, paper.prevalence))
    if varying := [subject(finding) for finding in findings if varied(finding)]:
        which = "" if len(varying) == len(findings) else f" of {in_a_list(varying)}"
        parts.append(f"In a new setting, the accuracy{which} could be far from these estimates.")
    return list(filter(None, parts))


def _plainly(count: str) -> str:
    """Turn "85 (80 to 90)" into words."""
    count = re.sub(r"(.*) \((.*)\)", r"\1 (it could be from \2)", count)
    if count[0] not in "<>":
        count = f"about {count}"
    return count.replace("<", "fewer than ").replace(">", "more than ")


def _plain_name(finding: Finding) -> str:
    return "the test" if finding.name == ONLY_TEST else finding.name


def _plain_errors(paper: Paper, finding: Finding) -> str:
    said = []
    for measure in finding.measured:
        count = finding.per_1000(measure, None)[1]
        text = errors_sentence(paper, finding, measure).replace(count, _plainly(count))
        said.append(text.replace("the index test", "the test"))
    if "specificity" not in finding.measured:
        said.append(
            f"These results do not show how often it clears those without {paper.condition}."
        )
    if "sensitivity" not in finding.measured:
        said.append(f"These results do not show how often it finds {paper.condition}.")
    return " ".join(said)


def _plain_result(paper: Paper, finding: Finding) -> str:
    if not finding.has_pair:
        return _plain_errors(paper, finding)
    found, line = finding.outcomes(paper.prevalences[0]), ""
    if finding.threshold is not None:
        line = f", and {finding.thresholds} as the line between a positive and a negative result"
    return (
        f"With {_plain_name(finding)}{line}, {_plainly(found.tp.partition(' (')[0])} of those with "
        f"{paper.condition} would be found, and {_plainly(found.fn)} would be missed. Of those "
        f"without it, {_plainly(found.fp)} would wrongly test positive."
    )


def _plain_cautions(paper: Paper, finding: Finding) -> list[str]:
    said = []
    if imprecise(finding) or (finding.mark and len(finding.sizes) < 5):
        said.append("There is little evidence, so the numbers are uncertain.")
    if finding.threshold is None and finding.used.is_mixed:
        said.append("The studies did not agree on what counts as a positive result.")
    if varied(finding):
        said.append("The results may be much better or worse than this in some places.")
    rated = {
        m: own for m in finding.measured if (own := paper.grade(finding, m).certainty) != NOT_RATED
    }
    if len(rated) == len(finding.measured) and len(set(rated.values())) == 1:
        said.append(f"Our confidence in the numbers is {rated[finding.measured[0]]}.")
    elif rated:
        parts = (f"{own} for the numbers {_NUMBERS[measure]}" for measure, own in rated.items())
        said.append(f"Our confidence is {', and '.join(parts)}.")
    return said


def add_plain_summary(document: Document, paper: Paper) -> None:
    document.heading("Plain-language summary")
    document.say(
        gap("say in plain words what the condition is, and why a good test for it matters")
    )
    count, has_pair = paper.rows["study"].nunique(), any(f.has_pair for f in paper.main)
    parts = [f"We combined the results of {plural(count, 'study', 'studies')}."]
    if count == 1:
        parts = ["We found only one study."]
    if paper.names.reference_standard:
        parts.append(
            f"Whether a person really had {paper.condition} was decided by "
            f"{paper.names.reference_standard}."
        )
    if has_pair:
        prevalence = paper.prevalences[0]
        parts.append(
            f"Imagine that 1,000 people are tested, and that {among_1000(prevalence)} of them have "
            f"{paper.condition} and {among_1000(1 - prevalence)} do not."
        )
    if has_pair and paper.prevalence_source:
        parts.append(gap("this share comes from the studies; give the one among your patients"))
    document.say(" ".join(parts))
    findings = once_each(paper.main)
    for finding in findings:
        document.say(_plain_result(paper, finding))
    parts = once_for_all({_plain_name(f): _plain_cautions(paper, f) for f in findings})
    if len({frozenset(finding.sizes.index) for finding in findings}) > 1:
        parts.append("The numbers come from different studies, so cannot show which test is best.")
    if high := judged_as(paper, "rob", "high"):
        parts.append(
            f"In {so_many(high, len(paper.judgements))}, the methods could have made a test look "
            "better or worse than it is."
        )
    document.say(" ".join(parts))
    document.say(
        gap("say to whom the results apply, what they mean for them, and how up to date they are")
    )
