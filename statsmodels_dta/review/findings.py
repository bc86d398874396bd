"""The summary-of-findings table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .ladder import Summary
from .plan import Plan

ENDS = {"estimate": "", "lower": "_lower", "upper": "_upper"}
#: What is given at each prevalence: the cells per 1,000 patients, then the predictive values.
OUTCOMES = ("tp", "fn", "fp", "tn", "ppv", "npv")


def outcome_column(name: str, prevalence: float, end: str = "") -> str:
    return f"{name}{'_per_1000' * (name not in ('ppv', 'npv'))}_at_{prevalence:.10g}{end}"


def _at_prevalence(summary: Summary, prevalence: float, alpha: float) -> dict[str, float]:
    table = pd.DataFrame(index=list(OUTCOMES), columns=list(ENDS), dtype=float)
    if summary.results is not None:
        measures = summary.measures(prevalence)
        table = pd.concat([measures.outcomes(1000, alpha), measures.table(alpha)])
        table = table.set_axis(table.index.get_level_values(-1))
    return {
        outcome_column(name, prevalence, end): table.loc[name, column]
        for name in OUTCOMES
        for column, end in ENDS.items()
    }


def summary_of_findings(plan: Plan, summaries: Mapping[str, Summary]) -> pd.DataFrame:
    lines = []
    for name, summary in summaries.items():
        line: dict[str, Any] = {"test": name, "studies": summary.studies, **summary.patients()}
        line |= {"model": summary.model, **summary.estimates(plan.alpha)}
        if plan.options["threshold"] is not None:
            line["threshold"] = np.nan if summary.threshold is None else summary.threshold
        for prevalence in plan.options["prevalence"]:
            line |= _at_prevalence(summary, prevalence, plan.alpha)
        lines.append(line | {"note": summary.reason})
    return pd.DataFrame(lines)
