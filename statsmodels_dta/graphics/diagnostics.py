"""Draw the figures that check a model: normality, influence and funnel asymmetry.

A *margin* is one outcome of a model, such as sensitivity. A model of general effect sizes has no
link function, and its margins have the user's names.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import stats

from .._typing import Column, Table
from ..data.studies import Studies
from ..diagnostics.assumptions import residuals_by_subgroup
from ..diagnostics.egger import egger_test, funnel_points
from ..diagnostics.funnel import deeks_test
from ..diagnostics.influence import Influence
from ..display import MEASURE_NAMES, p_equals
from ..errors import NotSupportedError
from ..fitting.estimates import Estimates, Results, estimates_of
from ..fitting.fit import fit_of
from ..messages import MARGIN, Message
from .canvas import (
    Canvas,
    Keywords,
    Panels,
    drop_outer_ticks,
    faint,
    grey,
    ink,
    key,
    label_rows,
    name_axes,
    public_plot,
    style,
    widest,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _title(results: Results | Estimates, margin: str) -> str:
    """Return the name to print for a margin."""
    return MEASURE_NAMES[margin] if estimates_of(results).problem.link else margin


def _require_estimates(results: Results | Estimates) -> None:
    """Refuse a fit that has no residuals, because every margin is fixed at 0% or 100%."""
    if not len(estimates_of(results).problem.active):
        raise NotSupportedError(
            Message(
                "Every ", MARGIN, " is at 100% or 0% in every study, so there are no residuals."
            )
        )


@public_plot
def plot_qq(results: Results | Estimates, by: Column | None = None, *, ax: Panels = None) -> Figure:
    """Draw normal QQ plots of the residuals on the link scale.

    There is a column of panels for each outcome, such as sensitivity, and a row for each subgroup.

    Parameters
    ----------
    results
        A fit or a posterior.
    by
        The column, or values, that make the subgroups.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    _require_estimates(results)
    residuals = residuals_by_subgroup(estimates_of(results), by)
    levels = list(next(iter(residuals.values())))
    panels = [(margin, name) for name in levels for margin in residuals]
    titles = [
        _title(results, margin) + ("" if by is None else f", {name}") for margin, name in panels
    ]
    canvas = Canvas(ax, len(panels), len(residuals), (max(2.5, widest(titles) + 0.8), 2.5))
    for axes, (margin, name), title in zip(canvas.axes, panels, titles, strict=False):
        values = np.sort(residuals[margin][name])
        if len(values) > 1:
            (expected, _), (slope, intercept, _) = stats.probplot(values)
            axes.plot(expected, intercept + slope * expected, color=grey(), linewidth=0.9)
        else:
            expected = 0 * values
        axes.plot(expected, values, "o", color=style(0).colour, markersize=4, gid="residuals")
        drop_outer_ticks(axes)
        name_axes(axes, "Normal quantile", "Residual" if len(values) else "No studies", title)
    return canvas.finished()


def _funnel_of_effects(fit: Estimates, ax: Panels) -> Figure:
    """Return a figure of each outcome against its standard error, with Egger's regression line."""
    tests, problem = egger_test(fit), fit.problem
    line = "Egger's regression"
    if problem.studies.has_covariates:
        line += ", at the average covariates"
    labels, count = ["Study", line], len(tests)
    canvas = Canvas(ax, count, min(count, 3), (4.9 if count == 1 else 3.2, 3.4), labels)
    look, handles = style(0), []
    for axes, margin in zip(canvas.axes, problem.margins, strict=False):
        effect, se = funnel_points(problem, margin).to_numpy().T
        slope, intercept, pvalue = tests[["slope", "intercept", "pvalue"]].loc[margin].to_numpy()
        ends = np.array([0.0, 1.08 * se.max()])
        handles = axes.plot(
            effect,
            se,
            look.marker,
            color=look.colour,
            fillstyle="none",
            markersize=5,
            gid="studies",
        )
        handles += axes.plot(
            intercept + slope * ends, ends, "--", color=ink(), linewidth=1.2, gid="regression"
        )
        axes.set_ylim(ends[1], 0)
        name = "Logit of the area under the curve" if problem.link else margin
        name_axes(axes, name, "Standard error", f"Egger's test: {p_equals(pvalue)}")
    canvas.add_legend(handles, labels)
    return canvas.finished()


@public_plot
def plot_funnel(results: Results | Estimates | Table, *, ax: Panels = None) -> Figure:
    """Draw Deeks' funnel plot, with his regression line in each group that the covariates make.

    A model of effect sizes gets Egger's funnel plot instead, with a panel for each outcome.

    Parameters
    ----------
    results
        A fit, or a table of studies.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    studies = getattr(getattr(results, "model", None), "_studies", None)
    if isinstance(studies, Studies) and not studies.has_counts:
        return _funnel_of_effects(estimates_of(cast(Results, results)), ax)
    test = deeks_test(results)
    table, result = test.points, p_equals(test.pvalue)
    grouped = "covariates" in table
    groups = dict(list(table.groupby("covariates", observed=True))) if grouped else {"Study": table}
    line = "Deeks' regression within groups" if grouped else "Deeks' regression"
    labels = [*groups, f"{line}, {result}"]
    canvas = Canvas(ax, 1, 1, (4.9, 3.8), labels)
    axes, handles, plotted_log_dors = canvas.axes[0], [], [table["log_dor"].to_numpy()]
    dashed: Keywords = {"linestyle": "--", "linewidth": 1.2}
    for i, part in enumerate(groups.values()):
        (log_dor, spread, size), look = part[["log_dor", "spread", "ess"]].to_numpy().T, style(i)
        ends = np.array([spread.min(), spread.max()])
        plotted_log_dors.append(
            np.average(log_dor - test.slope * spread, weights=size) + test.slope * ends
        )
        handles += axes.plot(
            np.exp(log_dor),
            spread,
            look.marker,
            color=look.colour,
            fillstyle="none",
            markersize=5,
            gid="studies",
        )
        axes.plot(
            np.exp(plotted_log_dors[-1]),
            ends,
            color=look.colour if grouped else ink(),
            gid="regression",
            **dashed,
        )
    handles.append(key(color=ink(), **dashed))
    axes.set_xscale("log")
    decades = np.concatenate(plotted_log_dors) / np.log(10)
    ticks = 10.0 ** np.arange(np.floor(decades.min() - 0.05), np.ceil(decades.max() + 0.05) + 1)
    axes.set(xlim=(ticks[0], ticks[-1]), ylim=(1.08 * table["spread"].max(), 0))
    ticks = ticks[:: 1 + len(ticks) // 8]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.tick_params(which="minor", labelbottom=False)
    drop_outer_ticks(axes)
    name_axes(axes, "Diagnostic odds ratio", "1 / √(effective sample size)")
    canvas.add_legend(handles, labels)
    return canvas.finished()


@public_plot
def plot_influence(
    results: Results | Estimates,
    *,
    influence: Influence | None = None,
    ax: Panels = None,
    most: int | None = None,
) -> Figure:
    """Plot each study's Cook's distance and standardised residuals.

    Parameters
    ----------
    results
        A fit.
    influence
        The value of ``results.get_influence()``, if you have it already, to save refitting.
    most
        The number of studies to show, which are the most influential. By default all are shown.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    _require_estimates(results)
    influence = influence or Influence(fit_of(results))
    table = influence.summary_frame().iloc[influence.largest(most)]
    margins = [str(name) for name in influence.standardized_residuals.columns]
    labels = [*(_title(results, margin) for margin in margins), "Usual threshold"]
    canvas = Canvas(ax, 2, 2, (2.6, 0.7 + 0.18 * len(table)), labels, widest(table.index))
    (left, right), y = canvas.axes[:2], np.arange(len(table))
    left.barh(y, table["cooks_distance"], 0.6, color=grey(), gid="cooks_distance")
    threshold: Keywords = {"color": ink(), "linestyle": ":", "linewidth": 0.9}
    left.axvline(influence.cooks_threshold, **threshold)
    left.set_xlim(0, None)
    handles = []
    for i, margin in enumerate(margins):
        look = style(i)
        handles += right.plot(
            table[f"residual_{margin}"].to_numpy(),
            y,
            look.marker,
            color=look.colour,
            markersize=4.5,
            fillstyle="none" if i else "full",
            gid=margin,
        )
    for limit in (-2, 2):
        right.axvline(limit, **threshold)
    right.grid(axis="y", color=faint(), linewidth=0.6)
    for axes, name in ((left, "Cook's distance"), (right, "Standardised residual")):
        label_rows(axes, table.index, axes is left)
        axes.locator_params(axis="x", nbins=5)
        drop_outer_ticks(axes)
        name_axes(axes, name)
    canvas.add_legend([*handles, key(**threshold)], labels)
    return canvas.finished()
