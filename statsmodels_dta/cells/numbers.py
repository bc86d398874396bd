"""Recognise numbers, blanks and text as people type them."""

import re
import unicodedata

from .._typing import Cell

_BLANKS = {"na", "n/a", "n.a.", "nr", "n/r", "n.r.", "nan", "null", "#n/a", "not reported"}
_BLANKS |= {"-", "--", "–", "—", "−", "."}
_UNKNOWN = re.compile(
    r"(not[ _-]?(specified|stated|reported|given|known|available|recorded|described|provided|"
    r"mentioned)|un(known|specified|stated|reported)|missing|no (data|information)|\?+)\.?"
)
#: What a spreadsheet shows, and exports, for a formula that failed. "#N/A" is a blank.
_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|Err:\d{3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in _BLANKS)


def is_error(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def tidy(text: str) -> str:
    if text.isascii():
        return text
    # Footnote marks must not become digits, as they would under compatibility normalisation.
    if any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def parse(cell: Cell, decimal: str) -> int | float | None:
    """The number in a cell, or None."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    text = tidy(cell)
    if len(text) > 40 or not _NUMBER[decimal].fullmatch(text):
        return None
    digits = re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", ".")
    return int(digits) if digits.lstrip("+-").isdigit() else float(digits)


def is_number(cell: Cell) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def says_unknown(cell: Cell) -> bool:
    """Whether a covariate's cell says that the study did not give it. "Unclear" is a judgement."""
    text = " ".join(cell.casefold().split()) if isinstance(cell, str) else ""
    return text in _BLANKS or bool(_UNKNOWN.fullmatch(text))


def as_text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).replace("\r\n", "\n").replace("\xa0", " ")


class Uncalculated:
    """A workbook's formula that was saved without its value."""

    def __str__(self) -> str:
        return "a formula with no saved value (open the workbook, recalculate it and save it)"
