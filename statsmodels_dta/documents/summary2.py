"""statsmodels' second kind of summary, whose tables are DataFrames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2

from ..measures.accuracy import Measures
from . import summary
from .tables import TextSummary, TextTable


class FrameSummary(summary2.Summary):
    """A ``summary2.Summary`` in whose HTML and LaTeX users' labels stay text."""

    def _as_tables(self) -> TextSummary:
        tables = []
        for i, (frame, settings) in enumerate(zip(self.tables, self.settings, strict=True)):

            def show(value: Any, form: str = settings["float_format"]) -> str:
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
        return self._as_tables().as_text()

    def as_html(self) -> str:
        return self._as_tables().as_html()

    def as_latex(self, label: str = "") -> str:
        return self._as_tables().as_latex() + f"\n\\label{{{label}}}" * bool(label)


def frame_summary(
    results: Any,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    float_format: str,
) -> FrameSummary:
    fit, names = results._fit, summary.parameter_names(results._fit, xname)
    frames = {
        "Parameters": summary2.summary_params(results, alpha=alpha, use_t=results.use_t).set_axis(
            names
        ),
        "Accuracy": Measures.of(fit, average=True).table(alpha) if fit.problem.link else None,
        "Study weights (%)": results.study_weights().set_axis(names[: fit.problem.n_coef], axis=1),
    }
    found = FrameSummary()
    found.add_title(title or results.model.title)
    found.add_df(pd.DataFrame(summary.overview(results, yname)), index=False, header=False)
    for heading, frame in frames.items():
        if frame is not None:
            found.add_df(frame, float_format=float_format)
            found.settings[-1]["title"] = heading
    for note in results.notes:
        found.add_text(note)
    return found
