"""A review by summary curves, for studies whose thresholds differ."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd

from ...cells.measures import PAIR
from ...data.remarks import term_for
from ...diagnostics.equal_variances import unequal_variances
from ...display import plural
from ...errors import listing
from ...fitting.fit import fit_of
from ...measures.curves import compare_curves, quartiles
from ...messages import sentences
from ...models.hsroc import HSROC
from ...models.normal import BivariateNormal
from ...models.shared.base import DTAModel
from ...results.results import DTAResults
from ...results.review.plan import split, with_levels
from ...results.review.summary import FEWEST, FIXED, Summary, largest_tables
from .approach import CommonVariances, Contrast, Contrasts, OtherModel
from .attempts import NoFit, attempt, corrections
from .groups import GroupFit
from .margins import Counts
from .summaries import NARROW, summarise, unused

_SYMMETRIC = {"shape_formula": "~ 0"}


def _curve(rows: pd.DataFrame, formula: str, **own: str) -> DTAResults:
    """With a shape, if the studies can give one."""
    with suppress(NoFit):
        results = attempt(HSROC, rows, formula, **own)
        if "shape_Intercept" not in results.at_boundary:
            return results
    return attempt(HSROC, rows, formula, **_SYMMETRIC, **own)


def _best_curve(single: pd.DataFrame) -> tuple[DTAResults, str, str]:
    """A fit, its model's name, and the reason for it."""
    count = plural(len(single), "study", "studies")
    try:
        results = _curve(single, "~ 1")
    except NoFit:
        results = attempt(HSROC, single, random="none", **_SYMMETRIC)
        why = (
            "The HSROC model could not be fitted."
            if len(single) >= FEWEST
            else f"There are {count}."
        )
        return results, FIXED, f"{why} A symmetric fixed-effect curve was fitted; {NARROW}"
    reason = f"With {count}, the HSROC model was fitted."
    if "shape_Intercept" not in results.params:
        reason += " The studies could not give its shape, so the curve is symmetric."
    return results, "hsroc", reason


class Curves(CommonVariances):
    has_point = False
    kinds = ["relative_odds_ratio", "auc_difference"]
    tested = {"accuracy": "accuracy", "threshold": "threshold"}
    summary_methods = (
        "Sensitivity was read from each test's curve at the median specificity of its studies."
    )
    comparison_methods = (
        "The curves had a common shape. Each study gave each test its largest table, and these "
        "were taken as independent."
    )

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        single = largest_tables(rows)
        if len(single) == 1:
            return summarise(rows)
        try:
            results, model, reason = _best_curve(single)
        except NoFit as why:
            point = summarise(rows)
            return replace(
                point,
                reason=f"There is no curve. {why} {point.reason}",
                setting=f"There is no curve. {why}",
            )
        at = (like and like.specificity) or float(quartiles(fit_of(results))[1])
        return Summary(
            rows,
            results,
            model,
            sentences([reason, unused(rows)]),
            specificity=at,
            setting=unused(rows),
        )

    def with_priors(self, summary: Summary) -> list[DTAModel]:
        if summary.specificity is None:
            return super().with_priors(summary)
        read = HSROC.from_formula("~ 1", largest_tables(summary.rows), random="none").studies
        return [HSROC.of(replace(read, with_priors=True), {})]

    def regress(self, rows: pd.DataFrame, formula: str, **own: str) -> DTAResults:
        return _curve(largest_tables(rows), formula, **own)

    def comparable(self, main: Summary) -> pd.DataFrame:
        return largest_tables(main.rows)

    def compare(self, rows: pd.DataFrame, column: str, names: list[str], alpha: float) -> Contrasts:
        parts, contrasts = split(with_levels(rows, column, names), column), Contrasts()
        finite = [n for n in names if all(Counts.of(parts[n], m).extreme is None for m in PAIR)]
        if left_out := [name for name in names if name not in finite]:
            contrasts.notes.append(
                f"The joint model leaves out {listing(left_out)}, whose sensitivity or specificity "
                "is 100%, 0% or unreported in every study, and so has no finite curve."
            )
        if len(finite) < 2:
            return contrasts
        try:
            contrasts.results = _curve(with_levels(rows, column, finite), f"~ {term_for(column)}")
        except NoFit as reason:
            contrasts.notes.append(f"The joint model of the tests could not be fitted. {reason}")
            return contrasts
        contrasts.corrections = corrections(contrasts.results)
        fit = GroupFit(contrasts.results, column, finite)
        table = compare_curves(fit_of(fit.results), fit.points, None, alpha, None)
        note = unequal_variances(fit_of(fit.results), column)
        for (first, second), part in fit.by_pair(table).items():
            for kind, values in zip(self.kinds, part.to_numpy().tolist(), strict=True):
                contrasts.found[first, second, kind] = Contrast._make([*values, note])
        return contrasts

    def other_models(self, rows: pd.DataFrame) -> dict[str, OtherModel]:
        return {
            "Symmetric curve": OtherModel("symmetric", HSROC, _SYMMETRIC),
            "Normal approximation": OtherModel("normal", BivariateNormal),
        }
