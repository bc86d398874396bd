"""Draw from a posterior by adaptive importance sampling.

The random effects are integrated out by the likelihood's own quadrature. The first proposal is the
normal approximation at the posterior's mode, and each later one is fitted to all the weighted draws
so far. The draws that count are then made afresh: those to which a proposal was fitted would get
too little weight in the tails, and so give intervals that are too narrow.

A likelihood that is dear has a sketch, on which the proposal is fitted. The sketch also weights
the draws that count, but only if it matches a fine rule once its ``Gap`` is added.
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
from .gap import Gap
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
#: The last rule of quadrature that is worth its cost at thousands of points.
_FINEST = 4
#: The fewest effective draws for a limit to be worth printing, and the heaviest tail to trust.
FEWEST, HEAVIEST = 400, 0.7
#: The spread of the narrower priors, to which every posterior is also weighted.
NARROWER = 0.5
#: Points in one step of the progress bar.
_STEP = 500
#: A proposal that is fitted to weighted draws tends to be too narrow, so the last is widened.
_WIDENING = 0.35
#: The points from which a sketch's gap is learnt: at least so many, and so many for each score.
_LESSONS, _LESSONS_EACH = 200, 12
#: The draws at which a rule is checked before it weights any. A slow likelihood has more effects,
#: and its errors can lie at rare draws. A glance suffices where only the next rule will be used.
_CHECKS, _SLOW_CHECKS, _GLANCE = 96, 200, 48
#: With fewer studies the posterior is too wide for a sketch, and quick enough without one.
_FEWEST_TO_SKETCH = 8


class Sample(NamedTuple):
    """Equally weighted draws, and how far they can be trusted.

    Attributes
    ----------
    ess
        By parameter: how many independent draws would give its mean as precisely.
    narrower
        Log weights that make these the posterior under narrower priors.
    tail
        The Pareto shape of the largest importance weights.
    heaviest
        The share of the whole weight that one proposal had.
    quadrature
        The standard deviation, over the posterior, of the error in the log-likelihood.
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
        return bool(np.nanmin(self.ess, initial=len(self.draws)) < min(FEWEST, len(self.draws) / 4))

    @property
    def has_heavy_weights(self) -> bool:
        return self.tail > HEAVIEST and self.heaviest > 2 / FEWEST

    @property
    def failures(self) -> list[str]:
        """The checks that it does not pass."""
        found = []
        if self.has_too_few:
            found.append(f"it has only {np.nanmin(self.ess):.0f} effective draws")
        if self.has_heavy_weights:
            found.append(f"a few proposals have too much weight (Pareto shape {self.tail:.2f})")
        if not self.quadrature <= QUADRATURE:
            found.append(f"the quadrature's error varies by {self.quadrature:.2g} over it")
        return found


class _Batch(NamedTuple):
    """One proposal's draws of the scores, with their log-likelihoods and log densities."""

    proposal: Transport
    u: Array
    loglike: Array
    proposed: Array

    @property
    def log_weights(self) -> Array:
        return self.loglike - (self.u * self.u).sum(1) / 2 - self.proposed

    @property
    def weights(self) -> Array:
        return importance.normalised(self.log_weights)

    @property
    def effective(self) -> float:
        return importance.effective_draws(self.weights)

    def plus(self, other: "_Batch") -> "_Batch":
        return _Batch(other.proposal, *map(np.concatenate, zip(self[1:], other[1:], strict=True)))


class _History:
    """All the draws so far, each weighted against the mixture of all their proposals."""

    def __init__(self, first: _Batch) -> None:
        self.proposals = [(first.proposal, len(first.u))]
        self.pooled = first._replace(proposed=first.proposed + np.log(len(first.u)))

    def add(self, batch: _Batch) -> None:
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
        u = self.pooled.u
        return self.pooled.proposal.fitted(
            u, importance.flattened(self.pooled.log_weights, 10 * u.shape[1])
        )


class _Sampler:
    def __init__(
        self, prior: Prior, wanted: float, seed: Seed, stage: Stage, sketches: bool
    ) -> None:
        """``wanted`` is the number of effective draws."""
        self.prior, self.wanted, self.likelihood = prior, wanted, prior.problem.likelihood
        self.stage = stage
        self.rng = np.random.default_rng(np.random.default_rng(seed).integers(2**63))
        self.sequence = qmc.Sobol(prior.size + 1, seed=int(self.rng.integers(2**32)))
        self.evaluations = 0
        #: The rule that weights the draws. None is the sketch, to which any ``gap`` is added.
        self.rule: int | None = None if sketches else 0
        self.gap: Gap | None = None

    def show(self, percent: float) -> None:
        self.stage.done = max(self.stage.done, int(percent))

    def _working(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            params = self.prior.params(u)[:, self.prior.problem.active]
            return np.column_stack(self.likelihood.working(list(params.T)))

    def _loglike(self, u: Array, rule: int | None, goal: float = 0.0) -> Array:
        """On the way, the progress bar moves to the share ``goal``."""
        x, found = self._working(u), np.full(len(u), -np.inf)
        possible = np.flatnonzero(self.likelihood.possible(x))
        parts = np.split(possible, range(_STEP, len(possible), _STEP))
        for part, percent in zip(
            parts, np.linspace(self.stage.done, 100 * goal, len(parts) + 1)[1:], strict=True
        ):
            found[part] = self.likelihood.values(x[part], rule)
            self.show(percent)
        self.evaluations += len(u)
        return found

    def _terms(self, u: Array, _: Array) -> Terms:
        """The log posterior at one point. The Hessian takes the parameters as linear in ``u``,
        and adds their bend along each score, which is most of it."""
        size, step = u.shape[1], 1e-4
        x = self._working(u + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]))
        above, below = x[1 : size + 1], x[size + 1 :]
        jacobian, bend = (above - below) / (2 * step), (above + below - 2 * x[0]) / step**2
        total, gradient, hessian, *by_study = self.likelihood.evaluate(x[:1])
        hessian = jacobian @ hessian @ jacobian.T + np.diag(bend @ gradient[0] - 1)
        return Terms(total - (u * u).sum(1) / 2, gradient @ jacobian.T - u, hessian, *by_study)

    def at_mode(self) -> Transport:
        """The normal approximation, a little widened, but nowhere much wider than the prior."""
        size = self.prior.size
        starts = np.vstack([np.zeros(size), 0.5 * importance.even_scores(15, size)])
        heights = self._loglike(starts, 0) - (starts * starts).sum(1) / 2
        start = starts[np.argmax(heights)] if np.isinf(heights[0]) else starts[0]
        limit = np.full(size, np.inf)
        found = maximize(self._terms, start[None], (-limit, limit), 1e-2, 100, blur=2e-3)
        if not found.terms.finite()[0]:
            raise DataError("These priors leave the studies' results no chance. Widen them.")
        curvature, axes = np.linalg.eigh(-found.terms.hessian[0])
        root = axes / np.sqrt(np.maximum(curvature, 0.7)) * (1 + 0.6 / np.sqrt(size))
        factor = lower_factor(root)
        # Few coordinates may all bend the others. Of many, the variance parameters do.
        curved = size if size <= 16 else len(self.likelihood.extra)
        return Transport(found.x[0], factor * np.sign(np.diag(factor)), curved)

    def _proposed(self, proposal: Transport, count: int) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            u = proposal.draw(self.sequence.random(count))
            u = u[(np.abs(u) < 1e6).all(1)]
            return u, proposal.log_density(u)

    def draw(self, proposal: Transport, count: int, goal: float) -> _Batch:
        u, proposed = self._proposed(proposal, count)
        loglike = self._loglike(u, self.rule, goal)
        if self.gap is not None:
            loglike += self.gap.at(u)
        return _Batch(proposal, u, loglike, proposed)

    def adapt(self) -> _History:
        """Each round adds half as many draws again. Sobol's sequence starts with a power of two."""
        history = _History(self.draw(self.at_mode(), 512 if self.prior.size < 12 else 1024, 0.04))
        for done in range(2, _ROUNDS + 1):
            count = max(len(history.pooled.u) // 2, 512)
            batch = self.draw(history.fitted(), count, 0.04 * done)
            history.add(batch)
            if (
                batch.effective > _EFFICIENT * count
                or history.pooled.effective > 100 * self.prior.size
            ):
                break
        return history

    def _confirmed_rule(self, batch: _Batch, count: int) -> tuple[int, float]:
        """The first rule that the next confirms at some draws, and their gap.

        After the last rule there is only its gap to the one before, which overstates its error.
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

    def _gap_to(self, rule: int, proposal: Transport) -> Gap | None:
        """The sketch's gap, if it is known well enough wherever either of the two has weight."""
        u, proposed = self._proposed(proposal, max(_LESSONS, _LESSONS_EACH * self.prior.size))
        fine, sketch = (_Batch(proposal, u, self._loglike(u, r), proposed) for r in (rule, None))
        with np.errstate(all="ignore"):
            weights = (fine.weights + sketch.weights) / 2
            used = weights > 1e-9
            gaps = fine.loglike[used] - sketch.loglike[used]
            if used.sum() < len(u) / 2 or not np.isfinite(gaps).all():
                return None
            gap = Gap.fitted(u[used], gaps, weights[used])
        return gap if gap.error <= QUADRATURE else None

    def choose_rule(self, batch: _Batch, proposal: Transport) -> float:
        """Move to the cheapest way to weight draws that is accurate, and return its error."""
        if self.likelihood.n_rules == 1:
            return 0.0
        if self.rule is None:
            rule, error = self._confirmed_rule(batch, _GLANCE)
            self.gap = self._gap_to(rule + 1, proposal) if error <= QUADRATURE else None
            if self.gap is not None:
                return self.gap.error
            self.rule = rule
        self.rule, error = self._confirmed_rule(
            batch, _SLOW_CHECKS if self.likelihood.is_slow else _CHECKS
        )
        return error

    def has_enough(self, batch: _Batch) -> bool:
        return batch.effective >= self.wanted and batch.weights.max() < 2 / FEWEST

    def afresh(self, proposal: Transport) -> _Batch:
        most, batch = _BUDGET * self.wanted, self.draw(proposal, int(1.2 * self.wanted), 0.85)
        while not self.has_enough(batch) and len(batch.u) < most:
            growth = np.clip(1.05 * self.wanted / batch.effective - 1, 0.15, 1.0)
            batch = batch.plus(
                self.draw(proposal, int(growth * len(batch.u)), (self.stage.done + 99) / 200)
            )
        return batch


def _effective_by_parameter(draws: Array, chosen: Array) -> Array:
    """A proposal that was chosen twice is no better than once."""
    squares, repeats = (draws - draws.mean(0)) ** 2, np.bincount(chosen)[chosen]
    varies = np.ptp(draws, axis=0) > 0
    found = len(draws) * squares.sum(0) / np.where(varies, repeats @ squares, np.nan)
    return np.minimum(found, len(draws) ** 2 / repeats.sum())


def _resampled(sampler: _Sampler, batch: _Batch, count: int, error: float) -> Sample:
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
    history = sampler.adapt()
    for _ in range(_ATTEMPTS):
        proposal = history.fitted().widened(_WIDENING)
        error = sampler.choose_rule(history.pooled, proposal)
        batch = sampler.afresh(proposal)
        if sampler.has_enough(batch):
            break
        history.add(batch)
    found = _resampled(sampler, batch, count, error)
    # The weights may suffice as a whole, and still be heavy in one parameter's tail.
    if found.has_too_few and sampler.has_enough(batch):
        batch = batch.plus(sampler.draw(batch.proposal, len(batch.u), 0.99))
        found = _resampled(sampler, batch, count, error)
    sampler.show(100)
    return found


def sample(prior: Prior, count: int, seed: Seed, stage: Stage) -> Sample:
    """``stage`` counts to 100."""
    likelihood = prior.problem.likelihood
    wanted = max(count / 2 if likelihood.is_slow or prior.size > 16 else count, 2 * FEWEST)
    if likelihood.has_sketch and likelihood.n_studies >= _FEWEST_TO_SKETCH:
        found = _run(_Sampler(prior, wanted, seed, stage, sketches=True), count)
        # Poor weights may be the sketch's doing. A failed quadrature never is.
        if not (found.has_too_few or found.has_heavy_weights):
            return found
    return _run(_Sampler(prior, wanted, seed, stage, sketches=False), count)
