"""Each study's accuracy and weight, in an order that its reader chooses."""

import numpy as np
import pandas as pd

from ..cells.headers import CELLS
from ..display import CONFIDENCE, MEASURES, percent, with_limits
from ..documents.document import Document
from ..documents.tables import TextTable
from ..fitting.estimates import estimates_of
from ..measures import forest
from ..results.review.summary import ENDS, Summary
from .choices import Choices, Key

NAME = "studies"
_ORDER, _DESCENDING = Key("order"), "-"
#: Each column of the frame that the table shows and can be sorted by, with its header.
HEADERS = {
    "study": "Study",
    **{cell: cell.upper() for cell in CELLS},
    **{name: f"{name.capitalize()} (95% CI)" for name in MEASURES},
    **{f"weight_{name}": f"Weight in {name}" for name in MEASURES},
}


def order_of(choices: Choices) -> tuple[str, bool]:
    """The column, and whether it rises."""
    text = choices.get(*_ORDER)
    column = text.removeprefix(_DESCENDING)
    return (column, column == text) if column in HEADERS else ("study", True)


def sorted_by(choices: Choices, column: str) -> Choices:
    """A second click turns the order round."""
    is_again = order_of(choices) == (column, True)
    return choices.changed(_ORDER, _DESCENDING + column if is_again else column)


def _frame(summary: Summary, alpha: float) -> pd.DataFrame:
    """The rows and weights are those of the forest plot."""
    assert summary.results is not None
    fit = estimates_of(summary.results)
    sections = forest.sections(fit, alpha, None, summary.threshold)
    rows = np.concatenate([section.rows for section in sections])
    weights = np.hstack([section.weights for section in sections]) / 100
    frame = fit.problem.studies.frame[["study", *CELLS]].iloc[rows].copy()
    estimates = forest.study_estimates(fit, alpha)[:, rows]
    for name, own, weight in zip(MEASURES, estimates, weights, strict=True):
        frame[[name + end for end in ENDS.values()]] = own
        frame[f"weight_{name}"] = weight if summary.specificity is None else np.nan
    return frame


def add_studies(document: Document, test: str, summary: Summary, choices: Choices) -> None:
    alpha, (column, rises) = choices.keyword("alpha", 0.05), order_of(choices)
    frame = _frame(summary, alpha).sort_values(
        column,
        ascending=rises,
        kind="stable",
        key=lambda own: own.str.casefold() if column == "study" else own,
    )
    lines = [
        [
            line["study"],
            *("" if pd.isna(line[cell]) else f"{line[cell]:,.0f}" for cell in CELLS),
            *(
                with_limits([line[name + end] for end in ENDS.values()], percent)
                for name in MEASURES
            ),
            *(percent(line[f"weight_{name}"]) for name in MEASURES),
        ]
        for line in frame.to_dict("records")
    ]
    header = [text.replace("95% CI", CONFIDENCE.limits(alpha)) for text in HEADERS.values()]
    note = "Click a heading to sort by it. A study's tables share its weight."
    if summary.threshold is not None:
        note += f" Each study is shown at its threshold nearest to {summary.threshold:g}."
    document.table(TextTable(f"The studies of {test}", header, lines), NAME, note, frame)
