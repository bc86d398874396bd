"""Recognise the columns and judgements of QUADAS-2."""

import re
from itertools import product
from typing import Any

from .levels import level_key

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


def domain_of(header: Any) -> str | None:
    """The key in ``DOMAINS`` of a header such as "rob_PS" or "Applicability: index test"."""
    words = " ".join(re.findall(r"[a-z]+", str(header).lower())).removeprefix("quadas ")
    for (aspect, first), (topic, second) in product(_ASPECTS.items(), _TOPICS.items()):
        if re.fullmatch(rf"({first}) ?({second})|({second}) ?({first})", words):
            return f"{aspect}_{topic}" if f"{aspect}_{topic}" in DOMAINS else None
    return None


def judgement_of(value: Any) -> str | None:
    word = re.sub(r"( (risk|concerns?))?( of bias)?$", "", level_key(value))
    forms = ((name, (name, name[0], str(code))) for code, name in enumerate(JUDGEMENTS, 1))
    return next((name for name, spellings in forms if word in spellings), None)
