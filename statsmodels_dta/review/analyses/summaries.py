"""Summarise some rows by the richest model that they support, and say why."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...cells.headers import CELLS
from ...display import MEASURES, Wording, plural, shared
from ...errors import listing
from ...fitting.estimates import estimates_of
from ...measures.accuracy import Measures
from ...measures.best_threshold import covariate_points
from ...measures.points import at_cutoffs
from ...measures.sroc import curve_points
from ...models.bivariate import BivariateGLMM
from ...models.multilevel import MultilevelGLMM
from ...results.bayes import BayesResults
from ...results.results import DTAResults
from .attempts import NoFit, attempt
from .margins import CELLS_OF, Counts, fit_margins

#: The columns that hold a summary, in every table of a review.
ESTIMATES = [f"{name}{end}" for name in MEASURES for end in ("", "_lower", "_upper")]

FIXED, SINGLE, FAILED = "fixed effect", "single study", "not fitted"
BAYES = "bayes"
#: Fewer studies than this cannot show how much they vary.
FEWEST = 3
NARROW = "its intervals ignore differences between studies, and may be far too narrow."


def largest_tables(rows: pd.DataFrame) -> pd.DataFrame:
    """One table from each study. Ties go by the counts, so that the rows' order cannot matter."""
    cells = np.nan_to_num(rows[list(CELLS)].to_numpy())
    order = np.lexsort((*cells.T, -cells.sum(1)))
    return rows.iloc[np.sort(order[~rows["study"].iloc[order].duplicated().to_numpy()])]


def unused(rows: pd.DataFrame) -> str:
    """What to say when a model takes only ``largest_tables``."""
    repeated = listing(rows["study"][rows["study"].duplicated()].unique(), 5)
    return repeated and f"Of the tables from {repeated}, only the one with most patients was used."


def joined(*texts: str) -> str:
    return " ".join(filter(None, texts))


@dataclass(frozen=True)
class Summary:
    """``rows`` were given, ``model`` names what was fitted to them, and ``reason`` says why.

    With a ``specificity``, the summary is the point of the curve that has it; and likewise
    with a ``threshold``. ``also_at`` holds any other thresholds at which to report. ``cautions``
    are those of a sensitivity analysis. If ``results`` are a posterior, ``replaced`` is the summary
    by maximum likelihood.
    """

    rows: pd.DataFrame
    results: DTAResults | None
    model: str
    reason: str
    specificity: float | None = None
    threshold: float | None = None
    also_at: tuple[float, ...] = ()
    cautions: str = ""
    #: The part of the reason that says which rows were used, and where they were read.
    setting: str = ""
    replaced: "Summary | None" = None

    @property
    def by_likelihood(self) -> "Summary":
        return self.replaced or self

    @property
    def estimation(self) -> str:
        return BAYES if isinstance(self.results, BayesResults) else "likelihood"

    @property
    def studies(self) -> int:
        return self.rows["study"].nunique()

    @property
    def is_fallback(self) -> bool:
        return self.model in (FIXED, SINGLE, FAILED)

    def at_each_threshold(self) -> list["Summary"]:
        return [self, *(replace(self, threshold=value) for value in self.also_at)]

    def measures(self, prevalence: float | None = None) -> Measures:
        assert self.results is not None
        fit, point = estimates_of(self.results), None
        if self.threshold is not None:
            point = at_cutoffs(fit.problem.studies, covariate_points(fit, None), [self.threshold])
        measures = Measures.of(fit, point, prevalence, with_prevalence=False)
        if self.specificity is None:
            return measures
        curve_points(measures.fit, None, "This analysis")
        return replace(measures, given={**measures.given, "spec": self.specificity}, on_curve=True)

    def estimates(self, alpha: float, names: Sequence[str] = MEASURES) -> dict[str, float]:
        columns = [name + end for name in names for end in ("", "_lower", "_upper")]
        if self.results is None:
            return dict.fromkeys(columns, np.nan)
        found = np.array([self.measures().estimate(name, alpha) for name in names])
        return dict(zip(columns, found[:, [0, 2, 3]].flat, strict=True))


def wording_of(summaries: Iterable[Summary]) -> Wording:
    return shared(estimates_of(s.results).wording for s in summaries if s.results is not None)


def _simplest(rows: pd.DataFrame, single: pd.DataFrame, said: list[str]) -> Summary:
    try:
        results = attempt(BivariateGLMM, single, cov_struct="fixed")
    except NoFit as reason:
        return Summary(rows, None, FAILED, f"No model could be fitted. {reason}")
    if len(single) == 1:
        said.append("There is one study, so its own result is given, with exact intervals.")
        return Summary(rows, results, SINGLE, joined(*said))
    if len(single) < FEWEST:
        said.append("Two studies cannot show how much accuracy varies.")
    return Summary(
        rows, results, FIXED, joined(*said, f"A fixed-effect model was fitted; {NARROW}")
    )


def _partly_random(single: pd.DataFrame) -> tuple[DTAResults, str] | None:
    """If the bivariate model fails: one without its correlation, or without one random effect."""
    steps: list[tuple[dict[str, object], str]] = [
        ({"cov_struct": "independent"}, "with independent random effects")
    ]
    for margin in sorted(CELLS_OF, key=lambda margin: Counts.of(single, margin).rarer):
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
                return Summary(rows, results, "multilevel", joined(choice, pooling))
            except NoFit as reason:
                said.append(f"The multilevel model could not be fitted. {reason}")
        said.append(unused(rows))
    if len(single) >= FEWEST:
        try:
            results, pooling = fit_margins(BivariateGLMM, single)
            choice = f"With {count} of one table each, the bivariate model was fitted."
            return Summary(rows, results, "bivariate", joined(*said, choice, pooling))
        except NoFit as reason:
            said.append(f"The whole bivariate model could not be fitted. {reason}")
        if (found := _partly_random(single)) is not None:
            return Summary(rows, found[0], "bivariate", joined(*said, found[1]))
    return _simplest(rows, single, said)
