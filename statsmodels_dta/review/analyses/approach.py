"""How a review models its tests. This base class gives each test a summary point."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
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
from ...models.bivariate import BivariateGLMM
from ...models.copula import CopulaBetaBinomial
from ...models.hybrid import HybridGLMM
from ...models.normal import BivariateNormal
from ...models.shared.base import DTAModel
from ...results.results import DTAResults
from ...results.review.comparison import Comparison
from ...results.review.notes import Note, Remark, quoting
from ...results.review.record import Kind, Record, rows_fitted
from ...results.review.rows import with_levels
from ...results.review.sensitivity import COPULA, HYBRID, NORMAL
from ...results.review.summary import Summary
from .attempts import NoFit, attempt, corrections, random_effects_model
from .groups import GroupFit, fit_groups
from .margins import Counts, alone
from .summaries import summarise


class OtherModel(NamedTuple):
    """A model of one table per study, for a sensitivity analysis."""

    name: str
    model: type[DTAModel]
    options: Mapping[str, object] = {}
    #: Whether it estimates the mean of the studies, and not their median.
    gives_mean: bool = False


class Compared(NamedTuple):
    """The model of some tests together, and the comparisons of those that could be compared."""

    network: Record
    comparisons: list[Comparison]
    #: The number of tables that the model was offered.
    tables: int

    def find(self, versus: str, test: str, measure: str) -> Comparison | None:
        for comparison in self.comparisons:
            if (comparison.versus, comparison.test, comparison.measure) == (versus, test, measure):
                return comparison
        return None


def network_of(rows: pd.DataFrame, joint: GroupFit | None, notes: Sequence[Note]) -> Record:
    """Return the record of the model of several tests together, or of its lack."""
    network = Record(kind=Kind.NETWORK, analysis="All tests together", rows=rows, notes=notes)
    if joint is None:
        return replace(network, done=False, notes=notes or [Remark.NO_MODEL_OF_BOTH.of()])
    fits = [joint.results]
    return replace(
        network,
        fits=fits,
        rows=rows_fitted(rows, fits),
        model=joint.model,
        variances=joint.variances,
    )


def pvalues_of(results: DTAResults) -> list[float]:
    """Test the slopes in a regression's first block, in its second, and in both."""
    problem, identity = fit_of(results).problem, np.eye(len(results.params))
    slopes = [[] if b in problem.extreme else problem.columns[b][1:] for b in problem.blocks]
    first, second, *_ = [*slopes, []]
    hypotheses = [first, second, first + second if first and second else []]
    return [
        float(results.wald_test(identity[columns]).pvalue) if columns else np.nan
        for columns in hypotheses
    ]


def regression_of(
    rows: pd.DataFrame,
    pvalues: Mapping[str, float],
    fits: Sequence[DTAResults],
    notes: Sequence[Note],
    variances: str = "common",
) -> Record:
    """Return the record of a test for the effect of one covariate."""
    done = not np.isnan(list(pvalues.values())).all()
    return Record(
        kind=Kind.REGRESSION,
        analysis="Meta-regression",
        rows=rows_fitted(rows, fits) if fits else rows,
        model="regression" if done else "",
        variances=variances,
        fits=fits,
        done=done,
        numbers=pvalues,
        notes=notes,
    )


class Approach:
    #: The measures on which two tests are compared.
    compared: ClassVar[Sequence[str]] = MEASURES
    #: What subgroups may differ in, by the block of coefficients that says so.
    tested: ClassVar[dict[str, str]] = {"sens": "sensitivity", "spec": "specificity"}

    def for_test(self, name: str) -> "Approach":
        """Return the approach with whatever is particular to one test."""
        return self

    def for_chosen_tables(self) -> "Approach":
        """Return the approach that summarises some of the ``comparable`` tables."""
        return Approach()

    def one_table(self) -> Note:
        """Say which of a study's tables stands for it, where only one can."""
        return Remark.LARGEST_TABLES.of()

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        """``like`` is the test's main summary, if these are some of its rows."""
        return summarise(rows)

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        """Return the whole model of a summary's rows, even if the likelihood needed a simpler."""
        rows = summary.offered
        groups = "study" if rows["study"].duplicated().any() else None
        read = BivariateGLMM.from_formula("~ 1", rows, cov_struct="fixed", groups=groups)._studies
        return [random_effects_model(rows)._of(replace(read, with_priors=True), {})]

    def comparable(self, main: Summary) -> pd.DataFrame:
        """Return the rows by which a test is compared with others."""
        return main.offered

    def compare(self, rows: pd.DataFrame, column: str, names: list[str], alpha: float) -> Compared:
        groups = fit_groups(rows, column, names, alpha)
        comparisons = []
        for versus, test in combinations(names, 2):
            for margin, measure in zip(PAIR, MEASURES, strict=True):
                if (fit := groups.fit_of(margin, [versus, test])) is None:
                    continue
                comparison = fit.comparison(rows, versus, test, measure)
                if fit is not groups.joint:
                    comparison = replace(
                        comparison, fits=(), notes=[*comparison.notes, Remark.MARGIN_ALONE.of()]
                    )
                if len(names) == 2:
                    comparison = replace(comparison, accuracy=fit.accuracy(measure))
                comparisons.append(comparison)
        return Compared(network_of(rows, groups.joint, groups.notes), comparisons, len(rows))

    def _named(self, pvalues: Sequence[float]) -> dict[str, float]:
        return dict(zip([*self.tested.values(), "both"], pvalues, strict=True))

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Record:
        """Test for a difference between subgroups, each with its own variance if possible."""
        groups = fit_groups(rows, column, names)
        pvalues, notes, variances = [np.nan] * 3, list(groups.notes), "common"
        for i, margin in enumerate(PAIR):
            if (fit := groups.fit_of(margin, names)) is not None:
                each = pvalues_of(fit.results)
                pvalues[i], pvalues[2] = each[i], each[2]
                notes += [*fit.cautions.values(), *corrections(fit.results)]
                variances = fit.variances
        fits = [groups.joint.results] if groups.joint and groups.joint.levels == names else []
        return regression_of(rows, self._named(pvalues), fits, notes, variances)

    def regress(self, rows: pd.DataFrame, formula: str, **of_block: str) -> DTAResults:
        """Fit a regression with common variances. A keyword gives the formula of a single block."""
        return attempt(random_effects_model(rows), rows, formula, **of_block)

    def regressions(self, rows: pd.DataFrame, formula: str) -> list[DTAResults]:
        """Fit as many regressions as it takes for all the measures."""
        return [self.regress(rows, formula)]

    def trend(self, rows: pd.DataFrame, column: str) -> Record:
        """Test for the effect of a covariate, with common variances."""
        formula = f"~ {term_for(column)}"
        try:
            results = self.regress(rows, formula)
        except NoFit as failure:
            return self._partial_trend(rows, formula, failure.why)
        return regression_of(
            rows, self._named(pvalues_of(results)), [results], corrections(results)
        )

    def _partial_trend(self, rows: pd.DataFrame, formula: str, why: Note) -> Record:
        """If one margin cannot be fitted, the other can still be tested."""
        pvalues = [np.nan] * 3
        for i, margin in enumerate(PAIR):
            one_margin = alone(rows, margin)
            if Counts.of(one_margin, margin).trouble() is None:
                with suppress(NoFit):
                    pvalues[i] = pvalues_of(self.regress(one_margin, formula))[i]
        return regression_of(rows, self._named(pvalues), [], [Remark.NOT_BOTH_MARGINS.of(why=why)])

    def other_models(self, rows: pd.DataFrame) -> dict[str, OtherModel]:
        models = {
            NORMAL: OtherModel("normal", BivariateNormal),
            COPULA: OtherModel("copula", CopulaBetaBinomial, gives_mean=True),
        }
        design = find_column(rows.columns, "design")
        if design is not None and None not in map(design_word, rows[design].tolist()):
            models[HYBRID] = OtherModel("hybrid", HybridGLMM)
        return models


class CommonVariances(Approach):
    """For a model that has no variance by level, and so must say if the subgroups need one."""

    def _partial_trend(self, rows: pd.DataFrame, formula: str, why: Note) -> Record:
        for block, name in self.tested.items():
            with suppress(NoFit):
                results = self.regress(rows, "~ 1", **{f"{block}_formula": formula})
                notes = [Remark.ONLY_TESTED.of(what=name, why=why)]
                return regression_of(rows, self._named(pvalues_of(results)), [results], notes)
        return regression_of(
            rows, self._named([np.nan] * 3), [], [Remark.NOTHING_TESTED.of(why=why)]
        )

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Record:
        effect = self.trend(with_levels(rows, column, names), column)
        cautions = quoting(*(unequal_variances(fit_of(results), column) for results in effect.fits))
        return replace(effect, notes=[*effect.notes, *cautions])
