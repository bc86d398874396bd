"""Messages in the page's own words, with a button for each remedy that it can apply."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from .. import display
from ..display import in_a_list, lower_first
from ..extraction.flow import BOXES
from ..extraction.remedies import ANY_HEADER, applied, change_of
from ..extraction.selection import Condition
from ..messages import Call, Message, Model, Name, Option, Part, Remedy, ReportReader, Term, Unmet
from ..options import as_list
from . import roles
from .choices import Choices, Key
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
    **dict.fromkeys(["characteristics", "labels", "unit", "citation"], "“Take away”"),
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
    "characteristics": "“{}” only describes the rows",
    "exclude": "Leave out “{}”",
    "without": "Keep “{}”, and see the result without it",
    "decimal": "The decimal mark is “{}”",
}
#: Those whose value may be a list. Its items fill the gap.
_OF_SEVERAL = {
    "test": "{} name the tests",
    "by": "{} divide the questions",
    "characteristics": "{} only describe the rows",
    "exclude": "Leave out {}",
    "without": "Keep {}, and see the result without them",
}


def _label(option: Option) -> str:
    """Return the words on an option's button, or a blank if no button can apply it."""
    keyword, value = option
    if keyword == "where" and value is not ...:
        first, *others = (Condition.of(str(text), ()).words for text in as_list(value))
        return "; ".join([first, *map(lower_first, others)])
    if keyword == "corrections" and isinstance(value, list):
        return "Drop that correction"
    if keyword == "columns" and isinstance(value, dict) and ANY_HEADER not in value.values():
        readings = (
            f"“{header}” as the {roles.NAMES.get(role, str(role)).lower()}"
            for role, header in value.items()
        )
        return f"Read {in_a_list(readings)}"
    if keyword == "measures" and isinstance(value, list):
        return f"Report {in_a_list(map(display.in_words, value))}"
    if keyword in _OF_SEVERAL and isinstance(value, list) and len(value) > 1:
        return _OF_SEVERAL[keyword].format(in_a_list(f"“{item}”" for item in value))
    if isinstance(value, list) and len(value) == 1:
        (value,) = value
    if isinstance(value, str | bool) and Option(keyword, value) in _BUTTONS:
        return _BUTTONS[Option(keyword, value)]
    return _BUTTONS.get(keyword, "").format(value) if isinstance(value, str) else ""


def _applying(choices: Choices, options: Sequence[Option]) -> Choices:
    """Apply some options just as they were applied when their remedy was tried."""
    for keyword, value in applied(choices.recipe.choices, options).items():
        choices = choices.setting(keyword, value)
    return choices


def _offer(options: Sequence[Option]) -> Control | None:
    first, *others = map(_label, options)
    if not first or not all(others):
        return None
    label = ", and ".join([first, *map(lower_first, others)])
    control = button(label, partial(_applying, options=options))
    return replace(control, key=Key(label, ascii(options)))


def _as_filter(reason: Unmet) -> str:
    (name,) = [part for part in reason.parts if isinstance(part, Name)]
    return f"you chose to {lower_first(Condition.of(name.text, ()).words)}"


class PageReader(ReportReader):
    """A remedy is left out unless the page has a control for it."""

    def has(self, term: Term) -> bool:
        if isinstance(term, Option):
            return term.keyword in _CONTROLS or bool(_label(term))
        if isinstance(term, Call):
            return "--" not in term.plain  # the page has nowhere to type a command's flags
        return not isinstance(term, Model)

    def word(self, term: Term) -> str:
        if isinstance(term, Option) and term.keyword != "columns" and _label(term):
            return f"[{_label(term)}]"
        if isinstance(term, Option) and term.keyword in _CONTROLS:
            return _CONTROLS[term.keyword]
        return super().word(term)

    def join(self, parts: Iterable[Part], text: str = "") -> str:
        """Our own words before an option are those for typing it."""
        parts = [_as_filter(part) if isinstance(part, Unmet) else part for part in parts]
        for i, part in enumerate(parts[:-1]):
            if type(part) is str and isinstance(parts[i + 1], Option):
                parts[i] = re.sub(r"\bPass $", "Choose ", re.sub(r"\bpass $", "choose ", part))
        return super().join(parts, text)


def _changes(message: str) -> Iterator[list[Option]]:
    """Yield each change that a message names: a remedy's options together, and any other alone."""
    for part in message.parts if isinstance(message, Message) else ():
        if isinstance(part, Option):
            yield [part]
        elif isinstance(part, Remedy) and change_of(part):
            yield change_of(part)
        elif isinstance(part, Message):
            yield from _changes(part)


def in_words(message: str) -> str:
    if [Option("flow")] in _changes(message):
        return PageReader(printed=lambda name: BOXES.get(name, name)).read(message)
    return PageReader().read(message)


def offers(message: str) -> list[Control]:
    buttons = filter(None, map(_offer, _changes(message)))
    return list({offer.label: offer for offer in buttons}.values())
