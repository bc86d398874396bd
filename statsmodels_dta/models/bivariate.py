"""The bivariate binomial-normal model of Chu and Cole (2006)."""

from typing import Any

from ..data.studies import Studies
from ..documents.methods import Cite
from ..errors import check_choice
from ..likelihoods.between import STRUCTURES
from ..numerics.links import get_link
from .counts import LINK_FLAG, CountModel, describe_glmm, glmm_problem, without_prevalence
from .registry import Flag, register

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
        A column name or array. Rows with the same value share their random effects.
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    """

    _flags = (
        CountModel._flags
        | LINK_FLAG
        | {
            "cov_struct": Flag("the random effects (default: unstructured)", STRUCTURES),
            "groups": Flag("rows alike in this column are one study", metavar="COLUMN"),
        }
    )
    _data_keywords = ("study", "missing", "groups")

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
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("cov_struct", cov_struct, STRUCTURES)
        link = get_link(link)
        own = (None, exog_sens, exog_spec)
        studies = self._studies(endog, exog, own, groups=groups, study=study, missing=missing)
        title = "Bivariate GLMM" + {
            "independent": ", independent margins",
            "fixed": ", fixed effect",
        }.get(cov_struct, "")
        super().__init__(
            glmm_problem(studies, link, cov_struct),
            {"link": link.name, "cov_struct": cov_struct},
            title,
        )

    def _describe(self, cite: Cite) -> list[str]:
        parts = [describe_glmm(self.problem, f"bivariate binomial model {cite(CHU)}")]
        if self.nobs < len(self.studies) and self.problem.likelihood.extra:
            parts.append("Tables from one study shared its random effects.")
        return parts

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        return [fixed_effect(studies, self.options["link"])]


def fixed_effect(studies: Studies, link: str) -> tuple[str, Any, Studies, dict[str, Any]]:
    """The last resort for a subgroup of one or two studies."""
    description = "a fixed-effect bivariate model, whose intervals ignore heterogeneity"
    return (
        description,
        BivariateGLMM,
        without_prevalence(studies),
        {"link": link, "cov_struct": "fixed"},
    )
