"""From a model and priors to a checked posterior.

The method is given under "The posterior sampler" in ``docs/computation.md``.
"""

from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._typing import Seed
from ...errors import ArgumentError, NotSupportedError, UnreliableEstimateWarning, quietly, warn
from ...messages import Message, Option, Remedy
from ...system.forks import one_thread
from ...system.progress import Progress
from ..bootstrap import as_seed
from ..estimates import Model
from .normal_scores import Prior
from .posterior import BayesOptions, Posterior
from .sampler import sample

#: A request for fewer draws than this is refused, since they could not give a 95% interval's
#: limits.
_FEWEST_DRAWS = 100


def whole_seed(seed: Seed) -> int:
    """Return ``seed`` as a whole number, to be recorded so that a posterior can be repeated."""
    if isinstance(seed, int | np.integer):
        return as_seed(seed)
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31))
    return int(np.random.default_rng(seed).integers(2**31))


def with_priors(model: Model) -> Model:
    """Return the same model, built so that nothing which priors can estimate is refused.

    In particular, a margin at 100% in every study is not set aside.
    """
    if model._studies.with_priors:
        return model
    with quietly():
        return model._rebuilt(replace(model._studies, with_priors=True))


@one_thread()
def posterior(model: Model, options: BayesOptions) -> Posterior:
    """Draw from the posterior of ``model``, and return it.

    A likelihood that is not a probability of the data is refused. There is a warning for each
    reason to doubt the posterior, and a warning with a note if it fails the sampler's checks.
    """
    criterion = model._problem.criterion
    if criterion.instead:
        raise NotSupportedError(
            Message(
                f"The {criterion.name} likelihood is not a probability of the data, so it has no "
                "posterior. ",
                Remedy("Use ", criterion.instead, "."),
            )
        )
    if not isinstance(options.draws, int | np.integer) or options.draws < _FEWEST_DRAWS:
        raise ArgumentError(
            Message(
                Option("draws", options.draws),
                f" must be a whole number, of {_FEWEST_DRAWS} or more.",
            )
        )
    model = with_priors(model)
    with quietly():  # the order of the rows must not change a single draw
        ordered = model._rebuilt(model._studies.in_standard_order())
    prior = Prior(ordered._problem, options.priors, options.spread)
    with Progress(options.progress).stage("Posterior", 100) as stage:
        result = Posterior.of(
            model, sample(prior, int(options.draws), options.seed, stage), options
        )
    for message in result.cautions:
        warn(message, UnreliableEstimateWarning)
    if result.converged:
        return result
    message = Message(
        f"The posterior did not converge, since {', and '.join(result.sampled.failures)}; do not "
        "report it. ",
        Remedy("Raise ", Option("draws"), ", give narrower priors, or fit a simpler model."),
    )
    return result.with_notes([warn(message, ConvergenceWarning)])
