"""Draw a figure once, and replay what was drawn into each file format.

matplotlib would otherwise work out every tick, and measure and place every text, again for each
format. A *renderer* is matplotlib's object that receives the calls to draw paths, markers and text.
A *pen* is its graphics context, which holds the colour, line width and clipping of one call.
"""

import io
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Transform, TransformedPath

from .._typing import Array, Value
from .fonts import embedding_fonts, ignoring_glyphs
from .outlines import Maths, OutlineRenderer
from .settings import using
from .trimmed_fonts import trimmed_fonts

if TYPE_CHECKING:
    from matplotlib.typing import ColorType

#: A figure is recorded at 72 dots per inch, so that its coordinates are in points.
_DPI = 72
Colour: TypeAlias = "ColorType | None"


@dataclass
class _Output:
    """The destination of a replay."""

    #: The renderer of the file format.
    renderer: RendererBase
    #: The number of the renderer's units in one point.
    scale: float
    #: The font to use in place of each recorded font, for any that are to be replaced.
    fonts: Mapping[FontProperties, FontProperties]

    def scaled(self, transform: Transform) -> Transform:
        """Return a recorded ``transform``, changed from points to the renderer's units."""
        return transform if self.scale == 1 else transform + Affine2D().scale(self.scale)

    def pen(self, recorded: GraphicsContextBase) -> GraphicsContextBase:
        """Return a copy of a recorded pen for this renderer, with its clipping in the new units."""
        pen = self.renderer.new_gc()
        pen.copy_properties(recorded)
        if (box := pen.get_clip_rectangle()) is not None:
            pen.set_clip_rectangle(box.frozen().transformed(Affine2D().scale(self.scale)))
        path, transform = pen.get_clip_path()
        if path is not None and transform is not None:
            pen.set_clip_path(TransformedPath(cast(Path, path), self.scaled(transform)))
        return pen


def _frozen(transform: Transform) -> Transform:
    """Return a frozen copy of ``transform``, since an artist may change its own after drawing."""
    return cast(Transform, transform.frozen())


@lru_cache(maxsize=4096)
def _measured(text: str, font: FontProperties, file: str) -> tuple[float, float, float]:
    """Return the width, height and descent of ``text`` in ``font``, in points.

    ``file`` is the font's file. It is used only in the cache's key, which needs it because the
    user's settings decide which file a font's family means.
    """
    return text_to_path.get_text_width_height_descent(text, font, False)


class _Recorder(RendererBase):
    """A renderer that draws nothing, and keeps each call so that it can be repeated later.

    It has only the methods that the package's figures need, so it cannot record an image.

    Attributes
    ----------
    size
        The figure's width and height in points.
    steps
        For each call in turn, a function that repeats the call on an ``_Output``.
    texts
        The texts that were drawn in each font.
    """

    def __init__(self, size: tuple[float, float]) -> None:
        super().__init__()
        self.size = size
        self.steps: list[Callable[[_Output], None]] = []
        self.texts: dict[FontProperties, list[str]] = {}

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self.size

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Maths
    ) -> tuple[float, float, float]:
        if ismath:  # mathematics has fonts of its own
            return text_to_path.get_text_width_height_descent(s, prop, ismath)
        return _measured(s, prop.copy(), findfont(prop))

    def open_group(self, s: str, gid: str | None = None) -> None:
        self.steps.append(lambda out: out.renderer.open_group(s, gid))

    def close_group(self, s: str) -> None:
        self.steps.append(lambda out: out.renderer.close_group(s))

    def draw_path(
        self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Colour = None
    ) -> None:
        pen, place = copy(gc), _frozen(transform)

        def step(out: _Output) -> None:
            out.renderer.draw_path(out.pen(pen), path, out.scaled(place), rgbFace)

        self.steps.append(step)

    def draw_markers(
        self,
        gc: GraphicsContextBase,
        marker_path: Path,
        marker_trans: Transform,
        path: Path,
        trans: Transform,
        rgbFace: Colour = None,
    ) -> None:
        pen, of_marker, of_positions = copy(gc), _frozen(marker_trans), _frozen(trans)

        def step(out: _Output) -> None:
            marker = marker_path, out.scaled(of_marker)
            out.renderer.draw_markers(
                out.pen(pen), *marker, path, out.scaled(of_positions), rgbFace
            )

        self.steps.append(step)

    def draw_path_collection(  # type: ignore[override]
        self,
        gc: GraphicsContextBase,
        master_transform: Transform,
        paths: list[Path],
        all_transforms: Sequence[Array],
        offsets: Array,
        offset_trans: Transform,
        *styles: Value,
        **more: Value,
    ) -> None:
        pen, size, place = copy(gc), _frozen(master_transform), _frozen(offset_trans)

        def step(out: _Output) -> None:
            shapes = out.scaled(size), paths, all_transforms, offsets, out.scaled(place)
            out.renderer.draw_path_collection(out.pen(pen), *shapes, *styles, **more)

        self.steps.append(step)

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
        """Record a text and its font. The replay flips ``y`` for a renderer that measures down."""
        pen = copy(gc)
        self.texts.setdefault(prop, []).append(s)

        def step(out: _Output) -> None:
            across, up = out.scale * x, out.scale * y
            if out.renderer.flipy():
                up = out.renderer.get_canvas_width_height()[1] - up
            font = out.fonts.get(prop, prop)
            out.renderer.draw_text(out.pen(pen), across, up, s, font, angle, ismath, mtext)

        self.steps.append(step)


class _Replay(Artist):
    """An artist that draws by repeating a recorder's steps, with ``fonts`` replacing others."""

    def __init__(self, recorder: _Recorder, fonts: Mapping[FontProperties, FontProperties]) -> None:
        super().__init__()
        self.recorder, self.fonts = recorder, fonts

    def draw(self, renderer: RendererBase) -> None:
        output = _Output(renderer, float(np.asarray(renderer.points_to_pixels(1.0))), self.fonts)
        with ignoring_glyphs():
            for step in self.recorder.steps:
                step(output)


class Recording:
    """A figure that has been drawn once, and can now be given as PDF, SVG or pixels.

    Recording fixes the figure's layout, so the figure must not be changed afterwards.
    """

    def __init__(self, figure: Figure) -> None:
        with ignoring_glyphs():
            if (engine := figure.get_layout_engine()) is not None:
                engine.execute(figure)
                figure.set_layout_engine("none")
        figure.set_dpi(_DPI)
        width, height = figure.get_size_inches()
        self.figure, self.recorder = figure, _Recorder((width * _DPI, height * _DPI))
        with ignoring_glyphs():
            figure.draw(self.recorder)

    def _saved(
        self, form: str, fonts: Mapping[FontProperties, FontProperties], unwanted: list[str]
    ) -> bytes:
        """Return the bytes of a file in the format ``form``, by replaying into a blank figure.

        ``fonts`` maps recorded fonts to their replacements. ``unwanted`` names the metadata to
        leave out.
        """
        width, height = self.figure.get_size_inches()
        blank, buffer = Figure((width, height), _DPI, frameon=False), io.BytesIO()
        blank.set_layout_engine("none")
        blank.add_artist(_Replay(self.recorder, fonts))
        blank.savefig(buffer, format=form, metadata=dict.fromkeys(unwanted))
        return buffer.getvalue()

    def as_pdf(self) -> bytes:
        """Return the figure as a PDF file, with its fonts embedded and no date."""
        with embedding_fonts(self.recorder.texts):
            return self._saved("pdf", trimmed_fonts(self.recorder.texts), ["CreationDate"])

    def as_svg(self) -> bytes:
        """Return the figure as an SVG file, in which text is kept as text and not as outlines."""
        with using({"svg.fonttype": "none", "svg.hashsalt": "dta"}):
            return self._saved("svg", {}, ["Date", "Creator", "Type"])

    def pixels(self, dpi: int) -> Array:
        """Return the figure at ``dpi`` dots per inch, as an array with axes (row, column, RGBA)."""
        width, height = self.figure.get_size_inches() * dpi
        renderer = OutlineRenderer(int(width), int(height), dpi)
        _Replay(self.recorder, {}).draw(renderer)
        return np.asarray(renderer.buffer_rgba())
