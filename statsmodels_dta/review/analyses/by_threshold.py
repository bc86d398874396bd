"""A review of tests that are reported at several thresholds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...display import plural
from ...errors import quietly
from ...fitting.fit import fit_of
from ...measures.best_threshold import covariate_points, reportable
from ...messages import sentences
from ...models.shared.base import DTAModel
from ...models.threshold import ThresholdGLMM
from ...results.results import DTAResults
from ...results.review.analyses import Effect
from ...results.review.plan import Scale
from ...results.review.summary import Summary
from .approach import Approach, CommonVariances
from .attempts import NoFit, attempt
from .summaries import summarise

#: Two thresholds are alike if the model's sensitivity and specificity differ by no more than this.
_NEAR = 0.05


class Thresholds(CommonVariances):
    """``test`` says which of the ``scales`` is in use."""

    tested = {"diseased": "sensitivity", "healthy": "specificity"}
    one_table = (
        "that nearest to the chosen threshold, if the fitted sensitivity and specificity there "
        f"were both within {100 * _NEAR:g} percentage points of those at the chosen one"
    )
    comparison_methods = f"Each study gave each test one table: {one_table}."

    def __init__(self, column: str, scales: Mapping[str, Scale], test: str = "") -> None:
        self.column, self.scales, self.test = column, scales, test
        chosen = [name for name, scale in scales.items() if scale.at]
        from_data = (
            "was summarised at the threshold that gave the greatest sum of sensitivity and "
            "specificity (Youden's index), within those observed."
        )
        if len(chosen) == len(scales):
            self.summary_methods = (
                "The thresholds at which accuracy is given were chosen in advance."
            )
        elif chosen:
            self.summary_methods = f"Where we chose no threshold in advance, a test {from_data}"
        else:
            self.summary_methods = f"{'The' if len(scales) == 1 else 'Each'} test {from_data}"

    def for_test(self, name: str) -> "Thresholds":
        return Thresholds(self.column, self.scales, name)

    def _fit(self, rows: pd.DataFrame, formula: str, **own: str) -> tuple[DTAResults, str]:
        """With random scales if the studies support them; and if not, a caution."""
        scale = self.scales[self.test]
        options = {
            "threshold": self.column,
            "positive": "high" if scale.direction > 0 else "low",
            "transform": "log" if scale.is_positive else "identity",
        }
        try:
            return attempt(ThresholdGLMM, rows, formula, **options, **own), ""
        except NoFit as why:
            caution = f"{why} Its scales are therefore common, and its intervals may be too narrow."
        return attempt(ThresholdGLMM, rows, formula, random="location", **options, **own), caution

    def _nearest(self, rows: pd.DataFrame, threshold: float) -> pd.DataFrame:
        gaps = (rows[self.column] - threshold).abs().fillna(np.inf)
        return rows[gaps == gaps.groupby(rows["study"]).transform("min")]

    def _best(self, results: DTAResults) -> float:
        """Within the thresholds observed, and rounded before anything is computed at it."""
        levels = results.model.studies.frame[self.column]
        with quietly():
            best = results.optimal_threshold()["estimate"]["threshold"]
        if not levels.min() <= best <= levels.max():
            grid = np.linspace(levels.min(), levels.max(), 2001)
            best = grid[np.argmax(results.predict({self.column: grid}).sum(axis=1))]
        best = reportable(fit_of(results), covariate_points(fit_of(results), None), best)
        return float(np.clip(best, levels.min(), levels.max()))

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        at, levels = self.scales[self.test].at, rows[self.column].dropna()
        if like is not None and like.threshold is not None:
            at = [like.threshold]
        if levels.nunique() < 2:
            point = summarise(rows)
            if at and set(at) != set(levels):
                reason = (
                    f"The studies do not report several thresholds, so none was read at {at[0]:g}."
                )
                return replace(point, reason=sentences([reason, point.reason]), setting=reason)
            return point
        try:
            results, caution = self._fit(rows, "~ 1")
        except NoFit as why:
            near = at[0] if at else levels.mode().median()
            point = summarise(self._nearest(rows, near))
            reason = f"The threshold model failed, so the tables nearest to {near:g} are used."
            return replace(
                point, reason=f"{reason} {why} {point.reason}", setting=f"{reason} {why}"
            )
        how = "chosen in advance" if self.scales[self.test].at else "chosen from the data"
        first, *others = at = at or [self._best(results)]
        setting = (
            f"With {len(results.endog)} tables from {plural(results.nobs, 'study', 'studies')}, "
            f"the threshold model was fitted, with {results.model.options['positive']} results as "
            f"positive, and read at {' and '.join(f'{value:g}' for value in at)}, {how}."
        )
        for value in at:
            if not levels.min() <= value <= levels.max():
                setting += (
                    f" No study reports a threshold as far out as {value:g}, so that estimate "
                    "rests on the model's tails."
                )
        reason = sentences([setting, caution])
        return Summary(
            rows, results, "threshold", reason, None, first, tuple(others), setting=setting
        )

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        if summary.results is None or summary.threshold is None:
            return super().with_priors(summary)
        model = summary.results.model
        options = model.options | {"random": "location-scale"}
        return [ThresholdGLMM.of(replace(model.studies, with_priors=True), options)]

    def regress(self, rows: pd.DataFrame, formula: str, **own: str) -> DTAResults:
        if rows[self.column].nunique() < 2:
            return super().regress(rows, formula, **own)
        return self._fit(rows, formula, **own)[0]

    def trend(self, rows: pd.DataFrame, column: str) -> Effect:
        if rows[self.column].nunique() < 2:
            return Approach().trend(rows, column)
        return super().trend(rows, column)

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Effect:
        if rows[self.column].nunique() < 2:
            return Approach().subgroup_effect(rows, column, names)
        return super().subgroup_effect(rows, column, names)

    def comparable(self, main: Summary) -> pd.DataFrame:
        """A table at a distant threshold would pass for a difference between the tests."""
        if main.results is None or main.threshold is None:
            return main.rows
        fitted_rows = main.rows.loc[main.results.model.studies.frame.index]
        rows = self._nearest(fitted_rows, main.threshold)
        with quietly():
            fitted = main.results.predict(
                {self.column: [main.threshold, *rows[self.column]]}
            ).to_numpy()
        return rows[np.abs(fitted[1:] - fitted[0]).max(1) <= _NEAR]
