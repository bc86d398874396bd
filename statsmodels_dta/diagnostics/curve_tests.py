"""Likelihood-ratio tests of what differs between summary curves."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.designs import Design, Source
from ..errors import DataError, NotSupportedError, quietly
from ..fitting.estimation import estimate_from
from ..fitting.fit import Fit
from .model_choice import lr_test


def curve_tests(fit: Fit) -> pd.DataFrame:
    studies = fit.problem.studies
    own, constant = (
        studies.designs,
        Source().build(studies.frame, np.ones(len(studies), bool), studies.labels),
    )
    varying = [
        name for name in ("shape", "threshold", "accuracy") if name in own and own[name].varies
    ]

    def refit(block: str, design: Design | None) -> Fit:
        if design is own.get(block) or (
            block in own and design is constant and block not in varying
        ):
            return fit
        designs = {name: d for name, d in (own | {block: design}).items() if d is not None}
        return estimate_from(fit, fit.model._rebuilt(replace(studies, designs=designs)), None)

    # By test: the predictor, and its larger and smaller designs.
    tests = {"shape": ("shape", own[varying[0]], constant)} if varying else {}
    tests |= {name: (name, own[name], constant) for name in varying if name != "shape"}
    rows = {}
    for name, (block, *designs) in (tests | {"symmetry": ("shape", constant, None)}).items():
        with quietly():  # a refit that fails gives a blank row
            try:
                rows[name] = lr_test(*(refit(block, design) for design in designs))
            except (DataError, NotSupportedError):
                rows[name] = (np.nan, np.nan, 0)
    table = pd.DataFrame(
        rows.values(), pd.Index(list(rows), name="test"), ["statistic", "pvalue", "df"]
    )
    return table[["statistic", "df", "pvalue"]]
