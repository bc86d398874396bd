"""Profile-likelihood intervals.

A quadratic penalty pulls one reported parameter towards a *target* while the rest are maximised.
Wherever that ends is exactly on the profile, so no constrained optimiser or second
parameterisation is needed. The targets are then bracketed until the *root deviance*, which is the
square root of twice the fall in log-likelihood, meets its cut-off.

The method is given under "Profile intervals" in ``docs/computation.md``. ``x`` holds the
*working* parameters, in which the likelihood is maximised. A parameter's *profiled value* is a
well-scaled, increasing function of it, in which the search is made. ``index`` has the positions of
the parameters whose limits are wanted.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..errors import NotSupportedError, UnreliableEstimateWarning, listing, warn
from ..likelihoods.base import Likelihood
from ..messages import Message, Option, Remedy
from ..numerics import jet
from ..numerics.optimize import Terms
from ..system.progress import Progress
from .delta import critical_value
from .fit import Fit
from .search import MAXITER, climb, refine

#: The penalty's curvature, relative to the likelihood's own.
_STIFFNESS = 400.0
#: A limit is found when the root deviance is this close to its cut-off.
_CLOSE = 1e-3
#: The same for the coarse copy of a slow likelihood, whose limits only guide the real search.
_CLOSE_IF_COARSE = 5e-3
#: When the root deviance is this close, one step of Newton's method reaches the limit.
_NEAR = 0.03
#: An estimate this close to the end of its range is at that end, which is then its limit.
_AT_THE_END = 1e-9
#: A bracket narrower than this many typical steps has closed, and the limit is interpolated in it.
_NARROW = 1e-4
#: If the deviance is below its cut-off this many typical steps out, the limit is the range's end.
_FAR = 1e3
#: After this many attempts, every other one halves the bracket, in case interpolation is slow.
_INTERPOLATIONS = 6


def _profiled(likelihood: Likelihood, x: Array, index: Array) -> jet.Jet:
    """Return the profiled value of parameter ``index[i]`` at each row ``i`` of ``x``.

    The result is a jet, which carries its first two derivatives in the working parameters.
    """
    variables = jet.variables(x.T)
    if likelihood.constraint:  # or the penalty could be met by leaving the constraints
        offset = likelihood.feasible(np.zeros(likelihood.size))
        projector = likelihood.constraint.projector(likelihood.size)
        variables = [
            sum(variable * weight for variable, weight in zip(variables, row, strict=True)) + start
            for start, row in zip(offset, projector, strict=True)
        ]
    with np.errstate(all="ignore"):
        return jet.stack(likelihood.profiled(variables), variables[0])[index, np.arange(len(x))]


def _penalised_maxima(
    likelihood: Likelihood, starts: Array, index: Array, target: Array, scale: Array
) -> tuple[Array, Array, Array]:
    """Maximise the likelihood for each row, while a penalty pulls a parameter towards ``target``.

    ``starts`` is by row, candidate and working parameter, and the best candidate's maximum is kept.
    ``scale`` is the unit of the penalty. Return that maximum's working parameters, its
    log-likelihood without the penalty, and its profiled value.
    """

    def objective(x: Array, rows: Array, rule: int) -> Terms:
        terms = likelihood.evaluate(x, rule=rule)
        miss = (_profiled(likelihood, x, index[rows]) - target[rows]) / scale[rows]
        penalty = miss * miss * (_STIFFNESS / 2)
        return terms._replace(
            total=terms.total - penalty.value,
            gradient=terms.gradient - penalty.grad,
            hessian=terms.hessian - penalty.hess,
        )

    owner = np.repeat(np.arange(len(starts)), starts.shape[1])
    maxima = climb(likelihood, objective, starts.reshape(len(owner), -1), owner, MAXITER)
    heights = np.nan_to_num(maxima.terms.total, nan=-np.inf).reshape(starts.shape[:2])
    best = np.arange(len(starts)) * starts.shape[1] + heights.argmax(1)
    maxima, _ = refine(likelihood, objective, maxima.take(best), owner[best], 200, 1e-8)
    return maxima.x, maxima.terms.loglike_obs.sum(1), _profiled(likelihood, maxima.x, index).value


class _Limits(NamedTuple):
    """The result of bracketing. Each field has a row for each parameter's lower and upper limit."""

    #: The profiled value at the limit, or NaN if it was not found.
    values: Array
    #: The distance of the last target from the estimate.
    distance: Array
    #: The working parameters at the last maximum that was inside the interval.
    point: Array


@Progress().stage("Profile limits")
def _search(fit: Fit, likelihood: Likelihood, index: Array, wald: Array, cutoff: Array) -> Array:
    """Return a row for each parameter, with the two profiled values at its ``cutoff``.

    ``wald`` has each one's standard error, or NaN on a boundary, to size the first steps. A slow
    likelihood is first profiled on coarse quadrature, which guides the real search.
    """
    guide = None
    if likelihood.is_slow:
        coarse = likelihood.coarse_copy()
        top = coarse.evaluate(fit.x[None], rule=coarse.n_rules - 1).total[0]
        guide = _bracket(fit.x, top, coarse, index, wald, cutoff, None)
    top = fit.terms.total
    return _bracket(fit.x, top, likelihood, index, wald, cutoff, guide).values.reshape(-1, 2)


def _bracket(
    estimate: Array,
    top: Array,
    likelihood: Likelihood,
    index: Array,
    wald: Array,
    cutoff: Array,
    guide: _Limits | None,
) -> _Limits:
    """Return both limits of each parameter, by moving its targets until they bracket the cut-off.

    ``top`` is the log-likelihood at the working parameters ``estimate``. Each target moves outwards
    until the root deviance exceeds ``cutoff``, and is then interpolated. A ``guide`` gives the
    first targets and their starting points.
    """
    side, count, default = np.tile([-1.0, 1.0], len(index)), 2 * len(index), likelihood.start()
    index, cutoff, wald = index.repeat(2), cutoff.repeat(2), np.nan_to_num(wald, nan=3.0).repeat(2)
    centre = _profiled(likelihood, np.tile(estimate, (count, 1)), index).value
    end = np.array(
        [likelihood.profiled_range(i)[s > 0] for i, s in zip(index, side.tolist(), strict=True)]
    )
    typical = np.abs(_profiled(likelihood, np.tile(default, (count, 1)), index).value)
    is_spread = np.array(
        [i >= likelihood.n_coef and likelihood.profiled_range(i)[0] == 0 for i in index]
    )
    scale = np.where(index < likelihood.n_coef, wald, np.where(is_spread, 0.3 * typical, 0.25))

    # Distances from the estimate: target, value reached, and root deviance, inside and outside.
    inside, outside = np.zeros((3, count)), np.full((3, count), np.nan)
    room, point = np.abs(end - centre), np.tile(estimate, (count, 1))
    distance = np.minimum(cutoff * scale, room)
    if guide is not None:
        has_guide = ~np.isnan(guide.values)
        distance[has_guide], point[has_guide] = guide.distance[has_guide], guide.point[has_guide]
    tried = distance.copy()
    limit = np.where(room < _AT_THE_END, end, np.nan)
    for attempt in range(40):
        rows = np.flatnonzero(np.isnan(limit))
        if not len(rows):
            break
        # The default start keeps the search off saddles and second maxima on a boundary.
        others = np.hstack(
            [
                point[rows, : likelihood.n_coef],
                np.tile(default[likelihood.n_coef :], (len(rows), 1)),
            ]
        )
        is_guided = guide is not None and attempt == 0 and has_guide.all()  # it has tried both
        starts = np.stack([point[rows]] if is_guided else [point[rows], others], 1)
        tried[rows] = distance[rows]
        target = centre[rows] + side[rows] * distance[rows]
        x, loglike, value = _penalised_maxima(likelihood, starts, index[rows], target, scale[rows])
        root = np.sqrt(2 * np.maximum(top - np.nan_to_num(loglike, nan=-1e6), 0))
        state = np.array([distance[rows], side[rows] * (value - centre[rows]), root])
        within = root < cutoff[rows]
        inside[:, rows[within]], outside[:, rows[~within]] = state[:, within], state[:, ~within]
        point[rows[within]] = x[within]

        share = (cutoff - inside[2]) / (outside[2] - inside[2])
        crossing = inside[1] + share * (outside[1] - inside[1])
        miss, moved = cutoff[rows] - root, state[1]
        close = np.abs(miss) < (_CLOSE_IF_COARSE if likelihood.is_coarse_copy else _CLOSE)
        if guide is not None:
            # The penalty's pull is the profile's slope, so one step of Newton's needs no more fits.
            slope = _STIFFNESS * (distance[rows] - moved) / scale[rows] ** 2
            step = miss * root / np.where(slope > 0, slope, np.nan)
            is_near = (np.abs(miss) < _NEAR) & (np.abs(step) < _NEAR * moved)
            close, moved = close | is_near, np.where(is_near, moved + step, moved)
        narrow = (outside[0] - inside[0] < _NARROW * scale)[rows]
        stuck = np.array([likelihood.held(point).any() for point in x])
        stuck &= state[1] < distance[rows] - scale[rows]  # at a bound that stands for infinity
        reached = within & (((distance >= room) | (distance > _FAR * scale))[rows] | stuck)
        done = np.where(narrow, crossing[rows], np.where(close, moved, np.nan))
        limit[rows] = np.where(reached, end[rows], centre[rows] + side[rows] * done)
        share = np.clip(share, 0.02, 0.98) if attempt < _INTERPOLATIONS or attempt % 2 else 0.5
        onward = inside[0] * np.clip(1.05 * cutoff / (inside[2] + 1e-9), 1.02, 3.0)
        bracketed = inside[0] + share * (outside[0] - inside[0])
        distance = np.where(np.isnan(outside[0]), np.minimum(onward, room), bracketed)
    return _Limits(limit, tried, point)


def _cutoffs(fit: Fit, alpha: float) -> Array:
    """Return the root deviance at the limits of each parameter that the likelihood estimates.

    A fit that has no profile, or did not converge, is refused.
    """
    problem = fit.problem
    if not (criterion := problem.criterion).has_profile:
        raise NotSupportedError(
            Message(
                "Profile intervals need a full likelihood or REML, and this fit's likelihood is "
                f"{criterion.name}. ",
                Remedy("Use ", criterion.remedy, ", or ", Option("cov_type", "bootstrap"), "."),
            )
        )
    if not fit.converged:
        raise NotSupportedError(
            "Profile intervals are measured from the maximum, and this fit did not converge."
        )
    fit.warn_of_cautions()
    fit.warn_of_clusters("A profile interval")
    active = problem.active
    cutoff = critical_value(alpha, fit.degrees_of_freedom(np.eye(len(fit.params))))[active]
    if fit.small_sample:
        # For a normal mean, this deviance gives exactly the t interval.
        shares = fit.shares(np.eye(len(fit.params))[active])
        # A parameter on a boundary has no variance to share out.
        shares += 1e-100 * np.diagonal(fit.strata.shares, axis1=1, axis2=2).T[active] ** 2
        studies, df = fit.strata.units(shares), fit.strata.satterthwaite(shares)
        if criterion.restricted:  # REML has already allowed for the coefficients
            studies = df
        cutoff = np.sqrt(studies * np.log1p(cutoff**2 / df))
    return cutoff


def working_intervals(fit: Fit, index: Array, se: Array, alpha: float) -> Array:
    """Return a row of two profile limits for each of the working coefficients in ``index``.

    ``se`` has their standard errors, or NaN on a boundary. A limit at a coefficient's bound is
    infinite.
    """
    likelihood = copy(fit.problem.likelihood)
    likelihood.to_coef = np.eye(likelihood.n_coef)
    return _search(fit, likelihood, index, se, _cutoffs(fit, alpha)[index])


def profile_intervals(fit: Fit, alpha: float) -> Array:
    """Return a row of two profile limits for each reported parameter.

    A limit that cannot be found is NaN, with a warning. A correlation gets its whole range if the
    interval of either of its taus reaches zero.
    """
    problem, cutoff = fit.problem, _cutoffs(fit, alpha)
    likelihood, active = problem.likelihood, problem.active
    limits = np.full((len(fit.params), 2), np.nan)

    def find_limits(index: Array) -> None:
        if not len(index):
            return
        profiled = _search(fit, likelihood, index, fit.bse[active][index], cutoff[index])
        for i, pair in zip(index, profiled, strict=True):
            limits[active[i]] = [likelihood.from_profiled(i, value) for value in pair]

    kinds = np.array([problem.parameters[i].kind for i in active], str)
    limits[problem.fixed] = fit.params[problem.fixed, None]
    find_limits(np.flatnonzero((kinds != "rho") & ~problem.fixed[active]))
    open_questions = []
    for i in np.flatnonzero(kinds == "rho"):
        rho = problem.parameters[active[i]]
        taus = [problem.find("tau", margin, level=rho.level) for margin in rho.margins]
        # With tau = 0, every correlation fits equally well.
        if any(limits[tau][0] == 0 for tau in taus):
            limits[active[i]] = -1.0, 1.0
        else:
            open_questions.append(i)
    find_limits(np.array(open_questions, int))
    if (lost := np.isnan(limits[active]).any(1)).any():
        names = listing(np.array(problem.names)[active][lost])
        warn(f"A profile limit of {names} could not be found.", UnreliableEstimateWarning)
    return limits
