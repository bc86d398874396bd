"""A model before fitting: the studies, their likelihood, and the parameters to report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._typing import Array, Value
from ..data.studies import Studies
from ..errors import NotSupportedError
from ..likelihoods.base import Likelihood, Parameter
from ..numerics import jet
from ..numerics.links import Link
from ..numerics.optimize import Terms


@dataclass(frozen=True)
class Problem:
    """What inference needs to know about a model.

    Attributes
    ----------
    extra
        The variance parameters of every margin, including those in ``extreme``.
    family
        "glmm", "beta" or "normal".
    kind
        The type of likelihood: "full", "composite", "restricted", "composite restricted",
        "Riley", "approximate" or "moments".
    link
        None for effect sizes.
    extreme
        Margins at 100% (1.0) or 0% (0.0) in every study. The likelihood leaves them out.
    unbounded
        Margins whose heterogeneity has no finite estimate.
    observed
        For a normal model, the values and variances by row and margin that it is fitted to.
    """

    studies: Studies
    likelihood: Likelihood
    extra: list[Parameter]
    family: str
    kind: str
    link: Link | None
    extreme: dict[str, float] = field(default_factory=dict)
    unbounded: tuple[str, ...] = ()
    observed: tuple[Array, Array] | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def margins(self) -> list[str]:
        return list(self.studies.designs)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter(f"{margin}_{name}", "coef", (margin,))
            for margin, design in self.studies.designs.items()
            for name in design.names
        ] + self.extra

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def n_coef(self) -> int:
        return len(self.parameters) - len(self.extra)

    @property
    def composite(self) -> bool:
        return self.kind.startswith("composite")

    @cached_property
    def columns(self) -> dict[str, list[int]]:
        """The positions of each margin's coefficients."""
        coefficients = list(enumerate(self.parameters[: self.n_coef]))
        return {m: [i for i, p in coefficients if p.margins == (m,)] for m in self.margins}

    def find(self, kind: str, *margins: str) -> int | None:
        """The position of a variance parameter, if the model has it."""
        for i, parameter in enumerate(self.extra, self.n_coef):
            if parameter.kind == kind and set(parameter.margins) == set(margins):
                return i
        return None

    @cached_property
    def active(self) -> Array:
        """The positions of the parameters that the likelihood estimates."""
        keep = [not self.extreme.keys() & set(p.margins) for p in self.parameters]
        return np.flatnonzero(keep)

    @cached_property
    def margin_df(self) -> Array:
        """Studies less coefficients, for each margin."""
        spare = [self.studies.count(m) - len(self.columns[m]) for m in self.margins]
        return np.maximum(spare, 1)

    @cached_property
    def margin_of(self) -> Array:
        """Each parameter's margin; a correlation goes with the margin that has fewer studies."""
        return np.array(
            [
                min(map(self.margins.index, parameter.margins), key=self.margin_df.__getitem__)
                for parameter in self.parameters
            ]
        )

    @cached_property
    def _limits(self) -> Array:
        """The values of the parameters that an extreme margin fixes."""
        params = np.zeros(len(self.parameters))
        for margin, value in self.extreme.items():
            matrix = self.studies.designs[margin].matrix[self.studies.informs(margin)]
            level = np.linalg.lstsq(matrix, np.full(len(matrix), 2 * value - 1), rcond=None)[0]
            moves = np.abs(level) * np.abs(matrix).max(0) > 1e-6
            params[self.columns[margin]] = np.where(moves, np.copysign(np.inf, level), 0.0)
        for i, parameter in enumerate(self.extra, self.n_coef):
            params[i] = parameter.scale.back(0.0) if parameter.kind == "theta" else 0.0
        return params

    def report(self, x: Array) -> Array:
        """All reported parameters, for working parameters with any batch axes."""
        params = np.tile(self._limits, (*x.shape[:-1], 1))
        for i, value in zip(
            self.active, self.likelihood.report(np.moveaxis(x, -1, 0)), strict=True
        ):
            params[..., i] = value
        return params

    def working(self, params: Sequence[float] | Array) -> Array:
        with np.errstate(all="ignore"):
            x = np.array(self.likelihood.working(self._checked(params)), float)
        return np.clip(np.nan_to_num(x), *self.likelihood.bounds)

    def _checked(self, params: Sequence[float] | Array) -> Array:
        if hasattr(params, "reindex") and set(params.keys()) == set(self.names):  # type: ignore
            params = params.reindex(self.names)
        values = np.asarray(params, float)
        if values.shape != (len(self.names),):
            raise ValueError(f"Expected {len(self.names)} parameters: {', '.join(self.names)}.")
        for i in self.active:
            lower, upper = self.parameters[i].scale.back(np.array([-np.inf, np.inf]))
            # The likelihood is even in tau, so a difference quotient may step past zero.
            lower = -np.inf if self.parameters[i].kind == "tau" else lower
            if not (lower <= values[i] <= upper and np.isfinite(values[i])):
                raise ValueError(
                    f"{self.names[i]}={values[i]:g} is outside that parameter's range."
                )
        return values[self.active]

    def terms(self, params: Sequence[float] | Array) -> Terms:
        """The likelihood with its derivatives in the reported parameters."""
        values = self._inside(self._checked(params))
        size, active = len(self.names), self.active
        terms = self.likelihood.accurate(np.array(self.likelihood.working(values), float))
        scores, hessian = np.zeros((len(terms.score_obs), size)), np.zeros((size, size))
        if len(active):
            variables = jet.variables(values)
            inner = jet.stack(self.likelihood.working(variables), variables[0])
            scores[:, active] = terms.score_obs @ inner.grad
            outer = jet.compose(terms.total, terms.gradient, terms.hessian, inner)
            hessian[np.ix_(active, active)] = outer.hess
        return Terms(terms.total, scores.sum(0), hessian, terms.loglike_obs, scores)

    def _inside(self, values: Array) -> Array:
        """Step just off a boundary, where derivatives are one-sided limits."""
        x = self.working(self._embed(values))
        stuck = self.likelihood.at_boundary(x)
        for i in np.flatnonzero(stuck):
            kind, index = self.likelihood.extra[i].kind, self.likelihood.n_coef + i
            if kind == "rho":
                values[index] *= 1 - 1e-7
            elif kind == "icc":
                values[index] = 1e-10
            elif kind == "theta":
                values[index] = self.likelihood.report(x)[index]
        return values

    def _embed(self, values: Array) -> Array:
        params = self._limits.copy()
        params[self.active] = values
        return params

    def linear_predictor(self, params: Sequence[Value], margin: str, matrix: Array) -> Value:
        if margin in self.extreme:
            return matrix[:, 0] * 0 + (np.inf if self.extreme[margin] else -np.inf)
        return sum(params[i] * matrix[:, c] for c, i in enumerate(self.columns[margin]))

    def observed_values(self, margin: str) -> tuple[Array, Array]:
        """Each row's value on the link scale and its variance; NaN where there is none."""
        if self.observed is not None:
            j = self.margins.index(margin)
            return self.observed[0][:, j], self.observed[1][:, j]
        assert self.link is not None
        values, precision = self.link.empirical(*self.studies.binomial(margin))
        precision = np.where(precision > 0, precision, np.nan)
        return values + 0 * precision, 1 / precision

    def require_counts(self, what: str) -> Link:
        if self.link is None:
            raise NotSupportedError(
                f"{what} needs sensitivity and specificity, and this model has general effect "
                "sizes. For two-by-two tables, use BivariateNormal."
            )
        return self.link
