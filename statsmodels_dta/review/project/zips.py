"""Read and write zip archives, which may lie within one another."""

import posixpath
import unicodedata
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import PurePosixPath, PureWindowsPath

from ...errors import DataError
from ...extraction.formats.source import read_bytes

#: The most archives that a path may pass through. More than one is needed, since a zipped folder of
#: a review holds a zip of its input.
_DEEPEST = 3


def zipped(files: Mapping[str, bytes]) -> bytes:
    """Return a zip archive of ``files``. It has no dates, so the same files give the same bytes."""
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def plain_name(name: str) -> str:
    """Return a path within an archive in a standard form.

    The programs that pack archives differ in their slashes, and in how they encode accents.
    """
    return posixpath.normpath(unicodedata.normalize("NFC", name).replace("\\", "/"))


def members_of(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return the entries of an archive's files, by their paths in the form of ``plain_name``."""
    members: dict[str, zipfile.ZipInfo] = {}
    for info in archive.infolist():
        names = [info.filename]
        with suppress(UnicodeError):  # many programs write UTF-8, and do not flag it
            names.append(info.filename.encode("cp437").decode())
        if not info.is_dir():
            members |= dict.fromkeys(map(plain_name, names), info)
    return members


def within_archive(project: str, name: str) -> str:
    """Return the path within an archive of the file that a project calls ``name``.

    ``project`` is the path of the project file in the archive. A name that leads outside the
    archive is a DataError.
    """
    path = plain_name(posixpath.join(posixpath.dirname(project), plain_name(name)))
    if PureWindowsPath(name).anchor or path.split("/")[0] in ("", ".", ".."):
        raise DataError(
            f"The project names {name!r}, which is outside its archive, and so is not read. Put "
            "that file in the archive, or unpack the project first."
        )
    return path


def member_of(content: bytes, parts: Sequence[str], depth: int = 1) -> bytes:
    """Return the bytes of the file at the path ``parts`` within the archive ``content``.

    The path may pass through inner archives, which ``depth`` counts. With no parts, ``content``
    itself is returned. A missing file or a damaged archive is a DataError.
    """
    if not parts:
        return content
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            members = members_of(archive)
            for i in range(1, len(parts) + 1):
                if (name := plain_name("/".join(parts[:i]))) in members and depth <= _DEEPEST:
                    with archive.open(members[name]) as file:
                        return member_of(read_bytes(file), parts[i:], depth + 1)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged archive surfaces as almost any exception
        raise DataError(f"The archive cannot be read ({error}). Save it again.") from error
    raise DataError(f"The project needs {parts[-1]!r}, which is not in its archive.")


def paths_in(content: bytes) -> list[str]:
    """Return the paths of an archive's files. There are none if ``content`` is no archive."""
    try:
        return list(members_of(zipfile.ZipFile(BytesIO(content))))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return []


def topmost(content: bytes, name: str) -> str | None:
    """Return the shortest path in an archive of a file called ``name``, or else None."""
    paths = (path for path in paths_in(content) if PurePosixPath(path).name == name)
    return min(paths, key=len, default=None)
