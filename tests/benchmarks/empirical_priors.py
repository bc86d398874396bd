"""Estimate priors from real meta-analyses, by maximising their marginal likelihood.

Each set's posterior is drawn once, under the default priors. Weighting those draws by the ratio of
another prior to the default one gives the set's marginal likelihood under that prior.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from cochrane_sets import each, sets
from scipy import optimize, special

import statsmodels_dta as dta
from statsmodels_dta.fitting.bayes.empirical import UNUSUAL_SD, UNUSUAL_SHARE

#: Sets with fewer studies than this say little of tau, and are left for the validation.
FEWEST = 4


class Hyperparameters(NamedTuple):
    """The first four are each a pair, for sensitivity and specificity."""

    centre: np.ndarray
    sd: np.ndarray
    tau_shape: np.ndarray
    tau_scale: np.ndarray
    rho_shapes: np.ndarray

    def log_density(self, draws):
        means, taus, rho = draws[..., :2], draws[..., 2:4], draws[..., 4]
        first, second = self.rho_shapes
        squares = (means - self.centre) ** 2 / 2
        usual = np.exp(-squares / self.sd**2) / self.sd
        unusual = np.exp(-squares / UNUSUAL_SD**2) / UNUSUAL_SD
        of_means = np.log((1 - UNUSUAL_SHARE) * usual + UNUSUAL_SHARE * unusual)
        of_taus = (self.tau_shape - 1) * np.log(taus) - taus / self.tau_scale
        of_taus -= special.gammaln(self.tau_shape) + self.tau_shape * np.log(self.tau_scale)
        of_rho = (first - 1) * np.log((1 + rho) / 2) + (second - 1) * np.log((1 - rho) / 2)
        return (of_means + of_taus).sum(-1) + of_rho - special.betaln(first, second)

    def widened(self):
        """Widen the usual tests by a third, and halve the shapes, since reviews disagree."""
        return self._replace(
            sd=4 / 3 * self.sd,
            tau_shape=self.tau_shape / 2,
            tau_scale=2 * self.tau_scale,
            rho_shapes=self.rho_shapes / 2,
        )


def default_log_density(draws):
    """Normal(0, 5^2), exponential with 5% above 3, and LKJ(2), up to a constant."""
    means, taus, rho = draws[..., :2], draws[..., 2:4], draws[..., 4]
    return (-(means**2) / 50 + taus * np.log(0.05) / 3).sum(-1) + np.log1p(-(rho**2))


def default_draws(table):
    try:
        return dta.BivariateGLMM(table).fit_bayes(draws=2000).draws.to_numpy()
    except dta.TooFewStudiesError:  # only one study has people without the condition
        return None


@cache
def posteriors(n_jobs):
    """Return the review of each set that is used, and its draws: set, draw, parameter."""
    tables = sets(FEWEST)
    draws = each(default_draws, [(table,) for table in tables.values()], n_jobs)
    used = [
        (review, own) for (review, _), own in zip(tables, draws, strict=True) if own is not None
    ]
    reviews, draws = zip(*used, strict=True)
    return np.array(reviews), np.array(draws)


def estimate(reviews, draws):
    """Each review counts as the square root of its number of sets, since they are related."""
    _, review, count = np.unique(reviews, return_inverse=True, return_counts=True)
    weights, default = count[review] ** -0.5, default_log_density(draws)

    def unpacked(x):
        return Hyperparameters(x[:2], *np.exp(x[2:]).reshape(4, 2))

    def loss(x):
        return -weights @ special.logsumexp(unpacked(x).log_density(draws) - default, axis=1)

    start = np.append([1.5, 2.0], np.log([1, 1.3, 5, 5, 0.2, 0.2, 4, 6]))
    return unpacked(optimize.minimize(loss, start, method="L-BFGS-B", options={"ftol": 1e-8}).x)
