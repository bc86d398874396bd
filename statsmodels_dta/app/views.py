"""Build the views of a review's results, each from some of the manuscript's own sections.

A *view* is one page of results. Its function adds headings, prose, tables and figures to a
``Document``, from a ``Scene``. A ``Paper`` is the review's plan with the *records* of its analyses.
A *finding* is the main result for one test, at one threshold if it has thresholds. A *check* is a
sensitivity analysis, and a *plane* is an ROC plot.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, get_args

from .. import graphics
from ..declarations import Job
from ..display import MEASURES, in_words, plural
from ..documents.document import FOREST_LINES, Document
from ..documents.pictures import drawing_a_report
from ..errors import DataError
from ..fitting.estimates import Estimates, estimates_of
from ..graphics.adjustments import Adjustments, adjust_forest, adjust_plane
from ..graphics.canvas import in_styles
from ..graphics.clinical import draw_outcomes
from ..graphics.roc import StudyMarks
from ..graphics.series import Series
from ..manuscript.of_review import (
    beside,
    figures,
    not_done,
    notes,
    questions,
    readings,
    robustness,
    sections,
    tables,
)
from ..manuscript.parts import (
    accuracy,
    decisions,
    grade,
    included,
    own_studies,
    parameters,
    shared_blocks,
)
from ..manuscript.parts.paper import Paper
from ..measures.forest import shown_measures
from ..results.bayes import BayesResults
from ..results.review.record import Kind
from ..results.review.sensitivity import IMPERFECT, MAIN, NAMED, REFERENCE_PRIORS
from ..results.review.summary import Summary
from ..results.review.tables import checks_of
from . import forms
from .choices import NO, YES
from .controls import Control, Group
from .overview import Overview, ReviewState
from .percentages import number_of
from .study_table import add_studies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTING = "Point at a study to see its name."
#: The least and greatest width or height that a user may give a plot, in centimetres.
_SMALLEST, _LARGEST = 8, 40
#: The ways to draw studies in an ROC plot, by the text of the setting that chooses one.
_MARKS: dict[str, StudyMarks] = {mark: mark for mark in get_args(StudyMarks)}


@dataclass(frozen=True)
class Scene:
    """Everything that a view is built from."""

    #: The plan and the results of the question on show.
    paper: Paper
    #: The user's choices, and the overview of the table.
    state: ReviewState

    def is_on(self, name: str) -> bool:
        """Return whether the checkbox ``name``, which starts ticked, is still ticked."""
        return self.state.choices.get(name) != NO

    @property
    def test(self) -> str:
        """The test on show, in a view that shows one test at a time."""
        return forms.chosen_test(self.state)

    def adjustments(self, plot: str, title: Control) -> Adjustments:
        """Return the title, size and axis limits that the user chose for "roc" or "forest".

        ``title`` is the plot's title field. A size or limit that is out of range raises
        ``DataError``.
        """
        get = self.state.choices.get
        sizes = [number_of(get(n, plot)) if get(n, plot) else None for n in ("width", "height")]
        if any(size is not None and not _SMALLEST <= size <= _LARGEST for size in sizes):
            raise DataError(f"Give a size from {_SMALLEST} to {_LARGEST} cm, or leave it blank.")
        sensitivity, specificity = (number_of(get(name, plot) or "0", 100) for name in MEASURES)
        if not (0 <= sensitivity < 1 and 0 <= specificity < 1):
            raise DataError("An axis must start at 0% or more, and below 100%.")
        width, height = sizes
        return Adjustments(title.usual, width, height, (sensitivity, specificity))

    def findings(self, document: Document) -> list[Summary]:
        """Return the findings of the test on show. If it has none, say why in ``document``."""
        findings = self.paper.summaries(Kind.MAIN, self.test)
        if findings[0].done:
            return findings
        document.say(self.paper.worded(findings[0].notes))
        return []


def _add_notes(document: Document, texts: Sequence[str]) -> None:
    if texts:
        document.heading("Notes")
        document.items(texts)


def _reasons(paper: Paper) -> dict[str, str]:
    """Return, for each test, sentences that say why it has the model that it has."""
    return {
        test: f"{paper.name(test)}: {paper.worded(main.notes)}"
        for test, main in paper.by_test.items()
    }


def _findings(document: Document, scene: Scene) -> None:
    """Add the summary of findings with its prose, ROC plots or a forest plot, and notes."""
    paper = scene.paper
    tables.add_findings(document, paper)
    questions.say_evidence(document, paper)
    included.say_losses(document, paper)
    document.say(" ".join(accuracy.accuracy_sentences(paper, paper.main)))
    own_studies.say_own_studies(document, paper)
    accuracy.say_others(document, paper)
    beside.say_areas(document, paper)
    not_done.say_not_done(document, paper)
    figures.add_planes(document, paper, paper.main_tests, "roc")
    if not paper.has_pair:
        _forest(document, scene)
    _add_notes(
        document,
        [
            *_reasons(paper).values(),
            *notes.on_main_fits(paper, of_parameters=False, with_advice=True),
        ],
    )


def _outcomes(document: Document, scene: Scene) -> None:
    """Add the results expected per 1,000 people, and any net benefit of the test on show."""
    paper, findings = scene.paper, scene.findings(document)
    if findings and not findings[0].has_pair:
        document.say(accuracy.outcomes_sentence(paper, findings, None))
    elif findings:
        prevalence = paper.plan.prevalences[0]
        measures = [finding.measures[0].at_prevalence(prevalence) for finding in findings]
        draw = partial(
            draw_outcomes,
            list(map(paper.label, findings)),
            measures,
            1000,
            paper.alpha,
            None,
            paper.plan.options.unit_of_analysis or "patients",
        )
        document.figure(
            draw, accuracy.outcomes_sentence(paper, findings[:1], prevalence), "per 1000"
        )
    accuracy.add_outcomes(document, paper, paper.findings, "per 1000")
    with document.cited_by(decisions.say_benefit(document, paper, findings)):
        decisions.add_benefit(document, paper, findings)
    not_done.say_not_done(document, paper)


class _Plane(NamedTuple):
    """One ROC plot that is to be drawn."""

    #: The text beneath the plot.
    caption: str
    #: The summaries to show, each a fit at one set of covariate values.
    series: list[Series]
    #: The field that holds the plot's title.
    title: Control
    #: The number of each series' style, so that it looks as it does in the manuscript.
    places: Sequence[int]


def _planes(scene: Scene) -> list[_Plane]:
    """Return one ROC plot of all the chosen tests, or a plot of each test's subgroups."""
    paper, state, tests = scene.paper, scene.state, forms.tests_in_roc(scene.state)
    if (covariate := state.choices.get("summaries")) not in paper.plan.subgroups:
        caption = "The studies and their summaries in the ROC plane."
        tests = figures.tests_in_planes(paper, tests)
        series = figures.series_of_tests(paper, tests)
        return [_Plane(caption, series, forms.title(state, "roc"), paper.style_places(tests))]
    about = f"the studies and their summaries by {paper.labels.column(covariate)}."
    return [
        _Plane(
            f"{paper.name(regression.test)}: {about}",
            figures.series_of_subgroups(paper, regression),
            forms.title(state, "roc", regression.test, covariate),
            paper.other_style_places(len(figures.series_of_subgroups(paper, regression))),
        )
        for regression in paper.of_kind(Kind.REGRESSION)
        if regression.covariate == covariate and regression.test in tests
    ]


def _roc(document: Document, scene: Scene) -> None:
    """Add the ROC plots with the user's options, or a sentence on why there are none."""
    plan, choices = scene.paper.plan, scene.state.choices
    planes = [plane for plane in _planes(scene) if plane.series]
    if not plan.has_pair():
        document.say("A ROC plot needs whole two-by-two tables. See the forest plot.")
        return
    if not planes:
        document.say(
            "Tick a test that has a summary. A column that gives a trend has no subgroups."
        )
        return
    colours = [*plan.subgroups, *(["risk_of_bias"] if plan.judged else [])]
    color_by = choices.get("color_by") if choices.get("color_by") in colours else None
    has_point, is_by_test = not plan.has_curves, not choices.get("summaries")
    for caption, series, title, places in planes:
        wanted = scene.adjustments("roc", title)
        with drawing_a_report():  # it is drawn at once, since its caption counts the hidden points
            draw = partial(
                graphics.plot_sroc,
                series,
                width=wanted.width,
                studies=_MARKS.get(choices.get("marks"), "size" if len(series) > 1 else "weights"),
                confidence=has_point and scene.is_on("confidence"),
                prediction=has_point and scene.is_on("prediction"),
                curve=scene.is_on("curve"),
                study_labels=choices.get("study_labels") == YES,
                color_by=color_by,
                color_labels=plan.labels if color_by else None,
                panels=scene.is_on("panels") if is_by_test else None,
                summary=has_point,
                alpha=plan.alpha,
            )
            figure = in_styles(places, draw)
            if hidden := adjust_plane(figure, wanted):
                caption += f" The axes leave out {plural(hidden, 'point')}."
        document.figure(partial(list, [figure]), caption, "roc")
    document.say(_POINTING, "note")


def _studies(document: Document, scene: Scene) -> None:
    """Add the sortable table of studies for the first finding of the test on show."""
    for finding in scene.findings(document)[:1]:
        add_studies(document, scene.paper.name(scene.test), finding, scene.state.choices)


def _draw_forest(scene: Scene, fit: Estimates, wanted: Adjustments) -> "list[Figure]":
    """Return the pages of the forest plot of ``fit``, with the user's options and adjustments."""
    summary, plan = scene.paper.by_test[scene.test], scene.paper.plan
    names, order = shown_measures(fit), scene.state.choices.get("sort")
    drawn = graphics.plot_forest(
        fit,
        alpha=plan.alpha,
        max_rows=FOREST_LINES,
        threshold=summary.threshold,
        labels=plan.labels,
        width=wanted.width,
        sort=order if order in (*names, "study", "weight") else names[0],
        columns=plan.judged if scene.is_on("lights") else [],
        summary=summary.specificity is None and scene.is_on("summary"),
    )
    if len(names) == 1:
        lowest = dict(zip(MEASURES, wanted.lowest, strict=True)).get(names[0], 0.0)
        wanted = wanted._replace(lowest=(lowest, 0.0))
    pages = drawn if isinstance(drawn, list) else [drawn]
    for page in pages:
        adjust_forest(page, wanted)
    return pages


def _forest(document: Document, scene: Scene) -> None:
    """Add a forest plot for each fit in the first finding of the test on show."""
    for finding in scene.findings(document)[:1]:
        for fit in map(estimates_of, finding.fits):
            caption = (
                f"Forest plot for {scene.paper.name(scene.test)}. "
                f"{shared_blocks.forest_caption(fit)}"
            )
            caption += shared_blocks.cells_caption(fit.problem.studies.measured)
            name = f"forest {scene.test}"
            if len(finding.fits) > 1:
                name += f" {shown_measures(fit)[0]}"
            wanted = scene.adjustments("forest", forms.title(scene.state, "forest", scene.test))
            draw = partial(_draw_forest, scene, fit, wanted)
            document.figure(scene.paper.styled([scene.test], draw), caption, name)
    document.say(_POINTING, "note")


def _quality(document: Document, scene: Scene) -> None:
    """Add the QUADAS section, or say how to supply judgements if there are none."""
    if scene.paper.plan.judged:
        sections.add_quality(document, scene.paper)
    else:
        document.say(
            "No QUADAS judgements were found. Give their columns roles under “Confirm”, or add a "
            "file of them under “Open”."
        )


def _comparisons(document: Document, scene: Scene) -> None:
    if len(scene.paper.plan.compare or scene.state.tests) < 2:
        document.say("A comparison needs two tests or more.")
        return
    sections.add_comparisons(document, scene.paper)
    not_done.add_not_done(document, scene.paper)


def _heterogeneity(document: Document, scene: Scene) -> None:
    sections.add_heterogeneity(document, scene.paper)
    sections.add_small_studies(document, scene.paper)


def _subgroups(document: Document, scene: Scene) -> None:
    if not scene.paper.plan.subgroups:
        document.say("Tick a covariate. Any further column of your table can be one.")
    sections.add_subgroups(document, scene.paper)


def _thresholds(document: Document, scene: Scene) -> None:
    """Add the findings, and the tables and figures of accuracy at different thresholds."""
    paper = scene.paper
    tables.add_findings(document, paper)
    not_done.say_not_done(document, paper)
    with document.cited_by(own_studies.say_own_studies(document, paper)):
        own_studies.add_own_studies(document, paper)
    with document.cited_by(readings.say_best(document, paper)):
        readings.add_thresholds(document, paper)
    readings.add_curves(document, paper)
    for test, reason in _reasons(paper).items():
        document.say(reason)
        figures.add_thresholds(document, paper, test)


def _some_checks(paper: Paper, *names: str) -> list[Summary]:
    """Return the main analyses, with the sensitivity analyses that have these ``names``."""
    return [check for check in checks_of(paper.records) if check.analysis in (MAIN, *names)]


def _reference(document: Document, scene: Scene) -> None:
    """Add the analyses that allow for an imperfect reference standard, if there are any."""
    paper = scene.paper
    if not robustness.checks_named(paper, [IMPERFECT, REFERENCE_PRIORS]):
        document.say("The reference standard is taken as perfect, until you give its accuracy.")
        return
    tables.add_checks(
        document, paper, _some_checks(paper, IMPERFECT, REFERENCE_PRIORS), "Sensitivity analyses"
    )
    tables.add_imperfect_reference(document, paper)
    document.say(
        "The latent-class model takes the test and the reference to err independently, unless a "
        "row says that some results are copied."
    )
    _add_notes(document, notes.on_imperfect_reference(paper))


def _priors(document: Document, scene: Scene) -> None:
    """Add the findings, their sensitivity to the priors, and a figure of each posterior."""
    paper = scene.paper
    posteriors = {
        test: main.fits[0]
        for test, main in paper.reported.items()
        if isinstance(main.fits[0], BayesResults)
    }
    tables.add_findings(document, paper)
    if not posteriors:
        document.say("No test is reported by a posterior, so the priors do not affect this table.")
    tables.add_prior_sensitivity(document, paper)
    for test, results in posteriors.items():
        caption = f"{paper.name(test)}: each prior beside its posterior."
        document.figure(
            partial(results.plot_posterior, alpha=paper.alpha), caption, f"posterior {test}"
        )


def _left_out(document: Document, scene: Scene) -> None:
    """Add a table of the results with and without the studies that the user unticked."""
    tables.add_checks(
        document,
        scene.paper,
        _some_checks(scene.paper, NAMED),
        "With and without the chosen studies",
    )


def _robustness(document: Document, scene: Scene) -> None:
    """Add the prose and tables of the sensitivity analyses, and list the analyses not done."""
    of_studies = robustness.say_of_studies(document, scene.paper)
    of_models = robustness.say_of_models(document, scene.paper)
    robustness.say_uncorrected(document, scene.paper)
    with document.cited_by(of_studies), document.cited_by(of_models):
        tables.add_robustness(document, scene.paper)
    tables.add_non_evaluable(document, scene.paper)
    not_done.add_not_done(document, scene.paper)


def _parameters(document: Document, scene: Scene) -> None:
    parameters.add_parameters(document, scene.paper)
    if not document.blocks:
        document.say("No test's model has the parameters that RevMan takes.")
    _add_notes(document, notes.on_main_fits(scene.paper, of_parameters=True, with_advice=True))


def _conventional(document: Document, scene: Scene) -> None:
    """Add the conventional pooling of each measure and of areas, or say how to ask for it."""
    beside.add_conventional(document, scene.paper)
    beside.add_areas(document, scene.paper)
    not_done.say_not_done(document, scene.paper)
    if not document.blocks:
        document.say(
            "Referees often ask for each measure, such as sensitivity, pooled alone. Tick the box "
            "to add those."
        )


def _grade(document: Document, scene: Scene) -> None:
    """Add the GRADE profiles of the test on show, after any contradictions in its judgements."""
    paper, findings = scene.paper, scene.findings(document)
    for finding in findings:
        for measure in finding.measured:
            about = f"the {in_words(measure)} of {paper.subject(finding)}"
            document.say(paper.grade(finding, measure).contradiction(about), "doubt")
    grade.add_profiles(document, paper, findings, "grade profile")


class View(NamedTuple):
    """One page of results."""

    #: The view's name on the page.
    title: str
    #: The function that returns the view's controls.
    form: Callable[[ReviewState], list[Group]]
    #: The function that adds the view's contents to a document.
    build: Callable[[Document, Scene], None]
    #: The analyses that the view needs, besides the main results.
    jobs: Sequence[Job] = ()

    def is_usable(self, table: Overview) -> bool:
        """Return whether the review has the measures that the view needs."""
        if self.build is _outcomes:
            return bool(table.of_pair)
        return table.has_pair or self.build not in (_roc, _thresholds, _reference, _parameters)


_SMALL_STUDIES = [Job.FUNNELS, Job.SELECTION]
_CHECKS = [Job.SUBGROUPS, Job.SENSITIVITY, Job.SET_ASIDE]

#: Every view, in the order of its button, by the name of its place.
VIEWS = {
    "findings": View("Summary of findings", forms.nothing, _findings, [Job.OWN_STUDIES, Job.AREAS]),
    "outcomes": View("Per 1,000 people", forms.outcomes, _outcomes, [Job.NET_BENEFIT]),
    "roc": View("ROC plot", forms.roc, _roc, [Job.SUBGROUPS]),
    "forest": View("Forest plot", forms.forest, _forest),
    "studies": View("Each study", forms.one_test, _studies),
    "quality": View("QUADAS", forms.nothing, _quality),
    "comparisons": View("Comparisons", forms.comparisons, _comparisons, [Job.COMPARISONS]),
    "heterogeneity": View(
        "Heterogeneity and funnel plots", forms.nothing, _heterogeneity, _SMALL_STUDIES
    ),
    "subgroups": View(
        "Subgroups and meta-regression", forms.subgroups, _subgroups, [Job.SUBGROUPS]
    ),
    "thresholds": View("Thresholds", forms.thresholds, _thresholds, [Job.OWN_STUDIES]),
    "reference": View(
        "Imperfect reference", forms.reference, _reference, [Job.SENSITIVITY, Job.BIAS]
    ),
    "priors": View("Priors", forms.priors, _priors, [Job.PRIORS]),
    "left_out": View("Leave out studies", forms.left_out, _left_out, [Job.SET_ASIDE]),
    "robustness": View("Sensitivity analyses", forms.nothing, _robustness, _CHECKS),
    "parameters": View("RevMan's parameters", forms.nothing, _parameters),
    "conventional": View(
        "Conventional analyses", forms.conventional, _conventional, [Job.AREAS, Job.CONVENTIONAL]
    ),
    "grade": View("GRADE", forms.grade, _grade, _SMALL_STUDIES),
}
