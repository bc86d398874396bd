"""What summaries and reports ask of a model. The defaults suit one with a summary point."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .._typing import GradeTable
from ..documents.citations import HARBORD, Cite
from ..documents.document import Document, Section
from ..documents.tables import TextTable
from ..fitting.estimates import Estimates
from ..fitting.fit import Fit
from ..fitting.refits import Method
from ..measures import comparison
from ..measures.points import Where


class Presenter:
    """Every model is one. It overrides what it has more to say about."""

    title: str
    options: dict[str, Any]

    def _describe(self, cite: Cite) -> list[str]:
        """The sentences of a methods paragraph that say what was fitted, and how."""
        raise NotImplementedError

    def _curve_source(self, cite: Cite) -> str:
        """The citation of the mapping that gives its curve; blank if it models the curve itself."""
        return cite(HARBORD)

    def _subgroup_fits(self, by: str, options: Method) -> Mapping[Hashable, Estimates]:
        raise NotImplementedError

    def _coefficients_title(self, fit: Estimates) -> str:
        link = fit.problem.link
        return f"Coefficients ({link.name} scale)" if link else "Coefficients"

    def _comparisons(
        self,
        fit: Estimates,
        exog: Where | str,
        alpha: float,
        population_average: bool = False,
        reference: object = None,
    ) -> pd.DataFrame:
        return comparison.compare(fit, exog, alpha, population_average, reference)

    def _summary_tables(self, fit: Estimates, alpha: float) -> dict[str, TextTable]:
        """Further tables of the summary, by name."""
        return {}

    def _exported(self, fit: Estimates, alpha: float) -> dict[str, object]:
        """Further keys of the JSON."""
        return {}

    def _add_to_accuracy(self, document: Document, fit: Estimates, alpha: float) -> None:
        """Whatever follows the ROC plane in a report."""

    def _own_sections(self, fit: Estimates, alpha: float) -> list[Section]:
        """Return the model's own sections of a report, which come before the comparisons."""
        return []

    def _add_to_comparison(
        self, document: Document, fit: Estimates, covariate: str, alpha: float
    ) -> None:
        """Whatever follows the differences between one covariate's levels."""

    def _add_tests(self, document: Document, fit: Fit) -> None:
        """Whatever follows all the comparisons."""


class Subject(NamedTuple):
    """A fit, with the model that presents it."""

    fit: Estimates
    model: Presenter


class Authors(NamedTuple):
    """What they may add to a report. ``Review`` says what each means."""

    condition: str | None = None
    reference_standard: str | None = None
    index_test: str | None = None
    characteristics: Hashable | Sequence[Hashable] | None = None
    grade: GradeTable | None = None
