"""The marginal effects of a fit, laid out as statsmodels does for a model of several outcomes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._typing import Array
from ..display import MEASURE_NAMES, level, number, pvalue
from ..documents.tables import TextSummary, TextTable
from ..fitting.fit import Fit
from ..measures import marginal
from ..messages import Message

#: As statsmodels spells them.
_COLUMNS = ["dy/dx", "Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]


class MarginalEffects:
    """Changes in the typical study's summary values.

    Attributes
    ----------
    margeff, margeff_se, tvalues, pvalues : ndarray
        A row for each of ``effects``, and a column for each of ``measures``.
    effects, measures : list of str
        A factor has an effect for each level but its reference.
    """

    def __init__(self, fit: Fit, at: str, given: Mapping[str, object], dummy: bool) -> None:
        self._fit, self._setting = fit, marginal.setting(fit, at, given)
        self._changes = marginal.changes(fit, self._setting, dummy)
        self.margeff_options = {"at": at, "atexog": dict(given), "method": "dydx", "dummy": dummy}
        self.effects = [change.label for change in self._changes]
        self.measures = marginal.measure_names(fit)
        self._at = ", ".join([at, *(f"{name} = {value}" for name, value in given.items())])
        self._by_alpha: dict[float, Array] = {}
        self.margeff, self.margeff_se, _, _, self.pvalues = self._contrasts(0.05)
        self.tvalues = self.margeff / np.where(self.margeff_se > 0, self.margeff_se, np.nan)

    def _contrasts(self, alpha: float) -> Array:
        """The fields of ``Contrast``, by effects, by measures."""
        if alpha not in self._by_alpha:
            averaged = self._setting.averaged
            found = [
                [
                    marginal.effect(self._fit, change, name, averaged, alpha)
                    for name in self.measures
                ]
                for change in self._changes
            ]
            self._by_alpha[alpha] = np.moveaxis(np.array(found)[..., 0], -1, 0)
        return self._by_alpha[alpha]

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Effects, by lower and upper limit, by measures."""
        return self._contrasts(alpha)[2:4].swapaxes(0, 1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each measure ("endog") and effect ("exog")."""
        parts = [self.margeff, self.margeff_se, self.tvalues, self.pvalues]
        table = np.column_stack(
            [part.ravel("F") for part in [*parts, *self._contrasts(alpha)[2:4]]]
        )
        index = pd.MultiIndex.from_product([self.measures, self.effects], names=["endog", "exog"])
        return pd.DataFrame(table, index, _COLUMNS)

    def summary(self, alpha: float = 0.05) -> TextSummary:
        """A table for each measure, as text, HTML, LaTeX or CSV."""
        problem, statistic = self._fit.problem, "t" if self._fit.use_t else "z"
        header = ["", "dy/dx", "std err", statistic, f"P>|{statistic}|"]
        header += [f"{level(alpha)} lower", f"{level(alpha)} upper"]
        numbers = self.summary_frame(alpha).to_numpy().reshape(len(self.measures), -1, 6)
        tables = []
        for name, part in zip(self.measures, numbers, strict=True):
            rows = [
                [
                    label,
                    number(b, 4),
                    number(se, 4),
                    number(z),
                    pvalue(p),
                    number(low),
                    number(high),
                ]
                for label, (b, se, z, p, low, high) in zip(self.effects, part, strict=True)
            ]
            title = MEASURE_NAMES[name] if problem.link else name
            tables.append(TextTable(f"{title}: marginal effects (at {self._at})", header, rows))
        note = Message("Each is a change in the ", problem.variation.typical, " study's value.")
        return TextSummary(tables, [note, *self._fit.cautions])

    def __repr__(self) -> str:
        return self.summary().as_text()
