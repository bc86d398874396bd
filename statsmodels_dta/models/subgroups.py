"""The fits of one model to each subgroup."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from .._typing import Covariates
from ..results.results import DTAResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..graphics.canvas import Panels


class SubgroupResults(dict[Hashable, DTAResults]):
    """A dict of fits by subgroup. ``fallbacks`` says where a simpler model was fitted, and why."""

    def __init__(self) -> None:
        super().__init__()
        self.fallbacks: dict[Hashable, str] = {}

    def accuracy(
        self,
        *,
        exog: Covariates | None = None,
        prevalence: float | None = None,
        alpha: float = 0.05,
        population_average: bool = False,
    ) -> pd.DataFrame:
        """Return each subgroup's ``accuracy()``, with its model and its number of studies."""
        tables = {}
        for level, results in self.items():
            table = results.accuracy(exog, prevalence, alpha, population_average)
            name = str(level) if isinstance(level, tuple) else level
            tables[name] = table.assign(studies=results.nobs, model=results.model.title)
        return pd.concat(tables, names=["subgroup"])

    def plot(
        self,
        *,
        measures: Sequence[str] | None = None,
        exog: Covariates | None = None,
        labels: Sequence[str] | None = None,
        alpha: float = 0.05,
        ax: Panels = None,
    ) -> Figure:
        """Draw the estimates by subgroup, as ``graphics.plot_subgroups`` does."""
        from ..graphics import plot_subgroups

        return plot_subgroups(self, measures=measures, exog=exog, labels=labels, alpha=alpha, ax=ax)
