"""Choose the covariate values at which a model's estimates are reported.

A *point* is one set of covariate values, held as a row of each design matrix. A *pattern* is a
combination of covariate values that the data have. ``margins`` names the designs that are needed.
Most belong to outcomes, such as "sens". The design ``CUTOFF`` holds each row's threshold, and
``VARIANCE`` holds the group whose between-study variance the row has.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array, Covariates, Vector
from ..cells.frames import named_table
from ..data.averages import average_design
from ..data.patterns import (
    MAX_PATTERNS,
    continuous,
    covariates,
    levels_of,
    pattern_label,
    patterns,
    rows_like,
)
from ..data.studies import CUTOFF, VARIANCE, Studies
from ..data.threshold_counts import cutoff_name, cutoffs
from ..data.variables import is_factor
from ..display import in_a_list
from ..errors import DataError, DTAWarning, UnreliableEstimateWarning, listing, warn
from ..messages import Message, Option, Remedy

#: The label of the point at which every covariate is at its average.
AVERAGE = "average covariates"
#: Up to this many distinct thresholds are each reported. With more, only the quartiles are.
_MOST_THRESHOLDS = 5


@dataclass(frozen=True)
class Points:
    """Some sets of covariate values, at which to estimate.

    Attributes
    ----------
    matrices
        Each design matrix by name, with a row for each point.
    labels
        Each point's label, or None for a model without covariates.
    rows
        For each point, the positions of the rows of the data that have its categorical covariates.
    note
        A sentence naming any covariates that the user left out, which are held at their average.
    """

    matrices: dict[str, Array]
    labels: pd.Index | None
    rows: list[Array]
    note: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, positions: Sequence[int] | Array) -> "Points":
        """Return the points at ``positions``, which may repeat. The note is not kept."""
        positions = np.asarray(positions)
        return Points(
            {margin: matrix[positions] for margin, matrix in self.matrices.items()},
            None if self.labels is None else self.labels[positions],
            [self.rows[i] for i in positions],
        )

    def table(self, blocks: Mapping[str, Mapping[str, Any]], level: str) -> pd.DataFrame:
        """Return a table with a row for each point and each key of ``blocks``.

        ``blocks`` maps a row's name, such as a measure, to its columns. Each column has a value for
        each point, or one value for them all. ``level`` names the level of the index that holds
        those keys.
        """
        first = next(iter(blocks.values()))
        columns = {
            column: np.array(
                [np.broadcast_to(b[column], len(self)) for b in blocks.values()]
            ).T.ravel()
            for column in first
        }
        if self.labels is None:
            return pd.DataFrame(columns, pd.Index(list(blocks), name=level))
        index = [self.labels.repeat(len(blocks)), pd.Index(list(blocks) * len(self))]
        table = pd.DataFrame(columns, pd.MultiIndex.from_arrays(index, names=["covariates", level]))
        if self.note:
            table.attrs["note"] = self.note
        return table

    def stack(self, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Join ``frames``, one for each point, under an outer index of the points' labels.

        If the points have no labels, the first frame is returned as it is.
        """
        if self.labels is None:
            return frames[0]
        return pd.concat(frames, keys=list(self.labels), names=["covariates", None])


#: Where to estimate: at new covariate values, at given points, or (None) at those observed.
Where: TypeAlias = Covariates | Points | None


def _split_by_margin(studies: Studies, exog: Any) -> Any:
    """Split a matrix that is laid out like the model's ``exog`` into a matrix for each design.

    Anything else is returned unchanged.
    """
    edges = np.cumsum([len(studies.designs[block].names) for block in studies.exog_designs])
    if isinstance(exog, Mapping) or np.shape(exog)[-1:] != (edges[-1],):
        return exog
    return dict(zip(studies.exog_designs, np.hsplit(np.atleast_2d(exog), edges[:-1]), strict=True))


def _rows_of_matrices(studies: Studies, matrices: Mapping[str, Array]) -> list[Array]:
    """Return, for each row of ``matrices``, the data's rows with the same categorical covariates.

    These are found from a row of the data whose designs match exactly. With no such row, all the
    rows are given.
    """
    margins = list(matrices)
    observed = np.hstack([studies.designs[margin].matrix for margin in margins])
    alike = rows_like(studies, margins, covariates(studies, margins))
    # Adding 0.0 turns -0.0 into 0.0, whose bytes differ.
    rows = {
        row.round(9).tobytes(): members for row, members in zip(observed + 0.0, alike, strict=True)
    }
    everything, new = np.arange(len(studies)), np.hstack(list(matrices.values())) + 0.0
    return [rows.get(row.round(9).tobytes(), everything) for row in new]


def _has_cutoff(studies: Studies, designs: Sequence[str]) -> bool:
    """Return whether ``designs`` includes the design of the thresholds.

    An effect size may have any name, even ``CUTOFF``, so that name alone does not settle it.
    """
    return CUTOFF in designs and CUTOFF not in studies.blocks


def _warn_beyond(studies: Studies, values: Array) -> None:
    """Warn of any thresholds among ``values`` that lie outside the range of those observed."""
    low, high = cutoffs(studies).min(), cutoffs(studies).max()
    if len(outside := np.unique(values[(values < low) | (values > high)])):
        message = (
            f"The thresholds observed run from {low:g} to {high:g}, so the estimates at "
            f"{listing((f'{value:g}' for value in outside), 5)} lie outside them, and rest on the "
            "model's tails."
        )
        warn(message, UnreliableEstimateWarning)


def _covariates_to_average(
    studies: Studies, margins: Sequence[str], exog: pd.DataFrame
) -> list[str]:
    """Return the covariates that the new data lack, and that may be held at their average.

    If the new data also have a column that is no covariate, it may be the missing covariate,
    mistyped. Nothing is then averaged, and a model with a formula raises DataError.
    """
    all_covariates = covariates(studies, list(studies.designs)).columns
    needed = covariates(studies, margins).columns
    lacking = [name for name in needed if name not in exog and name not in studies.scale_columns]
    strays = [name for name in exog.columns if name not in all_covariates]
    if lacking and strays and any(studies.designs[margin].formula for margin in margins):
        raise DataError(
            f"The new data lack {listing(lacking)}, and have {listing(strays)}, which the model "
            "does not. Correct that name, or leave it out to hold the rest at their average."
        )
    return [] if strays or exog.columns.empty else lacking


def _warn_of_averages(studies: Studies, margins: Sequence[str], names: Sequence[str]) -> str:
    """Warn that the covariates ``names`` are held at their average, and return that sentence."""
    designs, values = [studies.designs[margin] for margin in margins], covariates(studies, margins)
    averages = [
        f"{name!r} at the studies' shares of its levels"
        if values[name].infer_objects().dtype.kind not in "iuf" or is_factor(designs, name)
        else f"{name!r} at its mean of {values[name].mean():.6g}"
        for name in names
    ]
    message = f"Covariates that were not given are held at their average: {in_a_list(averages)}."
    return warn(message, DTAWarning)


def new_points(
    studies: Studies,
    margins: Sequence[str],
    exog: Any,
    transform: bool = True,
    average_the_rest: bool = False,
) -> Points:
    """Return the points for new data: a table of covariates, a matrix, or a matrix for each margin.

    ``exog`` is as the user gave it, and its kind is worked out here. With ``transform=False``, it
    is already coded as the design matrices are. With ``average_the_rest``, a table need not have
    every covariate, and the missing ones are held at their average.
    """
    all_covariates = covariates(studies, list(studies.designs))
    if (
        isinstance(exog, float)
        and all_covariates.columns.empty
        and studies.has_counts
        and exog != 1
    ):
        message = Message(
            f"This model has no covariates, so exog={exog!r} changes nothing. ",
            Remedy("You probably meant ", Option("prevalence", exog), "."),
        )
        warn(message, UnreliableEstimateWarning)
    by_margin = isinstance(exog, Mapping) and bool(exog) and set(exog) <= set(studies.designs)
    if not by_margin or set(exog) & set(all_covariates):
        exog = named_table(exog)
    if isinstance(exog, pd.Series):
        exog = exog.to_frame() if exog.name in all_covariates else exog.to_frame().T.infer_objects()
    labels = exog.index.to_flat_index() if isinstance(exog, pd.DataFrame) else None
    by_name = labels is not None and (transform or set(all_covariates) <= set(exog))
    has_formula = any(d.formula and d.formula.variables for d in studies.designs.values())
    if not by_name and not (transform and has_formula):
        exog = _split_by_margin(studies, exog)
    matrices = {}
    averaged = (
        _covariates_to_average(studies, margins, exog) if average_the_rest and by_name else []
    )
    for margin in margins:
        design, given = studies.designs[margin], exog
        variables = covariates(studies, [margin]).columns if by_name else pd.Index([])
        if variables.isin(averaged).any():
            matrices[margin] = average_design(studies, margin, given=exog)
            continue
        if margin == VARIANCE and not variables.isin(exog.columns if by_name else []).all():
            raise DataError(
                f"The new data lack {listing(variables)}, whose levels have variances of their own."
            )
        if isinstance(exog, Mapping):
            if margin not in exog and design.varies:
                raise DataError(f"The new data have no matrix for {margin!r}.")
            given = named_table(exog.get(margin, next(iter(exog.values()))))
        lenient = studies.has_counts and margin == "prev"
        matrices[margin] = design.for_new(given, transform, lenient)
    count = max(map(len, matrices.values()))
    matrices = {m: np.broadcast_to(x, (count, x.shape[1])) for m, x in matrices.items()}
    if _has_cutoff(studies, margins):
        _warn_beyond(studies, matrices[CUTOFF])
    rows = (
        rows_like(studies, margins, exog)
        if by_name and transform
        else _rows_of_matrices(studies, matrices)
    )
    note = _warn_of_averages(studies, margins, averaged) if averaged else ""
    return Points(matrices, pd.RangeIndex(count) if labels is None else labels, rows, note)


def without_cutoff(margins: Sequence[str]) -> list[str]:
    """Return the names in ``margins``, except that of the thresholds' design."""
    return [margin for margin in margins if margin != CUTOFF]


def at_cutoffs(studies: Studies, points: Points, values: Vector, named: bool = True) -> Points:
    """Return each of ``points`` at each of the thresholds ``values``, which vary fastest.

    If ``named`` is set, the threshold is added to each label.
    """
    labels = points.labels if points.labels is not None else [""]
    names = [pattern_label(cutoff_name(studies), float(value)) for value in values if named]
    points = points.take(np.arange(len(points)).repeat(len(values)))
    matrices = points.matrices | {CUTOFF: np.resize(values, (len(points), 1))}
    index = pd.Index([", ".join(filter(None, [a, b])) for a in labels for b in names])
    return Points(matrices, index if named else points.labels, points.rows)


def usual_cutoffs(studies: Studies, shares: Sequence[float] = (0.5,)) -> Array:
    """Return the distinct observed thresholds at the quantiles ``shares`` of the rows."""
    return np.unique(np.quantile(cutoffs(studies), shares, method="lower"))


def _at_usual_cutoff(function: Callable[..., Points]) -> Callable[..., Points]:
    """Decorate a function that makes points, so that they are put at the median threshold.

    A threshold is not averaged as a covariate is. The median threshold is named in each label.
    """

    @wraps(function)
    def points(studies: Studies, margins: Sequence[str], *more: Any) -> Points:
        if not _has_cutoff(studies, margins):
            return function(studies, margins, *more)
        without_threshold = function(studies, without_cutoff(margins), *more)
        return at_cutoffs(studies, without_threshold, usual_cutoffs(studies))

    return points


@_at_usual_cutoff
def average_point(studies: Studies, margins: Sequence[str]) -> Points:
    """Return the point of the average study, with every covariate at its average."""
    matrices = {margin: average_design(studies, margin) for margin in margins}
    varies = any(studies.designs[margin].varies for margin in margins)
    return Points(matrices, pd.Index([AVERAGE]) if varies else None, [np.arange(len(studies))])


def choose_points(
    studies: Studies, margins: Sequence[str], exog: Where = None, average: bool = False
) -> Points:
    """Return the points of ``exog``, or by default one for each observed pattern of covariates.

    If there are too many patterns, the average study is returned when ``average`` is set, and
    otherwise DataError is raised. A model of thresholds gets each group of studies at a few
    thresholds.
    """
    if isinstance(exog, Points):
        kept = {name: x for name, x in exog.matrices.items() if name != "prev" or name in margins}
        return replace(exog, matrices=kept)
    if exog is not None:
        return new_points(studies, margins, exog, average_the_rest=True)
    if _has_cutoff(studies, margins):
        values = np.unique(cutoffs(studies))
        values = (
            values if len(values) <= _MOST_THRESHOLDS else usual_cutoffs(studies, (0.25, 0.5, 0.75))
        )
        points = group_points(studies, without_cutoff(margins))
        are_few = len(points) * len(values) <= MAX_PATTERNS
        return at_cutoffs(studies, points, values if are_few else usual_cutoffs(studies))
    if not any(studies.designs[margin].varies for margin in margins):
        return average_point(studies, margins)
    rows_by_pattern = patterns(studies, margins)
    if rows_by_pattern and "" not in rows_by_pattern:
        first = [rows[0] for rows in rows_by_pattern.values()]
        matrices = {margin: studies.designs[margin].matrix[first] for margin in margins}
        alike = rows_like(studies, margins, covariates(studies, margins).iloc[first])
        return Points(matrices, pd.Index(list(rows_by_pattern)), alike)
    if average:
        return average_point(studies, margins)
    raise DataError(
        Message(
            f"The covariates take more than {MAX_PATTERNS} patterns, so choose where to "
            "estimate: pass ",
            Option("exog"),
            f", a DataFrame with values of {listing(covariates(studies, margins).columns)}.",
        )
    )


@_at_usual_cutoff
def group_points(studies: Studies, margins: Sequence[str]) -> Points:
    """Return a point for each group that the categorical covariates make.

    Each group is at its own average of the continuous covariates. If there are no groups, or too
    many, the average study is returned.
    """
    continuous_names = continuous(studies, margins)
    rows_by_group = patterns(studies, margins, continuous_names)
    if not rows_by_group or "" in rows_by_group:
        return average_point(studies, margins)

    def centre(margin: str, rows: Array) -> Array:
        matrix = studies.designs[margin].matrix[rows]
        if not continuous_names or not np.isfinite(matrix).all(1).any():
            return matrix[0]
        return average_design(studies, margin, np.isin(np.arange(len(studies)), rows))[0]

    matrices = {m: np.array([centre(m, rows) for rows in rows_by_group.values()]) for m in margins}
    suffix = (
        f", at its average {' and '.join(map(str, continuous_names))}" if continuous_names else ""
    )
    return Points(
        matrices,
        pd.Index([label + suffix for label in rows_by_group]),
        list(rows_by_group.values()),
    )


@_at_usual_cutoff
def level_points(studies: Studies, margins: Sequence[str], covariate: str) -> Points:
    """Return a point for each level of ``covariate``, at the whole review's average of the rest."""
    levels = levels_of(studies, margins, covariate)
    first = [rows[0] for rows in levels.values()]
    source = studies.frame if covariate in studies.frame else covariates(studies, margins)
    values = source[[covariate]].iloc[first]
    matrices = {
        margin: studies.designs[margin].matrix[first]
        if list(covariates(studies, [margin])) == [covariate]
        else average_design(studies, margin, given=values)
        for margin in margins
    }
    labels = pd.Index([pattern_label(covariate, level) for level in levels])
    return Points(matrices, labels, list(levels.values()))


def grid_points(
    studies: Studies, margins: Sequence[str], covariate: str, rows: Array
) -> tuple[Array, Points]:
    """Return a grid that spans a continuous ``covariate`` among ``rows``, and the grid's points.

    The other covariates are held at their average among those rows.
    """
    values = covariates(studies, margins)[covariate].to_numpy(float)[rows]
    grid = np.linspace(np.nanmin(values), np.nanmax(values), 60)
    member, given = np.isin(np.arange(len(studies)), rows), pd.DataFrame({covariate: grid})
    matrices = {margin: average_design(studies, margin, member, given) for margin in margins}
    points = Points(matrices, pd.Index(grid), [rows] * len(grid))
    if _has_cutoff(studies, margins):
        points = at_cutoffs(studies, points, usual_cutoffs(studies), named=False)
    return grid, points
