"""The bivariate normal model of Reitsma and colleagues (2005).

The model is given under "BivariateNormal" in ``docs/normal.md``. Its two *margins* are sensitivity
and specificity. A *fallback* is a simpler model, which is tried when a subgroup has too few studies
for this one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from .._docstrings import formula_docstring
from .._typing import Column, Covariates, Missing, Scope, Subset, Table
from ..data import checks, tables
from ..data.studies import Studies
from ..documents.citations import REITSMA, Cite
from ..errors import DataError, ExtremeMarginWarning, check_choice, warn
from ..flags import Flag
from ..measures.descriptive import corrected_cells
from ..messages import Message, Model, Remedy
from .bivariate import BivariateGLMM
from .shared.base import Fallback, caller_scope
from .shared.counts import CountModel, read_arrays
from .shared.normal_estimators import estimator_of, normal_problem
from .shared.registry import register

EstimatorChoice: TypeAlias = Literal["reml", "ml", "mm", "fixed", "pseudo"]

Corrected: TypeAlias = Literal["zero", "all", "all_if_zero"]


@register("normal")
class BivariateNormal(CountModel):
    """A normal model of each study's observed logit sensitivity and specificity.

    Parameters
    ----------
    endog
        A row per study and the columns tp, fp, fn, tn.
    exog
        Covariates of both margins, with any intercept. The default is an intercept alone.
    exog_sens, exog_spec
        A margin's own covariates.
    estimator
        "reml", "ml", "mm" (method of moments), "fixed" or "pseudo".
    correction
        The continuity correction, added to all four cells.
    correction_for
        "zero" for the studies that have a zero cell, "all" for every study, or "all_if_zero" for
        every study if any has a zero cell.
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.

    Examples
    --------
    >>> data = dta.datasets.load("fever")
    >>> results = dta.BivariateNormal(data).fit()
    >>> results.accuracy()["estimate"].round(2).head(2).to_dict()
    {'sensitivity': 0.69, 'specificity': 0.94}
    """

    _flags = CountModel._flags | {
        "estimator": Flag(
            "reml by default, and not riley", ("reml", "ml", "mm", "fixed", "pseudo")
        ),
        "correction": Flag("continuity correction (default: 0.5)", type=float),
        "correction_for": Flag(
            "studies with a zero cell (default), all, or all if any has one",
            ("zero", "all", "all_if_zero"),
        ),
    }

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        exog_sens: Covariates | None = None,
        exog_spec: Covariates | None = None,
        estimator: EstimatorChoice = "reml",
        correction: float = 0.5,
        correction_for: Corrected = "zero",
        study: Column | None = None,
        missing: Missing = "drop",
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("estimator", estimator, self._flags["estimator"].choices)
        check_choice("correction_for", correction_for, self._flags["correction_for"].choices)
        margin_exog = {"sens": exog_sens, "spec": exog_spec}
        studies = read_arrays(endog, exog, margin_exog, tables.Layout(study, missing))
        cells, self.corrected = corrected_cells(studies.endog, correction, correction_for == "all")
        if correction_for == "all_if_zero" and self.corrected.any():
            cells, self.corrected = corrected_cells(studies.endog, correction, True)
        for i, j in np.argwhere(cells == 0):
            raise DataError(
                Message(
                    f"Study {str(studies.labels[i])!r}, column {studies.endog_names[j]!r}: a zero "
                    "has no finite logit. ",
                    Remedy(
                        "Use a positive correction, or ",
                        Model("BivariateGLMM"),
                        ", which needs none.",
                    ),
                )
            )
        notes = [
            f"A continuity correction of {correction:g} was added to every cell of "
            f"{self.corrected.sum()} of the {len(studies)} studies."
        ]
        for margin in studies.designs:
            if (value := checks.extreme_value(*studies.binomial(margin))) is not None:
                message = Message(
                    f"Every study has {studies.name_of(margin)} {value:.0%}, so its estimate "
                    "reflects only the continuity correction. ",
                    Remedy(Model("BivariateGLMM"), " gives the exact interval."),
                )
                notes.append(warn(message, ExtremeMarginWarning))
        right, wrong = cells[:, [0, 3]], cells[:, [2, 1]]
        within = (1 / right + 1 / wrong)[:, :, None] * np.eye(2)
        problem = normal_problem(studies, np.log(right / wrong), within, estimator, tuple(notes))
        options = {
            "estimator": estimator,
            "correction": correction,
            "correction_for": correction_for,
        }
        super().__init__(
            problem, options, f"Bivariate normal model, {estimator_of(studies, estimator).title}"
        )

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
        estimator: EstimatorChoice = "reml",
        correction: float = 0.5,
        correction_for: Corrected = "zero",
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        **unknown: object,
    ) -> BivariateNormal:
        cls._refuse_prevalence(unknown.pop("prev_formula", None))
        cls._refuse_in_formula(unknown)
        margin_formulas = {"sens": sens_formula, "spec": spec_formula}
        layout = tables.Layout(study, missing, subset)
        studies = tables.from_formula(
            formula, margin_formulas, data, caller_scope(eval_env), layout
        )
        options = {
            "estimator": estimator,
            "correction": correction,
            "correction_for": correction_for,
        }
        return cls._of(studies, options | unknown)._from(formula)

    def _of_the_data(self) -> BivariateGLMM:
        """Return the binomial model with the same parameters, whose likelihood is of the counts.

        It is built as if for a posterior, so that no margin at 100% is set aside.
        """
        structure = estimator_of(self._studies, str(self.options["estimator"])).structure
        return BivariateGLMM(replace(self._studies, with_priors=True), cov_struct=structure)

    def _describe(self, cite: Cite) -> list[str]:
        name = f"bivariate normal model of logits {cite(REITSMA)}"
        fitted = estimator_of(self._studies, str(self.options["estimator"])).describe(name, cite)
        return [
            fitted,
            self._problem.notes[0] if self.corrected.any() else "No count was corrected.",
        ]

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        description = "the fixed-effect estimator, whose intervals ignore heterogeneity"
        return [
            Fallback(description, BivariateNormal, studies, self.options | {"estimator": "fixed"})
        ]
