"""The bivariate normal model of Reitsma and colleagues (2005)."""

from typing import Any

import numpy as np

from ..data import checks
from ..data.studies import Studies
from ..documents.methods import Cite
from ..errors import DataError, ExtremeMarginWarning, check_choice, warn
from ..measures.descriptive import corrected_cells
from .shared.counts import CountModel
from .shared.normal_estimators import ESTIMATORS, normal_problem
from .shared.registry import Flag, register

_REITSMA = (
    "Reitsma JB, Glas AS, Rutjes AWS, Scholten RJPM, Bossuyt PM, Zwinderman AH. Bivariate "
    "analysis of sensitivity and specificity produces informative summary measures in diagnostic "
    "reviews. J Clin Epidemiol 2005;58:982-90."
)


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
        endog: Any,
        exog: Any = None,
        *,
        exog_sens: Any = None,
        exog_spec: Any = None,
        estimator: str = "reml",
        correction: float = 0.5,
        correction_for: str = "zero",
        study: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("estimator", estimator, self._flags["estimator"].choices)
        check_choice("correction_for", correction_for, self._flags["correction_for"].choices)
        studies = self._studies(
            endog, exog, (None, exog_sens, exog_spec), study=study, missing=missing
        )
        cells, self.corrected = corrected_cells(studies.endog, correction, correction_for == "all")
        if correction_for == "all_if_zero" and self.corrected.any():
            cells, self.corrected = corrected_cells(studies.endog, correction, True)
        for i, j in np.argwhere(cells == 0):
            raise DataError(
                f"Study {str(studies.labels[i])!r}, column {studies.endog_names[j]!r}: a "
                "zero has no finite logit. Use a positive correction, or BivariateGLMM, which "
                "needs none."
            )
        notes = [
            f"A continuity correction of {correction:g} was added to every cell of "
            f"{self.corrected.sum()} of the {len(studies)} studies."
        ]
        for margin in studies.designs:
            if (value := checks.extreme_value(*studies.binomial(margin))) is not None:
                message = (
                    f"Every study has {studies.name_of(margin)} {value:.0%}, so its estimate "
                    "reflects only the continuity correction. BivariateGLMM gives the exact "
                    "interval."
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
        super().__init__(problem, options, f"Bivariate normal model, {ESTIMATORS[estimator].title}")

    def _describe(self, cite: Cite) -> list[str]:
        name = f"bivariate normal model of logits {cite(_REITSMA)}"
        fitted = ESTIMATORS[self.options["estimator"]].describe(name, cite)
        return [
            fitted,
            self.problem.notes[0] if self.corrected.any() else "No count was corrected.",
        ]

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        description = "the fixed-effect estimator, whose intervals ignore heterogeneity"
        return [(description, BivariateNormal, studies, self.options | {"estimator": "fixed"})]
