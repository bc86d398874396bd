"""A region that holds a given share of the draws of two quantities.

It is described under "The results" in ``docs/bayes.md``.
"""

import numpy as np
from scipy import interpolate, special

from ..._typing import Array

#: The normal scores at which each coordinate's quantiles are matched.
_KNOTS = np.array([-3.0, -2.2, -1.2, 0.0, 1.2, 2.2, 3.0])


def boundary(first: Array, second: Array, alpha: float) -> Array:
    """Return the outline of a region that holds ``1 - alpha`` of the pairs of draws.

    The result has a row for ``first`` and a row for ``second``. It is an ellipse in their normal
    scores, so that it follows any skew in them.
    """
    grid = np.linspace(-6, 6, 1201)
    within, curves, scores = np.clip(grid, _KNOTS[0], _KNOTS[-1]), [], []
    for values in (first, second):
        smooth = interpolate.PchipInterpolator(_KNOTS, np.quantile(values, special.ndtr(_KNOTS)))
        ends = np.diff(smooth(_KNOTS))[[0, -1]] / np.diff(_KNOTS)[[0, -1]]
        curves.append(smooth(within) + (grid - within) * np.where(grid < 0, *ends))
        scores.append(np.interp(values, curves[-1], grid))
    (a, b), angle = scores, np.linspace(0, 2 * np.pi, 361)
    rho = np.clip(a @ b / np.sqrt((a @ a) * (b @ b)), -0.999999, 0.999999)
    radius = np.sqrt(np.quantile((a * a - 2 * rho * a * b + b * b) / (1 - rho * rho), 1 - alpha))
    outline = radius * np.cos([angle, angle + np.arccos(rho)])
    return np.array([np.interp(z, grid, curve) for z, curve in zip(outline, curves, strict=True)])
