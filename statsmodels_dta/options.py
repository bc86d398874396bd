"""The options of a review, each declared once with its check, its flag and its project key.

The command line reads this module to build its help, so it must import nothing slow.
"""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Concatenate, Literal, ParamSpec, TypeAlias, TypeVar, get_args

from . import flags
from ._nouns import in_the_plural
from .declarations import (
    CELL,
    FALSE,
    LABELS,
    NUMBER,
    NUMBERS,
    OF_PROJECT,
    TABLES,
    TEXT,
    TEXTS,
    YES_OR_NO,
    Job,
    Key,
    Topic,
    among,
    either,
    list_of,
    of_type,
    table_of,
)
from .errors import ArgumentError, check_alpha, check_choice
from .flags import Flag
from .messages import Message, Option

if TYPE_CHECKING:
    from ._typing import FilePath, GradeTable, HasPriors, Quadas

Item = TypeVar("Item")
Declared = ParamSpec("Declared")

#: One column's name, or several.
Columns: TypeAlias = Hashable | Sequence[Hashable]
Numbers: TypeAlias = float | Sequence[float]
#: Thresholds for every test; or by test, by question, or by question and then test.
Thresholds: TypeAlias = Numbers | Mapping[str, Numbers | Mapping[str, Numbers]]
#: The reference standard's sensitivity and specificity, as numbers or columns; True to estimate.
Reference: TypeAlias = Sequence[float | str] | Literal[True] | None
ModelName: TypeAlias = Literal["bivariate", "hsroc"]
Estimation: TypeAlias = Literal["auto", "likelihood", "bayes"]
# The short name of the margin, meaning the binomial count, that estimates each measure.
MARGIN_OF = {"sensitivity": "sens", "specificity": "spec", "ppv": "ppv", "npv": "npv"}
FIGURE_FORMATS = ("pdf", "svg", "png")
MODELS, ESTIMATIONS = get_args(ModelName), get_args(Estimation)


def as_list(given: Item | Iterable[Item] | None) -> list[Item]:
    """Return None as an empty list, a single item or a string as a list of one, and others as a
    list.
    """
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]  # type: ignore[list-item]


def _numbers(keyword: str, given: Numbers) -> list[float]:
    """Return the distinct thresholds that were given for ``keyword``. Each must be a
    finite number.
    """
    values: list[float] = as_list(given)
    for value in values:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or not math.isfinite(value):
            raise ArgumentError(
                Message(
                    Option(keyword, value), " must be a threshold, as a number without its unit."
                )
            )
    return list(dict.fromkeys(map(float, values)))


def subject_name(question: str, test: str) -> str:
    """Return "question: test", to be the key of a dict; or just the test, if the question
    is blank.
    """
    return f"{question}: {test}" if question else test


def flattened(at: Mapping[str, Numbers | Mapping[str, Numbers]]) -> dict[str, Numbers]:
    """Turn thresholds by question and then by test into thresholds by "question: test"."""
    flat: dict[str, Numbers] = {}
    for name, values in at.items():
        if isinstance(values, Mapping):
            flat |= {subject_name(str(name), str(test)): each for test, each in values.items()}
        else:
            flat[str(name)] = values
    return flat


def _thresholds(keyword: str, given: Thresholds | None) -> object:
    """Check the option ``at``. Return None, a list of thresholds, or such lists by name."""
    if isinstance(given, Mapping):
        return {name: _numbers(keyword, values) for name, values in flattened(given).items()}
    return None if given is None else _numbers(keyword, given)


def _proportions(keyword: str, given: Numbers) -> list[float]:
    """Return the distinct proportions that were given. Each must be strictly between 0 and 1."""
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


def _prevalences(keyword: str, given: Numbers | Mapping[str, Numbers]) -> object:
    """Check the option ``prevalence``. Return a list of proportions, or such lists by question."""
    if isinstance(given, Mapping):
        return {str(name): _proportions(keyword, values) for name, values in given.items()}
    return _proportions(keyword, given)


def _noun(keyword: str, given: object) -> str | None:
    """Check the unit of analysis, and return it with its noun in the plural."""
    if given is None:
        return None
    if not isinstance(given, str) or not any(map(str.isalpha, given)):
        raise ArgumentError(
            Message(Option(keyword, given), " must be a noun in the plural, such as 'lesions'.")
        )
    *adjectives, noun = given.split()
    return " ".join([*adjectives, in_the_plural(noun)])


def _path(keyword: str, given: object) -> object:
    if given is not None and not isinstance(given, str | os.PathLike):
        raise ArgumentError(Message(Option(keyword), " must be the path of a Markdown file."))
    return given


def _alpha(keyword: str, given: float) -> float:
    check_alpha(given)
    return float(given)


def _model(keyword: str, given: str | None) -> str | None:
    check_choice(keyword, given or "bivariate", MODELS)
    return given


def _estimation(keyword: str, given: str) -> str:
    check_choice(keyword, given, ESTIMATIONS)
    return given


def _measures(keyword: str, given: str | Sequence[str] | None) -> list[str] | None:
    names: list[str] = as_list(given)
    for name in names:
        check_choice(keyword, name, MARGIN_OF)
    return names or None


def _declared(default: Item, key: Key) -> Item:
    """Return a field of ``Options`` that carries its key."""
    return field(default=default, metadata={"key": key})


def _name_in_prose(words: str, help: str) -> Key:
    """Return the key of an option that only gives a name to the manuscript's prose."""
    return Key(Topic.MANUSCRIPT, TEXT, words, Flag(help, metavar="NAME"), invalidates=())


_ONE_OR_MORE = either(NUMBER, NUMBERS)


@dataclass(frozen=True)
class Options:
    """The arguments of ``Review`` and ``check_table``. The docstring of ``Review`` explains each.

    Creating the options checks them, and puts each value in its standard form.
    """

    data: object
    test: Columns | None = _declared(
        None,
        Key(
            Topic.ROLES,
            either(either(TEXT, TEXTS), FALSE),
            "“{value}” names the tests",
            Flag(
                "the column that names each row's test, or several (default: detected)",
                metavar="COLUMN",
                nargs="+",
            ),
            special=(False, "All rows are of one test"),
            rests_on_table=True,
        ),
    )
    subgroups: Columns = _declared(
        (),
        Key(
            Topic.ROLES,
            TEXTS,
            "“{value}” makes subgroups",
            Flag("columns by which to divide each test's studies", metavar="COLUMN", gather=list),
        ),
    )
    prevalence: Numbers | Mapping[str, Numbers] = _declared(
        (),
        Key(
            Topic.ANALYSES,
            either(NUMBERS, table_of("{ Adults = [0.2] }", _ONE_OR_MORE))._replace(is_list=True),
            "Results are given at a prevalence of {value}{for_name}",
            Flag(
                "proportions at which to give the results per 1,000",
                metavar="[QUESTION=]P",
                type=flags.named_number,
                gather=partial(flags.gather_numbers, "prevalence"),
            ),
            check=_prevalences,
            invalidates=[Job.NET_BENEFIT],
        ),
    )
    quadas: Quadas = _declared(
        None,
        Key(
            Topic.ROLES,
            table_of('{ rob_PS = "Selection" }', TEXT),
            "“{value}” judges {name}",
            Flag(
                "QUADAS headers that are not recognised, as in rob_PS=Selection",
                metavar="DOMAIN=HEADER",
                type=flags.pair,
                gather=dict,
            ),
            rests_on_table=True,
            is_recorded=False,
        ),
    )
    _: KW_ONLY
    study: Hashable | Sequence[object] | None = _declared(
        None,
        Key(
            Topic.ROLES,
            TEXT,
            "“{value}” labels the studies",
            Flag("column of study labels", metavar="COLUMN"),
            special=("study", "Each label is a separate study"),
            rests_on_table=True,
            is_recorded=False,
        ),
    )
    without: Columns = _declared(
        (),
        Key(
            Topic.ROLES,
            LABELS,
            "A sensitivity analysis leaves out “{value}”",
            Flag("studies to leave out in a sensitivity analysis", metavar="LABEL", gather=list),
            invalidates=[Job.SET_ASIDE],
        ),
    )
    alpha: float = _declared(0.05, Key(Topic.ANALYSES, NUMBER, "Alpha is {value}", check=_alpha))
    model: ModelName | None = _declared(
        None,
        Key(
            Topic.ROLES,
            among(MODELS),
            "The model is {value}",
            Flag("hsroc reports curves in place of points (default: bivariate)", MODELS),
            check=_model,
            rests_on_table=True,
        ),
    )
    threshold: Hashable | None = _declared(
        None,
        Key(
            Topic.ROLES,
            TEXT,
            "“{value}” holds thresholds",
            Flag("the column of thresholds, if studies have several", metavar="COLUMN"),
            rests_on_table=True,
            needs_pair=True,
        ),
    )
    reference: Reference = _declared(
        None,
        Key(
            Topic.ANALYSES,
            either(YES_OR_NO, list_of("two numbers or columns", CELL)),
            "The reference standard's accuracy is {value}",
            Flag(
                "add a bias analysis for a reference of this sensitivity and specificity, or if "
                "none is given of an estimated one",
                metavar="VALUE",
                type=flags.number_or_column,
                nargs="*",
            ),
            special=(True, "The reference standard's accuracy is estimated"),
            needs_pair=True,
        ),
    )
    title: str | None = _declared(
        None,
        Key(Topic.MANUSCRIPT, TEXT, "The title is “{value}”", invalidates=(), is_recorded=False),
    )
    progress: bool | None = _declared(
        None, Key(Topic.ANALYSES, YES_OR_NO, invalidates=(), is_recorded=False)
    )
    at: Thresholds | None = _declared(
        None,
        Key(
            Topic.ANALYSES,
            either(_ONE_OR_MORE, table_of("{ CT = [5] }", _ONE_OR_MORE)),
            "Report {name} at the threshold {value}",
            Flag(
                "thresholds chosen in advance, at which to report (default: the best); NAME is a "
                "test, a question, or 'QUESTION: TEST'",
                metavar="[NAME=]VALUE",
                type=flags.named_number,
                gather=partial(flags.gather_numbers, "at"),
            ),
            check=_thresholds,
            needs_pair=True,
        ),
    )
    non_evaluable: Columns | None = _declared(
        None,
        Key(
            Topic.ROLES,
            TEXTS,
            "“{value}” counts non-evaluable results",
            Flag(
                "counts of unusable results: in the diseased and the healthy, or in all, or none "
                "(default: detected)",
                metavar="COLUMN",
                nargs="*",
            ),
            special=([], "No column counts non-evaluable results"),
            rests_on_table=True,
        ),
    )
    estimation: Estimation = _declared(
        "auto",
        Key(
            Topic.ANALYSES,
            among(ESTIMATIONS),
            "The estimation is by {value}",
            Flag(
                "auto (default) reports a posterior only where the likelihood's interval is not "
                "sound",
                ESTIMATIONS,
            ),
            check=_estimation,
        ),
    )
    priors: HasPriors | Mapping[str, object] | Literal["empirical"] | None = _declared(
        None,
        Key(
            Topic.ANALYSES,
            of_type('"empirical", or a table such as { tau = 2 }', dict),
            "The prior of {name} is {value}",
            Flag(
                "empirical, for priors learned from other reviews; or priors to replace, as in "
                "tau=2 or sensitivity=0.7,0.95",
                metavar="NAME=VALUE",
                type=flags.prior,
                gather=dict,
            ),
        ),
    )
    compare: Columns = _declared(
        (),
        Key(
            Topic.ANALYSES,
            LABELS,
            "“{value}” is among the tests compared",
            Flag("the tests to compare (default: all)", metavar="TEST", gather=list),
            invalidates=[Job.COMPARISONS],
        ),
    )
    comparator: Hashable | Mapping[str, Hashable] | None = _declared(
        None,
        Key(
            Topic.ANALYSES,
            either(CELL, table_of('{ Adults = "CT" }', CELL)),
            "The comparator is “{value}”{for_name}",
            Flag(
                "the test to set the others against (default: the most studied)",
                metavar="[QUESTION=]TEST",
                gather=flags.one_or_list,
            ),
            invalidates=[Job.COMPARISONS],
        ),
    )
    condition: str | None = _declared(
        None,
        _name_in_prose(
            "The condition is “{value}”", "the target condition, as it would stand in a sentence"
        ),
    )
    reference_standard: str | None = _declared(
        None,
        _name_in_prose("The reference standard is “{value}”", "the reference standard, likewise"),
    )
    index_test: str | None = _declared(
        None, _name_in_prose("The index test is “{value}”", "the index test, likewise")
    )
    characteristics: Columns | None = _declared(
        None,
        Key(
            Topic.ROLES,
            TEXTS,
            "“{value}” only describes the studies",
            Flag(
                "columns for the table of included studies (default: up to five with no other "
                "role)",
                metavar="COLUMN",
                action="extend",
                nargs="*",
            ),
            special=([], "No column describes the studies"),
            rests_on_table=True,
        ),
    )
    grade: GradeTable | None = _declared(
        None,
        Key(
            Topic.MANUSCRIPT,
            either(TEXT, TABLES),
            "GRADE's judgements of the {measure} of “{test}”{for_name}",
            Flag("a filled-in copy of a review's tables/grade.csv", metavar="FILE"),
            invalidates=(),
            rests_on_table=True,
        ),
    )
    quadas_sheet: str | None = _declared(
        None,
        Key(
            Topic.ROLES,
            TEXT,
            "The judgements are in the sheet “{value}”",
            Flag("the sheet of judgements, in their own file or else the input", metavar="NAME"),
            rests_on_table=True,
            is_recorded=False,
        ),
    )
    labels: Mapping[str, str] | None = _declared(
        None,
        Key(
            Topic.MANUSCRIPT,
            table_of('{ age_grp = "Age" }', TEXT),
            "“{name}” is printed as “{value}”",
            Flag(
                "printed names for columns and levels",
                metavar="OLD=NEW",
                type=flags.pair,
                gather=dict,
            ),
            invalidates=(),
            is_recorded=False,
        ),
    )
    unit: str | Mapping[str, str] | None = _declared(
        None,
        Key(
            Topic.MANUSCRIPT,
            either(TEXT, table_of('{ CT = "mm" }', TEXT)),
            "For {name}, the unit is {value}",
            Flag(
                "of the thresholds, where the cells give none",
                metavar="[TEST=]UNIT",
                type=flags.named_value,
                gather=flags.gather_units,
            ),
            invalidates=(),
        ),
    )
    flow: Mapping[str, int | Mapping[str, int]] | None = _declared(
        None,
        Key(
            Topic.MANUSCRIPT,
            of_type("a table such as { identified = 900 }", dict),
            "In the flow, {name} is {value}",
            Flag(
                "counts for the PRISMA diagram, such as identified, duplicates, removed_other, "
                "excluded, reports_excluded, other_identified and previous_studies; as in "
                "identified=900 'reports_excluded:No table=12'",
                metavar="NAME[:PART]=COUNT",
                type=flags.named_value,
                gather=flags.gather_flow,
            ),
            invalidates=(),
        ),
    )
    measures: str | Sequence[str] | None = _declared(
        None,
        Key(
            Topic.ROLES,
            list_of("a list of measures", among(MARGIN_OF)),
            "Report {value}",
            Flag(
                "those to report (default: sensitivity and specificity, or else what the counts "
                "allow)",
                MARGIN_OF,
                gather=list,
            ),
            check=_measures,
            rests_on_table=True,
        ),
    )
    auc: Hashable | None = _declared(
        None,
        Key(
            Topic.ROLES,
            either(TEXT, FALSE),
            "“{value}” holds areas under the curve",
            Flag(
                "the column of areas under the curve to pool too, or False (default: detected)",
                metavar="COLUMN",
                type=flags.column_or_false,
            ),
            special=(False, "No areas under the curve are pooled"),
            rests_on_table=True,
        ),
    )
    conventional: bool = _declared(
        False,
        Key(
            Topic.ANALYSES,
            YES_OR_NO,
            "The conventional table is given",
            Flag("add each measure pooled alone to the supplement", action="store_true"),
            invalidates=[Job.CONVENTIONAL],
        ),
    )
    decision_thresholds: Numbers = _declared(
        (),
        Key(
            Topic.ANALYSES,
            NUMBERS,
            "Net benefit is given at a risk of {value}",
            Flag(
                "risks at which one would treat, for net benefit",
                metavar="P",
                type=float,
                gather=list,
            ),
            check=_proportions,
            invalidates=[Job.NET_BENEFIT],
            needs_pair=True,
        ),
    )
    by: Columns = _declared(
        (),
        Key(
            Topic.ROLES,
            TEXTS,
            "“{value}” divides the review into questions",
            Flag(
                "columns whose values are different questions, which are never pooled or compared",
                metavar="COLUMN",
                gather=list,
            ),
            rests_on_table=True,
        ),
    )
    unit_of_analysis: str | None = _declared(
        None,
        Key(
            Topic.ROLES,
            TEXT,
            "The cells count {value}",
            Flag("what the cells count, in the plural (default: participants)", metavar="NOUN"),
            check=_noun,
            invalidates=(),
        ),
    )
    text: FilePath | None = _declared(
        None,
        Key(
            Topic.MANUSCRIPT,
            TEXT,
            flag=Flag(
                "your own text for the gaps (default: the text.md of the folder that is written)",
                metavar="FILE",
            ),
            check=_path,
            invalidates=(),
            is_recorded=False,
        ),
    )
    citation: Hashable | None = _declared(
        None,
        Key(
            Topic.ROLES,
            either(TEXT, FALSE),
            "“{value}” holds the studies' references",
            Flag(
                "the column of the studies' references or DOIs, or False (default: detected)",
                metavar="COLUMN",
                type=flags.column_or_false,
            ),
            invalidates=(),
            special=(False, "No column holds the studies' references"),
            rests_on_table=True,
        ),
    )

    def __post_init__(self) -> None:
        for name, key in OF_REVIEW.items():
            if key.check is not None:
                object.__setattr__(self, name, key.check(name, getattr(self, name)))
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
        if self.model == "hsroc" and self.decision_thresholds:
            raise ArgumentError(
                Message(
                    "A curve has no net benefit, so leave out ", Option("decision_thresholds"), "."
                )
            )

    @property
    def quadas_headers(self) -> Mapping[str, Hashable] | None:
        """The columns of QUADAS judgements by domain, if the user named them; otherwise None."""
        return self.quadas if isinstance(self.quadas, Mapping) else None

    @property
    def confirms_labels(self) -> bool:
        """Whether the user gave ``study="study"``, to say that each label is a separate study."""
        return isinstance(self.study, str) and self.study == "study"

    def names(self, column: Hashable) -> bool:
        """Return whether the user gave ``column`` a use, which shows that they have seen it."""
        given = [*as_list(self.test), *as_list(self.by), *as_list(self.subgroups)]
        given += as_list(self.characteristics)
        return str(column).casefold() in (str(name).casefold() for name in given if name)

    def margins(self) -> list[str]:
        """Return the margins of the measures that may be reported."""
        names: list[str] = as_list(self.measures)
        return [MARGIN_OF[name] for name in names or MARGIN_OF]

    def prevalences(self) -> list[float]:
        """Return the prevalences that were given for every question."""
        return [] if isinstance(self.prevalence, Mapping) else as_list(self.prevalence)

    def risks(self) -> list[float]:
        """Return the risks at which net benefit is wanted."""
        return as_list(self.decision_thresholds)

    def thresholds(self) -> list[float] | dict[str, list[float]]:
        """Return the thresholds that were chosen in advance: for every test, or by name."""
        if isinstance(self.at, Mapping):
            return {name: as_list(values) for name, values in flattened(self.at).items()}
        return as_list(self.at)

    def needing_pair(self) -> list[str]:
        """Return the options that were given, and that need both sensitivity and specificity."""
        given = [name for name, key in OF_REVIEW.items() if key.needs_pair and getattr(self, name)]
        return ["model", *given] if self.model == "hsroc" else given


NAMES = [option.name for option in fields(Options)]
# The key of each of ``Review``'s options.
OF_REVIEW: dict[str, Key] = {
    option.name: option.metadata["key"] for option in fields(Options) if option.metadata
}
#: Every key of a project, in the order of its file.
KEYS = {
    name: key
    for topic in Topic
    for name, key in (OF_PROJECT | OF_REVIEW).items()
    if key.topic is topic
}


def keys_of(*topics: Topic) -> list[str]:
    """Return the names of the options under some headings of a project file, in order."""
    return [name for name, key in KEYS.items() if key.topic in topics]


def flags_of(names: Iterable[str]) -> dict[str, Flag]:
    """Return the flag of each of the named options that has one."""
    return {name: flag for name in names if (flag := KEYS[name].flag) is not None}


def _signed(function: Callable[..., Item]) -> Callable[..., Item]:
    """Make ``help`` and completion show the options in place of ``*arguments``
    and ``**keywords``.
    """
    signature = inspect.signature(function)
    parameters = [*signature.parameters.values()][:-2] + [
        *inspect.signature(Options).parameters.values()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=parameters)
    if function.__doc__:
        function.__doc__ = function.__doc__.replace("{options}", ", ".join(NAMES))
    return function


def function_of(
    _: Callable[Declared, Options],
) -> Callable[[Callable[..., Item]], Callable[Declared, Item]]:
    """Return a decorator for a function that passes its arguments on to ``Options``.

    Pass the class ``Options`` itself. Type checkers, ``help`` and completion then see its fields as
    the function's parameters.
    """
    return _signed


def constructor_of(
    _: Callable[Declared, Options],
) -> Callable[[Callable[..., None]], Callable[Concatenate[object, Declared], None]]:
    """Return a decorator like that of ``function_of``, for an ``__init__``, which also takes
    ``self``.
    """
    return _signed
