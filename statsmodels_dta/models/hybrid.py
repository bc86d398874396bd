"""The hybrid model of Chen and colleagues (2015), for case-control and cohort studies together.

The model is given under "HybridGLMM" in ``docs/hybrid.md``. Its three *margins* are prevalence,
sensitivity and specificity. A *fallback* is a simpler model, which is tried when a subgroup has too
few studies for this one.
"""

from __future__ import annotations

from typing import Literal, TypeAlias

from .._docstrings import formula_docstring
from .._typing import Column, Covariates, LinkChoice, Missing, Scope, Subset, Table
from ..data import tables
from ..data.studies import VARIANCE, Studies
from ..documents.citations import CHEN, Cite
from ..errors import check_choice
from ..fitting.problem import Problem
from ..fitting.problem.criterion import COMPOSITE, FULL
from ..flags import Flag
from ..messages import Message, Model
from ..numerics.links import get_link
from .bivariate import BivariateGLMM, fixed_effect
from .shared.base import Fallback, caller_scope
from .shared.counts import (
    LINK_FLAG,
    PREVALENCE_FLAGS,
    VARIANCE_FLAG,
    CountModel,
    common_variances,
    describe_glmm,
    describe_variance_by,
    glmm_problem,
    read_arrays,
    with_variance_by,
    without_prevalence,
)
from .shared.registry import register
from .shared.several_covariances import LayeredProblem

LikelihoodChoice: TypeAlias = Literal["composite", "full"]


@register("hybrid")
class HybridGLMM(CountModel):
    """Sensitivity and specificity from every study, and prevalence from the cohort studies.

    Parameters
    ----------
    endog
        A row per study and the columns tp, fp, fn, tn.
    exog
        Covariates of every margin, with any intercept. The default is an intercept alone.
    exog_prev, exog_sens, exog_spec
        A margin's own covariates: the paper's W, X and Z.
    design
        A column name or an array of "cohort" and "case-control" (or booleans, True for cohort),
        or one of those words for all studies. The default is the column named design.
    likelihood
        "composite" multiplies the margins' likelihoods; "full" also estimates their correlations.
    link
        "logit", "probit" or "cloglog".
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    variance_by
        A column name or array. Each of its levels has its own taus and correlations, and needs
        three cohort studies.

    Examples
    --------
    >>> data = dta.datasets.load("melanoma_ct")
    >>> results = dta.HybridGLMM(data, design="design").fit()
    >>> results.accuracy()["estimate"].round(2).head(2).to_dict()
    {'sensitivity': 0.64, 'specificity': 0.87}
    """

    _flags = (
        CountModel._flags
        | LINK_FLAG
        | PREVALENCE_FLAGS
        | VARIANCE_FLAG
        | {"likelihood": Flag("composite (default) or full", ("composite", "full"))}
    )

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        exog_prev: Covariates | None = None,
        exog_sens: Covariates | None = None,
        exog_spec: Covariates | None = None,
        design: Column | None = None,
        likelihood: LikelihoodChoice = "composite",
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        variance_by: Column | None = None,
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("likelihood", likelihood, self._flags["likelihood"].choices)
        link_function = get_link(link)
        margin_exog = {"prev": exog_prev, "sens": exog_sens, "spec": exog_spec}
        layout = tables.Layout(
            study, missing, with_prevalence=True, design=design, variance_by=variance_by
        )
        studies = read_arrays(endog, exog, margin_exog, layout)
        structure = "independent" if likelihood == "composite" else "unstructured"
        criterion = COMPOSITE if likelihood == "composite" else FULL
        problem_type = LayeredProblem if VARIANCE in studies.designs else Problem
        options, title = with_variance_by(
            studies,
            {"likelihood": likelihood, "link": link_function.name},
            f"Hybrid GLMM, {likelihood} likelihood",
        )
        super().__init__(
            glmm_problem(studies, link_function, structure, criterion, problem_type), options, title
        )

    @classmethod
    @formula_docstring("every margin")
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        prev_formula: str | None = None,
        sens_formula: str | None = None,
        spec_formula: str | None = None,
        design: Column | None = None,
        likelihood: LikelihoodChoice = "composite",
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        variance_by: Column | None = None,
        **unknown: object,
    ) -> HybridGLMM:
        cls._refuse_in_formula(unknown)
        margin_formulas = {"prev": prev_formula, "sens": sens_formula, "spec": spec_formula}
        layout = tables.Layout(
            study, missing, subset, with_prevalence=True, design=design, variance_by=variance_by
        )
        studies = tables.from_formula(
            formula, margin_formulas, data, caller_scope(eval_env), layout
        )
        options = {"likelihood": likelihood, "link": link}
        return cls._of(studies, options | unknown)._from(formula)

    def _describe(self, cite: Cite) -> list[str]:
        name = f"hybrid model for case-control and cohort studies {cite(CHEN)}"
        parts = [describe_glmm(self._problem, name)]
        if "prev" not in self._problem.margins:
            parts.append("No study informed prevalence.")
        return parts + describe_variance_by(self.options)

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        link = self.options["link"]
        description = Message(Model("BivariateGLMM"), ", which gives no prevalence, PPV or NPV")
        return [
            *common_variances(self, studies),
            Fallback(description, BivariateGLMM, without_prevalence(studies), {"link": link}),
            fixed_effect(studies, link),
        ]
