"""Model the tests that lack sensitivity or specificity, with a model for each measure alone.

A *margin* is a measure by its short name, such as "sens". ``rows`` has a row for each two-by-two
table. A ``Summary`` is the record of a test's accuracy, with *notes* on how it was found. ``NoFit``
is raised when a model cannot be fitted.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...data.remarks import term_for
from ...data.studies import MARGIN_NAMES
from ...diagnostics.equal_variances import unequal_variances
from ...fitting.fit import fit_of
from ...models.shared.base import DTAModel
from ...models.univariate import UnivariateGLMM
from ...results.results import DTAResults
from ...results.review.notes import Note, Remark, quoting
from ...results.review.record import FIXED, SINGLE, Record
from ...results.review.rows import FEWEST, largest_tables, with_levels
from ...results.review.summary import Summary
from .approach import Approach, OtherModel, pvalues_of, regression_of
from .attempts import NoFit, attempt, corrections, not_fitted, summary_of
from .margins import Counts
from .summaries import unused_tables


def _fit(rows: pd.DataFrame, margin: str, formula: str = "~ 1", **options: object) -> DTAResults:
    return attempt(UnivariateGLMM, rows, formula, measure=MARGIN_NAMES[margin], **options)


def _fit_varying(rows: pd.DataFrame, margin: str) -> tuple[DTAResults, list[Note]]:
    """Return a fit of one margin with a random effect, or else a pooled fit and a note of why."""
    counts = Counts.of(rows, margin)
    cause = counts.trouble()
    if cause is None and len(counts.right) < FEWEST:
        cause = Remark.FEW_REPORT.of()
    if cause is None:
        try:
            return _fit(rows, margin), []
        except NoFit:
            cause = Remark.ITS_MODEL_FAILED.of()
    return _fit(rows, margin, pooled=True), [Remark.POOLED.of(margin=margin, cause=cause)]


class OneMeasure(Approach):
    """The approach that fits a univariate model to each of a test's ``margins``."""

    def __init__(self, margins: Sequence[str]) -> None:
        self.margins = list(margins)

    def _reported(self, rows: pd.DataFrame) -> list[str]:
        """Return the margins that at least one study in ``rows`` reports."""
        return [margin for margin in self.margins if len(Counts.of(rows, margin).right)]

    def for_chosen_tables(self) -> Approach:
        return self

    def _with_random_effects(self, rows: pd.DataFrame) -> Summary:
        """Return the summary of enough studies to show variation, with a fit for each margin."""
        margins, studies = self._reported(rows), rows["study"].nunique()
        fits, notes = [], [Remark.UNIVARIATE.of(studies=studies, margin=margins[0])]
        if len(margins) > 1:
            notes = [Remark.EACH_ALONE.of(studies=studies, margins=margins)]
        for margin in margins:
            results, pooling = _fit_varying(rows, margin)
            fits.append(results)
            notes += pooling
        return summary_of(rows, fits, "univariate", notes)

    def _without_random_effects(self, rows: pd.DataFrame) -> Summary:
        """Return the fixed-effect summary of one or two studies, from the largest table of each."""
        single = largest_tables(rows)
        fits = [_fit(single, margin, cov_struct="fixed") for margin in self._reported(single)]
        if len(single) == 1:
            return summary_of(rows, fits, SINGLE, [*unused_tables(rows), Remark.ONE_STUDY.of()])
        notes = [*unused_tables(rows), Remark.TWO_STUDIES.of(), Remark.FIXED_EFFECT.of()]
        return summary_of(rows, fits, FIXED, notes)

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        try:
            if rows["study"].nunique() >= FEWEST:
                return self._with_random_effects(rows)
            return self._without_random_effects(rows)
        except NoFit as failure:
            return not_fitted(rows, Remark.NO_MODEL.of(why=failure.why))

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        models: list[DTAModel] = []
        for margin in self._reported(summary.offered):
            options = {"measure": MARGIN_NAMES[margin]}
            studies = _fit(summary.offered, margin, cov_struct="fixed").model._studies
            models.append(UnivariateGLMM._of(replace(studies, with_priors=True), options))
        return models

    def regressions(self, rows: pd.DataFrame, formula: str) -> list[DTAResults]:
        """Return a regression for each margin that the rows report."""
        return [_fit(rows, margin, formula) for margin in self._reported(rows)]

    def trend(self, rows: pd.DataFrame, column: str) -> Record:
        """Test the covariate on each margin alone, with a note for any margin whose fit fails."""
        fits, pvalues, notes = [], {}, []
        for margin in self._reported(rows):
            try:
                results = _fit(rows, margin, f"~ {term_for(column)}")
            except NoFit as failure:
                notes.append(Remark.MARGIN_NOT_TESTED.of(margin=margin, why=failure.why))
                continue
            fits.append(results)
            pvalues[MARGIN_NAMES[margin]] = pvalues_of(results)[0]
            notes += corrections(results)
        return regression_of(rows, pvalues, fits, notes)

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Record:
        """Test the subgroups with one variance for all, with a caution if they vary unequally."""
        effect = self.trend(with_levels(rows, column, names), column)
        if not effect.fits:
            return effect
        cautions = quoting(*(unequal_variances(fit_of(results), column) for results in effect.fits))
        return replace(
            effect, notes=[*effect.notes, Remark.SUBGROUPS_SHARE_VARIANCE.of(), *cautions]
        )

    def other_models(self, rows: pd.DataFrame) -> dict[str, OtherModel]:
        """Return no models, since all the alternatives need both sensitivity and specificity."""
        return {}
