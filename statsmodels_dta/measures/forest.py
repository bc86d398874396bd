"""Compute the numbers of a forest plot: each study's estimate and weight, and the summaries.

A *row* is one table of the data, and a study may have several. A *margin* is one outcome of a
model, such as "sens". A *point* is a set of covariate values at which a summary is reported.
"""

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
from .descriptive import describe, observed_proportions
from .points import AVERAGE, Points, at_cutoffs, group_points, without_cutoff
from .prediction import margin_estimate
from .weights import summary_weights


class Section(NamedTuple):
    """One block of a forest plot: a heading, some rows of the data, and their summary.

    Attributes
    ----------
    heading
        The text above the rows, which may be empty.
    rows
        The positions of the rows in the data.
    summary_label
        The label of the summary, or "" if no summary is to be drawn.
    summary
        A row for each measure, with the estimate and its lower and upper limits.
    weights
        The percentage weights, with the axes (measure, row).
    """

    heading: str
    rows: Array
    summary_label: str
    summary: Array
    weights: Array


def shown_measures(fit: Estimates, wanted: str | Sequence[str] | None = None) -> list[str]:
    """Return the names of the measures to plot, which by default are those that the model fits.

    ``wanted`` chooses among those and, for a model of both sensitivity and specificity, the ratios.
    """
    studies = fit.problem.studies
    modelled = [studies.name_of(margin) for margin in studies.measured]
    names = [wanted] if isinstance(wanted, str) else list(wanted or ())
    for name in names:
        check_choice("measures", name, [*modelled, *RATIOS] if studies.has_pair else modelled)
    return names or modelled


def _margins(fit: Estimates) -> dict[str, str]:
    """Return the margin of each measure that the model fits, by the measure's name."""
    return dict(zip(shown_measures(fit), fit.problem.studies.measured, strict=True))


def _observed_estimates(fit: Estimates, name: str, alpha: float) -> Array:
    """Return a row for each table, with its observed value of the measure and the two limits."""
    problem, margin = fit.problem, _margins(fit).get(name)
    if margin is None:
        return describe(problem.studies, alpha=alpha)[
            [name, f"{name}_lower", f"{name}_upper"]
        ].to_numpy()
    if problem.studies.has_counts:
        return observed_proportions(problem.studies, margin, alpha).T
    y, variance = problem.sampling.observed_values(margin)
    multipliers = critical_value(alpha, np.inf) * np.array([0, -1, 1])
    values = y[:, None] + multipliers * np.sqrt(variance)[:, None]
    return problem.link.inverse(values) if problem.link else values


def study_estimates(fit: Estimates, alpha: float, names: Sequence[str] = ()) -> Array:
    """Return the observed values with their limits, for the measures ``names``.

    The axes are (measure, row, number). The numbers are the estimate and its lower and upper
    limits.
    """
    return np.array([_observed_estimates(fit, name, alpha) for name in shown_measures(fit, names)])


def row_weights(fit: Estimates, point: Points) -> Array:
    """Return the percentage weights in the summary at one point, with the axes (margin, row).

    A study's weight is divided among its tables in that summary, by their precision.
    """
    problem, margins = fit.problem, fit.problem.studies.measured
    weights = summary_weights(fit, point, margins)[:, problem.studies.codes]
    if problem.studies.has_repeats:  # the tables under one summary share their study's weight
        rows = point.rows[0]
        for margin_weights, margin in zip(weights, margins, strict=True):
            codes, part = problem.studies.codes[rows], problem.studies.binomial(margin)[1][rows]
            if margin not in problem.extreme:
                part = problem.sampling.table_precision(fit.x, margin)[rows]
            margin_weights[rows] *= part / (np.bincount(codes, part)[codes] + 1e-300)
    return weights


def caveat(fit: Estimates, rows: Array) -> str:
    """Return a few words that a reader must know about the summary of ``rows``, or else ""."""
    if len(set(fit.problem.studies.codes[rows])) == 1:
        return "one study only"
    return "" if fit.problem.extra else "fixed effect"


def nearest_rows(studies: Studies, rows: Array, threshold: float) -> Array:
    """Return the position of each study's row, among ``rows``, that is nearest to ``threshold``."""
    levels = cutoffs(studies)[rows]
    rows = rows[np.lexsort((levels, np.abs(levels - threshold)))]
    return np.sort(rows[np.unique(studies.codes[rows], return_index=True)[1]])


def _summarised(
    fit: Estimates, point: Points, names: Sequence[str], alpha: float
) -> tuple[Array, Array]:
    """Return the fields ``summary`` and ``weights`` of a section, for all the rows, at one point.

    A ratio has no weights, so they are NaN.
    """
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
    """Return a section for each group that the categorical covariates of ``fit`` make.

    ``positions`` gives each of this fit's rows its position in the whole data, which differs if the
    fit is of a subgroup. ``prefix`` is then the subgroup's name, and starts each heading.
    """
    studies, margins = fit.problem.studies, fit.problem.studies.measured
    points = group_points(studies, without_cutoff(fit.problem.inputs(margins)))
    # A row without a covariate of one margin matches no pattern, but must still be drawn.
    unmatched = np.setdiff1d(np.arange(len(positions)), np.concatenate(points.rows))
    blocks = []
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
        if fit.is_exact and not prefix:  # the summary would only repeat the one study
            name = ""
        blocks.append(Section(heading, positions[rows], name, summary, weights[:, rows]))
    if len(unmatched):
        blank = np.full((len(names), len(unmatched)), np.nan)
        blocks.append(
            Section(
                "Covariate not reported",
                positions[unmatched],
                "",
                np.full((len(names), 3), np.nan),
                blank,
            )
        )
    return blocks


def sections(
    fit: Estimates,
    alpha: float,
    subgroups: tuple[Mapping[Hashable, Array], Mapping[Hashable, Estimates]] | None,
    threshold: float | None = None,
    measures: Sequence[str] = (),
) -> list[Section]:
    """Return the sections of a forest plot, one for each pattern of categorical covariates.

    ``subgroups`` holds the rows and the fit of each subgroup, both by level. With it, each subgroup
    gets its sections, and the overall summaries follow. In a model of several thresholds, each
    study shows its row nearest to ``threshold``, or by default to the median threshold.
    """
    threshold, names = fit.problem.curve.summary_threshold(threshold), shown_measures(fit, measures)
    overall = _sections(fit, alpha, np.arange(len(fit.problem.studies)), "", threshold, names)
    if subgroups is None:
        return overall
    rows, fits = subgroups
    of_subgroups = [
        section
        for level in rows
        for section in _sections(fits[level], alpha, rows[level], str(level), threshold, names)
    ]
    return of_subgroups + summaries_alone(overall, "Overall")


def summaries_alone(sections: list[Section], name: str) -> list[Section]:
    """Return ``sections`` without their rows, and with ``name`` in place of the word "Summary"."""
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
