"""Model the tests of a review whose studies report several thresholds.

``rows`` has a row for each two-by-two table. A ``Scale`` holds what is known of one test's
thresholds before any fit, including those that were chosen in advance. A ``Summary`` is the record
of a test's accuracy, with *notes* on how it was found. ``NoFit`` is raised when a model cannot be
fitted.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...fitting.fit import fit_of
from ...measures.best_threshold import covariate_points, reportable
from ...models.shared.base import DTAModel
from ...models.threshold import ThresholdGLMM
from ...results.results import DTAResults
from ...results.review.notes import Note, Remark
from ...results.review.plan import Scale
from ...results.review.record import Record
from ...results.review.rows import NEAR
from ...results.review.summary import Summary
from .approach import Approach, CommonVariances
from .attempts import NoFit, attempt, summary_of
from .summaries import summarise


class Thresholds(CommonVariances):
    """The approach that fits a threshold model to each test, and reports it at one threshold.

    Attributes
    ----------
    column
        The header of the column of thresholds.
    scales
        The scale of each test, by its name.
    test
        The name of the test that is being modelled. It is blank until ``for_test`` sets it.
    """

    tested = {"diseased": "sensitivity", "healthy": "specificity"}

    def __init__(self, column: str, scales: Mapping[str, Scale], test: str = "") -> None:
        self.column, self.scales, self.test = column, scales, test

    def for_test(self, name: str) -> "Thresholds":
        return Thresholds(self.column, self.scales, name)

    def one_table(self) -> Note:
        return Remark.NEAREST_TABLES.of(points=100 * NEAR)

    def _fit(
        self, rows: pd.DataFrame, formula: str, **of_block: str
    ) -> tuple[DTAResults, list[Note]]:
        """Return a fit of the threshold model, and any caution about it.

        The studies' distributions vary in both location and scale if that can be fitted. Otherwise
        they vary only in location, and a caution says so.
        """
        scale = self.scales[self.test]
        options = {
            "threshold": self.column,
            "positive": "high" if scale.direction > 0 else "low",
            "transform": "log" if scale.is_positive else "identity",
            **of_block,
        }
        try:
            return attempt(ThresholdGLMM, rows, formula, **options), []
        except NoFit as failure:
            caution = Remark.COMMON_SCALES.of(why=failure.why)
        return attempt(ThresholdGLMM, rows, formula, random="location", **options), [caution]

    def _nearest(self, rows: pd.DataFrame, threshold: float) -> pd.DataFrame:
        """Return each study's row that is nearest to ``threshold``, with any ties."""
        distances = (rows[self.column] - threshold).abs()
        return rows[distances == distances.groupby(rows["study"]).transform("min")]

    def _best(self, results: DTAResults) -> float:
        """Return the threshold with the greatest Youden index, within the range that was observed.

        It is rounded here, so that accuracy is reported at exactly the threshold that is printed.
        """
        levels = results.model._studies.frame[self.column]
        best = results.optimal_threshold()["estimate"]["threshold"]
        if not levels.min() <= best <= levels.max():
            grid = np.linspace(levels.min(), levels.max(), 2001)
            best = grid[np.argmax(results.predict({self.column: grid}).sum(axis=1))]
        best = reportable(fit_of(results), covariate_points(fit_of(results), None), best)
        return float(np.clip(best, levels.min(), levels.max()))

    def _pooled(self, rows: pd.DataFrame, at: list[float]) -> Summary:
        """Return the summary point of rows that all have the same threshold, or none.

        A note is added if that is not the first of the wanted thresholds, ``at``.
        """
        point = summarise(rows)
        if at and at[0] not in set(rows[self.column]):
            return replace(point, notes=[Remark.NOT_SEVERAL.of(at=at[0]), *point.notes])
        return point

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        """Return the threshold model's summary, at the first chosen threshold or else at the best.

        If the rows are only part of a test's, ``like`` is its main summary. They are then reported
        at the same threshold, or simply pooled if the main summary was. If the model cannot be
        fitted, each study's table nearest to the chosen threshold, or else to the commonest, is
        pooled.
        """
        prespecified = self.scales[self.test].at
        at, levels = prespecified, rows[self.column].dropna()
        if like is not None:
            if like.threshold is None:
                return summarise(rows)
            at = [like.threshold]
        if levels.nunique() < 2:
            return self._pooled(rows, at)
        try:
            results, cautions = self._fit(rows, "~ 1")
        except NoFit as failure:
            near = at[0] if at else levels.mode().median()
            point = summarise(self._nearest(rows, near))
            return replace(
                point, notes=[Remark.NEAREST_USED.of(at=near, why=failure.why), *point.notes]
            )
        at = at or [self._best(results)]
        choice = Remark.READ_AS_CHOSEN if prespecified else Remark.READ_AT_BEST
        positive = results.model.options["positive"]
        notes = [
            choice.of(tables=len(results.endog), studies=results.nobs, positive=positive, at=at)
        ]
        for value in at:
            if not levels.min() <= value <= levels.max():
                notes.append(Remark.BEYOND_THE_STUDIES.of(at=value))
        summary = summary_of(rows, [results], "threshold", notes + cautions)
        return replace(summary, threshold=at[0], is_prespecified=bool(prespecified))

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        """Return, in a list, the model whose posterior may replace ``summary``.

        It has random locations and scales, even if maximum likelihood could not fit them. If
        ``summary`` has no threshold, it is the usual model of a summary point.
        """
        if summary.threshold is None:
            return super().with_priors(summary)
        model = summary.fits[0].model
        options = model.options | {"random": "location-scale"}
        return [ThresholdGLMM._of(replace(model._studies, with_priors=True), options)]

    def regress(self, rows: pd.DataFrame, formula: str, **of_block: str) -> DTAResults:
        """Fit the threshold model's regression, or the usual one if there is only one threshold."""
        if rows[self.column].nunique() < 2:
            return super().regress(rows, formula, **of_block)
        return self._fit(rows, formula, **of_block)[0]

    def trend(self, rows: pd.DataFrame, column: str) -> Record:
        """Test a covariate in the threshold model, or as usual if there is only one threshold."""
        if rows[self.column].nunique() < 2:
            return Approach().trend(rows, column)
        return super().trend(rows, column)

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Record:
        """Test the subgroups in the threshold model, or as usual if there is only one threshold."""
        if rows[self.column].nunique() < 2:
            return Approach().subgroup_effect(rows, column, names)
        return super().subgroup_effect(rows, column, names)

    def comparable(self, main: Summary) -> pd.DataFrame:
        """Return the tables by which this test is compared with other tests.

        Those are each study's table nearest to the reported threshold, or both tables in a tie. A
        table is kept only if the fitted sensitivity and specificity at its threshold are both
        within ``NEAR`` of those reported, since a distant threshold would pass for a difference
        between the tests. If the test has no threshold model, all its usable tables are returned.
        """
        if main.threshold is None:
            return main.offered
        rows = self._nearest(main.rows, main.threshold)
        fitted = (
            main.fits[0].predict({self.column: [main.threshold, *rows[self.column]]}).to_numpy()
        )
        return rows[np.abs(fitted[1:] - fitted[0]).max(1) <= NEAR]
