"""The hybrid model of Chen and colleagues (2015), for case-control and cohort studies together."""

from typing import Any

from ..data.studies import Studies
from ..documents.methods import Cite
from ..errors import check_choice
from ..fitting.problem.criterion import COMPOSITE, FULL
from ..numerics.links import get_link
from .bivariate import BivariateGLMM, fixed_effect
from .shared.counts import (
    LINK_FLAG,
    PREVALENCE_FLAGS,
    CountModel,
    describe_glmm,
    glmm_problem,
    without_prevalence,
)
from .shared.registry import Flag, register

CHEN = (
    "Chen Y, Liu Y, Ning J, Cormier J, Chu H. A hybrid model for combining case-control and "
    "cohort studies in systematic reviews of diagnostic tests. J R Stat Soc C 2015;64:469-89."
)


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
    """

    _flags = (
        CountModel._flags
        | LINK_FLAG
        | PREVALENCE_FLAGS
        | {
            "likelihood": Flag("composite (default) or full", ("composite", "full")),
        }
    )
    _data_keywords = ("study", "missing", "design")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_prev: Any = None,
        exog_sens: Any = None,
        exog_spec: Any = None,
        design: Any = None,
        likelihood: str = "composite",
        link: Any = "logit",
        study: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("likelihood", likelihood, self._flags["likelihood"].choices)
        link = get_link(link)
        own = (exog_prev, exog_sens, exog_spec)
        studies = self._studies(endog, exog, own, design=design, study=study, missing=missing)
        structure = "independent" if likelihood == "composite" else "unstructured"
        problem = glmm_problem(
            studies, link, structure, COMPOSITE if likelihood == "composite" else FULL
        )
        super().__init__(
            problem,
            {"likelihood": likelihood, "link": link.name},
            f"Hybrid GLMM, {likelihood} likelihood",
        )

    @staticmethod
    def _with_prevalence(data_options: dict[str, Any]) -> bool:
        return True

    def _describe(self, cite: Cite) -> list[str]:
        name = f"hybrid model for case-control and cohort studies {cite(CHEN)}"
        lacking = "prev" not in self.problem.margins
        return [describe_glmm(self.problem, name), *["No study informed prevalence."] * lacking]

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        link = self.options["link"]
        description = "BivariateGLMM, which gives no prevalence, PPV or NPV"
        return [
            (description, BivariateGLMM, without_prevalence(studies), {"link": link}),
            fixed_effect(studies, link),
        ]
