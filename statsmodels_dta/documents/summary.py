"""The tables and notes of a summary, worded for a reviewer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import checks
from ..display import MEASURE_NAMES, PROPORTIONS, level, number, percent, pvalue
from ..fitting.covariance import DESCRIPTIONS
from ..fitting.fit import Fit
from ..measures import accuracy, heterogeneity
from ..measures.points import average_point
from .tables import TextTable

#: Below this many studies on a margin, uncorrected intervals are noticeably too narrow.
_FEW = 20
#: Weights are listed for at most this many studies, and in tables of this many coefficients.
_MOST_ROWS, _MOST_COLUMNS = 200, 4

_ASSOCIATION_NAMES = {"kendall_tau": "Kendall's tau", "spearman_rho": "Spearman's rho"}


def formula_text(fit: Fit) -> str:
    texts = {
        margin: design.formula.text if design.formula else " + ".join(design.names)
        for margin, design in fit.problem.studies.designs.items()
    }
    if len(set(texts.values())) == 1:
        return f"~ {next(iter(texts.values()))}"
    return "; ".join(f"{margin} ~ {text}" for margin, text in texts.items())


def overview(results: Any, yname: str | None) -> list[tuple[str, str]]:
    fit = results._fit
    problem, studies = fit.problem, fit.problem.studies
    count = str(fit.n_studies)
    if studies.cohort is not None:
        count += f" ({studies.cohort.sum()} cohort, {(~studies.cohort).sum()} case-control)"
    elif studies.groups is not None:
        count += f" ({len(studies)} tables)"
    rows = [
        ("Model", type(results.model).__name__),
        ("Outcomes", yname or results.model.endog_names),
        ("Covariates", formula_text(fit) if studies.has_covariates else "none"),
        ("Studies", count),
    ]
    if studies.has_counts:
        diseased, healthy = (studies.binomial(margin)[1].sum() for margin in ("sens", "spec"))
        repeated = " (summed over tables)" if studies.groups is not None else ""
        rows.append(
            ("Patients", f"{diseased:,.0f} with the condition, {healthy:,.0f} without{repeated}")
        )
    rows.append(("Covariance", f"{fit.cov_type}: {DESCRIPTIONS[fit.cov_type]}"))
    tests = (
        "t, with the small-sample correction" if fit.use_t else "z, with the small-sample variances"
    )
    if not fit.small_sample:
        tests = f"t with {fit.df:g} degrees of freedom" if fit.use_t else "z"
    if fit.draws is not None and problem.link:
        tests += "; percentiles for accuracy"
    rows += [("Intervals", tests), ("Converged", "yes" if fit.converged else "NO")]
    if problem.kind != "moments":
        rows.append(("Log-likelihood", f"{results.llf:.3f} ({problem.kind})"))
    if problem.kind not in ("moments", "approximate"):
        prefix = "CL-" if problem.composite else ""
        rows.append((f"{prefix}AIC, {prefix}BIC", f"{results.aic:.2f}, {results.bic:.2f}"))
    return rows


def _limits(alpha: float) -> list[str]:
    return [f"{level(alpha)} lower", f"{level(alpha)} upper"]


def _accuracy(fit: Fit, alpha: float, prevalence: float | None) -> TextTable:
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
        label = MEASURE_NAMES[name] + " (as given)" * given
        rows.append([label, show(estimate), *(["", ""] if given else map(show, (lower, upper)))])
    study = "mean" if fit.problem.family == "beta" else "median"
    title = f"Accuracy in the {study} study" if fit.problem.extra else "Pooled accuracy"
    return TextTable(title, ["", "estimate", *_limits(alpha)], rows)


def _coefficients(results: Any, names: Sequence[str], alpha: float) -> TextTable:
    problem, statistic = results._fit.problem, "t" if results.use_t else "z"
    values = np.column_stack(
        [results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)]
    )
    rows = [
        [name, number(b, 4), number(se, 4), number(z), pvalue(p), number(low), number(high)]
        for name, (b, se, z, p, low, high) in zip(names[: problem.n_coef], values, strict=False)
    ]
    title = f"Coefficients ({problem.link.name} scale)" if problem.link else "Coefficients"
    return TextTable(
        title, ["", "coef", "std err", statistic, f"P>|{statistic}|", *_limits(alpha)], rows
    )


def _estimates(title: str, table: pd.DataFrame, alpha: float, boundary: Sequence[str]) -> TextTable:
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
    return TextTable(title, ["", "estimate", "std err", *_limits(alpha)], rows)


def _heterogeneity(fit: Fit, table: pd.DataFrame, alpha: float) -> tuple[str, pd.DataFrame]:
    problem = fit.problem
    table = table[[parameter.kind in ("tau", "icc") for parameter in problem.parameters]].copy()
    if problem.family != "beta":
        scale = f", {problem.link.name} scale" if problem.link else ""
        return f"Heterogeneity (tau: standard deviation between studies{scale})", table
    centre = average_point(problem.studies, problem.margins)
    for margin in problem.margins:
        table.loc[f"sd_{margin}"] = np.ravel(
            heterogeneity.probability_sd(fit, centre, margin, alpha)
        )
    return "Heterogeneity (icc: intraclass correlation; sd: of the studies' proportions)", table


def _weights(results: Any, names: Sequence[str]) -> dict[str, TextTable]:
    weights, title = results.study_weights(), "Study weights (%)"
    if len(weights) > _MOST_ROWS:
        weights = weights.iloc[np.sort(np.argsort(-weights.to_numpy().max(1))[:_MOST_ROWS])]
        title += f": the {_MOST_ROWS} largest; study_weights() has all"
    tables = {}
    for first in range(0, weights.shape[1], _MOST_COLUMNS):
        part = weights.iloc[:, first : first + _MOST_COLUMNS]
        rows = [
            [label, *(f"{w:.1f}" for w in row)]
            for label, row in zip(part.index, part.to_numpy(), strict=True)
        ]
        header = ["Study", *names[first : first + part.shape[1]]]
        tables[f"weights{first or ''}"] = TextTable(
            title + ", continued" * bool(first), header, rows
        )
    return tables


def parameter_names(fit: Fit, xname: Sequence[str] | None) -> list[str]:
    if xname is not None and len(xname) != len(fit.params):
        raise ValueError(f"xname needs {len(fit.params)} names, one for each parameter.")
    return list(fit.problem.names if xname is None else xname)


def tables(
    results: Any,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    prevalence: float | None,
) -> dict[str, TextTable]:
    fit = results._fit
    problem = fit.problem
    names = parameter_names(fit, xname)
    renamed = dict(zip(problem.names, names, strict=True)) | _ASSOCIATION_NAMES
    boundary = [renamed[name] for name in results.at_boundary]
    found = {
        "overview": TextTable(title or results.model.title, None, overview(results, yname)),
        "coefficients": _coefficients(results, names, alpha),
    }
    if problem.extra:
        heading, table = _heterogeneity(fit, fit.parameter_table(alpha), alpha)
        found["heterogeneity"] = _estimates(heading, table.rename(renamed), alpha, boundary)
    if len(table := results.association(alpha)):
        heading = "Association between the margins" + " (rho: correlation)" * (
            problem.family != "beta"
        )
        found["association"] = _estimates(heading, table.rename(renamed), alpha, boundary)
    if problem.link or prevalence is not None:
        found["accuracy"] = _accuracy(fit, alpha, prevalence)
    return found | _weights(results, names)


def _boundary_notes(fit: Fit) -> list[str]:
    problem, found = fit.problem, []
    held = [i for i in problem.active if fit.boundary[i]]
    no_spread = [i for i in held if problem.parameters[i].kind in ("tau", "icc")]
    flat = {problem.parameters[i].margins[0] for i in no_spread}
    for i in no_spread:
        name = problem.studies.name_of(problem.parameters[i].margins[0])
        found.append(
            f"{problem.names[i]} is 0, a boundary: the studies' {name} varies no more than "
            "chance allows."
        )
    rest = [i for i in held if i not in no_spread]
    undefined = [
        i
        for i in rest
        if flat & set(problem.parameters[i].margins)
        and fit.params[i] == problem.parameters[i].scale.back(0.0)
    ]
    if undefined:
        names = ", ".join(problem.names[i] for i in undefined)
        found.append(
            f"{names}: not defined when a margin does not vary, and shown as no dependence."
        )
    if singular := [i for i in rest if i not in undefined]:
        values = ", ".join(f"{problem.names[i]} = {fit.params[i]:.4g}" for i in singular)
        cause = (
            "the strongest dependence that the copula allows"
            if problem.family == "beta"
            else "the correlation matrix is singular"
        )
        found.append(f"On a boundary: {values}; {cause}. This is common when studies are few.")
    if found:
        remedy = "; conf_int(method='profile') gives one" if problem.kind == "full" else ""
        found[-1] += (
            f" The fit is valid, but a parameter on a boundary has no Wald interval{remedy}."
        )
    return found


def notes(fit: Fit) -> list[str]:
    """Anything unusual about the data or the fit, the gravest first."""
    problem, studies = fit.problem, fit.problem.studies
    found = [*fit.notes, *fit.cautions]
    if problem.link and accuracy.looks_swapped(fit):
        found.append(
            "The pooled odds ratio is below 1, so the test seems worse than chance. Check that the "
            "cells are not swapped: they were read as "
            + ", ".join(
                f"{c} = {name!r}"
                for c, name in zip(("tp", "fp", "fn", "tn"), studies.endog_names, strict=True)
            )
            + "."
        )
    found += [*studies.notes, *problem.notes, *checks.remarks(studies)]
    if fit.converged:
        found += _boundary_notes(fit)
    if heterogeneity.joint_i2_is_undefined(fit):
        found.append(
            "The bivariate I-squared is left blank. It rests on the determinant of the "
            "between-study covariance, which a correlation of -1 or 1, or one tau of 0, makes zero "
            "however much the studies vary."
        )
    found += problem.likelihood.remarks(fit.x)
    if problem.composite and "prev" in problem.margins and problem.link:
        found.append(
            "A composite estimate of sensitivity is biased if sensitivity varies with prevalence; "
            "HybridGLMM with likelihood='full' allows for that."
        )
    fewest = min(problem.margins, key=studies.count)
    few = f"Only {studies.count(fewest)} studies inform {studies.name_of(fewest)}"
    if problem.extra and studies.count(fewest) < _FEW:
        if fit.cov_type == "opg":
            found.append(
                f"{few}, so standard errors from squared scores are erratic, and often far too "
                "large. Consider small_sample=True (--small-sample) with the default cov_type."
            )
        elif not fit.small_sample:
            found.append(
                f"{few}, so these intervals may be too narrow. Consider small_sample=True "
                "(--small-sample)."
            )
    return found
