"""Plot confidence regions for pairs of measures.

A *series* is one fit at one set of covariate values, which is its *point*. "prev" names the part of
a model that estimates prevalence.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._typing import Covariates
from ..display import MEASURE_NAMES, PROPORTIONS, level
from ..errors import NotSupportedError
from ..measures.regions import region
from .canvas import Canvas, Panels, drop_outer_ticks, in_percent, key, name_axes, public_plot, style
from .series import Fits, series_of, summary_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The default (x, y) pairs. The second needs a prevalence, and the rest need an estimated one.
_PAIRS = (
    ("specificity", "sensitivity"),
    ("npv", "ppv"),
    ("prevalence", "sensitivity"),
    ("prevalence", "specificity"),
    ("prevalence", "ppv"),
    ("prevalence", "npv"),
)


@public_plot
def plot_regions(
    results: Fits,
    *,
    pairs: Sequence[tuple[str, str]] | None = None,
    prevalence: float | None = None,
    exog: Covariates | None = None,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """Plot summary points with their confidence regions, in a panel for each pair of measures.

    This follows Figure 5 of Chen et al. (2015).

    Parameters
    ----------
    results
        One fit, or a list or dict of fits.
    pairs
        The measures (x, y) of each panel, named as in the rows of ``accuracy()``. The default is
        as many of the six pairs in that paper as the fits can give.
    prevalence
        A known prevalence, in place of any that the model estimates.
    labels
        A name for each series.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    all_series = series_of(results, exog, prevalence is None, labels)
    if pairs is None:
        estimated = any("prev" in series.point.matrices for series in all_series)
        pairs = _PAIRS[: 6 if estimated else 1 if prevalence is None else 2]
    names = [
        series.label or f"Summary point and {level(alpha)} {series.fit.wording.interval} region"
        for series in all_series
    ]
    canvas = Canvas(ax, len(pairs), min(len(pairs), 2), (3.2, 2.8), names)
    for axes, (x, y) in zip(canvas.axes, pairs, strict=False):
        flip = (x, y) == _PAIRS[0]
        errors = []
        for i, series in enumerate(all_series):
            look = style(i)
            try:
                centre = summary_point(series, (x, y), prevalence, alpha)
                axes.plot(
                    1 - centre[0] if flip else centre[0],
                    centre[1],
                    look.marker,
                    color=look.colour,
                    markersize=5,
                    gid="summary",
                )
                across, up = (
                    region(series.fit, x, y, "confidence", series.point, prevalence, alpha)
                    .to_numpy()
                    .T
                )
                axes.plot(
                    1 - across if flip else across,
                    up,
                    color=look.colour,
                    linestyle=look.dashes,
                    linewidth=1.2,
                    gid=series.fit.wording.interval,
                )
            except NotSupportedError as error:
                errors.append(error)
        if len(errors) == len(all_series):
            raise errors[0]
        for name, limit, axis in ((x, axes.set_xlim, axes.xaxis), (y, axes.set_ylim, axes.yaxis)):
            if name in PROPORTIONS:
                limit(-0.02, 1.02)
                in_percent(axis)
        drop_outer_ticks(axes)
        name_axes(axes, "1 − specificity" if flip else MEASURE_NAMES[x], MEASURE_NAMES[y])
    looks = map(style, range(len(all_series)))
    canvas.add_legend(
        [key(color=s.colour, marker=s.marker, linestyle=s.dashes) for s in looks], names
    )
    return canvas.finished()
