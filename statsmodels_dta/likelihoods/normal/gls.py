"""The normal-normal likelihood, full or restricted. Every array is per study, so cost is linear.

The model is given under "MultivariateMeta" in ``docs/multivariate.md``, and its likelihood under
"The normal likelihood" in ``docs/computation.md``. A *margin* is one outcome. ``x`` holds the
*working* parameters, in which the likelihood is maximised: the coefficients, and then the variance
parameters. The covariance between studies is ``L L'``, and ``V`` is a study's total covariance. A
*jet* is a value that carries its own derivatives through a formula. The methods of the base class,
``Likelihood``, say what each override returns.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._typing import Array, Value
from ...numerics.jet import Jet
from ...numerics.optimize import Terms
from ...numerics.tiny_matrices import by_elimination
from ..base import Equations, weighted_regression
from ..between import BetweenCovariance
from ..random_effects import Covariances, RandomEffectsLikelihood


class NormalNormal(RandomEffectsLikelihood):
    """The likelihood of normal effect sizes with known within-study covariances.

    The restricted likelihood is written as a function of the coefficients too: the ordinary one
    plus ``log|X'X| / 2 - log|X'V^-1 X| / 2``. Maximising over everything then gives REML.

    Parameters
    ----------
    y
        The effect sizes, by study and outcome, with NaN where one is missing.
    within
        The covariance matrix within each study.
    structure
        That of the covariance between studies: "unstructured", "independent" or "fixed".
    restricted
        Whether the likelihood is REML's.
    rescale
        Whether to put each outcome in units of its own spread, so that no tolerance depends on the
        units that it came in.
    """

    def __init__(
        self,
        margins: Sequence[str],
        exog: Sequence[Array],
        y: Array,
        within: Array,
        structure: str,
        restricted: bool,
        rescale: bool,
    ) -> None:
        super().__init__(margins, exog, ~np.isnan(y))
        self.restricted, seen = restricted, self.observed
        self.between = BetweenCovariance(margins, structure)
        self._declare_covariances(Covariances(self.between), np.inf)
        y = np.where(seen, y, 0.0)
        self.mask = seen[:, :, None] & seen[:, None, :]
        within = np.where(self.mask, np.nan_to_num(within), 0.0)
        variance = np.diagonal(within, axis1=1, axis2=2)
        residual = y - self.design @ weighted_regression(self.design, y, seen * 1.0)
        typical = np.exp(np.log(np.where(seen, variance, 1.0)).sum(0) / seen.sum(0))
        self.spread = np.sqrt((residual**2).sum(0) / seen.sum(0) + typical)
        self.units = self.spread.copy() if rescale else np.ones(len(margins))
        self.spread /= self.units
        self.y, self.within = y / self.units, within / np.outer(self.units, self.units)
        self.precision = seen / np.where(seen, variance / self.units**2, 1.0)
        log_units = np.log(self.units) + 0.5 * np.log(2 * np.pi)
        self.constant = -(seen @ log_units)
        widths = np.array([block.stop - block.start for block in self.slices])
        #: ``2 pi X'X`` in the outcomes' own units, which is diagonal.
        self.squares = np.repeat(2 * np.pi * self.units**2 * seen.sum(0), widths)
        self.to_coef *= np.repeat(self.units, widths)

    @cached_property
    def _second_derivatives(self) -> Array:
        """The second derivatives of ``L L'``, by two outcomes and two entries of ``L``."""
        half = np.einsum("jak,lam->jlkm", self.between.basis, self.between.basis)
        return half + half.swapaxes(0, 1)

    def _total_covariance(self, x: Array) -> Jet:
        """Return ``V`` by point and study, as a jet in the variance parameters ``x``."""
        grad = np.einsum("jlkm,bm->bjlk", self._second_derivatives, x)[:, None]
        return Jet(self.within + self.between.matrix(x)[:, None], grad, self._second_derivatives)

    def invert(self, total: Array) -> tuple[Array, Array]:
        """Return the inverse and log determinant of ``total``, over each study's observed outcomes.

        The inverse is zero for a missing outcome. The log determinant is NaN unless the determinant
        is positive.
        """
        padded = np.where(self.mask, total, np.eye(len(self.margins)))
        sign, log_determinant = np.linalg.slogdet(padded)
        if (invalid := ~(sign > 0)).any():
            padded[invalid], log_determinant[invalid] = np.eye(len(self.margins)), np.nan
        return np.linalg.inv(padded) * self.mask, log_determinant

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        return self._terms(x, weights, self.restricted)

    def _log_densities(self, x: Array) -> Array:
        """Return each study's log density (last axis) at each row of ``x``.

        It is never restricted, since REML only stands in for integrating the coefficients out.
        """
        total = self._total_covariance(x[:, self.n_coef :]).value
        factor = by_elimination(np.where(self.mask, total, np.eye(len(self.margins))))
        residual = self.y - np.einsum("ijp,bp->bij", self.design, x[:, : self.n_coef])
        scores = np.einsum("bijk,bij->bik", factor, residual * self.observed)
        terms = np.log(np.diagonal(factor, axis1=2, axis2=3)) - scores * scores / 2
        return self.constant + terms.sum(2)

    def _values(self, x: Array, rule: int) -> Array:
        return self._log_densities(x).sum(1)

    def log_probabilities(self, x: Array, studies: Array) -> Array:
        """Return the unrestricted log density of study ``studies[i]`` at row ``i`` of ``x``."""
        return self._log_densities(x)[np.arange(len(x)), studies]

    def _terms(self, x: Array, weights: Array, restricted: bool) -> tuple[Array, Array, Array]:
        """Return each study's log-likelihood and score, and the weighted Hessian, by point.

        If ``restricted``, REML's extra term is added, and is shared equally among the studies.
        """
        batch, p, k = len(x), self.n_coef, len(self.extra)
        total = self._total_covariance(x[:, p:])
        assert total.hess is not None
        inverse, log_determinant = self.invert(total.value)
        slope = np.moveaxis(total.grad, -1, 2)  # batch, study, parameter, outcome, outcome
        w = weights[:, :, None, None]
        residual = self.y - np.einsum("ijp,bp->bij", self.design, x[:, :p])
        weighted_residual = inverse @ residual[..., None]
        loglike = self.constant - 0.5 * (
            log_determinant + (residual * weighted_residual[..., 0]).sum(2)
        )
        scaled = inverse @ self.design
        weighted = (w * scaled).reshape(batch, -1, p).swapaxes(1, 2)
        information = weighted @ self.design.reshape(-1, p)

        outer = weighted_residual * weighted_residual.swapaxes(2, 3)
        score = np.empty((batch, self.n_studies, self.size))
        score[:, :, :p] = (weighted_residual * self.design).sum(2)
        score[:, :, p:] = 0.5 * ((outer - inverse)[:, :, None] * slope).sum((3, 4))
        hessian = np.zeros((batch, self.size, self.size))
        if restricted:
            # REML allows only for the directions of the coefficients that are estimated.
            basis = self.constraint.basis if self.constraint else np.eye(p)
            estimated = basis.T @ information @ basis
            log_information = np.linalg.slogdet(estimated)[1]
            log_information -= np.linalg.slogdet((basis.T * self.squares) @ basis)[1]
            singular = ~np.isfinite(log_information)[:, None, None]
            cov = (
                basis
                @ np.linalg.inv(np.where(singular, np.eye(basis.shape[1]), estimated))
                @ basis.T
            )
            outer = outer + scaled @ cov[:, None] @ scaled.swapaxes(2, 3)
            moved = (slope @ scaled[:, :, None]).swapaxes(1, 2).reshape(batch, k, -1, p)
            change = cov[:, None] @ weighted[:, None] @ moved
            share = 1 / weights.sum(1, keepdims=True)
            loglike += -0.5 * share * log_information[:, None]
            score[:, :, p:] += (0.5 * share * np.einsum("bkpp->bk", change))[:, None]
            hessian[:, p:, p:] = 0.5 * np.einsum("bkpq,blqp->bkl", change, change)

        hessian[:, :p, :p] = -information
        if k:
            pushed = (
                (slope @ weighted_residual[:, :, None])[..., 0].swapaxes(2, 3).reshape(batch, -1, k)
            )
            hessian[:, :p, p:] = -weighted @ pushed
            hessian[:, p:, :p] = hessian[:, :p, p:].swapaxes(1, 2)
            left = (w * (0.5 * inverse - outer))[:, :, None] @ slope
            right = (inverse[:, :, None] @ slope).swapaxes(3, 4)
            left, right = (part.swapaxes(1, 2).reshape(batch, k, -1) for part in (left, right))
            gradient = 0.5 * w * (outer - inverse)
            if total.hess.ndim == 4:
                gradient = gradient.sum(1, keepdims=True)
            from_curvature = (gradient[..., None, None] * total.hess).sum((1, 2, 3))
            hessian[:, p:, p:] += left @ right.swapaxes(1, 2) + from_curvature
        return loglike, score, hessian

    def start(self) -> Array:
        return self.between.start(self.design, self.y, self.precision, 0.2 * self.spread)

    def _restart_values(self) -> tuple[Array, Array]:
        return weighted_regression(self.design, self.y, self.precision), 1.2 * self.spread

    def _in_units(self, values: Sequence[Value], power: int) -> list[Value]:
        """Return variance parameters with each tau multiplied by its outcome's unit to ``power``.

        A power of 1 leads from working units to reported ones, and -1 leads back.
        """
        count = self.between.n_tau
        taus = [
            value * unit**power for value, unit in zip(values[:count], self.units, strict=False)
        ]
        return taus + list(values[count:])

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        return self._in_units(self.between.report(x), 1)

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return self.between.working(self._in_units(params, -1))

    def equations(self, x: Array, terms: Terms) -> Equations:
        """Return the ordinary likelihood's scores, and the GLS information for the coefficients.

        The coefficients are taken to be independent of the variance parameters.
        """
        p, free = self.n_coef, self.free(x)
        point, kept = x.copy(), free.copy()
        if self.between.structure == "independent":
            # The score in tau^2 does not vanish at zero, and pseudo-REML uses it there too.
            point[~free], kept[:] = 1e-9, True
        scores = self._terms(point[None], np.ones((1, self.n_studies)), False)[1][0] * kept
        information = -terms.hessian
        cross = information[:p, p:].copy()
        information[p:, p:] -= cross.T @ np.linalg.solve(information[:p, :p], cross)
        information[:p, p:], information[p:, :p] = 0.0, 0.0
        if self.constraint:
            scores = scores @ self.constraint.projector(self.size)
        return Equations(scores, information, free)

    def covariance(self, x: Array) -> Array:
        """Return each study's total covariance at the one point ``x``, in working units."""
        return self._total_covariance(x[None, self.n_coef :]).value[0]

    def study_information(self, x: Array, diagonal: bool = False) -> Array:
        """Return ``X_i' V_i^-1 X_i`` for each study. ``diagonal`` drops ``V``'s correlations."""
        total = self.covariance(x) * (np.eye(len(self.margins)) if diagonal else 1.0)
        return self.design.swapaxes(1, 2) @ self.invert(total)[0] @ self.design

    def cochrans_q(self) -> tuple[float, int]:
        """Return the fixed-effect model's weighted residual sum of squares, and its df."""
        identity = np.eye(len(self.margins))
        scaling = np.linalg.inv(np.linalg.cholesky(np.where(self.mask, self.within, identity)))
        design = (scaling @ self.design).reshape(-1, self.n_coef)
        values = (scaling @ self.y[:, :, None]).ravel()
        if self.constraint:
            values, design = (
                values - design @ self.constraint.origin,
                design @ self.constraint.basis,
            )
        residual = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
        return float(residual @ residual), int(self.observed.sum()) - design.shape[1]

    def whitened(self, x: Array) -> tuple[Array, Array]:
        """Return the design and residuals, times the inverse Cholesky factor of each ``V``."""
        padded = np.where(self.mask, self.covariance(x), np.eye(len(self.margins)))
        scaling = np.linalg.inv(np.linalg.cholesky(padded))
        residual = self.y - self.design @ x[: self.n_coef]
        return scaling @ self.design, np.einsum("ijk,ik->ij", scaling, residual)

    def whitening_metric(self, x: Array) -> Array:
        """Return ``F'F`` by study, where ``F`` is ``V``'s Cholesky factor in reported units."""
        padded = np.where(self.mask, self.covariance(x), np.eye(len(self.margins)))
        factor = self.units[:, None] * np.linalg.cholesky(padded)
        return factor.swapaxes(1, 2) @ factor

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        """Return the best linear predictions of the effects, and their standard deviations.

        Both are by study and outcome, in the outcomes' own units.
        """
        between = self.between.matrix(x[self.n_coef :])
        gain = between @ self.invert(self.covariance(x))[0]
        effects = (gain @ (self.y - self.design @ x[: self.n_coef])[:, :, None])[:, :, 0]
        variance = np.diagonal(between - gain @ between, axis1=1, axis2=2)
        return effects * self.units, np.sqrt(np.maximum(variance, 0)) * self.units
