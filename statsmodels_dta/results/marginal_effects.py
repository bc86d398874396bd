"""Lay out the marginal effects of a fit, as statsmodels does for a model of several outcomes."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._docstrings import usual_parameters
from .._typing import Array
from ..display import MEASURE_NAMES, level, number, probability, pvalue
from ..documents.tables import TextSummary, TextTable
from ..fitting.estimates import Estimates
from ..fitting.fit import fit_of
from ..measures import marginal
from ..messages import Message
from ..summaries.inference import inference_of


class _Column(NamedTuple):
    """One column of the table of effects."""

    #: The column's name in ``summary_frame``.
    name: str
    #: The column's heading in ``summary``.
    heading: str
    #: The numbers, with the axes (effect, measure).
    values: Array
    #: The function that prints one number.
    show: Callable[[float], str]


def _stated(values: Mapping[str, object]) -> list[str]:
    """Return "name = value" for each of ``values``."""
    return [f"{name} = {value}" for name, value in values.items()]


class MarginalEffects:
    """The changes in the typical study's summary values as each covariate changes.

    Attributes
    ----------
    margeff, margeff_se, tvalues, pvalues : ndarray
        Each has a row for each of ``effects``, and a column for each of ``measures``. A posterior
        has no ``tvalues`` or ``pvalues``, and its ``summary_frame`` has the probability of a rise.
    effects, measures : list of str
        A factor has an effect for each level but its reference. With several values in ``at``,
        each effect is there once for each of them.
    """

    def __init__(
        self,
        fit: Estimates,
        at: str,
        given: Sequence[Mapping[str, object]],
        dummy: bool,
        population_average: bool,
    ) -> None:
        """Estimate the effects. Each mapping in ``given`` fixes some variables, for one set of
        effects.

        ``at`` says where the other variables are held, as in ``get_margeff``.
        """
        self._fit, self._population_average = fit, population_average
        self.margeff_options: dict[str, object] = {"at": at, "method": "dydx", "dummy": dummy}
        self.margeff_options["atexog"] = dict(given[0]) if len(given) == 1 else list(given)
        self._changes: list[tuple[marginal.Change, marginal.Setting]] = []
        self.effects: list[str] = []
        for values in given:
            setting = marginal.setting(fit, at, values, population_average)
            place = f", at {', '.join(_stated(values))}" if len(given) > 1 else ""
            for change in marginal.changes(fit, setting, dummy):
                self._changes.append((change, setting))
                self.effects.append(change.label + place)
        self.measures = marginal.measure_names(fit)
        self._at = ", ".join([at, *_stated(given[0])]) if len(given) == 1 else at
        self._by_alpha: dict[float, Array] = {}
        self.margeff, self.margeff_se, _, _, self._evidence = self._contrasts(0.05)

    @property
    def tvalues(self) -> Array:
        """Each effect divided by its standard error."""
        fit_of(self._fit)  # this refuses a posterior
        return self.margeff / np.where(self.margeff_se > 0, self.margeff_se, np.nan)

    @property
    def pvalues(self) -> Array:
        """The two-sided p-value of each effect."""
        fit_of(self._fit)  # this refuses a posterior
        return self._evidence

    def _columns(self, alpha: float) -> list[_Column]:
        """Return the columns of the table, which differ between a fit and a posterior."""
        _, _, lower, upper, _ = self._contrasts(alpha)
        ends = f"{level(alpha)} lower", f"{level(alpha)} upper"
        precise = partial(number, decimals=4)
        first = _Column("dy/dx", "dy/dx", self.margeff, precise)
        if not inference_of(self._fit).has_tests:
            return [
                first,
                _Column("Std. Dev.", "std dev", self.margeff_se, precise),
                _Column("Pr(>0)", "Pr(>0)", self._evidence, probability),
                _Column("Cred. Int. Low", ends[0], lower, number),
                _Column("Cred. Int. Hi.", ends[1], upper, number),
            ]
        statistic = "t" if fit_of(self._fit).use_t else "z"
        return [  # as statsmodels spells them
            first,
            _Column("Std. Err.", "std err", self.margeff_se, precise),
            _Column("z", statistic, self.tvalues, number),
            _Column("Pr(>|z|)", f"P>|{statistic}|", self.pvalues, pvalue),
            _Column("Conf. Int. Low", ends[0], lower, number),
            _Column("Cont. Int. Hi.", ends[1], upper, number),
        ]

    def _contrasts(self, alpha: float) -> Array:
        """Return all the numbers, with the axes (field, effect, measure).

        The fields are the estimate, its error, its two limits, and the p-value or probability.
        """
        if alpha not in self._by_alpha:
            contrasts = [
                [marginal.effect(self._fit, change, name, setting, alpha) for name in self.measures]
                for change, setting in self._changes
            ]
            self._by_alpha[alpha] = np.moveaxis(np.array(contrasts)[..., 0], -1, 0)
        return self._by_alpha[alpha]

    @usual_parameters
    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return the intervals of the effects.

        Returns
        -------
        ndarray
            The axes are the effects, the lower and upper limits, and the measures.
        """
        return self._contrasts(alpha)[2:4].swapaxes(0, 1)

    @usual_parameters
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the effects, with their tests and intervals.

        Returns
        -------
        DataFrame
            A row for each measure ("endog") and effect ("exog").
        """
        columns = {column.name: column.values.ravel("F") for column in self._columns(alpha)}
        index = pd.MultiIndex.from_product([self.measures, self.effects], names=["endog", "exog"])
        return pd.DataFrame(columns, index)

    @usual_parameters
    def summary(self, alpha: float = 0.05) -> TextSummary:
        """Return a summary with a table of effects for each measure.

        Returns
        -------
        Summary
            It can be shown as text, HTML, LaTeX or CSV.
        """
        problem, columns, tables = self._fit.problem, self._columns(alpha), []
        header = ["", *(column.heading for column in columns)]
        for j, name in enumerate(self.measures):
            rows = [
                [label, *(column.show(column.values[i, j]) for column in columns)]
                for i, label in enumerate(self.effects)
            ]
            title = MEASURE_NAMES[name] if problem.link else name
            tables.append(TextTable(f"{title}: marginal effects (at {self._at})", header, rows))
        typical = "mean" if self._population_average else problem.variation.typical
        note = Message("Each is a change in the ", typical, " study's value.")
        return TextSummary(tables, [note, *self._fit.cautions])

    def __repr__(self) -> str:
        return self.summary().as_text()
