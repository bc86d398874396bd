"""Print a record's numbers and counts.

A *record* holds one analysis, and a ``Summary`` is the record of a test's accuracy. ``Limits``
holds an estimate with its interval. ``rows`` has a row for each two-by-two table.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd

from ...display import MEASURES, RATIOS, people, percent, plural, ratio, short_of_ends, with_limits
from ...results.review.record import Limits, Record
from ...results.review.summary import Spread, Summary
from ...results.review.tables import right_and_wrong


class Outcomes(NamedTuple):
    """The results that are expected among 1,000 people, each printed with its interval."""

    #: The number of true positives.
    tp: str
    #: The number of false negatives.
    fn: str
    #: The number of false positives.
    fp: str
    #: The number of true negatives.
    tn: str
    #: The positive predictive value, or "" if the summary lacks a measure.
    ppv: str
    #: The negative predictive value, or "" if the summary lacks a measure.
    npv: str


def with_interval(limits: Limits, show: Callable[[float], str], name: str = "") -> str:
    """Return an estimate with any interval as text, or "" if there is no estimate.

    ``show`` prints one number, and ``name``, such as "95% CI", goes before the limits.
    """
    if not limits.is_known:
        return ""
    return show(limits.estimate) if limits.is_fixed else with_limits(limits, show, name)


def shown(summary: Summary, measure: str, named: bool = False) -> str:
    """Return one measure of ``summary`` with its interval as text, or "" if it is unknown.

    With ``named``, the interval has its name, such as "95% CI", as the first in a paragraph should.
    """
    name = summary.wording.limits(summary.alpha) if named else ""
    return with_interval(summary.limits(measure), ratio if measure in RATIOS else percent, name)


def reach(spread: Spread) -> str:
    """Return a prediction interval as text, such as "60.0% to 95.0%", or "" if there is none."""
    if not spread.is_known:
        return ""
    lower, upper = map(short_of_ends, (spread.prediction_lower, spread.prediction_upper))
    return f"{percent(lower)} to {percent(upper)}"


def among_1000(share: float) -> str:
    """Return the number of people that ``share`` is of 1,000, as text."""
    return f"{round(1000 * share, 6):,g}"


def group_size(measure: str, prevalence: float | None) -> float:
    """Return the denominator of ``measure`` among 1,000 people, such as the number diseased.

    Without a prevalence, or for a predictive value, it is all 1,000.
    """
    if prevalence is None or measure not in MEASURES:
        return 1000.0
    return 1000 * (prevalence if measure == "sensitivity" else 1 - prevalence)


def per_1000(summary: Summary, measure: str, prevalence: float | None) -> tuple[str, str]:
    """Return the numbers of right and of wrong results in the group of ``group_size``, as text."""
    group = group_size(measure, prevalence)
    right, wrong = right_and_wrong(summary.limits(measure), group)
    show = partial(people, group=group)
    return with_interval(right, show), with_interval(wrong, show)


def outcomes(summary: Summary, prevalence: float) -> Outcomes:
    """Return the results that ``summary`` implies among 1,000 people, at one prevalence."""
    (tp, fn), (tn, fp) = (per_1000(summary, name, prevalence) for name in MEASURES)
    ppv = npv = ""
    if summary.has_pair:
        ppv, npv = (with_interval(summary.limits(n, prevalence), percent) for n in ("ppv", "npv"))
    return Outcomes(tp, fn, fp, tn, ppv, npv)


def studies(count: int) -> str:
    """Return a number of studies in words, such as "1 study" or "12 studies"."""
    return plural(count, "study", "studies")


def studies_and_tables(record: Record) -> str:
    """Return the cell that counts a record's studies, and its tables too if they are more."""
    if record.studies == record.tables:
        return f"{record.studies:,}"
    return f"{record.studies:,} ({record.tables:,} tables)"


def part_of(rows: pd.DataFrame, whole: pd.DataFrame) -> str:
    """Return words that count ``rows``, which are part of ``whole``.

    They are counted as studies, unless some study also has other rows. They are then "tables from"
    those studies.
    """
    count = rows["study"].nunique()
    if whole["study"].isin(rows["study"]).sum() > len(rows):
        return f"{plural(len(rows), 'table')} from {studies(count)}"
    return studies(count) if count == len(rows) else f"{studies(count)} ({len(rows):,} tables)"
