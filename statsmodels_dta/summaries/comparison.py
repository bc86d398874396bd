"""Build the printed tables that compare the levels of a covariate, or describe a summary curve.

A ``Wording`` holds the words for a fit's intervals and evidence, which are p-values for a fit by
maximum likelihood and probabilities for a posterior.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ..display import (
    MEASURE_NAMES,
    MEASURES,
    Wording,
    number,
    percent,
    percentage_points,
    pvalue,
    short_comparison,
    with_limits,
)
from ..documents.tables import TextTable
from ..errors import quietly
from ..fitting.estimates import Estimates
from ..fitting.fit import Fit
from ..fitting.refits import plainly
from ..measures import comparison
from ..measures.accuracy import Measures
from ..measures.best_threshold import covariate_points, optimal_threshold, reportable
from ..measures.curves import accuracy_at
from ..measures.forest import caveat, shown_measures
from ..measures.points import at_cutoffs, average_point, level_points
from .presenter import Subject


def contrasts_table(
    table: pd.DataFrame, covariate: str, kind: str, wording: Wording, alpha: float
) -> TextTable:
    """Return a row for each pair of levels, with the contrast in each measure and its evidence.

    ``table`` is from ``measures.comparison.compare``, and ``kind`` is "difference" or "ratio".
    """
    show, rows = percentage_points if kind == "difference" else partial(number, decimals=2), []
    names = [
        row_name.removesuffix(f"_{kind}")
        for row_name in table.index.unique(1)
        if row_name.endswith(kind)
    ]
    for pair in table.index.unique(0):
        cells = [table.loc[pair].loc[f"{name}_{kind}"] for name in names]
        texts = [
            (
                with_limits(cell[["estimate", "lower", "upper"]], show),
                wording.show(cell[wording.evidence]),
            )
            for cell in cells
        ]
        rows.append([short_comparison(pair), *(part for text in texts for part in text)])
    unit = ", in percentage points" if kind == "difference" else ""
    header = [
        part
        for name in names
        for part in (f"{MEASURE_NAMES[name]} ({wording.limits(alpha)})", wording.heading)
    ]
    return TextTable(
        f"{kind.capitalize()}s between levels of {covariate}{unit}", ["Comparison", *header], rows
    )


def curve_table(fit: Estimates, alpha: float) -> TextTable:
    """Return the summary curve's sensitivity at the quartiles of the studies' specificities."""
    table = accuracy_at(fit, None, None, None, alpha)
    groups = table.index.get_level_values(0) if table.index.nlevels > 1 else [""] * len(table)
    rows = [
        [group, percent(spec), with_limits((sens, lower, upper), percent), "yes" if beyond else ""]
        for group, (spec, sens, _, lower, upper, beyond) in zip(
            groups, table.to_numpy(), strict=True
        )
    ]
    header = ["", "Specificity", f"Sensitivity ({fit.wording.limits(alpha)})", "Beyond its studies"]
    # The first column is needed only with groups, and the last only if a reading is extrapolated.
    kept = slice(0 if any(groups) else 1, 4 if table["extrapolated"].any() else 3)
    title = "The summary curve, at the quartiles of the studies' specificities"
    return TextTable(title, header[kept], [row[kept] for row in rows])


def optimum_title(wording: Wording, alpha: float) -> str:
    """Return the title of a table of best thresholds."""
    return f"The threshold that maximises Youden's index ({wording.limits(alpha)})"


class Optimum(NamedTuple):
    """The threshold that maximises Youden's index in one group, and the accuracy there.

    Attributes
    ----------
    group
        The group's label, which is "" without covariates.
    threshold
        The best threshold, rounded for use. It is NaN if there is none.
    lower, upper
        The limits of the best threshold.
    accuracy
        For sensitivity and then specificity, the estimate and its limits at the rounded threshold.
    is_observed
        Whether the best threshold lies within the range of the group's observed thresholds.
    """

    group: object
    threshold: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    accuracy: Sequence[Array] = ()
    is_observed: bool = False

    def cells(self) -> list[str]:
        """Return the printed threshold, sensitivity, specificity, and "yes" or "no" for
        observed.
        """
        if np.isnan(self.threshold):
            return ["none", "", "", "no"]
        return [
            f"{self.threshold:g} ({self.lower:.3g} to {self.upper:.3g})",
            *(with_limits(values, percent) for values in self.accuracy),
            "yes" if self.is_observed else "no",
        ]


def optima(fit: Estimates, alpha: float) -> list[Optimum]:
    """Return the best threshold of each group that the covariates make."""
    table, rows = optimal_threshold(fit, alpha=alpha), []
    points = covariate_points(fit, None)
    parts = table.groupby(level=0, sort=False) if table.index.nlevels > 1 else [("", table)]
    for i, (group, part) in enumerate(parts):
        best, lower, upper = part[["estimate", "lower", "upper"]].to_numpy()[0]
        if np.isnan(best):
            rows.append(Optimum(group))
            continue
        best = reportable(fit, points.take([i]), best)
        measures = Measures(fit, at_cutoffs(fit.problem.studies, points.take([i]), [best], False))
        # The estimate and its two limits, without the standard error.
        accuracy = [np.ravel(measures.estimate(name, alpha))[[0, 2, 3]] for name in MEASURES]
        rows.append(Optimum(group, best, lower, upper, accuracy, not part["extrapolated"].any()))
    return rows


def optimum_table(fit: Estimates, alpha: float) -> TextTable:
    """Return a row for each group, with its best threshold and the accuracy there."""
    rows = [[optimum.group, *optimum.cells()] for optimum in optima(fit, alpha)]
    header = ["", "Threshold", "Sensitivity", "Specificity", "Within those observed"]
    return TextTable(optimum_title(fit.wording, alpha), header, rows)


def curves_table(table: pd.DataFrame, wording: Wording, alpha: float) -> TextTable:
    """Return the printed form of ``table``, which is from ``compare_curves``."""
    rows = []
    for (pair, name), (estimate, _, lower, upper, p) in zip(
        table.index, table.to_numpy(), strict=True
    ):
        name = name.replace("auc", "area").replace("_at_", " at specificity ").replace("_", " ")
        rows.append(
            [
                short_comparison(pair),
                name,
                with_limits((estimate, lower, upper), number),
                wording.show(p),
            ]
        )
    return TextTable(
        "Comparisons of curves",
        ["Comparison", "", f"Estimate ({wording.limits(alpha)})", wording.heading],
        rows,
    )


def overall_table(fit: Fit, covariate: str) -> TextTable:
    """Return the Wald tests that the levels of ``covariate`` are alike, in each measure and
    both.
    """
    rows = [
        [
            MEASURE_NAMES.get(str(name), "Both together"),
            number(statistic, 2),
            f"{df:.0f}" + ("" if np.isnan(df_denom) else f" and {df_denom:.1f}"),
            pvalue(p),
        ]
        for name, (statistic, df, df_denom, p) in comparison.overall_test(fit, covariate).iterrows()
    ]
    header = ["", "F" if fit.use_t else "Chi-square", "Degrees of freedom", "p"]
    return TextTable(f"Overall test that the levels of {covariate} are alike", header, rows)


def own_studies_table(subject: Subject, covariate: str, alpha: float) -> TextTable:
    """Return each level's estimates from the whole fit, beside those from its own studies alone.

    The whole fit is called the network, since studies that have several levels link them.
    """
    (fit, model), problem = subject, subject.fit.problem
    at_levels = level_points(problem.studies, problem.inputs(problem.studies.measured), covariate)
    with quietly():  # the table marks each fallback that matters
        fits = model._subgroup_fits(covariate, plainly(fit))
    rows = []
    for i, (name, level_fit) in enumerate(fits.items()):
        sources = (
            Measures(fit, at_levels.take([i])),
            Measures(
                level_fit,
                average_point(
                    level_fit.model._studies,
                    level_fit.model._problem.inputs(level_fit.model._studies.measured),
                ),
            ),
        )
        estimates = [
            source.estimate(measure, alpha) for measure in shown_measures(fit) for source in sources
        ]
        mark = caveat(level_fit, np.arange(len(level_fit.model._studies)))
        cells = [with_limits(np.ravel([e.estimate, *e[2:]]), percent) for e in estimates]
        count = level_fit.n_studies
        rows.append([name, f"{count} ({mark})" if mark and count > 1 else count, *cells])
    header = [
        f"{MEASURE_NAMES[name]}: {source}"
        for name in shown_measures(fit)
        for source in ("network", "own studies")
    ]
    return TextTable(
        "The network's estimates, and those from each level's own studies "
        f"({fit.wording.limits(alpha)})",
        [covariate, "Studies", *header],
        rows,
    )
