"""Turn figures into files, and let go of each as soon as that is done."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._extras import require
from ..system import backlog
from ..system.screen import for_a_report

if TYPE_CHECKING:
    from ..graphics.figure import JournalFigure
    from ..graphics.study_positions import StudyPosition

WORD_DPI = 300
_RECORDING = "statsmodels_dta.graphics.recording"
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


def _font_files() -> list[str]:
    entries = require("matplotlib.font_manager").fontManager.ttflist
    return list(dict.fromkeys(entry.fname for entry in entries))


@dataclass
class _Order:
    """A figure to draw in another process, with this one's settings and fonts."""

    figure: JournalFigure
    forms: Sequence[str]
    dpi: int
    settings: dict[str, object]
    font_files: list[str]

    def __call__(self) -> Picture:
        from ..graphics.settings import using

        known = set(_font_files())
        for path in (path for path in self.font_files if path not in known):
            require("matplotlib.font_manager").fontManager.addfont(path)
        with using(self.settings):
            require("matplotlib.backends.backend_agg").FigureCanvasAgg(self.figure)
            return _picture(self.figure, self.forms, self.dpi)


@contextmanager
def drawing_a_report() -> Iterator[None]:
    """Figures made in this block have the package's own settings, and are kept from pyplot."""
    from ..graphics.settings import package_settings  # a fit alone loads no graphics

    with for_a_report(), package_settings():
        yield


class Renderer:
    """With ``many`` figures and no forks, a helper draws them; they are blank until ``finish``."""

    def __init__(self, forms: Sequence[str], dpi: int, many: bool = False) -> None:
        self.forms, self.dpi, self._blank = forms, dpi, list[Picture]()
        self._backlog: backlog.Backlog[Picture] | None = None
        modules = [module for form in forms for module in _MODULES[form]]
        if many and backlog.is_wanted():
            with suppress(OSError):
                self._backlog = backlog.Backlog([*modules, __name__, _RECORDING])
        for module in modules:
            require(module, "plot")  # once, and not in each fork

    @property
    def has_helper(self) -> bool:
        return self._backlog is not None

    def take(self, figure: JournalFigure) -> Picture:
        if self._backlog is not None:
            now = require("matplotlib").rcParams
            settings = {name: now[name] for name in now if name != "backend"}
            order = _Order(figure, self.forms, self.dpi, settings, _font_files())
            if self._backlog.add(order):
                self._blank.append(Picture(*figure.get_size_inches()))
                return self._blank[-1]
        return _picture(figure, self.forms, self.dpi)

    def finish(self) -> None:
        if self._backlog is None:
            return
        for blank, drawn in zip(self._blank, self._backlog.results("Figures"), strict=True):
            blank.forms, blank.for_word = drawn.forms, drawn.for_word
            blank.positions = drawn.positions
        self._backlog = None
