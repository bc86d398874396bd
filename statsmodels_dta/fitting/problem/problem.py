"""A model before fitting: the one object that answers for it in the layers above."""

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
    """A block's default priors, from those of a logit.

    Its values have a ``centre``, and ``size`` times the logit's standard deviation; or else they
    lie between two ``proportions``. Its tau is ``spread`` times as large.
    """

    size: float
    spread: float
    centre: float = 0.0
    proportions: tuple[float, float] | None = None


@dataclass(frozen=True)
class Problem(Predictors):
    """The studies with their likelihood. A model overrides the parts in which it differs.

    Attributes
    ----------
    unbounded
        Margins whose heterogeneity has no finite estimate.
    too_few
        The reason, if the studies are enough for a posterior but not for a maximum.
    """

    unbounded: tuple[str, ...] = field(default=(), kw_only=True)
    too_few: str = field(default="", kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    #: What the likelihood is a probability of. Only those of one kind can be compared.
    observation: ClassVar[str] = "binomial"

    @cached_property
    def variation(self) -> Variation:
        return Variation(self)

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling(self, self.variation)

    @cached_property
    def curve(self) -> Curve:
        return Curve(self, self.variation)

    def data(self) -> Array:
        """The numbers that the likelihood is of, by row."""
        return np.column_stack([part for m in self.margins for part in self.studies.binomial(m)])

    def require_maximum(self) -> None:
        if self.too_few:
            raise TooFewStudiesError(self.too_few)

    def prior_unit(self, block: str) -> PriorUnit:
        width = self.require_link("A default prior").width
        return PriorUnit(width, width)

    def contains(self, other: "Problem") -> bool:
        """Whether another problem's link and random effects are a special case of this one's."""
        return (
            type(self) is type(other)
            and self.link is other.link
            and set(other.extra) <= set(self.extra)
            and (not other.extra or self.likelihood.n_studies == other.likelihood.n_studies)
        )

    def remarks(self, x: Array) -> list[str]:
        """Summary notes on the model's assumptions, and on anything unusual at the estimate."""
        return self.likelihood.remarks(x)

    def misfit(self, x: Array) -> str:
        """A sentence, if the model plainly does not describe the counts."""
        return ""

    def cautions(self, x: Array) -> list[str]:
        """Reasons why intervals and tests do not hold at the estimate."""
        return []

    def doubts(self, x: Array, cov: Array) -> list[str]:
        """Further such reasons, which the covariance shows."""
        return []

    def dependence(self) -> list[str]:
        """Further such reasons, which do not hold if the errors are clustered by study."""
        return []


class JointProblem(Problem):
    """Sensitivity and specificity each draw on several blocks of coefficients."""

    pools_df = True

    @cached_property
    def margins(self) -> list[str]:
        return ["sens", "spec"]

    def inputs(self, margins: Sequence[str], spread: bool = False) -> list[str]:
        return list(self.studies.designs)
