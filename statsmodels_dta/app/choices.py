"""Everything that the user of one tab has chosen, as text. Nothing here is yet checked."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..extraction.source import Source, Upload

#: The value of a box that is ticked, and of one that has been unticked.
YES, NO = "yes", "no"


class Key(NamedTuple):
    """What a choice is of, and the column, test or study that it is about, if any."""

    name: str
    about: str = ""


class Setting(NamedTuple):
    key: Key
    value: str


@dataclass(frozen=True)
class Choices:
    """``place`` is the step or view on show. The ``settings`` run from the oldest.

    When another table is opened, the choices so far become the ``earlier`` ones, until their owner
    says what it is. Those that rested on the old table are then ``held``. Neither has any effect.
    """

    source: Source = Source()
    judgements: Upload | None = None
    settings: tuple[Setting, ...] = ()
    place: str = "open"
    is_confirmed: bool = False
    earlier: "Choices | None" = None
    held: tuple[Setting, ...] = ()

    def get(self, name: str, about: str = "") -> str:
        return dict(self.settings).get(Key(name, about), "")

    def each(self, name: str) -> dict[str, str]:
        """The values of one kind, by what each is about."""
        return {key.about: value for key, value in self.settings if key.name == name}

    def ticked(self, name: str, among: Collection[str]) -> list[str]:
        """Choices about what the table no longer has are kept, but have no effect."""
        values = self.each(name)
        return [about for about in among if values.get(about) == YES]

    def changed(self, key: Key, value: str) -> "Choices":
        """A blank value gives the choice back to the program."""
        kept = tuple(setting for setting in self.settings if setting.key != key)
        return replace(self, settings=(*kept, Setting(key, value)) if value else kept)

    def can_show(self, place: str, views: Collection[str]) -> bool:
        if place == "take" or place in views:
            return self.is_confirmed
        return place == "open" or (place == "confirm" and bool(self.source.files))

    def at(self, place: str) -> "Choices":
        return replace(self, place=place)
