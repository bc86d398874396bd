"""Find the studies that were added, removed, corrected or renamed between versions of a review."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from ...cells.checks import is_blank
from ...cells.headers import CELLS
from ...cells.numbers import as_text
from ...cells.quadas import DOMAINS
from ...results.review.changes import ADDED, CORRECTED, REMOVED, RENAMED, StudyChange

#: One row of a study as text: its four counts, and then the other columns that both versions have.
Row: TypeAlias = tuple[str, ...]


def _rows_by_study(table: pd.DataFrame, columns: Sequence[str]) -> dict[str, list[Row]]:
    """Return each study's rows in ``columns``, as sorted text, by the study's label."""
    studies: dict[str, list[Row]] = {}
    for label, cells in zip(table["study"], table[list(columns)].to_numpy(object), strict=True):
        row = tuple("blank" if is_blank(cell) else as_text(cell) for cell in cells)
        studies.setdefault(label, []).append(row)
    return {label: sorted(rows) for label, rows in studies.items()}


def _counts(rows: Sequence[Row]) -> list[Row]:
    """Return just the four counts of each row, sorted so that the rows' order cannot matter."""
    return sorted(row[: len(CELLS)] for row in rows)


def _in_words(column: str) -> str:
    """Return the name of a column for a reader, who does not know our codes for QUADAS domains."""
    if column in DOMAINS:
        aspect = "risk of bias" if column.startswith("rob") else "concern about applicability"
        return f"the {aspect} ({DOMAINS[column].lower()})"
    return column.upper() if column in CELLS else column


def _differences(
    then: Sequence[Row], now: Sequence[Row], columns: Sequence[str], naming: Sequence[str]
) -> str:
    """Return words on how one study's rows differ between two versions, or "" if they do not.

    Each earlier row that has gone is paired with the most similar new row. ``columns`` names the
    cells of a row, and the ``naming`` columns, such as the test, tell the reader which row is
    meant.
    """

    def which(row: Row) -> str:
        names = [cell for column, cell in zip(columns, row, strict=True) if column in naming]
        return f" ({', '.join(names)})" if names else ""

    def distance(first: Row, second: Row) -> tuple[bool, int]:
        return which(first) != which(second), sum(
            a != b for a, b in zip(first, second, strict=True)
        )

    lost = list((Counter(then) - Counter(now)).elements())
    gained = list((Counter(now) - Counter(then)).elements())
    phrases = []
    while lost and gained:
        old, new = min(((a, b) for a in lost for b in gained), key=lambda pair: distance(*pair))
        if which(old) != which(new) and _counts([old]) != _counts([new]):
            break  # they are two different tables
        lost.remove(old)
        gained.remove(new)
        for column, before, after in zip(columns, old, new, strict=True):
            if before != after:
                phrases.append(f"{_in_words(column)} was {before} and is {after}{which(new)}")
    phrases += [f"a table was added{which(row)}" for row in gained]
    phrases += [f"a table was removed{which(row)}" for row in lost]
    return "; ".join(dict.fromkeys(phrases))


def changed_studies(
    earlier: pd.DataFrame, present: pd.DataFrame, naming: Sequence[str]
) -> list[StudyChange]:
    """Return the changes to the studies, from the rows of two versions of a review.

    ``naming`` has the columns that tell a study's rows apart, such as the test. Studies are matched
    by their counts first and by their labels second, since labels such as "Study 7" move along when
    a row is inserted.
    """
    shared = [name for name in present if name in earlier and name not in ("study", *CELLS)]
    columns = [*CELLS, *map(str, shared)]
    then, now = _rows_by_study(earlier, columns), _rows_by_study(present, columns)
    earlier_labels = {
        label: label
        for label in now
        if label in then and _counts(then[label]) == _counts(now[label])
    }

    def unmatched() -> list[str]:
        matched = set(earlier_labels.values())
        return [label for label in then if label not in matched]

    for label in (label for label in now if label not in earlier_labels):
        for other in unmatched():
            if _counts(then[other]) == _counts(now[label]):
                earlier_labels[label] = other
                break
    for label in unmatched():
        if label in now:
            earlier_labels.setdefault(label, label)

    changes = [StudyChange(label, ADDED) for label in now if label not in earlier_labels]
    changes += [StudyChange(label, REMOVED, label) for label in unmatched()]
    for label in (label for label in now if label in earlier_labels):
        before = earlier_labels[label]
        if detail := _differences(then[before], now[label], columns, naming):
            changes.append(StudyChange(label, CORRECTED, before, detail))
        if before != label:
            changes.append(StudyChange(label, RENAMED, before, f"it was “{before}”"))
    return changes
