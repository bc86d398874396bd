"""A review of tests that are reported at several thresholds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..data import tables
from ..data.thresholds import apparent_direction
from ..display import plural
from ..documents.comparison import optimum_table
from ..documents.document import Document
from ..documents.tables import TextTable
from ..models.threshold import ThresholdGLMM
from ..results.results import DTAResults
from .approach import Approach
from .ladder import Summary, attempt, quietly, summarise

#: Two thresholds are alike if the model's sensitivity and specificity differ by no more than this.
_NEAR = 0.05


class Thresholds(Approach):
    tested = {"diseased": "sensitivity", "healthy": "specificity"}
    methods = (
        "A test with several thresholds is summarised at the one that maximises Youden's index "
        "within those observed. Since the same studies chose it, its accuracy is a little "
        "optimistic.",
        "Each study gave each test its table nearest to that test's chosen threshold, if the "
        f"fitted accuracy there was within {100 * _NEAR:g} points of that at the chosen one.",
    )

    def __init__(self, column: str) -> None:
        self.column = column

    def _fit(self, rows: pd.DataFrame, formula: str, **own: str) -> tuple[DTAResults | str, str]:
        """With random scales if the studies support them; and if not, why."""
        with quietly():
            studies = tables.from_arrays(
                rows, {"sens": None, "spec": None}, groups="study", threshold=self.column
            )
        options = {
            "threshold": self.column,
            "positive": "low" if apparent_direction(studies) < 0 else "high",
            "transform": "log" if rows[self.column].min() > 0 else "identity",
        }
        if not isinstance(first := attempt(ThresholdGLMM, rows, formula, **options, **own), str):
            return first, ""
        return attempt(ThresholdGLMM, rows, formula, random="location", **options, **own), first

    def _nearest(self, rows: pd.DataFrame, threshold: float) -> pd.DataFrame:
        gaps = (rows[self.column] - threshold).abs().fillna(np.inf)
        return rows[gaps == gaps.groupby(rows["study"]).transform("min")]

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        if rows[self.column].nunique() < 2:
            return summarise(rows)
        at = None if like is None else like.threshold
        results, why = self._fit(rows, "~ 1")
        if isinstance(results, str):
            at = rows[self.column].mode().median() if at is None else at
            point = summarise(self._nearest(rows, at))
            reason = f"The threshold model failed, so the tables nearest to {at:g} are used."
            return point._replace(reason=f"{reason} {results} {point.reason}")
        if at is None:
            levels = results.model.studies.frame[self.column]
            grid = np.linspace(levels.min(), levels.max(), 2001)
            best = grid[np.argmax(results.predict({self.column: grid}).sum(axis=1))]
            at = float(np.clip(float(f"{best:.3g}"), grid[0], grid[-1]))
        reason = (
            f"With {len(results.endog)} tables from {plural(results.nobs, 'study', 'studies')}, "
            f"the threshold model was fitted, with {results.model.options['positive']} results as "
            f"positive, and read at {at:g}."
        )
        if why:
            reason += (
                f" {why} Its scales are therefore common, and its intervals may be too narrow."
            )
        return Summary(rows, results, "threshold", reason, threshold=at)

    def regress(self, rows: pd.DataFrame, formula: str, **own: str) -> DTAResults | str:
        if rows[self.column].nunique() < 2:
            own = {
                f"{self.tested[key.split('_')[0]][:4]}_formula": text for key, text in own.items()
            }
            return super().regress(rows, formula, **own)
        return self._fit(rows, formula, **own)[0]

    def comparable(self, main: Summary) -> pd.DataFrame:
        """A table at a distant threshold would pass for a difference between the tests."""
        if main.results is None or main.threshold is None:
            return main.rows
        rows = self._nearest(main.rows.dropna(subset=self.column), main.threshold)
        with quietly():
            fitted = main.results.predict(
                {self.column: [main.threshold, *rows[self.column]]}
            ).to_numpy()
        return rows[np.abs(fitted[1:] - fitted[0]).max(1) <= _NEAR]

    def joint(self, rows: pd.DataFrame, formula: str) -> DTAResults | str:
        return super().regress(rows, formula)

    def add_findings(
        self, document: Document, summaries: Mapping[str, Summary], alpha: float
    ) -> None:
        parts = {
            name: optimum_table(summary.results, alpha)
            for name, summary in summaries.items()
            if summary.threshold is not None
        }
        rows = [[name, *table.body[0][1:]] for name, table in parts.items()]
        for table in list(parts.values())[:1]:
            document.table(TextTable(table.title, table.header, rows), "best thresholds")

    def add_figures(self, document: Document, name: str, summary: Summary, alpha: float) -> None:
        if summary.results is not None and summary.threshold is not None:
            caption = f"{name}: accuracy against the threshold."
            document.figure(
                summary.results.plot_thresholds(alpha=alpha), caption, f"thresholds {name}"
            )
            caption = f"{name}: the fitted distributions of the result."
            document.figure(summary.results.plot_distributions(), caption, f"distributions {name}")
