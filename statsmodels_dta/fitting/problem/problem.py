"""A model before fitting: the one object that answers for it in the layers above.

A *margin* is one outcome of a model, such as sensitivity. A *block* is the set of coefficients of
one regression. ``x`` holds the *working* parameters, in which the likelihood is maximised: the
coefficients, and then the variance parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..._typing import Array
from ...errors import TooFewStudiesError
from .curve import Curve
from .predictors import Predictors
from .sampling import Sampling
from .variation import Variation


class PriorUnit(NamedTuple):
    """How a block's default priors differ from those of a logit."""

    #: The factor that multiplies the standard deviation of its coefficients' prior.
    size: float
    #: The factor that multiplies the scale of its tau's prior.
    spread: float
    #: The prior mean of its linear predictor.
    centre: float = 0.0
    #: A central 95% range of proportions, which takes the place of ``size`` and ``centre``.
    proportions: tuple[float, float] | None = None


@dataclass(frozen=True)
class Problem(Predictors):
    """The studies with their likelihood. A model overrides the parts in which it differs.

    Attributes
    ----------
    unbounded
        Margins whose heterogeneity has no finite estimate.
    too_few
        The reason, if the studies are enough for a posterior but not for a maximum; otherwise "".
    notes
        Sentences for the summary, on what was assumed in building the model.
    """

    unbounded: tuple[str, ...] = field(default=(), kw_only=True)
    too_few: str = field(default="", kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    #: What the likelihood is a probability of. Only likelihoods of one kind can be compared.
    observation: ClassVar[str] = "binomial"

    @cached_property
    def variation(self) -> Variation:
        """How the studies' true values vary."""
        return Variation(self)

    @cached_property
    def sampling(self) -> Sampling:
        """What each row's data say, and how precisely."""
        return Sampling(self, self.variation)

    @cached_property
    def curve(self) -> Curve:
        """The summary ROC curve."""
        return Curve(self, self.variation)

    def data(self) -> Array:
        """Return the numbers that the likelihood is a probability of, with a row for each row."""
        return np.column_stack([part for m in self.margins for part in self.studies.binomial(m)])

    def require_maximum(self) -> None:
        """Raise TooFewStudiesError if the studies are enough only for a posterior."""
        if self.too_few:
            raise TooFewStudiesError(self.too_few)

    def prior_unit(self, block: str) -> PriorUnit:
        """Return how a block's default priors are scaled, which here follows the link's width."""
        width = self.require_link("A default prior").width
        return PriorUnit(width, width)

    def contains(self, other: "Problem") -> bool:
        """Return whether the link and random effects of ``other`` are nested in this model's."""
        return (
            type(self) is type(other)
            and self.link is other.link
            and set(other.extra) <= set(self.extra)
            and (not other.extra or self.likelihood.n_studies == other.likelihood.n_studies)
        )

    def remarks(self, x: Array) -> list[str]:
        """Return notes for the summary, on the assumptions and on anything unusual at ``x``."""
        return self.likelihood.remarks(x)

    def misfit(self, x: Array) -> str:
        """Return a sentence if the model at ``x`` plainly does not fit the counts; otherwise ""."""
        return ""

    def cautions(self, x: Array) -> list[str]:
        """Return any reasons why intervals and tests do not hold at the estimate ``x``."""
        return []

    def doubts(self, x: Array, cov: Array) -> list[str]:
        """Return any reasons to doubt the intervals that the covariance ``cov`` shows."""
        return []

    def dependence(self) -> list[str]:
        """Return any reasons to doubt the intervals that clustering by study would remove."""
        return []


class JointProblem(Problem):
    """A problem in which sensitivity and specificity each draw on several blocks."""

    pools_df = True

    @cached_property
    def margins(self) -> list[str]:
        return ["sens", "spec"]

    def inputs(self, margins: Sequence[str], spread: bool = False) -> list[str]:
        """Return the names of all the designs, since any of them may affect either margin."""
        return list(self.studies.designs)
