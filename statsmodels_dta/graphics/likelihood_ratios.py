"""Plot the studies' likelihood ratios, against the usual limits for ruling in and ruling out.

A *series* is one fit at one set of covariate values, which is its *point*.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Covariates
from ..display import MEASURE_NAMES
from ..measures.accuracy import Measures
from ..measures.descriptive import describe
from .canvas import (
    PLAIN,
    Canvas,
    Panels,
    grey,
    has_chosen_styles,
    key,
    name_axes,
    public_plot,
    style,
)
from .series import Fits, series_of, wording_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: By convention, a negative likelihood ratio below the first rules the condition out, and a
#: positive likelihood ratio above the second rules it in.
_RULES_OUT, _RULES_IN = 0.1, 10.0
#: The words for each quadrant, by its corner.
_QUADRANTS = {
    ("left", "top"): "Rules in and out",
    ("right", "top"): "Rules in",
    ("left", "bottom"): "Rules out",
    ("right", "bottom"): "Neither",
}


@public_plot
def plot_likelihood_ratios(
    results: Fits,
    *,
    exog: Covariates | None = None,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """Plot each study's two likelihood ratios and their summary, with lines at 10 and 0.1.

    A study that has a zero has 0.5 added to its cells, for its own point only.

    Parameters
    ----------
    results
        One fit, or a list or dict of fits.
    labels
        A name for each series.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    all_series = series_of(results, exog, False, labels)
    summary = f"Summary and {wording_of(all_series).limits(alpha)}"
    names = [series.label or summary for series in all_series]
    canvas = Canvas(ax, 1, 1, (4.6, 4.0), [*names, "Study"])
    (axes,), in_view = canvas.axes, [[_RULES_OUT, _RULES_IN], [1.0, 1.0]]
    markers = [style(i).marker if has_chosen_styles() else "D" for i in range(len(names))]
    for i, (_, fit, point) in enumerate(all_series):
        look = style(i)
        study_ratios = describe(fit.problem.studies)[["lr_neg", "lr_pos"]].to_numpy()[point.rows[0]]
        axes.scatter(
            study_ratios[:, 0],
            study_ratios[:, 1],
            18,
            facecolors="none",
            marker=look.marker,
            edgecolors=look.colour,
            lw=0.7,
            gid="studies",
        )
        across, up = (Measures(fit, point).estimate(name, alpha) for name in ("lr_neg", "lr_pos"))
        axes.hlines(up.estimate, across.lower, across.upper, look.colour, gid="interval")
        axes.vlines(across.estimate, up.lower, up.upper, look.colour, gid="interval")
        axes.plot(across.estimate, up.estimate, markers[i], color=look.colour, gid="summary")
        in_view += [
            *study_ratios.tolist(),
            [across.lower[0], up.lower[0]],
            [across.upper[0], up.upper[0]],
        ]
    shown = np.clip(in_view, 1e-4, 1e4)
    low, high = np.nanmin(shown, 0) / 2, np.nanmax(shown, 0) * 2
    axes.set(xscale="log", yscale="log", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    for axis, first, last in zip((axes.xaxis, axes.yaxis), low, high, strict=True):
        ticks = [tick for tick in 10.0 ** np.arange(-4, 5) if first <= tick <= last]
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.axvline(_RULES_OUT, color=grey(), linestyle=":", linewidth=1, gid="limit")
    axes.axhline(_RULES_IN, color=grey(), linestyle=":", linewidth=1, gid="limit")
    for (side, end), words in _QUADRANTS.items():
        x, y = 0.02 if side == "left" else 0.98, 0.99 if end == "top" else 0.01
        axes.text(x, y, words, transform=axes.transAxes, ha=side, va=end, color=grey(), **PLAIN)
    name_axes(axes, MEASURE_NAMES["lr_neg"], MEASURE_NAMES["lr_pos"])
    keys = [key(color=style(i).colour, marker=markers[i]) for i in range(len(names))]
    study = key(color=grey(), marker="o", fillstyle="none", linestyle="none")
    canvas.add_legend([*keys, study], [*names, "Study"])
    return canvas.finished()
