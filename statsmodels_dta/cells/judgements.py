"""Read a QUADAS-2 judgement from a cell."""

import re
from collections.abc import Iterable, Mapping, Sequence

from .._typing import Cell
from .checks import is_blank
from .numbers import is_missing
from .spellings import level_key

#: In the order of MetaDTA's codes 1, 2 and 3.
JUDGEMENTS = ("low", "high", "unclear")
CODES = {str(code): name for code, name in enumerate(JUDGEMENTS, 1)}

#: Words of other tools, for which QUADAS-2 has only "unclear".
_BETWEEN = r"some concerns?|some|moderate|medium|intermediate|no information|unknown|uncertain"
_WORDS = {
    "low": r"low|l|lr|☺",
    "high": r"high|h|hr|☹",
    "unclear": rf"unclear|insufficient( info(rmation)?)?|ii|u|ur|\?|{_BETWEEN}",
}
_WHAT = r"([ _-]?(risk|concerns?|rob|bias))?( (of|for|regarding|about) (bias|applicability))?"
#: A reason may follow, unless it starts with another judgement.
_REASON = r"((?<=\w{3})\s*[(:;,.–—-]\s*(?![\s(]*(low|high|unclear)\W*$)\S.*)?"
_TELLING = {"unclear", "insufficient information"}
_ANSWER = re.compile(r"(probably )?(yes|no)|y|n|true|false")


def _key(value: object) -> str:
    return level_key(value).replace("\ufe0f", "")


def judgement_of(value: object, codes: Mapping[str, str] = CODES) -> str | None:
    text = _key(value)
    for name, words in _WORDS.items():
        if re.fullmatch(f"({words}){_WHAT}{_REASON}", text):
            return name
    return codes.get(text)


def is_between(value: object) -> bool:
    """Whether a judgement is another tool's, such as "moderate"."""
    return bool(re.match(rf"({_BETWEEN})\b", _key(value)))


def is_unjudged(value: object) -> bool:
    return is_blank(value) or is_missing(value) or _key(value) == "not applicable"


def legend_of(header: object) -> dict[str, str]:
    """The codes that a header explains, as in "(0 = low, 1 = unclear, 2 = high)"."""
    return dict(re.findall(r"(\d)\s*[=:]\s*(low|high|unclear)", str(header).lower()))


def holds_answers(values: Iterable[Cell]) -> bool:
    """Whether a column answers a signalling question, with yes, no and unclear."""
    words = [_key(value) for value in values if not is_unjudged(value)]
    answers = sum(bool(_ANSWER.fullmatch(word)) for word in words)
    return answers > sum(judgement_of(word, {}) in ("low", "high") for word in words)


def holds_judgements(values: Iterable[Cell]) -> bool:
    """Whether a column's cells are nearly all words such as low, high and unclear."""
    words = [_key(value) for value in values if not is_unjudged(value)]
    known = {word for word in set(words) if judgement_of(word, {})}
    most_cells = sum(word in known for word in words) >= 0.8 * len(words)
    return most_cells and (len(known) > 2 / 3 * len(set(words)) or bool(known & _TELLING))


def aspect_of(values: Sequence[Cell]) -> str | None:
    """What most cells say: "rob" for those such as "Low risk", and "ac" for "High concern"."""
    for aspect, word in (("rob", "risk"), ("ac", "concern")):
        saying = [value for value in values if re.match(rf"(low|high|unclear) {word}", _key(value))]
        if 2 * len(saying) > len(values):
            return aspect
    return None
