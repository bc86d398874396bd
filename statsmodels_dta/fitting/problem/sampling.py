"""What each row's data say, and how precisely.

A *row* is one two-by-two table, or one set of effect sizes. A *margin* is one outcome of a model,
such as sensitivity. A *block* is the set of coefficients of one regression. ``params`` holds the
parameters as they are reported, and ``x`` the *working* parameters, in which the likelihood is
maximised.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array, Mask
from ...numerics.importance import even_scores
from ...numerics.links import LOGIT
from .predictors import Predictors
from .variation import Variation

#: The new studies over which a mid-p value is averaged. Its error is then about 0.0003.
_NEW_STUDIES = 4096


class Stratum(NamedTuple):
    """One source of a block's information, such as the studies or the tables within them."""

    #: Its number of independent units.
    units: float
    #: The information that it supplies on the block's working coefficients.
    information: Array


@dataclass(frozen=True)
class Sampling:
    """The sampling variation of independent binomial counts. Other models override what differs."""

    #: The model's studies, parameters and predictors.
    problem: Predictors
    #: How its studies' true values vary.
    variation: Variation

    @property
    def ignores_correlations(self) -> bool:
        """Whether a study's outcomes are taken as uncorrelated, for want of their correlation."""
        return False

    def observed_values(self, margin: str) -> tuple[Array, Array]:
        """Return each row's observed value on the link scale, and its variance; or NaN."""
        values, precision = self.problem.link_of(margin).empirical(
            *self.problem.studies.binomial(margin)
        )
        precision = np.where(precision > 0, precision, np.nan)
        return values + 0 * precision, 1 / precision

    def link_residuals(self, params: Array, margin: str) -> Array:
        """Return each row's observed value less its fitted value, on the link scale."""
        return self.observed_values(margin)[0] - self.problem.fitted(params, margin)

    def residuals(self, params: Array, margin: str) -> tuple[Array, Array]:
        """Return each row's departure from the regression, and its variance including tau^2."""
        variance = self.observed_values(margin)[1]
        tau = self.variation.tau(list(params), margin, self.problem.matrices)
        return self.link_residuals(params, margin), variance + (0 if tau is None else tau**2)

    def mid_p(self, draws: Array, margin: str, row: int) -> float:
        """Return the chance that a new study like this row has a smaller count, or half a tie.

        It is averaged over ``draws``, which has a row of parameters for each draw.
        """
        problem = self.problem
        if margin in problem.extreme:  # the count is certain
            return 0.5
        y, n = (part[row] for part in problem.studies.binomial(margin))
        point = {name: matrix[[row]] for name, matrix in problem.matrices.items()}
        draws = draws.repeat(max(1, _NEW_STUDIES // len(draws)), 0)
        params, scores = list(draws.T[:, :, None]), even_scores(len(draws), 2).T[:, :, None]
        if problem.extra:
            eta = self.variation.new_value(params, margin, point, scores)
        else:
            eta = problem.predictor(params, margin, point)
        with np.errstate(all="ignore"):
            p = problem.link_of(margin).inverse(eta)
        below = special.bdtr(y - 1, int(n), p) if y else 0.0
        return float((below + special.bdtr(y, int(n), p)).mean() / 2)

    def effects(self, x: Array, margin: str) -> tuple[Array, Array]:
        """Return each row's predicted random effect on ``margin``, and its standard deviation."""
        j = [name for name in self.problem.margins if name not in self.problem.extreme].index(
            margin
        )
        effects, spread = self.problem.likelihood.random_effects(x)
        return effects[:, j], spread[:, j]

    def precision(self, x: Array, margin: str) -> Array:
        """Return the inverse of each row's sampling variance, at its predicted effect.

        It is zero for a row that has no data on ``margin``.
        """
        eta = self.problem.fitted(self.problem.report(x), margin) + self.effects(x, margin)[0]
        information = self.problem.link_of(margin).information(np.nan_to_num(eta))
        return self.problem.studies.binomial(margin)[1] * information

    def table_precision(self, x: Array, margin: str) -> Array:
        """Return what ``precision`` does, allowing for any variance between a study's tables."""
        return self.precision(x, margin)

    def within_variance(self, params: Array, margin: str, rows: Mask) -> float | None:
        """Return the typical sampling variance of ``rows``, against which I-squared sets tau^2.

        Here it is the mean of ``1 / (n p (1 - p))`` over the random effects. It is NaN for a link
        other than the logit, or a margin that does not vary. A model that has no I-squared returns
        None.
        """
        if self.problem.link is not LOGIT or margin in self.problem.unvarying:
            return np.nan
        used, tau = (
            self.problem.studies.informs(margin) & rows,
            self.variation.tau(list(params), margin, self.problem.matrices),
        )
        inverse = 2 + 2 * np.exp(tau**2 / 2) * np.cosh(self.problem.fitted(params, margin))
        return np.mean(inverse[used] / self.problem.studies.binomial(margin)[1][used])

    def strata(self, x: Array, block: str) -> dict[str, Stratum]:
        """Return the sources of a block's information, by the label of their variance.

        The result is empty if there is only one source, as there is by default.
        """
        return {}
