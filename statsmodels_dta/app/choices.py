"""Hold everything that the user of one browser tab has chosen.

The *recipe* is the review's files with its *keywords*, which are the options of the analysis, and
is what a project saves. *Settings* are the further options that affect only what is on show, such
as a plot's title. A *place* is a step of the page ("open", "confirm", "take" or "text") or the name
of a view of the results. A ``Choice`` is one keyword's value, or one item of that value.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .._typing import Json
from ..extraction.source import Source, Upload
from ..options import as_list
from ..review.project.keys import Choice, without
from ..review.project.recipe import Recipe

#: The value of a checkbox that is ticked, and of one that has been unticked.
YES, NO = "yes", "no"
#: A setting whose name starts with this holds an unfinished entry, and is not saved.
DRAFT = "draft "


class Key(NamedTuple):
    """The name of a control or a setting."""

    #: What is being set, such as "title".
    name: str
    #: The column, test, study or plot that it is set for, or "" if there is only one.
    about: str = ""


class Setting(NamedTuple):
    """One option of a view, with the text that it is set to."""

    key: Key
    value: str


@dataclass(frozen=True)
class Choices:
    """One tab's recipe, settings and place. Each change returns a new ``Choices``.

    The controls change the recipe itself, so what is saved is what is analysed.

    Attributes
    ----------
    recipe
        The review's files and keywords.
    settings
        The views' own options, as text. They change no result.
    place
        The step or view on show.
    is_confirmed
        Whether the user has accepted how the table was read, so that results may be shown.
    earlier
        The choices from before another table was opened. They are kept until the user says whether
        the new table is a correction or a new review.
    change
        Sentences on how the table has changed since the choices were made, or "".
    asked
        The choices that were made for an earlier table, and that the user is asked to confirm.
    additions
        Sentences on the new rows that an earlier filter leaves out, or "".
    waiting_judgements
        A file of QUADAS judgements, kept until the user says whether it is for this review.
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
        """The files that hold the table of studies."""
        return self.recipe.source

    def keyword(self, key: str, usual: object = None) -> object:
        """Return the value of the recipe's keyword ``key``, or ``usual`` if it is not set."""
        return self.recipe.choices.get(key, usual)

    def table(self, key: str) -> Json:
        """Return a keyword's value if that is a dict, and otherwise an empty dict."""
        value = self.keyword(key)
        return value if isinstance(value, dict) else {}

    def records(self, key: str) -> list[Json]:
        """Return the dicts among a keyword's items, such as the corrections of cells."""
        return [item for item in self.listed(key) if isinstance(item, dict)]

    def numbers(self, key: str) -> list[float]:
        """Return the numbers among a keyword's items."""
        return [item for item in self.listed(key) if isinstance(item, int | float)]

    def texts(self, key: str) -> list[str]:
        """Return each of a keyword's items as text."""
        return list(map(str, self.listed(key)))

    def setting(self, key: str, value: object) -> "Choices":
        """Return the choices with the recipe's keyword ``key`` set. None restores its default."""
        return replace(self, recipe=self.recipe.setting(key, value))

    def listed(self, key: str) -> list[object]:
        """Return a keyword's value as a list of items, which is empty if it is not set."""
        return as_list(self.keyword(key))

    def listing(self, key: str, item: object, is_in: bool = True) -> "Choices":
        """Return the choices with ``item`` in a keyword's list, or out of it unless ``is_in``."""
        others = [other for other in self.listed(key) if str(other) != str(item)]
        return self.setting(key, ([*others, item] if is_in else others) or None)

    def entering(self, key: str, name: str, value: object) -> "Choices":
        """Return the choices with ``value`` under ``name`` in a keyword's dict.

        A blank or false value removes the entry.
        """
        others = {other: entry for other, entry in self.table(key).items() if other != name}
        return self.setting(key, others | {name: value} if value else others)

    def dropping(self, choice: Choice) -> "Choices":
        """Return the choices with one ``choice`` removed from the recipe."""
        recipe = replace(self.recipe, choices=without(self.recipe.choices, choice))
        return replace(self, recipe=recipe)

    def get(self, name: str, about: str = "") -> str:
        """Return the text of a view's setting, or "" if it is not set."""
        return dict(self.settings).get(Key(name, about), "")

    def changed(self, key: Key, value: str) -> "Choices":
        """Return the choices with a view's setting changed. A blank value restores its default."""
        kept = tuple(setting for setting in self.settings if setting.key != key)
        return replace(self, settings=(*kept, Setting(key, value)) if value else kept)

    @property
    def open_questions(self) -> list[Choice]:
        """The choices that await confirmation, except any since changed or dropped."""
        present = self.recipe.resting()
        return [choice for choice in self.asked if choice in present]

    @property
    def is_asking(self) -> bool:
        """Whether the user has yet to answer some question about a new or changed table."""
        return self.earlier is not None or bool(self.open_questions)

    def can_show(self, place: str, views: Collection[str]) -> bool:
        """Return whether the user may now go to ``place``. ``views`` has the names of the views."""
        if place in ("take", "text") or place in views:
            return self.is_confirmed and not self.is_asking
        return place == "open" or (place == "confirm" and bool(self.source.files))

    def at(self, place: str) -> "Choices":
        """Return the same choices with another step or view on show."""
        return replace(self, place=place)

    def to_save(self) -> Recipe:
        """Return the recipe to save, with the settings other than drafts under the key "app"."""
        lasting = {
            f"{name}: {about}" if about else name: value
            for (name, about), value in self.settings
            if not name.startswith(DRAFT)
        }
        return self.recipe.setting("app", lasting)

    @classmethod
    def of(cls, saved: Recipe) -> "Choices":
        """Return the choices in a saved recipe. This reverses ``to_save``."""
        views = saved.choices.get("app", {}).items()
        settings = tuple(Setting(Key(*name.split(": ", 1)), value) for name, value in views)
        return cls(saved.setting("app", None), settings)
