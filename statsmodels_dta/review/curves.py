"""A review by summary curves, for studies whose thresholds differ."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..display import level, number, percent, plural, with_limits
from ..documents.document import Document
from ..documents.tables import TextTable
from ..measures.curves import compare_curves, quartiles
from ..measures.points import Points
from ..models.hsroc import HSROC
from ..models.normal import BivariateNormal
from ..results.results import DTAResults
from .approach import Approach
from .ladder import FEWEST, FIXED, NARROW, Summary, attempt, largest_tables, summarise, unused

_SYMMETRIC = {"shape_formula": "~ 0"}


def _curve(rows: pd.DataFrame, formula: str, **own: str) -> DTAResults | str:
    """With a shape, if the studies can give one."""
    results = attempt(HSROC, rows, formula, **own)
    if isinstance(results, str) or "shape_Intercept" in results.at_boundary:
        return attempt(HSROC, rows, formula, **_SYMMETRIC, **own)
    return results


class Curves(Approach):
    has_point = False
    kinds = ["relative_odds_ratio", "auc_difference"]
    tested = {"accuracy": "accuracy", "threshold": "threshold"}
    methods = (
        "Sensitivity was read from each test's curve at the median specificity of its studies.",
        "The curves had a common shape. Each study gave each test its largest table, and these "
        "were taken as independent.",
    )

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        single = largest_tables(rows)
        count, model = plural(len(single), "study", "studies"), "hsroc"
        if len(single) == 1:
            return summarise(rows)
        results, reason = _curve(single, "~ 1"), f"With {count}, the HSROC model was fitted."
        if isinstance(results, str):
            results = attempt(HSROC, single, random="none", **_SYMMETRIC)
            reason = (
                "The HSROC model could not be fitted."
                if len(single) >= FEWEST
                else f"There are {count}."
            )
            model, reason = FIXED, f"{reason} A symmetric fixed-effect curve was fitted; {NARROW}"
        elif "shape_Intercept" not in results.params:
            reason += " The studies could not give its shape, so the curve is symmetric."
        if isinstance(results, str):
            point = summarise(rows)
            return point._replace(reason=f"There is no curve. {results} {point.reason}")
        at = (like and like.specificity) or float(quartiles(results._fit)[1])
        return Summary(rows, results, model, f"{reason} {unused(rows)}".strip(), specificity=at)

    def regress(self, rows: pd.DataFrame, formula: str, **own: str) -> DTAResults | str:
        return _curve(largest_tables(rows), formula, **own)

    def comparable(self, main: Summary) -> pd.DataFrame:
        return largest_tables(main.rows)

    def joint(self, rows: pd.DataFrame, formula: str) -> DTAResults | str:
        return _curve(rows, formula)

    def contrasts(self, results: DTAResults, points: Points, alpha: float) -> pd.DataFrame:
        return compare_curves(results._fit, points, None, alpha, None)

    def other_models(self, rows: pd.DataFrame) -> dict[str, tuple[str, Any, dict[str, Any]]]:
        return {
            "Symmetric curve": ("symmetric", HSROC, _SYMMETRIC),
            "Normal approximation": ("normal", BivariateNormal, {}),
        }

    def add_findings(
        self, document: Document, summaries: Mapping[str, Summary], alpha: float
    ) -> None:
        rows, frames = [], []
        for name, summary in summaries.items():
            if summary.results is None or summary.specificity is None:
                continue
            points = summary.results.accuracy_at(alpha=alpha).drop(columns="extrapolated")
            area = summary.results.auc(alpha=alpha).loc["auc", ["estimate", "lower", "upper"]]
            frames.append(
                points.assign(
                    test=name, auc=area.iloc[0], auc_lower=area.iloc[1], auc_upper=area.iloc[2]
                )
            )
            for i, (spec, sens, _, lower, upper) in enumerate(points.to_numpy()):
                first = ["", ""] if i else [name, with_limits(area, number)]
                rows.append([*first, percent(spec), with_limits((sens, lower, upper), percent)])
        header = ["Test", f"Area under the curve ({level(alpha)} CI)", "Specificity"]
        table = TextTable("Summary ROC curves", [*header, f"Sensitivity ({level(alpha)} CI)"], rows)
        note = "Each curve is read at the quartiles of its studies' specificities."
        document.table(table, "curves", note, pd.concat(frames) if frames else None)
