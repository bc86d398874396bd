"""Levels of a column that have a between-study covariance of their own."""

import numpy as np

from .._typing import Array
from ..errors import DataError, TooFewStudiesError
from .studies import VARIANCE, Studies


def variance_levels(studies: Studies) -> tuple[Array | None, list[str]]:
    """Each study's level, and the levels' names in brackets; or None and one blank name."""
    design = studies.designs.get(VARIANCE)
    if design is None:
        return None, [""]
    names = [name.removeprefix(next(iter(design.terms))) for name in design.names]
    by_row, levels = design.matrix.argmax(1), np.zeros(len(studies.study_labels), int)
    levels[studies.codes] = by_row
    for label in studies.labels[levels[studies.codes] != by_row]:
        raise DataError(
            f"Study {str(label)!r} has tables at several levels of variance_by=, but with groups= "
            "they share one random effect. Leave one of the two out, or use MultilevelGLMM."
        )
    for i, name in enumerate(names):
        for margin in studies.blocks:
            count = studies.count(margin, by_row == i)
            if count < 3:
                raise TooFewStudiesError(
                    f"Too few studies for a variance of its own at the level {name[1:-1]!r}: "
                    f"{count} inform {studies.name_of(margin)}, and it needs at least 3. Use "
                    "fewer levels, or leave variance_by= out."
                )
    return levels, names
