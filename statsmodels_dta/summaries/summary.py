"""The tables and notes of a summary, worded for a reviewer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..display import AMONG, MEASURE_NAMES, PROPORTIONS, level, number, percent, plural
from ..documents.tables import TextSummary, TextTable
from ..errors import ArgumentError, quietly
from ..fitting.estimates import Estimates
from ..fitting.problem import Problem
from ..measures import accuracy, heterogeneity
from ..measures.association import association
from ..measures.points import average_point
from ..measures.weights import study_weights
from ..messages import Message
from .inference import inference_of
from .notes import fit_notes
from .presenter import Subject

#: Every study's weight is listed if there are no more than this, and else only the largest.
_MOST_ROWS, _LARGEST = 30, 10
#: The coefficients in one table of weights.
_MOST_COLUMNS = 4

_ASSOCIATION_NAMES = {"kendall_tau": "Kendall's tau", "spearman_rho": "Spearman's rho"}


def formula_text(problem: Problem) -> str:
    texts = {
        margin: design.formula.text if design.formula else " + ".join(design.names)
        for margin, design in problem.designs.items()
        if margin not in problem.scalars
    }
    if len(set(texts.values())) == 1:
        return f"~ {next(iter(texts.values()))}"
    return "; ".join(f"{margin} ~ {text}" for margin, text in texts.items())


def overview(fit: Estimates, yname: str | None) -> list[tuple[str, str]]:
    studies = fit.problem.studies
    count = str(fit.n_studies)
    if studies.cohort is not None:
        count += f" ({studies.cohort.sum()} cohort, {(~studies.cohort).sum()} case-control)"
    elif studies.groups is not None:
        count += f" ({len(studies)} tables)"
    rows = [
        ("Model", type(fit.model).__name__),
        ("Outcomes", yname or " + ".join(studies.outcome_names)),
        ("Covariates", formula_text(fit.problem) if studies.has_covariates else "none"),
        ("Studies", count),
    ]
    if studies.has_counts:
        first, *others = studies.measured
        patients = f"{studies.patients(first).sum():,.0f} {AMONG[studies.name_of(first)]}"
        patients += "".join(f", {studies.patients(other).sum():,.0f} without" for other in others)
        rows.append(("Patients", patients + " (counted once)" * studies.has_repeats))
    return rows + inference_of(fit).overview()


def _limits(alpha: float) -> list[str]:
    return [f"{level(alpha)} lower", f"{level(alpha)} upper"]


def _accuracy(fit: Estimates, alpha: float, prevalence: float | None) -> TextTable:
    table = (
        accuracy.Measures.of(fit, None, prevalence, average=True)
        .table(alpha)
        .dropna(subset="estimate")
    )
    rows, current = [], None
    for key, (estimate, _, lower, upper) in zip(table.index, table.to_numpy(), strict=True):
        block, name = key if isinstance(key, tuple) else (None, key)
        if block != current:
            rows.append([f"At {block}:", "", "", ""])
            current = block
        show = percent if name in PROPORTIONS else number
        given = name == "prevalence" and prevalence is not None
        label = f"{MEASURE_NAMES[name]} (as given)" if given else MEASURE_NAMES[name]
        rows.append([label, show(estimate), *(["", ""] if given else map(show, (lower, upper)))])
    title = (
        Message("Accuracy in the ", fit.problem.variation.typical, " study")
        if fit.problem.extra
        else "Pooled accuracy"
    )
    return TextTable(title, ["", inference_of(fit).estimate, *_limits(alpha)], rows)


def _coefficients(
    fit: Estimates, title: str, names: Sequence[str], alpha: float, count: int
) -> TextTable:
    """Of the first ``count`` parameters."""
    inference = inference_of(fit)
    table = inference.parameters(alpha)
    rows = [
        [name, *inference.cells(row)]
        for name, row in zip(names[:count], table.to_numpy().tolist(), strict=False)
    ]
    return TextTable(title, ["", *table.columns], rows)


def _estimates(
    fit: Estimates, title: str, table: pd.DataFrame, alpha: float, boundary: Sequence[str]
) -> TextTable:
    rows = [
        [
            name,
            number(value, 4),
            "boundary" if name in boundary else number(se, 4),
            number(low),
            number(high),
        ]
        for name, (value, se, low, high) in zip(table.index, table.to_numpy(), strict=True)
    ]
    inference = inference_of(fit)
    return TextTable(title, ["", inference.estimate, inference.error, *_limits(alpha)], rows)


def _heterogeneity(fit: Estimates, alpha: float) -> pd.DataFrame:
    """The parameters, then any other kind of measure at the average covariates."""
    problem, table = fit.problem, fit.parameter_table(alpha)
    table = table[[parameter.kind in ("tau", "icc") for parameter in problem.parameters]].copy()
    centre = average_point(problem.studies, problem.inputs(problem.margins, spread=True))
    for margin in problem.margins:
        for name, estimate in heterogeneity.spreads(fit, centre, margin, alpha).items():
            if not name.startswith(("tau", "icc")):
                table.loc[f"{name}_{margin}"] = np.hstack(estimate)
    return table


def _weights(fit: Estimates, names: Sequence[str]) -> dict[str, TextTable]:
    weights, title = study_weights(fit), "Study weights (%)"
    if len(weights) > _MOST_ROWS:
        title += f": the {_LARGEST} largest of {fit.n_studies}"
    tables = {}
    for first in range(0, weights.shape[1], _MOST_COLUMNS):
        part = weights.iloc[:, first : first + _MOST_COLUMNS]
        shown = np.arange(len(part))
        if len(part) > _MOST_ROWS:
            shown = np.sort(np.argsort(-part.fillna(0).to_numpy().max(1), kind="stable")[:_LARGEST])
        lines = list(zip(part.index[shown], part.to_numpy()[shown], strict=True))
        if others := len(part) - len(shown):
            lines.append((f"The other {others}", np.delete(part.to_numpy(), shown, 0).sum(0)))
        rows = [[label, *("" if np.isnan(w) else f"{w:.1f}" for w in row)] for label, row in lines]
        header = ["Study", *names[first : first + part.shape[1]]]
        tables[f"weights{first or ''}"] = TextTable(
            f"{title}, continued" if first else title, header, rows
        )
    return tables


def parameter_names(fit: Estimates, xname: Sequence[str] | None) -> list[str]:
    if xname is not None and len(xname) != len(fit.params):
        raise ArgumentError(f"xname needs {len(fit.params)} names, one for each parameter.")
    return list(fit.problem.names if xname is None else xname)


def tables(
    subject: Subject,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    prevalence: float | None,
) -> dict[str, TextTable]:
    fit, model = subject
    problem = fit.problem
    names = parameter_names(fit, xname)
    renamed = dict(zip(problem.names, names, strict=True)) | _ASSOCIATION_NAMES
    boundary = [renamed[name] for name in fit.at_boundary]
    found = {
        "overview": TextTable(title or model.title, None, overview(fit, yname)),
        "coefficients": _coefficients(
            fit, model.coefficients_title(fit), names, alpha, problem.n_coef
        ),
    }
    parts = {"association": association(fit, alpha)}
    parts = {"heterogeneity": _heterogeneity(fit, alpha)} | parts if problem.extra else {}
    for (name, table), heading in zip(parts.items(), problem.variation.headings(), strict=False):
        table = table.drop(index=problem.absent, errors="ignore")
        if len(table):
            found[name] = _estimates(fit, heading, table.rename(renamed), alpha, boundary)
    if problem.link or prevalence is not None:
        found["accuracy"] = _accuracy(fit, alpha, prevalence)
    found |= model.summary_tables(fit, alpha) | inference_of(fit).tables(names)
    return found | _weights(fit, names)


def brief(subject: Subject) -> TextSummary:
    """What results show at a prompt: enough to know them by, and whether to trust them."""
    fit, model = subject
    title = f"{model.title}: {plural(fit.n_studies, 'study', 'studies')}"
    title += f", {inference_of(fit).label}" if fit.converged else ". DID NOT CONVERGE"
    shown = [_coefficients(fit, title, fit.problem.names, 0.05, len(fit.params))]
    if fit.problem.link and not fit.problem.studies.has_covariates:
        with quietly():
            shown.append(_accuracy(fit, 0.05, None))
    count = len(fit_notes(fit))
    return TextSummary(
        shown, [f"summary() has {plural(count, 'note')} on this fit."] if count else []
    )
