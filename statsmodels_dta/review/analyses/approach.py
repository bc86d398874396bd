"""Define how a review models its tests. The base class gives each test a summary point.

``rows`` has a row for each two-by-two table. A *record* holds one analysis, with *notes* on how it
was done, and a ``Summary`` is the record of a test's accuracy. A summary is *offered* some rows,
and its model may use only part of them. A *margin* is "sens" or "spec", and a *block* is the set of
a regression's coefficients for one quantity, such as sensitivity. ``NoFit`` is raised when a model
cannot be fitted.
"""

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
    """A model that takes one table from each study, and is fitted as a sensitivity analysis."""

    #: The model's name in the records.
    name: str
    #: The model's class.
    model: type[DTAModel]
    #: The keywords for its ``from_formula``.
    options: Mapping[str, object] = {}
    #: Whether it estimates the mean of the studies, and not their median.
    gives_mean: bool = False


class Compared(NamedTuple):
    """The result of fitting several tests together."""

    #: The record of the joint model of the tests.
    network: Record
    #: A comparison for each pair of tests and each measure that could be compared.
    comparisons: list[Comparison]
    #: The number of tables that the model was offered.
    tables: int

    def find(self, versus: str, test: str, measure: str) -> Comparison | None:
        """Return the comparison of ``test`` against ``versus`` on ``measure``, or None."""
        for comparison in self.comparisons:
            if (comparison.versus, comparison.test, comparison.measure) == (versus, test, measure):
                return comparison
        return None


def network_of(rows: pd.DataFrame, joint: GroupFit | None, notes: Sequence[Note]) -> Record:
    """Return the record of the tests' joint model, which is not done if ``joint`` is None."""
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
    """Return three Wald p-values: for the slopes in the first block, in the second, and in both.

    A p-value is NaN if a block that it needs has no slopes, or is at 0% or 100% in every study.
    """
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
    """Return the record of a test for the effect of one covariate.

    ``pvalues`` is keyed by the quantity that was tested. The record is not done if all are NaN.
    ``variances`` says whether the subgroups had "common" or "separate" variances.
    """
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
    """A way to summarise, compare and regress a review's tests.

    This base class gives each test a summary sensitivity and specificity, from the bivariate or the
    multilevel model. Its subclasses are for summary curves, for several thresholds, and for tests
    that lack one of the two measures.
    """

    #: The measures on which two tests are compared.
    compared: ClassVar[Sequence[str]] = MEASURES
    #: The name of each quantity in which subgroups may differ, by its block of coefficients.
    tested: ClassVar[dict[str, str]] = {"sens": "sensitivity", "spec": "specificity"}

    def for_test(self, name: str) -> "Approach":
        """Return the approach for the test ``name``. Only threshold models differ by test."""
        return self

    def for_chosen_tables(self) -> "Approach":
        """Return the approach for summarising some of the tables by which tests are compared.

        The head-to-head studies' tables are an example. They are already at about one threshold, so
        even in a review with thresholds they need only a summary point.
        """
        return Approach()

    def one_table(self) -> Note:
        """Return the note that says which table stands for a study, if only one can."""
        return Remark.LARGEST_TABLES.of()

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        """Return the summary of ``rows`` by maximum likelihood.

        If the rows are only part of a test's, ``like`` is the test's main summary. A subclass then
        reports accuracy at the same threshold or specificity.
        """
        return summarise(rows)

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        """Return the models whose posteriors may replace ``summary``, built on all its usable rows.

        Each model has all its random effects, even if maximum likelihood needed a simpler one.
        There are several models only if each measure is modelled alone.
        """
        rows = summary.offered
        groups = "study" if rows["study"].duplicated().any() else None
        # This model only reads the rows. It is fixed-effect because that accepts so few studies.
        studies = BivariateGLMM.from_formula(
            "~ 1", rows, cov_struct="fixed", groups=groups
        )._studies
        return [random_effects_model(rows)._of(replace(studies, with_priors=True), {})]

    def comparable(self, main: Summary) -> pd.DataFrame:
        """Return the rows by which a test is compared with other tests, given its main summary."""
        return main.offered

    def compare(self, rows: pd.DataFrame, column: str, names: list[str], alpha: float) -> Compared:
        """Fit the tests ``names`` together, and compare each pair on each measure.

        ``column`` says which test each row is of, and ``alpha`` is one minus the level of the
        intervals.
        """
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
        """Return the three p-values of ``pvalues_of``, by the name of what each tests."""
        return dict(zip([*self.tested.values(), "both"], pvalues, strict=True))

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Record:
        """Return the record of a test of whether the subgroups ``names`` of ``column`` differ.

        Each subgroup has its own between-study variance, if that can be estimated. Usually one fit
        gives all three p-values: for sensitivity, for specificity and for both. If a measure has to
        be fitted alone, the p-value for both is NaN.
        """
        groups = fit_groups(rows, column, names)
        pvalues, notes, variances = [np.nan] * 3, list(groups.notes), "common"
        for i, margin in enumerate(PAIR):
            if (fit := groups.fit_of(margin, names)) is not None:
                fit_pvalues = pvalues_of(fit.results)
                pvalues[i], pvalues[2] = fit_pvalues[i], fit_pvalues[2]
                notes += [*fit.cautions.values(), *corrections(fit.results)]
                variances = fit.variances
        fits = [groups.joint.results] if groups.joint and groups.joint.levels == names else []
        return regression_of(rows, self._named(pvalues), fits, notes, variances)

    def regress(self, rows: pd.DataFrame, formula: str, **of_block: str) -> DTAResults:
        """Return the fit of a regression with common variances, or raise ``NoFit``.

        A keyword such as ``sens_formula`` gives the formula of a single block.
        """
        return attempt(random_effects_model(rows), rows, formula, **of_block)

    def regressions(self, rows: pd.DataFrame, formula: str) -> list[DTAResults]:
        """Return the regressions that cover all the measures. Here one fit covers both."""
        return [self.regress(rows, formula)]

    def trend(self, rows: pd.DataFrame, column: str) -> Record:
        """Return the record of a test for the effect of ``column``, with common variances."""
        formula = f"~ {term_for(column)}"
        try:
            results = self.regress(rows, formula)
        except NoFit as failure:
            return self._partial_trend(rows, formula, failure.why)
        return regression_of(
            rows, self._named(pvalues_of(results)), [results], corrections(results)
        )

    def _partial_trend(self, rows: pd.DataFrame, formula: str, why: Note) -> Record:
        """Test the covariate on each margin alone. ``why`` says why the model of both failed."""
        pvalues = [np.nan] * 3
        for i, margin in enumerate(PAIR):
            one_margin = alone(rows, margin)
            if Counts.of(one_margin, margin).trouble() is None:
                with suppress(NoFit):
                    pvalues[i] = pvalues_of(self.regress(one_margin, formula))[i]
        return regression_of(rows, self._named(pvalues), [], [Remark.NOT_BOTH_MARGINS.of(why=why)])

    def other_models(self, rows: pd.DataFrame) -> dict[str, OtherModel]:
        """Return the models to fit to ``rows`` as sensitivity analyses, by the analysis's name.

        The hybrid model is included only if every study's design is known.
        """
        models = {
            NORMAL: OtherModel("normal", BivariateNormal),
            COPULA: OtherModel("copula", CopulaBetaBinomial, gives_mean=True),
        }
        design = find_column(rows.columns, "design")
        if design is not None and None not in map(design_word, rows[design].tolist()):
            models[HYBRID] = OtherModel("hybrid", HybridGLMM)
        return models


class CommonVariances(Approach):
    """An approach whose model cannot give each subgroup a variance of its own.

    It adds a caution if the subgroups plainly vary unequally.
    """

    def _partial_trend(self, rows: pd.DataFrame, formula: str, why: Note) -> Record:
        """Test the covariate in the first single block in which it can be fitted."""
        for block, name in self.tested.items():
            with suppress(NoFit):
                results = self.regress(rows, "~ 1", **{f"{block}_formula": formula})
                notes = [Remark.ONLY_TESTED.of(what=name, why=why)]
                return regression_of(rows, self._named(pvalues_of(results)), [results], notes)
        return regression_of(
            rows, self._named([np.nan] * 3), [], [Remark.NOTHING_TESTED.of(why=why)]
        )

    def subgroup_effect(self, rows: pd.DataFrame, column: str, names: list[str]) -> Record:
        """Test the subgroups with common variances, and add a caution if they vary unequally."""
        effect = self.trend(with_levels(rows, column, names), column)
        cautions = quoting(*(unequal_variances(fit_of(results), column) for results in effect.fits))
        return replace(effect, notes=[*effect.notes, *cautions])
