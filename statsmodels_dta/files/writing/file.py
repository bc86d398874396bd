"""Write a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from ..._typing import File

_FORMATS = {
    ".txt": "text", ".html": "html", ".htm": "html", ".tex": "latex",
    ".pickle": "pickle", ".pkl": "pickle",
    **{f".{name}": name for name in [
        "json", "csv", "tsv", "xml", "md", "pdf", "docx", "doc", "odt", "rtf", "xlsx", "xls", "ods",
        "pptx", "ppt", "png", "svg", "jpg", "jpeg", "tif", "tiff", "eps", "zip", "gz", "dta", "sav",
        "rds", "rda",
    ]},
}  # fmt: skip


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
        with temporary.open("xb") as file:
            file.write(content)
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(target)) from error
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
