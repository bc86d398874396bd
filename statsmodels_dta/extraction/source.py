"""The files of a review, by their contents, and the record of where they came from."""

import hashlib
import io
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import NamedTuple

from ..errors import DataError


class Upload(NamedTuple):
    """The name is for showing, and is never a path."""

    name: str
    content: bytes


class Source(NamedTuple):
    """The table of studies. An example is a file too, with its name in ``example``."""

    files: tuple[Upload, ...] = ()
    example: str = ""

    @property
    def name(self) -> str:
        return self.example or ", ".join(file.name for file in self.files)

    @property
    def sha256(self) -> str:
        return ", ".join(hashlib.sha256(file.content).hexdigest() for file in self.files)

    def opened(self) -> dict[str, io.BytesIO]:
        files = {PurePosixPath(file.name).stem: io.BytesIO(file.content) for file in self.files}
        if len(files) < len(self.files):
            raise DataError("Each file's name becomes that of its test, so the names must differ.")
        return files

    def record(self, citation: Callable[[str], str]) -> dict[str, str]:
        name = (
            f"The example {self.example}. {citation(self.example)}" if self.example else self.name
        )
        return {"Input": name, "SHA-256 of the input": self.sha256}
