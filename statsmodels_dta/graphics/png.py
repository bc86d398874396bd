"""Turn a figure's pixels into PNG files: one at full size, and a small one for Word."""

import io
import struct
import zlib

import numpy as np
from PIL import Image

from .._typing import Array

#: Reducing the number of colours averages white with its neighbours. A colour that is at least this
#: bright in red, green and blue is made white again.
_NEARLY_WHITE = 250
#: The number of rows of pixels that are compressed at a time.
_STRIP = 64
#: The PNG format's codes for colours given as red, green and blue, and for a row that is stored
#: as its difference from the row above.
_RGB, _UP = 2, 2


def _chunk(kind: bytes, content: bytes) -> bytes:
    """Return one chunk of a PNG file: its length, its kind, its content and a checksum."""
    checked = kind + content
    return struct.pack(">I", len(content)) + checked + struct.pack(">I", zlib.crc32(checked))


def as_png(pixels: Array, dpi: int) -> bytes:
    """Return an opaque PNG file of ``pixels``, which has the axes (row, column, RGBA).

    The file is written here, a strip of rows at a time. With Pillow's writer, the review of
    hpv_network takes 15% longer on one core (26 seconds for 22.6), and 100 MB more on two.
    """
    height, width, _ = pixels.shape
    compressor, compressed = zlib.compressobj(2), []
    row_above = np.zeros(3 * width, np.uint8)
    for top in range(0, height, _STRIP):
        strip = Image.fromarray(pixels[top : top + _STRIP]).tobytes("raw", "RGB")
        rows = np.frombuffer(strip, np.uint8).reshape(-1, 3 * width)
        lines = np.empty((len(rows), 1 + 3 * width), np.uint8)
        lines[:, 0] = _UP
        lines[0, 1:] = rows[0] - row_above
        np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])
        compressed.append(compressor.compress(lines.data))
        row_above = rows[-1]
    dots_per_metre = round(dpi / 0.0254)
    chunks = [
        _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _RGB, 0, 0, 0)),
        _chunk(b"pHYs", struct.pack(">IIB", dots_per_metre, dots_per_metre, 1)),
        _chunk(b"IDAT", b"".join([*compressed, compressor.flush()])),
        _chunk(b"IEND", b""),
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)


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
