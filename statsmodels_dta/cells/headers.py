"""Recognise columns by the names that reviewers give them.

A column's *role* is what it holds: a cell of the two-by-two table ("tp", "fp", "fn" or "tn"), a
total, a rate, or something such as "study", "year", "test" or "threshold".
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from .._typing import Cell
from ..errors import DataError, listing
from ..messages import Message, Option, Remedy
from .languages import foreign_role

CELLS = ("tp", "fp", "fn", "tn")
TOTALS = ("diseased", "nondiseased", "total")
RATES = ("sensitivity", "specificity")
#: The key in a frame's ``attrs`` under which the file reader records the file's original headers
#: for the study labels and the four cells.
HEADERS = "headers"

#: For each role, its usual headers in lower case, with their words run together.
_SPELLINGS = {
    "tp": "tp tpos truepos truepositive",
    "fp": "fp fpos falsepos falsepositive",
    "fn": "fn fneg falseneg falsenegative",
    "tn": "tn tneg trueneg truenegative",
    "diseased": "diseased dis disease withdisease diseasepos diseasepresent case dpos tpposfn",
    "nondiseased": "nondiseased nondis nondisease notdiseased nodisease withoutdisease healthy "
    "diseaseneg diseaseabsent diseasefree control noncase dneg fppostn tnposfp",
    "total": "n total samplesize",
    "study": "study studyid studyname studylabel authoryear authorandyear firstauthoryear studlab "
    "studylab slab studie studyref studyreference studyidentifier includedstudie",
    "author": "author firstauthor studyauthor authorname leadauthor",
    "year": "year publicationyear yearofpublication pubyear yearpublished",
    "label": "trial reference citation label name id paper article identifier publication",
    "design": "design studydesign",
    "test": "test indextest testname assay modality imagingmodality testtype diagnostictest",
    "threshold": "threshold cutoff cutpoint cutoffvalue thresholdvalue cutoffpoint cutoffscore",
}
_ROLE_OF = {word: role for role, words in _SPELLINGS.items() for word in words.split()}
#: Words that may stand in the header of a count without changing its meaning.
_FILLER = {"n", "no", "num", "number", "of", "total", "count", "patients", "participants"}
_RATE = re.compile(
    r"(?i)\W*(?:(sens(?:itivity)?|se|sn|tpr)|spec(?:ificity)?|sp|tnr)[\W_]*(percent|pct)?[\W_]*(95\W*ci)?\W*"
)
#: Words that may stand beside "study" or "author" in the header of a label.
_OF_A_LABEL = {"study", "author", "authors", "first", "name", "names", "year", "and", "of", "id"}
_OF_A_LABEL |= {
    "publication",
    "ref",
    "reference",
    "et",
    "al",
    "last",
    "surname",
    "s",
    "label",
    "yr",
}
#: Text with more characters than this is prose, and is not searched for a role.
_LONGEST_HEADER = 80


def words_of(header: object) -> list[str]:
    """Return a header's words in lower case, splitting "camelCase" and reading "+ve" as "pos"."""
    text = re.sub(r"([a-z])([A-Z])", r"\1 \2", str(header).strip()).lower()
    text = re.sub(r"[-−–](ves?\b|(?=\)?$))", " neg", re.sub(r"\+(ves?\b)?", " pos ", text))
    return re.findall(r"[^\W_]+", text)


def _label_role(words: list[str], text: str) -> str | None:
    """Return "study", "author" or "label" for a header such as "First author, year", or None."""
    if not set(words) <= _OF_A_LABEL:
        is_id = words[:1] in (["study"], ["trial"], ["paper"], ["article"], ["ref"])
        return "label" if is_id and words[1:] in (["id"], ["no"], ["name"], ["number"]) else None
    dated = bool({"year", "yr"} & set(words))
    if {"author", "authors"} & set(words):
        return "study" if dated else "author"
    # "Study (year)" is a label, but "study year" may be a number.
    return (
        "study"
        if words[:1] == ["study"] and (not dated or re.search(r"[(,/&]|and", text))
        else None
    )


def _lookup(words: Iterable[str]) -> str | None:
    """Return the role that ``words`` spell, in English or another language, or None."""
    key = "".join(words)
    return _ROLE_OF.get(key) or _ROLE_OF.get(key.removesuffix("s")) or foreign_role(key)


@lru_cache(maxsize=4096)
def role_of(header: object) -> str | None:
    """Return the role that ``header`` names, such as "tp", "diseased" or "study", or None."""
    if not isinstance(header, str) or len(header) > _LONGEST_HEADER:
        return None
    if rate := _RATE.fullmatch(header):
        return "sensitivity" if rate[1] else "specificity"
    if re.search(r"%|％|percent", header, re.I):
        role = foreign_role("".join(words_of(header)))
        return role if role in RATES else None
    text, words = header.strip().lower(), words_of(header)
    if role := _lookup(words) or _label_role(words, text):
        return role
    if re.match(r"(threshold|cut\W?(off|point))s?\s*[(\[,]", text):  # with its unit
        return "threshold"
    if foreign_role("".join(words_of(re.split(r"[(\[（]", text)[0]))) == "threshold":
        return "threshold"
    if words[:1] == ["no"] and words[1:2] != ["of"] and not text.startswith("no."):
        return None  # "no cases" may be a negation or a number
    core = [word for word in words if word not in _FILLER]
    role = _lookup(core)
    if role is None and len(core) == 1 and core[0].startswith("n"):
        role = _lookup([core[0][1:]])
    if role is None and len(core) > 1:
        # An abbreviation beside the words, as in "True positives (TP)".
        for short, long in ((core[-1], core[:-1]), (core[0], core[1:])):
            if (cell := _lookup([short])) in CELLS and _lookup(long) == cell:
                return cell
    return role if role in CELLS + TOTALS[:2] else None


@lru_cache(maxsize=4096)
def cell_and_tag(header: object) -> tuple[str, str] | None:
    """Split the header of one test's count, such as "tp2" or "CT TP", into a cell and a tag.

    The tag is the rest of the header, which tells the tests apart. It is "" for a plain "TP". None
    is returned if the header names no cell.
    """
    if (
        not isinstance(header, str)
        or len(header) > _LONGEST_HEADER
        or re.search(r"%|percent|rate", header, re.I)
    ):
        return None
    if (role := role_of(header)) in CELLS:
        return role, ""
    for gap in re.finditer(r"[\s_.:(-]+|(?<=[A-Za-z])(?=\d)|(?<=^[A-Z]{2})(?=[a-z])", header):
        parts = header[: gap.start()], header[gap.end() :]
        for cell, tag in (parts, parts[::-1]):
            if (role := role_of(cell)) in CELLS and role_of(tag) not in CELLS:
                return role, tag.strip(" )")
    return None


def find_column(columns: Iterable[Cell], role: str) -> str | None:
    """Return the header among ``columns`` that has ``role``, or None.

    Two columns for one cell or total raise a DataError. For any other role, the header that is the
    role's own name is preferred, and otherwise the first.
    """
    names = columns.tolist() if hasattr(columns, "tolist") else columns  # an Index iterates slowly
    matches = [column for column in names if isinstance(column, str) and role_of(column) == role]
    if len(matches) > 1:  # beside "TN", "RN" is no count
        matches = [name for name in matches if not foreign_role("".join(words_of(name)))] or matches
    if len(matches) > 1 and role not in CELLS + TOTALS:
        matches = [column for column in matches if column.strip().lower() == role][:1] or matches[
            :1
        ]
    if len(matches) > 1:
        raise DataError(
            Message(
                f"The columns {', '.join(map(repr, matches))} could each hold {role}. ",
                Remedy(
                    "Rename or remove all but one, or say which to use: on the left of the "
                    "formula, or with ",
                    Option("columns"),
                    " for a file.",
                ),
            )
        )
    return matches[0] if matches else None


def order_cells(names: Sequence[Cell]) -> list[int]:
    """Return the positions of tp, fp, fn and tn among four ``names``.

    Names that are not recognised take the remaining cells in that order.
    """
    roles = [role_of(name) for name in names]
    for name, role in zip(names, roles, strict=True):
        if role in TOTALS:
            raise DataError(
                f"Column {name!r} looks like a total, but the model needs the four cells tp, fp, "
                "fn and tn. Subtract to get the missing cell, as reading a file does by itself."
            )
        if role not in (None, *CELLS, "test", "threshold", *RATES):
            raise DataError(f"Column {name!r} is not a count; give the cells tp, fp, fn and tn.")
        if role in CELLS and roles.count(role) > 1:
            raise DataError(f"More than one of {listing(names)} names {role}; name each cell once.")
    unnamed = (i for i, role in enumerate(roles) if role not in CELLS)
    return [roles.index(cell) if cell in roles else next(unnamed) for cell in CELLS]
