"""Find the studies of a table whose labels only number its rows."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...cells.checks import blanks
from ...cells.headers import find_column, role_of, words_of
from ...cells.numbers import as_text
from ...messages import Message, Option
from ..patients import group_sizes, same_patients
from .labels import NUMBER, joined_labels
from .rows import CITATION

#: A column may label the studies if more than this share of its cells are a name and a year.
_LEAST_SHARE_CITED = 0.5
#: Names with years are plainly studies if each has fewer rows than this, on average.
_MOST_ROWS_PER_LABEL = 3
#: A column that is blank in more than this share of the rows does not label the studies.
_MOST_BLANK = 0.2
#: A column that is not plainly of labels must have this many values that repeat, to rule out
#: chance.
_FEWEST_REPEATED = 3
#: And this share of those values must have rows with alike group sizes.
_LEAST_SHARE_ALIKE = 0.75


class Relabelling(NamedTuple):
    """Labels that repeat, and the columns that they come from."""

    labels: list[object]
    columns: list[Hashable]

    def statement(self, numbered: Hashable | None) -> str:
        """Return the message that tells the user of the new labels.

        ``numbered`` is the column that had been taken for the labels, or None.
        """
        names = " and ".join(map(repr, self.columns))
        finding = (
            f"The {len(self.labels)} rows were taken as {len(set(self.labels))} studies, by "
            f"{names}."
        )
        if numbered is None:
            return Message(f"{finding} To use another column, pass ", Option("study"), ".")
        return Message(
            f"Column {numbered!r} only numbers the rows. {finding} If each row is a study of its "
            "own, pass ",
            Option("study", numbered),
            ".",
        )


class _Source(NamedTuple):
    """One or two columns that might label the studies."""

    columns: list[Hashable]
    #: Whether the header or the form of the cells shows that they name studies.
    is_plain: bool


def _sources(frame: pd.DataFrame) -> Iterator[_Source]:
    """Yield the columns that might label the studies, the likeliest first."""
    for name in frame.columns:
        if role_of(name) == "study":
            yield _Source([name], True)
    author, year = (find_column(frame.columns, role) for role in ("author", "year"))
    if author is not None and year is not None:
        yield _Source([author, year], True)
    others = [name for name in frame.columns if role_of(name) in (None, "author", "label")]
    for name in others:
        if (
            np.mean([bool(CITATION.fullmatch(str(cell))) for cell in frame[name]])
            > _LEAST_SHARE_CITED
        ):
            # A manual or a guideline has a year too, but many more studies share it.
            yield _Source(
                [name],
                role_of(name) == "author"
                or _MOST_ROWS_PER_LABEL * frame[name].nunique() > len(frame),
            )
    for name in sorted(others, key=lambda name: role_of(name) is None):
        is_identifier = {"id", "pmid", "covidence"} & set(words_of(name))
        if frame[name].dtype.kind == "O" or is_identifier or role_of(name):
            yield _Source([name], False)


def repeating_labels(
    frame: pd.DataFrame, labels: Sequence[object], cells: Array
) -> Relabelling | None:
    """Return better labels from ``frame`` if ``labels`` only number the rows, or else None.

    The new labels must repeat. They must also plainly name studies, or else group rows whose
    ``cells`` (tp, fp, fn and tn) seem to be of the same patients.
    """
    if len(set(labels)) < len(labels) or not all(NUMBER.fullmatch(as_text(x)) for x in labels):
        return None
    sizes = group_sizes(cells)
    for columns, is_plain in _sources(frame):
        blank = blanks(frame[columns[0]].to_numpy())
        if blank.mean() > _MOST_BLANK or not frame[columns][~blank].duplicated().any():
            continue
        names, *years = (frame[name].tolist() for name in columns)
        # A row without a name keeps its number, and so stays a study of its own.
        names = [old if gap else name for name, old, gap in zip(names, labels, blank, strict=True)]
        new_labels = joined_labels([names, *years], range(len(frame)))
        alike = same_patients(sizes, pd.factorize(np.array(new_labels, object))[0])
        # If every study has the same size, equal sizes show nothing.
        sizes_differ = not same_patients(sizes, np.zeros(len(sizes), int)).all()
        if is_plain or (
            len(alike) >= _FEWEST_REPEATED and alike.mean() >= _LEAST_SHARE_ALIKE and sizes_differ
        ):
            return Relabelling(new_labels, columns)
    return None
