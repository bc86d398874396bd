"""Join levels that are spelt differently but mean the same."""

import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from .._typing import Labels
from ..errors import AlteredDataWarning, listing, warn
from .numbers import as_text


def level_key(value: object) -> str:
    """Return a form of ``value`` that ignores case, character width, spacing and a final stop."""
    text = " ".join(unicodedata.normalize("NFKC", as_text(value)).casefold().split())
    return text.rstrip(".。 ") or text


def join_spellings(column: pd.Series, labels: Labels) -> pd.Series:
    """Return ``column`` with each level in its commonest spelling.

    A warning names the studies whose cells were changed, from ``labels``.
    """
    counts = Counter(value for value in column.tolist() if isinstance(value, str))
    usual: dict[str, str] = {}
    for spelling, _ in counts.most_common():
        usual.setdefault(level_key(spelling), spelling)
    changes = {s: usual[level_key(s)] for s in counts if usual[level_key(s)] != s}
    if not changes:
        return column
    values = column.to_numpy(object)
    descriptions = [
        f"{old[:60]!r} as {new[:60]!r} ({listing(np.asarray(labels, object)[values == old], 5)})"
        for old, new in list(changes.items())[:20]
    ]
    warn(
        f"In column {column.name!r}, spellings were joined: {'; '.join(descriptions)}.",
        AlteredDataWarning,
    )
    joined = pd.Series(
        [changes.get(value, value) for value in values], column.index, name=column.name
    )
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = dict.fromkeys(changes.get(level, level) for level in column.cat.categories)
        return joined.astype(pd.CategoricalDtype(list(order)))
    return joined
