"""Plot the decision curve, and the summary under selective publication.

A *series* is one fit at one set of covariate values.
"""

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
    """Plot the decision curve, beside the probability that the test is useful in a new setting.

    Parameters
    ----------
    results
        One fit, or a list or dict of fits.
    thresholds
        The risks at which one would treat; by default, 1% to 75%.
    prevalence
        The prevalence of the condition, which is needed unless the model estimates it.
    labels
        A name for each series.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    all_series = series_of(results, exog, prevalence is None, labels)
    tables = {
        label or "Test": net_benefit(fit, thresholds, prevalence, point, alpha)
        for label, fit, point in all_series
    }
    return draw_net_benefit(tables, alpha, ax)


def draw_net_benefit(tables: Mapping[str, pd.DataFrame], alpha: float, ax: Panels = None) -> Figure:
    """Return a figure of net benefit against the risk threshold, with a curve for each table.

    ``tables`` has results of ``net_benefit``, by their names in the legend, and ``alpha`` is the
    value that they were computed with. A prediction interval is drawn only for a single table. If
    any table has the probability that the test is useful, a second panel shows it.
    """
    looks = [style(i) for i in range(len(tables))]
    keys = [key(color=look.colour, linestyle=look.dashes) for look in looks]
    keys += [key(color=grey(), linestyle="-."), key(color=ink(), linewidth=0.8)]
    names = [*(f"{name}, {level(alpha)} band" for name in tables), "Treat all", "Treat none"]
    has_prediction = len(tables) == 1 and all(
        t["prediction_lower"].notna().any() for t in tables.values()
    )
    if has_prediction:
        keys.append(key(color=looks[0].colour, linestyle=":", linewidth=0.9))
        names.append(f"{level(alpha)} prediction interval")
    has_chance = any(table["probability_useful"].notna().any() for table in tables.values())
    count = 2 if has_chance else 1
    canvas, top = Canvas(ax, count, count, (3.45, 3.0), names), 1.0
    benefit, *others = canvas.axes[:count]
    for table, look in zip(tables.values(), looks, strict=True):
        colour, dashes = look.colour, look.dashes
        table = table.set_axis(table.index.get_level_values(-1)).sort_index()
        risks, per_thousand = table.index.to_numpy(), 1000 * table
        benefit.fill_between(
            risks, per_thousand["lower"], per_thousand["upper"], color=colour, alpha=0.2, lw=0
        )
        benefit.plot(
            risks, per_thousand["net_benefit"].to_numpy(), color=colour, ls=dashes, gid="curve"
        )
        benefit.plot(
            risks, per_thousand["treat_all"].to_numpy(), color=grey(), ls="-.", gid="treat all"
        )
        for end in ("prediction_lower", "prediction_upper") if has_prediction else ():
            benefit.plot(
                risks, per_thousand[end].to_numpy(), color=colour, ls=":", lw=0.9, gid="prediction"
            )
        for axes in others:
            axes.plot(
                risks, table["probability_useful"].to_numpy(), color=colour, ls=dashes, gid="useful"
            )
        shown = ["net_benefit", "upper", "treat_all"]
        if has_prediction:
            shown.append("prediction_upper")
        top = max(top, np.nanmax(per_thousand[shown].to_numpy()))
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
    """Plot the summary and its interval against the share of studies assumed to be published.

    Parameters
    ----------
    table
        The table that ``selection_analysis`` returns.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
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
        in_percent(axes.xaxis)
        if name != "auc":
            in_percent(axes.yaxis)
        axes.locator_params(nbins=4)
        drop_outer_ticks(axes)
        name_axes(axes, "If this share was published", MEASURE_NAMES[name])
    return canvas.finished()
