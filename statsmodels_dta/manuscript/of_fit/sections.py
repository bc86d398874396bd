"""Write the report of a single fit, section by section, as HTML or as a Word file.

A ``Subject`` is a fit with its model. A ``Paper`` presents the fit as if it were a review, so that
it can share a review's sections. Each section adds to ``document.topics`` the names of what it has
shown, for the methods to describe.
"""

import hashlib
import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from ... import graphics
from ..._typing import Array
from ...cells.areas import AREA, area_columns
from ...cells.columns import design_word
from ...cells.headers import CELLS, TOTALS, role_of
from ...data.patterns import continuous, covariates
from ...data.pooling import ignored_structure
from ...data.studies import Studies
from ...diagnostics.equal_variances import warn_of_unequal_variances
from ...display import level, number, p_equals
from ...documents.document import FOREST_LINES, Document, Paragraph
from ...documents.pictures import Renderer
from ...documents.tables import TextTable
from ...documents.web_page import as_html
from ...documents.word import as_docx
from ...errors import warn_of_unused
from ...fitting.fit import fit_of
from ...measures import sroc
from ...measures.comparison import compare
from ...measures.network import compared, networks
from ...measures.points import without_cutoff
from ...messages import Message, Option, for_report
from ...results.review.notes import Remark
from ...results.review.record import Kind
from ...summaries import export, model_tables, summary
from ...summaries.comparison import contrasts_table, curve_table, overall_table, own_studies_table
from ...summaries.inference import inference_of
from ...summaries.notes import fit_notes
from ...summaries.presenter import Authors, Subject
from ..parts import (
    abstract,
    accuracy,
    grade,
    included,
    parameters,
    quality,
    shared_blocks,
    summaries,
    variation,
)
from ..parts.evidence_summary import add_evidence_summary
from ..parts.paper import Paper
from ..report import Report, remarks
from . import main_result
from .inference import add_checks
from .methods import methods
from .paper import paper_of

#: Beyond this many tables, a forest plot is too long to read.
_MOST_TABLES = 300


@dataclass(frozen=True)
class FitSource:
    """Where a fit's data came from, if they were read from a file."""

    #: The table as it was read, including any rows that the model dropped.
    data: pd.DataFrame | None = None
    #: Lines that identify the input, by their headings in the table for reproducibility.
    source: Mapping[str, str] = field(default_factory=dict)
    #: The text of the warnings that are to join the report's notes.
    warnings: Sequence[str] = ()


class _Sections:
    """The sections of one fit's report. Each public method adds one section to a document.

    A fit of effect sizes has no ``paper``, and the sections that need one are then left out.
    """

    def __init__(
        self, subject: Subject, alpha: float, prevalence: float | None, paper: Paper | None
    ) -> None:
        self.paper, self._outcomes = paper, Paragraph("", "", [])
        self.subject, self.alpha, self.prevalence = subject, alpha, prevalence
        self.fit, self.model, self.studies = subject.fit, subject.model, subject.fit.problem.studies
        names = list(model_tables.plain_names(self.fit).values())
        self._tables = summary.tables(
            subject, None, names, "The model", alpha, prevalence, is_short=False
        )

    def _add_summary_table(self, document: Document, name: str) -> None:
        """Add the fit's summary tables called ``name``, with titles worded for a report."""
        for table in self._tables.get(name, []):
            document.table(TextTable(for_report(table.title), table.header, table.body))

    def findings(self, document: Document) -> None:
        """Add the main result in plain words."""
        document.heading("Main result")
        for paragraph in main_result.findings(self.fit, self.alpha, self.prevalence):
            document.say(paragraph, "finding")

    def drafts(self, document: Document) -> None:
        """Add drafts of the abstract's results and of the plain-language summary."""
        if self.paper is None:
            return
        document.heading("Draft of the abstract's results")
        document.say(abstract.results_of_one_model(self.paper))
        summaries.add_plain_summary(document, self.paper)

    def included(self, document: Document) -> None:
        """Describe the included studies, and any QUADAS judgements of them."""
        if self.paper is None:
            return
        document.heading("Included studies")
        with document.cited_by(included.say_studies(document, self.paper)):
            included.add_characteristics(document, self.paper)
        if self.paper.plan.judged:
            document.heading(quality.quality_heading(self.paper))
            document.topics.add("quadas")
            with document.cited_by(quality.say_quality(document, self.paper)):
                quality.add_quality(document, self.paper)

    def _add_curve(self, document: Document) -> None:
        """Add the ROC plot, and the tables of the summary curve if the model has one."""
        fit, alpha = self.fit, self.alpha
        caption = "The studies and their summary in the ROC plane."
        document.figure(partial(graphics.plot_sroc, fit, alpha=alpha), caption, "roc")
        shows = {
            "estimate": ("estimate", number),
            "lower": (f"{level(alpha)} lower", number),
            "upper": (f"{level(alpha)} upper", number),
        }
        names = {"auc": "Whole curve", "partial_auc": "Observed range, divided by its width"}
        with document.if_possible():
            areas = sroc.auc(fit, None, None, alpha).rename(names)
            document.topics.add("curve")
            document.table(
                model_tables.frame_table("Area under the summary ROC curve", areas, shows)
            )
            document.table(curve_table(fit, alpha))

    def accuracy(self, document: Document) -> None:
        """Add the estimates, the summary of findings, the ROC and forest plots, and any trends."""
        fit, studies, alpha = self.fit, self.studies, self.alpha
        document.heading("Accuracy" if fit.problem.link else "Effects")
        if self.paper is not None:
            estimates = accuracy.say_accuracy(document, self.paper)
            self._outcomes = accuracy.say_outcomes(document, self.paper)
            others = accuracy.say_others(document, self.paper)
            with document.cited_by(estimates), document.cited_by(others):
                add_evidence_summary(document, self.paper)
        self._add_summary_table(document, "accuracy")
        caption = shared_blocks.forest_caption(fit)
        if studies.has_pair:
            self._add_curve(document)
        if studies.has_counts:
            caption += shared_blocks.cells_caption(studies.measured)
        self.model._add_to_accuracy(document, fit, alpha)
        if len(studies) > _MOST_TABLES:
            document.say(f"There is no forest plot of more than {_MOST_TABLES} rows.", "note")
        else:
            draw = partial(graphics.plot_forest, fit, alpha=alpha, max_rows=FOREST_LINES)
            document.figure(draw, f"Forest plot. {caption}", "forest")
            document.topics.add("forest")
        for name in continuous(studies, without_cutoff(fit.problem.inputs(studies.measured))):
            shared_blocks.add_trend(document, fit, name, alpha)

    def meaning(self, document: Document) -> None:
        """Add the predictive values and the results expected among 1,000 patients.

        This must follow ``accuracy``, whose paragraph on those results is pointed to these figures.
        """
        if self.paper is None or not self.paper.has_pair:
            return
        document.heading("What a result means for a patient")
        with document.cited_by(self._outcomes):
            if self.paper.others:  # or else the summary of findings has them all
                accuracy.add_outcomes(document, self.paper, self.paper.findings, "per 1000")
            shared_blocks.add_predictive_values(document, self.fit, self.alpha)
        if self.prevalence is None and "prev" not in self.fit.problem.margins:
            return
        outcomes = partial(graphics.plot_outcomes, self.fit, self.prevalence, alpha=self.alpha)
        document.figure(outcomes, "Expected results among 1,000 patients.", "outcomes")
        fagan = partial(graphics.plot_fagan, self.fit, self.prevalence, alpha=self.alpha)
        document.figure(
            fagan, "The probability of the condition before and after the test.", "fagan"
        )

    def comparisons(self, document: Document) -> None:
        """Add the comparisons between the levels of each categorical covariate."""
        fit, alpha, has_tests = self.fit, self.alpha, inference_of(self.fit).has_tests
        document.heading("Comparisons")
        warn_of_unequal_variances(fit)
        for name in compared(fit.problem):
            with document.if_possible():
                if has_tests:
                    document.table(overall_table(fit_of(fit), name))
                table = compare(fit, name, alpha)
                for kind in ("difference", "ratio"):
                    document.table(contrasts_table(table, name, kind, fit.wording, alpha))
                self.model._add_to_comparison(document, fit, name, alpha)
        if has_tests:
            self.model._add_tests(document, fit_of(fit))
        for network in networks(fit.problem):
            if not network.has.all():
                with document.if_possible():
                    document.table(own_studies_table(self.subject, network.covariate, alpha))
                shared_blocks.add_network(document, fit, network.covariate, "levels")

    def heterogeneity(self, document: Document) -> None:
        """Add the variation between studies, with the prediction intervals."""
        document.heading("Heterogeneity")
        with document.if_possible():
            table = model_tables.heterogeneity_table(self.fit, self.alpha)
            if self.paper is not None and all(f.has_one_spread for f in self.paper.main):
                variation.say_heterogeneity(document, self.paper).see.append("heterogeneity")
            document.table(table, "heterogeneity")

    def weights(self, document: Document) -> None:
        """Add the table of the studies' weights."""
        document.heading("Study weights")
        document.table(model_tables.weights_table(self.fit, self.alpha))

    def checks(self, document: Document) -> None:
        """Add the studies' influence or, for a posterior, the checks of its priors."""
        add_checks(document, self.fit, self.alpha)

    def funnel(self, document: Document) -> None:
        """Add Deeks' test and its funnel plot, or the reason why there is none."""
        if self.paper is None or not self.paper.has_pair:
            return
        document.heading("Small-study effects")
        funnel = self.paper.of_kind(Kind.FUNNEL)[0]  # it is of all the studies
        if not funnel.done:
            is_too_few = funnel.noted(Remark.NEEDS_STUDIES)
            document.say(variation.TOO_FEW if is_too_few else self.paper.worded(funnel.notes))
            return
        p = funnel.numbers["pvalue"]
        shape = "asymmetric" if p < variation.ASYMMETRIC else "not clearly asymmetric"
        text = f"The funnel plot was {shape} ({p_equals(p)}). {variation.FUNNEL_CAVEAT}"
        with document.cited_by(document.say(text)):
            caption = f"Deeks' funnel plot. {variation.FUNNEL_CAPTION}"
            document.figure(partial(graphics.plot_funnel, self.fit), caption, "funnel")
        document.topics.add("funnel")

    def certainty(self, document: Document) -> None:
        """Add the certainty of the evidence, with the GRADE profiles."""
        if self.paper is None:
            return
        document.heading("Certainty of the evidence")
        document.topics.add("grade")
        with document.cited_by(grade.say_certainty(document, self.paper)):
            grade.add_profiles(document, self.paper, self.paper.findings, "grade profile")

    def coefficients(self, document: Document) -> None:
        """Add the tables of the model and of its parameters, with those for RevMan."""
        document.heading("Model and coefficients")
        overview = [row for row in self._tables["overview"][0].body if row[0] != "Covariance"]
        document.table(TextTable("The model", None, overview))
        for name in ("coefficients", "heterogeneity", "association"):
            self._add_summary_table(document, name)
        if self.paper is not None:
            parameters.add_parameters(document, self.paper)

    def methods(self, document: Document) -> None:
        """Add the methods paragraph and its references. It describes the sections before it."""
        paragraph, references = methods(self.subject, self.alpha, document.topics)
        document.heading("Methods")
        document.say(paragraph)
        shared_blocks.add_references(document, references)


def _used(studies: Studies, data: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of ``data`` that the model read into ``studies``."""
    names: set[Hashable] = {*studies.endog_names, *covariates(studies, list(studies.designs))}
    if AREA in studies.designs:
        of_areas = area_columns(data.columns)
        names |= {*of_areas.areas, of_areas.se, *(of_areas.limits or ())}
        names |= {name for name in data.columns if role_of(name) in (*CELLS, *TOTALS)}
    # The designs, the groups, and any standard errors, variances and correlations were read into
    # arrays that have no names. So their columns are recognised by their values.
    arrays = [studies.cohort, studies.groups]
    if studies.within is not None:
        sd = np.sqrt(np.einsum("ijj->ji", studies.within))
        with np.errstate(invalid="ignore"):
            arrays += [
                *sd,
                *sd**2,
                *(studies.within.T / sd / sd[:, None]).reshape(-1, len(studies)),
            ]

    def is_read(column: pd.Series, values: Array) -> bool:
        if values.dtype.kind == column.dtype.kind == "f":
            return bool(np.allclose(column[values > 0], values[values > 0]) and (values > 0).any())
        return values.tolist() in (column.tolist(), list(map(design_word, column.tolist())))

    for name, column in studies.frame.items():
        if any(is_read(column, values) for values in arrays if values is not None):
            names.add(name)
    return data[[name for name in data.columns if name in names]]


def _record(subject: Subject, alpha: float, prevalence: float | None) -> dict[str, str]:
    """Return the lines that are needed to repeat the fit: a checksum, the model and the options."""
    fit, model = subject
    studies, keywords = fit.problem.studies, inference_of(fit).options()
    table = studies.frame.to_csv(index=False, lineterminator="\n")
    options = model.options | keywords | {"alpha": alpha, "prevalence": prevalence}
    outcomes, formula = " + ".join(studies.outcome_names), summary.formula_text(fit.problem)
    return {
        "SHA-256 of the analysed rows, as CSV": hashlib.sha256(table.encode()).hexdigest(),
        "Model": f"{type(model).__name__}: {outcomes}; {formula}",
        "Options": json.dumps(export.plain(options)),
    }


def render(
    subject: Subject,
    form: Literal["html", "docx"],
    title: str | None,
    alpha: float,
    prevalence: float | None,
    authors: Authors,
    origin: FitSource | None = None,
) -> bytes:
    """Return the bytes of a fit's report, in the format ``form``.

    ``authors`` has the names, characteristics and GRADE judgements that the user gave. ``origin``
    describes the file that the data came from, if any.
    """
    fit, origin = subject.fit, origin or FitSource()
    studies, names = fit.problem.studies, model_tables.plain_names(fit)
    if fit.problem.link:
        default = "Meta-analysis of diagnostic test accuracy"
    else:
        default = "Multivariate meta-analysis"
    alerts = [for_report(pooled)] if (pooled := ignored_structure(studies)) else []
    if not fit.converged:
        alerts.append("The fit did not converge. Do not report the numbers on this page.")
    paper = paper_of(fit, alpha, prevalence, authors) if studies.has_counts else None
    for name, value in authors._asdict().items():
        if paper is None and value is not None:
            warn_of_unused(Message(Option(name)), "this model is not of two-by-two tables")
    parts = _Sections(subject, alpha, prevalence, paper)
    renderer = Renderer(["svg" if form == "html" else "png"], 300)
    order = [
        parts.drafts,
        parts.included,
        parts.accuracy,
        parts.meaning,
        *subject.model._own_sections(fit, alpha),
        parts.comparisons,
        parts.heterogeneity,
        parts.weights,
        parts.checks,
        parts.funnel,
        parts.certainty,
        parts.coefficients,
        parts.methods,
    ]
    report = Report(
        title=title or default,
        subtitle=subject.model.title,
        alerts=alerts,
        opening=[parts.findings],
        notes=remarks([*fit_notes(fit), *origin.warnings], names),
        sections=order,
        data=_used(studies, studies.frame if origin.data is None else origin.data),
        labels=studies.labels if origin.data is None else origin.data["study"],
        record={**origin.source, **_record(subject, alpha, prevalence)},
        names=names,
    )
    document = report.build(renderer)
    return as_html(document).encode() if form == "html" else as_docx(document)
