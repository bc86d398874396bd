"""The likelihood of independent beta-binomial margins, on which the copulas build.

The model is given under "CopulaBetaBinomial" in ``docs/copula.md``, and its probabilities under
"Beta-binomial margins" in ``docs/computation.md``. A *margin* is one outcome of a model, such as
sensitivity. A *jet* is a value that carries its own derivatives through a formula.

The *working* parameters ``x`` are the coefficients, then ``s`` for each intraclass correlation,
with ``icc = s^2 / (1 + s^2)``, and then any of a copula. A study's likelihood depends on them only
through its *local* parameters: the logit mean ``eta`` and ``s`` for each margin in turn, and then
the copula's. ``local`` has a row of them for each number in ``study``. The methods of the base
class, ``Likelihood``, say what each override returns.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...numerics import jet
from ...numerics.jet import Jet
from ...numerics.links import LOGIT
from ..base import PROPORTION, Likelihood, Parameter, weighted_regression
from .margins import Position, probabilities, probability_values, tail_nodes

#: The number of studies that are evaluated at once, which bounds the memory used.
_CHUNK = 256
#: ``s`` this large means an icc of 0.99: every study at 0% or 100%.
_LIMIT = 10.0


class Counts(NamedTuple):
    """The studies' counts, and which intraclass correlations each study has."""

    #: The events, by study and margin.
    y: Array
    #: The patients, by study and margin.
    n: Array
    #: The end of the names of each level's iccs, such as "[PCR]". Without ``variance_by`` there is
    #: one level, whose tag is blank.
    tags: Sequence[str]
    #: The number of each study's level.
    level: Array


def icc_of(s: Value) -> Value:
    """Return the intraclass correlation whose working parameter is ``s``."""
    return s * s / (1 + s * s)


def icc_parameters(margins: Sequence[str], tags: Sequence[str]) -> list[Parameter]:
    """Return an intraclass correlation for each margin, at each level in turn."""
    return [
        Parameter(f"icc_{margin}{tag}", "icc", (margin,), PROPORTION, tag)
        for tag in tags
        for margin in margins
    ]


class BetaBinomials(Likelihood):
    """The product of any number of beta-binomial margins.

    A subclass joins them. It passes its copula's parameters as ``thetas``, and sets ``with_tails``
    if it needs each count's distribution function as well as its probability.
    """

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        counts: Counts,
        thetas: Sequence[Parameter] = (),
        with_tails: bool = False,
    ) -> None:
        super().__init__(margins, exog, counts.n > 0)
        self.y, self.n, self.n_levels = counts.y, counts.n, len(counts.tags)
        iccs, dimension = icc_parameters(margins, counts.tags), len(margins)
        self._declare([*iccs, *thetas], [True] * len(iccs) + [False] * len(thetas), _LIMIT)
        #: The positions of the working parameters of the iccs, and of those of the copula.
        self.spread = slice(self.n_coef, self.n_coef + len(iccs))
        self.dependence = slice(self.spread.stop, self.size)
        #: The position of each study's ``s`` among the working parameters, by margin.
        self.spread_of = self.n_coef + dimension * counts.level[:, None] + np.arange(dimension)
        self.nodes = tail_nodes(self.y.ravel(), self.n.ravel(), with_tails)
        #: The derivatives of the local parameters: study, local parameter, working parameter.
        self.local = np.zeros((self.n_studies, 2 * dimension + len(thetas), self.size))
        self.local[:, : 2 * dimension : 2, : self.n_coef] = self.design
        self.local[:, 1 : 2 * dimension : 2] = np.eye(self.size)[self.spread_of]
        self.local[:, 2 * dimension :, self.dependence] = np.eye(len(thetas))

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        """Return each study's log-likelihood and score, and the weighted Hessian, by point.

        The derivatives are found in each study's local parameters, and then mapped to the working
        ones.
        """
        width = self.local.shape[1]
        local = (x @ self.local.reshape(-1, self.size).T).reshape(-1, width)
        study = np.tile(np.arange(self.n_studies), len(x))
        value, grad = np.zeros(len(local)), np.zeros((len(local), width))
        hess = np.zeros((len(local), width, width))
        counted = np.flatnonzero(weights.ravel())
        for first in range(0, len(counted), _CHUNK):
            rows = counted[first : first + _CHUNK]
            terms = self._studies(local[rows], study[rows], rule)
            value[rows], grad[rows], hess[rows] = terms.value, terms.grad, terms.hess
        shape = (len(x), self.n_studies)
        score = (grad.reshape(*shape, 1, width) @ self.local)[:, :, 0]
        half = (hess.reshape(*shape, width, width) * weights[:, :, None, None]) @ self.local
        hessian = self.local.reshape(-1, self.size).T @ half.reshape(len(x), -1, self.size)
        return value.reshape(shape), score, hessian

    def _in_chunks(self, x: Array, value: Callable[[Array, Array], Array]) -> Array:
        """Return, for each row of ``x``, the sum over the studies of ``value(local, study)``."""

        def at(points: Array, study: Array) -> Array:
            return value((self.local[study] @ points[:, :, None])[:, :, 0], study)

        return self._each_study(x, np.arange(self.n_studies), 1 / _CHUNK, at)

    def _values(self, x: Array, rule: int) -> Array:
        return self._in_chunks(x, partial(self._study_values, rule=rule))

    def _studies(self, local: Array, study: Array, rule: int) -> Jet:
        """Return some studies' log-likelihoods, as a jet in their local parameters."""
        return self._margins(local, study)[0]

    def _study_values(self, local: Array, study: Array, rule: int) -> Array:
        """Return what ``_studies`` does, without derivatives."""
        return self._margin_values(local, study)[0]

    def _margins(self, local: Array, study: Array) -> tuple[Jet, list[Position]]:
        """Return the log of the margins' product, and where each count lies in its distribution.

        All are jets in the local parameters. There are no positions without ``with_tails``.
        """
        dimension, width = len(self.margins), local.shape[1]
        index = (dimension * study[:, None] + np.arange(dimension)).ravel()
        eta, s = jet.variables(local[:, : 2 * dimension].reshape(-1, 2).T)
        y, n = self.y.ravel()[index], self.n.ravel()[index]
        log_probability, position = probabilities(eta, s, y, n, self.nodes, index)

        def in_local(of_every_margin: Jet, margin: int) -> Jet:
            part, pair = of_every_margin[margin::dimension], slice(2 * margin, 2 * margin + 2)
            grad, hess = np.zeros((len(local), width)), np.zeros((len(local), width, width))
            grad[:, pair], hess[:, pair, pair] = part.grad, part.hess
            return Jet(part.value, grad, hess)

        first, *others = (in_local(log_probability, j) for j in range(dimension))
        if position is None:
            return sum(others, first), []
        positions = [Position(*(in_local(p, j) for p in position)) for j in range(dimension)]
        return sum(others, first), positions

    def _margin_values(self, local: Array, study: Array) -> tuple[Array, list[Position]]:
        """Return what ``_margins`` does, without derivatives."""
        dimension = len(self.margins)
        index = (dimension * study[:, None] + np.arange(dimension)).ravel()
        eta, s = local[:, : 2 * dimension].reshape(-1, 2).T
        y, n = self.y.ravel()[index], self.n.ravel()[index]
        log_probability, position = probability_values(eta, s, y, n, self.nodes, index)
        positions = [position.take(slice(j, None, dimension)) for j in range(dimension)]
        return log_probability.reshape(-1, dimension).sum(1), positions

    def _moments(self) -> tuple[Array, Array, Array]:
        """Return moment estimates of the coefficients and of ``s``, and standardised residuals.

        The residuals are by study and margin.
        """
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
        s = np.tile(np.sqrt(icc / (1 - icc)), self.n_levels)
        return coef, s, residual * np.sqrt(effective)

    def start(self) -> Array:
        return np.concatenate(self._moments()[:2])

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return starts with each icc near zero, and at a generous value; and their slack.

        A start's *slack* is how far below the best log-likelihood it may be, and still be followed.
        """
        coef, s, _ = self._moments()
        pooled = weighted_regression(self.design, *LOGIT.empirical(self.y, self.n))
        points = []
        for i, size in enumerate(s):
            block = self.slices[i % len(self.margins)]
            for centre, spread in ((pooled, 0.01 * size), (coef, 1.5 * size + 0.1)):
                points.append(x.copy())
                points[-1][:, block], points[-1][:, self.n_coef + i] = centre[block], spread
        return np.stack(points, 1), np.full(len(points), 6.0)

    def diverged(self, x: Array) -> Array:
        return np.abs(x[:, self.spread]).max(1) >= _LIMIT

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        return [icc_of(s) for s in x[: self.spread.stop - self.n_coef]]

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return [np.sqrt(icc / (1 - icc)) for icc in params[: self.spread.stop - self.n_coef]]

    def profiled(self, x: Sequence[Value]) -> list[Value]:
        """Return the reported parameters, with the absolute value of ``s`` in place of each icc."""
        values = self.report(x)
        values[self.spread] = [np.sqrt(s * s + 1e-30) for s in x[self.spread]]
        return values

    def from_profiled(self, index: int, value: float) -> float:
        return icc_of(value) if self.spread.start <= index < self.spread.stop else value

    def profiled_range(self, index: int) -> tuple[float, float]:
        if self.spread.start <= index < self.spread.stop:
            return 0.0, _LIMIT
        return super().profiled_range(index)

    def at_boundary(self, x: Array) -> Array:
        return x[self.spread] == 0

    def _is_binomial(self, x: Array) -> Array:
        """Return whether each margin has an icc of zero at every level. ``x`` may be a batch."""
        by_level = x[..., self.spread].reshape(*x.shape[:-1], self.n_levels, -1)
        return (by_level == 0).all(-2)

    def _count_correlations(self, x: Array) -> Array:
        """Return the approximate correlation matrix of each study's counts."""
        return np.eye(len(self.margins))

    def _precision(self, x: Array) -> Array:
        """Return the inverse covariance of each study's observed logits, by the delta method."""
        mean, icc = special.expit(self.design @ x[: self.n_coef]), icc_of(x[self.spread_of])
        root = np.sqrt(self.n * mean * (1 - mean) / (1 + np.maximum(self.n - 1, 0) * icc))
        return root[:, :, None] * np.linalg.inv(self._count_correlations(x)) * root[:, None]

    def study_information(self, x: Array) -> Array:
        return self.design.swapaxes(1, 2) @ self._precision(x) @ self.design

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        """Return each study's departure on the logit scale and its standard deviation, by margin.

        They come from the beta posterior that each margin's own count gives, and ignore any copula.
        """
        eta, gamma = self.design @ x[: self.n_coef], x[self.spread_of] ** 2
        shrunk = (special.expit(eta) + gamma * self.y) / (1 + gamma * self.n)
        variance = gamma / (1 + gamma * (self.n + 1)) / (shrunk * (1 - shrunk))
        return special.logit(shrunk) - eta, np.sqrt(variance)
