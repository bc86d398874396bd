"""Define ``Project``, which keeps a review's choices in a TOML file beside its data.

``Stored`` holds the choices as the file has them, with a *fingerprint* of the table for which they
were made, by which later changes to the table are noticed. A *recipe* holds the same choices with
the bytes of the files that they name.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..._typing import FilePath, Json
from ...errors import AlteredDataWarning, ArgumentError, listing, warn
from ...extraction.changes import Fingerprint
from ...extraction.check import TableCheck
from ...extraction.grades import grade_records
from ...system.files import expanded, write_whole
from .archive import PROJECT, from_disk, project_in, recipe_of, with_text_beside
from .keys import checked, each_choice
from .recipe import CHANGED, Recipe
from .toml_file import Stored, as_text, decoded, parse
from .zips import within_archive

if TYPE_CHECKING:
    from ..review import Review


def _with_paths(choices: Json, rename: Callable[[str], str]) -> Json:
    """Return ``choices`` with ``rename`` applied to the path of every file that they name."""
    named = {
        k: choices[k]
        for k in ("quadas_file", "grade", "text", "since")
        if isinstance(choices.get(k), str)
    }
    renamed: Json = {key: rename(name) for key, name in named.items()}
    if "data" in choices:
        renamed["data"] = list(map(rename, choices["data"]))
    return choices | renamed


def _absolute(name: FilePath, folder: Path = Path()) -> Path:
    """Return the absolute path of ``name`` within ``folder``. A link to a file is not followed."""
    path = folder / expanded(name)
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _relative(name: str, folder: Path) -> str:
    """Return the path of ``name`` relative to ``folder``, or its absolute path if there is none."""
    try:
        relative = Path(os.path.relpath(_absolute(name), folder)).as_posix()
    except ValueError:  # it is on another drive
        return _absolute(name).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def saved_text(stored: Stored, path: Path, earlier: str) -> str:
    """Return the text of a project file that is to be saved at ``path``.

    The paths in ``stored`` are absolute or relative to the working folder, and are made relative to
    the project file. ``earlier`` is any text of the file that is to be edited.
    """
    choices = _with_paths(stored.choices, lambda name: _relative(name, path.parent))
    return as_text(Stored(choices, stored.seen), earlier)


class Project:
    """A review's data and every choice about them, which can be saved, edited and reopened.

    The files are read anew for each ``check`` and ``review``, and are never changed.

    Parameters
    ----------
    data
        The path of the table. It may be a list of paths, each of the table of one test.
    **choices
        The keywords of ``read_studies`` and ``Review``, and six more. ``where`` has conditions that
        rows must meet, such as "setting=Hospital" or "year>=2010". ``exclude`` names studies to
        leave out of everything. ``corrections`` has a dict for each corrected cell, with its
        ``study``, ``column``, ``old`` and ``new`` values and ``reason``, and with
        ``where={"Test": "CT"}`` if the study has several rows. ``quadas_file`` is the path of a
        table of judgements. ``example`` names a shipped review to use in place of ``data``.
        ``since`` is an earlier folder of the review, as for ``Review.write``.

    Attributes
    ----------
    choices : dict
        The keywords that were given, including ``data``. They may be changed.

    Examples
    --------
    >>> project = dta.Project(example="fever", prevalence=0.2)
    >>> project.check().studies
    23
    """

    def __init__(
        self, data: FilePath | Sequence[FilePath] | None = None, **choices: object
    ) -> None:
        if isinstance(data, pd.DataFrame):
            raise TypeError(
                "A project names the file of its data. Save the table, and give its path."
            )
        if isinstance(grade := choices.get("grade"), pd.DataFrame):
            choices["grade"] = grade_records(grade)
        given = checked({"data": data, **choices})
        self.choices: Json = _with_paths(given, lambda name: str(_absolute(name)))
        self._seen: Fingerprint | None = None
        self._path: Path | None = None
        self._text = ""

    def __repr__(self) -> str:
        return f"Project({', '.join(f'{key}={value!r}' for key, value in self.choices.items())})"

    @classmethod
    def load(cls, path: FilePath) -> Project:
        """Open a project.

        Parameters
        ----------
        path
            A project file, or a zip archive that the app saved.

        Returns
        -------
        Project
            A project with the file's choices.

        Raises
        ------
        ValueError
            If the file has a mistake, which is named, or is of a newer format.
        """
        content, file = from_disk(os.fspath(path)), _absolute(path)
        if (member := project_in(content)) is not None:
            file /= member
            content = from_disk(str(file))
        project = cls()
        project._text = decoded(content, os.fspath(path))
        stored = parse(project._text, os.fspath(path))
        if file.name == PROJECT:
            stored = with_text_beside(stored, lambda name: from_disk(str(file.parent / name)))
        choices, project._seen = stored
        if member is None:
            project.choices = _with_paths(choices, lambda name: str(_absolute(name, file.parent)))
        else:
            project.choices = _with_paths(
                choices, lambda name: str(_absolute(path) / within_archive(member, name))
            )
        project._path = file if file.is_file() else None
        return project

    def check(self) -> TableCheck:
        """Say how the table is read, and what has changed in it since the project was saved.

        Returns
        -------
        TableCheck
            The same kind of report that ``check_table`` gives.
        """
        return recipe_now(self).understand()[1]

    def review(self) -> Review:
        """Do the review.

        Returns
        -------
        Review
            The review. The folder that it writes includes this project, with a copy of its data.
        """
        from ..review import review_of  # only now are the models loaded

        return review_of(recipe_now(self), self.choices.get("text"))

    def save(self, path: FilePath | None = None) -> Path:
        """Write the choices as TOML, and accept them for the table as it now is.

        Comments in an existing file are kept. If that file has choices that this project did not
        load, and they would be lost, the file is first copied to a name that ends in ".bak".

        Parameters
        ----------
        path
            A name that ends in ".toml". By default, the file that was last loaded or saved.

        Returns
        -------
        Path
            The file.
        """
        target = self._path if path is None else _absolute(path)
        if target is None or target.suffix.lower() != ".toml":
            raise ArgumentError("Name the project's file with the suffix .toml, as in review.toml.")
        recipe, earlier_text = recipe_now(self), self._text
        accepted, choices = recipe.accepted(), checked(self.choices)
        if "corrections" in choices:
            choices["corrections"] = accepted.choices["corrections"]
        stored = Stored(choices, accepted.seen)
        if target.exists() and (content := target.read_bytes()):
            earlier_text = decoded(content, target.name)
            if earlier_text != self._text:
                _keep_if_lost(target, parse(earlier_text, target.name).choices, recipe.choices)
        text = saved_text(stored, target, earlier_text)
        write_whole(target, text.encode())
        if changed := recipe.changes():
            warn(f"{CHANGED} {changed} Its choices are now saved for that.", AlteredDataWarning)
        self._seen, self._path, self._text = stored.seen, target, text
        if "corrections" in choices:
            self.choices["corrections"] = choices["corrections"]
        return target


def _keep_if_lost(path: Path, in_file: Json, choices: Json) -> None:
    """Back up the project file at ``path``, with a warning, if saving would lose a choice.

    ``in_file`` has the file's choices, and ``choices`` has those that are about to be saved.
    """
    kept = each_choice(choices)
    if lost := [choice.key for choice in each_choice(in_file) if choice not in kept]:
        copies = (path.with_name(f"{path.name}{f'.{i}' if i > 1 else ''}.bak") for i in count(1))
        copy = next(copy for copy in copies if not copy.exists())
        write_whole(copy, path.read_bytes())
        text = f"{path.name!r} had other choices of {listing(lost)}. It is kept as {copy.name!r}."
        warn(text, AlteredDataWarning)


def recipe_now(project: Project) -> Recipe:
    """Return the recipe of a project, reading its files as they are now."""
    try:
        recipe = recipe_of(Stored(checked(project.choices), project._seen), from_disk)
    except FileNotFoundError as error:
        if project._path is None:
            raise
        reason = f"{project._path.name} names this file, which is not there. Correct its path"
        raise FileNotFoundError(error.errno, reason, error.filename) from None
    return replace(recipe, path=project._path, text=project._text)
