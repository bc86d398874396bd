"""Messages in the page's own words, with a button for each remedy that it can apply."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from .. import display
from ..display import in_a_list
from ..messages import Message, Model, Option, Part, ReportReader, Term
from ..options import KEYS
from . import roles
from .choices import Choices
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
    "priors": "“Priors”",
    "at": "“Thresholds”",
    "estimation": "“Estimation”",
    "comparator": "“Comparisons”",
    "compare": "“Comparisons”",
    "prevalence": "“Per 1,000 people”",
    "grade": "“GRADE”",
    "condition": "“Take away”",
    **dict.fromkeys(["characteristics", "labels", "unit"], "“Take away”"),
    "flow": "“Flow of studies”",
}

#: The remedies that a button applies: by keyword and value, or by keyword for any text.
_BUTTONS: dict[Option | str, str] = {
    Option("test", False): "All rows are of one test",
    Option("round_counts", True): "Round the counts",
    Option("sheet", "all"): "Each sheet is one test",
    Option("study", "study"): "They are separate studies",
    Option("model", "hsroc"): "Report a curve",
    Option("model", "bivariate"): "Pool the thresholds",
    Option("auc", False): "Leave out the areas",
    "test": "“{}” names the tests",
    "threshold": "“{}” holds thresholds",
    "subgroups": "“{}” makes subgroups",
    "by": "“{}” divides the questions",
    "unit_of_analysis": "The cells count {}",
    "study": "“{}” labels the studies",
    "where": "Keep only {}",
    "characteristics": "“{}” only describes the rows",
    "exclude": "Leave out “{}”",
    "without": "Keep “{}”, and see the result without it",
    "decimal": "The decimal mark is “{}”",
}


def _act(keyword: str, value: str | bool) -> Callable[[Choices], Choices]:
    if keyword in (roles.THRESHOLD, roles.SUBGROUP, roles.QUESTION) or (
        keyword == "study" and value != "study"
    ):
        return partial(roles.with_role, header=str(value), role=keyword, taken=roles.OTHER)
    if KEYS[keyword].values.is_list:
        return partial(Choices.listing, key=keyword, item=value)
    return partial(Choices.setting, key=keyword, value=value)


def _offer(option: Option) -> Control | None:
    keyword, value = option
    if keyword == "measures" and isinstance(value, list):
        names = in_a_list(map(display.in_words, value))
        return button(f"Report {names}", partial(Choices.setting, key=keyword, value=value))
    if keyword in (roles.TEST, roles.QUESTION) and isinstance(value, list):
        what = "name the tests" if keyword == roles.TEST else "divide the questions"
        names = in_a_list(f"“{header}”" for header in value)
        return button(f"{names} {what}", partial(Choices.setting, key=keyword, value=value))
    if not isinstance(value, str | bool):
        return None
    label = _BUTTONS.get(option) or (_BUTTONS.get(keyword) if isinstance(value, str) else None)
    return button(label.format(value), _act(keyword, value)) if label else None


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
