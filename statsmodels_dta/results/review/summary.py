"""Define the record of a summary of accuracy, from which prose and tables take their numbers.

A *record* holds one analysis of a review. A *main result* is the summary that a review reports for
a test. A ``Measures`` object gives a fit's accuracy at one set of covariate values, which is called
a *point*.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.cutoffs import Used
from ...cells.headers import CELLS
from ...cells.measures import allowed, binomial
from ...display import CONFIDENCE, MEASURES, Wording, shared
from ...errors import NotSupportedError
from ...extraction.measures import names_of
from ...extraction.people import study_sizes
from ...fitting.estimates import estimates_of
from ...measures.accuracy import Measures
from ...measures.best_threshold import covariate_points
from ...measures.forest import shown_measures
from ...measures.heterogeneity import heterogeneity
from ...measures.points import Where, at_cutoffs
from ...measures.sroc import curve_points
from ...measures.weights import summary_weights
from ...options import MARGIN_OF
from ...summaries.comparison import Optimum, optima
from ..results import DTAResults
from .notes import Note, Remark
from .record import FAILED, FIXED, SINGLE, Limits, Record
from .rows import Loss

#: The endings of the three columns that hold an estimate and its limits.
ENDS = {"estimate": "", "lower": "_lower", "upper": "_upper"}


def with_ends(names: Iterable[str]) -> list[str]:
    """Return the names of the columns for each of ``names`` and for its lower and upper limits."""
    return [name + end for name in names for end in ENDS.values()]


#: The columns that hold a summary, in every table of a review.
ESTIMATES = with_ends(MEASURES)


class Spread(NamedTuple):
    """A measure's variation between studies, and the limits of its prediction interval."""

    #: The standard deviation between studies, on the link scale.
    tau: float = np.nan
    #: I-squared, as a proportion.
    i2: float = np.nan
    #: The lower limit for a new study's true value.
    prediction_lower: float = np.nan
    #: The upper limit for a new study's true value.
    prediction_upper: float = np.nan
    #: The standard deviation between the tables of one study, if the model has one.
    tau_table: float = np.nan

    @property
    def is_known(self) -> bool:
        """Whether there is a prediction interval."""
        return not np.isnan(self.prediction_lower)


def people_of(rows: pd.DataFrame, measure: str) -> pd.Series:
    """Return the denominator of ``measure`` in each study that reports it.

    For sensitivity, that is the study's number of diseased people. A study with several tables
    counts its people once.
    """
    if measure in MEASURES:
        sizes = study_sizes(rows)["diseased" if measure == "sensitivity" else "healthy"]
    else:
        results = binomial(rows[list(CELLS)].to_numpy(float), measure)[1].astype(int)
        sizes = pd.Series(results).groupby(rows["study"].to_numpy(), sort=False).max()
    return sizes[sizes > 0]


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary(Record):
    """The record of a test's accuracy at one point.

    It has several ``fits`` if each measure is modelled alone.

    Attributes
    ----------
    offered
        The rows that the model was given, of which it used ``rows``.
    baseline
        The summary that this summary is compared with.
    alpha
        One minus the level of the intervals.
    specificity
        The specificity at which a summary curve is read.
    where
        The values of the covariates at which a regression is read.
    is_mean
        Whether the summary is the mean of the studies, and not the typical study.
    replaced
        For a posterior, the summary by maximum likelihood that it stands in for.
    why_bayesian
        For a posterior, the reason why maximum likelihood would not do, if there is one.
    caveats
        What a reader must be told whenever a main result is quoted.
    losses
        The test's rows that a main result does not use, with the reasons.
    comparable
        The rows by which a main result's test is compared with other tests.
    thresholds
        The thresholds that a main result's studies used, as they were typed.
    left_out
        The rows of its baseline that a sensitivity analysis was meant to leave out.
    """

    offered: pd.DataFrame
    baseline: "Summary | None" = None
    alpha: float = np.nan
    specificity: float | None = None
    where: Where = None
    is_mean: bool = False
    replaced: "Summary | None" = None
    why_bayesian: Note | None = None
    caveats: Sequence[Note] = ()
    losses: Sequence[Loss] = ()
    comparable: pd.DataFrame | None = None
    thresholds: Used = Used()
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def by_likelihood(self) -> "Summary":
        """The summary by maximum likelihood that a posterior replaced, or else this summary."""
        return self.replaced or self

    @property
    def is_fallback(self) -> bool:
        """Whether the summary is of a fixed effect or a single study, or has no model at all."""
        return self.model in (FIXED, SINGLE, FAILED)

    def _measures_of(self, results: DTAResults) -> Measures:
        """Return the measures of one fit at this summary's threshold, covariates or specificity."""
        fit, point = estimates_of(results), self.where
        if self.threshold is not None and fit.problem.studies.scale_columns:
            point = at_cutoffs(fit.problem.studies, covariate_points(fit, None), [self.threshold])
        measures = replace(
            Measures.of(fit, point, with_prevalence=False), population_average=self.is_mean
        )
        if self.specificity is None:
            return measures
        curve_points(fit, None, "This analysis")  # this refuses a fit that has no curve
        return replace(measures, given={"spec": self.specificity}, on_curve=True)

    @cached_property
    def measures(self) -> list[Measures]:
        """The ``Measures`` of each of the fits, at this summary's point."""
        return [self._measures_of(results) for results in self.fits]

    @cached_property
    def by_measure(self) -> dict[str, Measures]:
        """For each modelled measure, such as "sensitivity", the ``Measures`` of the fit that has
        it.
        """
        return {name: each for each in self.measures for name in shown_measures(each.fit)}

    @property
    def measured(self) -> list[str]:
        """The names of the modelled measures, or without a model, of those that the rows allow."""
        return list(self.by_measure) or names_of(allowed(self.rows[list(CELLS)].to_numpy(float)))

    @property
    def cautions(self) -> list[Note]:
        """The notes that a reader must have beside the estimates, wherever they are printed."""
        return self.noted(Remark.PRIOR_CONFLICT, Remark.BARELY_INFORMED, Remark.FEW_PEOPLE)

    @property
    def has_pair(self) -> bool:
        """Whether the summary is of both sensitivity and specificity."""
        return self.measured == list(MEASURES)

    @property
    def wording(self) -> Wording:
        """The words for this summary's intervals, which are confidence or credible intervals."""
        return self.measures[0].fit.wording if self.fits else CONFIDENCE

    @cached_property
    def _cached_limits(self) -> dict[tuple[str, float | None, float], Limits]:
        """The results of ``limits`` so far, by the measure's name, the prevalence and alpha."""
        return {}

    def _limits(self, name: str, prevalence: float | None, alpha: float) -> Limits:
        """Compute the result of ``limits``, from the first fit that has the measure."""
        for measures in self.measures:
            if prevalence is not None and self.has_pair:
                measures = measures.at_prevalence(prevalence)
            if name in measures.names:
                estimate, _, lower, upper = measures.estimate(name, alpha)
                return Limits(estimate[0], lower[0], upper[0])
        return Limits()

    def limits(
        self, name: str, prevalence: float | None = None, alpha: float | None = None
    ) -> Limits:
        """Return a measure with its interval, which is blank if the fits lack that measure.

        With a ``prevalence``, the measure may be a predictive value. ``alpha`` gives another level.
        """
        asked = name, prevalence, alpha or self.alpha
        if asked not in self._cached_limits:
            self._cached_limits[asked] = self._limits(*asked)
        return self._cached_limits[asked]

    def estimates(self, names: Sequence[str] = MEASURES) -> dict[str, float]:
        """Return some measures and their limits, by the columns that hold them in a table."""
        values = [value for name in names for value in self.limits(name)]
        return dict(zip(with_ends(names), values, strict=True))

    def people(self, measure: str) -> pd.Series:
        """Return the denominator of ``measure`` in each study, such as its diseased people."""
        return people_of(self.rows, measure)

    @property
    def has_one_spread(self) -> bool:
        """Whether one between-study variance applies to the summary.

        It is False without a fit, or if the studies are of several kinds, each with its own
        variance.
        """
        if not self.fits:
            return False
        problem = self.measures[0].fit.problem
        needed = problem.inputs(problem.margins, spread=True)
        return all(name in self.measures[0].points.matrices for name in needed)

    @cached_property
    def spreads(self) -> dict[str, Spread]:
        """The variation in each measure. It is empty if the model has no random effects."""
        spreads = {}
        for measures in self.measures if self.has_one_spread else ():
            try:
                table = heterogeneity(measures.fit, measures.points, self.alpha)
            except NotSupportedError:
                continue
            table = table.set_axis(table.index.get_level_values("margin"))
            table = table.reindex(columns=Spread._fields)
            for name in shown_measures(measures.fit):
                spreads[name] = Spread(*table.loc[[name]].to_numpy(float)[0])
        return spreads

    @cached_property
    def best_threshold(self) -> Optimum:
        """The threshold at which a threshold model's Youden index is greatest."""
        return optima(self.measures[0].fit, self.alpha)[0]

    def weights(self, measure: str) -> pd.Series:
        """Return each study's share of the weight in a measure."""
        measures = self.by_measure[measure]
        (weights,) = summary_weights(measures.fit, measures.points, [MARGIN_OF[measure]])
        return pd.Series(weights / 100, measures.fit.problem.studies.study_labels)


def wording_of(summaries: Iterable[Summary]) -> Wording:
    """Return the words for the intervals in a table of some summaries."""
    return shared(summary.wording for summary in summaries if summary.done)


def first_of_each(summaries: Iterable[Summary]) -> dict[str, Summary]:
    """Return each test's first summary, by the test's name. A test may have one for each
    threshold.
    """
    first: dict[str, Summary] = {}
    for summary in summaries:
        first.setdefault(summary.test, summary)
    return first
