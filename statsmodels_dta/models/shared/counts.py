"""What the models of two-by-two tables share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._typing import Array, Covariates, Table
from ...data import checks, tables
from ...data.levels import VarianceLevels
from ...data.patterns import covariates
from ...data.studies import VARIANCE, Studies
from ...errors import DataError, ExtremeMarginWarning, check_choice, warn
from ...fitting.problem import Problem
from ...fitting.problem.criterion import FULL, Criterion
from ...flags import Flag
from ...likelihoods.base import Certain, Likelihood, Parameter
from ...likelihoods.between import BetweenCovariance
from ...likelihoods.binomial_normal.studies import BinomialNormal
from ...likelihoods.random_effects import Covariances
from ...messages import MARGINS, Message, Model, Name, Option, Remedy
from ...numerics.links import LINKS, Link
from .base import DTAModel, Fallback

FIXED_EFFECT = Message(
    "a fixed-effect model: ", Model("BivariateGLMM", Option("cov_struct", "fixed"))
)

LINK_FLAG = {"link": Flag("the link function (default: logit)", LINKS)}
POOLED_FLAG = {"pooled": Flag("give this measure no random effect", ("sens", "spec"), gather=tuple)}
VARIANCE_FLAG = {
    "variance_by": Flag("each level of this column has its own variances", metavar="COLUMN")
}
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

    @classmethod
    def _refuse_prevalence(cls, covariates: object) -> None:
        if covariates is not None:
            raise DataError(
                Message(
                    f"Covariates were given for prevalence, which this {cls.__name__} does not "
                    "model. ",
                    Remedy(
                        "Use ",
                        Model("HybridGLMM"),
                        ", or ",
                        Model("CopulaBetaBinomial", Option("design")),
                        ".",
                    ),
                )
            )


def read_arrays(
    endog: Table | Studies,
    exog: Covariates | None,
    own: Mapping[str, Covariates | None],
    layout: tables.Layout,
) -> Studies:
    """``own`` has each block's own covariates, or None for ``exog``."""
    if isinstance(endog, Studies):
        return endog
    return tables.from_arrays(endog, tables.own_or_shared(exog, own), layout)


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
        value = checks.extreme_value(*studies.binomial(margin))
        if value is not None and not studies.with_priors:
            raise DataError(
                Message(
                    f"Every study has {name} {value:.0%}, a boundary at which there is no {what} "
                    "to estimate. ",
                    Remedy("Use ", Model("BivariateGLMM"), ", which gives the exact interval."),
                )
            )


def pooled_margins(studies: Studies, pooled: str | Sequence[str]) -> tuple[str, ...]:
    """Check the option ``pooled``."""
    given = [pooled] if isinstance(pooled, str) else list(pooled)
    for margin in given:
        check_choice("pooled", margin, studies.measured)
        if studies.designs[margin].varies:
            raise DataError(
                Message(
                    f"Without a random effect, covariates of {studies.in_words(margin)} would seem "
                    "far more certain than they are. ",
                    Remedy("Pass ", Option(f"{margin}_formula", "~ 1"), "."),
                )
            )
    return tuple(margin for margin in studies.measured if margin in given)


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
    simpler = Message("a fixed-effect model: ", Option("cov_struct", "fixed"))
    simpler = FIXED_EFFECT if studies.has_pair else simpler
    too_few = checks.check_enough(studies, bool(extra), simpler, pooled)
    extreme, counts, unbounded, notes = {}, {}, [], []
    for margin in studies.blocks:
        checks.check_rank(studies, margin)
        y, n = studies.binomial(margin)
        if studies.with_priors:
            counts[margin] = y, n
            continue
        if (value := checks.extreme_value(y, n)) is not None:
            extreme[margin] = value
            message = (
                f"Every study has {studies.in_words(margin)} {value:.0%}, so that is the estimate, "
                f"with the exact binomial interval of the {studies.patients(margin).sum():.0f} "
                "pooled patients. Its heterogeneity and covariate effects cannot be estimated."
            )
            notes.append(warn(message, ExtremeMarginWarning))
            continue
        checks.check_separation(studies, margin)
        counts[margin] = y, n
        if margin in pooled:
            notes.append(
                f"{studies.in_words(margin).capitalize()} has no random effect. Its estimate is "
                "that of the pooled counts, and its exact interval is widened for any differences "
                "between the studies."
            )
        elif extra and checks.all_or_nothing(studies, margin):
            unbounded.append(margin)
    if not pooled and any(parameter.is_association for parameter in extra):
        checks.check_overlap(studies, list(counts), Message("a model with independent ", MARGINS))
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
        too_few=too_few,
        notes=tuple(notes),
    )


def variance_levels(studies: Studies) -> tuple[list[str], Array]:
    """Return the tag of each level that has variances of its own, and each row's place among them.

    Without ``variance_by`` there is one level, whose tag is blank.
    """
    if VARIANCE not in studies.designs:
        return [""], np.zeros(len(studies), int)
    levels = VarianceLevels.of(studies)
    levels.require_own(studies)
    return levels.tags, levels.covariance_of_row


def with_variance_by(
    studies: Studies, options: Mapping[str, object], title: str
) -> tuple[dict[str, object], str]:
    """Return a model's options and title, with the column of ``variance_by`` if it has one."""
    if VARIANCE not in studies.designs:
        return dict(options), title
    column = covariates(studies, [VARIANCE]).columns[0]
    return {**options, "variance_by": column}, f"{title}, variances by {column}"


def describe_variance_by(options: Mapping[str, object]) -> list[str]:
    """Return the sentence of a methods paragraph on ``variance_by``, if the model has it."""
    if "variance_by" not in options:
        return []
    column = Name(str(options["variance_by"]), is_quoted=False)
    return [Message("It had separate variances for each level of ", column, ".")]


def common_variances(model: DTAModel, studies: Studies) -> list[Fallback]:
    """Return the same model without ``variance_by``, if it has that, for a small subgroup."""
    if "variance_by" not in model.options:
        return []
    designs = {block: studies.designs[block] for block in studies.blocks}
    options = {key: value for key, value in model.options.items() if key != "variance_by"}
    return [Fallback("common variances", type(model), replace(studies, designs=designs), options)]


def glmm_problem(
    studies: Studies,
    link: Link,
    structure: str,
    criterion: Criterion = FULL,
    problem: type[Problem] = Problem,
    pooled: Sequence[str] = (),
) -> Problem:
    """One set of normal random effects per study, with a covariance for each level of variance."""
    tags, of_row = variance_levels(studies)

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


def fitted_by(problem: Problem) -> str:
    return "by Bayesian inference" if problem.studies.with_priors else "by maximum likelihood"


def describe_glmm(problem: Problem, name: str) -> str:
    """What was fitted to the margins that are not at 100% or 0%."""
    likelihood, link = problem.likelihood, problem.require_link(name)
    kinds = {parameter.kind for parameter in likelihood.extra}
    effects = "correlated normal" if "rho" in kinds else "normal" if kinds else "no"
    only = " and ".join(map(problem.studies.name_of, likelihood.margins))
    composite = problem.composite and len(likelihood.margins) > 1
    what = f"{name} to {only} alone" if problem.extreme else name
    how = "by maximum composite likelihood" if composite else fitted_by(problem)
    if kinds:
        how += " with adaptive Gauss-Hermite quadrature"
    exact = "; its exact interval was that of the pooled counts, divided by their design effect"
    if problem.studies.with_priors:
        exact = ""
    return (
        f"We fitted the {what}, with a {link.name} link and {effects} random effects, {how}."
        + "".join(
            f" {problem.studies.in_words(margin).capitalize()} had no random effect{exact}."
            for margin in problem.pooled
        )
    )
