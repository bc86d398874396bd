"""Recognise the columns that count patients with no usable result."""

import re
from collections.abc import Hashable, Iterable

from .headers import words_of

_UNUSABLE = re.compile(
    r"\b((non|not|un|in) ?(evaluables?|assessable|interpretables?|diagnostic|conclusives?|"
    r"determinates?|determined|readable|valids?)|equivocals?|failed|failures?|ne)\b"
)
_FILLER = re.compile(
    r"\b(n|no|num|number|of|total|all|count|results?|index|tests?|scans?|patients|participants|in|"
    r"the|among|group|target|ref|reference|standard)\b"
)
#: For each group of patients, what remains of its header without the words above. "total" is
#: everyone, whatever their disease status.
_STATUS = {
    "total": "",
    "diseased": r"(with )?(d|dis|diseased?|condition|cases?)( pos| positive| present)?"
    r"|pos(itives?)?",
    "nondiseased": r"(non|not|without) ?(dis|diseased?|condition|cases?)|healthy|controls?|"
    r"((d|dis|disease|condition) )?(neg|negatives?|absent|free)",
}


def status_of(header: Hashable) -> str | None:
    """Return whose non-evaluable results a column counts, judging by its ``header``.

    The result is "diseased", "nondiseased" or "total", or None if the column is no such count.
    """
    text = " ".join(words_of(header))
    if text in ("nep", "nen"):
        return "diseased" if text == "nep" else "nondiseased"
    if "%" in str(header) or not _UNUSABLE.search(text):
        return None
    rest = _UNUSABLE.sub("", text).replace("no disease", "without disease")
    rest = " ".join(_FILLER.sub("", rest).split())
    return next((name for name, words in _STATUS.items() if re.fullmatch(words, rest)), None)


def mentions_non_evaluable(header: Hashable) -> bool:
    """Return whether ``header`` speaks of non-evaluable results, as a count or otherwise."""
    return status_of(header) is not None or bool(_UNUSABLE.search(" ".join(words_of(header))))


def non_evaluable_columns(headers: Iterable[Hashable], status: str) -> list[Hashable]:
    """Return the headers that count non-evaluable results in the group ``status``.

    There may be several, as when a table counts invalid and indeterminate results separately.
    """
    return [header for header in headers if status_of(header) == status]
