"""Define what summaries and reports may ask of a model."""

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
    """The base class through which a model adds its own words and tables to summaries and reports.

    Every model inherits from it. The defaults suit a model with a summary point, and a model
    overrides the methods for which it has more to say.
    """

    #: The model's name, as a summary's title gives it.
    title: str
    #: The keywords with which the model was built.
    options: dict[str, Any]

    def _describe(self, cite: Cite) -> list[str]:
        """Return the sentences of a methods paragraph that say what was fitted, and how.

        ``cite`` records a source and returns its citation.
        """
        raise NotImplementedError

    def _curve_source(self, cite: Cite) -> str:
        """Return the citation of the mapping that gives the model's summary curve.

        It is "" for a model that fits the curve directly.
        """
        return cite(HARBORD)

    def _subgroup_fits(self, by: str, options: Method) -> Mapping[Hashable, Estimates]:
        """Return a separate fit for each level of the column ``by``, made with ``options``."""
        raise NotImplementedError

    def _coefficients_title(self, fit: Estimates) -> str:
        """Return the title of a summary's table of coefficients."""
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
        """Return the table of ``compare_accuracy``: differences and ratios for each pair of
        groups.
        """
        return comparison.compare(fit, exog, alpha, population_average, reference)

    def _summary_tables(self, fit: Estimates, alpha: float) -> dict[str, TextTable]:
        """Return the model's further tables for a summary, by name."""
        return {}

    def _exported(self, fit: Estimates, alpha: float) -> dict[str, object]:
        """Return the model's further entries for the exported JSON."""
        return {}

    def _add_to_accuracy(self, document: Document, fit: Estimates, alpha: float) -> None:
        """Add to a report's ``document`` anything that should follow the plot of the ROC plane."""

    def _own_sections(self, fit: Estimates, alpha: float) -> list[Section]:
        """Return the model's own sections of a report, which come before the comparisons."""
        return []

    def _add_to_comparison(
        self, document: Document, fit: Estimates, covariate: str, alpha: float
    ) -> None:
        """Add to ``document`` anything that should follow the differences between one covariate's
        levels.
        """

    def _add_tests(self, document: Document, fit: Fit) -> None:
        """Add to ``document`` any tests that should follow all the comparisons."""


class Subject(NamedTuple):
    """A fit, with the model that presents it."""

    #: The fit or posterior.
    fit: Estimates
    #: The model that was fitted.
    model: Presenter


class Authors(NamedTuple):
    """What a review's authors may add to the report of one fit, as ``Review`` takes it.

    Attributes
    ----------
    condition
        The name of the target condition.
    reference_standard
        The name of the reference standard.
    index_test
        The name of the test under study.
    characteristics
        The columns to show in the table of the studies' characteristics.
    grade
        The GRADE judgements, as a table or the path of a file.
    """

    condition: str | None = None
    reference_standard: str | None = None
    index_test: str | None = None
    characteristics: Hashable | Sequence[Hashable] | None = None
    grade: GradeTable | None = None
