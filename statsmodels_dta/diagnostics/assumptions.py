"""Residuals, and Chen's checks of normality and equal variance."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._typing import Array, Column
from ..fitting.estimates import Estimates
from ..fitting.problem import Problem


def estimated_margins(problem: Problem) -> list[str]:
    return [margin for margin in problem.margins if margin not in problem.extreme]


def link_residuals(fit: Estimates) -> pd.DataFrame:
    """Observed values on the link scale, less the regression."""
    problem = fit.problem
    columns = {
        problem.studies.name_of(margin): problem.sampling.link_residuals(fit.params, margin)
        for margin in estimated_margins(problem)
    }
    return pd.DataFrame(columns, problem.studies.labels)


def standardised_residuals(fit: Estimates) -> pd.DataFrame:
    """Residuals over their standard deviation, which allows for heterogeneity and leverage."""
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
        spare[spare < 1e-9] = np.nan
        columns[problem.studies.name_of(margin)] = residual / np.sqrt(variance * spare)
    return pd.DataFrame(columns, problem.studies.labels)


def residuals_by_subgroup(fit: Estimates, by: Column | None) -> dict[str, dict[Hashable, Array]]:
    studies = fit.problem.studies
    groups = {"all": np.arange(len(studies))} if by is None else studies.subgroups(by)
    return {
        str(name): {level: column.iloc[rows].dropna().to_numpy() for level, rows in groups.items()}
        for name, column in link_residuals(fit).items()
    }


def check_assumptions(fit: Estimates, by: Column | None) -> pd.DataFrame:
    """A test needs three studies (Shapiro-Wilk), or two subgroups of two (Bartlett); else NaN."""
    rows = []
    for margin, groups in residuals_by_subgroup(fit, by).items():
        for level, values in groups.items():
            testable = len(values) >= 3 and np.ptp(values) > 1e-12
            result = stats.shapiro(values) if testable else (np.nan, np.nan)
            rows.append((margin, level, "shapiro", len(values), *result))
        if by is not None:
            samples = [v for v in groups.values() if len(v) >= 2 and np.ptp(v) > 1e-12]
            result = np.nan, np.nan
            if len(samples) >= 2:
                bartlett = stats.bartlett(*samples)
                result = float(bartlett.statistic), float(bartlett.pvalue)
            rows.append((margin, "all", "bartlett", sum(map(len, samples)), *result))
    return pd.DataFrame(
        rows, columns=["margin", "subgroup", "test", "studies", "statistic", "pvalue"]
    )
