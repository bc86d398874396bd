"""What the models of two-by-two tables share.

A *margin* is one outcome of a model, such as sensitivity. A *block* is the set of coefficients of
one regression. A *problem* is a model before fitting: its studies, its likelihood and its
parameters' names. A *fallback* is a simpler model, which is tried when a subgroup has too few
studies for this one.
"""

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

#: What to advise when there are too few studies for random effects.
FIXED_EFFECT = Message(
    "a fixed-effect model: ", Model("BivariateGLMM", Option("cov_struct", "fixed"))
)

#: This and the next three are flags of the command line that several models offer.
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
        """Raise DataError if ``covariates`` of prevalence were given to a model that lacks it."""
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
    block_exog: Mapping[str, Covariates | None],
    layout: tables.Layout,
) -> Studies:
    """Return the validated studies of a constructor's arguments, unless ``endog`` is such already.

    ``block_exog`` has each block's covariates, or None for a block that takes ``exog``.
    """
    if isinstance(endog, Studies):
        return endog
    return tables.from_arrays(endog, tables.own_or_shared(exog, block_exog), layout)


def without_prevalence(studies: Studies) -> Studies:
    """Return the studies with the design matrices of sensitivity and specificity alone."""
    designs = {margin: studies.designs[margin] for margin in ("sens", "spec")}
    return replace(studies, designs=designs, cohort=None)


def refuse_extremes(studies: Studies, what: str) -> None:
    """Raise DataError if sensitivity or specificity has no data, or is always 100% or always 0%.

    ``what`` names the thing that could not then be estimated, such as "curve". Studies for a
    posterior are refused only if they have no data.
    """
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
    """Return the margins that the option ``pooled`` names, in the studies' order.

    Such a margin has no random effect, so it is refused if it has covariates.
    """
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
    """Check the studies, and return the problem of a model of binomial counts.

    A margin at 100% or 0% in every study is set aside with a warning, unless the studies are for a
    posterior. The likelihood is of the other margins.

    Parameters
    ----------
    build
        Returns the likelihood, from those margins, their design matrices, and the events and
        patients by row and margin.
    extra
        The variance parameters of all the margins, including any that are set aside.
    criterion
        The kind of likelihood, such as full or composite.
    problem
        The class of the result.
    pooled
        The margins that have no random effect.
    """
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
    """Return the problem of a model with one set of normal random effects per study.

    Their covariance has the given ``structure``, and each level of ``variance_by`` has its own. The
    other arguments are those of ``binomial_problem``.
    """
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
    """Return the words of a methods paragraph that say how the model was fitted."""
    return "by Bayesian inference" if problem.studies.with_priors else "by maximum likelihood"


def describe_glmm(problem: Problem, name: str) -> str:
    """Return the sentences that say how the model called ``name`` was fitted.

    They name the margins if any was set aside for being at 100% or 0%.
    """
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
