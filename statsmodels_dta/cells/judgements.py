"""Read QUADAS judgements (low, high or unclear) from cells, and recognise columns of them."""

import re
from collections.abc import Iterable, Mapping, Sequence

from .._typing import Cell
from .checks import is_blank
from .numbers import is_missing
from .spellings import level_key

#: The judgements, in the order of MetaDTA's codes 1, 2 and 3.
JUDGEMENTS = ("low", "high", "unclear")
CODES = {str(code): name for code, name in enumerate(JUDGEMENTS, 1)}

#: Judgements from other tools, which are read as "unclear" since QUADAS-2 has nothing nearer.
_BETWEEN = r"some concerns?|some|moderate|medium|intermediate|no information|unknown|uncertain"
_WORDS = {
    "low": r"low|l|lr|☺",
    "high": r"high|h|hr|☹",
    "unclear": rf"unclear|insufficient( info(rmation)?)?|ii|u|ur|\?|{_BETWEEN}",
}
#: Words that may follow a judgement, as in "low risk of bias".
_WHAT = r"([ _-]?(risk|concerns?|rob|bias))?( (of|for|regarding|about) (bias|applicability))?"
#: A reason may follow a judgement, unless the reason is itself just a judgement.
_REASON = r"((?<=\w{3})\s*[(:;,.–—-]\s*(?![\s(]*(low|high|unclear)\W*$)\S.*)?"
#: Words that mark a column as judgements. "Low" and "high" alone could describe anything.
_DISTINCTIVE = {"unclear", "insufficient information"}
_ANSWER = re.compile(r"(probably )?(yes|no)|y|n|true|false")
#: A column holds judgements only if this share of its cells do, which allows for a few slips.
_LEAST_SHARE_OF_CELLS = 0.8
#: Without a distinctive word, more than this share of a column's different values must be
#: judgements too, so that a column of grades or levels is not mistaken for them.
_LEAST_SHARE_OF_WORDS = 2 / 3


def _key(value: object) -> str:
    """Return a cell's text without differences of case, spacing or the style of an emoji."""
    return level_key(value).replace("\ufe0f", "")


def judgement_of(value: object, codes: Mapping[str, str] = CODES) -> str | None:
    """Return "low", "high" or "unclear" for a cell, or None if it is no judgement.

    ``codes`` gives the judgement that each digit stands for.
    """
    text = _key(value)
    for name, words in _WORDS.items():
        if re.fullmatch(f"({words}){_WHAT}{_REASON}", text):
            return name
    return codes.get(text)


def is_between(value: object) -> bool:
    """Return whether a cell has another tool's middle judgement, such as "moderate"."""
    return bool(re.match(rf"({_BETWEEN})\b", _key(value)))


def is_unjudged(value: object) -> bool:
    """Return whether a cell is blank, marked as missing, or "not applicable"."""
    return is_blank(value) or is_missing(value) or _key(value) == "not applicable"


def legend_of(header: object) -> dict[str, str]:
    """Return the codes that a header explains, as in "(0 = low, 1 = unclear, 2 = high)"."""
    return dict(re.findall(r"(\d)\s*[=:]\s*(low|high|unclear)", str(header).lower()))


def holds_answers(values: Iterable[Cell]) -> bool:
    """Return whether a column answers a signalling question: it has more yes and no than low and
    high.
    """
    words = [_key(value) for value in values if not is_unjudged(value)]
    answers = sum(bool(_ANSWER.fullmatch(word)) for word in words)
    return answers > sum(judgement_of(word, {}) in ("low", "high") for word in words)


def holds_judgements(values: Iterable[Cell]) -> bool:
    """Return whether nearly all of a column's cells are words such as low, high and unclear."""
    words = [_key(value) for value in values if not is_unjudged(value)]
    known = {word for word in set(words) if judgement_of(word, {})}
    most_cells = sum(word in known for word in words) >= _LEAST_SHARE_OF_CELLS * len(words)
    return most_cells and (
        len(known) > _LEAST_SHARE_OF_WORDS * len(set(words)) or bool(known & _DISTINCTIVE)
    )


def aspect_of(values: Sequence[Cell]) -> str | None:
    """Return whether a column's cells are of risk of bias or of applicability.

    The result is "rob" if most are like "Low risk", "ac" if most are like "High concern", and
    otherwise None.
    """
    for aspect, word in (("rob", "risk"), ("ac", "concern")):
        saying = [value for value in values if re.match(rf"(low|high|unclear) {word}", _key(value))]
        if 2 * len(saying) > len(values):
            return aspect
    return None
