"""Turn figures into files, and let go of each as soon as that is done."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._extras import require

if TYPE_CHECKING:
    from ..graphics.figure import JournalFigure
    from ..graphics.study_positions import StudyPosition

_MODULES = {
    "png": ["matplotlib.figure", "matplotlib.backends.backend_agg"],
    "svg": ["matplotlib.figure", "matplotlib.backends.backend_svg"],
    "pdf": ["matplotlib.figure", "matplotlib.backends.backend_pdf", "fontTools.subset"],
}


@dataclass
class Picture:
    """Its width and height in inches, and its bytes as "pdf", "svg" or "png"."""

    width: float
    height: float
    forms: dict[str, bytes] = field(default_factory=dict)
    positions: list[StudyPosition] = field(default_factory=list)


class Renderer:
    def __init__(self, forms: Sequence[str], dpi: int) -> None:
        self.forms, self.dpi = forms, dpi
        for module in [module for form in forms for module in _MODULES[form]]:
            require(module, "plot")  # once, and not in each helper

    def take(self, figure: JournalFigure) -> Picture:
        picture = Picture(*figure.get_size_inches())
        for form in self.forms:
            picture.forms[form] = (
                figure.as_png(self.dpi) if form == "png" else figure.as_vector(form)
            )
        picture.positions = figure.positions()
        return picture
