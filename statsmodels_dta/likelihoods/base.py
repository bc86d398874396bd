"""What every likelihood offers to the optimiser and to inference.

Likelihoods are written in *working* parameters ``x``: coefficients of orthonormal covariates,
then variance parameters for which a boundary is an ordinary point. ``report`` and ``working``
convert to and from the parameters that users see, as given under "Working parameters" in
``docs/computation.md``.

Most methods take a *batch*: ``x`` has a row for each of several points, and ``weights`` has a row
of study weights for each point. A *margin* is one outcome, such as sensitivity, with its own
regression. A likelihood that needs quadrature has several *rules*, numbered from the coarsest,
which is 0. A *jet* is a value that carries its own derivatives through a formula.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .._typing import Array, Value
from ..numerics import jet
from ..numerics.optimize import Terms
from ..numerics.runs import Runs
from .constraint import Constraint

#: The number of pairs of a point and a row of the data that are evaluated at once, which bounds the
#: memory used.
_PAIRS = 6000
#: Two rules that give a study's log probability to within this are fine enough to score it.
_SETTLED = 1e-3
#: A posterior does not evaluate a point with a working parameter this large, and gives it no
#: weight.
_LARGEST_WORKING = 1e3
#: A variance parameter whose squared Wald statistic is below this is within two standard errors of
#: zero.
_NEAR_BOUNDARY = 4
#: Only a working parameter smaller than this may be set to zero.
_NEAR_ZERO = 0.02
#: It is set to zero if that costs less log-likelihood than this.
_NEGLIGIBLE_LOSS = 1e-8


@cache
def _keep_memory() -> None:
    """Make and free one array of 30 MB, so that the C library keeps freed memory for reuse.

    Quadrature frees its arrays as fast as it makes them. On Linux, glibc hands each back to the
    system unless it has once freed a larger one. Without this, a bootstrap of 2,000 resamples takes
    18% longer (2.7 seconds for 2.3), and so does a threshold model. Afterwards the process may hold
    up to 60 MB that it has freed, as it would after freeing any array of this size.
    """
    np.empty(30 * 2**20, np.uint8)


class Scale(NamedTuple):
    """A map from a parameter's range to the real line, on which Wald intervals are drawn."""

    #: The map from the parameter to the real line.
    forward: Callable[[Value], Value]
    #: Its inverse.
    back: Callable[[Value], Value]

    def _slope(self, estimate: float) -> float:
        """Return the derivative of ``forward`` at ``estimate``."""
        return float(self.forward(jet.variables([estimate], second=False)[0]).grad[0])

    def limits(self, estimate: float, half_width: float) -> Array:
        """Return Wald's interval. ``half_width`` is the critical value times the standard error."""
        with np.errstate(all="ignore"):
            reach = self._slope(estimate) * half_width * np.array([-1, 1])
            return self.back(self.forward(estimate) + reach)

    def distance_from_zero(self, estimate: float) -> float:
        """Return the numerator of the Wald statistic that agrees with ``limits``.

        It is the estimate's distance from zero on this scale, in the units of the estimate itself.
        """
        with np.errstate(all="ignore"):
            return float(np.divide(self.forward(estimate), self._slope(estimate)))


REAL = Scale(lambda x: x, lambda x: x)
POSITIVE = Scale(np.log, np.exp)
PROPORTION = Scale(lambda p: np.log(p) - np.log1p(-p), special.expit)
CORRELATION = Scale(np.arctanh, np.tanh)


@dataclass(frozen=True)
class Parameter:
    """The description of one reported parameter."""

    #: Its name in ``params``.
    name: str
    #: "coef", "tau", "icc" (intraclass correlation), "rho" or "theta" (a copula's parameter).
    kind: str
    #: The margin that it belongs to, or the two that it associates.
    margins: tuple[str, ...]
    #: The scale on which its Wald interval is drawn.
    scale: Scale = REAL
    #: The label of its covariance matrix, in a model that has several.
    level: str = ""

    @property
    def is_association(self) -> bool:
        """Whether this is a correlation or a copula's theta. Its scale is zero at independence."""
        return self.kind in ("rho", "theta")


class Equations(NamedTuple):
    """What a covariance of the estimates is built from, in the working parameters."""

    #: The scores, by study and parameter. They are zero for a parameter that is not free.
    scores: Array
    #: The total information.
    information: Array
    #: Whether each parameter can move without leaving the boundary that the estimate is on.
    free: Array


class Likelihood:
    """The base class of the likelihoods.

    A subclass calls ``_declare`` in its constructor. It overrides at least ``_evaluate``,
    ``start``, ``_report_extra``, ``_working_extra`` and ``at_boundary``.

    Parameters
    ----------
    margins
        The name of each margin.
    exog
        A design matrix per margin, with a row per row of the data.
    observed
        Rows by margins: whether the row informs the margin.
    """

    #: The number of quadrature rules, from coarse to fine. An exact likelihood has one.
    n_rules = 1
    #: Two rules agree if the studies' log-likelihoods differ by less than this on average.
    agreement = 1e-5
    #: Whether its derivatives need a finer rule than its value, to be as accurate.
    has_slow_derivatives = False
    #: Whether a fit takes long enough that refits should be few, and report progress often.
    is_slow = False
    #: Whether it was made by ``coarse_copy``, so that its maxima need only be near.
    is_coarse_copy = False
    #: Whether it has a surrogate: an approximation that is much cheaper than the coarsest rule.
    has_surrogate = False
    #: The number of smoothed versions. Rules -1, -2 and so on round off the likelihood's kinks,
    #: each more widely than the last.
    n_smoothed = 0
    #: A value that tells apart likelihoods whose parameters have the same names but other meanings.
    signature: tuple[object, ...] = ()
    #: The reported variance parameters, which follow the coefficients.
    extra: list[Parameter]
    #: Whether zero is a boundary for each working parameter.
    zeroable: Array
    #: The lower and the upper bounds of the working parameters.
    bounds: tuple[Array, Array]
    #: Linear restrictions on the coefficients, if there are any.
    constraint: Constraint | None = None

    def __init__(self, margins: Sequence[str], exog: Sequence[Array], observed: Array) -> None:
        self.margins, self.observed = tuple(margins), observed
        self.n_studies = len(observed)
        _keep_memory()
        edges = np.cumsum([0] + [matrix.shape[1] for matrix in exog])
        self.n_coef = int(edges[-1])
        #: The positions of each margin's coefficients.
        self.slices = [slice(a, b) for a, b in zip(edges, edges[1:], strict=False)]
        #: Rows by margins by coefficients; orthonormal, so a raw year is as easy as a 0/1 dummy.
        self.design = np.zeros((*observed.shape, self.n_coef))
        #: The matrix that turns the working coefficients into the reported ones.
        self.to_coef = np.zeros((self.n_coef, self.n_coef))
        for j, (matrix, block) in enumerate(zip(exog, self.slices, strict=True)):
            rows = observed[:, j]
            if matrix.shape[1] == 1:  # one column needs only scaling
                scale = np.sqrt(np.mean(matrix[rows] ** 2))
                self.design[rows, j, block], self.to_coef[block, block] = (
                    matrix[rows] / scale,
                    1 / scale,
                )
                continue
            q, r = np.linalg.qr(matrix[rows])
            factor = np.sign(np.diag(r)) * np.sqrt(len(q))
            self.design[rows, j, block] = q * factor
            self.to_coef[block, block] = np.linalg.inv(r) * factor

    def _declare(self, extra: list[Parameter], zeroable: Sequence[bool], limit: Value) -> None:
        """Record the variance parameters ``extra``, and set ``size``, ``zeroable`` and ``bounds``.

        ``zeroable`` says for which of them zero is a boundary. Their working values lie between
        minus ``limit`` and ``limit``.
        """
        self.extra = extra
        self.size = self.n_coef + len(extra)
        self.zeroable = np.concatenate([np.zeros(self.n_coef, bool), np.array(zeroable, bool)])
        upper = np.concatenate([np.full(self.n_coef, np.inf), np.broadcast_to(limit, len(extra))])
        self.bounds = (-upper, upper)

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        """Return the log-likelihoods, scores and Hessians at each row of ``x``.

        The log-likelihoods are by point and study, and the scores by point, study and parameter.
        Neither is weighted. There is one Hessian for each point, which is a weighted sum over the
        studies.
        """
        raise NotImplementedError

    def _study_by_study(
        self,
        x: Array,
        weights: Array,
        cost: Array,
        terms: Callable[[Array, Array], tuple[Array, Array, Array]],
    ) -> tuple[Array, Array, Array]:
        """Return what ``_evaluate`` does, in bounded memory, by calling ``terms`` on a few studies.

        ``terms`` takes a point and a study's number for each of some pairs, and gives their
        log-likelihoods, scores and Hessians. A study's ``cost`` is its share of one call. A study
        with no weight or no cost is left out, and gets zeros.
        """
        loglike, score = np.zeros(weights.shape), np.zeros((*weights.shape, self.size))
        hessian = np.zeros((len(x), self.size, self.size))
        points, studies = np.nonzero(weights * cost)
        calls = np.flatnonzero(np.diff(np.cumsum(cost[studies]).astype(int), prepend=-1))
        for first, last in pairwise([*calls, len(studies)]):
            at = points[first:last], studies[first:last]
            loglike[at], score[at], hessians = terms(x[at[0]], at[1])
            starts = np.flatnonzero(np.diff(at[0], prepend=-1))
            hessian[at[0][starts]] += Runs(starts, len(hessians)).sums(
                hessians * weights[at][:, None, None]
            )
        return loglike, score, hessian

    def evaluate(self, x: Array, weights: Array | None = None, rule: int = 0) -> Terms:
        """Return the log-likelihood and its derivatives at each row of ``x``, by one ``rule``.

        Each study counts ``weights`` times, or once by default. Under a constraint, a row is
        evaluated at its nearest feasible point, less a penalty for the distance.
        """
        if weights is None:
            weights = np.ones((len(x), self.n_studies))
        # Trial points may lie outside a model's support; the optimiser rejects what is not finite.
        with np.errstate(all="ignore"):
            loglike, score, hessian = self._evaluate(self.feasible(x), weights, rule)
            if not weights.all():
                loglike[weights == 0], score[weights == 0] = 0.0, 0.0
            gradient = (weights[:, None, :] @ score)[:, 0]
            terms = Terms((weights * loglike).sum(1), gradient, hessian, loglike, score)
            return self.constraint.restrict(terms, x) if self.constraint else terms

    def _values(self, x: Array, rule: int) -> Array:
        """Return the total log-likelihood at each row of ``x``, without derivatives.

        A subclass overrides this if the totals are much cheaper to find alone.
        """
        return self._evaluate(x, np.ones((len(x), self.n_studies)), rule)[0].sum(1)

    def _surrogate(self, x: Array) -> Array:
        """Return a cheap approximation to ``_values``, if the likelihood ``has_surrogate``."""
        raise NotImplementedError

    def values(self, x: Array, rule: int | None = 0) -> Array:
        """Return the total log-likelihood at each row of ``x``, or minus infinity if impossible.

        A ``rule`` of None asks for the surrogate.
        """
        step = max(1, _PAIRS // len(self.observed))
        value = self._surrogate if rule is None else partial(self._values, rule=rule)
        with np.errstate(all="ignore"):
            parts = [value(x[i : i + step]) for i in range(0, len(x), step)]
        totals = np.concatenate([np.empty(0), *parts])
        return np.where(np.isfinite(totals), totals, -np.inf)

    def log_probabilities(self, x: Array, studies: Array) -> Array:
        """Return the log probability of one study's data at each row of ``x``.

        ``studies`` has the number of that study for each row. The rule is refined until it settles.
        """
        weights = 1.0 * (studies[:, None] == np.arange(self.n_studies))
        step, scores = max(1, _PAIRS // len(self.observed)), np.full(len(x), np.nan)
        unsettled = np.arange(len(x))
        for rule in range(self.n_rules):
            coarse = scores.copy()
            for rows in np.split(unsettled, range(step, len(unsettled), step)):
                scores[rows] = self.evaluate(x[rows], weights[rows], rule).total
            with np.errstate(invalid="ignore"):
                unsettled = np.flatnonzero(~(np.abs(scores - coarse) < _SETTLED))
            if not len(unsettled):
                break
        return np.where(np.isnan(scores), -np.inf, scores)

    def _each_study(
        self, x: Array, studies: Array, cost: float, value: Callable[[Array, Array], Array]
    ) -> Array:
        """Return, for each row of ``x``, the sum of ``value`` over ``studies``.

        ``value`` takes a point and a study's number for each of some pairs. ``cost`` is one pair's
        share of a call, which bounds the memory used.
        """
        points, study_numbers = np.arange(len(x)).repeat(len(studies)), np.tile(studies, len(x))
        by_pair, step = np.empty(len(study_numbers)), max(1, int(1 / cost))
        for some in (slice(first, first + step) for first in range(0, len(study_numbers), step)):
            by_pair[some] = value(x[points[some]], study_numbers[some])
        return by_pair.reshape(len(x), len(studies)).sum(1)

    def possible(self, x: Array) -> Array:
        """Return whether each row of ``x`` is within bounds, and worth a posterior's evaluation."""
        extra = slice(self.n_coef, None)
        inside = (x[:, extra] >= self.bounds[0][extra]) & (x[:, extra] <= self.bounds[1][extra])
        return inside.all(axis=1) & (np.abs(x).max(axis=1) < _LARGEST_WORKING)

    def association(self, rho: Array) -> Array:
        """Return the association parameters that are as strong as the correlations ``rho``."""
        return rho

    def feasible(self, x: Array) -> Array:
        """Return the nearest point to each row of ``x`` that meets any constraint."""
        return self.constraint.project(x) if self.constraint else x

    def directions(self, x: Array) -> Array:
        """Return an orthonormal column for each way in which the coefficients were free to move.

        Constraints take some away, and so does any coefficient that is held at the estimate ``x``.
        """
        basis = self.constraint.basis if self.constraint else np.eye(self.n_coef)
        held = self.held(x)
        if not held.any():
            return basis
        return basis @ linalg.null_space(basis[held], 1e-9)

    def accurate(self, x: Array, derivatives: bool = False) -> Terms:
        """Return the log-likelihood and its derivatives at the one point ``x``, on a verified rule.

        That is the first rule that agrees with the one before. With ``derivatives``, it is one
        finer still if the likelihood ``has_slow_derivatives``.
        """
        terms = self.evaluate(x[None])
        for rule in range(1, self.n_rules):
            coarse, terms = terms, self.evaluate(x[None], rule=rule)
            if not np.isfinite(terms.total + coarse.total).all():  # it is outside the support
                break
            if np.abs(terms.loglike_obs - coarse.loglike_obs).mean() < self.agreement:
                if derivatives and self.has_slow_derivatives and rule + 1 < self.n_rules:
                    terms = self.evaluate(x[None], rule=rule + 1)
                break
        return terms.take(0)

    def coarse_copy(self) -> "Likelihood":
        """Return a copy that has only the two coarsest rules, and takes them always to agree.

        It guides the work on a slow likelihood, such as profile limits and the screening of
        studies.
        """
        coarse = copy(self)
        coarse.n_rules, coarse.agreement, coarse.is_coarse_copy = min(self.n_rules, 2), np.inf, True
        return coarse

    def start(self) -> Array:
        """Return the working parameters from which a search starts by default."""
        raise NotImplementedError

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return starts from which to seek a maximum above each row of ``x``, and their slack.

        The starts are by row of ``x``, candidate and parameter. A candidate's *slack* is how far
        below the best log-likelihood it may start and still be worth following. ``thorough`` asks
        for more of them.
        """
        return np.empty((len(x), 0, self.size)), np.empty(0)

    def upper_bound(self, x: Array, weights: Array) -> Array:
        """Return a cheap bound on the log-likelihood at each row of ``x``; or else infinity.

        The search uses it to discard hopeless starts.
        """
        return np.full(len(x), np.inf)

    def may_have_rivals(self, x: Array, hessian: Array) -> bool:
        """Return whether any maximum in ``x`` is irregular enough for there to be a higher one.

        By default, that is when a tau or icc is within two standard errors of zero.
        """
        n_tau = sum(parameter.kind in ("tau", "icc") for parameter in self.extra)
        spread = slice(self.n_coef, self.n_coef + n_tau)
        curvature = -np.diagonal(hessian, axis1=1, axis2=2)
        return bool(((curvature * x * x)[:, spread] < _NEAR_BOUNDARY).any())

    def closed_form(self, weights: Array) -> Array | None:
        """Return the estimates for each row of study ``weights``, or None if they need a search."""
        return None

    def settle(self, x: Array, hessian: Array) -> Array:
        """Return the maxima ``x``, with each parameter that is all but on a boundary put on it."""
        loss = np.abs(np.diagonal(hessian, axis1=1, axis2=2)) * x * x / 2
        return np.where(
            self.zeroable & (np.abs(x) < _NEAR_ZERO) & (loss < _NEGLIGIBLE_LOSS), 0.0, x
        )

    def diverged(self, x: Array) -> Array:
        """Return whether each row of ``x`` has run to a limit that is not a meaningful boundary."""
        return np.zeros(len(x), bool)

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        """Return the reported variance parameters, from their working values alone."""
        raise NotImplementedError

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        """Return the working variance parameters, from their reported values alone."""
        raise NotImplementedError

    def report(self, x: Sequence[Value] | Array) -> list[Value]:
        """Return the reported parameters from the working ones. Each may be an array or a jet."""
        return _times(self.to_coef, x) + self._report_extra(list(x[self.n_coef :]))

    def working(self, params: Sequence[Value] | Array) -> list[Value]:
        """Return the working parameters from the reported ones. Each may be an array or a jet."""
        coef = _times(np.linalg.inv(self.to_coef), params)
        return coef + self._working_extra(list(params[self.n_coef :]))

    def jacobian(self, x: Array) -> Array:
        """Return the derivatives of the reported parameters (by row) in the working ones."""
        jacobian = np.zeros((self.size, self.size))
        jacobian[: self.n_coef, : self.n_coef] = self.to_coef
        if self.extra:
            extra = jet.variables(x[self.n_coef :], second=False)
            for i, value in enumerate(self._report_extra(extra), self.n_coef):
                jacobian[i, self.n_coef :] = jet.as_jet(value, extra[0]).grad
        return jacobian

    def profiled(self, x: Sequence[Value]) -> list[Value]:
        """Return a well-scaled, increasing function of each reported parameter, from working ones.

        Profile limits are searched for on these scales. By default they are the parameters' own.
        """
        return self.report(x)

    def from_profiled(self, index: int, value: float) -> float:
        """Return the reported value of parameter ``index``, from its profiled ``value``."""
        return value

    def profiled_range(self, index: int) -> tuple[float, float]:
        """Return the least and the greatest value of parameter ``index``, on the profiled scale."""
        scale = REAL if index < self.n_coef else self.extra[index - self.n_coef].scale
        return float(scale.back(-np.inf)), float(scale.back(np.inf))

    def at_boundary(self, x: Array) -> Array:
        """Return whether each reported variance parameter lies on a boundary, at ``x``."""
        raise NotImplementedError

    def held(self, x: Array) -> Array:
        """Return whether each working coefficient is *held* at the one point ``x``.

        A coefficient is held if it is at a bound that stands for infinity, or if it is not
        determined and so was set to zero.
        """
        return np.zeros(self.n_coef, bool)

    def equations(self, x: Array, terms: Terms) -> Equations:
        """Return the scores and information at the estimate ``x``, from its ``terms``."""
        free = self.free(x)
        return Equations(terms.score_obs * free, -terms.hessian, free)

    def free(self, x: Array) -> Array:
        """Return whether each working parameter can move while ``x`` stays on its boundary."""
        return ~np.append(self.held(x), self.at_boundary(x))

    def remarks(self, x: Array) -> list[str]:
        """Return notes for the summary, on anything unusual at the estimate."""
        return []

    def study_information(self, x: Array) -> Array:
        """Return ``X_i' V_i^-1 X_i`` for each study, in the working coefficients.

        ``V_i`` is given under "Weights" in ``docs/inference.md``.
        """
        raise NotImplementedError

    def cochrans_q(self) -> tuple[float, int]:
        """Return a normal model's Cochran's Q, and its degrees of freedom.

        Q is the weighted sum of squared residuals of the model without random effects.
        """
        raise NotImplementedError

    def whitened(self, x: Array) -> tuple[Array, Array]:
        """Return a normal model's design and residuals, scaled to unit covariance in each study.

        The design is by study, outcome and coefficient, and the residuals by study and outcome.
        """
        raise NotImplementedError

    def whitening_metric(self, x: Array) -> Array:
        """Return ``L'L`` for each study, where ``L`` undoes the scaling in ``whitened``."""
        raise NotImplementedError

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        """Return the predicted random effects and their standard deviations, by row and margin."""
        raise NotImplementedError


def _times(matrix: Array, vector: Sequence[Value] | Array) -> list[Value]:
    """Return ``matrix @ vector`` as a list, for a vector whose entries may be arrays or jets."""
    return [sum(vector[k] * row[k] for k in np.flatnonzero(row).tolist()) for row in matrix]


def weighted_regression(design: Array, values: Array, weights: Array) -> Array:
    """Return the weighted least-squares coefficients of ``values``, which are by row and margin.

    ``design`` is by row, margin and coefficient. ``weights`` is like ``values``, after any batch
    axes.
    """
    flat = design.reshape(-1, design.shape[-1])
    weighted = flat.T * weights.reshape(*weights.shape[:-2], 1, -1)
    return np.linalg.solve(weighted @ flat, weighted @ values.reshape(-1, 1))[..., 0]


def log_choose(n: Array, y: Array) -> Array:
    """Return the logarithm of the binomial coefficient, for counts that need not be whole."""
    return -np.log1p(n) - special.betaln(y + 1, n - y + 1)


class Certain(Likelihood):
    """The likelihood when every margin is at 100% or 0%, which has no parameters."""

    def __init__(self, n_studies: int) -> None:
        super().__init__([], [], np.zeros((n_studies, 0), bool))
        self._declare([], [], 0.0)

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        return 0.0 * weights, np.zeros((*weights.shape, 0)), np.zeros((len(x), 0, 0))

    def start(self) -> Array:
        return np.zeros(0)

    def closed_form(self, weights: Array) -> Array:
        return np.zeros((len(weights), 0))

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        return []

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return []

    def at_boundary(self, x: Array) -> Array:
        return np.zeros(0, bool)

    def study_information(self, x: Array) -> Array:
        return np.zeros((self.n_studies, 0, 0))

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        return np.zeros((self.n_studies, 0)), np.zeros((self.n_studies, 0))
