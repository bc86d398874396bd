"""Build the table of each study's accuracy and weight, which the user can sort.

A ``Summary`` is the main result for one test. Its ``measured`` has the names of its measures, such
as sensitivity. The order of the table is one of the settings in the user's ``Choices``.
"""

import numpy as np
import pandas as pd

from ..cells.headers import CELLS
from ..cells.measures import cells_of
from ..display import CONFIDENCE, MEASURE_NAMES, in_words, percent, with_limits
from ..documents.document import Document
from ..documents.tables import TextTable
from ..fitting.estimates import estimates_of
from ..measures import forest
from ..options import MARGIN_OF
from ..results.review.summary import ENDS, Summary, with_ends
from .choices import Choices, Key

#: The table's name in its document, by which the page knows to make it sortable.
NAME = "studies"
#: The setting that holds the column to sort by, and the prefix that marks a descending order.
_ORDER, _DESCENDING = Key("order"), "-"
#: Each column of the frame that the table shows and can be sorted by, with its header.
HEADERS = {
    "study": "Study",
    **{cell: cell.upper() for cell in CELLS},
    **{name: f"{MEASURE_NAMES[name]} (95% CI)" for name in MARGIN_OF},
    **{f"weight_{name}": f"Weight in {in_words(name)}" for name in MARGIN_OF},
}


def column_of(header: str) -> str:
    """Return the name of the column with this printed header, whatever its confidence level."""
    return next(
        name for name, text in HEADERS.items() if text.split(" (")[0] == header.split(" (")[0]
    )


def order_of(choices: Choices) -> tuple[str, bool]:
    """Return the column to sort by, which by default is "study", and whether the order ascends."""
    text = choices.get(*_ORDER)
    column = text.removeprefix(_DESCENDING)
    return (column, column == text) if column in HEADERS else ("study", True)


def sorted_by(choices: Choices, column: str) -> Choices:
    """Return the choices with the table sorted by ``column``. A second click reverses the order."""
    is_again = order_of(choices) == (column, True)
    return choices.changed(_ORDER, _DESCENDING + column if is_again else column)


def _cells(summary: Summary) -> list[str]:
    """Return the names of the counts, such as "tp", that the summary's measures come from."""
    return list(cells_of(MARGIN_OF[name] for name in summary.measured))


def _frame(summary: Summary, alpha: float) -> pd.DataFrame:
    """Return the counts, estimates, limits and weights of the rows that the forest plot shows.

    The weights are proportions. They are NaN if the summary is a curve's sensitivity at a given
    specificity.
    """
    frame = summary.rows[["study", *_cells(summary)]].copy()
    shown = pd.Series(False, frame.index)
    for fit in map(estimates_of, summary.fits):
        sections = forest.sections(fit, alpha, None, summary.threshold)
        rows = np.concatenate([section.rows for section in sections])
        weights = np.hstack([section.weights for section in sections]) / 100
        labels, estimates = (
            fit.problem.studies.frame.index[rows],
            forest.study_estimates(fit, alpha),
        )
        shown[labels] = True
        for name, values, weight in zip(
            forest.shown_measures(fit), estimates, weights, strict=True
        ):
            frame[with_ends([name])] = pd.DataFrame(values[rows], labels)
            frame[f"weight_{name}"] = pd.Series(
                weight if summary.specificity is None else np.nan, labels
            )
    return frame[shown]


def add_studies(document: Document, test: str, summary: Summary, choices: Choices) -> None:
    """Add the table of the studies in ``summary`` to ``document``, in the order chosen.

    ``test`` is the name to print in its title.
    """
    alpha, (column, rises) = summary.alpha, order_of(choices)
    frame, cells = _frame(summary, alpha), _cells(summary)
    column = column if column in frame else "study"
    frame = frame.sort_values(
        column,
        ascending=rises,
        kind="stable",
        key=lambda values: values.str.casefold() if column == "study" else values,
    )
    lines = [
        [
            line["study"],
            *("" if pd.isna(line[cell]) else f"{line[cell]:,.0f}" for cell in cells),
            *(
                with_limits([line[name + end] for end in ENDS.values()], percent)
                for name in summary.measured
            ),
            *(percent(line[f"weight_{name}"]) for name in summary.measured),
        ]
        for line in frame.to_dict("records")
    ]
    header = [
        text.replace("95% CI", CONFIDENCE.limits(alpha))
        for name, text in HEADERS.items()
        if name in frame
    ]
    note = "Click a heading to sort by it. A study's tables share its weight."
    if summary.threshold is not None:
        note += f" Each study is shown at its threshold nearest to {summary.threshold:g}."
    document.table(TextTable(f"The studies of {test}", header, lines), NAME, note, frame)
