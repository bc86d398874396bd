"""The summary-of-findings table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...cells.measures import CELLS_OF, PAIR
from ...data.studies import MARGIN_NAMES
from ...display import RATIOS
from ...results.review.non_evaluable import RATES, rates
from ...results.review.plan import Plan, patients
from ...results.review.summary import ENDS, Summary

#: What is given at each prevalence: the cells per 1,000 patients, then the predictive values.
OUTCOMES = ("tp", "fn", "fp", "tn", "ppv", "npv")


def outcome_column(name: str, prevalence: float, end: str = "") -> str:
    unit = "" if name in ("ppv", "npv") else "_per_1000"
    return f"{name}{unit}_at_{prevalence:.10g}{end}"


def _at_prevalence(summary: Summary, prevalence: float, alpha: float) -> dict[str, float]:
    table = pd.DataFrame(index=list(OUTCOMES), columns=list(ENDS), dtype=float)
    if summary.has_pair:
        measures = summary.measures(prevalence)
        table = pd.concat([measures.outcomes(1000, alpha), measures.table(alpha)])
        table = table.set_axis(table.index.get_level_values(-1))
    else:
        for margin, size in zip(PAIR, (1000 * prevalence, 1000 * (1 - prevalence)), strict=True):
            right, wrong = CELLS_OF[margin]
            own = size * np.array([*summary.estimates(alpha, [MARGIN_NAMES[margin]]).values()])
            table.loc[right], table.loc[wrong] = own, size - own[[0, 2, 1]]
    return {
        outcome_column(name, prevalence, end): table[column][name]
        for name in OUTCOMES
        for column, end in ENDS.items()
    }


def _line(plan: Plan, name: str, summary: Summary) -> dict[str, object]:
    diseased, healthy = patients(summary.used)
    line: dict[str, object] = {"test": name, "studies": summary.studies}
    line |= {"diseased": diseased, "healthy": healthy, "model": summary.model}
    line |= summary.estimates(plan.alpha)
    if plan.threshold is not None:
        line["threshold"] = np.nan if summary.threshold is None else summary.threshold
    for prevalence in plan.prevalence:
        line |= _at_prevalence(summary, prevalence, plan.alpha)
    line["note"] = summary.reason
    if plan.unusable.columns:
        found = rates(summary.rows, plan.unusable)
        line |= {rate: found[rate] for rate in RATES}
    line |= {"estimation": summary.estimation} | summary.estimates(plan.alpha, RATIOS)
    return line | {"tables": summary.tables} | summary.estimates(plan.alpha, plan.predictive)


def summary_of_findings(plan: Plan, summaries: Mapping[str, Summary]) -> pd.DataFrame:
    """A row for each test, or for each threshold that was chosen for it in advance."""
    return pd.DataFrame(
        [
            _line(plan, name, one)
            for name, main in summaries.items()
            for one in main.at_each_threshold()
        ]
    )


def at_prevalence(findings: pd.DataFrame, prevalence: float) -> pd.DataFrame:
    """The columns of the summary of findings that are of one prevalence."""
    wanted = [outcome_column(name, prevalence, end) for name in OUTCOMES for end in ENDS.values()]
    return findings[["test", *wanted, *(["threshold"] if "threshold" in findings else [])]]
