"""Find installed fonts for the characters of a label that the usual font lacks.

A *family* is the name of a typeface. matplotlib takes a list of families for a text, and draws each
character in the first family that has it.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from .._extras import require
from ..errors import DTAWarning, ignoring, listing, warn
from .settings import using

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontProperties


def usual_families() -> tuple[str, ...]:
    """Return the font families that matplotlib's present settings choose."""
    return tuple(require("matplotlib").rcParams["font.family"])


@lru_cache(maxsize=1024)
def _characters(path: str) -> frozenset[int]:
    """Return the code points in the font file ``path``, or none if it is unreadable or a bitmap."""
    try:
        font = require("matplotlib.ft2font").FT2Font(path)
        return frozenset(font.get_charmap() if font.scalable else ())
    except (OSError, RuntimeError):
        return frozenset()


def _has(family: str, character: str) -> bool:
    manager = require("matplotlib.font_manager")
    return ord(character) in _characters(manager.findfont(manager.FontProperties(family=[family])))


@lru_cache(maxsize=1)
def _add_new_fonts() -> None:
    """Tell matplotlib of any fonts that were installed since it listed the system's fonts."""
    manager = require("matplotlib.font_manager")
    listed_files = {entry.fname for entry in manager.fontManager.ttflist}
    for path in sorted(set(manager.findSystemFonts()) - listed_files):
        with suppress(OSError, RuntimeError, ValueError):
            manager.fontManager.addfont(path)


@lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    """Return an installed family that has ``character``, preferring sans-serif, or else None.

    A "last resort" font is passed over, since it draws only boxes.
    """
    _add_new_fonts()
    entries = require("matplotlib.font_manager").fontManager.ttflist
    upright = [
        e
        for e in entries
        if e.style == "normal" and "lastresort" not in e.name.lower().replace(" ", "")
    ]
    for entry in sorted(upright, key=lambda e: ("Sans" not in e.name, "Mono" in e.name, e.name)):
        if ord(character) in _characters(entry.fname) and _has(entry.name, character):
            return str(entry.name)
    return None


def _lacking(text: str, families: tuple[str, ...]) -> list[str]:
    """Return the distinct characters of ``text`` that none of ``families`` has.

    ASCII and invisible formatting characters are not checked.
    """
    non_ascii = [
        c for c in dict.fromkeys(text) if not c.isascii() and unicodedata.category(c) != "Cf"
    ]
    return [c for c in non_ascii if not any(_has(family, c) for family in families)]


def families_for(text: str, usual: tuple[str, ...]) -> tuple[str, ...]:
    """Return the ``usual`` font families, followed by any others that ``text`` needs."""
    further = filter(None, map(_family_with, _lacking(text, usual)))
    return (*usual, *dict.fromkeys(further))


def choose_fonts(figure: Figure) -> Figure:
    """Give each text in ``figure`` the fonts that it needs, and return the figure.

    One warning lists any characters that no installed font has.
    """
    unshown = []
    for text in figure.findobj(require("matplotlib.text").Text):
        if not (words := text.get_text()).isascii():
            usual = tuple(text.get_fontfamily())
            families = families_for(words, usual)
            if families != usual:
                text.set_fontfamily(list(families))
            unshown += _lacking(words, families)
    if unshown:
        scripts = dict.fromkeys(unicodedata.name(c, "other").split()[0] for c in unshown)
        warn(
            f"No installed font has {listing(dict.fromkeys(unshown), 8)} ({', '.join(scripts)}), "
            "so figures show boxes for them. Install the Noto Sans font for that script, such as "
            "Noto Sans CJK for Chinese, Japanese and Korean, and run this again.",
            DTAWarning,
        )
    return figure


@contextmanager
def embedding_fonts(fonts: Iterable[FontProperties]) -> Iterator[None]:
    """Embed fonts as TrueType (Type 42) in any PDF or PostScript file saved within the block.

    If one of ``fonts`` has PostScript outlines, Type 3 is used instead, since matplotlib can embed
    such a font in no other way.
    """
    manager, kind = require("matplotlib.font_manager"), 42
    for family in {name for font in fonts for name in font.get_family()}:
        with open(manager.findfont(manager.FontProperties(family=[family])), "rb") as file:
            if b"CFF " in file.read(1000):
                kind = 3
    # The fonts that a PDF reader has built in lack most characters, and are never used.
    built_in = {"pdf.use14corefonts": False, "ps.useafm": False}
    with using({"pdf.fonttype": kind, "ps.fonttype": kind, **built_in}):
        yield


@contextmanager
def ignoring_glyphs() -> Iterator[None]:
    """Silence matplotlib's warning for each missing character, as ``choose_fonts`` warns once."""
    with ignoring(r"Glyph \d+ .*missing|Matplotlib currently does not support"):
        yield
