"""The views of a review. Each shows some of the manuscript's own sections."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

from .. import graphics
from ..display import MEASURES, plural
from ..documents.document import FOREST_LINES, Document
from ..errors import DataError
from ..fitting.estimates import estimates_of
from ..graphics.adjustments import Adjustments, adjust_forest, adjust_plane
from ..graphics.clinical import draw_outcomes
from ..graphics.roc import StudyMarks
from ..graphics.series import Series
from ..manuscript.of_review import beside, figures, notes, readings, robustness, subgroups, tables
from ..manuscript.of_review.draft import Draft
from ..manuscript.of_review.sections import add_comparisons
from ..manuscript.parts import (
    accuracy,
    decisions,
    grade,
    included,
    parameters,
    shared_blocks,
    variation,
)
from ..manuscript.parts.finding import Finding
from ..measures.forest import shown_measures
from ..results.review.sensitivity import IMPERFECT, MAIN, REFERENCE_PRIORS
from . import forms
from .choices import NO, YES
from .controls import Group
from .overview import Known
from .percentages import number_of
from .study_table import add_studies

_POINTING = "Point at a study to see its name."
#: Centimetres, between which a plot can be read and printed.
_SMALLEST, _LARGEST = 8, 40
_MARKS: dict[str, StudyMarks] = {mark: mark for mark in get_args(StudyMarks)}


@dataclass(frozen=True)
class Scene:
    """What a view is drawn from."""

    draft: Draft
    known: Known
    left_out: Sequence[str]

    def is_on(self, name: str) -> bool:
        """For a box that starts ticked."""
        return self.known.choices.get(name) != NO

    @property
    def test(self) -> str:
        return forms.chosen_test(self.known)

    def adjustments(self, plot: str) -> Adjustments:
        get = self.known.choices.get
        sizes = [number_of(get(n, plot)) if get(n, plot) else None for n in ("width", "height")]
        if any(size is not None and not _SMALLEST <= size <= _LARGEST for size in sizes):
            raise DataError(f"Give a size from {_SMALLEST} to {_LARGEST} cm, or leave it blank.")
        sensitivity, specificity = (number_of(get(name, plot) or "0", 100) for name in MEASURES)
        if not (0 <= sensitivity < 1 and 0 <= specificity < 1):
            raise DataError("An axis must start at 0% or more, and below 100%.")
        width, height = (size and size / 2.54 for size in sizes)
        return Adjustments(get("title", plot), width, height, (sensitivity, specificity))

    def findings(self, document: Document) -> list[Finding]:
        """Those of the chosen test; if it has none, the document says why."""
        found = [f for f in self.draft.paper.findings if f.test == self.test and f.measures]
        if not found:
            document.say(self.draft.analyses.summaries[self.test].reason)
        return found


def _add_notes(document: Document, texts: Sequence[str]) -> None:
    if texts:
        document.heading("Notes")
        document.items(texts)


def _add_table_of_findings(document: Document, draft: Draft) -> None:
    accuracy.add_ratios(document, draft.paper, tables.findings_note(draft), draft.analyses.findings)


def _findings(document: Document, scene: Scene) -> None:
    draft, paper = scene.draft, scene.draft.paper
    _add_table_of_findings(document, draft)
    document.say(included.studies_sentence(paper))
    document.say(" ".join(accuracy.accuracy_sentences(paper.main)))
    accuracy.say_others(document, paper)
    beside.say_areas(document, draft)
    figures.add_planes(document, draft, draft.main_tests, "roc")
    if not paper.has_pair:
        _forest(document, scene)
    reasons = [f"{name}: {own.reason}" for name, own in draft.analyses.summaries.items()]
    _add_notes(document, [*reasons, *notes.on_main_fits(draft.analyses, of_parameters=False)])


def _outcomes(document: Document, scene: Scene) -> None:
    paper = replace(scene.draft.paper, prevalence_source="")
    findings = scene.findings(document)
    if findings and not findings[0].has_pair:
        document.say(accuracy.outcomes_sentence(paper, findings, None))
    elif findings:
        prevalence = paper.prevalences[0]
        measures = [f.measures.at_prevalence(prevalence) for f in findings if f.measures]
        figure = draw_outcomes([f.label for f in findings], measures, 1000, paper.alpha, None)
        caption = accuracy.outcomes_sentence(paper, findings[:1], prevalence)
        document.figure(figure, caption, "per 1000")
    accuracy.add_outcomes(document, paper, [f for f in paper.findings if f.measures], "per 1000")
    decisions.say_benefit(document, replace(paper, main=findings))
    decisions.add_benefit(document, replace(paper, main=findings))


def _planes(scene: Scene) -> dict[str, list[Series]]:
    """What each ROC plot shows, by its caption. By subgroup, each test has a plot."""
    draft, choices = scene.draft, scene.known.choices
    boxes = forms.roc(scene.known)[0].controls
    tests = [box.key.about for box in boxes if box.value(choices) == YES] if boxes else [scene.test]
    if (covariate := choices.get("summaries")) not in draft.plan.subgroups:
        caption = "The studies and their summaries in the ROC plane."
        return {caption: figures.series_of_tests(draft, tests)}
    about = f"the studies and their summaries by {draft.plan.labels.column(covariate)}."
    return {
        f"{draft.label(part.test)}: {about}": figures.series_of_subgroups(draft, part)
        for part in draft.analyses.subgroups
        if part.covariate == covariate and part.test in tests
    }


def _roc(document: Document, scene: Scene) -> None:
    draft, choices = scene.draft, scene.known.choices
    planes = {caption: series for caption, series in _planes(scene).items() if series}
    if not draft.plan.has_pair():
        document.say("A ROC plot needs whole two-by-two tables. See the forest plot.")
        return
    if not planes:
        document.say(
            "Tick a test that has a summary. A column that gives a trend has no subgroups."
        )
        return
    colours = [*draft.plan.subgroups, *(["risk_of_bias"] if draft.plan.judged else [])]
    has_point, is_by_test = draft.analyses.approach.has_point, not choices.get("summaries")
    for caption, series in planes.items():
        figure = graphics.plot_sroc(
            series,
            studies=_MARKS.get(choices.get("marks"), "size" if len(series) > 1 else "weights"),
            confidence=has_point and scene.is_on("confidence"),
            prediction=has_point and scene.is_on("prediction"),
            curve=scene.is_on("curve"),
            study_labels=choices.get("study_labels") == YES,
            color_by=choices.get("color_by") if choices.get("color_by") in colours else None,
            panels=scene.is_on("panels") if is_by_test else None,
            summary=has_point,
            alpha=draft.plan.alpha,
        )
        if hidden := adjust_plane(figure, scene.adjustments("roc")):
            caption += f" The axes leave out {plural(hidden, 'point')}."
        document.figure(figure, caption, "roc")
    document.say(_POINTING, "note")


def _studies(document: Document, scene: Scene) -> None:
    if scene.findings(document):
        summary = scene.draft.analyses.summaries[scene.test]
        add_studies(document, scene.test, summary, scene.known.choices)


def _forest(document: Document, scene: Scene) -> None:
    summary, plan = scene.draft.analyses.summaries[scene.test], scene.draft.plan
    for fit in map(estimates_of, summary.fits if scene.findings(document) else ()):
        names, order = shown_measures(fit), scene.known.choices.get("sort")
        pages = graphics.plot_forest(
            fit,
            alpha=plan.alpha,
            max_rows=FOREST_LINES,
            threshold=summary.threshold,
            labels=plan.labels,
            sort=order if order in (*names, "study", "weight") else names[0],
            columns=plan.judged if scene.is_on("lights") else [],
            summary=summary.specificity is None and scene.is_on("summary"),
        )
        wanted = scene.adjustments("forest")
        own = dict(zip(MEASURES, wanted.lowest, strict=True)).get(names[0], 0.0)
        for page in pages if isinstance(pages, list) else [pages]:
            adjust_forest(page, wanted if len(names) > 1 else wanted._replace(lowest=(own, 0.0)))
        caption = f"Forest plot for {scene.test}. {shared_blocks.forest_caption(fit)}"
        caption += shared_blocks.cells_caption(fit.problem.studies.measured)
        document.figure(
            pages, caption, f"forest {scene.test}" + f" {names[0]}" * bool(summary.further)
        )
    document.say(_POINTING, "note")


def _quality(document: Document, scene: Scene) -> None:
    if not scene.draft.plan.judged:
        document.say(
            "No QUADAS judgements were found. Give their columns roles under “Confirm”, or add a "
            "file of them under “Open”."
        )
        return
    included.say_quality(document, scene.draft.paper)
    included.add_quality(document, scene.draft.paper)
    figures.add_quality(document, scene.draft)


def _comparisons(document: Document, scene: Scene) -> None:
    if len(scene.draft.plan.compare or scene.known.table.tests) < 2:
        document.say("A comparison needs two tests or more.")
        return
    add_comparisons(document, scene.draft)
    figures.add_comparisons(document, scene.draft)
    # The view has a heading of its own.
    document.blocks[:1] = []


def _heterogeneity(document: Document, scene: Scene) -> None:
    draft = scene.draft
    variation.say_heterogeneity(document, draft.paper)
    variation.add_heterogeneity(document, draft.paper)
    variation.say_funnels(document, draft.paper, [])
    figures.add_funnels(document, draft)
    decisions.say_selection(document, draft.paper)
    decisions.add_selection(document, draft.paper)


def _subgroups(document: Document, scene: Scene) -> None:
    draft = scene.draft
    if not draft.plan.subgroups:
        document.say("Tick a covariate. Any further column of your table can be one.")
    subgroups.say_subgroups(document, draft)
    for covariate in draft.plan.subgroups:
        subgroups.add_subgroups(document, draft, covariate)
        figures.add_subgroups(document, draft, covariate)
    subgroups.add_regressions(document, draft)


def _thresholds(document: Document, scene: Scene) -> None:
    _add_table_of_findings(document, scene.draft)
    readings.add_readings(document, scene.draft)
    for test, summary in scene.draft.analyses.summaries.items():
        document.say(f"{scene.draft.label(test)}: {summary.reason}")
        figures.add_thresholds(document, scene.draft, test)


def _reference(document: Document, scene: Scene) -> None:
    analyses, plan = scene.draft.analyses, scene.draft.plan
    if plan.reference is None and not any(n.startswith("reference") for n in plan.priors.given):
        document.say("The reference standard is taken as perfect, until you give its accuracy.")
        return
    tables.add_robustness(document, analyses, [MAIN, IMPERFECT, REFERENCE_PRIORS])
    tables.add_imperfect_reference(document, analyses)
    document.say(
        "The latent-class model takes the test and the reference to err independently, unless a "
        "row says that some results are copied."
    )
    _add_notes(document, notes.on_imperfect_reference(analyses))


def _priors(document: Document, scene: Scene) -> None:
    analyses = scene.draft.analyses
    _add_table_of_findings(document, scene.draft)
    if not analyses.posteriors:
        document.say("No test is reported by a posterior, so the priors do not affect this table.")
    tables.add_prior_sensitivity(document, analyses)
    for test, results in analyses.posteriors.items():
        figure = results.plot_posterior(alpha=scene.draft.plan.alpha)
        document.figure(figure, f"{test}: each prior beside its posterior.", f"posterior {test}")


def _left_out(document: Document, scene: Scene) -> None:
    tables.add_left_out(document, scene.draft.analyses, scene.left_out)


def _robustness(document: Document, scene: Scene) -> None:
    robustness.say_sensitivity(document, scene.draft)
    tables.add_robustness(document, scene.draft.analyses)
    tables.add_non_evaluable(document, scene.draft.analyses)


def _parameters(document: Document, scene: Scene) -> None:
    parameters.add_parameters(document, scene.draft.paper)
    if not document.blocks:
        document.say("No test's model has the parameters that RevMan takes.")
    _add_notes(document, notes.on_main_fits(scene.draft.analyses, of_data=False))


def _conventional(document: Document, scene: Scene) -> None:
    beside.add_conventional(document, scene.draft)
    beside.add_areas(document, scene.draft)
    if not document.blocks:
        document.say(
            "Referees often ask for sensitivity, specificity and the ratios, each pooled alone. "
            "Tick the box to add them."
        )


def _grade(document: Document, scene: Scene) -> None:
    findings = scene.findings(document)
    grade.add_profiles(document, scene.draft.paper, findings, "grade profile")


class View(NamedTuple):
    title: str
    form: Callable[[Known], list[Group]]
    build: Callable[[Document, Scene], None]


VIEWS = {
    "findings": View("Summary of findings", forms.nothing, _findings),
    "outcomes": View("Per 1,000 people", forms.outcomes, _outcomes),
    "roc": View("ROC plot", forms.roc, _roc),
    "forest": View("Forest plot", forms.forest, _forest),
    "studies": View("Each study", forms.one_test, _studies),
    "quality": View("QUADAS", forms.nothing, _quality),
    "comparisons": View("Comparisons", forms.comparisons, _comparisons),
    "heterogeneity": View("Heterogeneity and funnel plots", forms.nothing, _heterogeneity),
    "subgroups": View("Subgroups and meta-regression", forms.subgroups, _subgroups),
    "thresholds": View("Thresholds", forms.thresholds, _thresholds),
    "reference": View("Imperfect reference", forms.reference, _reference),
    "priors": View("Priors", forms.priors, _priors),
    "left_out": View("Leave out studies", forms.left_out, _left_out),
    "robustness": View("Sensitivity analyses", forms.nothing, _robustness),
    "parameters": View("RevMan's parameters", forms.nothing, _parameters),
    "conventional": View("Conventional analyses", forms.conventional, _conventional),
    "grade": View("GRADE", forms.grade, _grade),
}
