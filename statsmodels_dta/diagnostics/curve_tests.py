"""Test what differs between the summary curves of an HSROC model, by likelihood ratios.

The model has a *block* of coefficients for each of accuracy, threshold and shape. A model with no
block for shape has symmetric curves.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.designs import Design, Source
from ..errors import DataError, NotSupportedError, quietly
from ..fitting.estimation import estimate_from
from ..fitting.fit import Fit
from .model_choice import lr_test


def curve_tests(fit: Fit) -> pd.DataFrame:
    """Return a test of the covariates in each block, and a test that the curves are symmetric.

    If shape has no covariates but another block does, those are tried in shape too. A test whose
    refit fails has a blank row.
    """
    studies = fit.problem.studies
    fitted_designs, constant = (
        studies.designs,
        Source().build(studies.frame, np.ones(len(studies), bool), studies.labels),
    )
    varying = [
        name
        for name in ("shape", "threshold", "accuracy")
        if name in fitted_designs and fitted_designs[name].varies
    ]

    def refit(block: str, design: Design | None) -> Fit:
        """Return the fit with ``design`` for ``block``, or without that block if it is None."""
        if design is fitted_designs.get(block) or (
            block in fitted_designs and design is constant and block not in varying
        ):
            return fit
        designs = {
            name: d for name, d in (fitted_designs | {block: design}).items() if d is not None
        }
        return estimate_from(fit, fit.model._rebuilt(replace(studies, designs=designs)), None)

    # Each test has a block, and the larger and smaller designs to compare in that block.
    tests = {"shape": ("shape", fitted_designs[varying[0]], constant)} if varying else {}
    tests |= {name: (name, fitted_designs[name], constant) for name in varying if name != "shape"}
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
