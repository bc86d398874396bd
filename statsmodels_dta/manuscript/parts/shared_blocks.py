"""Add the figures, tables and captions that both a review and the report of one fit have.

A *margin* is a proportion that is modelled, such as "sens". ``places`` gives each series of a
figure its position in the usual order of colours and markers, so that a test can look the same in
every figure. ``test`` is a test's name, which is blank in the report of one fit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from ... import graphics
from ...cells.measures import cells_of
from ...display import CONFIDENCE, in_a_list, level, percent, pvalue, with_limits
from ...documents.document import Document
from ...documents.tables import TextTable
from ...fitting.estimates import Estimates
from ...graphics.bias import draw_bias
from ...graphics.canvas import in_styles, shortened
from ...graphics.fonts import choose_fonts
from ...graphics.series import Fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELLS = {
    "tp": "true positives",
    "fp": "false positives",
    "fn": "false negatives",
    "tn": "true negatives",
}


def cells_caption(margins: Iterable[str]) -> str:
    """Return a space and a sentence that spells out the cells of ``margins``, such as TP and FN."""
    cells = cells_of(margins)
    if len(cells) == len(_CELLS):
        return " TP, FP, FN and TN are true and false positives, and false and true negatives."
    return f" {in_a_list(map(str.upper, cells))} are {in_a_list(_CELLS[cell] for cell in cells)}."


def forest_caption(fit: Estimates) -> str:
    """Return the sentences that explain a forest plot of ``fit``."""
    study_intervals, summary = "confidence intervals (CI)", ""
    if fit.wording is not CONFIDENCE:
        study_intervals, summary = "own intervals", f", with its {fit.wording.interval} interval"
    return (
        f"Each study's estimates, with their {study_intervals}. Wt is its weight, which the "
        f"marker's area shows, and a diamond is the summary{summary}."
    )


def _about(test: str, caption: str) -> str:
    """Return ``caption`` after the name of ``test``, or with a capital if that name is blank."""
    return f"{test}: {caption}" if test else caption[0].upper() + caption[1:]


def add_predictive_values(
    document: Document, fits: Fits, alpha: float, places: Sequence[int] = ()
) -> None:
    """Add the figure of predictive values. ``places`` chooses the styles of its two curves."""
    draw = partial(in_styles, places, partial(graphics.plot_predictive_values, fits, alpha=alpha))
    document.figure(draw, "Predictive values at each prevalence.", "predictive values")


def _with_axis(draw: Callable[[], Figure], name: str) -> Figure:
    """Return the figure that ``draw`` makes, with its horizontal axes called ``name`` if given."""
    figure = draw()
    for axes in figure.axes:
        if name and axes.get_xlabel():
            axes.xaxis.label.set_text(shortened(name))
    return choose_fonts(figure)


def add_thresholds(
    document: Document,
    fit: Estimates,
    alpha: float,
    test: str = "",
    axis: str = "",
    places: Sequence[int] = (),
) -> None:
    """Add a threshold model's figure of accuracy, and in any supplement its distributions.

    ``axis`` is the name to print for the thresholds.
    """
    draw = partial(_with_axis, partial(graphics.plot_thresholds, fit, alpha=alpha), axis)
    document.figure(
        partial(in_styles, places, draw),
        _about(test, "accuracy against the threshold."),
        f"thresholds {test}",
    )
    draw = partial(_with_axis, partial(graphics.plot_distributions, fit), axis)
    caption = _about(test, "the fitted distributions of the result.")
    document.supplement.figure(draw, caption, f"distributions {test}")


def add_trend(
    document: Document,
    fit: Estimates,
    covariate: str,
    alpha: float,
    test: str = "",
    name: str = "",
    places: Sequence[int] = (),
) -> None:
    """Add the figure of accuracy against a continuous ``covariate``, printed as ``name``."""
    draw = partial(_with_axis, partial(graphics.plot_covariate, fit, covariate, alpha=alpha), name)
    draw, name = partial(in_styles, places, draw), name or covariate
    if test:
        only = "" if fit.problem.studies.has_pair else f" {fit.problem.margins[0]}"
        document.figure(
            draw, f"{test}: accuracy against {name}.", f"trend {covariate} {test}{only}"
        )
    else:
        document.figure(draw, f"The studies and their summary against {name}.", covariate)


def add_network(
    document: Document,
    fit: Estimates,
    covariate: str,
    what: str,
    labels: Mapping[str, str] | None = None,
    places: Sequence[int] = (),
) -> None:
    """Add the figure of which levels of ``covariate`` were compared within studies.

    ``what`` is the word for the levels, such as "tests", and ``labels`` has their names for print.
    """
    caption = f"Which {what} in the model were compared within studies. Numbers count its studies."
    draw = partial(graphics.plot_network, fit, covariate, labels=labels)
    document.figure(partial(in_styles, places, draw), caption, "network")


def add_references(document: Document, references: Sequence[str]) -> None:
    """Add the section that lists the numbered references."""
    document.heading("References")
    document.items(references, numbered=True)


def add_bias_analysis(
    document: Document, table: pd.DataFrame, name: str, alpha: float, printed: str = ""
) -> None:
    """Add the table and the figure of a test's accuracy under assumed accuracies of the reference.

    ``table`` is the result of ``bias_analysis``. ``name`` is the test's name, which may be blank,
    and ``printed`` is that name for print.
    """
    rows = [
        [
            *map(percent, assumed),
            *(
                with_limits(row[[m, f"{m}_lower", f"{m}_upper"]], percent) or "–"
                for m in ("sensitivity", "specificity")
            ),
            pvalue(row["pvalue"]),
            "yes" if row["contradicted"] else "",
        ]
        for assumed, (_, row) in zip(table.index, table.iterrows(), strict=True)
    ]
    header = ["Reference's sensitivity", "Reference's specificity"]
    header += [f"{measure} ({level(alpha)} CI)" for measure in ("Sensitivity", "Specificity")]
    printed = printed or name or "the index test"
    title = f"Accuracy of {printed} under assumed accuracies of the reference"
    note = "The p-value sets each assumption against the accuracy that fits the data best."
    content = TextTable(title, [*header, "p", "Contradicted"], rows)
    document.table(content, f"bias analysis {name}", note, table.reset_index())
    document.figure(partial(draw_bias, table), f"{title}.", f"bias {name}")
