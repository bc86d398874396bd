"""Tests that lack sensitivity or specificity. Each measure that they have is modelled alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.remarks import term_for
from ...data.studies import MARGIN_NAMES
from ...diagnostics.equal_variances import unequal_variances
from ...display import in_words, plural
from ...extraction.measures import in_prose
from ...fitting.fit import fit_of
from ...messages import sentences
from ...models.shared.base import DTAModel
from ...models.univariate import UnivariateGLMM
from ...results.results import DTAResults
from ...results.review.analyses import Effect
from ...results.review.plan import with_levels
from ...results.review.summary import FAILED, FEWEST, FIXED, SINGLE, Summary, largest_tables
from .approach import Approach, OtherModel, pvalues_of
from .attempts import NoFit, attempt, corrections
from .margins import Counts
from .summaries import NARROW, unused


def _fit(rows: pd.DataFrame, margin: str, formula: str = "~ 1", **options: object) -> DTAResults:
    return attempt(UnivariateGLMM, rows, formula, measure=MARGIN_NAMES[margin], **options)


def _varying(rows: pd.DataFrame, margin: str) -> tuple[DTAResults, str]:
    """With a random effect if the counts support one, and else with the reason."""
    counts = Counts.of(rows, margin)
    if not (why := counts.trouble() or "too few studies report it" * (len(counts.right) < FEWEST)):
        try:
            return _fit(rows, margin), ""
        except NoFit:
            why = "its model could not be fitted"
    return _fit(rows, margin, pooled=True), (
        f"The variation in {in_prose([margin])} cannot be estimated, since {why}, so its counts "
        "were pooled, with an exact interval."
    )


class OneMeasure(Approach):
    subgroup_variances = "common variances"

    def __init__(self, margins: Sequence[str]) -> None:
        self.margins = list(margins)

    def _reported(self, rows: pd.DataFrame) -> list[str]:
        return [margin for margin in self.margins if len(Counts.of(rows, margin).right)]

    def for_one_table(self) -> Approach:
        return self

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        margins, single = self._reported(rows), largest_tables(rows)
        count = plural(len(single), "study", "studies")
        try:
            if len(single) >= FEWEST:
                fits, said = zip(*(_varying(rows, margin) for margin in margins), strict=True)
                model = "univariate"
                choice = f"With {count}, a model of {in_prose(margins)} was fitted"
                said = (choice + (", each alone." if len(margins) > 1 else " alone."), *said)
            else:
                fits = tuple(_fit(single, m, cov_struct="fixed") for m in self._reported(single))
                model, choice = FIXED, f"With {count}, a fixed-effect model was fitted; {NARROW}"
                if len(single) == 1:
                    model, choice = SINGLE, "There is one study, so its own result is given."
                said = (unused(rows), choice)
        except NoFit as reason:
            return Summary(rows, None, FAILED, f"No model could be fitted. {reason}")
        return Summary(rows, fits[0], model, sentences(said), further=fits[1:])

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        models: list[DTAModel] = []
        for margin in self._reported(summary.rows):
            options = {"measure": MARGIN_NAMES[margin]}
            read = _fit(summary.rows, margin, cov_struct="fixed").model.studies
            models.append(UnivariateGLMM.of(replace(read, with_priors=True), options))
        return models

    def regressions(self, rows: pd.DataFrame, formula: str) -> list[DTAResults]:
        return [_fit(rows, margin, formula) for margin in self._reported(rows)]

    def trend(self, rows: pd.DataFrame, column: str) -> Effect:
        fits, said = dict[str, DTAResults](), []
        for margin in self._reported(rows):
            name = MARGIN_NAMES[margin]
            try:
                fits[name] = _fit(rows, margin, f"~ {term_for(column)}")
                said += corrections(fits[name])
            except NoFit as reason:
                said.append(f"No difference in {in_words(name)} could be tested. {reason}")
        pvalues = {name: pvalues_of(results)[0] for name, results in fits.items()}
        found, note = list(fits.values()), sentences(dict.fromkeys(said))
        return Effect(found[0] if found else None, [np.nan] * 3, note, pvalues, found[1:])

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Effect:
        effect = self.trend(with_levels(rows, column, names), column)
        cautions = [unequal_variances(fit_of(own), column) for own in effect.regressions]
        said = [effect.note, "The test gives the subgroups one variance." * bool(cautions)]
        return effect._replace(note=sentences([*said, *cautions]))

    def other_models(self, rows: pd.DataFrame) -> dict[str, OtherModel]:
        return {}
