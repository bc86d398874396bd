"""Make small copies of matplotlib's fonts, from which a PDF is written five times as fast.

matplotlib reads every table of a font for each PDF. The copies hold only common characters, and are
kept in its cache folder. Without them, on one core, the review of the fever example takes 17%
longer (8.4 seconds for 7.2), and that of the simulated review 26% longer (20 seconds for 16).
"""

import hashlib
import os
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontProperties, findfont

from .._extras import require

#: The characters that the copies hold: Latin-1, and the punctuation and signs that figures use.
_COMMON = frozenset([*map(chr, range(32, 256)), *"\n−–—‘’“”…†‡≤≥∞√"])
#: The tables that are dropped from a font. Its older table of kerning serves in their place.
_UNUSED = ["GDEF", "GPOS", "GSUB", "MATH", "FFTM"]


@cache
def _trimmed(path: str) -> str | None:
    """Return the path of a small copy of the font file ``path``, or None if it cannot be made.

    The copy is made only if the cache folder does not have it already.
    """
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


def trimmed_fonts(
    texts: Mapping[FontProperties, list[str]],
) -> dict[FontProperties, FontProperties]:
    """Return the small copy to use in place of each font, given the ``texts`` drawn in each.

    The result is empty unless every character is common and every font comes with matplotlib. A
    font with several families, or whose copy cannot be made, is left out.
    """
    paths, copies = {font: str(findfont(font)) for font in texts}, {}
    is_common = all(_COMMON.issuperset("".join(strings)) for strings in texts.values())
    if is_common and all(path.startswith(matplotlib.get_data_path()) for path in paths.values()):
        for font, path in paths.items():
            if len(font.get_family()) == 1 and (copy := _trimmed(path)) is not None:
                copies[font] = font.copy()
                copies[font].set_file(copy)
    return copies
