"""What becomes of the choices when a project, or another table, is opened."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..extraction.source import Source, Upload
from ..messages import sentences
from ..review.project.archive import example_source
from ..review.project.earlier import earlier_in_zip
from ..review.project.keys import Choice
from ..review.project.recipe import Recipe
from .choices import Choices


def shown_name(name: str) -> str:
    """What a browser calls a file, without any folders or control characters."""
    name = re.sub(r"(?s).*[/\\]|[\x00-\x1f\x7f\ud800-\udfff]", "", name)[-200:]
    return name if name.strip(". ") else "table"


def _asking(choices: Choices) -> Choices:
    """Ask again about each choice that was made for another table than the recipe now has."""
    recipe = choices.recipe
    if change := recipe.changes():
        additions = sentences([choices.additions, recipe.filtered_additions()])
        recipe = recipe.accepted()  # each correction now names its row as that stands
        choices = replace(choices, asked=tuple(recipe.resting()), additions=additions)
    return replace(choices, recipe=replace(recipe, seen=None), place="confirm", change=change)


def with_project(recipe: Recipe) -> Choices:
    return _asking(replace(Choices.of(recipe.with_earlier_text()), is_confirmed=True))


def with_source(choices: Choices, source: Source) -> Choices:
    """The choices stay, but nothing is analysed or saved until their owner says what it is."""
    judgements = choices.waiting_judgements
    earlier = choices.earlier or choices  # if so, the last table was never taken up
    earlier, recipe = replace(earlier, waiting_judgements=None), earlier.recipe
    if source == recipe.source:
        opened = earlier.at("confirm")
    elif not recipe.source.files or not (recipe.has_work or recipe.judgements or recipe.path):
        opened = Choices(replace(recipe, source=source), place="confirm")
    else:
        opened = replace(with_edited_table(earlier, source), is_confirmed=False, earlier=earlier)
    return opened if judgements is None else with_judgements(opened, judgements)


def with_edited_table(choices: Choices, source: Source) -> Choices:
    """Take a later version of the same review's table."""
    return _asking(replace(choices, recipe=replace(choices.recipe.accepted(), source=source)))


def with_example(choices: Choices, name: str) -> Choices:
    return with_source(choices, example_source(name)) if name else choices


def with_judgements(choices: Choices, file: Upload | None) -> Choices:
    recipe = replace(choices.recipe, judgements=file)
    return replace(choices, recipe=recipe, waiting_judgements=None).setting("quadas_sheet", None)


def with_earlier(choices: Choices, file: Upload | None) -> Choices:
    """Take a zip of the review's earlier folder, with its text if none has been written here."""
    recipe = replace(choices.recipe, earlier=None if file is None else earlier_in_zip(file))
    return replace(choices, recipe=recipe.with_earlier_text())


def with_dropped_judgements(choices: Choices, file: Upload) -> Choices:
    """Beside a review that is under way, the file may be meant for the table that comes next."""
    is_under_way = choices.is_confirmed or choices.recipe.path or choices.recipe.choices
    if choices.earlier is None and is_under_way:
        return replace(choices, waiting_judgements=file)
    choices = with_judgements(choices, file)
    return choices.at("confirm") if choices.source.files else choices


def as_new_review(choices: Choices) -> Choices:
    """Keep the table, and any judgements that came with it and not with the earlier one."""
    judgements = choices.recipe.judgements
    if choices.earlier is None or judgements == choices.earlier.recipe.judgements:
        judgements = None
    return Choices(Recipe(choices.source, judgements=judgements), place="confirm")


def as_correction(choices: Choices) -> Choices:
    return replace(choices, earlier=None)


def confirming(choices: Choices, confirmed: Sequence[Choice]) -> Choices:
    asked = tuple(choice for choice in choices.asked if choice not in confirmed)
    has_filters = any(choice.key == "where" for choice in asked)
    return replace(choices, asked=asked, additions=choices.additions if has_filters else "")
