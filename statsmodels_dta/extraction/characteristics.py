"""What a table says of each study, apart from its results."""

from collections.abc import Collection, Hashable, Sequence

import pandas as pd

from .._typing import Labels
from ..cells.checks import is_blank
from ..cells.columns import column_named
from ..cells.headers import cell_and_tag, role_of
from ..cells.judgements import holds_judgements
from ..cells.numbers import as_text
from ..messages import Option

#: No more columns than this are chosen unasked, and none with longer text.
_MOST_COLUMNS, _LONGEST = 5, 40
#: A study with more numbers than this in one column is given their range.
_MOST_LISTED = 3


def _describes_studies(column: pd.Series, labels: Labels) -> bool:
    known = [(str(s), as_text(v)) for s, v in zip(labels, column, strict=True) if not is_blank(v)]
    if 2 * len(known) < len(column) or not known or holds_judgements(column):
        return False
    is_short = max(len(text) for _, text in known) <= _LONGEST
    repeats_labels = all(len(text) > 2 and text in label for label, text in known)
    is_of_studies = len(set(known)) <= 1.5 * len({label for label, _ in known})
    return is_short and is_of_studies and not repeats_labels


def choose_characteristics(
    frame: pd.DataFrame,
    labels: Labels,
    given: Hashable | Sequence[Hashable] | None,
    first: Collection[Hashable],
    taken: Collection[Hashable],
) -> list[Hashable]:
    """Those ``given``; or the ``first``, and others with a short value and no other role."""
    if given is not None:
        names = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        found = [column_named(frame, name, Option("characteristics")) for name in names]
        return [name for name in dict.fromkeys(found) if name != "study"]
    others = [
        name
        for name in frame.columns
        if name not in (*first, *taken)
        and role_of(name) in (None, "year", "design", "threshold")
        and not (role_of(name) is None and cell_and_tag(name))
        and _describes_studies(frame[name], labels)
    ]
    return [*dict.fromkeys(first), *others[: max(_MOST_COLUMNS - len(first), 0)]]


def _together(values: pd.Series) -> str:
    distinct = list(dict.fromkeys(value for value in values.tolist() if not is_blank(value)))
    if len(distinct) > _MOST_LISTED and all(isinstance(value, int | float) for value in distinct):
        return f"{as_text(min(distinct))} to {as_text(max(distinct))}"
    return "; ".join(map(as_text, distinct))


def by_study(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """A row of text for each study."""
    groups = frame.astype(object).groupby(pd.Index(labels), sort=False)
    rows = {label: [_together(column) for _, column in part.items()] for label, part in groups}
    return pd.DataFrame(list(rows.values()), list(rows), list(map(str, frame.columns)))
