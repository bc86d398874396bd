"""Sensitivity analyses: a test's summary without some studies, and under other models."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import pandas as pd

from ..._typing import Array
from ...diagnostics.influence import influential_studies
from ...display import in_a_list, in_words, percent
from ...errors import NotSupportedError, listing, quietly
from ...fitting.estimates import estimates_of
from ...fitting.fit import fit_of
from ...messages import for_report, sentences
from ...models.latent import LatentClassGLMM
from ...results.review import sensitivity
from ...results.review.analyses import Subgroups
from ...results.review.non_evaluable import counted_as_wrong
from ...results.review.plan import high_risk
from ...results.review.sensitivity import (
    BY_LIKELIHOOD,
    COPIED,
    HIGH_RISK,
    IMPERFECT,
    INFLUENTIAL,
    INTENTION,
    MAIN,
    NAMED,
    ONE_TABLE,
    POSTERIOR,
    REFERENCE_PRIORS,
    moves,
)
from ...results.review.summary import BAYES, FAILED, FEWEST, Beside, Summary, largest_tables
from ...summaries.model_tables import plain_names
from .approach import OtherModel
from .attempts import NoFit, attempt
from .posteriors import Reporter

#: Up to this many studies, the posterior is worth setting beside the likelihood's answer.
_SOME = 5


def _influential(main: Summary) -> Array:
    with quietly():
        labels = [label for own in main.fits for label in influential_studies(fit_of(own))]
    return main.rows["study"].isin(labels).to_numpy()


def _refitted(reporter: Reporter, main: Summary, rows: pd.DataFrame, what: str) -> Summary:
    """The reason for the model is given only if it is another, or pools a margin."""
    found = reporter.summarise(rows, main)
    pools = found.results is not None and estimates_of(found.results).problem.pooled
    if (found.model, found.estimation) != (main.model, main.estimation) or pools:
        return replace(found, reason=f"{what} {found.reason}")
    return replace(found, reason=what)


def _without(reporter: Reporter, main: Summary, left_out: Array) -> Summary:
    if not left_out.any():
        return replace(main, reason=sensitivity.NONE_FOUND)
    if left_out.all():
        return Summary(main.rows[:0], None, FAILED, "No study is left.")
    labels = listing(main.rows["study"][left_out].unique(), 1000)
    kept = main.rows[~left_out]
    return _refitted(
        reporter, main, kept, f"Left out {sensitivity.left_out(main.rows, kept)}: {labels}."
    )


def _under(other: OtherModel, main: Summary, single: pd.DataFrame, note: str) -> Summary:
    try:
        results = attempt(other.model, single, **other.options)
        said = sentences([note, *map(for_report, fit_of(results).cautions)])
        found = Summary(single, results, other.name, said, main.specificity)
        found.measures()
    except NoFit as reason:
        return Summary(single, None, FAILED, str(reason))
    except NotSupportedError:
        return Summary(single, None, FAILED, "That model gives no curve for these studies.")
    return found


def _other_estimation(reporter: Reporter, main: Summary) -> dict[str, Summary]:
    if main.replaced is not None:
        return {BY_LIKELIHOOD: main.replaced}
    if reporter.plan.estimation == "likelihood" or not FEWEST < main.studies <= _SOME:
        return {}
    try:
        return {POSTERIOR: reporter.posterior(main)}
    except NoFit as reason:
        return {POSTERIOR: Summary(main.rows, None, FAILED, str(reason))}


def _beside(base: Summary, other: OtherModel, alpha: float) -> Beside | None:
    """Like is set beside like: the same tables, and a mean beside a mean."""
    if base.results is None:
        return None
    if other.gives_mean:
        words = "the mean of the binomial model of the same tables"
        return Beside(words, base.estimates(alpha, of_mean=True))
    return Beside("the binomial model of the same tables", base.estimates(alpha))


def _other_models(reporter: Reporter, main: Summary) -> dict[str, Summary]:
    plan, approach, base = reporter.plan, reporter.approach, main.by_likelihood
    single, found, note = largest_tables(approach.comparable(base)), dict[str, Summary](), ""
    if single.empty:
        return found
    if len(single) < len(main.rows):
        note = f"One table of each study was used: {approach.one_table}."
    if (note or main.threshold is not None) and approach.has_point:
        alone = replace(reporter, approach=approach.for_one_table()).summarise(single)
        found[ONE_TABLE], base = replace(alone, reason=note, checks_model=True), alone.by_likelihood
    for name, other in approach.other_models(single).items():
        beside = _beside(base, other, plan.alpha)
        found[name] = replace(_under(other, main, single, note), checks_model=True, beside=beside)
    if plan.reference is not None and main.has_pair:
        other = OtherModel("latent-class", LatentClassGLMM, {"reference": plan.known_reference})
        found[IMPERFECT] = _under(other, main, single, note)
    return found


def _if_copied(main: Summary, independent: Summary) -> dict[str, Summary]:
    """A reference that has priors is held at its posterior medians."""
    if (results := independent.results) is None:
        return {}
    reference, note = results.model.options["reference"], ""
    if independent.estimation == BAYES:
        reference = results.reference_accuracy()["estimate"].tolist()
        note = "It is by maximum likelihood, with the reference at its posterior medians."
    options = {name: {"reference": reference, "copied": share} for name, share in COPIED.items()}
    return {
        name: _under(OtherModel("latent-class", LatentClassGLMM, own), main, independent.rows, note)
        for name, own in options.items()
    }


def _boundary(summary: Summary) -> str:
    assert summary.results is not None
    fit = estimates_of(summary.results)
    names, estimated = plain_names(fit), [fit.problem.names[i] for i in fit.problem.active]
    held = [names[name] for name in fit.at_boundary if name in estimated]
    if not held:
        return ""
    more = f" and {len(held) - 2} more" if len(held) > 2 else ""
    return f"It ended on a boundary ({'; '.join(held[:2])}{more})."


def _distance(summary: Summary, main: Summary, alpha: float) -> str:
    far, beside = moves(summary, main, alpha), summary.beside
    if far and beside is not None:
        values = in_a_list(f"a {name} of {percent(beside.estimates[name])}" for name in far)
        return f"It is far from {beside.words}, with {values}."
    said = [
        f"{in_words(name)} is {100 * abs(gap):.1f} points {'higher' if gap > 0 else 'lower'}"
        for name, gap in far.items()
    ]
    return f"It is far from the main result: {' and '.join(said)}." if said else ""


def _with_cautions(summary: Summary, main: Summary, alpha: float) -> Summary:
    if summary.results is None or summary.results is main.results:
        return summary
    return replace(
        summary, cautions=sentences([_distance(summary, main, alpha), _boundary(summary)])
    )


def without_named(reporter: Reporter, main: Summary, labels: Collection[str]) -> Summary:
    found = _without(reporter, main, main.rows["study"].isin(labels).to_numpy())
    return _with_cautions(found, main, reporter.plan.alpha)


def of_subgroups(parts: Iterable[Subgroups], alpha: float) -> dict[str, Summary]:
    """The likelihood's answer for each subgroup whose posterior is reported."""
    return {
        f"{BY_LIKELIHOOD}, where {part.covariate} is {level}": _with_cautions(
            own.replaced, own, alpha
        )
        for part in parts
        for level, own in part.levels.items()
        if own.replaced is not None
    }


def analyses_of(reporter: Reporter, main: Summary) -> dict[str, Summary]:
    """The main summary, then each analysis that its studies allow."""
    plan = reporter.plan
    found, rows = {MAIN: replace(main, reason="")}, main.rows
    if main.results is None:
        return found
    for name, summary in _other_estimation(reporter, main).items():
        found[name] = replace(summary, checks_model=True)
    if any(name.startswith("rob") for name in plan.judged):
        found[HIGH_RISK] = _without(reporter, main, high_risk(rows))
    if main.studies > FEWEST and not main.by_likelihood.is_fallback:
        found[INFLUENTIAL] = _without(reporter, main, _influential(main.by_likelihood))
    if plan.without:
        found[NAMED] = without_named(reporter, main, plan.without)
    if plan.unusable.diseased:
        found[INTENTION] = _refitted(reporter, main, *counted_as_wrong(rows, plan.unusable))
    if main.studies >= FEWEST:
        found |= _other_models(reporter, main)
    if reporter.has_reference_priors and main.has_pair:
        found[REFERENCE_PRIORS] = reporter.imperfect(main)
    if (independent := found.get(IMPERFECT) or found.get(REFERENCE_PRIORS)) is not None:
        found |= _if_copied(main, independent)
    return {name: _with_cautions(summary, main, plan.alpha) for name, summary in found.items()}
