"""Parse the text of a formula, to find its two sides and how it uses its variables."""

import ast
import re
from functools import lru_cache
from typing import NamedTuple

import patsy

from ..errors import DataError

_QUOTED = r"'(?:[^'\\]|\\.)*'" + r'|"(?:[^"\\]|\\.)*"'
_NAME = re.compile(
    rf"\bQ\(\s*({_QUOTED})\s*\)|{_QUOTED}|(?<![\w.])([^\W\d]\w*)(?!\w|\s*=[^=])(\s*\()?"
)
#: Functions and methods that are given blanks on purpose.
_TAKE_BLANKS = {"fillna", "combine_first", "ffill", "bfill", "interpolate", "nan_to_num"}
_TAKE_BLANKS |= {"isna", "isnull", "notna", "notnull", "isnan"}


def _split(text: str, separator: str) -> list[str]:
    """Split at a character outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(rf"{_QUOTED}|.", text, re.S):
        depth += (token in "([{") - (token in ")]}")
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def split_formula(formula: object) -> tuple[list[str], str]:
    """Return the list of terms on the left of the tilde, and the text on its right."""
    if not isinstance(formula, str):
        raise TypeError(f"A formula is a string such as '~ 1', not {type(formula).__name__}.")
    sides = _split(formula, "~")
    if len(sides) > 2 or not sides[-1]:
        raise DataError(
            f"The formula {formula!r} needs one '~' with something on its right; "
            "write '~ 1' for no covariates."
        )
    return (_split(sides[0], "+") if len(sides) == 2 and sides[0] else []), sides[-1]


def _unquote(text: str) -> str:
    return str(patsy.EvalEnvironment([]).eval(text))


def column_name(term: str) -> str:
    """Return the column that a term such as ``Q("True positives")`` names."""
    match = re.fullmatch(rf"Q\(\s*({_QUOTED})\s*\)", term)
    return _unquote(match[1]) if match else term.strip("`")


def names_in(text: str) -> dict[str, bool]:
    """Return each name in the formula ``text``, with whether it is called as a function."""
    return {
        _unquote(quoted) if quoted else plain: bool(called)
        for quoted, plain, called in _NAME.findall(text)
        if quoted or plain
    }


class Uses(NamedTuple):
    """How a formula uses its variables."""

    #: The variables that enter as they are, or through ``C``.
    bare: frozenset[str]
    #: The variables whose blanks are dealt with in every term, as by ``g.fillna('unclear')``.
    filled: frozenset[str]
    #: The text of each call that deals with blanks.
    fillers: tuple[str, ...]


def _fillers(node: ast.AST) -> list[str]:
    """Return the text of the outermost calls within ``node`` that deal with blanks."""
    if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in _TAKE_BLANKS:
        return [ast.unparse(node)]
    return [call for child in ast.iter_child_nodes(node) for call in _fillers(child)]


@lru_cache(maxsize=256)
def uses(text: str) -> Uses:
    """Return how the right side ``text`` uses its variables. A broken formula uses none."""
    try:
        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
        trees = [ast.parse(f.code, mode="eval").body for term in terms for f in term.factors]
    except (patsy.PatsyError, SyntaxError):  # evaluating the formula will say what is wrong
        trees = []
    bare, filled, unfilled, fillers = set(), set[str](), set[str](), []
    for tree in trees:
        calls = _fillers(tree)
        handled = names_in(" + ".join(calls)).keys()
        filled |= handled
        unfilled |= names_in(ast.unparse(tree)).keys() - handled
        fillers += calls
        if isinstance(tree, ast.Call) and ast.unparse(tree.func) == "C" and tree.args:
            tree = tree.args[0]
        bare.add(column_name(ast.unparse(tree)))
    return Uses(frozenset(bare), frozenset(filled - unfilled), tuple(dict.fromkeys(fillers)))


def is_empty(formula: str) -> bool:
    """Return whether ``formula`` has no terms at all, as with "~ 0"."""
    return split_formula(formula)[1].replace(" ", "") in ("0", "-1")


def outcome_names(formula: str) -> list[str]:
    """Return the names of the columns on the left of ``formula``."""
    return [column_name(term) for term in split_formula(formula)[0]]
