"""Recognise the columns and judgements of QUADAS-2."""

import re
from collections.abc import Iterable
from itertools import product

from ..._typing import Cell
from .checks import is_blank
from .spellings import level_key

#: Each domain by MetaDTA's name for it. Flow and timing has no question of applicability.
DOMAINS = {
    "rob_PS": "Patient selection",
    "rob_IT": "Index test",
    "rob_RS": "Reference standard",
    "rob_FT": "Flow and timing",
    "ac_PS": "Patient selection",
    "ac_IT": "Index test",
    "ac_RS": "Reference standard",
}
#: In the order of MetaDTA's codes 1, 2 and 3.
JUDGEMENTS = ("low", "high", "unclear")

_TOPICS = {
    "PS": r"ps|(patient|participant)s? ?selection|selection",
    "IT": r"it|index( ?test)?",
    "RS": r"rs|ref(erence)?( ?(standard|std|test))?",
    "FT": r"ft|flow( ?(and )?timing)?",
}
_ASPECTS = {"ac": r"ac|app(licability)?( concerns?)?|concerns?", "rob": r"rob|(risk of )?bias|risk"}
_JUDGING = re.compile(
    r"(low|high|unclear|moderate|unknown|some|[lhu?])( (risk|concerns?))?( of bias)?"
)


def domain_of(header: object) -> str | None:
    """The key in ``DOMAINS`` of a header such as "rob_PS" or "Applicability: index test"."""
    words = " ".join(re.findall(r"[a-z]+", str(header).lower())).removeprefix("quadas ")
    for (aspect, first), (topic, second) in product(_ASPECTS.items(), _TOPICS.items()):
        if re.fullmatch(rf"({first}) ?({second})|({second}) ?({first})", words):
            return f"{aspect}_{topic}" if f"{aspect}_{topic}" in DOMAINS else None
    return None


def topic_of(header: object) -> str | None:
    """ "PS", "IT", "RS" or "FT", for a header such as "Index test" that names no aspect."""
    words = " ".join(re.findall(r"[a-z]+", str(header).lower())).removeprefix("quadas ")
    return next((topic for topic, form in _TOPICS.items() if re.fullmatch(form, words)), None)


def mentions_quadas(header: object) -> bool:
    words = " ".join(re.findall(r"[a-z]+", str(header).lower()))
    return bool(
        re.search(rf"\b(quadas|bias|rob|applicab\w*|{'|'.join(_TOPICS.values())})\b", words)
    )


def holds_judgements(values: Iterable[Cell]) -> bool:
    """Whether a column's cells are nearly all words such as low, high and unclear."""
    words = [level_key(value) for value in values if not is_blank(value)]
    judging = [word for word in words if _JUDGING.fullmatch(word)]
    most_cells, most_words = (
        len(judging) >= 0.8 * len(words),
        len(set(judging)) > 2 / 3 * len(set(words)),
    )
    return most_cells and (most_words or "unclear" in judging)


def judgement_of(value: object) -> str | None:
    word = re.sub(r"( (risk|concerns?))?( of bias)?$", "", level_key(value))
    forms = ((name, (name, name[0], str(code))) for code, name in enumerate(JUDGEMENTS, 1))
    return next((name for name, spellings in forms if word in spellings), None)
