"""What results and reports have besides, when the model is of the curve itself."""

import numpy as np
import pandas as pd

from ...diagnostics.curve_tests import curve_tests
from ...display import number, pvalue
from ...documents.citations import Cite
from ...documents.document import Document
from ...fitting.estimates import Estimates
from ...fitting.fit import Fit
from ...measures import sroc
from ...measures.curves import compare_curves
from ...measures.points import Where, choose_points
from ...results.answers import Answers
from ...summaries.comparison import curves_table
from ...summaries.model_tables import Shown, frame_table

_REVMAN = ["Lambda", "Theta", "beta", "Var(accuracy)", "Var(threshold)"]
_TESTS: dict[str, Shown] = {
    "statistic": ("Chi-square", number),
    "df": ("Degrees of freedom", "{:.0f}".format),
    "pvalue": ("p", pvalue),
}


class CurveAnswers(Answers):
    def _curve_source(self, cite: Cite) -> str:
        return ""

    def _comparisons(
        self,
        fit: Estimates,
        exog: Where | str,
        alpha: float,
        population_average: bool = False,
        reference: object = None,
    ) -> pd.DataFrame:
        """The curves' rows follow those of each pair."""
        table = super()._comparisons(fit, exog, alpha, population_average, reference)
        if fit.problem.likelihood.held(fit.x).any():
            return table
        both = pd.concat([table, compare_curves(fit, exog, None, alpha, reference)])
        pairs = pd.factorize(both.index.get_level_values(0))[0]
        return both.iloc[np.argsort(pairs, kind="stable")]

    def _revman(self, fit: Estimates, exog: Where) -> pd.DataFrame:
        table = super()._revman(fit, exog)
        inputs = fit.problem.inputs(["sens", "spec"], spread=True)
        points = choose_points(fit.problem.studies, inputs, exog)
        curve = sroc.hsroc(fit, points, 0.05)["estimate"].to_numpy().reshape(len(table), -1)
        return pd.concat([pd.DataFrame(curve, table.index, _REVMAN), table], axis=1)

    def _curve_tests(self, fit: Fit) -> pd.DataFrame:
        return curve_tests(fit)

    def _add_to_comparison(
        self, document: Document, fit: Estimates, covariate: str, alpha: float
    ) -> None:
        document.table(
            curves_table(compare_curves(fit, covariate, None, alpha, None), fit.wording, alpha)
        )

    def _add_tests(self, document: Document, fit: Fit) -> None:
        title = "Likelihood-ratio tests of the covariates' effects on the curve, and of symmetry"
        document.table(frame_table(title, curve_tests(fit), _TESTS))
