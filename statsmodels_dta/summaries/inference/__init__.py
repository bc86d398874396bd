"""How the uncertainty was measured, in words: the parts of a document that depend on that."""

from ...fitting.bayes.posterior import Posterior
from ...fitting.estimates import Estimates
from ...fitting.fit import fit_of
from .base import Inference
from .likelihood import ByLikelihood
from .posterior import ByPosterior


def inference_of(fit: Estimates) -> Inference:
    return ByPosterior(fit) if isinstance(fit, Posterior) else ByLikelihood(fit_of(fit))
