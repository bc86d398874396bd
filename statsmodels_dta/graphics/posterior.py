"""Each parameter's prior beside its posterior."""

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

_BINS = 160


def _density(values: Array, edges: Array, limits: Array) -> Array:
    """A smoothed histogram, which does not fall away at a parameter's ``limits``."""
    step = edges[1] - edges[0]
    before, after = np.minimum(np.abs(limits - edges[[0, -1]]) / step, _BINS).astype(int)
    counts = np.histogram(values, edges[0] + step * np.arange(-before, _BINS + after + 1))[0]
    width = 0.9 * np.ptp(np.quantile(values, [0.25, 0.75])) * len(values) ** -0.2
    smooth = ndimage.gaussian_filter1d(counts / step, np.clip(width / step, 1, _BINS / 4))
    return smooth[before : before + _BINS] / len(values)


def _range(fit: Posterior, i: int, limits: Array) -> Array:
    """All of the posterior, and the prior too unless that is far wider."""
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
    """``titles`` has each parameter's name in words."""
    names, table = fit.problem.names, fit.parameter_table(alpha)
    varying = [name for name, sd in zip(names, table["se"], strict=True) if sd > 1e-12]
    shown = [parameters] if isinstance(parameters, str) else list(parameters or varying)
    for name in shown:
        check_choice("parameters", name, varying)
    labels = ["Posterior", f"{level(alpha)} credible interval", "Prior"]
    across, colour = min(len(shown), 3 if len(shown) <= 15 else 4), style(0).colour
    width = 6.9 / max(across, 3)
    canvas = Canvas(ax, len(shown), across, (width, 1.75 if across < 4 else 1.3), labels)
    for axes, name in zip(canvas.axes, shown, strict=False):
        i = names.index(name)
        limits = fit.problem.parameters[i].scale.back(np.array([-np.inf, np.inf]))
        low, high = _range(fit, i, limits)
        edges = np.linspace(low, high, _BINS + 1)
        at, after = (edges[1:] + edges[:-1]) / 2, _density(fit.draws[:, i], edges, limits)
        inside = (at >= table["lower"].iloc[i]) & (at <= table["upper"].iloc[i])
        axes.fill_between(at[inside], after[inside], color=colour, alpha=0.2, linewidth=0)
        axes.plot(at, after, color=colour, linewidth=1.4, gid="posterior")
        before = _density(fit.prior_draws[:, i], edges, limits)
        axes.plot(at, before, color=grey(), linewidth=1.2, linestyle="--", gid="prior")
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
