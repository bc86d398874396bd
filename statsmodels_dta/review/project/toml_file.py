"""A project as TOML. A file is edited in place, so that its owner's comments and order stay."""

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

FORMAT = 1
_HEAD = [
    "A review for statsmodels-dta. Edit it as you like; your comments are kept.",
    "Its keys are the keywords of read_studies and Review, with where, exclude and corrections.",
]
#: The record of the table, in the order of a ``Fingerprint``.
_SEEN = ("saved_sha256", "saved_columns", "saved_rows", "saved_sheets", "saved_filters")
_OF_SEEN = "checksums of the table, to tell what changes in it; the program keeps these"
_WIDEST_LIST = 70


class Stored(NamedTuple):
    """``choices`` name their files as the project file does."""

    choices: Json
    seen: Fingerprint | None = None


def _seen(found: Json) -> Fingerprint | None:
    sha256, columns, rows, sheets, filters = (found.pop(key, []) for key in _SEEN)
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
    tomlkit = require("tomlkit")
    try:
        found = tomlkit.parse(text).unwrap()
    except tomlkit.exceptions.TOMLKitError as error:
        raise ArgumentError(
            f"This is not valid TOML ({error}). Text needs quotes, and a path needs / for \\."
        ) from None
    version = found.pop("format", None)
    if type(version) is not int or version < 1:
        how = ", with no quotes" if isinstance(version, str) else ""
        raise ArgumentError(f"A project file needs the line: format = {FORMAT}{how}")
    if version > FORMAT:
        raise ArgumentError(
            f"It has format {version}, from a newer statsmodels-dta, and this one reads format "
            f"{FORMAT}. Upgrade statsmodels-dta to open it."
        )
    seen = _seen(found)
    return Stored(checked(found), seen)


def decoded(content: bytes, name: str) -> str:
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise ArgumentError(f"In {name!r}: A project file must be saved as UTF-8 text.") from None


def parse(text: str, name: str) -> Stored:
    try:
        return _parsed(text)
    except (ArgumentError, DataError) as error:
        raise ArgumentError(f"In {name!r}: {error}") from None


def _inline(value: object) -> "Item":
    """With no [heading], a line that is added at the end of the file belongs to no table."""
    tomlkit = require("tomlkit")
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({name: _inline(own) for name, own in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(len(array.as_string()) > _WIDEST_LIST)
    return tomlkit.item(value)


def _item(key: str, value: object) -> "Item":
    """A GRADE judgement is too long for one line."""
    return require("tomlkit").item(value) if key == "grade" else _inline(value)


def _edit(held: object, value: object) -> bool:
    """Make a table or list equal to a value with few changes. False if it must be replaced."""
    if isinstance(held, dict) and isinstance(value, dict):
        for name in [name for name in held if name not in value]:
            del held[name]
        for name, own in value.items():
            if name not in held or not _edit(held[name], own):
                held[name] = _item(name, own)
    elif isinstance(held, list) and isinstance(value, list):
        is_headed = isinstance(held, require("tomlkit.items").AoT)
        for i in reversed(range(len(held))):
            if len(held) > len(value) and held[i] not in value:
                del held[i]
        for i, own in enumerate(value):
            if i == len(held):
                held.append(own if is_headed else _inline(own))
            elif not _edit(held[i], own):
                held[i] = own if is_headed else _inline(own)
    return bool(held == value or [held] == value) and (held is False) == (value is False)


def _new_document(choices: Json) -> "TOMLDocument":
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
    """``earlier`` is the text to edit."""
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
    is_new = _SEEN[0] not in document
    items = {key: _inline(value) for key, value in record.items()}
    document.update(items)
    if is_new:
        items[_SEEN[0]].comment(_OF_SEEN).trivia.indent = "\n"
