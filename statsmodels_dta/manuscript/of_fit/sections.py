"""The report of one fit, as a list of sections."""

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
    """The table as it was read, with rows that the model dropped; its source; and its warnings."""

    data: pd.DataFrame | None = None
    source: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()


class _Sections:
    """Each public method adds one section. A fit of effect sizes has no ``paper``."""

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
        """The first column names parameters, so only the title is ours to reword."""
        for table in self._tables.get(name, []):
            document.table(TextTable(for_report(table.title), table.header, table.body))

    def findings(self, document: Document) -> None:
        document.heading("Main result")
        for paragraph in main_result.findings(self.fit, self.alpha, self.prevalence):
            document.say(paragraph, "finding")

    def drafts(self, document: Document) -> None:
        if self.paper is None:
            return
        document.heading("Draft of the abstract's results")
        document.say(abstract.results_of_one_model(self.paper))
        summaries.add_plain_summary(document, self.paper)

    def included(self, document: Document) -> None:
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
        document.heading("Heterogeneity")
        with document.if_possible():
            table = model_tables.heterogeneity_table(self.fit, self.alpha)
            if self.paper is not None and all(f.has_one_spread for f in self.paper.main):
                variation.say_heterogeneity(document, self.paper).see.append("heterogeneity")
            document.table(table, "heterogeneity")

    def weights(self, document: Document) -> None:
        document.heading("Study weights")
        document.table(model_tables.weights_table(self.fit, self.alpha))

    def checks(self, document: Document) -> None:
        add_checks(document, self.fit, self.alpha)

    def funnel(self, document: Document) -> None:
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
        if self.paper is None:
            return
        document.heading("Certainty of the evidence")
        document.topics.add("grade")
        with document.cited_by(grade.say_certainty(document, self.paper)):
            grade.add_profiles(document, self.paper, self.paper.findings, "grade profile")

    def coefficients(self, document: Document) -> None:
        document.heading("Model and coefficients")
        overview = [row for row in self._tables["overview"][0].body if row[0] != "Covariance"]
        document.table(TextTable("The model", None, overview))
        for name in ("coefficients", "heterogeneity", "association"):
            self._add_summary_table(document, name)
        if self.paper is not None:
            parameters.add_parameters(document, self.paper)

    def methods(self, document: Document) -> None:
        paragraph, references = methods(self.subject, self.alpha, document.topics)
        document.heading("Methods")
        document.say(paragraph)
        shared_blocks.add_references(document, references)


def _used(studies: Studies, data: pd.DataFrame) -> pd.DataFrame:
    """The columns that the model read."""
    names: set[Hashable] = {*studies.endog_names, *covariates(studies, list(studies.designs))}
    if AREA in studies.designs:
        found = area_columns(data.columns)
        names |= {*found.areas, found.se, *(found.limits or ())}
        names |= {name for name in data.columns if role_of(name) in (*CELLS, *TOTALS)}
    # The rest were read into arrays that have no names, so they are known by their values.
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
