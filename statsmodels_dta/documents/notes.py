"""Anything unusual about the data or the fit, worded for a reviewer."""

from ..data.pooling import ignored_structure
from ..data.remarks import data_remarks
from ..fitting.fit import Fit
from ..measures import accuracy, heterogeneity
from ..measures.network import networks
from ..messages import MARGIN, PROFILE, Call, Message, Model, Option, ParameterName, Remedy, joined

#: Below this many studies on a margin, uncorrected intervals are noticeably too narrow.
_FEW = 20
#: And below this many clusters.
_FEW_CLUSTERS = 40


def _boundary_notes(fit: Fit) -> list[str]:
    problem, found = fit.problem, list[str]()
    held = [i for i in problem.active if fit.boundary[i] and i >= problem.n_coef]
    no_spread = [i for i in held if problem.parameters[i].kind in ("tau", "icc")]
    flat = {(problem.parameters[i].margins[0], problem.parameters[i].level) for i in no_spread}
    names = [ParameterName(name) for name in problem.names]
    for i in no_spread:
        meaning = problem.variation.constant(problem.parameters[i])
        found.append(Message(names[i], " is 0, a boundary: ", meaning, "."))
    rest = [i for i in held if i not in no_spread]
    undefined = [
        i
        for i in rest
        if flat & {(m, problem.parameters[i].level) for m in problem.parameters[i].margins}
        and fit.params[i] == problem.parameters[i].scale.back(0.0)
    ]
    if undefined:
        which = joined(", ", (names[i] for i in undefined))
        why = Message("not defined when a ", MARGIN, " does not vary, and shown as no dependence.")
        found.append(Message(which, ": ", why))
    if singular := [i for i in rest if i not in undefined]:
        values = joined(", ", (Message(names[i], f" = {fit.params[i]:.4g}") for i in singular))
        meaning = Message(problem.variation.singular, ". This is common when studies are few.")
        found.append(Message("On a boundary: ", values, "; ", meaning))
    if found:
        remedy = Message("; ", PROFILE, " gives one") if problem.criterion.is_full else ""
        valid = " The fit is valid, but a parameter on a boundary has no Wald interval"
        found[-1] = Message(found[-1], valid, remedy, ".")
    return found


def fit_notes(fit: Fit) -> list[str]:
    """Anything unusual about the data or the fit, the gravest first."""
    problem, studies = fit.problem, fit.problem.studies
    found = [*fit.notes, *fit.cautions]
    if structure := ignored_structure(studies):
        found.insert(0 if fit.converged else len(found), structure)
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
    found += [*studies.notes, *problem.notes, *data_remarks(studies)]
    if fit.converged:
        found += _boundary_notes(fit)
    if heterogeneity.joint_i2_is_undefined(fit):
        found.append(
            "The bivariate I-squared is left blank. It rests on the determinant of the "
            "between-study covariance, which a correlation of -1 or 1, or one tau of 0, makes zero "
            "however much the studies vary."
        )
    for network in networks(problem):
        found += filter(None, [network.gaps()])
        if not network.has.all():
            found.append(
                Message(
                    f"The accuracy at each level of {network.covariate!r} is the network's "
                    "estimate. It is adjusted for the studies that happened to assess that level, "
                    "and can lie away from their own results, which ",
                    Call("fit_subgroups", "a separate analysis of each group"),
                    " gives.",
                )
            )
    found += problem.remarks(fit.x)
    if problem.composite and "prev" in problem.margins and problem.link:
        found.append(
            Message(
                "A composite estimate of sensitivity is biased if sensitivity varies with "
                "prevalence. ",
                Remedy(Model("HybridGLMM", Option("likelihood", "full")), " allows for that."),
            )
        )
    fewest = min(problem.margins, key=studies.count)
    few = f"Only {studies.count(fewest)} studies inform {studies.name_of(fewest)}"
    if fit.clusters is not None:
        if fit.cov_kwds["n_groups"] < _FEW_CLUSTERS and not fit.small_sample:
            few = f"There are only {fit.cov_kwds['n_groups']} clusters"
            remedy = Remedy("Consider ", Option("small_sample", True), ".")
            found.append(Message(f"{few}, so these intervals may be too narrow. ", remedy))
    elif problem.extra and studies.count(fewest) < _FEW:
        if fit.cov_type == "opg":
            found.append(
                Message(
                    f"{few}, so standard errors from squared scores are erratic, and often far too "
                    "large. ",
                    Remedy(
                        "Consider ", Option("small_sample", True), ", with the default covariance."
                    ),
                )
            )
        elif not fit.small_sample:
            found.append(
                Message(
                    f"{few}, so these intervals may be too narrow. ",
                    Remedy("Consider ", Option("small_sample", True), "."),
                )
            )
    return list(dict.fromkeys(found))
