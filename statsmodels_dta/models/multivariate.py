"""Meta-analysis of one or more effect sizes per study.

The model is given under "MultivariateMeta" in ``docs/multivariate.md``. Each outcome has one
*block* of regression coefficients. A *fallback* is a simpler model, which is tried when a subgroup
has too few studies for this one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from .._docstrings import formula_docstring
from .._typing import Column, Covariates, Missing, Scope, Subset, Table
from ..data import effects, tables
from ..data.studies import Studies
from ..documents.citations import JACKSON, Cite
from ..errors import ArgumentError, DataError, check_choice, listing, warn_of_unused
from ..fitting.problem.criterion import HARTUNG_KNAPP
from ..flags import Flag, number_or_column, pair
from ..messages import Message, Option, Remedy
from .shared.base import DTAModel, Fallback, caller_scope
from .shared.normal_estimators import ESTIMATORS, estimator_of, normal_problem
from .shared.registry import register


def _number_or_columns(words: list[str]) -> float | str | list[str]:
    """Return the value of ``--within-corr``: a number, one column's name or a list of names."""
    return number_or_column(words[0]) if len(words) == 1 else words


EstimatorChoice: TypeAlias = Literal["pseudo", "riley", "reml", "ml", "mm", "fixed"]
StructureChoice: TypeAlias = Literal["unstructured", "independent"]


def _noting_unused(
    studies: Studies, within_corr: effects.Correlations | None, estimator: str
) -> Studies:
    """Return ``studies``, with a note and a warning if ``within_corr`` is given but is not used."""
    check_choice("estimator", estimator, ESTIMATORS)
    is_single = len(studies.blocks) == 1
    if within_corr is None or (ESTIMATORS[estimator].needs_correlations and not is_single):
        return studies
    reason = Message(
        Option("estimator", estimator),
        " takes no within-study correlations; ",
        Option("estimator", "reml"),
        " uses them",
    )
    if is_single:
        reason = Message("there is only one outcome")
    note = warn_of_unused(Message(Option("within_corr")), reason)
    return replace(studies, notes=(*studies.notes, note))


def _check_independent(estimator: str) -> None:
    """Refuse ``cov_struct="independent"`` for an estimator that cannot impose it."""
    reasons = {
        "riley": "estimates one overall correlation for each pair of outcomes",
        "mm": "estimates the whole covariance between studies",
        "fixed": "has no variation between studies",
    }
    if estimator in reasons:
        raise ArgumentError(
            Message(
                Option("estimator", estimator),
                f" {reasons[estimator]}, so it does not take ",
                Option("cov_struct", "independent"),
                ". ",
                Remedy("Use ", Option("estimator", "reml"), " or 'ml'."),
            )
        )


@register("multivariate")
class MultivariateMeta(DTAModel):
    """A multivariate normal model of effect sizes with known standard errors.

    Parameters
    ----------
    endog
        A row per study and a column per outcome; NaN where a study lacks one.
    exog
        Covariates of every outcome, with any intercept, or a mapping from outcomes to their own.
    se, var
        Standard errors or variances (give one): column names, or an array like ``endog``.
    within_corr
        Within-study correlations: a number, a column name, a value per study, a column per pair
        of outcomes in the order (1, 2), (1, 3), (2, 3), or correlation matrices. Labels that name
        the outcomes, or pairs of them, decide the order.
    estimator
        "pseudo" and "riley" need no within-study correlations; "reml", "ml", "mm" and "fixed" do.
        For a single outcome, the first two are "reml".
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    cov_struct
        "independent" gives the outcomes' true values no correlation between studies. It serves
        "reml" and "ml", which still use the correlations within studies.

    Examples
    --------
    >>> data = dta.datasets.load("periodontal")
    >>> model = dta.MultivariateMeta.from_formula("pd + al ~ 1", data, var=["var_pd", "var_al"])
    >>> model.fit().params.round(2).head(2).to_dict()
    {'pd_Intercept': 0.36, 'al_Intercept': -0.35}
    """

    _flags = DTAModel._flags | {
        "estimator": Flag("pseudo by default", ESTIMATORS),
        "cov_struct": Flag("between studies (default: unstructured)", get_args(StructureChoice)),
        "se": Flag("each outcome's standard errors", metavar="COLUMN", gather=list),
        "var": Flag("each outcome's variances", metavar="COLUMN", gather=list),
        "within_corr": Flag(
            "a number, a column, or a column per pair", metavar="VALUE", gather=_number_or_columns
        ),
        "formulas": Flag(
            "an outcome's own covariates, as in 'y2=~ 1'", (), "OUTCOME=FORMULA", pair, dict
        ),
    }

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        se: effects.PerOutcome | None = None,
        var: effects.PerOutcome | None = None,
        within_corr: effects.Correlations | None = None,
        estimator: EstimatorChoice = "pseudo",
        study: Column | None = None,
        missing: Missing = "drop",
        cov_struct: StructureChoice = "unstructured",
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("estimator", estimator, ESTIMATORS)
        if isinstance(endog, Studies):
            studies = endog
        else:
            within = effects.Within(se, var, within_corr)
            studies = effects.from_arrays(endog, exog, tables.Layout(study, missing), within)
            studies = _noting_unused(studies, within_corr, estimator)
        check_choice("cov_struct", cov_struct, get_args(StructureChoice))
        if len(studies.blocks) == 1 and estimator in ("pseudo", "riley"):
            estimator = "reml"
        assert studies.within is not None
        lacking = np.isnan(studies.within).any((1, 2))
        if ESTIMATORS[estimator].needs_correlations and lacking.any():
            raise DataError(
                Message(
                    Option("estimator", estimator),
                    " needs within-study correlations, and ",
                    Option("within_corr"),
                    f" has none for {listing(studies.labels[np.flatnonzero(lacking)], 5)}. ",
                    Remedy(
                        "Pass them, or use ",
                        Option("estimator", "pseudo"),
                        " or 'riley', which need none.",
                    ),
                )
            )
        options: dict[str, object] = {"estimator": estimator}
        structure = ESTIMATORS[estimator].structure
        title = "Multivariate meta-analysis" if len(studies.blocks) > 1 else "Meta-analysis"
        title += f", {estimator_of(studies, estimator).title}"
        if cov_struct == "independent":
            _check_independent(estimator)
            if structure != cov_struct:  # pseudo-REML has that structure already
                title += ", independent between studies"
            options["cov_struct"] = structure = cov_struct
        problem = normal_problem(
            studies, studies.endog, studies.within, estimator, structure=structure
        )
        if len(studies.blocks) == 1 and estimator != "fixed":
            covariances = (*problem.criterion.covariances, HARTUNG_KNAPP)
            problem = replace(
                problem, criterion=replace(problem.criterion, covariances=covariances)
            )
        super().__init__(problem, options, title)

    @classmethod
    @formula_docstring(
        "every outcome",
        formula='The outcomes and their covariates, such as ``"y1 + y2 ~ x"``.',
        formulas='An outcome\'s own covariates, as in ``{"y2": "~ 1"}`` or ``y2_formula="~ 1"``.',
    )
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        formulas: Mapping[str, str] | None = None,
        se: effects.PerOutcome | None = None,
        var: effects.PerOutcome | None = None,
        within_corr: effects.Correlations | None = None,
        estimator: EstimatorChoice = "pseudo",
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        cov_struct: StructureChoice = "unstructured",
        **unknown: object,
    ) -> MultivariateMeta:
        outcome_formulas = dict(formulas or {})
        for name in effects.outcome_names(formula):
            if (text := unknown.pop(f"{name}_formula", None)) is not None:
                if name in outcome_formulas:
                    raise ArgumentError(f"Give {name}_formula, or {name!r} in formulas; not both.")
                outcome_formulas[name] = str(text)
        cls._refuse_in_formula(unknown)
        layout, within = tables.Layout(study, missing, subset), effects.Within(se, var, within_corr)
        studies = effects.from_formula(
            formula, outcome_formulas, data, caller_scope(eval_env), layout, within
        )
        studies = _noting_unused(studies, within_corr, estimator)
        return cls._of(studies, {"estimator": estimator, "cov_struct": cov_struct} | unknown)._from(
            formula
        )

    def _describe(self, cite: Cite) -> list[str]:
        name = f"multivariate normal model {cite(JACKSON)}"
        if len(self._studies.blocks) == 1:
            name = "normal model"
        parts = [estimator_of(self._studies, str(self.options["estimator"])).describe(name, cite)]
        if "cov_struct" in self.options:
            parts.append("The outcomes' true values were taken to be independent between studies.")
        return parts

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        """Return the fixed-effect estimator, with unknown within-study correlations at zero."""
        assert studies.within is not None
        description = "the fixed-effect estimator, whose intervals ignore heterogeneity"
        if np.isnan(studies.within).any():
            description += " and the unknown within-study correlations"
        uncorrelated = replace(studies, within=np.nan_to_num(studies.within))
        return [Fallback(description, MultivariateMeta, uncorrelated, {"estimator": "fixed"})]
