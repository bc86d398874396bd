"""Messages in the page's own words, with a button for each remedy that it can apply."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

from ..messages import Message, Model, Option, Part, ReportReader, Term
from . import roles
from .choices import NO, YES, Choices, Key
from .controls import Control, button

#: Where each keyword is on the page.
_CONTROLS = {
    "columns": "the roles above the columns",
    "quadas": "the roles above the columns",
    "study": "the role “Study label”",
    **{role: f"the role “{name}”" for role, name in roles.OF_REVIEW.items()},
    "sheet": "“Sheets”",
    "encoding": "“Encoding”",
    "delimiter": "“Separator”",
    "decimal": "“Decimal mark”",
    "round_counts": "“Round counts”",
    "quadas_file": "“File of judgements”",
    "quadas_sheet": "“Sheet of judgements”",
    "at": "“Thresholds”",
    "estimation": "“Estimation”",
    "comparator": "“Comparisons”",
    "compare": "“Comparisons”",
    "prevalence": "“Per 1,000 people”",
    "grade": "“GRADE”",
    "condition": "“Take away”",
    "characteristics": "“Take away”",
}

_MODELS = {"hsroc": "Report a curve", "bivariate": "Pool the thresholds"}


def _with_test(choices: Choices, column: str) -> Choices:
    return choices.changed(Key("one_test"), "").changed(Key("role", column), roles.TEST)


def _as_one_test(choices: Choices) -> Choices:
    for header in roles.all_with(choices, roles.TEST, list(choices.each("role"))):
        choices = choices.changed(Key("role", header), "")
    return choices.changed(Key("one_test"), YES)


def _setting(label: str, key: Key, value: str) -> Control:
    return button(label, partial(Choices.changed, key=key, value=value))


def _offer(option: Option) -> Control | None:
    keyword, value = option
    if option == ("test", False):
        return button("All rows are of one test", _as_one_test)
    if option == ("round_counts", True):
        return _setting("Round the counts", Key(keyword), YES)
    if option == ("sheet", "all"):
        return _setting("Each sheet is one test", Key("all_sheets"), YES)
    if option == ("study", "study"):
        return _setting("They are separate studies", Key("labels_confirmed"), YES)
    if not isinstance(value, str):
        return None
    if keyword == "test":
        return button(f"“{value}” names the tests", partial(_with_test, column=value))
    if keyword == "threshold":
        return button(f"“{value}” holds thresholds", partial(roles.with_threshold, header=value))
    if keyword == "subgroups":
        return _setting(f"“{value}” makes subgroups", Key("role", value), roles.SUBGROUP)
    if keyword == "study":
        return _setting(f"“{value}” labels the studies", Key("role", value), "study")
    if keyword == "where":
        return _setting(f"Keep only {value}", Key(keyword, value), YES)
    if keyword == "model" and value in _MODELS:
        return _setting(_MODELS[value], Key(keyword), value)
    if keyword == "characteristics":
        return _setting(f"“{value}” only describes the rows", Key("seen", value), YES)
    if keyword == "exclude":
        return _setting(f"Leave out “{value}”", Key("where", f"study!={value}"), YES)
    if keyword == "without":
        return _setting(f"Keep “{value}”, and see the result without it", Key("include", value), NO)
    if keyword == "decimal":
        return _setting(f"The decimal mark is “{value}”", Key(keyword), value)
    return None


class PageReader(ReportReader):
    """A remedy is left out unless the page has a control for it."""

    def has(self, term: Term) -> bool:
        if isinstance(term, Option):
            return term.keyword in _CONTROLS or _offer(term) is not None
        return not isinstance(term, Model)

    def word(self, term: Term) -> str:
        if isinstance(term, Option) and (offer := _offer(term)) is not None:
            return f"[{offer.label}]"
        if isinstance(term, Option) and term.keyword in _CONTROLS:
            return _CONTROLS[term.keyword]
        return super().word(term)

    def join(self, parts: Iterable[Part], text: str = "") -> str:
        """Our own words before an option are those for typing it."""
        parts = list(parts)
        for i, part in enumerate(parts[:-1]):
            if type(part) is str and isinstance(parts[i + 1], Option):
                parts[i] = re.sub(r"\bPass $", "Choose ", re.sub(r"\bpass $", "choose ", part))
        return super().join(parts, text)


def in_words(message: str) -> str:
    return PageReader().read(message)


def _options(message: str) -> Iterator[Option]:
    for part in message.parts if isinstance(message, Message) else ():
        if isinstance(part, Option):
            yield part
        elif isinstance(part, Message):
            yield from _options(part)


def offers(message: str) -> list[Control]:
    found = filter(None, map(_offer, _options(message)))
    return list({offer.label: offer for offer in found}.values())
