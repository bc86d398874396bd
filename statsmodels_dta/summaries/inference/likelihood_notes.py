"""Where the maximum of a likelihood is irregular, or its intervals are not to be trusted."""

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
#: And below this many clusters.
_FEW_CLUSTERS = 40
#: With no more than this many, the likelihood cannot bound the variation between studies.
_VERY_FEW = 3


def boundary_notes(fit: Fit) -> list[str]:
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
        remedy = Message("; ", PROFILE, " gives one") if problem.criterion.has_profile else ""
        valid = " The fit is valid, but a parameter on a boundary has no Wald interval"
        found[-1] = Message(found[-1], valid, remedy, ".")
    return list(map(OfParameters, found))


def _unbounded(fit: Fit) -> list[str]:
    """Where priors would give a better interval."""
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
    problem, studies, found = fit.problem, fit.problem.studies, _unbounded(fit)
    fewest = min(problem.margins, key=studies.count)
    few = f"Only {studies.count(fewest)} studies inform {studies.in_words(fewest)}"
    if fit.clusters is not None:
        if fit.cov_kwds["n_groups"] < _FEW_CLUSTERS and not fit.small_sample:
            few = f"There are only {fit.cov_kwds['n_groups']} clusters"
            remedy = Remedy("Consider ", Option("small_sample", True), ".")
            found.append(Message(f"{few}, so these intervals may be too narrow. ", remedy))
    elif problem.extra and studies.count(fewest) < FEW:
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
        elif not fit.small_sample and fit.cov_type != HARTUNG_KNAPP:
            found.append(
                Message(
                    f"{few}, so these intervals may be too narrow. ",
                    Remedy("Consider ", Option("small_sample", True), "."),
                )
            )
    return found
