"""The tables and figure of an imperfect reference standard."""

import pandas as pd

from ..display import level, percent
from ..documents.tables import TextTable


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
