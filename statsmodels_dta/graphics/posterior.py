"""Plot each parameter's prior beside its posterior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from .._typing import Array
from ..display import level
from ..errors import check_choice
from ..fitting.bayes.posterior import Posterior
from .canvas import PLAIN, Canvas, Panels, drop_outer_ticks, grey, key, style, users_figure, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The number of bins across a panel, in the histograms from which the densities are smoothed.
_BINS = 160
#: A parameter whose posterior standard deviation is no more than this is fixed, and is not drawn.
_LEAST_SD = 1e-12
#: Up to this many panels are drawn three across. More are drawn four across, and smaller.
_MOST_LARGE_PANELS = 15


def _density(values: Array, edges: Array, limits: Array) -> Array:
    """Return the density of the draws ``values`` in each bin, from a smoothed histogram.

    ``limits`` are the ends of the parameter's possible range. The histogram is extended beyond the
    edges, but not beyond the limits, where the smoothing reflects. So the density does not fall
    away at either.
    """
    step = edges[1] - edges[0]
    before, after = np.minimum(np.abs(limits - edges[[0, -1]]) / step, _BINS).astype(int)
    counts = np.histogram(values, edges[0] + step * np.arange(-before, _BINS + after + 1))[0]
    width = 0.9 * np.ptp(np.quantile(values, [0.25, 0.75])) * len(values) ** -0.2
    smooth = ndimage.gaussian_filter1d(counts / step, np.clip(width / step, 1, _BINS / 4))
    return smooth[before : before + _BINS] / len(values)


def _range(fit: Posterior, i: int, limits: Array) -> Array:
    """Return the ends of the x axis for parameter ``i``, within its possible range ``limits``.

    The axis covers nearly all of the posterior, and of the prior too unless the prior is far wider.
    """
    low, high = np.quantile(fit.draws[:, i], [0.002, 0.998])
    reach = (high - low) / 2
    prior = np.clip(np.quantile(fit.prior_draws[:, i], [0.005, 0.995]), low - reach, high + reach)
    ends = np.array([min(low - reach / 8, prior[0]), max(high + reach / 8, prior[1])])
    return np.clip(ends, *limits)


@users_figure()
def draw_posterior(
    fit: Posterior,
    parameters: str | Sequence[str] | None,
    titles: Mapping[str, str],
    alpha: float,
    ax: Panels,
) -> Figure:
    """Return a figure with a panel for each of ``parameters``, showing its prior and posterior.

    By default every parameter that is not fixed is shown. ``titles`` has each parameter's name in
    words. The ``1 - alpha`` credible interval is shaded.
    """
    names, table = fit.problem.names, fit.parameter_table(alpha)
    varying = [name for name, sd in zip(names, table["se"], strict=True) if sd > _LEAST_SD]
    shown = [parameters] if isinstance(parameters, str) else list(parameters or varying)
    for name in shown:
        check_choice("parameters", name, varying)
    labels = ["Posterior", f"{level(alpha)} credible interval", "Prior"]
    is_crowded = len(shown) > _MOST_LARGE_PANELS
    across, colour = min(len(shown), 4 if is_crowded else 3), style(0).colour
    width = 6.9 / max(across, 3)
    canvas = Canvas(ax, len(shown), across, (width, 1.3 if is_crowded else 1.75), labels)
    for axes, name in zip(canvas.axes, shown, strict=False):
        i = names.index(name)
        limits = fit.problem.parameters[i].scale.back(np.array([-np.inf, np.inf]))
        low, high = _range(fit, i, limits)
        edges = np.linspace(low, high, _BINS + 1)
        centres, posterior = (edges[1:] + edges[:-1]) / 2, _density(fit.draws[:, i], edges, limits)
        inside = (centres >= table["lower"].iloc[i]) & (centres <= table["upper"].iloc[i])
        axes.fill_between(centres[inside], posterior[inside], color=colour, alpha=0.2, linewidth=0)
        axes.plot(centres, posterior, color=colour, linewidth=1.4, gid="posterior")
        prior = _density(fit.prior_draws[:, i], edges, limits)
        axes.plot(centres, prior, color=grey(), linewidth=1.2, linestyle="--", gid="prior")
        axes.set(xlim=edges[[0, -1]], ylim=(0, None), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=4)
        drop_outer_ticks(axes)
        link, title = fit.problem.link, titles[name]
        if link and i < fit.problem.n_coef and not fit.problem.scalars:
            title += f" ({link.name})"
        axes.set_title(wrapped(title, width - 0.2), **PLAIN)
    keys = [
        key(color=colour),
        key(color=colour, alpha=0.2, linewidth=7),
        key(color=grey(), linestyle="--"),
    ]
    canvas.add_legend(keys, labels)
    return canvas.finished()
