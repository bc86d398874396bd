"""Model a review's tests by summary ROC curves, for studies whose thresholds differ.

The curves come from the HSROC model, which takes one two-by-two table from each study. A curve with
no *shape* parameter is symmetric. A ``Summary`` is the record of a test's accuracy, with *notes* on
how it was found. ``NoFit`` is raised when a model cannot be fitted.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import pandas as pd

from ...cells.measures import PAIR
from ...data.remarks import term_for
from ...diagnostics.equal_variances import unequal_variances
from ...fitting.fit import fit_of
from ...measures.curves import compare_curves, quartiles
from ...models.hsroc import HSROC
from ...models.normal import BivariateNormal
from ...models.shared.base import DTAModel
from ...results.results import DTAResults
from ...results.review.notes import Note, Remark, quoting
from ...results.review.record import FIXED
from ...results.review.rows import FEWEST, largest_tables, split, with_levels
from ...results.review.sensitivity import NORMAL, SYMMETRIC
from ...results.review.summary import Summary
from .approach import CommonVariances, Compared, OtherModel, network_of
from .attempts import NoFit, attempt, summary_of
from .groups import GroupFit
from .margins import Counts
from .summaries import summarise, unused_tables

#: The option that makes the HSROC model's curve symmetric.
_NO_SHAPE = {"shape_formula": "~ 0"}


def _curve(rows: pd.DataFrame, formula: str, **of_block: str) -> DTAResults:
    """Return an HSROC fit with a shape if the studies can estimate one, and otherwise without."""
    with suppress(NoFit):
        results = attempt(HSROC, rows, formula, **of_block)
        if "shape_Intercept" not in results.at_boundary:
            return results
    return attempt(HSROC, rows, formula, **_NO_SHAPE, **of_block)


def _best_curve(single: pd.DataFrame) -> tuple[DTAResults, str, list[Note]]:
    """Return the richest curve that can be fitted to ``single``, which has one table per study.

    The results are the fit, the name of its model, and notes on why that model was used.
    """
    try:
        results = _curve(single, "~ 1")
    except NoFit:
        results = attempt(HSROC, single, random="none", **_NO_SHAPE)
        why = Remark.NO_HSROC if len(single) >= FEWEST else Remark.TWO_STUDIES
        return results, FIXED, [why.of(), Remark.FIXED_CURVE.of()]
    notes = [Remark.HSROC.of(studies=len(single))]
    if "shape_Intercept" not in results.params:
        notes.append(Remark.SYMMETRIC.of())
    return results, "hsroc", notes


class _CurvesFit(GroupFit):
    """A joint HSROC fit of several tests, whose contrasts are between their curves."""

    def contrasts(self) -> pd.DataFrame:
        return compare_curves(fit_of(self.results), self.points, None, self.alpha, None)


class Curves(CommonVariances):
    """The approach that summarises each test by a curve, from each study's largest table."""

    compared = ("dor", "auc")
    tested = {"accuracy": "accuracy", "threshold": "threshold"}

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        """Return a curve's summary, read at the median specificity or at that of ``like``.

        If there is only one study, or no curve can be fitted, the result is a summary point.
        """
        single = largest_tables(rows)
        if len(single) == 1:
            return summarise(rows)
        try:
            results, model, notes = _best_curve(single)
        except NoFit as failure:
            point = summarise(single)
            notes = [Remark.NO_CURVE.of(why=failure.why), *point.notes, *unused_tables(rows)]
            return replace(point, offered=rows, notes=notes)
        specificity = (like and like.specificity) or float(quartiles(fit_of(results))[1])
        summary = summary_of(rows, [results], model, notes + unused_tables(rows))
        return replace(summary, specificity=specificity)

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        """Return the whole HSROC model, or the bivariate model if ``summary`` has no curve."""
        single = largest_tables(summary.offered)
        if summary.specificity is None:
            return super().with_priors(replace(summary, offered=single))
        studies = HSROC.from_formula("~ 1", single, random="none")._studies
        return [HSROC._of(replace(studies, with_priors=True), {})]

    def regress(self, rows: pd.DataFrame, formula: str, **of_block: str) -> DTAResults:
        return _curve(largest_tables(rows), formula, **of_block)

    def comparable(self, main: Summary) -> pd.DataFrame:
        return largest_tables(main.offered)

    def compare(self, rows: pd.DataFrame, column: str, names: list[str], alpha: float) -> Compared:
        """Fit the tests' curves together, and compare each pair on the odds ratio and the area.

        A test whose sensitivity or specificity is 0% or 100% in every study has no finite curve,
        and is left out.
        """
        parts, notes = split(with_levels(rows, column, names), column), []
        finite = [n for n in names if all(Counts.of(parts[n], m).extreme is None for m in PAIR)]
        if left_out := [name for name in names if name not in finite]:
            notes.append(Remark.NO_FINITE_CURVE.of(levels=left_out))
        if len(finite) < 2:
            return Compared(network_of(rows, None, notes), [], len(rows))
        try:
            results = _curve(with_levels(rows, column, finite), f"~ {term_for(column)}")
        except NoFit as failure:
            notes.append(Remark.NO_JOINT_MODEL.of(why=failure.why))
            return Compared(network_of(rows, None, notes), [], len(rows))
        unequal = quoting(unequal_variances(fit_of(results), column))
        cautions = {name: caution for name in finite for caution in unequal}
        fit = _CurvesFit(results, column, finite, alpha, cautions)
        comparisons = [
            fit.comparison(rows, versus, test, measure)
            for versus, test in combinations(finite, 2)
            for measure in self.compared
        ]
        return Compared(network_of(rows, fit, notes), comparisons, len(rows))

    def other_models(self, rows: pd.DataFrame) -> dict[str, OtherModel]:
        """Return the symmetric curve and the normal approximation, as sensitivity analyses."""
        return {
            SYMMETRIC: OtherModel("symmetric", HSROC, _NO_SHAPE),
            NORMAL: OtherModel("normal", BivariateNormal),
        }
