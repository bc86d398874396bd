"""Recognise numbers, blanks and text as people type them."""

import re
import unicodedata

from .._typing import Cell

_BLANKS = {"na", "n/a", "n.a.", "nr", "n/r", "n.r.", "nan", "null", "#n/a", "not reported"}
_BLANKS |= {"-", "--", "–", "—", "−", "."}
#: Phrases which say that a study did not report a value.
_UNKNOWN = re.compile(
    r"(not[ _-]?(specified|stated|reported|given|known|available|recorded|described|provided|"
    r"mentioned)|un(known|specified|stated|reported)|missing|no (data|information)|\?+)\.?"
)
#: What a spreadsheet shows, and exports, for a formula that failed. "#N/A" is a blank.
_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|Err:\d{3}")
#: Text with more characters than this is not parsed, since no real number is typed so long.
_LONGEST_NUMBER = 40


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a number that has these marks for decimals and for thousands."""
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    """Return whether ``cell`` is None, or a mark for a missing value such as "NA" or "-"."""
    return cell is None or (isinstance(cell, str) and cell.lower() in _BLANKS)


def is_error(cell: Cell) -> bool:
    """Return whether ``cell`` is a spreadsheet's error, such as "#DIV/0!"."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def tidy(text: str) -> str:
    """Return ``text`` with full-width digits, minus signs and the like in their ASCII forms."""
    if text.isascii():
        return text
    # Footnote marks must not become digits, as they would under compatibility normalisation.
    if any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def parse(cell: Cell, decimal: str) -> int | float | None:
    """Return the number in ``cell``, or None. ``decimal`` is the decimal mark, "." or ","."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    text = tidy(cell)
    if len(text) > _LONGEST_NUMBER or not _NUMBER[decimal].fullmatch(text):
        return None
    digits = re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", ".")
    return int(digits) if digits.lstrip("+-").isdigit() else float(digits)


def is_number(cell: Cell) -> bool:
    """Return whether ``cell`` is a number, with either a point or a comma for decimals."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def says_unknown(cell: Cell) -> bool:
    """Return whether a covariate's cell says that the study did not report it.

    "Unclear" does not count, since it is a QUADAS judgement.
    """
    text = " ".join(cell.casefold().split()) if isinstance(cell, str) else ""
    return text in _BLANKS or bool(_UNKNOWN.fullmatch(text))


def as_text(cell: Cell) -> str:
    """Return ``cell`` as text, with 3.0 as "3", and with ordinary spaces and line breaks."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).replace("\r\n", "\n").replace("\xa0", " ")


class Uncalculated:
    """A workbook's formula that was saved without its value."""

    def __str__(self) -> str:
        return "a formula with no saved value (open the workbook, recalculate it and save it)"
