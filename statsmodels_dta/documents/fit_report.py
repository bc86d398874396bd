"""The report of one fit."""

import hashlib
import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.columns import design_word
from ..data.patterns import continuous, covariates
from ..data.pooling import ignored_structure
from ..diagnostics.equal_variances import warn_of_unequal_variances
from ..diagnostics.influence import Influence, most_refits
from ..display import level, number, pvalue
from ..measures.comparison import compare
from ..measures.forest import shown_margins
from ..measures.network import compared, networks
from ..measures.points import without_cutoff
from ..messages import for_report
from ..numerics.parallel import Progress
from . import closing, export, model_tables, prose, summary
from .comparison import (
    contrasts_table,
    curve_table,
    curves_table,
    optimum_table,
    overall_table,
    own_studies_table,
)
from .document import FOREST_LINES, Document
from .methods import methods
from .reference import add_bias_analysis, reference_table
from .tables import TextTable
from .web_page import as_html
from .word import as_docx

#: Beyond this many tables, a forest plot is too long to read.
_MOST_TABLES = 300

FOREST_CAPTION = (
    "Each study's estimates, with their confidence intervals (CI). Wt is its weight, which the "
    "marker's area shows, and a diamond is the summary."
)
CELLS_CAPTION = " TP, FP, FN and TN are true and false positives, and false and true negatives."


def _add_accuracy(document: Document, results: Any, alpha: float) -> bool:
    """Returns whether the model has a curve."""
    studies, curve = results.model.studies, False
    if studies.has_counts:
        with document.if_possible():
            caption = "The studies and their summary in the ROC plane."
            document.figure(results.plot_sroc(alpha=alpha), caption, "roc")
        shows = {
            "estimate": ("estimate", number),
            "lower": (f"{level(alpha)} lower", number),
            "upper": (f"{level(alpha)} upper", number),
        }
        names = {"auc": "Whole curve", "partial_auc": "Observed range, divided by its width"}
        with document.if_possible():
            areas, curve = results.auc(alpha=alpha).rename(names), True
            title = "Area under the summary ROC curve"
            document.table(model_tables.frame_table(title, areas, shows))
            document.table(curve_table(results, alpha))
    if studies.cutoff_column is not None:
        document.table(optimum_table(results, alpha))
        document.figure(
            results.plot_thresholds(alpha=alpha), "Accuracy against the threshold.", "thresholds"
        )
        document.figure(
            results.plot_distributions(), "The fitted distributions of the result.", "distributions"
        )
    if len(studies) > _MOST_TABLES:
        document.say(f"There is no forest plot of more than {_MOST_TABLES} rows.", "note")
    else:
        with document.if_possible():
            pages = results.plot_forest(alpha=alpha, max_rows=FOREST_LINES)
            document.figure(pages, FOREST_CAPTION + CELLS_CAPTION * studies.has_counts, "forest")
    problem = results._fit.problem
    for name in continuous(studies, without_cutoff(problem.inputs(shown_margins(results._fit)))):
        with document.if_possible():
            caption = f"The studies and their summary against {name}."
            document.figure(results.plot_covariate(name, alpha=alpha), caption, name)
    return curve


def _add_meaning(document: Document, results: Any, alpha: float, prevalence: float | None) -> None:
    document.heading("What a result means for a patient")
    with document.if_possible():
        caption = "Predictive values at each prevalence."
        document.figure(results.plot_predictive_values(alpha=alpha), caption, "predictive values")
    if prevalence is None and "prev" not in results._fit.problem.margins:
        return
    for plot, caption in (
        (results.plot_outcomes, "Expected results among 1,000 patients."),
        (results.plot_fagan, "The probability of the condition before and after the test."),
    ):
        with document.if_possible():
            document.figure(plot(prevalence, alpha=alpha), caption, plot.__name__)


def _add_comparisons(document: Document, results: Any, alpha: float) -> None:
    document.heading("Comparisons")
    fit = results._fit
    warn_of_unequal_variances(fit)
    for name in compared(fit.problem):
        with document.if_possible():
            document.table(overall_table(fit, name))
            table = compare(fit, name, alpha)
            for kind in ("difference", "ratio"):
                document.table(contrasts_table(table, name, kind, alpha))
            if fit.problem.models_curve:
                document.table(curves_table(results.compare_curves(name, alpha=alpha), alpha))
    if fit.problem.models_curve:
        shows: dict[str, Any] = {
            "statistic": ("Chi-square", number),
            "df": ("Degrees of freedom", "{:.0f}".format),
        }
        title = "Likelihood-ratio tests of the covariates' effects on the curve, and of symmetry"
        document.table(
            model_tables.frame_table(
                title, results.curve_tests(), shows | {"pvalue": ("p", pvalue)}
            )
        )
    for network in networks(fit.problem):
        if not network.has.all():
            with document.if_possible():
                document.table(own_studies_table(results, network.covariate, alpha))
            caption = "Which levels were compared within studies. Numbers count the studies."
            document.figure(results.plot_network(network.covariate), caption, "network")


def _add_influence(document: Document, results: Any) -> None:
    document.heading("Influence")
    influence = Influence(results._fit, most=(most := most_refits(results._fit)))
    with document.if_possible():
        figure = results.plot_influence(influence=influence, most=most)
        document.figure(figure, "Studies beyond the dotted lines deserve a second look.", "cook")
    document.table(model_tables.influence_table(results, influence, influence.largest(most)))


def _reworded(table: TextTable) -> TextTable:
    """The first column of these tables names parameters, so only the title is ours to reword."""
    return TextTable(for_report(table.title), table.header, table.body)


def _add_results(document: Document, results: Any, alpha: float, prevalence: float | None) -> None:
    studies, funnel = results.model.studies, False
    names = list(model_tables.plain_names(results._fit).values())
    tables = summary.tables(results, None, names, "The model", alpha, prevalence)
    document.heading("Accuracy" if studies.has_counts else "Effects")
    if "accuracy" in tables:
        document.table(_reworded(tables["accuracy"]))
    curve = _add_accuracy(document, results, alpha)
    if studies.has_counts:
        _add_meaning(document, results, alpha, prevalence)
    if results._fit.problem.has_reference:
        document.heading("The reference standard")
        with document.if_possible():
            table, known = results.reference_accuracy(alpha), results.model.options["reference"]
            document.table(reference_table(table, known, alpha, "profile"))
            add_bias_analysis(document, results.bias_analysis(alpha=alpha), "", alpha)
    _add_comparisons(document, results, alpha)
    document.heading("Heterogeneity")
    with document.if_possible():
        document.table(model_tables.heterogeneity_table(results, alpha))
    document.heading("Study weights")
    document.table(model_tables.weights_table(results, alpha))
    _add_influence(document, results)
    if studies.has_counts:
        document.heading("Small-study effects")
        with document.if_possible():
            caption = "Deeks' funnel plot. A p-value below 0.10 suggests asymmetry."
            document.figure(results.plot_funnel(), caption, "funnel")
            funnel = True
    document.heading("Model and coefficients")
    overview = [row for row in tables["overview"].body if row[0] != "Covariance"]
    document.table(TextTable("The model", None, overview))
    for name in ("coefficients", "heterogeneity", "association"):
        if name in tables:
            document.table(_reworded(tables[name]))
    paragraph, references = methods(results, alpha, curve, funnel)
    document.heading("Methods")
    document.say(paragraph)
    document.items(references, numbered=True)


def _used(results: Any, data: pd.DataFrame) -> pd.DataFrame:
    """The columns that the model read."""
    studies = results.model.studies
    names = {*studies.endog_names, *covariates(studies, list(studies.designs))}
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

    def is_read(column: pd.Series, values: Any) -> bool:
        if values.dtype.kind == column.dtype.kind == "f":
            return bool(np.allclose(column[values > 0], values[values > 0]) and (values > 0).any())
        return values.tolist() in (column.tolist(), list(map(design_word, column.tolist())))

    for name, column in studies.frame.items():
        if any(is_read(column, values) for values in arrays if values is not None):
            names.add(name)
    return data[[name for name in data.columns if name in names]]


def _record(results: Any, alpha: float, prevalence: float | None) -> dict[str, str]:
    model, options = results.model, results.fit_options
    table = model.studies.frame.to_csv(index=False, lineterminator="\n")
    if results.cov_type == model.problem.criterion.covariance_type(None, results.small_sample):
        del options["cov_type"]
    options = model.options | options | {"alpha": alpha, "prevalence": prevalence}
    formula = summary.formula_text(results._fit)
    return {
        "SHA-256 of the analysed rows, as CSV": hashlib.sha256(table.encode()).hexdigest(),
        "Model": f"{type(model).__name__}: {model.endog_names}; {formula}",
        "Options": json.dumps(export.plain(options)),
    }


def render(
    results: Any,
    form: str,
    title: str | None,
    alpha: float,
    prevalence: float | None,
    data: pd.DataFrame | None = None,
    source: Mapping[str, str] | None = None,
    earlier_warnings: Sequence[str] = (),
) -> bytes:
    """As "html" or "docx". ``data`` is the table as read, with rows that the model dropped."""
    studies, progress = results.model.studies, Progress()
    subject = "diagnostic test accuracy" if studies.has_counts else ""
    default = f"Meta-analysis of {subject}" if subject else "Multivariate meta-analysis"
    document = Document(title or default, for_report(results.model.title))
    document.alerts += filter(None, [for_report(ignored_structure(studies))])
    if not results.converged:
        document.alerts.append("The fit did not converge. Do not report the numbers on this page.")
    document.heading("Main result")
    for paragraph in prose.findings(results._fit, alpha, prevalence):
        document.say(paragraph, "finding")
    document.heading("Warnings and notes")
    notes = document.items([])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        _add_results(document, results, alpha, prevalence)
        document.draw(["svg" if form == "html" else "png"], 300, progress)
    messages = (str(w.message) for w in caught if issubclass(w.category, UserWarning))
    names = model_tables.plain_names(results._fit)
    notes.texts.extend(
        closing.remarks([*results.notes, *earlier_warnings, *messages], names) or ["None."]
    )
    closing.add_terms(document)
    frame, labels = (studies.frame, studies.labels) if data is None else (data, data["study"])
    closing.add_data(document, _used(results, frame), labels)
    closing.add_record(document, {**(source or {}), **_record(results, alpha, prevalence)})
    return as_html(document).encode() if form == "html" else as_docx(document)
