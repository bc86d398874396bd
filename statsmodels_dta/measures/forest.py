"""The numbers of a forest plot: each study's estimate and weight, under headings with summaries."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data.studies import Studies
from ..data.threshold_counts import cutoffs
from ..display import RATIOS
from ..errors import check_choice
from ..fitting.delta import critical_value
from ..fitting.estimates import Estimates
from .accuracy import Measures
from .descriptive import describe, own_proportions
from .points import AVERAGE, Points, at_cutoffs, group_points, without_cutoff
from .prediction import margin_estimate
from .weights import summary_weights


class Section(NamedTuple):
    """Rows of the data and their summary. The last two fields are by measure."""

    heading: str
    rows: Array
    summary_label: str
    summary: Array  # estimate, lower, upper
    weights: Array  # percent, by row


def shown_measures(fit: Estimates, wanted: str | Sequence[str] | None = None) -> list[str]:
    """The model's own, or those of them and of the ratios that are wanted."""
    studies = fit.problem.studies
    own = [studies.name_of(margin) for margin in studies.measured]
    names = [wanted] if isinstance(wanted, str) else list(wanted or ())
    for name in names:
        check_choice("measures", name, [*own, *RATIOS] if studies.has_pair else own)
    return names or own


def _margins(fit: Estimates) -> dict[str, str]:
    return dict(zip(shown_measures(fit), fit.problem.studies.measured, strict=True))


def _own_estimates(fit: Estimates, name: str, alpha: float) -> Array:
    problem, margin = fit.problem, _margins(fit).get(name)
    if margin is None:
        return describe(problem.studies, alpha=alpha)[
            [name, f"{name}_lower", f"{name}_upper"]
        ].to_numpy()
    if problem.studies.has_counts:
        return own_proportions(problem.studies, margin, alpha).T
    y, variance = problem.sampling.observed_values(margin)
    reach = critical_value(alpha, np.inf) * np.array([0, -1, 1])
    values = y[:, None] + reach * np.sqrt(variance)[:, None]
    return problem.link.inverse(values) if problem.link else values


def study_estimates(fit: Estimates, alpha: float, names: Sequence[str] = ()) -> Array:
    """By measure and row: the observed value with its limits."""
    return np.array([_own_estimates(fit, name, alpha) for name in shown_measures(fit, names)])


def row_weights(fit: Estimates, point: Points) -> Array:
    """By margin and row: the weight of the row's study in the summary at one point."""
    problem, margins = fit.problem, fit.problem.studies.measured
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


def nearest_rows(studies: Studies, rows: Array, threshold: float) -> Array:
    """Each study's row whose threshold is closest to one."""
    levels = cutoffs(studies)[rows]
    rows = rows[np.lexsort((levels, np.abs(levels - threshold)))]
    return np.sort(rows[np.unique(studies.codes[rows], return_index=True)[1]])


def _summarised(
    fit: Estimates, point: Points, names: Sequence[str], alpha: float
) -> tuple[Array, Array]:
    """By measure: the estimate with its limits; and the rows' weights, which a ratio lacks."""
    margins = _margins(fit)
    weights = dict(zip(margins, row_weights(fit, point), strict=True))
    estimates = [
        margin_estimate(fit, point, margins[name], alpha)
        if name in margins
        else Measures(fit, point).estimate(name, alpha)
        for name in names
    ]
    blank = np.full(len(fit.problem.studies), np.nan)
    return (
        np.array([[e.estimate[0], e.lower[0], e.upper[0]] for e in estimates]),
        np.array([weights.get(name, blank) for name in names]),
    )


def _sections(
    fit: Estimates,
    alpha: float,
    positions: Array,
    prefix: str,
    threshold: float | None,
    names: Sequence[str],
) -> list[Section]:
    studies, margins = fit.problem.studies, fit.problem.studies.measured
    points = group_points(studies, without_cutoff(fit.problem.inputs(margins)))
    # A row without a covariate of one margin matches no pattern, but must still be drawn.
    rest = np.setdiff1d(np.arange(len(positions)), np.concatenate(points.rows))
    found = []
    if threshold is not None:
        nearest = [nearest_rows(studies, rows, threshold) for rows in points.rows]
        points = at_cutoffs(studies, replace(points, rows=nearest), [threshold], False)
    for i, rows in enumerate(points.rows):
        point, label = points.take([i]), "" if points.labels is None else points.labels[i]
        summary, weights = _summarised(fit, point, names, alpha)
        heading = ", ".join(filter(None, [prefix, "" if label == AVERAGE else label]))
        name = f"Summary at {AVERAGE}" if label == AVERAGE else "Summary"
        if threshold is not None:  # the studies above it are at thresholds of their own
            name += f"{',' if label == AVERAGE else ' at'} threshold {threshold:.10g}"
        name += f" ({mark})" if (mark := caveat(fit, rows)) else ""
        name *= bool(prefix) or not fit.is_exact  # it would only repeat the one study
        found.append(Section(heading, positions[rows], name, summary, weights[:, rows]))
    if len(rest):
        blank = np.full((len(names), len(rest)), np.nan)
        found.append(
            Section(
                "Covariate not reported",
                positions[rest],
                "",
                np.full((len(names), 3), np.nan),
                blank,
            )
        )
    return found


def sections(
    fit: Estimates,
    alpha: float,
    subgroups: tuple[Mapping[Hashable, Array], Mapping[Hashable, Estimates]] | None,
    threshold: float | None = None,
    measures: Sequence[str] = (),
) -> list[Section]:
    """One section per covariate pattern, or per subgroup followed by the overall summaries.

    With several thresholds, each study shows its nearest to ``threshold``, or to the median one.
    """
    threshold, names = fit.problem.curve.summary_threshold(threshold), shown_measures(fit, measures)
    overall = _sections(fit, alpha, np.arange(len(fit.problem.studies)), "", threshold, names)
    if subgroups is None:
        return overall
    rows, fits = subgroups
    found = [
        s
        for level in rows
        for s in _sections(fits[level], alpha, rows[level], str(level), threshold, names)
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
