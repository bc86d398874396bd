"""Word the package's messages for the page, with a button for each remedy that it can apply.

A ``Message`` is made of text and *terms*. One kind of term is an ``Option``, which is a keyword
with perhaps a value. A ``Remedy`` is the part of a message that advises some options. Python's
users are told to pass those options, whereas the page names its own controls or offers a button.
``Choices`` holds everything that the user has chosen.
"""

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

#: The words that tell a user where each keyword's control is on the page.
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

#: The label of each button that applies an option. A key is either an option with its value, or a
#: keyword whose text value replaces the braces.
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
#: The labels for keywords whose value is a list of several items, which replace the braces.
_OF_SEVERAL = {
    "test": "{} name the tests",
    "by": "{} divide the questions",
    "characteristics": "{} only describe the rows",
    "exclude": "Leave out {}",
    "without": "Keep {}, and see the result without them",
}


def _label(option: Option) -> str:
    """Return the words on an option's button, or "" if no button can apply the option."""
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
    """Return ``choices`` with ``options`` applied, just as they were when the remedy was tested."""
    for keyword, value in applied(choices.recipe.choices, options).items():
        choices = choices.setting(keyword, value)
    return choices


def _offer(options: Sequence[Option]) -> Control | None:
    """Return one button that applies all of ``options``, or None if any of them has no label."""
    first, *others = map(_label, options)
    if not first or not all(others):
        return None
    label = ", and ".join([first, *map(lower_first, others)])
    control = button(label, partial(_applying, options=options))
    return replace(control, key=Key(label, ascii(options)))


def _as_filter(reason: Unmet) -> str:
    """Return the reason why a filter left out a row, as words that begin "you chose to"."""
    (name,) = [part for part in reason.parts if isinstance(part, Name)]
    return f"you chose to {lower_first(Condition.of(name.text, ()).words)}"


class PageReader(ReportReader):
    """A reader that words messages for the page, and omits remedies that have no control."""

    def has(self, term: Term) -> bool:
        """Return whether the page's user can act on ``term``, by a control or a button."""
        if isinstance(term, Option):
            return term.keyword in _CONTROLS or bool(_label(term))
        if isinstance(term, Call):
            return "--" not in term.plain  # the page has nowhere to type a command's flags
        return not isinstance(term, Model)

    def word(self, term: Term) -> str:
        """Return the words for ``term``. An option is named by its button or its control."""
        if isinstance(term, Option) and term.keyword != "columns" and _label(term):
            return f"[{_label(term)}]"
        if isinstance(term, Option) and term.keyword in _CONTROLS:
            return _CONTROLS[term.keyword]
        return super().word(term)

    def join(self, parts: Iterable[Part], text: str = "") -> str:
        """Join the parts of a message, with "choose" in place of "pass" before an option.

        A filter that left out a row is described as the user's own choice.
        """
        parts = [_as_filter(part) if isinstance(part, Unmet) else part for part in parts]
        for i, part in enumerate(parts[:-1]):
            if type(part) is str and isinstance(parts[i + 1], Option):
                parts[i] = re.sub(r"\bPass $", "Choose ", re.sub(r"\bpass $", "choose ", part))
        return super().join(parts, text)


def _changes(message: str) -> Iterator[list[Option]]:
    """Yield each change that a message names, as a list of options.

    A remedy's options make one change, and any other option is a change by itself.
    """
    for part in message.parts if isinstance(message, Message) else ():
        if isinstance(part, Option):
            yield [part]
        elif isinstance(part, Remedy) and change_of(part):
            yield change_of(part)
        elif isinstance(part, Message):
            yield from _changes(part)


def in_words(message: str) -> str:
    """Return a message as the page shows it.

    In a message about the flow of studies, each count is named by the label of its box.
    """
    if [Option("flow")] in _changes(message):
        return PageReader(printed=lambda name: BOXES.get(name, name)).read(message)
    return PageReader().read(message)


def offers(message: str) -> list[Control]:
    """Return a button for each distinct change in ``message`` that the page can apply."""
    buttons = filter(None, map(_offer, _changes(message)))
    return list({offer.label: offer for offer in buttons}.values())
