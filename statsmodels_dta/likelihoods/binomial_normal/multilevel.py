"""The two-level binomial-normal likelihood: a random effect per study, and one per table.

The model is given under "MultilevelGLMM" in ``docs/multilevel.md``, and its integrals under
"Nested integrals" in ``docs/computation.md``.

A table's predictors are ``eta + L u + M v``, for standard normal ``u`` and ``v``. Each table's
``v`` is integrated inside the integral over its study's ``u``, so the cost is linear in tables. A
study's tables are consecutive, and ``starts`` holds the first of each. The matrix ``[mode, C]``
places an integral's nodes at ``mode + C z``, for standard nodes ``z``.

``x`` holds the *working* parameters, in which the likelihood is maximised. Where a method takes
``x`` and ``studies``, it evaluates each study at its own row of ``x``. A *margin* is one outcome,
such as sensitivity.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...numerics import tiny_matrices
from ...numerics.adaptive import (
    MAX_PRECISION,
    damping,
    input_slopes,
    integrate,
    log_integrals,
    posterior_mode,
)
from ...numerics.links import Link
from ...numerics.nested import (
    Derivatives,
    in_parameters,
    integrate_loadings,
    log_outer_integral,
    outer_integral,
)
from ...numerics.quadrature import normal_grid
from ...numerics.runs import Runs
from ..random_effects import Covariances
from .base import RULES, BinomialLikelihood
from .integrand import Binomials, Counts

#: Outer and inner nodes per dimension, from coarse to fine, by the number of margins.
_NESTED = {
    1: ((7, 9), (11, 15), (19, 25), (31, 45), (55, 81), (101, 161), (161, 321)),
    2: ((3, 5), (5, 8), (7, 11), (10, 15), (14, 21), (20, 29), (28, 41)),
}
#: The number of inner integrals that are taken at once, which bounds the memory used.
_CHUNK = 4000
#: The search for a mode goes on while a step moves some predictor by more than this.
_SHORT_STEP = 0.02


class _Modes(NamedTuple):
    """The joint mode of a study's effects, with the normal approximation around it."""

    #: ``[mode, C]`` of ``u``, by study.
    outer: Array
    #: The mode of ``v`` at the outer coordinates ``z`` is this times ``(1, z)``; by table.
    drift: Array
    #: ``C`` of ``v`` given ``u``, by table.
    inner: Array


class _Inner(NamedTuple):
    """The inner integrals of some studies: one for each table at each outer node."""

    #: The tables' counts, with predictors that include the study's effect at that node.
    integrand: Binomials
    #: ``M``, by inner integral.
    factor: Array
    #: ``[mode, C]`` of ``v``, by inner integral.
    affine: Array
    #: ``[mode, C]`` of ``u``, by study.
    outer: Array
    #: Each table's row of the data.
    rows: Array
    #: The first table of each study.
    starts: Array


def _joint_mode(
    tables: Binomials, study_factor: Array, table_factor: Array, starts: Array, tolerance: float
) -> _Modes:
    """Return the joint mode of each study's ``u`` and its tables' ``v``, by Newton's method.

    ``study_factor`` is ``L`` and ``table_factor`` is ``M``, both by table. Each ``v`` is eliminated
    from the equations first, so the cost is linear in tables. The steps end when they gain less
    than ``tolerance``.
    """
    count, dimension, _ = table_factor.shape
    study = np.repeat(np.arange(len(starts)), np.diff(starts, append=count))
    identity, both = np.eye(dimension), np.concatenate([study_factor, table_factor], 2)
    u, v = np.zeros((len(starts), dimension)), np.zeros((count, dimension))
    effects, (slope, precision) = np.zeros((count, dimension)), tables.guess()
    for attempt in range(100):
        # Blocks of the curvature and of the gradient in (u, v), by table.
        curvature = (both.swapaxes(1, 2) * np.minimum(precision, MAX_PRECISION)[:, None]) @ both
        gradient = tiny_matrices.times(both.swapaxes(1, 2), slope)
        cross, rise = curvature[:, dimension:, :dimension], gradient[:, dimension:] - v
        inner = tiny_matrices.inverse_factor(identity + curvature[:, dimension:, dimension:])
        given = inner @ inner.swapaxes(1, 2)
        follow = given @ cross
        left = curvature[:, :dimension, :dimension] - cross.swapaxes(1, 2) @ follow
        outer = identity + np.add.reduceat(left, starts)
        push = (
            np.add.reduceat(
                gradient[:, :dimension] - tiny_matrices.times(follow.swapaxes(1, 2), rise), starts
            )
            - u
        )
        step = tiny_matrices.solve(outer, push)
        table_step = tiny_matrices.times(given, rise) - tiny_matrices.times(follow, step[study])
        moves = tiny_matrices.times(both, np.hstack([step[study], table_step]))
        length = np.maximum.reduceat(np.abs(moves).max(1), starts)[:, None]
        share = damping(length) if attempt else np.ones_like(length)
        u, v, effects = (
            u + share * step,
            v + share[study] * table_step,
            effects + share[study] * moves,
        )
        gain = max((step * push).sum(1).max(), (table_step * rise).sum(1).max())
        if attempt and not (gain > tolerance or length.max() > _SHORT_STEP):
            break
        slope, precision = tables.slopes(effects)
    spread = tiny_matrices.inverse_factor(outer)
    drift = np.concatenate([v[:, :, None], -follow @ spread[study]], 2)
    return _Modes(np.concatenate([u[:, :, None], spread], 2), drift, inner)


class Multilevel(BinomialLikelihood):
    """The likelihood of binomial counts with random effects for studies and for their tables.

    For each row, ``study_covariance`` and ``table_covariance`` say which of ``covariances`` its
    study's effects and its table's effects have. The other arguments are those of the base class.
    """

    has_surrogate = True

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        y: Array,
        n: Array,
        link: Link,
        covariances: Covariances,
        groups: Array,
        study_covariance: Array,
        table_covariance: Array,
    ) -> None:
        super().__init__(margins, exog, y, n, link, covariances, groups)
        self.dimension, self.n_rules = len(margins), len(_NESTED[1])
        self.by_study, self.sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        self.firsts = np.cumsum(self.sizes) - self.sizes
        #: Whether each study needs the outer integral. If not, a table's two effects simply add.
        self.nested = (self.sizes > 1) & bool(self.bases[study_covariance].any())
        #: d L / d x and d M / d x: table, which of the two, margin, coordinate, parameter.
        self.loadings = np.stack([self.bases[study_covariance], self.bases[table_covariance]], 1)
        #: Every table's ``M`` has this structure, and ``table_positions`` has its places in ``x``.
        self.table_covariance = covariances.parts[table_covariance[0]][0]
        self.table_positions = self.n_coef + np.array(
            [covariances.parts[i][1] for i in table_covariance]
        )
        #: d eta / d x: table, margin, parameter.
        self.slopes = np.pad(self.design, ((0, 0), (0, 0), (0, len(self.extra))))

    def start(self) -> Array:
        """Return the moment estimates, with the variance shared between studies and tables."""
        x = self._start.copy()
        x[self.n_coef :] *= 0.7
        return x

    def _tables(self, x: Array, studies: Array) -> tuple[Binomials, Array, Array, Array]:
        """Return the tables of ``studies`` as an integrand, each at its study's row of ``x``.

        Also return each table's row of the data, each table's row of ``x``, and each study's first
        table.
        """
        sizes = self.sizes[studies]
        starts = np.cumsum(sizes) - sizes
        rows = self.by_study[
            np.repeat(self.firsts[studies] - starts, sizes) + np.arange(sizes.sum())
        ]
        x = np.repeat(x, sizes, 0)
        counts = Counts(*(field[rows, :, None] for field in self.rows))
        return Binomials(self.slopes[rows] @ x[:, :, None], counts, self.link), rows, x, starts

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        """Return each study's log-likelihood and score, and the weighted Hessian, by point.

        The studies that need the outer integral and those that do not are evaluated separately.
        """
        (outer, inner), cost = _NESTED[self.dimension][rule], self.sizes / _CHUNK
        nested = self._study_by_study(
            x,
            weights,
            cost * self.nested * outer**self.dimension,
            partial(self._nested, size=outer, inner=inner),
        )
        added = self._study_by_study(
            x,
            weights,
            4 * cost * ~self.nested,
            partial(self._added, size=RULES[self.dimension][rule]),
        )
        return nested[0] + added[0] + self.constant, nested[1] + added[1], nested[2] + added[2]

    def _added(self, x: Array, studies: Array, size: int) -> Derivatives:
        """Return the log integrals, scores and Hessians of studies that need no outer integral.

        Each table's two effects are added, and integrated as one with ``size`` nodes a dimension.
        """
        tables, rows, x, starts = self._tables(x, studies)
        # table, margin, coordinate of (u, v), parameter
        basis = np.concatenate([self.loadings[rows, 0], self.loadings[rows, 1]], 2)
        loadings = np.einsum("tjkp,tp->tjk", basis, x)
        by_table = integrate_loadings(tables, loadings, self.slopes[rows], basis, size)
        value, score, hessian = map(Runs(starts, len(rows)).sums, by_table)
        return value, score, hessian

    def _values(self, x: Array, rule: int) -> Array:
        return self._totals(x, *_NESTED[self.dimension][rule], RULES[self.dimension][rule])

    def _surrogate(self, x: Array) -> Array:
        """Return Laplace's approximation to the log-likelihood at each row of ``x``."""
        return self._totals(x, 1, 1, 1)

    def _totals(self, x: Array, outer: int, inner: int, size: int) -> Array:
        """Return the total log-likelihood at each row of ``x``, without derivatives.

        Nested integrals have ``outer`` and ``inner`` nodes a dimension, and the others have
        ``size``.
        """
        cost = self.sizes.max() / _CHUNK
        nested = partial(self._nested_value, size=outer, inner=inner)
        return (
            self._each_study(x, np.flatnonzero(self.nested), cost, nested)
            + self._each_study(
                x, np.flatnonzero(~self.nested), cost, partial(self._added_value, size=size)
            )
            + self.constant.sum()
        )

    def _added_value(self, x: Array, studies: Array, size: int) -> Array:
        """Return the log integrals of ``_added``, without derivatives."""
        tables, rows, x, starts = self._tables(x, studies)
        loadings = np.concatenate(np.einsum("tljkp,tp->ltjk", self.loadings[rows], x), 2)
        factor = tiny_matrices.lower_factor(loadings)
        by_table = log_integrals(tables, factor, posterior_mode(tables, factor), size)
        return np.add.reduceat(by_table, starts)

    def _nested_value(self, x: Array, studies: Array, size: int, inner: int) -> Array:
        """Return the log integrals of ``_nested``, without derivatives."""
        at = self._at_outer_nodes(x, studies, size)
        pieces = log_integrals(at.integrand, at.factor, at.affine, inner)
        return log_outer_integral(pieces.reshape(len(at.rows), -1), at.outer, size, at.starts)

    def _at_outer_nodes(self, x: Array, studies: Array, size: int) -> _Inner:
        """Return the inner integrals of ``studies``, with ``size`` outer nodes a dimension."""
        tables, rows, x, starts = self._tables(x, studies)
        study_factor, table_factor = np.einsum("tljkp,tp->ltjk", self.loadings[rows], x)
        modes = _joint_mode(tables, study_factor, table_factor, starts, 1e-3)
        outer = np.repeat(modes.outer, self.sizes[studies], 0)
        basis = normal_grid(size, self.dimension)[0]  # term, node

        def at_nodes(affine: Array) -> Array:
            """Evaluate linear functions of ``(1, z)``, given by table and margin, at each node.

            The result is by pair of table and node, then by margin, with a last axis of length one.
            """
            return (affine @ basis).swapaxes(1, 2).reshape(-1, self.dimension, 1)

        def repeated(values: Array) -> Array:
            return np.repeat(values, basis.shape[1], 0)

        shifted = repeated(tables.eta) + at_nodes(study_factor @ outer)
        integrand = Binomials(shifted, Counts(*map(repeated, tables.counts)), self.link)
        affine = np.concatenate([at_nodes(modes.drift), repeated(modes.inner)], 2)
        return _Inner(integrand, repeated(table_factor), affine, modes.outer, rows, starts)

    def _nested(self, x: Array, studies: Array, size: int, inner: int) -> Derivatives:
        """Return the log integrals, scores and Hessians of studies that need the outer integral.

        The outer rule has ``size`` nodes a dimension, and the inner rule has ``inner``.
        """
        integrand, factor, affine, by_study, rows, starts = self._at_outer_nodes(x, studies, size)
        dimension, count, bases = self.dimension, len(rows), self.loadings[rows]
        outer = np.repeat(by_study, self.sizes[studies], 0)
        moments = integrate(integrand, factor, affine, inner)
        # An inner integral's inputs are its predictors, then the entries of M.
        between, positions = self.table_covariance, self.table_positions[rows]
        unit = np.eye(dimension + positions.shape[1])
        local = input_slopes(
            affine, unit[:dimension, None], between.basis @ unit[dimension:], np.ones(1)
        )
        value, first, second = (
            part.reshape(count, -1, *part.shape[1:]) for part in in_parameters(moments, local)
        )
        slopes = np.zeros((count, len(unit), dimension + 1, self.size))  # table, input, term, x
        slopes[:, :dimension] = outer.swapaxes(1, 2)[:, None] @ bases[:, 0]
        slopes[:, :dimension, 0] += self.slopes[rows]
        slopes[np.arange(count)[:, None], np.arange(dimension, len(unit)), 0, positions] = 1.0
        return outer_integral((value, first, second), slopes, by_study, size, starts)

    def _posterior(self, x: Array) -> tuple[Array, Array]:
        """Return each row's whole random effect at the mode, and a square root of its covariance.

        The effects are by row and margin, and the square root has a further axis.
        """
        everyone = np.arange(self.n_studies)
        tables, rows, points, starts = self._tables(np.tile(x, (self.n_studies, 1)), everyone)
        study_factor, table_factor = np.einsum("tljkp,tp->ltjk", self.loadings[rows], points)
        modes = _joint_mode(tables, study_factor, table_factor, starts, 1e-14)
        effects = study_factor @ np.repeat(modes.outer, self.sizes, 0) + table_factor @ modes.drift
        effects = np.concatenate([effects, table_factor @ modes.inner], 2)[np.argsort(rows)]
        return effects[:, :, 0], effects[:, :, 1:]

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        effects, spread = self._posterior(x)
        return effects, np.linalg.norm(spread, axis=2)

    def study_information(self, x: Array) -> Array:
        """Return each study's information on the coefficients, allowing for both its effects."""
        study_factor, table_factor = (self.loadings @ x).swapaxes(0, 1)
        eta = self.slopes @ x + self._posterior(x)[0]
        precision = self.rows.n * self.link.information(eta)
        given = tiny_matrices.with_effects(
            precision[:, :, None] * np.eye(self.dimension), table_factor
        )
        # Given u, a study's information on the coefficients and on u; then u is added as an effect.
        columns = np.concatenate([self.design, study_factor], 2)
        sums = np.add.reduceat(
            (columns.swapaxes(1, 2) @ given @ columns)[self.by_study], self.firsts
        )
        of_u = np.eye(sums.shape[1])[:, self.n_coef :]
        return tiny_matrices.with_effects(sums, of_u)[:, : self.n_coef, : self.n_coef]
