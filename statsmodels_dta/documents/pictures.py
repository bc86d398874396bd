"""Turn figures into files, and let go of each as soon as that is done."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._extras import require

if TYPE_CHECKING:
    from ..graphics.figure import JournalFigure
    from ..graphics.study_positions import StudyPosition

WORD_DPI = 300
_MODULES = {
    "png": ["matplotlib.figure", "matplotlib.backends.backend_agg"],
    "svg": ["matplotlib.figure", "matplotlib.backends.backend_svg"],
    "pdf": ["matplotlib.figure", "matplotlib.backends.backend_pdf", "fontTools.subset"],
}


@dataclass
class Picture:
    """Its width and height in inches, and its bytes as "pdf", "svg" or "png", and ``for_word``."""

    width: float
    height: float
    forms: dict[str, bytes] = field(default_factory=dict)
    for_word: bytes = b""
    positions: list[StudyPosition] = field(default_factory=list)


class Renderer:
    def __init__(self, forms: Sequence[str], dpi: int) -> None:
        self.forms, self.dpi = forms, dpi
        for module in [module for form in forms for module in _MODULES[form]]:
            require(module, "plot")  # once, and not in each helper

    def take(self, figure: JournalFigure) -> Picture:
        picture = Picture(*figure.get_size_inches())
        picture.forms = {form: figure.as_vector(form) for form in self.forms if form != "png"}
        if "png" in self.forms:
            from ..graphics import png  # it needs Pillow, which comes with matplotlib

            pixels = figure.pixels(self.dpi)
            picture.forms["png"] = png.as_png(pixels, self.dpi)
            picture.for_word = png.reduced(pixels, max(self.dpi // WORD_DPI, 1))
        picture.positions = figure.positions()
        return picture
