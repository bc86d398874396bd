"""The flags. A flag's name is that of the keyword it sets, and absent flags set nothing."""

import argparse

from .. import options
from ..errors import ArgumentError
from ..flags import Flag, number_or_column, pair

FORMATS = ("text", "json", "csv", "latex", "html")

READING = {
    "sheet": Flag(
        "a worksheet; repeat it, or give all, to stack one test from each",
        metavar="NAME",
        action="append",
    ),
    "columns": Flag(
        "headers that are not recognised, as in tp=Hits",
        metavar="ROLE=HEADER",
        type=pair,
        gather=dict,
    ),
    "encoding": Flag("of a text file, if not UTF-8, UTF-16 or Windows-1252"),
    "delimiter": Flag("between the cells of a text file (default: detected)", metavar="CHARACTER"),
    "decimal": Flag("decimal mark, '.' or ',' (default: detected)", (".", ","), metavar="MARK"),
    "round_counts": Flag("round counts that are not whole", action="store_true"),
    "designs": Flag(
        "what the design column means, as in Cross-sectional=cohort",
        metavar="VALUE=DESIGN",
        type=pair,
        gather=dict,
    ),
}


def _prior(text: str) -> tuple[str, object]:
    """A name with one number, or with the two limits of a range."""
    name, _, value = text.rpartition("=")
    try:
        numbers = [float(word) for word in value.split(",")]
    except ValueError:
        numbers = []
    if not name or len(numbers) not in (1, 2):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER or NAME=LOW,HIGH")
    return name.strip(), numbers[0] if len(numbers) == 1 else tuple(numbers)


PRIORS = {
    **{
        f"reference_{name}": Flag(
            f"two proportions, between which the reference's {name} is 95%% sure to lie",
            metavar="P",
            type=float,
            gather=tuple,
        )
        for name in ("sensitivity", "specificity")
    },
    "priors": Flag(
        "replace others, as in tau=2 or sensitivity=0.7,0.95",
        metavar="NAME=VALUE",
        type=_prior,
        gather=dict,
    ),
}


def _threshold(text: str) -> tuple[str, float]:
    """A number, perhaps after the name of its test."""
    test, _, number = text.rpartition("=")
    try:
        return test.strip(), float(number)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, or TEST=NUMBER") from None


def gather_thresholds(given: list[tuple[str, float]]) -> list[float] | dict[str, list[float]]:
    by_test: dict[str, list[float]] = {}
    for test, number in given:
        by_test.setdefault(test, []).append(number)
    if "" in by_test and len(by_test) > 1:
        raise ArgumentError("With --at, name the test of every threshold, or of none.")
    return by_test.get("", by_test)


REVIEW = {
    "test": Flag("the column that names each row's test (default: detected)", metavar="COLUMN"),
    "one_test": Flag("no column names tests: every row is of the same one", action="store_true"),
    "compare": Flag("the tests to compare (default: all)", metavar="TEST", gather=list),
    "comparator": Flag(
        "the test to set the others against (default: the most studied)", metavar="TEST"
    ),
    "subgroups": Flag(
        "columns by which to divide each test's studies", metavar="COLUMN", gather=list
    ),
    "prevalence": Flag(
        "proportions at which to give the results per 1,000", metavar="P", type=float, gather=list
    ),
    "quadas": Flag(
        "QUADAS-2 headers that are not recognised, as in rob_PS=Selection",
        metavar="DOMAIN=HEADER",
        type=pair,
        gather=dict,
    ),
    "quadas_file": Flag("a table of QUADAS-2 judgements, to join by study label", metavar="FILE"),
    "quadas_sheet": Flag("the sheet of judgements, in that file or else the input", metavar="NAME"),
    "without": Flag("studies to leave out in a sensitivity analysis", metavar="LABEL", gather=list),
    "study": Flag("column of study labels", metavar="COLUMN"),
    "reference": Flag(
        "add a bias analysis for a reference of this sensitivity and specificity, or if none is "
        "given of an estimated one",
        metavar="VALUE",
        type=number_or_column,
        nargs="*",
    ),
    "threshold": Flag("the column of thresholds, if studies have several", metavar="COLUMN"),
    "at": Flag(
        "thresholds chosen in advance, at which to report (default: the best)",
        metavar="[TEST=]VALUE",
        type=_threshold,
        gather=gather_thresholds,
    ),
    "non_evaluable": Flag(
        "counts of unusable results: in the diseased and the healthy, or in all, or none "
        "(default: detected)",
        metavar="COLUMN",
        nargs="*",
    ),
    "model": Flag("hsroc reports curves in place of points (default: bivariate)", options.MODELS),
    "measures": Flag(
        "those to report (default: sensitivity and specificity, or else what the counts allow)",
        options.MARGIN_OF,
        gather=list,
    ),
    "auc": Flag(
        "the column of areas under the curve to pool too, or False (default: detected)",
        metavar="COLUMN",
        type=lambda text: False if text.lower() == "false" else text,
    ),
    "decision_thresholds": Flag(
        "risks at which one would treat, for net benefit", metavar="P", type=float, gather=list
    ),
    "conventional": Flag("add each measure pooled alone to the supplement", action="store_true"),
    "estimation": Flag(
        "auto (default) reports a posterior only where the likelihood's interval is not sound",
        options.ESTIMATIONS,
    ),
}


MANUSCRIPT = {
    "condition": Flag("the target condition, as it would stand in a sentence", metavar="NAME"),
    "reference_standard": Flag("the reference standard, likewise", metavar="NAME"),
    "index_test": Flag("the index test, likewise", metavar="NAME"),
    "characteristics": Flag(
        "columns for the table of included studies (default: up to five with no other role)",
        metavar="COLUMN",
        nargs="*",
    ),
    "grade": Flag("a filled-in copy of a review's tables/grade.csv", metavar="FILE"),
}


def _by_name(text: str) -> tuple[str, str]:
    """A value, perhaps after a name. Only the name may hold an equals sign."""
    name, _, value = text.rpartition("=")
    return name.strip(), value.strip()


def _units(given: list[tuple[str, str]]) -> str | dict[str, str]:
    units = dict(given)
    if "" in units and len(given) > 1:
        raise ArgumentError("With --unit, give one unit, or name the test of each.")
    return units.get("", units)


def _flow(given: list[tuple[str, str]]) -> dict[str, int | dict[str, int]]:
    totals, parts = dict[str, int](), dict[str, dict[str, int]]()
    for names, count in given:
        name, _, part = names.partition(":")
        if not count.isdecimal():
            raise ArgumentError(
                f"With --flow, give {names or count!r} a whole number, as NAME=COUNT."
            )
        if part:
            parts.setdefault(name.strip(), {})[part.strip()] = int(count)
        else:
            totals[name] = int(count)
    for name, own in parts.items():
        if totals.get(name, sum(own.values())) != sum(own.values()):
            raise ArgumentError(
                f"With --flow, the parts of {name!r} do not add up to {totals[name]}."
            )
    return {**totals, **parts}


#: Those that only a whole review's manuscript has.
OF_REVIEW = {
    "labels": Flag(
        "printed names for columns and levels", metavar="OLD=NEW", type=pair, gather=dict
    ),
    "unit": Flag(
        "of the thresholds, where the cells give none",
        metavar="[TEST=]UNIT",
        type=_by_name,
        gather=_units,
    ),
    "flow": Flag(
        "counts for the PRISMA diagram: identified, duplicates, excluded, not_retrieved and "
        "reports_excluded, as in identified=900 'reports_excluded:No table=12'",
        metavar="NAME[:PART]=COUNT",
        type=_by_name,
        gather=_flow,
    ),
}
