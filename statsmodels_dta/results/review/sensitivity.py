"""Name a review's sensitivity analyses, and say how far each is from its baseline.

A *check* is the summary of accuracy from one sensitivity analysis. Its *baseline* is the summary
that it is compared with. That is the main result, unless a result that is more like the check is
needed. A *note* is a ``Remark`` with the facts that fill it in.
"""

from collections.abc import Iterable

from ...fitting.estimates import estimates_of
from ...summaries.model_tables import plain_names
from .notes import Note, Remark
from .record import Kind
from .summary import Summary

MAIN, IMPERFECT = "Main analysis", "Allowing for an imperfect reference"
HIGH_RISK, INFLUENTIAL = "Without high-risk studies", "Without influential studies"
INTENTION, NAMED = "Intention to diagnose", "Without the named studies"
BY_LIKELIHOOD, POSTERIOR = "By maximum likelihood", "Bayesian posterior"
ONE_TABLE = "One table from each study"
ONE_TABLE_BY_LIKELIHOOD = f"{ONE_TABLE}, by maximum likelihood"
BINOMIAL_MEAN = "Mean of the binomial model"
NORMAL, COPULA = "Normal approximation", "Beta-binomial copula model"
HYBRID, SYMMETRIC = "Hybrid model, with prevalence", "Symmetric curve"
SINGLE_THRESHOLD = "Without studies that report a single cut-off"
UNCORRECTED = "Uncorrected likelihood interval"
REFERENCE_PRIORS = f"{IMPERFECT}, with priors on it"
#: The analyses that suppose a share of the index test's results to repeat the reference's.
COPIED = {f"{IMPERFECT}, if {share:.0%} of results copy it": share for share in (0.1, 0.2)}

#: The order in which the analyses are listed. Those of subgroups come last.
ORDER = [BY_LIKELIHOOD, POSTERIOR, HIGH_RISK, INFLUENTIAL, NAMED, INTENTION]
ORDER += [SINGLE_THRESHOLD, UNCORRECTED]
ORDER += [ONE_TABLE, ONE_TABLE_BY_LIKELIHOOD, SYMMETRIC, NORMAL, BINOMIAL_MEAN, COPULA, HYBRID]
ORDER += [IMPERFECT, REFERENCE_PRIORS, *COPIED]

#: An estimate is far from its baseline if it moves by more than this.
FAR = 0.05
#: It is also far if it moves by more than this, and leaves the baseline's interval.
FAR_IF_OUTSIDE = 0.01
#: The most parameters on a boundary that a note names. The rest are counted.
_MOST_NAMED = 2
#: The words for each baseline that is not the main result, by the name of its analysis.
_BASELINES = {
    BY_LIKELIHOOD: "the result by maximum likelihood",
    ONE_TABLE: "the binomial model of the same tables",
    ONE_TABLE_BY_LIKELIHOOD: "the binomial model of the same tables, by maximum likelihood",
    BINOMIAL_MEAN: "the mean of the binomial model of the same tables",
}


def baseline_in_words(baseline: Summary) -> str:
    """Return a phrase that names ``baseline`` in a sentence, such as "the main result"."""
    if baseline.kind is Kind.SUBGROUP:
        return "that subgroup's posterior"
    if baseline.kind is Kind.BASELINE and baseline.analysis not in _BASELINES:
        return f"the main model at a threshold of {baseline.threshold:g}"
    return _BASELINES.get(baseline.analysis, "the main result")


def in_order(checks: Iterable[Summary]) -> list[Summary]:
    """Return the sensitivity analyses of one test in the order in which they are listed."""
    return sorted(checks, key=lambda check: (bool(check.level), ORDER.index(check.analysis)))


def is_new(check: Summary) -> bool:
    """Return whether a check has a result of its own. It has none if it found nothing to leave
    out.
    """
    return check.done and not check.noted(Remark.NONE_FOUND)


def moves(check: Summary) -> dict[str, float]:
    """Return the measures that are far from their baseline, each with its signed change."""
    if check.baseline is None or check.kind is not Kind.SENSITIVITY:
        return {}
    far = {}
    for name in check.baseline.measured:
        estimate, baseline = check.limits(name).estimate, check.baseline.limits(name)
        is_inside = baseline.lower <= estimate <= baseline.upper
        if abs(estimate - baseline.estimate) > (FAR if is_inside else FAR_IF_OUTSIDE):
            far[name] = estimate - baseline.estimate
    return far


def _distance(check: Summary, baseline: Summary) -> list[Note]:
    """Return a note that says how far ``check`` is from ``baseline``, or no note if it is close."""
    far = moves(check)
    if far and baseline.kind is Kind.MAIN:
        each = [
            Remark.MOVED.of(
                measure=name, points=100 * abs(move), direction="higher" if move > 0 else "lower"
            )
            for name, move in far.items()
        ]
        return [Remark.FAR_FROM_MAIN.of(moves=each)]
    if far:
        each = [Remark.VALUE.of(measure=name, value=baseline.limits(name).estimate) for name in far]
        return [Remark.FAR_FROM_BASELINE.of(baseline=baseline_in_words(baseline), values=each)]
    return []


def _boundary(check: Summary) -> list[Note]:
    """Return a note that names the check's parameters on a boundary, or no note if there are
    none.
    """
    fit = estimates_of(check.fits[0])
    names, estimated = plain_names(fit), [fit.problem.names[i] for i in fit.problem.active]
    on_boundary = [names[name] for name in fit.at_boundary if name in estimated]
    if not on_boundary:
        return []
    more = f" and {len(on_boundary) - _MOST_NAMED} more" if len(on_boundary) > _MOST_NAMED else ""
    return [Remark.ON_BOUNDARY.of(parameters="; ".join(on_boundary[:_MOST_NAMED]) + more)]


def cautions(check: Summary) -> list[Note]:
    """Return notes that an analysis is far from its baseline, or that it ended on a boundary."""
    if not is_new(check) or check.baseline is None or check.kind is not Kind.SENSITIVITY:
        return []
    if check.analysis == UNCORRECTED:  # it has its baseline's own estimates
        return []
    return _distance(check, check.baseline) + _boundary(check)
