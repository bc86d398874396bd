"""Find the highest maximum of a likelihood, and verify it against a finer quadrature rule."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..likelihoods.base import Likelihood
from ..numerics.optimize import Optimum, Terms, maximize

MAXITER = 1000

# The search's tolerances. Each is a gain: the rise in log-likelihood that Newton's quadratic model
# still promises. A gain of g leaves an estimate about sqrt(2 g) standard errors from the maximum.
#: Enough on a rule that is about to be replaced; its last step is taken on the way to the next.
_NEAR = 1e-3
#: Enough to compare rival maxima, on a rule that will be refined.
_ROUGH = 1e-5
#: The goal of a rough likelihood, whose values and gradients disagree; and the most it may leave.
_GUIDING, _GUIDED = 1e-4, 5e-3
#: The most that a fit may leave and be called converged: 0.001 standard errors.
_CONVERGED = 1e-6
#: The goal of a resample, whose own Monte Carlo error is far larger.
_RESAMPLED = 1e-8
#: The goal under quadrature. Newton's next step squares the distance that is left, so it is taken
#: unevaluated, and ends within rounding of the point that ``_TIGHT`` would reach.
_TRUSTED = 2e-10
#: The goal of an exact likelihood, which is as close as rounding allows.
_TIGHT = 1e-12

#: Nothing finer is affordable after the last rule, so it may differ from the one before by this
#: many times ``Likelihood.agreement``. Its own error is at most about a third of that gap: in the
#: latent-class model, whose ``agreement`` is loosest, 3e-4 of log-likelihood per study.
_LAST_RULE = 20

#: With this many studies per margin, a regular maximum has no rival except at tau = 0.
_MANY_STUDIES = 15

#: Takes points, the batch rows that they belong to, and a rule.
RuleObjective = Callable[[Array, Array, int], Terms]


class Solution(NamedTuple):
    """Estimates for a batch of weightings of the studies.

    ``flat`` marks those where nothing more can be gained, but a coefficient is not determined.
    ``terms`` is the likelihood at ``x`` on the verified rule, if the search ended there.
    """

    x: Array
    converged: Array
    iterations: Array
    flat: Array
    terms: Terms | None


def search(
    likelihood: Likelihood,
    weights: Array | None = None,
    start: Array | None = None,
    maxiter: int = MAXITER,
    quick: bool = False,
) -> Solution:
    """Maximise the likelihood for each row of study weights.

    ``quick`` suits resampling from a known estimate: it tries fewer other starting points.
    """
    if weights is None:
        weights = np.ones((1, likelihood.n_studies))
    batch = len(weights)
    direct = likelihood.closed_form(weights)
    if direct is not None:
        terms = likelihood.evaluate(direct, weights)
        converged = terms.finite() & _identified(likelihood, direct, terms)
        return Solution(direct, converged, np.zeros(batch, int), terms.finite() & ~converged, terms)

    def objective(x: Array, owner: Array, rule: int) -> Terms:
        return likelihood.evaluate(x, weights[owner], rule)

    owner = np.arange(batch)
    first = np.zeros((batch, 1)) + likelihood.feasible(
        likelihood.start() if start is None else start
    )
    goal = _NEAR if likelihood.n_rules > 1 and likelihood.n_studies >= _MANY_STUDIES else _ROUGH
    best = climb(likelihood, objective, first, owner, maxiter, goal=goal)
    if best.iterations.min() < maxiter:
        best, owner = _explore(
            likelihood, objective, weights, best, maxiter, quick, start is not None
        )
    tolerance = _RESAMPLED if quick else _TIGHT if likelihood.n_rules == 1 else _TRUSTED
    best, verified = refine(likelihood, objective, best, owner, maxiter, tolerance)

    converged = verified & ~likelihood.diverged(best.x)
    # A rival that merely ties must not displace a verified maximum.
    if len(owner) > batch:
        height = np.nan_to_num(best.terms.total, nan=-np.inf) + 1e-4 * converged
        order = np.lexsort((-height, owner))
        winners = order[np.searchsorted(owner[order], np.arange(batch))]
        best, converged = best.take(winners), converged[winners]
    last = (best.gain < _TRUSTED) & (np.abs(best.step).max(1, initial=0.0) < 1e-5)
    best.x = (best.x + best.step * last[:, None]).clip(*likelihood.bounds)
    x = likelihood.feasible(likelihood.settle(best.x, best.terms.hessian))
    identified = _identified(likelihood, x, best.terms)
    # A search that failed with steps to spare has tried the last rule, so no better terms exist.
    is_final = converged | (
        likelihood.is_slow & (best.iterations < maxiter) & ~likelihood.diverged(best.x)
    )
    exact = best.terms if is_final.all() and (np.abs(x - best.x) <= 1e-6).all() else None
    return Solution(x, converged & identified, best.iterations, converged & ~identified, exact)


def _identified(likelihood: Likelihood, x: Array, terms: Terms) -> Array:
    """False where the likelihood is flat in a coefficient, as when one runs off to infinity."""
    block = -terms.hessian[:, : likelihood.n_coef, : likelihood.n_coef]
    held = np.array([likelihood.held(point) for point in x])
    block = np.where(held[:, :, None] | held[:, None], np.eye(likelihood.n_coef), block)
    return np.linalg.eigvalsh(np.where(np.isfinite(block), block, 0.0)).min(1, initial=1.0) > 1e-5


def _blur(likelihood: Likelihood) -> float:
    return 2e-3 if likelihood.n_rules > 1 else 0.0


def climb(
    likelihood: Likelihood,
    objective: RuleObjective,
    start: Array,
    owner: Array,
    maxiter: int,
    terms: Terms | None = None,
    goal: float = _ROUGH,
) -> Optimum:
    """Go roughly to the nearest maximum, on the coarsest rule."""
    goal = _NEAR if likelihood.is_rough else goal

    def on_rule(rule: int, x: Array, whose: Array, steps: int, terms: Terms | None) -> Optimum:
        def at(points: Array, rows: Array) -> Terms:
            return objective(points, whose[rows], rule)

        return maximize(
            at, x, likelihood.bounds, goal, min(maxiter, steps), terms, _blur(likelihood)
        )

    found = on_rule(0, start, owner, 25 if likelihood.n_rules > 1 else 150, terms)
    # Along a kink, steps are no longer than its rounding allows. Blunt it, then sharpen it again.
    if not likelihood.n_blunted:
        return found
    slow = np.flatnonzero(np.isfinite(found.gain) & (found.gain > _ROUGH))
    if len(slow) and found.iterations[slow].max() < maxiter:
        x = found.x[slow]
        for rule in range(-likelihood.n_blunted, 1):
            onward = on_rule(rule, x, owner[slow], 60, None)
            x = onward.x
        onward.iterations += found.iterations[slow]
        higher = onward.terms.total > found.terms.total[slow]
        found.put(slow[higher], onward.take(higher))
    return found


def _explore(
    likelihood: Likelihood,
    objective: RuleObjective,
    weights: Array,
    best: Optimum,
    maxiter: int,
    quick: bool,
    given_start: bool,
) -> tuple[Optimum, Array]:
    """Climb from other starting points; return the distinct maxima that could be the highest."""
    owner = np.arange(len(best.x))
    thorough = not quick and _doubtful(likelihood, best)
    found, owners = [best], [owner]
    leaders, active = best.take(owner), owner
    for attempt in range(3):
        points, slack = likelihood.restarts(leaders.x[active], thorough)
        if attempt == 0 and given_start and not quick:
            default = np.tile(likelihood.start(), (len(active), 1, 1))
            points, slack = np.concatenate([points, default], 1), np.append(slack, np.inf)
        if not len(slack):
            break
        whose = np.repeat(active, len(slack))
        points = likelihood.feasible(points.reshape(-1, likelihood.size)).clip(*likelihood.bounds)
        height = np.where(np.isnan(leaders.terms.total), -np.inf, leaders.terms.total)
        needed = height[whose] - np.tile(slack, len(active))
        if not (possible := likelihood.ceiling(points, weights[whose]) > needed).any():
            break
        points, whose = points[possible], whose[possible]
        terms = objective(points, whose, 0)
        hopeful = terms.total > needed[possible]
        if not hopeful.any():
            break
        whose = whose[hopeful]
        rivals = climb(likelihood, objective, points[hopeful], whose, maxiter, terms.take(hopeful))
        found.append(rivals)
        owners.append(whose)
        higher = np.flatnonzero(rivals.terms.total > height[whose] + 1e-2)
        higher = higher[np.argsort(rivals.terms.total[higher])]
        leaders.put(whose[higher], rivals.take(higher))
        active = np.unique(whose[higher])
        if not len(active):
            break
    if len(found) == 1:
        return best, owner
    return _distinct(found, np.concatenate(owners), 0.3 if likelihood.n_rules > 1 else 0.02)


def _doubtful(likelihood: Likelihood, best: Optimum) -> bool:
    """Whether the data are few, or the first maximum is irregular enough to have rivals."""
    spare = likelihood.observed.sum(0) - [s.stop - s.start - 1 for s in likelihood.slices]
    if (
        min(spare.min(), likelihood.n_studies) < _MANY_STUDIES
        or (best.gain > (_NEAR if likelihood.n_rules > 1 else _ROUGH)).any()
    ):
        return True
    return likelihood.suspect(best.x, best.terms.hessian)


def _distinct(found: list[Optimum], owner: Array, margin: float) -> tuple[Optimum, Array]:
    """Drop maxima that repeat another or lie more than ``margin`` below their owner's best."""
    everything = Optimum(
        np.concatenate([part.x for part in found]),
        Terms(*map(np.concatenate, zip(*(part.terms for part in found), strict=True))),
        np.concatenate([part.gain for part in found]),
        np.concatenate([part.iterations for part in found]),
        np.concatenate([part.step for part in found]),
    )
    height = everything.terms.total + np.where(everything.gain < _NEAR, everything.gain, 0.0)
    height = np.maximum(np.nan_to_num(height, nan=-np.inf), -1e300)
    order = np.lexsort((-height, owner))
    owner, height = owner[order], height[order]
    leader = np.searchsorted(owner, owner)
    first = leader == np.arange(len(owner))
    new = np.diff(height, prepend=np.inf) < -2e-4
    keep = first | (new & (height > height[leader] - margin))
    return everything.take(order[keep]), owner[keep]


def refine(
    likelihood: Likelihood,
    objective: RuleObjective,
    best: Optimum,
    owner: Array,
    maxiter: int,
    tolerance: float = _TIGHT,
) -> tuple[Optimum, Array]:
    """Move to finer rules until two in a row agree. Also returns where they did."""
    verified = np.zeros(len(owner), bool)
    rows = np.arange(len(owner))
    last = likelihood.n_rules - 1
    for rule in range(min(1, last), last + 1):
        current = best.take(rows)
        terms, error = current.terms, np.zeros(len(rows))
        if rule:
            terms, error = _step_up(likelihood, objective, current, owner[rows], rule, maxiter)
        agreed = error < likelihood.agreement * (_LAST_RULE if rule == last else 1)

        def at_rule(x: Array, some: Array, rule: int = rule, whose: Array = owner[rows]) -> Terms:
            return objective(x, whose[some], rule)

        budget, goal = np.where(agreed, 400, 15), np.where(agreed, tolerance, _ROUGH)
        if likelihood.is_slow and rule > 2:  # a rule that will be superseded is climbed roughly
            budget, goal = np.where(agreed, 40, 4), np.where(agreed, tolerance, _NEAR)
        if likelihood.is_rough:
            budget, goal = np.full(len(rows), 6), np.full(len(rows), _GUIDING)
        budget = np.minimum(maxiter - current.iterations, budget)
        result = maximize(
            at_rule, current.x, likelihood.bounds, goal, budget, terms, _blur(likelihood)
        )
        result.iterations += current.iterations
        stayed = (np.abs(result.x - current.x).max(1) < 0.1) | (rule == last)
        best.put(rows, result)
        left = _GUIDED if likelihood.is_rough else _CONVERGED
        verified[rows] = agreed & stayed & (result.gain < left)
        going = ~verified[rows] & (result.iterations < maxiter)
        if rule > 2:
            going &= ~likelihood.diverged(result.x)
        if len(owner) > 1:
            going &= ~_outrun(best, owner, verified, rows, agreed)
        rows = rows[going]
        if not len(rows):
            break
    return best, verified


def _step_up(
    likelihood: Likelihood,
    objective: RuleObjective,
    current: Optimum,
    owner: Array,
    rule: int,
    maxiter: int,
) -> tuple[Terms, Array]:
    """The next rule's terms, and how far its studies' log-likelihoods are from this one's.

    A short step that is still due is taken first, which saves an evaluation. The comparison then
    follows this rule along the step, unless its curvature could change the verdict.
    """
    moved = current.x + current.step
    due = (
        (current.gain < _NEAR)
        & (np.abs(current.step).max(1) < 0.03)
        & (current.iterations < maxiter)
    )
    due &= (rule < 3) & ((moved > likelihood.bounds[0]) & (moved < likelihood.bounds[1])).all(1)
    step = np.where(due[:, None], current.step, 0.0)
    current.x += step
    terms = objective(current.x, owner, rule)
    followed = current.terms.loglike_obs + (current.terms.score_obs @ step[:, :, None])[:, :, 0]
    error = np.abs(terms.loglike_obs - followed).mean(1)
    # Along a flat ridge the total gains nothing, although each study's own term still bends.
    doubt = 3 * (step**2).sum(1) * np.abs(terms.hessian).max((1, 2)) / likelihood.n_studies
    if (close := np.abs(error - likelihood.agreement) < doubt).any():
        coarse = objective(current.x[close], owner[close], rule - 1).loglike_obs
        error[close] = np.abs(terms.loglike_obs[close] - coarse).mean(1)
    return terms, error


def _outrun(best: Optimum, owner: Array, verified: Array, rows: Array, spent: Array) -> Array:
    """Which of some rivals to leave: those that have met a higher one, and those that have
    ``spent`` their full budget and are still below a verified maximum."""
    order = rows[np.lexsort((-best.terms.total[rows], owner[rows]))]
    met = np.abs(np.diff(np.abs(best.x[order]), axis=0)).max(1, initial=0.0) < 0.02
    twins = order[1:][met & (np.diff(owner[order]) == 0) & ~verified[order[1:]]]
    best.terms.total[twins] = -np.inf  # their heights are from a rule that will be superseded
    leader = np.full(owner.max() + 1, -np.inf)
    np.maximum.at(leader, owner[verified], best.terms.total[verified])
    return np.isin(rows, twins) | (spent & (best.terms.total[rows] < leader[owner[rows]]))
