"""Gather the notes on anything unusual about the data or the fit, worded for a reviewer."""

from ..data.pooling import ignored_structure
from ..data.remarks import data_remarks
from ..fitting.estimates import Estimates
from ..measures import accuracy, heterogeneity
from ..measures.network import networks
from ..messages import Call, Message, Model, OfParameters, Option, Remedy
from .inference import inference_of


def fit_notes(fit: Estimates) -> list[str]:
    """Return the distinct notes on a fit and its data, the most serious first."""
    problem, studies, inference = fit.problem, fit.problem.studies, inference_of(fit)
    notes = [*fit.notes, *fit.cautions]
    if structure := ignored_structure(studies):
        notes.insert(0 if fit.converged else len(notes), structure)
    if studies.has_pair and accuracy.looks_swapped(fit):
        cells = zip(("tp", "fp", "fn", "tn"), studies.endog_names, strict=True)
        as_read = ", ".join(f"{cell} = {name!r}" for cell, name in cells)
        notes.append(
            Message(
                "The pooled odds ratio is below 1, so the test seems worse than chance. ",
                Remedy(f"Check that the cells are not swapped: they were read as {as_read}."),
            )
        )
    notes += [*studies.notes, *problem.notes, *data_remarks(studies)]
    if fit.converged:
        notes += inference.notes_on_estimates()
    if heterogeneity.joint_i2_is_undefined(fit):
        notes.append(
            OfParameters(
                "The bivariate I-squared is left blank. It rests on the determinant of the "
                "between-study covariance, which a correlation of -1 or 1, or one tau of 0, makes "
                "zero however much the studies vary."
            )
        )
    notes += filter(None, [heterogeneity.inflated_i2(fit)])
    for network in networks(problem):
        notes += filter(None, [network.gaps()])
        if not network.has.all():
            notes.append(
                Message(
                    f"The accuracy at each level of {network.covariate!r} is the network's "
                    "estimate. It is adjusted for the studies that happened to assess that level, "
                    "and can lie away from their own results, which ",
                    Call("fit_subgroups", "a separate analysis of each group"),
                    " gives.",
                )
            )
    notes += problem.remarks(fit.x)
    if problem.composite and "prev" in problem.margins and problem.link:
        notes.append(
            Message(
                "A composite estimate of sensitivity is biased if sensitivity varies with "
                "prevalence. ",
                Remedy(Model("HybridGLMM", Option("likelihood", "full")), " allows for that."),
            )
        )
    notes += inference.notes_on_intervals()
    return list(dict.fromkeys(notes))
