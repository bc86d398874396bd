"""The between-study covariance, written as ``L L'`` with ``L`` an unconstrained lower triangle.

The entries of ``L`` are the *working* parameters ``x``, in which the likelihood is maximised. The
reported parameters are the standard deviations (taus) and the correlations. The formulas are given
under "Working parameters" in ``docs/computation.md``. A *margin* is one outcome of a model, such as
sensitivity.
"""

from collections.abc import Collection, Sequence
from itertools import combinations, product

import numpy as np

from .._typing import Array, Value
from ..errors import ArgumentError
from ..numerics import jet
from .base import CORRELATION, POSITIVE, Parameter, Scale, weighted_regression

STRUCTURES = ("unstructured", "independent", "fixed")

#: A correlation matrix is singular when a conditional variance falls below this.
_SINGULAR = 1e-13
#: A conditional variance below this is negative by more than rounding, so the matrix is invalid.
_INVALID = -1e-7
#: A variance below this is taken to be zero, where its root has no derivative.
_NO_VARIANCE = 1e-100


def cholesky(corr: Sequence[Sequence[Value]] | Array) -> list[list[Value]]:
    """Return the lower Cholesky factor, by rows, of a correlation matrix that may be singular.

    The entries may be arrays or jets. A matrix that is not positive semi-definite raises
    ArgumentError.
    """
    size = len(corr)
    factor: list[list[Value]] = [[0.0] * size for _ in range(size)]
    for k in range(size):
        rest = corr[k][k] - sum(factor[k][i] * factor[k][i] for i in range(k))
        if np.any(jet.value_of(rest) < _INVALID):
            raise ArgumentError("The correlations do not form a valid correlation matrix.")
        regular = jet.value_of(rest) > _SINGULAR
        root = np.sqrt(jet.where(regular, rest, 1.0))
        factor[k][k] = root * regular
        for j in range(k + 1, size):
            inner = sum(factor[j][i] * factor[k][i] for i in range(k))
            factor[j][k] = (corr[j][k] - inner) / root * regular
    return factor


class BetweenCovariance:
    """One covariance matrix, with the maps between its working and its reported parameters.

    The working parameters are the diagonal of ``L``, by margin, and then the entries below it. The
    reported ones are the taus, by margin, and then the correlations.

    Parameters
    ----------
    structure
        "unstructured", "independent" or "fixed".
    order
        Row ``i`` of ``L`` belongs to the margin ``order[i]``. By default the orders are the same.
    level
        A word to go before the margins in each name, a ``[tag]`` to go after them, or both.
    pooled
        Margins that have no random effect. If there are any, the others are independent.
    """

    def __init__(
        self,
        margins: Sequence[str],
        structure: str,
        order: Sequence[int] | None = None,
        level: str = "",
        pooled: Collection[str] = (),
    ) -> None:
        self.structure, self.dimension = structure, len(margins)
        self.order = list(order or range(self.dimension))
        #: Each margin's row of ``L``.
        self.rank = rank = [self.order.index(j) for j in range(self.dimension)]
        #: The margins that have a random effect.
        self.random = random = [
            j for j, margin in enumerate(margins) if structure != "fixed" and margin not in pooled
        ]
        correlated = structure == "unstructured" and len(random) == self.dimension
        #: The pairs of margins that have a correlation.
        self.pairs = list(combinations(random, 2)) if correlated else []
        self.n_tau = len(random)
        #: The row and column of ``L`` that each working parameter fills.
        self.entries = [(rank[j], rank[j]) for j in random]
        self.entries += [(max(rank[j], rank[k]), min(rank[j], rank[k])) for j, k in self.pairs]

        def parameter(kind: str, scale: Scale, *positions: int) -> Parameter:
            names = tuple(margins[j] for j in positions)
            word, bracket, tag = level.partition("[")
            name = "_".join(filter(None, [kind, word, *names])) + bracket + tag
            return Parameter(name, kind, names, scale, level)

        self.parameters = [parameter("tau", POSITIVE, j) for j in random]
        self.parameters += [parameter("rho", CORRELATION, *pair) for pair in self.pairs]
        #: ``L`` is this array times the working parameters.
        self.basis = np.zeros((self.dimension, self.dimension, len(self.entries)))
        for i, entry in enumerate(self.entries):
            self.basis[(*entry, i)] = 1.0

    def matrix(self, x: Array) -> Array:
        """Return the covariance in the margins' own order, for ``x`` with any batch axes."""
        factor = np.einsum("jki,...i->...jk", self.basis[self.rank], x)
        return factor @ factor.swapaxes(-1, -2)

    def from_matrix(self, cov: Array) -> Array:
        """Return the working parameters of the covariance ``cov``, which may have batch axes."""
        tau = np.sqrt(np.maximum(np.diagonal(cov, axis1=-1, axis2=-2), 0.0))
        scale = np.where(tau > 0, tau, np.inf)
        rho = [cov[..., j, k] / scale[..., j] / scale[..., k] for j, k in self.pairs]
        x = self.working([tau[..., j] for j in self.random] + rho)
        return np.stack(x, -1) if x else np.empty((*cov.shape[:-2], 0))

    def report(self, x: Sequence[Value]) -> list[Value]:
        """Return the taus and then the correlations, from the working parameters.

        A correlation with a margin that does not vary is zero.
        """
        rows: dict[int, dict[int, Value]] = {j: {} for j in self.random}
        for value, (row, column) in zip(x, self.entries, strict=True):
            rows[self.order[row]][column] = value
        variance = [sum(value * value for value in row.values()) for row in rows.values()]
        varies = [jet.value_of(v) > _NO_VARIANCE for v in variance]
        # A variance of zero is replaced by 1 for the root, which keeps derivatives finite.
        root = [np.sqrt(v + ~ok) for v, ok in zip(variance, varies, strict=True)]
        params = [value * ok for value, ok in zip(root, varies, strict=True)]
        for j, k in self.pairs:
            cov = sum(rows[j][c] * rows[k][c] for c in rows[j] if c in rows[k])
            rho = cov / (root[j] * root[k])
            perfect = np.abs(jet.value_of(rho)) > 1 - 1e-14
            params.append(jet.where(perfect, np.sign(jet.value_of(rho)), rho))
        return params

    def working(self, params: Sequence[Value]) -> list[Value]:
        """Return the working parameters, from the taus and then the correlations."""
        if not self.pairs:
            return list(params)
        corr: list[list[Value]] = np.eye(self.dimension).tolist()
        for rho, (row, column) in zip(
            params[self.n_tau :], self.entries[self.n_tau :], strict=True
        ):
            corr[row][column] = corr[column][row] = rho
        factor = cholesky(corr)
        return [params[self.order[row]] * factor[row][column] for row, column in self.entries]

    def canonical(self, x: Array) -> Array:
        """Return the rows of ``x`` with a unique ``L`` for each covariance.

        When a diagonal entry other than the last is zero, many triangles give the same covariance.
        Such a row is replaced by the one that ``from_matrix`` gives.
        """
        if not self.pairs:
            return x
        loose = (x[:, self.order[:-1]] == 0).any(1)
        if loose.any():
            x = x.copy()
            x[loose] = self.from_matrix(self.matrix(x[loose]))
        return x

    def free(self, x: Array) -> Array:
        """Return whether each entry of ``L`` can move while ``x`` stays on its boundary."""
        factor = self.basis @ x
        return np.array([factor[c, c] != 0 and factor[r].any() for r, c in self.entries], bool)

    def at_boundary(self, x: Array) -> Array:
        """Return whether each reported parameter is on a boundary.

        A tau is if it is zero. A correlation is if either of its taus is zero, or if the
        correlation matrix is singular.
        """
        varies = np.diag(self.matrix(x))[self.random] > 0
        singular = (varies & (x[: self.n_tau] == 0)).any()
        rho = [singular or not (varies[j] and varies[k]) for j, k in self.pairs]
        return np.array([*~varies, *rho], bool)

    def start(self, design: Array, values: Array, precision: Array, floor: Value) -> Array:
        """Return moment estimates of the coefficients and then of ``L``, as a start for a search.

        ``values`` and their ``precision`` are by row and margin, and ``design`` has a further axis
        of coefficients. Each tau is at least ``floor``, and the correlations are shrunk, to keep
        the start off the boundary.
        """
        seen = precision > 0
        count = seen.sum(0)
        within = 1 / np.where(seen, precision, 1.0)
        variance = np.zeros(self.dimension)
        weights = seen * 1.0
        for _ in range(3 if self.n_tau else 0):
            residual = (values - design @ weighted_regression(design, values, weights)) * seen
            excess = (weights**2 * (residual**2 - within)).sum(0) / (weights**2).sum(0)
            variance = np.maximum(excess, floor**2)
            weights = seen / (within + variance)
        coef = weighted_regression(design, values, seen / (within + variance))
        if not self.pairs:
            return np.concatenate([coef, np.sqrt(variance[self.random])])
        standard = residual * np.sqrt(weights)
        standard /= np.sqrt((standard**2).sum(0) + 1e-12 * count)
        corr = 0.9 * standard.T @ standard
        np.fill_diagonal(corr, 1.0)
        return np.concatenate(
            [coef, self.from_matrix(corr * np.sqrt(np.outer(variance, variance)))]
        )

    def strong_correlations(self) -> list[Array]:
        """Return nearly singular correlation matrices, from which to look for other maxima.

        There is one for each pattern of signs. With three margins, there are also two for each pair
        alone.
        """
        identity, matrices = np.eye(self.dimension), []
        for pattern in product([1.0], *[[1.0, -1.0]] * min(self.dimension - 1, 3)):
            signs = np.resize(pattern, self.dimension)
            matrices.append(0.95 * np.outer(signs, signs) + 0.05 * identity)
        for (j, k), rho in product(self.pairs if self.dimension == 3 else [], (0.98, -0.98)):
            matrices.append(identity.copy())
            matrices[-1][j, k] = matrices[-1][k, j] = rho
        return matrices
