"""The estimators of the normal-normal model, which two models share."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data import checks
from ..data.studies import Studies
from ..documents.methods import Cite
from ..fitting.problem import Problem
from ..likelihoods.normal.gls import NormalNormal
from ..likelihoods.normal.moments import MatrixMoments
from ..likelihoods.normal.riley import Riley
from ..numerics.links import LOGIT

_CHEN = (
    "Chen Y, Hong C, Riley RD. An alternative pseudolikelihood method for multivariate random- "
    "effects meta-analysis. Stat Med 2015;34:361-80."
)
_RILEY = (
    "Riley RD, Thompson JR, Abrams KR. An alternative model for bivariate random-effects meta- "
    "analysis when the within-study correlations are unknown. Biostatistics 2008;9:172-86."
)
_JACKSON = (
    "Jackson D, White IR, Riley RD. A matrix-based method of moments for fitting the multivariate "
    "random effects model for meta-analysis and meta-regression. Biom J 2013;55:231-45."
)


class Estimator(NamedTuple):
    title: str
    kind: str
    structure: str
    needs_correlations: bool
    method: str
    reference: str = ""

    def describe(self, model: str, cite: Cite) -> str:
        source = f" {cite(self.reference)}" if self.reference else ""
        return f"We fitted the {model} by {self.method}{source}."


ESTIMATORS = {
    "pseudo": Estimator(
        "pseudo-REML", "composite restricted", "independent", False, "pseudo-REML", _CHEN
    ),
    "riley": Estimator(
        "Riley's overall correlation",
        "Riley",
        "unstructured",
        False,
        "REML with one overall correlation",
        _RILEY,
    ),
    "reml": Estimator("REML", "restricted", "unstructured", True, "restricted maximum likelihood"),
    "ml": Estimator("maximum likelihood", "full", "unstructured", True, "maximum likelihood"),
    "mm": Estimator(
        "matrix method of moments",
        "moments",
        "unstructured",
        True,
        "the matrix method of moments",
        _JACKSON,
    ),
    "fixed": Estimator(
        "fixed effect", "full", "fixed", True, "generalised least squares without random effects"
    ),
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
