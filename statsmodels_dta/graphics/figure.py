"""Define the class of the package's figures.

This module imports matplotlib, so it is loaded only when a figure is first made.
"""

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
    """A matplotlib figure that suits journals and notebooks, and records where its studies are.

    Its PDF and PostScript files embed TrueType fonts where they can, since journals refuse Type 3
    fonts.
    """

    @cached_property
    def studies(self) -> list[tuple[Axes, StudyPosition]]:
        """Each study that has been drawn: its axes, and its position in their data coordinates."""
        return []

    def positions(self) -> list[StudyPosition]:
        """Return each study's position as shares of the figure's size, measured from its top left.

        The figure must already have been laid out.
        """
        positions = []
        for axes, (label, x, y) in self.studies:
            across, up = (axes.transData - self.transFigure).transform((x or 0.0, y))
            positions.append(
                StudyPosition(label, None if x is None else float(across), float(1 - up))
            )
        return positions

    def draw(self, renderer: RendererBase) -> None:
        """Draw the figure without any style that would hide data, or warnings of glyphs."""
        with showing_data(), ignoring_glyphs():  # ticks are made as the figure is drawn
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        """Save the figure as matplotlib does, but embed its fonts as TrueType if possible."""
        fonts = (text.get_fontproperties() for text in self.findobj(Text))
        with showing_data(), embedding_fonts(fonts), ignoring_glyphs():
            super().savefig(*args, **options)

    def _ipython_display_(self) -> None:
        """Show the figure in a notebook.

        A notebook also shows pyplot's open figures after each cell, so the figure is closed to keep
        it from appearing twice.
        """
        require("IPython.display").display(
            {"image/png": self._repr_png_(), "text/plain": repr(self)}, raw=True
        )
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            require("matplotlib.pyplot").close(self)

    def _repr_png_(self) -> bytes:
        """Return the figure as a PNG file, so that a notebook can show it without pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()
