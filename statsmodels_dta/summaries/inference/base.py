"""What documents ask about the way that estimates were made."""

from abc import ABC, abstractmethod
from typing import ClassVar

import pandas as pd

from ...documents.tables import TextTable


class Inference(ABC):
    #: The headings of an estimate and of its uncertainty.
    estimate: ClassVar[str]
    error: ClassVar[str]
    #: What a regression table calls that uncertainty, and the evidence for an effect.
    errors: ClassVar[str]
    evidence: ClassVar[str]
    #: Whether it has tests, refits without each study, and other things that need a maximum.
    has_tests: ClassVar[bool]

    @property
    @abstractmethod
    def label(self) -> str:
        """A few words for a title."""

    @abstractmethod
    def overview(self) -> list[tuple[str, str]]:
        """The last rows of a summary's first table."""

    @abstractmethod
    def parameters(self, alpha: float) -> pd.DataFrame:
        """A row per parameter, under the headings of a summary."""

    @abstractmethod
    def cells(self, row: list[float]) -> list[str]:
        """One such row as it is printed."""

    def tables(self, names: list[str]) -> dict[str, TextTable]:
        """Further tables of a summary, in which the parameters have these names."""
        return {}

    @abstractmethod
    def notes_on_estimates(self) -> list[str]: ...

    def notes_on_intervals(self) -> list[str]:
        """Those that come last."""
        return []

    @abstractmethod
    def options(self) -> dict[str, object]:
        """The keywords that repeat the analysis."""

    @abstractmethod
    def exported(self) -> dict[str, object]:
        """Its own keys of the JSON."""

    @abstractmethod
    def statistics(self) -> dict[str, float | str]:
        """The last rows of a regression table."""
