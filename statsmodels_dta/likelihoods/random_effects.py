"""Likelihoods whose variance parameters are those of one or more ``BetweenCovariance``."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._typing import Array, Value
from .base import Likelihood
from .between import BetweenCovariance


class Covariances:
    """Several covariances, with all their standard deviations before all their correlations."""

    def __init__(self, *parts: BetweenCovariance) -> None:
        listed = [parameter for part in parts for parameter in part.parameters]
        self.parameters = sorted(listed, key=lambda parameter: parameter.kind != "tau")
        #: Each covariance, with the positions of its parameters.
        self.parts = [
            (part, np.array([self.parameters.index(p) for p in part.parameters], int))
            for part in parts
        ]

    def each(
        self,
        function: Callable[[BetweenCovariance, list[Value]], Any],
        values: Sequence[Value] | Array,
    ) -> list[Value]:
        """Apply a map from parameters to parameters, one covariance at a time."""
        results = list(values)
        for part, positions in self.parts:
            for i, value in zip(
                positions, function(part, [values[i] for i in positions]), strict=True
            ):
                results[i] = value
        return results

    def bases(self, n_coef: int) -> Array:
        """``L``'s derivatives: covariance, row, column, and parameter, after the coefficients."""
        dimension = self.parts[0][0].dimension
        bases = np.zeros((len(self.parts), dimension, dimension, n_coef + len(self.parameters)))
        for basis, (part, positions) in zip(bases, self.parts, strict=True):
            basis[..., n_coef + positions] = part.basis
        return bases


class RandomEffectsLikelihood(Likelihood):
    covariances: Covariances

    def _declare_covariances(self, covariances: Covariances, limit: float) -> None:
        self.covariances = covariances
        self._declare(covariances.parameters, [True] * len(covariances.parameters), limit)

    def _restart_values(self) -> tuple[Array, Array]:
        """The fixed-effect coefficients, and a generous tau for each margin."""
        raise NotImplementedError

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Other basins: no heterogeneity, much of it, and strong correlations of each sign."""
        if not self.extra:
            return super().restarts(x, thorough)
        (pooled, spread), near, far = self._restart_values(), [], []
        for between, positions in self.covariances.parts:
            own = self.n_coef + positions
            owner = [between.order[row] for row, _ in between.entries]
            singly = [[j] for j in between.random]
            for margins in [*singly, between.random] if between.pairs else singly:
                near.append(x.copy())
                near[-1][:, own[[j in margins for j in owner]]] = 0.0
                for j in margins if len(own) == len(self.extra) else []:
                    near[-1][:, self.slices[j]] = pooled[self.slices[j]]
            if thorough and between.pairs:
                far += self._strongly_correlated(x, between, own, spread)
            elif thorough:
                for position, j in zip(own, between.random, strict=True):
                    far.append(x.copy())
                    far[-1][:, position] = spread[j]
        slack = [10.0 if thorough else 3.0] * len(near) + [np.inf] * len(far)
        return np.stack(near + far, 1), np.array(slack)

    def _strongly_correlated(
        self, x: Array, between: BetweenCovariance, own: Array, spread: Array
    ) -> list[Array]:
        """Beside this maximum if every pair is correlated, and from afar."""
        tau = np.sqrt(np.diagonal(between.matrix(x[:, own]), axis1=1, axis2=2))
        tau, wide = np.maximum(tau, spread / 4), np.maximum(tau, spread)
        afar, points = x.copy(), []
        afar[:, : self.n_coef] = self.start()[: self.n_coef]
        # One of several covariances, with many studies, has no distant maximum worth its cost.
        distant = len(own) == len(self.extra) or self.n_studies < 30
        for corr in between.strong_correlations():
            starts = [(afar, wide)] if distant else []
            if corr.all():
                starts.append((x, tau))
            for centre, size in starts:
                points.append(centre.copy())
                points[-1][:, own] = between.from_matrix(size[:, :, None] * corr * size[:, None])
        return points

    def settle(self, x: Array, hessian: Array) -> Array:
        x = super().settle(x, hessian)
        for between, positions in self.covariances.parts:
            x[:, self.n_coef + positions] = between.canonical(x[:, self.n_coef + positions])
        return x

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        return self.covariances.each(BetweenCovariance.report, x)

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return self.covariances.each(BetweenCovariance.working, params)

    def at_boundary(self, x: Array) -> Array:
        held = self.covariances.each(
            lambda part, own: part.at_boundary(np.array(own)), x[self.n_coef :]
        )
        return np.array(held, bool)

    def free(self, x: Array) -> Array:
        free = self.covariances.each(lambda part, own: part.free(np.array(own)), x[self.n_coef :])
        return np.array([*~self.held(x), *free], bool)
