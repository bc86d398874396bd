"""The likelihood of beta-binomial margins joined by a copula."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...messages import Message, Option, ParameterName, Remedy
from ...numerics import jet
from ...numerics.jet import Jet
from ...numerics.links import LOGIT
from ...numerics.optimize import Terms
from ..base import PROPORTION, Equations, Likelihood, Parameter, weighted_regression
from . import of_counts, of_probabilities
from .families import ROTATIONS, Copula
from .margins import Position, probabilities, probability_values, tail_nodes

#: Studies evaluated at once, which bounds the memory used.
_CHUNK = 256
#: ``s`` this large means an icc of 0.99: every study at 0% or 100%.
_LIMIT = 10.0


def icc_of(s: Value) -> Value:
    return s * s / (1 + s * s)


def variance_parameters(margins: Sequence[str], copula: Copula | None) -> list[Parameter]:
    iccs = [Parameter(f"icc_{margin}", "icc", (margin,), PROPORTION) for margin in margins]
    return iccs + ([Parameter("theta", "theta", tuple(margins), copula.interval)] if copula else [])


class BetaBinomialCopula(Likelihood):
    """Working parameters: coefficients, ``s`` for each margin, then the copula's own.

    Without a copula there may be any number of margins, and the likelihood is their product.
    """

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        y: Array,
        n: Array,
        copula: Copula | None,
        rotation: int,
        kind: str,
    ) -> None:
        super().__init__(margins, exog, n > 0)
        self.y, self.n, self.copula, self.flips = y, n, copula, ROTATIONS[rotation]
        self.kind = kind if copula else "independent"
        self.signature = (copula and copula.name, rotation, self.kind)
        dimension = len(margins)
        extra = variance_parameters(margins, copula)
        self._declare(extra, [parameter.kind == "icc" for parameter in extra], _LIMIT)
        self.spread = slice(self.n_coef, self.n_coef + dimension)
        if copula:
            self.bounds[0][-1], self.bounds[1][-1] = copula.limits
            if kind == "continuous":
                self.bounds[0][-1] = max(copula.limits[0], copula.bounded_from)
            if kind == "discrete":
                self.n_blunted = len(copula.blunted)
            if kind == "mixed":  # a negative s would reflect the copula
                self.bounds[0][self.spread] = 0.0
                self.n_rules, self.has_sketch = len(of_probabilities.RULES), True
        self.nodes = tail_nodes(y.ravel(), n.ravel(), self.kind in ("discrete", "continuous"))
        #: d (eta, s, eta, s, ..., theta) / d x for each study.
        self.local = np.zeros((len(y), len(extra) + dimension, self.size))
        self.local[:, : 2 * dimension : 2, : self.n_coef] = self.design
        self.local[:, 1 : 2 * dimension : 2, self.spread] = np.eye(dimension)
        self.local[:, 2 * dimension :, -1] = 1.0

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        width = self.local.shape[1]
        local = (x @ self.local.reshape(-1, self.size).T).reshape(-1, width)
        study = np.tile(np.arange(self.n_studies), len(x))
        value, grad = np.zeros(len(local)), np.zeros((len(local), width))
        hess = np.zeros((len(local), width, width))
        counted = np.flatnonzero(weights.ravel())
        for first in range(0, len(counted), _CHUNK):
            rows = counted[first : first + _CHUNK]
            value[rows], grad[rows], hess[rows] = self._studies(local[rows], study[rows], rule)
        shape = (len(x), self.n_studies)
        score = (grad.reshape(*shape, 1, width) @ self.local)[:, :, 0]
        half = (hess.reshape(*shape, width, width) * weights[:, :, None, None]) @ self.local
        hessian = self.local.reshape(-1, self.size).T @ half.reshape(len(x), -1, self.size)
        return value.reshape(shape), score, hessian

    def _in_chunks(self, x: Array, value: Callable[[Array, Array], Array]) -> Array:
        """Sum over the studies a function of the local parameters, and of whose they are."""

        def at(points: Array, study: Array) -> Array:
            return value((self.local[study] @ points[:, :, None])[:, :, 0], study)

        return self._each_study(x, np.arange(self.n_studies), 1 / _CHUNK, at)

    def _values(self, x: Array, rule: int) -> Array:
        return self._in_chunks(x, partial(self._study_values, rule=rule))

    def _sketch(self, x: Array) -> Array:
        def rough(local: Array, study: Array) -> Array:
            assert self.copula is not None
            y, n = self.y[study], self.n[study]
            return of_probabilities.sketched(self.copula, local, y, n, self.flips)

        return self._in_chunks(x, rough)

    def _study_values(self, local: Array, study: Array, rule: int) -> Array:
        """``_studies`` without derivatives."""
        dimension, y, n = len(self.margins), self.y[study], self.n[study]
        index = (dimension * study[:, None] + np.arange(dimension)).ravel()
        eta, s = local[:, : 2 * dimension].reshape(-1, 2).T
        log_at, position = probability_values(eta, s, y.ravel(), n.ravel(), self.nodes, index)
        total, both = log_at.reshape(y.shape).sum(1), np.flatnonzero((n > 0).all(1))
        if self.copula is None or not len(both):
            return total
        theta = self.copula.working.back(local[:, -1])

        def of(rows: Array) -> tuple[Position, Position, Array, tuple[bool, bool]]:
            some = [Position(*(part[2 * rows + j] for part in position)) for j in range(2)]
            return some[0], some[1], theta[rows], self.flips

        if self.kind == "mixed":
            own = local[both], y[both], n[both]
            total[both] += of_probabilities.mixed_values(self.copula, *own, self.flips, rule)
        elif self.kind == "continuous":
            total[both] += of_counts.continuous(self.copula, *of(both))
        else:
            log_mass, accurate = of_counts.discrete(self.copula, *of(both))
            if len(tiny := both[~accurate]):
                total[tiny] += of_counts.mean_density(self.copula, *of(tiny))
            total[both[accurate]] = log_mass[accurate]
        return total

    def _margins(self, local: Array, study: Array) -> tuple[Jet, Position | None]:
        """Every margin of every study, each as a jet in its own ``eta`` and ``s``."""
        dimension = len(self.margins)
        index = (dimension * study[:, None] + np.arange(dimension)).ravel()
        eta, s = jet.variables(local[:, : 2 * dimension].reshape(-1, 2).T)
        return probabilities(
            eta, s, self.y.ravel()[index], self.n.ravel()[index], self.nodes, index
        )

    def _studies(self, local: Array, study: Array, rule: int) -> tuple[Array, Array, Array]:
        dimension, width = len(self.margins), local.shape[1]
        log_at, position = self._margins(local, study)

        def widen(part: Jet, margin: int) -> Jet:
            part, own = part[margin::dimension], slice(2 * margin, 2 * margin + 2)
            grad, hess = np.zeros((len(local), width)), np.zeros((len(local), width, width))
            grad[:, own], hess[:, own, own] = part.grad, part.hess
            return Jet(part.value, grad, hess)

        total = sum((widen(log_at, j) for j in range(1, dimension)), widen(log_at, 0))
        assert total.hess is not None
        fields = (total.value.copy(), total.grad, total.hess)

        def put(rows: Array, new: Jet) -> None:
            for field, values in zip(fields, (new.value, new.grad, new.hess), strict=True):
                field[rows] = values

        both = np.flatnonzero(self.observed[study].all(1))
        if self.copula is None or not len(both):
            return fields
        if position is None:
            y, n = self.y[study[both]], self.n[study[both]]
            ratio = of_probabilities.mixed(self.copula, local[both], y, n, self.flips, rule)
            put(both, total[both] + ratio)
            return fields
        theta = self.copula.working.back(jet.variables(local.T)[-1])
        first, second = (Position(*(widen(part, j) for part in position)) for j in range(2))

        def of(rows: Array) -> tuple[Position, Position, Jet, tuple[bool, bool]]:
            if len(rows) == len(local):
                return first, second, theta, self.flips
            some = [Position(*(part[rows] for part in margin)) for margin in (first, second)]
            return some[0], some[1], theta[rows], self.flips

        if self.kind == "continuous":
            put(both, total[both] + of_counts.continuous(self.copula, *of(both)))
            return fields
        copula = self.copula.blunted[-1 - rule] if rule < 0 else self.copula
        log_mass, accurate = of_counts.discrete(copula, *of(both))
        if len(tiny := both[~accurate]):
            put(tiny, total[tiny] + of_counts.mean_density(self.copula, *of(tiny)))
        put(both[accurate], log_mass[accurate])
        return fields

    def _moments(self) -> tuple[Array, Array, Array]:
        """Moment estimates of the coefficients and of ``s``, with standardised residuals."""
        size = np.maximum(self.n, 1)
        observed = (self.y + 0.25) / (size + 0.5)
        icc = np.full(len(self.margins), 0.1)
        mean = np.broadcast_to((observed * self.observed).sum(0) / self.observed.sum(0), size.shape)
        for _ in range(3):
            variance = mean * (1 - mean)
            effective = self.n / (1 + (size - 1) * icc)
            working = special.logit(mean) + np.clip((observed - mean) / variance, -8, 8)
            coef = weighted_regression(self.design, working, effective * variance)
            mean = special.expit(np.clip(self.design @ coef, -12, 12))
            residual = (observed - mean) / np.sqrt(mean * (1 - mean))
            excess = (effective**2 * (residual**2 - 1 / size)).sum(0) / (effective**2).sum(0)
            icc = np.clip(excess, 0.005, 0.6)
        return coef, np.sqrt(icc / (1 - icc)), residual * np.sqrt(effective)

    def start(self) -> Array:
        coef, s, residual = self._moments()
        if self.copula is None:
            return np.concatenate([coef, s])
        corr = residual[:, 0] @ residual[:, 1] / (np.prod(np.linalg.norm(residual, axis=0)) + 1e-9)
        working = np.arctanh(0.8 * corr * (-1) ** sum(self.flips))
        # Where the support shrinks with negative dependence, only independence is a safe start.
        return np.concatenate(
            [coef, s, [max(working, 0) if self.copula.bounded_from > -np.inf else working]]
        )

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        coef, s, _ = self._moments()
        points, slack = [], []
        observed, precision = LOGIT.empirical(self.y, self.n)
        pooled = weighted_regression(self.design, observed, precision)
        for j, block in enumerate(self.slices if thorough or not self.copula else []):
            points += [x.copy(), x.copy()]
            points[-2][:, block], points[-2][:, self.n_coef + j] = pooled[block], 0.01 * s[j]
            points[-1][:, block], points[-1][:, self.n_coef + j] = coef[block], 1.5 * s[j] + 0.1
            slack += [6.0, 6.0]
        for working in (-2.5, -0.6, 1.0, 2.5) if thorough and self.copula else ():
            points.append(np.tile(np.concatenate([coef, 1.1 * s, [working]]), (len(x), 1)))
            slack.append(12.0 if abs(working) < 2 else 30.0)
        if thorough and self.n_blunted and (x[:, -1] < -0.2).any():
            # Each study that meets the edge of the support makes a ridge, and wider margins keep a
            # start inside it.
            for working, wider in product((-1.2, -2.2, -3.5), ((0.25, 0), (0, 0.25), (0.25, 0.25))):
                spread = np.where(wider, s + wider, 0.5 * s)
                points.append(
                    np.tile(np.concatenate([0.93 * coef, spread, [working]]), (len(x), 1))
                )
                slack.append(np.inf)
        return (np.stack(points, 1), np.array(slack)) if points else super().restarts(x, thorough)

    def suspect(self, x: Array, hessian: Array) -> bool:
        return super().suspect(x, hessian) or bool(self.copula and (np.abs(x[:, -1]) > 1.2).any())

    def settle(self, x: Array, hessian: Array) -> Array:
        x = super().settle(x, hessian)
        if self.copula:
            # The likelihood flattens as dependence becomes perfect, so a search stops short of it.
            flat = (np.abs(hessian[:, -1, -1]) < 1e-4) & (np.abs(x[:, -1]) > 2)
            x[flat, -1] = np.where(x[flat, -1] > 0, self.bounds[1][-1], self.bounds[0][-1])
            if self.kind == "mixed":
                x[(x[:, self.spread] == 0).any(1), -1] = 0.0
        return x

    def diverged(self, x: Array) -> Array:
        return np.abs(x[:, self.spread]).max(1) >= _LIMIT

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        iccs = [icc_of(s) for s in x[: len(self.margins)]]
        return iccs + ([self.copula.working.back(x[-1])] if self.copula else [])

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        spread = [np.sqrt(icc / (1 - icc)) for icc in params[: len(self.margins)]]
        return spread + ([self.copula.working.forward(params[-1])] if self.copula else [])

    def profiled(self, x: Sequence[Value]) -> list[Value]:
        spread = [np.sqrt(s * s + 1e-30) for s in x[self.spread]]
        return self.report(x)[: self.n_coef] + spread + list(x[self.spread.stop :])

    def from_profiled(self, index: int, value: float) -> float:
        if index < self.n_coef:
            return value
        return self._report_extra([value] * len(self.extra))[index - self.n_coef]

    def profiled_range(self, index: int) -> tuple[float, float]:
        is_spread = self.spread.start <= index < self.spread.stop
        return 0.0 if is_spread else self.bounds[0][index], self.bounds[1][index]

    def _perfect(self, x: Array) -> bool:
        return (
            bool(self.copula) and not self.bounds[0][-1] + 1e-6 < x[-1] < self.bounds[1][-1] - 1e-6
        )

    def at_boundary(self, x: Array) -> Array:
        binomial = x[self.spread] == 0
        theta = self._perfect(x) or (self.kind == "mixed" and binomial.any())
        return np.append(binomial, [theta] if self.copula else []).astype(bool)

    def association(self, rho: Array) -> Array:
        assert self.copula is not None
        return self.copula.working.back(np.arctanh(rho))

    def rank_correlations(self, theta: float) -> Array:
        """Kendall's tau and Spearman's rho of the rotated copula."""
        assert self.copula is not None
        theta = np.clip(theta, *self.copula.working.back(np.array(self.copula.limits)))
        with np.errstate(all="ignore"):
            return np.clip(self.copula.rank_correlations(theta), -1, 1) * (-1) ** sum(self.flips)

    def _precision(self, x: Array) -> Array:
        """The inverse covariance of each study's observed logits, by the delta method."""
        mean, icc = special.expit(self.design @ x[: self.n_coef]), icc_of(x[self.spread])
        between = np.maximum(self.n - 1, 0) * icc
        root = np.sqrt(self.n * mean * (1 - mean) / (1 + between))
        corr = np.tile(np.eye(len(self.margins)), (self.n_studies, 1, 1))
        if self.copula:
            spearman = self.rank_correlations(self.copula.working.back(x[-1]))[1]
            # Counts with different distributions cannot be perfectly correlated.
            pearson = np.clip(2 * np.sin(np.pi * spearman / 6), -0.95, 0.95) * self.observed.all(1)
            if self.kind == "mixed":
                pearson = pearson * np.sqrt((between / (1 + between)).prod(1))
            corr[:, 0, 1] = corr[:, 1, 0] = pearson
        return root[:, :, None] * np.linalg.inv(corr) * root[:, None]

    def study_information(self, x: Array) -> Array:
        return self.design.swapaxes(1, 2) @ self._precision(x) @ self.design

    def _kinked(self, x: Array) -> bool:
        return self.kind != "mixed" and self._perfect(x)

    def equations(self, x: Array, terms: Terms) -> Equations:
        if not self._kinked(x):
            return super().equations(x, terms)
        # The curvature at a kink is arbitrarily large, and would give standard errors near zero.
        mean = special.expit(self.design @ x[: self.n_coef])
        residual = (self.y / np.maximum(self.n, 1) - mean) / (mean * (1 - mean))
        scores, information = (
            np.zeros((self.n_studies, self.size)),
            np.zeros((self.size, self.size)),
        )
        coef = slice(self.n_coef)
        scores[:, coef] = np.einsum("ijp,ijk,ik->ip", self.design, self._precision(x), residual)
        information[coef, coef] = self.study_information(x).sum(0)
        log_at, _ = self._margins(self.local @ x, np.arange(self.n_studies))
        scores[:, self.spread] = log_at.grad[:, 1].reshape(self.n.shape)
        information[self.spread, self.spread] = np.diag((scores[:, self.spread] ** 2).sum(0))
        return Equations(scores * self.free(x), information, self.free(x))

    def remarks(self, x: Array) -> list[str]:
        notes = []
        if self._kinked(x):
            notes.append(
                "The likelihood has no usable curvature at this limit of theta, so standard errors "
                "come from the beta-binomial variances and the copula's correlation."
            )
        if self.kind == "continuous":
            notes.append(
                Message(
                    "The continuous likelihood is an approximation that overstates high means and "
                    "understates dependence. ",
                    Remedy(Option("likelihood", "discrete"), " is exact."),
                )
            )
            _, position = self._margins(self.local @ x, np.arange(self.n_studies))
            assert position is not None
            tail = np.minimum(position.above.value, position.below.value + position.at.value)
            clipped = (tail < of_counts.CLIP).reshape(-1, 2).any(1) & self.observed.all(1)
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

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        """From each margin's own posterior mean, which is a beta distribution's."""
        eta, gamma = self.design @ x[: self.n_coef], x[self.spread] ** 2
        shrunk = (special.expit(eta) + gamma * self.y) / (1 + gamma * self.n)
        variance = gamma / (1 + gamma * (self.n + 1)) / (shrunk * (1 - shrunk))
        return special.logit(shrunk) - eta, np.sqrt(variance)
