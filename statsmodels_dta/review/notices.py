"""The warnings that a review's records call for. They are given when a public function returns."""

from collections.abc import Sequence

from ..display import PrintedNames
from ..errors import DTAWarning, FallbackWarning, Notice, UnreliableEstimateWarning, listing
from ..fitting import lopsided
from ..fitting.fit import fit_of
from ..messages import Message, Option
from ..results.results import DTAResults, with_notes
from ..results.review.notes import Remark, worded
from ..results.review.record import Kind, Record
from ..results.review.rows import FEWEST
from ..results.review.summary import Summary, first_of_each
from ..results.review.tables import of_kind, summaries_of


def _of_model(main: Summary, has_others: bool) -> Notice | None:
    """Warn of a simpler model than the usual one, of rows that it left out, or of its tails."""
    summary = main.by_likelihood
    parts = [f"Test {main.test!r}: ", worded(summary.notes)]
    if main.replaced is not None:
        parts.append(" The tables report a Bayesian posterior in its place.")
    if summary.threshold is not None:
        is_beyond = summary.noted(Remark.BEYOND_THE_STUDIES)
        return Notice(Message(*parts), UnreliableEstimateWarning) if is_beyond else None
    if summary.done and has_others and summary.studies < FEWEST:
        parts.append(" In a joint model it has no variance of its own, and takes another test's.")
    pools = any(fit_of(results).problem.pooled for results in summary.fits)
    if summary.is_fallback or pools or summary.noted(Remark.LARGEST_ONLY, Remark.NEAREST_USED):
        return Notice(Message(*parts), FallbackWarning)
    return None


def fits_by_likelihood(records: Sequence[Record]) -> dict[str, DTAResults]:
    """Return each test's fit. If its model is a simpler one, the fit's own summary says so."""
    mains, fits = first_of_each(summaries_of(records, Kind.MAIN)), {}
    for test, main in mains.items():
        if main.done:
            fits[test] = main.by_likelihood.fits[0]
            notice = _of_model(main, len(mains) > 1)
            if notice is not None and notice.category is FallbackWarning:
                fits[test] = with_notes(fits[test], [notice.message])
    return fits


def _of_refusals(records: Sequence[Record]) -> list[Notice]:
    """Warn once of each request that could not be met for one reason, with the tests concerned."""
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


def notices_of(records: Sequence[Record]) -> list[Notice]:
    mains, notices = first_of_each(summaries_of(records, Kind.MAIN)), []
    for test, main in mains.items():
        if main.replaced is None:
            for caution in (c for results in main.fits for c in lopsided.cautions(fit_of(results))):
                notices.append(
                    Notice(Message(f"Test {test!r}: ", caution), UnreliableEstimateWarning)
                )
        if (notice := _of_model(main, len(mains) > 1)) is not None:
            notices.append(notice)
    for benefit in of_kind(records, Kind.NET_BENEFIT):
        if benefit.done and benefit.notes:
            notices.append(Notice(worded(benefit.notes), UnreliableEstimateWarning))
    return notices + _of_refusals(records)
