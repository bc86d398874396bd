"""Write the notes that say where a likelihood's maximum is irregular, or its intervals doubtful.

A *margin* is one outcome of a model, such as sensitivity. A ``Message`` is text whose terms are
worded later for each kind of reader, and a ``Remedy`` is the advice within one.
"""

from ...diagnostics.few_errors import has_few_errors, is_useless
from ...fitting.fit import Fit
from ...fitting.problem.criterion import HARTUNG_KNAPP
from ...messages import (
    BAYES,
    MARGIN,
    PROFILE,
    Message,
    OfParameters,
    Option,
    ParameterName,
    Remedy,
    joined,
)

#: Below this many studies on a margin, uncorrected intervals are noticeably too narrow.
FEW = 20
#: Below this many clusters, uncorrected clustered intervals may be too narrow.
_FEW_CLUSTERS = 40
#: With no more studies than this, the likelihood cannot bound the variation between studies.
_VERY_FEW = 3


def boundary_notes(fit: Fit) -> list[str]:
    """Return notes on the variance and association parameters that are on a boundary.

    There is a note for each variance that is zero, one for the associations that this leaves
    undefined, and one for any other associations at the end of their range.
    """
    problem, notes = fit.problem, list[str]()
    held = [i for i in problem.active if fit.boundary[i] and i >= problem.n_coef]
    no_spread = [i for i in held if problem.parameters[i].kind in ("tau", "icc")]
    constant_margins = {
        (problem.parameters[i].margins[0], problem.parameters[i].level) for i in no_spread
    }
    names = [ParameterName(name) for name in problem.names]
    for i in no_spread:
        meaning = problem.variation.constant(problem.parameters[i])
        notes.append(Message(names[i], " is 0, a boundary: ", meaning, "."))
    associations = [i for i in held if i not in no_spread]
    undefined = [
        i
        for i in associations
        if constant_margins
        & {(m, problem.parameters[i].level) for m in problem.parameters[i].margins}
        and fit.params[i] == problem.parameters[i].scale.back(0.0)
    ]
    if undefined:
        listed = joined(", ", (names[i] for i in undefined))
        why = Message("not defined when a ", MARGIN, " does not vary, and shown as no dependence.")
        notes.append(Message(listed, ": ", why))
    if singular := [i for i in associations if i not in undefined]:
        values = joined(", ", (Message(names[i], f" = {fit.params[i]:.4g}") for i in singular))
        meaning = Message(problem.variation.singular, ". This is common when studies are few.")
        notes.append(Message("On a boundary: ", values, "; ", meaning))
    if notes:
        remedy = Message("; ", PROFILE, " gives one") if problem.criterion.has_profile else ""
        valid = " The fit is valid, but a parameter on a boundary has no Wald interval"
        notes[-1] = Message(notes[-1], valid, remedy, ".")
    return list(map(OfParameters, notes))


def _unbounded(fit: Fit) -> list[str]:
    """Return a note that advises priors, if the data cannot bound the variation between studies.

    That happens with very few studies, or almost no errors. Otherwise the list is empty.
    """
    problem, studies, reasons = fit.problem, fit.problem.studies, []
    fewest = min(problem.margins, key=studies.count)
    if problem.likelihood.extra and studies.count(fewest) <= _VERY_FEW:
        reasons.append(f"only {studies.count(fewest)} studies inform {studies.in_words(fewest)}")
    elif studies.has_counts and fit.converged:
        margins = [
            margin
            for margin in studies.measured
            if has_few_errors(fit, margin) or is_useless(fit, margin)
        ]
        reasons += [f"{studies.in_words(margin)} has almost no errors" for margin in margins]
    if not reasons:
        return []
    advice: list[str] = [Remedy(" Use ", BAYES, ", whose weak priors bound it.")]
    if problem.criterion.instead:
        advice = [Remedy(" Use ", BAYES, " with ", problem.criterion.instead, ".")]
    if problem.criterion.has_profile:
        advice.append(Message(" Without priors, ", PROFILE, " gives better limits than these."))
    return [
        Message(
            f"Since {' and '.join(reasons)}, the likelihood cannot bound the variation between "
            "studies, and the interval may be of no use.",
            *advice,
        )
    ]


def few_studies(fit: Fit) -> list[str]:
    """Return the notes on intervals that are doubtful because studies, clusters or errors are
    few.
    """
    problem, studies, notes = fit.problem, fit.problem.studies, _unbounded(fit)
    fewest = min(problem.margins, key=studies.count)
    few = f"Only {studies.count(fewest)} studies inform {studies.in_words(fewest)}"
    if fit.clusters is not None:
        if fit.cov_kwds["n_groups"] < _FEW_CLUSTERS and not fit.small_sample:
            few = f"There are only {fit.cov_kwds['n_groups']} clusters"
            remedy = Remedy("Consider ", Option("small_sample", True), ".")
            notes.append(Message(f"{few}, so these intervals may be too narrow. ", remedy))
    elif problem.extra and studies.count(fewest) < FEW:
        if fit.cov_type == "opg":
            notes.append(
                Message(
                    f"{few}, so standard errors from squared scores are erratic, and often far too "
                    "large. ",
                    Remedy(
                        "Consider ", Option("small_sample", True), ", with the default covariance."
                    ),
                )
            )
        elif not fit.small_sample and fit.cov_type != HARTUNG_KNAPP:
            notes.append(
                Message(
                    f"{few}, so these intervals may be too narrow. ",
                    Remedy("Consider ", Option("small_sample", True), "."),
                )
            )
    return notes
