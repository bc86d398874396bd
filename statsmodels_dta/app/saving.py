"""Keeping a tab's work: in the project that the app was opened on, or in one file to download."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from .._typing import Json
from ..declarations import Topic
from ..errors import USER_ERRORS
from ..extraction.source import Upload
from ..messages import message_of
from ..options import keys_of
from ..review.project.project import Project, recipe_now, saved_text
from ..review.project.recipe import Recipe
from ..review.project.toml_file import Stored, decoded
from ..system.files import write_whole
from .choices import Choices
from .opening import with_project

#: The project with its data.
BUNDLE = "project.zip"
#: The name that ``app.js`` gives a table that was pasted.
PASTED = "pasted.tsv"


class Saved(NamedTuple):
    """What is safe: a ``recipe`` that was opened, downloaded or written.

    ``named`` has the project file's choices as they were, by which it names its files, and
    ``problem`` says why it was not written since.
    """

    recipe: Recipe = Recipe()
    named: Json = {}
    problem: str = ""


class Opened(NamedTuple):
    choices: Choices = Choices()
    saved: Saved = Saved()


def opened(recipe: Recipe) -> Opened:
    """If its table has changed, it is not saved until its record of that is."""
    choices = with_project(recipe)
    return Opened(choices, Saved(recipe if choices.change else choices.to_save()))


def open_project(path: str) -> Opened:
    project = Project.load(path)
    choices, saved = opened(recipe_now(project))
    return Opened(choices, saved._replace(named=project.choices))


def is_unsaved(choices: Choices, saved: Saved) -> bool:
    """A table with no choices is no work, unless it was pasted."""
    recipe = (choices.earlier or choices).to_save()
    is_work = recipe.choices or recipe.path or recipe.source.name == PASTED
    return bool(is_work) and recipe != saved.recipe


def _placed(files: tuple[Upload, ...], folder: Path) -> list[str]:
    """Write files beside a project, under their own names, and over no other."""
    for i in count(1):
        paths = [(folder if i == 1 else folder / f"data-{i}") / file.name for file in files]
        taken = [(path, file) for path, file in zip(paths, files, strict=True) if path.exists()]
        if all(path.is_file() and path.read_bytes() == file.content for path, file in taken):
            break
    for path, file in zip(paths, files, strict=True):
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            write_whole(path, file.content)
    return list(map(str, paths))


def _named(recipe: Recipe, saved: Saved, folder: Path) -> Json:
    """The files keep their names, unless they are not those that were opened."""
    last, files = (
        saved.recipe,
        {key: saved.named[key] for key in keys_of(Topic.FILES) if key in saved.named},
    )
    if recipe.source != last.source:
        files = {key: name for key, name in files.items() if key == "quadas_file"}
        if recipe.source.example:
            files["example"] = recipe.source.example
        else:
            files["data"] = _placed(recipe.source.files, folder)
    if recipe.judgements != last.judgements:
        files.pop("quadas_file", None)
        if recipe.judgements is not None:
            (files["quadas_file"],) = _placed((recipe.judgements,), folder)
    if "grade" in saved.named and recipe.choices.get("grade") == last.choices.get("grade"):
        files["grade"] = saved.named["grade"]
    return recipe.choices | files


def save(choices: Choices, saved: Saved) -> Saved:
    """Write the project file, if there is one and it is behind."""
    recipe = choices.to_save()
    if recipe.path is None or choices.is_asking:
        return saved
    if recipe == saved.recipe:
        return saved._replace(problem="")
    path = recipe.path
    try:
        if path.exists() and decoded(path.read_bytes(), path.name) != saved.recipe.text:
            return saved._replace(problem=f"{path.name} was changed in another tab or program.")
        named = _named(recipe, saved, path.parent)
        text = saved_text(Stored(named, recipe.accepted().seen), path, saved.recipe.text)
        write_whole(path, text.encode())
    except OSError as error:
        return saved._replace(problem=f"{path.name} cannot be written: {error.strerror}.")
    except USER_ERRORS as error:
        return saved._replace(problem=message_of(error))
    return Saved(replace(recipe, text=text), named)


def detached(choices: Choices) -> Choices:
    """No longer tied to the project file."""
    choices = choices.earlier or choices
    return replace(choices, recipe=replace(choices.recipe, path=None))
