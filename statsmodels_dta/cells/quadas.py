"""Recognise the domains of QUADAS-2 and QUADAS-3 by a header's words, in any order or style.

A domain has a *topic* and an *aspect*. The topics are patient selection ("PS"), the index test
("IT"), the reference standard ("RS"), and flow and timing ("FT"). The aspects are risk of bias
("rob") and applicability concerns ("ac"). A domain's key joins the two, as in "rob_PS".
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from .._typing import Cell
from .headers import words_of

#: Each domain's title, by MetaDTA's key for it. Flow and timing is not judged for applicability.
DOMAINS = {
    "rob_PS": "Patient selection",
    "rob_IT": "Index test",
    "rob_RS": "Reference standard",
    "rob_FT": "Flow and timing",
    "ac_PS": "Patient selection",
    "ac_IT": "Index test",
    "ac_RS": "Reference standard",
}
#: The header of a column that names the tool. The domains' keys are the same for both tools.
TOOL = "quadas_tool"
#: Only a word shorter than this is split into known words, which bounds the time of the search.
_LONGEST_COMPOUND = 40
#: A header may quote one of the tool's questions in full, but longer text is not a header.
_LONGEST_HEADER = 400


class Tool(NamedTuple):
    """A version of QUADAS, with the words that it uses."""

    #: The tool's name, such as "QUADAS-2".
    name: str
    #: The title of each domain, by its key.
    domains: Mapping[str, str]
    #: The tool's term for the judgement that this package stores as "unclear".
    unclear: str

    def word(self, judgement: str) -> str:
        """Return the tool's term for ``judgement``, which is "low", "high" or "unclear"."""
        return self.unclear if judgement == "unclear" else judgement


_QUADAS_3_TITLES = {
    "PS": "Participants",
    "IT": "Index test",
    "RS": "Target condition",
    "FT": "Analysis",
}
QUADAS_2 = Tool("QUADAS-2", DOMAINS, "unclear")
QUADAS_3 = Tool(
    "QUADAS-3", {key: _QUADAS_3_TITLES[key[-2:]] for key in DOMAINS}, "insufficient information"
)
_NUMBERED = {"1": "PS", "2": "IT", "3": "RS", "4": "FT"}


class _Words(NamedTuple):
    """The words by which a header names a topic or an aspect, separated by spaces."""

    #: Words that clearly name it.
    plain: str
    #: Short or common words, which count only if the header has no clear word.
    weak: str
    #: Words that may accompany the others, but name nothing alone.
    beside: str = ""

    @property
    def all(self) -> list[str]:
        """The words of all three kinds."""
        return " ".join(self).split()


#: The topics in order of precedence. So "patient flow" is flow and timing, but "index test (flow
#: cytometry)" is the index test.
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
#: Words that head the support for a judgement, and not the judgement itself.
_EXPLAINING = re.compile(
    r"\b(support\w*|reasons?|justif\w+|comments?|notes?|rationale|quotes?|descri\w+|explanation|"
    r"text|evidence|details?|signall?ing|s?q ?\d)\b"
)
#: For each topic, the words that mark the tool's overall question about it.
_ASKED = {"FT": "flow", "IT": "index test", "RS": "reference standard", "PS": "patients|selection"}


class Heading(NamedTuple):
    """What a header says of its column."""

    #: The topic: "PS", "IT", "RS" or "FT".
    topic: str
    #: The aspect: "rob" or "ac", or None if the header does not say.
    aspect: str | None
    #: The header's other words, which may name a test.
    rest: str = ""
    #: Whether the topic is given only by a code such as "1A" or "D1".
    is_code: bool = False


def _words(header: str) -> list[str]:
    """Return a header's words, splitting any that were run together, as in "refbias"."""
    header = re.sub(r"(?i)quadas\W?([23]|iii?)(?![a-z\d])", " quadas ", header).replace(
        "RoB", "Rob"
    )
    header = re.sub(r"(?i)\d\s*[=:]\s*(?=low|high|unclear)|\.\d$", " ", header)
    words = []
    for word in re.findall(r"[^\W\d]+|\d+", " ".join(words_of(header))):
        is_compound = len(word) < _LONGEST_COMPOUND and re.fullmatch(f"({_ANY_WORD})+", word)
        words += re.findall(_ANY_WORD, word) if is_compound else [word]
    return words


def _named(words: Sequence[str], kinds: dict[str, _Words]) -> str | None:
    """Return the first key of ``kinds`` that ``words`` name, preferring clear words, or None."""
    plain = [key for key, naming in kinds.items() if set(naming.plain.split()) & set(words)]
    weak = [key for key, naming in kinds.items() if set(naming.weak.split()) & set(words)]
    return next(iter(plain + weak), None)


def is_comparative(header: object) -> bool:
    """Return whether ``header`` is of QUADAS-C, which judges comparisons and not one test."""
    return bool(re.search(r"(?i)quadas[\W_]?c(?![a-z])", str(header)))


def _overall_question(text: str) -> Heading | None:
    """Return the heading of a header that quotes one of the tool's overall questions, or None."""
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
    """Return what ``header`` says about the QUADAS domain of its column.

    None is returned for signalling questions, reasons, and anything else that is not a judgement of
    a domain.
    """
    if not isinstance(header, str) or len(header) > _LONGEST_HEADER:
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
    """Return the domain's key for a header such as "Applicability: index test", or None.

    The header must name a topic and an aspect, and nothing more.
    """
    heading = heading_of(header)
    if heading is None or heading.rest:
        return None
    domain = f"{heading.aspect}_{heading.topic}"
    return domain if domain in DOMAINS else None


def mentions_quadas(header: object) -> bool:
    """Return whether ``header`` has any word or code that suggests a QUADAS domain."""
    words = " ".join(words_of(str(header).replace("RoB", "Rob")))
    if heading_of(header) or re.fullmatch(r"d ?\d|domain ?\d", words):
        return True
    return bool(re.search(r"quadas|bias|applicab|\b(rob|index|reference|selection|flow)\b", words))


def judgement_score(cells: Sequence[Cell]) -> float:
    """Score a row as the header of a table of judgements.

    The score is 1 if two or more of its ``cells`` name domains, 0.5 if one does, and otherwise 0.
    """
    return min(sum(heading_of(cell) is not None for cell in cells) / 2, 1)
