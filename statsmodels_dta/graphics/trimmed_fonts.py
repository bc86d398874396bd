"""Small copies of fonts, from which a PDF is written several times as fast.

matplotlib reads every table of a font for each PDF. The copies hold only common characters, and are
kept with its own caches.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.text import Text

from .._extras import require

_COMMON = frozenset([*map(chr, range(32, 256)), *"\n−–—‘’“”…†‡≤≥∞√"])
#: The font's older table of kerning serves in place of these.
_UNUSED = ["GDEF", "GPOS", "GSUB", "MATH", "FFTM"]


@cache
def _trimmed(path: str) -> str | None:
    """None if it cannot be made."""
    subset = require("fontTools.subset", "plot")
    try:
        key = hashlib.sha256(Path(path).read_bytes() + str([sorted(_COMMON), _UNUSED]).encode())
        copy = Path(matplotlib.get_cachedir(), "statsmodels-dta", f"{key.hexdigest()[:16]}.ttf")
        if not copy.exists():
            options = subset.Options(glyph_names=True, recommended_glyphs=True, legacy_kern=True)
            options.name_IDs, options.name_legacy, options.name_languages = ["*"], True, ["*"]
            options.drop_tables += _UNUSED
            subsetter = subset.Subsetter(options)
            subsetter.populate(unicodes=map(ord, _COMMON))
            copy.parent.mkdir(exist_ok=True)
            with (
                subset.load_font(path, options) as font,
                tempfile.TemporaryDirectory(dir=copy.parent) as folder,
            ):
                subsetter.subset(font)
                font.save(whole := os.path.join(folder, copy.name))
                os.replace(whole, copy)
        return str(copy)
    except OSError:
        return None


@contextmanager
def trimmed_fonts(figure: Figure) -> Iterator[None]:
    """It does nothing unless every text is common, and in one of matplotlib's own fonts."""
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    usual = [text.get_fontproperties() for text in texts]
    paths = [str(findfont(font)) for font in usual]
    is_common = all(_COMMON.issuperset(text.get_text()) for text in texts)
    if is_common and all(path.startswith(matplotlib.get_data_path()) for path in paths):
        for text, font, path in zip(texts, usual, paths, strict=True):
            if len(font.get_family()) == 1 and (copy := _trimmed(path)) is not None:
                text.set_fontproperties(font)  # it takes a copy
                text.get_fontproperties().set_file(copy)
    try:
        yield
    finally:
        for text, font in zip(texts, usual, strict=True):
            text.set_fontproperties(font)
