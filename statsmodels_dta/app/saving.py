"""Keeping a tab's work: in the project that the app was opened on, or in one file to download."""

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

#: The project with its data.
BUNDLE = "project.zip"
#: The name that ``app.js`` gives a table that was pasted.
PASTED = "pasted.tsv"


class Saved(NamedTuple):
    """What is safe: a ``recipe`` that was opened, downloaded or written.

    ``named`` has the project file's choices as they were, by which it names its files, and
    ``problem`` says why it was not written since. ``files`` has what the files so named held.
    """

    recipe: Recipe = Recipe()
    named: Json = {}
    problem: str = ""
    files: Recipe = Recipe()


class Opened(NamedTuple):
    choices: Choices = Choices()
    saved: Saved = Saved()


def opened(recipe: Recipe) -> Opened:
    """If its table has changed, it is not saved until its record of that is."""
    choices = with_project(recipe)
    return Opened(
        choices, Saved(recipe.with_earlier_text() if choices.change else choices.to_save())
    )


def open_project(path: str) -> Opened:
    project = Project.load(path)
    choices, saved = opened(recipe_now(project))
    return Opened(choices, saved._replace(named=project.choices, files=saved.recipe))


def open_tables(paths: Sequence[str]) -> Opened:
    """Open the spreadsheets that the app was started on."""
    if not paths:
        return Opened()
    named = {"data": [os.path.abspath(expanded(path)) for path in paths]}
    choices = with_source(Choices(), Source(_read(paths)))
    return Opened(choices, Saved(named=named, files=choices.recipe))


def _read(paths: Sequence[str]) -> tuple[Upload, ...]:
    return tuple(Upload(Path(path).name, from_disk(path)) for path in paths)


def _on_disk(named: Json, key: str) -> tuple[Upload, ...]:
    """Return the files of one key as they are now. There are none if any has gone."""
    try:
        return _read(as_list(named.get(key)))
    except (OSError, DataError):
        return ()


def with_edits(choices: Choices, saved: Saved) -> Opened:
    """Take up any change that another program has made to the review's own files."""
    known = saved.files
    if choices.earlier is not None or choices.source != known.source:
        return Opened(choices, saved)
    if (files := _on_disk(saved.named, "data")) and files != known.source.files:
        edited = with_edited_table(choices, Source(files))
        if not edited.recipe.written() and choices.recipe.written():
            raise DataError(
                f"{known.source.name} has changed, and no table can now be found in it. The "
                "results are still those of its earlier version."
            )
        choices, known = edited, replace(known, source=edited.source)
    for file in _on_disk(saved.named, "quadas_file"):
        if choices.recipe.judgements == known.judgements != file:
            choices = replace(choices, recipe=replace(choices.recipe, judgements=file))
            known = replace(known, judgements=file)
    for file in _on_disk(saved.named, "text"):
        text = decoded_text(file.content, file.name)
        if choices.recipe.authors_text == known.authors_text != text:
            choices = replace(choices, recipe=replace(choices.recipe, authors_text=text))
            known = replace(known, authors_text=text)
    return Opened(choices, saved._replace(files=known))


def is_unsaved(choices: Choices, saved: Saved) -> bool:
    """A table with no choices is no work, unless it was pasted."""
    recipe = (choices.earlier or choices).to_save()
    is_work = recipe.has_work or recipe.path or recipe.source.name == PASTED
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


def _saved_text_file(recipe: Recipe, saved: Saved, folder: Path) -> str:
    """Write the authors' text if it has changed, and return the path of its file."""
    path = Path(saved.named.get("text", folder / TEXT_FILE))
    held = decoded_text(path.read_bytes(), path.name) if path.is_file() else ""
    is_ours = "text" in saved.named
    if recipe.authors_text == held or (is_ours and recipe.authors_text == saved.files.authors_text):
        return str(path)
    if not path.parent.is_dir() or (has_writing(held) and not is_ours):
        # It is within a zip, or it is another review's.
        return _placed((Upload(TEXT_FILE, recipe.authors_text.encode()),), folder)[0]
    if has_writing(held) and held != saved.files.authors_text:
        raise DataError(f"{path.name} was changed in another tab or program.")
    write_whole(path, recipe.authors_text.encode())
    return str(path)


def _named(recipe: Recipe, saved: Saved, folder: Path) -> Json:
    """The files keep their names, unless they are neither as they were nor as they now are."""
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
    return Saved(replace(recipe, text=text), named, files=recipe)


def detached(choices: Choices) -> Choices:
    """No longer tied to the project file."""
    choices = choices.earlier or choices
    return replace(choices, recipe=replace(choices.recipe, path=None))
