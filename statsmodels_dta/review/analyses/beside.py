"""Beside a review's main result: the studies' own areas, and the conventional table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...data.remarks import term_for
from ...diagnostics.conventional import conventional_table, threshold_correlation
from ...errors import DataError, quietly
from ...messages import for_report, message_of
from ...models.auc import AUCMeta
from ...results.review.analyses import Conventional, ReportedAreas
from ...results.review.summary import FEWEST, Summary, largest_tables
from .approach import Approach


def reported_areas(rows: pd.DataFrame, column: str) -> ReportedAreas:
    """A study with several areas gives that of its largest table."""
    rows = largest_tables(rows[rows[column].notna()])
    if len(rows) < FEWEST:
        return ReportedAreas(None, f"Fewer than {FEWEST} studies give one." * bool(len(rows)))
    try:
        with quietly():
            model = AUCMeta.from_formula(f"{term_for(column)} ~ 1", rows, eval_env=-1)
            doubts = [note for note in model.studies.notes if not note.startswith("By their")]
            return ReportedAreas(model.fit(small_sample=True), " ".join(doubts))
    except DataError as error:
        return ReportedAreas(None, for_report(message_of(error)))


def area_table(by_test: Mapping[str, ReportedAreas], alpha: float) -> pd.DataFrame:
    lines, reach = [], ["tau", "prediction_lower", "prediction_upper"]
    for test, (results, note) in by_test.items():
        line: dict[str, object] = {"test": test, "studies": 0, "note": note}
        if results is not None:
            value, _, lower, upper = results.accuracy(alpha=alpha).loc["auc"]
            line |= {"studies": results.nobs, "auc": value, "lower": lower, "upper": upper}
            line |= {name: results.heterogeneity(alpha=alpha)[name]["auc"] for name in reach}
        lines.append(line)
    return pd.DataFrame(lines, columns=["test", "studies", "auc", "lower", "upper", *reach, "note"])


def conventional(approach: Approach, summary: Summary, alpha: float) -> Conventional | None:
    """Of one table from each study, if there are enough with both measures."""
    if not summary.has_pair:
        return None
    rows = largest_tables(approach.comparable(summary.by_likelihood))
    if len(rows) < FEWEST:
        return None
    with quietly():
        try:
            correlation = tuple(threshold_correlation(rows))
        except DataError:
            correlation = np.nan, np.nan
        return Conventional(conventional_table(rows, alpha=alpha), len(rows), *correlation)
