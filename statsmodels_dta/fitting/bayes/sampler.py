"""Draw from a posterior by adaptive importance sampling.

The method is given under "The posterior sampler" in ``docs/computation.md``.

The sampler works with ``u``, the standard normal *scores* from which the priors make the
parameters. The random effects are integrated out by the likelihood's quadrature, whose *rules* are
numbered from the coarsest. The first proposal is the normal approximation at the posterior's mode,
and each later one is fitted to all the weighted draws so far. The final draws are then made afresh:
those to which a proposal was fitted would get too little weight in the tails, and so give intervals
that are too narrow.

A costly likelihood has a *surrogate*, which is a cheap approximation to it. The proposal is fitted
with the surrogate. Its error is then estimated at some *calibration points*, and it weights the
final draws too, but only if it matches a fine rule once that *correction* is added.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from ..._typing import Array, Seed
from ...errors import DataError
from ...numerics import importance
from ...numerics.optimize import Terms, maximize
from ...numerics.tiny_matrices import lower_factor
from ...numerics.transport import Transport
from ...system.progress import Stage
from .correction import Correction
from .normal_scores import Prior

#: A proposal is good enough if this share of its own draws is effective.
_EFFICIENT = 0.7
#: The most rounds of adaptation, and the most fresh starts from a proposal that is refitted.
_ROUNDS, _ATTEMPTS = 9, 3
#: The most draws in one attempt, for each effective draw that is wanted.
_BUDGET = 6
#: The most that the quadrature's error in the log-likelihood may vary over the posterior. No
#: posterior mean is then off by more than this many standard deviations.
QUADRATURE = 0.03
#: The number of the finest quadrature rule that is worth its cost at thousands of points.
_FINEST = 4
#: The fewest effective draws for a limit to be worth printing, and the largest Pareto shape of the
#: weights that is trusted.
FEWEST, HEAVIEST = 400, 0.7
#: Every posterior also gets weights for narrower priors, whose widths are multiplied by this.
NARROWER = 0.5
#: The number of points that are evaluated between updates of the progress bar.
_STEP = 500
#: A proposal that is fitted to weighted draws tends to be too narrow, so the last is widened.
_WIDENING = 0.35
#: The surrogate's correction is fitted at this many calibration points at least, and at this many
#: for each score.
_CALIBRATION_POINTS, _CALIBRATION_POINTS_EACH = 200, 12
#: The number of draws at which a rule is checked before it weights any. The second is for a slow
#: likelihood, which has more random effects, and whose errors can lie at rare draws.
_CHECKS, _SLOW_CHECKS = 96, 200
#: The number of draws that screen the rules before a surrogate is calibrated. Fewer suffice here,
#: since the calibration uses the next rule after the one that passes.
_SCREENING_DRAWS = 48
#: With fewer studies the posterior is too wide for a surrogate, and quick enough without one.
_FEWEST_FOR_SURROGATE = 8
#: A model with more scores than this is large. It gets a simpler proposal, and half as many
#: effective draws.
_MANY_SCORES = 16
#: From this many scores on, the first round has 1,024 draws in place of 512.
_LARGER_FIRST_ROUND = 12
#: Adaptation also ends once all its rounds together have this many effective draws for each score.
_ENOUGH_FOR_EACH_SCORE = 100
#: A proposed score beyond this has no prior probability, and is dropped before it can overflow.
_LARGEST_SCORE = 1e6
#: A calibration point with less weight than this is left out of the surrogate's correction.
_NEGLIGIBLE_WEIGHT = 1e-9


class Sample(NamedTuple):
    """Equally weighted draws, and how far they can be trusted.

    Attributes
    ----------
    draws
        The reported parameters, by draw and parameter.
    ess
        By parameter: how many independent draws would give its mean as precisely.
    narrower
        Log weights that make these draws the posterior under narrower priors.
    tail
        The Pareto shape of the largest importance weights.
    heaviest
        The largest share of the whole weight that one proposed point had.
    quadrature
        The standard deviation, over the posterior, of the error in the log-likelihood.
    evaluations
        The number of points at which the likelihood or its surrogate was evaluated.
    """

    draws: Array
    ess: Array
    narrower: Array
    tail: float
    heaviest: float
    quadrature: float
    evaluations: int

    @property
    def has_too_few(self) -> bool:
        """Whether some parameter has too few effective draws for its limits to be reported."""
        return bool(np.nanmin(self.ess, initial=len(self.draws)) < min(FEWEST, len(self.draws) / 4))

    @property
    def has_heavy_weights(self) -> bool:
        """Whether the weights have a heavy tail, and one of them is large enough to matter."""
        return self.tail > HEAVIEST and self.heaviest > 2 / FEWEST

    @property
    def failures(self) -> list[str]:
        """A clause for each check that the sample does not pass."""
        clauses = []
        if self.has_too_few:
            clauses.append(f"it has only {np.nanmin(self.ess):.0f} effective draws")
        if self.has_heavy_weights:
            clauses.append(f"a few proposals have too much weight (Pareto shape {self.tail:.2f})")
        if not self.quadrature <= QUADRATURE:
            clauses.append(f"the quadrature's error varies by {self.quadrature:.2g} over it")
        return clauses


class _Batch(NamedTuple):
    """Some proposed scores, with what is needed to weight them."""

    #: The distribution from which the latest of them were drawn.
    proposal: Transport
    #: The scores, with a row for each draw.
    u: Array
    #: The log-likelihood at each draw.
    loglike: Array
    #: The log density with which each draw was proposed.
    proposed: Array

    @property
    def log_weights(self) -> Array:
        """The log of the likelihood times the scores' normal prior, over the proposal's density."""
        return self.loglike - (self.u * self.u).sum(1) / 2 - self.proposed

    @property
    def weights(self) -> Array:
        """The importance weights, scaled to sum to one."""
        return importance.normalised(self.log_weights)

    @property
    def effective(self) -> float:
        """The effective number of draws."""
        return importance.effective_draws(self.weights)

    def plus(self, other: "_Batch") -> "_Batch":
        """Return these draws followed by those of ``other``, whose proposal is kept."""
        return _Batch(other.proposal, *map(np.concatenate, zip(self[1:], other[1:], strict=True)))


class _History:
    """All the draws so far, each weighted against the mixture of all their proposals."""

    def __init__(self, first: _Batch) -> None:
        self.proposals = [(first.proposal, len(first.u))]
        self.pooled = first._replace(proposed=first.proposed + np.log(len(first.u)))

    def add(self, batch: _Batch) -> None:
        """Pool a new ``batch``, and update every draw's density to that of the enlarged mixture."""
        old, log_count = self.pooled, np.log(len(batch.u))
        with np.errstate(all="ignore"):
            earlier = [
                np.log(count) + other.log_density(batch.u) for other, count in self.proposals
            ]
            at_old = np.logaddexp(old.proposed, log_count + batch.proposal.log_density(old.u))
        at_new = np.logaddexp.reduce([log_count + batch.proposed, *earlier])
        self.pooled = old._replace(proposed=at_old).plus(batch._replace(proposed=at_new))
        self.proposals.append((batch.proposal, len(batch.u)))

    def fitted(self) -> Transport:
        """Return a proposal that is fitted to all the draws.

        If they are worth fewer than ten for each score, their weights are first made more even.
        """
        u = self.pooled.u
        return self.pooled.proposal.fitted(
            u, importance.flattened(self.pooled.log_weights, 10 * u.shape[1])
        )


class _Sampler:
    """One run of the sampler, with its random numbers and its present way of weighting draws."""

    def __init__(
        self, prior: Prior, wanted: float, seed: Seed, stage: Stage, uses_surrogate: bool
    ) -> None:
        """Prepare to make ``wanted`` effective draws, and to show the progress on ``stage``."""
        self.prior, self.wanted, self.likelihood = prior, wanted, prior.problem.likelihood
        self.stage = stage
        self.rng = np.random.default_rng(np.random.default_rng(seed).integers(2**63))
        self.sequence = qmc.Sobol(prior.size + 1, seed=int(self.rng.integers(2**32)))
        self.evaluations = 0
        #: The rule that weights the draws. None is the surrogate, plus any ``correction``.
        self.rule: int | None = None if uses_surrogate else 0
        self.correction: Correction | None = None

    def show(self, percent: float) -> None:
        """Move the progress bar on to ``percent``, but never back."""
        self.stage.done = max(self.stage.done, int(percent))

    def _working(self, u: Array) -> Array:
        """Return the likelihood's working parameters for each row of the scores ``u``."""
        with np.errstate(all="ignore"):
            params = self.prior.params(u)[:, self.prior.problem.active]
            return np.column_stack(self.likelihood.working(list(params.T)))

    def _loglike(self, u: Array, rule: int | None, goal: float = 0.0) -> Array:
        """Return the log-likelihood at each row of ``u``, by ``rule`` or for None by the surrogate.

        It is minus infinity outside the parameters' bounds. On the way, the progress bar moves to
        the share ``goal``.
        """
        x, loglike = self._working(u), np.full(len(u), -np.inf)
        possible = np.flatnonzero(self.likelihood.possible(x))
        parts = np.split(possible, range(_STEP, len(possible), _STEP))
        for part, percent in zip(
            parts, np.linspace(self.stage.done, 100 * goal, len(parts) + 1)[1:], strict=True
        ):
            loglike[part] = self.likelihood.values(x[part], rule)
            self.show(percent)
        self.evaluations += len(u)
        return loglike

    def _terms(self, u: Array, _: Array) -> Terms:
        """Return the log posterior and its derivatives in the scores, at the one row of ``u``.

        The working parameters are differentiated in ``u`` numerically. Their mixed second
        derivatives are left out of the Hessian, since those along each single score make most of
        it.
        """
        size, step = u.shape[1], 1e-4
        x = self._working(u + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]))
        above, below = x[1 : size + 1], x[size + 1 :]
        jacobian, second = (above - below) / (2 * step), (above + below - 2 * x[0]) / step**2
        total, gradient, hessian, *by_study = self.likelihood.evaluate(x[:1])
        hessian = jacobian @ hessian @ jacobian.T + np.diag(second @ gradient[0] - 1)
        return Terms(total - (u * u).sum(1) / 2, gradient @ jacobian.T - u, hessian, *by_study)

    def at_mode(self) -> Transport:
        """Return the first proposal, which is the normal approximation at the posterior's mode.

        It is widened a little, but is nowhere much wider than the prior.
        """
        size = self.prior.size
        starts = np.vstack([np.zeros(size), 0.5 * importance.even_scores(15, size)])
        heights = self._loglike(starts, 0) - (starts * starts).sum(1) / 2
        start = starts[np.argmax(heights)] if np.isinf(heights[0]) else starts[0]
        limit = np.full(size, np.inf)
        mode = maximize(self._terms, start[None], (-limit, limit), 1e-2, 100, mismatch=2e-3)
        if not mode.terms.finite()[0]:
            raise DataError("These priors leave the studies' results no chance. Widen them.")
        curvature, axes = np.linalg.eigh(-mode.terms.hessian[0])
        root = axes / np.sqrt(np.maximum(curvature, 0.7)) * (1 + 0.6 / np.sqrt(size))
        factor = lower_factor(root)
        # In a small model, any score may have a curved effect on the later ones. In a large model,
        # only those of the variance parameters may.
        curved = size if size <= _MANY_SCORES else len(self.likelihood.extra)
        return Transport(mode.x[0], factor * np.sign(np.diag(factor)), curved)

    def _proposed(self, proposal: Transport, count: int) -> tuple[Array, Array]:
        """Return up to ``count`` rows of scores from ``proposal``, and their log densities."""
        with np.errstate(all="ignore"):
            u = proposal.draw(self.sequence.random(count))
            u = u[(np.abs(u) < _LARGEST_SCORE).all(1)]
            return u, proposal.log_density(u)

    def draw(self, proposal: Transport, count: int, goal: float) -> _Batch:
        """Return a batch of up to ``count`` draws, and move the progress bar on to ``goal``."""
        u, proposed = self._proposed(proposal, count)
        loglike = self._loglike(u, self.rule, goal)
        if self.correction is not None:
            loglike += self.correction.at(u)
        return _Batch(proposal, u, loglike, proposed)

    def adapt(self) -> _History:
        """Refit the proposal in rounds until it is good enough, and return all the draws.

        Each round adds half as many draws again, and at least 512. The first has a power of two, as
        Sobol's sequence requires.
        """
        history = _History(
            self.draw(self.at_mode(), 512 if self.prior.size < _LARGER_FIRST_ROUND else 1024, 0.04)
        )
        for done in range(2, _ROUNDS + 1):
            count = max(len(history.pooled.u) // 2, 512)
            batch = self.draw(history.fitted(), count, 0.04 * done)
            history.add(batch)
            if (
                batch.effective > _EFFICIENT * count
                or history.pooled.effective > _ENOUGH_FOR_EACH_SCORE * self.prior.size
            ):
                break
        return history

    def _confirmed_rule(self, batch: _Batch, count: int) -> tuple[int, float]:
        """Return the first rule that agrees with the next, and the error between the two.

        The error is the standard deviation of their difference at ``count`` draws, resampled from
        ``batch``. The finest rule can only be compared with the one before, which overstates its
        error.
        """
        u = batch.u[importance.resampled(batch.weights, count, self.rng)]
        finest = min(self.likelihood.n_rules - 1, _FINEST)
        rule = min(self.rule or 0, finest - 1)
        coarse = self._loglike(u, rule)
        while rule < finest:
            fine = self._loglike(u, rule + 1)
            error = float(np.std(fine - coarse)) if np.isfinite(fine + coarse).all() else np.inf
            if error <= QUADRATURE:
                break
            rule, coarse = rule + 1, fine
        return rule, error

    def _calibrated(self, rule: int, proposal: Transport) -> Correction | None:
        """Return the surrogate's correction towards ``rule``, or None if it is not accurate enough.

        The calibration points are fresh draws from ``proposal``. Each has the mean of its weights
        under the rule and under the surrogate, so the correction must hold wherever either has
        weight.
        """
        u, proposed = self._proposed(
            proposal, max(_CALIBRATION_POINTS, _CALIBRATION_POINTS_EACH * self.prior.size)
        )
        fine, surrogate = (_Batch(proposal, u, self._loglike(u, r), proposed) for r in (rule, None))
        with np.errstate(all="ignore"):
            weights = (fine.weights + surrogate.weights) / 2
            used = weights > _NEGLIGIBLE_WEIGHT
            differences = fine.loglike[used] - surrogate.loglike[used]
            if used.sum() < len(u) / 2 or not np.isfinite(differences).all():
                return None
            correction = Correction.fitted(u[used], differences, weights[used])
        return correction if correction.error <= QUADRATURE else None

    def choose_rule(self, batch: _Batch, proposal: Transport) -> float:
        """Adopt the cheapest accurate way to weight draws, and return its error.

        That is the corrected surrogate if it passes, and otherwise the first rule that the next
        confirms. The rules are checked at draws from ``batch``.
        """
        if self.likelihood.n_rules == 1:
            return 0.0
        if self.rule is None:
            rule, error = self._confirmed_rule(batch, _SCREENING_DRAWS)
            self.correction = self._calibrated(rule + 1, proposal) if error <= QUADRATURE else None
            if self.correction is not None:
                return self.correction.error
            self.rule = rule
        self.rule, error = self._confirmed_rule(
            batch, _SLOW_CHECKS if self.likelihood.is_slow else _CHECKS
        )
        return error

    def has_enough(self, batch: _Batch) -> bool:
        """Return whether ``batch`` has enough effective draws, none of which has much weight."""
        return batch.effective >= self.wanted and batch.weights.max() < 2 / FEWEST

    def afresh(self, proposal: Transport) -> _Batch:
        """Return new draws from ``proposal``, adding more until they suffice or the budget ends."""
        most, batch = _BUDGET * self.wanted, self.draw(proposal, int(1.2 * self.wanted), 0.85)
        while not self.has_enough(batch) and len(batch.u) < most:
            growth = np.clip(1.05 * self.wanted / batch.effective - 1, 0.15, 1.0)
            batch = batch.plus(
                self.draw(proposal, int(growth * len(batch.u)), (self.stage.done + 99) / 200)
            )
        return batch


def _effective_by_parameter(draws: Array, chosen: Array) -> Array:
    """Return each parameter's effective number of ``draws``, or NaN if it is constant.

    ``chosen`` says which proposed point each draw is. A point that was chosen twice is worth no
    more than if it had been chosen once.
    """
    squares, repeats = (draws - draws.mean(0)) ** 2, np.bincount(chosen)[chosen]
    varies = np.ptp(draws, axis=0) > 0
    effective = len(draws) * squares.sum(0) / np.where(varies, repeats @ squares, np.nan)
    return np.minimum(effective, len(draws) ** 2 / repeats.sum())


def _resampled(sampler: _Sampler, batch: _Batch, count: int, error: float) -> Sample:
    """Return ``count`` equally weighted draws from ``batch``, with their diagnostics.

    ``error`` is that of the quadrature which weighted the batch.
    """
    prior, weights = sampler.prior, batch.weights
    chosen = importance.resampled(weights, count, sampler.rng)
    draws = prior.params(batch.u[chosen])
    return Sample(
        draws=draws,
        ess=np.minimum(_effective_by_parameter(draws, chosen), batch.effective),
        narrower=prior.log_ratio(batch.u[chosen], NARROWER),
        tail=importance.tail_shape(weights),
        heaviest=float(weights.max()),
        quadrature=error,
        evaluations=sampler.evaluations,
    )


def _run(sampler: _Sampler, count: int) -> Sample:
    """Adapt a proposal, and return ``count`` draws that were made afresh from it.

    If the fresh draws do not suffice, the proposal is refitted with their help, and tried again.
    """
    history = sampler.adapt()
    for _ in range(_ATTEMPTS):
        proposal = history.fitted().widened(_WIDENING)
        error = sampler.choose_rule(history.pooled, proposal)
        batch = sampler.afresh(proposal)
        if sampler.has_enough(batch):
            break
        history.add(batch)
    result = _resampled(sampler, batch, count, error)
    # The weights may suffice as a whole, and still be heavy in one parameter's tail.
    if result.has_too_few and sampler.has_enough(batch):
        batch = batch.plus(sampler.draw(batch.proposal, len(batch.u), 0.99))
        result = _resampled(sampler, batch, count, error)
    sampler.show(100)
    return result


def sample(prior: Prior, count: int, seed: Seed, stage: Stage) -> Sample:
    """Return ``count`` draws from the posterior of the problem that ``prior`` belongs to.

    A surrogate is tried first if there is one, and the sampler starts again without it if the
    weights are poor. ``stage`` shows the progress, and counts to 100.
    """
    likelihood = prior.problem.likelihood
    wanted = max(
        count / 2 if likelihood.is_slow or prior.size > _MANY_SCORES else count, 2 * FEWEST
    )
    if likelihood.has_surrogate and likelihood.n_studies >= _FEWEST_FOR_SURROGATE:
        result = _run(_Sampler(prior, wanted, seed, stage, uses_surrogate=True), count)
        # Poor weights may be the surrogate's doing. A failed quadrature never is.
        if not (result.has_too_few or result.has_heavy_weights):
            return result
    return _run(_Sampler(prior, wanted, seed, stage, uses_surrogate=False), count)
