"""Keep a tab's work in the project file that the app was opened on, and notice edits to its files.

A *recipe* holds the contents of a review's files, with its keywords. A project file holds the
keywords and the *paths* of those files, under keys such as "data", "quadas_file" and "text".
``Choices`` is a tab's recipe with the options of its views, and ``Saved`` is what the tab last read
or wrote. Work that has no project file is saved by downloading it.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from .._typing import Json
from ..declarations import Topic
from ..errors import USER_ERRORS, DataError
from ..extraction.authors_text import TEXT_FILE, decoded_text, has_writing
from ..extraction.source import Source, Upload
from ..messages import message_of
from ..options import as_list, keys_of
from ..review.project.archive import from_disk
from ..review.project.project import Project, recipe_now, saved_text
from ..review.project.recipe import Recipe
from ..review.project.toml_file import Stored, decoded
from ..system.files import expanded, write_whole
from .choices import Choices
from .opening import with_edited_table, with_project, with_source

#: The name of the download that holds the project with its data.
BUNDLE = "project.zip"
#: The name that ``app.js`` gives a table that was pasted.
PASTED = "pasted.tsv"


class Saved(NamedTuple):
    """What a tab last opened, downloaded or wrote."""

    #: The recipe as it was then. Work is unsaved if it differs from this.
    recipe: Recipe = Recipe()
    #: The project file's keys and values as they were then, including the paths of its files.
    named: Json = {}
    #: The reason why the project file could not be written since, or "".
    problem: str = ""
    #: A recipe with what the files at those paths held when they were last read or written.
    files: Recipe = Recipe()


class Opened(NamedTuple):
    """The state from which a tab starts: the user's choices, and what has been saved of them."""

    choices: Choices = Choices()
    saved: Saved = Saved()


def opened(recipe: Recipe) -> Opened:
    """Return a tab's state for a project that has just been read as ``recipe``.

    If the table has changed since the project was saved, the project counts as unsaved until it is
    written again.
    """
    choices = with_project(recipe)
    return Opened(
        choices, Saved(recipe.with_earlier_text() if choices.change else choices.to_save())
    )


def open_project(path: str) -> Opened:
    """Read the project at ``path``, and return a tab's state for it."""
    project = Project.load(path)
    choices, saved = opened(recipe_now(project))
    return Opened(choices, saved._replace(named=project.choices, files=saved.recipe))


def open_tables(paths: Sequence[str]) -> Opened:
    """Return a tab's state for the spreadsheets that the app was started on, if any."""
    if not paths:
        return Opened()
    named = {"data": [os.path.abspath(expanded(path)) for path in paths]}
    choices = with_source(Choices(), Source(_read(paths)))
    return Opened(choices, Saved(named=named, files=choices.recipe))


def _read(paths: Sequence[str]) -> tuple[Upload, ...]:
    return tuple(Upload(Path(path).name, from_disk(path)) for path in paths)


def _on_disk(named: Json, key: str) -> tuple[Upload, ...]:
    """Return the files named under ``key`` as they are now, or none if any is unreadable."""
    try:
        return _read(as_list(named.get(key)))
    except (OSError, DataError):
        return ()


def with_edits(choices: Choices, saved: Saved) -> Opened:
    """Return the tab's state with any edits that another program has made to the review's files.

    The table, the judgements and the authors' text are each taken from the disk only if they have
    not also been changed in the app. An edit that leaves no table raises ``DataError``.
    """
    last_read = saved.files
    if choices.earlier is not None or choices.source != last_read.source:
        return Opened(choices, saved)
    if (files := _on_disk(saved.named, "data")) and files != last_read.source.files:
        edited = with_edited_table(choices, Source(files))
        if not edited.recipe.written() and choices.recipe.written():
            raise DataError(
                f"{last_read.source.name} has changed, and no table can now be found in it. The "
                "results are still those of its earlier version."
            )
        choices, last_read = edited, replace(last_read, source=edited.source)
    for file in _on_disk(saved.named, "quadas_file"):
        if choices.recipe.judgements == last_read.judgements != file:
            choices = replace(choices, recipe=replace(choices.recipe, judgements=file))
            last_read = replace(last_read, judgements=file)
    for file in _on_disk(saved.named, "text"):
        text = decoded_text(file.content, file.name)
        if choices.recipe.authors_text == last_read.authors_text != text:
            choices = replace(choices, recipe=replace(choices.recipe, authors_text=text))
            last_read = replace(last_read, authors_text=text)
    return Opened(choices, saved._replace(files=last_read))


def is_unsaved(choices: Choices, saved: Saved) -> bool:
    """Return whether the tab has work that is not saved.

    A table for which nothing was chosen does not count as work, unless it was pasted.
    """
    recipe = (choices.earlier or choices).to_save()
    is_work = recipe.has_work or recipe.path or recipe.source.name == PASTED
    return bool(is_work) and recipe != saved.recipe


def _placed(files: tuple[Upload, ...], folder: Path) -> list[str]:
    """Write ``files`` into ``folder`` under their own names, and return their paths.

    Nothing is overwritten. If a different file has one of the names, they all go into a subfolder
    such as "data-2".
    """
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


def _saved_text_file(recipe: Recipe, saved: Saved, folder: Path) -> str:
    """Write the authors' text if it has changed, and return the path of its file.

    ``DataError`` is raised if that would overwrite an edit made elsewhere.
    """
    path = Path(saved.named.get("text", folder / TEXT_FILE))
    on_disk = decoded_text(path.read_bytes(), path.name) if path.is_file() else ""
    is_in_project = "text" in saved.named
    if recipe.authors_text == on_disk or (
        is_in_project and recipe.authors_text == saved.files.authors_text
    ):
        return str(path)
    if not path.parent.is_dir() or (has_writing(on_disk) and not is_in_project):
        # The file is within a zip, or belongs to another review.
        return _placed((Upload(TEXT_FILE, recipe.authors_text.encode()),), folder)[0]
    if has_writing(on_disk) and on_disk != saved.files.authors_text:
        raise DataError(f"{path.name} was changed in another tab or program.")
    write_whole(path, recipe.authors_text.encode())
    return str(path)


def _named(recipe: Recipe, saved: Saved, folder: Path) -> Json:
    """Return the keys and values for the project file, after writing any new files into ``folder``.

    A file keeps its path if the recipe holds what was last saved, or what is now on disk. Otherwise
    the recipe's version is written beside the project.
    """
    last, files = (
        saved.recipe,
        {key: saved.named[key] for key in keys_of(Topic.FILES) if key in saved.named},
    )
    if recipe.source != last.source and recipe.source.files != _on_disk(saved.named, "data"):
        files = {key: name for key, name in files.items() if key == "quadas_file"}
        if recipe.source.example:
            files["example"] = recipe.source.example
        else:
            files["data"] = _placed(recipe.source.files, folder)
    if recipe.judgements not in (last.judgements, *_on_disk(saved.named, "quadas_file")):
        files.pop("quadas_file", None)
        if recipe.judgements is not None:
            (files["quadas_file"],) = _placed((recipe.judgements,), folder)
    if "grade" in saved.named and recipe.choices.get("grade") == last.choices.get("grade"):
        files["grade"] = saved.named["grade"]
    if "text" in saved.named or has_writing(recipe.authors_text):
        files["text"] = _saved_text_file(recipe, saved, folder)
    if recipe.earlier is not None and recipe.earlier == last.earlier and "since" in saved.named:
        files["since"] = saved.named["since"]
    elif recipe.earlier is not None:
        (files["since"],) = _placed((recipe.earlier,), folder)
    return recipe.choices | files


def save(choices: Choices, saved: Saved) -> Saved:
    """Write the project file if there is one and it is out of date, and return what is now saved.

    Nothing is written while the user has questions to answer, or if the file was changed elsewhere.
    A failure is not raised, but is given as the result's ``problem``.
    """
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
    return Saved(replace(recipe, text=text), named, files=recipe)


def detached(choices: Choices) -> Choices:
    """Return the choices without their tie to a project file, so that they never overwrite it.

    If the user has not yet said what a new table is, the choices from before it are returned.
    """
    choices = choices.earlier or choices
    return replace(choices, recipe=replace(choices.recipe, path=None))
