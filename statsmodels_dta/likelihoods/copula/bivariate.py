"""The likelihood of two beta-binomial margins that a copula of any family joins."""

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


class BivariateCopula(JoinedMargins):
    """The last working parameter is the copula's. A study that lacks a margin has no part in it."""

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
        def rough(local: Array, study: Array) -> Array:
            y, n = self.y[study], self.n[study]
            log_ratio = of_probabilities.surrogate_log_ratio(self.copula, local, y, n, self.flips)
            return self._margin_values(local, study)[0] + log_ratio

        return self._in_chunks(x, rough)

    def _studies(self, local: Array, study: Array, rule: int) -> Jet:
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
        """Return the log-likelihoods when the copula joins the counts of the studies ``both``."""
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
        coef, s, residual = self._moments()
        corr = residual[:, 0] @ residual[:, 1] / (np.prod(np.linalg.norm(residual, axis=0)) + 1e-9)
        working = np.arctanh(0.8 * corr * (-1) ** sum(self.flips))
        # Where the support shrinks with negative dependence, only independence is a safe start.
        if self.copula.bounded_from > -np.inf:
            working = max(working, 0)
        return np.concatenate([coef, s, [working]])

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        if not thorough:
            return np.empty((len(x), 0, self.size)), np.empty(0)
        coef, s, _ = self._moments()
        afar, slack = [], []
        for working in (-2.5, -0.6, 1.0, 2.5):
            afar.append(np.concatenate([coef, 1.1 * s, [working]]))
            slack.append(12.0 if abs(working) < 2 else 30.0)
        if self.n_smoothed and (x[:, -1] < -0.2).any():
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
        return super().may_have_rivals(x, hessian) or bool((np.abs(x[:, -1]) > 1.2).any())

    def settle(self, x: Array, hessian: Array) -> Array:
        x = super().settle(x, hessian)
        # The likelihood flattens as dependence becomes perfect, so a search stops short of it.
        flat = (np.abs(hessian[:, -1, -1]) < 1e-4) & (np.abs(x[:, -1]) > 2)
        x[flat, -1] = np.where(x[flat, -1] > 0, self.bounds[1][-1], self.bounds[0][-1])
        if self.kind == "mixed":
            x[self._is_binomial(x).any(1), -1] = 0.0
        return x

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        return [*super()._report_extra(x), self.copula.working.back(x[-1])]

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return [*super()._working_extra(params), self.copula.working.forward(params[-1])]

    def profiled(self, x: Sequence[Value]) -> list[Value]:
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
        return not self.bounds[0][-1] + 1e-6 < x[-1] < self.bounds[1][-1] - 1e-6

    def at_boundary(self, x: Array) -> Array:
        is_undefined = self.kind == "mixed" and self._is_binomial(x).any()
        return np.append(super().at_boundary(x), self.is_singular(x) or is_undefined)

    def association(self, rho: Array) -> Array:
        return self.copula.working.back(np.arctanh(rho))

    def rank_correlations(self, theta: float) -> Array:
        """Those of the rotated copula."""
        return super().rank_correlations(theta) * (-1) ** sum(self.flips)

    def _score_correlations(self, x: Array) -> Array:
        spearman = self.rank_correlations(self.copula.working.back(x[-1]))[1]
        pearson = np.clip(2 * np.sin(np.pi * spearman / 6), -0.95, 0.95)
        return np.array([[1.0, pearson], [pearson, 1.0]])

    def remarks(self, x: Array) -> list[str]:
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
