"""The joint prior of one problem's parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Array
from ...errors import ArgumentError, NotSupportedError, listing
from ...likelihoods.base import Parameter
from ...messages import Message, Model, Option, Remedy
from ...numerics.tiny_matrices import lower_factor
from ..problem import Problem
from . import empirical
from .parts import Z95, Between, Correlations, Exponential, Normal, Part, Quantiles
from .priors import KINDS, PROPORTIONS, Belief, Distribution, Priors, Range

_RANGE_OF = {block: keyword for keyword, block in PROPORTIONS.items()}


class Statement(NamedTuple):
    """What to say of some parameters' prior.

    ``numbers`` are a normal prior's mean and standard deviation, the point that 5% of an
    exponential one exceeds, the shape of LKJ, or the limits of a range. For the empirical priors
    they are a mixture's centre and two standard deviations, or the arguments of a gamma or beta
    distribution. With a ``block``, the prior is of that block's value at a typical pattern of its
    covariates.
    """

    positions: Sequence[int]
    form: Literal[
        "normal",
        "exponential",
        "lkj",
        "range",
        "proportions",
        "distribution",
        "mixture",
        "gamma",
        "beta",
    ]
    numbers: tuple[float, ...] = ()
    distribution: str = ""
    block: str = ""


def applicable(priors: Priors, problem: Problem) -> Priors:
    """Without those that concern only parameters which the problem lacks."""
    known = {*KINDS, *(problem.names[i] for i in problem.active)}
    if not empirical.what_is_lacking(problem):
        known.add("empirical")
    if problem.link:
        known |= {_RANGE_OF[block] for block in problem.blocks if block in _RANGE_OF}
    return Priors.of({name: value for name, value in priors.to_dict().items() if name in known})


def _check_names(priors: Priors, problem: Problem) -> None:
    if priors.is_empirical and (instead := empirical.what_is_lacking(problem)):
        raise NotSupportedError(
            Message(
                "The empirical priors are of the logits of sensitivity and specificity, and this "
                f"model has {instead}. ",
                Remedy(
                    "Use the default priors, or ", Model("BivariateGLMM"), " with the logit link."
                ),
            )
        )
    for name in sorted(priors.given.keys() - applicable(priors, problem).given.keys()):
        if name.startswith("reference_") and name in PROPORTIONS:
            raise ArgumentError(
                Message(
                    Option(name),
                    " is a prior on an accuracy that this model takes as known. ",
                    Remedy("Use ", Model("LatentClassGLMM"), " without ", Option("reference"), "."),
                )
            )
        raise ArgumentError(
            f"There is a prior for {name!r}, which is not a parameter of this model. They are "
            f"{listing((problem.names[i] for i in problem.active), 60)}."
        )


def _from_ratio(s: Array) -> Array:
    return s * s / (1 + s * s)


class _Builder:
    def __init__(self, problem: Problem, priors: Priors) -> None:
        _check_names(priors, problem)
        self.problem, self.given = problem, priors.given
        self.is_empirical = priors.is_empirical
        #: The positions of the taus that have empirical priors.
        self.empirical_taus: list[int] = []
        self.parts: list[Part] = []
        self.statements: list[Statement] = []

    def _belief(self, parameter: Parameter) -> Belief:
        kind = {"icc": "tau", "theta": "rho"}.get(parameter.kind, parameter.kind)
        of_kind = self.given.get(kind, KINDS[kind])
        if kind != parameter.kind and not isinstance(of_kind, float):
            raise ArgumentError(
                f"{parameter.name} is not on the scale of {kind}, so give {kind} a number, or give "
                f"{parameter.name} a prior of its own."
            )
        return self.given.get(parameter.name, of_kind)

    def _stated(self, i: int, belief: Range | Distribution) -> Part:
        """A prior that is given on the parameter's own scale."""
        parameter = self.problem.parameters[i]
        lowest, highest = parameter.scale.back(np.array([-np.inf, np.inf]))
        if isinstance(belief, Range) and lowest < belief.lower and belief.upper < highest:
            self.statements.append(Statement([i], "range", belief))
            return Between([i], parameter.scale.forward(np.array(belief)), parameter.scale.back)
        if isinstance(belief, Distribution):
            lower, upper = belief.frozen.ppf(np.array([0.0, 1.0]))
            if lowest <= lower and upper <= highest:
                self.statements.append(Statement([i], "distribution", (), str(belief)))
                return Quantiles([i], belief.frozen)
        raise ArgumentError(
            f"The prior of {parameter.name} must lie between {lowest:g} and {highest:g}, which are "
            "that parameter's limits."
        )

    def _is_empirical(self, parameter: Parameter) -> bool:
        """Say whether a variance parameter has an empirical prior.

        Those priors are of normal effects on sensitivity and specificity. They know nothing of the
        variation between the tables of one study.
        """
        return (
            self.is_empirical
            and parameter.kind in ("tau", "rho")
            and set(parameter.margins) <= empirical.USUAL.keys()
            and not parameter.level.startswith("table")
            and not {parameter.kind, parameter.name} & self.given.keys()
        )

    def add_spread(self, i: int) -> None:
        parameter = self.problem.parameters[i]
        if self._is_empirical(parameter):
            gamma = empirical.tau_prior(parameter.margins[0])
            self.parts.append(Quantiles([i], gamma.frozen))
            self.statements.append(Statement([i], "gamma", gamma.arguments))
            self.empirical_taus.append(i)
            return
        belief = self._belief(parameter)
        if not isinstance(belief, float):
            self.parts.append(self._stated(i, belief))
            return
        if parameter.name not in self.given:
            belief *= self.problem.prior_unit(parameter.margins[0]).spread
        elif parameter.kind == "icc":
            if belief >= 1:
                raise ArgumentError(f"The prior of {parameter.name} must be below 1.")
            belief = float(np.sqrt(belief / (1 - belief)))
        back: Callable[[Array], Array] = _from_ratio if parameter.kind == "icc" else np.asarray
        self.parts.append(Exponential([i], belief, back))
        self.statements.append(Statement([i], "exponential", (float(back(np.array(belief))),)))

    def add_association(self, positions: Sequence[int]) -> None:
        """Those of one covariance matrix, or one copula's parameter."""
        parameters = [self.problem.parameters[i] for i in positions]
        if len(positions) == 1 and self._is_empirical(parameters[0]):
            self.parts.append(
                Quantiles(positions, empirical.rho_prior().frozen, empirical.LEAST_TAIL)
            )
            self.statements.append(Statement(positions, "beta", empirical.RHO_SHAPES))
            return
        beliefs = {self._belief(parameter) for parameter in parameters}
        belief = self._belief(parameters[0])
        if len(positions) > 1 and (len(beliefs) > 1 or not isinstance(belief, float)):
            raise NotSupportedError(
                "Several correlations constrain one another, so they take one LKJ prior together. "
                "Give rho a number."
            )
        if not isinstance(belief, float):
            self.parts.append(self._stated(positions[0], belief))
            return
        margins = list(dict.fromkeys(m for parameter in parameters for m in parameter.margins))
        pairs = [(margins.index(p.margins[0]), margins.index(p.margins[1])) for p in parameters]
        self.parts.append(
            Correlations(positions, pairs, belief, self.problem.likelihood.association)
        )
        self.statements.append(Statement(positions, "lkj", (belief,)))

    def _block(self, block: str) -> tuple[Array, Array]:
        """The mean and a factor of the covariance, such that each level of a factor is alike."""
        problem, unit = self.problem, self.problem.prior_unit(block)
        size = self.given.get("coef", KINDS["coef"])
        centre, sd = unit.centre, unit.size * (size if isinstance(size, float) else KINDS["coef"])
        limits = (
            self.given.get(_RANGE_OF.get(block, ""), unit.proportions) if problem.link else None
        )
        shared = [i for i in problem.columns[block] if self._own(i, block) is None]
        if isinstance(limits, tuple) and problem.link:
            on_link = problem.link.function(np.array(limits))
            centre, sd = on_link.mean(), np.ptp(on_link) / (2 * Z95)
            self.statements.append(
                Statement(shared, "proportions", tuple(np.array(limits)), block=block)
            )
        else:
            self.statements.append(Statement(shared, "normal", (centre, sd), block=block))
        return self._alike(block, centre, sd)

    def _alike(self, block: str, centre: float, sd: float) -> tuple[Array, Array]:
        """Return coefficients' mean and factor that give a typical pattern this centre and sd."""
        studies = self.problem.studies
        matrix = studies.designs[block].matrix[studies.informs(block)]
        lengths = np.abs(matrix).max(0)
        distinct = matrix[np.unique((matrix / lengths).round(9), axis=0, return_index=True)[1]]
        q, r = np.linalg.qr(distinct)
        inverse = np.linalg.inv(r)
        return inverse @ q.sum(0) * centre, inverse * sd * np.sqrt(len(q) / len(r))

    def _empirical_blocks(self) -> list[str]:
        """Return those of sensitivity and specificity on whose coefficients no prior was given."""
        problem, blocks = self.problem, []
        for block in problem.blocks if self.is_empirical else []:
            if block in empirical.USUAL:
                names = {
                    "coef",
                    _RANGE_OF[block],
                    *(problem.names[i] for i in problem.columns[block]),
                }
                if not names & self.given.keys():
                    blocks.append(block)
        return blocks

    def _add_empirical(self, block: str) -> None:
        usual, positions = empirical.USUAL[block], self.problem.columns[block]
        mean, factor = self._alike(block, usual.centre, 1.0)
        self.parts.append(empirical.UsualOrNot(positions, mean, factor, usual.sd))
        numbers = usual.centre, usual.sd, empirical.UNUSUAL_SD
        self.statements.append(Statement(positions, "mixture", numbers, block=block))

    def _own(self, i: int, block: str) -> Belief | None:
        """A coefficient's prior, if it is not a share of its block's."""
        of_kind = self.given.get("coef")
        if isinstance(of_kind, float) or _RANGE_OF.get(block) in self.given:
            of_kind = None
        return self.given.get(self.problem.names[i], of_kind)

    def _as_normal(self, i: int, belief: Belief) -> tuple[float, float] | None:
        if isinstance(belief, float):
            mean, sd = 0.0, belief
        elif isinstance(belief, Range):
            mean, sd = (belief.lower + belief.upper) / 2, (belief.upper - belief.lower) / (2 * Z95)
        elif belief.name == "norm":
            mean, sd = (*belief.arguments, *(0.0, 1.0)[len(belief.arguments) :])
        else:
            return None
        self.statements.append(Statement([i], "normal", (mean, sd)))
        return mean, sd

    def add_coefficients(self) -> None:
        problem, learned = self.problem, self._empirical_blocks()
        means, factors = zip(
            *(self._alike(b, 0, 1) if b in learned else self._block(b) for b in problem.blocks),
            strict=True,
        )
        for block in learned:
            self._add_empirical(block)
        mean, factor = np.concatenate(means), linalg.block_diag(*factors)
        own_sd, normal = np.zeros(len(mean)), []
        for i, parameter in enumerate(problem.parameters[: problem.n_coef]):
            if parameter.margins[0] in learned:
                continue
            if (belief := self._own(i, parameter.margins[0])) is None:
                normal.append(i)
            elif (moments := self._as_normal(i, belief)) is not None:
                (mean[i], own_sd[i]), factor[i] = moments, 0.0
                normal.append(i)
            elif isinstance(belief, Distribution):
                self.parts.append(self._stated(i, belief))
        if problem.n_constraints and len(normal) < len(mean):
            raise NotSupportedError("Constrained coefficients need normal priors.")
        if normal:
            lower = lower_factor(np.hstack([factor, np.diag(own_sd)])[normal])
            self.parts.append(self._constrained(Normal(normal, mean[normal], lower)))

    def _constrained(self, part: Normal) -> Normal:
        """The prior given that any constraints hold."""
        likelihood = self.problem.likelihood
        if not likelihood.constraint:
            return part
        origin = np.pad(likelihood.constraint.origin, (0, len(likelihood.extra)))
        across = linalg.null_space(likelihood.constraint.basis.T).T @ np.linalg.inv(
            likelihood.to_coef
        )
        gap = across @ (self.problem.report(origin)[: likelihood.n_coef] - part.mean)
        scores = np.linalg.lstsq(across @ part.factor, gap, rcond=None)[0]
        free = part.factor @ linalg.null_space(across @ part.factor)
        free[self.problem.fixed[: likelihood.n_coef]] = 0.0
        return Normal(part.positions, part.mean + part.factor @ scores, free)


@dataclass(frozen=True)
class Prior:
    """``priors`` as they apply to a problem, with their widths multiplied by ``spread``."""

    problem: Problem
    priors: Priors
    spread: float = 1.0

    @cached_property
    def _built(self) -> _Builder:
        builder, associations = _Builder(self.problem, self.priors), dict[str, list[int]]()
        for i in self.problem.active[self.problem.n_coef :].tolist():
            parameter = self.problem.parameters[i]
            if parameter.kind in ("tau", "icc"):
                builder.add_spread(i)
            else:
                associations.setdefault(parameter.level, []).append(i)
        for positions in associations.values():
            builder.add_association(positions)
        builder.add_coefficients()
        return builder

    @property
    def statements(self) -> list[Statement]:
        """In the order of the parameters."""
        found = [statement for statement in self._built.statements if statement.positions]
        return sorted(found, key=lambda statement: statement.positions[0])

    @property
    def size(self) -> int:
        """The number of scores. Those of the variance parameters come first."""
        return sum(part.size for part in self._built.parts)

    def _with_scores(self, u: Array) -> list[tuple[Part, Array]]:
        parts = self._built.parts
        ends = np.cumsum([part.size for part in parts])
        return list(zip(parts, np.split(u, ends[:-1], 1), strict=True))

    def params(self, u: Array) -> Array:
        """Draws of the parameters, from rows of standard normal scores."""
        found = np.zeros((len(u), len(self.problem.names)))
        for part, own in self._with_scores(u):
            found[:, part.positions] = part.values(own, self.spread)
        return found

    @property
    def is_empirical(self) -> bool:
        """Whether any parameter has an empirical prior."""
        return any(statement.form in ("mixture", "gamma", "beta") for statement in self.statements)

    def conflicts(self, draws: Array) -> list[str]:
        """Return what a posterior's draws show to be unusual under the empirical priors."""
        problem, unusual = self.problem, []
        for part in (part for part in self._built.parts if isinstance(part, empirical.UsualOrNot)):
            if part.unusual_share(draws[:, part.positions]) > empirical.UNUSUAL_ENOUGH:
                margin = problem.parameters[part.positions[0]].margins[0]
                unusual.append(f"the {problem.studies.in_words(margin)}")
        for i in self._built.empirical_taus:
            margin = problem.parameters[i].margins[0]
            highest = empirical.tau_prior(margin).frozen.ppf(np.array(empirical.HIGH_QUANTILE))
            if np.median(draws[:, i]) > highest:
                unusual.append(f"the variation in {problem.studies.in_words(margin)}")
        return list(dict.fromkeys(unusual))

    def log_ratio(self, u: Array, spread: float) -> Array:
        """Log weights that turn draws under this prior into draws under one of another spread."""
        return np.sum([part.log_ratio(own, spread) for part, own in self._with_scores(u)], 0)
