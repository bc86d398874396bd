"""Dependence between the margins."""

import pandas as pd

from ..fitting.estimates import Estimates


def association(fit: Estimates, alpha: float) -> pd.DataFrame:
    """Correlations, or a copula's theta with the rank correlations that it implies."""
    table = fit.parameter_table(alpha)
    table = table[[parameter.is_association for parameter in fit.problem.parameters]].copy()
    for name, row in fit.problem.variation.implied_association(table).items():
        table.loc[name] = row
    return table
