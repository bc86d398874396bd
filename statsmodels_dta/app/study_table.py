"""Each study's accuracy and weight, in an order that its reader chooses."""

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

NAME = "studies"
_ORDER, _DESCENDING = Key("order"), "-"
#: Each column of the frame that the table shows and can be sorted by, with its header.
HEADERS = {
    "study": "Study",
    **{cell: cell.upper() for cell in CELLS},
    **{name: f"{MEASURE_NAMES[name]} (95% CI)" for name in MARGIN_OF},
    **{f"weight_{name}": f"Weight in {in_words(name)}" for name in MARGIN_OF},
}


def column_of(header: str) -> str:
    return next(
        name for name, text in HEADERS.items() if text.split(" (")[0] == header.split(" (")[0]
    )


def order_of(choices: Choices) -> tuple[str, bool]:
    """The column, and whether it rises."""
    text = choices.get(*_ORDER)
    column = text.removeprefix(_DESCENDING)
    return (column, column == text) if column in HEADERS else ("study", True)


def sorted_by(choices: Choices, column: str) -> Choices:
    """A second click turns the order round."""
    is_again = order_of(choices) == (column, True)
    return choices.changed(_ORDER, _DESCENDING + column if is_again else column)


def _cells(summary: Summary) -> list[str]:
    return list(cells_of(MARGIN_OF[name] for name in summary.measured))


def _frame(summary: Summary, alpha: float) -> pd.DataFrame:
    """The rows and weights are those of the forest plot."""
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
        for name, own, weight in zip(forest.shown_measures(fit), estimates, weights, strict=True):
            frame[with_ends([name])] = pd.DataFrame(own[rows], labels)
            frame[f"weight_{name}"] = pd.Series(
                weight if summary.specificity is None else np.nan, labels
            )
    return frame[shown]


def add_studies(document: Document, test: str, summary: Summary, choices: Choices) -> None:
    alpha, (column, rises) = summary.alpha, order_of(choices)
    frame, cells = _frame(summary, alpha), _cells(summary)
    column = column if column in frame else "study"
    frame = frame.sort_values(
        column,
        ascending=rises,
        kind="stable",
        key=lambda own: own.str.casefold() if column == "study" else own,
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
