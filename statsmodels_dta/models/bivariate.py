"""The bivariate binomial-normal model of Chu and Cole (2006)."""

from collections.abc import Sequence
from typing import Any

from ..data.patterns import covariates
from ..data.studies import VARIANCE, Studies
from ..documents.methods import Cite
from ..errors import check_choice
from ..fitting.problem.criterion import FULL
from ..fitting.problem.problem import Problem
from ..likelihoods.between import STRUCTURES
from ..numerics.links import get_link
from .shared.counts import (
    LINK_FLAG,
    POOLED_FLAG,
    CountModel,
    describe_glmm,
    glmm_problem,
    pooled_margins,
    without_prevalence,
)
from .shared.registry import Flag, register
from .shared.several_covariances import LayeredProblem

CHU = (
    "Chu H, Cole SR. Bivariate meta-analysis of sensitivity and specificity with sparse data: a "
    "generalized linear mixed model approach. J Clin Epidemiol 2006;59:1331-2."
)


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
    """

    _flags = (
        CountModel._flags
        | LINK_FLAG
        | POOLED_FLAG
        | {
            "cov_struct": Flag("the random effects (default: unstructured)", STRUCTURES),
            "groups": Flag(
                "rows alike in this column share their random effects", metavar="COLUMN"
            ),
            "variance_by": Flag(
                "each level of this column has its own variances", metavar="COLUMN"
            ),
        }
    )
    _data_keywords = ("study", "missing", "groups", "variance_by")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_sens: Any = None,
        exog_spec: Any = None,
        link: Any = "logit",
        cov_struct: str = "unstructured",
        groups: Any = None,
        study: Any = None,
        missing: str = "drop",
        variance_by: Any = None,
        pooled: str | Sequence[str] = (),
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("cov_struct", cov_struct, STRUCTURES)
        link = get_link(link)
        own = (None, exog_sens, exog_spec)
        studies = self._studies(
            endog, exog, own, groups=groups, variance_by=variance_by, study=study, missing=missing
        )
        title = "Bivariate GLMM" + {
            "independent": ", independent margins",
            "fixed": ", fixed effect",
        }.get(cov_struct, "")
        layered = studies.has_repeats or VARIANCE in studies.designs
        options: dict[str, Any] = {"link": link.name, "cov_struct": cov_struct}
        if VARIANCE in studies.designs:
            if cov_struct == "fixed":
                raise ValueError("With cov_struct='fixed' there are no variances for variance_by=.")
            options["variance_by"] = covariates(studies, [VARIANCE]).columns[0]
            title += f", variances by {options['variance_by']}"
        if pooled := pooled_margins(studies, pooled):
            options["pooled"] = pooled
        problem = glmm_problem(
            studies, link, cov_struct, FULL, LayeredProblem if layered else Problem, pooled
        )
        super().__init__(problem, options, title)

    def _describe(self, cite: Cite) -> list[str]:
        parts = [describe_glmm(self.problem, f"bivariate binomial model {cite(CHU)}")]
        if self.nobs < len(self.studies) and self.problem.likelihood.extra:
            parts.append("Tables from one study shared its random effects.")
        if "variance_by" in self.options:
            parts.append(f"Each level of {self.options['variance_by']} had its own variances.")
        return parts

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        options = {key: self.options[key] for key in ("link", "cov_struct")}
        common = ("common variances", BivariateGLMM, without_prevalence(studies), options)
        return [common] * ("variance_by" in self.options) + [fixed_effect(studies, options["link"])]


def fixed_effect(studies: Studies, link: str) -> tuple[str, Any, Studies, dict[str, Any]]:
    """The last resort for a subgroup of one or two studies."""
    description = "a fixed-effect bivariate model, whose intervals ignore heterogeneity"
    return (
        description,
        BivariateGLMM,
        without_prevalence(studies),
        {"link": link, "cov_struct": "fixed"},
    )
