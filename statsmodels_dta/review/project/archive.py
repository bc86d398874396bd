"""Open and pack a project together with its files: on a disk, in a zip archive, or as uploads.

A *project* is a TOML file of a review's choices, which names its data files. ``Stored`` holds the
choices as that file has them. A *recipe* holds the same choices with the bytes of the files
themselves. An ``Upload`` is one file's name and bytes.
"""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath

from ... import datasets
from ...declarations import Topic
from ...errors import ArgumentError, DataError, check_choice
from ...extraction.authors_text import TEXT_FILE, decoded_text, has_writing
from ...extraction.formats.source import read_bytes
from ...extraction.grades import grade_records
from ...extraction.source import Source, Upload
from ...options import keys_of
from ...system.files import expanded
from .earlier import EARLIER, earlier_review
from .recipe import Recipe
from .toml_file import Stored, as_text, decoded, parse
from .zips import member_of, plain_name, topmost, within_archive, zipped

#: The name of the project file in a review's folder, and in a zip archive.
PROJECT = "review.toml"
#: The archive in a review's folder that holds copies of the user's files. They are zipped so that
#: no spreadsheet program opens them by accident.
INPUT = "input.zip"
#: The keys of a project that name files. A recipe holds the files' contents in their place.
OF_FILES = [*keys_of(Topic.FILES), "text", "since"]


def project_in(content: bytes) -> str | None:
    """Return the path of the project file in an archive.

    The result is None if ``content`` is not a zip archive, or has no project file.
    """
    return topmost(content, PROJECT)


def is_project(path: str) -> bool:
    """Return whether ``path`` names a TOML file, or a zip archive that holds a project."""
    suffix = Path(path).suffix.lower()
    return suffix == ".toml" or (suffix == ".zip" and project_in(read_bytes(path)) is not None)


def from_disk(name: str) -> bytes:
    """Return the bytes of the file at the path ``name``, which may lead into a zip archive."""
    path = expanded(name)
    for parent in path.parents:
        if parent.is_file():
            return member_of(read_bytes(parent), path.relative_to(parent).parts)
    return read_bytes(name)


def example_source(name: str) -> Source:
    """Return the shipped data set ``name`` as a source with one CSV file."""
    check_choice("example", name, datasets.names())
    text = datasets.load(name).to_csv(index=False, lineterminator="\n")
    return Source((Upload(name, text.encode()),), name)


def recipe_of(stored: Stored, fetch: Callable[[str], bytes]) -> Recipe:
    """Return the recipe of a stored project. ``fetch`` returns a file's bytes, given its name."""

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
    choices = {key: value for key, value in named.items() if key not in OF_FILES}
    outlived = () if stored.seen is None else stored.seen.outlived
    recipe = Recipe(source, choices, judgements, stored.seen, outlived=outlived)
    if "text" in named:
        recipe = replace(recipe, authors_text=decoded_text(fetch(named["text"]), named["text"]))
    if "since" in named:
        recipe = replace(recipe, earlier=earlier_review(named["since"], fetch))
    if isinstance(grade := choices.get("grade"), str):
        return recipe.setting("grade", grade_records(BytesIO(fetch(grade))))
    return recipe


def with_text_beside(stored: Stored, fetch: Callable[[str], bytes]) -> Stored:
    """Return the project with its ``text`` set to the text.md beside it, if that has any writing.

    A project that already names a text is unchanged. ``fetch`` returns the bytes of a file beside
    the project, given its name.
    """
    if "text" in stored.choices:
        return stored
    try:
        content = fetch(TEXT_FILE)
    except (FileNotFoundError, DataError):
        return stored
    if not has_writing(decoded_text(content, TEXT_FILE)):
        return stored
    return stored._replace(choices=stored.choices | {"text": TEXT_FILE})


def from_uploads(files: Sequence[Upload]) -> Recipe | None:
    """Return the recipe of the project among ``files``, or None if none of them is a project.

    The files that the project names are looked for only among ``files``. Any further file is taken
    as a later version of the project's table, and is used in its place.
    """
    contents = {unicodedata.normalize("NFC", name): content for name, content in files}
    used = set()

    def fetch(name: str, archive: str = "", member: str = "") -> bytes:
        """Return the bytes of the file that a project calls ``name``.

        If the project is in an uploaded ``archive``, at the path ``member``, the file is taken from
        there, unless a file of the same name was uploaded too.
        """
        parts = PurePosixPath(plain_name(name)).parts
        if archive and parts[-1] not in contents.keys() - {archive}:
            return member_of(contents[archive], within_archive(member, name).split("/"))
        for i, part in reversed(list(enumerate(parts))):
            if part in contents:
                used.add(part)
                return member_of(contents[part], parts[i + 1 :])
        needed = INPUT if INPUT in parts else parts[-1]
        raise DataError(f"The project needs {needed!r}. Choose all its files at once.")

    for name, content in contents.items():
        if name.lower().endswith(".toml"):
            text, fetch_named = decoded(content, name), fetch
        elif (member := project_in(content)) is not None:
            text = decoded(member_of(content, member.split("/")), PROJECT)
            fetch_named = partial(fetch, archive=name, member=member)
        else:
            continue
        recipe = replace(
            recipe_of(with_text_beside(parse(text, name), fetch_named), fetch_named), text=text
        )
        others = [Upload(*file) for file in contents.items() if file[0] not in (name, INPUT, *used)]
        return replace(recipe, source=Source(tuple(others))) if others else recipe
    return None


def named_files(recipe: Recipe, folder: str) -> tuple[Stored, dict[str, bytes]]:
    """Return a recipe's choices as they are to be stored, and the input files that they name.

    Each path in the choices begins with the prefix ``folder``. The files are keyed by their paths
    without that prefix.
    """
    source, choices, files = recipe.source, dict(recipe.choices), dict[str, bytes]()
    if source.example:
        choices["example"] = source.example
    else:
        files = {
            f"data/{file.name}"
            if file.name in (PROJECT, TEXT_FILE, EARLIER)
            else file.name: file.content
            for file in source.files
        }
        choices["data"] = [folder + name for name in files]
    if recipe.judgements is not None:
        name, content = recipe.judgements
        if files.get(name, content) != content or name == PROJECT:
            name = f"judgements/{name}"
        files[name], choices["quadas_file"] = content, folder + name
    return Stored(choices, recipe.seen or recipe.accepted().seen), files


def _with_manuscript_files(
    recipe: Recipe, folder: str
) -> tuple[Stored, dict[str, bytes], dict[str, bytes]]:
    """Return the two results of ``named_files``, and the files that go beside the project file.

    The last are the authors' text and the earlier version of the review, if there are any.
    """
    recipe = recipe.with_earlier_text()
    stored, files = named_files(recipe, folder)
    choices, beside = dict(stored.choices), {}
    if has_writing(recipe.authors_text):
        choices["text"], beside[TEXT_FILE] = TEXT_FILE, recipe.authors_text.encode()
    if recipe.earlier is not None:
        choices["since"], beside[EARLIER] = EARLIER, recipe.earlier.content
    return stored._replace(choices=choices), files, beside


def as_archive(recipe: Recipe) -> bytes:
    """Return one zip that holds the project, its data and the authors' text."""
    stored, files, beside = _with_manuscript_files(recipe, "")
    return zipped({PROJECT: as_text(stored, recipe.text).encode(), **files, **beside})


def for_folder(recipe: Recipe, has_other_text: bool = False) -> dict[str, bytes]:
    """Return the files that make a review's folder a project, by their names in the folder.

    ``has_other_text`` says that the folder has a different text.md, which must be kept. The text
    that was used then goes in input.zip.
    """
    stored, files, beside = _with_manuscript_files(recipe, f"{INPUT}/")
    if has_other_text and TEXT_FILE in beside:
        files[TEXT_FILE] = beside.pop(TEXT_FILE)
        stored = stored._replace(choices=stored.choices | {"text": f"{INPUT}/{TEXT_FILE}"})
    copies = {INPUT: zipped(files)} if files else {}
    return {PROJECT: as_text(stored, recipe.text).encode(), **copies, **beside}
