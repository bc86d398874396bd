"""A project together with its files: on a disk, in a zip archive, or just uploaded."""

import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath

from ... import datasets
from ...declarations import Topic
from ...errors import ArgumentError, DataError, check_choice
from ...extraction.formats.source import read_bytes
from ...extraction.grades import grade_records
from ...extraction.source import Source, Upload
from ...options import keys_of
from ...system.files import expanded
from .recipe import Recipe
from .toml_file import Stored, as_text, decoded, parse

PROJECT = "review.toml"
#: In a review's folder, the copies of the user's files. No spreadsheet opens them by accident.
INPUT = "input.zip"
#: One archive may hold another, as a zipped folder holds its input.
_DEEPEST = 3


def zipped(files: Mapping[str, bytes]) -> bytes:
    """The same files always give the same bytes."""
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def _member(content: bytes, parts: Sequence[str], depth: int = 1) -> bytes:
    """``parts`` lead from an archive to a file in it."""
    if not parts:
        return content
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            for i in range(1, len(parts) + 1):
                if (name := "/".join(parts[:i])) in archive.namelist() and depth <= _DEEPEST:
                    with archive.open(name) as file:
                        return _member(read_bytes(file), parts[i:], depth + 1)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged archive surfaces as almost any exception
        raise DataError(f"The archive cannot be read ({error}). Save it again.") from error
    raise DataError(f"The project needs {parts[-1]!r}, which is not in its archive.")


def project_in(content: bytes) -> str | None:
    """The name of the project file in an archive, if this is one and has one."""
    try:
        names = zipfile.ZipFile(BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return None
    return min((n for n in names if PurePosixPath(n).name == PROJECT), key=len, default=None)


def is_project(path: str) -> bool:
    suffix = Path(path).suffix.lower()
    return suffix == ".toml" or (suffix == ".zip" and project_in(read_bytes(path)) is not None)


def from_disk(name: str) -> bytes:
    """A path may lead into a zip archive."""
    path = expanded(name)
    for parent in path.parents:
        if parent.suffix.lower() == ".zip" and parent.is_file():
            return _member(read_bytes(parent), path.relative_to(parent).parts)
    return read_bytes(name)


def example_source(name: str) -> Source:
    check_choice("example", name, datasets.names())
    text = datasets.load(name).to_csv(index=False, lineterminator="\n")
    return Source((Upload(name, text.encode()),), name)


def recipe_of(stored: Stored, fetch: Callable[[str], bytes]) -> Recipe:
    """``fetch`` gives the content of each file that is named."""

    def upload(name: str) -> Upload:
        return Upload(Path(name).name, fetch(name))

    named = stored.choices
    if ("data" in named) == ("example" in named):
        raise ArgumentError('A project names its table once, as in data = "extraction.xlsx".')
    if "example" in named:
        source = example_source(named["example"])
    else:
        source = Source(tuple(map(upload, named["data"])))
    judgements = upload(named["quadas_file"]) if "quadas_file" in named else None
    choices = {key: value for key, value in named.items() if key not in keys_of(Topic.FILES)}
    recipe = Recipe(source, choices, judgements, stored.seen)
    if isinstance(grade := choices.get("grade"), str):
        return recipe.setting("grade", grade_records(BytesIO(fetch(grade))))
    return recipe


def from_uploads(files: Sequence[Upload]) -> Recipe | None:
    """None if no file is a project. Whatever it names is looked for among these alone."""
    contents = dict(files)

    def fetch(name: str, place: str = "") -> bytes:
        parts = PurePosixPath(place, name).parts
        for i, part in enumerate(parts):
            if part in contents:
                return _member(contents[part], parts[i + 1 :])
        needed = INPUT if INPUT in parts else PurePosixPath(name).name
        raise DataError(f"The project needs {needed!r}. Choose both files at once.")

    for name, content in files:
        if name.lower().endswith(".toml"):
            text, place = decoded(content, name), ""
        elif (member := project_in(content)) is not None:
            text = decoded(fetch(f"{name}/{member}"), PROJECT)
            place = str(PurePosixPath(name, member).parent)
        else:
            continue
        recipe = recipe_of(parse(text, name), partial(fetch, place=place))
        return replace(recipe, text=text)
    return None


def named_files(recipe: Recipe, folder: str) -> tuple[Stored, dict[str, bytes]]:
    """Its choices with its files named within a folder, and those files by their names there."""
    source, choices, files = recipe.source, dict(recipe.choices), dict[str, bytes]()
    if source.example:
        choices["example"] = source.example
    else:
        files = {
            f"data/{file.name}" if file.name == PROJECT else file.name: file.content
            for file in source.files
        }
        choices["data"] = [folder + name for name in files]
    if recipe.judgements is not None:
        name, content = recipe.judgements
        if files.get(name, content) != content or name == PROJECT:
            name = f"judgements/{name}"
        files[name], choices["quadas_file"] = content, folder + name
    return Stored(choices, recipe.seen or recipe.accepted().seen), files


def as_archive(recipe: Recipe) -> bytes:
    """One file that holds the project and its data."""
    stored, files = named_files(recipe, "")
    return zipped({PROJECT: as_text(stored, recipe.text).encode(), **files})


def for_folder(recipe: Recipe) -> dict[str, bytes]:
    stored, files = named_files(recipe, f"{INPUT}/")
    copies = {INPUT: zipped(files)} if files else {}
    return {PROJECT: as_text(stored, recipe.text).encode(), **copies}
