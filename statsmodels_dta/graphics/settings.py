"""The matplotlib settings under which figures are drawn. The user's own are always put back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from .._extras import require
from ..errors import SHARED_SETTINGS

#: These say which typefaces to use. They are all that a report keeps of the user's settings.
_FONTS = [
    f"font.{name}" for name in ("family", "serif", "sans-serif", "cursive", "fantasy", "monospace")
]
#: Our figures tell data apart by these, so a style that changed them could hide a series.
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


@contextmanager
def using(settings: Mapping[str, object]) -> Iterator[None]:
    """Change some of matplotlib's settings until the block ends."""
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
    return float(np.mean(require("matplotlib.colors").to_rgb(colour)))


@contextmanager
def showing_data() -> Iterator[None]:
    """Draw under the user's style, but for any part of it that would hide data."""
    matplotlib = require("matplotlib")
    with using({name: matplotlib.rcParamsDefault[name] for name in _MEANINGFUL}):
        style = matplotlib.rcParams
        for name, least in _LEAST.items():
            style[name] = max(style[name], least)
        ink = _brightness(style["text.color"])
        is_clear = require("matplotlib.colors").to_rgba(style["axes.facecolor"])[3] == 0
        if not is_clear and abs(_brightness(style["axes.facecolor"]) - ink) < _LEAST_CONTRAST:
            style["axes.facecolor"] = "white" if ink < 0.5 else "black"
        yield
