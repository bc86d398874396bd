"""Build the table of an imperfect reference standard's accuracy."""

import pandas as pd

from ..display import level, percent
from ..documents.tables import TextTable


def reference_table(
    table: pd.DataFrame, given_accuracy: object, alpha: float, method: str
) -> TextTable:
    """Return the printed form of ``table``, which is from ``reference_accuracy``.

    ``given_accuracy`` is the model's ``reference`` option. If it is set, the accuracy was not
    estimated, and has no intervals. Otherwise ``method`` names the kind of interval.
    """
    rows = [
        [
            ": ".join(key) if isinstance(key, tuple) else key.capitalize(),
            percent(estimate),
            *(["", ""] if given_accuracy else map(percent, limits)),
        ]
        for key, (estimate, *limits) in zip(table.index, table.to_numpy(), strict=True)
    ]
    how = (
        "as given" if given_accuracy else f"with {'Wald' if method == 'wald' else method} intervals"
    )
    header = ["", "estimate", f"{level(alpha)} lower", f"{level(alpha)} upper"]
    return TextTable(f"Accuracy of the reference standard, {how}", header, rows)
