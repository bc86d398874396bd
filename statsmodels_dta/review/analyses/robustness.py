"""Run the sensitivity analyses: a test's summary without some studies, and under other models.

A *check* is the summary from one sensitivity analysis, and ``analysis`` is its name. Its *baseline*
is the summary that it is compared with: the test's main result, ``main``, or else a result that is
more like the check in all other ways. A check uses only rows of its baseline.

``single`` has one two-by-two table from each study. A ``Reporter`` summarises the rows of one test,
and a *note* is a remark on an analysis.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ..._typing import Array
from ...data.judgements import judgements, overall_risk
from ...diagnostics.influence import influential_studies
from ...errors import NotSupportedError
from ...fitting.estimates import estimates_of
from ...fitting.estimation import FitOptions, with_another_covariance
from ...fitting.fit import fit_of
from ...messages import for_report
from ...models.latent import LatentClassGLMM
from ...results.review import sensitivity as names
from ...results.review.non_evaluable import counted_as_wrong
from ...results.review.notes import Note, Remark, quoting
from ...results.review.plan import Plan
from ...results.review.record import BAYES, Kind
from ...results.review.rows import FEWEST, NEAR, labels_of, largest_tables
from ...results.review.summary import Summary
from .approach import OtherModel
from .attempts import NoFit, attempt, not_fitted, summary_of, trying
from .posteriors import OF_REFERENCE, Reporter

#: A fit by maximum likelihood is checked by a posterior if it has no more studies than this.
_MOST_FOR_POSTERIOR = 5
#: The option that asks for each analysis that is not routine.
_REQUESTS = {names.NAMED: "without", names.IMPERFECT: "reference", names.REFERENCE_PRIORS: "priors"}


def _check(analysis: str, summary: Summary, baseline: Summary) -> Summary:
    """Return ``summary`` marked as the sensitivity analysis ``analysis`` of ``baseline``."""
    return replace(
        summary,
        kind=Kind.SENSITIVITY,
        analysis=analysis,
        test=baseline.test,
        alpha=baseline.alpha,
        baseline=baseline,
        request=_REQUESTS.get(analysis, ""),
    )


def _not_tried(analysis: str, baseline: Summary, why: Note) -> Summary:
    """Return the record of a check for which no model was tried, for the reason ``why``."""
    return _check(analysis, replace(not_fitted(baseline.rows[:0], why), model=""), baseline)


def _refitted(
    reporter: Reporter, main: Summary, rows: pd.DataFrame, notes: Sequence[Note]
) -> Summary:
    """Return the summary of ``rows``, found in the same way as ``main``, with ``notes``.

    The notes on its choice of model are added only if the model or the estimation differs from the
    main result's, or if a margin was pooled.
    """
    summary = reporter.summarise(rows, main)
    pools = any(estimates_of(results).problem.pooled for results in summary.fits)
    if (summary.model, summary.estimation) != (main.model, main.estimation) or pools:
        notes = [*notes, *summary.notes]
    return replace(summary, notes=notes)


def _like_baseline(analysis: str, plan: Plan, summary: Summary, main: Summary) -> Summary:
    """Return the baseline for ``summary``, which is usually the main result.

    The rows that remain may be too few for a threshold model, and be pooled at another threshold.
    The baseline is then the main model, read at their median threshold.
    """
    if main.threshold is None or summary.threshold is not None or not summary.done:
        return main
    threshold = float(summary.rows[str(plan.threshold)].median())
    if threshold == main.threshold:
        return main
    name = f"Main model at {threshold:g}, as the baseline of “{analysis}”"
    reading = _check(name, replace(main, threshold=threshold, notes=[]), main)
    return replace(reading, kind=Kind.BASELINE)


def _with_baselines(checks: Iterable[Summary]) -> list[Summary]:
    """Return the checks, each preceded by any baseline that is not a result in its own right."""
    records: list[Summary] = []
    for check in checks:
        if (
            check.baseline is not None
            and check.baseline.kind is Kind.BASELINE
            and check.baseline not in records
        ):
            records.append(check.baseline)
        records.append(check)
    return records


def _without(analysis: str, reporter: Reporter, main: Summary, is_left_out: Array) -> Summary:
    """Return the check that leaves out the rows of ``main`` that the mask ``is_left_out`` marks."""
    gone, kept = main.rows[is_left_out], main.rows[~is_left_out]
    if gone.empty:
        return _check(analysis, replace(main, notes=[Remark.NONE_FOUND.of()]), main)
    if kept.empty:
        return _check(analysis, not_fitted(kept, Remark.NONE_LEFT.of()), main)
    keeps_some = gone["study"].isin(kept["study"]).any()
    remark = Remark.TABLES_LEFT_OUT if keeps_some else Remark.STUDIES_LEFT_OUT
    note = remark.of(studies=gone["study"].nunique(), tables=len(gone), labels=labels_of(gone))
    summary = replace(_refitted(reporter, main, kept, [note]), left_out=gone)
    return _check(analysis, summary, _like_baseline(analysis, reporter.plan, summary, main))


def without_named(reporter: Reporter, main: Summary) -> list[Summary]:
    """Return the check without the studies that the authors named, after any new baseline."""
    if not main.done:
        return [_not_tried(names.NAMED, main, Remark.NO_MAIN_RESULT.of())]
    is_named = main.rows["study"].isin(reporter.plan.without).to_numpy()
    return _with_baselines([_without(names.NAMED, reporter, main, is_named)])


def _without_high_risk(reporter: Reporter, main: Summary) -> Summary:
    """Return the check without the rows that are at high risk of bias."""
    judged = reporter.plan.judged
    if not any(domain.startswith("rob") for domain in judged):
        return _not_tried(names.HIGH_RISK, main, Remark.NOT_JUDGED.of())
    risk = overall_risk(judgements(main.rows[judged], main.rows["study"].to_numpy()))
    return _without(names.HIGH_RISK, reporter, main, risk == "high")


def _without_influential(reporter: Reporter, main: Summary) -> Summary:
    """Return the check without the studies that are influential by maximum likelihood."""
    if main.studies <= FEWEST:
        why = Remark.NEEDS_STUDIES.of(least=FEWEST + 1, studies=main.studies)
        return _not_tried(names.INFLUENTIAL, main, why)
    if main.by_likelihood.is_fallback:
        return _not_tried(names.INFLUENTIAL, main, Remark.NEEDS_RANDOM_EFFECTS.of())
    labels = [
        label for fit in main.by_likelihood.fits for label in influential_studies(fit_of(fit))
    ]
    return _without(names.INFLUENTIAL, reporter, main, main.rows["study"].isin(labels).to_numpy())


def _without_single_thresholds(reporter: Reporter, main: Summary) -> Summary:
    """Return the check without the studies that report only one threshold.

    Such a study has often chosen the threshold at which the test did best.
    """
    included = reporter.plan.by_test()[main.test]
    counts = included.groupby("study")[str(reporter.plan.threshold)].nunique()
    is_single = main.rows["study"].isin(counts.index[counts == 1]).to_numpy()
    return _without(names.SINGLE_THRESHOLD, reporter, main, is_single)


def _uncorrected(by_likelihood: Summary) -> list[Summary]:
    """Return a list of the check with plain Wald intervals, or [] if no interval was corrected.

    The estimates are those of ``by_likelihood``, without its small-sample correction.
    """
    if not any(fit_of(results).small_sample for results in by_likelihood.fits):
        return []
    fits = [
        type(results)(results.model, with_another_covariance(fit_of(results), FitOptions()))
        if fit_of(results).small_sample
        else results
        for results in by_likelihood.fits
    ]
    pooled = by_likelihood.noted(Remark.POOLED, Remark.PARTLY_POOLED)
    summary = replace(by_likelihood, fits=fits, notes=[Remark.AS_IF_KNOWN.of(), *pooled])
    return [_check(names.UNCORRECTED, summary, by_likelihood)]


def _by_intention(reporter: Reporter, main: Summary) -> Summary:
    """Return the check by intention to diagnose, which counts non-evaluable results as wrong."""
    if not reporter.plan.unusable.diseased:
        return _not_tried(names.INTENTION, main, Remark.STATE_UNKNOWN.of())
    rows, notes = counted_as_wrong(main.rows, reporter.plan.unusable)
    return _check(names.INTENTION, _refitted(reporter, main, rows, notes), main)


def _other_estimation(reporter: Reporter, main: Summary) -> Summary | None:
    """Return the check by the method of estimation that ``main`` did not use, or None.

    A posterior is always checked by maximum likelihood. A fit by maximum likelihood is checked by a
    posterior only if it has few studies, and the options allow posteriors.
    """
    if main.replaced is not None:
        return _check(names.BY_LIKELIHOOD, main.replaced, main)
    if (
        reporter.plan.options.estimation == "likelihood"
        or not FEWEST < main.studies <= _MOST_FOR_POSTERIOR
    ):
        return None
    try:
        posterior = reporter.posterior(replace(main, offered=main.rows))
    except NoFit as failure:
        posterior = not_fitted(main.rows, failure.why)
    return _check(names.POSTERIOR, posterior, main)


def _under(
    other: OtherModel, single: pd.DataFrame, baseline: Summary, notes: Sequence[Note]
) -> Summary:
    """Return the summary under the model ``other``, read at any specificity of the baseline."""
    try:
        results = attempt(other.model, single, **other.options)
    except NoFit as failure:
        return not_fitted(single, failure.why)
    notes = [*notes, *quoting(*map(for_report, fit_of(results).cautions))]
    return _on_curve(summary_of(single, [results], other.name, notes), baseline)


def _on_curve(summary: Summary, baseline: Summary) -> Summary:
    """Return ``summary`` read at the baseline's specificity, if the baseline is read on a curve.

    It is marked as not fitted if its model gives no curve.
    """
    summary = replace(summary, specificity=baseline.specificity, alpha=baseline.alpha)
    try:
        summary.estimates()
    except NotSupportedError:
        return not_fitted(summary.rows, Remark.GIVES_NO_CURVE.of())
    return summary


def _with_reference_priors(
    reporter: Reporter, single: pd.DataFrame, baseline: Summary, notes: Sequence[Note]
) -> Summary:
    """Return the latent-class model's posterior, under the priors on the reference's accuracy."""
    try:
        with trying():
            results = reporter.draw(
                LatentClassGLMM.from_formula("~ 1", single), reporter.plan.priors
            )
    except NoFit as failure:
        return not_fitted(single, failure.why)
    summary = summary_of(single, [results], "latent-class", notes)
    return _on_curve(replace(summary, estimation=BAYES), baseline)


def _if_copied(independent: Summary, baseline: Summary) -> list[Summary]:
    """Return the checks that suppose a share of the index test's results to copy the reference's.

    ``independent`` is the latent-class summary in which none do. If it is a posterior, the
    reference's accuracy is held at its posterior medians.
    """
    results = independent.fits[0]
    reference, notes = results.model.options["reference"], []
    if independent.estimation == BAYES:
        reference = results.reference_accuracy()["estimate"].tolist()
        notes = [Remark.AT_POSTERIOR_MEDIANS.of()]
    checks = []
    for analysis, share in names.COPIED.items():
        model = OtherModel(
            "latent-class", LatentClassGLMM, {"reference": reference, "copied": share}
        )
        checks.append(_check(analysis, _under(model, independent.rows, baseline, notes), baseline))
    return checks


def _reference_requests(reporter: Reporter) -> list[str]:
    """Return the names of the analyses of an imperfect reference that the options ask for."""
    plan, requests = reporter.plan, []
    if plan.reference is not None:
        requests.append(names.IMPERFECT)
    if any(name in plan.priors.given for name in OF_REFERENCE):
        requests.append(names.REFERENCE_PRIORS)
    return requests


def _imperfect_reference(
    reporter: Reporter, single: pd.DataFrame, baseline: Summary, notes: Sequence[Note]
) -> list[Summary]:
    """Return the checks that allow for an imperfect reference standard, if any were asked for."""
    checks = []
    for analysis in _reference_requests(reporter):
        if not reporter.plan.has_pair(baseline.test):
            checks.append(_not_tried(analysis, baseline, Remark.LACKS_A_MEASURE.of()))
        elif analysis == names.REFERENCE_PRIORS:
            checks.append(
                _check(
                    analysis, _with_reference_priors(reporter, single, baseline, notes), baseline
                )
            )
        elif len(single) < FEWEST:
            why = Remark.NEEDS_TABLES.of(least=FEWEST, studies=len(single))
            checks.append(_not_tried(analysis, baseline, why))
        else:
            model = OtherModel(
                "latent-class", LatentClassGLMM, {"reference": reporter.plan.known_reference}
            )
            checks.append(_check(analysis, _under(model, single, baseline, notes), baseline))
    if checks and checks[0].done:
        checks += _if_copied(checks[0], baseline)
    return checks


def _other_models(
    models: Mapping[str, OtherModel], single: pd.DataFrame, baseline: Summary, notes: Sequence[Note]
) -> list[Summary]:
    """Return a check for each of ``models``, which are keyed by the name of the analysis.

    A model that estimates the mean of the studies is compared with the baseline's mean, and not
    with its typical study.
    """
    checks = []
    for analysis, other in models.items():
        summary, compared_with = _under(other, single, baseline, notes), baseline
        if other.gives_mean and summary.done and baseline.done:
            mean = _check(names.BINOMIAL_MEAN, replace(baseline, is_mean=True, notes=[]), baseline)
            compared_with = replace(mean, kind=Kind.BASELINE)
        checks.append(_check(analysis, summary, compared_with))
    return checks


def _of_one_table(reporter: Reporter, main: Summary, by_likelihood: Summary) -> list[Summary]:
    """Return the checks whose models take one table from each study.

    ``by_likelihood`` is the main result by maximum likelihood. If ``main`` uses more tables or a
    threshold model, those single tables are first summarised in the usual way, as the baseline for
    the other models.
    """
    single = largest_tables(reporter.approach.comparable(main.by_likelihood))
    models = reporter.approach.other_models(single)
    if single.empty:
        analyses = [names.ONE_TABLE, *models, *_reference_requests(reporter)]
        return [
            _not_tried(analysis, main, Remark.NONE_NEAR.of(points=100 * NEAR))
            for analysis in analyses
        ]
    notes = [reporter.approach.one_table()] if len(single) < main.tables else []
    if main.studies < FEWEST:
        why = Remark.NEEDS_STUDIES.of(least=FEWEST, studies=main.studies)
        checks = [_not_tried(analysis, main, why) for analysis in models]
        return checks + _imperfect_reference(reporter, single, main, notes)
    checks, same_tables = [], main
    if notes or main.threshold is not None:
        summary = reporter.summarise_chosen(single)
        reasons = summary.notes if summary.is_fallback or summary.replaced else []
        same_tables = by_likelihood = _check(
            names.ONE_TABLE, replace(summary, notes=[*notes, *reasons]), main
        )
        checks.append(same_tables)
        if summary.replaced is not None:
            by_likelihood = _check(names.ONE_TABLE_BY_LIKELIHOOD, summary.replaced, same_tables)
            by_likelihood = replace(by_likelihood, kind=Kind.BASELINE)
            checks.append(by_likelihood)
    checks += _other_models(models, single, by_likelihood, notes)
    return checks + _imperfect_reference(reporter, single, same_tables, notes)


def sensitivity_analyses(reporter: Reporter, main: Summary) -> list[Summary]:
    """Return every check of ``main`` that is routine or was asked for, with any further baselines.

    The check without named studies is left to ``without_named``.
    """
    if not main.done:
        analyses = [names.HIGH_RISK, names.INFLUENTIAL, *_reference_requests(reporter)]
        return [_not_tried(analysis, main, Remark.NO_MAIN_RESULT.of()) for analysis in analyses]
    checks, by_likelihood = [], main
    if (other := _other_estimation(reporter, main)) is not None:
        checks.append(other)
        if other.analysis == names.BY_LIKELIHOOD:
            by_likelihood = other
    checks += [_without_high_risk(reporter, main), _without_influential(reporter, main)]
    if reporter.plan.unusable.columns:
        checks.append(_by_intention(reporter, main))
    checks += _of_one_table(reporter, main, by_likelihood)
    if main.threshold is not None:
        checks.append(_without_single_thresholds(reporter, main))
    return _with_baselines(checks + _uncorrected(by_likelihood))
