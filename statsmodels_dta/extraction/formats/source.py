"""Read the bytes of a file, within the limits on size."""

import bz2
import gzip
import io
import lzma
import zipfile
from itertools import islice
from pathlib import Path

from ..._typing import File
from ...errors import DataError
from ...system.files import expanded
from .grid import MAX_BYTES, MAX_UNPACKED_BYTES, too_large
from .revman import package_members

#: The most entries of a folder that are looked at. A RevMan package has far fewer.
_MOST_FILES = 1000


def _as_archive(folder: Path) -> bytes:
    """Return an unpacked RevMan package as a zip archive, in which unread files are left empty."""
    paths = (path for depth in ("*", "*/*", "*/*/*") for path in folder.glob(depth))
    names = sorted(
        path.relative_to(folder).as_posix() for path in islice(paths, _MOST_FILES) if path.is_file()
    )
    wanted, buffer = package_members(names).values(), io.BytesIO()
    if not wanted:
        raise IsADirectoryError(
            f"{str(folder)!r} is a directory, and not a RevMan package. Name a file in it."
        )
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(
                zipfile.ZipInfo(name), read_bytes(folder / name) if name in wanted else b""
            )
    return buffer.getvalue()


def read_bytes(source: File) -> bytes:
    """Return the bytes of ``source``: a path, an open file, or the folder of a RevMan package."""
    if hasattr(source, "read"):
        content = source.read(MAX_BYTES + 1)
        content = content.encode() if isinstance(content, str) else content
    elif (path := expanded(source)).is_dir():
        content = _as_archive(path)
    else:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if path.match("~$*.xlsx") and not zipfile.is_zipfile(path):
            raise DataError(
                f"{path.name!r} is the note that Excel keeps while a workbook is open. Name the "
                f"workbook itself, {path.name.removeprefix('~$')!r}."
            )
    if len(content) > MAX_BYTES:
        raise too_large(f"{MAX_BYTES // 10**6} MB")
    return content


def unpacked(content: bytes) -> bytes:
    """Return ``content`` decompressed if it is gzip, bzip2 or xz, and otherwise as it is."""
    for mark, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if content.startswith(mark):
            inner = module.open(io.BytesIO(content)).read(MAX_UNPACKED_BYTES + 1)
            if len(inner) > MAX_UNPACKED_BYTES:
                raise too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked")
            return inner
    return content
