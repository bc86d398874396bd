"""Plot QUADAS judgements, with signs and hatching that tell them apart without colour.

A judgement is "low", "high", "unclear", or "" if none was made. A *domain* is named as in "rob_PS":
its *aspect*, which is risk of bias ("rob") or applicability concerns ("ac"), and then its subject,
here patient selection. A ``Tool`` is a version of QUADAS, and has its words for the domains and
judgements.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._extras import require
from .._typing import Column, Domains, Numbers, Table
from ..cells.columns import BY_LABEL, members, study_labels
from ..cells.frames import as_frame
from ..cells.quadas import Tool
from ..data.judgements import require_judgements, tool_of, worst_by_study
from ..data.studies import Studies
from ..fitting.estimates import Results
from .canvas import (
    PLAIN,
    Canvas,
    Keywords,
    grey,
    key,
    label_rows,
    name_axes,
    paper,
    public_plot,
    shortened,
    split_pages,
    text_width,
    widest,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Each judgement's colour, sign and hatching. The colours also differ in greyscale.
LOOKS = {
    "low": ("#9fdcc3", "+", ""),
    "high": ("#a32f00", "−", "////"),
    "unclear": ("#fdf3b0", "?", "...."),
    "": ("#ffffff", "", ""),
}
#: The title of each aspect.
ASPECTS = {"rob": "Risk of bias", "ac": "Applicability concerns"}
#: A part of a bar has room for its count only if it is more than this percentage of the bar.
_NARROWEST_NUMBERED = 3


def draw_lights(axes: Axes, x: Numbers, y: Numbers, values: Sequence[str], size: float) -> None:
    """Draw a coloured disc with a sign at each ``x`` and ``y``, for the judgements ``values``.

    ``size`` is a disc's diameter in points. Nothing is drawn for a blank judgement.
    """
    path, font = (
        require("matplotlib.textpath").TextPath,
        {"family": "DejaVu Sans", "weight": "bold"},
    )
    x, y, given = np.asarray(x), np.asarray(y), np.asarray(values)
    for name, (colour, sign, _) in LOOKS.items():
        if sign and (chosen := given == name).any():
            at = x[chosen], y[chosen]
            axes.scatter(
                *at, size**2, colour, edgecolors=grey(), linewidths=0.4, gid=name, clip_on=False
            )
            glyph = path(
                (0, 0), sign, prop=require("matplotlib.font_manager").FontProperties(**font)
            )
            centre = glyph.get_extents().get_points().mean(0)
            marker = require("matplotlib.path").Path(glyph.vertices - centre, glyph.codes)
            pen = "#ffffff" if name == "high" else "#000000"
            axes.scatter(
                *at, (0.6 * size) ** 2, pen, marker=marker, linewidths=0, clip_on=False, snap=False
            )


def _table(
    data: Table | Results, quadas: Domains | None, study: Column | None
) -> tuple[pd.DataFrame, Tool]:
    """Return the judgements in ``data``, with a column per domain, and their QUADAS version.

    The table is indexed by study. A study has several rows only if its rows in the data were judged
    differently.
    """
    studies = getattr(getattr(data, "model", data), "_studies", None)
    frame = studies.frame if isinstance(studies, Studies) else as_frame(data)
    if isinstance(studies, Studies) and study is None:
        labels = studies.labels
    else:
        labels = study_labels(frame, study)
    if labels.has_duplicates:  # an author may have studies of several years
        labels = pd.Index(members(frame, BY_LABEL, labels, study))
    table = require_judgements(frame, labels, quadas)
    return table[~table.reset_index().duplicated().to_numpy()], tool_of(frame, quadas)


def _names(table: pd.DataFrame, tool: Tool) -> dict[str, str]:
    """Return each judgement's label for a legend. "Not judged" is included only if it occurs."""
    used = set(table.to_numpy().ravel())
    return {
        name: f"{tool.word(name).capitalize()} ({LOOKS[name][1]})" if name else "Not judged"
        for name in LOOKS
        if name or name in used
    }


def _traffic_lights(table: pd.DataFrame, tool: Tool, ax: Axes | None) -> Figure:
    """Return a figure with a disc for each study (row) and domain (column) of ``table``."""
    labels, names = [shortened(label, 56) for label in table.index], _names(table, tool)
    x = np.arange(table.shape[1]) + 0.5 * table.columns.str.startswith("ac")
    size = (0.66 * (x[-1] + 1), 0.85 + 0.19 * len(table))
    canvas = Canvas(ax, 1, 1, size, list(names.values()), max(map(text_width, labels)) + 0.2)
    axes = canvas.axes[0]
    draw_lights(
        axes,
        np.tile(x, len(table)),
        np.arange(len(table)).repeat(len(x)),
        table.to_numpy().ravel().tolist(),
        11,
    )
    axes.set_yticks(range(len(labels)), labels, **PLAIN)
    small: Keywords = PLAIN | {"fontsize": 7.5}
    axes.set_xticks(
        x, [wrapped(tool.domains[name], 0.65, size=7.5) for name in table.columns], **small
    )
    axes.set(xlim=(-0.5, x[-1] + 0.5), ylim=(len(table) - 0.4, -0.7))
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    for aspect, title in ASPECTS.items():
        if (in_aspect := table.columns.str.startswith(aspect)).any():
            where: Keywords = {
                "xycoords": axes.get_xaxis_transform(),
                "textcoords": "offset points",
            }
            axes.annotate(
                title if in_aspect.sum() > 2 else title.split()[0],
                (x[in_aspect].mean(), 1),
                (0, 26),
                ha="center",
                weight="bold",
                **where,
                **PLAIN,
            )
    discs = [
        key(marker="o", linestyle="", markersize=9, color=LOOKS[name][0], markeredgecolor=grey())
        for name in names
        if name
    ]
    canvas.add_legend(discs, list(names.values())[:3])
    return canvas.finished()


@public_plot
def plot_quadas(
    data: Table | Results,
    *,
    quadas: Domains | None = None,
    study: Column | None = None,
    max_rows: int | None = None,
    ax: Axes | None = None,
) -> Figure | list[Figure]:
    """Plot each study's QUADAS-2 judgements as traffic lights.

    Parameters
    ----------
    data
        A table of studies, or a model or fit of such a table.
    quadas
        Maps QUADAS-2 domains such as "rob_PS" to headers that are not recognised.
    study
        The column that names the studies.
    max_rows
        Split the plot into pages of this many studies.

    Returns
    -------
    Figure or list of Figure
        A list of pages if ``max_rows`` is given.
    """
    table, tool = _table(data, quadas, study)
    pages = [
        _traffic_lights(table.iloc[rows], tool, ax)
        for rows in split_pages(np.ones(len(table)), max_rows, ax)
    ]
    return pages if max_rows else pages[0]


def named_by_tests(tests: Mapping[str, pd.DataFrame], domains: Sequence[str]) -> pd.DataFrame:
    """Return a table of "study" and ``domains``, with a row for each study's distinct judgements.

    ``tests`` has each test's rows of the data, by the test's name. If there are several tests and a
    study's judgements differ between its rows, each of its labels also names the tests, as in
    "Smith 2010 (CT, MRI)".
    """
    rows = pd.concat(
        [test_rows[["study", *domains]].assign(test=name) for name, test_rows in tests.items()]
    )
    grouped = rows.sort_index().groupby(["study", *domains], sort=False, dropna=False)
    table = grouped["test"].agg(lambda names: ", ".join(dict.fromkeys(names))).reset_index()
    if len(tests) > 1:
        divided = table["study"].duplicated(keep=False)
        table.loc[divided, "study"] = table["study"] + " (" + table["test"] + ")"
    return table.drop(columns="test")


@public_plot
def plot_quadas_summary(
    data: Table | Results,
    *,
    quadas: Domains | None = None,
    study: Column | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the share of studies with each judgement, by domain.

    A study whose tables were judged differently counts once, with its least favourable judgement.

    Parameters
    ----------
    data
        A table of studies, or a model or fit of such a table.
    quadas
        Maps QUADAS-2 domains such as "rob_PS" to headers that are not recognised.
    study
        The column that names the studies.

    Returns
    -------
    Figure
        The new figure, or the figure that holds ``ax``.
    """
    table, tool = _table(data, quadas, study)
    table = worst_by_study(table)
    panels: dict[str, dict[str, pd.Series]] = {}
    for domain in table.columns:
        panels.setdefault(ASPECTS[domain.partition("_")[0]], {})[tool.domains[domain]] = table[
            domain
        ]
    return _bars(panels, _names(table, tool), ax)


def plot_quadas_by_test(tests: Mapping[str, pd.DataFrame], tool: Tool) -> Figure:
    """Return a figure with a bar for each test, showing its studies' judgements of the index test.

    ``tests`` has a table for each test, by name, with the studies' labels and only the index test's
    domains.
    """
    tables = {name: worst_by_study(_table(rows, None, None)[0]) for name, rows in tests.items()}
    panels: dict[str, dict[str, pd.Series]] = {}
    for name, table in tables.items():
        for domain in table.columns:
            title = f"{ASPECTS[domain.partition('_')[0]]}: index test"
            panels.setdefault(title, {})[name] = table[domain]
    return _bars(panels, _names(pd.concat(tables.values()), tool), None)


def _bars(
    panels: Mapping[str, Mapping[str, pd.Series]], names: Mapping[str, str], ax: Axes | None
) -> Figure:
    """Return a figure of stacked bars that show the share of studies with each judgement.

    ``panels[title][label]`` has the studies' judgements for one bar of one panel. ``names`` has the
    judgements to show, with their labels for the legend.
    """
    labels = [label for part in panels.values() for label in part]
    height = max(1.8, 0.8 + 0.25 * max(map(len, panels.values())))
    canvas = Canvas(ax, len(panels), 1, (5.0, height), list(names.values()), widest(labels))
    for axes, (title, part) in zip(canvas.axes, panels.items(), strict=False):
        left, bars = np.zeros(len(part)), []
        for name in names:
            colour, _, hatch = LOOKS[name]
            counts = np.array([(judged == name).sum() for judged in part.values()])
            share = 100 * counts / [len(judged) for judged in part.values()]
            bars.append(
                axes.barh(
                    range(len(left)),
                    share,
                    0.7,
                    left,
                    color=colour,
                    hatch=hatch,
                    edgecolor="#555555",
                    linewidth=0.5,
                    gid=name,
                )
            )
            for row in np.flatnonzero(share > _NARROWEST_NUMBERED).tolist():
                backing = {"facecolor": paper(), "edgecolor": "none", "pad": 1}
                axes.text(
                    left[row] + share[row] / 2,
                    row,
                    str(counts[row]),
                    ha="center",
                    va="center",
                    bbox=backing,
                    **PLAIN,
                )
            left = left + share
        label_rows(axes, list(part))
        axes.set_xlim(0, 100)
        name_axes(axes, "Percentage of studies (with their number)", title=title)
    canvas.add_legend(
        [bar[0] for bar in bars], [name.partition(" (")[0] for name in names.values()]
    )
    return canvas.finished()
