"""The flags. A flag's name is that of the keyword it sets, and absent flags set nothing."""

import argparse
from collections.abc import Collection, Mapping
from typing import NamedTuple, NoReturn

from .. import datasets
from .._version import __version__
from ..display import capitalised
from ..fitting.estimation import METHODS
from ..messages import CommandReader, flag
from ..models.shared.registry import MODELS, Flag, number_or_column, pair
from ..review import options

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


def _model_flag(keyword: str) -> Flag:
    """One flag for all the models that have a keyword, with what it means to each."""
    flags = {name: model.flags[keyword] for name, model in MODELS.items() if keyword in model.flags}
    takers: dict[str, list[str]] = {}
    for name, item in flags.items():
        takers.setdefault(item.help, []).append(name)
    help = "; ".join(
        text if len(names) == len(MODELS) else f"{', '.join(names)}: {text}"
        for text, names in takers.items()
    )
    first = next(iter(flags.values()))
    choices = list(dict.fromkeys(choice for item in flags.values() for choice in item.choices))
    return first._replace(help=help, choices=choices)


MODEL = {keyword: _model_flag(keyword) for model in MODELS.values() for keyword in model.flags}
FIT = {
    "cov_type": Flag(
        "covariance (default: the model's published one)",
        ("nonrobust", "composite", "opg", "sandwich", "HC0", "HC2", "bootstrap", "cluster"),
    ),
    "cluster": Flag("cluster the errors by this column", metavar="COLUMN"),
    "small_sample": Flag(
        "correct intervals for few studies; advised below 20", action="store_true"
    ),
    "use_t": Flag("use t in place of z", action=argparse.BooleanOptionalAction),
    "method": Flag("optimiser to run before Newton's method", METHODS),
    "maxiter": Flag("most Newton steps", type=int),
}
TABLE = {
    "below": Flag(
        "what goes beneath each estimate (default: se)", ("se", "ci", "pvalue", "probability")
    ),
    "stars": Flag("mark significant coefficients", action="store_true"),
    "odds_ratios": Flag("exponentiate coefficients of logits", action="store_true"),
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
BAYES = {
    "bayes": Flag("report the posterior; advised for two or three studies", action="store_true"),
    "draws": Flag("from the posterior (default: 4000)", type=int),
} | PRIORS
BOOTSTRAP = {
    "nrep": Flag("resamples (default: 1000)", type=int),
    "seed": Flag("makes the resamples repeatable; with --bayes, that of the draws", type=int),
    "n_jobs": Flag("worker processes", type=int),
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
        raise ValueError("With --at, name the test of every threshold, or of none.")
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
    "study": MODEL["study"],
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


class _Command(NamedTuple):
    job: str
    default_output: str | None
    groups: Mapping[str, Mapping[str, Flag]]
    #: What its ``--model`` takes.
    models: Collection[str]


_READING = {"reading the file": READING}
_ONE_FIT = {
    "model options": MODEL,
    "fitting": FIT,
    "priors and posteriors": BAYES,
    "with --cov-type bootstrap": BOOTSTRAP,
} | _READING
_WHOLE = {"the analyses": REVIEW, "the manuscript": MANUSCRIPT, "priors": PRIORS} | _READING
COMMANDS = {
    "review": _Command(
        "analyse a whole review, and write a folder to submit", "review", _WHOLE, options.MODELS
    ),
    "check": _Command(
        "show how review would read a table, and fit nothing", None, _WHOLE, options.MODELS
    ),
    "report": _Command(
        "fit one model and write a report, as HTML or Word",
        "report.html",
        {"the manuscript": MANUSCRIPT} | _ONE_FIT,
        MODELS,
    ),
    "fit": _Command(
        "fit one model and print its summary, or a table of several formulas",
        None,
        _ONE_FIT | {"a table of several formulas": TABLE},
        MODELS,
    ),
}

_EXAMPLES = """examples:
  statsmodels-dta app
  statsmodels-dta check review.xlsx
  statsmodels-dta review review.xlsx -o submission --test Assay --prevalence 0.05 0.2
  statsmodels-dta report review.xlsx -o report.docx
  statsmodels-dta fit --example melanoma_ct --small-sample
  statsmodels-dta fit review.csv --reference-specificity 0.95 0.99
  statsmodels-dta fit review.csv --formula "~ test" --model multilevel
  statsmodels-dta fit --example periodontal --model multivariate \\
      --formula "pd + al ~ 1" --var var_pd var_al

exit status: 0 done; 2 a problem with the input or options; 3 no convergence"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, usage: str | None = None, **_: object) -> None:
        super().__init__(
            prog,
            usage,
            description,
            epilog=_EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def _add_input(command: argparse.ArgumentParser) -> None:
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="*",
        default=[],
        metavar="FILE",
        help="text, workbook, RevMan, Stata, SPSS or R file; several are stacked as one test each",
    )
    source.add_argument("--example", choices=datasets.names(), help="a shipped review")
    rows = command.add_argument_group("choosing rows")
    for name, text, metavar in (
        ("--where", "keep these values, or with != the others", "COLUMN=VALUE[,VALUE]"),
        ("--exclude", "leave a study out of everything", "LABEL"),
    ):
        rows.add_argument(
            name, action="append", default=[], help=f"{text}; may be repeated", metavar=metavar
        )


def _add_output(command: argparse.ArgumentParser, name: str, default: str | None) -> None:
    output = command.add_argument_group("output")
    where = "not used; check prints" if name == "check" else f"default: {default or 'print it'}"
    output.add_argument("-o", "--output", metavar="PATH", default=default, help=where)
    output.add_argument(
        "--alpha", type=float, default=0.05, help="0.05 gives 95%% intervals (default)"
    )
    output.add_argument("--title", help="heading of the summary or report")
    if name in ("fit", "report"):
        output.add_argument(
            "--prevalence", type=float, help="a proportion at which to give PPV and NPV"
        )
    if name == "fit":
        form = output.add_mutually_exclusive_group()
        form.add_argument(
            "--format", choices=FORMATS, help="default: that of the output's suffix, or else text"
        )
        form.add_argument(
            "--json", dest="format", action="store_const", const="json", help="as --format json"
        )


def _add_flag(group: argparse._ArgumentGroup, keyword: str, offer: Flag) -> None:
    name, absent = flag(keyword), argparse.SUPPRESS
    if offer.action in ("store_true", argparse.BooleanOptionalAction):
        group.add_argument(name, action=offer.action, default=absent, help=offer.help)
        return
    group.add_argument(
        name,
        action="extend" if offer.gather else offer.action,
        nargs="+" if offer.gather else offer.nargs,
        default=absent,
        type=offer.type or str,
        choices=list(offer.choices) or None,
        help=offer.help,
        metavar=offer.metavar,
    )


def _add_app(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", nargs="*", metavar="FILE", help="a table to open at once")
    command.add_argument("--port", type=int, default=0, metavar="N", help="default: any free one")
    command.add_argument("--no-browser", action="store_true", help="only print the address")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser("statsmodels-dta", description="Meta-analysis of diagnostic test accuracy.")
    parser.add_argument("--version", action="version", version=__version__)
    parsers = parser.add_subparsers(dest="command", required=True)
    for name, (job, output, groups, _) in COMMANDS.items():
        command = parsers.add_parser(
            name,
            help=job,
            description=f"{capitalised(job)}.",
            usage="%(prog)s (FILE | --example NAME) [options]",
        )
        _add_input(command)
        if name in ("fit", "report"):
            command.add_argument(
                "--model",
                choices=list(MODELS),
                help="default: hybrid if a column says cohort or case-control, else bivariate",
            )
            command.add_argument(
                "--formula",
                action="append",
                help="covariates, as in '~ year' (default: none); with fit, repeat it for a table",
            )
        _add_output(command, name, output)
        for heading, flags in groups.items():
            group = command.add_argument_group(heading)
            for keyword, offer in flags.items():
                _add_flag(group, keyword, offer)
    job = "do a whole review in your browser, with no flags"
    _add_app(parsers.add_parser("app", help=job, description=f"{capitalised(job)}."))
    return parser


def reader_of(name: str) -> CommandReader:
    """Words messages for one command, so that it advises no flag that it would refuse."""
    command = COMMANDS[name]
    keywords = {keyword for flags in command.groups.values() for keyword in flags}
    keywords |= {"where", "exclude", "alpha", "prevalence", "model"}
    if name in ("fit", "report"):
        keywords.add("formula")
    return CommandReader(keywords, command.models)
