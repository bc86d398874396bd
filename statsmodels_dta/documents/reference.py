"""The tables and figure of an imperfect reference standard."""

import pandas as pd

from ..display import level, percent, pvalue, with_limits
from ..graphics.bias import draw_bias
from .document import Document
from .tables import TextTable


def reference_table(table: pd.DataFrame, known: object, alpha: float, method: str) -> TextTable:
    """``table`` is from ``reference_accuracy``, and ``known`` is the model's ``reference``."""
    rows = [
        [
            ": ".join(key) if isinstance(key, tuple) else key.capitalize(),
            percent(estimate),
            *(["", ""] if known else map(percent, limits)),
        ]
        for key, (estimate, *limits) in zip(table.index, table.to_numpy(), strict=True)
    ]
    how = "as given" if known else f"with {'Wald' if method == 'wald' else method} intervals"
    header = ["", "estimate", f"{level(alpha)} lower", f"{level(alpha)} upper"]
    return TextTable(f"Accuracy of the reference standard, {how}", header, rows)


def add_bias_analysis(document: Document, table: pd.DataFrame, name: str, alpha: float) -> None:
    """``table`` is from ``bias_analysis``, and ``name`` is the test's, if there are several."""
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
    title = f"Accuracy of {name or 'the index test'} under assumed accuracies of the reference"
    note = "The p-value sets each assumption against the accuracy that fits the data best."
    content = TextTable(title, [*header, "p", "Contradicted"], rows)
    document.table(content, f"bias analysis {name}", note, table.reset_index())
    document.figure(draw_bias(table), f"{title}.", f"bias {name}")
