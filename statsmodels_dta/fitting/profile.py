"""Profile-likelihood intervals.

A quadratic penalty pulls one reported parameter towards a target while the rest are maximised.
Wherever that ends is exactly on the profile, so no constrained optimiser or second
parameterisation is needed. The targets are then bracketed until the deviance meets the cut-off.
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
#: Misses of the root deviance: at a limit, at a rough one, and from which one step reaches a limit.
_CLOSE, _ROUGHLY, _NEAR = 1e-3, 5e-3, 0.03


def _profiled(likelihood: Likelihood, x: Array, index: Array) -> jet.Jet:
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


def _pull(
    likelihood: Likelihood, starts: Array, index: Array, target: Array, scale: Array
) -> tuple[Array, Array, Array]:
    """The point, log-likelihood and profiled value at the best penalised maximum of each row.

    ``starts`` is rows by candidates by parameters.
    """

    def objective(x: Array, rows: Array, rule: int) -> Terms:
        terms = likelihood.evaluate(x, rule=rule)
        gap = (_profiled(likelihood, x, index[rows]) - target[rows]) / scale[rows]
        penalty = gap * gap * (_STIFFNESS / 2)
        return terms._replace(
            total=terms.total - penalty.value,
            gradient=terms.gradient - penalty.grad,
            hessian=terms.hessian - penalty.hess,
        )

    owner = np.repeat(np.arange(len(starts)), starts.shape[1])
    found = climb(likelihood, objective, starts.reshape(len(owner), -1), owner, MAXITER)
    heights = np.nan_to_num(found.terms.total, nan=-np.inf).reshape(starts.shape[:2])
    best = np.arange(len(starts)) * starts.shape[1] + heights.argmax(1)
    found, _ = refine(likelihood, objective, found.take(best), owner[best], 200, 1e-8)
    return found.x, found.terms.loglike_obs.sum(1), _profiled(likelihood, found.x, index).value


class _Limits(NamedTuple):
    """By parameter and side: the profiled value, and the last target's distance and point."""

    values: Array
    distance: Array
    point: Array


@Progress().stage("Profile limits")
def _search(fit: Fit, likelihood: Likelihood, index: Array, wald: Array, cutoff: Array) -> Array:
    """For each parameter, the two profiled values at which the root deviance is its cut-off.

    ``wald`` is a guide to the steps: its standard error, or NaN on a boundary.
    """
    guide = None
    if likelihood.is_slow:
        rough = likelihood.rough()
        top = rough.evaluate(fit.x[None], rule=rough.n_rules - 1).total[0]
        guide = _bracket(fit.x, top, rough, index, wald, cutoff, None)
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
    """``top`` is the log-likelihood at the ``estimate``. A ``guide`` gives the first targets."""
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
        known = ~np.isnan(guide.values)
        distance[known], point[known] = guide.distance[known], guide.point[known]
    tried = distance.copy()
    limit = np.where(room < 1e-9, end, np.nan)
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
        is_guided = guide is not None and attempt == 0 and known.all()  # it has tried both
        starts = np.stack([point[rows]] if is_guided else [point[rows], others], 1)
        tried[rows] = distance[rows]
        target = centre[rows] + side[rows] * distance[rows]
        x, loglike, value = _pull(likelihood, starts, index[rows], target, scale[rows])
        root = np.sqrt(2 * np.maximum(top - np.nan_to_num(loglike, nan=-1e6), 0))
        state = np.array([distance[rows], side[rows] * (value - centre[rows]), root])
        within = root < cutoff[rows]
        inside[:, rows[within]], outside[:, rows[~within]] = state[:, within], state[:, ~within]
        point[rows[within]] = x[within]

        share = (cutoff - inside[2]) / (outside[2] - inside[2])
        crossing = inside[1] + share * (outside[1] - inside[1])
        miss, found = cutoff[rows] - root, state[1]
        close = np.abs(miss) < (_ROUGHLY if likelihood.is_rough else _CLOSE)
        if guide is not None:
            # The penalty's pull is the profile's slope, so one step of Newton's needs no more fits.
            slope = _STIFFNESS * (distance[rows] - found) / scale[rows] ** 2
            step = miss * root / np.where(slope > 0, slope, np.nan)
            is_near = (np.abs(miss) < _NEAR) & (np.abs(step) < _NEAR * found)
            close, found = close | is_near, np.where(is_near, found + step, found)
        narrow = (outside[0] - inside[0] < 1e-4 * scale)[rows]
        stuck = np.array([likelihood.held(point).any() for point in x])
        stuck &= state[1] < distance[rows] - scale[rows]  # at a bound that stands for infinity
        reached = within & (((distance >= room) | (distance > 1e3 * scale))[rows] | stuck)
        done = np.where(narrow, crossing[rows], np.where(close, found, np.nan))
        limit[rows] = np.where(reached, end[rows], centre[rows] + side[rows] * done)
        share = np.clip(share, 0.02, 0.98) if attempt < 6 or attempt % 2 else 0.5
        onward = inside[0] * np.clip(1.05 * cutoff / (inside[2] + 1e-9), 1.02, 3.0)
        bracketed = inside[0] + share * (outside[0] - inside[0])
        distance = np.where(np.isnan(outside[0]), np.minimum(onward, room), bracketed)
    return _Limits(limit, tried, point)


def _cutoffs(fit: Fit, alpha: float) -> Array:
    """The root deviance at the limits of each parameter that is estimated."""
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
        if criterion.restricted:  # it has already paid for the coefficients
            studies = df
        cutoff = np.sqrt(studies * np.log1p(cutoff**2 / df))
    return cutoff


def working_intervals(fit: Fit, index: Array, se: Array, alpha: float) -> Array:
    """For some working coefficients, whose bounds stand for infinity."""
    likelihood = copy(fit.problem.likelihood)
    likelihood.to_coef = np.eye(likelihood.n_coef)
    return _search(fit, likelihood, index, se, _cutoffs(fit, alpha)[index])


def profile_intervals(fit: Fit, alpha: float) -> Array:
    problem, cutoff = fit.problem, _cutoffs(fit, alpha)
    likelihood, active = problem.likelihood, problem.active
    limits = np.full((len(fit.params), 2), np.nan)

    def run(index: Array) -> None:
        if not len(index):
            return
        found = _search(fit, likelihood, index, fit.bse[active][index], cutoff[index])
        for i, pair in zip(index, found, strict=True):
            limits[active[i]] = [likelihood.from_profiled(i, value) for value in pair]

    kinds = np.array([problem.parameters[i].kind for i in active], str)
    limits[problem.fixed] = fit.params[problem.fixed, None]
    run(np.flatnonzero((kinds != "rho") & ~problem.fixed[active]))
    open_questions = []
    for i in np.flatnonzero(kinds == "rho"):
        rho = problem.parameters[active[i]]
        taus = [problem.find("tau", margin, level=rho.level) for margin in rho.margins]
        if any(
            limits[tau][0] == 0 for tau in taus
        ):  # with tau = 0, every correlation fits equally well
            limits[active[i]] = -1.0, 1.0
        else:
            open_questions.append(i)
    run(np.array(open_questions, int))
    if (lost := np.isnan(limits[active]).any(1)).any():
        names = listing(np.array(problem.names)[active][lost])
        warn(f"A profile limit of {names} could not be found.", UnreliableEstimateWarning)
    return limits
