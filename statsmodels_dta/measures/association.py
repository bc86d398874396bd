"""Tabulate the dependence between a model's outcomes, such as sensitivity and specificity."""

import pandas as pd

from ..fitting.estimates import Estimates


def association(fit: Estimates, alpha: float) -> pd.DataFrame:
    """Return a row for each correlation or copula parameter, with its error and limits.

    A copula's theta is followed by the rank correlations that it implies.
    """
    table = fit.parameter_table(alpha)
    table = table[[parameter.is_association for parameter in fit.problem.parameters]].copy()
    for name, row in fit.problem.variation.implied_association(table).items():
        table.loc[name] = row
    return table
