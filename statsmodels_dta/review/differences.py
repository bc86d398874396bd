"""Each test's subgroups, with a test for a difference between them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.remarks import term_for
from ..errors import listing
from ..results.results import DTAResults
from .ladder import ESTIMATES, Summary
from .plan import Plan, split, with_levels


def tested(plan: Plan) -> list[str]:
    return [*plan.approach.tested.values(), "both"]


def columns(plan: Plan) -> list[str]:
    pvalues = [f"pvalue_{name}" for name in tested(plan)]
    return ["test", "covariate", "subgroup", "studies", "model", *ESTIMATES, *pvalues, "note"]


class Subgroups(NamedTuple):
    """One test by one covariate. A trend has no ``levels``."""

    test: str
    covariate: str
    studies: int
    levels: dict[str, Summary]
    regression: DTAResults | None
    pvalues: list[float]
    note: str

    def lines(self, alpha: float) -> list[list[object]]:
        start, end = [self.test, self.covariate], [*self.pvalues, self.note]
        if not self.levels:
            return [
                [
                    *start,
                    "",
                    self.studies,
                    "regression" * (self.regression is not None),
                    *[np.nan] * 6,
                    *end,
                ]
            ]
        return [
            [*start, name, part.studies, part.model, *part.estimates(alpha).values(), *end]
            for name, part in self.levels.items()
        ]


def _regression(plan: Plan, rows: pd.DataFrame, column: str) -> tuple[DTAResults | None, str]:
    """If a subgroup is at 100% on one measure, the other can still be tested."""
    formula, approach = f"~ {term_for(column)}", plan.approach
    if not isinstance(both := approach.regress(rows, formula), str):
        return both, ""
    for block, name in approach.tested.items():
        if not isinstance(
            one := approach.regress(rows, "~ 1", **{f"{block}_formula": formula}), str
        ):
            return one, f"Only {name} could be tested. {both}"
    return None, f"No difference could be tested. {both}"


def _pvalues(results: DTAResults) -> list[float]:
    """That the covariate has no effect in each of the first two blocks, and then in both."""
    problem, identity = results._fit.problem, np.eye(len(results.params))
    first, second = (
        problem.columns[b][1:] * (b not in problem.extreme) for b in problem.blocks[:2]
    )
    return [
        float(results.wald_test(identity[own]).pvalue) if own else np.nan
        for own in (first, second, first and second and first + second)
    ]


def subgroups_of(plan: Plan, test: str, main: Summary, column: str) -> Subgroups:
    blank, said = main.rows[column].isna(), []
    if blank.any():
        said.append(
            f"Left out, having no value: {listing(main.rows['study'][blank].unique(), 10)}."
        )
    rows, parts = main.rows[~blank], {} if plan.is_trend(column) else split(main.rows, column)
    levels = {name: plan.approach.summarise(part, main) for name, part in parts.items()}
    if main.threshold is not None and (
        rough := [k for k, s in levels.items() if s.threshold is None]
    ):
        said.append(
            f"For {listing(rough)}, the nearest tables stand in, and may be at other thresholds."
        )
    regression, note, pvalues = None, "The studies do not differ in it.", [np.nan] * 3
    if rows[column].nunique() > 1:
        regression, note = _regression(
            plan, with_levels(rows, column, [*parts]) if parts else rows, column
        )
    if regression is not None:
        pvalues = _pvalues(regression)
    return Subgroups(
        test,
        column,
        rows["study"].nunique(),
        levels,
        regression,
        pvalues,
        " ".join([*said, note]).strip(),
    )
