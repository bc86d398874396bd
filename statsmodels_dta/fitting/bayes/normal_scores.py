"""The joint prior of one model's parameters, as a function of standard normal scores.

The priors are given under "Priors" in ``docs/bayes.md``, and their form under "Priors as normal
scores" in ``docs/computation.md``. The sampler draws the *scores* ``u``, and each *part* of the
prior turns some of them into parameters. A *belief* is one prior as a user gives it: a number, a
range or a distribution. A *problem* is a model before fitting: its studies, its likelihood and its
parameters' names. A *block* is the set of coefficients of one regression.
"""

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

#: For each block, the keyword of ``Priors`` that gives it a range of proportions.
_RANGE_OF = {block: keyword for keyword, block in PROPORTIONS.items()}


class Statement(NamedTuple):
    """The facts from which a summary describes the prior of some parameters."""

    #: The positions of those parameters.
    positions: Sequence[int]
    #: The kind of prior.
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
    #: A normal prior's mean and standard deviation, the point that 5% of an exponential prior
    #: exceeds, the shape of LKJ, or the limits of a range. For the empirical priors, a mixture's
    #: centre and two standard deviations, or the arguments of a gamma or beta distribution.
    numbers: tuple[float, ...] = ()
    #: The name and arguments of a distribution that the user gave.
    distribution: str = ""
    #: If this is not blank, the prior is of that block's value at a typical pattern of covariates.
    block: str = ""


def applicable(priors: Priors, problem: Problem) -> Priors:
    """Return ``priors`` without those that concern only parameters which ``problem`` lacks."""
    keywords = {*KINDS, *(problem.names[i] for i in problem.active)}
    if not empirical.what_is_lacking(problem):
        keywords.add("empirical")
    if problem.link:
        keywords |= {_RANGE_OF[block] for block in problem.blocks if block in _RANGE_OF}
    return Priors.of({name: value for name, value in priors.to_dict().items() if name in keywords})


def _check_names(priors: Priors, problem: Problem) -> None:
    """Raise an error if any of ``priors`` does not apply to ``problem``."""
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
    """Return the intraclass correlation whose odds are ``s`` squared."""
    return s * s / (1 + s * s)


class _Builder:
    """Collects the parts of a joint prior, and the statement that describes each."""

    def __init__(self, problem: Problem, priors: Priors) -> None:
        _check_names(priors, problem)
        self.problem, self.given = problem, priors.given
        self.is_empirical = priors.is_empirical
        #: The positions of the taus that have empirical priors.
        self.empirical_taus: list[int] = []
        self.parts: list[Part] = []
        self.statements: list[Statement] = []

    def _belief(self, parameter: Parameter) -> Belief:
        """Return a variance parameter's prior: that given for its name, or else that of its kind.

        An icc takes the prior of the taus, and a copula's theta that of the correlations, but only
        if that prior is a number.
        """
        kind = {"icc": "tau", "theta": "rho"}.get(parameter.kind, parameter.kind)
        of_kind = self.given.get(kind, KINDS[kind])
        if kind != parameter.kind and not isinstance(of_kind, float):
            raise ArgumentError(
                f"{parameter.name} is not on the scale of {kind}, so give {kind} a number, or give "
                f"{parameter.name} a prior of its own."
            )
        return self.given.get(parameter.name, of_kind)

    def _stated(self, i: int, belief: Range | Distribution) -> Part:
        """Return the part for a range or distribution of parameter ``i``, and record its statement.

        The prior is refused if it reaches beyond the parameter's limits.
        """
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
        """Return whether a variance parameter has an empirical prior.

        Those priors are of normal effects on sensitivity and specificity. They do not cover the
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
        """Add the prior of the tau or icc at position ``i``, which is exponential by default."""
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
        """Add the prior of one covariance matrix's correlations, or of one copula's parameters."""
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
        """Return the mean of a block's normal prior, and a square root of its covariance.

        The statement of that prior is recorded too.
        """
        problem, unit = self.problem, self.problem.prior_unit(block)
        size = self.given.get("coef", KINDS["coef"])
        centre, sd = unit.centre, unit.size * (size if isinstance(size, float) else KINDS["coef"])
        limits = (
            self.given.get(_RANGE_OF.get(block, ""), unit.proportions) if problem.link else None
        )
        shared = [i for i in problem.columns[block] if self._separate_prior(i, block) is None]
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
        """Return the mean of a block's coefficients, and a square root of their covariance.

        They give the linear predictor this ``centre``, and this ``sd`` on average over the distinct
        rows of the design. So the levels of a factor are treated alike, however it is coded.
        """
        studies = self.problem.studies
        matrix = studies.designs[block].matrix[studies.informs(block)]
        lengths = np.abs(matrix).max(0)
        distinct = matrix[np.unique((matrix / lengths).round(9), axis=0, return_index=True)[1]]
        q, r = np.linalg.qr(distinct)
        inverse = np.linalg.inv(r)
        return inverse @ q.sum(0) * centre, inverse * sd * np.sqrt(len(q) / len(r))

    def _empirical_blocks(self) -> list[str]:
        """Return the blocks that take empirical priors.

        They are "sens" and "spec", unless some other prior was given for their coefficients.
        """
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
        """Add the empirical mixture as the prior of a block's coefficients."""
        usual, positions = empirical.USUAL[block], self.problem.columns[block]
        mean, factor = self._alike(block, usual.centre, 1.0)
        self.parts.append(empirical.UsualOrNot(positions, mean, factor, usual.sd))
        numbers = usual.centre, usual.sd, empirical.UNUSUAL_SD
        self.statements.append(Statement(positions, "mixture", numbers, block=block))

    def _separate_prior(self, i: int, block: str) -> Belief | None:
        """Return the separate prior of coefficient ``i``, or None if it shares its block's."""
        of_kind = self.given.get("coef")
        if isinstance(of_kind, float) or _RANGE_OF.get(block) in self.given:
            of_kind = None
        return self.given.get(self.problem.names[i], of_kind)

    def _as_normal(self, i: int, belief: Belief) -> tuple[float, float] | None:
        """Return the mean and standard deviation of a normal ``belief``, and record its statement.

        The result is None for any other distribution.
        """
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
        """Add the priors of all the coefficients. The normal ones make one multivariate part."""
        problem, learned = self.problem, self._empirical_blocks()
        means, factors = zip(
            *(self._alike(b, 0, 1) if b in learned else self._block(b) for b in problem.blocks),
            strict=True,
        )
        for block in learned:
            self._add_empirical(block)
        mean, factor = np.concatenate(means), linalg.block_diag(*factors)
        separate_sd, normal = np.zeros(len(mean)), []
        for i, parameter in enumerate(problem.parameters[: problem.n_coef]):
            if parameter.margins[0] in learned:
                continue
            if (belief := self._separate_prior(i, parameter.margins[0])) is None:
                normal.append(i)
            elif (moments := self._as_normal(i, belief)) is not None:
                (mean[i], separate_sd[i]), factor[i] = moments, 0.0
                normal.append(i)
            elif isinstance(belief, Distribution):
                self.parts.append(self._stated(i, belief))
        if problem.n_constraints and len(normal) < len(mean):
            raise NotSupportedError("Constrained coefficients need normal priors.")
        if normal:
            lower = lower_factor(np.hstack([factor, np.diag(separate_sd)])[normal])
            self.parts.append(self._constrained(Normal(normal, mean[normal], lower)))

    def _constrained(self, part: Normal) -> Normal:
        """Return the normal prior ``part``, conditioned on any linear constraints."""
        likelihood = self.problem.likelihood
        if not likelihood.constraint:
            return part
        origin = np.pad(likelihood.constraint.origin, (0, len(likelihood.extra)))
        across = linalg.null_space(likelihood.constraint.basis.T).T @ np.linalg.inv(
            likelihood.to_coef
        )
        violation = across @ (self.problem.report(origin)[: likelihood.n_coef] - part.mean)
        scores = np.linalg.lstsq(across @ part.factor, violation, rcond=None)[0]
        free = part.factor @ linalg.null_space(across @ part.factor)
        free[self.problem.fixed[: likelihood.n_coef]] = 0.0
        return Normal(part.positions, part.mean + part.factor @ scores, free)


@dataclass(frozen=True)
class Prior:
    """The joint prior of a problem's parameters."""

    #: The model's studies, likelihood and parameters.
    problem: Problem
    #: The priors that the user gave, or the defaults.
    priors: Priors
    #: A factor that multiplies the width of every prior.
    spread: float = 1.0

    @cached_property
    def _built(self) -> _Builder:
        """The parts and their statements, with those of the variance parameters first."""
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
        """The description of each prior, in the order of the parameters."""
        statements = [statement for statement in self._built.statements if statement.positions]
        return sorted(statements, key=lambda statement: statement.positions[0])

    @property
    def size(self) -> int:
        """The number of scores. Those of the variance parameters come first."""
        return sum(part.size for part in self._built.parts)

    def _with_scores(self, u: Array) -> list[tuple[Part, Array]]:
        """Return each part with its columns of the scores ``u``."""
        parts = self._built.parts
        ends = np.cumsum([part.size for part in parts])
        return list(zip(parts, np.split(u, ends[:-1], 1), strict=True))

    def params(self, u: Array) -> Array:
        """Return a row of reported parameters for each row of the scores ``u``."""
        params = np.zeros((len(u), len(self.problem.names)))
        for part, scores in self._with_scores(u):
            params[:, part.positions] = part.values(scores, self.spread)
        return params

    @property
    def is_empirical(self) -> bool:
        """Whether any parameter has an empirical prior."""
        return any(statement.form in ("mixture", "gamma", "beta") for statement in self.statements)

    def conflicts(self, draws: Array) -> list[str]:
        """Return words for what posterior ``draws`` show to be unusual under empirical priors."""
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
        """Return log weights that move the draws ``u`` to priors ``spread`` times as wide."""
        return np.sum([part.log_ratio(scores, spread) for part, scores in self._with_scores(u)], 0)
