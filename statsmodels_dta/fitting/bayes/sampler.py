"""Draw from a posterior by adaptive importance sampling.

The random effects are integrated out by the likelihood's own quadrature. The first proposal is the
normal approximation at the posterior's mode, and each later one is fitted to all the weighted draws
so far. A draw is weighted against the mixture of all the proposals, so none is wasted.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from ..._typing import Array, Seed
from ...errors import DataError
from ...numerics import importance
from ...numerics.optimize import Terms, maximize
from ...numerics.parallel import Progress
from ...numerics.tiny_matrices import lower_factor
from ...numerics.transport import Transport
from .prior import Prior

#: A proposal is good enough to draw the rest from if this share of its own draws is effective.
_EFFICIENT = 0.6
#: The most evaluations for each effective draw that is wanted.
_BUDGET = 25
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
    def failures(self) -> list[str]:
        """The checks that it does not pass."""
        found, fewest = [], float(np.nanmin(self.ess, initial=len(self.draws)))
        if fewest < min(FEWEST, len(self.draws) / 4):
            found.append(f"it has only {fewest:.0f} effective draws")
        if self.tail > HEAVIEST and self.heaviest > 2 / FEWEST:
            found.append(f"a few proposals have too much weight (Pareto shape {self.tail:.2f})")
        if not self.quadrature <= QUADRATURE:
            found.append(f"the quadrature's error varies by {self.quadrature:.2g} over it")
        return found


class _Sampler:
    def __init__(self, prior: Prior, wanted: float, seed: Seed, progress: Progress) -> None:
        """``wanted`` is the number of effective draws."""
        self.prior, self.wanted, self.likelihood = prior, wanted, prior.problem.likelihood
        self.bar, self.shown = progress.over(range(100), "Posterior"), 0
        self.rng = np.random.default_rng(np.random.default_rng(seed).integers(2**63))
        self.sequence = qmc.Sobol(prior.size + 1, seed=int(self.rng.integers(2**32)))
        self.rule, self.evaluations = 0, 0
        #: Each proposal, with the number of its draws.
        self.proposals: list[tuple[Transport, int]] = []
        #: By draw: its scores, its log-likelihood, and its log density under all the proposals.
        self.u, self.loglike, self.proposed = np.empty((0, prior.size)), np.empty(0), np.empty(0)

    def show(self, percent: float) -> None:
        while self.shown <= percent:
            next(self.bar, None)
            self.shown += 1

    def _working(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            params = self.prior.params(u)[:, self.prior.problem.active]
            return np.column_stack(self.likelihood.working(list(params.T)))

    def _loglike(self, u: Array, rule: int, goal: float = 0.0) -> Array:
        """On the way, the progress bar moves to the share ``goal``."""
        x, found = self._working(u), np.full(len(u), -np.inf)
        possible = np.flatnonzero(self.likelihood.possible(x))
        parts = np.split(possible, range(_STEP, len(possible), _STEP))
        for part, percent in zip(
            parts, np.linspace(self.shown, 100 * goal, len(parts) + 1)[1:], strict=True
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

    @property
    def log_weights(self) -> Array:
        return self.loglike - (self.u * self.u).sum(1) / 2 - self.proposed

    @property
    def effective(self) -> float:
        return importance.effective_draws(importance.normalised(self.log_weights))

    def draw(self, proposal: Transport, count: int) -> float:
        """Add some draws, and return the share of them that would be effective by themselves."""
        with np.errstate(all="ignore"):
            u = proposal.draw(self.sequence.random(count))
            u = u[(np.abs(u) < 1e6).all(1)]
            own = proposal.log_density(u)
            earlier = [np.log(n) + other.log_density(u) for other, n in self.proposals]
            old = np.logaddexp(self.proposed, np.log(count) + proposal.log_density(self.u))
        loglike = self._loglike(
            u, self.rule, 0.8 * min((len(self.u) + count) / (2 * self.wanted), 1)
        )
        self.proposals.append((proposal, count))
        self.u, self.loglike = np.vstack([self.u, u]), np.append(self.loglike, loglike)
        self.proposed = np.append(old, np.logaddexp.reduce([np.log(count) + own, *earlier]))
        alone = importance.normalised(loglike - (u * u).sum(1) / 2 - own)
        return importance.effective_draws(alone) / count

    def refitted(self) -> Transport:
        weights = importance.flattened(self.log_weights, 10 * self.prior.size)
        return self.proposals[-1][0].fitted(self.u, weights)

    def refine(self) -> float:
        """Move to the first rule that the next confirms at some draws, and return their gap.

        After the last rule there is only its gap to the one before, which overstates its error.
        """
        if self.likelihood.n_rules == 1:
            return 0.0
        count = 48 if self.likelihood.is_slow else 96
        chosen = importance.resampled(importance.normalised(self.log_weights), count, self.rng)
        finest = min(self.likelihood.n_rules - 1, _FINEST)
        rule = min(self.rule, finest - 1)
        coarse = self._loglike(self.u[chosen], rule)
        while rule < finest:
            fine = self._loglike(self.u[chosen], rule + 1)
            error = float(np.std(fine - coarse)) if np.isfinite(fine).all() else np.inf
            if error <= QUADRATURE:
                break
            rule, coarse = rule + 1, fine
        if rule > self.rule:
            matters = self.log_weights > self.log_weights.max() - 20
            self.loglike[matters] = self._loglike(self.u[matters], rule, 0.98)
            self.rule = rule
        return error

    def is_done(self) -> bool:
        wanted = self.wanted
        heaviest = importance.normalised(self.log_weights).max()
        has_enough = self.effective >= wanted and heaviest < min(8 / wanted, 2 / FEWEST)
        return has_enough or len(self.u) >= _BUDGET * wanted

    def run(self) -> None:
        """While the proposal is poor, each round adds half as many draws again."""
        if not self.proposals:  # Sobol's sequence must start with a power of two
            self.draw(self.at_mode(), 512 if self.prior.size < 12 else 1024)
        efficiency, wanted = 0.0, self.wanted
        while not self.is_done():
            count = max(wanted - self.effective, 0.2 * wanted) / max(efficiency, 0.1)
            if efficiency < _EFFICIENT:
                count = min(count, len(self.u) / 2)
            is_new = len(self.proposals) < 30
            proposal = self.refitted() if is_new else self.proposals[-1][0]
            efficiency = self.draw(proposal, max(int(count), 512))


def _effective_by_parameter(draws: Array, chosen: Array) -> Array:
    """A proposal that was chosen twice is no better than once."""
    squares, repeats = (draws - draws.mean(0)) ** 2, np.bincount(chosen)[chosen]
    varies = np.ptp(draws, axis=0) > 0
    found = len(draws) * squares.sum(0) / np.where(varies, repeats @ squares, np.nan)
    return np.minimum(found, len(draws) ** 2 / repeats.sum())


def sample(prior: Prior, count: int, seed: Seed, progress: Progress) -> Sample:
    is_dear = prior.problem.likelihood.is_slow or prior.size > 16
    wanted = max(count / 2 if is_dear else count, 2 * FEWEST)
    sampler = _Sampler(prior, wanted, seed, progress)
    while True:
        sampler.run()
        error = sampler.refine()
        if sampler.is_done():
            break
    sampler.show(100)
    weights = importance.normalised(sampler.log_weights)
    chosen = importance.resampled(weights, count, sampler.rng)
    draws = prior.params(sampler.u[chosen])
    return Sample(
        draws=draws,
        ess=np.minimum(_effective_by_parameter(draws, chosen), sampler.effective),
        narrower=prior.log_ratio(sampler.u[chosen], NARROWER),
        tail=importance.tail_shape(weights),
        heaviest=float(weights.max()),
        quadrature=error,
        evaluations=sampler.evaluations,
    )
