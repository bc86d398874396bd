"""Build statsmodels' second kind of summary, whose tables are DataFrames."""

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2

from ..documents.tables import TextSummary, TextTable
from ..fitting.estimates import Estimates
from ..measures.accuracy import Measures
from ..measures.weights import study_weights
from . import summary
from .notes import fit_notes


class FrameSummary(summary2.Summary):
    """A ``summary2.Summary`` that escapes users' labels in HTML and LaTeX, so that they stay
    text.
    """

    def _as_tables(self) -> TextSummary:
        """Return the frames as printed cells, by each one's settings, with the notes."""
        tables = []
        for i, (frame, settings) in enumerate(zip(self.tables, self.settings, strict=True)):

            def show(value: object, form: str = settings["float_format"]) -> str:
                if not isinstance(value, float):
                    return str(value)
                return "" if np.isnan(value) else form % value

            frame = frame.set_axis(frame.index.to_flat_index())
            labels = [": ".join(map(str, k)) if isinstance(k, tuple) else k for k in frame.index]
            cells = [list(map(show, row)) for row in frame.to_numpy(object)]
            header = list(map(str, frame.columns))
            if settings["index"]:
                header, cells = (
                    ["", *header],
                    [[k, *row] for k, row in zip(labels, cells, strict=True)],
                )
            title = settings.get("title", "" if i else self.title or "")
            tables.append(TextTable(title, header if settings["header"] else None, cells))
        return TextSummary(tables, self.extra_txt)

    def as_text(self) -> str:
        """Return the tables and notes as plain text."""
        return self._as_tables().as_text()

    def as_html(self) -> str:
        """Return the tables and notes as HTML."""
        return self._as_tables().as_html()

    def as_latex(self, label: str = "") -> str:
        """Return the tables and notes as LaTeX, followed by any ``label`` for cross-references."""
        text = self._as_tables().as_latex()
        return f"{text}\n\\label{{{label}}}" if label else text


def frame_summary(
    fit: Estimates,
    parameters: pd.DataFrame,
    yname: str | None,
    title: str,
    alpha: float,
    float_format: str,
) -> FrameSummary:
    """Return the summary with the overview, parameters, accuracy, study weights and notes.

    ``parameters`` is statsmodels' table of the parameters, already under the names to show.
    """
    frames = {"Parameters": parameters}
    if fit.problem.link:
        frames["Accuracy"] = Measures.of(fit, average=True).table(alpha)
    coefficients = parameters.index[: fit.problem.n_coef]
    frames["Study weights (%)"] = study_weights(fit).set_axis(coefficients, axis=1)
    result = FrameSummary()
    result.add_title(title)
    result.add_df(pd.DataFrame(summary.overview(fit, yname)), index=False, header=False)
    for heading, frame in frames.items():
        result.add_df(frame, float_format=float_format)
        result.settings[-1]["title"] = heading
    for note in fit_notes(fit):
        result.add_text(note)
    return result
