"""Each test's subgroups, with a test for a difference between them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.remarks import term_for
from ..errors import listing
from ..measures.comparison import overall_test
from ..results.results import DTAResults
from .ladder import ESTIMATES, MEASURES, Summary, attempt, random_effects_model, summarise
from .plan import Plan, split, with_levels

PVALUES = [f"pvalue_{name}" for name in (*MEASURES, "both")]
COLUMNS = ["test", "covariate", "subgroup", "studies", "model", *ESTIMATES, *PVALUES, "note"]


class Subgroups(NamedTuple):
    """One test by one covariate. A trend has no ``levels``."""

    test: str
    covariate: str
    levels: dict[str, Summary]
    regression: DTAResults | None
    pvalues: list[float]
    note: str

    def lines(self, alpha: float) -> list[list[object]]:
        start, end = [self.test, self.covariate], [*self.pvalues, self.note]
        if not self.levels:
            count = 0 if self.regression is None else self.regression.nobs
            return [[*start, "", count, "regression" * bool(count), *[np.nan] * 6, *end]]
        return [
            [*start, name, part.studies, part.model, *part.estimates(alpha).values(), *end]
            for name, part in self.levels.items()
        ]


def _regression(rows: pd.DataFrame, column: str) -> tuple[DTAResults | None, str]:
    """If a subgroup is at 100% on one measure, the other can still be tested."""
    model, formula = random_effects_model(rows), f"~ {term_for(column)}"
    if not isinstance(both := attempt(model, rows, formula), str):
        return both, ""
    for name in MEASURES:
        if not isinstance(one := attempt(model, rows, **{f"{name[:4]}_formula": formula}), str):
            return one, f"Only {name} could be tested. {both}"
    return None, f"No difference could be tested. {both}"


def _trend(results: DTAResults) -> dict[str, float]:
    problem = results._fit.problem
    slopes = {
        name: columns[1]
        for name in MEASURES
        if len(columns := problem.columns[name[:4]]) > 1 and name[:4] not in problem.extreme
    }
    found = {name: results.pvalues.iloc[i] for name, i in slopes.items()}
    if len(slopes) == 2:
        found["both"] = float(
            results.wald_test(np.eye(len(problem.names))[[*slopes.values()]]).pvalue
        )
    return found


def subgroups_of(plan: Plan, test: str, rows: pd.DataFrame, column: str) -> Subgroups:
    blank, said = rows[column].isna(), []
    if blank.any():
        said.append(f"Left out, having no value: {listing(rows['study'][blank].unique(), 10)}.")
    rows, is_trend = rows[~blank], plan.is_trend(column)
    levels = {} if is_trend else {k: summarise(part) for k, part in split(rows, column).items()}
    regression, note, found = None, "The studies do not differ in it.", {}
    if rows[column].nunique() > 1:
        regression, note = _regression(
            rows if is_trend else with_levels(rows, column, [*levels]), column
        )
    if regression is not None and is_trend:
        found = _trend(regression)
    elif regression is not None:
        found = overall_test(regression._fit, column)["pvalue"].to_dict()
    pvalues = [found.get(name, np.nan) for name in (*MEASURES, "both")]
    return Subgroups(test, column, levels, regression, pvalues, " ".join([*said, note]).strip())
