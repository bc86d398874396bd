"""Write a file whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._typing import File, FilePath

_FORMATS = {
    ".txt": "text", ".html": "html", ".htm": "html", ".tex": "latex",
    ".pickle": "pickle", ".pkl": "pickle",
    **{f".{name}": name for name in [
        "json", "csv", "tsv", "xml", "md", "pdf", "docx", "doc", "odt", "rtf", "xlsx", "xls", "ods",
        "pptx", "ppt", "png", "svg", "jpg", "jpeg", "tif", "tiff", "eps", "zip", "gz", "dta", "sav",
        "rds", "rda",
    ]},
}  # fmt: skip


@contextmanager
def named(path: FilePath) -> Iterator[None]:
    """Have an error name the file that the user knows, and not a temporary one."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error)
        if isinstance(error, PermissionError) and os.path.isfile(path):
            reason = f"{reason.rstrip('.')}. If it is open in Word or another program, close it"
        raise type(error)(error.errno, reason, str(path)) from error


def check_writable(path: Path) -> None:
    """Refuse a file that another program has locked, or a place where none can be made."""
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
    """Refuse, before any work, what ``write_whole`` would."""
    path = Path(target).expanduser()
    if path.exists() and not path.is_file() and not path.is_dir():  # a device or a pipe
        return
    path = path.resolve()
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder; name a file", str(target))
    if not path.parent.exists():
        raise FileNotFoundError(errno.ENOENT, "No such folder; make it first", str(target))
    check_writable(path)


def write_whole(target: File, content: bytes) -> None:
    """Write to an open file, or to a path by way of a temporary file beside it."""
    if hasattr(target, "write"):
        target.write(content)
        return
    path = Path(target).expanduser()
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        path.write_bytes(content)
        return
    path = path.resolve()
    temporary = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with named(target):
            with temporary.open("xb") as file:
                file.write(content)
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, temporary)
            os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def format_of(target: File | None) -> str | None:
    """The format that a file's name promises, if it is one that people know."""
    name = getattr(target, "name", None) if hasattr(target, "write") else target
    return _FORMATS.get(Path(name).suffix.lower()) if isinstance(name, str | Path) else None


def check_suffix(target: File | None, form: str) -> None:
    """Refuse to write a format under a name that promises another."""
    promised = format_of(target)
    is_plain = promised == "text" and form in ("json", "csv", "latex")
    if promised not in (None, form) and not is_plain:
        suffix = next(suffix for suffix, name in _FORMATS.items() if name == form)
        raise ValueError(
            f"The output is {form}, but the name {str(getattr(target, 'name', target))!r} promises "
            f"{promised}. Give it the suffix {suffix}."
        )
