"""The transformed scale of the test's result, and each study's counts along it.

The transforms are given under "ThresholdGLMM" in ``docs/threshold.md``. A *series* is one group's
counts between successive thresholds, in every study. ``z`` is the share of that group who test
negative, on the link scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...numerics.links import Link
from .cells import Series

TRANSFORMS = ("log", "identity", "boxcox")


@dataclass(frozen=True)
class Axis:
    """The transform ``g`` of the thresholds, and the direction in which results are positive."""

    #: "log", "identity" or "boxcox".
    transform: str
    #: 1 if high results are positive, and otherwise -1.
    direction: int
    #: The threshold about which Box and Cox's transform is taken. There it equals the logarithm in
    #: value and slope, whatever the power, so a change of units only shifts it.
    middle: float

    def base(self, thresholds: Array) -> Array:
        """Return the transformed ``thresholds``, taking Box-Cox's transform as the logarithm."""
        return thresholds if self.transform == "identity" else np.log(thresholds)

    def from_base(self, values: Value) -> Value:
        """Return the thresholds for which ``base`` gives ``values``."""
        return values if self.transform == "identity" else np.exp(values)

    def powered(self, base: Value, power: Value) -> Value:
        """Return ``g`` of some thresholds, from their ``base``. Only Box-Cox uses ``power``."""
        if self.transform != "boxcox":
            return base
        gap = base - np.log(self.middle)
        return special.exprel(power * gap) * gap + np.log(self.middle)


def series_of(
    base: Array, direction: int, negative: Array, total: Array, groups: Array, link: Link
) -> Series:
    """Return one group's series, from each row's threshold ``base`` and its counts.

    ``negative`` of the row's ``total`` patients test negative, and ``groups`` numbers its study. A
    study that has no patients in this group gets one empty row.
    """
    count = int(groups.max()) + 1
    rows = np.flatnonzero(total > 0)
    lacking = np.setdiff1d(np.arange(count), groups[rows])
    rows = np.append(rows, np.unique(groups, return_index=True)[1][lacking])
    rows = rows[np.lexsort((direction * base[rows], groups[rows]))]
    negative, total, sizes = negative[rows], total[rows], np.bincount(groups[rows])
    ends = np.cumsum(sizes) - 1
    below = np.diff(negative, prepend=0)
    below[ends - sizes + 1] = negative[ends - sizes + 1]
    observed, precision = link.empirical(negative, total)
    top = (total - negative)[ends]
    return Series(sizes, top, base[rows], below, observed, precision / np.repeat(sizes, sizes))


def log_orderings(series: Series) -> Array:
    """Return the logarithm of each study's multinomial coefficient."""
    total = np.add.reduceat(series.below, series.starts) + series.top
    cells = np.add.reduceat(special.gammaln(series.below + 1), series.starts)
    return special.gammaln(total + 1) - cells - special.gammaln(series.top + 1)


def approximate_scale(series: Series, direction: int) -> float:
    """Return a first estimate of the scale of a group's distribution.

    It is the reciprocal of the slope of ``z`` on the threshold. That slope is taken mostly within
    studies, as far as they show it.
    """
    weight = series.precision / (1 + 0.3 * series.precision) + 1e-12
    columns = np.column_stack([direction * series.position, series.observed])
    sums = np.add.reduceat(weight[:, None] * columns, series.starts)
    means = sums / np.add.reduceat(weight, series.starts)[:, None]
    within, overall = columns - means.repeat(series.sizes, 0), columns - sums.sum(0) / weight.sum()
    within_sums, overall_sums = ((weight * part[:, 0]) @ part for part in (within, overall))
    (spread, rise), width = (
        within_sums + 0.05 * overall_sums,
        np.sqrt(overall_sums[0] / weight.sum()),
    )
    return float(width / np.clip(width * rise / spread, 0.1, 20))
