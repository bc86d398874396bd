"""Print text where the output's encoding may lack some of its characters, as on Windows."""

import sys
from typing import TextIO

from ..system.progress import line_cleared

#: Signs that mean the same in ASCII.
_SPELT = {"−": "-", "–": "-", "≥": ">=", "≤": "<=", "∞": "inf", "×": "x", "…": "...", "’": "'"}


def _lacking(text: str, stream: TextIO) -> list[str]:
    """Return the distinct characters of ``text`` that the encoding of ``stream`` cannot hold."""
    encoding = stream.encoding or "utf-8"
    return [c for c in dict.fromkeys(text) if not c.encode(encoding, "ignore")]


def show(text: str, stream: TextIO | None = None) -> None:
    """Print ``text`` to ``stream``, or by default to standard output.

    A character that the encoding lacks is replaced by an ASCII form, and a warning on standard
    error says so.
    """
    stream = stream or sys.stdout
    lacking = _lacking(text, stream)
    replacements = {c: _SPELT.get(c, f"[U+{ord(c):04X}]") for c in lacking}
    with line_cleared():
        print(text.translate(str.maketrans(replacements)), file=stream, flush=True)
    if lacking and stream is not sys.stderr:
        examples = ", ".join(
            f"U+{ord(c):04X} as {new}" for c, new in list(replacements.items())[:5]
        )
        print(
            f"warning: The output's encoding, {stream.encoding}, lacks some characters, so they "
            f"were printed in another form ({examples}). Files written with -o keep them, and so "
            "does setting the environment variable PYTHONUTF8 to 1.",
            file=sys.stderr,
        )
