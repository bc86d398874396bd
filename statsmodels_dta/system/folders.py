"""Write a folder whole or not at all, and never replace a file that we did not write.

The *manifest* is a file in the folder that lists what a run wrote. A *stage* is a hidden working
folder. New files are written to the stage's ``new``. The old files then move to its ``old``, and
the new files take their places, with the manifest last. So while the stage still has a manifest,
this *swap* is unfinished. This run or the next can undo it from what the stage holds.

A run holds the folder's lock meanwhile, so any stage that it finds was left by a run that died.
``target`` is the folder as the user named it, and ``folder`` is its resolved path.
"""

import hashlib
import json
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from .._extras import require
from .._typing import FilePath
from ..errors import listing
from .files import beside, check_writable, expanded, named, rename, with_rescue, write_new

#: The name of the manifest, which lists each file that was written with its checksum, so that a
#: later run can tell which files it may replace.
MANIFEST = ".statsmodels-dta.json"
#: Seconds to wait for another run that is writing the same folder.
_PATIENCE = 120


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_plain(folder: Path, name: str) -> bool:
    """Return whether the path ``name`` stays inside ``folder``, with no link or file in the way."""
    path = folder / name
    return (
        not Path(name).is_absolute()
        and path.resolve() == path
        and (path.parent.is_dir() or not path.parent.exists())
    )


def _listed(folder: Path) -> dict[str, str] | None:
    """Return the checksums in the folder's manifest, by name, or None if it has no usable
    manifest.
    """
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _unchanged(folder: Path, listed: Mapping[str, str]) -> list[str]:
    """Return the names in ``listed`` whose files in ``folder`` still have the listed checksums."""
    return [
        name
        for name, checksum in listed.items()
        if _is_plain(folder, name)
        and (folder / name).is_file()
        and _checksum((folder / name).read_bytes()) == checksum
    ]


def _replaceable_files(folder: Path) -> list[str]:
    """Return the names of the manifest and of the files from an earlier run that nobody has
    edited.
    """
    listed = _listed(folder)
    return [] if listed is None else [*_unchanged(folder, listed), MANIFEST]


def is_edited(target: FilePath, name: str) -> bool:
    """Return whether the folder has a file called ``name`` that is not as an earlier run wrote
    it.
    """
    with _opened(target) as folder:
        listed = {
            other: checksum for other, checksum in (_listed(folder) or {}).items() if other == name
        }
        return os.path.lexists(folder / name) and not _unchanged(folder, listed)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    rename(source, target)


def _clear(folder: Path, stage: Path) -> None:
    """Undo any unfinished swap, and remove its stage.

    This is safe to repeat if it is itself interrupted.
    """
    new, old = stage / "new", stage / "old"
    if (listed := _listed(new)) is not None:
        placed = {name: listed[name] for name in listed if not (new / name).exists()}
        for name in _unchanged(folder, placed):
            _move(folder / name, new / name)
        for path in sorted(old.rglob("*")):
            name = path.relative_to(old).as_posix()
            if path.is_file() and _is_plain(folder, name) and not os.path.lexists(folder / name):
                _move(path, folder / name)
        (new / MANIFEST).unlink()
        for parent in {(folder / name).parent for name in listed if _is_plain(folder, name)} - {
            folder
        }:
            with suppress(OSError):
                parent.rmdir()  # only if it is empty
    shutil.rmtree(stage, ignore_errors=True)


def _outer_stage(folder: Path) -> Path:
    """Return the path of the stage for a folder that does not exist yet.

    It lies in the nearest existing parent. Its name depends only on the folder, so that a later run
    can find and remove it.
    """
    nearest = next((path for path in folder.parents if path.exists()), folder.parent)
    return nearest / f".{_checksum(os.fsencode(folder))[:12]}.new"


def _restore(folder: Path) -> None:
    """Undo the unfinished work of any run that was killed while writing ``folder``."""
    shutil.rmtree(_outer_stage(folder), ignore_errors=True)
    for path in folder.glob(".*.part"):
        is_stage = re.fullmatch(r"\.[0-9a-f]{12}\.part", path.name) and not path.is_symlink()
        if is_stage and path.is_dir() and {part.name for part in path.iterdir()} <= {"new", "old"}:
            _clear(folder, path)


def _refuse_others(target: FilePath, folder: Path, names: Collection[str]) -> None:
    """Raise OSError if writing ``names`` would replace a user's file, or a file is not writable."""
    replaceable = _replaceable_files(folder)
    taken = [
        name
        for name in dict.fromkeys([*names, MANIFEST])
        if name not in replaceable
        and (os.path.lexists(folder / name) or not _is_plain(folder, name))
    ]
    if taken:
        raise FileExistsError(
            f"Nothing was written: {str(target)!r} has {listing(taken, 5)}, which this program did "
            "not write, or which you have edited since. Move that away, or choose another folder."
        )
    for name in dict.fromkeys([*names, *replaceable, MANIFEST]):
        check_writable(folder / name)


@contextmanager
def _opened(target: FilePath) -> Iterator[Path]:
    """Lock the folder, undo any killed run's work, and yield the folder's resolved path.

    The operating system frees the lock of a run that is killed.
    """
    folder = expanded(target).resolve()
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{str(target)!r} is a file. Name a folder, new or existing.")
    # Each user has locks of their own, since they could not open another's.
    identity = os.fsencode(os.path.normcase(f"{os.path.expanduser('~')} {folder}"))
    path = Path(tempfile.gettempdir(), f"statsmodels-dta-{_checksum(identity)[:24]}.lock")
    lock = require("filelock").FileLock(path)
    try:
        lock.acquire(_PATIENCE)
    except TimeoutError:
        raise TimeoutError(f"Another run is still writing {str(target)!r}. Try again.") from None
    try:
        _restore(folder)
        yield folder
    finally:
        lock.release()


def check_folder(target: FilePath, names: Collection[str], spared: Collection[str] = ()) -> None:
    """Raise OSError, before any work is done, if the folder could not be written.

    The files to be written are taken to be ``names`` and those of an earlier run, less any that are
    ``spared``.
    """
    with _opened(target) as folder:
        earlier = [name for name in _listed(folder) or () if _is_plain(folder, name)]
        _refuse_others(target, folder, [name for name in (*names, *earlier) if name not in spared])


def _fill(folder: Path, files: Mapping[str, bytes]) -> None:
    """Create ``folder``, which must be new, and write ``files`` and then their manifest in it.

    This fails if the folder is removed meanwhile.
    """
    folder.mkdir(parents=True)
    for parent in {(folder / name).parent for name in files}:
        parent.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_new(folder / name, content)
    listed = {"files": {name: _checksum(content) for name, content in files.items()}}
    write_new(folder / MANIFEST, json.dumps(listed, indent=1).encode())


def _swap(
    target: FilePath, folder: Path, files: Mapping[str, bytes], spared: Collection[str]
) -> None:
    """Write ``files`` to a stage, and move them into ``folder`` in place of an earlier run's.

    Earlier files that are ``spared`` stay. If the swap is interrupted, it is undone.
    """
    is_new = not folder.exists()
    stage = _outer_stage(folder) if is_new else folder / f".{secrets.token_hex(6)}.part"
    try:
        with named(target):
            _fill(stage / "new", files)
            if is_new:
                _move(stage / "new", folder)
                return
        for name in (earlier for earlier in _replaceable_files(folder) if earlier not in spared):
            with named(folder / name):
                _move(folder / name, stage / "old" / name)
        for name in [*files, MANIFEST]:
            with named(folder / name):
                _move(stage / "new" / name, folder / name)
    finally:
        with suppress(OSError):  # the next run will try again
            _clear(folder, stage)


def write_folder(
    target: FilePath, files: Mapping[str, bytes], spared: Collection[str] = ()
) -> Path:
    """Write ``files``, which holds contents by relative name, and return the folder's path.

    An earlier run's files are removed unless they are ``spared`` or have been edited. Other files
    in the folder are left alone. If permission is refused, the files are written to a new folder
    beside this one, which the error names.
    """
    with _opened(target) as folder:
        try:
            _refuse_others(target, folder, files)
            _swap(target, folder, files, spared)
        except PermissionError as error:
            try:
                _fill(kept := beside(folder), files)
            except OSError:
                raise error from None
            raise with_rescue(error, kept) from error
    return folder
