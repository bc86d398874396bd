"""The keys of a project: what each takes, how it is said, and whether it rests on the table."""

import os
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from ..._typing import Json
from ...errors import ArgumentError
from ...extraction.corrections import Correction
from ...extraction.grades import COLUMNS as GRADE_COLUMNS
from ...fitting.bayes.priors import Priors
from ...options import ESTIMATIONS, MARGIN_OF, MODELS


class Kind(NamedTuple):
    """With ``is_list``, one value stands for a list of it."""

    words: str
    accepts: Callable[[object], bool]
    is_list: bool = False


def _one(words: str, *types: type) -> Kind:
    return Kind(words, lambda value: type(value) in types)


def _list_of(words: str, kind: Kind) -> Kind:
    return Kind(words, lambda v: isinstance(v, list) and all(map(kind.accepts, v)), is_list=True)


def _table_of(example: str, kind: Kind) -> Kind:
    words = f"a table such as {example}"
    return Kind(words, lambda v: isinstance(v, dict) and all(map(kind.accepts, v.values())))


def _either(first: Kind, second: Kind) -> Kind:
    return Kind(
        f"{first.words}, or {second.words}", lambda v: first.accepts(v) or second.accepts(v)
    )


def _among(values: Collection[str]) -> Kind:
    return Kind(f"one of {', '.join(map(repr, values))}", lambda value: value in list(values))


_TEXT, _NUMBER = _one("text in quotes", str), _one("a number", int, float)
_YES_OR_NO, _CELL = _one("true or false", bool), _one("text or a number", str, int, float)
_TEXTS, _LABELS = _list_of("a list of texts", _TEXT), _list_of("a list of names", _CELL)
_NUMBERS, _SHEET = _list_of("a list of numbers", _NUMBER), _one("a name or position", str, int)
_RECORDS = _list_of("a list of tables", _one("a table", dict))
_AT = _either(_either(_NUMBER, _NUMBERS), _table_of("{ CT = [5] }", _either(_NUMBER, _NUMBERS)))
_TEST = _either(_TEXT, Kind("false", lambda value: value is False))
_REFERENCE = _either(_YES_OR_NO, _list_of("two numbers or columns", _CELL))


class Key(NamedTuple):
    """``words`` say one choice: a ``value``, with its ``name`` if the key holds a table."""

    kind: Kind
    words: str = ""
    rests_on_table: bool = False


FILES = {"data": Key(_TEXTS), "example": Key(_TEXT), "quadas_file": Key(_TEXT)}
READING = {
    "sheet": Key(_either(_SHEET, _list_of("a list", _SHEET)), "Read the sheet “{value}”", True),
    "columns": Key(_table_of('{ tp = "Hits" }', _TEXT), "“{value}” is read as {name}", True),
    "encoding": Key(_TEXT, "The encoding is {value}", True),
    "delimiter": Key(_TEXT, "The separator is {value!r}", True),
    "decimal": Key(_among(".,"), "The decimal mark is “{value}”", True),
    "round_counts": Key(_YES_OR_NO, "Counts are rounded", True),
    "designs": Key(_table_of('{ A = "cohort" }', _TEXT), "The design “{name}” is {value}", True),
}
ROWS = {
    "where": Key(_TEXTS, "Keep only {value}", True),
    "exclude": Key(_LABELS, "“{value}” is left out of everything", True),
    "corrections": Key(_RECORDS, "“{column}” of “{study}” is “{new}”, and not “{old}”"),
}
ROLES = {
    "study": Key(_TEXT, "“{value}” labels the studies", True),
    "test": Key(_TEST, "“{value}” names the tests", True),
    "threshold": Key(_TEXT, "“{value}” holds thresholds", True),
    "non_evaluable": Key(_TEXTS, "“{value}” counts non-evaluable results", True),
    "quadas": Key(_table_of('{ rob_PS = "Selection" }', _TEXT), "“{value}” judges {name}", True),
    "quadas_sheet": Key(_TEXT, "The judgements are in the sheet “{value}”", True),
    "subgroups": Key(_TEXTS, "“{value}” makes subgroups"),
    "characteristics": Key(_TEXTS, "“{value}” only describes the studies", True),
    "model": Key(_among(MODELS), "The model is {value}", True),
    "measures": Key(_list_of("a list of measures", _among(MARGIN_OF)), "Report {value}", True),
    "auc": Key(_TEST, "“{value}” holds areas under the curve", True),
    "without": Key(_LABELS, "A sensitivity analysis leaves out “{value}”"),
}
ANALYSES = {
    "prevalence": Key(_NUMBERS, "Results are given at a prevalence of {value}"),
    "at": Key(_AT, "Report {name} at the threshold {value}"),
    "compare": Key(_LABELS, "“{value}” is among the tests compared"),
    "comparator": Key(_CELL, "The comparator is “{value}”"),
    "reference": Key(_REFERENCE, "The reference standard's accuracy is {value}"),
    "estimation": Key(_among(ESTIMATIONS), "The estimation is by {value}"),
    "priors": Key(_one("a table such as { tau = 2 }", dict), "The prior of {name} is {value}"),
    "conventional": Key(_YES_OR_NO, "The conventional table is given"),
    "decision_thresholds": Key(_NUMBERS, "Net benefit is given at a risk of {value}"),
    "alpha": Key(_NUMBER, "Alpha is {value}"),
    "progress": Key(_YES_OR_NO),
}
MANUSCRIPT = {
    "title": Key(_TEXT, "The title is “{value}”"),
    "condition": Key(_TEXT, "The condition is “{value}”"),
    "reference_standard": Key(_TEXT, "The reference standard is “{value}”"),
    "index_test": Key(_TEXT, "The index test is “{value}”"),
    "labels": Key(_table_of('{ age_grp = "Age" }', _TEXT), "“{name}” is printed as “{value}”"),
    "unit": Key(
        _either(_TEXT, _table_of('{ CT = "mm" }', _TEXT)), "For {name}, the unit is {value}"
    ),
    "flow": Key(
        _one("a table such as { identified = 900 }", dict), "In the flow, {name} is {value}"
    ),
    "grade": Key(_either(_TEXT, _RECORDS), "GRADE's judgements of the {measure} of “{test}”", True),
}
#: What the app's views show. It changes no result.
VIEWS = {"app": Key(_table_of('{ sort = "weight" }', _TEXT))}
#: In the file's order, under its headings.
GROUPS = {
    "Files, named relative to this one": FILES,
    "How to read them": READING,
    "Which rows to use, and corrections to their cells": ROWS,
    "What the columns mean": ROLES,
    "The analyses": ANALYSES,
    "The manuscript": MANUSCRIPT,
    "The app's views": VIEWS,
}
KEYS = {name: key for group in GROUPS.values() for name, key in group.items()}

#: Choices whose value has words of its own.
_SPECIAL = [
    ("test", False, "All rows are of one test"),
    ("auc", False, "No areas under the curve are pooled"),
    ("sheet", "all", "Each sheet is one test"),
    ("study", "study", "Each label is a separate study"),
    ("reference", True, "The reference standard's accuracy is estimated"),
    ("non_evaluable", [], "No column counts non-evaluable results"),
    ("characteristics", [], "No column describes the studies"),
]


def is_given(key: str, value: object) -> bool:
    """Whether a value says anything. For a few keys, a blank one does."""
    is_special = any((key, value) == (name, own) for name, own, _ in _SPECIAL)
    is_blank = value is None or value is False or value in ("", [], {})
    return is_special or not is_blank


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
    kinds = {"study": _CELL, "column": _TEXT, "old": _CELL, "new": _CELL, "reason": _TEXT}
    for name, kind in kinds.items():
        if not kind.accepts(record.get(name)) or (name == "reason" and not record[name].strip()):
            raise ArgumentError(f"The correction {record!r} needs its {name!r}, as {kind.words}.")
    if not (kind := _table_of('{ Test = "CT" }', _CELL)).accepts(record.get("where", {})):
        raise ArgumentError(f"The 'where' of the correction {record!r} must be {kind.words}.")


def checked(given: Mapping[str, object]) -> Json:
    """The choices that say anything, each in its plain form."""
    check_names(given, KEYS, "a project")
    choices: Json = {name: _plain(own) for name, own in given.items() if own is not None}
    if isinstance(choices.get("quadas"), str):  # as Review takes it
        choices["quadas_file"] = choices.pop("quadas")
    for name, value in choices.items():
        kind = KEYS[name].kind
        if kind.is_list and not isinstance(value, list):
            choices[name] = [value]
        if not kind.accepts(choices[name]):
            raise ArgumentError(f"{name!r} must be {kind.words}, and not {value!r:.80}.")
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
        for key, value, words in _SPECIAL:
            if (key, value) == (self.key, self.value):
                return words
        parts = {"name": self.name or "each test", "value": self.value, "test": "", "measure": ""}
        if isinstance(self.value, dict) and not self.name:
            parts |= self.value
        elif isinstance(self.value, list):
            parts["value"] = " and ".join(map(str, self.value))
        return KEYS[self.key].words.format(**parts)


def each_choice(choices: Json) -> list[Choice]:
    """Those that bear on the review, in the file's order."""
    found = []
    for key in (key for key in KEYS if key in choices and KEYS[key].words):
        value = choices[key]
        if isinstance(value, dict):
            found += [Choice(key, own, name) for name, own in value.items()]
        elif isinstance(value, list) and value and key != "reference":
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
