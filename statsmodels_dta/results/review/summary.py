"""One summary of a review: its rows, its model, and the reason for that model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.headers import CELLS
from ...display import MEASURES, Wording, shared
from ...fitting.estimates import estimates_of
from ...measures.accuracy import Measures
from ...measures.best_threshold import covariate_points
from ...measures.points import at_cutoffs
from ...measures.sroc import curve_points
from ..bayes import BayesResults
from ..results import DTAResults

#: The columns that hold a summary, in every table of a review.
ESTIMATES = [f"{name}{end}" for name in MEASURES for end in ("", "_lower", "_upper")]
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
        return self.rows[self.rows.index.isin(self.results.model.studies.frame.index)]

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

    def estimates(
        self, alpha: float, names: Sequence[str] = MEASURES, of_mean: bool = False
    ) -> dict[str, float]:
        columns = [name + end for name in names for end in ("", "_lower", "_upper")]
        if self.results is None:
            return dict.fromkeys(columns, np.nan)
        measures = replace(self.measures(), population_average=of_mean)
        found = np.array([measures.estimate(name, alpha) for name in names])
        return dict(zip(columns, found[:, [0, 2, 3]].flat, strict=True))


def wording_of(summaries: Iterable[Summary]) -> Wording:
    return shared(estimates_of(s.results).wording for s in summaries if s.results is not None)


ENDS = {"estimate": "", "lower": "_lower", "upper": "_upper"}


def largest_tables(rows: pd.DataFrame) -> pd.DataFrame:
    """One table from each study. Ties go by the counts, so that the rows' order cannot matter."""
    cells = np.nan_to_num(rows[list(CELLS)].to_numpy())
    order = np.lexsort((*cells.T, -cells.sum(1)))
    return rows.iloc[np.sort(order[~rows["study"].iloc[order].duplicated().to_numpy()])]
