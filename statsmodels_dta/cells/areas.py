"""Read areas under the ROC curve as studies print them, and recognise their columns' headers."""

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from .._typing import Array, Labels
from .checks import cell_error
from .headers import words_of
from .numbers import as_text, is_missing, tidy

AREA = "auc"
_AREA = re.compile(
    r"\b(au ?roc(c)?|roc ?auc|auc( ?roc)?|az|c ?(statistic|stat|index)"
    r"|concordance (index|statistic)|area under( the)?( roc)? curve|area under( the)? roc)\b"
)
#: Words that mark the area under another curve, or something other than one study's area.
_OTHER = re.compile(
    r"\b(pr|prc|precision|partial|delta|diff\w*|summary|sroc|sd|var\w*|p|reported)\b"
)
#: Words that mark a column as the standard error or a confidence limit of an area.
_PARTS = {
    "se": re.compile(r"\b(se|stderr|std err\w*|standard error)\b"),
    "lower": re.compile(r"\b(lower|low|lo|lcl|lci|ll|lb|cil|cilb)\b"),
    "upper": re.compile(r"\b(upper|high|hi|ucl|uci|ul|ub|ciu|ciub)\b"),
}
_NUMBER = r"(\d*[.,]?\d+(?:[eE]-\d+)?)\s*(%?)"
#: An area, which may be followed by its confidence interval in brackets.
_CELL = re.compile(
    rf"{_NUMBER}(?:\s*[(\[]\s*(?:95\s*%\s*CI[:,]?\s*)?{_NUMBER}\s*(?:-|–|—|to|,\s|;)\s*{_NUMBER}"
    r"\s*[)\]])?"
)
#: An area this large or larger is a percentage, even without a percent sign.
_LEAST_PERCENT = 10


class AreaColumns(NamedTuple):
    """The headers of the columns of areas, and of the columns that give their variances."""

    #: The header of each column of areas.
    areas: list[Hashable]
    #: The header of the standard errors, or None.
    se: Hashable | None
    #: The headers of the lower and upper confidence limits, or None.
    limits: tuple[Hashable, Hashable] | None


def area_columns(headers: Iterable[Hashable]) -> AreaColumns:
    """Return the headers that name areas, their standard errors and their confidence limits.

    Standard errors and limits are returned only if there is exactly one column of areas. Otherwise
    there is no telling which area they belong to.
    """
    by_part: dict[str, list[Hashable]] = {part: [] for part in (AREA, *_PARTS)}
    for header in headers:
        text = " ".join(words_of(header))
        if _AREA.search(text) and not _OTHER.search(text):
            part = next((p for p, words in _PARTS.items() if words.search(text)), AREA)
            by_part[part].append(header)
    areas, se, lower, upper = by_part.values()
    if len(areas) != 1:
        return AreaColumns(areas, None, None)
    has_limits = len(lower) == len(upper) == 1
    return AreaColumns(
        areas, se[0] if len(se) == 1 else None, (lower[0], upper[0]) if has_limits else None
    )


class Areas(NamedTuple):
    """One column of areas as proportions, with any limits that stood in the same cells."""

    #: Each row's area, or NaN for a blank.
    value: Array
    #: Each row's lower confidence limit, or NaN.
    lower: Array
    #: Each row's upper confidence limit, or NaN.
    upper: Array
    #: Whether each row's area was written as a percentage.
    in_percent: Array


def read_areas(cells: Array, labels: Labels, column: Hashable) -> Areas:
    """Return the areas in ``cells``, which may be written as "0.85", "85%" or "0.85 (0.8-0.9)".

    Any other cell raises a DataError, which names its study from ``labels`` and its ``column``.
    """
    values, in_percent = np.full((3, len(cells)), np.nan), np.zeros(len(cells), bool)
    for i, cell in enumerate(cells.tolist()):
        if is_missing(cell) or cell != cell:  # only NaN differs from itself
            continue
        match = _CELL.fullmatch(tidy(as_text(cell)))
        texts = [text for text in match.groups()[::2] if text] if match else ["nan"]
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
        in_percent[i] = bool(match and any(match.groups()[1::2])) or numbers[0] >= _LEAST_PERCENT
        values[: len(numbers), i] = numbers / (100 if in_percent[i] else 1)
        if not (values[: len(numbers), i] <= 1).all():
            problem = "is not an area between 0 and 1, or a percentage"
            raise cell_error(labels[i], column, cell, problem)
    return Areas(values[0], values[1], values[2], in_percent)
