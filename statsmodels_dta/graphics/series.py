"""Turn one or several results into the series that a figure overlays.

A *series* is one fit at one set of covariate values. The *naive* fit of a latent-class model is the
usual model, which takes the reference standard as perfect.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ..display import Wording, shared
from ..errors import ArgumentError
from ..fitting.estimates import Estimates, Results, estimates_of
from ..fitting.refits import naive_estimates
from ..measures.accuracy import NEEDS_PREVALENCE, Measures
from ..measures.forest import caveat
from ..measures.points import Points, Where, choose_points, group_points


class Series(NamedTuple):
    """One fit at one set of covariate values."""

    #: The name in a legend or title. It is "" for a lone fit without covariates.
    label: str
    #: The fit or posterior.
    fit: Estimates
    #: The covariate values, as one point. ``point.rows[0]`` has the rows of the data that match.
    point: Points


_One: TypeAlias = Results | Estimates
#: One fit, or several in a list or by name.
Fits: TypeAlias = _One | Sequence[_One] | Mapping[Any, _One] | Sequence[Series]

#: The label of the naive fit.
NAIVE = "Reference taken as perfect"


def with_naive(results: Fits) -> Fits:
    """Return a lone latent-class fit in a dict with its naive fit, and other results as given."""
    if (
        isinstance(results, Mapping | Sequence)
        or (naive := naive_estimates(estimates_of(results))) is None
    ):
        return results
    return {"Adjusted for the reference": results, NAIVE: naive}


def _named(results: Sequence[Results | Estimates]) -> list[tuple[str, Estimates]]:
    """Return each fit with its model's title. All are numbered if any two titles are the same."""
    fits = [estimates_of(item) for item in results]
    if len({fit.model.title for fit in fits}) == len(fits):
        return [(fit.model.title, fit) for fit in fits]
    return [(f"{i}. {fit.model.title}", fit) for i, fit in enumerate(fits, 1)]


def series_of(
    results: Fits,
    exog: Where,
    with_prevalence: bool,
    labels: Sequence[str] | None = None,
    of_pair: bool = True,
) -> list[Series]:
    """Return a series for each fit in ``results`` at each set of covariate values.

    Parameters
    ----------
    results
        One fit, or a list or dict of fits. A list of ``Series`` is returned as it is.
    exog
        The covariate values. If None, each group that the categorical covariates make is a series.
    with_prevalence
        Whether the covariates of prevalence are needed too.
    labels
        A name for each series, in place of the names made from the fits and covariates.
    of_pair
        Whether to refuse a fit that lacks either sensitivity or specificity. A fit of general
        effect sizes is always refused.
    """
    if isinstance(results, Mapping):
        named = [(str(name), estimates_of(item)) for name, item in results.items()]
    elif not isinstance(results, Sequence):
        named = [("", estimates_of(results))]
    elif ready := [item for item in results if isinstance(item, Series)]:
        return ready
    else:
        named = _named([item for item in results if not isinstance(item, Series)])
    all_series = []
    for name, fit in named:
        problem = fit.problem
        (problem.require_pair if of_pair else problem.require_link)("This figure")
        margins = problem.inputs(
            [m for m in problem.margins if with_prevalence or m != "prev"], spread=True
        )
        studies = problem.studies
        points = (
            group_points(studies, margins)
            if exog is None
            else choose_points(studies, margins, exog)
        )
        for i in range(len(points)):
            pattern = "" if points.labels is None else str(points.labels[i])
            label = ", ".join(filter(None, [name, pattern]))
            if label and (mark := caveat(fit, points.rows[i])):
                label += f" ({mark})"
            all_series.append(Series(label, fit, points.take([i])))
    if labels is None:
        return all_series
    if isinstance(labels, Mapping):
        raise ArgumentError("labels must be a list, with a name for each series in turn.")
    if len(labels) != len(all_series):
        raise ArgumentError(f"There are {len(all_series)} series but {len(labels)} labels.")
    return [
        series._replace(label=str(label)) for series, label in zip(all_series, labels, strict=True)
    ]


def wording_of(series: Sequence[Series]) -> Wording:
    """Return the words for the series' intervals: confidence, credible, or words that suit both."""
    return shared(each.fit.wording for each in series)


def summary_point(
    series: Series, names: Sequence[str], prevalence: float | None, alpha: float
) -> list[float]:
    """Return the estimate of each of the measures ``names`` for one series.

    ``prevalence``, if given, is used in place of any that the model estimates.
    """
    needs = bool(set(names) & set(NEEDS_PREVALENCE))
    measures = Measures.of(series.fit, series.point, prevalence, with_prevalence=needs)
    return [measures.estimate(name, alpha).estimate[0] for name in names]
