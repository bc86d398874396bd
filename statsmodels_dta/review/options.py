"""What a review is asked to do."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._typing import File, GradeTable
from ..errors import check_alpha, check_choice
from ..extraction.formats.grid import Sheet
from ..fitting.bayes.priors import Priors
from ..messages import Message, Option

Item = TypeVar("Item")

#: One column's name, or several.
Columns: TypeAlias = Hashable | Sequence[Hashable]
Numbers: TypeAlias = float | Sequence[float]
#: The reference standard's sensitivity and specificity, as numbers or columns; True to estimate.
Reference: TypeAlias = Sequence[float | str] | Literal[True] | None
ModelName: TypeAlias = Literal["bivariate", "hsroc"]

#: Headers by their domains; or a table of judgements, or a file of one.
Quadas: TypeAlias = Mapping[str, Hashable] | pd.DataFrame | File | None
Estimation: TypeAlias = Literal["auto", "likelihood", "bayes"]

ESTIMATIONS = ("auto", "likelihood", "bayes")
MODELS = ("bivariate", "hsroc")


def as_list(given: Item | Iterable[Item] | None) -> list[Item]:
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]  # type: ignore[list-item]


def _thresholds(given: Numbers | None) -> list[float]:
    values: list[float] = as_list(given)
    for value in values:
        is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        if not is_number or not np.isfinite(value):
            raise ValueError(
                Message(Option("at", value), " must be a threshold, as a number without its unit.")
            )
    return list(dict.fromkeys(map(float, values)))


@dataclass(frozen=True)
class Options:
    """The keywords of ``Review``, which says what each means."""

    test: Hashable | None = None
    subgroups: Columns = ()
    prevalence: Numbers = ()
    quadas: Mapping[str, Hashable] | None = None
    study: Hashable | Sequence[object] | None = None
    without: Columns = ()
    model: ModelName | None = None
    threshold: Hashable | None = None
    reference: Reference = None
    alpha: float = 0.05
    at: Numbers | Mapping[str, Numbers] | None = None
    non_evaluable: Columns | None = None
    estimation: Estimation = "auto"
    priors: Priors = field(default_factory=Priors)
    #: A table of QUADAS-2 judgements apart from the counts. ``quadas`` then maps its headers.
    judgements: Sheet | None = None
    compare: Columns = ()
    comparator: Hashable | None = None
    condition: str | None = None
    reference_standard: str | None = None
    index_test: str | None = None
    characteristics: Columns | None = None
    grade: GradeTable | None = None

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        check_choice("model", self.model or "bivariate", MODELS)
        check_choice("estimation", self.estimation, ESTIMATIONS)
        if self.priors.given and self.estimation == "likelihood":
            raise ValueError(
                Message(
                    Option("estimation", "likelihood"),
                    " uses no priors; leave out one or the other.",
                )
            )
        if self.model is not None and (self.threshold is not None or self.at is not None):
            raise ValueError(
                Message(
                    "With ",
                    Option("threshold"),
                    ", the threshold model is fitted; leave out ",
                    Option("model"),
                    ".",
                )
            )

    def prevalences(self) -> list[float]:
        values: list[float] = as_list(self.prevalence)
        for value in values:
            if not isinstance(value, float | np.floating) or not 0 < value < 1:
                raise ValueError(
                    Message(
                        Option("prevalence", value),
                        " must be a proportion between 0 and 1, such as 0.2 for 20%.",
                    )
                )
        return list(dict.fromkeys(map(float, values)))

    def thresholds(self) -> list[float] | dict[str, list[float]]:
        """Those chosen in advance: for every test, or by test."""
        if isinstance(self.at, Mapping):
            return {str(test): _thresholds(values) for test, values in self.at.items()}
        return _thresholds(self.at)
