"""Turn a figure's pixels into PNG files: one at full size, and a small one for Word."""

import io

import numpy as np
from PIL import Image

from .._typing import Array

#: Reducing the number of colours averages white with its neighbours. A colour that is at least this
#: bright in red, green and blue is made white again.
_NEARLY_WHITE = 250


def as_png(pixels: Array, dpi: int) -> bytes:
    """Return an opaque PNG file of ``pixels``, which has the axes (row, column, RGBA)."""
    buffer = io.BytesIO()
    Image.fromarray(pixels).convert("RGB").save(buffer, "png", dpi=(dpi, dpi), compress_level=1)
    return buffer.getvalue()


def reduced(pixels: Array, factor: int) -> Image.Image:
    """Return ``pixels`` as an image that is ``factor`` times smaller in width and in height.

    ``pixels`` has the axes (row, column, RGBA).
    """
    height, width, _ = pixels.shape
    whole = Image.frombuffer("RGBX", (width, height), pixels, "raw", "RGBX", 0, 1)  # not a copy
    return whole.reduce(factor)


def in_few_colours(image: Image.Image) -> bytes:
    """Return ``image`` as a PNG file of at most 128 colours, which is small enough for Word."""
    image, buffer = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE), io.BytesIO()
    colours = np.reshape(image.getpalette() or [], (-1, 3))
    colours[colours.min(1) >= _NEARLY_WHITE] = 255
    image.putpalette(colours.ravel().tolist())
    image.save(buffer, "png", compress_level=4)
    return buffer.getvalue()
