"""The numbers of a forest plot: each study's estimate and weight, under headings with summaries."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data.studies import Studies
from ..data.threshold_counts import cutoffs
from ..fitting.delta import critical_value
from ..fitting.estimates import Estimates
from .descriptive import describe
from .points import AVERAGE, Points, at_cutoffs, group_points, without_cutoff
from .prediction import margin_estimate
from .weights import summary_weights


class Section(NamedTuple):
    """Rows of the data and their summary. The last two fields have a margin on their first axis."""

    heading: str
    rows: Array
    summary_label: str
    summary: Array  # estimate, lower, upper
    weights: Array  # percent, by row


def shown_margins(fit: Estimates) -> list[str]:
    return ["sens", "spec"] if fit.problem.link else fit.problem.margins


def study_estimates(fit: Estimates, alpha: float) -> Array:
    """By margin and row: the observed value with its limits."""
    problem = fit.problem
    if problem.link:
        table = describe(problem.studies, alpha=alpha)
        names = map(problem.studies.name_of, shown_margins(fit))
        return np.array([table[[n, f"{n}_lower", f"{n}_upper"]].to_numpy() for n in names])
    reach = critical_value(alpha, np.inf) * np.array([0, -1, 1])
    pairs = map(problem.sampling.observed_values, problem.margins)
    return np.array([y[:, None] + reach * np.sqrt(variance)[:, None] for y, variance in pairs])


def row_weights(fit: Estimates, point: Points) -> Array:
    """By margin and row: the weight of the row's study in the summary at one point."""
    problem, margins = fit.problem, shown_margins(fit)
    weights = summary_weights(fit, point, margins)[:, problem.studies.codes]
    if problem.studies.has_repeats:  # the tables under one summary share their study's weight
        rows = point.rows[0]
        for row, margin in zip(weights, margins, strict=True):
            codes, part = problem.studies.codes[rows], problem.studies.binomial(margin)[1][rows]
            if margin not in problem.extreme:
                part = problem.sampling.table_precision(fit.x, margin)[rows]
            row[rows] *= part / (np.bincount(codes, part)[codes] + 1e-300)
    return weights


def caveat(fit: Estimates, rows: Array) -> str:
    """What a reader must know about the summary of some rows."""
    if len(set(fit.problem.studies.codes[rows])) == 1:
        return "one study only"
    return "" if fit.problem.extra else "fixed effect"


def _nearest(studies: Studies, rows: Array, threshold: float) -> Array:
    """Each study's row whose threshold is closest to one."""
    levels = cutoffs(studies)[rows]
    rows = rows[np.lexsort((levels, np.abs(levels - threshold)))]
    return np.sort(rows[np.unique(studies.codes[rows], return_index=True)[1]])


def _sections(
    fit: Estimates, alpha: float, positions: Array, prefix: str, threshold: float | None
) -> list[Section]:
    studies, margins = fit.problem.studies, shown_margins(fit)
    points = group_points(studies, without_cutoff(fit.problem.inputs(margins)))
    # A row without a covariate of one margin matches no pattern, but must still be drawn.
    rest = np.setdiff1d(np.arange(len(positions)), np.concatenate(points.rows))
    found = []
    if threshold is not None:
        nearest = [_nearest(studies, rows, threshold) for rows in points.rows]
        points = at_cutoffs(studies, replace(points, rows=nearest), [threshold], False)
    for i, rows in enumerate(points.rows):
        point, label = points.take([i]), "" if points.labels is None else points.labels[i]
        estimates = [margin_estimate(fit, point, margin, alpha) for margin in margins]
        summary = np.array([[e.estimate[0], e.lower[0], e.upper[0]] for e in estimates])
        heading = ", ".join(filter(None, [prefix, "" if label == AVERAGE else label]))
        name = f"Summary at {AVERAGE}" if label == AVERAGE else "Summary"
        if threshold is not None:  # the studies above it are at thresholds of their own
            name += f"{',' if label == AVERAGE else ' at'} threshold {threshold:.10g}"
        name += f" ({mark})" if (mark := caveat(fit, rows)) else ""
        name *= bool(prefix) or not fit.is_exact  # it would only repeat the one study
        found.append(
            Section(heading, positions[rows], name, summary, row_weights(fit, point)[:, rows])
        )
    if len(rest):
        blank = np.full((len(margins), len(rest)), np.nan)
        found.append(
            Section(
                "Covariate not reported",
                positions[rest],
                "",
                np.full((len(margins), 3), np.nan),
                blank,
            )
        )
    return found


def sections(
    fit: Estimates,
    alpha: float,
    subgroups: tuple[Mapping[Hashable, Array], Mapping[Hashable, Estimates]] | None,
    threshold: float | None = None,
) -> list[Section]:
    """One section per covariate pattern, or per subgroup followed by the overall summaries.

    With several thresholds, each study shows its nearest to ``threshold``, or to the median one.
    """
    threshold = fit.problem.curve.summary_threshold(threshold)
    overall = _sections(fit, alpha, np.arange(len(fit.problem.studies)), "", threshold)
    if subgroups is None:
        return overall
    rows, fits = subgroups
    found = [
        s
        for level in rows
        for s in _sections(fits[level], alpha, rows[level], str(level), threshold)
    ]
    return found + summaries_alone(overall, "Overall")


def summaries_alone(sections: list[Section], name: str) -> list[Section]:
    """Without their studies, and under another name."""
    return [
        Section(
            "",
            rows[:0],
            ", ".join(filter(None, [label.replace("Summary", name), heading])),
            summary,
            weights[:, :0],
        )
        for heading, rows, label, summary, weights in sections
    ]
