"""The binomial-normal likelihood, in one, two or three dimensions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...numerics.adaptive import Moments, input_slopes, integrate, posterior_mode
from ...numerics.links import Link
from ..base import log_choose, weighted_regression
from ..between import BetweenCovariance, RandomEffectsLikelihood
from .integrand import Binomials, Counts

#: Nodes per dimension, from coarse to fine, by the dimension of the integral.
RULES = {
    1: (9, 15, 25, 45, 81, 161, 321, 641),
    2: (7, 13, 19, 31, 51, 85, 151, 301),
    3: (5, 9, 13, 19, 29, 45, 67, 97),
}
#: A standard deviation this large on the link scale stands for infinity.
LIMIT = 25.0


class _Block(NamedTuple):
    """Integrals of one dimension. Each study in ``studies`` has ``repeats`` of them in turn."""

    studies: Array
    repeats: int
    counts: Counts
    design: Array  # d eta / d x: integral, margin, table, parameter
    basis: Array  # d L / d x: integral, margin, coordinate of u, parameter


class BinomialNormal(RandomEffectsLikelihood):
    """Binomial counts whose linear predictors have normal random effects.

    With independent margins, which is also Chen's composite likelihood, the integral is a product
    of one-dimensional ones. ``groups`` numbers the study of each row.
    """

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        y: Array,
        n: Array,
        link: Link,
        structure: str,
        groups: Array,
    ) -> None:
        super().__init__(margins, exog, n > 0)
        self.link, self.n_studies = link, int(groups.max()) + 1
        # Prevalence goes last in L, so that a case-control study can drop that dimension.
        order = sorted(range(len(margins)), key=lambda j: margins[j] == "prev")
        self.between = BetweenCovariance(margins, structure, order)
        extra = self.between.parameters
        self._declare(extra, [True] * len(extra), LIMIT)
        self.n_rules = len(RULES[1]) if extra else 1
        self.rows = Counts(y, n, *link.empirical(y, n))
        self.constant = np.bincount(groups, log_choose(n, y).sum(1))

        by_study = np.argsort(groups, kind="stable")
        place = np.empty_like(groups)
        place[by_study] = np.arange(len(groups)) - np.searchsorted(
            groups[by_study], groups[by_study]
        )

        def gather(values: Array) -> Array:
            shape = (self.n_studies, len(margins), place.max() + 1, *values.shape[2:])
            padded = np.zeros(shape)
            padded[groups, :, place] = values[:, order]
            return padded

        self.counts = Counts(*map(gather, self.rows))
        self.study_design = gather(self.design)
        self.blocks = self._blocks()
        self._start = self.between.start(self.design, self.rows.observed, self.rows.precision, 0.2)

    def _blocks(self) -> list[_Block]:
        count, dimension, rows, _ = self.study_design.shape
        design = np.zeros((count, dimension, rows, self.size))
        design[..., : self.n_coef] = self.study_design
        basis = np.zeros((dimension, dimension, self.size))
        basis[..., self.n_coef :] = self.between.basis
        if not self.between.pairs:
            counts = Counts(*(field.reshape(-1, 1, rows) for field in self.counts))
            diagonal = np.tile(np.einsum("jjk->jk", basis), (count, 1))[:, None, None]
            flat = design.reshape(-1, 1, rows, self.size)
            return [_Block(np.arange(count), dimension, counts, flat, diagonal)]
        needed = np.where(self.counts.n[:, -1].any(1), dimension, max(dimension - 1, 2))
        blocks = []
        for size in sorted(set(needed.tolist())):
            studies = np.flatnonzero(needed == size)
            counts = self.counts.take((studies, slice(size)))
            corner = np.tile(basis[:size, :size], (len(studies), 1, 1, 1))
            blocks.append(_Block(studies, 1, counts, design[studies, :size], corner))
        return blocks

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        batch = len(x)
        loglike = np.tile(self.constant, (batch, 1))
        score = np.zeros((batch, self.n_studies, self.size))
        hessian = np.zeros((batch, self.size, self.size))
        for block in self.blocks:
            (log_integral, mean, bend), slopes = self._integrate(block, x, rule)
            shape = (batch, len(block.studies), -1)  # point, study, everything within the study
            loglike[:, block.studies] += log_integral.reshape(shape).sum(2)
            by_study = slopes.reshape(*shape, self.size)
            score[:, block.studies] = (mean.reshape(shape)[:, :, None] @ by_study)[:, :, 0]
            bend *= np.repeat(weights[:, block.studies], block.repeats)[:, None, None]
            flat = (batch, -1, self.size)  # point, every integral's moments, parameter
            hessian += slopes.reshape(flat).swapaxes(1, 2) @ (bend @ slopes).reshape(flat)
        return loglike, score, hessian

    def _integrate(self, block: _Block, x: Array, rule: int) -> tuple[Moments, Array]:
        """A block's integrals at each point in turn, and their inputs' derivatives in ``x``."""
        batch, (count, dimension, tables, _) = len(x), block.design.shape
        # (point, integral), margin, then table for eta and coordinate of u for L
        eta = (x @ block.design.reshape(-1, self.size).T).reshape(-1, dimension, tables)
        factor = (x @ block.basis.reshape(-1, self.size).T).reshape(-1, dimension, dimension)
        integrand = Binomials(eta, block.counts.tiled(batch), self.link)
        affine = posterior_mode(integrand, factor)
        moments = integrate(integrand, factor, affine, RULES[dimension][rule] if self.extra else 1)
        by_point = affine.reshape(batch, count, dimension, -1)
        slopes = input_slopes(by_point, block.design, block.basis, np.ones(tables))
        return moments, slopes.reshape(len(eta), -1, self.size)

    def start(self) -> Array:
        return self._start

    def _landmarks(self) -> tuple[Array, Array]:
        y, n, observed, precision = self.rows
        pooled = weighted_regression(self.design, observed, precision)
        _, first, second = self.link.binomial(self.design @ pooled, y, n)
        pooled += weighted_regression(self.design, first / (1e-9 - second), 1e-9 - second)
        residual = (observed - self.design @ self._start[: self.n_coef]) * self.observed
        spread = 0.3 + 1.2 * np.sqrt((residual**2).sum(0) / self.observed.sum(0))
        return pooled, spread

    def diverged(self, x: Array) -> Array:
        return np.abs(x[:, self.n_coef :]).max(1, initial=0.0) >= LIMIT

    def _posterior(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Fixed predictors, ``L``, and each study's random effects with their covariance factor."""
        eta = self.study_design @ x[: self.n_coef]
        factor = self.between.basis @ x[self.n_coef :]
        factors = np.broadcast_to(factor, (self.n_studies, *factor.shape))
        effects = factor @ posterior_mode(Binomials(eta, self.counts, self.link), factors, 1e-14)
        return eta, factor, effects[:, :, 0], effects[:, :, 1:]

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        _, _, effects, spread = self._posterior(x)
        return effects[:, self.between.rank], np.linalg.norm(spread, axis=2)[:, self.between.rank]

    def study_information(self, x: Array) -> Array:
        eta, factor, effects, _ = self._posterior(x)
        precision = self.counts.n * self.link.information(eta + effects[:, :, None])
        root = np.sqrt(precision).reshape(self.n_studies, -1, 1)
        loading = root * np.repeat(factor, eta.shape[2], 0)
        design = root * self.study_design.reshape(self.n_studies, -1, self.n_coef)
        total = np.eye(root.shape[1]) + loading @ loading.swapaxes(1, 2)
        return design.swapaxes(1, 2) @ np.linalg.solve(total, design)
