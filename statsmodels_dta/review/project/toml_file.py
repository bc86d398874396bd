"""Read and write a project, which is a review's choices, as TOML.

An existing file is edited in place, so that its owner's comments and order stay. Besides the
choices, the file keeps a *fingerprint*: checksums of the table for which they were made, by which
later changes to the table are noticed.
"""

from typing import TYPE_CHECKING, NamedTuple

from ..._extras import require
from ..._typing import Json
from ...declarations import Topic
from ...errors import ArgumentError, DataError
from ...extraction.changes import Fingerprint, RowPrint
from ...options import KEYS, keys_of
from .keys import checked

if TYPE_CHECKING:
    from tomlkit import TOMLDocument
    from tomlkit.items import Item

#: The version of the file's format that is written, and the newest that can be read.
FORMAT = 1
#: The comments at the top of a new file.
_HEAD = [
    "A review for statsmodels-dta. Edit it as you like; your comments are kept.",
    "Its keys are the keywords of read_studies and Review, with where, exclude and corrections.",
]
#: The keys that hold the table's fingerprint, in the order of the fields of ``Fingerprint``.
_SEEN = ("saved_sha256", "saved_columns", "saved_rows", "saved_sheets", "saved_filters")
#: The comment beside those keys.
_OF_SEEN = "checksums of the table, to tell what changes in it; the program keeps these"
#: A list with more characters than this is written with one item on each line.
_WIDEST_LIST = 70


class Stored(NamedTuple):
    """The content of a project file."""

    #: The choices, in which files are named by their paths.
    choices: Json
    #: The fingerprint of the table for which the choices were made, if the file has one.
    seen: Fingerprint | None = None


def _seen(content: Json) -> Fingerprint | None:
    """Remove the fingerprint's keys from ``content``, and return the fingerprint or None."""
    sha256, columns, rows, sheets, filters = (content.pop(key, []) for key in _SEEN)
    if not sha256:
        return None
    try:
        prints = tuple(RowPrint(str(study), str(cells)) for study, cells in rows)
        columns, sheets, filters = (tuple(map(str, names)) for names in (columns, sheets, filters))
        return Fingerprint(str(sha256), columns, prints, sheets, filters)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"The record of the table is damaged. Delete {', '.join(_SEEN)}, and save it again."
        ) from None


def _parsed(text: str) -> Stored:
    """Return the checked content of a project file's ``text``, after checking its format."""
    tomlkit = require("tomlkit")
    try:
        content = tomlkit.parse(text).unwrap()
    except tomlkit.exceptions.TOMLKitError as error:
        raise ArgumentError(
            f"This is not valid TOML ({error}). Text needs quotes, and a path needs / for \\."
        ) from None
    version = content.pop("format", None)
    if type(version) is not int or version < 1:
        how = ", with no quotes" if isinstance(version, str) else ""
        raise ArgumentError(f"A project file needs the line: format = {FORMAT}{how}")
    if version > FORMAT:
        raise ArgumentError(
            f"It has format {version}, from a newer statsmodels-dta, and this one reads format "
            f"{FORMAT}. Upgrade statsmodels-dta to open it."
        )
    seen = _seen(content)
    return Stored(checked(content), seen)


def decoded(content: bytes, name: str) -> str:
    """Return the bytes of a project file as text. ``name`` names the file in any error."""
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise ArgumentError(f"In {name!r}: A project file must be saved as UTF-8 text.") from None


def parse(text: str, name: str) -> Stored:
    """Return the checked content of a project file's ``text``. ``name`` names it in any error."""
    try:
        return _parsed(text)
    except (ArgumentError, DataError) as error:
        raise ArgumentError(f"In {name!r}: {error}") from None


def _inline(value: object) -> "Item":
    """Return ``value`` as a TOML item that needs no [heading].

    After a heading, a line that the owner adds at the end of the file would fall into that table.
    """
    tomlkit = require("tomlkit")
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({name: _inline(item) for name, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(len(array.as_string()) > _WIDEST_LIST)
    return tomlkit.item(value)


def _item(key: str, value: object) -> "Item":
    """Return the TOML item for one key. Only GRADE judgements, which are long, get headings."""
    return require("tomlkit").item(value) if key == "grade" else _inline(value)


def _edit(existing: object, value: object) -> bool:
    """Make the TOML item ``existing`` equal to ``value``, with as few edits as possible.

    Return whether the two now agree. If they do not, the caller must replace the item. A single
    value agrees with a list of just that value, but False does not agree with 0.
    """
    if isinstance(existing, dict) and isinstance(value, dict):
        for name in [name for name in existing if name not in value]:
            del existing[name]
        for name, item in value.items():
            if name not in existing or not _edit(existing[name], item):
                existing[name] = _item(name, item)
    elif isinstance(existing, list) and isinstance(value, list):
        is_headed = isinstance(existing, require("tomlkit.items").AoT)
        for i in reversed(range(len(existing))):
            if len(existing) > len(value) and existing[i] not in value:
                del existing[i]
        for i, item in enumerate(value):
            if i == len(existing):
                existing.append(item if is_headed else _inline(item))
            elif not _edit(existing[i], item):
                existing[i] = item if is_headed else _inline(item)
    return bool(existing == value or [existing] == value) and (existing is False) == (
        value is False
    )


def _new_document(choices: Json) -> "TOMLDocument":
    """Return a new TOML document of ``choices``, grouped by topic under comments.

    GRADE judgements are left for the caller to add, since their headings must come last.
    """
    tomlkit = require("tomlkit")
    document = tomlkit.document()
    for line in _HEAD:
        document.add(tomlkit.comment(line))
    document["format"] = FORMAT
    for topic in Topic:
        if given := [key for key in keys_of(topic) if key in choices and key != "grade"]:
            document.add(tomlkit.nl()).add(tomlkit.comment(topic.value))
        for key in given:
            document[key] = _item(key, choices[key])
    return document


def as_text(stored: Stored, earlier: str = "") -> str:
    """Return the text of a project file that holds ``stored``.

    If ``earlier`` is the text of an existing file, that text is edited. The result is read back as
    a check, and an ArgumentError is raised if it does not give the same choices.
    """
    choices = {key: stored.choices[key] for key in KEYS if key in stored.choices}
    if len(choices.get("data", ())) == 1:
        choices["data"] = choices["data"][0]
    document = require("tomlkit").parse(earlier) if earlier else _new_document(choices)
    if stored.seen is not None:
        sha256, columns, rows, sheets, filters = stored.seen
        values = sha256, list(columns), list(map(list, rows)), list(sheets), list(filters)
        record = dict(zip(_SEEN, values, strict=True))
        for key in ("saved_sheets", "saved_filters"):  # most projects need neither
            if not record[key]:
                del record[key]
        if any(document.get(key) != value for key, value in record.items()):
            _add_record(document, record)
        choices |= record
    _edit(document, {"format": FORMAT, **choices})
    text: str = document.as_string()
    if _parsed(text) != Stored(checked(stored.choices), stored.seen):
        raise ArgumentError(
            "The project file's layout could not be kept. Save it under a new name."
        )
    return text


def _add_record(document: "TOMLDocument", record: Json) -> None:
    """Put the fingerprint's keys in ``document``, with a comment if they are new to it."""
    is_new = _SEEN[0] not in document
    items = {key: _inline(value) for key, value in record.items()}
    document.update(items)
    if is_new:
        items[_SEEN[0]].comment(_OF_SEEN).trivia.indent = "\n"
