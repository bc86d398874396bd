"""Work out the user's new choices when a project, a table or another file is opened.

``Choices`` holds a *recipe*, which is the review's files and keywords, and the place on show. A
*source* is the files with the table of studies. Keywords that were chosen for one table may not
suit the next, so the user is *asked* to confirm them. Until the user says whether a new table is a
correction or a new review, the previous choices are kept as ``choices.earlier``. That differs from
``recipe.earlier``, which is an earlier version of a review that is being updated.
"""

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
    """Return the name that a browser gave a file, without any folders or control characters."""
    name = re.sub(r"(?s).*[/\\]|[\x00-\x1f\x7f\ud800-\udfff]", "", name)[-200:]
    return name if name.strip(". ") else "table"


def _asking(choices: Choices) -> Choices:
    """Return the choices at the step "Confirm", with a note of any change in the table.

    If it has changed, the user is asked about each choice that depends on the table.
    """
    recipe = choices.recipe
    if change := recipe.changes():
        additions = sentences([choices.additions, recipe.filtered_additions()])
        recipe = recipe.accepted()  # each correction now names its row in the new table
        choices = replace(choices, asked=tuple(recipe.resting()), additions=additions)
    return replace(choices, recipe=replace(recipe, seen=None), place="confirm", change=change)


def with_project(recipe: Recipe) -> Choices:
    """Return the choices for a saved project that has just been opened."""
    return _asking(replace(Choices.of(recipe.with_earlier_text()), is_confirmed=True))


def with_source(choices: Choices, source: Source) -> Choices:
    """Return the choices after the user opens the table in ``source``.

    If work was done on another table, its choices are kept, but nothing is analysed or saved until
    the user says whether the new table is a correction. Any waiting file of judgements goes with
    the new table.
    """
    judgements = choices.waiting_judgements
    # If the user never answered about the last table, go back to the choices before it.
    earlier = choices.earlier or choices
    earlier, recipe = replace(earlier, waiting_judgements=None), earlier.recipe
    if source == recipe.source:
        opened = earlier.at("confirm")
    elif not recipe.source.files or not (recipe.has_work or recipe.judgements or recipe.path):
        opened = Choices(replace(recipe, source=source), place="confirm")
    else:
        opened = replace(with_edited_table(earlier, source), is_confirmed=False, earlier=earlier)
    return opened if judgements is None else with_judgements(opened, judgements)


def with_edited_table(choices: Choices, source: Source) -> Choices:
    """Return the choices with ``source``, a later version of the same review's table."""
    return _asking(replace(choices, recipe=replace(choices.recipe.accepted(), source=source)))


def with_example(choices: Choices, name: str) -> Choices:
    """Return the choices with the example dataset ``name`` opened, or unchanged if it is blank."""
    return with_source(choices, example_source(name)) if name else choices


def with_judgements(choices: Choices, file: Upload | None) -> Choices:
    """Return the choices with ``file`` as the file of QUADAS judgements, or with none if None."""
    recipe = replace(choices.recipe, judgements=file)
    return replace(choices, recipe=recipe, waiting_judgements=None).setting("quadas_sheet", None)


def with_earlier(choices: Choices, file: Upload | None) -> Choices:
    """Return the choices with ``file``, a zip of the review's earlier folder, or with none if None.

    The authors' earlier text is taken from the zip if they have written none here.
    """
    recipe = replace(choices.recipe, earlier=None if file is None else earlier_in_zip(file))
    return replace(choices, recipe=recipe.with_earlier_text())


def with_dropped_judgements(choices: Choices, file: Upload) -> Choices:
    """Return the choices after the user uploads a file of judgements.

    If a review is under way, the file may be meant for the next table, so it waits until the user
    says which.
    """
    is_under_way = choices.is_confirmed or choices.recipe.path or choices.recipe.choices
    if choices.earlier is None and is_under_way:
        return replace(choices, waiting_judgements=file)
    choices = with_judgements(choices, file)
    return choices.at("confirm") if choices.source.files else choices


def as_new_review(choices: Choices) -> Choices:
    """Return fresh choices for the new table, with only any judgements that came with it."""
    judgements = choices.recipe.judgements
    if choices.earlier is None or judgements == choices.earlier.recipe.judgements:
        judgements = None
    return Choices(Recipe(choices.source, judgements=judgements), place="confirm")


def as_correction(choices: Choices) -> Choices:
    """Return the choices with the new table accepted as a correction of the earlier table."""
    return replace(choices, earlier=None)


def confirming(choices: Choices, confirmed: Sequence[Choice]) -> Choices:
    """Return the choices with those in ``confirmed`` no longer awaiting confirmation."""
    asked = tuple(choice for choice in choices.asked if choice not in confirmed)
    has_filters = any(choice.key == "where" for choice in asked)
    return replace(choices, asked=asked, additions=choices.additions if has_filters else "")
