"""Gather the files of a review's earlier folder that are needed to say what has changed since.

They are kept together as one zip archive, in an ``Upload``, which is a file's name and bytes.
"""

import posixpath
from collections.abc import Callable
from contextlib import suppress

from ...errors import DataError
from ...extraction.authors_text import TEXT_FILE
from ...extraction.source import Upload
from .zips import member_of, paths_in, topmost, zipped

#: The files of a folder that hold its tables and fits, its data, and the list of all its numbers.
RESULTS, DATA, RECORDS = "results.json", "data.json", "records.json"
#: The archive in which a project or a folder keeps those files of the version before it.
EARLIER = "earlier.zip"
#: The files that are taken from an earlier folder.
_WANTED = (RESULTS, DATA, RECORDS, TEXT_FILE)


def _gathered(name: str, read: Callable[[str], bytes]) -> Upload:
    """Return an archive of the wanted files of the folder ``name``.

    ``read`` returns the bytes of one file in the folder. Only results.json is required.
    """
    files = {}
    for wanted in _WANTED:
        with suppress(FileNotFoundError, DataError):  # an older folder has only the first two
            files[wanted] = read(wanted)
    if RESULTS not in files:
        raise DataError(
            f"{name!r} has no {RESULTS}, so it cannot be the earlier version of a review. Give a "
            "folder that a review wrote, or a zip of that folder."
        )
    return Upload(EARLIER, zipped(files))


def earlier_in_zip(file: Upload) -> Upload:
    """Return an archive of just the files that are needed, from a zip of a whole folder."""
    folder = posixpath.dirname(topmost(file.content, RESULTS) or "")
    return _gathered(
        file.name, lambda name: member_of(file.content, posixpath.join(folder, name).split("/"))
    )


def earlier_review(path: str, fetch: Callable[[str], bytes]) -> Upload:
    """Return an archive of just the files that are needed, from the folder or zip at ``path``.

    ``fetch`` returns a file's bytes, given its path.
    """
    if path.lower().endswith(".zip"):
        return earlier_in_zip(Upload(path, fetch(path)))
    return _gathered(path, lambda name: fetch(f"{path}/{name}"))


def files_in(earlier: Upload) -> dict[str, bytes]:
    """Return the bytes of each file in the archive of an earlier version, by the file's name."""
    return {name: member_of(earlier.content, [name]) for name in paths_in(earlier.content)}


def without_text(earlier: Upload) -> Upload:
    """Return the archive without the authors' text, which the present version has taken over."""
    files = {name: content for name, content in files_in(earlier).items() if name != TEXT_FILE}
    return Upload(EARLIER, zipped(files))
