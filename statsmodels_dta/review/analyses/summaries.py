"""Summarise some rows by the richest model that they support, with notes on why it was chosen.

``rows`` has a row for each two-by-two table, and ``single`` has only the largest table of each
study. A ``Summary`` is the record of a test's accuracy. A *margin* is "sens" or "spec".
"""

from contextlib import suppress

import pandas as pd

from ...cells.measures import PAIR
from ...models.bivariate import BivariateGLMM
from ...models.multilevel import MultilevelGLMM
from ...results.review.notes import Note, Remark
from ...results.review.record import FIXED, SINGLE
from ...results.review.rows import FEWEST, labels_of, largest_tables
from ...results.review.summary import Summary
from .attempts import NoFit, attempt, not_fitted, summary_of
from .margins import Counts, fit_margins


def unused_tables(rows: pd.DataFrame) -> list[Note]:
    """Return a note that only each study's largest table was used, or [] if none has several."""
    labels = labels_of(rows[rows["study"].duplicated()])
    return [Remark.LARGEST_ONLY.of(labels=labels)] if labels else []


def _without_random_effects(rows: pd.DataFrame, single: pd.DataFrame, notes: list[Note]) -> Summary:
    """Return the fixed-effect summary of ``single``. ``notes`` say why other models failed."""
    try:
        results = attempt(BivariateGLMM, single, cov_struct="fixed")
    except NoFit as failure:
        return not_fitted(rows, Remark.NO_MODEL.of(why=failure.why))
    if len(single) == 1:
        return summary_of(rows, [results], SINGLE, [*notes, Remark.ONE_STUDY.of()])
    if len(single) < FEWEST:
        notes = [*notes, Remark.TWO_STUDIES.of()]
    return summary_of(rows, [results], FIXED, [*notes, Remark.FIXED_EFFECT.of()])


def _simpler_models(single: pd.DataFrame) -> list[tuple[dict[str, object], Note]]:
    """Return the options and the note of each simpler bivariate model, in the order to try them.

    The first has no correlation. Each of the others pools one margin, beginning with the margin
    that has fewer errors.
    """
    models: list[tuple[dict[str, object], Note]] = [
        ({"cov_struct": "independent"}, Remark.INDEPENDENT.of())
    ]
    for margin in sorted(PAIR, key=lambda margin: Counts.of(single, margin).rarer):
        models.append(({"pooled": margin}, Remark.PARTLY_POOLED.of(margin=margin)))
    return models


def summarise(rows: pd.DataFrame) -> Summary:
    """Return the summary point of ``rows`` by maximum likelihood, from the first model that fits.

    The multilevel model is tried if some study has several tables. Then come the bivariate model,
    its simpler forms, and a fixed effect. With too few studies, only the last is tried.
    """
    single = largest_tables(rows)
    notes = []
    if len(rows) > len(single) >= FEWEST:
        try:
            results, pooling = fit_margins(MultilevelGLMM, rows)
            choice = Remark.MULTILEVEL.of(tables=len(rows), studies=len(single))
            return summary_of(rows, [results], "multilevel", [choice, *pooling])
        except NoFit as failure:
            notes.append(Remark.NO_MULTILEVEL.of(why=failure.why))
    notes += unused_tables(rows)
    if len(single) >= FEWEST:
        try:
            results, pooling = fit_margins(BivariateGLMM, single)
            choice = Remark.BIVARIATE.of(studies=len(single))
            return summary_of(rows, [results], "bivariate", [*notes, choice, *pooling])
        except NoFit as failure:
            notes.append(Remark.NO_BIVARIATE.of(why=failure.why))
        for options, choice in _simpler_models(single):
            with suppress(NoFit):
                results = attempt(BivariateGLMM, single, **options)
                return summary_of(rows, [results], "bivariate", [*notes, choice])
    return _without_random_effects(rows, single, notes)
