"""Meta-analysis of the areas under the ROC curve that studies report.

The model is given under "AUCMeta" in ``docs/univariate.md``. The *source* of a study's variance is
its standard error, its limits or its group sizes. A *problem* is a model before fitting: its
studies, its likelihood and its parameters' names. A *fallback* is a simpler model, which is tried
when a subgroup has too few studies for this one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

from scipy import special

from .._docstrings import formula_docstring
from .._typing import Array, Column, Covariates, Missing, Scope, Subset, Table
from ..data import areas, tables
from ..data.studies import Studies
from ..display import in_a_list, plural
from ..documents.citations import DEBRAY, Cite
from ..errors import check_choice, listing
from ..fitting.problem.criterion import HARTUNG_KNAPP
from ..flags import Flag, only_one
from ..numerics.links import LOGIT
from .shared.base import DTAModel, Fallback, caller_scope
from .shared.normal_estimators import NormalProblem, estimator_of, normal_problem
from .shared.registry import register

EstimatorChoice: TypeAlias = Literal["reml", "ml", "mm", "fixed"]
NOT_OF_THE_SUMMARY_CURVE = (
    "It pools the areas that the studies reported, each over all its thresholds. It is not the "
    "area under a summary ROC curve."
)


def _by_source(studies: Studies) -> dict[str, list[str]]:
    """Return the labels of the studies whose variance came from each source that was used."""
    used = studies.frame[areas.VARIANCE_FROM].to_numpy()
    return {name: list(studies.labels[used == name]) for name in areas.SOURCES if name in used}


class AreaProblem(NormalProblem):
    """A normal model of the areas' logits, whose notes say where the variances came from."""

    def remarks(self, x: Array) -> list[str]:
        (first, _), *others = sorted(_by_source(self.studies).items(), key=lambda s: -len(s[1]))
        phrases = [f"its {source} for {listing(labels, 10)}" for source, labels in others]
        phrases.append(f"its {first} for the rest" if others else f"its {first}")
        return [f"A study's variance comes from {'; '.join(phrases)}.", NOT_OF_THE_SUMMARY_CURVE]


@register("auc")
class AUCMeta(DTAModel):
    """A normal model of the logits of the studies' own areas under the ROC curve.

    Its default intervals are Hartung and Knapp's. Each study's variance comes from the first of
    ``se``, ``limits`` and ``sizes`` that it has. If none is named, they are found by their headers.

    Parameters
    ----------
    endog
        The areas, or a table with them: as proportions, percentages, or "0.81 (0.74-0.88)".
    exog
        Covariates, with any intercept. The default is an intercept alone.
    se
        A column name or array of standard errors, each in the unit of its area.
    limits
        Two column names or arrays: the lower and upper 95% limits.
    sizes
        Two column names or arrays: the numbers with and without the condition.
    estimator
        "reml", "ml", "mm" (DerSimonian and Laird's) or "fixed".
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    var
        In place of ``se``: its square. It is the variance of the area, and not of its logit.

    Examples
    --------
    >>> model = dta.AUCMeta([0.81, 0.72, 0.86, 0.78], se=[0.02, 0.04, 0.03, 0.02])
    >>> model.fit().accuracy()["estimate"].round(2).to_dict()
    {'auc': 0.79}
    """

    _flags = DTAModel._flags | {
        "estimator": Flag("reml by default", get_args(EstimatorChoice)),
        "se": Flag("the areas' standard errors", metavar="COLUMN", gather=only_one),
        "var": Flag("the areas' variances", metavar="COLUMN", gather=only_one),
        "limits": Flag("the areas' lower and upper 95%% limits", metavar="COLUMN", gather=tuple),
        "sizes": Flag("the numbers with and without the condition", metavar="COLUMN", gather=tuple),
    }

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        se: Column | None = None,
        limits: Sequence[Column] | None = None,
        sizes: Sequence[Column] | None = None,
        estimator: EstimatorChoice = "reml",
        study: Column | None = None,
        missing: Missing = "drop",
        var: Column | None = None,
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("estimator", estimator, get_args(EstimatorChoice))
        if isinstance(endog, Studies):
            studies = endog
        else:
            given = areas.Precision(se, limits, sizes, var)
            studies = areas.from_arrays(endog, exog, tables.Layout(study, missing), given)
        assert studies.within is not None
        logits = special.logit(studies.endog)
        problem = normal_problem(studies, logits, studies.within, estimator, problem=AreaProblem)
        criterion = replace(problem.criterion, corrected=None)
        if estimator != "fixed":
            criterion = replace(criterion, covariances=(HARTUNG_KNAPP, *criterion.covariances))
        super().__init__(
            replace(problem, link=LOGIT, criterion=criterion),
            {"estimator": estimator},
            f"Meta-analysis of areas under the curve, {estimator_of(studies, estimator).title}",
        )

    @classmethod
    @formula_docstring(
        "the logit of the area",
        formula='Such as ``"auc ~ year"``. With no left side, the areas are found by their header.',
    )
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        se: Column | None = None,
        limits: Sequence[Column] | None = None,
        sizes: Sequence[Column] | None = None,
        estimator: EstimatorChoice = "reml",
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        var: Column | None = None,
        **unknown: object,
    ) -> AUCMeta:
        cls._refuse_in_formula(unknown)
        layout, given = (
            tables.Layout(study, missing, subset),
            areas.Precision(se, limits, sizes, var),
        )
        studies = areas.from_formula(formula, data, caller_scope(eval_env), layout, given)
        return cls._of(studies, {"estimator": estimator} | unknown)._from(formula)

    def _published_df(self) -> int | None:
        """Return the degrees of freedom of Hartung and Knapp's t, or None for a fixed effect."""
        return None if self.options["estimator"] == "fixed" else self.df_resid

    def _describe(self, cite: Cite) -> list[str]:
        name = f"normal model of the logits of the areas under the curve {cite(DEBRAY)}"
        sources = in_a_list(
            f"its {source} ({plural(len(labels), 'study', 'studies')})"
            for source, labels in _by_source(self._studies).items()
        )
        return [
            estimator_of(self._studies, str(self.options["estimator"])).describe(name, cite),
            f"A study's variance came from {sources.replace(' and its', ' or else its')}.",
        ]

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        description = "the fixed-effect estimator, whose intervals ignore heterogeneity"
        return [Fallback(description, AUCMeta, studies, {"estimator": "fixed"})]
