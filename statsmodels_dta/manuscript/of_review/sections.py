"""Put together a review's manuscript and its supplement, in the order of PRISMA-DTA.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *question* is a part of a review that is analysed separately. The *main* tests are those
that the prose gives in full. A *gap* is a marked place for the authors' own text. ``origin`` says
where the table came from and how it was read, and an ``Update`` says what has changed since an
earlier version.

A function named ``say_...`` adds a paragraph and returns it. Within
``document.cited_by(paragraph)``, that paragraph gains a reference to each table and figure that is
added.
"""

import json
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

from ...cells.quadas import TOOL
from ...declarations import Job
from ...display import capitalised, plural
from ...documents.citations import Citations
from ...documents.document import Document, Paragraph
from ...graphics.flow import draw_flow
from ...results.review.changes import Update
from ...results.review.record import Kind
from .. import gaps
from ..parts import (
    abstract,
    accuracy,
    decisions,
    evidence_summary,
    grade,
    included,
    own_studies,
    parameters,
    quality,
    shared_blocks,
    summaries,
    variation,
)
from ..parts.numbers import studies
from ..parts.paper import Paper
from ..report import Report
from . import (
    beside,
    comparison_tables,
    comparisons,
    figures,
    methods,
    not_done,
    passages,
    questions,
    readings,
    robustness,
    subgroups,
    tables,
)
from .checklist import add_checklist
from .limitations import add_limitations
from .notes import ReviewSource, add_corrections, add_notes_for_authors, diagnostics
from .whats_new import add_whats_new

#: With more studies than this, the table of their characteristics is in the supplement.
_MOST_DESCRIBED = 40
#: An objective of more words than this would leave the abstract no room for its results.
_LONGEST_OBJECTIVE = 90
#: The jobs, or sets of analyses, whose records ``in_words`` needs.
IN_WORDS = [
    Job.OWN_STUDIES,
    Job.COMPARISONS,
    Job.SUBGROUPS,
    Job.SENSITIVITY,
    Job.SET_ASIDE,
    Job.AREAS,
    Job.NET_BENEFIT,
]


def _title(paper: Paper) -> str:
    """Return the default title. If the condition has a name, the title gives it and the tests."""
    if condition := paper.plan.names.condition:
        return (
            f"Diagnostic accuracy of {paper.tests_in_words} for {condition}: a systematic review "
            "and meta-analysis"
        )
    return "Systematic review of diagnostic test accuracy"


def _objective(paper: Paper) -> str:
    """Return the review's objective, as the end of a sentence that follows the word "to"."""
    names = paper.plan.names
    verb = "estimate and compare" if paper.done(Kind.COMPARISON) else "estimate"
    return (
        f"{verb} the accuracy of {paper.tests_in_words} for "
        f"{names.condition or gaps.CONDITION.mark}, against "
        f"{names.reference_standard or gaps.REFERENCE_STANDARD.mark}, in "
        f"{gaps.SETTING.mark}{questions.in_objective(paper)}."
    )


def _add_by_question(
    document: Document, paper: Paper, add: Callable[[Document, Paper], None]
) -> None:
    """Call ``add`` with each question's paper, under a heading if the review is divided."""
    if not paper.is_divided:
        add(document, paper)
    for question in paper.questions if paper.is_divided else ():
        name = paper.question_name(question.plan.question)
        document.heading(name, 2)
        document.supplement.heading(name)
        with document.about(question.plan.question, name):
            add(document, question)


def _abstract_results(paper: Paper, room: int) -> str:
    """Return the abstract's results, in no more than ``room`` words."""
    if paper.is_divided:
        return questions.abstract_results(paper, room)
    compared = [comparisons.for_abstract(paper), comparisons.for_abstract(paper, with_direct=False)]
    compared.append(comparisons.without_numbers(paper))
    checked = [robustness.for_abstract(paper), robustness.without_numbers(paper)]
    return abstract.within(
        room, paper, abstract.drafts(paper), [compared, checked, abstract.per_1000(paper)]
    )


def _add_abstract(document: Document, paper: Paper) -> None:
    """Add the abstract, the plain-language summary and the summary of findings."""
    objective = f"To {_objective(paper)}"
    if abstract.word_count([objective]) > _LONGEST_OBJECTIVE:
        tests = plural(len(paper.tests), "index test")
        objective = f"To estimate the diagnostic accuracy of {tests}, as the introduction sets out."
    parts = {
        "Objectives": objective,
        "Methods": f"{gaps.ABSTRACT_METHODS.mark} {methods.in_brief(paper)}",
        "Results": "",
        "Conclusions": gaps.ABSTRACT_CONCLUSIONS.mark,
    }
    taken = abstract.word_count(["Abstract", *parts, *parts.values()])
    parts["Results"] = _abstract_results(paper, abstract.MOST_WORDS - taken)
    document.heading("Abstract")
    for heading, text in parts.items():
        document.heading(heading, 2)
        document.say(text)
    summaries.add_plain_summary(document, paper)
    document.heading("Summary of findings")
    _add_by_question(document, paper, evidence_summary.add_evidence_summary)


def _add_background(document: Document, paper: Paper) -> None:
    document.heading("Introduction")
    document.say(gaps.RATIONALE.mark)
    document.say(f"Our objective was to {_objective(paper)}")


def _add_flow(document: Document, paper: Paper) -> None:
    """Add the paragraph and diagram on the flow of studies, or a gap if there are no counts."""
    if (flow := paper.plan.flow) is None:
        document.say(gaps.FLOW.mark)
        return
    counts, analysed = flow.counts, paper.analysed["study"].nunique()
    text = (
        f"The search found {plural(counts['identified'], 'record')}. We screened "
        f"{counts['screened']:,}, and assessed {plural(counts['assessed'], 'report')} in full. "
    )
    if flow.has_other_methods:
        text += (
            f"Other methods found {plural(counts['other_identified'], 'record')}, from which we "
            f"assessed {plural(counts['other_assessed'], 'report')}. "
        )
    if flow.is_update:
        text += f"The previous version had {studies(counts['previous_studies'])}"
        if counts["previous_excluded"]:
            text += f", of which we now exclude {counts['previous_excluded']:,}"
        text += (
            f". We added {studies(counts['new_studies']) if counts['new_studies'] else 'none'}. "
        )
    text += f"The review has {studies(counts['included'])}"
    if analysed < counts["included"]:
        text += f", of which {analysed:,} are in the meta-analysis"
    with document.cited_by(document.say(f"{text}.")):
        document.figure(partial(draw_flow, flow, analysed), "PRISMA flow diagram.", "flow")


def _add_non_evaluable(document: Document, paper: Paper) -> None:
    if paper.of_kind(Kind.NON_EVALUABLE):
        who = capitalised(paper.participants)
        text = f"{who} with a non-evaluable result are left out of the summaries."
        with document.cited_by(document.say(text)):
            tables.add_non_evaluable(document.supplement, paper)


def _add_studies(document: Document, paper: Paper, origin: ReviewSource) -> None:
    """Begin the results with the included studies, and any rows that were left out or corrected."""
    supplement = document.supplement
    document.heading("Results")
    document.heading("Included studies", 2)
    supplement.heading("Included studies")
    _add_flow(document, paper)
    described = included.say_studies(document, paper)
    if paper.is_divided:
        questions.say_questions(document, paper)
    # In a divided review, each question says what its own summaries leave out.
    left_out = document.say("") if paper.is_divided else included.say_losses(document, paper)
    with document.cited_by(described):
        included.add_overview(supplement, paper)
        is_short = paper.plan.rows["study"].nunique() <= _MOST_DESCRIBED
        included.add_characteristics(document if is_short else supplement, paper)
    if not left_out.text and not paper.account["used"].all():
        left_out = document.say("Some rows of the extracted data were left out.")
    with document.cited_by(left_out):
        included.add_rows_left_out(supplement, paper)
    if not paper.is_divided:
        _add_non_evaluable(document, paper)
    add_corrections(document, origin)


def add_quality(document: Document, paper: Paper) -> None:
    """Add the QUADAS judgements: a paragraph, a summary figure, and the supplement's details."""
    with document.cited_by(quality.say_quality(document, paper)):
        quality.add_quality(document, paper)
        figures.add_quality(document.supplement, paper)


def _add_each_test(document: Document, paper: Paper, estimates: Paragraph) -> None:
    """Add each test's notes to the supplement, with the figures that the main text lacks.

    The paragraph ``estimates`` is pointed to the figures of the main tests.
    """
    supplement, in_main_text = document.supplement, figures.forests_in_main_text(paper)
    others = [test for test in paper.reported if test not in in_main_text]
    for test, finding in paper.by_test.items():
        supplement.heading(paper.name(test), 2)
        supplement.say(paper.worded(finding.notes))
        with document.cited_by(estimates) if test in paper.main_tests else nullcontext():
            if test in others:
                figures.add_forest(supplement, paper, test, explained=test == others[0])
            has_room = len(paper.reported) == 1 and not paper.plan.question
            figures.add_thresholds(document if has_room else supplement, paper, test)


def _add_accuracy(document: Document, paper: Paper) -> None:
    """Add the paragraphs on accuracy, and then the tables and figures that each points to."""
    supplement = document.supplement
    estimates = accuracy.say_accuracy(document, paper)
    pools = own_studies.say_own_studies(document, paper)
    outcomes = accuracy.say_outcomes(document, paper)
    others = accuracy.say_others(document, paper)
    areas = beside.say_areas(document, paper)
    benefit = decisions.say_benefit(document, paper, paper.main)
    best = readings.say_best(document, paper)
    estimates.see.append(document.key(evidence_summary.NAME))
    others.see.append(document.key(evidence_summary.NAME))
    with document.cited_by(estimates):
        tables.add_findings(supplement, paper)
    with document.cited_by(pools if pools.text else others):
        own_studies.add_own_studies(document, paper)
    with document.cited_by(outcomes):
        accuracy.add_outcomes(supplement, paper, paper.main, "per 1000")
    accuracy.add_outcomes(supplement, paper, paper.others, "per 1000 of other tests")
    with document.cited_by(benefit):
        decisions.add_benefit(supplement, paper, paper.main)
    with document.cited_by(best):
        readings.add_thresholds(document, paper)
    readings.add_curves(supplement, paper)
    parameters.add_parameters(supplement, paper)
    with document.cited_by(areas):
        beside.add_areas(supplement, paper)
    with document.cited_by(estimates):
        for i, test in enumerate(figures.forests_in_main_text(paper)):
            figures.add_forest(document, paper, test, explained=i == 0)
        figures.add_planes(document, paper, paper.main_tests, "roc")
    with document.cited_by(others):
        figures.add_summaries(document, paper)
    with document.cited_by(outcomes):
        figures.add_predictive_values(document, paper)
    other_tests = [test for test in paper.reported if test not in paper.main_tests]
    figures.add_planes(supplement, paper, other_tests, "roc of other tests")
    _add_each_test(document, paper, estimates)


def add_heterogeneity(document: Document, paper: Paper) -> None:
    """Add the paragraph on variation between studies, and its table in the supplement."""
    with document.cited_by(variation.say_heterogeneity(document, paper)):
        variation.add_heterogeneity(document.supplement, paper)


def add_subgroups(document: Document, paper: Paper) -> None:
    """Add a paragraph on each covariate, with its tables and figures in the supplement."""
    supplement = document.supplement
    paragraphs = [subgroups.say_covariate(document, paper, name) for name in paper.plan.subgroups]
    caveat = subgroups.say_caveat(document, paper)
    for covariate, paragraph in zip(paper.plan.subgroups, paragraphs, strict=True):
        with document.cited_by(paragraph):
            subgroups.add_subgroups(supplement, paper, covariate)
            figures.add_subgroups(supplement, paper, covariate)
    with document.cited_by(caveat):
        subgroups.add_regressions(supplement, paper)


def _add_variation(document: Document, paper: Paper) -> None:
    add_heterogeneity(document, paper)
    document.supplement.heading("Subgroups")
    add_subgroups(document, paper)


def add_comparisons(document: Document, paper: Paper) -> None:
    """Add the comparisons of the tests: their paragraphs, notes, tables and figures."""
    supplement = document.supplement
    differences = comparisons.say_comparisons(document, paper)
    caveats = comparisons.say_caveats(document, paper)
    for note in comparison_tables.comparison_notes(paper):
        supplement.say(note)
    with document.cited_by(differences):
        comparison_tables.add_comparisons(document, paper)
    with document.cited_by(caveats if caveats.text else differences):
        comparison_tables.add_head_to_head(supplement, paper)
        comparison_tables.add_differences(supplement, paper)
        comparison_tables.add_linked(supplement if paper.plan.question else document, paper)
    comparison_tables.add_figures(supplement, paper)


def _add_robustness(document: Document, paper: Paper) -> None:
    """Add the paragraphs on the sensitivity analyses, and their tables in the supplement."""
    supplement = document.supplement
    of_studies = robustness.say_of_studies(document, paper)
    of_models = robustness.say_of_models(document, paper)
    uncorrected = robustness.say_uncorrected(document, paper)
    with document.cited_by(of_studies):
        with document.cited_by(of_models), document.cited_by(uncorrected):
            tables.add_robustness(supplement, paper)
        tables.add_imperfect_reference(supplement, paper)
    with document.cited_by(of_models):
        tables.add_prior_sensitivity(supplement, paper)


def add_small_studies(document: Document, paper: Paper) -> None:
    """Add the results of Deeks' test and of the selection analysis, with their figures."""
    funnels = variation.say_funnels(document, paper)
    with document.cited_by(decisions.say_selection(document, paper)):
        decisions.add_selection(document.supplement, paper)
    with document.cited_by(funnels):
        figures.add_funnels(document, paper)


def _add_certainty(document: Document, paper: Paper) -> None:
    """Add the paragraph on the certainty of the evidence, and the supplement's GRADE profiles."""
    supplement = document.supplement
    rated = [f for f in paper.others if any(key.test == f.test for key in paper.plan.grades)]
    with document.cited_by(grade.say_certainty(document, paper)):
        grade.add_profiles(supplement, paper, paper.main, "grade profile")
        grade.add_profiles(supplement, paper, rated, "grade profile of other tests")
    unprinted = Document("", "")  # the CSV file has every test, whether it is rated or not
    grade.add_profiles(unprinted, paper, paper.others, "grade profile of other tests")
    document.files.update(unprinted.files)


def _add_conventional(document: Document, paper: Paper) -> None:
    beside.add_conventional(document.supplement, paper)


def _add_not_done(document: Document, paper: Paper) -> None:
    with document.cited_by(not_done.say_not_done(document, paper)):
        not_done.add_not_done(document.supplement, paper)


def _add_findings(document: Document, paper: Paper) -> None:
    """Add each section of one question under its headings in the main text and the supplement."""
    if paper.plan.question:
        questions.say_evidence(document, paper)
        included.say_losses(document, paper).see.append(included.LEFT_OUT)
        _add_non_evaluable(document, paper)
    sections = [
        ("Accuracy", "Accuracy of each test", _add_accuracy),
        ("Heterogeneity", "Heterogeneity", _add_variation),
        ("Comparisons of tests", "Comparisons of tests", add_comparisons),
        ("Sensitivity analyses", "Sensitivity analyses", _add_robustness),
        ("Small-study effects", "Small-study effects", add_small_studies),
        ("Certainty of the evidence", "Certainty of the evidence", _add_certainty),
        ("Conventional analyses", "Conventional analyses", _add_conventional),
        ("Analyses that could not be done", "Analyses that could not be done", _add_not_done),
    ]
    for heading, in_supplement, add in sections:
        document.heading(heading, 2)
        document.supplement.heading(in_supplement)
        add(document, paper)


def _add_results(document: Document, paper: Paper) -> None:
    """Add the QUADAS judgements of all the studies, and then each question's results."""
    document.heading(quality.quality_heading(paper), 2)
    document.supplement.heading(quality.quality_heading(paper))
    add_quality(document, paper)
    _add_by_question(document, paper, _add_findings)


def _add_discussion(document: Document, paper: Paper, cite: Citations) -> None:
    """Add everything from the discussion to the lists of references."""
    document.heading("Discussion")
    document.say(gaps.DISCUSSION.mark)
    add_limitations(document, paper)
    document.heading("Conclusions", 2)
    document.say(gaps.CONCLUSIONS.mark)
    document.heading("Funding and conflicts of interest")
    document.say(gaps.FUNDING.mark)
    shared_blocks.add_references(document, cite.references)
    included.add_study_references(document, paper)


def _add_authors_text(
    document: Document, paper: Paper, origin: ReviewSource, text: str, update: Update | None
) -> None:
    """Fill the gaps of all the sections so far, and add the checklist and the authors' notes.

    Those come last because they list the gaps that remain. ``text`` is the content of text.md.
    """
    filling = passages.filling_of(document, paper, text)
    passages.fill_gaps(document, filling)
    add_checklist(document, paper, filling.open_gaps)
    notes = [
        passages.how_to_fill(filling),
        *passages.things_to_check(document, filling, paper, update),
    ]
    add_notes_for_authors(document, paper, origin, notes)


def _say_findings(document: Document, paper: Paper) -> None:
    """Add the paragraphs of one question's results, without their headings, tables or figures."""
    for say in (
        included.say_losses,
        accuracy.say_accuracy,
        own_studies.say_own_studies,
        accuracy.say_outcomes,
        accuracy.say_others,
        beside.say_areas,
    ):
        say(document, paper)
    decisions.say_benefit(document, paper, paper.main)
    readings.say_best(document, paper)
    variation.say_heterogeneity(document, paper)
    for covariate in paper.plan.subgroups:
        subgroups.say_covariate(document, paper, covariate)
    for say in (
        subgroups.say_caveat,
        comparisons.say_comparisons,
        comparisons.say_caveats,
        robustness.say_of_studies,
        robustness.say_of_models,
        robustness.say_uncorrected,
        not_done.say_not_done,
    ):
        say(document, paper)
    if paper.plan.prevalence_source and paper.plan.prevalences:
        document.say(f"The prevalence above is {paper.plan.prevalence_source}.")


def in_words(paper: Paper) -> list[str]:
    """Return the paragraphs of the results, without their tables and figures."""
    document = Document("", "")
    included.say_studies(document, paper)
    if paper.plan.judged:
        quality.say_quality(document, paper)
    for question in paper.questions:
        if paper.is_divided:
            document.say(f"{paper.question_name(question.plan.question)}:")
            questions.say_evidence(document, question)
        _say_findings(document, question)
    return [paragraph.text for paragraph in document.every(Paragraph)]


def manuscript(
    paper: Paper,
    title: str | None,
    origin: ReviewSource,
    text: str = "",
    update: Update | None = None,
) -> Report:
    """Return a review's report, ready to be built. ``text`` is the content of text.md."""
    plan, cite = paper.plan, Citations()
    options = {k: v for k, v in plan.recorded_options.items() if v and k not in ("grade", "flow")}
    return Report(
        title=title or _title(paper),
        subtitle="",
        alerts=[origin.reword(doubt) for doubt in origin.check.doubts],
        opening=[],
        notes=diagnostics(paper),
        sections=[
            partial(_add_abstract, paper=paper),
            partial(add_whats_new, paper=paper, update=update),
            partial(_add_background, paper=paper),
            partial(methods.add_methods, paper=paper, cite=cite),
            partial(_add_studies, paper=paper, origin=origin),
            partial(_add_results, paper=paper),
            partial(_add_discussion, paper=paper, cite=cite),
            partial(_add_authors_text, paper=paper, origin=origin, text=text, update=update),
        ],
        data=plan.table.drop(columns=[*plan.judged, TOOL], errors="ignore"),
        labels=plan.table["study"],
        record={**origin.source, "Options": json.dumps(options, ensure_ascii=False)},
        has_supplement=True,
        printed=paper.labels,
        people=paper.people,
    )
