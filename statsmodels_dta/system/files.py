"""Write a file whole or not at all, and check beforehand that it can be written."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._typing import File, FilePath
from ..errors import ArgumentError

#: The format that each well-known suffix promises.
_FORMATS = {
    ".txt": "text", ".html": "html", ".htm": "html", ".tex": "latex",
    ".pickle": "pickle", ".pkl": "pickle",
    **{f".{name}": name for name in [
        "json", "csv", "tsv", "xml", "md", "pdf", "docx", "doc", "odt", "rtf", "xlsx", "xls", "ods",
        "pptx", "ppt", "png", "svg", "jpg", "jpeg", "tif", "tiff", "eps", "zip", "gz", "dta", "sav",
        "rds", "rda",
    ]},
}  # fmt: skip
#: Seconds to wait before each further try at a rename.
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


def rename(source: Path, target: Path) -> None:
    """Move ``source`` onto ``target``, and try again for a few seconds if permission is refused.

    Windows refuses while a virus scanner or a search index holds the file.
    """
    for pause in _PAUSES:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    os.replace(source, target)


def write_new(path: Path, content: bytes) -> None:
    """Write ``content`` to a file that must not exist yet, and wait until it is on the disk."""
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def beside(path: Path, suffix: str = "") -> Path:
    """Return a new random name next to ``path``, for finished work that could not be put there.

    The name keeps ``suffix`` at its end.
    """
    return path.with_name(f"{path.name.removesuffix(suffix)}-new-{secrets.token_hex(3)}{suffix}")


def with_rescue(error: PermissionError, kept: Path) -> PermissionError:
    """Return a copy of ``error`` whose message adds that the work was saved at ``kept``."""
    reason = f"{error.strerror}. What was written is kept in {str(kept)!r}"
    return PermissionError(error.errno, reason, error.filename)


@contextmanager
def named(path: FilePath) -> Iterator[None]:
    """Make any OSError in the block name ``path``, which the user knows, and not a temporary
    file.
    """
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error)
        if isinstance(error, PermissionError) and os.path.isfile(path):
            reason = f"{reason.rstrip('.')}. If it is open in Word or another program, close it"
        raise type(error)(error.errno, reason, str(path)) from error


def expanded(path: FilePath) -> Path:
    """Return the path with any home folder written out.

    A name such as ``~$review.xlsx`` is left as it is, where ``Path.expanduser`` would raise.
    """
    return Path(os.path.expanduser(path))


def check_writable(path: Path) -> None:
    """Raise OSError if another program has locked ``path``, or no file can be made where it
    lies.
    """
    nearest = next((parent for parent in path.parents if parent.exists()), None)
    if nearest is None:
        raise FileNotFoundError(errno.ENOENT, "There is no such drive or share", path.anchor)
    with named(nearest):
        probe = nearest / f".{secrets.token_hex(6)}.part"
        try:
            probe.touch(exist_ok=False)
        finally:
            probe.unlink(missing_ok=True)
    if os.access(path, os.W_OK):
        with named(path):
            path.open("r+b").close()


def check_file(target: FilePath) -> None:
    """Raise, before any work is done, the error that ``write_whole`` would meet at ``target``."""
    path = expanded(target)
    if path.exists() and not path.is_file() and not path.is_dir():  # a device or a pipe
        return
    path = path.resolve()
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder; name a file", str(target))
    if not path.parent.exists():
        raise FileNotFoundError(errno.ENOENT, "No such folder; make it first", str(target))
    check_writable(path)


def write_whole(target: File, content: bytes) -> None:
    """Write ``content`` to an open file, or to a path by way of a temporary file beside it.

    If the file cannot be replaced, the content is saved under a new name, which the error gives.
    """
    if hasattr(target, "write"):
        target.write(content)
        return
    path = expanded(target)
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        path.write_bytes(content)
        return
    path = path.resolve()
    temporary = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with named(target):
            write_new(temporary, content)
            if path.exists():
                shutil.copymode(path, temporary)
            rename(temporary, path)
    except PermissionError as error:
        if not temporary.exists():
            raise
        write_new(kept := beside(path, path.suffix), content)
        raise with_rescue(error, kept) from error
    finally:
        with suppress(PermissionError):
            temporary.unlink(missing_ok=True)


def format_of(target: File | None) -> str | None:
    """Return the format that a file's suffix promises, such as "html", or None if it is unknown."""
    name = getattr(target, "name", None) if hasattr(target, "write") else target
    return _FORMATS.get(Path(name).suffix.lower()) if isinstance(name, str | Path) else None


def check_suffix(target: File | None, form: str) -> None:
    """Raise ArgumentError if the name of ``target`` promises a format other than ``form``.

    A name ending in ".txt" is accepted for JSON, CSV and LaTeX too.
    """
    promised = format_of(target)
    is_plain = promised == "text" and form in ("json", "csv", "latex")
    if promised not in (None, form) and not is_plain:
        suffix = next(suffix for suffix, name in _FORMATS.items() if name == form)
        raise ArgumentError(
            f"The output is {form}, but the name {str(getattr(target, 'name', target))!r} promises "
            f"{promised}. Give it the suffix {suffix}."
        )
