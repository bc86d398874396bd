"""Describe the page's controls as data.

The browser can only say which control was used, and with what text. The control then turns the
user's ``Choices`` into new ones. Those hold the project's *keywords*, which decide the analysis,
and the views' *settings*, which affect only what is on show.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from .choices import NO, YES, Choices, Key

#: Text from any control but a passage is cut to this many characters.
_LONGEST_TEXT = 1000


@dataclass(frozen=True)
class Control:
    """One menu, checkbox, field or button.

    Attributes
    ----------
    kind
        The sort of control. A "box" is a checkbox, and a "passage" is a field of several lines.
    label
        The words beside the control, or on the button.
    key
        The control's name, which is also the name of its setting if it has no ``change``.
    options
        For a menu, the words for each value. For a checkbox, the keys are its values when unticked
        and when ticked.
    usual
        The value that is shown unless a setting holds another. A control with a ``change`` always
        shows this value, so it is built with the present one.
    hint
        A note beneath the control.
    change
        A function that takes the choices and the new value, and returns new choices. It may raise
        ``DataError``. If it is None, the value is kept as a setting.
    file
        The name of the file that a button downloads, or of a special action that ``Tab.use`` takes.
    """

    kind: Literal["menu", "box", "text", "passage", "number", "slider", "button"]
    label: str
    key: Key
    options: Mapping[str, str] = field(default_factory=dict)
    usual: str = ""
    hint: str = ""
    change: Callable[[Choices, str], Choices] | None = None
    file: str = ""

    @property
    def id(self) -> str:
        """The HTML id, which is the same at each redrawing so that the keyboard's focus is kept."""
        identity = ascii([self.kind, self.key, list(self.options)])
        return "c" + hashlib.sha256(identity.encode()).hexdigest()[:12]

    def value(self, choices: Choices) -> str:
        """Return the value that the control should show."""
        chosen = "" if self.change else choices.get(*self.key)
        return chosen if chosen and (not self.options or chosen in self.options) else self.usual

    def used(self, choices: Choices, sent: str) -> Choices:
        """Return the choices after the browser has ``sent`` a value for this control.

        A menu or a checkbox sends the position of its option, and any other text from one is
        ignored.
        """
        value = sent.encode(errors="replace").decode()
        if self.kind != "passage":
            value = " ".join(value.split())[:_LONGEST_TEXT]
        if self.options:
            by_position = {str(i): option for i, option in enumerate(self.options)}
            if sent not in by_position:
                return choices
            value = by_position[sent]
        return self.change(choices, value) if self.change else choices.changed(self.key, value)


class Group(NamedTuple):
    """Some controls that are shown together in a frame. A group with no controls is not shown."""

    #: The heading of the frame.
    title: str
    #: The controls, in order.
    controls: Sequence[Control]
    #: A note above the controls.
    hint: str = ""
    #: A line beneath the controls that says what follows from their values.
    outcome: str = ""


def menu(label: str, name: str, options: Mapping[str, str], hint: str = "") -> Control:
    """Return a menu for the setting ``name``, which starts at the first of its ``options``."""
    return Control("menu", label, Key(name), options, next(iter(options), ""), hint)


def box(label: str, name: str, about: str = "", is_ticked: bool = False) -> Control:
    """Return a checkbox for the setting ``name``, which starts ticked if ``is_ticked``."""
    return Control("box", label, Key(name, about), {NO: "", YES: ""}, YES if is_ticked else NO)


def tick(label: str, key: Key, is_ticked: bool, act: Callable[[Choices, bool], Choices]) -> Control:
    """Return a checkbox that changes the project, by calling ``act(choices, is_now_ticked)``."""
    control = box(label, *key, is_ticked)
    return replace(control, change=lambda choices, value: act(choices, value == YES))


def _of_keyword(control: Control, choices: Choices) -> Control:
    """Return ``control`` changed to show and set the project's keyword of the same name."""
    name = control.key.name
    usual = str(choices.keyword(name, ""))
    return replace(control, usual=usual, change=lambda current, value: current.setting(name, value))


def choice_menu(label: str, keyword: str, options: Mapping[str, str], choices: Choices) -> Control:
    """Return a menu that sets one of the project's keywords.

    The keyword's present value is offered even if it is not among ``options``, as may happen when
    it came from a project file.
    """
    present = str(choices.keyword(keyword, ""))
    return _of_keyword(
        menu(label, keyword, {**options, present: options.get(present, present)}), choices
    )


def choice_text(label: str, keyword: str, choices: Choices) -> Control:
    """Return a text field that sets one of the project's keywords."""
    return _of_keyword(text(label, keyword), choices)


def text(label: str, name: str, about: str = "", hint: str = "") -> Control:
    """Return a text field for the setting ``name``."""
    return Control("text", label, Key(name, about), hint=hint)


def number(label: str, name: str, about: str = "", hint: str = "") -> Control:
    """Return a field for a number, which is kept as text in the setting ``name``."""
    return Control("number", label, Key(name, about), hint=hint)


def button(label: str, act: Callable[[Choices], Choices]) -> Control:
    """Return a button that replaces the choices by ``act(choices)``."""
    return Control("button", label, Key(label), change=lambda choices, _: act(choices))


def link(label: str, place: str) -> Control:
    """Return a button that goes to another step or view."""
    return replace(button(label, lambda choices: choices.at(place)), key=Key(label, place))


def download(label: str, file: str) -> Control:
    """Return a button that downloads the file named ``file``."""
    return Control("button", label, Key("download", file), file=file)


def as_options(names: Sequence[str]) -> dict[str, str]:
    """Return a menu's options in which each name is both a value and the words for it."""
    return {name: name for name in names}
