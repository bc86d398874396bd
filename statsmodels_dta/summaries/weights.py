"""Build the table of study weights in a summary."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..documents.tables import TextTable
from ..documents.text_layout import PAGE, least_width
from ..fitting.estimates import Estimates
from ..measures.weights import joint_weights, study_weights

#: Every study's weight is listed if there are no more studies than this.
_MOST_ROWS = 30
#: With more studies, only this many are listed, and the rest share one row.
_LARGEST = 10
#: The most characters that are kept for the studies' labels. A longer one gets a line of its own.
_LABEL = 20
#: The widest text that a weight can have.
_FULL = "100.0"


def _by_term(fit: Estimates, names: Sequence[str]) -> pd.DataFrame:
    """Return each study's weight in each coefficient, under the parameters' ``names``.

    The coefficients of a spline share one column.
    """
    problem, weights = fit.problem, study_weights(fit)
    columns = {}
    for block, design in problem.designs.items():
        for term, places in design.terms.items():
            positions = [problem.columns[block][place] for place in places]
            # patsy numbers the columns of a basis, and those of a factor whose levels are numbers.
            is_numbered = all(re.search(r"\[\d+\]", design.names[place]) for place in places)
            is_factor = np.isin(design.matrix[design.rows][:, places], (0, 1)).all()
            if len(places) > 1 and is_numbered and not is_factor:
                columns[positions[0]] = f"{block}_{term}", joint_weights(fit, positions)
            else:
                columns |= {i: (names[i], weights.iloc[:, i].to_numpy()) for i in positions}
    headers, values = zip(*(columns[i] for i in sorted(columns)), strict=True)
    return pd.DataFrame(np.transpose(values), weights.index, list(headers))


def _side_by_side(weights: pd.DataFrame) -> list[list[int]]:
    """Return the positions of the columns for each of some tables that fit across the page."""
    room = PAGE - min(max(len(str(label)) for label in ["The other 100", *weights.index]), _LABEL)
    tables: list[list[int]] = []
    used = PAGE
    for column, header in enumerate(weights.columns):
        width = least_width(header, [_FULL]) + 2
        if used + width > room:
            tables.append([])
            used = 0
        tables[-1].append(column)
        used += width
    return tables


def weight_tables(fit: Estimates, names: Sequence[str]) -> list[TextTable]:
    """Return the studies' percentage weights, in as many tables as the page's width requires.

    ``names`` labels the parameters.
    """
    weights, title = _by_term(fit, names), "Study weights (%)"
    if len(weights) > _MOST_ROWS:
        title += f": the {_LARGEST} largest of {fit.n_studies}"
    tables: list[TextTable] = []
    for columns in _side_by_side(weights):
        part = weights.iloc[:, columns]
        shown = np.arange(len(part))
        if len(part) > _MOST_ROWS:
            shown = np.sort(np.argsort(-part.fillna(0).to_numpy().max(1), kind="stable")[:_LARGEST])
        lines = list(zip(part.index[shown], part.to_numpy()[shown], strict=True))
        if others := len(part) - len(shown):
            lines.append((f"The other {others}", np.delete(part.to_numpy(), shown, 0).sum(0)))
        rows = [[label, *("" if np.isnan(w) else f"{w:.1f}" for w in row)] for label, row in lines]
        heading = f"{title}, continued" if tables else title
        tables.append(TextTable(heading, ["Study", *part.columns], rows))
    return tables
