"""The class of our figures. This module imports matplotlib, so it is loaded on first use."""

import io
from collections.abc import Callable
from functools import cached_property
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .fonts import has_truetype_fonts, ignoring_glyphs
from .spots import Spot


class JournalFigure(Figure):
    """Its PDF and PostScript files embed TrueType fonts, since journals refuse Type 3."""

    @cached_property
    def studies(self) -> list[tuple[Axes, Spot]]:
        return []

    def spots(self) -> list[Spot]:
        """Once it is laid out: each study's place, as shares of the figure from its top left."""
        found = []
        for axes, (label, x, y) in self.studies:
            across, up = (axes.transData - self.transFigure).transform((x or 0.0, y))
            found.append(Spot(label, None if x is None else float(across), float(1 - up)))
        return found

    def draw(self, renderer: RendererBase) -> None:
        with ignoring_glyphs():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        kind = 42 if has_truetype_fonts(self) else 3
        with matplotlib.rc_context({"pdf.fonttype": kind, "ps.fonttype": kind}), ignoring_glyphs():
            super().savefig(*args, **options)

    def _render(self, form: str, **options: Any) -> bytes:
        if self.get_layout_engine() is not None:  # lay it out once, and not for every form
            self.draw_without_rendering()
            self.set_layout_engine(None)
        buffer = io.BytesIO()
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "dta", "savefig.bbox": None}
        with matplotlib.rc_context(settings):
            self.savefig(buffer, format=form, **options)
        FigureCanvasAgg(self)  # the old canvas keeps its renderer, with every pixel
        return buffer.getvalue()

    def as_vector(self, form: str) -> bytes:
        """As "pdf" or "svg". In an SVG, text stays text."""
        unwanted = ["CreationDate"] if form == "pdf" else ["Date", "Creator", "Type"]
        return self._render(form, metadata=dict.fromkeys(unwanted))

    def as_png(self, dpi: int) -> Callable[[], bytes]:
        """Draw now, and return the slow step of compression, which another thread may take."""
        raw = self._render("tiff", dpi=dpi, pil_kwargs={"compression": "raw"})

        def compress() -> bytes:
            image, buffer = Image.open(io.BytesIO(raw), formats=["TIFF"]), io.BytesIO()
            image.convert("RGB").save(buffer, "png", compress_level=2, dpi=(dpi, dpi))
            return buffer.getvalue()

        return compress

    def _repr_png_(self) -> bytes:
        """Lets a notebook show a figure that pyplot does not know of."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()
