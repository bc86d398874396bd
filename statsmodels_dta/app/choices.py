"""Everything that the user of one tab has chosen: the project, and what is on show."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .._typing import Json
from ..extraction.source import Source, Upload
from ..options import as_list
from ..review.project.keys import Choice, without
from ..review.project.recipe import Recipe

#: The value of a box that is ticked, and of one that has been unticked.
YES, NO = "yes", "no"
#: A setting whose name starts so is half-way to a choice, and is not saved.
DRAFT = "draft "


class Key(NamedTuple):
    """What a control is of, and the column, test or study that it is about, if any."""

    name: str
    about: str = ""


class Setting(NamedTuple):
    key: Key
    value: str


@dataclass(frozen=True)
class Choices:
    """The controls change the ``recipe`` itself, so what is saved is what is analysed.

    Attributes
    ----------
    settings
        The views' own options, as text. They change no result.
    place
        The step or view on show.
    earlier
        The choices before another table was opened, until their owner says what it is.
    change, asked
        What has changed in the table, and the choices that wait to be confirmed for it.
    additions
        The new rows that a kept filter leaves out, in words.
    waiting_judgements
        A file that may be of this review or of the next, until its owner says which.
    """

    recipe: Recipe = Recipe()
    settings: tuple[Setting, ...] = ()
    place: str = "open"
    is_confirmed: bool = False
    earlier: "Choices | None" = None
    change: str = ""
    asked: tuple[Choice, ...] = field(default=(), hash=False)
    additions: str = ""
    waiting_judgements: Upload | None = None

    @property
    def source(self) -> Source:
        return self.recipe.source

    def keyword(self, key: str, usual: object = None) -> object:
        return self.recipe.choices.get(key, usual)

    def table(self, key: str) -> Json:
        held = self.keyword(key)
        return held if isinstance(held, dict) else {}

    def records(self, key: str) -> list[Json]:
        return [own for own in self.listed(key) if isinstance(own, dict)]

    def numbers(self, key: str) -> list[float]:
        return [own for own in self.listed(key) if isinstance(own, int | float)]

    def texts(self, key: str) -> list[str]:
        return list(map(str, self.listed(key)))

    def setting(self, key: str, value: object) -> "Choices":
        """None gives the choice back to the program."""
        return replace(self, recipe=self.recipe.setting(key, value))

    def listed(self, key: str) -> list[object]:
        return as_list(self.keyword(key))

    def listing(self, key: str, item: object, is_in: bool = True) -> "Choices":
        """Put an item in a key's list, or take it out."""
        others = [own for own in self.listed(key) if str(own) != str(item)]
        return self.setting(key, ([*others, item] if is_in else others) or None)

    def entering(self, key: str, name: str, value: object) -> "Choices":
        """Put a value in a key's table; or with a blank, take it out."""
        others = {own: held for own, held in self.table(key).items() if own != name}
        return self.setting(key, others | {name: value} if value else others)

    def dropping(self, choice: Choice) -> "Choices":
        recipe = replace(self.recipe, choices=without(self.recipe.choices, choice))
        return replace(self, recipe=recipe)

    def get(self, name: str, about: str = "") -> str:
        return dict(self.settings).get(Key(name, about), "")

    def changed(self, key: Key, value: str) -> "Choices":
        """For one of the ``settings``. A blank value gives it back to the program."""
        kept = tuple(setting for setting in self.settings if setting.key != key)
        return replace(self, settings=(*kept, Setting(key, value)) if value else kept)

    @property
    def open_questions(self) -> list[Choice]:
        """A choice that has since been changed or dropped needs no answer."""
        held = self.recipe.resting()
        return [choice for choice in self.asked if choice in held]

    @property
    def is_asking(self) -> bool:
        return self.earlier is not None or bool(self.open_questions)

    def can_show(self, place: str, views: Collection[str]) -> bool:
        if place in ("take", "text") or place in views:
            return self.is_confirmed and not self.is_asking
        return place == "open" or (place == "confirm" and bool(self.source.files))

    def at(self, place: str) -> "Choices":
        return replace(self, place=place)

    def to_save(self) -> Recipe:
        lasting = {
            f"{name}: {about}" if about else name: value
            for (name, about), value in self.settings
            if not name.startswith(DRAFT)
        }
        return self.recipe.setting("app", lasting)

    @classmethod
    def of(cls, saved: Recipe) -> "Choices":
        views = saved.choices.get("app", {}).items()
        settings = tuple(Setting(Key(*name.split(": ", 1)), value) for name, value in views)
        return cls(saved.setting("app", None), settings)
