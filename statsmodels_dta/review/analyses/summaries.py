"""Summarise some rows by the richest model that they support, and say why."""

import pandas as pd

from ...cells.measures import PAIR
from ...display import MEASURES, plural
from ...errors import listing
from ...messages import sentences
from ...models.bivariate import BivariateGLMM
from ...models.multilevel import MultilevelGLMM
from ...results.results import DTAResults
from ...results.review.summary import FAILED, FEWEST, FIXED, SINGLE, Summary, largest_tables
from .attempts import NoFit, attempt
from .margins import Counts, fit_margins

NARROW = "its intervals ignore differences between studies, and may be far too narrow."


def unused(rows: pd.DataFrame) -> str:
    """What to say when a model takes only ``largest_tables``."""
    repeated = listing(rows["study"][rows["study"].duplicated()].unique(), 5)
    return repeated and f"Of the tables from {repeated}, only the one with most patients was used."


def _simplest(rows: pd.DataFrame, single: pd.DataFrame, said: list[str]) -> Summary:
    try:
        results = attempt(BivariateGLMM, single, cov_struct="fixed")
    except NoFit as reason:
        return Summary(rows, None, FAILED, f"No model could be fitted. {reason}")
    if len(single) == 1:
        said.append("There is one study, so its own result is given, with exact intervals.")
        return Summary(rows, results, SINGLE, sentences(said))
    if len(single) < FEWEST:
        said.append("Two studies cannot show how much accuracy varies.")
    return Summary(
        rows, results, FIXED, sentences([*said, f"A fixed-effect model was fitted; {NARROW}"])
    )


def _partly_random(single: pd.DataFrame) -> tuple[DTAResults, str] | None:
    """If the bivariate model fails: one without its correlation, or without one random effect."""
    steps: list[tuple[dict[str, object], str]] = [
        ({"cov_struct": "independent"}, "with independent random effects")
    ]
    for margin in sorted(PAIR, key=lambda margin: Counts.of(single, margin).rarer):
        name = MEASURES[margin == "spec"]
        steps.append(
            ({"pooled": margin}, f"with the counts of {name} pooled, and an exact interval")
        )
    for options, how in steps:
        try:
            return attempt(BivariateGLMM, single, **options), f"It was fitted {how}."
        except NoFit:
            continue
    return None


def summarise(rows: pd.DataFrame) -> Summary:
    single, said = largest_tables(rows), []
    count = plural(len(single), "study", "studies")
    if len(single) < len(rows):
        if len(single) >= FEWEST:
            try:
                results, pooling = fit_margins(MultilevelGLMM, rows)
                choice = f"With {len(rows)} tables from {count}, the multilevel model was fitted."
                return Summary(rows, results, "multilevel", sentences([choice, pooling]))
            except NoFit as reason:
                said.append(f"The multilevel model could not be fitted. {reason}")
        said.append(unused(rows))
    if len(single) >= FEWEST:
        try:
            results, pooling = fit_margins(BivariateGLMM, single)
            choice = f"With {count} of one table each, the bivariate model was fitted."
            return Summary(rows, results, "bivariate", sentences([*said, choice, pooling]))
        except NoFit as reason:
            said.append(f"The whole bivariate model could not be fitted. {reason}")
        if (found := _partly_random(single)) is not None:
            return Summary(rows, found[0], "bivariate", sentences([*said, found[1]]))
    return _simplest(rows, single, said)
