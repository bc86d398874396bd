"""Read the table that a review saves in its folder as data.json."""

import json

import pandas as pd

from .grid import Sheet
from .statistical import frame_sheet

SIGNATURE = rb'\{\s*"columns":\s*\{'


def saved_sheet(content: bytes) -> Sheet:
    """Return the sheet in the bytes of a data.json, with the order of its categories."""
    saved = json.loads(content)
    frame = pd.DataFrame(saved["columns"])
    for name, levels in saved["categories"].items():
        frame[name] = pd.Categorical(frame[name], levels)
    return frame_sheet(frame, {})
