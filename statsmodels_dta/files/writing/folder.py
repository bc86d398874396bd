"""Write a folder whole or not at all, and never replace a file that we did not write."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from ..._typing import FilePath
from ...errors import listing

#: Lists each file that was written, with its checksum, so that a later run knows its own.
MANIFEST = ".statsmodels-dta.json"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_plain(folder: Path, name: str) -> bool:
    """Whether a name stays inside the folder, with no link or file on the way."""
    path = folder / name
    return (
        not Path(name).is_absolute()
        and path.resolve() == path
        and (path.parent.is_dir() or not path.parent.exists())
    )


def _own_files(folder: Path) -> set[str]:
    """Those that an earlier run wrote, and that nobody has changed since."""
    try:
        listed = dict(json.loads((folder / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {MANIFEST} | {
        name
        for name, checksum in listed.items()
        if _is_plain(folder, name)
        and (folder / name).is_file()
        and _checksum((folder / name).read_bytes()) == checksum
    }


def check_folder(target: FilePath, names: Collection[str]) -> Path:
    """Refuse a folder in which any of these names is taken by someone else's file."""
    folder = Path(target).expanduser().resolve()
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{str(target)!r} is a file. Name a folder, new or existing.")
    own = _own_files(folder)
    taken = [
        name
        for name in [*names, MANIFEST]
        if name not in own and (os.path.lexists(folder / name) or not _is_plain(folder, name))
    ]
    if taken:
        raise FileExistsError(
            f"Nothing was written: {str(target)!r} has {listing(taken, 5)}, which this program did "
            "not write, or which you have edited since. Move that away, or choose another folder."
        )
    return folder


def _move(source: Path, target: Path) -> tuple[Path, Path]:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)
    return source, target


def _exchange(folder: Path, stage: Path, names: Collection[str]) -> None:
    """Swap our old files for the new ones, and put everything back if that is interrupted."""
    moves, old = [], _own_files(folder)
    try:
        for name in old:
            moves.append(_move(folder / name, stage / "old" / name))
        for name in names:
            moves.append(_move(stage / "new" / name, folder / name))
    except BaseException:
        for source, target in reversed(moves):
            os.replace(target, source)
        for parent in {(folder / name).parent for name in names} - {folder}:
            with suppress(OSError):
                parent.rmdir()
        raise


def write_folder(target: FilePath, files: Mapping[str, bytes]) -> Path:
    """``files`` holds the contents by relative name. Other files in the folder are left alone."""
    folder = check_folder(target, files)
    listed = {"files": {name: _checksum(content) for name, content in files.items()}}
    files = {**files, MANIFEST: json.dumps(listed, indent=1).encode()}
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    stage = nearest / f".{secrets.token_hex(6)}.part"
    try:
        for name, content in files.items():
            (path := stage / "new" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        if folder.exists():
            _exchange(folder, stage, files)
        else:
            _move(stage / "new", folder)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(target)) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    return folder
