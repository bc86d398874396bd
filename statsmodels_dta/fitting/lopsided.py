"""Check a likelihood's intervals against an approximate posterior, where a few studies dominate.

The likelihood takes the variation between studies as known. If that is estimated to be small, a
very large study has nearly all the weight, and no correction for few studies repairs it. The
approximate posterior takes a margin's observed values as normal, and averages over each of its
variances in turn, under the default prior. It takes about a millisecond.

The check is described under "Very large studies" in ``docs/inference.md``. A *margin* is one
outcome of a model, such as sensitivity. A *layer* is one of its variances, which is between studies
or between the tables of a study.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import linalg

from .._typing import Array
from ..messages import BAYES, Message, Remedy
from ..numerics.importance import normalised
from .covariance import matrix_power
from .delta import DeltaMethod, critical_value
from .problem import Layer
from .small_sample import inflate

#: An interval that is less than this share of the posterior's width is too narrow.
TOO_NARROW = 0.8
#: The weights are even if Kish's effective number is above this share of their number.
_EVEN = 0.8
#: The grid of standard deviations, evenly spaced in their logarithm.
_TAUS = np.geomspace(0.005, 5, 32)
#: The log of each one's prior weight, from the exponential distribution with 5% above 3.
_PRIOR = np.log(_TAUS) + np.log(0.05) * _TAUS / 3
#: The normal critical value of a 95% interval.
_Z = float(critical_value(0.05, np.inf))

#: The note on a fit whose covariance ``widened`` has changed.
WIDENED = (
    "A few very large studies have most of the weight, so the standard errors were widened to "
    "allow for the uncertainty in how much the studies vary."
)
AnyFit = TypeVar("AnyFit", bound=DeltaMethod)
#: A contrast that is shorter than this is zero, apart from rounding.
_NO_CONTRAST = 1e-9
#: A standard error below this share of the normal approximation's is zero, apart from rounding.
_NO_VARIANCE = 1e-6


def _are_even(weights: Array) -> bool:
    """Return whether no few of the ``weights`` dominate, judging by Kish's effective number."""
    return bool(weights.mean() ** 2 > _EVEN * (weights**2).mean())


class _Regressions(NamedTuple):
    """Generalised least-squares fits, with a first axis for the values of one variance."""

    #: The coefficients.
    coef: Array
    #: Their covariance.
    cov: Array
    #: The restricted log-likelihood, up to a constant.
    loglike: Array


class _Check(NamedTuple):
    """The comparison of one margin's intervals with those of the approximate posterior."""

    #: The least ratio of the likelihood's width to the posterior's.
    relative_width: float
    #: A row of derivatives in the parameters for each free direction of the margin's predictor.
    gradient: Array
    #: The covariance of ``gradient @ params`` at which the intervals would be the posterior's.
    cov: Array


@dataclass(frozen=True)
class _Margin:
    """The normal approximation to the rows that inform a margin.

    In its methods, ``columns`` has the covariates and then, last, the observed values.
    """

    #: Each row's sampling variance.
    variance: Array
    #: The number of each row's study.
    study: Array
    #: The margin's fitted variances.
    layers: Sequence[Layer]

    def between(self, of_tables: bool, varied: Layer | None = None) -> Array:
        """Return the variance of the tables' effects, or else of the studies', by value and row.

        The layer ``varied`` takes each value on the grid. Without it the first axis has length one.
        """
        total = np.zeros((1 if varied is None else len(_TAUS), len(self.study)))
        for layer in self.layers:
            if layer.of_tables == of_tables:
                total += layer.rows * (_TAUS[:, None] ** 2 if layer is varied else layer.variance)
        return total

    def is_even(self, of_tables: bool) -> bool:
        """Return whether the weights of the tables, or else those of the studies, are even.

        Comparisons within studies rest on the tables' weights.
        """
        unit = np.arange(len(self.study)) if of_tables else self.study
        _, first, unit = np.unique(unit, return_index=True, return_inverse=True)
        within = 1 / np.bincount(unit, 1 / self.variance)
        return _are_even(1 / (within + self.between(of_tables)[0, first]))

    def regress(self, columns: Array, varied: Layer | None = None) -> _Regressions:
        """Return the regression at the fitted variances, or along the grid for layer ``varied``."""
        precision = 1 / (self.variance + self.between(True, varied))
        _, first, study = np.unique(self.study, return_index=True, return_inverse=True)
        member, shared = np.eye(len(first))[study], self.between(False, varied)[:, first]
        weighted = precision[:, :, None] * columns  # value, row, column
        sums, spread = member.T @ weighted, 1 + shared * (precision @ member)
        cross = columns.T @ weighted
        cross -= sums.swapaxes(1, 2) @ (sums * (shared / spread)[:, :, None])
        cov = np.linalg.inv(cross[:, :-1, :-1])
        coef = (cov @ cross[:, :-1, -1:])[:, :, 0]
        misfit = cross[:, -1, -1] - (coef * cross[:, :-1, -1]).sum(1)
        volume = np.log(spread).sum(1) - np.log(precision).sum(1) - np.linalg.slogdet(cov)[1]
        return _Regressions(coef, cov, -(misfit + volume) / 2)

    def posterior_cov(self, columns: Array) -> Array:
        """Return the coefficients' covariance, allowing for the uncertainty in each variance."""
        fitted = self.regress(columns).cov[0]
        of_studies, of_tables = fitted.copy(), fitted.copy()
        for layer in self.layers:
            coef, cov, loglike = self.regress(columns, layer)
            weights = normalised(_PRIOR + loglike)
            moves = coef - weights @ coef
            averaged = np.tensordot(weights, cov, 1) + (moves.T * weights) @ moves
            total = of_tables if layer.of_tables else of_studies
            total += _excess(averaged, fitted)
        # Studies and tables would explain the same scatter, so the larger counts, and not the sum.
        return of_studies + _excess(of_tables, of_studies)


def _excess(wanted: Array, had: Array) -> Array:
    """Return what to add to the covariance ``had``, to make it nowhere smaller than ``wanted``."""
    root = matrix_power(wanted, 0.5)
    whiten = np.linalg.inv(root)
    values, axes = np.linalg.eigh(whiten @ had @ whiten)
    return root @ (axes * np.maximum(1 - values, 0.0)) @ axes.T @ root


def _corrected(fit: DeltaMethod) -> DeltaMethod:
    """Return ``fit`` with the small-sample correction, unless it has that or clustered errors.

    Intervals that are too narrow only for want of that correction have a note of their own.
    """
    if fit.small_sample or fit.clusters is not None:
        return fit
    return replace(
        fit, small_sample=True, use_t=True, cov=inflate(fit.problem, fit.strata, fit.cov)
    )


def _check(fit: DeltaMethod, margin: str) -> _Check | None:
    """Compare a margin's intervals with those of the approximate posterior.

    The result is None if there is nothing to check, as when the studies' sizes or weights are even,
    or the margin has no random effect.
    """
    problem = fit.problem
    if (
        problem.link is None
        or not fit.converged
        or not problem.likelihood.extra
        or margin in problem.unvarying
    ):
        return None
    if problem.studies.has_counts and _are_even(problem.studies.patients(margin)):
        return None
    values, variance = problem.sampling.observed_values(margin)
    used = np.isfinite(variance) & problem.studies.informs(margin)
    layers = [
        Layer(layer.of_tables, layer.rows[used], layer.variance[used])
        for layer in problem.variation.layers(fit.params, margin)
    ]
    approximation = _Margin(variance[used], problem.studies.codes[used], layers)
    if all(map(approximation.is_even, {layer.of_tables for layer in layers})):
        return None
    eta = fit.linearise(partial(problem.predictor, margin=margin, matrices=problem.matrices))
    if not (free := problem.free_part(eta.grad[used])).any():
        return None
    basis = linalg.orth(free, 1e-9)
    gradient = basis.T @ eta.grad[used]
    columns = np.column_stack([basis, (values - eta.value)[used]])
    fitted, cov = approximation.regress(columns).cov[0], approximation.posterior_cov(columns)
    # The summary at each row's covariates, and its departure from the average.
    contrasts = np.vstack([basis, basis - basis.mean(0)])
    contrasts = contrasts[np.linalg.norm(contrasts, axis=1) > _NO_CONTRAST]
    fit = _corrected(fit)
    critical = critical_value(0.05, fit.degrees_of_freedom(contrasts @ gradient)) / _Z
    model_se = fit.standard_error(contrasts @ gradient)
    at_fitted, in_posterior = (np.sqrt(((contrasts @ c) * contrasts).sum(1)) for c in (fitted, cov))
    if not (
        model_se > _NO_VARIANCE * at_fitted
    ).all():  # a contrast is constrained, or on a boundary
        return None
    # A model may rightly be more precise than the approximation, as when it knows the thresholds.
    widths = critical * np.maximum(model_se, at_fitted) / in_posterior
    return _Check(float(widths.min()), gradient, cov / critical[widths.argmin()] ** 2)


def relative_width(fit: DeltaMethod, margin: str) -> float:
    """Return the least ratio of a margin's interval widths to the approximate posterior's.

    It is 1 if there is nothing to check.
    """
    check = _check(fit, margin)
    return 1.0 if check is None else check.relative_width


def cautions(fit: DeltaMethod) -> list[str]:
    """Return a caution naming any margins whose intervals are too narrow and not yet widened."""
    problem = fit.problem
    narrow = [margin for margin in problem.margins if relative_width(fit, margin) < TOO_NARROW]
    if not narrow or WIDENED in fit.notes:
        return []
    instead = problem.criterion.instead
    return [
        Message(
            f"The intervals for {' and '.join(map(problem.studies.name_of, narrow))} are too "
            "narrow. A few very large studies have most of the weight, only because the variation "
            "between studies is taken to be known and small. ",
            Remedy("Use ", BAYES, Message(" with ", instead) if instead else "", "."),
        )
    ]


def widened(fit: AnyFit) -> AnyFit:
    """Return ``fit``, with the posterior's widths and a note if its intervals are too narrow.

    The fit must have the small-sample correction.
    """
    checks = [result for margin in fit.problem.margins if (result := _check(fit, margin))]
    if all(check.relative_width >= TOO_NARROW for check in checks):
        return fit
    added = [
        _excess(cov, gradient @ fit.cov @ gradient.T) if width < TOO_NARROW else 0 * cov
        for width, gradient, cov in checks
    ]
    back = np.linalg.pinv(np.vstack([check.gradient for check in checks]))
    cov = fit.cov + back @ linalg.block_diag(*added) @ back.T
    return replace(fit, cov=cov).with_notes([WIDENED])
