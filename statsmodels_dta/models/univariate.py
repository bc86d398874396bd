"""One proportion from each study: a single margin of the binomial-normal model.

The model is given under "UnivariateGLMM" in ``docs/univariate.md``. A *margin* is one outcome of a
model, such as sensitivity. A *fallback* is a simpler model, which is tried when a subgroup has too
few studies for this one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

from .._docstrings import formula_docstring
from .._typing import Column, Covariates, LinkChoice, Missing, Scope, Structure, Subset, Table
from ..cells.columns import BY_LABEL
from ..data import tables
from ..data.studies import Studies
from ..display import in_words
from ..documents.citations import Cite
from ..errors import check_choice
from ..flags import Flag
from ..likelihoods.between import STRUCTURES
from ..numerics.links import get_link
from ..options import MARGIN_OF
from .bivariate import BivariateGLMM
from .multilevel.model import multilevel_problem
from .shared.base import DTAModel, Fallback, caller_scope
from .shared.counts import (
    LINK_FLAG,
    CountModel,
    describe_glmm,
    glmm_problem,
    pooled_margins,
    read_arrays,
)
from .shared.registry import register

MeasureChoice: TypeAlias = Literal["sensitivity", "specificity", "ppv", "npv"]


def _margin(measure: str) -> str:
    """Check ``measure``, and return the name of its margin, such as "sens" for "sensitivity"."""
    check_choice("measure", measure, MARGIN_OF)
    return MARGIN_OF[measure]


@register("univariate")
class UnivariateGLMM(CountModel):
    """Binomial counts of one measure, with a normal random effect.

    Use it for studies of only diseased patients, of lesions with no true negatives, or of only
    those who tested positive. If a study has several rows, each has a further effect of its own.

    Parameters
    ----------
    endog
        A table with the two cells that the measure needs; or those two columns, the right
        results first.
    exog
        Covariates, with any intercept. The default is an intercept alone.
    measure
        "sensitivity", "specificity", "ppv" or "npv". A pooled predictive value holds only at the
        studies' prevalences.
    link
        "logit", "probit" or "cloglog".
    cov_struct
        "fixed" for no random effects.
    groups
        A column name or array that says which study each row is from; by default, its label.
    pooled
        True for the pooled counts, with an exact interval that is widened for any heterogeneity.
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.

    Examples
    --------
    >>> data = dta.datasets.load("fever")[["study", "tp", "fn"]]
    >>> results = dta.UnivariateGLMM.from_formula("~ 1", data, measure="sensitivity").fit()
    >>> results.params.round(2).to_dict()
    {'sens_Intercept': 0.87, 'tau_sens': 1.1}
    """

    _flags = (
        DTAModel._flags
        | LINK_FLAG
        | {
            "measure": Flag("the one to pool (default: sensitivity)", MARGIN_OF),
            "cov_struct": BivariateGLMM._flags["cov_struct"],
            "groups": Flag("the study of each row (default: its label)", metavar="COLUMN"),
        }
    )

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        measure: MeasureChoice = "sensitivity",
        link: LinkChoice = "logit",
        cov_struct: Structure = "unstructured",
        groups: Column | None = None,
        pooled: bool = False,
        study: Column | None = None,
        missing: Missing = "drop",
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("cov_struct", cov_struct, STRUCTURES)
        margin, link_function = _margin(measure), get_link(link)
        layout = tables.Layout(study, missing, groups=BY_LABEL if groups is None else groups)
        studies = read_arrays(endog, exog, {margin: None}, layout)
        if not studies.has_repeats and studies.study_labels.equals(studies.labels):
            studies = replace(studies, groups=None)
        unvarying = pooled_margins(studies, [margin] if pooled else [])
        if studies.has_repeats:
            problem = multilevel_problem(studies, link_function, cov_struct, cov_struct, unvarying)
        else:
            problem = glmm_problem(studies, link_function, cov_struct, pooled=unvarying)
        options: dict[str, object] = {"measure": measure, "link": link_function.name}
        options |= {"cov_struct": cov_struct} | ({"pooled": True} if pooled else {})
        title = f"Univariate GLMM of {in_words(measure)}"
        if cov_struct == "fixed":
            title += ", fixed effect"
        super().__init__(problem, options, title)

    @classmethod
    @formula_docstring(
        "the measure",
        formula='Such as ``"~ age"``, for cells that are found by name. A left side names all '
        'four, or the right and the wrong results, as in ``"found + missed ~ age"``.',
    )
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        measure: MeasureChoice = "sensitivity",
        link: LinkChoice = "logit",
        cov_struct: Structure = "unstructured",
        groups: Column | None = None,
        pooled: bool = False,
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        **unknown: object,
    ) -> UnivariateGLMM:
        cls._refuse_in_formula(unknown)
        layout = tables.Layout(
            study, missing, subset, groups=BY_LABEL if groups is None else groups
        )
        margin_formulas = {_margin(measure): None}
        studies = tables.from_formula(
            formula, margin_formulas, data, caller_scope(eval_env), layout
        )
        options = {"measure": measure, "link": link, "cov_struct": cov_struct, "pooled": pooled}
        return cls._of(studies, options | unknown)._from(formula)

    def _describe(self, cite: Cite) -> list[str]:
        name = f"binomial model of {in_words(str(self.options['measure']))}"
        parts = [describe_glmm(self._problem, name)]
        if self._studies.has_repeats and self._problem.likelihood.extra:
            parts.append("It had one effect for each study, and one for each of its tables.")
        return parts

    def _curve_source(self, cite: Cite) -> str:
        """Return no citation, since one measure has no curve."""
        return ""

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        description = "a fixed-effect model, whose intervals ignore heterogeneity"
        return [
            Fallback(description, UnivariateGLMM, studies, self.options | {"cov_struct": "fixed"})
        ]
