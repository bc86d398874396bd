"""The likelihood of counts at several thresholds, with random locations and perhaps scales.

The model is given under "ThresholdGLMM" in ``docs/threshold.md``, and its integral under
"The threshold likelihood" in ``docs/computation.md``.

A study's *local* parameters are those named in ``BLOCKS``. Its random effects add ``L u`` to them,
for a standard normal ``u``, and ``factor`` is ``L``. The matrix ``[mode, C]`` places an integral's
nodes at ``u = mode + C z``, for standard nodes ``z``. A study with one threshold fixes only a
combination of its location and scale, so its posterior is a curved ridge. The scales are therefore
integrated outside, and the locations are centred afresh at each of their nodes.

``x`` holds the *working* parameters, in which the likelihood is maximised. They measure results
from the middle threshold, in units of a first estimate of the scale. Where a method takes ``x`` and
``studies``, it evaluates each study at its own row of ``x``.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...numerics import jet, tiny_matrices
from ...numerics.adaptive import (
    MAX_PRECISION,
    damping,
    input_slopes,
    integrate,
    log_integrals,
    posterior_mode,
)
from ...numerics.links import Link
from ...numerics.nested import Derivatives, in_parameters, log_outer_integral, outer_integral
from ...numerics.quadrature import normal_grid
from ..between import BetweenCovariance
from ..binomial_normal.base import LIMIT, RULES
from ..random_effects import Covariances, RandomEffectsLikelihood
from .axis import Axis, approximate_scale, log_orderings, series_of
from .cells import Cells, Series

BLOCKS = ("diseased", "healthy", "log_scale_diseased", "log_scale_healthy", "power")
#: The bound on the size of the Box-Cox power.
POWER_LIMIT = 4.0

#: Nodes a dimension for the scales and for the locations, from coarse to fine.
_NESTED = ((4, 3), (6, 5), (9, 7), (12, 10), (16, 13), (22, 17), (30, 23))
#: The search for the scales' mode ends after a step that gains less than this. The first is for a
#: quadrature rule, and the second for the surrogate, which needs less accuracy.
_RULE_GAIN, _SURROGATE_GAIN = 1e-2, 0.5
#: The number of inner integrals that are taken at once, which bounds the memory used.
_CHUNK = 4000
#: The rows and the columns of the entries of ``L`` that move the locations, given the scales.
_TRIANGLE = ([0, 1, 1], [0, 0, 1])
#: A working log scale beyond this is 400 times from its first estimate, and has diverged.
_LOG_SCALE_LIMIT = 6


def _bounded(information: Array) -> Array:
    """Return ``information`` made finite, with no entry larger than its diagonal allows."""
    information = np.nan_to_num(information)
    roots = np.sqrt(np.clip(np.diagonal(information, axis1=1, axis2=2), 0, MAX_PRECISION))
    most = roots[:, :, None] * roots[:, None, :]
    return np.clip(information, -most, most)


class LocationScale(RandomEffectsLikelihood):
    """The likelihood of multinomial counts between thresholds, in the diseased and the healthy.

    Parameters
    ----------
    exog
        The design matrix of each of ``BLOCKS``, without the last unless the transform is Box-Cox.
    thresholds
        Each row's threshold.
    negative, total
        The patients who test negative, and all the patients. Each has a column for the diseased and
        then one for the healthy.
    groups
        The number of each row's study.
    random_scales
        Whether the log scales vary between studies, as the locations do.
    """

    has_surrogate = True

    def __init__(
        self,
        exog: Sequence[Array],
        thresholds: Array,
        negative: Array,
        total: Array,
        groups: Array,
        axis: Axis,
        link: Link,
        random_scales: bool,
    ) -> None:
        has = np.column_stack(
            [np.bincount(groups, n) > 0 for n in total.T] + [np.bincount(groups) > 0]
        )
        super().__init__(BLOCKS[: len(exog)], exog, has[groups][:, [0, 1, 0, 1, 2][: len(exog)]])
        self.axis, self.link, self.groups, self.n_studies = axis, link, groups, len(has)
        self.random_scales = random_scales
        self.between = BetweenCovariance(BLOCKS[:2], "unstructured")
        if random_scales:
            self.between = BetweenCovariance(BLOCKS[:4], "unstructured", [2, 3, 0, 1])
        self.has_slow_derivatives = self.is_slow = random_scales
        self._declare_covariances(Covariances(self.between), LIMIT)
        self.n_rules = len(_NESTED if random_scales else RULES[2])
        for side, sign in zip(self.bounds, (-1, 1), strict=True):
            side[self.slices[3].stop : self.n_coef] = sign * POWER_LIMIT
        self.series = [
            series_of(
                axis.base(thresholds), axis.direction, negative[:, j], total[:, j], groups, link
            )
            for j in range(2)
        ]
        self.constant = log_orderings(self.series[0]) + log_orderings(self.series[1])
        self._standardise(exog)
        first = np.unique(groups, return_index=True)[1]
        #: d local / d x: study, local parameter (see ``Cells``), working parameter.
        self.local = np.pad(self.design[first], ((0, 0), (0, 0), (0, len(self.extra))))
        #: d L / d x: local parameter, coordinate of u (the scales' two first), working parameter.
        self.basis, size = np.zeros((len(exog), 4, self.size)), self.between.dimension
        self.basis[:size, 4 - size :] = self.covariances.bases(self.n_coef)[0][self.between.rank]

    def _standardise(self, exog: Sequence[Array]) -> None:
        """Set the centre and the unit of the working parameters, and their maps to reported ones.

        The unit is the geometric mean of first estimates of the two scales, and is negative if low
        results are positive. Results are centred only if both locations' designs can give a
        constant.
        """
        self.scales = np.array(
            [approximate_scale(part, self.axis.direction) for part in self.series]
        )
        self.unit = self.axis.direction * np.sqrt(self.scales.prod())
        constants = [np.linalg.lstsq(x, np.ones(len(x)), rcond=None)[0] for x in exog[:2]]
        centred = all(np.allclose(x @ c, 1) for x, c in zip(exog, constants, strict=False))
        self.centre = float(self.axis.base(np.array(self.axis.middle))) * centred
        self.offset, locations = np.zeros(self.size), slice(self.slices[1].stop)
        self.offset[locations] = self.centre * np.concatenate(constants)
        self.offset[locations.stop : locations.stop + 2] = np.log(abs(self.unit))
        self.to_coef[locations] *= self.unit
        self.stretch = [
            self.unit if self.between.order[row] < 2 else 1.0 for row, _ in self.between.entries
        ]

    def report(self, x: Sequence[Value] | Array) -> list[Value]:
        """Return the reported parameters, with the centre and the log of the unit added back."""
        return [value + shift for value, shift in zip(super().report(x), self.offset, strict=True)]

    def working(self, params: Sequence[Value] | Array) -> list[Value]:
        """Return the working parameters, with the centre and the log of the unit taken off."""
        return super().working([p - shift for p, shift in zip(params, self.offset, strict=True)])

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        return super()._report_extra([v * k for v, k in zip(x, self.stretch, strict=True)])

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return [v / k for v, k in zip(super()._working_extra(params), self.stretch, strict=True)]

    def _positions(self, base: Array, power: Array) -> list[Array]:
        """Return the thresholds in working units, and for Box-Cox two derivatives in ``power``."""
        if self.axis.transform != "boxcox":
            return [(base - self.centre) / self.unit]
        position = (self.axis.powered(base, jet.variables([power])[0]) - self.centre) / self.unit
        return [position.value, position.grad[:, 0], position.hess[:, 0, 0]]

    def _cells(self, series: Sequence[Series], local: Array) -> Cells:
        """Return the integrand of ``series``, with a row of ``local`` for each integral."""
        return Cells(series, local, self._positions, self.link)

    def _joint_step(
        self, cells: Cells, factor: Array, u: Array, is_approximate: bool
    ) -> tuple[Array, Array]:
        """Return the gradient and the curvature of each study's log posterior in ``u``.

        ``cells`` is the integrand at that ``u``. If ``is_approximate``, a normal approximation
        takes the place of the multinomial likelihood.
        """
        slope, information = np.zeros((len(u), 4)), np.zeros((len(u), 4, 4))
        inner, transpose = (factor[:, :2, 2:] ** 2).sum(2), factor[:, :4].swapaxes(1, 2)
        for j in range(2):
            if is_approximate:
                slope[:, j::2], information[:, j::2, j::2] = cells.approximate(j)
            else:
                first, second = cells.derivatives(cells.at(j), 2, False)
                slope[:, j::2], information[:, j::2, j::2] = first[..., 0], -second[..., 0]
            # A wider scale leaves the location more room, which favours it once that is summed.
            slope[:, 2 + j] += 1 - 1 / (1 + information[:, j, j] * inner[:, j])
        curvature = transpose @ _bounded(information) @ factor[:, :4]
        # The ridge keeps the factor positive definite when rounding would not.
        largest = np.einsum("ijj->i", curvature)[:, None, None]
        curvature += np.eye(4) * (1 + 1e-11 * largest)
        return tiny_matrices.times(transpose, np.nan_to_num(slope)) - u, curvature

    def _joint_mode(
        self, series: Sequence[Series], local: Array, factor: Array, tolerance: float
    ) -> Array:
        """Return ``[mode, C]`` of all four effects for each integral, by Gauss-Newton steps.

        The first two steps use a normal approximation. The rest end when they gain less than
        ``tolerance``.
        """
        u, curvature = np.zeros((len(local), 4)), np.empty((len(local), 4, 4))
        rows = np.arange(len(local))  # those that are still moving
        for attempt in range(40):
            cells = self._cells(series, local[rows] + tiny_matrices.times(factor, u[rows]))
            gradient, curvature[rows] = self._joint_step(cells, factor, u[rows], attempt < 2)
            step = tiny_matrices.solve(curvature[rows], gradient)
            moves = np.abs(tiny_matrices.times(factor, step))
            length = np.hstack([2 * moves[:, 2:4], moves[:, :2] * cells.rate * (attempt > 1)])
            u[rows] += step * damping(length.max(1, keepdims=True))
            if attempt > 1:
                moving = np.flatnonzero((step * gradient).sum(1) > tolerance)
                if not len(moving):
                    break
                rows, factor = rows[moving], factor[moving]
                series = [part.take(moving) for part in series]
        return np.concatenate([u[:, :, None], tiny_matrices.inverse_factor(curvature)], 2)

    def _given_scales(self, cells: Cells, factor: Array, size: int) -> Derivatives:
        """Integrate over the locations, with ``size`` nodes a dimension and the scales held fixed.

        Return each integral's logarithm, gradient and Hessian. The derivatives are in the local
        parameters, and then in the three entries of the triangle ``factor``.
        """
        affine = posterior_mode(cells, factor * cells.rate[:, :, None])
        moments, count = integrate(cells, factor, affine, size), cells.local.shape[1]
        unit = np.eye(count + 3)
        of_inputs = unit[np.array([[0, 2, 4], [1, 3, 4]])[:, : cells.inputs]]
        of_factor = np.zeros((2, 2, count + 3))
        of_factor[_TRIANGLE] = unit[count:]
        return in_parameters(
            moments, input_slopes(affine, of_inputs, of_factor, unit[0, : cells.inputs])
        )

    def _at_scales(
        self, x: Array, studies: Array, outer: int, tolerance: float = _RULE_GAIN
    ) -> tuple[Cells, Array, Array]:
        """Return the inner integrals of ``studies``, on a grid of ``outer`` nodes for each scale.

        The results are their integrand, the triangle of ``L`` that moves their locations, and each
        study's ``[mode, C]`` of the scales. With common scales a study has one integral, and the
        last result is empty.
        """
        series = [part.take(studies) for part in self.series]
        local = tiny_matrices.times(self.local[studies], x)
        factor = np.einsum("jkp,ip->ijk", self.basis, x)
        if not self.random_scales:
            return self._cells(series, local), factor[:, :2, 2:], np.empty(0)
        affine = self._joint_mode(series, local, factor, tolerance)[:, :2, :3]
        basis = normal_grid(outer, 2)[0]  # term, node
        owner = np.arange(len(x)).repeat(basis.shape[1])
        # integral, local parameter, node; then (integral, node), local parameter
        moved = (local[:, :, None] + factor[:, :, :2] @ affine @ basis).swapaxes(1, 2)
        cells = self._cells([part.take(owner) for part in series], moved.reshape(len(owner), -1))
        return cells, factor[owner, :2, 2:], affine

    def _value(self, x: Array, studies: Array, outer: int, inner: int, tolerance: float) -> Array:
        """Return each study's log integral, with ``outer`` and ``inner`` nodes a dimension."""
        cells, factor, affine = self._at_scales(x, studies, outer, tolerance)
        mode = posterior_mode(cells, factor * cells.rate[:, :, None])
        given_scales = log_integrals(cells, factor, mode, inner)
        if not self.random_scales:
            return given_scales
        return log_outer_integral(
            given_scales.reshape(len(x), -1), affine, outer, np.arange(len(x))
        )

    def _sizes(self, rule: int) -> tuple[int, int]:
        """Return the nodes a dimension of ``rule``, for the scales and for the locations."""
        return _NESTED[rule] if self.random_scales else (1, RULES[2][rule])

    def _values(self, x: Array, rule: int) -> Array:
        return self._totals(x, *self._sizes(rule), _RULE_GAIN)

    def _surrogate(self, x: Array) -> Array:
        """Return a cheap approximation to the log-likelihood at each row of ``x``.

        It takes Laplace's approximation for the locations, and three nodes for each random scale.
        """
        return self._totals(x, 3 if self.random_scales else 1, 1, _SURROGATE_GAIN)

    def _totals(self, x: Array, outer: int, inner: int, tolerance: float) -> Array:
        """Return the total log-likelihood at each row of ``x``, by summing ``_value``."""
        value = partial(self._value, outer=outer, inner=inner, tolerance=tolerance)
        everyone = np.arange(self.n_studies)
        cost = outer**2 / (4 * _CHUNK)  # values take less room than derivatives
        return self._each_study(x, everyone, cost, value) + self.constant.sum()

    def _terms(self, x: Array, studies: Array, outer: int, inner: int) -> Derivatives:
        """Return each study's log integral, score and Hessian on ``outer`` and ``inner`` nodes."""
        count, (cells, factor, affine) = len(x), self._at_scales(x, studies, outer)
        triangle = np.broadcast_to(self.basis[:2, 2:][_TRIANGLE], (count, 3, self.size))
        direct = np.concatenate([self.local[studies], triangle], 1)  # integral, input, parameter
        value, first, second = self._given_scales(cells, factor, inner)
        if not self.random_scales:
            return value, (first[:, None] @ direct)[:, 0], direct.swapaxes(1, 2) @ second @ direct
        value, first, second = (
            part.reshape(count, -1, *part.shape[1:]) for part in (value, first, second)
        )
        slopes = np.zeros((count, direct.shape[1], 3, self.size))  # integral, input, term, x
        slopes[:, : len(self.basis)] = affine.swapaxes(1, 2)[:, None] @ self.basis[:, :2]
        slopes[:, :, 0] += direct
        return outer_integral((value, first, second), slopes, affine, outer, np.arange(count))

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        """Return each study's log-likelihood and score, and the weighted Hessian, by point."""
        outer, inner = self._sizes(rule)
        cost = np.full(self.n_studies, outer**2 / _CHUNK)
        terms = partial(self._terms, outer=outer, inner=inner)
        loglike, score, hessian = self._study_by_study(x, weights, cost, terms)
        return loglike + self.constant, score, hessian

    @cached_property
    def _start(self) -> Array:
        """Moment estimates, from the locations that the rows imply at the approximate scales."""
        x, scales = np.zeros(self.size), self.scales / abs(self.unit)
        values, precision = np.zeros((2, self.n_studies, 2))
        for j, part in enumerate(self.series):
            implied = (part.position - self.centre) / self.unit - scales[j] * part.observed
            precision[:, j] = np.add.reduceat(part.precision, part.starts)
            values[:, j] = np.add.reduceat(part.precision * implied, part.starts) / (
                precision[:, j] + 1e-300
            )
        locations, pair = self.slices[1].stop, BetweenCovariance(BLOCKS[:2], "unstructured")
        moments = pair.start(self.local[:, :2, :locations], values, precision / scales**2, 0.2)
        x[:locations], x[locations : locations + 2] = moments[:locations], np.log(scales)
        cov = 0.2**2 * np.eye(self.between.dimension)
        cov[:2, :2] = pair.matrix(moments[locations:])
        x[self.n_coef :] = self.between.from_matrix(cov)
        return x

    def start(self) -> Array:
        return self._start

    def _restart_values(self) -> tuple[Array, Array]:
        """Return the default start's coefficients, and a generous tau for each effect."""
        spread = np.sqrt(np.diag(self.between.matrix(self._start[self.n_coef :])))
        return self._start[: self.n_coef], 0.3 + 1.2 * spread

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return further starts, and their slack. With random scales there is one, if ``thorough``.

        A triangle of ten entries has room to move round a rival maximum, so one distant start is
        enough. A start's *slack* is how far below the best log-likelihood it may be, and still be
        followed.
        """
        if not self.random_scales:
            return super().restarts(x, thorough)
        far = np.append(
            self._start[: self.n_coef],
            self.between.from_matrix(np.diag(self._restart_values()[1] ** 2)),
        )
        return np.tile(far, (len(x), int(thorough), 1)), np.full(int(thorough), np.inf)

    def diverged(self, x: Array) -> Array:
        """Return whether a standard deviation or a scale has run away, for each row of ``x``."""
        scales = x[:, self.slices[2].start : self.slices[3].stop]
        return (np.abs(x[:, self.n_coef :]).max(1) >= LIMIT) | (
            np.abs(scales).max(1) > _LOG_SCALE_LIMIT
        )

    def held(self, x: Array) -> Array:
        """Return whether each working coefficient is at its bound, which only the power can be."""
        return np.abs(x[: self.n_coef]) >= self.bounds[1][: self.n_coef]

    def _posterior(self, x: Array) -> Array:
        """Return each study's predicted effects, by study and local parameter.

        The last axis has the mode, and then a square root of the covariance.
        """
        factor = np.broadcast_to(self.basis @ x, (self.n_studies, len(self.basis), 4))
        return factor @ self._joint_mode(self.series, self.local @ x, factor, 1e-10)

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        """Return the predicted effects on the locations and log scales, in their reported units.

        They are by row of the data and effect. In place of standard deviations, the second array
        has a square root of their covariance, on a further axis.
        """
        units = np.array([self.unit, self.unit, 1, 1])[:, None]
        effects = (self._posterior(x)[:, :4] * units)[self.groups]
        return effects[:, :, 0], effects[:, :, 1:]

    def _information(self, x: Array) -> tuple[Array, Array, Array]:
        """Return each study's predicted local parameters, information on them, and its effects."""
        effects = self._posterior(x)
        local = self.local @ x + effects[:, :, 0]
        cells = self._cells(self.series, local)
        information = np.zeros((self.n_studies, len(self.basis), len(self.basis)))
        for j in range(2):
            positions = np.array([j, 2 + j, 4][: cells.inputs])
            hessian = cells.derivatives(cells.at(j), cells.inputs, False)[1]
            information[:, positions[:, None], positions] -= hessian[..., 0]
        return local, information, effects

    def misfit(self, x: Array) -> float:
        """Return the p-value of the deviance within studies, each at its own predicted effects.

        The degrees of freedom are the rows' less the effective number of those effects.
        """
        local, information, effects = self._information(x)
        cells, deviance, df = self._cells(self.series, local), 0.0, 0.0
        for j, part in enumerate(self.series):
            total = np.add.reduceat(part.below, part.starts) + part.top
            best = (
                sum(special.xlogy(n, n).sum() for n in (part.below, part.top))
                - special.xlogy(total, total).sum()
            )
            deviance += 2 * (best - cells.value(cells.at(j)).sum())
            df += part.sizes[total > 0].sum()
        df -= np.einsum("iak,iab,ibk->", effects[:, :, 1:], information, effects[:, :, 1:])
        return float(special.chdtrc(max(df, 1.0), deviance))

    def study_information(self, x: Array) -> Array:
        """Return each study's information on the coefficients, allowing for its random effects."""
        information, factor = self._information(x)[1], self.basis @ x
        design = self.local[:, :, : self.n_coef]
        return design.swapaxes(1, 2) @ tiny_matrices.with_effects(information, factor) @ design
