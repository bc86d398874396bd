"""Find a column by its name or its header, or take it as an array, and check its values.

Many functions here take ``what``, which is the name of the user's argument. Error messages quote
it.
"""

import re
from collections.abc import Collection, Hashable
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Column, Labels
from ..errors import DataError, listing
from ..messages import Message, Model, Option, Part, Remedy
from .checks import blanks, is_blank
from .frames import named_table
from .headers import CELLS, HEADERS, find_column, role_of, words_of
from .labelled import for_rows, is_labelled
from .numbers import as_text

_COHORT = {"cohort", "cohortstudy", "prospectivecohort", "retrospectivecohort"}
_COHORT |= {"singlegate", "onegate", "true"}
_CASE_CONTROL = {"casecontrol", "casecontrolstudy", "casecontrols", "cc", "twogate", "false"}


def aligned(values: Any, frame: pd.DataFrame, what: str, strict: bool = False) -> Any:
    """Return ``values`` with one entry for each row of ``frame``, in the frame's order.

    A pandas object is matched to the rows by its index. For anything else, only the length is
    checked. With ``strict``, the index must hold exactly the frame's labels. Otherwise it may be
    any index that ``for_rows`` can match, and an unmatched index is read by position if the frame's
    rows are simply numbered from zero.
    """
    values, index = values if strict else for_rows(values, frame, what), frame.index
    labelled = is_labelled(values)
    values = named_table(values)
    if np.ndim(values) == 0 or len(values) != len(index):
        raise DataError(f"{what} needs one value for each of the {len(index)} rows of the data.")
    if not labelled or values.index.equals(index):
        return values
    if values.index.is_unique and index.is_unique and index.isin(values.index).all():
        return values.loc[index]
    if not strict and index.equals(pd.RangeIndex(len(index))):
        return values
    raise DataError(
        f"The index of {what} does not match the data's. Give it the same index, or pass an array."
    )


def level_order(frame: pd.DataFrame, given: Column) -> dict[Hashable, int]:
    """Return the position of each category of a column or array, or {} if it is not categorical."""
    dtype = getattr(
        frame.get(given) if isinstance(given, str) else named_table(given), "dtype", None
    )
    return {level: i for i, level in enumerate(getattr(dtype, "categories", ()))}


def resolve(frame: pd.DataFrame, given: Column, what: str) -> Array:
    """Return the values of ``given``, which is a column's name or has a value for each row."""
    if not isinstance(given, str):
        values = aligned(given, frame, what)
        return np.asarray(values, object) if isinstance(values, list) else np.asarray(values)
    if given not in frame.columns and role_of(given) == "study" and "study" in frame.columns:
        given = "study"  # the name that read_studies gives to a file's "Study ID"
    if given not in frame.columns:
        raise DataError(
            Message(
                Option(what, given),
                f" is not a column of the data, whose columns are {listing(frame.columns)}.",
            )
        )
    return frame[given].to_numpy()


def as_column(frame: pd.DataFrame, given: Column, what: str) -> tuple[pd.DataFrame, str]:
    """Return a frame that has ``given`` as a column, and the name of that column.

    If ``given`` is not already a column of ``frame``, it is added to a copy.
    """
    values = resolve(frame, given, what)
    if isinstance(given, str) and given in frame.columns:
        return frame, given
    name = getattr(given, "name", None)
    name = name if isinstance(name, str) and name not in frame.columns else what
    return frame.assign(**{name: values}), name


def study_labels(frame: pd.DataFrame, study: Column | None) -> pd.Index:
    """Return a label for each row of ``frame``.

    The labels come from ``study``, or else from a column with a header such as "study" or "author",
    or else from the index. A blank in a column of labels becomes "row 3" or the like.
    """
    if study is None:
        for role in ("study", "author", "label"):
            if study := find_column(frame.columns, role):
                break
        else:
            return pd.Index(frame.index.to_flat_index(), name="study")
    values = resolve(frame, study, "study")
    missing = blanks(values)
    if missing.any():
        values = values.astype(object)
        values[missing] = [f"row {i + 1}" for i in np.flatnonzero(missing)]
    return pd.Index(values, name="study")


def design_word(value: object) -> bool | None:
    """Return True for a cohort design, False for a case-control design, and otherwise None."""
    word = re.sub(r"[\W_]", "", str(value).lower())
    return True if word in _COHORT else False if word in _CASE_CONTROL else None


def design_values(frame: pd.DataFrame, design: Column | None) -> tuple[Array, str]:
    """Return each row's study design as it was written, and a name for the column in messages.

    ``design`` is a column's name, an array, or one design for all the rows. If it is None, the
    column is found by its header.
    """
    if design is None and (design := find_column(frame.columns, "design")) is None:
        raise DataError(
            Message(
                "The data have no column named 'design'. ",
                Remedy(
                    "Pass ",
                    Option("design"),
                    " a column name or an array of 'cohort' and 'case-control', or ",
                    Option("design", "cohort"),
                    " or ",
                    Option("design", "case-control"),
                    " if all studies are alike.",
                ),
                " ",
                Remedy(Model("BivariateGLMM"), " needs no design."),
            )
        )
    named = isinstance(design, str) and design in frame.columns
    if not named and np.asarray(design, object).ndim == 0 and design_word(design) is not None:
        return np.full(len(frame), design), "design"
    return resolve(frame, design, "design"), str(design) if named else "design"


def cohort_flags(values: Array, labels: Labels, column: str) -> Array:
    """Return whether each study is a cohort study. A value that is no design is a DataError."""
    flags = [design_word(value) for value in values.tolist()]
    if None in flags:
        i = flags.index(None)
        shown = "a blank" if is_blank(values.tolist()[i]) else repr(str(values[i]))
        raise DataError(
            Message(
                f"Study {str(labels[i])!r}, column {column!r}: {shown} is not a study design. "
                "Write 'cohort' or 'case-control', or use booleans with True for cohort. ",
                Remedy("For a file, map its values with ", Option("designs"), "."),
                " ",
                Remedy(Model("BivariateGLMM"), " needs no design."),
            )
        )
    return np.array(flags, bool)


def name_key(name: object) -> str:
    """Return a form of ``name`` in which case and spacing make no difference."""
    return " ".join(as_text(name).split()).casefold()


def column_named(frame: pd.DataFrame, name: Hashable, what: Part) -> Hashable:
    """Return the header in ``frame`` that ``name`` stands for, whatever its case or spacing.

    A DataError is raised unless exactly one column matches.
    """
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if name_key(column) == name_key(name)]
    if not matches:  # RevMan starts the header of a covariate with "Cov: "
        matches = [
            column for column in frame.columns if name_key(column) == name_key(f"Cov: {name}")
        ]
    if not matches and role_of(name) == "study" and "study" in frame.columns:
        return "study"
    if len(matches) != 1:
        raise DataError(
            Message(what, f" names {name!r}, but the columns are {listing(frame.columns)}.")
        )
    return matches[0]


class Find(Enum):
    """A default for an argument, which says how to find a column that the user has not named."""

    BY_LABEL = "rows with the same label are one study"
    BY_HEADER = "the column has a usual header"


BY_LABEL, BY_HEADER = Find.BY_LABEL, Find.BY_HEADER


def cells_by_name(frame: pd.DataFrame, needed: Collection[str] = CELLS) -> list[tuple[str, Array]]:
    """Return the header and the values of the columns of tp, fp, fn and tn, in that order.

    A cell without a column is a DataError if it is among ``needed``, and otherwise is all NaN.
    """
    headers = frame.columns.tolist()
    if HEADERS in frame.attrs and set(CELLS) <= set(headers):  # the reader has chosen them
        headers = list(CELLS)
    names = {cell: find_column(headers, cell) for cell in CELLS}
    if absent := [cell for cell in needed if names[cell] is None]:
        raise DataError(
            f"No column was recognised as {listing(absent)} among {listing(frame.columns)}. Name "
            f"the {'four' if len(needed) == len(CELLS) else 'two'} cells on the left of the "
            f"formula, in the order '{' + '.join(needed)} ~ 1'."
        )
    return [
        (name, frame[name].to_numpy()) if name else (cell, np.full(len(frame), np.nan))
        for cell, name in names.items()
    ]


def members(
    frame: pd.DataFrame, groups: Column | Find, labels: pd.Index, study: Column | None
) -> Array:
    """Return the study that each row belongs to.

    ``groups`` is a column or array of studies, or ``BY_LABEL`` to take rows with equal ``labels``
    as one study. ``study`` is the column of labels that the user named, if any.
    """
    # A file without labels is given row numbers as its column "study", and study= replaces them.
    relabelled = isinstance(groups, str) and groups == "study" and study is not None
    if groups is BY_LABEL and study is None and find_column(frame.columns, "study") is None:
        year = find_column(frame.columns, "year")
        if year is not None and find_column(frame.columns, "author") is not None:
            pairs = zip(labels, frame[year], strict=True)  # an author may have several studies
            return np.array([f"{name} {as_text(when)}" for name, when in pairs], object)
    if groups is BY_LABEL or (relabelled and (groups not in frame or frame[groups].is_unique)):
        return labels.to_numpy()
    return resolve(frame, groups, "groups")


def threshold_column(frame: pd.DataFrame) -> Hashable:
    """Return the one header that names thresholds. None, or several, is a DataError."""
    names = [name for name in frame.columns if role_of(name) == "threshold"]
    if len(names) != 1:
        raise DataError(
            Message(
                "Name the column of thresholds with ",
                Option("threshold"),
                f", among {listing(frame.columns)}.",
            )
        )
    return names[0]


_ROW_NUMBER = re.compile(r"(.* )?(id|no|nr|num|number|row|record)|\w+id|unnamed 0|column 1|")


def numbers_rows(frame: pd.DataFrame, name: Hashable) -> bool:
    """Return whether the column ``name`` is headed like an identifier and differs in every row."""
    is_named_so = _ROW_NUMBER.fullmatch(" ".join(words_of(name))) and role_of(name) != "test"
    return bool(is_named_so) and frame[name].is_unique


def study_ids(frame: pd.DataFrame) -> list[object] | None:
    """Return the values of a second column of study labels, such as "Study ID", or None."""
    names = [name for name in frame.columns if name != "study" and role_of(name) == "study"]
    return frame[names[0]].tolist() if names else None
