"""The parameters that a model reports, and their conversion to and from the likelihood's.

``params`` holds the parameters as they are reported, and ``x`` the *working* parameters, in which
the likelihood is maximised. The conversion is given under "Working parameters" in
``docs/computation.md``.

A *margin* is one outcome of a model, such as sensitivity. A *block* is the set of coefficients of
one regression. Most models have a block for each margin. A parameter is *active* if the likelihood
estimates it, which it does not if its margin is at 100% or 0% in every study.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import ClassVar, TypeAlias

import numpy as np
from scipy import linalg

from ..._typing import Array, Mask, Value, Vector
from ...cells.labelled import by_name
from ...data.designs import Design
from ...data.studies import Studies
from ...errors import ArgumentError
from ...likelihoods.base import Likelihood, Parameter
from ...numerics import jet
from ...numerics.optimize import Terms

#: Covariates at some points: a matrix for each design, with a row per point.
Matrices: TypeAlias = Mapping[str, Array]
#: In the working coefficients, a relative size below this is an error of rounding.
_ROUNDING = 1e-9
#: A coefficient that moves the predictor by less than this has no part in the intercept.
_NO_MOVEMENT = 1e-6


@dataclass(frozen=True)
class Parameters:
    """A model's parameters: a block of coefficients for each design, then the variance parameters.

    Attributes
    ----------
    studies
        The data, with the design matrix of each block.
    likelihood
        The likelihood of the active parameters.
    extra
        The variance parameters of every margin, including those in ``extreme``.
    extreme
        Margins at 100% (1.0) or 0% (0.0) in every study. The likelihood leaves them out.
    pooled
        Margins that have no random effect, although the others do.
    """

    studies: Studies
    likelihood: Likelihood
    extra: list[Parameter]
    extreme: dict[str, float] = field(default_factory=dict, kw_only=True)
    pooled: tuple[str, ...] = field(default=(), kw_only=True)

    #: Whether all blocks are estimated from the same variation, and so share degrees of freedom.
    pools_df: ClassVar[bool] = False
    #: Blocks that are one number, named by the block alone.
    scalars: ClassVar[tuple[str, ...]] = ()
    #: Blocks other than the scalars that do not take the covariates of the main formula.
    apart: ClassVar[tuple[str, ...]] = ()

    @cached_property
    def blocks(self) -> list[str]:
        """The names of the blocks, in the order of their coefficients."""
        return self.studies.blocks

    @property
    def regressed(self) -> list[str]:
        """The blocks that take the covariates of the main formula."""
        return [block for block in self.blocks if block not in (*self.scalars, *self.apart)]

    @property
    def n_constraints(self) -> int:
        """The number of independent linear constraints on the coefficients."""
        return self.likelihood.constraint.count if self.likelihood.constraint else 0

    @cached_property
    def fixed(self) -> Array:
        """Whether the constraints fix the value of each parameter."""
        return self.are_fixed(np.eye(len(self.parameters)))

    def are_fixed(self, rows: Array) -> Array:
        """Return whether the constraints fix each of ``rows``, which weight the parameters."""
        coefficients = self.active[: self.likelihood.n_coef]
        has_others = np.delete(rows, coefficients, axis=1).any(1)
        return np.asarray(rows.any(1) & ~has_others & ~self.free_part(rows).any(1))

    @property
    def designs(self) -> dict[str, Design]:
        """The design of each block."""
        return {block: self.studies.designs[block] for block in self.blocks}

    @cached_property
    def parameters(self) -> list[Parameter]:
        """The description of each reported parameter, with the coefficients first."""
        return [
            Parameter(block if block in self.scalars else f"{block}_{name}", "coef", (block,))
            for block in self.blocks
            for name in self.studies.designs[block].names
        ] + self.extra

    @cached_property
    def names(self) -> list[str]:
        """The name of each reported parameter, such as "sens_Intercept"."""
        return [parameter.name for parameter in self.parameters]

    @property
    def signed(self) -> Array:
        """Whether each parameter may be negative."""
        return np.array([parameter.scale.back(-np.inf) < 0 for parameter in self.parameters])

    @property
    def n_coef(self) -> int:
        """The number of reported coefficients, including any that are not active."""
        return len(self.parameters) - len(self.extra)

    @cached_property
    def columns(self) -> dict[str, list[int]]:
        """The positions of each block's coefficients."""
        coefficients = list(enumerate(self.parameters[: self.n_coef]))
        return {m: [i for i, p in coefficients if p.margins == (m,)] for m in self.blocks}

    @property
    def slopes(self) -> list[int]:
        """The positions of the coefficients whose covariates differ between rows."""
        return [
            position
            for block, design in self.designs.items()
            for position, column in zip(self.columns[block], design.matrix.T, strict=True)
            if np.ptp(column[design.rows]) > 0
        ]

    def find(self, kind: str, *margins: str, level: str = "") -> int | None:
        """Return the position of the variance parameter of this ``kind`` and these ``margins``.

        ``level`` tells apart the covariances of a model that has several. The result is None if the
        model has no such parameter.
        """
        for i, parameter in enumerate(self.extra, self.n_coef):
            if (parameter.kind, parameter.level) == (kind, level) and set(parameter.margins) == set(
                margins
            ):
                return i
        return None

    @cached_property
    def active(self) -> Array:
        """The positions of the parameters that the likelihood estimates."""
        keep = [
            set(p.margins).isdisjoint(self.extreme if p.kind == "coef" else self.unvarying)
            for p in self.parameters
        ]
        return np.flatnonzero(keep)

    @property
    def absent(self) -> list[str]:
        """The names of the variance parameters that a pooled margin lacks. They are shown as 0."""
        return [p.name for p in self.extra if set(p.margins) & set(self.pooled)]

    @property
    def unvarying(self) -> list[str]:
        """The margins whose heterogeneity is not estimated."""
        return [*self.extreme, *self.pooled]

    def in_working(self, rows: Array) -> Array:
        """Rewrite linear functions of the parameters as functions of the working coefficients."""
        return rows[:, self.active[: self.likelihood.n_coef]] @ self.likelihood.to_coef

    def free_part(self, rows: Array) -> Array:
        """Rewrite linear functions of the parameters as functions of the free coefficients.

        There is a column for each direction in which any constraints let the coefficients move. A
        function whose value the constraints fix gets a row of zeros.
        """
        working, constraint = self.in_working(rows), self.likelihood.constraint
        if constraint is None:
            return working
        free = working @ constraint.basis
        is_rounding = np.abs(free) < _ROUNDING * np.linalg.norm(working, axis=1, keepdims=True)
        return np.where(is_rounding, 0.0, free)

    def free_directions(self, block: str) -> Array:
        """Return orthonormal columns that span the moves open to a block's working coefficients."""
        likelihood = self.likelihood
        if likelihood.constraint is None or block not in likelihood.margins:
            return np.eye(len(self.columns[block]))
        moves = likelihood.constraint.basis[likelihood.slices[likelihood.margins.index(block)]]
        squares, directions = np.linalg.eigh(moves @ moves.T)
        return directions[:, squares > _ROUNDING]

    def free_design(self, block: str) -> Array:
        """Return a block's design matrix, with a column for each unconstrained direction."""
        likelihood, matrix = self.likelihood, self.studies.designs[block].matrix
        if likelihood.constraint is None or block not in likelihood.margins:
            return matrix
        span = likelihood.slices[likelihood.margins.index(block)]
        return matrix @ likelihood.to_coef[span, span] @ self.free_directions(block)

    @cached_property
    def tied_blocks(self) -> Array:
        """A label for each block, which is the same for blocks that a constraint ties together."""
        likelihood, labels = self.likelihood, np.arange(len(self.blocks))
        if likelihood.constraint:
            projector = likelihood.constraint.projector(likelihood.n_coef)
            spans = dict(zip(likelihood.margins, likelihood.slices, strict=True))
            for first, second in combinations(spans, 2):
                if np.abs(projector[spans[first], spans[second]]).max(initial=0.0) > _ROUNDING:
                    kept, replaced = labels[[self.blocks.index(first), self.blocks.index(second)]]
                    labels[labels == replaced] = kept
        return labels

    def residual_df(self, block: str, rows: Mask = True) -> int:
        """Return a block's residual degrees of freedom: its studies less its free coefficients.

        Only the studies among ``rows`` are counted. A coefficient that is estimated within studies
        is not subtracted.
        """
        studies, matrix = self.studies, self.free_design(block)
        used = studies.informs(block) & rows
        if not matrix.size or (rows is True and not studies.has_repeats):
            return studies.count(block, rows) - matrix.shape[1]
        _, first, codes = np.unique(studies.codes[used], return_index=True, return_inverse=True)
        basis = linalg.orth(matrix[used] / (np.abs(matrix[used]).max(0) + 1e-300), 1e-12)
        within = np.linalg.matrix_rank(basis - basis[first[codes]], 1e-8)
        return len(first) - basis.shape[1] + int(within)

    @cached_property
    def block_df(self) -> Array:
        """The residual degrees of freedom of each block, which are at least 1."""
        df = np.maximum([self.residual_df(block) for block in self.blocks], 1)
        return np.full_like(df, df.min()) if self.pools_df else df

    @cached_property
    def block_of(self) -> Array:
        """The number of each parameter's block. A correlation goes with that of fewer studies."""
        return np.array(
            [
                min(
                    (self.blocks.index(name) for name in parameter.margins if name in self.blocks),
                    key=self.block_df.__getitem__,
                    default=0,
                )
                for parameter in self.parameters
            ]
        )

    @cached_property
    def _limits(self) -> Array:
        """A vector of parameters with the values of those that are not active.

        The intercept of a margin at 100% or 0% is infinite, its taus are zero, and its associations
        are those of independence.
        """
        params = np.zeros(len(self.parameters))
        for margin, value in self.extreme.items():
            matrix = self.studies.designs[margin].matrix[self.studies.informs(margin)]
            level = np.linalg.lstsq(matrix, np.full(len(matrix), 2 * value - 1), rcond=None)[0]
            moves = np.abs(level) * np.abs(matrix).max(0) > _NO_MOVEMENT
            params[self.columns[margin]] = np.where(moves, np.copysign(np.inf, level), 0.0)
        for i, parameter in enumerate(self.extra, self.n_coef):
            params[i] = parameter.scale.back(0.0) if parameter.kind == "theta" else 0.0
        return params

    def report(self, x: Array) -> Array:
        """Return all the reported parameters, from working parameters on the last axis of ``x``."""
        params = np.tile(self._limits, (*x.shape[:-1], 1))
        for i, value in zip(
            self.active, self.likelihood.report(np.moveaxis(x, -1, 0)), strict=True
        ):
            params[..., i] = np.round(value, 11) + 0.0 if self.fixed[i] else value
        return params

    def working(self, params: Vector) -> Array:
        """Check the reported ``params``, and return the working parameters, within bounds."""
        with np.errstate(all="ignore"):
            x = np.array(self.likelihood.working(self._checked(params)), float)
        return np.clip(np.nan_to_num(x), *self.likelihood.bounds)

    def _checked(self, params: Vector) -> Array:
        """Return the active ones among ``params``, or raise ArgumentError if any is invalid."""
        values = np.asarray(by_name(params, self.names, "The vector of parameters"), float)
        if values.shape != (len(self.names),):
            raise ArgumentError(f"Expected {len(self.names)} parameters: {', '.join(self.names)}.")
        for i in self.active:
            lower, upper = self.parameters[i].scale.back(np.array([-np.inf, np.inf]))
            # The likelihood is even in tau, so a difference quotient may step past zero.
            lower = -np.inf if self.parameters[i].kind == "tau" else lower
            if not (lower <= values[i] <= upper and np.isfinite(values[i])):
                raise ArgumentError(
                    f"{self.names[i]}={values[i]:g} is outside that parameter's range."
                )
        return values[self.active]

    def terms(self, params: Vector) -> Terms:
        """Return the log-likelihood at ``params``, with its derivatives in those parameters."""
        values = self._inside(self._checked(params))
        size, active = len(self.names), self.active
        terms = self.likelihood.accurate(np.array(self.likelihood.working(values), float), True)
        scores, hessian = np.zeros((len(terms.score_obs), size)), np.zeros((size, size))
        if len(active):
            variables = jet.variables(values)
            inner = jet.stack(self.likelihood.working(variables), variables[0])
            scores[:, active] = terms.score_obs @ inner.grad
            outer = jet.compose(terms.total, terms.gradient, terms.hessian, inner)
            hessian[np.ix_(active, active)] = outer.hess
        return Terms(terms.total, scores.sum(0), hessian, terms.loglike_obs, scores)

    def _inside(self, values: Array) -> Array:
        """Return the active parameters ``values``, moved in place to just off any boundary.

        The derivatives there are the one-sided limits at the boundary.
        """
        x = self.working(self._embed(values))
        stuck = self.likelihood.at_boundary(x)
        for i in np.flatnonzero(stuck):
            kind, index = self.likelihood.extra[i].kind, self.likelihood.n_coef + i
            if kind == "rho":
                values[index] *= 1 - 1e-7
            elif kind == "icc":
                values[index] = 1e-10
            elif kind == "theta":
                values[index] = self.likelihood.report(x)[index] * (1 - 1e-7)
        return values

    def _embed(self, values: Array) -> Array:
        """Return all the reported parameters, given the ``values`` of those that are active."""
        params = self._limits.copy()
        params[self.active] = values
        return params

    def regression(self, params: Sequence[Value], block: str, matrices: Matrices) -> Value:
        """Return a block's linear predictor at each point in ``matrices``.

        It is infinite for a margin at 100% or 0% in every study.
        """
        matrix = matrices[block]
        if block in self.extreme:
            return matrix[:, 0] * 0 + (np.inf if self.extreme[block] else -np.inf)
        return sum(params[i] * matrix[:, c] for c, i in enumerate(self.columns[block]))
