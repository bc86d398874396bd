"""A review's analyses, as the manuscript reads them."""

from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ...extraction.measures import names_of
from ..bayes import BayesResults
from ..results import DTAResults
from .plan import Plan
from .summary import Summary

CLUSTERED = (
    "Some studies gave several tables for one test or subgroup, as for several readers, so the "
    "standard errors are clustered by study."
)


class Effect(NamedTuple):
    """A covariate's p-values in the first two blocks of a regression, and then in both.

    If each measure is modelled alone, they are ``by_measure``, and there may be ``further`` fits.
    """

    regression: DTAResults | None
    pvalues: list[float]
    note: str
    by_measure: Mapping[str, float] = {}
    further: Sequence[DTAResults] = ()

    @property
    def regressions(self) -> list[DTAResults]:
        return [] if self.regression is None else [self.regression, *self.further]

    def named(self, approach: "Presentation") -> dict[str, float]:
        return dict(zip(tested(approach), self.pvalues, strict=True)) | dict(self.by_measure)


class ReportedAreas(NamedTuple):
    results: DTAResults | None
    note: str


class Conventional(NamedTuple):
    """With Spearman's ``correlation`` of sensitivity and the false-positive rate."""

    table: pd.DataFrame
    studies: int
    correlation: float
    pvalue: float


#: The ``direct_model`` of a difference that no model gave.
WITHIN = "within studies"


class Pair(NamedTuple):
    versus: str
    test: str


class HeadToHead(NamedTuple):
    """By test: its tables from the studies that assessed both, and their ``ESTIMATES``."""

    rows: Mapping[str, pd.DataFrame]
    estimates: Mapping[str, list[float]]


class Comparisons(NamedTuple):
    table: pd.DataFrame
    network: DTAResults | None
    #: The fits of the head-to-head studies, by pair of tests.
    pairs: dict[Pair, DTAResults]
    notes: list[str]
    #: Whether some comparison is from a model of one measure alone.
    singly: bool = False
    #: What was done to the standard errors of any of them.
    corrections: Sequence[str] = ()
    head_to_head: Mapping[Pair, HeadToHead] = {}


class Presentation:
    """What a manuscript asks of the way that the tests were modelled. These suit summary points."""

    #: Whether the result is a point, which the figures can then show.
    has_point: ClassVar[bool] = True
    #: What subgroups may differ in, by the block of coefficients that says so.
    tested: ClassVar[dict[str, str]] = {"sens": "sensitivity", "spec": "specificity"}
    #: Sentences for the methods: on the summaries, the comparisons and the subgroups.
    summary_methods = ""
    comparison_methods = ""
    subgroup_variances = "separate variances for each subgroup"
    #: Which of a study's tables stands for it, where only one can.
    one_table = "its largest"


def tested(approach: Presentation) -> list[str]:
    return [*approach.tested.values(), "both"]


def all_tested(plan: Plan, approach: Presentation) -> list[str]:
    """What the review's subgroups may differ in."""
    alone = [m for test, own in plan.margins.items() if not plan.has_pair(test) for m in own]
    together = tested(approach) if plan.has_pair() else []
    return list(dict.fromkeys([*together, *names_of(alone)]))


class Subgroups(NamedTuple):
    """One test by one covariate. A trend has no ``levels``."""

    test: str
    covariate: str
    studies: int
    levels: dict[str, Summary]
    effect: Effect
    tables: int

    def lines(self, plan: Plan, approach: Presentation) -> list[dict[str, object]]:
        pvalues = self.effect.named(approach)
        common: dict[str, object] = {"test": self.test, "covariate": self.covariate}
        common |= {f"pvalue_{name}": p for name, p in pvalues.items()} | {"note": self.effect.note}
        if not self.levels:
            model = "" if np.isnan(list(pvalues.values())).all() else "regression"
            counts = {"studies": self.studies, "tables": self.tables}
            return [common | {"subgroup": "", "model": model, "estimation": "likelihood"} | counts]
        return [
            common
            | {"subgroup": name, "model": part.model, "estimation": part.estimation}
            | {"studies": part.studies, "tables": part.tables}
            | part.estimates(plan.alpha, plan.measures)
            for name, part in self.levels.items()
        ]


class Adjusted(NamedTuple):
    """A test's regression on all the covariates together; and what to say of it, or of its lack."""

    regression: DTAResults | None
    note: str
    further: Sequence[DTAResults] = ()


class Analyses(Protocol):
    """Each is by test, unless it is a table. A review makes them when they are first read."""

    plan: Plan
    summaries: dict[str, Summary]
    #: What the tables report; then the fits by likelihood, and the posteriors.
    reported: dict[str, DTAResults]
    fits: dict[str, DTAResults]
    posteriors: dict[str, BayesResults]

    @property
    def findings(self) -> pd.DataFrame: ...
    @property
    def comparator(self) -> str | None: ...
    @property
    def comparisons(self) -> Comparisons: ...
    @property
    def subgroups(self) -> list[Subgroups]: ...
    @property
    def subgroup_table(self) -> pd.DataFrame: ...
    @property
    def adjusted(self) -> dict[str, Adjusted]: ...
    @property
    def robustness(self) -> dict[str, dict[str, Summary]]: ...
    @property
    def robustness_table(self) -> pd.DataFrame: ...
    @property
    def copied_table(self) -> pd.DataFrame: ...
    @property
    def prior_sensitivity(self) -> pd.DataFrame: ...
    @property
    def bias(self) -> dict[str, pd.DataFrame]: ...
    @property
    def areas(self) -> dict[str, ReportedAreas]: ...
    @property
    def area_table(self) -> pd.DataFrame: ...
    @property
    def conventional(self) -> dict[str, Conventional]: ...
    @property
    def conventional_table(self) -> pd.DataFrame: ...
    @property
    def approach(self) -> Presentation: ...
    def selection(self, test: str) -> pd.DataFrame | None: ...
    def results_of(self, analysis: str) -> dict[str, DTAResults]: ...
    def without(self, labels: Collection[str]) -> dict[str, Summary]: ...
