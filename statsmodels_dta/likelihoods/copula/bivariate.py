"""The likelihood of two beta-binomial margins that a copula of any family joins.

The model is given under "CopulaBetaBinomial" in ``docs/copula.md``, and its three likelihoods under
"The copula likelihoods" in ``docs/computation.md``.

``x`` holds the *working* parameters: the coefficients, then ``s`` for each margin's intraclass
correlation ``s^2 / (1 + s^2)``, and last the copula's, which is zero at independence. ``local`` has
a row for each ``study``, with the logit mean and ``s`` of each margin and then the copula's
parameter. The base classes say what each override returns.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ..._typing import Array, Value
from ...messages import Message, Option, ParameterName, Remedy
from ...numerics import jet
from ...numerics.jet import Jet
from . import of_counts, of_probabilities
from .families import ROTATIONS, Copula
from .independent import Counts
from .joint import JoinedMargins
from .margins import Position

#: Below this working value, Clayton's likelihood may have several maxima, and gets further starts.
_CLEARLY_NEGATIVE = -0.2
#: Beyond this working value the dependence is strong enough for the maximum to have rivals. For
#: Gauss's copula it is a correlation of 0.83.
_STRONG = 1.2
#: Beyond this working value the dependence is nearly perfect. For Gauss's copula it is a
#: correlation of 0.96.
_VERY_STRONG = 2
#: With less curvature than this, nearly perfect dependence cannot be told from perfect.
_FLAT = 1e-4


class BivariateCopula(JoinedMargins):
    """Two beta-binomial margins and a copula. A study that lacks a margin has no copula term.

    ``kind`` is "discrete", "continuous" or "mixed", and ``rotation`` is in degrees.
    """

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        counts: Counts,
        copula: Copula,
        kind: str,
        rotation: int,
    ) -> None:
        super().__init__(margins, exog, counts, copula, kind)
        self.flips, self.signature = ROTATIONS[rotation], (copula.name, rotation, kind)
        self.bounds[0][-1], self.bounds[1][-1] = copula.limits
        if kind == "continuous":
            self.bounds[0][-1] = max(copula.limits[0], copula.bounded_from)
        if kind == "discrete":
            self.n_smoothed = len(copula.smoothed)
        if kind == "mixed":
            self.n_rules, self.has_surrogate = len(of_probabilities.RULES), True

    def _surrogate(self, x: Array) -> Array:
        """Return a cheap approximation to the mixed log-likelihood at each row of ``x``."""

        def approximate(local: Array, study: Array) -> Array:
            y, n = self.y[study], self.n[study]
            log_ratio = of_probabilities.surrogate_log_ratio(self.copula, local, y, n, self.flips)
            return self._margin_values(local, study)[0] + log_ratio

        return self._in_chunks(x, approximate)

    def _studies(self, local: Array, study: Array, rule: int) -> Jet:
        """Return each study's log-likelihood, with two derivatives in its row of ``local``."""
        log_product, positions = self._margins(local, study)
        both = np.flatnonzero(self.observed[study].all(1))
        if not len(both):
            return log_product
        if self.kind == "mixed":
            y, n = self.y[study[both]], self.n[study[both]]
            log_ratio = of_probabilities.mixed(self.copula, local[both], y, n, self.flips, rule)
            return jet.replaced(log_product, both, log_product[both] + log_ratio)
        theta = self.copula.working.back(jet.variables(local.T)[-1])
        return self._of_counts(log_product, positions, theta, both, rule)

    def _study_values(self, local: Array, study: Array, rule: int) -> Array:
        """Return each study's log-likelihood at its row of ``local``, without derivatives."""
        log_product, positions = self._margin_values(local, study)
        both = np.flatnonzero(self.observed[study].all(1))
        if not len(both):
            return log_product
        if self.kind == "mixed":
            studies = local[both], self.y[study[both]], self.n[study[both]]
            log_ratio = of_probabilities.mixed_values(self.copula, *studies, self.flips, rule)
            return jet.replaced(log_product, both, log_product[both] + log_ratio)
        theta = self.copula.working.back(local[:, -1])
        return self._of_counts(log_product, positions, theta, both, rule)

    def _of_counts(
        self, log_product: Value, positions: list[Position], theta: Value, both: Array, rule: int
    ) -> Value:
        """Return each study's log-likelihood, when the copula joins the counts themselves.

        ``log_product`` is that of independent margins, and ``positions`` says where each margin's
        counts lie in their distributions. Only the rows ``both``, which have both margins, are
        changed. A negative ``rule`` chooses a copula whose kinks are smoothed.
        """
        first, second = (position.take(both) for position in positions)
        if self.kind == "continuous":
            density = of_counts.continuous(self.copula, first, second, theta[both], self.flips)
            return jet.replaced(log_product, both, log_product[both] + density)
        copula = self.copula.smoothed[-1 - rule] if rule < 0 else self.copula
        log_mass = of_counts.discrete(
            copula, first, second, theta[both], self.flips, log_product[both]
        )
        return jet.replaced(log_product, both, log_mass)

    def start(self) -> Array:
        """Return moment estimates, with the copula's parameter from the residuals' correlation."""
        coef, s, residual = self._moments()
        corr = residual[:, 0] @ residual[:, 1] / (np.prod(np.linalg.norm(residual, axis=0)) + 1e-9)
        working = np.arctanh(0.8 * corr * (-1) ** sum(self.flips))
        # Where the support shrinks with negative dependence, only independence is a safe start.
        if self.copula.bounded_from > -np.inf:
            working = max(working, 0)
        return np.concatenate([coef, s, [working]])

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return starts with other iccs and other dependence, and their slack.

        There are none unless ``thorough``. A start's *slack* is how far below the best
        log-likelihood it may be, and still be followed.
        """
        if not thorough:
            return np.empty((len(x), 0, self.size)), np.empty(0)
        coef, s, _ = self._moments()
        afar, slack = [], []
        for working in (-2.5, -0.6, 1.0, 2.5):
            afar.append(np.concatenate([coef, 1.1 * s, [working]]))
            slack.append(12.0 if abs(working) < _VERY_STRONG else 30.0)
        if self.n_smoothed and (x[:, -1] < _CLEARLY_NEGATIVE).any():
            # Each study that meets the edge of the support makes a ridge, and wider margins keep a
            # start inside it.
            for working, wider in product((-1.2, -2.2, -3.5), ((0.25, 0), (0, 0.25), (0.25, 0.25))):
                added = np.tile(wider, self.n_levels)
                spread = np.where(added, s + added, 0.5 * s)
                afar.append(np.concatenate([0.93 * coef, spread, [working]]))
                slack.append(np.inf)
        near, near_slack = super().restarts(x, thorough)
        return np.hstack([near, np.tile(afar, (len(x), 1, 1))]), np.append(near_slack, slack)

    def may_have_rivals(self, x: Array, hessian: Array) -> bool:
        """Return whether an icc is near zero, or the dependence is strong."""
        return super().may_have_rivals(x, hessian) or bool((np.abs(x[:, -1]) > _STRONG).any())

    def settle(self, x: Array, hessian: Array) -> Array:
        """Return ``x`` with negligible iccs at zero, and all but perfect dependence at its limit.

        In the mixed likelihood, a margin that does not vary has no dependence, which is then set to
        zero.
        """
        x = super().settle(x, hessian)
        # The likelihood flattens as dependence becomes perfect, so a search stops short of it.
        flat = (np.abs(hessian[:, -1, -1]) < _FLAT) & (np.abs(x[:, -1]) > _VERY_STRONG)
        x[flat, -1] = np.where(x[flat, -1] > 0, self.bounds[1][-1], self.bounds[0][-1])
        if self.kind == "mixed":
            x[self._is_binomial(x).any(1), -1] = 0.0
        return x

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        return [*super()._report_extra(x), self.copula.working.back(x[-1])]

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return [*super()._working_extra(params), self.copula.working.forward(params[-1])]

    def profiled(self, x: Sequence[Value]) -> list[Value]:
        """Return the margins' profiled values, and then the copula's working parameter."""
        return [*super().profiled(x)[:-1], x[-1]]

    def from_profiled(self, index: int, value: float) -> float:
        if index == self.size - 1:
            return self.copula.working.back(value)
        return super().from_profiled(index, value)

    def profiled_range(self, index: int) -> tuple[float, float]:
        if index == self.size - 1:
            return self.bounds[0][-1], self.bounds[1][-1]
        return super().profiled_range(index)

    def is_singular(self, x: Array) -> bool:
        """Return whether the copula's parameter is at a bound: its strongest dependence."""
        return not self.bounds[0][-1] + 1e-6 < x[-1] < self.bounds[1][-1] - 1e-6

    def at_boundary(self, x: Array) -> Array:
        """Return whether each icc is zero, and then whether theta is at a bound or undefined."""
        is_undefined = self.kind == "mixed" and self._is_binomial(x).any()
        return np.append(super().at_boundary(x), self.is_singular(x) or is_undefined)

    def association(self, rho: Array) -> Array:
        """Return each theta whose working parameter is that of Gauss's copula at ``rho``."""
        return self.copula.working.back(np.arctanh(rho))

    def rank_correlations(self, theta: float) -> Array:
        """Return Kendall's tau and Spearman's rho of the copula after its rotation."""
        return super().rank_correlations(theta) * (-1) ** sum(self.flips)

    def _score_correlations(self, x: Array) -> Array:
        """Return the correlation matrix of the Gauss copula of this Spearman's rho, up to 0.95."""
        spearman = self.rank_correlations(self.copula.working.back(x[-1]))[1]
        pearson = np.clip(2 * np.sin(np.pi * spearman / 6), -0.95, 0.95)
        return np.array([[1.0, pearson], [pearson, 1.0]])

    def remarks(self, x: Array) -> list[str]:
        """Return the usual notes, and any on the continuous likelihood's bias and clipping."""
        notes = super().remarks(x)
        if self.kind != "continuous":
            return notes
        notes.append(
            Message(
                "The continuous likelihood is an approximation that overstates high means and "
                "understates dependence. ",
                Remedy(Option("likelihood", "discrete"), " is exact."),
            )
        )
        _, positions = self._margin_values(self.local @ x, np.arange(self.n_studies))
        tails = [np.minimum(above, below + at) for below, at, above in positions]
        clipped = (np.min(tails, 0) < of_counts.CLIP) & self.observed.all(1)
        if clipped.any():
            notes.append(
                Message(
                    f"Distribution functions were clipped at 1e-7 in {clipped.sum()} of the "
                    "studies (such as those at 100%); ",
                    ParameterName("theta"),
                    " depends on that choice.",
                )
            )
        return notes
