"""Beside a review's main result: reported areas, the conventional table, and selection."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...cells.headers import CELLS
from ...data.remarks import term_for
from ...diagnostics.conventional import conventional_table, threshold_correlation
from ...diagnostics.selection import selection_analysis
from ...errors import DataError, quietly
from ...extraction.patients import group_sizes
from ...fitting.fit import fit_of
from ...fitting.lopsided import widened
from ...manuscript.parts.finding import FEWEST_FOR_FUNNEL
from ...messages import for_report, message_of
from ...models.auc import AUCMeta
from ...results.results import DTAResults
from ...results.review.analyses import Conventional, ReportedAreas
from ...results.review.summary import FEWEST, Summary, largest_tables
from .approach import Approach
from .attempts import corrections


def reported_areas(rows: pd.DataFrame, column: str) -> ReportedAreas:
    """A study with several areas gives that of its largest table."""
    rows = largest_tables(rows[rows[column].notna()])
    if len(rows) < FEWEST:
        return ReportedAreas(None, f"Fewer than {FEWEST} studies give one." * bool(len(rows)))
    try:
        with quietly():
            model = AUCMeta.from_formula(f"{term_for(column)} ~ 1", rows, eval_env=-1)
            doubts = [note for note in model.studies.notes if not note.startswith("By their")]
            results = DTAResults(model, widened(fit_of(model.fit(small_sample=True))))
            return ReportedAreas(results, " ".join([*doubts, *corrections(results)]))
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


def selection(approach: Approach, summary: Summary, alpha: float) -> pd.DataFrame | None:
    """Of one table from each study, if there are as many as Deeks' test needs."""
    if not summary.has_pair:
        return None
    rows = largest_tables(approach.comparable(summary.by_likelihood))
    if (group_sizes(rows[list(CELLS)].to_numpy(float)) > 0).all(1).sum() < FEWEST_FOR_FUNNEL:
        return None
    with quietly():
        return selection_analysis(rows, alpha=alpha, small_sample=True)
