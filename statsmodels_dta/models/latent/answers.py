"""The further tables that results and reports have when the reference standard is imperfect.

In each method, ``fit`` is the model's estimates, and ``alpha`` is one minus the intervals' level. A
*bias analysis* refits the model under each of several assumed accuracies of the reference.
"""

from typing import Literal

import pandas as pd

from ..._typing import Covariates, KnownAccuracy
from ...documents.document import Document, Section
from ...documents.tables import TextTable
from ...fitting.estimates import Estimates, Model
from ...fitting.fit import Fit, fit_of
from ...results.answers import Answers, Assumed
from ...summaries.inference import inference_of
from ...summaries.reference import reference_table
from .reference import bias_analysis, reference_accuracy


class ReferenceAnswers(Answers):
    """The methods by which ``LatentClassGLMM`` reports on its reference standard."""

    #: The reference's known sensitivity and specificity, or None if they are estimated.
    _known_reference: KnownAccuracy | None

    def _with_reference(self, reference: KnownAccuracy | None, copied: float) -> Model:
        """Return the same model, with another reference and another share of copied results.

        A ``reference`` of None is estimated.
        """
        raise NotImplementedError

    def _reference_accuracy(
        self, fit: Estimates, alpha: float, method: Literal["profile", "wald"]
    ) -> pd.DataFrame:
        """Return the reference's sensitivity and specificity, with intervals by ``method``."""
        return reference_accuracy(fit, self._known_reference, alpha, method)

    def _bias_analysis(
        self,
        fit: Fit,
        assumed: Assumed,
        exog: Covariates | None,
        alpha: float,
        progress: bool | None,
    ) -> pd.DataFrame:
        """Return the index test's accuracy under each reference in ``assumed``."""
        return bias_analysis(fit, self._with_reference, assumed, exog, alpha, progress)

    def _table(self, fit: Estimates, alpha: float, method: Literal["profile", "wald"]) -> TextTable:
        """Return the reference's accuracy as a table for print.

        A posterior's intervals are credible ones, whatever the ``method``.
        """
        kind = method if inference_of(fit).has_tests else fit.wording.interval
        return reference_table(
            self._reference_accuracy(fit, alpha, method), self._known_reference, alpha, kind
        )

    def _summary_tables(self, fit: Estimates, alpha: float) -> dict[str, TextTable]:
        """Return the table of the reference's accuracy, with Wald intervals, which are quick."""
        return {"reference": self._table(fit, alpha, "wald")}

    def _exported(self, fit: Estimates, alpha: float) -> dict[str, object]:
        """Return the reference's accuracy, with Wald intervals, for the JSON of the results."""
        table = self._reference_accuracy(fit, alpha, "wald").reset_index()
        return {"reference_accuracy": table.to_dict("records")}

    def _own_sections(self, fit: Estimates, alpha: float) -> list[Section]:
        """Return a section on the reference's accuracy, and a bias analysis if there can be one."""
        from ...manuscript.parts.shared_blocks import add_bias_analysis

        def add_accuracy(document: Document) -> None:
            document.heading("The reference standard")
            with document.if_possible():
                document.table(self._table(fit, alpha, "profile"))

        def add_bias(document: Document) -> None:
            with document.if_possible():
                table = self._bias_analysis(fit_of(fit), Assumed(), None, alpha, None)
                add_bias_analysis(document, table, "", alpha)

        has_bias = inference_of(fit).has_tests and fit.converged
        return [add_accuracy, add_bias] if has_bias else [add_accuracy]
