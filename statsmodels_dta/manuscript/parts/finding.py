"""One summary of accuracy. The prose and the tables both take their numbers from here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.cutoffs import Used
from ...cells.headers import CELLS
from ...cells.measures import allowed, binomial
from ...diagnostics.funnel import DeeksTest, deeks_test
from ...display import (
    CONFIDENCE,
    MEASURES,
    RATIOS,
    Wording,
    people,
    percent,
    ratio,
    short_of_ends,
    with_limits,
    with_unit,
)
from ...documents.document import gap
from ...errors import DataError, NotSupportedError
from ...extraction.measures import names_of
from ...extraction.people import study_sizes
from ...measures import net_benefit
from ...measures.accuracy import Measures
from ...measures.forest import shown_measures
from ...measures.heterogeneity import heterogeneity
from ...measures.weights import summary_weights
from ...options import MARGIN_OF
from .marks import Mark

#: Fewer studies give Deeks' test too little power to report.
FEWEST_FOR_FUNNEL = 10


class Limits(NamedTuple):
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan

    @property
    def is_fixed(self) -> bool:
        """As a specificity is, if a curve is read there."""
        return self.lower == self.upper

    def text(self, show: Callable[[float], str], name: str = "") -> str:
        if np.isnan(self.estimate):
            return ""
        return show(self.estimate) if self.is_fixed else with_limits(self, show, name)


class Spread(NamedTuple):
    """A measure's variation between studies, and the limits of its prediction interval."""

    tau: float = np.nan
    i2: float = np.nan
    prediction_lower: float = np.nan
    prediction_upper: float = np.nan

    @property
    def reach(self) -> str:
        if np.isnan(self.prediction_lower):
            return ""
        lower, upper = map(short_of_ends, (self.prediction_lower, self.prediction_upper))
        return f"{percent(lower)} to {percent(upper)}"


class Outcomes(NamedTuple):
    """What is expected among 1,000 people, as it is printed."""

    tp: str
    fn: str
    fp: str
    tn: str
    ppv: str
    npv: str


def among_100(share: float) -> str:
    return f"{round(100 * share, 7):g}%"


def among_1000(share: float) -> str:
    return f"{round(1000 * share, 6):,g}"


def people_of(rows: pd.DataFrame, measure: str) -> pd.Series:
    """By study, among those that report the measure."""
    if measure in MEASURES:
        sizes = study_sizes(rows)["diseased" if measure == "sensitivity" else "healthy"]
    else:
        results = binomial(rows[list(CELLS)].to_numpy(float), measure)[1].astype(int)
        sizes = pd.Series(results).groupby(rows["study"].to_numpy(), sort=False).max()
    return sizes[sizes > 0]


@dataclass(frozen=True, eq=False)
class Finding:
    """
    Attributes
    ----------
    test, name
        Its name in the tables of data, and in print.
    rows
        Its tables, with the columns study, tp, fp, fn and tn.
    judgements
        By study, for all that have weight in it: a column for each QUADAS domain.
    measures
        At one point; None if no model could be fitted.
    further
        If each measure is modelled alone: those after the first.
    caveats
        What a reader must be told whenever it is quoted.
    threshold, used
        That at which it is read, if any; and those of its studies, with their unit.
    """

    test: str
    name: str
    rows: pd.DataFrame
    judgements: pd.DataFrame
    measures: Measures | None
    alpha: float
    mark: Mark | None = None
    caveats: Sequence[str] = ()
    threshold: float | None = None
    used: Used = Used()
    further: Sequence[Measures] = ()
    #: Gives any selection analysis, which is made when it is first wanted.
    select: Callable[[], pd.DataFrame | None] | None = None
    _benefits: dict[tuple[float, ...], pd.DataFrame] = field(default_factory=dict, init=False)

    def benefit(self, prevalence: float, risks: Sequence[float]) -> pd.DataFrame:
        """Its net benefit, which the prose, a table and a file all give."""
        assert self.measures is not None
        if (key := (prevalence, *risks)) not in self._benefits:
            measures = self.measures.at_prevalence(prevalence)
            thresholds = net_benefit.checked_thresholds(risks)
            self._benefits[key] = net_benefit.at_point(measures, thresholds, self.alpha)
        return self._benefits[key]

    @property
    def selection(self) -> pd.DataFrame | None:
        return None if self.select is None else self.select()

    @cached_property
    def by_measure(self) -> dict[str, Measures]:
        fits = [] if self.measures is None else [self.measures, *self.further]
        return {name: own for own in fits for name in shown_measures(own.fit)}

    @property
    def measured(self) -> list[str]:
        """Its own measures. Without a model, those that its rows allow."""
        return list(self.by_measure) or names_of(allowed(self.rows[list(CELLS)].to_numpy(float)))

    @property
    def has_pair(self) -> bool:
        return self.measured == list(MEASURES)

    @property
    def unit(self) -> str:
        return self.used.unit

    @property
    def unit_gap(self) -> str:
        return f" {gap('give the unit')}" if self.used.needs_unit else ""

    @property
    def thresholds(self) -> str:
        """Blank if the table does not give them."""
        text = self.used.text if self.threshold is None else f"{self.threshold:.10g}"
        return text and with_unit(text, self.unit)

    @property
    def label(self) -> str:
        if self.threshold is None:
            return self.name
        return f"{self.name} at a threshold of {self.thresholds}"

    @cached_property
    def sizes(self) -> pd.DataFrame:
        return study_sizes(self.rows)

    def people(self, measure: str) -> pd.Series:
        return people_of(self.rows, measure)

    @property
    def wording(self) -> Wording:
        return CONFIDENCE if self.measures is None else self.measures.fit.wording

    @cached_property
    def accuracy(self) -> dict[str, Limits]:
        """Blank for what it lacks."""
        found = {name: self._limits(self.by_measure.get(name), name) for name in MARGIN_OF}
        both = self.measures if self.has_pair else None
        return found | {name: self._limits(both, name) for name in RATIOS}

    def _limits(self, measures: Measures | None, name: str) -> Limits:
        if measures is None:
            return Limits()
        found = measures.estimate(name, self.alpha)
        return Limits(found.estimate[0], found.lower[0], found.upper[0])

    def shown(self, measure: str, named: bool = False) -> str:
        """With its interval, which is ``named`` as in "95% CI" the first time in a paragraph."""
        name = self.wording.limits(self.alpha) if named else ""
        return self.accuracy[measure].text(ratio if measure in RATIOS else percent, name)

    def marked(self, cell: str) -> str:
        if not cell:
            return "–"
        return cell + self.mark.sign if self.mark else cell

    def per_1000(self, measure: str, prevalence: float | None) -> tuple[str, str]:
        """The right and the wrong results: among 1,000 people at a prevalence, or without one
        among 1,000 of those of whom the measure is a share."""
        group = 1000.0
        if prevalence is not None and measure in MEASURES:
            group *= prevalence if measure == "sensitivity" else 1 - prevalence
        right = self.accuracy[measure]
        wrong = Limits(1 - right.estimate, 1 - right.upper, 1 - right.lower)
        first, second = (
            Limits(*(group * value for value in share)).text(lambda value: people(value, group))
            for share in (right, wrong)
        )
        return first, second

    def outcomes(self, prevalence: float) -> Outcomes:
        assert self.measures is not None
        (tp, fn), (tn, fp) = (self.per_1000(name, prevalence) for name in MEASURES)
        measures = self.measures.at_prevalence(prevalence) if self.has_pair else None
        ppv, npv = (self._limits(measures, name).text(percent) for name in ("ppv", "npv"))
        return Outcomes(tp, fn, fp, tn, ppv, npv)

    @property
    def has_one_spread(self) -> bool:
        """Not if its studies are of several kinds, each with a variance of its own."""
        if self.measures is None:
            return False
        problem = self.measures.fit.problem
        needed = problem.inputs(problem.margins, spread=True)
        return all(name in self.measures.points.matrices for name in needed)

    @cached_property
    def spreads(self) -> dict[str, Spread]:
        """By measure. It is empty if the model has no random effects."""
        if self.measures is None or not self.has_one_spread:
            return {}
        found = {}
        for own in (self.measures, *self.further):
            try:
                table = heterogeneity(own.fit, own.points, self.alpha)
            except NotSupportedError:
                continue
            table = table.set_axis(table.index.get_level_values("margin"))
            table = table.reindex(columns=Spread._fields)
            for name in shown_measures(own.fit):
                found[name] = Spread(*table.loc[[name]].to_numpy(float)[0])
        return found

    @cached_property
    def funnel(self) -> DeeksTest | None:
        if (
            self.measures is None
            or not self.has_pair
            or self.measures.fit.n_studies < FEWEST_FOR_FUNNEL
        ):
            return None
        try:
            return deeks_test(self.measures.fit)
        except DataError:
            return None

    def weights(self, measure: str) -> pd.Series:
        """By study, as shares of the whole."""
        own = self.by_measure[measure]
        (found,) = summary_weights(own.fit, own.points, [MARGIN_OF[measure]])
        return pd.Series(found / 100, own.fit.problem.studies.study_labels)
