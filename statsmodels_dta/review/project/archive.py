"""A project together with its files: on a disk, in a zip archive, or just uploaded."""

import posixpath
import unicodedata
import zipfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath, PureWindowsPath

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


def _plain_name(name: str) -> str:
    """Return a path in an archive, without what differs between the programs that pack one."""
    return posixpath.normpath(unicodedata.normalize("NFC", name).replace("\\", "/"))


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return an archive's files by their plain names."""
    members: dict[str, zipfile.ZipInfo] = {}
    for info in archive.infolist():
        names = [info.filename]
        with suppress(UnicodeError):  # many programs write UTF-8, and do not flag it
            names.append(info.filename.encode("cp437").decode())
        if not info.is_dir():
            members |= dict.fromkeys(map(_plain_name, names), info)
    return members


def within_archive(project: str, name: str) -> str:
    """Return the path in an archive of a file that its project names. It may not lead outside."""
    path = _plain_name(posixpath.join(posixpath.dirname(project), _plain_name(name)))
    if PureWindowsPath(name).anchor or path.split("/")[0] in ("", ".", ".."):
        raise DataError(
            f"The project names {name!r}, which is outside its archive, and so is not read. Put "
            "that file in the archive, or unpack the project first."
        )
    return path


def _member(content: bytes, parts: Sequence[str], depth: int = 1) -> bytes:
    """``parts`` lead from an archive to a file in it."""
    if not parts:
        return content
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            members = _members(archive)
            for i in range(1, len(parts) + 1):
                if (name := _plain_name("/".join(parts[:i]))) in members and depth <= _DEEPEST:
                    with archive.open(members[name]) as file:
                        return _member(read_bytes(file), parts[i:], depth + 1)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged archive surfaces as almost any exception
        raise DataError(f"The archive cannot be read ({error}). Save it again.") from error
    raise DataError(f"The project needs {parts[-1]!r}, which is not in its archive.")


def project_in(content: bytes) -> str | None:
    """The name of the project file in an archive, if this is one and has one."""
    try:
        names = list(_members(zipfile.ZipFile(BytesIO(content))))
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
        if parent.is_file():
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
    outlived = () if stored.seen is None else stored.seen.outlived
    recipe = Recipe(source, choices, judgements, stored.seen, outlived=outlived)
    if isinstance(grade := choices.get("grade"), str):
        return recipe.setting("grade", grade_records(BytesIO(fetch(grade))))
    return recipe


def from_uploads(files: Sequence[Upload]) -> Recipe | None:
    """Open the project among some files, or return None if none is one.

    Whatever it names is looked for among these alone. A table that was chosen with it is a later
    version of its own, and takes the place of that.
    """
    contents = {unicodedata.normalize("NFC", name): content for name, content in files}
    used = set()

    def fetch(name: str, archive: str = "", member: str = "") -> bytes:
        parts = PurePosixPath(_plain_name(name)).parts
        if archive and parts[-1] not in contents.keys() - {archive}:
            return _member(contents[archive], within_archive(member, name).split("/"))
        for i, part in reversed(list(enumerate(parts))):
            if part in contents:
                used.add(part)
                return _member(contents[part], parts[i + 1 :])
        needed = INPUT if INPUT in parts else parts[-1]
        raise DataError(f"The project needs {needed!r}. Choose both files at once.")

    for name, content in contents.items():
        if name.lower().endswith(".toml"):
            text, named = decoded(content, name), fetch
        elif (member := project_in(content)) is not None:
            text = decoded(_member(content, member.split("/")), PROJECT)
            named = partial(fetch, archive=name, member=member)
        else:
            continue
        recipe = replace(recipe_of(parse(text, name), named), text=text)
        others = [Upload(*file) for file in contents.items() if file[0] not in (name, INPUT, *used)]
        return replace(recipe, source=Source(tuple(others))) if others else recipe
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
