"""How a review models its tests. As it stands: by a summary point for each."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ...cells.columns import design_word
from ...cells.headers import find_column
from ...cells.measures import PAIR
from ...data.remarks import term_for
from ...diagnostics.equal_variances import unequal_variances
from ...display import MEASURES
from ...fitting.fit import fit_of
from ...messages import sentences
from ...models.bivariate import BivariateGLMM
from ...models.copula import CopulaBetaBinomial
from ...models.hybrid import HybridGLMM
from ...models.normal import BivariateNormal
from ...models.shared.base import DTAModel
from ...results.results import DTAResults
from ...results.review.analyses import Effect, Presentation
from ...results.review.plan import with_levels
from ...results.review.summary import Summary
from .attempts import NoFit, attempt, corrections, random_effects_model
from .groups import fit_groups
from .margins import Counts, alone
from .summaries import summarise


class OtherModel(NamedTuple):
    """A model of one table per study, for a sensitivity analysis."""

    name: str
    model: type[DTAModel]
    options: Mapping[str, object] = {}
    #: Whether it estimates the mean of the studies, and not their median.
    gives_mean: bool = False


class Contrast(NamedTuple):
    """A difference or ratio between two tests. ``note`` is a reason to doubt it."""

    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    pvalue: float = np.nan
    note: str = ""


@dataclass
class Contrasts:
    """Those from one set of rows: by first test, second test and kind."""

    results: DTAResults | None = None
    found: dict[tuple[str, str, str], Contrast] = field(default_factory=dict)
    #: By test and measure: the estimate and its limits.
    accuracy: dict[tuple[str, str], list[float]] = field(default_factory=dict)
    #: The rows of the model that gave each, if they may not be those of ``results``.
    rows: dict[tuple[str, str, str], pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: Whether some are from a model of one margin alone.
    singly: bool = False
    #: What was done to the standard errors of any of those models.
    corrections: list[str] = field(default_factory=list)


def pvalues_of(results: DTAResults) -> list[float]:
    problem, identity = fit_of(results).problem, np.eye(len(results.params))
    slopes = [[] if b in problem.extreme else problem.columns[b][1:] for b in problem.blocks]
    first, second, *_ = [*slopes, []]
    tested = [first, second, first + second if first and second else []]
    return [float(results.wald_test(identity[own]).pvalue) if own else np.nan for own in tested]


class Approach(Presentation):
    #: The rows of each comparison of two tests.
    kinds: ClassVar[list[str]] = [f"{m}_{k}" for m in MEASURES for k in ("difference", "ratio")]

    def for_test(self, name: str) -> "Approach":
        """The approach with whatever is particular to one test."""
        return self

    def for_one_table(self) -> "Approach":
        """That which summarises one table from each study."""
        return Approach()

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        """``like`` is the test's main summary, if this is of some of its rows."""
        return summarise(rows)

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        """The whole model of a summary's rows, whatever simpler one the likelihood needed."""
        rows = summary.rows
        groups = "study" if rows["study"].duplicated().any() else None
        read = BivariateGLMM.from_formula("~ 1", rows, cov_struct="fixed", groups=groups).studies
        return [random_effects_model(rows).of(replace(read, with_priors=True), {})]

    def comparable(self, main: Summary) -> pd.DataFrame:
        """The rows by which a test is compared with others."""
        return main.rows

    def compare(self, rows: pd.DataFrame, column: str, names: list[str], alpha: float) -> Contrasts:
        groups = fit_groups(rows, column, names)
        fits = [fit for fit in (groups.joint, *groups.singly.values()) if fit is not None]
        tables = {id(fit): fit.contrasts(alpha) for fit in fits}
        contrasts = Contrasts(notes=list(groups.notes), singly=bool(groups.singly))
        contrasts.corrections = [said for fit in fits for said in corrections(fit.results)]
        if groups.joint is not None:
            contrasts.results = groups.joint.results
        for first, second in combinations(names, 2):
            for margin, measure in zip(PAIR, MEASURES, strict=True):
                if (fit := groups.fit_of(margin, [first, second])) is None:
                    continue
                for name in (first, second) if len(names) == 2 else ():
                    contrasts.accuracy[name, measure] = fit.accuracy(measure, name, alpha)
                note = fit.cautions.get(first) or fit.cautions.get(second, "")
                for kind in (f"{measure}_difference", f"{measure}_ratio"):
                    values = tables[id(fit)][first, second].loc[[kind]].to_numpy()[0].tolist()
                    contrasts.found[first, second, kind] = Contrast._make([*values, note])
                    contrasts.rows[first, second, kind] = fit.results.model.studies.frame
        return contrasts

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Effect:
        groups, pvalues, said = fit_groups(rows, column, names), [np.nan] * 3, list[str]()
        for i, margin in enumerate(PAIR):
            if (fit := groups.fit_of(margin, names)) is not None:
                own = pvalues_of(fit.results)
                pvalues[i], pvalues[2] = own[i], own[2]
                said += [*fit.cautions.values(), *corrections(fit.results)]
        whole = groups.joint.results if groups.joint and groups.joint.levels == names else None
        return Effect(whole, pvalues, sentences(dict.fromkeys([*groups.notes, *said])))

    def regress(self, rows: pd.DataFrame, formula: str, **own: str) -> DTAResults:
        """With common variances. ``own`` has the formula of a single block."""
        return attempt(random_effects_model(rows), rows, formula, **own)

    def regressions(self, rows: pd.DataFrame, formula: str) -> list[DTAResults]:
        """As many as it takes for all the measures."""
        return [self.regress(rows, formula)]

    def trend(self, rows: pd.DataFrame, column: str) -> Effect:
        """If one margin cannot be fitted, the other can still be tested."""
        formula, pvalues = f"~ {term_for(column)}", [np.nan] * 3
        try:
            results = self.regress(rows, formula)
            return Effect(results, pvalues_of(results), sentences(corrections(results)))
        except NoFit as reason:
            why = str(reason)
        for i, margin in enumerate(PAIR):
            if not Counts.of(own := alone(rows, margin), margin).trouble():
                with suppress(NoFit):
                    pvalues[i] = pvalues_of(self.regress(own, formula))[i]
        return Effect(None, pvalues, f"The model of both measures could not be fitted. {why}")

    def other_models(self, rows: pd.DataFrame) -> dict[str, OtherModel]:
        models = {
            "Normal approximation": OtherModel("normal", BivariateNormal),
            "Beta-binomial copula model": OtherModel("copula", CopulaBetaBinomial, gives_mean=True),
        }
        design = find_column(rows.columns, "design")
        if design is not None and None not in map(design_word, rows[design].tolist()):
            models["Hybrid model, with prevalence"] = OtherModel("hybrid", HybridGLMM)
        return models


class CommonVariances(Approach):
    """For a model that has no variance by level, and so must say if the subgroups need one."""

    subgroup_variances = "common variances"

    def trend(self, rows: pd.DataFrame, column: str) -> Effect:
        formula = f"~ {term_for(column)}"
        try:
            results = self.regress(rows, formula)
            return Effect(results, pvalues_of(results), sentences(corrections(results)))
        except NoFit as reason:
            why = str(reason)
        for block, name in self.tested.items():
            with suppress(NoFit):
                results = self.regress(rows, "~ 1", **{f"{block}_formula": formula})
                return Effect(results, pvalues_of(results), f"Only {name} could be tested. {why}")
        return Effect(None, [np.nan] * 3, f"No difference could be tested. {why}")

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Effect:
        effect = self.trend(with_levels(rows, column, names), column)
        if effect.regression is None:
            return effect
        caution = unequal_variances(fit_of(effect.regression), column)
        return effect._replace(note=sentences([effect.note, caution]))
