"""The covariate values at which a model's estimates are reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..data.studies import MAX_PATTERNS, Studies
from ..errors import DataError, listing

AVERAGE = "average covariates"


@dataclass(frozen=True)
class Points:
    """A design matrix per margin. ``labels`` is None for a model without covariates.

    ``rows`` holds the data's rows behind each point: those with its pattern, or else all.
    """

    matrices: dict[str, Array]
    labels: pd.Index | None
    rows: list[Array]

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, positions: Sequence[int] | Array) -> "Points":
        positions = np.asarray(positions)
        return Points(
            {margin: matrix[positions] for margin, matrix in self.matrices.items()},
            None if self.labels is None else self.labels[positions],
            [self.rows[i] for i in positions],
        )

    def table(self, blocks: Mapping[str, Mapping[str, Any]], level: str) -> pd.DataFrame:
        """One row per point and block, from columns that have a value per point."""
        first = next(iter(blocks.values()))
        columns = {
            column: np.array(
                [np.broadcast_to(b[column], len(self)) for b in blocks.values()]
            ).T.ravel()
            for column in first
        }
        if self.labels is None:
            return pd.DataFrame(columns, pd.Index(list(blocks), name=level))
        index = [self.labels.repeat(len(blocks)), list(blocks) * len(self)]
        return pd.DataFrame(columns, pd.MultiIndex.from_arrays(index, names=["covariates", level]))

    def stack(self, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Join a table per point."""
        if self.labels is None:
            return frames[0]
        return pd.concat(frames, keys=list(self.labels), names=["covariates", None])


def new_points(
    studies: Studies, margins: Sequence[str], exog: Any, transform: bool = True
) -> Points:
    """Points from new data: a table of covariates, a matrix, or a matrix for each margin."""
    by_margin = isinstance(exog, Mapping) and bool(exog) and set(exog) <= set(studies.designs)
    by_margin = by_margin and not set(exog) & set(studies.covariates(list(studies.designs)))
    if isinstance(exog, pd.Series):
        is_column = exog.name in studies.covariates(list(margins))
        exog = exog.to_frame() if is_column else exog.to_frame().T.infer_objects()
    elif isinstance(exog, Mapping) and not by_margin:
        scalars = all(np.ndim(value) == 0 for value in exog.values())
        exog = pd.DataFrame(dict(exog), index=[0] if scalars else None)
    matrices = {}
    for margin in margins:
        design = studies.designs[margin]
        if by_margin and margin not in exog and design.varies:
            raise DataError(f"The new data have no matrix for {margin!r}.")
        given = exog.get(margin, next(iter(exog.values()))) if by_margin else exog
        lenient = studies.has_counts and margin == "prev"
        matrices[margin] = design.for_new(given, transform, lenient)
    count = max(map(len, matrices.values()))
    matrices = {m: np.broadcast_to(x, (count, x.shape[1])) for m, x in matrices.items()}
    labels = exog.index.to_flat_index() if isinstance(exog, pd.DataFrame) else pd.RangeIndex(count)
    return Points(matrices, labels, [np.arange(len(studies))] * count)


def average_point(studies: Studies, margins: Sequence[str]) -> Points:
    matrices = {m: studies.designs[m].matrix[studies.informs(m)].mean(0)[None] for m in margins}
    varies = any(studies.designs[margin].varies for margin in margins)
    return Points(matrices, pd.Index([AVERAGE]) if varies else None, [np.arange(len(studies))])


def choose_points(
    studies: Studies, margins: Sequence[str], exog: Any = None, average: bool = False
) -> Points:
    """The points of ``exog``, else the observed patterns, else (if allowed) the average."""
    if isinstance(exog, Points):
        return replace(exog, matrices={margin: exog.matrices[margin] for margin in margins})
    if exog is not None:
        return new_points(studies, margins, exog)
    if not any(studies.designs[margin].varies for margin in margins):
        return average_point(studies, margins)
    patterns = studies.patterns(list(margins))
    if patterns and "" not in patterns:
        first = [rows[0] for rows in patterns.values()]
        matrices = {margin: studies.designs[margin].matrix[first] for margin in margins}
        return Points(matrices, pd.Index(list(patterns)), list(patterns.values()))
    if average:
        return average_point(studies, margins)
    raise DataError(
        f"The covariates take more than {MAX_PATTERNS} patterns, so choose where to estimate: pass "
        f"exog=, a DataFrame with values of {listing(studies.covariates(list(margins)).columns)}."
    )
