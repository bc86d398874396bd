"""The form in which an option is declared, and the options that only a project has.

One ``Key`` gives an option's check, its flag, its place in a project file, and the analyses that
must be repeated when it changes. The keys of ``Review``'s own arguments are in ``options.py``.
"""

from collections.abc import Callable, Collection, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from .flags import Flag, pair


class Job(Enum):
    """A set of a review's analyses that are run together, when they are first wanted."""

    MAIN = auto()
    OWN_STUDIES = auto()
    COMPARISONS = auto()
    SUBGROUPS = auto()
    SENSITIVITY = auto()
    SET_ASIDE = auto()
    BIAS = auto()
    PRIORS = auto()
    FUNNELS = auto()
    SELECTION = auto()
    AREAS = auto()
    CONVENTIONAL = auto()
    NET_BENEFIT = auto()


class Topic(Enum):
    """The headings of a project file, in order. A command's help has the same."""

    FILES = "Files, named relative to this one"
    READING = "How to read them"
    ROWS = "Which rows to use, and corrections to their cells"
    ROLES = "What the columns mean"
    ANALYSES = "The analyses"
    MANUSCRIPT = "The manuscript"
    VIEWS = "The app's views"


class Values(NamedTuple):
    """The values that a key may have in a project file.

    ``words`` describes them in an error message, and ``accepts`` tests one value. If ``is_list`` is
    true, a single item is read as a list of that one item.
    """

    words: str
    accepts: Callable[[object], bool]
    is_list: bool = False


def of_type(words: str, *types: type) -> Values:
    """Return the values whose type is exactly one of ``types``, so that True is not a number."""
    return Values(words, lambda value: type(value) in types)


def list_of(words: str, items: Values) -> Values:
    """Return the values that are lists, with every item among ``items``."""
    return Values(words, lambda v: isinstance(v, list) and all(map(items.accepts, v)), is_list=True)


def table_of(example: str, items: Values) -> Values:
    """Return the values that are TOML tables, with every entry among ``items``.

    ``example`` is shown in the error message.
    """
    words = f"a table such as {example}"
    return Values(words, lambda v: isinstance(v, dict) and all(map(items.accepts, v.values())))


def either(first: Values, second: Values) -> Values:
    """Return the values that are among ``first`` or among ``second``."""
    words = f"{first.words}, or {second.words}"
    return Values(words, lambda value: first.accepts(value) or second.accepts(value))


def among(values: Collection[str]) -> Values:
    """Return the values that are exactly the given texts."""
    return Values(f"one of {', '.join(map(repr, values))}", lambda value: value in list(values))


TEXT = of_type("text in quotes", str)
NUMBER = of_type("a number", int, float)
YES_OR_NO = of_type("true or false", bool)
CELL = of_type("text or a number", str, int, float)
TEXTS = list_of("a list of texts", TEXT)
LABELS = list_of("a list of names", CELL)
NUMBERS = list_of("a list of numbers", NUMBER)
TABLES = list_of("a list of tables", of_type("a table", dict))
FALSE = Values("false", lambda value: value is False)
_SHEET = of_type("a name or position", str, int)


class Key(NamedTuple):
    """All that the package knows of one option.

    Attributes
    ----------
    topic
        The heading under which the option stands in a project file.
    values
        The values that a project file may give it.
    words
        The sentence in which the app shows one choice. The app fills in ``{value}``; ``{name}``,
        if the option holds a table; and ``{for_name}``, if the choice is for only one question.
    flag
        How the command line offers the option, unless the parser has a flag for it already.
    check
        A function of the keyword and a caller's value. It raises an error if the value is bad,
        and otherwise returns the value in its standard form.
    invalidates
        The analyses that must be run again when the option changes.
    special
        A value and the sentence that shows it, in place of ``words``. Such a value is a real
        choice even if it is False or an empty list.
    rests_on_table
        Whether the choice depends on the table's content, so that the app asks about it again
        when the table changes.
    needs_pair
        Whether the option is refused when no test has both sensitivity and specificity.
    is_recorded
        Whether results.json lists the option.
    """

    topic: Topic
    values: Values
    words: str = ""
    flag: Flag | None = None
    check: Callable[[str, Any], object] | None = None
    invalidates: Sequence[Job] = tuple(Job)
    special: tuple[object, str] | None = None
    rests_on_table: bool = False
    needs_pair: bool = False
    is_recorded: bool = True


def _of_reading(values: Values, words: str, flag: Flag) -> Key:
    """Return the key of an option that says how a file is read."""
    return Key(Topic.READING, values, words, flag, rests_on_table=True)


#: The keys that say which files and rows make up the table, and what the app shows of it.
OF_PROJECT = {
    "data": Key(Topic.FILES, TEXTS),
    "example": Key(Topic.FILES, TEXT),
    "quadas_file": Key(
        Topic.FILES,
        TEXT,
        flag=Flag("a table of QUADAS judgements, to join by study label", metavar="FILE"),
    ),
    "sheet": _of_reading(
        either(_SHEET, list_of("a list", _SHEET)),
        "Read the sheet “{value}”",
        Flag(
            "a worksheet; repeat it, or give all, to stack one test from each",
            metavar="NAME",
            action="append",
        ),
    )._replace(special=("all", "Each sheet is one test")),
    "columns": _of_reading(
        table_of('{ tp = "Hits" }', TEXT),
        "“{value}” is read as {name}",
        Flag(
            "headers that are not recognised, as in tp=Hits",
            metavar="ROLE=HEADER",
            type=pair,
            gather=dict,
        ),
    ),
    "encoding": _of_reading(
        TEXT,
        "The encoding is {value}",
        Flag("of a text file, if not UTF-8, UTF-16 or Windows-1252"),
    ),
    "delimiter": _of_reading(
        TEXT,
        "The separator is {value!r}",
        Flag("between the cells of a text file (default: detected)", metavar="CHARACTER"),
    ),
    "decimal": _of_reading(
        among(".,"),
        "The decimal mark is “{value}”",
        Flag("decimal mark, '.' or ',' (default: detected)", (".", ","), metavar="MARK"),
    ),
    "round_counts": _of_reading(
        YES_OR_NO,
        "Counts are rounded",
        Flag("round counts that are not whole", action="store_true"),
    ),
    "designs": _of_reading(
        table_of('{ A = "cohort" }', TEXT),
        "The design “{name}” is {value}",
        Flag(
            "what the design column means, as in Cross-sectional=cohort",
            metavar="VALUE=DESIGN",
            type=pair,
            gather=dict,
        ),
    ),
    "where": Key(Topic.ROWS, TEXTS, "Keep only {value}", rests_on_table=True),
    "exclude": Key(Topic.ROWS, LABELS, "“{value}” is left out of everything", rests_on_table=True),
    "corrections": Key(Topic.ROWS, TABLES, "“{column}” of “{study}” is “{new}”, and not “{old}”"),
    "since": Key(
        Topic.MANUSCRIPT,
        TEXT,
        flag=Flag("an earlier folder of this review, to say what has changed", metavar="FOLDER"),
        invalidates=(),
    ),
    "app": Key(Topic.VIEWS, table_of('{ sort = "weight" }', TEXT), invalidates=()),
}
