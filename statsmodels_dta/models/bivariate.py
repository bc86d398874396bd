"""The bivariate binomial-normal model of Chu and Cole (2006).

The model is given under "BivariateGLMM" in ``docs/bivariate.md``. A *margin* is one outcome of a
model, such as sensitivity. A *fallback* is a simpler model, which is tried when a subgroup has too
few studies for this one.
"""

from __future__ import annotations

from .._docstrings import formula_docstring
from .._typing import (
    Column,
    Covariates,
    LinkChoice,
    Missing,
    Pooled,
    Scope,
    Structure,
    Subset,
    Table,
)
from ..data import tables
from ..data.studies import VARIANCE, Studies
from ..documents.citations import CHU, Cite
from ..errors import ArgumentError, check_choice
from ..fitting.problem import Problem
from ..fitting.problem.criterion import FULL
from ..flags import Flag
from ..likelihoods.between import STRUCTURES
from ..messages import Message, Option
from ..numerics.links import get_link
from .shared.base import Fallback, caller_scope
from .shared.counts import (
    LINK_FLAG,
    POOLED_FLAG,
    VARIANCE_FLAG,
    CountModel,
    common_variances,
    describe_glmm,
    describe_variance_by,
    glmm_problem,
    pooled_margins,
    read_arrays,
    with_variance_by,
    without_prevalence,
)
from .shared.registry import register
from .shared.several_covariances import LayeredProblem


@register("bivariate")
class BivariateGLMM(CountModel):
    """Binomial counts with normal random effects on sensitivity and specificity.

    Without covariates it is equivalent to the HSROC model.

    Parameters
    ----------
    endog
        A row per study and the columns tp, fp, fn, tn.
    exog
        Covariates of both margins, with any intercept. The default is an intercept alone.
    exog_sens, exog_spec
        A margin's own covariates.
    link
        "logit", "probit" or "cloglog".
    cov_struct
        Of the random effects: "unstructured", "independent", or "fixed" for none.
    groups
        A column name or array. Rows with the same value share their random effects, which assumes
        that tests differ equally in every study. To compare tests, use ``MultilevelGLMM``.
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    variance_by
        A column name or array. Each of its levels has its own taus and correlation.
    pooled
        "sens" or "spec", to give that margin no random effect and an exact interval.

    Examples
    --------
    >>> data = dta.datasets.load("fever")
    >>> results = dta.BivariateGLMM.from_formula("tp + fp + fn + tn ~ 1", data).fit()
    >>> results.accuracy()["estimate"].round(2).head(2).to_dict()
    {'sensitivity': 0.71, 'specificity': 0.96}
    """

    _flags = (
        CountModel._flags
        | LINK_FLAG
        | POOLED_FLAG
        | VARIANCE_FLAG
        | {
            "cov_struct": Flag("the random effects (default: unstructured)", STRUCTURES),
            "groups": Flag(
                "rows alike in this column share their random effects", metavar="COLUMN"
            ),
        }
    )

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        exog_sens: Covariates | None = None,
        exog_spec: Covariates | None = None,
        link: LinkChoice = "logit",
        cov_struct: Structure = "unstructured",
        groups: Column | None = None,
        study: Column | None = None,
        missing: Missing = "drop",
        variance_by: Column | None = None,
        pooled: Pooled = (),
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("cov_struct", cov_struct, STRUCTURES)
        link_function = get_link(link)
        layout = tables.Layout(study, missing, groups=groups, variance_by=variance_by)
        studies = read_arrays(endog, exog, {"sens": exog_sens, "spec": exog_spec}, layout)
        title = "Bivariate GLMM" + {
            "independent": ", independent margins",
            "fixed": ", fixed effect",
        }.get(cov_struct, "")
        has_layers = studies.has_repeats or VARIANCE in studies.designs
        if VARIANCE in studies.designs and cov_struct == "fixed":
            raise ArgumentError(
                Message(
                    "With ",
                    Option("cov_struct", "fixed"),
                    " there are no variances for ",
                    Option("variance_by"),
                    ".",
                )
            )
        options, title = with_variance_by(
            studies, {"link": link_function.name, "cov_struct": cov_struct}, title
        )
        if pooled := pooled_margins(studies, pooled):
            options["pooled"] = pooled
        problem = glmm_problem(
            studies,
            link_function,
            cov_struct,
            FULL,
            LayeredProblem if has_layers else Problem,
            pooled,
        )
        super().__init__(problem, options, title)

    @classmethod
    @formula_docstring("both margins")
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        sens_formula: str | None = None,
        spec_formula: str | None = None,
        link: LinkChoice = "logit",
        cov_struct: Structure = "unstructured",
        groups: Column | None = None,
        study: Column | None = None,
        missing: Missing = "drop",
        variance_by: Column | None = None,
        pooled: Pooled = (),
        eval_env: Scope = 0,
        **unknown: object,
    ) -> BivariateGLMM:
        cls._refuse_prevalence(unknown.pop("prev_formula", None))
        cls._refuse_in_formula(unknown)
        margin_formulas = {"sens": sens_formula, "spec": spec_formula}
        layout = tables.Layout(study, missing, subset, groups=groups, variance_by=variance_by)
        studies = tables.from_formula(
            formula, margin_formulas, data, caller_scope(eval_env), layout
        )
        options = {"link": link, "cov_struct": cov_struct, "pooled": pooled}
        return cls._of(studies, options | unknown)._from(formula)

    def _describe(self, cite: Cite) -> list[str]:
        parts = [describe_glmm(self._problem, f"bivariate binomial model {cite(CHU)}")]
        if self.nobs < len(self._studies) and self._problem.likelihood.extra:
            parts.append("Tables from one study shared its random effects.")
        return parts + describe_variance_by(self.options)

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        return [*common_variances(self, studies), fixed_effect(studies, self.options["link"])]


def fixed_effect(studies: Studies, link: object) -> Fallback:
    """Return the fixed-effect model of ``studies``, which is the last fallback for one or two."""
    description = "a fixed-effect bivariate model, whose intervals ignore heterogeneity"
    options = {"link": link, "cov_struct": "fixed"}
    return Fallback(description, BivariateGLMM, without_prevalence(studies), options)
