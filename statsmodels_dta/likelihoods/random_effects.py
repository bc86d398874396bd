"""Likelihoods whose variance parameters are those of one or more covariance matrices.

Each matrix is ``L L'``, and the entries of the triangle ``L`` are among the *working* parameters
``x``, as given under "Working parameters" in ``docs/computation.md``. A *margin* is one outcome of
a model, such as sensitivity. The methods of the base class, ``Likelihood``, say what each override
returns.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._typing import Array, Value
from .base import Likelihood
from .between import BetweenCovariance

#: With this many studies, one of several covariances has no distant maximum worth looking for.
_MANY_STUDIES = 30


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
        """Apply ``function`` to each covariance and its own ``values``, and return all the results.

        ``function`` gives one result for each value, and the results keep the order of ``values``.
        """
        results = list(values)
        for part, positions in self.parts:
            for i, value in zip(
                positions, function(part, [values[i] for i in positions]), strict=True
            ):
                results[i] = value
        return results

    def bases(self, n_coef: int) -> Array:
        """Return the derivatives of each ``L``, by covariance, row, column and working parameter.

        The last axis begins with ``n_coef`` coefficients, whose derivatives are zero.
        """
        dimension = self.parts[0][0].dimension
        bases = np.zeros((len(self.parts), dimension, dimension, n_coef + len(self.parameters)))
        for basis, (part, positions) in zip(bases, self.parts, strict=True):
            basis[..., n_coef + positions] = part.basis
        return bases


class RandomEffectsLikelihood(Likelihood):
    """The base class of the likelihoods that have normal random effects."""

    covariances: Covariances

    def _declare_covariances(self, covariances: Covariances, limit: float) -> None:
        """Declare the entries of each ``L`` as variance parameters, within ``limit`` of zero."""
        self.covariances = covariances
        self._declare(covariances.parameters, [True] * len(covariances.parameters), limit)

    def _restart_values(self) -> tuple[Array, Array]:
        """Return the fixed-effect coefficients and a generous tau for each margin, for restarts."""
        raise NotImplementedError

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return starts near each row of ``x`` with taus at zero, and the slack of each start.

        ``thorough`` adds starts with strong correlations of each sign, or with large taus if there
        are no correlations. A start's slack is how far below the best log-likelihood it may be, and
        still be followed.
        """
        if not self.extra:
            return super().restarts(x, thorough)
        (pooled, spread), near, far = self._restart_values(), [], []
        for between, positions in self.covariances.parts:
            columns = self.n_coef + positions
            owner = [between.order[row] for row, _ in between.entries]
            singly = [[j] for j in between.random]
            for margins in [*singly, between.random] if between.pairs else singly:
                near.append(x.copy())
                near[-1][:, columns[[j in margins for j in owner]]] = 0.0
                for j in margins if len(columns) == len(self.extra) else []:
                    near[-1][:, self.slices[j]] = pooled[self.slices[j]]
            if thorough and between.pairs:
                far += self._strongly_correlated(x, between, columns, spread)
            elif thorough:
                for position, j in zip(columns, between.random, strict=True):
                    far.append(x.copy())
                    far[-1][:, position] = spread[j]
        slack = [10.0 if thorough else 3.0] * len(near) + [np.inf] * len(far)
        return np.stack(near + far, 1), np.array(slack)

    def _strongly_correlated(
        self, x: Array, between: BetweenCovariance, columns: Array, spread: Array
    ) -> list[Array]:
        """Return starts at which the covariance ``between`` has strong correlations.

        Its parameters are the ``columns`` of ``x``. The distant starts have the default
        coefficients, and taus of at least ``spread``. If every pair is correlated, there is also a
        start near ``x`` itself.
        """
        tau = np.sqrt(np.diagonal(between.matrix(x[:, columns]), axis1=1, axis2=2))
        tau, wide = np.maximum(tau, spread / 4), np.maximum(tau, spread)
        afar, points = x.copy(), []
        afar[:, : self.n_coef] = self.start()[: self.n_coef]
        distant = len(columns) == len(self.extra) or self.n_studies < _MANY_STUDIES
        for corr in between.strong_correlations():
            starts = [(afar, wide)] if distant else []
            if corr.all():
                starts.append((x, tau))
            for centre, size in starts:
                points.append(centre.copy())
                points[-1][:, columns] = between.from_matrix(
                    size[:, :, None] * corr * size[:, None]
                )
        return points

    def settle(self, x: Array, hessian: Array) -> Array:
        """Return ``x`` with negligible entries at zero, and a singular ``L`` in its unique form."""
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
            lambda part, entries: part.at_boundary(np.array(entries)), x[self.n_coef :]
        )
        return np.array(held, bool)

    def free(self, x: Array) -> Array:
        free = self.covariances.each(
            lambda part, entries: part.free(np.array(entries)), x[self.n_coef :]
        )
        return np.array([*~self.held(x), *free], bool)
