"""Word the parts of a document that differ between a maximum-likelihood fit and a posterior."""

from ...fitting.bayes.posterior import Posterior
from ...fitting.estimates import Estimates
from ...fitting.fit import fit_of
from .base import Inference
from .likelihood import ByLikelihood
from .posterior import ByPosterior


def inference_of(fit: Estimates) -> Inference:
    """Return the object that words ``fit``, according to whether it is a posterior."""
    return ByPosterior(fit) if isinstance(fit, Posterior) else ByLikelihood(fit_of(fit))
