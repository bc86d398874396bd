"""Hold the files of a review as bytes, with a record of where they came from."""

import hashlib
import io
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import NamedTuple

from ..errors import DataError


class Upload(NamedTuple):
    """One file's name and bytes. The name is only for showing, and is never used as a path."""

    name: str
    content: bytes


class Source(NamedTuple):
    """The files that hold a review's table of studies."""

    #: The files. An example dataset is held as a file too.
    files: tuple[Upload, ...] = ()
    #: The name of the example dataset, or "" for the user's own files.
    example: str = ""

    @property
    def name(self) -> str:
        """The name of the example, or else the files' names joined by commas."""
        return self.example or ", ".join(file.name for file in self.files)

    @property
    def sha256(self) -> str:
        """The files' SHA-256 checksums, joined by commas."""
        return ", ".join(hashlib.sha256(file.content).hexdigest() for file in self.files)

    def opened(self) -> dict[str, io.BytesIO]:
        """Return each file as an open stream, by its name without the extension."""
        files = {PurePosixPath(file.name).stem: io.BytesIO(file.content) for file in self.files}
        if len(files) < len(self.files):
            raise DataError("Each file's name becomes that of its test, so the names must differ.")
        return files

    def record(self, citation: Callable[[str], str]) -> dict[str, str]:
        """Return the input's name and checksum, as entries in a report's record of the run.

        ``citation`` is a function that gives the reference for an example's name.
        """
        name = (
            f"The example {self.example}. {citation(self.example)}" if self.example else self.name
        )
        return {"Input": name, "SHA-256 of the input": self.sha256}
