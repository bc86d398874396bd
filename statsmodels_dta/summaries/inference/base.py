"""Define what a document may ask about the way in which estimates were made."""

from abc import ABC, abstractmethod
from typing import ClassVar

import pandas as pd

from ...documents.tables import TextTable


class Inference(ABC):
    """The words and tables for one fit that depend on its kind of inference.

    There is one subclass for maximum likelihood, and one for a posterior.
    """

    #: The heading of a column of estimates.
    estimate: ClassVar[str]
    #: The heading of a column of their standard errors or standard deviations.
    error: ClassVar[str]
    #: The name for those errors in a regression table's legend.
    errors: ClassVar[str]
    #: The name for the evidence for an effect in that legend, such as "P-values".
    evidence: ClassVar[str]
    #: Whether the fit has tests, leave-one-out refits, and other things that need a maximum.
    has_tests: ClassVar[bool]

    @property
    @abstractmethod
    def label(self) -> str:
        """A few words that name the kind of inference, for a title."""

    @abstractmethod
    def overview(self) -> list[tuple[str, str]]:
        """Return the last rows of a summary's first table, each as a label and its text."""

    @abstractmethod
    def parameters(self, alpha: float) -> pd.DataFrame:
        """Return a row of numbers for each parameter, under the headings that a summary prints."""

    @abstractmethod
    def cells(self, row: list[float]) -> list[str]:
        """Return the printed cells of one ``row`` of the table from ``parameters``."""

    def tables(self, names: list[str]) -> dict[str, TextTable]:
        """Return any further tables of a summary, by name. ``names`` labels the parameters."""
        return {}

    @abstractmethod
    def notes_on_estimates(self) -> list[str]:
        """Return the notes on anything irregular in the estimates, such as a boundary."""

    def notes_on_intervals(self) -> list[str]:
        """Return the notes on how far to trust the intervals, which come last in a summary."""
        return []

    @abstractmethod
    def options(self) -> dict[str, object]:
        """Return the keywords of the fitting method that would repeat the analysis."""

    @abstractmethod
    def exported(self) -> dict[str, object]:
        """Return the entries of the exported JSON that belong to this kind of inference."""

    @abstractmethod
    def statistics(self) -> dict[str, float | str]:
        """Return the last rows of the fit's column in a regression table, by label."""
