"""Write a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path
from typing import Any


def write_whole(target: Any, content: bytes) -> None:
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
