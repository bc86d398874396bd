"""A record's numbers and counts, as they are printed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd

from ...display import MEASURES, RATIOS, people, percent, plural, ratio, short_of_ends, with_limits
from ...results.review.record import Limits, Record
from ...results.review.summary import Spread, Summary
from ...results.review.tables import right_and_wrong


class Outcomes(NamedTuple):
    """What is expected among 1,000 people."""

    tp: str
    fn: str
    fp: str
    tn: str
    ppv: str
    npv: str


def with_interval(limits: Limits, show: Callable[[float], str], name: str = "") -> str:
    """Show an estimate with any interval, which may be given a name such as "95% CI"."""
    if not limits.is_known:
        return ""
    return show(limits.estimate) if limits.is_fixed else with_limits(limits, show, name)


def shown(summary: Summary, measure: str, named: bool = False) -> str:
    """Show a measure. Its interval is ``named`` the first time that a paragraph gives one."""
    name = summary.wording.limits(summary.alpha) if named else ""
    return with_interval(summary.limits(measure), ratio if measure in RATIOS else percent, name)


def reach(spread: Spread) -> str:
    """Show a prediction interval."""
    if not spread.is_known:
        return ""
    lower, upper = map(short_of_ends, (spread.prediction_lower, spread.prediction_upper))
    return f"{percent(lower)} to {percent(upper)}"


def among_1000(share: float) -> str:
    return f"{round(1000 * share, 6):,g}"


def group_size(measure: str, prevalence: float | None) -> float:
    """Return the number, among 1,000 people, of whom a measure is a share.

    Without a prevalence, all 1,000 are of that kind.
    """
    if prevalence is None or measure not in MEASURES:
        return 1000.0
    return 1000 * (prevalence if measure == "sensitivity" else 1 - prevalence)


def per_1000(summary: Summary, measure: str, prevalence: float | None) -> tuple[str, str]:
    """Show the numbers of right and of wrong results."""
    group = group_size(measure, prevalence)
    right, wrong = right_and_wrong(summary.limits(measure), group)
    show = partial(people, group=group)
    return with_interval(right, show), with_interval(wrong, show)


def outcomes(summary: Summary, prevalence: float) -> Outcomes:
    (tp, fn), (tn, fp) = (per_1000(summary, name, prevalence) for name in MEASURES)
    ppv = npv = ""
    if summary.has_pair:
        ppv, npv = (with_interval(summary.limits(n, prevalence), percent) for n in ("ppv", "npv"))
    return Outcomes(tp, fn, fp, tn, ppv, npv)


def studies(count: int) -> str:
    return plural(count, "study", "studies")


def studies_and_tables(record: Record) -> str:
    """Count a record's rows for a table's column of studies."""
    if record.studies == record.tables:
        return f"{record.studies:,}"
    return f"{record.studies:,} ({record.tables:,} tables)"


def part_of(rows: pd.DataFrame, whole: pd.DataFrame) -> str:
    """Count some rows in studies, unless a study has other rows in the ``whole``."""
    count = rows["study"].nunique()
    if whole["study"].isin(rows["study"]).sum() > len(rows):
        return f"{plural(len(rows), 'table')} from {studies(count)}"
    return studies(count) if count == len(rows) else f"{studies(count)} ({len(rows):,} tables)"
