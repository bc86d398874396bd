"""Riley's model: variances ``s^2 + psi^2``, and one overall correlation per pair of outcomes.

The model is given under "The normal likelihood" in ``docs/computation.md``. The *working*
parameters ``x`` are the coefficients, each outcome's ``psi``, and then the *angles*, which are the
arctanh of the partial correlations. The methods of the base class, ``Likelihood``, say what each
override returns.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ..._typing import Array, Value
from ...errors import NotSupportedError
from ...messages import Message, Option, Remedy
from ...numerics import jet
from ...numerics.jet import Jet
from ..base import Likelihood
from ..between import cholesky
from .gls import NormalNormal

#: The likelihood can be unbounded as a correlation nears 1, so the search stops at 0.9999.
_LIMIT = float(np.arctanh(0.9999))


class Riley(NormalNormal):
    """The restricted likelihood of effect sizes whose within-study correlations are unknown.

    ``y`` is by study and outcome. Only the variances in ``within`` are used.
    """

    def __init__(self, margins: Sequence[str], exog: Sequence[Array], y: Array, within: Array):
        super().__init__(margins, exog, y, within, "unstructured", True, True)
        self.dimension = len(margins)
        self.angles = slice(self.n_coef + self.dimension, None)
        self.zeroable[self.angles] = False
        self.bounds[0][self.angles], self.bounds[1][self.angles] = -_LIMIT, _LIMIT

    def _correlations(self, angles: Sequence[Value]) -> list[Value]:
        """Return the correlation of each pair of outcomes, from the angles."""
        factor: list[list[Value]] = np.eye(self.dimension).tolist()
        for angle, (column, row) in zip(angles, self.between.pairs, strict=True):
            factor[row][column] = factor[row][row] * np.tanh(angle)
            factor[row][row] = factor[row][row] / np.cosh(angle)
        return [
            sum(factor[j][i] * factor[k][i] for i in range(j + 1)) for j, k in self.between.pairs
        ]

    def _total_covariance(self, x: Array) -> Jet:
        """Return the covariance by point and study, as a jet in the variance parameters ``x``.

        A missing outcome is given a variance of at least 1, which keeps its root differentiable.
        """
        size = self.dimension
        values = jet.variables(x.T[:, :, None])
        variances = [
            psi * psi + self.within[:, j, j] + ~self.observed[:, j]
            for j, psi in enumerate(values[:size])
        ]
        entries: dict[tuple[int, int], Value] = {(j, j): v for j, v in enumerate(variances)}
        for (j, k), rho in zip(self.between.pairs, self._correlations(values[size:]), strict=True):
            entries[j, k] = entries[k, j] = rho * np.sqrt(variances[j] * variances[k])
        flat = jet.stack([entries[pair] for pair in sorted(entries)], values[0])

        def square(field: Array) -> Array:
            return np.moveaxis(field.reshape(size, size, *field.shape[1:]), (0, 1), (2, 3))

        assert flat.hess is not None
        return Jet(square(flat.value), square(flat.grad), square(flat.hess))

    def start(self) -> Array:
        """Return moment estimates of the coefficients and each ``psi``, with no correlation."""
        x = super().start()
        variance = np.diag(self.between.matrix(x[self.n_coef :]))
        return np.concatenate(
            [x[: self.n_coef], np.sqrt(variance), np.zeros(len(self.between.pairs))]
        )

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return a start with little heterogeneity, and the slack of each start.

        If ``thorough``, there are four instead: with little or much, and with strong correlations
        of each sign. A start's *slack* is how far below the best log-likelihood it may be, and
        still be followed.
        """
        pooled, _ = self._restart_values()
        points = []
        for angle, size in product((-1.5, 1.5), (0.05, 1.0)) if thorough else [(0.0, 0.05)]:
            point = x.copy()
            if size < 1:
                point[:, : self.n_coef] = pooled
            point[:, self.n_coef : self.angles.start] = size * self.spread
            point[:, self.angles] = angle
            points.append(point)
        return np.stack(points, 1), np.full(len(points), 100.0 if thorough else 3.0)

    def settle(self, x: Array, hessian: Array) -> Array:
        """Return ``x`` with each negligible ``psi`` at zero. This model has no triangle ``L``."""
        return Likelihood.settle(self, x, hessian)

    def free(self, x: Array) -> Array:
        inside = np.abs(x[self.angles]) < _LIMIT - 1e-6
        psi = x[self.n_coef : self.angles.start]
        return np.concatenate([np.ones(self.n_coef, bool), psi != 0, inside])

    def at_boundary(self, x: Array) -> Array:
        """Return whether each ``psi`` is zero, then whether any angle is at a limit, by pair."""
        held = ~self.free(x)[self.n_coef :]
        held[self.dimension :] = held[self.dimension :].any()
        return held

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        """Return each ``psi`` in reported units, then the correlations, from working values."""
        psi = [value * np.sign(jet.value_of(value)) for value in x[: self.dimension]]
        return self._in_units(psi + self._correlations(x[self.dimension :]), 1)

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        """Return each ``psi`` in working units, and then the angles, from reported values."""
        corr: list[list[Value]] = np.eye(self.dimension).tolist()
        for rho, (j, k) in zip(params[self.dimension :], self.between.pairs, strict=True):
            corr[j][k] = corr[k][j] = rho
        factor = cholesky(corr)
        angles = [
            np.arctanh(factor[k][j] / np.sqrt(1.0 - sum(f * f for f in factor[k][:j])))
            for j, k in self.between.pairs
        ]
        return self._in_units(params, -1)[: self.dimension] + angles

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        """Raise NotSupportedError, since this model has no random effects to predict."""
        raise NotSupportedError(
            Message(
                "Riley's model does not separate within-study from between-study correlation, "
                "so it has no random effects. ",
                Remedy("Use ", Option("estimator", "pseudo"), " or 'reml'."),
            )
        )
