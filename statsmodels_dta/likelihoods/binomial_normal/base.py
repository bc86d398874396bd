"""What the binomial-normal likelihoods share: the counts, the start and the limits.

The model is given under "BivariateGLMM" in ``docs/bivariate.md``. A *margin* is one outcome of a
model, such as sensitivity. ``x`` holds the *working* parameters, in which the likelihood is
maximised: the coefficients, and then the variance parameters. The methods of the base class,
``Likelihood``, say what each override returns.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from ..._typing import Array
from ...numerics.links import Link
from ..base import log_choose, weighted_regression
from ..random_effects import Covariances, RandomEffectsLikelihood
from .integrand import Counts

#: Nodes per dimension, from coarse to fine, by the dimension of the integral.
RULES = {
    1: (9, 15, 25, 45, 81, 161, 321, 641),
    2: (7, 13, 19, 31, 51, 85, 151, 301),
    3: (5, 9, 13, 19, 29, 45, 67, 97),
}
#: A standard deviation this large on the link scale stands for infinity.
LIMIT = 25.0


class BinomialLikelihood(RandomEffectsLikelihood):
    """The base class of the likelihoods of binomial counts with normal random effects.

    Parameters
    ----------
    exog
        A design matrix for each margin.
    y, n
        The events and the patients, by row and margin.
    covariances
        The covariance matrices of the random effects.
    groups
        The number of each row's study.
    """

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        y: Array,
        n: Array,
        link: Link,
        covariances: Covariances,
        groups: Array,
    ) -> None:
        super().__init__(margins, exog, n > 0)
        self.link, self.groups, self.n_studies = link, groups, int(groups.max()) + 1
        self._declare_covariances(covariances, LIMIT)
        self.bases = covariances.bases(self.n_coef)
        self.rows = Counts(y, n, *link.empirical(y, n))
        self.constant = np.bincount(groups, log_choose(n, y).sum(1))

    @cached_property
    def _start(self) -> Array:
        """Moment estimates from the observed values on the link scale, as working parameters."""
        x = np.zeros(self.size)
        for between, positions in self.covariances.parts:
            if len(positions) or not self.extra:
                columns = np.append(np.arange(self.n_coef), self.n_coef + positions)
                x[columns] = between.start(
                    self.design, self.rows.observed, self.rows.precision, 0.2
                )
        # Adding a half to each count draws the observed values in, and so their moments too.
        return x * np.where(np.arange(self.size) < self.n_coef, 1.08, 1.15)

    def start(self) -> Array:
        return self._start

    def _restart_values(self) -> tuple[Array, Array]:
        """Return approximate fixed-effect coefficients, and a generous tau for each margin.

        The coefficients are a regression of the observed values, improved by one step of Newton's
        method.
        """
        y, n, observed, precision = self.rows
        pooled = weighted_regression(self.design, observed, precision)
        _, first, second = self.link.binomial(self.design @ pooled, y, n)
        pooled += weighted_regression(self.design, first / (1e-9 - second), 1e-9 - second)
        residual = (observed - self.design @ self._start[: self.n_coef]) * self.observed
        spread = 0.3 + 1.2 * np.sqrt((residual**2).sum(0) / self.observed.sum(0))
        return pooled, spread

    def upper_bound(self, x: Array, weights: Array) -> Array:
        """Return a bound on the log-likelihood at each row of ``x`` that needs no quadrature.

        A margin without random effects has its binomial likelihood. Any other can do no better than
        to give each row its observed proportion.
        """
        y, n = self.rows[:2]
        rank = self.covariances.parts[0][0].rank
        varies = np.abs(self.bases @ x.T).sum((0, 2))[rank] > 0  # margin, point
        with np.errstate(all="ignore"):
            fixed = self.link.binomial(
                self.design @ x[:, : self.n_coef].T, y[..., None], n[..., None]
            )[0]
            best = special.xlogy(y, y) + special.xlogy(n - y, n - y) - special.xlogy(n, n)
            by_row = np.where(varies, best[..., None], fixed).sum(1)
            return (by_row.T * weights[:, self.groups]).sum(1) + weights @ self.constant

    def diverged(self, x: Array) -> Array:
        """Return whether a standard deviation has run to infinity, for each row of ``x``."""
        return np.abs(x[:, self.n_coef :]).max(1, initial=0.0) >= LIMIT
