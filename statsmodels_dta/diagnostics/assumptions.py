"""Compute residuals, and Chen's checks of normality and equal variance.

A *margin* is one outcome of a model, such as sensitivity. Residuals are on the link scale.
"""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._typing import Array, Column
from ..fitting.estimates import Estimates
from ..fitting.problem import Problem

#: A row whose leverage is within this of 1 is fitted exactly, and has no standardised residual.
_LEAST_SPARE = 1e-9
#: Residuals whose range is no more than this are all equal, apart from rounding.
_ROUNDING = 1e-12
#: Shapiro and Wilk's test is not defined for fewer values than this.
_FEWEST_FOR_SHAPIRO = 3


def estimated_margins(problem: Problem) -> list[str]:
    """Return the model's margins, except any that is at 100% or 0% in every study."""
    return [margin for margin in problem.margins if margin not in problem.extreme]


def link_residuals(fit: Estimates) -> pd.DataFrame:
    """Return each row's observed value less its fitted value, with a column for each margin."""
    problem = fit.problem
    columns = {
        problem.studies.name_of(margin): problem.sampling.link_residuals(fit.params, margin)
        for margin in estimated_margins(problem)
    }
    return pd.DataFrame(columns, problem.studies.labels)


def standardised_residuals(fit: Estimates) -> pd.DataFrame:
    """Return each residual divided by its standard deviation, with a column for each margin.

    The standard deviation allows for heterogeneity and for the row's leverage.
    """
    problem, columns = fit.problem, {}
    for margin in estimated_margins(problem):
        used, (residual, variance) = (
            problem.studies.informs(margin),
            problem.sampling.residuals(fit.params, margin),
        )
        slopes = fit.linearise(partial(problem.predictor, margin=margin, matrices=problem.matrices))
        matrix = problem.free_part(slopes.grad[used]) / np.sqrt(variance[used, None])
        leverage = (linalg.orth(matrix, 1e-9) ** 2).sum(1) if matrix.size else 0.0
        spare = np.full(len(used), np.nan)
        spare[used] = 1 - leverage
        spare[spare < _LEAST_SPARE] = np.nan
        columns[problem.studies.name_of(margin)] = residual / np.sqrt(variance * spare)
    return pd.DataFrame(columns, problem.studies.labels)


def residuals_by_subgroup(fit: Estimates, by: Column | None) -> dict[str, dict[Hashable, Array]]:
    """Return the residuals that are not blank, by the margin's name and then by the level of
    ``by``.

    Without ``by``, the one level is "all".
    """
    studies = fit.problem.studies
    groups = {"all": np.arange(len(studies))} if by is None else studies.subgroups(by)
    return {
        str(name): {level: column.iloc[rows].dropna().to_numpy() for level, rows in groups.items()}
        for name, column in link_residuals(fit).items()
    }


def check_assumptions(fit: Estimates, by: Column | None) -> pd.DataFrame:
    """Return a Shapiro-Wilk test for each margin and subgroup, and Bartlett's test across
    subgroups.

    Shapiro-Wilk needs three studies, and Bartlett needs two subgroups of two. A test without them
    is NaN.
    """
    rows = []
    for margin, groups in residuals_by_subgroup(fit, by).items():
        for level, values in groups.items():
            testable = len(values) >= _FEWEST_FOR_SHAPIRO and np.ptp(values) > _ROUNDING
            result = stats.shapiro(values) if testable else (np.nan, np.nan)
            rows.append((margin, level, "shapiro", len(values), *result))
        if by is not None:
            samples = [v for v in groups.values() if len(v) >= 2 and np.ptp(v) > _ROUNDING]
            result = np.nan, np.nan
            if len(samples) >= 2:
                bartlett = stats.bartlett(*samples)
                result = float(bartlett.statistic), float(bartlett.pvalue)
            rows.append((margin, "all", "bartlett", sum(map(len, samples)), *result))
    return pd.DataFrame(
        rows, columns=["margin", "subgroup", "test", "studies", "statistic", "pvalue"]
    )
