"""Choose and show the columns that describe each study, for the table of included studies.

Such a column is a *characteristic*. A column's *role* is what its header says that it holds, such
as a count or the year. ``labels`` has each row's study. *Judgements* are QUADAS ratings, such as
"low", and *answers* are values such as "yes" and "no".
"""

import re
from collections.abc import Collection, Hashable, Sequence

import pandas as pd

from .._typing import Labels
from ..cells.checks import is_blank
from ..cells.columns import column_named
from ..cells.headers import cell_and_tag, role_of, words_of
from ..cells.judgements import holds_answers, holds_judgements
from ..cells.numbers import as_text
from ..display import PrintedNames
from ..messages import Option
from .repeats import kind_by_header

#: The most columns that are chosen by default, and the most characters in a cell of one.
_MOST_COLUMNS, _LONGEST = 5, 40
#: The most characters in a cell of a column on a wanted topic, such as the reference standard.
_LONGEST_WANTED = 120
#: A study with more numbers than this in one column is given their range.
_MOST_LISTED = 3
#: The headers of columns that only identify a record, or who extracted it.
_IDENTIFIER = re.compile(
    r"(.* )?(id|identifier|pmid|pmcid|doi|url|key)( (no|number))?|(record|row|serial|ref|study|"
    r"reference|paper|article|citation)? ?(no|nr|num|number)|(extracted|checked|entered) by"
)
#: The headers of the authors' working notes, which may be private, and so are printed only on
#: request.
_OF_NOTES = re.compile(r"\b(notes?|comments?|remarks?|quer(y|ies)|to do|todo)\b")
#: The topics that a reader most needs after the threshold, in order, each with the pattern of its
#: headers.
_WANTED = {
    "reference standard": r"\b(reference|ref (std|standard|test)|gold)\b",
    "design": r"\bdesign",
    "country": r"\bcountr",
    "setting": r"\bsetting",
    "population": r"\b(population|participants|patients|age)\b",
}
#: Words of a header that belong to the assessment of a study's quality.
_OF_QUALITY = re.compile(r"\b(quadas\d?|rob|bias|applicability|signall?ing|s?q ?\d+)\b")
#: A header with more words than this is taken to be a question, even without a question mark.
_MOST_WORDS_IN_NAME = 3
#: A value with no more characters than this may be part of a study's label by chance.
_LONGEST_CODE = 2
#: A column with more values per study than this, on average, describes tables and not studies.
_MOST_VALUES_PER_STUDY = 1.5


def topic_of(header: Hashable) -> str:
    """Return the wanted topic that a header names, such as "design", or "" if it names none."""
    words = " ".join(words_of(header))
    return next((topic for topic, pattern in _WANTED.items() if re.search(pattern, words)), "")


def _is_of_quality(header: Hashable, column: pd.Series) -> bool:
    """Return whether a column is part of QUADAS, as the answers to signalling questions are."""
    if _OF_QUALITY.search(" ".join(words_of(header))):
        return True
    is_question = "?" in str(header) or len(words_of(header)) > _MOST_WORDS_IN_NAME
    return is_question and holds_answers(column)


def _describes_studies(column: pd.Series, labels: Labels) -> bool:
    """Return whether a column's values suit the table of included studies.

    At least half must be filled in. They must be short and mostly constant within a study, and be
    neither judgements nor mere parts of the studies' labels.
    """
    filled = [(str(s), as_text(v)) for s, v in zip(labels, column, strict=True) if not is_blank(v)]
    if 2 * len(filled) < len(column) or not filled or holds_judgements(column):
        return False
    longest = _LONGEST_WANTED if topic_of(column.name) else _LONGEST
    is_short = max(len(text) for _, text in filled) <= longest
    repeats_labels = all(len(text) > _LONGEST_CODE and text in label for label, text in filled)
    is_of_studies = len(set(filled)) <= _MOST_VALUES_PER_STUDY * len({label for label, _ in filled})
    return is_short and is_of_studies and not repeats_labels


def _is_identifier(header: Hashable) -> bool:
    """Return whether a header is that of an identifier, such as "PMID" or "Record no"."""
    return bool(_IDENTIFIER.fullmatch(" ".join(words_of(header)))) or "#" in str(header)


def _rank(header: Hashable, column: pd.Series) -> int:
    """Return a column's place in the order of preference. Answers of yes or no come last."""
    if kind_by_header(header) == "thresholds":
        return 0
    if holds_answers(column):
        return len(_WANTED) + 2
    return 1 + [*_WANTED, ""].index(topic_of(header))


def choose_characteristics(
    frame: pd.DataFrame,
    labels: Labels,
    given: Hashable | Sequence[Hashable] | None,
    first: Collection[Hashable],
    taken: Collection[Hashable],
) -> list[Hashable]:
    """Return the headers of the columns for the table of included studies.

    They are the columns in ``given``, if the authors named any. Otherwise the columns in ``first``
    are followed by the most useful others, up to a limit. ``taken`` has the columns that already
    have another use, and so are not among those others.
    """
    if given is not None:
        names = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        headers = [column_named(frame, name, Option("characteristics")) for name in names]
        return [name for name in dict.fromkeys(headers) if name != "study"]

    def is_standard(name: Hashable) -> bool:
        """Return whether a column holds the reference standard.

        A header such as "Reference" could also be that of the labels, but those are already taken.
        """
        return topic_of(name) == "reference standard"

    others = [
        name
        for name in frame.columns
        if name not in (*first, *taken)
        and (role_of(name) in (None, "year", "design", "threshold") or is_standard(name))
        and not _is_identifier(name)
        and not _OF_NOTES.search(" ".join(words_of(name)))
        and not (holds_answers(frame[name]) and frame[name].nunique() == 1)  # as after a filter
        and not _is_of_quality(name, frame[name])
        and not (role_of(name) is None and cell_and_tag(name))
        and _describes_studies(frame[name], labels)
    ]
    ranks = {name: _rank(name, column) for name, column in frame[others].items()}
    others.sort(key=ranks.__getitem__)
    return [*dict.fromkeys(first), *others[: max(_MOST_COLUMNS - len(first), 0)]]


def _together(values: pd.Series, names: PrintedNames) -> str:
    """Return one study's distinct values as text: a list, or the range of many numbers."""
    distinct = list(dict.fromkeys(value for value in values.tolist() if not is_blank(value)))
    if len(distinct) > _MOST_LISTED and all(isinstance(value, int | float) for value in distinct):
        return f"{as_text(min(distinct))} to {as_text(max(distinct))}"
    return "; ".join(names.level(values.name, as_text(value)) for value in distinct)


def by_study(frame: pd.DataFrame, labels: Labels, names: PrintedNames) -> pd.DataFrame:
    """Return ``frame`` as text, with one row for each study and the levels' printed ``names``."""
    groups = frame.astype(object).groupby(pd.Index(labels), sort=False)
    rows = {
        label: [_together(column, names) for _, column in part.items()] for label, part in groups
    }
    return pd.DataFrame(list(rows.values()), list(rows), list(map(str, frame.columns)))
