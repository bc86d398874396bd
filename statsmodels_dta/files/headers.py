"""Recognise columns by the names that reviewers give them."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from ..errors import DataError, listing

CELLS = ("tp", "fp", "fn", "tn")
TOTALS = ("diseased", "nondiseased", "total")

_SPELLINGS = {
    "tp": "tp tpos truepos truepositive",
    "fp": "fp fpos falsepos falsepositive",
    "fn": "fn fneg falseneg falsenegative",
    "tn": "tn tneg trueneg truenegative",
    "diseased": "diseased dis disease withdisease diseasepos diseasepresent case dpos tpposfn",
    "nondiseased": "nondiseased nondis nondisease notdiseased nodisease withoutdisease healthy "
    "diseaseneg diseaseabsent diseasefree control noncase dneg fppostn tnposfp",
    "total": "n total samplesize",
    "study": "study studyid studyname studylabel authoryear authorandyear firstauthoryear studlab",
    "author": "author firstauthor studyauthor",
    "year": "year publicationyear yearofpublication pubyear yearpublished",
    "label": "trial reference citation label name id",
    "design": "design studydesign",
}
_ROLE_OF = {word: role for role, words in _SPELLINGS.items() for word in words.split()}
_FILLER = {"n", "no", "num", "number", "of", "total", "count", "patients", "participants"}


def _lookup(words: Iterable[str]) -> str | None:
    key = "".join(words)
    return _ROLE_OF.get(key) or _ROLE_OF.get(key.removesuffix("s"))


@lru_cache(maxsize=4096)
def role_of(header: Any) -> str | None:
    """What a column holds ("tp", "diseased", "study", ...), judging by its name."""
    if not isinstance(header, str) or len(header) > 80 or re.search(r"%|percent", header, re.I):
        return None
    text = re.sub(r"([a-z])([A-Z])", r"\1 \2", header.strip()).lower()
    text = re.sub(r"[-−–](ves?\b|$)", " neg", re.sub(r"\+(ves?\b)?", " pos ", text))
    words = re.findall(r"[^\W_]+", text)
    if role := _lookup(words):
        return role
    if words[:1] == ["no"] and words[1:2] != ["of"] and not text.startswith("no."):
        return None  # "no cases" may be a negation or a number
    core = [word for word in words if word not in _FILLER]
    role = _lookup(core)
    if role is None and len(core) == 1 and core[0].startswith("n"):
        role = _lookup([core[0][1:]])
    if role is None and len(core) > 1:
        # An abbreviation beside the words, as in "True positives (TP)".
        for short, long in ((core[-1], core[:-1]), (core[0], core[1:])):
            if short in CELLS and _lookup(long) == short:
                return short
    return role if role in CELLS + TOTALS[:2] else None


def find_column(columns: Iterable[Any], role: str) -> Any:
    """The one column with a role, or None. Two are an error, unless one is the role's own name."""
    found = [column for column in columns if role_of(column) == role]
    if len(found) > 1 and role not in CELLS + TOTALS:
        found = [column for column in found if column.strip().lower() == role][:1] or found[:1]
    if len(found) > 1:
        raise DataError(
            f"The columns {listing(found)} could each hold {role}. Rename or remove all but one, "
            "or say which to use: on the left of the formula, or with columns= for a file."
        )
    return found[0] if found else None


def order_cells(names: list[Any]) -> list[int]:
    """Positions of tp, fp, fn and tn among four names: by name if known, else in that order."""
    roles = [role_of(name) for name in names]
    for name, role in zip(names, roles, strict=True):
        if role in TOTALS:
            raise DataError(
                f"Column {name!r} looks like a total, but the model needs the four cells tp, fp, "
                "fn and tn. Subtract to get the missing cell, as reading a file does by itself."
            )
        if role is not None and role not in CELLS:
            raise DataError(f"Column {name!r} is not a count; give the cells tp, fp, fn and tn.")
        if role in CELLS and roles.count(role) > 1:
            raise DataError(f"More than one of {listing(names)} names {role}; name each cell once.")
    unnamed = (i for i, role in enumerate(roles) if role not in CELLS)
    return [roles.index(cell) if cell in roles else next(unnamed) for cell in CELLS]
