"""The binomial-normal likelihood, in one, two or three dimensions.

The model is given under "BivariateGLMM" in ``docs/bivariate.md``, and with prevalence under
"HybridGLMM" in ``docs/hybrid.md``. Its integral is given under "Adaptive quadrature" in
``docs/computation.md``.

A *margin* is one outcome of a model, such as sensitivity. A study's predictors are ``eta + L u``,
for a standard normal ``u``. ``x`` holds the *working* parameters, in which the likelihood is
maximised: the coefficients, and then the variance parameters. ``rule`` numbers a quadrature rule,
and 0 is the coarsest. The methods of the base class, ``Likelihood``, say what each override
returns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...numerics.adaptive import Moments, input_slopes, integrate, log_integrals, posterior_mode
from ...numerics.links import Link
from ...numerics.tiny_matrices import with_effects
from ..random_effects import Covariances
from .base import RULES, BinomialLikelihood
from .integrand import Binomials, Counts


class _Block(NamedTuple):
    """Some integrals that all have the same number of dimensions."""

    #: The studies that they belong to.
    studies: Array | slice
    #: The number of consecutive integrals for each study: one, or one for each independent margin.
    repeats: int
    #: The counts, by integral, margin and table.
    counts: Counts
    #: d eta / d x: integral, margin, table, parameter.
    design: Array
    #: d L / d x: integral, margin, coordinate of u, parameter.
    basis: Array


class BinomialNormal(BinomialLikelihood):
    """Binomial counts whose linear predictors have one set of normal random effects per study.

    With independent margins, which is also Chen's composite likelihood, the integral is a product
    of one-dimensional ones. If there are several ``covariances``, ``levels`` says which each row
    has. The other arguments are those of the base class.
    """

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        y: Array,
        n: Array,
        link: Link,
        covariances: Covariances,
        groups: Array,
        levels: Array | None = None,
    ) -> None:
        super().__init__(margins, exog, y, n, link, covariances, groups)
        self.between = covariances.parts[0][0]
        self.n_rules, order = len(RULES[1]) if self.extra else 1, self.between.order
        #: d L / d x: study, margin, coordinate of u, parameter.
        self.basis = self.bases[np.zeros(self.n_studies, int)]
        if levels is not None:
            self.basis[groups] = self.bases[levels]

        by_study = np.argsort(groups, kind="stable")
        place = np.empty_like(groups)
        place[by_study] = np.arange(len(groups)) - np.searchsorted(
            groups[by_study], groups[by_study]
        )

        def gather(values: Array) -> Array:
            """Turn values by row and margin into ones by study, row of ``L`` and table."""
            shape = (self.n_studies, len(margins), place.max() + 1, *values.shape[2:])
            padded = np.zeros(shape)
            padded[groups, :, place] = values[:, order]
            return padded

        self.counts = Counts(*map(gather, self.rows))
        self.study_design = gather(self.design)
        self.blocks = self._blocks()
        self.has_surrogate = len(margins) == 3 and bool(self.between.pairs)

    def _blocks(self) -> list[_Block]:
        """Group the studies' integrals by their dimension.

        Independent margins each have an integral of one dimension. Of three correlated margins, a
        study that lacks the last, which is prevalence, needs only two dimensions.
        """
        count, dimension, rows, _ = self.study_design.shape
        design = np.zeros((count, dimension, rows, self.size))
        design[..., : self.n_coef] = self.study_design
        if not self.between.pairs:
            counts = Counts(*(field.reshape(-1, 1, rows) for field in self.counts))
            diagonal = np.einsum("ijjk->ijk", self.basis).reshape(
                count * dimension, 1, 1, self.size
            )
            flat = design.reshape(-1, 1, rows, self.size)
            return [_Block(slice(None), dimension, counts, flat, diagonal)]
        needed = np.where(self.counts.n[:, -1].any(1), dimension, max(dimension - 1, 2))
        blocks = []
        for size in sorted(set(needed.tolist())):
            studies: slice | Array = (
                slice(None) if (needed == size).all() else np.flatnonzero(needed == size)
            )
            counts = self.counts.take((studies, slice(size)))
            corner = self.basis[studies, :size, :size]
            blocks.append(_Block(studies, 1, counts, design[studies, :size], corner))
        return blocks

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        """Return each study's log-likelihood and score, and the weighted Hessian, by point."""
        batch = len(x)
        loglike = np.zeros((batch, 1)) + self.constant
        score = np.zeros((batch, self.n_studies, self.size))
        hessian = np.zeros((batch, self.size, self.size))
        for block in self.blocks:
            (log_integral, mean, second), slopes = self._integrate(block, x, rule)
            # point, study, everything within the study
            shape = (batch, len(block.design) // block.repeats, -1)
            loglike[:, block.studies] += log_integral.reshape(shape).sum(2)
            by_study = slopes.reshape(*shape, self.size)
            score[:, block.studies] = (mean.reshape(shape)[:, :, None] @ by_study)[:, :, 0]
            second *= weights[:, block.studies].repeat(block.repeats)[:, None, None]
            flat = (batch, -1, self.size)  # point, every integral's moments, parameter
            hessian += slopes.reshape(flat).swapaxes(1, 2) @ (second @ slopes).reshape(flat)
        return loglike, score, hessian

    def _values(self, x: Array, rule: int, nodes: int | None = None) -> Array:
        """Return the total log-likelihood at each row of ``x``. ``nodes`` overrides the rule."""
        total = np.full(len(x), self.constant.sum())
        for block in self.blocks:
            integrand, factor, affine, size = self._integrals(block, x, rule)
            by_integral = log_integrals(integrand, factor, affine, nodes or size)
            total += by_integral.reshape(len(x), -1).sum(1)
        return total

    def _surrogate(self, x: Array) -> Array:
        """Return Laplace's approximation to the log-likelihood at each row of ``x``."""
        return self._values(x, 0, nodes=1)

    def _integrals(self, block: _Block, x: Array, rule: int) -> tuple[Binomials, Array, Array, int]:
        """Return what ``integrate`` takes, for a block's integrals at each row of ``x`` in turn.

        That is the integrand, ``L``, the matrix that places the nodes, and the nodes a dimension.
        """
        _, dimension, tables, _ = block.design.shape
        # (point, integral), margin, then table for eta and coordinate of u for L
        eta = (x @ block.design.reshape(-1, self.size).T).reshape(-1, dimension, tables)
        factor = (x @ block.basis.reshape(-1, self.size).T).reshape(-1, dimension, dimension)
        integrand = Binomials(eta, block.counts.tiled(len(x)), self.link)
        size = RULES[dimension][rule] if self.extra else 1
        return integrand, factor, posterior_mode(integrand, factor), size

    def _integrate(self, block: _Block, x: Array, rule: int) -> tuple[Moments, Array]:
        """Return the moments of a block's integrals, and their predictors' derivatives in ``x``."""
        count, dimension, tables, _ = block.design.shape
        integrand, factor, affine, size = self._integrals(block, x, rule)
        by_point = affine.reshape(len(x), count, dimension, -1)
        slopes = input_slopes(by_point, block.design, block.basis, np.ones(tables))
        return integrate(integrand, factor, affine, size), slopes.reshape(
            len(factor), -1, self.size
        )

    def _posterior(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return, by study: ``eta``, ``L``, the effects at their mode, and their covariance's root.

        The margins are in the order of the rows of ``L``.
        """
        eta = self.study_design @ x[: self.n_coef]
        factor = self.basis @ x
        effects = factor @ posterior_mode(Binomials(eta, self.counts, self.link), factor, 1e-14)
        return eta, factor, effects[:, :, 0], effects[:, :, 1:]

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        _, _, effects, spread = self._posterior(x)
        by_row = self.groups[:, None], self.between.rank
        return effects[by_row], np.linalg.norm(spread, axis=2)[by_row]

    def study_information(self, x: Array) -> Array:
        """Return ``X_i' V_i^-1 X_i`` by study, with binomial variances at the predicted effects."""
        eta, factor, effects, _ = self._posterior(x)
        precision = self.counts.n * self.link.information(eta + effects[:, :, None])
        # study, then (margin, table)
        within = precision.reshape(self.n_studies, -1, 1) * np.eye(precision[0].size)
        design = self.study_design.reshape(self.n_studies, -1, self.n_coef)
        left = with_effects(within, np.repeat(factor, eta.shape[2], 1))
        return design.swapaxes(1, 2) @ left @ design
