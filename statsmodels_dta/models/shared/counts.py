"""What the models of two-by-two tables share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..._typing import Array
from ...data import checks, tables
from ...data.levels import VarianceLevels
from ...data.studies import VARIANCE, Studies
from ...errors import DataError, ExtremeMarginWarning, check_choice, warn
from ...fitting.problem.criterion import FULL, Criterion
from ...fitting.problem.problem import Problem
from ...likelihoods.base import Certain, Likelihood, Parameter
from ...likelihoods.between import BetweenCovariance
from ...likelihoods.binomial_normal.studies import BinomialNormal
from ...likelihoods.random_effects import Covariances
from ...numerics.links import LINKS, Link
from .base import DTAModel, caller_scope
from .registry import Flag

Self = TypeVar("Self", bound="CountModel")

FIXED_EFFECT = "a fixed-effect model: BivariateGLMM with cov_struct='fixed'"

LINK_FLAG = {"link": Flag("the link function (default: logit)", LINKS)}
POOLED_FLAG = {"pooled": Flag("give this measure no random effect", ("sens", "spec"), gather=tuple)}
PREVALENCE_FLAGS = {
    "prev_formula": Flag("covariates of prevalence alone", metavar="FORMULA"),
    "design": Flag("column of designs, or cohort or case-control for all", metavar="COLUMN"),
}


class CountModel(DTAModel):
    """A model of two-by-two tables."""

    _flags = DTAModel._flags | {
        "sens_formula": Flag("covariates of sensitivity alone", metavar="FORMULA"),
        "spec_formula": Flag("covariates of specificity alone", metavar="FORMULA"),
    }

    @staticmethod
    def _with_prevalence(data_options: dict[str, Any]) -> bool:
        """Whether the model has a prevalence margin, given the keywords that describe the data."""
        return False

    @classmethod
    def _by_margin(
        cls, data_options: dict[str, Any], prev: Any, sens: Any, spec: Any
    ) -> dict[str, Any]:
        if cls._with_prevalence(data_options):
            data_options.setdefault("design", None)
            return {"prev": prev, "sens": sens, "spec": spec}
        if prev is not None:
            raise DataError(
                f"Covariates were given for prevalence, which this {cls.__name__} does not model. "
                "Use HybridGLMM, or CopulaBetaBinomial with design=."
            )
        data_options.pop("design", None)
        return {"sens": sens, "spec": spec}

    @classmethod
    def from_formula(
        cls: type[Self],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        prev_formula: str | None = None,
        sens_formula: str | None = None,
        spec_formula: str | None = None,
        eval_env: Any = 0,
        **options: Any,
    ) -> Self:
        """Build the model from a formula and a table.

        Parameters
        ----------
        formula
            Such as ``"tp + fp + fn + tn ~ year"``. With no left side, the cells are found by name.
        data
            A DataFrame with a row per study.
        subset
            Booleans or index labels of the rows to use.
        prev_formula, sens_formula, spec_formula
            A margin's own covariates, in place of the right side of ``formula``.
        eval_env
            Where to find the formula's other variables; by default, the caller's scope.
        **options
            ``study``, ``missing`` and the model's own options; see the class.
        """
        data_options = cls._split_options(options)
        own = cls._by_margin(data_options, prev_formula, sens_formula, spec_formula)
        scope = caller_scope(eval_env)
        return cls._from_formulas(formula, own, data, subset, scope, options, **data_options)

    @classmethod
    def _from_formulas(
        cls: type[Self],
        formula: str,
        own: Mapping[str, str | None],
        data: Any,
        subset: Any,
        scope: Mapping[str, Any],
        options: dict[str, Any],
        **data_options: Any,
    ) -> Self:
        """``own`` has each block's own formula, or None for that of them all."""
        data_options |= cls._split_options(options)
        studies = tables.from_formula(formula, own, data, scope, subset=subset, **data_options)
        model = cls(studies, **options)  # type: ignore[call-arg, arg-type]
        model.formula = formula
        return model

    def _studies(
        self, endog: Any, exog: Any, own: tuple[Any, Any, Any], **data_options: Any
    ) -> Studies:
        if isinstance(endog, Studies):
            return endog
        matrices = self._by_margin(data_options, *own)
        return tables.from_arrays(
            endog, {m: exog if x is None else x for m, x in matrices.items()}, **data_options
        )


def without_prevalence(studies: Studies) -> Studies:
    """The studies with the designs of sensitivity and specificity alone."""
    designs = {margin: studies.designs[margin] for margin in ("sens", "spec")}
    return replace(studies, designs=designs, cohort=None)


def refuse_extremes(studies: Studies, what: str) -> None:
    """For a model that needs both margins to have finite estimates."""
    for margin in ("sens", "spec"):
        name = studies.name_of(margin)
        if not studies.informs(margin).any():
            raise DataError(f"No study has data on {name}. Check its columns.")
        if (value := checks.extreme_value(*studies.binomial(margin))) is not None:
            raise DataError(
                f"Every study has {name} {value:.0%}, a boundary at which there is no {what} to "
                "estimate. Use BivariateGLMM, which gives the exact interval."
            )


def pooled_margins(studies: Studies, pooled: str | Sequence[str]) -> tuple[str, ...]:
    """Check the option ``pooled``."""
    given = [pooled] if isinstance(pooled, str) else list(pooled)
    for margin in given:
        check_choice("pooled", margin, ("sens", "spec"))
        if studies.designs[margin].varies:
            raise DataError(
                f"Without a random effect, covariates of {studies.name_of(margin)} would seem far "
                f"more certain than they are. Pass {margin}_formula='~ 1'."
            )
    return tuple(margin for margin in ("sens", "spec") if margin in given)


def binomial_problem(
    studies: Studies,
    build: Callable[[Sequence[str], Sequence[Array], Array, Array], Likelihood],
    extra: list[Parameter],
    criterion: Criterion,
    link: Link,
    problem: type[Problem] = Problem,
    pooled: Sequence[str] = (),
) -> Problem:
    """Check the studies, set aside margins at 100% or 0%, and build the likelihood of the rest."""
    checks.check_enough(studies, bool(extra), FIXED_EFFECT, pooled)
    extreme, counts, unbounded, notes = {}, {}, [], []
    for margin in studies.blocks:
        checks.check_rank(studies, margin)
        y, n = studies.binomial(margin)
        if (value := checks.extreme_value(y, n)) is not None:
            extreme[margin] = value
            message = (
                f"Every study has {studies.name_of(margin)} {value:.0%}, so that is the estimate, "
                f"with the exact binomial interval of the {studies.patients(margin).sum():.0f} "
                "pooled patients. Its heterogeneity and covariate effects cannot be estimated."
            )
            notes.append(warn(message, ExtremeMarginWarning))
            continue
        checks.check_separation(studies, margin)
        counts[margin] = y, n
        if margin in pooled:
            notes.append(
                f"{studies.name_of(margin).capitalize()} has no random effect. Its estimate is "
                "that of the pooled counts, and its exact interval is widened for any differences "
                "between the studies."
            )
        elif extra and checks.all_or_nothing(studies, margin):
            unbounded.append(margin)
    if not pooled and any(parameter.kind in ("rho", "theta") for parameter in extra):
        checks.check_overlap(studies, list(counts), "a model with independent margins")
    if not counts:
        likelihood: Likelihood = Certain(len(studies.study_labels))
    else:
        y, n = (np.column_stack(part) for part in zip(*counts.values(), strict=True))
        likelihood = build(list(counts), [studies.designs[m].matrix for m in counts], y, n)
    return problem(
        studies,
        likelihood,
        extra,
        criterion,
        link,
        extreme=extreme,
        pooled=tuple(margin for margin in pooled if margin in counts),
        unbounded=tuple(unbounded),
        notes=tuple(notes),
    )


def glmm_problem(
    studies: Studies,
    link: Link,
    structure: str,
    criterion: Criterion = FULL,
    problem: type[Problem] = Problem,
    pooled: Sequence[str] = (),
) -> Problem:
    """One set of normal random effects per study, with a covariance for each level of variance."""
    tags, of_row = [""], None
    if VARIANCE in studies.designs:
        levels = VarianceLevels.of(studies)
        levels.require_own(studies)
        tags, of_row = levels.tags, levels.covariance_of_row

    def covariances(margins: Sequence[str], pooled: Sequence[str] = ()) -> Covariances:
        # Prevalence goes last in L, so that a case-control study can drop that dimension.
        order = sorted(range(len(margins)), key=lambda j: margins[j] == "prev")
        return Covariances(
            *(BetweenCovariance(margins, structure, order, tag, pooled) for tag in tags)
        )

    def build(margins: Sequence[str], exog: Sequence[Array], y: Array, n: Array) -> Likelihood:
        return BinomialNormal(
            margins, exog, y, n, link, covariances(margins, pooled), studies.codes, of_row
        )

    extra = covariances(studies.blocks).parameters
    return binomial_problem(studies, build, extra, criterion, link, problem, pooled)


def describe_glmm(problem: Problem, name: str) -> str:
    """What was fitted to the margins that are not at 100% or 0%."""
    likelihood, link = problem.likelihood, problem.require_counts(name)
    kinds = {parameter.kind for parameter in likelihood.extra}
    effects = "correlated normal" if "rho" in kinds else "normal" if kinds else "no"
    only = " and ".join(map(problem.studies.name_of, likelihood.margins))
    composite = problem.composite and len(likelihood.margins) > 1
    return (
        f"We fitted the {name}{f' to {only} alone' * bool(problem.extreme)}, with a {link.name} "
        f"link and {effects} random effects, by maximum {'composite ' * composite}likelihood"
        f"{' with adaptive Gauss-Hermite quadrature' * bool(kinds)}."
    ) + "".join(
        f" {problem.studies.name_of(margin).capitalize()} had no random effect; its exact interval "
        "was that of the pooled counts, divided by their design effect."
        for margin in problem.pooled
    )
