"""A draft of the limitations, from what the analyses found."""

import numpy as np

from ...display import in_a_list, in_words, so_many
from ...documents.document import Document, gap
from ...results.review.sensitivity import HIGH_RISK, IMPERFECT, REFERENCE_PRIORS
from ..parts.accuracy import imprecise
from ..parts.finding import Finding
from ..parts.included import judged_as
from ..parts.paper import Paper, once_each, once_for_all, subject
from ..parts.variation import ASYMMETRIC, varied
from .comparisons import indirect_pairs
from .draft import Draft
from .robustness import changed_by_studies


def _of_quality(paper: Paper) -> list[str]:
    total, said = len(paper.judgements), []
    if not any(domain.startswith("rob") for domain in paper.judgements.columns):
        said.append("This analysis takes no account of the studies' risk of bias.")
    elif high := judged_as(paper, "rob", "high"):
        said.append(f"The risk of bias was high in {so_many(high, total)}.")
    elif unclear := judged_as(paper, "rob", "unclear"):
        said.append(f"The risk of bias could not be judged in full for {so_many(unclear, total)}.")
    if high := judged_as(paper, "ac", "high"):
        said.append(f"There was high concern about applicability in {so_many(high, total)}.")
    return said


def _of_finding(draft: Draft, finding: Finding) -> list[str]:
    said = []
    if HIGH_RISK in changed_by_studies(draft, finding.test):
        said.append("The estimates changed without the studies at high risk of bias.")
    if wide := imprecise(finding):
        said.append(f"The evidence leaves {in_a_list(wide)} imprecise.")
    elif varied(finding):
        said.append("Accuracy varied widely between studies, so may differ in a given setting.")
    is_point = not finding.accuracy["specificity"].is_fixed
    if finding.threshold is None and finding.used.is_mixed and is_point:
        said.append(
            "Different thresholds were pooled, so the summary cannot guide the choice of one."
        )
    said += finding.caveats
    if not finding.has_pair:
        only = in_a_list(map(in_words, finding.measured))
        said.append(f"We summarised only {only}, which is not the whole of a test's accuracy.")
    elif finding.funnel is None:
        said.append("There were too few studies to look for publication bias.")
    elif finding.funnel.pvalue < ASYMMETRIC:
        larger = "more" if np.sign(finding.funnel.slope) > 0 else "less"
        said.append(
            f"Smaller studies found the test {larger} accurate than larger ones"
            + (", as they would if poor results went unpublished." if larger == "more" else ".")
        )
    return said


def add_limitations(document: Document, draft: Draft) -> None:
    paper, said = draft.paper, _of_quality(draft.paper)
    said += once_for_all({subject(f): _of_finding(draft, f) for f in once_each(paper.main)})
    if pairs := indirect_pairs(draft):
        said.append(
            f"Few studies or none assessed both {', or both '.join(pairs)}, so differences between "
            "studies may confound "
            + ("that comparison." if len(pairs) == 1 else "those comparisons.")
        )
    if not paper.has_pair:
        said.append(
            gap("if lesions were counted, say that one patient's were taken as independent")
        )
    if draft.plan.unusable.columns:
        said.append("Leaving out non-evaluable results may flatter the accuracy.")
    if not any(map(draft.analyses.results_of, (IMPERFECT, REFERENCE_PRIORS))):
        said.append("We took the reference standard to be free of error.")
    document.heading("Limitations", 2)
    document.say(" ".join([*said, gap("add the limitations of the search and of the review")]))
