"""What a review is asked to do. The command line reads this before it imports anything slow."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Concatenate, Literal, ParamSpec, TypeAlias, TypeVar, get_args

from .errors import ArgumentError, check_alpha, check_choice
from .messages import Message, Option

if TYPE_CHECKING:
    from ._typing import GradeTable, HasPriors, Quadas

Item = TypeVar("Item")
Declared = ParamSpec("Declared")

#: One column's name, or several.
Columns: TypeAlias = Hashable | Sequence[Hashable]
Numbers: TypeAlias = float | Sequence[float]
#: The reference standard's sensitivity and specificity, as numbers or columns; True to estimate.
Reference: TypeAlias = Sequence[float | str] | Literal[True] | None
ModelName: TypeAlias = Literal["bivariate", "hsroc"]
Estimation: TypeAlias = Literal["auto", "likelihood", "bayes"]
MARGIN_OF = {"sensitivity": "sens", "specificity": "spec", "ppv": "ppv", "npv": "npv"}
FIGURE_FORMATS = ("pdf", "svg", "png")
MODELS, ESTIMATIONS = get_args(ModelName), get_args(Estimation)


def as_list(given: Item | Iterable[Item] | None) -> list[Item]:
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]  # type: ignore[list-item]


def _thresholds(given: Numbers | None) -> list[float]:
    values: list[float] = as_list(given)
    for value in values:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or not math.isfinite(value):
            raise ArgumentError(
                Message(Option("at", value), " must be a threshold, as a number without its unit.")
            )
    return list(dict.fromkeys(map(float, values)))


def _proportions(keyword: str, given: Numbers) -> list[float]:
    values: list[float] = as_list(given)
    for value in values:
        if not isinstance(value, Real) or not 0 < value < 1:
            raise ArgumentError(
                Message(
                    Option(keyword, value),
                    " must be a proportion between 0 and 1, such as 0.2 for 20%.",
                )
            )
    return list(dict.fromkeys(map(float, values)))


@dataclass(frozen=True)
class Options:
    """The arguments of ``Review``, which says what each means, and of ``check_table``.

    The command line's flags, and the keywords that a review records, are tested against these.
    """

    data: object
    test: Hashable | None = None
    subgroups: Columns = ()
    prevalence: Numbers = ()
    quadas: Quadas = None
    _: KW_ONLY
    study: Hashable | Sequence[object] | None = None
    without: Columns = ()
    alpha: float = 0.05
    model: ModelName | None = None
    threshold: Hashable | None = None
    reference: Reference = None
    title: str | None = None
    progress: bool | None = None
    at: Numbers | Mapping[str, Numbers] | None = None
    non_evaluable: Columns | None = None
    estimation: Estimation = "auto"
    priors: HasPriors | Mapping[str, object] | None = None
    compare: Columns = ()
    comparator: Hashable | None = None
    condition: str | None = None
    reference_standard: str | None = None
    index_test: str | None = None
    characteristics: Columns | None = None
    grade: GradeTable | None = None
    quadas_sheet: str | None = None
    labels: Mapping[str, str] | None = None
    unit: str | Mapping[str, str] | None = None
    flow: Mapping[str, int | Mapping[str, int]] | None = None
    measures: str | Sequence[str] | None = None
    auc: Hashable | None = None
    conventional: bool = False
    decision_thresholds: Numbers = ()

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        check_choice("model", self.model or "bivariate", MODELS)
        check_choice("estimation", self.estimation, ESTIMATIONS)
        if self.model is not None and (self.threshold is not None or self.at is not None):
            raise ArgumentError(
                Message(
                    "With ",
                    Option("threshold"),
                    ", the threshold model is fitted; leave out ",
                    Option("model"),
                    ".",
                )
            )

    @property
    def quadas_headers(self) -> Mapping[str, Hashable] | None:
        return self.quadas if isinstance(self.quadas, Mapping) else None

    @property
    def confirms_labels(self) -> bool:
        return isinstance(self.study, str) and self.study == "study"

    def names(self, column: Hashable) -> bool:
        """Whether a column was given a use, which shows that its owner has seen it."""
        given = [self.test, *as_list(self.subgroups), *as_list(self.characteristics)]
        return str(column).casefold() in (str(name).casefold() for name in given if name)

    def margins(self) -> list[str]:
        """Those of the measures that may be reported."""
        names = [self.measures] if isinstance(self.measures, str) else self.measures or ()
        for name in names:
            check_choice("measures", name, MARGIN_OF)
        return [MARGIN_OF[name] for name in names or MARGIN_OF]

    def prevalences(self) -> list[float]:
        return _proportions("prevalence", self.prevalence)

    def risks(self) -> list[float]:
        return _proportions("decision_thresholds", self.decision_thresholds)

    def thresholds(self) -> list[float] | dict[str, list[float]]:
        """Those chosen in advance: for every test, or by test."""
        if isinstance(self.at, Mapping):
            return {str(test): _thresholds(values) for test, values in self.at.items()}
        return _thresholds(self.at)


NAMES = [field.name for field in fields(Options)]


def _signed(function: Callable[..., Item]) -> Callable[..., Item]:
    """Show the options in place of ``*arguments`` and ``**keywords``, to help and completion."""
    own = inspect.signature(function)
    parameters = [*own.parameters.values()][:-2] + [*inspect.signature(Options).parameters.values()]
    vars(function)["__signature__"] = own.replace(parameters=parameters)
    return function


def function_of(
    _: Callable[Declared, Options],
) -> Callable[[Callable[..., Item]], Callable[Declared, Item]]:
    """For a function that passes its arguments to ``Options``. Type checkers then know them."""
    return _signed


def constructor_of(
    _: Callable[Declared, Options],
) -> Callable[[Callable[..., None]], Callable[Concatenate[object, Declared], None]]:
    return _signed
