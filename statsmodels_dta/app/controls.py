"""The page's controls, as data. The browser can only say which one it used, and with what."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from .choices import NO, YES, Choices, Key

_LONGEST_TEXT = 1000


@dataclass(frozen=True)
class Control:
    """
    Attributes
    ----------
    options
        For a menu, each value's words. For a box, its values when unticked and then ticked.
    usual
        Its value until it is chosen.
    change
        What it does, if that is not to keep its value among the settings. It may raise DataError.
    file
        The name of what a button downloads.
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
        """The same each time that it is drawn, so that it keeps the keyboard's focus."""
        identity = ascii([self.kind, self.key, list(self.options)])
        return "c" + hashlib.sha256(identity.encode()).hexdigest()[:12]

    def value(self, choices: Choices) -> str:
        chosen = "" if self.change else choices.get(*self.key)
        return chosen if chosen and (not self.options or chosen in self.options) else self.usual

    def used(self, choices: Choices, sent: str) -> Choices:
        """A menu or a box sends the position of its option. Anything else is ignored."""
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
    """Some controls, with a ``hint`` above them, and what they come to as an ``outcome`` below."""

    title: str
    controls: Sequence[Control]
    hint: str = ""
    outcome: str = ""


def menu(label: str, name: str, options: Mapping[str, str], hint: str = "") -> Control:
    return Control("menu", label, Key(name), options, next(iter(options), ""), hint)


def box(label: str, name: str, about: str = "", is_ticked: bool = False) -> Control:
    return Control("box", label, Key(name, about), {NO: "", YES: ""}, YES if is_ticked else NO)


def tick(label: str, key: Key, is_ticked: bool, act: Callable[[Choices, bool], Choices]) -> Control:
    """A box that changes the project."""
    control = box(label, *key, is_ticked)
    return replace(control, change=lambda choices, value: act(choices, value == YES))


def _of_keyword(control: Control, choices: Choices) -> Control:
    name = control.key.name
    usual = str(choices.keyword(name, ""))
    return replace(control, usual=usual, change=lambda own, value: own.setting(name, value))


def choice_menu(label: str, keyword: str, options: Mapping[str, str], choices: Choices) -> Control:
    """For a key of the project. A value that only its file could have given is offered too."""
    held = str(choices.keyword(keyword, ""))
    return _of_keyword(menu(label, keyword, {**options, held: options.get(held, held)}), choices)


def choice_text(label: str, keyword: str, choices: Choices) -> Control:
    return _of_keyword(text(label, keyword), choices)


def text(label: str, name: str, about: str = "", hint: str = "") -> Control:
    return Control("text", label, Key(name, about), hint=hint)


def number(label: str, name: str, about: str = "", hint: str = "") -> Control:
    return Control("number", label, Key(name, about), hint=hint)


def button(label: str, act: Callable[[Choices], Choices]) -> Control:
    return Control("button", label, Key(label), change=lambda choices, _: act(choices))


def link(label: str, place: str) -> Control:
    return replace(button(label, lambda choices: choices.at(place)), key=Key(label, place))


def download(label: str, file: str) -> Control:
    return Control("button", label, Key("download", file), file=file)


def as_options(names: Sequence[str]) -> dict[str, str]:
    return {name: name for name in names}
