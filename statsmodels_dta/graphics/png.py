"""Write a PNG a strip at a time. On large drawings it takes a third of Pillow's time and memory."""

import io
import struct
import zlib

import numpy as np
from PIL import Image

from .._typing import Array

_STRIP = 64
#: Choosing a few colours averages white with its neighbours.
_NEARLY_WHITE = 250
#: The format's numbers for its colour type, and for the filter that subtracts the row above.
_RGB, _UP = 2, 2


def _chunk(kind: bytes, content: bytes) -> bytes:
    checked = kind + content
    return struct.pack(">I", len(content)) + checked + struct.pack(">I", zlib.crc32(checked))


def as_png(pixels: Array, dpi: int) -> bytes:
    """``pixels`` is by row, column and RGBA. Transparency is dropped."""
    height, width, _ = pixels.shape
    compressor, parts, above = zlib.compressobj(2), [], np.zeros(3 * width, np.uint8)
    for top in range(0, height, _STRIP):
        packed = Image.fromarray(pixels[top : top + _STRIP]).tobytes("raw", "RGB")
        rows = np.frombuffer(packed, np.uint8).reshape(-1, 3 * width)
        lines = np.empty((len(rows), 1 + 3 * width), np.uint8)
        lines[:, 0], lines[0, 1:] = _UP, rows[0] - above
        np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])
        parts.append(compressor.compress(lines.data))
        above = rows[-1]
    per_metre = round(dpi / 0.0254)
    chunks = [
        _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _RGB, 0, 0, 0)),
        _chunk(b"pHYs", struct.pack(">IIB", per_metre, per_metre, 1)),
        _chunk(b"IDAT", b"".join([*parts, compressor.flush()])),
        _chunk(b"IEND", b""),
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)


def reduced(pixels: Array, factor: int) -> Image.Image:
    height, width, _ = pixels.shape
    whole = Image.frombuffer("RGBX", (width, height), pixels, "raw", "RGBX", 0, 1)  # not a copy
    return whole.reduce(factor)


def in_few_colours(image: Image.Image) -> bytes:
    """A small PNG, to go in a document."""
    image, buffer = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE), io.BytesIO()
    colours = np.reshape(image.getpalette() or [], (-1, 3))
    colours[colours.min(1) >= _NEARLY_WHITE] = 255
    image.putpalette(colours.ravel().tolist())
    image.save(buffer, "png", compress_level=4)
    return buffer.getvalue()
