"""Find the warnings that a review's records call for, and pick out each test's main fit.

A *record* holds one analysis, and a ``Summary`` is the record of a test's accuracy. The *plan* is
the review's checked table and options. Analyses never warn, but put notes on their records. This
module turns some of the notes into *notices*, which are warnings held as values until a public
function returns.
"""

from collections.abc import Sequence

from ..display import PrintedNames, in_a_list
from ..errors import DTAWarning, FallbackWarning, Notice, UnreliableEstimateWarning, listing
from ..fitting import lopsided
from ..fitting.fit import fit_of
from ..messages import Message, Option
from ..options import subject_name
from ..results.bayes import BayesResults
from ..results.results import DTAResults, with_notes
from ..results.review.grades import doubts_about
from ..results.review.notes import Remark, worded
from ..results.review.own_studies import disagreeing, disagreements
from ..results.review.plan import Plan
from ..results.review.questions import by_question
from ..results.review.record import Kind, Record
from ..results.review.rows import FEWEST
from ..results.review.summary import Summary, first_of_each
from ..results.review.tables import of_kind, summaries_of
from .by_question import of_question


def _of_model(main: Summary, has_others: bool) -> Notice | None:
    """Return a notice about the model of a main result, or None if there is no need.

    A notice is needed if the model is simpler than the usual one, leaves out rows, or is read
    beyond the studies' thresholds. ``has_others`` says whether the review has other tests.
    """
    summary = main.by_likelihood
    parts = [f"Test {main.test!r}: "]
    if main.replaced is not None:
        parts.append(
            "The tables report a Bayesian posterior. What follows is of the fit by maximum "
            "likelihood, which it replaces. "
        )
    parts.append(worded(summary.notes))
    if summary.threshold is not None:
        is_beyond = summary.noted(Remark.BEYOND_THE_STUDIES)
        return Notice(Message(*parts), UnreliableEstimateWarning) if is_beyond else None
    if summary.done and has_others and summary.studies < FEWEST:
        parts.append(" In a joint model it has no variance of its own, and takes another test's.")
    pools = any(fit_of(results).problem.pooled for results in summary.fits)
    if summary.is_fallback or pools or summary.noted(Remark.LARGEST_ONLY, Remark.NEAREST_USED):
        return Notice(Message(*parts), FallbackWarning)
    return None


def fits_by_likelihood(plan: Plan, records: Sequence[Record]) -> dict[str, DTAResults]:
    """Return each test's fit by maximum likelihood, by the name of the test and any question.

    If a fit is of a simpler model than the usual one, a note is added to the fit's own summary.
    """
    fits = {}
    for _, question_records in by_question(plan, records):
        mains = first_of_each(summaries_of(question_records, Kind.MAIN))
        for main in (main for main in mains.values() if main.done):
            results, notice = main.by_likelihood.fits[0], _of_model(main, len(mains) > 1)
            if notice is not None and notice.category is FallbackWarning:
                results = with_notes(results, [notice.message])
            fits[subject_name(*main.subject)] = results
    return fits


def posteriors_of(records: Sequence[Record]) -> dict[str, BayesResults]:
    """Return the posterior of each test whose main result is a posterior, by the test's name."""
    return {
        subject_name(*main.subject): main.fits[0]
        for main in summaries_of(records, Kind.MAIN)
        if main.done and isinstance(main.fits[0], BayesResults)
    }


def _of_refusals(records: Sequence[Record]) -> list[Notice]:
    """Return notices of the analyses that an option asked for, but that could not be done.

    Tests whose analysis failed for the same reason share one notice.
    """
    tests: dict[tuple[str, str, str], list[str]] = {}
    # A covariate that served some test was used. The subgroups' table names the other tests.
    used = {r.covariate for r in of_kind(records, Kind.REGRESSION) if r.done and r.covariate}
    for record in records:
        if record.request and not record.done and record.covariate not in used:
            key = record.request, record.title(PrintedNames()), worded(record.notes)
            tests.setdefault(key, []).extend(filter(None, [record.test]))
    notices = []
    for (request, title, reason), names in tests.items():
        whose = f" of {listing(names)}" if names else ""
        refusal = f" was not used for the analysis “{title}”{whose}, which could not be done. "
        message = Message(Option(request), refusal, reason)
        notices.append(Notice(message, DTAWarning))
    return notices


def _of_disagreement(pool: Summary) -> Notice:
    """Return a notice that a threshold model disagrees with the studies that report a threshold.

    ``pool`` is the summary of those studies alone.
    """
    measures = in_a_list(disagreements(pool))
    message = (
        f"Test {pool.test!r}: at a threshold of {pool.threshold:.10g}, the threshold model and the "
        f"{pool.studies} studies that report it disagree on {measures}. Either the model's "
        "distributions are wrong, or studies chose which thresholds to report."
    )
    return Notice(message, UnreliableEstimateWarning)


def _of_one_question(plan: Plan, records: Sequence[Record]) -> list[Notice]:
    """Return the notices for the records of one question, or of an undivided review."""
    mains, notices = first_of_each(summaries_of(records, Kind.MAIN)), []
    for test, main in mains.items():
        if main.replaced is None:
            for caution in (c for results in main.fits for c in lopsided.cautions(fit_of(results))):
                notices.append(
                    Notice(Message(f"Test {test!r}: ", caution), UnreliableEstimateWarning)
                )
        if (notice := _of_model(main, len(mains) > 1)) is not None:
            notices.append(notice)
        if notes := [*main.cautions, *main.noted(Remark.NOT_EMPIRICAL)]:
            message = Message(f"Test {test!r}: ", worded(notes))
            notices.append(Notice(message, UnreliableEstimateWarning))
    for subgroup in summaries_of(records, Kind.SUBGROUP):
        if subgroup.cautions:
            whose = f"Test {subgroup.test!r}, where {subgroup.covariate!r} is {subgroup.level!r}: "
            message = Message(whose, worded(subgroup.cautions))
            notices.append(Notice(message, UnreliableEstimateWarning))
    for benefit in of_kind(records, Kind.NET_BENEFIT):
        if benefit.done and benefit.notes:
            notices.append(Notice(worded(benefit.notes), UnreliableEstimateWarning))
    notices += map(_of_disagreement, disagreeing(records))
    for doubt in doubts_about(plan.grades, summaries_of(records, Kind.MAIN)):
        notices.append(Notice(doubt, DTAWarning))
    return notices + _of_refusals(records)


def notices_of(plan: Plan, records: Sequence[Record]) -> list[Notice]:
    """Return the notices that a review's records call for, each naming any question."""
    notices = []
    for part, question_records in by_question(plan, records):
        notices += of_question(part.question, _of_one_question(part, question_records))
    return notices
