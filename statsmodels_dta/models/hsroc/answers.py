"""The further tables that results and reports have when the model is HSROC.

In each method, ``fit`` is the model's estimates, and ``alpha`` is one minus the intervals' level.
"""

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

#: RevMan's names for the HSROC parameters, in the order in which ``sroc.hsroc`` gives them.
_REVMAN = ["Lambda", "Theta", "beta", "Var(accuracy)", "Var(threshold)"]
#: The heading and the format of each column in a report's table of tests.
_TESTS: dict[str, Shown] = {
    "statistic": ("Chi-square", number),
    "df": ("Degrees of freedom", "{:.0f}".format),
    "pvalue": ("p", pvalue),
}


class CurveAnswers(Answers):
    """The methods by which ``HSROC`` adds its curve to comparisons, exports and reports."""

    def _curve_source(self, cite: Cite) -> str:
        """Return no citation, since the curve is modelled and not derived from another model."""
        return ""

    def _comparisons(
        self,
        fit: Estimates,
        exog: Where | str,
        alpha: float,
        population_average: bool = False,
        reference: object = None,
    ) -> pd.DataFrame:
        """Return the usual comparisons, with those of each pair's curves after that pair's rows.

        The curves are not compared if the shape is on a boundary.
        """
        table = super()._comparisons(fit, exog, alpha, population_average, reference)
        if fit.problem.likelihood.held(fit.x).any():
            return table
        both = pd.concat([table, compare_curves(fit, exog, None, alpha, reference)])
        pairs = pd.factorize(both.index.get_level_values(0))[0]
        return both.iloc[np.argsort(pairs, kind="stable")]

    def _revman(self, fit: Estimates, exog: Where) -> pd.DataFrame:
        """Return RevMan's HSROC parameters, and then its bivariate ones, by point."""
        table = super()._revman(fit, exog)
        inputs = fit.problem.inputs(["sens", "spec"], spread=True)
        points = choose_points(fit.problem.studies, inputs, exog)
        curve = sroc.hsroc(fit, points, 0.05)["estimate"].to_numpy().reshape(len(table), -1)
        return pd.concat([pd.DataFrame(curve, table.index, _REVMAN), table], axis=1)

    def _curve_tests(self, fit: Fit) -> pd.DataFrame:
        """Return the likelihood-ratio tests of the covariates' effects, and of symmetry."""
        return curve_tests(fit)

    def _add_to_comparison(
        self, document: Document, fit: Estimates, covariate: str, alpha: float
    ) -> None:
        """Add to ``document`` a table that compares the curves of the levels of ``covariate``."""
        document.table(
            curves_table(compare_curves(fit, covariate, None, alpha, None), fit.wording, alpha)
        )

    def _add_tests(self, document: Document, fit: Fit) -> None:
        """Add to ``document`` the table of likelihood-ratio tests."""
        title = "Likelihood-ratio tests of the covariates' effects on the curve, and of symmetry"
        document.table(frame_table(title, curve_tests(fit), _TESTS))
