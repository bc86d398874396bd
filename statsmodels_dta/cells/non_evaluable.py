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
#: What is left of a header, by whom it counts. "total" counts everyone.
_STATUS = {
    "total": "",
    "diseased": r"(with )?(d|dis|diseased?|condition|cases?)( pos| positive| present)?"
    r"|pos(itives?)?",
    "nondiseased": r"(non|not|without) ?(dis|diseased?|condition|cases?)|healthy|controls?|"
    r"((d|dis|disease|condition) )?(neg|negatives?|absent|free)",
}


def status_of(header: Hashable) -> str | None:
    """Whose non-evaluable results a column counts: "diseased", "nondiseased" or "total"."""
    text = " ".join(words_of(header))
    if text in ("nep", "nen"):
        return "diseased" if text == "nep" else "nondiseased"
    if "%" in str(header) or not _UNUSABLE.search(text):
        return None
    rest = _UNUSABLE.sub("", text).replace("no disease", "without disease")
    rest = " ".join(_FILLER.sub("", rest).split())
    return next((name for name, words in _STATUS.items() if re.fullmatch(words, rest)), None)


def mentions_non_evaluable(header: Hashable) -> bool:
    return status_of(header) is not None or bool(_UNUSABLE.search(" ".join(words_of(header))))


def non_evaluable_columns(headers: Iterable[Hashable], status: str) -> list[Hashable]:
    """A table may count several kinds apart, such as invalid and indeterminate results."""
    return [header for header in headers if status_of(header) == status]
