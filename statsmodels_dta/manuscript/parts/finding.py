"""One summary of accuracy. The prose and the tables both take their numbers from here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.cutoffs import Used
from ...diagnostics.funnel import DeeksTest, deeks_test
from ...display import (
    CONFIDENCE,
    MEASURES,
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
from ...extraction.people import study_sizes
from ...measures.accuracy import Measures
from ...measures.heterogeneity import heterogeneity
from ...measures.weights import summary_weights
from .marks import Mark

RATIOS = ("lr_pos", "lr_neg", "dor")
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
        """By study, among those that report the measure."""
        sizes = self.sizes["diseased" if measure == "sensitivity" else "healthy"]
        return sizes[sizes > 0]

    @property
    def wording(self) -> Wording:
        return CONFIDENCE if self.measures is None else self.measures.fit.wording

    @cached_property
    def accuracy(self) -> dict[str, Limits]:
        return {name: self._limits(self.measures, name) for name in (*MEASURES, *RATIOS)}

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

    def outcomes(self, prevalence: float) -> Outcomes:
        assert self.measures is not None

        def count(share: Limits, group: float) -> str:
            counts = Limits(*(group * value for value in share))
            return counts.text(lambda value: people(value, group))

        sens, spec = (self.accuracy[name] for name in MEASURES)
        missed, alarmed = (Limits(1 - s.estimate, 1 - s.upper, 1 - s.lower) for s in (sens, spec))
        diseased, healthy = 1000 * prevalence, 1000 * (1 - prevalence)
        measures = self.measures.at_prevalence(prevalence)
        return Outcomes(
            tp=count(sens, diseased),
            fn=count(missed, diseased),
            fp=count(alarmed, healthy),
            tn=count(spec, healthy),
            ppv=self._limits(measures, "ppv").text(percent),
            npv=self._limits(measures, "npv").text(percent),
        )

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
        fit, points = self.measures.fit, self.measures.points
        try:
            table = heterogeneity(fit, points, self.alpha)
        except NotSupportedError:
            return {}
        table = table.set_axis(table.index.get_level_values("margin"))
        table = table.reindex(columns=Spread._fields)
        return {name: Spread(*table.loc[[name]].to_numpy(float)[0]) for name in MEASURES}

    @cached_property
    def funnel(self) -> DeeksTest | None:
        if self.measures is None or self.measures.fit.n_studies < FEWEST_FOR_FUNNEL:
            return None
        try:
            return deeks_test(self.measures.fit)
        except DataError:
            return None

    @cached_property
    def weights(self) -> pd.DataFrame:
        """By study and measure, as shares of the whole."""
        assert self.measures is not None
        fit = self.measures.fit
        found = summary_weights(fit, self.measures.points, ["sens", "spec"])
        return pd.DataFrame(found.T / 100, fit.problem.studies.study_labels, list(MEASURES))
