"""The decision curve, and the summary under selective publication."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._typing import Covariates, Numbers
from ..display import MEASURE_NAMES, level
from ..measures.net_benefit import net_benefit
from .canvas import (
    Canvas,
    Panels,
    drop_outer_ticks,
    grey,
    in_percent,
    ink,
    key,
    name_axes,
    public_plot,
    style,
)
from .series import Fits, series_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public_plot
def plot_net_benefit(
    results: Fits,
    thresholds: Numbers | None = None,
    prevalence: float | None = None,
    *,
    exog: Covariates | None = None,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """The decision curve, beside the probability that the test is useful in a new setting.

    Parameters
    ----------
    results
        One fit, or a list or dict of them.
    thresholds
        The risks at which one would treat; by default, 1% to 75%.
    prevalence
        Needed unless the model estimates it.
    labels
        A name for each series.

    Returns
    -------
    Figure
        The one that was drawn in.
    """
    everything = series_of(results, exog, prevalence is None, labels)
    tables = {
        label or "Test": net_benefit(fit, thresholds, prevalence, point, alpha)
        for label, fit, point in everything
    }
    return draw_net_benefit(tables, alpha, ax)


def draw_net_benefit(tables: Mapping[str, pd.DataFrame], alpha: float, ax: Panels = None) -> Figure:
    looks = [style(i) for i in range(len(tables))]
    keys = [key(color=look.colour, linestyle=look.dashes) for look in looks]
    keys += [key(color=grey(), linestyle="-."), key(color=ink(), linewidth=0.8)]
    names = [*(f"{name}, {level(alpha)} band" for name in tables), "Treat all", "Treat none"]
    has_range = len(tables) == 1 and all(
        t["prediction_lower"].notna().any() for t in tables.values()
    )
    if has_range:
        keys.append(key(color=looks[0].colour, linestyle=":", linewidth=0.9))
        names.append(f"{level(alpha)} prediction interval")
    has_chance = any(table["probability_useful"].notna().any() for table in tables.values())
    canvas, top = Canvas(ax, 1 + has_chance, 1 + has_chance, (3.45, 3.0), names), 1.0
    benefit, *others = canvas.axes[: 1 + has_chance]
    for table, look in zip(tables.values(), looks, strict=True):
        colour, dashes = look.colour, look.dashes
        table = table.set_axis(table.index.get_level_values(-1)).sort_index()
        risks, own = table.index.to_numpy(), 1000 * table
        benefit.fill_between(risks, own["lower"], own["upper"], color=colour, alpha=0.2, lw=0)
        benefit.plot(risks, own["net_benefit"].to_numpy(), color=colour, ls=dashes, gid="curve")
        benefit.plot(risks, own["treat_all"].to_numpy(), color=grey(), ls="-.", gid="treat all")
        for end in ("prediction_lower", "prediction_upper") if has_range else ():
            benefit.plot(risks, own[end].to_numpy(), color=colour, ls=":", lw=0.9, gid="prediction")
        for axes in others:
            axes.plot(
                risks, table["probability_useful"].to_numpy(), color=colour, ls=dashes, gid="useful"
            )
        shown = ["net_benefit", "upper", "treat_all", *["prediction_upper"] * has_range]
        top = max(top, np.nanmax(own[shown].to_numpy()))
    benefit.axhline(0, color=ink(), linewidth=0.8)
    benefit.set_ylim(-0.25 * top, 1.05 * top)
    name_axes(benefit, "Risk threshold", "Net true positives per 1,000")
    for axes in others:
        axes.set_ylim(0, 1.02)
        in_percent(axes.yaxis)
        name_axes(axes, "Risk threshold", "Chance that it helps in a new setting")
    for axes in (benefit, *others):
        in_percent(axes.xaxis)
        drop_outer_ticks(axes)
    canvas.add_legend(keys, names)
    return canvas.finished()


@public_plot
def plot_selection(table: pd.DataFrame, *, ax: Panels = None) -> Figure:
    """The summary, with its interval, if each share of the studies had been published.

    Parameters
    ----------
    table
        From ``selection_analysis``.

    Returns
    -------
    Figure
        The one that was drawn in.
    """
    table, look = table.sort_index(), style(0)
    names = [name for name in ("sensitivity", "specificity", "auc") if table[name].notna().any()]
    canvas, shares = Canvas(ax, len(names), len(names), (2.3, 2.5)), table.index.to_numpy()
    for axes, name in zip(canvas.axes, names, strict=False):
        lower, upper = table[f"{name}_lower"], table[f"{name}_upper"]
        axes.vlines(shares, lower, upper, color=look.colour, linewidth=0.9, gid="interval")
        axes.plot(
            shares,
            table[name].to_numpy(),
            marker=look.marker,
            color=look.colour,
            ms=4,
            gid="estimate",
        )
        axes.invert_xaxis()
        in_percent(axes.xaxis, *[axes.yaxis] * (name != "auc"))
        axes.locator_params(nbins=4)
        drop_outer_ticks(axes)
        name_axes(axes, "If this share was published", MEASURE_NAMES[name])
    return canvas.finished()
