"""Turn one or several results into the series that a figure overlays."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..fitting.fit import Fit
from ..measures.accuracy import NEEDS_PREVALENCE, Measures
from ..measures.forest import caveat
from ..measures.points import Points, choose_points, group_points


class Series(NamedTuple):
    """One fit at one set of covariate values."""

    label: str
    fit: Fit
    point: Points


NAIVE = "Reference taken as perfect"


def with_naive(results: Any) -> Any:
    """One fit that allows for an imperfect reference is shown beside the one that does not."""
    naive = getattr(results, "_naive", None)
    return results if naive is None else {"Adjusted for the reference": results, NAIVE: naive}


def series_of(
    results: Any, exog: Any, with_prevalence: bool, labels: Sequence[str] | None = None
) -> list[Series]:
    if isinstance(results, list) and results and isinstance(results[0], Series):
        return results
    if isinstance(results, Mapping):
        named = [(str(name), item) for name, item in results.items()]
    elif isinstance(results, Sequence):
        titles = [item.model.title for item in results]
        numbered = len(set(titles)) < len(titles)
        named = [(f"{i + 1}. " * numbered + titles[i], item) for i, item in enumerate(results)]
    else:
        named = [("", results)]
    found = []
    for name, item in named:
        problem = item._fit.problem
        problem.require_counts("This figure")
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
            if label and (mark := caveat(item._fit, points.rows[i])):
                label += f" ({mark})"
            found.append(Series(label, item._fit, points.take([i])))
    if labels is None:
        return found
    if len(labels) != len(found):
        raise ValueError(f"There are {len(found)} series but {len(labels)} labels.")
    return [series._replace(label=str(label)) for series, label in zip(found, labels, strict=True)]


def summary_point(
    series: Series, names: Sequence[str], prevalence: Any, alpha: float
) -> list[float]:
    needs = bool(set(names) & set(NEEDS_PREVALENCE))
    measures = Measures.of(series.fit, series.point, prevalence, with_prevalence=needs)
    return [measures.estimate(name, alpha).estimate[0] for name in names]
