"""The class of our figures. This module imports matplotlib, so it is loaded on first use."""

import io
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._extras import require
from .._typing import Array
from .fonts import has_truetype_fonts, ignoring_glyphs
from .study_positions import StudyPosition
from .trimmed_fonts import trimmed_fonts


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
        with ignoring_glyphs():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        kind = 42 if has_truetype_fonts(self) else 3
        with matplotlib.rc_context({"pdf.fonttype": kind, "ps.fonttype": kind}), ignoring_glyphs():
            super().savefig(*args, **options)

    def _lay_out(self) -> None:
        """Once, and not for every form."""
        if (engine := self.get_layout_engine()) is not None:
            with ignoring_glyphs():
                engine.execute(self)
            self.set_layout_engine(None)

    def as_vector(self, form: str) -> bytes:
        """As "pdf" or "svg". In an SVG, text stays text."""
        self._lay_out()
        buffer, unwanted = (
            io.BytesIO(),
            ["CreationDate"] if form == "pdf" else ["Date", "Creator", "Type"],
        )
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "dta", "savefig.bbox": None}
        fonts = trimmed_fonts(self) if form == "pdf" else nullcontext()
        with matplotlib.rc_context(settings), fonts:
            self.savefig(buffer, format=form, metadata=dict.fromkeys(unwanted))
        return buffer.getvalue()

    def pixels(self, dpi: int) -> Array:
        """By row, column and RGBA."""
        self._lay_out()
        usual, canvas = self.dpi, FigureCanvasAgg(self)
        self.set_dpi(dpi)
        with matplotlib.rc_context({"text.hinting": "no_hinting"}):  # it only slows a print
            canvas.draw()
        content = np.asarray(canvas.buffer_rgba())
        self.set_dpi(usual)
        # Each text keeps the renderer that drew it, and so every pixel.
        for text in self.findobj(Text):
            text._renderer = None  # type: ignore[attr-defined]
        FigureCanvasAgg(self)
        return content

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
