"""Find each test's main result: its summary, what it leaves out, and what a reader must be told.

A *record* holds one analysis, and ``main`` is the record of the test's accuracy. It is *offered*
some rows, and its model may use only part of them. A ``Loss`` is some rows that are not used, with
the reason. A *caveat* is a note that must go with the result wherever it is quoted. The *plan* is
the review's checked table and options, and a ``Reporter`` summarises the rows of one test.
"""

from dataclasses import replace

import pandas as pd

from ...cells.cutoffs import Used, thresholds_used
from ...cells.measures import PAIR
from ...extraction.repeats import threshold_columns
from ...fitting import lopsided
from ...fitting.estimates import estimates_of
from ...fitting.fit import fit_of
from ...options import as_list
from ...results.review.non_evaluable import rates
from ...results.review.notes import Note, Remark, quoting
from ...results.review.plan import Plan
from ...results.review.record import BAYES, Kind, Record
from ...results.review.rows import Loss, largest_tables, other_than
from ...results.review.sensitivity import MAIN
from ...results.review.summary import Summary
from .posteriors import Reporter


def _losses(plan: Plan, rows: pd.DataFrame, main: Summary) -> list[Loss]:
    """Return the test's rows that ``main`` does not use, with the reasons.

    ``rows`` are the rows that were usable before any fit.
    """
    dropped = Remark.NOT_LARGEST if main.noted(Remark.LARGEST_ONLY) else Remark.DROPPED_BY_MODEL
    losses = [
        *plan.losses(main.test),
        Loss(other_than(rows, main.offered), Remark.NOT_NEAREST.of()),
        Loss(other_than(main.offered, main.rows), dropped.of()),
    ]
    return [loss for loss in losses if len(loss.rows) > 0]


def _comparable(reporter: Reporter, main: Summary) -> pd.DataFrame | None:
    """Return the rows by which the test is compared with others, or None if it cannot be.

    A test with only one of sensitivity and specificity can be compared only in a review of summary
    points, with no threshold model and no curves.
    """
    plan = reporter.plan
    is_plain = plan.threshold is None and not plan.has_curves
    if plan.has_pair(main.test) or (is_plain and set(PAIR) & set(plan.margins[main.test])):
        return reporter.approach.comparable(main.by_likelihood)
    return None


def _thresholds(plan: Plan, main: Summary) -> Used:
    """Return the thresholds that the studies of ``main`` used, as they were typed in the table."""
    for name in as_list(plan.threshold) or threshold_columns(main.rows):
        used = thresholds_used(plan.table[name][main.rows.index].to_numpy())
        if used.text:
            return used
    return Used()


def _of_threshold(plan: Plan, main: Summary) -> Remark | None:
    """Return the caveat about the threshold at which ``main`` is reported, or None."""
    if plan.threshold is None or not plan.has_pair(main.test):
        return None
    if plan.scales[main.test].unread:
        return Remark.UNREAD
    if main.noted(Remark.NEAREST_USED):
        return Remark.NEAREST_STAND_IN
    if main.threshold is None:
        return Remark.CHOSEN_IS_UNREPORTED if main.noted(Remark.NOT_SEVERAL) else None
    if not main.is_prespecified:
        return Remark.OPTIMISTIC
    levels = main.rows[plan.threshold]
    return None if levels.min() <= main.threshold <= levels.max() else Remark.IN_THE_TAILS


def _caveats(plan: Plan, main: Summary) -> list[Note]:
    """Return the notes that a reader must be given whenever ``main`` is quoted."""
    caveats = main.cautions
    if (remark := _of_threshold(plan, main)) is not None:
        caveats.append(remark.of())
    for results in main.fits:
        fit = estimates_of(results)
        caveats += quoting(fit.problem.misfit(fit.x))
        caveats += [Remark.COUNTS_POOLED.of(margin=margin) for margin in fit.problem.pooled]
        if main.estimation != BAYES and lopsided.cautions(fit_of(results)):
            caveats.append(Remark.DOMINATED.of())
    return caveats


def _thresholds_without_result(plan: Plan, main: Summary, chosen: list[float]) -> list[Record]:
    """Return a record for each threshold in ``chosen`` at which no result can be given."""
    records = []
    for threshold in chosen:
        if not plan.has_pair(main.test):
            why = Remark.LACKS_A_MEASURE.of()
        elif main.noted(Remark.NEAREST_USED) or not main.done:
            why = Remark.NO_THRESHOLD_MODEL.of()
        elif threshold not in set(main.rows[str(plan.threshold)]):
            why = Remark.NOT_SEVERAL.of(at=threshold)
        else:  # the studies report just this threshold, so their pool is the result there
            continue
        records.append(
            Record(
                kind=Kind.THRESHOLD,
                analysis="Accuracy at a chosen threshold",
                test=main.test,
                rows=main.rows,
                threshold=threshold,
                is_prespecified=True,
                request="at",
                done=False,
                notes=[why],
            )
        )
    return records


def main_results(reporter: Reporter, rows: pd.DataFrame) -> list[Record]:
    """Return the records of a test's main result, from its usable ``rows``.

    There is a summary for each threshold that was chosen in advance, or else just one. Records
    follow for any chosen threshold that has no result, and for any non-evaluable results.
    """
    plan, main = reporter.plan, reporter.summarise(rows)
    main = replace(
        main,
        analysis=MAIN,
        losses=_losses(plan, rows, main),
        comparable=_comparable(reporter, main),
        thresholds=_thresholds(plan, main),
    )
    chosen = plan.scales[main.test].at if plan.scales else []
    if main.is_prespecified:
        summaries = [replace(main, threshold=value) for value in chosen]
    else:
        summaries = [main]
    records: list[Record] = [replace(each, caveats=_caveats(plan, each)) for each in summaries]
    if not main.is_prespecified:
        records += _thresholds_without_result(plan, main, chosen)
    if plan.unusable.columns:
        records.append(
            Record(
                kind=Kind.NON_EVALUABLE,
                analysis="Non-evaluable results",
                test=main.test,
                rows=largest_tables(main.rows),
                numbers=rates(main.rows, plan.unusable),
            )
        )
    return records


def not_assessed(plan: Plan, test: str) -> Record:
    """Return the record that says that the plan's question has no study of ``test``."""
    request = ""
    if test == plan.comparator:
        request = "comparator"
    elif test in plan.compare:
        request = "compare"
    return Record(
        analysis=MAIN,
        test=test,
        rows=plan.rows[:0],
        request=request,
        done=False,
        notes=[Remark.NOT_ASSESSED.of()],
    )
