"""The estimators of the normal-normal model, which two models share."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data import checks
from ..data.studies import Studies
from ..inference.problem import Problem
from ..likelihoods.moments import MatrixMoments
from ..likelihoods.normal import NormalNormal
from ..likelihoods.riley import Riley
from ..numerics.links import LOGIT


class Estimator(NamedTuple):
    title: str
    kind: str
    structure: str
    needs_correlations: bool


ESTIMATORS = {
    "pseudo": Estimator("pseudo-REML", "composite restricted", "independent", False),
    "riley": Estimator("Riley's overall correlation", "Riley", "unstructured", False),
    "reml": Estimator("REML", "restricted", "unstructured", True),
    "ml": Estimator("maximum likelihood", "full", "unstructured", True),
    "mm": Estimator("matrix method of moments", "moments", "unstructured", True),
    "fixed": Estimator("fixed effect", "full", "fixed", True),
}


def normal_problem(
    studies: Studies, y: Array, within: Array, name: str, notes: tuple[str, ...] = ()
) -> Problem:
    estimator, margins = ESTIMATORS[name], list(studies.designs)
    checks.check_enough(studies, name != "fixed", "a fixed-effect model: estimator='fixed'")
    for margin in margins:
        checks.check_rank(studies, margin)
    if estimator.structure == "unstructured":
        checks.check_overlap(studies, margins, "estimator='pseudo'")
    variances = np.diagonal(within, axis1=1, axis2=2)
    if not estimator.needs_correlations:
        within = np.nan_to_num(variances)[:, :, None] * np.eye(len(margins))
    exog = [design.matrix for design in studies.designs.values()]
    likelihood: NormalNormal
    if name == "riley":
        likelihood = Riley(margins, exog, y, within)
    else:
        # Logits already share a scale, and the published moment estimator is truncated on it.
        likelihood = (MatrixMoments if name == "mm" else NormalNormal)(
            margins,
            exog,
            y,
            within,
            estimator.structure,
            "restricted" in estimator.kind,
            not studies.has_counts,
        )
    link = LOGIT if studies.has_counts else None
    observed = y, np.where(np.isnan(y), np.nan, variances)
    return Problem(
        studies,
        likelihood,
        likelihood.extra,
        "normal",
        estimator.kind,
        link,
        observed=observed,
        notes=notes,
    )
