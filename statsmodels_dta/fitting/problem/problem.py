"""A model before fitting: the one object that answers for it in the layers above."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._typing import Array, Value
from ...errors import NotSupportedError
from ...likelihoods.base import POSITIVE, Parameter, Scale
from ...numerics.links import LOGIT, Link
from ...numerics.quadrature import normal_rule
from .criterion import Criterion
from .parameters import Matrices, Parameters


class Stratum(NamedTuple):
    """One source of a block's information, with its number of independent units."""

    units: float
    information: Array


@dataclass(frozen=True)
class Problem(Parameters):
    """The studies with their likelihood, and how the studies are taken to vary.

    As it stands, it describes binomial counts with a regression and a normal random effect on each
    margin. A model that differs overrides what differs.

    Attributes
    ----------
    link
        None for effect sizes.
    unbounded
        Margins whose heterogeneity has no finite estimate.
    """

    criterion: Criterion
    link: Link | None
    unbounded: tuple[str, ...] = field(default=(), kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    #: What the likelihood is a probability of. Only those of one kind can be compared.
    observation: ClassVar[str] = "binomial"
    #: The study that the summary point describes.
    typical: ClassVar[str] = "median"
    #: Whether I-squared is Zhou and Dendukuri's, which has a bivariate form too.
    has_joint_i2: ClassVar[bool] = True
    #: What it means when an association parameter is on its boundary.
    singular: ClassVar[str] = "the correlation matrix is singular"
    #: Whether the coefficients describe the ROC curve itself, and not a point on it.
    models_curve: ClassVar[bool] = False
    #: Whether the reference standard may err.
    has_reference: ClassVar[bool] = False

    @property
    def composite(self) -> bool:
        return self.criterion.composite

    def require_counts(self, what: str) -> Link:
        if self.link is None:
            raise NotSupportedError(
                f"{what} needs sensitivity and specificity, and this model has general effect "
                "sizes. For two-by-two tables, use BivariateNormal."
            )
        return self.link

    # The summary

    def link_of(self, margin: str) -> Link:
        return self.require_counts(margin)

    @cached_property
    def margins(self) -> list[str]:
        """The outcomes that the model predicts."""
        return self.blocks

    def inputs(self, margins: Sequence[str], spread: bool = False) -> list[str]:
        """The designs that some margins depend on; with ``spread``, their heterogeneity too."""
        return list(margins)

    @cached_property
    def matrices(self) -> Matrices:
        """The studies' own covariates."""
        return {name: design.matrix for name, design in self.studies.designs.items()}

    def predictor(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        """A margin's summary value on the link scale."""
        return self.regression(params, margin, matrices)

    def fitted(self, params: Array, margin: str) -> Array:
        return self.predictor(list(params), margin, self.matrices)

    def curve_slope(self, params: Sequence[Value], matrices: Matrices) -> Value:
        """How fast sensitivity falls as specificity rises along the curve, on the link scale."""
        return self.tau(params, "sens", matrices) / self.tau(params, "spec", matrices)

    def require_curve(self, what: str, params: Array, matrices: Matrices) -> None:
        self.require_between(what, correlation=False)
        for margin in ("sens", "spec"):
            if not np.all(self.tau(list(params), margin, matrices)):
                raise NotSupportedError(
                    f"{what} takes its shape from the ratio of tau_sens to tau_spec, and "
                    f"tau_{margin} is 0. Report the summary point instead."
                )

    def require_hsroc(self, what: str) -> None:
        """Refuse what needs the model to be equivalent to Rutter and Gatsonis's, if it is not."""
        if not self.models_curve:
            self.require_between(what)

    def on_curve(
        self, params: Sequence[Value], margin: str, matrices: Matrices, other: Array
    ) -> Value:
        """A margin's value on the link scale, where the other margin's probability is given."""
        rest = "spec" if margin == "sens" else "sens"
        moved = self.link_of(rest).function(np.clip(other, 1e-9, 1 - 1e-9))
        moved = moved - self.predictor(params, rest, matrices)
        slope = self.curve_slope(params, matrices)
        return self.predictor(params, margin, matrices) - moved * (
            slope if margin == "sens" else 1 / slope
        )

    # Between studies

    def tau(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        """The standard deviation of a margin's normal random effect; None if it has none."""
        index = self.find("tau", margin)
        return None if index is None else params[index]

    def between(
        self, params: Sequence[Value], first: str, second: str, matrices: Matrices
    ) -> Value:
        """The covariance of two margins' normal random effects."""
        product = self.tau(params, first, matrices) * self.tau(params, second, matrices)
        rho = self.find("rho", first, second)
        return product if first == second else product * (0.0 if rho is None else params[rho])

    def peers(self, point: Matrices) -> Any:
        """The rows whose between-study covariance is that at one point; True for all."""
        return True

    def strata(self, x: Array, block: str) -> dict[str, Stratum]:
        """The sources of a block's information by their variance's level, if it has several."""
        return {}

    def require_random_effects(self, what: str) -> None:
        if not self.extra:
            raise NotSupportedError(
                f"{what} needs between-study variation, which a fixed-effect model assumes away. "
                "Fit a random-effects model."
            )

    def refuse_pooled(self, what: str) -> None:
        if self.pooled:
            raise NotSupportedError(
                f"{what} needs the variation between studies in "
                f"{self.studies.name_of(self.pooled[0])}, which was not estimated."
            )

    def require_between(self, what: str, correlation: bool = True) -> None:
        """Refuse, with the reason, what needs ``between`` if the model cannot give it."""
        self.require_random_effects(what)
        self.refuse_pooled(what)
        if correlation and self.composite:
            raise NotSupportedError(
                f"{what} needs the between-study correlation, which a composite likelihood does "
                f"not estimate. Use {self.criterion.correlated}."
            )

    def spreads(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> dict[str, tuple[Value, Scale]]:
        """The measures of a margin's heterogeneity, each with the scale of its interval."""
        return {"tau": (self.tau(params, margin, matrices), POSITIVE)}

    def constant(self, parameter: Parameter) -> str:
        """What it means when a measure of heterogeneity is zero."""
        name = self.studies.name_of(parameter.margins[0])
        return f"the studies' {name} varies no more than chance allows"

    def headings(self) -> tuple[str, str]:
        """Titles for the tables of heterogeneity and of association."""
        scale = f", {self.link.name} scale" if self.link else ""
        return (
            f"Heterogeneity (tau: standard deviation between studies{scale})",
            "Association between the margins (rho: correlation)",
        )

    def implied_association(self, x: Array, rows: Array) -> dict[str, Array]:
        """Further measures of dependence, from each association's estimate, error and limits."""
        return {}

    def new_variance(self, params: Array, margin: str, matrices: Matrices) -> Array:
        """The variance of a new study's value, on the scale of ``precision``."""
        return self.tau(list(params), margin, matrices) ** 2

    def new_studies(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> Iterator[tuple[Value, float]]:
        """Values on the link scale, with weights that average over the studies."""
        eta, tau = (part(params, margin, matrices) for part in (self.predictor, self.tau))
        for node, weight in zip(*normal_rule(1 if tau is None else 61), strict=True):
            yield eta if tau is None else eta + tau * node, weight

    def skew(self, params: Array, margin: str, matrices: Matrices, z: Array) -> Any:
        """How many times further than if it were normal a new study with each score ``z`` lies."""
        return 1.0

    def reach(self, eta: Array, variance: Array, z: Array) -> Array:
        """How far from ``eta`` a new study with the normal score ``z`` lies, per unit of ``z``."""
        return np.sqrt(variance)

    # Within studies

    def observed_values(self, margin: str) -> tuple[Array, Array]:
        """Each row's value on the link scale and its variance; NaN where there is none."""
        values, precision = self.link_of(margin).empirical(*self.studies.binomial(margin))
        precision = np.where(precision > 0, precision, np.nan)
        return values + 0 * precision, 1 / precision

    def link_residuals(self, params: Array, margin: str) -> Array:
        return self.observed_values(margin)[0] - self.fitted(params, margin)

    def residuals(self, params: Array, margin: str) -> tuple[Array, Array]:
        """Each row's departure from the regression, and the variance of that."""
        variance = self.observed_values(margin)[1]
        tau = self.tau(list(params), margin, self.matrices)
        return self.link_residuals(params, margin), variance + (0 if tau is None else tau**2)

    def effects(self, x: Array, margin: str) -> tuple[Array, Array]:
        """Each row's predicted random effect on a margin, and its standard deviation."""
        j = [name for name in self.margins if name not in self.extreme].index(margin)
        effects, spread = self.likelihood.random_effects(x)
        return effects[:, j], spread[:, j]

    def precision(self, x: Array, margin: str) -> Array:
        """The inverse of each row's sampling variance; zero where it has no data."""
        eta = self.fitted(self.report(x), margin) + self.effects(x, margin)[0]
        information = self.link_of(margin).information(np.nan_to_num(eta))
        return self.studies.binomial(margin)[1] * information

    def table_precision(self, x: Array, margin: str) -> Array:
        """The same, with any variation between the tables of one study."""
        return self.precision(x, margin)

    def within_variance(self, params: Array, margin: str, rows: Any) -> float | None:
        """The typical sampling variance that I-squared sets tau^2 against; None for no I-squared.

        Here it is the mean of ``1 / (n p (1 - p))`` over the random effects.
        """
        if self.link is not LOGIT or margin in self.unvarying:
            return np.nan
        used, tau = (
            self.studies.informs(margin) & rows,
            self.tau(list(params), margin, self.matrices),
        )
        inverse = 2 + 2 * np.exp(tau**2 / 2) * np.cosh(self.fitted(params, margin))
        return np.mean(inverse[used] / self.studies.binomial(margin)[1][used])

    # Beside other fits

    def data(self) -> Array:
        """The numbers that the likelihood is of, by row."""
        return np.column_stack([part for m in self.margins for part in self.studies.binomial(m)])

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

    def cautions(self, x: Array) -> list[str]:
        """Reasons why intervals and tests do not hold at the estimate."""
        return []

    def doubts(self, x: Array, cov: Array) -> list[str]:
        """Further such reasons, which the covariance shows."""
        return []


class JointProblem(Problem):
    """Sensitivity and specificity each draw on several blocks of coefficients."""

    pools_df = True

    @cached_property
    def margins(self) -> list[str]:
        return ["sens", "spec"]

    def inputs(self, margins: Sequence[str], spread: bool = False) -> list[str]:
        return list(self.studies.designs)
