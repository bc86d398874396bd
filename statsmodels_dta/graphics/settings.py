"""Change matplotlib's settings while a figure is drawn, and restore the user's afterwards."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from .._extras import require
from ..errors import SHARED_SETTINGS

#: The settings that choose typefaces. They are all that a report keeps of the user's settings.
_FONTS = [
    f"font.{name}" for name in ("family", "serif", "sans-serif", "cursive", "fantasy", "monospace")
]
#: The settings that are always reset to matplotlib's defaults. The figures tell data apart by lines
#: and markers, so a style that changed them could hide a series.
_MEANINGFUL = [
    "lines.linestyle",
    "lines.marker",
    "lines.markeredgecolor",
    "lines.markerfacecolor",
    "markers.fillstyle",
    "scatter.edgecolors",
    "scatter.marker",
    "text.usetex",  # TeX would read a percent sign as the start of a comment
]
#: In points, the least sizes at which a line or a marker can still be seen.
_LEAST = {
    "hatch.linewidth": 0.5,
    "lines.linewidth": 0.5,
    "lines.markeredgewidth": 0.8,
    "lines.markersize": 3.0,
    "patch.linewidth": 0.3,
}
#: Marks in the colour of the text are lost on a background whose brightness is closer than this.
_LEAST_CONTRAST = 0.25
#: Text that is less bright than this is given a white background, and other text a black one.
_MID_GREY = 0.5


@contextmanager
def using(settings: Mapping[str, object]) -> Iterator[None]:
    """Change some of matplotlib's settings until the block ends, while other threads wait."""
    with SHARED_SETTINGS, require("matplotlib").rc_context(settings):
        yield


@contextmanager
def package_settings() -> Iterator[None]:
    """Draw a report's figures under matplotlib's defaults, with only the user's typefaces."""
    matplotlib = require("matplotlib")
    with using({}):
        fonts = {name: matplotlib.rcParams[name] for name in _FONTS}
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(fonts)
        yield


def _brightness(colour: object) -> float:
    """Return the mean of a colour's red, green and blue, from 0 for black to 1 for white."""
    return float(np.mean(require("matplotlib.colors").to_rgb(colour)))


@contextmanager
def showing_data() -> Iterator[None]:
    """Draw under the user's style, except for any part of the style that would hide data."""
    matplotlib = require("matplotlib")
    with using({name: matplotlib.rcParamsDefault[name] for name in _MEANINGFUL}):
        style = matplotlib.rcParams
        for name, least in _LEAST.items():
            style[name] = max(style[name], least)
        ink = _brightness(style["text.color"])
        is_clear = require("matplotlib.colors").to_rgba(style["axes.facecolor"])[3] == 0
        if not is_clear and abs(_brightness(style["axes.facecolor"]) - ink) < _LEAST_CONTRAST:
            style["axes.facecolor"] = "white" if ink < _MID_GREY else "black"
        yield
