"""The class of our figures. This module imports matplotlib, so it is loaded on first use."""

import io
from functools import cached_property
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._extras import require
from .fonts import embedding_fonts, ignoring_glyphs
from .settings import showing_data
from .study_positions import StudyPosition


class JournalFigure(Figure):
    """Its PDF and PostScript files embed TrueType fonts, since journals refuse Type 3."""

    @cached_property
    def studies(self) -> list[tuple[Axes, StudyPosition]]:
        return []

    def positions(self) -> list[StudyPosition]:
        """Once it is laid out: each study's place, as shares of the figure from its top left."""
        found = []
        for axes, (label, x, y) in self.studies:
            across, up = (axes.transData - self.transFigure).transform((x or 0.0, y))
            found.append(StudyPosition(label, None if x is None else float(across), float(1 - up)))
        return found

    def draw(self, renderer: RendererBase) -> None:
        with showing_data(), ignoring_glyphs():  # ticks are made as the figure is drawn
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        fonts = (text.get_fontproperties() for text in self.findobj(Text))
        with showing_data(), embedding_fonts(fonts), ignoring_glyphs():
            super().savefig(*args, **options)

    def _ipython_display_(self) -> None:
        """A notebook also shows pyplot's open figures after each cell, so this one is closed."""
        require("IPython.display").display(
            {"image/png": self._repr_png_(), "text/plain": repr(self)}, raw=True
        )
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            require("matplotlib.pyplot").close(self)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show a figure that pyplot does not know of."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()
