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


def trimmed_fonts(
    texts: Mapping[FontProperties, list[str]],
) -> dict[FontProperties, FontProperties]:
    """Each font's copy; or none, unless every text is common, and in one of matplotlib's own."""
    paths, copies = {font: str(findfont(font)) for font in texts}, {}
    is_common = all(_COMMON.issuperset("".join(own)) for own in texts.values())
    if is_common and all(path.startswith(matplotlib.get_data_path()) for path in paths.values()):
        for font, path in paths.items():
            if len(font.get_family()) == 1 and (copy := _trimmed(path)) is not None:
                copies[font] = font.copy()
                copies[font].set_file(copy)
    return copies
