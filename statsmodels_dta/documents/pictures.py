"""Turn figures into files, and let go of each as soon as that is done."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._extras import require
from ..system.screen import for_a_report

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


def _picture(figure: JournalFigure, forms: Sequence[str], dpi: int) -> Picture:
    from ..graphics import png  # these two need matplotlib, and Pillow comes with it
    from ..graphics.recording import Recording

    picture, recording = Picture(*figure.get_size_inches()), Recording(figure)
    if "pdf" in forms:
        picture.forms["pdf"] = recording.as_pdf()
    if "svg" in forms:
        picture.forms["svg"] = recording.as_svg()
    if "png" in forms:
        pixels = recording.pixels(dpi)
        picture.forms["png"] = png.as_png(pixels, dpi)
        small = png.reduced(pixels, max(dpi // WORD_DPI, 1))
        del pixels  # they are the largest thing in a review's memory
        picture.for_word = png.in_few_colours(small)
    picture.positions = figure.positions()
    return picture


@contextmanager
def drawing_a_report() -> Iterator[None]:
    """Figures made in this block have the package's own settings, and are kept from pyplot."""
    from ..graphics.settings import package_settings  # a fit alone loads no graphics

    with for_a_report(), package_settings():
        yield


class Renderer:
    """Turns figures into pictures, in some of the forms "pdf", "svg" and "png"."""

    def __init__(self, forms: Sequence[str], dpi: int) -> None:
        self.forms, self.dpi = forms, dpi
        for form in forms:
            for module in _MODULES[form]:
                require(module, "plot")  # once, and not in each fork

    def take(self, figure: JournalFigure) -> Picture:
        return _picture(figure, self.forms, self.dpi)
