"""Draw the studies in the ROC plane, and divide them into groups by colour.

A *series* is one fit at one set of covariate values, which is its *point*. A *row* is one
two-by-two table of the data, and a study may have several. A *look* is a ``Style``: a colour,
marker and dashes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._extras import require
from .._typing import Array, Domains
from ..cells.checks import blanks
from ..cells.judgements import JUDGEMENTS
from ..cells.numbers import as_text
from ..cells.quadas import QUADAS_2
from ..data.judgements import domains_in, judgements, overall_risk, require_judgements, tool_of
from ..data.patterns import pattern_label
from ..data.studies import Studies
from ..display import PrintedNames, one_line
from ..errors import check_choice
from ..measures import forest
from .canvas import Style, grey
from .quadas import LOOKS
from .series import Series
from .study_positions import StudyPosition, note_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The diameter of the largest oval, and the least that can be seen, in units of probability.
_OVAL, _LEAST_OVAL = 0.07, 0.004
#: The marker of each QUADAS judgement. No test has one of these unless there are six tests or more.
_JUDGED_MARKERS = {"low": "P", "high": "X", "unclear": "h"}
#: A numeric column with more values than this colours the studies by its quarters.
_MOST_VALUES = 6


class ColourGroup(NamedTuple):
    """The rows that are drawn in one colour."""

    #: The positions of the rows in the data.
    rows: Array
    #: The fixed look of a QUADAS judgement, or None if the figure may choose the look.
    look: Style | None = None


def _judged_look(judgement: str) -> Style:
    return Style(LOOKS[judgement][0], _JUDGED_MARKERS[judgement], "-", grey())


def oval_sizes(series: Series, kind: str) -> Array:
    """Return the numbers to which the ovals' heights (first row) and widths are proportional.

    There is a column for each row of the data. If ``kind`` is "weights", the numbers are the
    weights in the summary sensitivity and specificity. Otherwise they are the square roots of the
    numbers with and without the condition.
    """
    if kind == "weights":
        return np.nan_to_num(forest.row_weights(series.fit, series.point))
    return np.sqrt([series.fit.problem.studies.binomial(margin)[1] for margin in ("sens", "spec")])


def draw_studies(
    axes: Axes,
    series: Series,
    rows: Array,
    look: Style,
    kind: str,
    largest: float,
    marked: bool,
    alpha: float,
) -> None:
    """Draw some ``rows`` of a series' data, and record their positions in the figure.

    ``kind`` is "points", "crosshairs" for ``1 - alpha`` intervals, or "weights" or "size" for
    ovals. ``largest`` is the value of ``oval_sizes`` that gets the largest oval. If ``marked``, an
    oval has a marker at its centre. A row that lacks sensitivity or specificity is left out.
    """
    sens, spec = forest.study_estimates(series.fit, alpha)[:, rows]
    has_both = ~np.isnan(sens[:, 0] + spec[:, 0])
    sens, fpr = sens[has_both], 1 - spec[has_both]
    labels = series.fit.problem.studies.labels[rows[has_both]]
    for label, x, y in zip(labels, fpr[:, 0], sens[:, 0], strict=True):
        note_study(axes, StudyPosition(one_line(label), x, y))
    if kind == "crosshairs":
        axes.hlines(
            sens[:, 0],
            fpr[:, 1],
            fpr[:, 2],
            color=look.edge or look.colour,
            linewidth=0.6,
            alpha=0.6,
            gid="crosshairs",
        )
        axes.vlines(
            fpr[:, 0],
            sens[:, 1],
            sens[:, 2],
            color=look.edge or look.colour,
            linewidth=0.6,
            alpha=0.6,
            gid="crosshairs",
        )
    elif kind != "points":
        sizes = _OVAL * oval_sizes(series, kind)[:, rows[has_both]] / largest
        heights, widths = np.maximum(sizes, _LEAST_OVAL)
        for x, y, width, height in zip(fpr[:, 0], sens[:, 0], widths, heights, strict=True):
            oval = require("matplotlib.patches").Ellipse(
                (x, y), width, height, fill=False, gid="study"
            )
            axes.add_patch(oval).set(edgecolor=look.edge or look.colour, linewidth=0.7, alpha=0.75)
    if marked or kind in ("points", "crosshairs"):
        size = 4.5 if kind == "points" else 2.5
        if look.edge is not None:
            size = 6.0  # a pale colour needs some area
        axes.plot(
            fpr[:, 0],
            sens[:, 0],
            look.marker,
            color=look.colour,
            markersize=size,
            markeredgecolor=look.edge or look.colour,
            markeredgewidth=0 if look.edge is None else 0.5,
            gid="studies",
        )


def study_paths(all_series: list[Series]) -> list[Any]:
    """Return a line through the tables of each study that has several in these series.

    Each line is an array with a row for each table, holding its false-positive rate and
    sensitivity, in rising order of the false-positive rate.
    """
    paths = []
    for fit in {id(series.fit): series.fit for series in all_series}.values():
        studies = fit.problem.studies
        rows = np.unique(np.concatenate([s.point.rows[0] for s in all_series if s.fit is fit]))
        sens, spec = forest.study_estimates(fit, 0.05)[:, :, 0]
        rows = rows[~np.isnan(sens + spec)[rows]]
        rows = rows[np.lexsort((sens[rows], -spec[rows], studies.codes[rows]))]
        parts = np.split(rows, np.flatnonzero(np.diff(studies.codes[rows])) + 1)
        paths += [np.column_stack([1 - spec[part], sens[part]]) for part in parts if len(part) > 1]
    return paths


def _in_quarters(column: pd.Series, everywhere: pd.Series) -> pd.Series:
    """Return ``column`` as categories, one for each quarter, named by their ranges of values.

    The quartiles are those of ``everywhere``, which has the column's values in all the figure's
    fits.
    """
    parts = everywhere.groupby(pd.qcut(everywhere, 4, duplicates="drop", labels=False))
    names: dict[float, str] = {}
    for _, values in parts:
        ends = dict.fromkeys(f"{end:.6g}" for end in (values.min(), values.max()))
        names |= dict.fromkeys(values, " to ".join(ends))
    return column.map(names).astype(pd.CategoricalDtype(list(dict.fromkeys(names.values()))))


def colour_groups(
    studies: Studies,
    by: str,
    quadas: Domains | None,
    printed: PrintedNames,
    shown: Sequence[Studies],
) -> dict[str, ColourGroup]:
    """Return the rows of ``studies`` in each colour, by the colour's name in the legend.

    ``by`` is a column, or "risk_of_bias" for the overall QUADAS judgement. A numeric column with
    many values is divided at its quartiles in ``shown``, which has the studies of all the figure's
    fits. A column's blanks make a last group. ``quadas`` maps domains to headers, and ``printed``
    has the names to print.
    """
    if by == "risk_of_bias" and by not in studies.frame:
        risk = overall_risk(require_judgements(studies.frame, studies.labels, quadas))
        names = {name: f"{name.capitalize()} risk of bias" for name in JUDGEMENTS}
        if (tool := tool_of(studies.frame, quadas)) is not QUADAS_2:
            names["unclear"] = tool.unclear.capitalize()
        return {
            label: ColourGroup(np.flatnonzero(risk == name), _judged_look(name))
            for name, label in names.items()
        }
    check_choice("color_by", by, ["risk_of_bias", *studies.frame.columns])
    column, looks = studies.frame[by].reset_index(drop=True), dict[str, Style]()
    if domains := domains_in(studies.frame, by, quadas):
        word = tool_of(studies.frame, quadas).word
        column = pd.Series(judgements(studies.frame, studies.labels, quadas)[domains[0]].to_numpy())
        column, looks = column.map(word), {word(name): _judged_look(name) for name in JUDGEMENTS}
    elif column.dtype.kind in "iuf":
        columns = [each.frame[by] for each in shown if by in each.frame]
        if (everywhere := pd.concat(columns, ignore_index=True)).nunique() > _MOST_VALUES:
            column = _in_quarters(column, everywhere)
    blank = blanks(column.to_numpy())
    header, groups = printed.column(by), dict[str, ColourGroup]()
    for level, part in column[~blank].groupby(column[~blank], observed=True):
        name = printed.level(by, as_text(level))
        label = pattern_label(header, level if name == as_text(level) else name)
        earlier = groups[label].rows if label in groups else part.index  # two may share a name
        groups[label] = ColourGroup(np.union1d(earlier, part.index), looks.get(as_text(level)))
    return groups | {f"{header} not reported": ColourGroup(np.flatnonzero(blank))}
