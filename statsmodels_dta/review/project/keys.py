"""Check the choices of a project against their keys, and say each choice in words."""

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


def is_given(key: str, value: object) -> bool:
    """Whether a value says anything. For a few keys, a blank one does."""
    special = KEYS[key].special
    is_blank = value is None or value is False or value in ("", [], {})
    return not is_blank or (special is not None and value == special[0])


def _plain(value: object) -> object:
    """In the types that TOML has. Any other is left for its key to refuse."""
    if isinstance(value, Priors):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {str(name): _plain(own) for name, own in value.items() if own is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(own) for own in value]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return str(os.fspath(value)) if isinstance(value, str | os.PathLike) else value


def check_names(given: Collection[str], valid: Collection[str], owner: str) -> None:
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
    check_names(record, Correction._fields, "a correction")
    kinds = {"study": CELL, "column": TEXT, "old": CELL, "new": CELL, "reason": TEXT}
    for name, kind in kinds.items():
        if not kind.accepts(record.get(name)) or (name == "reason" and not record[name].strip()):
            raise ArgumentError(f"The correction {record!r} needs its {name!r}, as {kind.words}.")
    if not (kind := table_of('{ Test = "CT" }', CELL)).accepts(record.get("where", {})):
        raise ArgumentError(f"The 'where' of the correction {record!r} must be {kind.words}.")


def checked(given: Mapping[str, object]) -> Json:
    """The choices that say anything, each in its plain form."""
    check_names(given, KEYS, "a project")
    choices: Json = {name: _plain(own) for name, own in given.items() if own is not None}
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
        if get_close_matches(name, KEYS, cutoff=0.85):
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

    key: str
    value: object
    name: str = ""

    @property
    def words(self) -> str:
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
    """Those that bear on the review, in the file's order."""
    found = []
    for key in (key for key in KEYS if key in choices and KEYS[key].words):
        value = choices[key]
        if isinstance(value, dict):
            found += [Choice(key, own, name) for name, own in value.items()]
        elif isinstance(value, list) and value and key not in ("reference", "test"):
            found += [Choice(key, own) for own in value]
        else:
            found.append(Choice(key, value))
    return found


def without(choices: Json, choice: Choice) -> Json:
    held = choices.get(choice.key)
    rest: Json | list[object] = []
    if isinstance(held, dict):
        rest = {name: own for name, own in held.items() if name != choice.name}
    elif isinstance(held, list) and held != choice.value:
        rest = [own for own in held if own != choice.value]
    others = {key: value for key, value in choices.items() if key != choice.key}
    return others | {choice.key: rest} if rest else others
