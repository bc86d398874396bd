"""What a table says of each study, apart from its results."""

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

#: No more columns than this are chosen unasked, and none with longer text.
_MOST_COLUMNS, _LONGEST = 5, 40
#: A column that a reader needs may have text this long, as a reference standard often has.
_LONGEST_WANTED = 120
#: A study with more numbers than this in one column is given their range.
_MOST_LISTED = 3
_IDENTIFIER = re.compile(
    r"(.* )?(id|identifier|pmid|pmcid|doi|url|key)( (no|number))?|(record|row|serial|ref|study|"
    r"reference|paper|article|citation)? ?(no|nr|num|number)|(extracted|checked|entered) by"
)
#: The authors' working notes, which may be private, and so are printed only if they ask.
_OF_NOTES = re.compile(r"\b(notes?|comments?|remarks?|quer(y|ies)|to do|todo)\b")
#: After the threshold, what a reader most needs to know of a study, in order, by a header's words.
_WANTED = {
    "reference standard": r"\b(reference|ref (std|standard|test)|gold)\b",
    "design": r"\bdesign",
    "country": r"\bcountr",
    "setting": r"\bsetting",
    "population": r"\b(population|participants|patients|age)\b",
}
#: Words of a header that belong to the assessment of a study's quality.
_OF_QUALITY = re.compile(r"\b(quadas\d?|rob|bias|applicability|signall?ing|s?q ?\d+)\b")


def topic_of(header: Hashable) -> str:
    """Return what a header describes, such as "design", or a blank if it is none that we know."""
    words = " ".join(words_of(header))
    return next((topic for topic, pattern in _WANTED.items() if re.search(pattern, words)), "")


def _is_of_quality(header: Hashable, column: pd.Series) -> bool:
    """Whether a column is part of QUADAS, as are the answers to its signalling questions."""
    if _OF_QUALITY.search(" ".join(words_of(header))):
        return True
    is_question = "?" in str(header) or len(words_of(header)) > 3
    return is_question and holds_answers(column)


def _describes_studies(column: pd.Series, labels: Labels) -> bool:
    known = [(str(s), as_text(v)) for s, v in zip(labels, column, strict=True) if not is_blank(v)]
    if 2 * len(known) < len(column) or not known or holds_judgements(column):
        return False
    longest = _LONGEST_WANTED if topic_of(column.name) else _LONGEST
    is_short = max(len(text) for _, text in known) <= longest
    repeats_labels = all(len(text) > 2 and text in label for label, text in known)
    is_of_studies = len(set(known)) <= 1.5 * len({label for label, _ in known})
    return is_short and is_of_studies and not repeats_labels


def _is_identifier(header: Hashable) -> bool:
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
    """Those ``given``; or the ``first``, and others with a short value and no other role."""
    if given is not None:
        names = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        found = [column_named(frame, name, Option("characteristics")) for name in names]
        return [name for name in dict.fromkeys(found) if name != "study"]

    def is_standard(name: Hashable) -> bool:
        """A column headed "Reference" that does not label the studies has the standard."""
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
    distinct = list(dict.fromkeys(value for value in values.tolist() if not is_blank(value)))
    if len(distinct) > _MOST_LISTED and all(isinstance(value, int | float) for value in distinct):
        return f"{as_text(min(distinct))} to {as_text(max(distinct))}"
    return "; ".join(names.level(values.name, as_text(value)) for value in distinct)


def by_study(frame: pd.DataFrame, labels: Labels, names: PrintedNames) -> pd.DataFrame:
    """Return a row of text for each study, with its levels as they are to be printed."""
    groups = frame.astype(object).groupby(pd.Index(labels), sort=False)
    rows = {
        label: [_together(column, names) for _, column in part.items()] for label, part in groups
    }
    return pd.DataFrame(list(rows.values()), list(rows), list(map(str, frame.columns)))
