"""Build the tables of a fit's ``summary()``, worded for a reviewer.

A ``Subject`` is a fit with its model. A *margin* is one outcome of the model, such as "sens".
``inference_of(fit)`` supplies the words that differ between maximum likelihood and a posterior.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.patterns import continuous
from ..data.studies import VARIANCE
from ..diagnostics.omnibus import covariates_test, heterogeneity_test
from ..display import AMONG, MEASURE_NAMES, PROPORTIONS, level, number, p_equals, percent, plural
from ..documents.tables import TextSummary, TextTable
from ..errors import ArgumentError, NotSupportedError, check_choice, quietly, warn_of_unused
from ..fitting.estimates import Estimates, JointTest
from ..fitting.fit import fit_of
from ..fitting.problem import Problem
from ..measures import accuracy, heterogeneity
from ..measures.association import association
from ..measures.points import average_point, group_points, without_cutoff
from ..messages import Message
from .inference import inference_of
from .inference.likelihood_notes import FEW
from .notes import fit_notes
from .presenter import Subject
from .weights import weight_tables

#: The tables that any summary may be asked for. A model or a posterior may have more.
_TABLES = ("overview", "coefficients", "heterogeneity", "association", "accuracy", "weights")
#: With more groups than this, a short table of accuracy has only the proportions.
_MOST_GROUPS = 3

_ASSOCIATION_NAMES = {"kendall_tau": "Kendall's tau", "spearman_rho": "Spearman's rho"}


def formula_text(problem: Problem) -> str:
    """Return the right side of the model's formula, or that of each margin if they differ."""
    texts = {
        margin: design.formula.text if design.formula else " + ".join(design.names)
        for margin, design in problem.designs.items()
        if margin not in problem.scalars
    }
    if len(set(texts.values())) == 1:
        return f"~ {next(iter(texts.values()))}"
    return "; ".join(f"{margin} ~ {text}" for margin, text in texts.items())


def _in_words(statistic: str, test: JointTest) -> str:
    """Return a test as text, such as "F(2, 10) = 1.50", followed by its p-value."""
    df = f"{test.df:g}" if np.isnan(test.df_denom) else f"{test.df:g}, {round(test.df_denom, 1):g}"
    return f"{statistic}({df}) = {test.statistic:.2f}, {p_equals(test.pvalue)}"


def overview(fit: Estimates, yname: str | None) -> list[tuple[str, str]]:
    """Return the rows of a summary's first table, each as a label and its text.

    ``yname`` replaces the names of the outcomes.
    """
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
        if studies.has_repeats:
            patients += " (counted once)"
        rows.append(("Patients", patients))
    rows += inference_of(fit).overview()
    with suppress(NotSupportedError), quietly():
        test = covariates_test(fit_of(fit))
        text = _in_words("chi2" if np.isnan(test.df_denom) else "F", test)
        if fit.problem.extra and min(map(studies.count, fit.problem.margins)) < FEW:
            text += " (few studies, so p may be too small)"
        rows.append(("All slopes zero", text))
    with suppress(NotSupportedError), quietly():
        text = _in_words("Q", heterogeneity_test(fit))
        if fit.problem.sampling.ignores_correlations:
            text += ", if the outcomes are uncorrelated"
        rows.append(("Heterogeneity", text))
    return rows


def _limits(alpha: float) -> list[str]:
    """Return the headers of the columns of lower and upper limits."""
    return [f"{level(alpha)} lower", f"{level(alpha)} upper"]


def _accuracy(fit: Estimates, alpha: float, prevalence: float | None, is_short: bool) -> TextTable:
    """Return the table of accuracy, with a set of rows for each pattern of covariates.

    With ``is_short``, continuous covariates are held at their averages, and only the proportions
    are listed if there are many groups.
    """
    measures = accuracy.Measures.of(fit, None, prevalence, average=True)
    studies, blocks = fit.problem.studies, list(measures.points.matrices)
    has_slopes = fit.params[fit.problem.slopes].any()
    if is_short and has_slopes and continuous(studies, without_cutoff(blocks)):
        measures = replace(measures, points=group_points(studies, blocks))
    table = measures.table(alpha).dropna(subset="estimate")
    if is_short and len(measures.points) > _MOST_GROUPS:
        table = table[table.index.get_level_values("measure").isin(PROPORTIONS)]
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
    """Return the table of the first ``count`` parameters, labelled by ``names``."""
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
    """Return the printed form of ``table``, whose columns are estimate, error and two limits.

    A row that is named in ``boundary`` has that word in place of its error.
    """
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
    """Return the rows of the variance parameters, and then any other measures of heterogeneity.

    Those other measures are evaluated at the average covariates.
    """
    problem, table = fit.problem, fit.parameter_table(alpha)
    table = table[[parameter.kind in ("tau", "icc") for parameter in problem.parameters]].copy()
    if VARIANCE in problem.studies.designs:  # their average would describe no one level
        return table
    centre = average_point(problem.studies, problem.inputs(problem.margins, spread=True))
    for margin in problem.margins:
        for name, estimate in heterogeneity.spreads(fit, centre, margin, alpha).items():
            if not name.startswith(("tau", "icc")):
                table.loc[f"{name}_{margin}"] = np.hstack(estimate)
    return table


def parameter_names(fit: Estimates, xname: Sequence[str] | None) -> list[str]:
    """Return the names to print for the parameters: the user's ``xname``, or else the model's."""
    if xname is not None and len(xname) != len(fit.params):
        raise ArgumentError(f"xname needs {len(fit.params)} names, one for each parameter.")
    return list(fit.problem.names if xname is None else xname)


def _association(fit: Estimates, alpha: float) -> pd.DataFrame:
    """Return the table of association, with the rank correlations in words."""

    def in_words(name: str) -> str:
        for start, words in _ASSOCIATION_NAMES.items():
            if name.startswith(start):
                pair = name.removeprefix(start).split("_")[1:]
                return f"{words}, {' and '.join(pair)}" if pair else words
        return name

    return association(fit, alpha).rename(in_words)


def tables(
    subject: Subject,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    prevalence: float | None,
    is_short: bool = True,
) -> dict[str, list[TextTable]]:
    """Return each part of a summary by name, as a list of tables.

    Only the weights may take more than one table. ``yname``, ``xname`` and ``title`` replace the
    names of the outcomes, the names of the parameters, and the title. ``is_short`` shortens the
    table of accuracy.
    """
    fit, model = subject
    problem = fit.problem
    names = parameter_names(fit, xname)
    renamed = dict(zip(problem.names, names, strict=True))
    boundary = [renamed[name] for name in fit.at_boundary]
    by_name = {
        "overview": TextTable(title or model.title, None, overview(fit, yname)),
        "coefficients": _coefficients(
            fit, model._coefficients_title(fit), names, alpha, problem.n_coef
        ),
    }
    parts = {}
    if problem.extra:
        parts = {
            "heterogeneity": _heterogeneity(fit, alpha),
            "association": _association(fit, alpha),
        }
    for (name, table), heading in zip(parts.items(), problem.variation.headings(), strict=False):
        table = table.drop(index=problem.absent, errors="ignore")
        if len(table):
            by_name[name] = _estimates(fit, heading, table.rename(renamed), alpha, boundary)
    if problem.link or prevalence is not None:
        by_name["accuracy"] = _accuracy(fit, alpha, prevalence, is_short)
    by_name |= model._summary_tables(fit, alpha) | inference_of(fit).tables(names)
    return {name: [table] for name, table in by_name.items()} | {
        "weights": weight_tables(fit, names)
    }


def chosen(
    parts: Mapping[str, list[TextTable]], wanted: str | Sequence[str] | None
) -> list[TextTable]:
    """Return the overview and then the tables that are ``wanted``, or by default all of
    ``parts``.
    """
    names = list(parts) if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        check_choice("tables", name, dict.fromkeys([*_TABLES, *parts]))
        if name not in parts:
            warn_of_unused(f"{name!r} in tables", "this model has no such table")
    return [table for name in dict.fromkeys(["overview", *names]) for table in parts.get(name, [])]


def brief(subject: Subject) -> TextSummary:
    """Return the short summary that results show at a prompt.

    It has the parameters, the accuracy if there are no covariates, and the number of notes.
    """
    fit, model = subject
    title = f"{model.title}: {plural(fit.n_studies, 'study', 'studies')}"
    title += f", {inference_of(fit).label}" if fit.converged else ". DID NOT CONVERGE"
    shown = [_coefficients(fit, title, fit.problem.names, 0.05, len(fit.params))]
    if fit.problem.link and not fit.problem.studies.has_covariates:
        with quietly():
            shown.append(_accuracy(fit, 0.05, None, True))
    count = len(fit_notes(fit))
    return TextSummary(
        shown, [f"summary() has {plural(count, 'note')} on this fit."] if count else []
    )
