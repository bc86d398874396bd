"""A review's manuscript and its supplement, section by section, in the order of PRISMA-DTA."""

import json
from collections.abc import Callable
from functools import partial

from ...cells.quadas import TOOL
from ...display import plural
from ...documents.citations import Citations
from ...documents.document import Document, Paragraph, Section, gap
from ...documents.pictures import Renderer
from ...documents.slow_sections import InAdvance
from ...fitting.estimates import estimates_of
from ...graphics.flow import draw_flow
from ...messages import OfParameters
from ..parts import (
    accuracy,
    decisions,
    grade,
    included,
    parameters,
    shared_blocks,
    summaries,
    variation,
)
from ..parts.evidence_summary import add_evidence_summary
from ..report import Report, remarks
from . import beside, comparisons, figures, methods, readings, robustness, subgroups, tables
from .draft import Draft
from .limitations import add_limitations
from .notes import Origin, add_corrections, add_notes_for_authors, diagnostics

#: The table of more studies than this is in the supplement.
_MOST_DESCRIBED = 40
_HOW_TO_GRADE = "judge the five GRADE domains in tables/grade.csv, and pass it back"


def _title(draft: Draft) -> str:
    if condition := draft.paper.names.condition:
        tests = draft.paper.tests_in_words
        return (
            f"Diagnostic accuracy of {tests} for {condition}: a systematic review and meta-analysis"
        )
    return "Review of diagnostic test accuracy"


def _objective(draft: Draft) -> str:
    names = draft.paper.names
    verb = "estimate" if draft.analyses.comparisons.table.empty else "estimate and compare"
    return (
        f"To {verb} the accuracy of {draft.paper.tests_in_words} for "
        f"{names.condition or gap('name the target condition')}, against "
        f"{names.reference_standard or gap('name the reference standard')}, in "
        f"{gap('describe the participants and the setting')}."
    )


def _add_abstract(document: Document, draft: Draft) -> None:
    results = [*summaries.abstract_results(draft.paper), *comparisons.for_abstract(draft)]
    search = gap("give the eligibility criteria, and the sources and dates of the search")
    parts = {
        "Objectives": _objective(draft),
        "Methods": f"{search} {methods.in_brief(draft)}",
        "Results": " ".join([*results, *robustness.for_abstract(draft)]),
        "Conclusions": gap("give the strengths, limitations, meaning, funding and registration"),
    }
    document.heading("Abstract")
    for heading, text in parts.items():
        document.heading(heading, 2)
        document.say(text)
    summaries.add_plain_summary(document, draft.paper)


def _add_findings(document: Document, draft: Draft) -> None:
    document.heading("Summary of findings")
    add_evidence_summary(document, draft.paper)


def _add_background(document: Document, draft: Draft) -> None:
    document.heading("Introduction")
    document.say(
        gap("give the rationale, the clinical pathway, and the role of the index test in it")
    )
    document.say(f"Our objective was t{_objective(draft)[1:]}")


def _add_flow(document: Document, draft: Draft) -> None:
    if (flow := draft.plan.flow) is None:
        document.say(gap("give the numbers screened and excluded, with reasons and a flow diagram"))
        return
    counts, analysed = flow.counts, draft.paper.rows["study"].nunique()
    text = (
        f"The search found {plural(counts['identified'], 'record')}. We screened "
        f"{counts['screened']:,}, and assessed {plural(counts['assessed'], 'report')} in full. "
        f"The review has {plural(counts['included'], 'study', 'studies')}"
    )
    text += (
        f", of which {analysed:,} are in the meta-analysis."
        if analysed < counts["included"]
        else "."
    )
    document.say(text, see=["flow"])
    document.figure(draw_flow(flow, analysed), "PRISMA flow diagram.", "flow")


def _add_studies(document: Document, draft: Draft, origin: Origin) -> None:
    paper, rest = draft.paper, document.supplement
    document.heading("Results")
    document.heading("Included studies", 2)
    _add_flow(document, draft)
    included.say_studies(document, paper)
    rest.heading("Included studies")
    included.add_overview(rest, paper)
    is_short = len(paper.characteristics) <= _MOST_DESCRIBED
    included.add_characteristics(document if is_short else rest, paper)
    add_corrections(document, origin)
    if draft.plan.unusable.columns:
        text = "Participants with a non-evaluable result are left out of the summaries."
        document.say(text, see=["non evaluable"])
    tables.add_non_evaluable(rest, draft.analyses)
    document.heading(included.quality_heading(paper), 2)
    rest.heading(included.quality_heading(paper))
    included.say_quality(document, paper)


def _add_quality(document: Document, draft: Draft) -> None:
    included.add_quality(document, draft.paper)
    figures.add_quality(document.supplement, draft)


def _say_accuracy(document: Document, draft: Draft) -> None:
    see = ["evidence summary", "summary of findings", "roc"]
    for finding in draft.paper.main:
        see += [f"forest {finding.test}", f"thresholds {finding.name}"]
        see += [f"forest {finding.test} {name}" for name in finding.measured]
    accuracy.say_accuracy(document, draft.paper, see)
    accuracy.say_others(document, draft.paper)
    beside.say_areas(document, draft)
    decisions.say_benefit(document, draft.paper)


def _add_accuracy(document: Document, draft: Draft) -> None:
    paper, rest = draft.paper, document.supplement
    document.heading("Accuracy", 2)
    _say_accuracy(document, draft)
    rest.heading("Accuracy of each test")
    accuracy.add_ratios(rest, paper, tables.findings_note(draft), draft.analyses.findings)
    accuracy.add_outcomes(rest, paper, paper.main, "per 1000")
    accuracy.add_outcomes(rest, paper, paper.others, "per 1000 of other tests")
    decisions.add_benefit(rest, paper)
    readings.add_readings(document, draft)
    parameters.add_parameters(rest, paper)
    beside.add_areas(rest, draft)


def _say_variation(document: Document, draft: Draft) -> None:
    variation.say_heterogeneity(document, draft.paper)
    subgroups.say_subgroups(document, draft)


def _add_variation(document: Document, draft: Draft) -> None:
    rest = document.supplement
    document.heading("Heterogeneity", 2)
    _say_variation(document, draft)
    rest.heading("Heterogeneity")
    variation.add_heterogeneity(rest, draft.paper)
    rest.heading("Subgroups")
    for covariate in draft.plan.subgroups:
        subgroups.add_subgroups(rest, draft, covariate)
        figures.add_subgroups(rest, draft, covariate)
    subgroups.add_regressions(rest, draft)


def add_comparisons(document: Document, draft: Draft) -> None:
    """Without their figures."""
    network, notes = draft.analyses.comparisons.network, draft.analyses.comparisons.notes
    document.heading("Comparisons of tests", 2)
    document.supplement.heading("Comparisons of tests")
    comparisons.say_comparisons(document, draft)
    if network is not None:
        notes = [*notes, *estimates_of(network).notes, *estimates_of(network).cautions]
    for note in remarks(note for note in notes if not isinstance(note, OfParameters)):
        document.supplement.say(draft.plan.labels.in_note(note, draft.plan.test))
    comparisons.add_tables(document, draft)


def _add_robustness(document: Document, draft: Draft) -> None:
    document.heading("Sensitivity analyses", 2)
    robustness.say_sensitivity(document, draft)
    document.supplement.heading("Sensitivity analyses")
    tables.add_robustness(document.supplement, draft.analyses)
    tables.add_imperfect_reference(document.supplement, draft.analyses)


def _add_other_priors(document: Document, draft: Draft) -> None:
    tables.add_prior_sensitivity(document.supplement, draft.analyses)


def _add_small_studies(document: Document, draft: Draft) -> None:
    document.heading("Small-study effects", 2)
    variation.say_funnels(document, draft.paper, [f"funnel {test}" for test in draft.paper.tests])
    decisions.say_selection(document, draft.paper)
    document.supplement.heading("Small-study effects")
    decisions.add_selection(document.supplement, draft.paper)


def _add_certainty(document: Document, draft: Draft) -> None:
    paper, rest = draft.paper, document.supplement
    document.heading("Certainty of the evidence", 2)
    grade.say_certainty(document, paper, _HOW_TO_GRADE)
    rest.heading("Certainty of the evidence")
    grade.add_profiles(rest, paper, paper.main, "grade profile")
    rated = [f for f in paper.others if any(key.test == f.test for key in paper.grades)]
    grade.add_profiles(rest, paper, rated, "grade profile of other tests")
    if paper.others:  # its file has every test
        whole = Document("", "")
        grade.add_profiles(whole, paper, paper.others, "grade profile of other tests")
        document.files.update(whole.files)


def _add_discussion(document: Document, draft: Draft, cite: Citations) -> None:
    document.heading("Discussion")
    document.say(gap("summarise the evidence, and set it beside other reviews"))
    add_limitations(document, draft)
    document.heading("Conclusions", 2)
    document.say(gap("give the conclusions, and the implications for practice and research"))
    document.heading("Funding and conflicts of interest")
    document.say(gap("give the sources of funding, the funders' role, and any conflicts"))
    shared_blocks.add_references(document, cite.references)


def in_words(draft: Draft) -> list[str]:
    """The paragraphs of the results, without their tables and figures."""
    document, paper = Document("", ""), draft.paper
    included.say_studies(document, paper)
    if draft.plan.judged:
        included.say_quality(document, paper)
    for say in (
        _say_accuracy,
        readings.say_best,
        _say_variation,
        comparisons.say_comparisons,
        robustness.say_sensitivity,
    ):
        say(document, draft)
    if paper.prevalence_source and paper.prevalences:
        document.say(f"The prevalence above is {paper.prevalence_source}.")
    return [paragraph.text for paragraph in document.every(Paragraph)]


def manuscript(draft: Draft, title: str | None, origin: Origin, renderer: Renderer) -> Report:
    """The figures that need only the main fits are begun at once, before the other analyses."""
    plan, cite = draft.plan, Citations()

    def of(*parts: Callable[..., None]) -> list[Section]:
        return [partial(part, draft=draft) for part in parts]

    quality, funnels, conventional = of(_add_quality, figures.add_funnels, beside.add_conventional)
    drawn, (priors,) = figures.of_accuracy(draft), of(_add_other_priors)
    early = InAdvance([priors, quality, funnels, conventional, *drawn], renderer, True)
    notes = diagnostics(draft.analyses)
    varied, compared = of(_add_variation, figures.add_comparisons)
    checked, small = of(_add_robustness, _add_small_studies)
    late = InAdvance([compared, varied, checked, small], renderer, True)
    order: list[Section] = [
        *of(_add_abstract, _add_findings, _add_background),
        *of(partial(methods.add_methods, cite=cite), partial(_add_studies, origin=origin)),
        quality,
        *of(_add_accuracy),
        *drawn,
        varied,
        *of(add_comparisons),
        compared,
        checked,
        priors,
        small,
        funnels,
        *of(_add_certainty),
        conventional,
        partial(_add_discussion, draft=draft, cite=cite),
        partial(add_notes_for_authors, draft=draft, origin=origin),
    ]
    options = {k: v for k, v in plan.options.items() if v and k not in ("grade", "flow")}
    return Report(
        title=title or _title(draft),
        subtitle="",
        alerts=[origin.reword(doubt) for doubt in origin.check.doubts],
        opening=[],
        notes=notes,
        sections=[late.placing(early.placing(section)) for section in order],
        data=plan.table.drop(columns=[*plan.judged, TOOL], errors="ignore"),
        labels=plan.table["study"],
        record={**origin.source, "Options": json.dumps(options, ensure_ascii=False)},
        has_supplement=True,
        printed=plan.labels,
    )
