"""Meta-analysis of two or more effect sizes per study."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..data import effects
from ..data.studies import Studies
from ..documents.methods import Cite
from ..errors import DataError, check_choice, listing
from .shared.base import DTAModel, caller_scope
from .shared.normal_estimators import ESTIMATORS, normal_problem
from .shared.registry import Flag, pair, register

_JACKSON = (
    "Jackson D, Riley R, White IR. Multivariate meta-analysis: potential and promise. Stat Med "
    "2011;30:2481-98."
)


def _number_or_columns(words: list[str]) -> Any:
    with suppress(ValueError):
        (number,) = words
        return float(number)
    return words[0] if len(words) == 1 else words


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
        of outcomes in the order (1, 2), (1, 3), (2, 3), or correlation matrices.
    estimator
        "pseudo" and "riley" need no within-study correlations; "reml", "ml", "mm" and "fixed" do.
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    """

    _flags = DTAModel._flags | {
        "estimator": Flag("pseudo by default", ESTIMATORS),
        "se": Flag("each outcome's standard errors", metavar="COLUMN", gather=list),
        "var": Flag("each outcome's variances", metavar="COLUMN", gather=list),
        "within_corr": Flag(
            "a number, a column, or a column per pair", metavar="VALUE", gather=_number_or_columns
        ),
        "formulas": Flag(
            "an outcome's own covariates, as in 'y2=~ 1'", (), "OUTCOME=FORMULA", pair, dict
        ),
    }
    _data_keywords = ("study", "missing", "se", "var", "within_corr")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        se: Any = None,
        var: Any = None,
        within_corr: Any = None,
        estimator: str = "pseudo",
        study: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("estimator", estimator, ESTIMATORS)
        studies = endog
        if not isinstance(endog, Studies):
            studies = effects.from_arrays(
                endog, exog, se=se, var=var, within_corr=within_corr, study=study, missing=missing
            )
        lacking = np.isnan(studies.within).any((1, 2))
        if ESTIMATORS[estimator].needs_correlations and lacking.any():
            raise DataError(
                f"estimator={estimator!r} needs within-study correlations, and within_corr= "
                f"has none for {listing(studies.labels[lacking], 5)}. Pass them, or use "
                "estimator='pseudo' or 'riley', which need none."
            )
        problem = normal_problem(studies, studies.endog, studies.within, estimator)
        super().__init__(
            problem,
            {"estimator": estimator},
            f"Multivariate meta-analysis, {ESTIMATORS[estimator].title}",
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        formulas: Mapping[str, str] | None = None,
        eval_env: Any = 0,
        **options: Any,
    ) -> "MultivariateMeta":
        """Build the model from a formula such as ``"y1 + y2 ~ x"`` and a table.

        An outcome's own covariates go in ``formulas={"y2": "~ 1"}``, or as ``y2_formula="~ 1"``.
        The other keywords are those of the class.
        """
        own = dict(formulas or {})
        for name in effects.outcome_names(formula):
            if f"{name}_formula" in options:
                own[name] = options.pop(f"{name}_formula")
        data_options = cls._split_options(options)
        studies = effects.from_formula(
            formula, own, data, caller_scope(eval_env), subset=subset, **data_options
        )
        model = cls(studies, **options)
        model.formula = formula
        return model

    def _describe(self, cite: Cite) -> list[str]:
        name = f"multivariate normal model {cite(_JACKSON)}"
        return [ESTIMATORS[self.options["estimator"]].describe(name, cite)]

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        assert studies.within is not None
        description = "the fixed-effect estimator, whose intervals ignore heterogeneity"
        if np.isnan(studies.within).any():
            description += " and the unknown within-study correlations"
        known = replace(studies, within=np.nan_to_num(studies.within))
        return [(description, MultivariateMeta, known, {"estimator": "fixed"})]
