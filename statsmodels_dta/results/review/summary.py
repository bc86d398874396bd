"""One summary of a review: its rows, its model, and the reason for that model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.headers import CELLS
from ...data.studies import MARGIN_NAMES
from ...display import MEASURES, Wording, shared
from ...fitting.estimates import estimates_of
from ...measures.accuracy import Measures
from ...measures.best_threshold import covariate_points
from ...measures.points import at_cutoffs
from ...measures.sroc import curve_points
from ..bayes import BayesResults
from ..results import DTAResults


def with_ends(names: Iterable[str]) -> list[str]:
    return [name + end for name in names for end in ("", "_lower", "_upper")]


#: The columns that hold a summary, in every table of a review.
ESTIMATES = with_ends(MEASURES)
FIXED, SINGLE, FAILED = "fixed effect", "single study", "not fitted"
BAYES = "bayes"
#: Fewer studies than this cannot show how much they vary.
FEWEST = 3


class Beside(NamedTuple):
    """What another model's estimates are to be compared with, if not the main result."""

    words: str
    estimates: dict[str, float]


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
    why_bayesian: str = ""
    #: Whether it is a sensitivity analysis of the model, and not of the studies or their counts.
    checks_model: bool = False
    beside: Beside | None = None
    #: If each measure is modelled alone: the fits of those after the first.
    further: tuple[DTAResults, ...] = ()

    @property
    def fits(self) -> list[DTAResults]:
        return [] if self.results is None else [self.results, *self.further]

    @property
    def has_pair(self) -> bool:
        return self.results is not None and self.results.model.studies.has_pair

    @property
    def by_margin(self) -> dict[str, DTAResults]:
        return {margin: own for own in self.fits for margin in own.model.studies.measured}

    @property
    def measured(self) -> list[str]:
        return [MARGIN_NAMES[margin] for margin in self.by_margin]

    @property
    def by_likelihood(self) -> "Summary":
        return self.replaced or self

    @property
    def estimation(self) -> str:
        return BAYES if isinstance(self.results, BayesResults) else "likelihood"

    @cached_property
    def used(self) -> pd.DataFrame:
        """The rows that its model kept."""
        if self.results is None:
            return self.rows
        kept = [label for own in self.fits for label in own.model.studies.frame.index]
        return self.rows[self.rows.index.isin(kept)]

    @property
    def studies(self) -> int:
        return self.used["study"].nunique()

    @property
    def tables(self) -> int:
        return len(self.used)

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

    def each(self) -> list[Measures]:
        """One for each fit."""
        if self.results is None:
            return []
        return [self.measures(), *(Measures.of(estimates_of(own)) for own in self.further)]

    def estimates(
        self, alpha: float, names: Sequence[str] = MEASURES, of_mean: bool = False
    ) -> dict[str, float]:
        """NaN for a measure that it lacks."""
        found = dict.fromkeys(with_ends(names), np.nan)
        for own in self.each():
            for name in (name for name in names if name in own.names):
                values = np.ravel(replace(own, population_average=of_mean).estimate(name, alpha))
                found |= zip(with_ends([name]), values[[0, 2, 3]], strict=True)
        return found


def wording_of(summaries: Iterable[Summary]) -> Wording:
    return shared(estimates_of(s.results).wording for s in summaries if s.results is not None)


ENDS = {"estimate": "", "lower": "_lower", "upper": "_upper"}


def largest_tables(rows: pd.DataFrame) -> pd.DataFrame:
    """One table from each study. Ties go by the counts, so that the rows' order cannot matter."""
    cells = np.nan_to_num(rows[list(CELLS)].to_numpy())
    order = np.lexsort((*cells.T, -cells.sum(1)))
    return rows.iloc[np.sort(order[~rows["study"].iloc[order].duplicated().to_numpy()])]
