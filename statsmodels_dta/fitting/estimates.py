"""What a measure may ask of a model's estimates.

A measure is written once, as a ``Quantity``: a function of the parameters. The delta method and the
bootstrap each give it an interval through the class ``Estimates``, and so does a posterior.

A *point* is one pattern of covariates at which a measure is wanted. A *margin* is one outcome of a
model, such as sensitivity. A *jet* is a value that carries its own derivatives through a formula.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._typing import Array, Seed, Value
from ..data.studies import Studies
from ..display import CONFIDENCE, Wording
from ..likelihoods.base import REAL, Scale
from ..numerics import jet
from .problem import Matrices, Problem

#: A function of the list of reported parameters, each of which is a jet or a column of draws. It
#: gives a value for each point, and from draws a row of such values for each draw.
Quantity: TypeAlias = Callable[[Sequence[Value]], Value]
#: A function that gives two quantities in one study, from the parameters and from that study's
#: random effects by margin.
Pair: TypeAlias = Callable[[Sequence[Value], Mapping[str, Value]], list[Value]]


class Estimate(NamedTuple):
    """A quantity's estimate, standard error, and lower and upper limits, each by point."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array


class Contrast(NamedTuple):
    """A difference or ratio: the fields of ``Estimate``, and the evidence that there is one."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    #: The p-value for no difference; or for a posterior, the probability of one above zero.
    evidence: Array

    def columns(self, wording: Wording) -> dict[str, Array]:
        """Return the fields by their headings in a table. ``wording`` names the evidence."""
        return dict(zip([*Estimate._fields, wording.evidence], self, strict=True))


class JointTest(NamedTuple):
    """A Wald test of several contrasts together."""

    #: The value of F or of chi-square.
    statistic: float
    #: The number of independent contrasts.
    df: float
    #: The degrees of freedom of F's denominator, or NaN for a chi-square.
    df_denom: float
    #: The chance of a larger statistic if the hypothesis holds.
    pvalue: float


class Model(Protocol):
    """What the layers below a model may ask of it."""

    #: Its studies, likelihood and parameters.
    _problem: Problem
    #: Its data.
    _studies: Studies
    #: Its name, as a summary prints it.
    title: str

    @property
    def _flags(self) -> Collection[str]:
        """The names of its options."""

    def _rebuilt(self, studies: Studies) -> "Model":
        """Return the same model, of other studies or covariates."""

    def _unconstrained(self) -> "Model":
        """Return the same model, without any constraints on its coefficients."""

    def _naive(self) -> "Model | None":
        """Return the usual model if this one corrects it, to show beside it; otherwise None."""

    def _of_the_data(self) -> "Model":
        """Return the model with these parameters whose likelihood is a probability of the data."""

    def _published_df(self) -> int | None:
        """Return the degrees of freedom of t if the published method uses t, and otherwise None."""


Self = TypeVar("Self", bound="Estimates")


@dataclass(frozen=True)
class Estimates(ABC):
    """The numbers of a fitted model, whether from a likelihood's maximum or from a posterior."""

    #: The model that was fitted.
    model: Model
    #: The estimates as working parameters, in which the likelihood is written.
    x: Array
    #: The estimates as they are reported.
    params: Array
    #: The covariance of ``params``.
    cov: Array
    #: Whether the search or the sampler passed its checks.
    converged: bool = field(default=True, kw_only=True)
    #: Sentences for the summary, on what happened in fitting.
    notes: Sequence[str] = field(default=(), kw_only=True)

    #: The words for this kind of interval and of evidence.
    wording: ClassVar[Wording] = CONFIDENCE

    @property
    def problem(self) -> Problem:
        """The model's studies, likelihood and parameters."""
        return self.model._problem

    @property
    def n_studies(self) -> int:
        """The number of independent studies, each of which may have several rows."""
        return self.problem.likelihood.n_studies

    @property
    def is_exact(self) -> bool:
        """Whether this is one table, to be reported with its exact binomial intervals."""
        return False

    @property
    def exact_margins(self) -> list[str]:
        """The margins whose intervals are the exact binomial ones."""
        return self.problem.margins if self.is_exact else self.problem.unvarying

    @property
    def at_boundary(self) -> list[str]:
        """The names of the parameters that lie on a boundary."""
        return []

    @property
    def public_cov(self) -> Array:
        """The covariance of the parameters, as users see it."""
        return self.cov

    @property
    def cautions(self) -> list[str]:
        """Reasons to doubt the intervals."""
        return self.problem.cautions(self.x) + self.problem.dependence()

    def with_notes(self: Self, notes: Sequence[str]) -> Self:
        """Return a copy with ``notes`` added after the present ones."""
        return replace(self, notes=[*self.notes, *notes])

    def linearise(self, quantity: Quantity) -> jet.Jet:
        """Return ``quantity`` at the estimates, as a jet with its gradient in the parameters."""
        variables = jet.variables(self.params, second=False)
        with np.errstate(all="ignore"):
            return jet.as_jet(quantity(variables), variables[0]).broadcast()

    def standard_error(self, gradient: Array) -> Array:
        """Return the delta method's standard error for each ``gradient`` (the last axis)."""
        return np.sqrt(np.maximum(((gradient @ self.cov) * gradient).sum(-1), 0.0))

    @abstractmethod
    def interval(
        self, quantity: Quantity, alpha: float, scale: Scale = REAL, percentile: bool = True
    ) -> Estimate:
        """Return the estimate and interval of ``quantity`` at each point.

        ``quantity`` gives values on ``scale``, and the results are transformed back from it. After
        a bootstrap the interval is from percentiles, unless ``percentile`` is False.
        """

    @abstractmethod
    def contrast(
        self, quantity: Quantity, scale: Scale, alpha: float, on_link: Quantity | None = None
    ) -> Contrast:
        """Return what ``interval`` does, with the evidence against a value of zero on ``scale``.

        ``on_link`` is the same contrast of linear predictors, if there is one.
        """

    @abstractmethod
    def joint_test(self, matrix: Array, target: Array) -> JointTest:
        """Return the test of the hypothesis ``matrix @ params = target``."""

    @abstractmethod
    def sample(self, count: int, seed: Seed) -> Array:
        """Return draws of the parameters, by row, from the distribution behind the intervals."""

    @abstractmethod
    def parameter_table(self, alpha: float) -> pd.DataFrame:
        """Return a table of the parameters, with the fields of ``Estimate`` as columns."""

    @abstractmethod
    def parameter_evidence(self) -> Array:
        """Return each parameter's p-value, or its posterior probability of being above zero.

        It is NaN for a variance parameter that cannot be negative.
        """

    @abstractmethod
    def shrunken_values(self, margin: str, alpha: float) -> Array:
        """Return the shrunken estimate of each row's true value on the link scale, given its data.

        The result has three rows: the estimates, the lower limits and the upper limits.
        """

    @abstractmethod
    def region(self, pair: Pair, point: Matrices, varying: Sequence[str], alpha: float) -> Array:
        """Return the boundary of a region for two quantities at one point, a row for each.

        If any margins are ``varying``, it is a prediction region, which allows for a new study's
        random effects on those margins.
        """

    @abstractmethod
    def new_study(self, margin: str, point: Matrices, alpha: float) -> Array:
        """Return the prediction limits of a new study's value on the link scale, at one point."""


class Results(Protocol):
    """What users hold: the statsmodels face of a fit or a posterior."""

    _estimates: Estimates


def estimates_of(source: Results | Estimates) -> Estimates:
    """Return the estimates inside a user's results, or ``source`` itself if it is such already."""
    return source if isinstance(source, Estimates) else source._estimates
