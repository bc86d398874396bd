"""Run the further analyses that stand beside a test's main result.

They are the pool of reported areas, the conventional pools, selective publication, net benefit, an
imperfect reference and other priors. ``main`` is the test's main summary of accuracy, and the
*plan* is the review's checked table and options. Each analysis returns a *record*, which holds its
result or the reason why it was not done.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.remarks import term_for
from ...diagnostics.conventional import conventional_table, threshold_correlation
from ...diagnostics.selection import selection_analysis
from ...errors import DataError, collecting
from ...fitting.bayes.empirical import what_is_lacking
from ...fitting.estimates import estimates_of
from ...fitting.fit import fit_of
from ...fitting.lopsided import widened
from ...measures import net_benefit
from ...measures.beliefs import DEFAULT, EMPIRICAL, PRIOR_SPREADS
from ...messages import OfReading, for_report, message_of
from ...models.auc import AUCMeta
from ...results.answers import SENSITIVITIES, SPECIFICITIES
from ...results.bayes import BayesResults, with_priors
from ...results.results import DTAResults
from ...results.review.funnel import FEWEST_FOR_FUNNEL
from ...results.review.notes import Note, Remark, quoting
from ...results.review.plan import Plan
from ...results.review.record import Kind, Record, rows_fitted
from ...results.review.rows import FEWEST, largest_tables, whole_tables
from ...results.review.summary import Summary
from ...system.forks import map_on_cores
from .attempts import corrections
from .posteriors import conflicts_with_priors


def _refused(record: Record, why: Note) -> Record:
    """Return ``record`` marked as not done, for the reason ``why``."""
    return replace(record, done=False, notes=[why])


def pooled_areas(rows: pd.DataFrame, column: str) -> DTAResults:
    """Return the random-effects fit of the areas under the curve in ``column``.

    It has the small-sample correction, and is widened if a few studies dominate the rest.
    """
    model = AUCMeta.from_formula(f"{term_for(column)} ~ 1", rows, eval_env=-1)
    return DTAResults(model, widened(fit_of(model.fit(small_sample=True))))


def reported_areas(plan: Plan, main: Summary) -> Record:
    """Return the record of the pool of the areas under the curve that a test's studies report.

    A study with several areas gives that of its largest table.
    """
    column, rows = str(plan.auc), plan.by_test()[main.test]
    rows = largest_tables(rows[rows[column].notna()])
    record = Record(
        kind=Kind.AREA,
        analysis="Reported areas",
        test=main.test,
        rows=rows,
        request="auc" if plan.options.auc else "",
    )
    if len(rows) < FEWEST:
        return _refused(
            record, Remark.FEW_AREAS.of(least=FEWEST) if len(rows) else Remark.NO_AREAS.of()
        )
    try:
        results = pooled_areas(rows, column)
    except DataError as error:  # a bad cell is marked as a request, so that it gives a warning
        return _refused(
            replace(record, request="auc"), Remark.QUOTED.of(text=for_report(message_of(error)))
        )
    value, _, lower, upper = results.accuracy(alpha=plan.alpha).to_numpy(float)[0]
    spread = results.heterogeneity(alpha=plan.alpha)
    numbers = {"auc": value, "lower": lower, "upper": upper}
    numbers |= {
        name: spread[name]["auc"] for name in ("tau", "prediction_lower", "prediction_upper")
    }
    doubts = [note for note in results.model._studies.notes if not isinstance(note, OfReading)]
    notes = [*quoting(*doubts), *corrections(results)]
    return replace(
        record,
        model="auc",
        rows=rows_fitted(rows, [results]),
        fits=[results],
        numbers=numbers,
        notes=notes,
    )


def _of_single_tables(kind: Kind, analysis: str, main: Summary, least: int) -> Record:
    """Return a record, as yet with no result, whose rows are one whole table from each study.

    It is marked as not done if the test lacks a main result or a measure, or if fewer than
    ``least`` studies have such a table.
    """
    record = Record(kind=kind, analysis=analysis, test=main.test, rows=main.rows, baseline=main)
    if not main.done:
        return _refused(record, Remark.NO_MAIN_RESULT.of())
    if not main.has_pair or main.comparable is None:
        return _refused(record, Remark.LACKS_A_MEASURE.of())
    record = replace(record, rows=whole_tables(largest_tables(main.comparable)))
    if record.studies >= least:
        return record
    too_few = Remark.NEEDS_WHOLE_TABLES if main.threshold is None else Remark.NEEDS_TABLES
    return _refused(record, too_few.of(least=least, studies=record.studies))


def conventional(plan: Plan, main: Summary) -> Record:
    """Return the record of each measure pooled alone, as older programs pool them.

    Its numbers are the correlation that is used to test for a threshold effect, and its p-value.
    """
    record = _of_single_tables(Kind.CONVENTIONAL, "Each measure pooled alone", main, FEWEST)
    record = replace(record, request="conventional")
    if not record.done:
        return record
    try:
        correlation, pvalue = threshold_correlation(record.rows)
    except DataError:
        correlation, pvalue = np.nan, np.nan
    table = conventional_table(record.rows, alpha=plan.alpha)
    return replace(
        record,
        model="DerSimonian-Laird",
        table=table,
        numbers={"correlation": correlation, "pvalue": pvalue},
    )


def selection(plan: Plan, main: Summary) -> Record:
    """Return the record of what the accuracy would be if poor results had gone unpublished.

    The analysis needs as many studies as Deeks' test does.
    """
    record = _of_single_tables(
        Kind.SELECTION, "If poor results went unpublished", main, FEWEST_FOR_FUNNEL
    )
    if not record.done:
        return record
    table = selection_analysis(record.rows, alpha=plan.alpha, small_sample=True)
    return replace(record, model="selection", table=table)


def benefit(plan: Plan, main: Summary, prevalence: float | None) -> Record:
    """Return the record of net benefit at one prevalence, for each decision threshold."""
    record = Record(
        kind=Kind.NET_BENEFIT,
        analysis="Net benefit",
        test=main.test,
        rows=main.rows,
        prevalence=prevalence,
        baseline=main,
        request="decision_thresholds",
    )
    if not main.done:
        return _refused(record, Remark.NO_MAIN_RESULT.of())
    if not main.has_pair or prevalence is None:
        return _refused(record, Remark.LACKS_A_MEASURE.of())
    risks = net_benefit.checked_thresholds(plan.options.risks())
    with collecting() as notices:
        table = net_benefit.at_point(main.measures[0].at_prevalence(prevalence), risks, plan.alpha)
    notes = quoting(*(notice.message for notice in notices))
    return replace(record, model=main.model, estimation=main.estimation, table=table, notes=notes)


def bias(plan: Plan, imperfect: Summary, progress: bool | None) -> Record:
    """Return the record of latent-class fits over a grid of the reference's accuracies.

    ``imperfect`` is the sensitivity analysis that allows for an imperfect reference. Any accuracy
    that the authors gave as a number is added to the usual grid.
    """
    grid = [set(SENSITIVITIES), set(SPECIFICITIES)]
    for values, given in zip(grid, plan.known_reference or (), strict=False):
        if not isinstance(given, str):
            values.add(given)
    sens, spec = (sorted(values, reverse=True) for values in grid)
    return Record(
        kind=Kind.BIAS,
        analysis="Assumed accuracies of the reference",
        test=imperfect.test,
        rows=imperfect.rows,
        model=imperfect.model,
        baseline=imperfect,
        table=imperfect.fits[0].bias_analysis(sens, spec, alpha=plan.alpha, progress=progress),
    )


def _with_priors(main: Summary, priors: str) -> tuple[dict[str, float], list[Note]]:
    """Return a main result's estimates under the named ``priors``, and notes of any conflict.

    There are no estimates if the sampler did not converge.
    """
    fits = [with_priors(fit, priors) for fit in main.fits if isinstance(fit, BayesResults)]
    if not all(fit.converged for fit in fits):
        return {}, []
    conflicts = conflicts_with_priors(fits) if priors == EMPIRICAL else []
    return replace(main, fits=fits).estimates(main.measured), conflicts


def _priors_to_try(main: Summary) -> list[str]:
    """Return the names of the priors under which to repeat a main posterior.

    The given priors are tried at each width. If the empirical priors suit the model they are tried
    too, or if the posterior already used them, the default priors are.
    """
    if any(what_is_lacking(estimates_of(fit).problem) for fit in main.fits):
        return list(PRIOR_SPREADS)
    is_empirical = any(
        isinstance(fit, BayesResults) and fit.priors.is_empirical for fit in main.fits
    )
    return [*PRIOR_SPREADS, DEFAULT if is_empirical else EMPIRICAL]


def other_priors(posteriors: Sequence[Summary]) -> list[Record]:
    """Return a record for each main posterior under each of the priors of ``_priors_to_try``."""
    cases, records = [(main, priors) for main in posteriors for priors in _priors_to_try(main)], []
    estimates = map_on_cores(lambda case: _with_priors(*case), cases, "Other priors")
    for (main, priors), (numbers, notes) in zip(cases, estimates, strict=True):
        record = Record(
            kind=Kind.PRIOR,
            analysis=f"Priors {priors}",
            test=main.test,
            rows=main.rows,
            model=main.model,
            estimation=main.estimation,
            priors=priors,
            notes=notes,
            baseline=main,
            numbers=numbers,
        )
        records.append(record if numbers else _refused(record, Remark.NOT_CONVERGED.of()))
    return records
