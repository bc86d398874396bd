"""Render a figure as pixels for print, filling each text from an outline that is kept for reuse.

matplotlib would shape a text, and render every letter, each time that it occurs. Most of a review's
texts are ticks and counts, which recur, and at this resolution letters gain nothing from hinting.
"""

from functools import lru_cache
from typing import Literal, TypeAlias

from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

#: matplotlib's flag for a text that is to be set as mathematics or by TeX.
Maths: TypeAlias = bool | Literal["TeX"]


@lru_cache(maxsize=1024)
def _outline(text: str, font: FontProperties, file: str) -> Path | None:
    """Return the outline of ``text`` in ``font``, or None if it has nothing to draw.

    ``file`` is the font's file. It is only part of the cache's key, which needs it because the
    user's settings decide which file a font's family means.
    """
    vertices, codes = text_to_path.get_text_path(font, text)
    return Path(vertices, codes) if len(codes) else None


class OutlineRenderer(RendererAgg):
    """matplotlib's renderer of pixels, changed to draw plain text as filled outlines."""

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Maths = False,
        mtext: Text | None = None,
    ) -> None:
        if ismath:  # mathematics has fonts of its own
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        elif (outline := _outline(s, prop.copy(), findfont(prop))) is not None:
            size = prop.get_size_in_points() * self.dpi / 72 / text_to_path.FONT_SCALE
            place = Affine2D().scale(size).rotate_deg(angle).translate(x, self.height - y)
            gc.set_linewidth(0)
            gc.set_snap(False)
            self.draw_path(gc, outline, place, gc.get_rgb())
