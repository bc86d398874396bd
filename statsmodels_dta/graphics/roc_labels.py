"""Label the studies in the ROC plane, so that no label can be taken for another study's.

Positions are in the plane's own units, with 1 - specificity across and sensitivity up.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from ..fitting.estimates import Estimates
from ..measures import forest
from .canvas import PLAIN, Keywords, grey, shortened, text_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A label's size in points, the height of its line in inches, and the most characters that it has.
_SIZE, _HEIGHT, _LONGEST = 6.5, 0.11, 30
#: A label keeps this far from every study, in units of probability: the radius of the largest oval.
_CLEARANCE = 0.035
#: The axes end this far beyond 0 and 1.
_MARGIN = 0.03
#: The distance between the places that are tried for a label, across the plane.
_STEP = 0.02
#: Labels overlap if they are closer vertically than this share of a line. It is just under one, so
#: that rounding does not make labels on neighbouring lines overlap.
_SAME_LINE = 0.99


def _place(study: Array, studies: Array, width: float, height: float, taken: Array) -> Array:
    """Return the x of the left end, and the y, of a label of size ``width`` by ``height``.

    ``study`` is the (x, y) of the study to label, and ``studies`` has a row for every study.
    ``taken`` has a row for each label already placed, with its left end, right end and y. The
    nearest place that is clear of all the studies and labels is chosen. If none is clear, the place
    that covers the fewest labels, and then the fewest studies, is chosen.
    """
    lefts = np.arange(-_MARGIN, max(1 + _MARGIN - width, 0), _STEP)
    ups = study[1] + height * np.arange(-np.ceil(1 / height), np.ceil(1 / height) + 1)
    ups = ups[np.abs(ups - 0.5) < 0.5 + _MARGIN - height / 2]
    left, up = (grid.reshape(-1, 1) for grid in np.meshgrid(lefts, ups))  # by place
    right = left + width
    across = np.maximum(left - studies[:, 0], studies[:, 0] - right)  # by place and study
    covers_study = (across < _CLEARANCE) & (np.abs(up - studies[:, 1]) < (height + _CLEARANCE) / 2)
    overlaps = (left < taken[:, 1] + _STEP) & (right > taken[:, 0] - _STEP)
    covers_label = overlaps & (np.abs(up - taken[:, 2]) < _SAME_LINE * height)
    nearer_end = np.minimum(np.abs(left - study[0]), np.abs(right - study[0]))
    distance = np.hypot(nearer_end, up - study[1])[:, 0]
    best = np.lexsort((distance, covers_study.sum(1), covers_label.sum(1)))[0]
    return np.array([left[best, 0], up[best, 0]])


def label_studies(axes: Axes, shown: Sequence[tuple[Estimates, Array]], inches: float) -> None:
    """Label the studies in ``axes``, and join each label to its study by a line.

    ``shown`` pairs each fit with the positions of its rows to label. ``inches`` is the width of the
    plane.
    """
    labels, points = [], []
    for fit, rows in shown:
        sens, spec = forest.study_estimates(fit, 0.05)[:, rows, 0]
        for label, x, y in zip(fit.problem.studies.labels[rows], 1 - spec, sens, strict=True):
            if not np.isnan(x + y):
                labels.append(shortened(label, _LONGEST))
                points.append((x, y))
    font: Keywords = {**PLAIN, "fontsize": _SIZE}
    studies, taken = np.array(points).reshape(-1, 2), np.empty((0, 3))
    for i in np.argsort(-studies[:, 1], kind="stable"):  # from the top, so that few lines cross
        width = text_width(labels[i], size=_SIZE) / inches
        left, up = _place(studies[i], studies, width, _HEIGHT / inches, taken)
        taken = np.vstack([taken, [left, left + width, up]])
        axes.text(left, up, labels[i], va="center", zorder=2, gid="label", **font)
        x, y = studies[i]
        end = left if abs(left - x) < abs(left + width - x) else left + width
        axes.plot([x, end], [y, up], color=grey(), linewidth=0.5, zorder=0.5)
