"""Turn matplotlib figures into the bytes of files, so that each figure can be freed at once."""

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

#: The resolution, in dots per inch, that is aimed at for the pictures in a Word file.
WORD_DPI = 300
#: The modules that are needed to write each format.
_MODULES = {
    "png": ["matplotlib.figure", "matplotlib.backends.backend_agg"],
    "svg": ["matplotlib.figure", "matplotlib.backends.backend_svg"],
    "pdf": ["matplotlib.figure", "matplotlib.backends.backend_pdf", "fontTools.subset"],
}


@dataclass
class Picture:
    """A drawn figure, as the contents of files."""

    #: The width in inches.
    width: float
    #: The height in inches.
    height: float
    #: The bytes of the file in each format that was asked for: "pdf", "svg" or "png".
    forms: dict[str, bytes] = field(default_factory=dict)
    #: A smaller PNG file to put in a Word document. It is made only along with the "png" format.
    for_word: bytes = b""
    #: Where each study is drawn, as shares of the picture's size from its top left.
    positions: list[StudyPosition] = field(default_factory=list)


def _picture(figure: JournalFigure, forms: Sequence[str], dpi: int) -> Picture:
    """Draw ``figure`` once, and return it in each of ``forms``, with any PNG at ``dpi``."""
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
    """Draw the block's figures with the package's own settings, and keep them out of pyplot."""
    from ..graphics.settings import package_settings  # a fit alone loads no graphics

    with for_a_report(), package_settings():
        yield


class Renderer:
    """A converter of figures into pictures.

    ``forms`` lists the formats to make, from "pdf", "svg" and "png". ``dpi`` is the resolution of a
    PNG.
    """

    def __init__(self, forms: Sequence[str], dpi: int) -> None:
        self.forms, self.dpi = forms, dpi
        for form in forms:
            for module in _MODULES[form]:
                require(module, "plot")  # imported now, so that no forked process repeats it

    def take(self, figure: JournalFigure) -> Picture:
        """Return a picture of ``figure``, which must not be changed afterwards."""
        return _picture(figure, self.forms, self.dpi)
