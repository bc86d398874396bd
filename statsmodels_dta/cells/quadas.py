"""Recognise the domains of QUADAS-2 and QUADAS-3 by a header's words, in any order or style."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from .._typing import Cell
from .headers import words_of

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
#: The column that names the tool, where the domains stand under those names.
TOOL = "quadas_tool"


class Tool(NamedTuple):
    """Its own words: for each domain, and for the judgement that is held as "unclear"."""

    name: str
    domains: Mapping[str, str]
    unclear: str

    def word(self, judgement: str) -> str:
        return self.unclear if judgement == "unclear" else judgement


_OF_THIRD = {"PS": "Participants", "IT": "Index test", "RS": "Target condition", "FT": "Analysis"}
QUADAS_2 = Tool("QUADAS-2", DOMAINS, "unclear")
QUADAS_3 = Tool(
    "QUADAS-3", {key: _OF_THIRD[key[-2:]] for key in DOMAINS}, "insufficient information"
)
_NUMBERED = {"1": "PS", "2": "IT", "3": "RS", "4": "FT"}


class _Words(NamedTuple):
    """Words that name a thing; short or common ones that do if nothing else is named; and others
    that may stand beside them."""

    plain: str
    weak: str
    beside: str = ""

    @property
    def all(self) -> list[str]:
        return " ".join(self).split()


#: In order of precedence: "patient flow" is flow, and "index test (flow cytometry)" is not.
_TOPICS = {
    "IT": _Words("index", "it idx ind", "test tests"),
    "FT": _Words("flow timing", "ft analysis", "patient patients time"),
    "RS": _Words("reference ref", "rs standard std gold target", "test tests condition"),
    "PS": _Words(
        "selection",
        "ps patient patients participant participants sample population subject subjects pt sel",
        "select",
    ),
}
_ASPECTS = {
    "ac": _Words("applicability applicable applic appl", "ac ap app concern concerns", "regarding"),
    "rob": _Words("bias rob", "br rb risk", "concern concerns"),
}
_FILLER = re.compile(
    r"domain|of|in|the|for|and|to|about|with|on|judge?ments?|rating|assessment|consensus|final|"
    r"agreed|overall|summary|all|authors?|low|high|unclear"
)
_VOCABULARY = sorted(
    {word for words in [*_TOPICS.values(), *_ASPECTS.values()] for word in words.all}
    | {"quadas", "of", "and"},
    key=lambda word: (-len(word), word),
)
_ANY_WORD = "|".join(_VOCABULARY)
_EXPLAINING = re.compile(
    r"\b(support\w*|reasons?|justif\w+|comments?|notes?|rationale|quotes?|descri\w+|explanation|"
    r"text|evidence|details?|signall?ing|s?q ?\d)\b"
)
#: The tool's own overall questions, by what each asks about.
_ASKED = {"FT": "flow", "IT": "index test", "RS": "reference standard", "PS": "patients|selection"}


class Heading(NamedTuple):
    """What a header says of its column."""

    #: "PS", "IT", "RS" or "FT".
    topic: str
    #: "rob" or "ac"; or None if it does not say.
    aspect: str | None
    #: Its other words, which may name a test.
    rest: str = ""
    #: Whether it is only a code such as "1A" or "D1".
    is_code: bool = False


def _words(header: str) -> list[str]:
    """With words that were run together, as in "refbias", taken apart."""
    header = re.sub(r"(?i)quadas\W?([23]|iii?)(?![a-z\d])", " quadas ", header).replace(
        "RoB", "Rob"
    )
    header = re.sub(r"(?i)\d\s*[=:]\s*(?=low|high|unclear)|\.\d$", " ", header)
    words = []
    for word in re.findall(r"[^\W\d]+|\d+", " ".join(words_of(header))):
        is_compound = len(word) < 40 and re.fullmatch(f"({_ANY_WORD})+", word)
        words += re.findall(_ANY_WORD, word) if is_compound else [word]
    return words


def _named(words: Sequence[str], kinds: dict[str, _Words]) -> str | None:
    plain = [key for key, own in kinds.items() if set(own.plain.split()) & set(words)]
    weak = [key for key, own in kinds.items() if set(own.weak.split()) & set(words)]
    return next(iter(plain + weak), None)


def is_comparative(header: object) -> bool:
    """QUADAS-C judges comparisons, so its columns are no domain of a test's own accuracy."""
    return bool(re.search(r"(?i)quadas[\W_]?c(?![a-z])", str(header)))


def _overall_question(text: str) -> Heading | None:
    question, _, rest = text.partition("?")
    question = question.lower()
    if re.search(r"introduced? bias", question):
        aspect = "rob"
    elif re.search(r"\bconcerns? that\b", question):
        aspect = "ac"
    else:
        return None
    topic = next((key for key, words in _ASKED.items() if re.search(words, question)), None)
    rest = " ".join(words_of(re.sub(r"\.\d$", "", rest)))
    return None if topic is None else Heading(topic, aspect, "" if rest == "all tests" else rest)


@lru_cache(maxsize=4096)
def heading_of(header: object) -> Heading | None:
    """None for signalling questions, reasons and whatever else is no judgement of a domain."""
    if not isinstance(header, str) or len(header) > 400:
        return None
    if _EXPLAINING.search(" ".join(words_of(header))) or is_comparative(header):
        return None
    if asked := _overall_question(header):
        return asked
    words = [word for word in _words(header) if word != "quadas"]
    topic, aspect = _named(words, _TOPICS), _named(words, _ASPECTS)
    if "bias" in words and aspect == "ac":
        return None
    code = re.search(r"(?:^|\b(d|domain) )([1-4])(?: ([ab]))?\b", " ".join(words))
    is_code = topic is None
    if code and (code[1] or code[3] or topic or aspect):
        topic = topic or _NUMBERED[code[2]]
        aspect = aspect or {"a": "rob", "b": "ac"}.get(code[3])
        words = " ".join(words).replace(code[0], "", 1).split()
    if topic is None:
        return None
    known = {*_TOPICS[topic].all, *(_ASPECTS[aspect].all if aspect else ())}
    others = [i for i, word in enumerate(words) if not (word in known or _FILLER.fullmatch(word))]
    is_vague = not set(words) & {
        *_TOPICS[topic].plain.split(),
        topic.lower(),
        "bias",
        "rob",
        "applicability",
    }
    if is_vague and not is_code and {"risk", "concern", "concerns"} & set(words):
        return None  # a patient's risk may be low or high too
    return Heading(
        topic, aspect, " ".join(words[others[0] : others[-1] + 1]) if others else "", is_code
    )


def domain_of(header: object) -> str | None:
    """The key in ``DOMAINS`` of a header such as "rob_PS" or "Applicability: index test"."""
    heading = heading_of(header)
    if heading is None or heading.rest:
        return None
    domain = f"{heading.aspect}_{heading.topic}"
    return domain if domain in DOMAINS else None


def mentions_quadas(header: object) -> bool:
    words = " ".join(words_of(str(header).replace("RoB", "Rob")))
    if heading_of(header) or re.fullmatch(r"d ?\d|domain ?\d", words):
        return True
    return bool(re.search(r"quadas|bias|applicab|\b(rob|index|reference|selection|flow)\b", words))


def judgement_score(cells: Sequence[Cell]) -> float:
    """1 for a row that may head a table of judgements."""
    return min(sum(heading_of(cell) is not None for cell in cells) / 2, 1)
