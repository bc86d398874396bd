"""What becomes of the choices when a project, or another table, is opened."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..extraction.source import Source, Upload
from ..review.project.archive import example_source
from ..review.project.keys import Choice
from ..review.project.recipe import Recipe
from .choices import Choices


def shown_name(name: str) -> str:
    """What a browser calls a file, without any folders or control characters."""
    name = re.sub(r"(?s).*[/\\]|[\x00-\x1f\x7f\ud800-\udfff]", "", name)[-200:]
    return name if name.strip(". ") else "table"


def _asking(choices: Choices) -> Choices:
    """The recipe has the record of the table that its choices were made for."""
    recipe, change = choices.recipe, choices.recipe.changes()
    asked = tuple(recipe.resting()) if change else choices.asked
    return replace(
        choices, recipe=replace(recipe, seen=None), place="confirm", change=change, asked=asked
    )


def with_project(recipe: Recipe) -> Choices:
    return _asking(replace(Choices.of(recipe), is_confirmed=True))


def with_source(choices: Choices, source: Source) -> Choices:
    """The choices stay, but nothing is analysed or saved until their owner says what it is."""
    earlier = choices.earlier or choices  # if so, the last table was never taken up
    recipe = earlier.recipe
    if source == recipe.source:
        return earlier.at("confirm")
    if not recipe.source.files or not (recipe.choices or recipe.judgements or recipe.path):
        return Choices(replace(recipe, source=source), place="confirm")
    new = replace(recipe.accepted(), source=source)
    return _asking(replace(earlier, recipe=new, is_confirmed=False, earlier=earlier))


def with_example(choices: Choices, name: str) -> Choices:
    return with_source(choices, example_source(name)) if name else choices


def with_judgements(choices: Choices, file: Upload | None) -> Choices:
    choices = replace(choices, recipe=replace(choices.recipe, judgements=file))
    return choices.setting("quadas_sheet", None)


def as_new_review(choices: Choices) -> Choices:
    return Choices(Recipe(choices.source), place="confirm")


def as_correction(choices: Choices) -> Choices:
    return replace(choices, earlier=None)


def confirming(choices: Choices, confirmed: Sequence[Choice]) -> Choices:
    return replace(choices, asked=tuple(own for own in choices.asked if own not in confirmed))
