"""Estimate another model in the way that some estimates were made."""

from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from ..errors import DataError, quietly
from .bayes.estimation import posterior
from .bayes.normal_scores import applicable
from .bayes.posterior import BayesOptions, Posterior
from .estimates import Estimates
from .estimation import FitOptions, estimate
from .fit import fit_of

#: The options of a fit: by maximum likelihood, or with priors.
Method: TypeAlias = FitOptions | BayesOptions


def repeating(estimates: Estimates) -> Method:
    """Return the options with which ``estimates`` were made."""
    if isinstance(estimates, Posterior):
        return estimates.options
    return FitOptions.repeating(fit_of(estimates))


def for_parts(estimates: Estimates) -> Method:
    """Return the options for fitting some of the same studies.

    A default covariance is left unnamed, since the model of those studies may have another default.
    """
    method = repeating(estimates)
    if isinstance(method, FitOptions) and fit_of(estimates).has_default_covariance:
        return replace(method, cov_type=None)
    return method


def plainly(estimates: Estimates) -> Method:
    """Return options with the same correction or priors, but no bootstrap or clusters."""
    method = repeating(estimates)
    return (
        FitOptions(small_sample=method.small_sample) if isinstance(method, FitOptions) else method
    )


def naive_estimates(estimates: Estimates) -> Estimates | None:
    """Return the estimates of the usual model that ``estimates`` correct.

    For a latent-class model, that is the model which takes the reference as perfect. The result is
    None if there is no such model, or if it cannot be fitted.
    """
    with quietly(), suppress(DataError):
        if (model := estimates.model._naive()) is not None:
            method = plainly(estimates)
            naive: Estimates
            if isinstance(method, FitOptions):
                naive = estimate(model, method)
            else:
                naive = posterior(
                    model, replace(method, priors=applicable(method.priors, model._problem))
                )
            return naive if naive.converged else None
    return None
