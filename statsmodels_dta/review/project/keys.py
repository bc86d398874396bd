"""Check a project's choices, and describe each choice in words.

A *project* keeps a review's choices in a TOML file. ``choices`` is a dict of them, whose keys are
options such as "subgroups". ``KEYS`` declares each option: the values that it accepts, and the
sentence that describes it. A key's ``special`` value is a blank that means something, as
``test=False`` means that all rows are of one test.
"""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from difflib import get_close_matches
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from ..._typing import Json
from ...declarations import CELL, TEXT, table_of
from ...errors import ArgumentError, DataError
from ...extraction.corrections import Correction
from ...extraction.flow import BOXES
from ...extraction.grades import COLUMNS as GRADE_COLUMNS
from ...extraction.selection import Condition
from ...fitting.bayes.priors import Priors
from ...options import KEYS, flattened

#: A name under [app] that is at least this similar to a key of the project, by difflib's ratio, is
#: taken to be that key in the wrong place.
_NEARLY_A_KEY = 0.85


def is_given(key: str, value: object) -> bool:
    """Return whether ``value`` counts as a choice for ``key``.

    A blank value does not, unless it is the key's special value.
    """
    special = KEYS[key].special
    is_blank = value is None or value is False or value in ("", [], {})
    return not is_blank or (special is not None and value == special[0])


def _plain(value: object) -> object:
    """Return ``value`` in TOML's types. Any other type is left for ``checked`` to refuse."""
    if isinstance(value, Priors):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return str(os.fspath(value)) if isinstance(value, str | os.PathLike) else value


def check_names(given: Collection[str], valid: Collection[str], owner: str) -> None:
    """Raise an ArgumentError if any name in ``given`` is not in ``valid``.

    ``owner`` says in the message what the names are keys of, as in "a project".
    """
    for name in given:
        if name in valid:
            continue
        if name in KEYS:
            raise ArgumentError(
                f"{name!r} is no key of {owner}. Move it above the first [[heading]]."
            )
        (nearest,) = get_close_matches(name.lower(), valid, n=1, cutoff=0)
        raise ArgumentError(f"{name!r} is no key of {owner}. The nearest is {nearest!r}.")


def _check_correction(record: Json) -> None:
    """Raise an ArgumentError if a cell's correction lacks a field, or has a wrong type."""
    check_names(record, Correction._fields, "a correction")
    kinds = {"study": CELL, "column": TEXT, "old": CELL, "new": CELL, "reason": TEXT}
    for name, kind in kinds.items():
        if not kind.accepts(record.get(name)) or (name == "reason" and not record[name].strip()):
            raise ArgumentError(f"The correction {record!r} needs its {name!r}, as {kind.words}.")
    if not (kind := table_of('{ Test = "CT" }', CELL)).accepts(record.get("where", {})):
        raise ArgumentError(f"The 'where' of the correction {record!r} must be {kind.words}.")


def checked(given: Mapping[str, object]) -> Json:
    """Return a project's choices in their standard form, without those that are blank.

    An unknown key, or a value that its key does not accept, is an ArgumentError.
    """
    check_names(given, KEYS, "a project")
    choices: Json = {name: _plain(item) for name, item in given.items() if item is not None}
    if isinstance(choices.get("quadas"), str):  # as Review takes it
        choices["quadas_file"] = choices.pop("quadas")
    if choices.get("priors") == "empirical":
        choices["priors"] = {"empirical": True}
    if isinstance(choices.get("at"), dict):
        choices["at"] = flattened(choices["at"])
    for name, value in choices.items():
        kind = KEYS[name].values
        if kind.is_list and not isinstance(value, list | dict):
            choices[name] = [value]
        if not kind.accepts(choices[name]):
            raise ArgumentError(f"{name!r} must be {kind.words}, and not {value!r:.80}.")
    for name in choices.get("app", ()):  # no view's option is named like a key of the project
        if get_close_matches(name, KEYS, cutoff=_NEARLY_A_KEY):
            raise ArgumentError(
                f"{name!r} is no option of the app. Move it above the heading [app]."
            )
    for record in choices.get("corrections", ()):
        _check_correction(record)
    for record in choices["grade"] if isinstance(choices.get("grade"), list) else ():
        check_names(record, GRADE_COLUMNS, "a GRADE judgement")
    return {name: value for name, value in choices.items() if is_given(name, value)}


class Choice(NamedTuple):
    """One thing that was chosen: a key's value, or one item of its list or table."""

    #: The option that the choice belongs to.
    key: str
    #: The value, or the one item of it.
    value: object
    #: The item's name, if the option holds a table. It is often the name of a test or a question.
    name: str = ""

    @property
    def words(self) -> str:
        """The sentence that describes the choice to the user."""
        special = KEYS[self.key].special
        if special is not None and self.value == special[0]:
            return special[1]
        if (self.key, self.name, self.value) == ("priors", "empirical", True):
            return "The priors are the empirical ones, learned from other reviews"
        if self.key == "where":
            with suppress(DataError):
                return Condition.of(str(self.value), ()).words
        parts = {"name": self.name or "each test", "value": self.value, "test": "", "measure": ""}
        parts["for_name"] = f" for “{self.name}”" if self.name else ""
        if isinstance(self.value, dict) and not self.name:
            parts |= self.value
            if "threshold" in self.value:
                parts["for_name"] = f" at {self.value['threshold']}"
            if "question" in self.value:
                parts["for_name"] = f"{parts['for_name']} for “{self.value['question']}”"
        elif isinstance(self.value, list):
            parts["value"] = " and ".join(map(str, self.value))
        elif isinstance(self.value, dict):
            parts["value"] = " and ".join(f"{name}: {part}" for name, part in self.value.items())
        if self.key == "flow":
            parts["name"] = f"“{BOXES.get(self.name, self.name)}”"
        return KEYS[self.key].words.format(**parts)


def each_choice(choices: Json) -> list[Choice]:
    """Return every choice that affects the review, in the order of a project file.

    A list or a table gives a ``Choice`` for each item, except for the lists of ``reference`` and
    ``test``, whose items mean something only together.
    """
    listed = []
    for key in (key for key in KEYS if key in choices and KEYS[key].words):
        value = choices[key]
        if isinstance(value, dict):
            listed += [Choice(key, item, name) for name, item in value.items()]
        elif isinstance(value, list) and value and key not in ("reference", "test"):
            listed += [Choice(key, item) for item in value]
        else:
            listed.append(Choice(key, value))
    return listed


def without(choices: Json, choice: Choice) -> Json:
    """Return a copy of ``choices`` without ``choice``. A key with no item left is dropped."""
    current = choices.get(choice.key)
    rest: Json | list[object] = []
    if isinstance(current, dict):
        rest = {name: item for name, item in current.items() if name != choice.name}
    elif isinstance(current, list) and current != choice.value:
        rest = [item for item in current if item != choice.value]
    others = {key: value for key, value in choices.items() if key != choice.key}
    return others | {choice.key: rest} if rest else others
