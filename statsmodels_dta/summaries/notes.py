"""Anything unusual about the data or the fit, worded for a reviewer."""

from ..data.pooling import ignored_structure
from ..data.remarks import data_remarks
from ..fitting.estimates import Estimates
from ..measures import accuracy, heterogeneity
from ..measures.network import networks
from ..messages import Call, Message, Model, OfParameters, Option, Remedy
from .inference import inference_of


def fit_notes(fit: Estimates) -> list[str]:
    """Anything unusual about the data or the fit, the gravest first."""
    problem, studies, inference = fit.problem, fit.problem.studies, inference_of(fit)
    found = [*fit.notes, *fit.cautions]
    if structure := ignored_structure(studies):
        found.insert(0 if fit.converged else len(found), structure)
    if studies.has_pair and accuracy.looks_swapped(fit):
        cells = zip(("tp", "fp", "fn", "tn"), studies.endog_names, strict=True)
        as_read = ", ".join(f"{cell} = {name!r}" for cell, name in cells)
        found.append(
            Message(
                "The pooled odds ratio is below 1, so the test seems worse than chance. ",
                Remedy(f"Check that the cells are not swapped: they were read as {as_read}."),
            )
        )
    found += [*studies.notes, *problem.notes, *data_remarks(studies)]
    if fit.converged:
        found += inference.notes_on_estimates()
    if heterogeneity.joint_i2_is_undefined(fit):
        found.append(
            OfParameters(
                "The bivariate I-squared is left blank. It rests on the determinant of the "
                "between-study covariance, which a correlation of -1 or 1, or one tau of 0, makes "
                "zero however much the studies vary."
            )
        )
    found += filter(None, [heterogeneity.inflated_i2(fit)])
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
    found += inference.notes_on_intervals()
    return list(dict.fromkeys(found))
