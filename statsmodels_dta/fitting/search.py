"""Find the highest maximum of a likelihood, and verify it against a finer quadrature rule.

The method is given under "The search for a maximum" in ``docs/computation.md``.

``x`` holds the *working* parameters, in which the likelihood is maximised. A *batch* is several
fits at once, each with its own weights on the studies. A fit may have several *rivals*, which are
climbs from different starts, and ``owner`` gives the fit to which each row belongs. Quadrature
*rules* are numbered from the coarsest, which is 0; negative numbers are smoothed versions of a
likelihood that has kinks. A *coarse copy* of a likelihood has only its first two rules, and its
maxima need only be near. A *margin* is one proportion that is modelled, such as sensitivity.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..likelihoods.base import Likelihood
from ..numerics.optimize import Optimum, Terms, maximize

#: The default for the most steps of Newton's method from any one start.
MAXITER = 1000

# The search's tolerances. Each is a gain: the rise in log-likelihood that Newton's quadratic model
# still promises. A gain of g leaves an estimate about sqrt(2 g) standard errors from the maximum.
#: The goal on a rule that is about to be replaced. Its last step is taken on the way to the next.
_NEAR = 1e-3
#: The goal at which rival maxima can be compared, on a rule that will be refined.
_COMPARABLE = 1e-5
#: The goal for a coarse copy, and the most gain that it may leave and be called converged. Its
#: quadrature is too rough for a tighter goal: its gradient is not exactly that of its values.
_COARSE_GOAL, _COARSE_CONVERGED = 1e-4, 5e-3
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

#: A function to maximise. It takes points, the fit that owns each, and the number of a rule.
RuleObjective = Callable[[Array, Array, int], Terms]
#: The last step is taken without an evaluation only if it moves no parameter further than this.
_SHORT_LAST_STEP = 1e-5
#: The search's last evaluation still serves if settling on a boundary moves no parameter further.
_UNMOVED = 1e-6
#: With less information than this in some direction, the coefficients are not determined.
_LEAST_CURVATURE = 1e-5
#: A rival must be this much higher to become the leader, from which further starts are tried.
_CLEARLY_HIGHER = 1e-2
#: Two maxima whose log-likelihoods differ by less than this are taken to be the same.
_SAME_HEIGHT = 2e-4
#: Two rivals have met if no parameter differs between them by this much, ignoring signs.
_SAME_POINT = 0.02
#: Two rules were compared near enough to the maximum if no parameter then moved this far.
_STAYED = 0.1
#: A step that moves no parameter this far can be followed by the studies' scores alone.
_SHORT_STEP = 0.03
#: From this rule on, the search saves work: a slow likelihood takes fewer steps, a fit that has
#: diverged is given up, and no step is carried over from the rule before.
_FIRST_COSTLY_RULE = 3


class Solution(NamedTuple):
    """The estimates for a batch of weightings of the studies. The first axis is the batch."""

    #: The working parameters.
    x: Array
    #: Whether each is a verified maximum, at which every coefficient is determined.
    converged: Array
    #: The number of Newton's steps that each took.
    iterations: Array
    #: Whether nothing more can be gained, but a coefficient is not determined.
    flat: Array
    #: The log-likelihood with its derivatives at ``x``, or None if it must be evaluated again.
    terms: Terms | None


def search(
    likelihood: Likelihood,
    weights: Array | None = None,
    start: Array | None = None,
    maxiter: int = MAXITER,
    quick: bool = False,
) -> Solution:
    """Maximise the likelihood for each row of study ``weights``, or once with every weight at 1.

    The search climbs from ``start`` on the coarsest rule, tries other starts, and then refines the
    rule. ``quick`` suits resampling from a known estimate: it tries fewer other starts.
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
    goal = (
        _NEAR if likelihood.n_rules > 1 and likelihood.n_studies >= _MANY_STUDIES else _COMPARABLE
    )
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
    last = (best.gain < _TRUSTED) & (np.abs(best.step).max(1, initial=0.0) < _SHORT_LAST_STEP)
    best.x = (best.x + best.step * last[:, None]).clip(*likelihood.bounds)
    x = likelihood.feasible(likelihood.settle(best.x, best.terms.hessian))
    identified = _identified(likelihood, x, best.terms)
    # A search that failed with steps to spare has tried the last rule, so no better terms exist.
    is_final = converged | (
        likelihood.is_slow & (best.iterations < maxiter) & ~likelihood.diverged(best.x)
    )
    exact = best.terms if is_final.all() and (np.abs(x - best.x) <= _UNMOVED).all() else None
    return Solution(x, converged & identified, best.iterations, converged & ~identified, exact)


def _identified(likelihood: Likelihood, x: Array, terms: Terms) -> Array:
    """Return whether the coefficients are determined at each row of ``x``.

    They are not where the likelihood is flat in one, as when it runs off to infinity. A coefficient
    that is held at a limit is ignored.
    """
    block = -terms.hessian[:, : likelihood.n_coef, : likelihood.n_coef]
    held = np.array([likelihood.held(point) for point in x])
    block = np.where(held[:, :, None] | held[:, None], np.eye(likelihood.n_coef), block)
    return (
        np.linalg.eigvalsh(np.where(np.isfinite(block), block, 0.0)).min(1, initial=1.0)
        > _LEAST_CURVATURE
    )


def _mismatch(likelihood: Likelihood) -> float:
    """Return how far quadrature may make a change in log-likelihood disagree with its gradient."""
    return 2e-3 if likelihood.n_rules > 1 else 0.0


def climb(
    likelihood: Likelihood,
    objective: RuleObjective,
    start: Array,
    owner: Array,
    maxiter: int,
    terms: Terms | None = None,
    goal: float = _COMPARABLE,
) -> Optimum:
    """Climb from each row of ``start`` towards the nearest maximum, on the coarsest rule.

    A climb stops when less than ``goal`` remains to be gained. ``terms`` is the objective at
    ``start``, if the caller has it already.
    """
    goal = _NEAR if likelihood.is_coarse_copy else goal

    def on_rule(rule: int, x: Array, owners: Array, steps: int, terms: Terms | None) -> Optimum:
        def at(points: Array, rows: Array) -> Terms:
            return objective(points, owners[rows], rule)

        return maximize(
            at, x, likelihood.bounds, goal, min(maxiter, steps), terms, _mismatch(likelihood)
        )

    maxima = on_rule(0, start, owner, 25 if likelihood.n_rules > 1 else 150, terms)
    # Along a kink the steps are tiny. So a slow climb moves to a likelihood whose kinks are
    # smoothed widely, and then to ones that are smoothed less and less.
    if not likelihood.n_smoothed:
        return maxima
    slow = np.flatnonzero(np.isfinite(maxima.gain) & (maxima.gain > _COMPARABLE))
    if len(slow) and maxima.iterations[slow].max() < maxiter:
        x = maxima.x[slow]
        for rule in range(-likelihood.n_smoothed, 1):
            onward = on_rule(rule, x, owner[slow], 60, None)
            x = onward.x
        onward.iterations += maxima.iterations[slow]
        higher = onward.terms.total > maxima.terms.total[slow]
        maxima.put(slow[higher], onward.take(higher))
    return maxima


def _explore(
    likelihood: Likelihood,
    objective: RuleObjective,
    weights: Array,
    best: Optimum,
    maxiter: int,
    quick: bool,
    given_start: bool,
) -> tuple[Optimum, Array]:
    """Climb from other starts, and return the distinct maxima that could be highest, with owners.

    ``best`` has each fit's first maximum. A start is followed only if its log-likelihood is within
    its *slack* of the best so far. If a rival is clearly higher, the starts around it are tried
    too. ``given_start`` says that the first climb was not from the default start, which is then
    tried.
    """
    owner = np.arange(len(best.x))
    thorough = not quick and _needs_more_starts(likelihood, best)
    maxima, owners = [best], [owner]
    leaders, active = best.take(owner), owner
    for attempt in range(3):
        points, slack = likelihood.restarts(leaders.x[active], thorough)
        if attempt == 0 and given_start and not quick:
            default = np.tile(likelihood.start(), (len(active), 1, 1))
            points, slack = np.concatenate([points, default], 1), np.append(slack, np.inf)
        if not len(slack):
            break
        start_owners = np.repeat(active, len(slack))
        points = likelihood.feasible(points.reshape(-1, likelihood.size)).clip(*likelihood.bounds)
        height = np.where(np.isnan(leaders.terms.total), -np.inf, leaders.terms.total)
        needed = height[start_owners] - np.tile(slack, len(active))
        if not (possible := likelihood.upper_bound(points, weights[start_owners]) > needed).any():
            break
        points, start_owners = points[possible], start_owners[possible]
        terms = objective(points, start_owners, 0)
        hopeful = terms.total > needed[possible]
        if not hopeful.any():
            break
        start_owners = start_owners[hopeful]
        rivals = climb(
            likelihood, objective, points[hopeful], start_owners, maxiter, terms.take(hopeful)
        )
        maxima.append(rivals)
        owners.append(start_owners)
        higher = np.flatnonzero(rivals.terms.total > height[start_owners] + _CLEARLY_HIGHER)
        higher = higher[np.argsort(rivals.terms.total[higher])]
        leaders.put(start_owners[higher], rivals.take(higher))
        active = np.unique(start_owners[higher])
        if not len(active):
            break
    if len(maxima) == 1:
        return best, owner
    return _distinct(maxima, np.concatenate(owners), 0.3 if likelihood.n_rules > 1 else 0.02)


def _needs_more_starts(likelihood: Likelihood, best: Optimum) -> bool:
    """Return whether to climb from further starting points, after the first climb to ``best``.

    That is needed if the studies are few, if the first climb did not finish, or if the likelihood
    judges that it may have other maxima.
    """
    slopes = [coefficients.stop - coefficients.start - 1 for coefficients in likelihood.slices]
    rows_less_slopes = likelihood.observed.sum(0) - slopes  # by margin
    if min(rows_less_slopes.min(), likelihood.n_studies) < _MANY_STUDIES:
        return True
    goal = _NEAR if likelihood.n_rules > 1 else _COMPARABLE
    if (best.gain > goal).any():
        return True
    return likelihood.may_have_rivals(best.x, best.terms.hessian)


def _distinct(maxima: list[Optimum], owner: Array, margin: float) -> tuple[Optimum, Array]:
    """Return the ``maxima`` that are worth refining, with their owners.

    A maximum is dropped if it repeats another, or lies more than ``margin`` below its owner's best.
    """
    everything = Optimum(
        np.concatenate([part.x for part in maxima]),
        Terms(*map(np.concatenate, zip(*(part.terms for part in maxima), strict=True))),
        np.concatenate([part.gain for part in maxima]),
        np.concatenate([part.iterations for part in maxima]),
        np.concatenate([part.step for part in maxima]),
    )
    height = everything.terms.total + np.where(everything.gain < _NEAR, everything.gain, 0.0)
    height = np.maximum(np.nan_to_num(height, nan=-np.inf), -1e300)
    order = np.lexsort((-height, owner))
    owner, height = owner[order], height[order]
    leader = np.searchsorted(owner, owner)
    first = leader == np.arange(len(owner))
    new = np.diff(height, prepend=np.inf) < -_SAME_HEIGHT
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
    """Climb on finer and finer rules, until two in a row agree at the maximum.

    Return ``best``, which is updated in place, and whether each of its rows was verified.
    ``tolerance`` is the gain that may remain on the final rule.
    """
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

        # A rule that will be superseded gets few steps, and a loose goal.
        budget, goal = np.where(agreed, 400, 15), np.where(agreed, tolerance, _COMPARABLE)
        if likelihood.is_slow and rule >= _FIRST_COSTLY_RULE:
            budget, goal = np.where(agreed, 40, 4), np.where(agreed, tolerance, _NEAR)
        if likelihood.is_coarse_copy:
            budget, goal = np.full(len(rows), 6), np.full(len(rows), _COARSE_GOAL)
        budget = np.minimum(maxiter - current.iterations, budget)
        result = maximize(
            at_rule, current.x, likelihood.bounds, goal, budget, terms, _mismatch(likelihood)
        )
        result.iterations += current.iterations
        stayed = (np.abs(result.x - current.x).max(1) < _STAYED) | (rule == last)
        best.put(rows, result)
        left = _COARSE_CONVERGED if likelihood.is_coarse_copy else _CONVERGED
        verified[rows] = agreed & stayed & (result.gain < left)
        going = ~verified[rows] & (result.iterations < maxiter)
        if rule >= _FIRST_COSTLY_RULE:
            going &= ~likelihood.diverged(result.x)
        if len(owner) > 1:
            going &= ~_abandoned(best, owner, verified, rows, agreed)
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
    """Return the objective on ``rule``, and how far it is from that on the rule before.

    The distance is the mean absolute difference of the studies' log-likelihoods. A short step that
    is still due is first added to ``current.x``, which saves an evaluation. The earlier rule is
    then followed along that step by its scores, or is evaluated again if its curvature could change
    the verdict.
    """
    moved = current.x + current.step
    due = (
        (current.gain < _NEAR)
        & (np.abs(current.step).max(1) < _SHORT_STEP)
        & (current.iterations < maxiter)
    )
    due &= (rule < _FIRST_COSTLY_RULE) & (
        (moved > likelihood.bounds[0]) & (moved < likelihood.bounds[1])
    ).all(1)
    step = np.where(due[:, None], current.step, 0.0)
    current.x += step
    terms = objective(current.x, owner, rule)
    followed = current.terms.loglike_obs + (current.terms.score_obs @ step[:, :, None])[:, :, 0]
    error = np.abs(terms.loglike_obs - followed).mean(1)
    # Along a flat ridge the total gains nothing, although each study's own term still bends.
    uncertainty = 3 * (step**2).sum(1) * np.abs(terms.hessian).max((1, 2)) / likelihood.n_studies
    if (close := np.abs(error - likelihood.agreement) < uncertainty).any():
        coarse = objective(current.x[close], owner[close], rule - 1).loglike_obs
        error[close] = np.abs(terms.loglike_obs[close] - coarse).mean(1)
    return terms, error


def _abandoned(
    best: Optimum, owner: Array, verified: Array, rows: Array, had_full_budget: Array
) -> Array:
    """Return whether to give up each of the rivals in ``rows``.

    A rival is given up if it has met a higher one, whereupon its height in ``best`` becomes minus
    infinity. So is one that ``had_full_budget`` of steps, and is still below a verified maximum.
    """
    order = rows[np.lexsort((-best.terms.total[rows], owner[rows]))]
    met = np.abs(np.diff(np.abs(best.x[order]), axis=0)).max(1, initial=0.0) < _SAME_POINT
    twins = order[1:][met & (np.diff(owner[order]) == 0) & ~verified[order[1:]]]
    best.terms.total[twins] = -np.inf  # their heights are from a rule that will be superseded
    leader = np.full(owner.max() + 1, -np.inf)
    np.maximum.at(leader, owner[verified], best.terms.total[verified])
    return np.isin(rows, twins) | (had_full_budget & (best.terms.total[rows] < leader[owner[rows]]))
