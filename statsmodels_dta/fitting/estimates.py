"""What a measure may ask of a model's estimates.

A measure is written once, as a ``Quantity``: a function of the parameters. The delta method and the
bootstrap each give it an interval through this class, and so does a posterior.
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

#: A function of the list of parameters, each a jet or a column of draws. It gives a value
#: for each point, and from draws a row of them for each draw.
Quantity: TypeAlias = Callable[[Sequence[Value]], Value]
#: Two quantities in a study whose random effects are given by margin.
Pair: TypeAlias = Callable[[Sequence[Value], Mapping[str, Value]], list[Value]]


class Estimate(NamedTuple):
    estimate: Array
    se: Array
    lower: Array
    upper: Array


class Contrast(NamedTuple):
    """``evidence`` is the p-value for no difference, or the probability of one above zero."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    evidence: Array

    def columns(self, wording: Wording) -> dict[str, Array]:
        return dict(zip([*Estimate._fields, wording.evidence], self, strict=True))


class JointTest(NamedTuple):
    statistic: float
    df: float
    #: NaN for a chi-square.
    df_denom: float
    pvalue: float


class Model(Protocol):
    """What the layers below a model may ask of it."""

    _problem: Problem
    _studies: Studies
    title: str

    @property
    def _flags(self) -> Collection[str]:
        """The names of its options."""

    def _rebuilt(self, studies: Studies) -> "Model":
        """The same model, of other studies or covariates."""

    def _unconstrained(self) -> "Model":
        """The same model, without any constraints on its coefficients."""

    def _naive(self) -> "Model | None":
        """The usual model, if this one corrects it and figures should show both."""

    def _of_the_data(self) -> "Model":
        """The model with these parameters whose likelihood is a true probability of the data."""

    def _published_df(self) -> int | None:
        """The degrees of freedom of t, if the published method uses t and not z."""


Self = TypeVar("Self", bound="Estimates")


@dataclass(frozen=True)
class Estimates(ABC):
    """``params`` are the reported parameters, with covariance ``cov``; ``x``, the working ones."""

    model: Model
    x: Array
    params: Array
    cov: Array
    converged: bool = field(default=True, kw_only=True)
    notes: Sequence[str] = field(default=(), kw_only=True)

    wording: ClassVar[Wording] = CONFIDENCE

    @property
    def problem(self) -> Problem:
        return self.model._problem

    @property
    def n_studies(self) -> int:
        return self.problem.likelihood.n_studies

    @property
    def is_exact(self) -> bool:
        """Whether this is one table, to be reported with its exact binomial intervals."""
        return False

    @property
    def exact_margins(self) -> list[str]:
        """Those whose intervals are the exact binomial ones."""
        return self.problem.margins if self.is_exact else self.problem.unvarying

    @property
    def at_boundary(self) -> list[str]:
        return []

    @property
    def public_cov(self) -> Array:
        return self.cov

    @property
    def cautions(self) -> list[str]:
        """Reasons to doubt the intervals."""
        return self.problem.cautions(self.x) + self.problem.dependence()

    def with_notes(self: Self, notes: Sequence[str]) -> Self:
        return replace(self, notes=[*self.notes, *notes])

    def linearise(self, quantity: Quantity) -> jet.Jet:
        variables = jet.variables(self.params, second=False)
        with np.errstate(all="ignore"):
            return jet.as_jet(quantity(variables), variables[0]).broadcast()

    def standard_error(self, gradient: Array) -> Array:
        return np.sqrt(np.maximum(((gradient @ self.cov) * gradient).sum(-1), 0.0))

    @abstractmethod
    def interval(
        self, quantity: Quantity, alpha: float, scale: Scale = REAL, percentile: bool = True
    ) -> Estimate:
        """An estimate with its interval. ``quantity`` gives values on ``scale``.

        After a bootstrap the interval is from percentiles, unless ``percentile`` is False.
        """

    @abstractmethod
    def contrast(
        self, quantity: Quantity, scale: Scale, alpha: float, on_link: Quantity | None = None
    ) -> Contrast:
        """The same, with the evidence against zero on ``scale``.

        ``on_link`` is the same contrast of linear predictors, if there is one.
        """

    @abstractmethod
    def joint_test(self, matrix: Array, target: Array) -> JointTest:
        """That ``matrix @ params`` is ``target``."""

    @abstractmethod
    def sample(self, count: int, seed: Seed) -> Array:
        """Draws of the parameters, by row, from the distribution behind the intervals."""

    @abstractmethod
    def parameter_table(self, alpha: float) -> pd.DataFrame:
        """A row per parameter, with the columns of ``Estimate``."""

    @abstractmethod
    def parameter_evidence(self) -> Array:
        """That of ``Contrast`` for each parameter; NaN for one that cannot be negative."""

    @abstractmethod
    def own_values(self, margin: str, alpha: float) -> Array:
        """Each row's own value on the link scale, given its data; then its two limits."""

    @abstractmethod
    def region(self, pair: Pair, point: Matrices, varying: Sequence[str], alpha: float) -> Array:
        """The closed boundary of a region for two quantities at one point, with a row for each.

        It is of a new study's values if the margins whose random effects are ``varying`` are given.
        """

    @abstractmethod
    def new_study(self, margin: str, point: Matrices, alpha: float) -> Array:
        """The two limits of a new study's value on the link scale, at one point."""


class Results(Protocol):
    """What users hold: the statsmodels face of a fit or a posterior."""

    _estimates: Estimates


def estimates_of(source: Results | Estimates) -> Estimates:
    """The one way from users' results to their numbers, for a public function that takes them."""
    return source if isinstance(source, Estimates) else source._estimates
