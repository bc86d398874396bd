"""The data.json of a review's folder."""

import json

import pandas as pd

from .grid import Sheet
from .statistical import frame_sheet

SIGNATURE = rb'\{\s*"columns":\s*\{'


def saved_sheet(content: bytes) -> Sheet:
    saved = json.loads(content)
    frame = pd.DataFrame(saved["columns"])
    for name, levels in saved["categories"].items():
        frame[name] = pd.Categorical(frame[name], levels)
    return frame_sheet(frame, {})
