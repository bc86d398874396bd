"""Plot what a test result means for patients.

A *series* is one fit at one set of covariate values, which is its *point*. Each series gets a
panel. "prev" names the part of a model that estimates prevalence.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._typing import Covariates
from ..display import MEASURE_NAMES, level, number, people, percent, with_limits
from ..measures.accuracy import Measures, predictive_values
from .canvas import (
    PLAIN,
    Canvas,
    Panels,
    faint,
    grey,
    in_percent,
    ink,
    key,
    label_rows,
    name_axes,
    paper,
    public_plot,
    style,
    widest,
)
from .series import Fits, series_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public_plot
def plot_predictive_values(
    results: Fits,
    *,
    exog: Covariates | None = None,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """Plot PPV and NPV against prevalence, with pointwise bands.

    This follows Figure 6 of Chen et al. (2015).

    Parameters
    ----------
    results
        One fit, or a list or dict of fits. Each fit, at each set of covariate values, is a series
        and gets a panel.
    labels
        A name for each series.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    all_series = series_of(results, exog, True, labels)
    entries = [
        (
            key(color=style(i).colour, linestyle=style(i).dashes),
            f"{MEASURE_NAMES[name]}, {level(alpha)} band",
        )
        for i, name in enumerate(("ppv", "npv"))
    ]
    if any("prev" in series.point.matrices for series in all_series):
        entries.append((key(color=grey(), linestyle=":"), "Estimated prevalence"))
    width = max(
        3.4 if len(all_series) > 1 else 4.6, widest([series.label for series in all_series]) + 0.8
    )
    canvas = Canvas(
        ax, len(all_series), min(len(all_series), 2), (width, 3.2), [label for _, label in entries]
    )
    for axes, (label, fit, point) in zip(canvas.axes, all_series, strict=False):
        table = predictive_values(fit, point, None, alpha)
        grid = table["prevalence"].to_numpy()
        for i, name in enumerate(("ppv", "npv")):
            look = style(i)
            axes.fill_between(
                grid,
                table[f"{name}_lower"],
                table[f"{name}_upper"],
                color=look.colour,
                alpha=0.2,
                linewidth=0,
                gid=f"{name}_band",
            )
            axes.plot(
                grid, table[name].to_numpy(), color=look.colour, linestyle=look.dashes, gid=name
            )
        if "prev" in point.matrices:
            estimate = Measures(fit, point).estimate("prevalence", alpha).estimate[0]
            axes.axvline(estimate, color=grey(), linestyle=":", linewidth=1.2, gid="prevalence")
        axes.set(xlim=(0, 1), ylim=(0, 1.02), yticks=np.linspace(0, 1, 6))
        in_percent(axes.xaxis, axes.yaxis)
        name_axes(axes, "Prevalence", "Predictive value", label)
    canvas.add_legend(*zip(*entries, strict=True))
    return canvas.finished()


#: The ticks on the two outer scales of Fagan's nomogram.
_PROBABILITIES = (0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999)


@public_plot
def plot_fagan(
    results: Fits,
    prevalence: float | None = None,
    *,
    exog: Covariates | None = None,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """Draw Fagan's nomogram, which gives the probability of the condition after each result.

    Parameters
    ----------
    results
        A fit or a posterior.
    prevalence
        The probability before the test; by default, the estimated prevalence.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    all_series = series_of(results, exog, prevalence is None)
    width = max(3.9, widest([series.label for series in all_series]) + 1.3)
    canvas = Canvas(ax, len(all_series), min(len(all_series), 2), (width, 5.2))
    for axes, (label, fit, point) in zip(canvas.axes, all_series, strict=False):
        measures = Measures.of(fit, point, prevalence)
        before = measures.estimate("prevalence", alpha).estimate[0]
        ratios = [measures.estimate(name, alpha).estimate[0] for name in ("lr_pos", "lr_neg")]
        start = special.logit(before)
        with np.errstate(divide="ignore"):
            ends = start + np.log(ratios)
        reach = max(7.3, *(abs(value) + 0.3 for value in (start, *ends) if np.isfinite(value)))
        for i, (result, ratio, end) in enumerate(
            zip(("Positive", "Negative"), ratios, ends, strict=True)
        ):
            change = f"{percent(before)} to {percent(special.expit(end))}"
            text = f"{result}: LR {number(ratio, 2)}, {change}"
            axes.plot(
                [0, 1],
                [-start, np.clip(end, -reach, reach)],
                color=style(i).colour,
                linestyle=style(i).dashes,
                label=text,
                gid=result.lower(),
            )
        ticks, texts = special.logit(_PROBABILITIES), [f"{100 * p:g}" for p in _PROBABILITIES]
        axes.set(xlim=(0, 1), ylim=(-reach, reach), xticks=[])
        axes.set_yticks(-ticks, texts)
        axes.spines["bottom"].set_visible(False)
        right = axes.secondary_yaxis("right")
        right.set_yticks(ticks, texts, **PLAIN)
        right.set_ylabel("Post-test probability (%)", **PLAIN)
        # Halfway across, a line from -logit(before) to logit(after) is at log(ratio) / 2.
        heights = np.log(10.0 ** np.arange(-3, 4)) / 2
        axes.vlines(0.5, heights[0], heights[-1], color=ink(), linewidth=0.8)
        axes.hlines(heights, 0.485, 0.515, color=ink(), linewidth=0.8)
        backing = {"facecolor": paper(), "edgecolor": "none", "pad": 0.6}
        for height in heights:
            axes.text(0.525, height, f"{np.exp(2 * height):g}", va="center", bbox=backing, **PLAIN)
        axes.text(0.5, heights[-1] + 0.5, "Likelihood ratio", ha="center", bbox=backing, **PLAIN)
        name_axes(axes, y="Pre-test probability (%)", title=label)
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False, fontsize=PLAIN["fontsize"]
        )
    return canvas.finished()


#: The label of each bar in the figure of expected results, from the top down.
_CELLS = {
    "tp": "With the condition, detected (TP)",
    "fn": "With the condition, missed (FN)",
    "fp": "Without it, false alarm (FP)",
    "tn": "Without it, cleared (TN)",
}


@public_plot
def plot_outcomes(
    results: Fits,
    prevalence: float | None = None,
    *,
    patients: int = 1000,
    exog: Covariates | None = None,
    alpha: float = 0.05,
    ax: Panels = None,
) -> Figure:
    """Plot the true and false results that are expected among a number of patients.

    Parameters
    ----------
    results
        A fit or a posterior.
    prevalence
        A known prevalence, in place of any that the model estimates.
    patients
        The number of patients who are tested.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    all_series = series_of(results, exog, prevalence is None)
    labels = [series.label for series in all_series]
    measures = [Measures.of(s.fit, s.point, prevalence, average=True) for s in all_series]
    return draw_outcomes(labels, measures, patients, alpha, ax)


def draw_outcomes(
    labels: Sequence[str],
    measures: Sequence[Measures],
    patients: int,
    alpha: float,
    ax: Panels,
    unit: str = "patients",
) -> Figure:
    """Return a figure with bars for the expected TP, FN, FP and TN among ``patients`` people.

    There is a panel for each item of ``measures``, which is a fit's accuracy at one prevalence, and
    ``labels`` has the panels' titles. ``unit`` is the word for what is counted.
    """
    width = max(4.3, widest(labels) + 0.3)
    canvas = Canvas(ax, len(labels), 1, (width, 2.2), margin=widest(list(_CELLS.values())))
    for axes, label, panel_measures in zip(canvas.axes, labels, measures, strict=False):
        table = panel_measures.outcomes(patients, alpha)
        estimate, lower, upper = (
            table.set_axis(table.index.get_level_values(-1)).loc[list(_CELLS)].to_numpy().T
        )
        bars = axes.barh(
            range(4),
            estimate,
            0.62,
            color=[style(0).colour, paper(), paper(), faint()],
            edgecolor=ink(),
            linewidth=0.6,
        )
        for bar in bars[1:3]:
            bar.set_hatch("////")
        axes.hlines(range(4), lower, upper, color=ink(), linewidth=1.2)
        group_sizes = np.repeat([estimate[:2].sum(), estimate[2:].sum()], 2).round()
        for y, values in enumerate(zip(estimate, lower, upper, strict=True)):
            axes.annotate(
                with_limits(values, partial(people, group=group_sizes[y])),
                (values[2], y),
                (4, 0),
                textcoords="offset points",
                va="center",
                **PLAIN,
            )
        label_rows(axes, list(_CELLS.values()))
        room = widest([f"{patients:,} ({patients:,} to {patients:,})"]) / width
        axes.set(
            xlim=(0, np.nan_to_num(upper.max(), nan=patients) / (1 - min(room, 0.7))), xticks=[]
        )
        axes.spines["bottom"].set_visible(False)
        share = percent((estimate[0] + estimate[1]) / patients)
        name_axes(
            axes,
            f"Expected of {patients:,} {unit} at {share} prevalence "
            f"({panel_measures.fit.wording.limits(alpha)})",
            title=label,
        )
    return canvas.finished()
