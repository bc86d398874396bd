"""Find installed fonts for the characters of a label that the usual font lacks."""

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
    return tuple(require("matplotlib").rcParams["font.family"])


@lru_cache(maxsize=1024)
def _characters(path: str) -> frozenset[int]:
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
    """matplotlib lists the system's fonts once, so it misses any that were installed since."""
    manager = require("matplotlib.font_manager")
    known = {entry.fname for entry in manager.fontManager.ttflist}
    for path in sorted(set(manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):
            manager.fontManager.addfont(path)


@lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    """Sans-serif faces first. A last-resort font has only boxes."""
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
    beyond = [c for c in dict.fromkeys(text) if not c.isascii() and unicodedata.category(c) != "Cf"]
    return [c for c in beyond if not any(_has(family, c) for family in families)]


def families_for(text: str, usual: tuple[str, ...]) -> tuple[str, ...]:
    """The usual ones, then any that the text needs."""
    found = filter(None, map(_family_with, _lacking(text, usual)))
    return (*usual, *dict.fromkeys(found))


def choose_fonts(figure: Figure) -> Figure:
    """Give each text the fonts that it needs, and warn of characters that no font has."""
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
    """As TrueType; unless one has PostScript outlines, which matplotlib embeds only as Type 3."""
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
    """matplotlib warns of each missing character, which ``choose_fonts`` has done once."""
    with ignoring(r"Glyph \d+ .*missing|Matplotlib currently does not support"):
        yield
